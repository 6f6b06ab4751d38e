"""The ranks, and the rule that keeps them in step.

Every message is preceded by a small reduction over all ranks, `check`. A rank that raises joins the others' next
check, and hands them its exception. So no error leaves a rank waiting, wherever in a call it arises.
"""

from __future__ import annotations

import atexit
import functools
import os
import pickle
import sys
import time
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _native

try:
    import _sievegraph_mpi as link
except ImportError as error:
    raise ImportError(
        "sievegraph.mpi needs a small wheel that is built against your MPI. With mpicc on the path (pip install "
        f"mpich gives one), run this in sievegraph's source folder: pip install ./rust/mpi ({error})",
        name="sievegraph-mpi",
    ) from error

RANK: int
SIZE: int
RANK, SIZE, _neighbours = link.start()
MESSAGE_LIMIT = 1 << 30
"""MPI counts in 32 bits, so more than this is sent in rounds."""
traffic: Counter[str] = Counter()
"""What this rank has sent: "bytes", "messages" and "reductions"."""

_ENDED = "the end of the script"
_call: str | None = None
_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")
Messages = Sequence[tuple[int, NDArray[Any]]]


def transfer(sends: Messages, receives: Messages) -> None:
    """Call `check` first. Both sides know each message's size."""
    out, into = (
        [(peer, part.view(np.uint8)) for peer, part in side if len(part)] for side in (sends, receives)
    )
    traffic["messages"] += sum(-(-len(part) // MESSAGE_LIMIT) for _, part in out)
    traffic["bytes"] += sum(len(part) for _, part in out)
    link.transfer(out, into, MESSAGE_LIMIT)


def _reduce(values: Sequence[float], maximum: bool) -> list[float]:
    traffic["reductions"] += 1
    return list(link.reduce(values, maximum))


def _told_by(teller: int, data: bytes) -> bytes:
    size = int(_reduce([len(data) * (teller == RANK)], True)[0])
    if teller == RANK:
        transfer([(peer, np.frombuffer(data, np.uint8)) for peer in range(SIZE) if peer != RANK], [])
        return data
    transfer([], [(teller, received := np.empty(size, np.uint8))])
    return received.tobytes()


def _portable(error: BaseException | None) -> bytes:
    try:
        pickle.loads(data := pickle.dumps(error))
    except Exception:
        # A class that pickle cannot find or call travels as the built-in one that it derives from.
        kinds: list[Any] = [kind for kind in type(error).__mro__ if kind.__module__ == "builtins"]
        return pickle.dumps(next(kind for kind in kinds if not issubclass(kind, UnicodeError))(str(error)))
    return data


def check(failure: BaseException | None = None) -> None:
    """Returns only if all ranks are in the same call, and none has failed."""
    name = _call or _ENDED
    # The low bits tell which rank holds the largest and the smallest signature.
    mark = (zlib.crc32(name.encode()) >> 4) * SIZE + RANK
    highest, lowest, failed = map(int, _reduce([mark, -mark, (SIZE - RANK) * (failure is not None)], True))
    error: BaseException
    if failed:
        error = pickle.loads(_told_by(SIZE - failed, _portable(failure)))
        error = failure if failure is not None and SIZE - failed == RANK else error
    elif highest // SIZE != -lowest // SIZE:
        one, other = (
            f"rank {rank} is at {_told_by(rank, name.encode()).decode()}"
            for rank in sorted((highest % SIZE, -lowest % SIZE))
        )
        error = RuntimeError(f"every rank must make the same calls, but {one} while {other}")
    else:
        return
    error.__dict__["_is_on_all_ranks"] = True
    raise error


def _require_outside_functions(name: str) -> None:
    """A user's function runs once for each of a rank's elements, and so not equally often on all ranks."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("sievegraph._jit"):
            raise RuntimeError(
                f"{name}() needs all ranks, so a function cannot call it for each element. "
                "Compute the value first, store it with setVAttr, or use what gather() gives"
            )
        frame = frame.f_back


def collective(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Marks a call that all ranks make together. If it raises on one rank, it raises the same on all."""

    @functools.wraps(function)
    def call(*arguments: _Parameters.args, **options: _Parameters.kwargs) -> _Result:
        global _call
        if _call is not None:
            _require_outside_functions(function.__name__)
            return function(*arguments, **options)
        _call = f"{function.__name__}()"
        try:
            result = function(*arguments, **options)
            check()
            return result
        except BaseException as error:
            if not error.__dict__.pop("_is_on_all_ranks", False):
                try:
                    check(error)
                except BaseException as shared:
                    del shared.__dict__["_is_on_all_ranks"]
                    raise shared from shared.__cause__
            raise
        finally:
            _call = None

    return call


def sums(*values: Any) -> list[float]:
    check()
    return _reduce([float(value) for value in values], False)


def total(count: Any) -> int:
    return int(sums(count)[0])


def maximum(value: Any) -> float:
    check()
    return _reduce([float(value)], True)[0]


def _leave(process: int = os.getpid()) -> None:
    """Waits for the others. Any that are still making calls get an error from them, in place of a hang."""
    while os.getpid() == process:
        try:
            check()
        except BaseException:
            continue
        link.finish()
        return


def _end_the_job(*exception: Any, show: Callable[..., Any] = sys.excepthook) -> None:
    # Most errors are on all ranks, and one traceback is enough.
    time.sleep(2 * (RANK > 0))
    show(*exception)
    sys.stdout.flush()
    sys.stderr.flush()
    time.sleep(0.2)  # mpiexec drops output that it has not yet forwarded
    link.abort(1)


atexit.register(_leave)
if SIZE > 1:
    sys.excepthook = _end_the_job
if not os.environ.get("SIEVEGRAPH_THREADS"):
    _native.set_threads(max(1, min(_native.threads(), (os.cpu_count() or 1) // _neighbours)))
