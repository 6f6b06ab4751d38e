"""One rank's part of a graph. `Storage` and `View` stand in for those of one process, so filters work unchanged."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.bits import Bits, Positions
from .._data.column import Column
from .._data.levels import is_ordered
from .._data.records import Link, Records
from .._forking import cached_property
from .._local.entries import Entries, Indices
from .._local.sparse import Sparse
from .._store.storage import split_tables
from . import _numbering
from ._groups import COLUMN, EVERYONE, ROW, Route, cut, share_of
from ._layout import Blocks, Layout
from ._numbering import Keys
from ._parcels import opened, packed
from ._world import SIZE, maximum, total

BATCH = 1 << 18
"""Edges are placed this many at a time, which bounds the memory for their 64-bit numbers."""


@dataclass(frozen=True, eq=False)
class Edges:
    """The edges s -> d whose entry [d, s] is in this rank's block. An undirected edge is stored once."""

    layout: Layout
    rows: Positions
    columns: Positions
    given_order: NDArray[Any]
    is_directed: bool

    @property
    def blocks(self) -> Blocks:
        return Blocks(self.layout, self.layout)

    def ends(self, chosen: Any) -> tuple[Indices, Indices]:
        return self.layout.column_numbers[self.columns[chosen]], self.layout.row_numbers[self.rows[chosen]]


def batches(count: int) -> Iterator[slice]:
    """As many on every rank, and at least one."""
    for first in range(0, max(int(maximum(count)), 1), BATCH):
        yield slice(min(first, count), min(first + BATCH, count))


def placed(
    layout: Layout,
    count: int,
    ends: Callable[[slice], tuple[Indices, Indices]],
    columns: Mapping[str, Column],
    directed: bool,
) -> tuple[Edges, Mapping[str, Column]]:
    """Sends this rank's `count` edges to their blocks."""
    first, everyones = EVERYONE.span(count)
    records, parts = Records("an edge", count, columns), []
    for batch in batches(count):
        sources, targets = ends(batch)
        route, *inner = Blocks(layout, layout).sent(targets, sources)
        chosen = np.arange(batch.start, batch.stop, dtype=np.uint32)
        order = route.send((chosen + np.int64(first)).astype(np.min_scalar_type(everyones)))
        parts.append([*inner, order, route.send(elements.take(records, chosen))])
    rows, inner_columns, order = (np.concatenate([part.pop(0) for part in parts]) for _ in range(3))
    joined = elements.concatenate([part[0] for part in parts])
    assert isinstance(joined, Records)
    return Edges(layout, rows, inner_columns, order, directed), joined.columns


@dataclass(eq=False)
class View:
    """Masks over this rank's vertices and edges, and counts over all ranks."""

    edges: Edges
    vertex_mask: Bits | None = None
    edge_mask: Bits | None = None
    indexes: dict[str, Any] = field(default_factory=dict)
    index_bytes = (0, 0)

    def __post_init__(self) -> None:
        self.vertex_count = total(bits.count(self.vertex_mask, len(self.edges.layout.numbers)))
        self.edge_count = total(bits.count(self.edge_mask, len(self.edges.rows)))

    def with_edges(self, keep: Bits, _: Any) -> View:
        return View(self.edges, self.vertex_mask, keep)

    def with_vertices(self, keep: Bits) -> View:
        edges, mask = self.edges, self.edge_mask
        for line, ends in ((ROW, edges.rows), (COLUMN, edges.columns)):
            mask = bits.both(mask, bits.take(line.gather(edges.layout.padded(keep), alike=True), ends))
        return View(edges, keep, mask)

    @property
    def visible(self) -> NDArray[np.bool_]:
        return bits.flags(self.vertex_mask, len(self.edges.layout.numbers))

    def shown(self, values: NDArray[Any]) -> NDArray[Any]:
        """Of one value for each edge, those of the visible edges."""
        return values if self.edge_mask is None else values[bits.unpack(self.edge_mask, len(values))]

    def degrees(self, direction: str) -> Indices:
        layout, totals = self.edges.layout, np.zeros(self.edges.layout.stride, np.int64)
        for side, line, ends in (("in", ROW, self.edges.rows), ("out", COLUMN, self.edges.columns)):
            if self.way(direction) in (side, "all"):
                counts, sizes = np.zeros(line.size * layout.stride, np.int64), [layout.stride] * line.size
                np.add.at(counts, self.shown(ends), 1)
                totals += line.exchange(cut(counts, sizes), sizes)[0].reshape(line.size, -1).sum(axis=0)
        return totals[: len(layout.numbers)]

    def way(self, direction: str) -> str:
        if direction not in ("out", "in", "all"):
            raise ValueError(f"dir must be 'out', 'in' or 'all', not {direction!r}")
        return direction if self.edges.is_directed else "all"

    def arcs(self, direction: str, values: Any = None) -> Iterator[tuple[Positions, Positions, Any]]:
        """In batches, this block of the matrix that follows the visible edges that way, with any edge values."""
        edges, way = self.edges, self.way(direction)
        if way != "in":
            kept = (
                None
                if values is None
                else elements.take(values, bits.positions(self.edge_mask, len(edges.rows)))
            )
            yield self.shown(edges.rows), self.shown(edges.columns), kept
        flags = bits.flags(self.edge_mask, len(edges.rows))
        for batch in batches(len(flags)) if way != "out" else ():
            chosen = np.flatnonzero(flags[batch]) + batch.start
            sources, targets = edges.ends(chosen)
            # A loop stands once in a symmetric matrix.
            new = sources != targets if way == "all" else slice(None)
            route, rows, columns = edges.blocks.sent(sources[new], targets[new])
            sent = (
                None if values is None else route.send(elements.take(values, chosen[new].astype(np.uint32)))
            )
            yield rows, columns, sent

    def matrix(self, direction: str, values: Any = None) -> Sparse:
        rows, columns, parts = zip(*self.arcs(direction, values), strict=True)
        if values is None:
            found = Column.of(np.ones(sum(map(len, rows)), np.bool_))
        else:
            found = parts[0] if len(parts) == 1 else opened([packed(part) for part in parts])
        return Sparse.of(
            self.edges.blocks.shape, np.concatenate(rows), np.concatenate(columns), found, may_repeat=True
        )


@dataclass(frozen=True, eq=False)
class Storage:
    view: View
    keys: Keys
    edge_columns: Mapping[str, Column]
    vertex_columns: Mapping[str, Column]
    defers_masks = False
    """Masking edges takes all ranks, and a later use might be on one alone."""

    @staticmethod
    def of(keys: Keys, placed: tuple[Edges, Mapping[str, Column]], vertices: Mapping[str, Column]) -> Storage:
        return Storage(View(placed[0]), keys, placed[1], vertices)

    @staticmethod
    def from_tables(edges: Any, source: str, target: str, vertices: Any, id: str, directed: bool) -> Storage:
        """Each rank passes its own rows. One that has no vertex rows may pass `None`."""
        key_columns, edge_table, vertex_table = split_tables(edges, source, target, vertices, id)
        keys, (sources, targets, *listed) = _numbering.number(key_columns)
        owners, slots = keys.layout.place(listed[0] if listed else sources[:0])
        route = Route(EVERYONE, owners)
        slots = route.send(slots)
        if len(slots) and (counts := np.bincount(slots)).max() > 1:
            raise ValueError(
                f"vertices has {counts.max()} rows for the id {keys.own[int(counts.argmax())]!r}; it may have "
                "one. Each rank passes only its own rows"
            )
        vertex_columns = {
            name: route.send(column).spread(slots, len(keys.own))
            for name, column in common_columns(vertex_table, len(owners)).items()
        }
        edge_columns = common_columns(edge_table, len(sources))
        found = placed(
            keys.layout, len(sources), lambda at: (sources[at], targets[at]), edge_columns, directed
        )
        return Storage.of(keys, found, vertex_columns)

    @staticmethod
    def kronecker(
        scale: int, count: int, seed: int, columns: Mapping[str, Column], directed: bool
    ) -> Storage:
        keys, own = Keys.counting(1 << scale), share_of(count)

        def ends(batch: slice) -> tuple[Indices, Indices]:
            return _native.wide_kronecker(scale, own.start + batch.start, batch.stop - batch.start, seed)

        return Storage.of(keys, placed(keys.layout, len(own), ends, columns, directed), {})

    @cached_property
    def vertices(self) -> Records:
        return Records("a vertex", len(self.keys.own), {"id": self.keys.own.column, **self.vertex_columns})

    @cached_property
    def edges(self) -> Records:
        """Collective on first use: `e.source` and `e.target` need the vertices of the block's two sides."""
        edges, links = self.view.edges, {}
        for name, line, ends in (("source", COLUMN, edges.columns), ("target", ROW, edges.rows)):
            side = self.keys.layout.expanded(line, Entries.of(self.vertices)).full().elements
            assert isinstance(side, Records)
            links[name] = Link(ends.view, side)
        return Records("an edge", len(edges.rows), self.edge_columns, links)

    def with_column(self, kind: str, name: str, column: Column) -> Storage:
        if kind == "edge":
            return replace(self, edge_columns={**self.edge_columns, name: column})
        return replace(self, vertex_columns={**self.vertex_columns, name: column})

    def edge_run(self, view: View, *, numbered: bool = False) -> dict[str, Column]:
        """This rank's run of the visible edges, in the order they were given. The ends are ids, or else numbers."""
        edges, chosen = view.edges, bits.positions(view.edge_mask, len(view.edges.rows))
        ends = [Column.of(end) if numbered else self.keys.of(end) for end in edges.ends(chosen)]
        columns = dict(zip(("source", "target"), ends, strict=True))
        columns |= {name: column.take(chosen) for name, column in self.edge_columns.items()}
        return _in_runs(edges.given_order[chosen].astype(np.int64), self.view.edge_count, columns)

    def vertex_run(self, view: View) -> dict[str, Column]:
        chosen = bits.positions(view.vertex_mask, len(self.keys.own))
        columns = {name: column.take(chosen) for name, column in self.vertices.columns.items()}
        return _in_runs(self.keys.layout.numbers[chosen], self.keys.layout.length, columns)


def _in_runs(places: Indices, count: int, columns: dict[str, Column]) -> dict[str, Column]:
    route = Route(EVERYONE, places // (count // SIZE + 1))
    order = np.argsort(route.send(places)).astype(np.uint32)
    return {name: route.send(column).take(order) for name, column in columns.items()}


def common_types(table: Mapping[str, Any]) -> dict[str, Any]:
    """The Arrow type of each column over all ranks, or `None` where they disagree. An empty one has no say."""
    import pyarrow as pa

    from .._data.arrow import is_text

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
    import pyarrow as pa

    from .._data.arrow import from_arrow

    columns = {}
    for name, kind in common_types(table).items():
        if kind is None:
            raise TypeError(f"the ranks hold values of different types in column {name!r}")
        has_values = name in table and table[name].null_count < length
        columns[name] = from_arrow(
            table[name].cast(kind, safe=not pa.types.is_floating(kind))
            if has_values
            else pa.nulls(length, kind)
        )
    return columns
