"""The same interface on MPI: `import sievegraph.mpi as sg`, and run with `mpiexec`. Every rank makes every call."""

from typing import Any as _Any

from .. import (
    FormatError,
    JitFallbackWarning,
    __version__,
    interpreted,
    setThreads,
    sr,
    sr_minplus,
    sr_orand,
    sr_plustimes,
    sr_select2nd,
)
from . import _machine, _world
from ._graph import DiGraph, Graph
from ._graph500 import graph500
from ._mat import Mat
from ._vec import Vec

__all__ = [
    "DiGraph",
    "FormatError",
    "Graph",
    "JitFallbackWarning",
    "Mat",
    "Vec",
    "__version__",
    "graph500",
    "interpreted",
    "master",
    "p",
    "setThreads",
    "sr",
    "sr_minplus",
    "sr_orand",
    "sr_plustimes",
    "sr_select2nd",
]

_machine.share_out()


def master() -> bool:
    """True on one rank only.

    >>> sg.master()
    True
    """
    return _world.RANK == 0


def p(*values: _Any, sep: str = " ", end: str = "\n") -> None:
    """Prints once. Every rank calls it, because showing a vector gathers its top rows.

    >>> sg.p(G.nvert(), "people")
    5 people
    """
    text = sep.join(map(str, values))
    if master():
        print(text, end=end, flush=True)
