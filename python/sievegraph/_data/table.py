"""A table in the compiler's sense: the values that a column's codes stand for."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._forking import cached_property
from . import bits, texts
from .bits import Bits, Positions
from .levels import is_ordered, levels_of

ABSENT = object()
"""Stands for an entry that was never worked out, because no element needs it."""


def python_objects(array: Any) -> list[Any]:
    """An Arrow array's elements. pandas' periods come as such, and not as the count inside them."""
    if getattr(array.type, "extension_name", None) == "pandas.period":
        boxed = array.type.to_pandas_dtype().__from_arrow__(array)
        return [None if is_gap else item for item, is_gap in zip(boxed, boxed.isna(), strict=True)]
    return list(array.to_pylist())


class Table:
    """`entries` is an Arrow array of distinct values, a NumPy array, or a list of any objects.

    With `at`, they stand at those rising positions of a table of `length`, and the others are absent.
    """

    def __init__(
        self,
        entries: Any,
        *,
        at: Positions | None = None,
        length: int = 0,
        has_missing: bool = False,
        is_sorted: bool = False,
    ) -> None:
        self.entries, self.length = entries, len(entries) if at is None else length
        self.at = None if len(entries) == self.length else at
        self.has_missing, self.is_sorted = has_missing, is_sorted
        self.parts: list[Any] | None = None
        """The entries grouped by type, once the compiler has asked."""

    @staticmethod
    def of_texts(native: _native.Texts, *, is_sorted: bool = False) -> Table:
        table = Table(texts.to_arrow(native), is_sorted=is_sorted)
        table.native = native
        return table

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.entries,)

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return self.length

    @cached_property
    def is_text(self) -> bool:
        """Whether the entries are distinct texts held by Arrow."""
        is_arrow = not isinstance(self.entries, list | np.ndarray)
        return is_arrow and str(self.entries.type) in ("string", "large_string")

    @cached_property
    def is_ordered(self) -> bool:
        """Whether the entries are ordered categories: an Arrow dictionary array that lists each in turn."""
        return is_ordered(getattr(self.entries, "type", None))

    @cached_property
    def native(self) -> _native.Texts:
        return texts.from_arrow(self.entries)

    @cached_property
    def objects(self) -> list[Any]:
        """The entries that are not absent."""
        if isinstance(self.entries, list):
            return self.entries
        if isinstance(self.entries, np.ndarray):
            return list(self.entries.tolist())
        listed = python_objects(self.entries)
        return levels_of(listed) if self.is_ordered else listed

    @cached_property
    def kinds(self) -> set[type]:
        return _native.types_in(self.objects)

    def objects_at(self, positions: Positions) -> list[Any]:
        if self.is_text:
            return self.native.strings(positions)
        if self.at is None:
            return list(map(self.objects.__getitem__, positions.tolist()))
        if not len(self.at):
            return [ABSENT] * len(positions)
        slots = self.at.searchsorted(positions).clip(max=len(self.at) - 1)
        found = list(map(self.objects.__getitem__, slots.tolist()))
        for place in np.flatnonzero(self.at[slots] != positions).tolist():
            found[place] = ABSENT
        return found

    def flags(self, slots: NDArray[Any] | None = None) -> Bits:
        """A bit for each of these `objects`, or for all of them."""
        if slots is None:
            return bits.full(self.length) if self.at is None else bits.from_positions(self.at, self.length)
        return bits.from_positions(slots if self.at is None else self.at[slots], self.length)

    def spread(self, values: NDArray[Any], slots: NDArray[Any] | None = None) -> NDArray[Any]:
        """A value for each entry, from those of these `objects`, or of all of them."""
        places = self.at if slots is None else slots if self.at is None else self.at[slots]
        if places is None:
            return values
        whole = np.zeros(self.length, values.dtype)
        whole[places] = values
        return whole
