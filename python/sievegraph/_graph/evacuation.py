"""Evacuation plans."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements, series
from .._data.column import Column
from .._data.records import Records
from .._display import Grid, Summary
from .._errors import whole_number
from .._linear.vec import Vec
from .._notebook import for_display
from .._store.storage import table_of
from .._store.weights import Weight, weight_column
from .core import Core

if TYPE_CHECKING:
    import pyarrow as pa

_LIMITLESS = 2**32 - 1
"""There are fewer people than this, so it serves as a room or a capacity without limit."""


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Who walks where and when. `evacuate` makes it.

    `arrivals` has the number safe by each step, up to `finish`, and `stranded` those left at each vertex. `flows` is a
    table of the `people` who set out from `source` for `target` at a `step`. Its `edge` is a row of the `edgeTable()` of
    the graph that made the plan, with its filters.

    >>> G.evacuate({"ann": 1}, ["cy"]).flows.column_names
    ['edge', 'source', 'target', 'step', 'people']
    """

    arrivals: NDArray[np.int64]
    finish: int
    stranded: Vec
    flows: pa.Table
    _graph: Any = field(kw_only=True)
    _shelters: bits.Positions = field(kw_only=True)

    def draw(self, **options: Any) -> Any:
        """The graph's picture, with stars for shelters and each edge coloured by the people who take it.

        It has the graph's options but `width`.

        >>> ax = G.evacuate({"ann": 3}, ["cy"]).draw(color="position")
        """
        from .composition import show

        if "width" in options:
            raise TypeError("a plan's lines are as wide as its flows. For another width, draw the graph")
        graph, flows = self._graph.where(), self.flows
        totals = np.bincount(flows["edge"].to_numpy(), flows["people"].to_numpy(), graph.nedge())
        graph.setEAttr("people", totals.astype(np.int64))
        given = inspect.signature(graph.draw).bind(width="people", **options)
        given.apply_defaults()
        return show(graph, shelters=self._shelters, **given.arguments)

    def _summary(self) -> Summary:
        safe, left = int(self.arrivals[-1]), self.stranded.sum()
        steps = [
            (f"{share}%", int(self.arrivals.searchsorted(safe * share / 100)))
            for share in (25, 50, 75, 90, 100)
        ]
        title = f"Plan: {safe:,} safe by step {self.finish:,}, and {left:,} stranded"
        return Summary(title, [Grid(["of those safe", "by step"], steps if safe else [])])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        from .._drawing.curve import svg

        return self._summary().html() + svg(self.arrivals, "step", "people safe")


def _counts(
    column: Column, records: Records, visible: bits.Bits | None, what: str, *, may_be_limitless: bool
) -> NDArray[np.uint32]:
    """Zero for what is hidden or missing."""
    shown = bits.flags(bits.both(visible, column.valid), len(column))
    values = np.where(shown, column.numbers(), 0).astype(np.float64)
    is_wrong = (
        ~(values >= 0) | (values != np.floor(values)) | ((values >= _LIMITLESS) & (not may_be_limitless))
    )
    for at in np.flatnonzero(is_wrong)[:1].tolist():
        advice = (
            "Round it, as with math.ceil in a lambda"
            if 0 < values[at] < _LIMITLESS
            else "Hide it, or change it"
        )
        limit = "of zero or more" if may_be_limitless else f"from 0 to {_LIMITLESS - 1:,}"
        raise ValueError(
            f"the {what} of {records.label(at)} is {column.item(at)}, and must be a whole number {limit}. {advice}"
        )
    return values.clip(max=_LIMITLESS).astype(np.uint32)


class Evacuation(Core):
    def evacuate(self, people: Any, shelters: Any, *, capacity: Weight = None, time: Weight = None) -> Plan:
        """The quickest plan that brings `people` to `shelters`: the most by step 0, then by step 1, and so on.

        `people` is a vertex column, a function or a dict. `shelters` is ids; a dict from id to room, where `None` is
        without limit; or a column or function that gives bools or rooms. An edge admits `capacity` people in each step
        and takes `time` whole steps; anyone may wait. The plan has `arrivals`, `finish`, `stranded`, `flows` and `draw()`.

        >>> plan = G.evacuate({"ann": 3, "dee": 1}, ["cy"])
        >>> plan.finish, plan.arrivals.tolist(), plan.stranded.top(1)
        (2, [0, 1, 3], [('dee', 1)])
        """
        scope, counts, rooms = self._whole, self._people(people), self._rooms(shelters)
        edges, visible = scope.edges, scope.view.edge_mask
        capacities, steps = (
            _counts(
                weight_column(scope.visible_edges, given, name),
                edges,
                visible,
                name,
                may_be_limitless=name == "capacity",
            )
            for given, name in ((capacity, "capacity"), (time, "time"))
        )
        try:
            arriving, stranded, flows = _native.evacuate(scope.view, counts, rooms, capacities, steps)
        except MemoryError as error:
            raise MemoryError(
                f"the plan has too many steps: {error}. Use longer steps, or fewer vertices"
            ) from None
        table = self._flow_table(*flows.reshape(-1, 4).T.copy())
        left = scope.scores(stranded.astype(np.int64), 0)
        return Plan(
            arriving.cumsum(), len(arriving) - 1, left, table, _graph=self.where(), _shelters=rooms[::2]
        )

    def _people(self, people: Any) -> NDArray[np.uint32]:
        vertices = self._storage.vertices
        if isinstance(people, Mapping):
            self._numbers(
                [id for id, count in people.items() if count is not None and count != 0], "peopled vertex"
            )
        column: Any = (
            vertices.field(people) if isinstance(people, str) else self._vertex_column("people", people)
        )
        if not elements.is_numeric(column := column.without_decimals):
            if bits.count(column.valid, len(column)):
                raise TypeError(f"people must be numbers, not {column.type_name}")
            return np.zeros(len(column), np.uint32)
        counts = _counts(column, vertices, self._view.vertex_mask, "number of people", may_be_limitless=False)
        whole_number(counts.sum(dtype=np.int64), "the number of people", 0, _LIMITLESS - 1)
        return counts

    def _shelters(self, given: Any) -> Any:
        """Ids or a set of vertices, or else a dict of rooms."""
        is_column = (
            isinstance(given, str)
            and self._storage.ids.find(given) is None
            and given in self._storage.vertex_columns
        )
        if is_column or callable(given):
            values = self.vector((lambda v: v[given]) if is_column else given)
            is_mask = elements.type_name(values._raw().elements) == "bool"
            return values if is_mask else dict(values.items())
        if isinstance(given, list | tuple | np.ndarray) and np.asarray(given).dtype.kind == "b":
            return self.vector(given)
        if series.is_series(given) and given.dtype.kind in "iuf":
            raise TypeError(
                "a Series of numbers could be the shelters' ids or rooms. Pass its .tolist() or its .to_dict()"
            )
        if isinstance(given, Vec) and not {value for _, value in given.items()} <= {0, 1}:
            raise TypeError("this vector is not a set of shelters. For rooms, pass dict(vector.items())")
        return given

    def _rooms(self, shelters: Any) -> NDArray[np.uint32]:
        """Each shelter's number, and then its room."""
        if isinstance(shelters := self._shelters(shelters), Mapping):
            numbers, rooms = (
                self._numbers(shelters.keys(), "shelter"),
                [_room(*pair) for pair in shelters.items()],
            )
        else:
            numbers = np.unique(self._numbers(shelters, "shelter"))
            rooms = [_LIMITLESS] * len(numbers)
        if not len(numbers):
            raise ValueError("there is no shelter. Give their ids, or a dict from id to room")
        return np.column_stack([numbers, rooms])[np.argsort(numbers)].astype(np.uint32).ravel()

    def _flow_table(
        self, edges: bits.Positions, sources: bits.Positions, steps: Any, people: Any
    ) -> pa.Table:
        storage = self._storage
        order, rows = storage.in_given_order(self._view.edge_mask), np.zeros(len(storage.edges), np.int64)
        rows[order] = np.arange(len(order))
        targets = storage.sources()[edges] ^ storage.view.targets()[edges] ^ sources
        columns = {
            "edge": Column.of(rows[edges]),
            "source": storage.ids.of(sources),
            "target": storage.ids.of(targets),
        }
        counts = {"step": Column.of(steps.astype(np.int64)), "people": Column.of(people.astype(np.int64))}
        return for_display(table_of(columns | counts))


def _room(id: Any, room: Any) -> int:
    if room is None or room == np.inf:
        return _LIMITLESS
    if isinstance(room, float | np.floating) and not float(room).is_integer():
        raise ValueError(f"the room of shelter {id!r} is {room}, and must be a whole number")
    room = int(room) if isinstance(room, float | np.floating) else room
    return min(whole_number(room, f"the room of shelter {id!r}"), _LIMITLESS)
