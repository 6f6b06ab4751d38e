"""Graphs made from a graph: merged, extended, or cut down."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from .._data import bits
from .._errors import whole_number
from .._store.storage import EDGE_FIELDS, Storage
from . import filters, merging
from .core import Core, Direction, check_name


class Shaping(Core):
    def mergeEdges(self, /, **columns: Any) -> Self:
        """A copy with one edge for each pair of vertices, and only these edge columns. Vertex columns stay.

        Each is `"count"`, or a column or function with `"sum"`, `"min"`, `"max"`, `"mean"`, `"first"`, `"last"` or
        `"count"`. Missing values are passed over, and first and last go by the order of the rows.

        >>> pairs = G.toUndirected().mergeEdges(contacts="count", minutes=("minutes", "sum"))
        >>> pairs.edgeTable().to_pylist()[0]
        {'source': 'ann', 'target': 'bob', 'contacts': 1, 'minutes': 30}
        """
        for name in columns:
            check_name(name, EDGE_FIELDS)
        return self._of(self._merged(columns))

    def _merged(self, wanted: Mapping[str, Any]) -> Storage:
        return merging.merged(self._scope, wanted)

    def withEdges(self, edges: Any, source: str = "source", target: str = "target") -> Self:
        """A new graph with the rows of this table added. Columns match by name, and unknown ids become vertices.

        The filters apply again, with the values that they captured. A set of vertices, such as `largestComp`'s, stays
        the same set.

        >>> G.withEdges({"source": ["eve"], "target": ["fay"], "minutes": [4]}).bfsLevels("ann")["fay"]
        3
        """
        from .._store import growing

        storage, numbers = growing.with_edges(self._storage, edges, source, target)
        return self._of(storage, filters.carried_over(self._filters, storage, numbers))

    def withVertices(self, vertices: Any, id: str = "id") -> Self:
        """A new graph with this table's columns joined on by id. Unknown ids become vertices.

        In a column that the graph has already, the listed vertices get new values and the others keep theirs.
        The filters apply again, as in `withEdges`.

        >>> G.withVertices({"id": ["ann"], "age": [41]}).vertexTable().to_pylist()[0]
        {'id': 'ann', 'position': 'Engineer', 'age': 41}
        """
        from .._store import growing

        storage, numbers = growing.with_vertices(self._storage, vertices, id)
        return self._of(storage, filters.carried_over(self._filters, storage, numbers))

    def withoutIsolates(self) -> Self:
        """This graph with a vertex filter that keeps the vertices that have a visible edge now.

        >>> G.where(edge=lambda e: e.minutes > 10).withoutIsolates().nvert()
        3
        """
        members = self._scope.touched()
        return self._of(
            self._storage, filters.with_members(self._filters, self._storage, members, "withoutIsolates()")
        )

    def ego(self, source: Any, nhop: int = 1, *, dir: Direction = "out") -> Self:
        """This graph with a vertex filter that keeps `source`, one id or several, and all within `nhop` edges of it.

        >>> G.ego("cy").vertexTable()["id"].to_pylist()
        ['cy', 'dee', 'eve']
        """
        hops, centres = min(whole_number(nhop, "nhop"), 2**31), self._numbers(source, "source")
        scope, order = self._scope, len(self._storage.ids)
        near = scope.outward(scope.kernels.neighbors(scope.view, scope.inward(centres), hops, dir))
        members = bits.from_positions(near, order) | bits.from_positions(scope.own(centres), order)
        shown = repr(scope.names(centres)[0]) if len(centres) == 1 else f"{len(centres):,} vertices"
        name = f"ego({shown}, {hops}, dir={dir!r})"
        return self._of(self._storage, filters.with_members(self._filters, self._storage, members, name))
