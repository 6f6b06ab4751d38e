"""A result in which most vertices have one value, which is held once until someone asks for all."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import bits
from .._data.bits import Bits, Positions
from .._data.column import Column
from .._forking import cached_property
from .entries import Entries


class Padded(Entries):
    """Entries in full form. `values` stand `at` these rising, present positions.

    Every other present position holds `rest`, or its own number if that is `None`.
    """

    def __init__(
        self, length: int, present: Bits | None, at: Positions, values: NDArray[Any], rest: Any
    ) -> None:
        self.length, self.indices, self.present, self._count = length, None, present, None
        self._at, self._values, self._rest = at, values, rest

    def _rest_at(self, positions: NDArray[Any]) -> NDArray[Any]:
        dtype = self._values.dtype
        return positions.astype(dtype) if self._rest is None else np.full(len(positions), self._rest, dtype)

    @cached_property
    def elements(self) -> Column:
        values = self._rest_at(bits.positions(None, self.length))
        values[self._at] = self._values
        return Column.of(values)

    def _slots(self, positions: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Where each position is or would be among those with values of their own, and whether it is there."""
        slots = self._at.searchsorted(positions.astype(np.uint32))
        return slots, (self._at.take(slots, mode="clip") == positions) if len(self._at) else slots < 0

    def around(self, index: int) -> Entries:
        at = np.array([index][: bits.get(self.present, index)], np.int64)
        slots, there = self._slots(at)
        return Entries(
            self.length, at, None, Column.of(self._values[slots] if there.any() else self._rest_at(at))
        )

    def contenders(self, count: int) -> Entries:
        present = None if self.present is None else bits.positions(self.present, self.length)
        reach = 2 * count
        while 2 * reach < self.count:
            ends = np.array([np.arange(reach), np.arange(self.count - reach, self.count)])
            ends = ends if present is None else present[ends]
            slots, there = self._slots(ends)
            if (~there).sum(axis=1).min() >= count:
                slots, others = slots[~there], ends[~there]
                values = np.insert(self._values, slots, self._rest_at(others))
                at = np.insert(self._at, slots, others).astype(np.int64)
                return Entries(self.length, at, None, Column.of(values))
            reach *= 4
        return self.listed()
