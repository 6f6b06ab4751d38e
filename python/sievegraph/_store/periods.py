"""The bounds of successive windows, in the stored ticks of a column."""

from __future__ import annotations

import calendar
import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from fractions import Fraction
from itertools import count
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from .._data.clock import NANOS, Clock
from .._data.column import Column
from .._data.times import Times, clock_of
from .._errors import choices
from .times import scalar

CALENDAR = ("hour", "day", "week", "month", "year")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
Step = str | int | float
"""A name from the calendar, or a length: in nanoseconds if the column holds times."""


def step_of(given: Any, column: Column, keyword: str) -> Step:
    clock = clock_of(column)
    if isinstance(given, str):
        if given not in CALENDAR:
            raise ValueError(
                f"there is no period {given!r}. {choices(given, CALENDAR, 'periods')}, or any timedelta"
            )
        if clock is None or clock.kind == "duration":
            raise TypeError(
                f"{keyword}={given!r} needs times, and the column holds {column.type_name}. Give a length"
            )
        return given
    length = scalar(given, keyword)
    own = clock_of(length)
    wanted = "a number" if clock is None else f"a timedelta or one of {', '.join(CALENDAR)}"
    if (own and own.kind) != (clock and "duration"):
        raise TypeError(f"the column holds {column.type_name}, so {keyword} must be {wanted}, not {given!r}")
    step: int | float = length.values.item() * (NANOS[own.unit] if own else 1)
    if not 0 < step < math.inf:
        raise ValueError(f"{keyword} must be above zero, not {given!r}")
    return step


class Calendar:
    """Instants are nanoseconds since 1970."""

    def __init__(self, clock: Clock) -> None:
        self.zone: tzinfo = UTC
        if clock.zone and clock.zone[0] in "+-":
            self.zone = datetime.strptime(clock.zone, "%z").tzinfo or UTC
        elif clock.zone and clock.zone != "UTC":
            self.zone = ZoneInfo(clock.zone)

    def local(self, instant: int) -> datetime:
        return (_EPOCH + timedelta(microseconds=instant // 1000)).astimezone(self.zone)

    def _instant(self, local: datetime) -> int:
        return (local - _EPOCH) // timedelta(microseconds=1) * 1000

    def floor(self, instant: int, period: str) -> int:
        """Weeks start on Monday."""
        local = self.local(instant).replace(minute=0, second=0, microsecond=0)
        if period != "hour":
            local = local.replace(hour=0, fold=0) - timedelta(days=local.weekday() * (period == "week"))
            local = local.replace(day=1 if period in ("month", "year") else local.day)
            local = local.replace(month=1) if period == "year" else local
        return self._instant(local)

    def later(self, instant: int, period: str) -> int:
        """The same time on the clock, one period on. An hour is always an hour, even when the clocks change."""
        if period == "hour":
            return instant + 3600 * NANOS["s"]
        local = self.local(instant)
        if instant == self.floor(instant, "day"):
            # Where the clocks skip midnight, the day starts at one.
            local = local.replace(hour=0, minute=0)
        if period in ("day", "week"):
            local += timedelta(days=1 if period == "day" else 7)
        else:
            year, month = divmod(12 * local.year + local.month - 1 + (1 if period == "month" else 12), 12)
            local = local.replace(year, month + 1, min(local.day, calendar.monthrange(year, month + 1)[1]))
        return self._instant(local) + instant % 1000


def spans(first: Any, last: Any, every: Step, width: Step, clock: Clock | None) -> Iterator[tuple[Any, Any]]:
    """The start and the end of each window that starts by `last`."""
    dates = Calendar(clock or Clock("naive", "s"))
    start = dates.floor(first, every) if isinstance(every, str) else first
    for index in count(1):
        if start > last:
            return
        following = dates.later(start, every) if isinstance(every, str) else first + index * every
        if following <= start:
            raise ValueError(f"every={every!r} is too small to move on from {start!r}. Give a larger one")
        # Floats would otherwise leave a gap between one window and the next.
        end = (
            following
            if width == every
            else dates.later(start, width)
            if isinstance(width, str)
            else start + width
        )
        yield start, end
        start = following


def first_tick(bound: int | float, unit: int) -> int:
    """The least whole tick that is not before the bound, as far as 64 bits go."""
    return max(
        -(2**63),
        min(math.ceil(Fraction(bound) / unit) if isinstance(bound, float) else -(-bound // unit), 2**63),
    )


def as_object(instant: int, clock: Clock) -> Any:
    """A time of the column's kind."""
    if instant % 1000:
        return Times(1, np.array([instant]), clock=clock._replace(unit="ns")).item(0)
    if clock.kind == "duration":
        return timedelta(microseconds=instant // 1000)
    local = Calendar(clock).local(instant)
    if clock.kind == "aware":
        return local
    return local.date() if clock.kind == "date" and instant % NANOS["D"] == 0 else local.replace(tzinfo=None)
