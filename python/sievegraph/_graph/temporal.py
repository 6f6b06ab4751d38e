"""Windows of time, and paths that respect it."""

from __future__ import annotations

import time as stopwatch
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.clock import NANOS, Clock
from .._data.column import Column, Floats
from .._data.times import Times, clock_of
from .._data.visible import Visible
from .._linear.vec import Vec
from .._scope import Scope, with_part
from .._store import periods, times
from .._store.weights import Weight
from . import filters
from .core import Core, Id

_SCANNED_SHARE = 32
"""A window with more than this part of all edges is found sooner by a scan."""


def _between(column: str, start: Any, end: Any) -> Callable[[Any], Any]:
    return lambda e: start <= e[column] < end


def spans(
    column: str, values: Column, first: Any, last: Any, every: periods.Step, width: periods.Step
) -> Iterator[tuple[Any, str, Callable[[Any], Any], NDArray[Any]]]:
    """Each window's start, its name, its filter, and the least and greatest stored value that it takes."""
    clock = clock_of(values)
    unit = NANOS[clock.unit] if clock else 1
    for start, end in periods.spans(first * unit, last * unit, every, width, clock):
        if isinstance(values, Floats):
            low, high, bounds = start, end, np.array([start, np.nextafter(float(end), -np.inf)], np.float64)
        else:
            low, high = (periods.first_tick(bound, unit) for bound in (start, end))
            bounds = np.array([min(low, 2**63 - 1), max(high - 1, -(2**63))], np.int64)
        if clock:
            low, high = (_for_comparing(tick * unit, clock) for tick in (low, high))
            start, end = (periods.as_object(bound, clock) for bound in (start, end))
        yield start, f"windows({column!r}): from {start} until {end}", _between(column, low, high), bounds


class Temporal(Core):
    def windows(self, column: str, every: Any, *, width: Any = None) -> Iterator[tuple[Any, Self]]:
        """Yields each window's start, and this graph with only the edges from then until `width` later.

        `every` is a number, a timedelta, or `"hour"`, `"day"`, `"week"`, `"month"` or `"year"` on the calendar of
        the column's zone; `width` is the same unless given. Windows run from the first visible value to the last,
        empty ones too. An edge without a value is in none.

        >>> [(start, slice.nedge()) for start, slice in G.windows("minutes", every=10)]
        [(3, 3), (13, 0), (23, 1)]
        """
        if not isinstance(column, str):
            raise TypeError(
                f"column must be a name, not {column!r}. Store a function's values with setEAttr first"
            )
        graph, view, scope = self.where(), self._view, self._whole
        valid = getattr(self._storage.edges.field(column), "valid", None)
        if scope.total(valid is not None):
            view = view.with_edges(
                bits.explicit(bits.both(view.edge_mask, valid), len(self._storage.edges)), None
            )
        values = scope.agreed(times.time_column(Visible.edges(self._storage, view), column, column))
        step = periods.step_of(every, values, "every")
        length = step if width is None else periods.step_of(width, values, "width")
        return graph._windows(column, values, view, step, length)

    def _windows(
        self, column: str, values: Column, view: _native.View, every: periods.Step, width: periods.Step
    ) -> Iterator[tuple[Any, Self]]:
        if not view.edge_count:
            return
        storage, timeline = self._storage, _native.Timeline(view, values.values)
        first, last = (values.values[edge].item() for edge in timeline.extremes)
        for start, name, test, bounds in spans(column, values, first, last, every, width):
            started = stopwatch.perf_counter()
            if timeline.estimate(bounds) * _SCANNED_SHARE > max(len(storage.edges), 1 << 16):
                stack = filters.added(self._filters, storage, "edge", test, (), name)
            else:
                found = with_part(view, timeline.part(view, bounds), len(storage.edges))
                seconds = stopwatch.perf_counter() - started
                stack = filters.with_known_edges(self._filters, storage, found, name, test, seconds)
            yield start, self._of(storage, stack)

    def earliestArrival(
        self, root: Id, *, time: Weight = "time", start: Any = None, duration: Any = None
    ) -> Vec:
        """When each vertex can first be reached from the root, if an edge can be taken only at its `time`.

        That must not be before the arrival at its source. It takes `duration`, which is a column, a function or one
        value for all, and otherwise no time. The root has `start`, by default the first visible time.

        >>> G.where(edge=lambda e: e.isPhoneCall).earliestArrival("cy", time="minutes", start=5).items()
        [('cy', 5), ('dee', 8)]
        """
        scope, number = self._scope, self._number(root, "root")
        departs = scope.agreed(times.time_column(scope.visible_edges, time, "time"))
        takes = None if duration is None else _durations(scope, duration, departs)
        begins = _earliest(scope, departs) if start is None else _start(start, departs)
        columns = [begins, departs, *([] if takes is None else [takes])]
        clock, declared, arrays = None, None, [column.values for column in columns]
        if isinstance(departs, Times):
            clock = departs.clock._replace(unit=times.finest(*columns))
            clock = clock._replace(kind="naive") if clock.kind == "date" and clock.unit != "D" else clock
            declared = departs.declared if NANOS[departs.unit] <= NANOS[clock.unit] else None
            arrays = [column.rescaled(clock.unit) for column in columns if isinstance(column, Times)]
        is_float = any(isinstance(column, Floats) for column in columns)
        dtype = np.float64 if is_float else np.int64
        leaving = arrays[1].astype(np.float64) if is_float and not isinstance(departs, Floats) else arrays[1]
        arriving = None if takes is None else _added(leaving, arrays[2], dtype)
        words, reached = scope.kernels.earliest_arrival(
            scope.view, scope.place(number), arrays[0].astype(dtype), leaving, arriving
        )
        places = bits.positions(reached, scope.order)
        values = _native.take(words, places).view(dtype)
        found = Times(len(values), values, None, declared, clock=clock) if clock else Column.of(values)
        return scope.listed_column(places, found, np.inf, number)


def _for_comparing(instant: int, clock: Clock) -> Any:
    """In UTC, where no hour comes twice."""
    return periods.as_object(instant, clock._replace(zone=clock.zone and "UTC"))


def _earliest(scope: Scope, departs: Column) -> Column:
    edges = None if scope.view.edge_mask is None else bits.positions(scope.view.edge_mask, len(departs))
    shown = departs if edges is None else departs.take(edges)
    shown = _least(scope.gathered(_least(shown)))
    if not len(shown):
        raise ValueError("there is no visible edge to take the first time from. Pass start=")
    return shown


def _least(times: Column) -> Column:
    return times.take(np.array([times.values.argmin()], np.uint32)) if len(times) else times


def _kind_of_time(column: Column) -> str | None:
    return column.clock.kind if isinstance(column, Times) else None


def _start(start: Any, departs: Column) -> Column:
    kind = _kind_of_time(departs)
    if kind == "naive" and type(start) is date:
        start = datetime.combine(start, datetime.min.time())
    begins = times.scalar(start, "start")
    kinds = {kind, _kind_of_time(begins)}
    if len(kinds) > 1 and kinds != {"naive", "date"}:
        hint = f", such as {datetime(2020, 1, 1, tzinfo=UTC)!r}" * (kind == "aware")
        raise TypeError(
            f"the times are {departs.type_name}, and start is {begins.type_name}. Give one of that kind{hint}"
        )
    return begins


def _durations(scope: Scope, duration: Any, departs: Column) -> Column:
    visible, is_each = scope.view.edge_mask, isinstance(duration, str) or callable(duration)
    takes = (
        scope.agreed(times.time_column(scope.visible_edges, duration, "duration"))
        if is_each
        else times.scalar(duration, "duration")
    )
    if _kind_of_time(takes) != (_kind_of_time(departs) and "duration"):
        wanted = (
            "a timedelta, as in lambda e: timedelta(minutes=e.minutes)"
            if isinstance(departs, Times)
            else "a number"
        )
        raise TypeError(
            f"the times are {departs.type_name}, so duration must be {wanted}, and it is {takes.type_name}"
        )
    negative = bits.pack(takes.values < 0)
    for edge in bits.positions(bits.both(negative, visible if is_each else None), len(takes))[:1].tolist():
        whose = f"the duration of {scope.edges.label(edge)}" if is_each else "duration"
        raise ValueError(
            f"{whose} is {takes.item(edge)}, and must not be negative. Hide such edges, or use a lambda"
        )
    return takes


def _added(times: NDArray[Any], lengths: NDArray[Any], dtype: Any) -> NDArray[Any]:
    if (
        dtype is np.int64
        and len(times)
        and _native.extremes(times)[1] + _native.extremes(lengths)[1] >= 2**63 - 1
    ):
        raise OverflowError("a time and its duration add up to more than 64 bits hold")
    with np.errstate(all="ignore"):
        return np.add(times, lengths, dtype=dtype)  # type: ignore[no-any-return]
