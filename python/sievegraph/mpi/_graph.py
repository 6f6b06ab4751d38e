"""The distributed graph classes. They have the methods of one process, which run here on the grid's scope."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._data import bits, elements, series
from .._data.column import Column, Floats, Numbers
from .._data.times import Times
from .._errors import require_memory, seed_of, whole_number
from .._graph import classes, filters, merging, temporal
from .._graph.core import Direction, Id, check_name, mask_of
from .._linear.vec import Vec as LocalVec
from .._local.entries import Entries, Indices
from .._notebook import for_display
from .._public import public
from .._store.storage import EDGE_FIELDS, table_of
from .._store.weights import AMOUNT, ANY_LENGTH, Weight, Weights, exact_weights, weight_column
from . import (
    _all_pairs,
    _columns,
    _drawing,
    _loading,
    _neighbourhoods,
    _numbering,
    _paths,
    _reshaping,
    _saving,
    _world,
)
from ._base import Twin, not_distributed
from ._generators import Generators
from ._groups import EVERYONE, share_of
from ._layout import Blocks
from ._mat import Mat
from ._scope import GridScope
from ._storage import Storage, listed_columns, numbers_in_copy
from ._vec import Vec
from ._world import check, collective, total

_ON_ONE_RANK = ("nvert", "nedge", "explain", "is_directed", "is_multigraph")
"""These need no other rank."""
_OWN_ARGUMENTS = {
    "fromTable": ("edges", "source", "target", "vertices", "id"),
    "withEdges": ("edges", "source", "target"),
    "withVertices": ("vertices", "id"),
    "load": ("path", "vertices"),
    "save": ("path", "vertices"),
    "draw": ("ax",),
}


class Distributed(Twin, Generators, classes.Methods):
    __networkx_backend__ = "networkx"
    _usual_name = "G"
    _storage: Any

    @collective
    def __init__(self) -> None:
        self._storage, self._filters = (
            Storage.from_tables({"s": [], "t": []}, "s", "t", None, "id", self._directed),
            (),
        )

    @classmethod
    def _of(cls, storage: Any, stack: tuple[Any, ...] = ()) -> Self:
        graph = super()._of(storage, stack)
        graph._birth = _world.calls
        return graph

    @property
    def _view(self) -> Any:
        return filters.view_of(self._filters, self._storage)

    @property
    def _scope(self) -> GridScope:
        return GridScope(self._storage, self._view)

    _whole = _scope

    @classmethod
    def fromTable(
        cls, edges: Any, source: str = "source", target: str = "target", vertices: Any = None, id: str = "id"
    ) -> Self:
        """Each rank passes its own rows, which may be none. A row that two ranks pass is two edges."""
        return cls._of(Storage.from_tables(edges, source, target, vertices, id, cls._directed))

    @classmethod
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
        return cls._of(_loading.load(cls._twin, path, (source, target), vertices, id, **options))

    @classmethod
    def _from_rows(cls, edges: dict[str, Any], vertices: dict[str, Any], arcs: str) -> Self:
        """Every rank has the whole, and keeps a share."""
        whole: Any = cls._twin._from_rows(edges, vertices, arcs)  # type: ignore[attr-defined]
        tables = [(table, share_of(len(table))) for table in (whole.edgeTable(), whole.vertexTable())]
        own_edges, own_vertices = (table.slice(own.start, len(own)) for table, own in tables)
        return cls._of(Storage.from_tables(own_edges, "source", "target", own_vertices, "id", cls._directed))

    def save(self, path: Any, *, format: str | None = None, vertices: Any = None, **options: Any) -> None:
        """One rank writes. CSV, TSV, Parquet and Matrix Market pass through it a share at a time."""
        _saving.save(self, os.fspath(path), format, vertices, **options)

    @property
    @collective
    def ids(self) -> NDArray[Any]:
        return self._storage.keys.gathered().array  # type: ignore[no-any-return]

    def _matrix(self, values: Any) -> Mat:
        view, edges = self._view, self._view.shown()
        sources, targets = view.edges.ends(edges)
        # A loop stands once in a symmetric matrix.
        back = np.flatnonzero((sources != targets) & (not self._directed))
        ends = np.append(targets, sources[back]), np.append(sources, targets[back])
        return Mat._placed(
            Blocks(view.layout, view.layout), *ends, elements.take(values, np.append(edges, edges[back]))
        )

    @property
    @collective
    def e(self) -> Any:
        self._storage.ship(self._storage.vertices.columns)
        return self._matrix(self._storage.edges)

    @property
    def v(self) -> Any:
        keys = self._storage.keys
        entries = Entries(len(keys.own), None, self._view.vertex_mask, self._storage.vertices)
        return Vec._of(keys.layout, LocalVec._of(entries), keys)

    def toScipy(self, *, weight: Weight = None) -> Any:
        column = self._scope.agreed(weight_column(self._whole.visible_edges, weight))
        is_kept = isinstance(column, Floats) or total(column.has_high_values)
        numbers = column.numbers() if is_kept else column.numbers().astype(np.int64)
        return self._matrix(Column.of(numbers)).transpose().toScipy()

    def edgeTable(self) -> Any:
        """All visible edges, on every rank."""
        return _gathered(self._storage.edge_run(self._view))

    def vertexTable(self) -> Any:
        """All visible vertices, on every rank."""
        return _gathered(self._storage.vertex_run(self._view))

    def gather(self) -> Any:
        """What is visible, as a graph of one process, on every rank."""
        edges, vertices = (
            {name: EVERYONE.gather_elements(column).to_arrow() for name, column in run.items()}
            for run in (self._storage.edge_run(self._view), self._storage.vertex_run(self._view))
        )
        return self._twin.fromTable(edges, vertices=vertices)  # type: ignore[attr-defined]

    def draw(self, **options: Any) -> Any:
        """Every rank gets the picture, and only the part of the graph that it shows."""
        return _drawing.draw(self, **options)

    def _hidden(self, numbers: Indices, role: str) -> None:
        slots = self._view.layout.own_slots(numbers)
        for slot in slots[~self._view.visible[slots]][:1] if self._view.vertex_mask is not None else ():
            raise KeyError(f"the {role} {self._storage.ids[slot]!r} is hidden by a vertex filter")

    def _number(self, id: Id, role: str = "vertex") -> int:
        number: int = self._storage.keys.number(id)
        self._hidden(np.array([number]), role)
        return number

    def _numbers(self, ids: Any, role: str = "vertex") -> Any:
        ids = self.vector(ids) if series.is_series(ids) and ids.dtype.kind == "b" else ids
        if isinstance(ids, Vec | LocalVec):
            numbers = EVERYONE.gather(
                self._view.layout.numbers[bits.positions(self._members(ids), self._view.order)]
            )
        else:
            numbers = self._storage.keys.numbers(
                [ids] if isinstance(ids, str) or not hasattr(ids, "__iter__") else list(ids)
            )
        self._hidden(numbers, role)
        return numbers

    @collective
    def __contains__(self, id: object) -> bool:
        return bool(total(super().__contains__(id)))

    def _members(self, chosen: Any) -> bits.Bits:
        keys = self._storage.keys
        if isinstance(chosen, Vec) and chosen._is_for(keys):
            return bits.from_positions(chosen._part._as_mask().positions(), len(keys.own))
        whole = chosen.gather() if isinstance(chosen, Vec) else chosen
        return bits.pack(
            bits.unpack(mask_of(whole, keys.gathered()), keys.layout.length)[keys.layout.numbers]
        )

    def addVFilter(self, f: Any, *args: Any) -> None:
        if isinstance(f, Vec | LocalVec) and not args:
            self._filters = filters.with_members(self._filters, self._storage, self._members(f), f)
        else:
            super().addVFilter(f, *args)

    def _vertex_column(self, name: str, values: Any) -> Column:
        column = _columns.vertex_column(self._storage, self._view, name, values)
        check()
        return column

    def setEAttr(self, name: str, values: Any) -> None:
        check_name(name, EDGE_FIELDS)
        column = _columns.edge_column(self._storage, self._view, name, values)
        check()
        self._storage = self._storage.with_edge_column(name, column)

    def vector(self, values: Any) -> Any:
        if isinstance(values, Mapping):
            self._numbers([id for id, value in values.items() if value is not None])
        column = elements.widened(self._vertex_column("values", values))
        present, fill = (
            bits.both(column.valid, self._view.vertex_mask),
            np.nan if isinstance(column, Floats) else 0,
        )
        return Vec._result(self._storage.keys, replace(column, valid=None), present, fill)

    def _search(self, root: Id, dir: str, *, parents: bool) -> Any:
        found = (_paths.bfs_parents if parents else _paths.bfs_levels)(
            self._view, self._number(root, "root"), dir
        )
        return self._scope.reached(found, bits.pack(found >= 0), -1, are_vertices=parents)

    def isBfsTree(self, root: Id, parents: Any, *, dir: Direction = "out") -> bool:
        keys, start = self._storage.keys, self._number(root, "root")
        if isinstance(parents, Vec) and parents._vertices is not None and parents._is_for(keys):
            numbers = np.where(
                bits.flags(parents._part._raw().pattern(), len(keys.own)), parents._vertices, -1
            )
        else:
            whole = self._parent_numbers(
                parents.gather() if isinstance(parents, Vec) else parents, keys.gathered()
            )
            if whole is None:
                return False
            numbers = whole[keys.layout.numbers].astype(np.int64)
        return _paths.is_bfs_tree(self._view, start, numbers, dir)

    def shortestPaths(
        self, root: Id, *, weight: Weight = None, method: Any = None, dir: Direction = "out"
    ) -> Any:
        """Whatever the method, it is delta-stepping; or Bellman-Ford, where that is needed."""
        return super().shortestPaths(root, weight=weight, method=method, dir=dir)

    def _tree(self, scope: Any, root: int | None, weights: Weights, method: str, dir: str = "out") -> Any:
        return self._without_cycle(scope, _paths.tree(scope.view, root, weights, dir), dir)  # type: ignore[arg-type]

    def _path(self, scope: Any, first: int, last: int, weights: Weights | None) -> Any:
        view = scope.view
        parents = (
            _paths.bfs_parents(view, first, "out")
            if weights is None
            else self._tree(scope, first, weights, "")[1]
        )
        path = [first] if first == last else _paths.walk(view.layout, parents, last, first)
        return np.array(path[::-1] if path[-1] == first else [], np.int64)

    def _rows_along(self, scope: Any, path: Any, keys: NDArray[Any] | None) -> Any:
        edges, steps = _paths.edges_along(scope.view, path, keys)
        order = np.argsort(EVERYONE.gather(steps))
        return _gathered(self._storage.edge_rows(edges)).take(order)

    def allPairs(
        self, *, weight: Weight = None, predecessors: bool = False, replicas: int | None = None
    ) -> Any:
        """The result stays distributed. Index it, or pass it to `np.asarray`, to get a part on every rank."""
        scope, view = self._scope, self._view
        replicas = None if replicas is None else whole_number(replicas, "replicas", 1)
        weights, visible = (
            scope.weights(weight, ANY_LENGTH),
            np.sort(EVERYONE.gather(view.layout.numbers[view.visible])),
        )
        if weights.has_negatives:
            self._tree(scope, None, weights, "")
        if not predecessors and weights.wide is None:
            return _all_pairs.distances(view, numbers_in_copy(view), visible, weights.values, replicas)
        require_memory(
            12 * len(visible) * view.order, f"one rank's share of the result for {len(visible):,} vertices"
        )
        distances, parents = (
            np.empty((len(visible), view.order)),
            np.empty((len(visible), view.order), np.int32),
        )
        for row, source in enumerate(visible.tolist()):
            found, parents[row] = self._tree(scope, source, weights, "")
            distances[row] = np.where(parents[row] < 0, np.inf, found)
        results = [
            _all_pairs.Distances(view.layout.length, block, visible, view.layout.numbers, fill)
            for block, fill in ((distances, np.inf), (parents, -1))
        ]
        return tuple(results) if predecessors else results[0]

    def rank(self, measure: Any, *, seed: int | None = 0, **options: Any) -> Any:
        """All measures but the dense ones, `"subgraph"` and `"currentFlowBC"`. A table comes to every rank."""
        _refuse_dense(measure)
        return super().rank(measure, seed=seed, **options)

    def rankEdges(self, measure: Any, **options: Any) -> Any:
        """The result is that of one process, on every rank."""
        _refuse_dense(measure)
        return super().rankEdges(measure, **options)

    def _ranking(self, scores: Mapping[str, Any]) -> Any:
        view = self._view
        columns = {"id": self._storage.ids.column} | {
            name: score._part._column() for name, score in scores.items()
        }
        return for_display(_gathered(self._storage.vertex_run(view, columns)))

    def _markov(self, scope: Any, weight: Weight, *settings: Any) -> Any:
        return _neighbourhoods.markov(scope.view, scope.weights(weight, AMOUNT).values, *settings)

    def _modularity(self, scope: Any, groups: Column, weights: Any, resolution: float) -> float | None:
        view, numbers = scope.view, np.zeros(scope.order, np.int64)
        shown = bits.positions(view.vertex_mask, view.order)
        is_text = not isinstance(groups, Numbers | Times)
        named = groups.take(shown) if is_text else Column.of(self._group_keys(scope.agreed(groups))[shown])
        names = named.to_arrow()
        keys, (numbers[shown],) = _numbering.number(
            {"groups": names.cast("large_string") if is_text else names}
        )
        return _neighbourhoods.modularity(view, numbers, keys.layout.length, weights, resolution)

    def _windows(
        self, column: str, values: Column, view: Any, every: Any, width: Any
    ) -> Iterator[tuple[Any, Self]]:
        shown = values.values[view.shown()]
        ends = self._scope.gathered(
            Column.of(np.array([shown.min(), shown.max()]) if len(shown) else shown)
        ).values
        spans = (
            temporal.spans(column, values, ends.min().item(), ends.max().item(), every, width)
            if len(ends)
            else ()
        )
        return ((start, self._window(name, test)) for start, name, test, _ in spans)

    @collective
    def _window(self, name: str, test: Callable[..., Any]) -> Self:
        return self._of(self._storage, filters.added(self._filters, self._storage, "edge", test, (), name))

    def subgraph(self, ids: Any) -> Self:
        chosen = bits.from_positions(self._scope.own(self._numbers(ids)), self._view.order)
        return self._of(self._storage.restricted(self._view.with_vertices(chosen)))

    def reverseEdges(self) -> Self:
        return self._of(
            _reshaping.rebuilt(self._storage.restricted(self._view), directed=self._directed, turned=True)
        )

    def toUndirected(self) -> Any:
        return Graph._of(_reshaping.rebuilt(self._storage.restricted(self._view), directed=False))

    def _merged(self, wanted: Mapping[str, Any]) -> Any:
        return _reshaping.merged(self._storage, self._view, *merging.aggregated(self._scope, wanted))

    def contract(self, groups: Any, *, weight: Weight = None) -> Self:
        labels = (
            self._storage.vertices.field(groups)
            if isinstance(groups, str)
            else self._vertex_column("group", groups)
        )
        weights = self._scope.agreed(exact_weights(self._whole.visible_edges, weight))
        return self._of(_reshaping.contracted(self._view, labels, weights))

    def _carried_to(self, storage: Storage, numbers: Indices) -> Self:
        def moved(members: bits.Bits) -> bits.Bits:
            slots = listed_columns(storage.keys, numbers[bits.positions(members, len(numbers))], {})[0]
            return bits.from_positions(slots, len(storage.ids))

        stack = tuple(
            item if item.members is None else replace(item, members=moved(item.members))
            for item in self._filters
        )
        return self._of(storage, filters.carried_over(stack, storage, None))  # type: ignore[arg-type]

    def withEdges(self, edges: Any, source: str = "source", target: str = "target") -> Self:
        """Each rank passes its own rows."""
        return self._carried_to(*_reshaping.with_edges(self._storage, edges, source, target))

    def withVertices(self, vertices: Any, id: str = "id") -> Self:
        """Each rank passes its own rows."""
        vertices = vertices._part if isinstance(vertices, Vec) else vertices
        return self._carried_to(*_reshaping.with_vertices(self._storage, vertices, id))

    def maxFlow(self, *arguments: Any, **options: Any) -> Any:
        """It is not distributed."""
        raise not_distributed("maxFlow")

    def evacuate(self, *arguments: Any, **options: Any) -> Any:
        """It is not distributed."""
        raise not_distributed("evacuate")


def _refuse_dense(measure: Any) -> None:
    for name in measure if isinstance(measure, list | tuple) else [measure]:
        if isinstance(name, str) and name in ("subgraph", "currentFlowBC"):
            raise not_distributed(f"rank({name!r})")


def _gathered(run: Mapping[str, Column]) -> Any:
    return table_of({name: EVERYONE.gather_elements(column) for name, column in run.items()})


def _prepared(method: Any) -> Any:
    """Gives all ranks one fresh seed where each would draw its own, and fetches what the last attempt lacked."""

    @functools.wraps(method)
    def call(self: Any, /, *arguments: Any, **options: Any) -> Any:
        if options.get("seed", 0) is None and method.__name__ != "mergeEdges":
            options["seed"] = EVERYONE.broadcast(0, seed_of(None))
        if isinstance(self, Distributed):
            self._storage.ship(_world.wanted)
        return method(self, *arguments, **options)

    return call


for _name in dir(Distributed):
    _member: Any = inspect.getattr_static(Distributed, _name)
    if not _name.startswith("_") and _name not in _ON_ONE_RANK and not isinstance(_member, property):
        _call = collective(_prepared(getattr(_member, "__func__", _member)), _OWN_ARGUMENTS.get(_name, ()))
        setattr(Distributed, _name, classmethod(_call) if isinstance(_member, classmethod) else _call)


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
