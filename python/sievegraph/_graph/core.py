"""A graph's contents, filters and counts."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements, kinds, series
from .._data.bits import Bits, Positions
from .._data.column import Column
from .._data.edge_ids import EdgeIds
from .._data.ids import Ids
from .._data.visible import Visible
from .._display import Summary
from .._jit import outputs
from .._jit.function import Function
from .._linear.vec import Vec, result
from .._local.entries import Entries, scattered
from .._measures import local
from .._scope import Scope, scope_of
from .._store.storage import EDGE_FIELDS, Storage
from .._store.weights import Weight
from . import filters
from .explain import Explanation, share, summary
from .filters import Filter

if TYPE_CHECKING:
    import pyarrow as pa

Id = int | str | np.integer[Any]
Direction = Literal["out", "in", "all"]


class Core:
    _directed: ClassVar[bool]
    _storage: Storage
    _filters: tuple[Filter, ...]

    def __init__(self) -> None:
        nothing = np.empty(0, np.uint32)
        self._storage = Storage.from_numbers(Ids(np.empty(0, np.int64)), nothing, nothing, self._directed)
        self._filters = ()

    @classmethod
    def _of(cls, storage: Storage, stack: tuple[Filter, ...] = ()) -> Self:
        graph = cls.__new__(cls)
        graph._storage, graph._filters = storage, stack
        return graph

    @classmethod
    def fromTable(
        cls, edges: Any, source: str = "source", target: str = "target", vertices: Any = None, id: str = "id"
    ) -> Self:
        """Builds a graph from pandas, polars or Arrow tables, or from dicts of arrays.

        Ids are integers or text. The other columns become attributes, and the vertices are all ids found
        in either table. The graph keeps its own copy of the data.

        >>> sg.Graph.fromTable({"a": [1, 2], "b": [2, 3], "km": [7.5, None]}, source="a", target="b").nvert()
        3
        """
        return cls._of(Storage.from_tables(edges, source, target, vertices, id, cls._directed))

    @property
    def _view(self) -> _native.View:
        return filters.view_of(self._filters, self._storage)

    @property
    def ids(self) -> NDArray[Any]:
        """All ids, hidden ones too, in vertex-number order, which is sorted order.

        >>> G.ids.tolist()
        ['ann', 'bob', 'cy', 'dee', 'eve']
        """
        return self._storage.ids.array

    def _number(self, id: Id, role: str = "vertex") -> int:
        number = self._storage.ids.number(id)
        if not self._view.has_vertex(number):
            raise KeyError(f"the {role} {self._storage.ids[number]!r} is hidden by a vertex filter")
        return number

    def _numbers(self, ids: Any, role: str = "vertex") -> Positions:
        """One id, a collection of them, or a result's non-null vertices. All must be visible."""
        if series.is_series(ids) and ids.dtype.kind == "b":
            ids = self.vector(ids)
        if isinstance(ids, Vec):
            known, numbers = ids._ids or self._storage.ids, ids._as_mask().positions().astype(np.uint32)
            if known is not self._storage.ids:
                numbers = self._storage.ids.numbers(known.names(numbers))
            elif len(ids) > len(known) and numbers.max(initial=0) >= len(known):
                raise IndexError(
                    f"there are {len(known):,} vertices, and the vector has {len(ids):,} positions"
                )
        else:
            numbers = self._storage.ids.numbers(
                [ids] if isinstance(ids, str) or not hasattr(ids, "__iter__") else ids
            )
        if (visible := bits.take(self._view.vertex_mask, numbers)) is not None:
            for number in numbers[~bits.unpack(visible, len(numbers))][:1]:
                self._number(self._storage.ids[number], role)
        return numbers

    @property
    def _scope(self) -> Scope:
        return scope_of(self._storage, self._view)

    @property
    def _whole(self) -> Scope:
        """A scope that is never narrowed."""
        return Scope(self._storage, self._view)

    def addEFilter(self, f: Callable[..., Any], *args: Any) -> None:
        """Hides the edges for which `f(edge, *args)` is false. Captured values are read now.

        >>> G.addEFilter(lambda e: e.isPhoneCall and e.minutes > 5)
        >>> G.nedge()
        3
        """
        self._filters = filters.added(self._filters, self._storage, "edge", f, args)

    def addVFilter(self, f: Callable[..., Any] | Vec, *args: Any) -> None:
        """Hides the vertices for which `f(vertex, *args)` is false, and their edges.

        `f` may also be a result, which keeps the vertices where it is true, or has any value if it is not of bools.

        >>> G.addVFilter(lambda v, job: v.position == job, "Engineer")
        >>> G.nvert()
        3
        """
        if isinstance(f, Vec) and not args:
            self._filters = filters.with_members(
                self._filters, self._storage, mask_of(f, self._storage.ids), f
            )
        else:
            self._filters = filters.added(self._filters, self._storage, "vertex", f, args)  # type: ignore[arg-type]

    def delEFilter(self, f: Callable[..., Any] | None = None) -> None:
        """Removes the edge filter that was added as `f`, or all edge filters.

        >>> calls = lambda e: e.isPhoneCall
        >>> G.addEFilter(calls)
        >>> G.delEFilter(calls)
        >>> G.nedge()
        6
        """
        self._filters = filters.removed(self._filters, self._storage, "edge", f)

    def delVFilter(self, f: Callable[..., Any] | Vec | None = None) -> None:
        """Removes the vertex filter that was added as `f`, or all vertex filters.

        >>> G.addVFilter(lambda v: False)
        >>> G.delVFilter()
        >>> G.nvert()
        5
        """
        self._filters = filters.removed(self._filters, self._storage, "vertex", f)

    def where(
        self, edge: Callable[..., Any] | None = None, vertex: Callable[..., Any] | Vec | None = None
    ) -> Self:
        """A new graph with these filters added. It shares storage, and this graph stays as it is.

        >>> G.where(edge=lambda e: e.isPhoneCall).nedge(), G.nedge()
        (4, 6)
        """
        graph = self._of(self._storage, self._filters)
        if vertex is not None:
            graph.addVFilter(vertex)
        if edge is not None:
            graph.addEFilter(edge)
        return graph

    def explain(self) -> str:
        """Each filter's text, whether it was compiled and if not why, what it keeps, and what it cost.

        >>> G.addEFilter(lambda e: e.isPhoneCall)
        >>> print(G.explain())
        DiGraph: 5 vertices, 4 of 6 (66.7%) edges
        1. edge filter: lambda e: e.isPhoneCall
           compiled, vectorised; keeps 4 of 6 (66.7%); ...
        """
        return Explanation.of(self._title(), self._filters, self._view)

    def _title(self) -> str:
        counts = (
            (self.nvert(), self._storage.view.vertex_count),
            (self.nedge(), self._storage.view.edge_count),
        )
        vertices, edges = (
            f"{total:,}" if visible == total else share(visible, total) for visible, total in counts
        )
        return f"{type(self).__name__}: {vertices} vertices, {edges} edges"

    def __repr__(self) -> str:
        return f"<{self._title()}>"

    def __len__(self) -> int:
        return self.nvert()

    def __bool__(self) -> bool:
        return True

    def __contains__(self, id: object) -> bool:
        number = self._storage.ids.find(id)
        return number is not None and bits.get(
            filters.visible(self._filters, self._storage, "vertex"), number
        )

    def _summary(self) -> Summary:
        return summary(self._title(), self._storage, self._filters)

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(self._summary().text())

    def nvert(self) -> int:
        """The number of visible vertices.

        >>> G.nvert()
        5
        """
        return filters.vertex_count(self._filters, self._storage)

    def nedge(self) -> int:
        """The number of visible edges. An undirected edge counts once.

        >>> G.nedge()
        6
        """
        return self._view.edge_count

    def degree(self, dir: Direction = "all", *, weight: Weight = None) -> Vec:
        """Each vertex's visible edges, or their total `weight`: `"out"`, `"in"` or `"all"`. A loop counts at both ends.

        >>> G.degree()["cy"], G.degree(dir="out")["cy"], G.degree(weight=lambda e: e.minutes or 0)["cy"]
        (4, 2, 23)
        """
        scope = self._scope
        totals = local.strengths(scope, dir, weight)
        return scope.scores(totals, np.nan if totals.dtype.kind == "f" else 0)

    def copy(self) -> Self:
        """A graph of what is visible, with the same ids and no filters.

        >>> G.where(vertex=lambda v: v.position == "Engineer").copy().ids.tolist()
        ['ann', 'bob', 'cy']
        """
        return self._of(self._storage.restricted(self._view))

    def edgeTable(self) -> pa.Table:
        """The visible edges as an Arrow table, in the order they were given, with ids in `source` and `target`.

        >>> G.edgeTable().column_names
        ['source', 'target', 'isPhoneCall', 'minutes']
        """
        return self._storage.edge_table(self._view)

    def vertexTable(self) -> pa.Table:
        """The visible vertices as an Arrow table, sorted by `id`.

        >>> G.vertexTable().to_pylist()[0]
        {'id': 'ann', 'position': 'Engineer'}
        """
        return self._storage.vertex_table(self._view)

    def setVAttr(self, name: str, values: Any) -> None:
        """Adds or replaces a vertex column. Filters that are already in place keep the values they read.

        `values` is a result, a dict keyed by id, a function of the vertex, one value for all, or an array in
        the order of `ids` or of `vertexTable()`. A pandas Series is matched by its index. Vertices that get no
        value have it missing.

        >>> G.setVAttr("contacts", G.degree())
        >>> G.where(vertex=lambda v: v.contacts >= 3).vertexTable()["id"].to_pylist()
        ['cy']
        """
        check_name(name, ("id",))
        self._storage = self._storage.with_vertex_column(name, self._vertex_column(name, values))

    def _vertex_column(self, name: str, values: Any) -> Column:
        storage, mask, order = self._storage, self._view.vertex_mask, len(self._storage.ids)
        if isinstance(values, Vec) and values._ids and values._ids.same_as(storage.ids):
            return values._column()
        if series.is_series(values):
            from .._store import labels

            return from_array(values, name).spread(labels.vertices_named(values, storage, mask), order)
        if isinstance(values, Mapping) or (isinstance(values, Vec) and values._ids):
            pairs = dict(values.items())
            return from_array(list(pairs.values()), name).spread(storage.ids.numbers(pairs), order)
        return column_of(
            name, values, Visible.vertices(storage, self._view), lambda mask: bits.positions(mask, order)
        )

    def vector(self, values: Any) -> Vec:
        """A sparse vector keyed by id, to multiply `e` by: from a dict, or whatever else `setVAttr` takes.

        Vertices that are hidden or get no value are null. A dict may name only visible ones.

        >>> start = G.vector({"cy": 0})
        >>> G.e.SpMV(start, sg.sr(min, lambda e, t: t + e.minutes)).items()
        [('dee', 8), ('eve', 3)]
        """
        ids = self._storage.ids
        if isinstance(values, Mapping):
            given = {id: value for id, value in values.items() if value is not None}
            listed = outputs.from_objects(list(given.values()))[0] if given else Column.of(np.empty(0))
            entries = scattered(len(ids), self._numbers(given.keys()).astype(np.int64), listed)
        else:
            column = elements.widened(self._vertex_column("values", values))
            present = bits.both(column.valid, self._view.vertex_mask)
            entries = Entries(len(ids), None, present, replace(column, valid=None))
        return result(ids, entries, np.nan if elements.type_name(entries.elements) == "float" else 0)

    def setEAttr(self, name: str, values: Any) -> None:
        """Adds or replaces an edge column. Filters that are already in place keep the values they read.

        `values` is a result of `rankEdges`, a function of the edge, one value for all, or an array in
        the order of the input rows or of `edgeTable()`. A pandas Series is matched by its index. Edges that get
        no value have it missing.

        >>> G.setEAttr("hours", lambda e: e.minutes / 60)
        >>> G.edgeTable()["hours"].to_pylist()[:3]
        [0.5, 0.2, None]
        """
        check_name(name, EDGE_FIELDS)
        storage = self._storage
        if isinstance(values, Vec) and isinstance(values._ids, EdgeIds):
            column = values._ids.on_edges(
                values._column(), storage.ids, storage.sources(), storage.view.targets()
            ).masked(self._view.edge_mask)
        elif series.is_series(values):
            from .._store import labels

            given = from_array(values, name)
            column = labels.edge_column(values, given, storage, self._view.edge_mask, self._directed)
        else:
            column = column_of(name, values, Visible.edges(storage, self._view), storage.in_given_order)
        self._storage = storage.with_edge_column(name, column)


def mask_of(chosen: Vec, ids: Ids) -> Bits:
    """A result of another graph may have other ids."""
    if isinstance(chosen._ids, EdgeIds) or (chosen._ids is None and len(chosen) != len(ids)):
        raise ValueError(
            f"a vertex filter must be keyed by vertex id, or have {len(ids):,} positions. Make one with vector()"
        )
    numbers = chosen._as_mask().positions().astype(np.uint32)
    if chosen._ids is not None and not chosen._ids.same_as(ids):
        numbers = ids.numbers_among(chosen._ids.select(numbers))
    return bits.from_positions(numbers, len(ids))


def check_name(name: str, reserved: tuple[str, ...]) -> None:
    if not isinstance(name, str):
        raise TypeError(f"a column's name must be text, not {name!r}")
    if name in reserved:
        raise ValueError(f"{name!r} names a vertex, and cannot be set. Choose another name")


def from_array(values: Any, name: str) -> Column:
    from .._data import arrow

    return kinds.from_arrow(arrow.to_array(values, name, views=True), name=name)


def column_of(
    name: str,
    values: Any,
    elements: Visible,
    order: Callable[[Bits | None], Positions] | None,
) -> Column:
    """`order` gives the elements in the order of an array's values."""
    if callable(values):
        return Function.of(values, elements).column()
    records, visible, _ = elements
    if isinstance(values, str) or not hasattr(values, "__len__"):
        return from_array([values], name).take(np.zeros(len(records), np.uint32))
    column, shown = (
        values._column() if isinstance(values, Vec) else from_array(values, name),
        bits.count(visible, len(records)),
    )
    require_length(name, len(column), len(records), shown)
    assert order is not None
    return column.spread(order(None if len(column) == len(records) else visible), len(records))


def require_length(name: str, length: int, whole: int, shown: int) -> None:
    if length not in (whole, shown):
        expected = f"{whole:,}" + (f", or {shown:,} for the visible ones" if shown < whole else "")
        raise ValueError(f"{name!r} has {length:,} values, and needs {expected}")
