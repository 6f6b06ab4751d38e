"""What a column of ticks means, in Arrow's terms and in Python's. pyarrow is slow to load, so it waits."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone
from functools import cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

NANOS = {"D": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_DAY = 86_400
_LAST_LISTED = 2_114_380_800
"""The start of 2037. Arrow knows only the changes that a zone's file lists, and not its rule for later years."""
_CALENDAR_CYCLE = 146_097 * _DAY
_origins: dict[int, str] = {}


@cache
def _fixed(zone: str, seconds: int) -> timezone:
    """One object for each offset of each zone, so that a time that a function returns tells where it came from."""
    offset = timedelta(seconds=seconds)
    # With a name, even the offset 0 gives a new object.
    made = UTC if zone == "UTC" else timezone(offset, str(timezone(offset)))
    _origins[id(made)] = zone
    return made


def common_zone(zones: Iterable[str]) -> str:
    """For times from several zones: a place is preferred to an offset, and that to UTC."""
    return min(zones, key=lambda zone: (zone == "UTC", zone[0] in "+-", zone))


def zone_of(times: Iterable[datetime]) -> str:
    import pyarrow as pa

    samples = {id(time.tzinfo): time for time in times}
    return common_zone(_origins.get(key) or pa.scalar(time).type.tz for key, time in samples.items())


def _offsets_by_rule(zone: ZoneInfo, seconds: NDArray[np.int64]) -> NDArray[np.int64]:
    """Asks Python about each day that occurs, and for the second at which the clocks change on it, if they do."""

    def offset_at(second: int) -> int:
        return (datetime.fromtimestamp(second, zone).utcoffset() or timedelta()) // timedelta(seconds=1)

    def change_on(start: int) -> tuple[int, int, int]:
        before, after = offset_at(start), offset_at(start + _DAY - 1)
        day = range(start, start + _DAY * (before != after))
        return start + bisect_left(day, True, key=lambda second: offset_at(second) != before), before, after

    # A few zones list changes for another fifty years, so only what is a whole cycle later is folded back.
    later = _LAST_LISTED + _CALENDAR_CYCLE
    seconds = np.where(seconds < later, seconds, later + (seconds - later) % _CALENDAR_CYCLE)
    days, day_of = np.unique(seconds // _DAY, return_inverse=True)
    change, before, after = np.array([change_on(day * _DAY) for day in days.tolist()])[day_of].T
    return np.asarray(np.where(seconds < change, before, after))


class Clock(NamedTuple):
    """`kind` is naive, aware, date or duration."""

    kind: str
    unit: str
    zone: str | None = None

    def arrow_type(self) -> Any:
        import pyarrow as pa

        if self.kind == "date":
            return pa.date32()
        return pa.duration(self.unit) if self.kind == "duration" else pa.timestamp(self.unit, self.zone)

    def times(self, ticks: Any) -> Any:
        """An Arrow array of integers as one of times."""
        return ticks.cast("int32" if self.kind == "date" else "int64").cast(self.arrow_type())

    def utc_offsets(self, ticks: NDArray[Any]) -> NDArray[Any]:
        """For each instant, how many seconds the zone's clock is ahead of UTC."""
        if self.zone == "UTC":
            return np.zeros(len(ticks), np.int8)
        import pyarrow as pa
        import pyarrow.compute as pc

        seconds = ticks.astype(np.int64) // (NANOS["s"] // NANOS[self.unit])
        local = pc.local_timestamp(pa.array(seconds, pa.timestamp("s", self.zone)))
        offsets: NDArray[Any] = local.cast(pa.int64()).to_numpy() - seconds
        if self.zone and self.zone[0] not in "+-" and (late := seconds >= _LAST_LISTED).any():
            offsets[late] = _offsets_by_rule(ZoneInfo(self.zone), seconds[late])
        return offsets

    def at_offsets(self, times: Any, offsets: list[int]) -> list[Any]:
        """A fixed offset makes differences elapsed time, as in pandas, even across a change of the clocks."""
        zones = {offset: _fixed(self.zone or "UTC", offset) for offset in set(offsets)}
        instants = times.cast(self._replace(zone="UTC").arrow_type()).to_pylist()
        return [
            time and time.astimezone(zones[offset]) for time, offset in zip(instants, offsets, strict=True)
        ]
