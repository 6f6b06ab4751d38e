"""What an argument of a function ranges over."""

from __future__ import annotations

from typing import Any, NamedTuple

from .. import _native
from .._data.column import Column
from .._data.elements import Elements
from .._data.records import Records


class Constant(NamedTuple):
    """One value for every element."""

    value: Any


class Filled(NamedTuple):
    """The elements where `present`, a column of bools, is true, and a stand-in elsewhere."""

    present: Column
    elements: Elements
    stand_in: Constant


class Through(NamedTuple):
    """The elements at some places, or without `elements` the places themselves. A `stand_in` fills the gaps."""

    places: _native.Places
    elements: Elements | None = None
    stand_in: Constant | None = None


Operand = Elements | Constant | Filled | Through | tuple["Operand", ...]


def described(operand: Operand) -> tuple[Any, ...]:
    """An operand as the compiler takes it."""
    if isinstance(operand, Column):
        return "field", operand, "value"
    if isinstance(operand, Records):
        return "record", operand
    if isinstance(operand, Constant):
        return "static", operand.value
    if isinstance(operand, Through):
        values = ("position", None) if operand.elements is None else described(operand.elements)
        return "through", operand.places, values, operand.stand_in and described(operand.stand_in)
    parts = [described(part) for part in operand]
    return ("choice", *parts) if isinstance(operand, Filled) else ("tuple", parts)
