"""Shortest paths, components, forests and flows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._errors import choices, require_memory, whole_number
from .._linear.vec import Vec
from .._notebook import for_display
from .._scope import Scope
from .._store.weights import AMOUNT, ANY_LENGTH, EXACT_FLOATS, LENGTH, Weight, Weights
from . import filters
from .core import Core, Direction, Id

if TYPE_CHECKING:
    import pyarrow as pa

Method = Literal["deltaStepping", "dijkstra", "bellmanFord"]
METHODS = ("deltaStepping", "dijkstra", "bellmanFord")
Tree = tuple[NDArray[Any], NDArray[np.int32]]
"""Distances and parents."""


class Flow(NamedTuple):
    value: float
    cut: Vec
    """1 for the vertices on the source's side of a minimum cut."""


class Paths(Core):
    def _tree(self, scope: Scope, root: int | None, weights: Weights, method: str, dir: str = "out") -> Tree:
        """Without a root, Bellman-Ford starts from every vertex."""
        # Without negative weights, floats are exact until a distance is too long for them.
        if weights.wide is None or not weights.has_negatives:
            found = _native.shortest_paths(scope.view, root, weights.values, weights.is_stored, method, dir)
            tree = self._without_cycle(scope, found, dir)
            if weights.wide is None or tree[0].max(where=tree[1] >= 0, initial=0) < EXACT_FLOATS:
                return tree
        assert root is not None
        found = _native.exact_paths(scope.view, root, weights.exact(), weights.has_negatives, dir)
        return self._without_cycle(scope, found, dir)

    def _without_cycle(self, scope: Scope, found: Tree | bits.Positions, dir: str = "out") -> Tree:
        if isinstance(found, tuple):
            return found
        cycle = scope.names(scope.outward(found[::-1] if dir == "in" else found))
        shown = [*map(repr, cycle[:20]), *["..."] * (len(cycle) > 20), repr(cycle[0])]
        hint = ". In an undirected graph every negative edge is one" * (
            len(cycle) == 2 and not self._directed
        )
        error = ValueError(
            f"there is no shortest path, because of the negative cycle {' -> '.join(shown)}{hint}"
        )
        error.cycle = cycle  # type: ignore[attr-defined]
        raise error

    def shortestPaths(
        self, root: Id, *, weight: Weight = None, method: Method | None = None, dir: Direction = "out"
    ) -> Vec:
        """Each reached vertex's distance from the root.

        `method` defaults to `"deltaStepping"`, or to `"bellmanFord"` if a weight is negative; `"dijkstra"` is the
        third. A negative cycle raises a `ValueError` that shows it, and lists its ids in `.cycle`.
        Distances are floats, or integers where floats would round the sums of integer weights.

        >>> G.shortestPaths("ann", weight=lambda e: e.minutes or 1)["eve"]
        4.0
        """
        if method not in (None, *METHODS):
            raise ValueError(f"there is no method {method!r}. {choices(method, METHODS, 'methods')}")
        scope, start = self._scope, self._number(root, "root")
        if weight is None and method is None:
            levels = scope.kernels.bfs_levels(scope.view, scope.place(start), dir)
            distances = np.where(levels < 0, np.inf, levels)
        else:
            weights = scope.weights(weight, ANY_LENGTH)
            if weights.has_negatives and method not in (None, "bellmanFord"):
                wording = f"zero or more for {method}, though not for method='bellmanFord'"
                scope.weights(weight, LENGTH._replace(wording=wording))
            method = method or ("bellmanFord" if weights.has_negatives else "deltaStepping")
            distances, parents = self._tree(scope, scope.place(start), weights, method, dir)
            if distances.dtype.kind == "i":
                reached = bits.positions(bits.pack(parents >= 0), scope.order)
                return scope.listed((reached, distances[reached]), np.inf, start)
        return scope.reached(distances, bits.pack(distances < np.inf), np.inf, start)

    def shortestPath(self, a: Id, b: Id, *, weight: Weight = None) -> list[Any]:
        """The ids along a shortest path from `a` to `b`, or an empty list if there is none.

        >>> G.shortestPath("ann", "dee"), G.shortestPath("dee", "ann")
        (['ann', 'cy', 'dee'], [])
        """
        scope, first = self._scope, self._number(a)
        weights = None if weight is None else scope.weights(weight, ANY_LENGTH)
        return scope.names(scope.outward(self._path(scope, first, self._number(b), weights), first))

    def _path(self, scope: Scope, first: int, last: int, weights: Weights | None) -> bits.Positions:
        """In the scope's own numbers."""
        source, target = scope.place(first), scope.place(last)
        if source == target and first != last:
            # Neither has an edge.
            return np.empty(0, np.uint32)
        if weights is None or not weights.has_negatives:
            found, length = _native.shortest_path(scope.view, source, target, weights and weights.values)
            if weights is None or weights.wide is None or not len(found) or length < EXACT_FLOATS:
                return found
        method = "bellmanFord" if weights.has_negatives else "deltaStepping"
        parents = self._tree(scope, source, weights, method)[1]
        path = [target] * int(parents[target] >= 0)
        while path and path[-1] != source:
            path.append(int(parents[path[-1]]))
        return np.array(path[::-1], np.uint32)

    def route(self, a: Id, b: Id, *, weight: Weight = None) -> pa.Table:
        """The edges of a shortest path from `a` to `b`, in order, as rows of `edgeTable()`.

        Of parallel edges it takes the lightest. An undirected edge has its ends as its row had them.

        >>> G.route("ann", "dee").select(["source", "target", "minutes"]).to_pylist()[1]
        {'source': 'cy', 'target': 'dee', 'minutes': 8}
        """
        scope, first, last = self._scope, self._number(a), self._number(b)
        weights = None if weight is None else scope.weights(weight, ANY_LENGTH)
        if not len(path := self._path(scope, first, last, weights)):
            hint = ", or use toUndirected() to ignore direction" * self._directed
            raise ValueError(
                f"there is no path from {a!r} to {b!r}. Check with shortestPath, which then gives []{hint}"
            )
        keys = None if weights is None else weights.values if weights.wide is None else weights.wide
        return for_display(self._rows_along(scope, path, keys))

    def _rows_along(self, scope: Scope, path: bits.Positions, keys: NDArray[Any] | None) -> pa.Table:
        return self._storage.edge_rows(
            scope.outward_edges(_native.edges_along(scope.view, path, keys, scope.rows()))
        )

    def diameter(self) -> int:
        """The most edges that a shortest path has. Every visible vertex must reach every other.

        >>> G.toUndirected().diameter()
        2
        """
        if not self.nvert():
            raise ValueError("a graph without visible vertices has no diameter")
        scope = self._scope
        largest = int(scope.total(bits.count(scope.largest(self._components(scope, strong=True)), 0)))
        if largest < self.nvert():
            call = (
                "largestComp(strong=True), or toUndirected().largestComp()"
                if self._directed
                else "largestComp()"
            )
            raise ValueError(
                f"the diameter is infinite, because the graph is not {'strongly ' * self._directed}connected: "
                f"its largest part has {largest:,} of {self.nvert():,} vertices. Ask it of {call}"
            )
        return int(scope.kernels.diameter(scope.view))

    def allPairs(
        self, *, weight: Weight = None, predecessors: bool = False, replicas: int | None = None
    ) -> Any:
        """An array whose `[i, j]` is the distance from `ids[i]` to `ids[j]`: infinite if there is no path.

        With `predecessors`, also an array of the vertex number before `j` on that path, or -1. Hidden vertices
        keep their rows, so call `copy()` first if most are hidden. `replicas` counts only under MPI.

        >>> G.allPairs()[0].tolist()
        [0.0, 1.0, 1.0, 2.0, 2.0]
        """
        whole_number(1 if replicas is None else replicas, "replicas", 1)
        order, n = len(self._storage.ids), self.nvert()
        size = (12 if predecessors else 8) * (order**2 + n**2 * (n < order))
        require_memory(
            size,
            f"the result for {order:,} vertices",
            ". Hidden ones count too, so use copy() first" * (n < order),
        )
        scope = Scope(self._storage, self._view)
        weights = None if weight is None else scope.weights(weight, ANY_LENGTH)
        vertices = bits.positions(self._view.vertex_mask, order)
        distances, parents = self._between_visible(scope, vertices, weights, predecessors)

        def laid_out(values: NDArray[Any], fill: float) -> NDArray[Any]:
            if n == order:
                return values.reshape(n, n)
            whole = np.full((order, order), fill, values.dtype)
            whole[np.ix_(vertices, vertices)] = values.reshape(n, n)
            return whole

        if predecessors and n < order:
            parents = np.append(vertices.astype(np.int32), np.int32(-1))[parents]
        return (
            (laid_out(distances, np.inf), laid_out(parents, -1))
            if predecessors
            else laid_out(distances, np.inf)
        )

    def _between_visible(
        self, scope: Scope, vertices: bits.Positions, weights: Weights | None, with_parents: bool
    ) -> Tree:
        copy = scope.view.copy()
        if weights is None:
            return _native.all_pairs(copy, None, None, with_parents)
        edges, potentials = bits.positions(scope.view.edge_mask, len(scope.edges)), None
        if weights.wide is None and weights.has_negatives:
            potentials = self._tree(scope, None, weights, "bellmanFord")[0][vertices]
        if weights.wide is None or not weights.has_negatives:
            tree = _native.all_pairs(copy, weights.values[edges], potentials, with_parents)
            if weights.wide is None or tree[0].max(where=tree[0] < np.inf, initial=0) < EXACT_FLOATS:
                return tree
            del tree
        found = _native.exact_all_pairs(copy, weights.exact()[edges], weights.has_negatives, with_parents)
        return self._without_cycle(scope, found if isinstance(found, tuple) else vertices[found])

    def _components(self, scope: Scope, *, strong: bool) -> NDArray[np.int32]:
        kernel = scope.kernels.strong_components if strong and self._directed else scope.kernels.components
        return np.asarray(kernel(scope.view))

    def connComp(self) -> Vec:
        """The largest id in each vertex's connected component. Direction is ignored.

        >>> G.where(edge=lambda e: e.isPhoneCall and e.minutes > 10).connComp().items()
        [('ann', 'cy'), ('bob', 'cy'), ('cy', 'cy'), ('dee', 'dee'), ('eve', 'eve')]
        """
        scope = self._scope
        return scope.groups(self._components(scope, strong=False))

    def strongComp(self) -> Vec:
        """The largest id in each vertex's strongly connected component.

        >>> G.strongComp()["ann"]
        'ann'
        """
        scope = self._scope
        return scope.groups(self._components(scope, strong=True))

    def largestComp(self, *, strong: bool = False) -> Self:
        """This graph with a vertex filter that keeps its largest component. Ties go to the one with the largest id.

        >>> G.where(edge=lambda e: e.isPhoneCall and e.minutes > 10).largestComp().nvert()
        3
        """
        scope, name = self._scope, f"largestComp({'strong=True' * strong})"
        members = scope.largest(self._components(scope, strong=strong))
        return self._of(self._storage, filters.with_members(self._filters, self._storage, members, name))

    def spanningForest(self, *, weight: Weight = None) -> Self:
        """A copy with only the edges of a minimum spanning forest. Direction is ignored.

        >>> G.spanningForest(weight=lambda e: e.minutes or 1).nedge()
        4
        """
        scope = self._scope
        weights = None if weight is None else scope.weights(weight, ANY_LENGTH)
        if weights is None or weights.wide is None:
            chosen = scope.kernels.spanning_forest(scope.view, weights and weights.values)
        else:
            chosen = scope.kernels.exact_spanning_forest(scope.view, weights.exact())
        return self._of(self._storage.restricted(self._view.with_edges(scope.edge_mask(chosen), None)))

    def maxFlow(self, s: Id, t: Id, *, capacity: Weight = None) -> Flow:
        """The `value` of a maximum flow, and a minimum `cut` as the set of vertices on the side of `s`.

        >>> value, cut = G.maxFlow("ann", "eve")
        >>> value, cut.items()
        (2, [('ann', 1)])
        """
        source, sink = self._number(s, "source"), self._number(t, "sink")
        if source == sink:
            raise ValueError(f"the source and the sink must differ, and both are {s!r}")
        scope = self._scope
        capacities = scope.weights(capacity, AMOUNT, "capacity")
        start, end = scope.place(source), scope.place(sink)
        value: float = 0.0
        if start == end:
            # Neither has an edge.
            side = np.array([start], np.uint32)
        else:
            if capacities.wide is None:
                value, flags = _native.max_flow(scope.view, start, end, capacities.values)
            else:
                value, flags = _native.exact_max_flow(scope.view, start, end, capacities.exact())
            side = bits.positions(bits.pack(flags), scope.order)
        return Flow(int(value) if capacities.are_integers else value, scope.members(side, source))
