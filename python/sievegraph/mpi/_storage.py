"""One rank's part of a graph. It stands in for the storage of one process, so that filters work unchanged."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.arrays import is_text
from .._data.bits import Positions
from .._data.column import Column
from .._data.ids import Ids
from .._data.kinds import from_arrow
from .._data.lazy import LazyColumns
from .._data.levels import is_ordered
from .._data.records import Link, Records
from .._data.visible import Adjacency
from .._forking import cached_property
from .._local.entries import Indices
from .._store.storage import split_tables
from . import _numbering
from ._groups import EVERYONE, ranks_of, route_to_runs, share_of
from ._layout import alike
from ._numbering import Keys
from ._view import Columns, Edges, View, placed
from ._world import NotShipped, total, wanted

BATCH = 1 << 18
"""Edges are placed this many at a time, which bounds the memory for their 64-bit numbers."""


def numbers_in_copy(view: View) -> Indices:
    """The number that each of this rank's vertices has among all visible ones, or -1. Random choices go by it."""
    if view.vertex_mask is None:
        return view.layout.numbers
    numbers, visible = np.full(view.order, -1), view.visible
    numbers[visible] = ranks_of(view.layout.numbers[visible])
    return numbers


def listed_columns(keys: Keys, numbers: Indices, columns: Columns) -> tuple[Positions, Columns]:
    """Sends the rows of a vertex table to their owners. Gives the slots that have one, and whole columns."""
    route, slots = keys.layout.route_home(numbers)
    if len(slots) and (counts := np.bincount(slots)).max() > 1:
        raise ValueError(
            f"vertices has {counts.max()} rows for the id {keys.own[int(counts.argmax())]!r}; it may have "
            "one. Each rank passes only its own rows"
        )
    return slots, {name: route.send(column).spread(slots, len(keys.own)) for name, column in columns.items()}


def _shipped(keys: Keys, order: int, shipped: dict[str, Column], name: str) -> Column:
    if name == "id" and keys.are_numbers:
        return Column.of(keys.layout.grid.numbers(bits.positions(None, order)))
    if name not in shipped:
        raise NotShipped(name)
    return shipped[name]


class _Unwalkable(Adjacency):
    def has(self, records: Any) -> bool:
        return isinstance(records, Records) and records.are_vertices

    def rows(self, name: str) -> Any:
        raise NotImplementedError(
            f"a function cannot walk `{name}` under MPI, since a vertex's edges lie on several ranks. "
            "Use degree(), or a product with a semiring, or run it in one process"
        )


@dataclass(frozen=True, eq=False)
class Storage:
    view: View
    keys: Keys
    edge_columns: Columns
    vertex_columns: Columns
    shipped: dict[str, Column] = field(default_factory=dict)
    """Vertex columns for all the vertices that this rank's edges may touch."""
    defers_masks = False
    """Masking edges takes all ranks, and a later use might be on one alone."""

    @staticmethod
    def of(keys: Keys, placed: tuple[Edges, Columns], vertices: Columns) -> Storage:
        return Storage(View(placed[0]), keys, placed[1], vertices)

    @staticmethod
    def from_numbers(
        keys: Keys,
        ends: Sequence[NDArray[Any]],
        order: NDArray[Any] | range,
        edges: Columns,
        vertices: Columns,
        directed: bool,
    ) -> Storage:
        found = placed(keys.layout, lambda at: [end[at] for end in ends], order, edges, directed, BATCH)
        return Storage.of(keys, found, vertices)

    @staticmethod
    def from_tables(edges: Any, source: str, target: str, vertices: Any, id: str, directed: bool) -> Storage:
        """Each rank passes its own rows. One that has no vertex rows may pass `None`."""
        key_columns, edge_table, vertex_table = split_tables(edges, source, target, vertices, id)
        keys, (sources, targets, *listed) = _numbering.number(key_columns)
        rows, first = listed[0] if listed else sources[:0], EVERYONE.span(len(sources))[0]
        vertex_columns = listed_columns(keys, rows, common_columns(vertex_table, len(rows)))[1]
        order, edge_columns = range(first, first + len(sources)), common_columns(edge_table, len(sources))
        return Storage.from_numbers(keys, [sources, targets], order, edge_columns, vertex_columns, directed)

    @staticmethod
    def kronecker(scale: int, count: int, seed: int, columns: Columns, directed: bool) -> Storage:
        keys, own = Keys.counting(1 << scale), share_of(count)

        def ends(batch: slice) -> tuple[Indices, Indices]:
            return _native.wide_kronecker(scale, own.start + batch.start, batch.stop - batch.start, seed)

        return Storage.of(keys, placed(keys.layout, ends, own, columns, directed, BATCH), {})

    @property
    def ids(self) -> Ids:
        return self.keys.own

    @cached_property
    def vertices(self) -> Records:
        return Records("a vertex", len(self.ids), {"id": self.ids.column, **self.vertex_columns})

    def ship(self, names: Iterable[str]) -> None:
        """Brings vertex columns to the edges, once."""
        for name in names:
            if name in self.vertices.columns and name not in self.shipped:
                column, layout = self.vertices.columns[name], self.keys.layout
                entries: Any = layout.spread_entries(np.arange(len(column)), column)
                self.shipped[name] = entries.full().elements

    @cached_property
    def _edges(self) -> Records:
        edges, order = self.view.edges, self.keys.layout.order
        loaders = {
            name: partial(_shipped, self.keys, order, self.shipped, name) for name in self.vertices.columns
        }
        ends = Records("a vertex", order, LazyColumns(loaders))
        links = {"source": Link(lambda: edges.sources, ends), "target": Link(edges.local.targets, ends)}
        return Records("an edge", edges.local.edge_count, self.edge_columns, links)

    @property
    def edges(self) -> Records:
        self.ship(wanted)
        return self._edges

    def adjacency(self, view: Any) -> Adjacency:
        return _Unwalkable(self.vertices, self.vertices, view, None)

    def with_edge_column(self, name: str, column: Column) -> Storage:
        return replace(self, edge_columns={**self.edge_columns, name: column})

    def with_vertex_column(self, name: str, column: Column) -> Storage:
        shipped = {other: kept for other, kept in self.shipped.items() if other != name}
        return replace(self, vertex_columns={**self.vertex_columns, name: column}, shipped=shipped)

    def restricted(self, view: View) -> Storage:
        """Only what is visible in a view of this storage. Edges move only if vertices go."""
        edges, layout = view.shown(), view.layout
        order, columns = (
            view.edges.given_order[edges],
            {name: part.take(edges) for name, part in self.edge_columns.items()},
        )
        if view.vertex_count == layout.length:
            return replace(self, view=View(Edges(layout, view.local.copy(), order)), edge_columns=columns)
        numbers, kept = numbers_in_copy(view), bits.positions(view.vertex_mask, view.order)
        keys, spread = (
            _numbering.dealt(numbers[kept], self.ids.of(kept), view.vertex_count),
            layout.spread(numbers),
        )
        vertices = {name: column.take(kept) for name, column in self.vertex_columns.items()}
        ends = [spread[end] for end in view.edges.local_ends(edges)]
        return Storage.from_numbers(
            keys, ends, order, columns, listed_columns(keys, numbers[kept], vertices)[1], view.is_directed
        )

    def edge_rows(self, chosen: Positions, *, numbered: bool = False) -> dict[str, Column]:
        """The ends are ids, or else numbers."""
        ends = [Column.of(end) if numbered else self.keys.of(end) for end in self.view.edges.ends(chosen)]
        columns = dict(zip(("source", "target"), ends, strict=True))
        return columns | {name: column.take(chosen) for name, column in self.edge_columns.items()}

    def edge_run(self, view: View, *, numbered: bool = False) -> dict[str, Column]:
        """This rank's run of the visible edges, in the order they were given."""
        chosen = view.shown()
        return _in_runs(view.edges.given_order[chosen], self.edge_rows(chosen, numbered=numbered))

    def vertex_run(self, view: View, columns: Columns | None = None) -> dict[str, Column]:
        chosen, columns = bits.positions(view.vertex_mask, view.order), columns or self.vertices.columns
        return _in_runs(
            view.layout.numbers[chosen], {name: column.take(chosen) for name, column in columns.items()}
        )


def _in_runs(places: NDArray[Any], columns: dict[str, Column]) -> dict[str, Column]:
    route = route_to_runs(places)
    order = np.argsort(route.send(places)).astype(np.uint32)
    return {name: route.send(column).take(order) for name, column in columns.items()}


def common_types(table: Mapping[str, Any]) -> dict[str, Any]:
    """The Arrow type of each column over all ranks, or `None` where they disagree. An empty one has no say."""

    def told(column: Any) -> tuple[Any, bool]:
        is_coded = pa.types.is_dictionary(column.type) and not is_ordered(column.type)
        kind = column.type.value_type if is_coded else column.type
        return pa.large_string() if is_text(kind) else kind, column.null_count < len(column)

    tables, types = EVERYONE.gather_objects({name: told(column) for name, column in table.items()}), {}
    for name in dict.fromkeys(name for other in tables for name in other):
        found = [other[name] for other in tables if name in other]
        kinds = [kind for kind, has_values in found if has_values]
        if any(map(pa.types.is_timestamp, kinds)):
            kinds = [pa.timestamp("s") if pa.types.is_date(kind) else kind for kind in kinds]
        schemas = [pa.schema({name: kind}) for kind in kinds]
        try:
            types[name] = (
                pa.unify_schemas(schemas, promote_options="permissive")[0].type if schemas else found[0][0]
            )
        except pa.ArrowException:
            types[name] = None
    return types


def common_columns(table: Mapping[str, Any], length: int) -> dict[str, Column]:
    columns = {}
    for name, kind in common_types(table).items():
        has_values = name in table and table[name].null_count < length
        if total(bool(has_values and table[name].type.num_fields)):
            # A cast would fill in the keys that this rank's dicts lack.
            columns[name] = alike(from_arrow(table[name] if has_values else pa.nulls(length), name=name))
            continue
        if kind is None:
            raise TypeError(f"the ranks hold values of different types in column {name!r}")
        columns[name] = from_arrow(
            table[name].cast(kind, safe=not pa.types.is_floating(kind))
            if has_values
            else pa.nulls(length, kind)
        )
    return columns
