"""The time of day as a captured value: a function reads it once, when it is added."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, date, datetime
from typing import Any

CLOCK_METHODS = ("now", "utcnow", "today")
_pinned: ContextVar[int | None] = ContextVar("moment", default=None)


def now() -> int:
    """In nanoseconds."""
    return _pinned.get() or time.time_ns()


@contextmanager
def as_of(moment: int) -> Iterator[None]:
    token = _pinned.set(moment)
    try:
        yield
    finally:
        _pinned.reset(token)


def may_be_clock(function: Any) -> bool:
    """A class's own dictionary holds descriptors, which only their names give away."""
    return (
        function is time.time
        or function is time.time_ns
        or getattr(function, "__name__", "") in CLOCK_METHODS
    )


def reading(moment: int, clock: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """What `clock(*arguments, **keywords)` gave at that moment."""
    actual = clock(*arguments, **keywords)
    if not isinstance(actual, date):
        return moment if clock is time.time_ns else moment / 1e9
    if not isinstance(actual, datetime):
        return date.fromtimestamp(moment // 10**9)
    zone = UTC if clock.__name__ == "utcnow" else actual.tzinfo
    then = datetime.fromtimestamp(moment // 10**9, zone).replace(microsecond=moment // 1000 % 10**6)
    then = then if actual.tzinfo else then.replace(tzinfo=None)
    return then if type(actual) is datetime else clock.__self__(then)
