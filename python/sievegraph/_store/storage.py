"""Everything a graph holds apart from its filters. It is immutable, so views share it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._data import bits, kinds, series
from .._data.bits import Bits, Positions
from .._data.column import Column
from .._data.ids import Ids
from .._data.lazy import merged
from .._data.records import Link, Records
from .._data.visible import Adjacency
from .._errors import choices, warn
from .._forking import cached_property

EDGE_FIELDS = ("source", "target")


class VertexFrame(NamedTuple):
    """The index of the pandas frame that listed the vertices, and the number in `ids` of each of its rows."""

    index: Any
    ids: Ids
    numbers: Positions


@dataclass(frozen=True, eq=False)
class Storage:
    """Edges are numbered by source, then target. Edge columns and masks are in that order."""

    view: _native.View
    ids: Ids
    rows: Positions | None
    """Numbers that sort the edges back into the order they were given in; `None` if they are in it."""
    edge_columns: Mapping[str, Column]
    vertex_columns: Mapping[str, Column]
    sources: Callable[[], Positions]
    edge_labels: Any = None
    """The index of the pandas frame that the edges came from, by which a Series is matched."""
    vertex_frame: VertexFrame | None = None
    defers_masks = True
    """Whether the edges that a vertex filter hides may be found when they are first needed."""

    @staticmethod
    def of(
        view: _native.View,
        ids: Ids,
        rows: Positions | None,
        edges: Mapping[str, Column],
        vertices: Mapping[str, Column],
    ) -> Storage:
        return Storage(view, ids, rows, edges, vertices, cache(view.sources))

    @staticmethod
    def from_numbers(
        ids: Ids,
        sources: Positions,
        targets: Positions,
        directed: bool,
        edges: Mapping[str, Column] | None = None,
        vertices: Mapping[str, Column] | None = None,
    ) -> Storage:
        view, rows = _native.build_graph(len(ids), sources, targets, directed)
        columns = {
            name: column if rows is None else column.take(rows) for name, column in (edges or {}).items()
        }
        return Storage.of(view, ids, rows, columns, vertices or {})

    @staticmethod
    def from_tables(edges: Any, source: str, target: str, vertices: Any, id: str, directed: bool) -> Storage:
        from .._data import numbering

        keys, edge_table, vertex_table = split_tables(edges, source, target, vertices, id)
        ids, (sources, targets, *listed) = numbering.number(keys)
        if listed:
            require_distinct(listed[0], ids)
        view, rows = _native.build_graph(len(ids), sources, targets, directed)
        del sources, targets
        edge_columns = {name: kinds.from_arrow(array, rows, name=name) for name, array in edge_table.items()}
        vertex_columns = {
            name: kinds.from_arrow(array, name=name).spread(listed[0], len(ids))
            for name, array in vertex_table.items()
        }
        vertex_labels = series.row_labels(vertices)
        return replace(
            Storage.of(view, ids, rows, edge_columns, vertex_columns),
            edge_labels=series.row_labels(edges),
            vertex_frame=None if vertex_labels is None else VertexFrame(vertex_labels, ids, listed[0]),
        )

    @cached_property
    def vertices(self) -> Records:
        return Records("a vertex", len(self.ids), merged({"id": self.ids.column}, self.vertex_columns))

    @cached_property
    def edges(self) -> Records:
        ends = {"source": Link(self.sources, self.vertices), "target": Link(self.view.targets, self.vertices)}
        return Records("an edge", self.view.edge_count, self.edge_columns, ends)

    def adjacency(self, view: Callable[[], _native.View]) -> Adjacency:
        return Adjacency(self.vertices, self.edges, view, self.rows)

    def with_edge_column(self, name: str, column: Column) -> Storage:
        return replace(self, edge_columns=merged(self.edge_columns, {name: column}))

    def with_vertex_column(self, name: str, column: Column) -> Storage:
        return replace(self, vertex_columns=merged(self.vertex_columns, {name: column}))

    def in_given_order(self, mask: Bits | None) -> Positions:
        """The numbers of these edges, in the order of the rows they came from."""
        edges = bits.positions(mask, self.view.edge_count)
        return edges if self.rows is None else _native.sorted_by(edges, _native.take(self.rows, edges))

    def edge_table(self, view: _native.View) -> Any:
        return self.edge_rows(self.in_given_order(view.edge_mask))

    def edge_rows(self, edges: Positions) -> Any:
        ends = {
            name: self.ids.of(_native.take(link.positions(), edges))
            for name, link in self.edges.links.items()
        }
        return table_of(ends | {name: column.take(edges) for name, column in self.edge_columns.items()})

    def vertex_table(self, view: _native.View) -> Any:
        vertices = bits.positions(view.vertex_mask, len(self.ids))
        return table_of({name: column.take(vertices) for name, column in self.vertices.columns.items()})

    def restricted(self, view: _native.View) -> Storage:
        """Only what is visible in a view of this storage."""
        if view.edge_mask is None and view.vertex_mask is None:
            return self
        edges = bits.positions(view.edge_mask, self.view.edge_count)
        vertices = None if view.vertex_mask is None else bits.positions(view.vertex_mask, len(self.ids))
        return self.part(view.copy(), vertices, edges)

    def part(self, view: _native.View, vertices: Positions | None, edges: Positions) -> Storage:
        """`view` has these vertices, or all, and these edges."""
        part = Storage.of(
            view,
            self.ids if vertices is None else self.ids.select(vertices),
            None if self.rows is None else _native.take(self.rows, edges),
            {name: column.take(edges) for name, column in self.edge_columns.items()},
            {
                name: column if vertices is None else column.take(vertices)
                for name, column in self.vertex_columns.items()
            },
        )
        return part.labelled_as(self)

    def labelled_as(self, origin: Storage) -> Storage:
        return replace(self, edge_labels=origin.edge_labels, vertex_frame=origin.vertex_frame)


def table_of(columns: Mapping[str, Column]) -> Any:
    from .._data.arrow import to_table

    return to_table(columns)


def split_tables(
    edges: Any, source: str, target: str, vertices: Any, id: str
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The columns of ids, under names that suit an error; the edges' attributes; and the vertices'."""
    from .._data import arrow

    edge_table = arrow.to_columns(edges, "edges", views=True, keys=(str(source), str(target)))
    keys = {f"the source column {source!r}": _key_column(edge_table, source, "edges", "source")}
    keys[f"the target column {target!r}"] = _key_column(edge_table, target, "edges", "target")
    id_key, vertex_table = ({}, {}) if vertices is None else vertex_keys(vertices, id)
    return keys | id_key, attributes(edge_table, (source, target), EDGE_FIELDS), vertex_table


def vertex_keys(vertices: Any, id: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The column of ids, under a name that suits an error, and the attributes."""
    from .._data import arrow

    table = arrow.to_columns(vertices, "vertices", views=True, keys=(str(id),))
    return {f"the vertex column {id!r}": _key_column(table, id, "vertices", "id")}, attributes(
        table, (id,), ("id",)
    )


def require_distinct(listed: Positions, ids: Ids) -> None:
    if len(listed) and (counts := np.bincount(listed)).max() > 1:
        raise ValueError(
            f"vertices has {counts.max()} rows for the id {ids[int(counts.argmax())]!r}; it may have one"
        )


def _key_column(table: Mapping[str, Any], name: str, role: str, keyword: str) -> Any:
    if str(name) not in table:
        raise AttributeError(
            f"{role} has no column {name!r}; name the right one with {keyword}=. {choices(name, table)}"
        )
    return table[str(name)]


def attributes(table: Mapping[str, Any], keys: tuple[str, ...], reserved: tuple[str, ...]) -> dict[str, Any]:
    attributes = {}
    for name, array in table.items():
        if name in map(str, keys):
            continue
        kept = name
        while kept in reserved or (kept != name and kept in table):
            kept += "_"
        if kept != name:
            warn(
                f"the column {name!r} is kept as {kept!r}, because {name!r} is how lambdas and tables name a vertex"
            )
        attributes[kept] = array
    return attributes
