"""The Knowledge Discovery Toolbox's interface, for old scripts: `import sievegraph.kdt as kdt`.

It is a layer over the main classes. `docs/migrating.md` lists where it differs from KDT.
"""

from __future__ import annotations

import importlib.util as _importing
import os as _os
import sys as _sys

from . import ObjMethods, _base, _operators, pyCombBLAS
from ._graph import DiGraph
from ._mat import Mat
from ._objects import Obj1, Obj2
from ._operators import *  # noqa: F403
from ._vec import Vec

kdt = _sys.modules[__name__]
NONE, INFO, DEBUG = 0, 1, 2
pcb = pyCombBLAS
_nproc, _rank, _barrier = pcb._nproc, pcb._rank, pcb._barrier
_verbosity = NONE

if "kdt" not in _sys.modules and not getattr(_importing.find_spec("kdt"), "origin", None):
    # So that a script's later `import kdt.ObjMethods` works.
    _sys.modules.update({"kdt": kdt, "kdt.ObjMethods": ObjMethods, "kdt.pyCombBLAS": pyCombBLAS})


def master() -> bool:
    """True: this module runs in one process."""
    return True


def p(s: object) -> None:
    """Prints once."""
    print(s)


def set_verbosity(v: int) -> None:
    """`NONE`, `INFO` or `DEBUG`."""
    global _verbosity
    _verbosity = v


def p_info(s: object) -> None:
    """Prints if the verbosity is `INFO` or more."""
    if _verbosity >= INFO:
        p(s)


def p_debug(s: object) -> None:
    """Prints if the verbosity is `DEBUG`."""
    if _verbosity >= DEBUG:
        p(s)


def version() -> str:
    """The KDT version whose interface this is."""
    return "0.2.x"


def revision() -> str:
    """The KDT revision whose interface this is."""
    return "r7xx"


class info:
    """Facts about the numbers."""

    @staticmethod
    def eps() -> float:
        """Machine epsilon."""
        return _sys.float_info.epsilon


def SEJITS_enable(en: bool) -> None:
    """Turns the compiler on or off for this module's calls."""
    _base.compiling = bool(en)


def SEJITS_enabled() -> bool:
    """Whether callbacks are compiled."""
    return _base.compiling


def PDO_enable(tf: bool) -> None:
    """ctypes elements are not supported, so they can only be off."""
    if tf:
        raise NotImplementedError(
            "ctypes elements are not supported. sievegraph.Mat and Vec hold records of any fields"
        )


def UFdownload(filename: str) -> str:
    """The path of the SuiteSparse matrix "Group/name", which must already be under `UFget/`."""
    path = _os.path.join("UFget", filename, _os.path.basename(filename) + ".mtx")
    if not _os.path.isfile(path):
        raise FileNotFoundError(
            f"nothing is downloaded: get {filename} from the SuiteSparse Matrix Collection, and put it at {path}"
        )
    return path


def UFget(filename: str) -> DiGraph:
    """The graph in the file that `UFdownload` names."""
    return DiGraph.load(UFdownload(filename))


__all__ = [
    "DEBUG",
    "INFO",
    "NONE",
    "DiGraph",
    "Mat",
    "Obj1",
    "Obj2",
    "PDO_enable",
    "SEJITS_enable",
    "SEJITS_enabled",
    "UFdownload",
    "UFget",
    "Vec",
    "info",
    "kdt",
    "master",
    "p",
    "p_debug",
    "p_info",
    "pcb",
    "revision",
    "set_verbosity",
    "version",
]
__all__ += _operators.__all__
