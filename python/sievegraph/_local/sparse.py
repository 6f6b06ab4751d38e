"""A matrix's storage: a native pattern, which a graph's edges can be, and an element for each entry."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.bits import NOWHERE, Positions
from .._data.column import Column
from .._data.elements import Elements
from .._data.records import Records
from .entries import UNION, Entries, Indices


class Axis(NamedTuple):
    """The rows or the columns. If nearly all are empty, the pattern has only those that are `used`."""

    length: int
    used: Indices | None = None

    @staticmethod
    def fitting(length: int, indices: NDArray[Any]) -> Axis:
        is_vast = length > max(1 << 22, 16 * len(indices)) or length >= 2**31
        return Axis(length, _distinct(indices.astype(np.int64)) if is_vast else None)

    @property
    def stored(self) -> int:
        return self.length if self.used is None else len(self.used)

    def same_as(self, other: Axis) -> bool:
        return self.used is other.used or (
            self.used is not None and other.used is not None and np.array_equal(self.used, other.used)
        )

    def inward(self, indices: NDArray[Any]) -> Positions:
        """The pattern's number for each index, or `NOWHERE`."""
        if self.used is None:
            is_wide = indices.dtype == np.int64 and indices.flags.c_contiguous
            return _native.as_positions(indices) if is_wide else np.ascontiguousarray(indices, np.uint32)
        return _native.locate(self.used, np.ascontiguousarray(indices, np.int64))

    def number(self, index: int) -> int:
        return index if self.used is None else int(self.inward(np.array([index]))[0])

    def union(self, other: Axis) -> Axis:
        if self.used is None or other.used is None:
            return Axis(self.length)
        return (
            self
            if self.same_as(other)
            else Axis(self.length, _native.align_vectors(self.used, other.used, UNION)[0])
        )

    def outward(self, numbers: NDArray[Any]) -> Indices:
        if self.used is not None:
            return self.used.take(numbers)
        return _native.as_indices(numbers) if numbers.dtype == np.uint32 else numbers.astype(np.int64)

    def index_of(self, number: int) -> int:
        return number if self.used is None else int(self.used[number])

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
            inside = np.flatnonzero((inner_rows != NOWHERE) & (inner_columns != NOWHERE)).astype(np.uint32)
            inner_rows, inner_columns, values = (
                inner_rows[inside],
                inner_columns[inside],
                elements.take(values, inside),
            )
        view, order = _native.build_matrix((axes[0].stored, axes[1].stored), inner_rows, inner_columns)
        return Sparse(view, "out", elements.take(values, order), *axes, may_repeat)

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

    def packed(self) -> Sparse:
        """The same matrix with an element for each entry, row by row, and nothing hidden."""
        if self.direction == "out" and self.view.is_directed and self.view.edge_mask is None:
            return self
        view, origins = _native.packed(self.native)
        return replace(self, view=view, direction="out", elements=elements.take(self.elements, origins))

    def listed(self) -> tuple[Indices, Indices, Elements]:
        """The row, column and element of each visible entry, row by row."""
        own = self.packed()
        return self.rows.outward(own.view.sources()), self.columns.outward(own.view.targets()), own.elements

    def on_axes(self, rows: Axis, columns: Axis) -> Sparse:
        if rows.same_as(self.rows) and columns.same_as(self.columns):
            return self
        return Sparse.build((rows, columns), *self.listed(), may_repeat=self.may_repeat)

    def by_stored_rows(self) -> Sparse:
        """This or its transpose, whichever has its rows at hand."""
        return self if self.direction == "out" else self.transposed()

    def with_elements(self, values: Elements, there: bits.Bits | None) -> Sparse:
        """Other elements in the same slots, with only `there` visible if that is given."""
        return replace(
            self, view=self.view if there is None else self.view.with_edges(there, None), elements=values
        )

    def element_keys(self) -> Column:
        """The number of each element's position, row after row."""
        own = self.by_stored_rows()
        places = own.rows.outward(self.view.sources()), own.columns.outward(self.view.targets())
        rows, columns = places if own is self else places[::-1]
        keys = rows * self.columns.length + columns
        # Parallel edges share a position, so they are told apart by their order.
        return Column.of(keys + (_repeats_before(keys) << 48) if self.may_repeat else keys)

    def places(self) -> list[_native.Places]:
        """The pattern's row and column of each element. No element may stand twice, as an undirected edge does."""
        return _native.stored_places(self.view)[:: 1 if self.direction == "out" else -1]

    def place_label(self, element: int) -> str:
        row, column = (int(places.at(np.array([element], np.uint32))[0]) for places in self.places())
        return f"row {self.rows.index_of(row)}, column {self.columns.index_of(column)}"

    def label(self, element: int) -> str:
        if isinstance(self.elements, Records) and self.elements.links:
            return self.elements.label(element)
        return self.place_label(element)

    def elements_at(self, row: int, column: int) -> list[int]:
        return _native.elements_at(self.native, self.rows.number(row), self.columns.number(column))

    def block(self, rows: Indices | None, columns: Indices | None) -> Sparse:
        """The given rows and columns, in that order and with any repeats. `None` is all of them."""
        if rows is None:
            return self if columns is None else self.transposed().block(columns, None).transposed()
        becomes, axis = None, self.columns
        if columns is not None:
            old = self.columns.inward(columns)
            new = np.flatnonzero(old != NOWHERE).astype(np.uint32)
            becomes, axis = (
                _native.build_matrix((axis.stored, len(columns)), old[new], new)[0],
                Axis(len(columns)),
            )
        view, origins = _native.block(self.native, self.rows.inward(rows), becomes)
        return Sparse(
            view, "out", elements.take(self.elements, origins), Axis(len(rows)), axis, self.may_repeat
        )


def on_common_axes(a: Sparse, b: Sparse) -> tuple[Sparse, Sparse]:
    axes = a.rows.union(b.rows), a.columns.union(b.columns)
    return a.on_axes(*axes), b.on_axes(*axes)


def _distinct(indices: Indices) -> Indices:
    return _native.take(indices, _native.order_indices(indices))


def _repeats_before(keys: Indices) -> Indices:
    at = np.arange(len(keys))
    return at - np.maximum.accumulate(np.where(np.diff(keys, prepend=-1) != 0, at, 0))
