"""The graph that an algorithm really runs on, and the way from its numbers back to a result."""

from __future__ import annotations

from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._data import bits, lazy
from ._data.bits import Bits, Positions
from ._data.column import Column
from ._data.edge_ids import EdgeIds, pair_codes
from ._data.records import Link, Records
from ._data.visible import Visible
from ._forking import cached_property
from ._linear.vec import Vec, result
from ._local.entries import Entries
from ._local.padded import Padded
from ._store.storage import Storage
from ._store.weights import Rule, Weight, Weights, checked_weights

Listed = tuple[Positions, NDArray[Any]]
"""Rising vertex numbers, and a value for each."""
_parts: WeakKeyDictionary[_native.View, tuple[_native.View, Positions, Positions]] = WeakKeyDictionary()


def scope_of(storage: Storage, view: _native.View) -> Scope:
    return Narrow(storage, view) if view.is_narrow else Scope(storage, view)


def with_part(
    view: _native.View, part: tuple[_native.View, Positions, Positions], edge_total: int
) -> _native.View:
    """The view with only the edges of a small graph that has been made already."""
    narrowed = view.with_edges(bits.from_positions(part[2], edge_total), None)
    if narrowed.is_narrow:
        _parts[narrowed] = part
    return narrowed


def narrow_bytes(view: _native.View) -> int:
    """The size of the view's small graph, if one has been made."""
    if (part := _parts.get(view)) is None:
        return 0
    return sum(array.nbytes for array in (*part[1:], part[0].offsets(), part[0].targets()))


class Scope:
    """The stored graph behind its masks. Arrays have `order` items, and a vertex's number is its own."""

    kernels = _native
    """With this and the first few methods replaced, a graph's methods run on a grid of processes."""

    def __init__(self, storage: Storage, view: _native.View) -> None:
        self.storage, self.whole, self.view = storage, view, view
        self.order = len(storage.ids)

    def total(self, own: Any) -> Any:
        """The sum, over all processes, of a number or an array."""
        return own

    def most(self, own: float) -> float:
        return own

    def gathered(self, own: Column) -> Column:
        return own

    def agreed(self, own: Column) -> Any:
        """The column in the type that it has in all processes."""
        return own

    def own(self, numbers: NDArray[Any]) -> Positions:
        """The places in this process's arrays of those vertices that it has."""
        return numbers

    def names(self, numbers: NDArray[Any]) -> list[Any]:
        return self.storage.ids.names(numbers)

    def at_ends(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """For each edge, the value of its source and of its target."""
        return [values[ends] for ends in self.ends()]

    def edge_keys(self) -> EdgeIds:
        edges, is_directed = bits.positions(self.view.edge_mask, len(self.edges)), self.view.is_directed
        sources, targets = (link.positions()[edges] for link in self.edges.links.values())
        codes = np.sort(pair_codes(sources, targets, is_directed))
        return EdgeIds(self.storage.ids, codes[np.diff(codes, prepend=-1) != 0], is_directed)

    @cached_property
    def edges(self) -> Records:
        return self.storage.edges

    @property
    def visible_edges(self) -> Visible:
        whole = self.whole
        return Visible(self.edges, self.view.edge_mask, self.storage.adjacency(lambda: whole))

    def ends(self) -> tuple[Positions, Positions]:
        return self.storage.sources(), self.view.targets()

    def weights(self, weight: Weight, rule: Rule, keyword: str = "weight") -> Weights:
        return checked_weights(self.visible_edges, weight, rule, keyword)

    def floats(self, weight: Weight, rule: Rule) -> NDArray[Any] | None:
        return None if weight is None else self.weights(weight, rule).values

    def inward(self, numbers: Positions) -> Positions:
        """The numbers that these visible vertices have here."""
        return numbers

    def place(self, number: int) -> int:
        return number

    def outward(self, numbers: NDArray[Any], spare: int = 0) -> NDArray[Any]:
        return numbers

    def sources(self, count: int, seed: int) -> Positions:
        """A sample of the visible vertices, less any from which no search could get anywhere."""
        return _native.sample_vertices(self.view, count, seed)

    def headcounts(self) -> NDArray[np.float64]:
        """How many visible vertices each number stands for."""
        return bits.flags(self.view.vertex_mask, self.order).astype(np.float64)

    def spread(self, given: Listed) -> tuple[NDArray[Any], Listed]:
        """The values as an array, and those that have no place of their own in it."""
        values = np.zeros(self.order)
        values[given[0]] = given[1]
        return values, (given[0][:0], given[1][:0])

    def independent_set(self, seed: int) -> Vec:
        return self.members(
            bits.positions(bits.pack(_native.independent_set(self.view, seed, None)), self.order)
        )

    def outward_edges(self, edges: Positions) -> Positions:
        return edges

    def rows(self) -> Positions | None:
        """Numbers that sort these edges into the order they were given in."""
        return self.storage.rows

    def touched(self) -> Bits:
        """A mask of the vertices that have a visible edge, among all."""
        return bits.pack(self.kernels.degrees(self.view, "all"))

    def edge_mask(self, chosen: Bits) -> Bits:
        """A mask of these edges as one of all."""
        return chosen

    def scores(self, values: NDArray[Any], fill: float = np.nan, others: Listed | None = None) -> Vec:
        """A result for every visible vertex. `others` are vertices that `spread` left out."""
        return result(
            self.storage.ids, Entries(self.order, None, self.view.vertex_mask, Column.of(values)), fill
        )

    def groups(self, labels: NDArray[np.int32]) -> Vec:
        """A result in which every visible vertex names a vertex, and one without edges itself."""
        return self.reached(labels, bits.pack(labels >= 0), -1, are_vertices=True)

    def is_connected(self) -> bool:
        components = self.groups(_native.components(self.view))
        return bool(components.min() == components.max())

    def reached(
        self,
        values: NDArray[Any],
        there: Bits,
        fill: float,
        root: int = 0,
        *,
        are_vertices: bool = False,
    ) -> Vec:
        """A result for the vertices that a search from `root` got to. The others' values are `fill`."""
        entries = Entries(self.order, None, there, Column.of(values))
        return result(self.storage.ids, entries, fill, holds_vertices=are_vertices, is_filled=True)

    def listed(self, given: Listed, fill: float, root: int = 0, *, are_vertices: bool = False) -> Vec:
        """The same, for a few vertices."""
        numbers, values = given
        values = self.outward(values, root).astype(np.int32) if are_vertices else values
        found = self.listed_column(numbers, Column.of(values), fill, root)
        found._holds_vertices = are_vertices
        return found

    def listed_column(self, places: Positions, values: Column, fill: float, root: int) -> Vec:
        entries = Entries(len(self.storage.ids), self.outward(places, root).astype(np.int64), None, values)
        return result(self.storage.ids, entries, fill)

    def members(self, numbers: Positions, root: int = 0) -> Vec:
        return self.listed((numbers, np.ones(len(numbers), np.int64)), 0, root)

    def largest(self, labels: NDArray[np.int32]) -> Bits:
        """A mask of the largest group among all vertices. Of equal ones it is that with the highest label."""
        sizes = np.bincount(labels[labels >= 0], minlength=1)
        return bits.pack(labels == len(sizes) - 1 - sizes[::-1].argmax())


class Narrow(Scope):
    """The visible edges and the vertices that they touch, as a small graph without masks.

    One more vertex, the *spare*, comes last and stands for all the visible vertices that have no edge.
    """

    def __init__(self, storage: Storage, view: _native.View) -> None:
        self.storage, self.whole = storage, view
        part = _parts.get(view) or _parts.setdefault(view, view.touched())
        self.view, self._vertices, self._edges = part
        self.order, self._spare = len(self._vertices) + 1, len(self._vertices)

    @cached_property
    def edges(self) -> Records:
        view, vertices, all_vertices = self.view, self._vertices, self.storage.vertices
        links = {
            "source": Link(cache(lambda: _native.take(vertices, view.sources())), all_vertices),
            "target": Link(cache(lambda: _native.take(vertices, view.targets())), all_vertices),
        }
        columns = lazy.taken(self.storage.edge_columns, self._edges)
        return Records("an edge", len(self._edges), columns, links, origin=(self.storage.edges, self._edges))

    def ends(self) -> tuple[Positions, Positions]:
        return self.view.sources(), self.view.targets()

    def weights(self, weight: Weight, rule: Rule, keyword: str = "weight") -> Weights:
        return super().weights(weight, rule, keyword)._replace(is_stored=False)

    def inward(self, numbers: Positions) -> Positions:
        places = self._vertices.searchsorted(numbers).astype(np.uint32)
        if self._spare:
            places[self._vertices.take(places, mode="clip") != numbers] = self._spare
        return places

    def place(self, number: int) -> int:
        return int(self.inward(np.array([number], np.uint32))[0])

    def outward(self, numbers: NDArray[Any], spare: int = 0) -> NDArray[Any]:
        """`spare` is the vertex that the spare one stood for."""
        found = (
            self._vertices.take(numbers, mode="clip") if self._spare else np.zeros(len(numbers), np.uint32)
        )
        found[numbers == self._spare] = spare
        return found

    def sources(self, count: int, seed: int) -> Positions:
        if count >= self.whole.vertex_count:
            return bits.positions(None, self._spare)
        places = self.inward(_native.sample_vertices(self.whole, count, seed))
        return places[places != self._spare]  # type: ignore[no-any-return]

    def headcounts(self) -> NDArray[np.float64]:
        return np.append(np.ones(self._spare), self.whole.vertex_count - self._spare)

    def spread(self, given: Listed) -> tuple[NDArray[Any], Listed]:
        places = self.inward(given[0])
        own = places != self._spare
        return super().spread((places[own], given[1][own]))[0], (given[0][~own], given[1][~own])

    def independent_set(self, seed: int) -> Vec:
        joined = _native.independent_set(self.view, seed, (self.whole, self._vertices))[:-1].view(np.bool_)
        length = len(self.storage.ids)
        left_out = bits.from_positions(self._vertices[~joined], length)
        present = bits.both(self.whole.vertex_mask, bits.invert(left_out, length))
        return result(
            self.storage.ids, Padded(length, present, self._vertices[:0], np.empty(0, np.int64), 1), 0
        )

    def outward_edges(self, edges: Positions) -> Positions:
        return _native.take(self._edges, edges)

    def rows(self) -> Positions | None:
        return None if self.storage.rows is None else _native.take(self.storage.rows, self._edges)

    def touched(self) -> Bits:
        return bits.from_positions(self._vertices, len(self.storage.ids))

    def edge_mask(self, chosen: Bits) -> Bits:
        edges = self._edges[bits.positions(chosen, len(self._edges))]
        return bits.from_positions(edges, self.storage.view.edge_count)

    def _padded(self, at: Positions, values: NDArray[Any], rest: Any) -> Padded:
        return Padded(len(self.storage.ids), self.whole.vertex_mask, at, values, rest)

    def scores(self, values: NDArray[Any], fill: float = np.nan, others: Listed | None = None) -> Vec:
        at, own = self._vertices, values[:-1]
        if others is not None and len(others[0]):
            slots = at.searchsorted(others[0])
            at, own = np.insert(at, slots, others[0]), np.insert(own, slots, others[1])
        return result(self.storage.ids, self._padded(at, own, values[-1]), fill)

    def groups(self, labels: NDArray[np.int32]) -> Vec:
        named = _native.take(self._vertices, labels[:-1].view(np.uint32)).view(np.int32)
        return result(self.storage.ids, self._padded(self._vertices, named, None), -1, holds_vertices=True)

    def reached(
        self,
        values: NDArray[Any],
        there: Bits,
        fill: float,
        root: int = 0,
        *,
        are_vertices: bool = False,
    ) -> Vec:
        numbers = bits.positions(there, self.order)
        return self.listed((numbers, _native.take(values, numbers)), fill, root, are_vertices=are_vertices)

    def largest(self, labels: NDArray[np.int32]) -> Bits:
        length = len(self.storage.ids)
        chosen = self._vertices[bits.positions(super().largest(labels[:-1]), self._spare)]
        # If every group is one vertex, those without edges tie too.
        lone = len(chosen) < 2
        return bits.from_positions(
            bits.positions(self.whole.vertex_mask, length)[-1:] if lone else chosen, length
        )
