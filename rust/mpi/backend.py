"""Maturin, with the variables set that bindgen and the linker need for the `mpicc` on the path.

`python backend.py COMMAND...` runs a command, such as clippy, with the same variables.
"""

import os
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from typing import Any

import maturin


def _output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def _prepare() -> None:
    # The second place finds PyPI's mpich in an environment that is not activated.
    path = os.pathsep.join([os.environ.get("PATH", ""), os.path.dirname(sys.executable)])
    if (mpicc := shutil.which(os.environ.get("MPICC", "mpicc"), path=path)) is None:
        sys.exit("there is no mpicc on the path. Load your site's MPI, or run: pip install mpich")
    os.environ["MPICC"], os.environ["PATH"] = mpicc, path
    compiler, *flags = shlex.split(_output(mpicc, "-show"))
    if (clang := find_spec("clang")) and clang.submodule_search_locations:
        os.environ.setdefault("LIBCLANG_PATH", os.path.join(clang.submodule_search_locations[0], "native"))
    # The libclang wheel has no stddef.h of its own.
    include = _output(compiler, "-print-file-name=include")
    os.environ.setdefault("BINDGEN_EXTRA_CLANG_ARGS", shlex.quote(f"-I{include}"))
    os.environ["SIEVEGRAPH_MPI_LIBRARIES"] = os.pathsep.join(f[2:] for f in flags if f.startswith("-L"))


def build_wheel(*arguments: Any, **options: Any) -> str:
    _prepare()
    return str(maturin.build_wheel(*arguments, **options))


build_sdist = maturin.build_sdist

if __name__ == "__main__":
    _prepare()
    sys.exit(subprocess.call(sys.argv[1:]))
