"""What a column of ticks means, in Arrow's terms and in Python's. pyarrow is slow to load, so it waits."""

from __future__ import annotations

from datetime import timedelta, timezone
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NANOS = {"D": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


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
        return local.cast(pa.int64()).to_numpy() - seconds  # type: ignore[no-any-return]

    def at_offsets(self, times: Any, offsets: list[int]) -> list[Any]:
        """A fixed offset makes differences elapsed time, as in pandas, even across a change of the clocks."""
        zones = {offset: timezone(timedelta(seconds=offset)) for offset in set(offsets)}
        instants = times.cast(self._replace(zone="UTC").arrow_type()).to_pylist()
        return [
            time and time.astimezone(zones[offset]) for time, offset in zip(instants, offsets, strict=True)
        ]
