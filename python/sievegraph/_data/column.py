"""One immutable, typed attribute."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._forking import cached_property
from . import bits, texts
from .bits import Bits, Positions
from .clock import Clock
from .table import Table, python_objects

Kind = Literal["bool", "int", "float", "time", "coded"]


@dataclass(eq=False)
class Column:
    """Bools are packed bits. Text, and any type the compiler has no numbers for, is codes into `table`.

    A missing element has its bit in `valid` clear, and holds some harmless value.
    """

    kind: Kind
    length: int
    values: NDArray[Any]
    valid: Bits | None = None
    table: Table | None = None
    clock: Clock | None = None
    declared: str | None = None
    """Arrow's name for the type that the user gave, less any zone. The stored type may be narrower."""
    rises: bool = field(default=False, init=False)
    """Known to be distinct and in order."""
    counts_up: bool = field(default=False, init=False)
    """Known to be 0, 1, 2 and so on, so that compiled code need not read it."""

    def __len__(self) -> int:
        return self.length

    @staticmethod
    def of(values: NDArray[Any], valid: Bits | None = None) -> Column:
        """Adopts an array of bools, integers or floats, which nobody may write to afterwards."""
        if values.dtype.kind == "b":
            return Column("bool", len(values), bits.pack(values), valid)
        return Column("float" if values.dtype.kind == "f" else "int", len(values), values, valid)

    def numbers(self) -> NDArray[Any]:
        """One stored value per element, missing ones included."""
        return bits.unpack(self.values, self.length) if self.kind == "bool" else self.values

    def take(self, positions: Positions) -> Column:
        taker = _native.take_bits if self.kind == "bool" else _native.take
        values, valid = taker(self.values, positions), bits.take(self.valid, positions)
        return Column(self.kind, len(positions), values, valid, self.table, self.clock, self.declared)

    def spread(self, positions: NDArray[Any], length: int) -> Column:
        """A column of `length` with these elements at `positions`, and the rest missing."""
        values = np.zeros(length, self.numbers().dtype)
        values[positions] = self.numbers()
        if self.valid is not None:
            positions = positions[bits.unpack(self.valid, self.length)]
        valid = None if len(positions) == length else bits.from_positions(positions, length)
        stored = bits.pack(values) if self.kind == "bool" else values
        return replace(self, length=length, values=stored, valid=valid)

    def masked(self, present: Bits | None) -> Column:
        return self if present is None else replace(self, valid=bits.both(self.valid, present))

    def stored(self) -> Any:
        """An Arrow array of the stored type."""
        if self.table is not None and self.table.is_text:
            taken = self.table.native.take(self.values.astype(np.uint32, copy=False), self.valid)
            return texts.to_arrow(taken, self.valid)
        import pyarrow as pa

        missing = None if self.valid is None else ~bits.unpack(self.valid, self.length)
        array = pa.array(self.numbers(), mask=missing)
        if self.table is not None:
            return self.table.entries.take(array)
        return array if self.clock is None else self.clock.times(array)

    def objects(self) -> list[Any]:
        """The elements as the Python objects that a lambda sees."""
        if self.table is not None and self.table.is_text and self.valid is None:
            return self.table.objects_at(self.values.astype(np.uint32, copy=False))
        if self.clock is not None and self.clock.kind == "aware":
            return self.clock.at_offsets(self.stored(), self.utc_offsets.values.tolist())
        if self.table is not None and self.table.is_ordered:
            listed = self.table.objects_at(self.values)
        elif self.kind in ("time", "coded"):
            return python_objects(self.stored())
        else:
            listed = self.numbers().tolist()
        if self.valid is not None:
            for position in np.flatnonzero(~bits.unpack(self.valid, self.length)).tolist():
                listed[position] = None
        return listed

    def item(self, position: int) -> Any:
        if not bits.get(self.valid, position):
            return None
        if self.kind in ("int", "float"):
            return self.values[position].item()
        if self.kind == "bool":
            return bits.get(self.values, position)
        return self.take(np.array([position], np.uint32)).objects()[0]

    @property
    def unit(self) -> str:
        """The unit in which functions compute with these times. Whole seconds may be stored as such."""
        assert self.clock is not None
        given = re.search(r"\[([mun]s)]", self.declared or "")
        return given[1].replace("ns", "us") if given and self.clock.unit == "s" else self.clock.unit

    @cached_property
    def has_high_values(self) -> bool:
        """Whether some value is 2**63 or more."""
        return (
            self.values.dtype == np.uint64 and self.kind == "int" and int(self.values.max(initial=0)) >= 2**63
        )

    @cached_property
    def as_floats(self) -> tuple[NDArray[Any], float, float]:
        """The numbers in the narrowest float that keeps them, and the least and greatest of them."""
        numbers = self.numbers()
        low, high = (float(numbers.min()), float(numbers.max())) if self.length else (np.inf, 0.0)
        is_small = numbers.dtype == np.float32 or (self.kind != "float" and max(-low, high) <= 2**24)
        return numbers.astype(np.float32 if is_small else np.float64, copy=False), low, high

    @cached_property
    def without_decimals(self) -> Column:
        """Decimals as integers if all are whole, and otherwise as the nearest floats. Anything else stays."""
        if self.table is None or not self.type_name.startswith("decimal"):
            return self
        from_table = decimals_as_numbers(self.table.entries).to_numpy()
        return Column.of(np.append(from_table, 0)[self.values], self.valid)

    @cached_property
    def utc_offsets(self) -> Column:
        assert self.clock is not None
        return Column.of(narrowed(self.clock.utc_offsets(self.values)))

    @property
    def type_name(self) -> str:
        if self.clock is not None:
            zone = f" in {self.clock.zone}" if self.clock.zone else ""
            return self.clock.kind if self.clock.kind in ("date", "duration") else "timestamp" + zone
        if self.table is not None:
            if self.table.is_ordered:
                return "ordered categories"
            return "text" if self.table.is_text else str(self.table.entries.type)
        return "integer" if self.kind == "int" else self.kind


def decimals_as_numbers(decimals: Any) -> Any:
    try:
        return decimals.cast("int64")
    except ValueError:
        # Arrow's own cast is off by a unit in the last place.
        return decimals.cast("string").cast("float64")


def narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Integers in the smallest type that holds them: scans are bound by the bytes that they read."""
    low, high = _native.extremes(values)
    for dtype in (np.int8, np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64):
        if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
            return values.astype(dtype, copy=False)
    return values
