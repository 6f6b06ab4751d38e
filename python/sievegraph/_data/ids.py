"""The user's vertex ids. A vertex's number is the position of its id in sorted order."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._forking import cached_property
from .bits import Positions
from .coded import Texts
from .column import Column
from .table import Table


class Ids:
    """`sorted_ids` is a NumPy array of 64-bit integers, or an Arrow array of texts."""

    plural = "vertices"

    def __init__(self, sorted_ids: Any) -> None:
        self.sorted = sorted_ids
        self.is_text = not isinstance(sorted_ids, np.ndarray)
        count = len(sorted_ids)
        self.are_numbers = not self.is_text and (
            count == 0 or (sorted_ids[0], sorted_ids[-1]) == (0, count - 1)
        )

    @staticmethod
    def of_texts(table: Table) -> Ids:
        ids = Ids(table.entries)
        ids.table = table
        return ids

    @cached_property
    def table(self) -> Table:
        """The ids, if they are text."""
        return Table(self.sorted, is_sorted=True)

    def __len__(self) -> int:
        return len(self.sorted)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, number: int) -> Any:
        return self.sorted[number].as_py() if self.is_text else int(self.sorted[number])

    def same_as(self, other: Ids) -> bool:
        if self is other or (type(self), self.is_text) != (type(other), other.is_text):
            return self is other
        return bool(
            self.sorted.equals(other.sorted) if self.is_text else np.array_equal(self.sorted, other.sorted)
        )

    @cached_property
    def array(self) -> NDArray[Any]:
        array: NDArray[Any] = (
            self.sorted.to_numpy(zero_copy_only=False) if self.is_text else self.sorted.view()
        )
        array.flags.writeable = False
        return array

    @cached_property
    def column(self) -> Column:
        column: Column
        if self.is_text:
            column = Texts(len(self), np.arange(len(self), dtype=np.int32), table=self.table)
        else:
            column = Column.of(self.sorted)
        column.rises, column.counts_up = True, self.is_text or self.are_numbers
        return column

    def of(self, numbers: NDArray[Any]) -> Column:
        """The ids of these vertex numbers. Any number that is out of range gives an arbitrary id."""
        if self.is_text:
            return Texts(len(numbers), numbers.clip(0).astype(np.int32), table=self.table)
        return Column.of(
            numbers.astype(np.int64) if self.are_numbers else self.sorted.take(numbers, mode="clip")
        )

    def names(self, numbers: NDArray[Any]) -> list[Any]:
        return self.of(numbers).objects()

    def key_columns(self, numbers: NDArray[Any]) -> dict[str, Column]:
        return {"id": self.of(numbers)}

    def select(self, numbers: Positions) -> Ids:
        if self.is_text:
            return Ids.of_texts(Table.of_texts(self.table.native.take(numbers, None), is_sorted=True))
        return Ids(self.sorted.take(numbers))

    def find(self, id: Any) -> int | None:
        if isinstance(id, float | np.floating) and float(id).is_integer():
            id = int(id)
        elif type(id).__name__ == "UUID":
            id = str(id)
        elif type(id).__name__ == "Decimal" and id.is_finite() and id == int(id):
            id = str(int(id)) if self.is_text else int(id)
        if not isinstance(id, str if self.is_text else int | np.integer):
            return None
        if self.is_text:
            found = self._find_all([id])
            return None if found is None else int(found[0])
        key = int(id)
        number = key if self.are_numbers else bisect_left(self, key)
        return number if 0 <= number < len(self) and self[number] == key else None

    def number(self, id: Any) -> int:
        if (number := self.find(id)) is None:
            kind = "text" if self.is_text else "integers"
            hint = (
                f"; this graph's ids are {kind}" if isinstance(id, str) != self.is_text and len(self) else ""
            )
            raise KeyError(f"no vertex has the id {id.item() if isinstance(id, np.generic) else id!r}{hint}")
        return number

    def numbers(self, ids: Iterable[Any]) -> Positions:
        listed = ids if isinstance(ids, np.ndarray) else list(ids)
        if len(listed) > 100 and len(self):
            found = self._find_all(listed)
            if found is not None:
                return found
        return np.array([self.number(id) for id in listed], np.uint32)

    def numbers_among(self, others: Ids) -> Positions:
        """The numbers of those of the other ids that are here."""
        if self.is_text != others.is_text:
            return np.empty(0, np.uint32)
        if self.is_text:
            found = self.table.native.search(others.table.native)
            return found[found < len(self)]
        # Only one of the two types has negative ids, and only the other those from 2**63 on.
        same_type = others.sorted.dtype == self.sorted.dtype
        wanted = (
            others.sorted
            if same_type
            else others.sorted[others.sorted.view(np.int64) >= 0].view(self.sorted.dtype)
        )
        return np.flatnonzero(np.isin(self.sorted, wanted)).astype(np.uint32)

    def _find_all(self, ids: Any) -> Positions | None:
        """The quick way, or `None` if it cannot tell."""
        if self.is_text:
            wanted = _native.Texts.of(list(ids))
            found = None if wanted is None else self.table.native.search(wanted)
            return None if found is None or (found >= len(self)).any() else found
        given = np.asarray(ids) if isinstance(ids, np.ndarray) or set(map(type, ids)) == {int} else None
        if given is None or given.ndim != 1 or not np.can_cast(given.dtype, self.sorted.dtype):
            return None
        numbers = self.sorted.searchsorted(given).clip(max=len(self) - 1)
        return numbers.astype(np.uint32) if (self.sorted[numbers] == given).all() else None
