"""Python work in threads, for steps whose time goes to pyarrow."""

from __future__ import annotations

import _thread
import contextlib
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from . import _native

T = TypeVar("T")


def in_threads(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """As `map`. The caller works too, and never waits for a thread to start, which without memory it may not."""
    waiting, outcomes = iter(enumerate(items)), dict[int, Any]()
    finished = [threading.Event() for _ in items]

    def work(caught: type[BaseException]) -> None:
        for at, item in waiting:
            try:
                outcomes[at] = function(item)
            except caught as error:
                outcomes[at] = error
            finally:
                finished[at].set()

    for _ in range(min(_native.threads(), len(items)) - 1):
        with contextlib.suppress(RuntimeError):
            _thread.start_new_thread(work, (BaseException,))
    try:
        work(Exception)
    finally:
        list(waiting)
    for at, event in enumerate(finished):
        event.wait()
        if isinstance(outcomes[at], BaseException):
            raise outcomes[at]
    return [outcomes[at] for at in range(len(items))]
