"""The distributed graph classes."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .._data import bits, elements
from .._data.column import Column
from .._data.records import Records
from .._errors import require_memory, seed_of, whole_number
from .._graph import classes
from .._graph.core import Core, Direction, Id, check_name
from .._jit.function import Function
from .._linear.vec import Vec as LocalVec
from .._local.entries import Entries
from .._measures.request import OPTIONS, Request
from .._public import public
from .._store import weights
from .._store.storage import EDGE_FIELDS, table_of
from .._store.weights import Weight
from . import _algorithms, _centrality, _search
from ._base import Twin, not_distributed
from ._groups import EVERYONE, share_of
from ._layout import alike
from ._mat import Mat
from ._storage import Storage, View
from ._vec import Vec
from ._world import check, collective, total


def _shared(name: str) -> Any:
    """A method of one process's graph that needs only what `Storage` and `View` stand in for."""
    return collective(getattr(Core, name))


def _seed(seed: int | None) -> int:
    return int(EVERYONE.broadcast(0, seed_of(seed)))


class Distributed(Twin):
    _directed: ClassVar[bool]
    _usual_name = "G"
    _storage: Storage
    _filters: tuple[Any, ...]

    @collective
    def __init__(self) -> None:
        self._storage, self._filters = (
            Storage.from_tables({"s": [], "t": []}, "s", "t", None, "id", self._directed),
            (),
        )

    @classmethod
    def _of(cls, storage: Storage, stack: tuple[Any, ...] = ()) -> Self:
        graph = cls.__new__(cls)
        graph._storage, graph._filters = storage, stack
        return graph

    @classmethod
    @collective
    def fromTable(
        cls, edges: Any, source: str = "source", target: str = "target", vertices: Any = None, id: str = "id"
    ) -> Self:
        """Each rank passes its own rows, which may be none. A row that two ranks pass is two edges."""
        return cls._of(Storage.from_tables(edges, source, target, vertices, id, cls._directed))

    @classmethod
    @collective
    def load(
        cls,
        path: Any,
        source: Any = None,
        target: Any = None,
        vertices: Any = None,
        id: Any = None,
        **options: Any,
    ) -> Self:
        """Each rank reads its share of plain CSV, Parquet or Matrix Market. One rank reads any other file."""
        from . import _loading

        return cls._of(_loading.load(cls._twin, path, (source, target), vertices, id, **options))

    @classmethod
    @collective
    def generateRMAT(cls, scale: int, edgeFactor: int = 16, *, seed: int | None = 0) -> Self:
        """The graph that one process generates from this seed."""
        count = whole_number(edgeFactor, "edgeFactor") << whole_number(scale, "scale", 0, 48)
        require_memory(32 * len(share_of(count + (1 << scale))), f"one rank's share of scale {scale}")
        return cls._of(Storage.kronecker(scale, count, _seed(seed), {}, cls._directed))

    @collective
    def save(self, path: Any, *, format: str | None = None, vertices: Any = None, **options: Any) -> None:
        """Writes CSV, TSV, Parquet or Matrix Market. The ranks' shares pass through one rank, one at a time."""
        from . import _saving

        _saving.save(self, os.fspath(path), format, vertices, **options)

    @property
    def _view(self) -> View:
        return self._filters[-1].view if self._filters else self._storage.view

    addEFilter, addVFilter, delEFilter, delVFilter, where = map(
        _shared, ("addEFilter", "addVFilter", "delEFilter", "delVFilter", "where")
    )
    nvert, nedge, explain, _title, __repr__ = (
        getattr(Core, name) for name in ("nvert", "nedge", "explain", "_title", "__repr__")
    )

    @property
    @collective
    def ids(self) -> NDArray[Any]:
        return self._storage.keys.gathered().array

    @property
    @collective
    def e(self) -> Mat:
        return Mat._of(self._view.edges.blocks, self._view.matrix("out", self._storage.edges))

    @property
    def v(self) -> Vec:
        keys = self._storage.keys
        entries = Entries(len(keys.own), None, self._view.vertex_mask, self._storage.vertices)
        return Vec._of(keys.layout, LocalVec._of(entries), keys)

    @collective
    def edgeTable(self) -> Any:
        """All visible edges, on every rank."""
        return _gathered(self._storage.edge_run(self._view))

    @collective
    def vertexTable(self) -> Any:
        """All visible vertices, on every rank."""
        return _gathered(self._storage.vertex_run(self._view))

    @collective
    def gather(self) -> Any:
        """What is visible, as a graph of one process, on every rank."""
        return self._twin.fromTable(self.edgeTable(), vertices=self.vertexTable())  # type: ignore[attr-defined]

    @collective
    def copy(self) -> Self:
        runs = self._storage.edge_run(self._view), self._storage.vertex_run(self._view)
        return self.fromTable(table_of(runs[0]), vertices=table_of(runs[1]))

    def _column(self, values: Any, records: Records, visible: bits.Bits | None) -> Column:
        function: Callable[..., Any] = values if callable(values) else lambda _: values
        if not callable(values) and hasattr(values, "__len__") and not isinstance(values, str):
            raise not_distributed("a column from an array")
        column: Column = alike(Function(function, [records], len(records), visible).column())
        return column

    def _vertex_column(self, values: Any) -> Column:
        storage = self._storage
        if isinstance(values, Mapping):
            return self._column(lambda v: values.get(v.id), storage.vertices, None)
        if not isinstance(values, Vec):
            return self._column(values, storage.vertices, self._view.vertex_mask)
        if len(values) != storage.keys.layout.length or (
            values._keys and not values._keys.own.same_as(storage.keys.own)
        ):
            raise ValueError("the vector is not one of this graph's vertices")
        return values._part._column()

    @collective
    def setVAttr(self, name: str, values: Any) -> None:
        """`values` is a result, a function of the vertex, a dict keyed by id, or one value for all."""
        check_name(name, ("id",))
        if isinstance(values, Mapping):
            own = self._storage.keys.own
            if total(sum(own.find(id) is not None for id in values)) < len(values):
                list(map(self._storage.keys.number, values))  # raises for the first unknown id
        column = self._vertex_column(values)
        check()
        self._storage = self._storage.with_column("vertex", name, column)

    @collective
    def setEAttr(self, name: str, values: Any) -> None:
        """`values` is a function of the edge, or one value for all."""
        check_name(name, EDGE_FIELDS)
        column = self._column(values, self._storage.edges, self._view.edge_mask)
        self._storage = self._storage.with_column("edge", name, column)

    def _root(self, id: Id) -> int:
        number = self._storage.keys.number(id)
        slot = self._storage.keys.layout.own_slot(number)
        if slot is not None and not bits.get(self._view.vertex_mask, slot):
            raise KeyError(f"the root {self._storage.keys.own[slot]!r} is hidden by a vertex filter")
        return number

    def _scores(self, values: NDArray[Any], fill: float = np.nan) -> Vec:
        return Vec._result(self._storage.keys, values, self._view.visible, fill)

    def _weights(self, weight: Weight, rule: weights.Rule) -> NDArray[Any]:
        standing_in: Any = self
        found = weights.checked_weights(standing_in._storage.edges, standing_in._view.edge_mask, weight, rule)
        if total(found.has_negatives):
            raise not_distributed("a search with negative weights")
        return found.values.astype(np.float64)

    @collective
    def degree(self, dir: Direction = "all") -> Vec:
        return self._scores(self._view.degrees(dir), 0)

    @collective
    def bfsTree(self, root: Id, *, dir: Direction = "out") -> Vec:
        return Vec._of_vertices(self._storage.keys, _search.search(self._view, self._root(root), dir))

    @collective
    def bfsLevels(self, root: Id, *, dir: Direction = "out") -> Vec:
        levels = _search.search(self._view, self._root(root), dir, levels=True)
        return Vec._result(self._storage.keys, levels, levels >= 0, -1)

    @collective
    def connComp(self) -> Vec:
        return Vec._of_vertices(self._storage.keys, _algorithms.components(self._view))

    @collective
    def MIS(self, *, seed: int | None = 0) -> Vec:
        members = _algorithms.independent_set(self._view, _seed(seed))
        return Vec._result(self._storage.keys, members.astype(np.int64), members, 0)

    @collective
    def shortestPaths(
        self, root: Id, *, weight: Weight = None, method: str | None = None, dir: Direction = "out"
    ) -> Vec:
        """By delta-stepping, so no weight may be negative."""
        if method not in (None, "deltaStepping"):
            raise not_distributed(f"method={method!r}")
        if weight is None:
            levels = _search.search(self._view, self._root(root), dir, levels=True)
            distances = np.where(levels < 0, np.inf, levels)
        else:
            arcs = _algorithms.Weighted(self._view, self._weights(weight, weights.ANY_LENGTH), dir)
            distances = arcs.search(self._root(root))[0]
        return Vec._result(self._storage.keys, distances, distances < np.inf, np.inf)

    @collective
    def rank(self, measure: str, *, seed: int | None = 0, **options: Any) -> Vec:
        """`"pagerank"`, and `"approxBC"` or `"exactBC"` without weights."""
        request = Request(self, _seed(seed), **options)  # type: ignore[arg-type]
        request.checked(measure, tuple(OPTIONS))
        if measure == "pagerank":
            amounts = None if request.weight is None else self._weights(request.weight, weights.AMOUNT)
            teleport = None if request.personalization is None else self._teleport(request.personalization)
            return self._scores(_centrality.pagerank(self._view, request, amounts, teleport))
        if measure not in ("approxBC", "exactBC") or request.weight is not None:
            raise not_distributed(f"rank({measure!r}{', weight=...' * (request.weight is not None)})")
        return self._scores(_centrality.betweenness(self._view, request, measure))

    def _teleport(self, values: Any) -> NDArray[np.float64]:
        column: Any = (
            self._storage.vertices.field(values) if isinstance(values, str) else self._vertex_column(values)
        )
        given = bits.flags(bits.both(column.valid, self._view.vertex_mask), len(column))
        if given.any() and not (elements.is_numeric(column) and np.isfinite(column.numbers()[given]).all()):
            raise ValueError("personalization must be finite numbers")
        return np.where(given, column.numbers(), 0.0).astype(np.float64)


def _gathered(run: Mapping[str, Column]) -> Any:
    return table_of({name: EVERYONE.gather_elements(column) for name, column in run.items()})


@public
class DiGraph(Distributed):
    """As `sievegraph.DiGraph`, with the edges in blocks on a grid of ranks.

    >>> sg.DiGraph.generateRMAT(4).nedge()
    256
    """

    __module__ = "sievegraph.mpi"
    _directed, _twin = True, classes.DiGraph


@public
class Graph(Distributed):
    """As `sievegraph.Graph`, with the edges in blocks on a grid of ranks.

    >>> sg.Graph.generateRMAT(4).gather()
    <Graph: 16 vertices, 256 edges>
    """

    __module__ = "sievegraph.mpi"
    _directed, _twin = False, classes.Graph
