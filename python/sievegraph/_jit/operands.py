"""What an argument of a function ranges over."""

from __future__ import annotations

from typing import Any, NamedTuple

from .. import _native
from .._data.column import Column
from .._data.elements import Elements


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
