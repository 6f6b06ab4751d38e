"""The time of day as a captured value: a function reads it once, when it is added."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, date, datetime
from typing import Any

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


def _owner(function: Any) -> Any:
    owner = getattr(function, "__self__", None)
    return owner if isinstance(owner, type) else None


def is_clock(function: Any) -> bool:
    if function is time.time or function is time.time_ns:
        return True
    owners = date, datetime, getattr(sys.modules.get("pandas"), "Timestamp", date)
    return _owner(function) in owners and function.__name__ in ("now", "utcnow", "today")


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
    return then if type(actual) is datetime else _owner(clock)(then)
