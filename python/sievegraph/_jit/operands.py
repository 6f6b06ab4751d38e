"""What an argument of a function ranges over."""

from __future__ import annotations

from typing import Any, NamedTuple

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


Operand = Elements | Constant | Filled | tuple["Operand", ...]


def described(operand: Operand) -> tuple[Any, ...]:
    """An operand as the compiler takes it."""
    if isinstance(operand, Column):
        return "field", operand, "value"
    if isinstance(operand, Records):
        return "record", operand
    if isinstance(operand, Constant):
        return "static", operand.value
    parts = [described(part) for part in operand]
    return ("choice", *parts) if isinstance(operand, Filled) else ("tuple", parts)
