"""One rank's edges, as an ordinary graph on the vertices of the ranks in its grid row and its grid column."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.bits import Bits, Positions
from .._data.column import Column
from .._data.records import Records
from .._forking import cached_property
from .._linear.semiring import sr
from .._local import products
from .._local.entries import Entries, Indices
from .._local.sparse import Axis, Sparse
from ._groups import EVERYONE, Route
from ._layout import Layout
from ._products import added_up
from ._world import maximum, sums

Columns = Mapping[str, Column]


@dataclass(frozen=True, eq=False)
class Edges:
    """All the edges between two vertices lie on one rank, whichever way they point."""

    layout: Layout
    local: _native.View
    given_order: NDArray[Any]
    """Numbers that sort all ranks' edges back into the order they were given in."""

    @staticmethod
    def of(
        layout: Layout, ends: list[Positions], order: NDArray[Any], columns: Columns, directed: bool
    ) -> tuple[Edges, Columns]:
        """The `ends` are numbered as in this rank's graph. The list is emptied, to free them early."""
        local, rows = _native.build_graph(layout.order, ends.pop(0), ends.pop(), directed)
        if rows is None:
            return Edges(layout, local, order), columns
        return Edges(layout, local, _native.take(order, rows)), {
            name: column.take(rows) for name, column in columns.items()
        }

    @cached_property
    def sources(self) -> Positions:
        return self.local.sources()

    def local_ends(self, chosen: Positions) -> list[Positions]:
        return [_native.take(ends, chosen) for ends in (self.sources, self.local.targets())]

    def ends(self, chosen: Positions) -> list[Indices]:
        return list(map(self.layout.grid.numbers, self.local_ends(chosen)))


def batches(count: int, size: int) -> Iterator[slice]:
    """As many on every rank, and at least one."""
    for first in range(0, max(int(maximum(count)), 1), size):
        yield slice(min(first, count), min(first + size, count))


def placed(
    layout: Layout,
    ends: Callable[[slice], Any],
    order: NDArray[Any] | range,
    columns: Columns,
    directed: bool,
    batch_size: int,
) -> tuple[Edges, Columns]:
    """Sends this rank's edges to their holders, a batch at a time."""
    records = Records("an edge", len(order), columns)
    parts: list[list[Any]] = []
    largest = int(maximum(order.stop if isinstance(order, range) else order.max(initial=0)))
    for batch in batches(len(order), batch_size):
        numbers, given = [np.ascontiguousarray(end, np.int64) for end in ends(batch)], order[batch]
        route = Route(EVERYONE, layout.grid.holders(*numbers))
        given = np.arange(given.start, given.stop) if isinstance(given, range) else given
        chosen = np.arange(batch.start, batch.stop, dtype=np.uint32)
        parts.append([layout.grid.vertices(route.send(end)) for end in numbers])
        parts[-1] += [route.send(given.astype(np.uint32 if largest < 2**32 else np.int64))]
        parts[-1] += [route.send(elements.take(records, chosen)) if columns else None]
    *local_ends, order = (np.concatenate([part.pop(0) for part in parts]) for _ in range(3))
    arrived: Any = [part[0] for part in parts]
    joined: dict[str, Any] = {
        name: elements.concatenate([part.columns[name] for part in arrived]) for name in columns
    }
    del parts, arrived
    return Edges.of(layout, local_ends, order, joined, directed)


class View:
    """Masks over this rank's own vertices and its edges, and counts over all ranks."""

    def __init__(
        self, edges: Edges, local: _native.View | None = None, vertex_mask: Bits | None = None
    ) -> None:
        self.edges, self.layout, self.local, self.vertex_mask = (
            edges,
            edges.layout,
            local or edges.local,
            vertex_mask,
        )
        self.edge_mask, self.is_directed = self.local.edge_mask, self.local.is_directed
        self.order = len(self.layout.numbers)
        self.vertex_count, self.edge_count = map(
            int, sums(bits.count(vertex_mask, self.order), self.local.edge_count)
        )

    @property
    def index_bytes(self) -> tuple[int, int]:
        return self.local.index_bytes

    def with_edges(self, keep: Bits, scan: _native.Scan | None) -> View:
        return View(self.edges, self.local.with_edges(keep, scan), self.vertex_mask)

    def with_vertices(self, keep: Bits) -> View:
        spread = self.layout.grid.spread(self.layout.padded(keep).view(np.uint8)).view(np.uint64)
        mask = self.local.with_vertices(spread).edge_mask
        return View(self.edges, self.local if mask is None else self.local.with_edges(mask, None), keep)

    @property
    def visible(self) -> NDArray[np.bool_]:
        return bits.flags(self.vertex_mask, self.order)

    def shown(self) -> Positions:
        """This rank's visible edges."""
        return bits.positions(self.edge_mask, self.edges.local.edge_count)

    def degrees(self, direction: str) -> Indices:
        return self.layout.folded(_native.degrees(self.local, direction), np.add)

    def product(
        self, direction: str, semiring: sr, slots: NDArray[Any], *values: NDArray[Any], on: Any = None
    ) -> list[Any]:
        """SpMSpV along the visible edges: the slots that the product has, and then its values.

        Several arrays make tuples. `on` has the edges' elements.
        """
        layout, columns, axis = self.layout, tuple(map(Column.of, values)), Axis(self.layout.order)
        x = layout.spread_entries(slots, columns if len(values) > 1 else columns[0])
        rows = {"out": "in", "in": "out", "all": "all"}[direction]
        matrix = Sparse(self.local, rows, self._ones if on is None else on, axis, axis, True)
        has_terms = x.count and self.local.edge_count
        found = (
            products.times_vector(matrix, x, semiring._add, semiring._mul, None, False).listed()
            if has_terms
            else Entries.empty(0, x.elements)
        )
        route, at = layout.route_home(layout.grid.numbers(found.positions().astype(np.uint32)))
        found = added_up(self.order, at, route.send(found.elements), semiring._add).listed()
        parts: Any = found.elements if isinstance(found.elements, tuple) else (found.elements,)
        return [found.positions(), *(part.numbers() for part in parts)]

    @cached_property
    def _ones(self) -> Column:
        return Column.of(np.ones(self.edges.local.edge_count, np.int8))

    def simple(self) -> View:
        """One undirected edge for each pair of distinct vertices that has a visible edge."""
        sources, targets = self.edges.local_ends(self.shown())
        codes = np.unique(
            (np.minimum(sources, targets).astype(np.uint64) << 32 | np.maximum(sources, targets))[
                sources != targets
            ]
        )
        ends = [(codes >> 32).astype(np.uint32), codes.astype(np.uint32)]
        return View(Edges.of(self.layout, ends, codes, {}, False)[0], None, self.vertex_mask)
