"""Functions of single entries, and of the entries that two operands have at one position."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _native
from .._data import bits, elements
from .._data.bits import NOWHERE, Bits, Flags, Positions
from .._data.column import Bools, Column, Integers, Numbers
from .._data.elements import Elements
from .._errors import seed_of
from .._jit import outputs
from .._jit.arguments import objects
from .._jit.function import Function
from .._jit.operands import Constant, Filled, Operand, Through
from .._jit.outputs import Result
from .entries import Entries, Indices
from .sparse import Sparse, on_common_axes

Op = Callable[..., Any]
Label = Callable[[int], str]


def mapped(
    op: Op,
    operands: Sequence[Operand],
    slots: int,
    within: Bits | None,
    label: Label,
    seed: int | None,
    keys: Callable[[], Column | None],
) -> Result:
    """`op` of each slot. `keys` identify the slots to `random.random()`, unless their positions do."""

    def draws() -> tuple[int, Column | None]:
        # Without a seed of its own it follows `random.seed`, as the interpreter does.
        return random.getrandbits(64) if seed is None else seed_of(seed), keys()

    function = Function(op, operands, slots, within, label=label, draws=draws, reuse=True)
    if function.scan is not None or seed is None:
        return function.values()
    with _seeded(seed_of(seed)):
        return function.values()


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    state = random.getstate()
    random.seed(seed)
    try:
        yield
    finally:
        random.setstate(state)


def zero_of(values: Elements) -> Any:
    """What stands in for a null when nothing else is given."""
    if isinstance(values, Numbers):
        return values.python_type()
    return objects(elements.blank(values, 1), np.zeros(1, np.uint32))[0]


@dataclass(frozen=True, slots=True)
class Pairing:
    """Which positions an element-wise operation computes, and what it is given for a null."""

    only_b: bool = False
    only_a: bool = False
    both: bool = True
    veto: Op | None = None
    a_null: Any = None
    b_null: Any = None

    @property
    def kept(self) -> tuple[bool, bool, bool]:
        return bool(self.only_a), bool(self.only_b), bool(self.both)

    def stand_ins(self, a: Elements, b: Elements) -> list[Constant | None]:
        """What each operand gives where it is null, if such positions are computed."""
        sides = (a, self.a_null, self.only_b), (b, self.b_null, self.only_a)
        return [
            Constant(zero_of(values) if null is None else null) if is_needed else None
            for values, null, is_needed in sides
        ]

    def within(self, present: list[Bits | None], slots: int) -> Bits | None:
        """The slots to compute, given those that each operand fills."""
        common = bits.both(*present)
        if self.both and (common is None or not (self.only_a or self.only_b)):
            return common
        a, b = (bits.explicit(mask, slots) for mask in present)
        regions = zip(self.kept, (a & ~b, b & ~a, a & b), strict=True)
        return np.bitwise_or.reduce([bits.empty(slots), *(region for is_kept, region in regions if is_kept)])  # type: ignore[no-any-return]


_SMALL = 1 << 12
"""Fewer operands than this are copied out, because a program on plain columns can be reused."""


def _picked(values: Elements, slots: Positions, there: Flags | None, stand_in: Constant | None) -> Operand:
    """The elements in these slots, and the stand-in where they are not `there`."""
    if there is None or there.all():
        return elements.take(values, slots)
    taken = (
        elements.take(values, slots * there) if elements.size(values) else elements.blank(values, len(slots))
    )
    return taken if stand_in is None else Filled(Column.of(there), taken, stand_in)


def through(places: _native.Places, values: Elements, stand_in: Constant | None = None) -> Operand:
    if len(places) >= _SMALL:
        return Through(places, values, stand_in)
    slots = places.at(None)
    return _picked(values, slots, None if stand_in is None else slots != NOWHERE, stand_in)


def _computed(
    op: Op, pairing: Pairing, operands: list[Operand], slots: int, within: Bits | None, label: Label
) -> Result:
    if pairing.veto is not None:
        within = Function(
            pairing.veto, operands, slots, within, as_condition=True, label=label, reuse=True
        ).passing()
    return Function(op, operands, slots, within, label=label, reuse=True).values()


def combine_matrices(a: Sparse, b: Sparse, op: Op, pairing: Pairing) -> Sparse:
    """Neither may have parallel entries."""
    if a.direction == b.direction == "in" and a.view is not b.view:
        flipped = on_common_axes(a.transposed(), b.transposed())
        return _combine_rows(*flipped, op, pairing, transposed=True)
    return _combine_rows(*on_common_axes(a, b), op, pairing, transposed=False)


def _combine_rows(a: Sparse, b: Sparse, op: Op, pairing: Pairing, *, transposed: bool) -> Sparse:
    # A loop that only gathers a transpose's elements has far more cache misses under way than a compiled one.
    a, b = (m.packed() if m.direction == "in" and isinstance(m.elements, Column) else m for m in (a, b))
    view, places = _native.align_matrices(a.native, b.native, pairing.kept)
    frame = Sparse(view, "out", a.elements, a.rows, a.columns)
    frame = frame.transposed() if transposed else frame
    operands = list(map(through, places, (a.elements, b.elements), pairing.stand_ins(a.elements, b.elements)))
    return frame.with_elements(*_computed(op, pairing, operands, view.edge_count, None, frame.place_label))


def combine_vectors(a: Entries, b: Entries, op: Op, pairing: Pairing, label: Label) -> Entries:
    sides, stand_ins = (a, b), pairing.stand_ins(a.elements, b.elements)
    operands: list[Operand]
    if a.indices is not None and a.indices is b.indices and pairing.both:
        indices, operands, within = a.indices, [a.elements, b.elements], None
    elif a.indices is not None and b.indices is not None:
        indices, places = _native.align_vectors(a.indices, b.indices, pairing.kept)
        operands, within = list(map(through, places, (a.elements, b.elements), stand_ins)), None
    elif (listed := _only_listed(a, b, pairing)) is not None:
        indices, located = (
            listed,
            [(None, None) if side.indices is listed else side.locate(listed) for side in sides],
        )
        operands = [
            side.elements if slots is None else _picked(side.elements, slots, there, stand_in)
            for side, (slots, there), stand_in in zip(sides, located, stand_ins, strict=True)
        ]
        within = pairing.within(
            [None if there is None else bits.pack(there) for _, there in located], len(listed)
        )
    else:
        indices, full = None, [side.full() for side in sides]
        operands = [
            side.elements
            if side.present is None or stand_in is None
            else Filled(Bools(a.length, side.present), side.elements, stand_in)
            for side, stand_in in zip(full, stand_ins, strict=True)
        ]
        within = pairing.within([side.present for side in full], a.length)
    frame = Entries(a.length, indices, None, a.elements)
    computed = _computed(op, pairing, operands, frame.slots, within, lambda slot: label(frame.index_of(slot)))
    return frame.with_slots(*computed)


def _only_listed(a: Entries, b: Entries, pairing: Pairing) -> Indices | None:
    """The indices of the operand that is a list, if the result has no others."""
    if a.indices is not None and not pairing.only_b:
        return a.indices
    return b.indices if not pairing.only_a else None


def by_entry(matrix: Sparse, op: Op, others: Sequence[Operand], seed: int | None = None) -> Sparse:
    """`op(element, *others)` for each entry. The matrix must have an element for each, and so be directed."""
    mask, operands = matrix.view.edge_mask, [matrix.elements, *others]
    slots = elements.size(matrix.elements)
    values, there = mapped(op, operands, slots, mask, matrix.place_label, seed, matrix.element_keys)
    return matrix.with_elements(values, None if there is mask else there)


def with_indices(matrix: Sparse, op: Op, seed: int | None) -> Sparse:
    matrix = matrix if matrix.view.is_directed else matrix.packed()
    axes = zip(matrix.places(), (matrix.rows, matrix.columns), strict=True)
    return by_entry(
        matrix,
        op,
        [Through(at, None if axis.used is None else Column.of(axis.used)) for at, axis in axes],
        seed,
    )


def scaled(matrix: Sparse, factors: Entries, op: Op, *, by_row: bool) -> Sparse:
    matrix = matrix if matrix.view.is_directed else matrix.packed()
    places = matrix.places()[0 if by_row else 1]
    factors = (matrix.rows if by_row else matrix.columns).narrowed(factors).full()
    if factors.present is not None:
        has_factor = Through(places, Bools(factors.length, factors.present))
        kept = Function(bool, [has_factor], len(places), matrix.view.edge_mask, as_condition=True).passing()
        matrix = matrix.with_elements(matrix.elements, kept)
    return by_entry(matrix, op, [through(places, factors.elements)])


def _is_plain_number(value: Any) -> bool:
    return type(value) in (bool, float) or (type(value) is int and abs(value) < 2**63)


def is_of_kind(value: Any, values: Elements) -> bool:
    """Whether storing this value among those is sure to succeed, and to leave it as it is."""
    is_alike = isinstance(values, Numbers) and values.python_type is type(value)
    is_unsigned = isinstance(values, Integers) and values.values.dtype == np.uint64
    return is_alike and not is_unsigned and _is_plain_number(value)


def repeated(value: Any, count: int) -> Elements:
    if _is_plain_number(value):
        return Column.of(np.full(count, value))
    return elements.take(outputs.from_objects([value])[0], np.zeros(count, np.uint32))
