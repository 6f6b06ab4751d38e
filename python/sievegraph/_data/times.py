"""Columns of timestamps, dates and durations."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._forking import cached_property
from .arrays import to_numpy, valid_of
from .bits import Bits
from .clock import NANOS, Clock
from .column import Column, Numbers, Parts, Report, joined_values, narrowed


@dataclass(eq=False)
class Times(Column):
    """The values are ticks of the clock's unit."""

    clock: Clock = field(kw_only=True)
    declared: str | None = None
    """Arrow's name for the type that the user gave, less any zone. The stored unit may be coarser."""

    @staticmethod
    def from_arrow(array: Any) -> Times:
        import pyarrow as pa

        kind = array.type
        if pa.types.is_date(kind):
            clock, ticks = Clock("date", "D"), to_numpy(array.cast(pa.date32()).cast(pa.int32()))
        else:
            zone, ticks = getattr(kind, "tz", None), to_numpy(array.cast(pa.int64()))
            clock = Clock(
                "duration" if pa.types.is_duration(kind) else "aware" if zone else "naive", kind.unit, zone
            )
        per_second = NANOS["s"] // NANOS[clock.unit]
        if per_second > 1 and (seconds := _native.small_quotients(ticks, per_second)) is not None:
            ticks, clock = seconds, clock._replace(unit="s")
        elif clock.unit == "ns" and not (ticks % 1000).any():
            # Then a lambda gets Python's own datetime, whether or not pandas is installed.
            ticks, clock = ticks // 1000, clock._replace(unit="us")
        declared = re.sub(r", tz=.*|(?<=date..)\[.*", lambda found: "]" * (found[0][0] == ","), str(kind))
        return Times(len(array), narrowed(ticks), valid_of(array), declared, clock=clock)

    @property
    def type_name(self) -> str:
        zone = f" in {self.clock.zone}" if self.clock.zone else ""
        return self.clock.kind if self.clock.kind in ("date", "duration") else "timestamp" + zone

    @property
    def family(self) -> Hashable:
        return self.clock.kind

    @property
    def unit(self) -> str:
        """The unit in which functions compute with these times. Whole seconds may be stored as such."""
        given = re.search(r"\[([mun]s)]", self.declared or "")
        return given[1].replace("ns", "us") if given and self.clock.unit == "s" else self.clock.unit

    @cached_property
    def utc_offsets(self) -> Numbers:
        return Column.of(narrowed(self.clock.utc_offsets(self.values)))

    def like(self, length: int, values: NDArray[Any], valid: Bits | None) -> Self:
        return type(self)(length, values, valid, self.declared, clock=self.clock)

    def joined(self, others: Sequence[Times], report: Report | None) -> Times:
        """They take the finest unit among them, and the first zone."""
        pieces = [self, *others]
        if all((piece.clock, piece.unit) == (self.clock, self.unit) for piece in others):
            return self.like(*joined_values(pieces))
        import pyarrow as pa

        finest = min((piece.unit for piece in pieces), key=NANOS.__getitem__)
        kind = self.clock._replace(unit=finest).arrow_type()
        return Times.from_arrow(pa.chunked_array([piece.to_arrow().cast(kind) for piece in pieces]))

    def rescaled(self, unit: str) -> NDArray[Any]:
        """The ticks in a unit that is no coarser."""
        if (factor := NANOS[self.clock.unit] // NANOS[unit]) == 1:
            return self.values
        if max(map(abs, _native.extremes(self.values))) * factor >= 2**63:
            raise OverflowError(f"these times are too far from 1970 to be counted in {unit}")
        return np.asarray(np.multiply(self.values, factor, dtype=np.int64))

    def parts(self) -> Parts:
        return Parts("time", self.values, self.valid, clock=self.clock, declared=self.declared)

    def stored(self) -> Any:
        return self.clock.times(self._numbers_in_arrow())

    def to_arrow(self) -> Any:
        if self.declared is None:
            return self.stored()
        import pyarrow as pa

        declared = pa.type_for_alias(self.declared)
        return self.stored().cast(
            pa.timestamp(declared.unit, self.clock.zone) if self.clock.zone else declared
        )

    def objects(self) -> list[Any]:
        if self.clock.kind == "aware":
            return self.clock.at_offsets(self.stored(), self.utc_offsets.values.tolist())
        return super().objects()


def clock_of(column: Column) -> Clock | None:
    return column.clock if isinstance(column, Times) else None
