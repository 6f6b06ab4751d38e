"""A vector's storage."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.bits import NOWHERE, Bits, Positions
from .._data.column import Column, common_dtype
from .._data.elements import Elements
from .._errors import require_memory

Indices = NDArray[np.int64]
_PART = 1 << 17
UNION = (True, True, True)
_LIST_BELOW = 32
"""A vector with fewer than one entry in this many positions is kept as a list."""


class Entries:
    """Immutable, in one of two forms.

    As a *list*, `elements` stand at the rising `indices`. In *full* form `indices` is `None`, there is a slot
    for every position, and `present` says which are filled.
    """

    __slots__ = ("_count", "elements", "indices", "length", "present")

    def __init__(self, length: int, indices: Indices | None, present: Bits | None, values: Elements) -> None:
        self.length, self.indices, self.present, self.elements = length, indices, present, values
        self._count = None if indices is None else len(indices)

    @staticmethod
    def empty(length: int, like: Elements) -> Entries:
        return Entries(length, np.empty(0, np.int64), None, elements.blank(like, 0))

    @staticmethod
    def of(values: Elements) -> Entries:
        """Every position, except where a single column is missing."""
        if isinstance(values, Column) and values.valid is not None:
            return Entries(len(values), None, values.valid, values.with_valid(None))
        return Entries(elements.size(values), None, None, values)

    @property
    def slots(self) -> int:
        return self.length if self.indices is None else len(self.indices)

    @property
    def count(self) -> int:
        if self._count is None:
            self._count = bits.count(self.present, self.length)
        return self._count

    def positions(self) -> Indices:
        return (
            _native.as_indices(bits.positions(self.present, self.length))
            if self.indices is None
            else self.indices
        )

    def pattern(self) -> Bits | None:
        return self.present if self.indices is None else bits.from_positions(self.indices, self.length)

    def slot_indices(self) -> Column:
        return Column.of(np.arange(self.length) if self.indices is None else self.indices)

    def index_of(self, slot: int) -> int:
        return slot if self.indices is None else int(self.indices[slot])

    def in_parts(self) -> Iterator[Entries]:
        """Listed entries, in pieces that become Python objects soon enough for Ctrl-C."""
        for first in range(0, self.slots, _PART):
            slots = np.arange(first, min(first + _PART, self.slots), dtype=np.uint32)
            yield Entries(self.length, self.positions()[slots], None, elements.take(self.elements, slots))

    def listed(self) -> Entries:
        if self.indices is not None:
            return self
        at = bits.positions(self.present, self.length)
        values = elements.take(self.elements, None if self.present is None else at)
        return Entries(self.length, _native.as_indices(at), None, values)

    def around(self, index: int) -> Entries:
        """Entries that agree with these at one index."""
        return self

    def contenders(self, count: int) -> Entries:
        """A list that has at least the first, the largest and the smallest `count` entries."""
        return self.listed()

    def full(self) -> Entries:
        if self.indices is None:
            return self
        require_memory(
            8 * self.length if self.length < 2**32 else 2**70, f"a slot for each of {self.length:,} positions"
        )
        return Entries(
            self.length, None, self.pattern(), elements.spread(self.elements, self.indices, self.length)
        )

    def tidy(self) -> Entries:
        """A list if there are few entries, so that later calls cost in proportion to them."""
        return self.listed() if self.indices is None and self.count * _LIST_BELOW < self.length else self

    def with_slots(self, values: Elements, there: Bits | None) -> Entries:
        """New values in the same slots, of which only `there` stay filled. Those must be filled now."""
        if self.indices is None:
            return Entries(self.length, None, there, values).tidy()
        if there is None or len(at := bits.positions(there, self.slots)) == self.slots:
            return Entries(self.length, self.indices, None, values)
        return Entries(self.length, self.indices[at], None, elements.take(values, at))

    def locate(self, indices: NDArray[Any]) -> tuple[Positions, NDArray[np.bool_]]:
        """A slot for each index, and whether it holds that index's entry."""
        wanted = np.ascontiguousarray(indices, np.int64)
        if self.indices is None:
            slots = _native.as_positions(wanted)
            return slots, bits.flags(bits.take(self.present, slots), len(slots))
        slots = _native.locate(self.indices, wanted)
        there = slots != NOWHERE
        return slots * there, there

    def gather(self, indices: NDArray[Any]) -> Entries:
        """Position `i` of the result is position `indices[i]` of this."""
        slots, there = self.locate(indices)
        if there.all():
            return Entries(len(indices), None, None, elements.take(self.elements, slots))
        at = bits.positions(bits.pack(there), len(there))
        return Entries(
            len(indices), _native.as_indices(at), None, elements.take(self.elements, _native.take(slots, at))
        )

    def restricted(self, other: Entries, *, outside: bool = False) -> Entries:
        """The entries at the positions that `other` has, or at those that it lacks."""
        if self.indices is not None:
            return self.with_slots(self.elements, bits.pack(other.locate(self.indices)[1] != outside))
        if other.indices is not None and not outside:
            slots, there = self.locate(other.indices)
            return Entries(
                self.length, other.indices[there], None, elements.take(self.elements, slots[there])
            )
        pattern = other.pattern()
        return self.with_slots(
            self.elements, bits.both(self.present, bits.invert(pattern, self.length) if outside else pattern)
        )

    def overlaid(self, top: Entries) -> Entries:
        """The entries of `top`, and those of this at the other positions."""
        if not top.count or not self.count:
            return top if top.count else self
        below, above = self.elements, top.elements
        is_crowded = self.indices is None or (self.count + top.count) * _LIST_BELOW >= self.length
        if is_crowded and elements.is_numeric(below) and elements.is_numeric(above):
            return self.full()._with_numbers(top)
        base, top = self.listed(), top.listed()
        indices, places = _native.align_vectors(base.positions(), top.positions(), UNION)
        return Entries(self.length, indices, None, overlay(places, base.elements, top.elements))

    def _with_numbers(self, top: Entries) -> Entries:
        """Full entries of numbers, with others written over them."""
        below, above, pattern = self.elements, top.elements, top.pattern()
        assert isinstance(below, Column) and isinstance(above, Column)
        dtype = common_dtype([below, above])
        values, new = (
            below.numbers().astype(dtype, copy=top.indices is not None),
            above.numbers().astype(dtype, copy=False),
        )
        if top.indices is None:
            values = _native.blend(values, new, bits.explicit(pattern, self.length))
        else:
            values[top.indices] = new
        present = None if self.present is None or pattern is None else self.present | pattern
        return Entries(self.length, None, present, Column.of(values))


def overlay(places: list[_native.Places], base: Elements, top: Elements) -> Elements:
    """At each place of two aligned operands, the element of `top` if it has one, and else that of `base`."""
    return elements.take(
        elements.concatenate([base, top]), places[0].overlaid(places[1], elements.size(base))
    )


def scattered(length: int, indices: NDArray[Any], values: Elements) -> Entries:
    """Entries at indices in any order. Where one is given twice, the last wins."""
    indices = indices.astype(np.int64)
    if len(indices) > 1 and not (indices[1:] > indices[:-1]).all():
        order = _native.order_indices(indices)
        indices, values = _native.take(indices, order), elements.take(values, order)
    given = Entries.of(values)
    return Entries(length, indices, None, given.elements).with_slots(given.elements, given.present)
