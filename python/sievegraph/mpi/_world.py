"""The ranks, and the rule that keeps them in step.

A call begins by comparing its name and arguments over all ranks, and ends once it has succeeded on all. A rank that
raises in between hands the others its exception, wherever they are waiting.
"""

from __future__ import annotations

import atexit
import functools
import inspect
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .. import _native
from .._jit.rules import is_running
from . import _agreement

try:
    import _sievegraph_mpi as link
    from _sievegraph_mpi import connect
except ImportError as error:
    raise ImportError(
        "sievegraph.mpi needs a small wheel of this release that is built against your MPI. With mpicc on the path "
        f"(pip install mpich gives one), run this in sievegraph's source folder: pip install ./rust/mpi ({error})",
        name="sievegraph-mpi",
    ) from error

RANK: int
SIZE: int
_table, RANK, SIZE, MACHINE = connect()
WIDTH = _native.join_ranks(_table, RANK, SIZE)
MESSAGE_LIMIT = 1 << 30
"""MPI counts in 32 bits, so more than this is sent in rounds."""
calls = 0
"""How many have begun. It is the same on every rank, and so can name what a call makes."""
wanted: list[str] = []
"""The vertex columns that functions of an edge have asked for in this call."""

_ALL, _ENDED = _native.Group(0), "the end of the script"
_turn, _is_in_call = threading.RLock(), False
_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class NotShipped(BaseException):
    """A function read a vertex column that has not come to the edges yet. The call starts again, and fetches it."""


def traffic() -> dict[str, int]:
    """What this rank has sent so far."""
    return dict(zip(("bytes", "messages", "reductions"), _native.traffic(), strict=True))


def _portable(error: BaseException) -> bytes:
    try:
        pickle.loads(data := pickle.dumps(error))
    except Exception:
        # A class that pickle cannot find or call travels as the built-in one that it derives from.
        kinds: list[Any] = [kind for kind in type(error).__mro__ if kind.__module__ == "builtins"]
        return pickle.dumps(next(kind for kind in kinds if not issubclass(kind, UnicodeError))(str(error)))
    return data


def _shared(error: BaseException) -> BaseException:
    """The exception of the first rank on which the call failed."""
    global calls
    teller, data = _native.settle_call(calls.to_bytes(8) + _portable(error)) or (RANK, b"")
    # A rank may hear of the failure before it has counted the call.
    calls = int.from_bytes(data[:8]) if data else calls
    return error if teller == RANK else pickle.loads(data[8:]) if data else KeyboardInterrupt()


def gather_objects(own: Any, group: _native.Group = _ALL) -> list[Any]:
    data, sizes = group.gather(np.frombuffer(pickle.dumps(own, 5), np.uint8), False)
    return [pickle.loads(part.data) for part in np.split(data, np.cumsum(sizes)[:-1])]


def _attempt(name: str, facts: dict[str, str], body: Callable[[], _Result]) -> _Result:
    global calls
    is_agreed, calls = _native.enter_call(_agreement.signature(name, facts), calls + 1)
    if not is_agreed:
        raise RuntimeError(_agreement.difference(gather_objects((name, facts))))
    result = body()
    _native.leave_call()
    return result


def _together(name: str, facts: dict[str, str], body: Callable[[], _Result]) -> _Result:
    global _is_in_call
    link.require_usable()
    _native.limit_messages(MESSAGE_LIMIT)
    try:
        _is_in_call = True
        while True:
            try:
                return _attempt(name, facts, body)
            except BaseException as own:
                if not isinstance(error := _shared(own), NotShipped):
                    raise error from error.__cause__
            if error.args[0] in wanted:
                raise RuntimeError(
                    f"a filter needs the vertex column {error.args[0]!r} as it was before it was replaced. "
                    "Remove that filter, and add it again"
                )
            wanted.append(error.args[0])
    finally:
        _is_in_call = False
        wanted.clear()


def _require_outside_functions(name: str) -> None:
    """A user's function runs once for each of a rank's elements, and so not equally often on all ranks."""
    if is_running.get():
        raise RuntimeError(
            f"{name}() needs all ranks, so a function cannot call it for each element. "
            "Compute the value first, store it with setVAttr, or use what gather() gives"
        )


def _lasting(value: Any) -> Any:
    """An argument may be read more than once."""
    return list(value) if isinstance(value, Iterator) and not hasattr(value, "read") else value


def collective(
    function: Callable[_Parameters, _Result], own: tuple[str, ...] = ()
) -> Callable[_Parameters, _Result]:
    """Marks a call that all ranks make together, with the same arguments but for their `own`.

    If it raises on one rank, it raises the same on all.
    """
    plain: Any = function
    parameters = inspect.signature(function).parameters
    names = [name for name, known in parameters.items() if known.kind <= known.POSITIONAL_OR_KEYWORD]
    defaults = {name: known.default for name, known in parameters.items() if known.default is not known.empty}

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with _turn:
            if _is_in_call:
                _require_outside_functions(function.__name__)
                return plain(*arguments, **options)
            arguments = tuple(map(_lasting, arguments))
            options = {name: _lasting(value) for name, value in options.items()}
            labels = [*names, *(f"argument {at}" for at in range(len(names), len(arguments)))]
            given: Mapping[str, Any] = defaults | dict(zip(labels, arguments, strict=False)) | options
            facts = _agreement.facts({name: given[name] for name in given if name not in own and SIZE > 1})
            return _together(f"{function.__name__}()", facts, lambda: plain(*arguments, **options))

    return call


def collective_with(*own: str) -> Callable[[Callable[_Parameters, _Result]], Callable[_Parameters, _Result]]:
    return lambda function: collective(function, own)


def sums(*values: Any) -> list[float]:
    return _ALL.reduce([float(value) for value in values], False)


def maxima(*values: Any) -> list[float]:
    return _ALL.reduce([float(value) for value in values], True)


def total(count: Any) -> int:
    return int(sums(count)[0])


def maximum(value: Any) -> float:
    return maxima(value)[0]


def check() -> None:
    """Returns only once no rank can have failed before it."""
    total(0)


def _leave(process: int = os.getpid()) -> None:
    """Waits for the others. Any that are still making calls get an error from them, in place of a hang."""
    while os.getpid() == process and not link.has_ended():
        try:
            with _turn:
                link.require_usable()
                _attempt(_ENDED, {}, lambda: None)
        except BaseException as error:
            if _native.settle_call(calls.to_bytes(8) + _portable(error)) or isinstance(
                error, KeyboardInterrupt
            ):
                continue
        return link.finish()  # type: ignore[no-any-return]


def _end_the_job(*exception: Any, show: Callable[..., Any] = sys.excepthook) -> None:
    # Most errors are on all ranks, and one traceback is enough.
    try:
        time.sleep(2 * (RANK > 0))
        show(*exception)
        sys.stdout.flush()
        sys.stderr.flush()
        time.sleep(0.2)  # mpiexec drops output that it has not yet forwarded
    finally:
        link.abort(1)


atexit.register(_leave)
if SIZE > 1:
    sys.excepthook = _end_the_job
