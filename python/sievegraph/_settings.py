"""Threads, the index budget, the switch that turns the compiler off, and what stands in for MPI's ranks."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from . import _native
from ._errors import warn, whole_number

MAX_THREADS = 1024
compiler_off = ContextVar("compiler_off", default=False)


def setThreads(n: int) -> None:
    """Sets the number of threads. The default is `SIEVEGRAPH_THREADS`, or else one per core.

    >>> sg.setThreads(2)
    """
    _native.set_threads(whole_number(n, "the number of threads", 1, MAX_THREADS))


@contextmanager
def interpreted() -> Iterator[None]:
    """Runs functions in CPython, one element at a time, so that a debugger or `print` sees them.

    >>> with sg.interpreted():
    ...     G.where(edge=lambda e: e.minutes > 5).nedge()
    3
    """
    token = compiler_off.set(True)
    try:
        yield
    finally:
        compiler_off.reset(token)


def master() -> bool:
    """True, as it is on one rank under MPI. So a script runs with either import.

    >>> sg.master()
    True
    """
    return True


def p(*values: object, sep: str = " ", end: str = "\n") -> None:
    """Prints, as it does once under MPI.

    >>> sg.p(G.nvert(), "people")
    5 people
    """
    print(*values, sep=sep, end=end, flush=True)


def _from_environment(name: str, lowest: int, highest: int) -> int | None:
    if not (text := os.environ.get(name, "").strip()):
        return None
    if text.isdecimal() and lowest <= int(text) <= highest:
        return int(text)
    warn(f"{name}={text!r} is ignored: it must be a whole number from {lowest} to {highest}")
    return None


if (_threads := _from_environment("SIEVEGRAPH_THREADS", 1, MAX_THREADS)) is not None:
    setThreads(_threads)
if (_mebibytes := _from_environment("SIEVEGRAPH_CACHE_MB", 0, 2**40)) is not None:
    _native.set_cache_budget(_mebibytes << 20)
