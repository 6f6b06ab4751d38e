"""The stack of filters on a graph. Each is evaluated on what the ones before it leave."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from .. import _native
from .._data import bits
from .._data.bits import Bits, Positions
from .._data.column import Bools
from .._data.visible import Visible
from .._forking import cached_property
from .._jit.function import Function, text_of
from .._store.storage import Storage

Kind = Literal["edge", "vertex"]


@dataclass(frozen=True)
class Filter:
    kind: Kind
    given: Any
    """The user's function or result, or the name of the call that made this filter."""
    _function: Function | Callable[[], Function]
    """One whose outcome was known without it is made when it is first needed."""
    seen: int
    kept: int
    scan_seconds: float
    _basis: _native.View
    """The graph with the filters applied up to the last one on edges."""
    _vertices: Bits | None = None
    """The vertices that the filters after that one keep."""
    members: Bits | None = None
    """The vertices that it keeps, if it is a set of them and not a test."""

    @cached_property
    def function(self) -> Function:
        return self._function if isinstance(self._function, Function) else self._function()

    @cached_property
    def view(self) -> _native.View:
        """The graph with this filter and all earlier ones applied. Finding a hidden vertex's edges waits till now."""
        return self._basis if self._vertices is None else self._basis.with_vertices(self._vertices)

    @property
    def text(self) -> str:
        if callable(self.given):
            return text_of(self.given)
        return self.given if isinstance(self.given, str) else "a result, as a mask"

    @property
    def size(self) -> int:
        masks = (self.view.edge_mask, self.view.vertex_mask if self.kind == "vertex" else None)
        return sum(mask.nbytes for mask in masks if mask is not None)


def view_of(stack: Sequence[Filter], storage: Storage) -> _native.View:
    return stack[-1].view if stack else storage.view


def _unapplied(stack: Sequence[Filter], storage: Storage) -> tuple[_native.View, Bits | None]:
    return (stack[-1]._basis, stack[-1]._vertices) if stack else (storage.view, None)


def visible(stack: Sequence[Filter], storage: Storage, kind: Kind) -> Bits | None:
    if kind == "edge":
        return view_of(stack, storage).edge_mask
    basis, vertices = _unapplied(stack, storage)
    return basis.vertex_mask if vertices is None else vertices


def _shown(stack: Sequence[Filter], storage: Storage, kind: Kind) -> Visible:
    """What the next filter sees."""
    records, last = storage.edges if kind == "edge" else storage.vertices, tuple(stack[-1:])
    return Visible(records, visible(stack, storage, kind), storage.adjacency(partial(view_of, last, storage)))


def vertex_count(stack: Sequence[Filter], storage: Storage) -> int:
    basis, vertices = _unapplied(stack, storage)
    return basis.vertex_count if vertices is None else stack[-1].kept


def _applied(stack: Sequence[Filter], storage: Storage, kind: Kind, given: Any, function: Function) -> Filter:
    started = time.perf_counter()
    keep = function.passing()
    basis, waiting = _unapplied(stack, storage)[0], None
    if kind == "edge":
        before = view_of(stack, storage)
        basis = before.with_edges(keep, None if function.redone else function.scan)
        seen, kept = before.edge_count, basis.edge_count
    elif storage.defers_masks:
        seen, kept, waiting = vertex_count(stack, storage), bits.count(keep, len(storage.ids)), keep
    else:
        seen, basis = basis.vertex_count, basis.with_vertices(keep)
        kept = basis.vertex_count
    return Filter(kind, given, function, seen, kept, time.perf_counter() - started, basis, waiting)


def added(
    stack: tuple[Filter, ...],
    storage: Storage,
    kind: Kind,
    given: Callable[..., Any],
    extra: tuple[Any, ...],
    name: str = "",
) -> tuple[Filter, ...]:
    function = Function.of(given, _shown(stack, storage, kind), extra, as_condition=True)
    applied = _applied(stack, storage, kind, name or given, function)
    # Removing an earlier filter, or adding rows, will show this one elements that it has not seen.
    function.freeze()
    return (*stack, applied)


def with_members(
    stack: tuple[Filter, ...], storage: Storage, members: Bits, given: Any
) -> tuple[Filter, ...]:
    length, within = len(storage.ids), visible(stack, storage, "vertex")
    function = Function(bool, [Bools(length, members)], length, within, as_condition=True, reuse=True)
    return (*stack, replace(_applied(stack, storage, "vertex", given, function), members=members))


def with_known_edges(
    stack: tuple[Filter, ...],
    storage: Storage,
    view: _native.View,
    name: str,
    test: Callable[..., Any],
    seconds: float,
) -> tuple[Filter, ...]:
    """Adds an edge filter whose outcome, the `view`, was found in some quicker way."""
    before = view_of(stack, storage)

    def function() -> Function:
        made = Function.of(test, Visible.edges(storage, before), as_condition=True)
        made.freeze()
        return made

    return (*stack, Filter("edge", name, function, before.edge_count, view.edge_count, seconds, view))


def carried_over(
    stack: tuple[Filter, ...], storage: Storage, numbers: Positions | None
) -> tuple[Filter, ...]:
    """The same filters on a storage with more in it, where the old vertices have these `numbers`."""
    carried: tuple[Filter, ...] = ()
    for item in stack:
        if item.members is None:
            function = item.function.on_records(_shown(carried, storage, item.kind))
            carried = (*carried, _applied(carried, storage, item.kind, item.given, function))
        elif numbers is None:
            carried = with_members(carried, storage, item.members, item.given)
        else:
            members = numbers[bits.positions(item.members, len(numbers))]
            carried = with_members(
                carried, storage, bits.from_positions(members, len(storage.ids)), item.given
            )
    return carried


def _is_same(given: Any, other: Any) -> bool:
    """A bound method is a new object each time, and a result's `==` compares its elements."""
    return given is other or (callable(given) and callable(other) and given == other)


def removed(stack: tuple[Filter, ...], storage: Storage, kind: Kind, given: Any) -> tuple[Filter, ...]:
    """Without the latest use of `given`, or without every filter of the kind."""
    doomed = [
        at
        for at, item in enumerate(stack)
        if item.kind == kind and (given is None or _is_same(item.given, given))
    ]
    if given is not None and not doomed:
        name = text_of(given) if callable(given) else "that"
        raise ValueError(
            f"{name} is not one of this graph's {kind} filters. Pass the same function object that was added"
        )
    doomed = doomed if given is None else doomed[-1:]
    rest = list(stack[: min(doomed, default=len(stack))])
    for at, item in enumerate(stack[len(rest) :], len(rest)):
        if at not in doomed:
            function = item.function.on_other_rows(_shown(rest, storage, item.kind))
            rest.append(
                replace(_applied(rest, storage, item.kind, item.given, function), members=item.members)
            )
    return tuple(rest)
