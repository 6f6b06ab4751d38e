"""A matrix's storage: a native pattern, which a graph's edges can be, and an element for each entry."""

from __future__ import annotations

import operator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.bits import Positions
from .._data.column import Column
from .._data.elements import Elements
from .._data.records import Records
from .entries import ABSENT, Entries, Indices


class Axis(NamedTuple):
    """The rows or the columns. If nearly all are empty, the pattern has only those that are `used`."""

    length: int
    used: Indices | None = None

    @staticmethod
    def fitting(length: int, indices: NDArray[Any]) -> Axis:
        is_vast = length > max(1 << 22, 16 * len(indices)) or length >= 2**31
        return Axis(length, np.unique(indices).astype(np.int64) if is_vast else None)

    @property
    def stored(self) -> int:
        return self.length if self.used is None else len(self.used)

    def same_as(self, other: Axis) -> bool:
        return self.used is other.used or (
            self.used is not None and other.used is not None and np.array_equal(self.used, other.used)
        )

    def inward(self, indices: NDArray[Any]) -> Positions:
        """The pattern's number for each index, or `ABSENT`."""
        if self.used is None:
            return indices.astype(np.uint32, copy=False)
        slots, there = Entries(self.length, self.used, None, ()).locate(indices)
        return np.where(there, slots, ABSENT)

    def outward(self, numbers: NDArray[Any]) -> Indices:
        return numbers.astype(np.int64) if self.used is None else self.used[numbers]

    def narrowed(self, vector: Entries) -> Entries:
        """A vector along this axis, in the pattern's numbers."""
        return vector if self.used is None else vector.gather(self.used)

    def widened(self, vector: Entries) -> Entries:
        if self.used is None:
            return vector
        listed = vector.listed()
        return Entries(self.length, self.outward(listed.positions()), None, listed.elements)


@dataclass(frozen=True, slots=True, eq=False)
class Sparse:
    """The rows are the view's `"out"` or `"in"` direction. A graph's matrix may have parallel entries."""

    view: _native.View
    direction: str
    elements: Elements
    rows: Axis
    columns: Axis
    may_repeat: bool = False

    @staticmethod
    def build(
        axes: tuple[Axis, Axis],
        rows: NDArray[Any],
        columns: NDArray[Any],
        values: Elements,
        *,
        may_repeat: bool = False,
    ) -> Sparse:
        """Entries that the axes leave out are dropped."""
        inner_rows, inner_columns = axes[0].inward(rows), axes[1].inward(columns)
        if axes[0].used is not None or axes[1].used is not None:
            inside = np.flatnonzero((inner_rows != ABSENT) & (inner_columns != ABSENT)).astype(np.uint32)
            inner_rows, inner_columns, values = (
                inner_rows[inside],
                inner_columns[inside],
                elements.take(values, inside),
            )
        view, order = _native.build_matrix((axes[0].stored, axes[1].stored), inner_rows, inner_columns)
        return Sparse(
            view, "out", values if order is None else elements.take(values, order), *axes, may_repeat
        )

    @staticmethod
    def of(
        shape: tuple[int, int],
        rows: NDArray[Any],
        columns: NDArray[Any],
        values: Elements,
        *,
        may_repeat: bool = False,
    ) -> Sparse:
        return Sparse.build(
            (Axis.fitting(shape[0], rows), Axis.fitting(shape[1], columns)),
            rows,
            columns,
            values,
            may_repeat=may_repeat,
        )

    @staticmethod
    def from_flat(shape: tuple[int, int], entries: Entries) -> Sparse:
        listed = entries.listed()
        return Sparse.of(shape, *np.divmod(listed.positions(), max(shape[1], 1)), listed.elements)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.length, self.columns.length

    @property
    def native(self) -> tuple[_native.View, str]:
        return self.view, self.direction

    def transposed(self) -> Sparse:
        return Sparse(
            self.view,
            "in" if self.direction == "out" else "out",
            self.elements,
            self.columns,
            self.rows,
            self.may_repeat,
        )

    def triples(self) -> tuple[Indices, Indices, Positions]:
        """The row, column and element number of each visible entry, row by row."""
        rows, columns, origins = _native.triples(self.native)
        return self.rows.outward(rows), self.columns.outward(columns), origins

    def on_axes(self, rows: Axis, columns: Axis) -> Sparse:
        if rows.same_as(self.rows) and columns.same_as(self.columns):
            return self
        *places, origins = self.triples()
        return Sparse.build(
            (rows, columns),
            places[0],
            places[1],
            elements.take(self.elements, origins),
            may_repeat=self.may_repeat,
        )

    def by_stored_rows(self) -> Sparse:
        """This or its transpose, whichever has its rows at hand."""
        return self if self.direction == "out" else self.transposed()

    def with_elements(self, values: Elements, there: bits.Bits | None) -> Sparse:
        """Other elements in the same slots, with only `there` visible if that is given."""
        return replace(
            self, view=self.view if there is None else self.view.with_edges(there, None), elements=values
        )

    def element_keys(self) -> Column:
        """The position in `flat` of each element's entry."""
        own = self.by_stored_rows()
        places = own.rows.outward(self.view.sources()), own.columns.outward(self.view.targets())
        rows, columns = places if own is self else places[::-1]
        keys = rows * self.columns.length + columns
        # Parallel edges share a position, so they are told apart by their order.
        return Column.of(keys + (_repeats_before(keys) << 48) if self.may_repeat else keys)

    def label(self, element: int) -> str:
        if isinstance(self.elements, Records) and self.elements.links:
            return self.elements.label(element)
        key = int(replace(self, may_repeat=False).element_keys().values[element])
        return "row {}, column {}".format(*divmod(key, self.columns.length))

    def pattern(self) -> Entries:
        return replace(
            self,
            elements=Column("bool", elements.size(self.elements), bits.empty(elements.size(self.elements))),
        ).flat()

    def merged(self) -> Sparse:
        """The same matrix with one entry for each position."""
        rows, columns, _ = _native.triples(self.native)
        if ((rows[1:] == rows[:-1]) & (columns[1:] == columns[:-1])).any():
            return Sparse.from_flat(self.shape, self.flat())
        return replace(self, may_repeat=False)

    def flat(self) -> Entries:
        """One entry for each position, with parallel ones added up."""
        rows, columns, origins = self.triples()
        indices, values = rows * self.columns.length + columns, elements.take(self.elements, origins)
        if (
            self.may_repeat
            and len(indices)
            and not (is_first := np.append(True, indices[1:] != indices[:-1])).all()
        ):
            indices, values = indices[is_first], _added_up(values, np.cumsum(is_first) - 1)
        return Entries(self.rows.length * self.columns.length, indices, None, values)

    def block(self, rows: Indices | None, columns: Indices | None) -> Sparse:
        """The given rows and columns, in that order and with any repeats. `None` is all of them."""
        if rows is None:
            return self if columns is None else self.transposed().block(columns, None).transposed()
        becomes = None
        if columns is not None:
            old = self.columns.inward(columns)
            new = np.flatnonzero(old != ABSENT).astype(np.uint32)
            becomes = _native.build_matrix((self.columns.stored, len(columns)), old[new], new)[0]
        new_rows, new_columns, origins = _native.extract(self.native, self.rows.inward(rows), becomes)
        shape = len(rows), self.columns.length if columns is None else len(columns)
        places = self.columns.outward(new_columns) if columns is None else new_columns
        return Sparse.of(
            shape, new_rows, places, elements.take(self.elements, origins), may_repeat=self.may_repeat
        )


def _repeats_before(keys: Indices) -> Indices:
    at = np.arange(len(keys))
    return at - np.maximum.accumulate(np.where(np.diff(keys, prepend=-1) != 0, at, 0))


def _added_up(values: Elements, groups: NDArray[Any]) -> Elements:
    """The total of each run of equal `groups`, which count up from 0."""
    from .products import reduce_rows

    if not isinstance(values, Column) or not elements.is_numeric(values):
        raise ValueError(
            f"some positions have several entries, and {elements.type_name(values)} cannot be added up. "
            "Make them numbers first, as in G.e.apply(lambda e: e.weight)"
        )
    runs = Sparse.of((int(groups[-1]) + 1, 1), groups, np.zeros(len(groups), np.uint32), values)
    return reduce_rows(runs, operator.or_ if values.kind == "bool" else operator.add, None).listed().elements
