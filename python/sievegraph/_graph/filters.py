"""The stack of filters on a graph. Each is evaluated on what the ones before it leave."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from .. import _native
from .._data.bits import Bits
from .._data.column import Column
from .._jit.function import Function, text_of
from .storage import Storage

Kind = Literal["edge", "vertex"]


@dataclass(frozen=True)
class Filter:
    kind: Kind
    given: Callable[..., Any] | str
    """The user's function, or the name of the call that made this filter."""
    function: Function
    view: _native.View
    """The graph with this filter and all earlier ones applied."""
    seen: int
    kept: int
    scan_seconds: float

    @property
    def text(self) -> str:
        return self.given if isinstance(self.given, str) else text_of(self.given)

    @property
    def size(self) -> int:
        masks = (self.view.edge_mask, self.view.vertex_mask if self.kind == "vertex" else None)
        return sum(mask.nbytes for mask in masks if mask is not None)


def _top(stack: Sequence[Filter], storage: Storage) -> _native.View:
    return stack[-1].view if stack else storage.view


def _mask(view: _native.View, kind: Kind) -> Bits | None:
    return view.edge_mask if kind == "edge" else view.vertex_mask


def _applied(kind: Kind, given: Callable[..., Any] | str, function: Function, before: _native.View) -> Filter:
    started = time.perf_counter()
    if kind == "edge":
        keep = function.passing()
        view = before.with_edges(keep, None if function.redone else function.scan)
        counts = before.edge_count, view.edge_count
    else:
        view = before.with_vertices(function.passing())
        counts = before.vertex_count, view.vertex_count
    return Filter(kind, given, function, view, *counts, time.perf_counter() - started)


def added(
    stack: tuple[Filter, ...], storage: Storage, kind: Kind, given: Callable[..., Any], extra: tuple[Any, ...]
) -> tuple[Filter, ...]:
    records = storage.edges if kind == "edge" else storage.vertices
    before = _top(stack, storage)
    function = Function(given, [records], len(records), _mask(before, kind), extra, as_condition=True)
    applied = _applied(kind, given, function, before)
    if stack:
        # Removing an earlier filter will show this one elements that it has not seen.
        function.freeze()
    return (*stack, applied)


def with_members(stack: tuple[Filter, ...], storage: Storage, members: Bits, name: str) -> tuple[Filter, ...]:
    before, length = _top(stack, storage), len(storage.ids)
    function = Function(
        bool, [Column("bool", length, members)], length, before.vertex_mask, as_condition=True
    )
    return (*stack, _applied("vertex", name, function, before))


def removed(
    stack: tuple[Filter, ...], storage: Storage, kind: Kind, given: Callable[..., Any] | None
) -> tuple[Filter, ...]:
    """Without the latest use of `given`, or without every filter of the kind."""
    doomed = [
        at for at, item in enumerate(stack) if item.kind == kind and (given is None or item.given == given)
    ]
    if given is not None and not doomed:
        raise ValueError(
            f"{text_of(given)} is not one of this graph's {kind} filters. Pass the same function object that was added"
        )
    doomed = doomed if given is None else doomed[-1:]
    rest = list(stack[: min(doomed, default=len(stack))])
    for at, item in enumerate(stack[len(rest) :], len(rest)):
        if at not in doomed:
            before = _top(rest, storage)
            function = item.function.on_other_rows(_mask(before, item.kind))
            rest.append(_applied(item.kind, item.given, function, before))
    return tuple(rest)
