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
from .._data.bits import Bits
from .._data.column import Column
from .._data.elements import Elements
from .._errors import seed_of
from .._jit import outputs
from .._jit.function import Function
from .._jit.interpreter import objects
from .._jit.operands import Constant, Filled, Operand
from .._jit.outputs import Result
from .entries import ABSENT, Entries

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
    if isinstance(values, Column) and elements.is_numeric(values):
        return {"bool": False, "int": 0, "float": 0.0}[values.kind]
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


_Side = tuple[Elements, Bits | None]
"""Elements in common slots, and which of those the operand has."""


def _picked(entries: Entries, slots: Any, there: Any) -> _Side:
    if there is None or there.all():
        return elements.take(entries.elements, slots), None
    values = (
        elements.take(entries.elements, slots * there)
        if entries.slots
        else elements.blank(entries.elements, len(slots))
    )
    return values, bits.pack(there)


def _aligned(a: Entries, b: Entries, pairing: Pairing) -> tuple[Any, _Side, _Side]:
    """The indices of common slots, or `None` for all, and both operands in them."""
    if a.indices is not None and b.indices is not None:
        if a.indices is b.indices:
            return a.indices, (a.elements, None), (b.elements, None)
        keys, in_a, in_b = _native.align(a.indices, b.indices, [pairing.only_a, pairing.only_b])
        return (
            keys,
            _picked(a, in_a, in_a != ABSENT if pairing.only_b else None),
            _picked(b, in_b, in_b != ABSENT if pairing.only_a else None),
        )
    if a.indices is not None and not pairing.only_b:
        return a.indices, (a.elements, None), _picked(b, *b.locate(a.indices))
    if b.indices is not None and not pairing.only_a:
        return b.indices, _picked(a, *a.locate(b.indices)), (b.elements, None)
    a, b = a.full(), b.full()
    return None, (a.elements, a.present), (b.elements, b.present)


def _operand(side: _Side, slots: int, allows_null: bool, null: Any) -> Operand:
    values, there = side
    if there is None or not allows_null:
        return values
    return Filled(Column("bool", slots, there), values, Constant(zero_of(values) if null is None else null))


def combine(a: Entries, b: Entries, op: Op, pairing: Pairing, label: Label) -> Entries:
    indices, left, right = _aligned(a, b, pairing)
    frame = Entries(a.length, indices, None, left[0])
    slots, within = frame.slots, bits.both(left[1], right[1])
    if not pairing.both or (within is not None and (pairing.only_a or pairing.only_b)):
        neither, common = bits.empty(slots), bits.explicit(within, slots)
        in_a, in_b = (bits.explicit(side[1], slots) for side in (left, right))
        within = (common if pairing.both else neither) | ~common & (
            (in_a if pairing.only_a else neither) | (in_b if pairing.only_b else neither)
        )
    operands = [
        _operand(left, slots, pairing.only_b, pairing.a_null),
        _operand(right, slots, pairing.only_a, pairing.b_null),
    ]

    def slot_label(slot: int) -> str:
        return label(frame.index_of(slot))

    if pairing.veto is not None:
        within = Function(
            pairing.veto, operands, slots, within, as_condition=True, label=slot_label, reuse=True
        ).passing()
    return frame.with_slots(*Function(op, operands, slots, within, label=slot_label, reuse=True).values())


def repeated(value: Any, count: int) -> Elements:
    if type(value) in (bool, float) or (type(value) is int and abs(value) < 2**63):
        return Column.of(np.full(count, value))
    return elements.take(outputs.from_objects([value])[0], np.zeros(count, np.uint32))
