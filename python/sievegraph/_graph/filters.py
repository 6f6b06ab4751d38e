"""The stack of filters on a graph. Each is evaluated on what the ones before it leave."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from .. import _native
from .._data import bits
from .._data.bits import Bits
from .._data.column import Column
from .._forking import cached_property
from .._jit.function import Function, text_of
from .._store.storage import Storage

Kind = Literal["edge", "vertex"]


@dataclass(frozen=True)
class Filter:
    kind: Kind
    given: Callable[..., Any] | str
    """The user's function, or the name of the call that made this filter."""
    function: Function
    seen: int
    kept: int
    scan_seconds: float
    _basis: _native.View
    """The graph with the filters applied up to the last one on edges."""
    _vertices: Bits | None = None
    """The vertices that the filters after that one keep."""

    @cached_property
    def view(self) -> _native.View:
        """The graph with this filter and all earlier ones applied. Finding a hidden vertex's edges waits till now."""
        return self._basis if self._vertices is None else self._basis.with_vertices(self._vertices)

    @property
    def text(self) -> str:
        return self.given if isinstance(self.given, str) else text_of(self.given)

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


def vertex_count(stack: Sequence[Filter], storage: Storage) -> int:
    basis, vertices = _unapplied(stack, storage)
    return basis.vertex_count if vertices is None else stack[-1].kept


def _applied(
    stack: Sequence[Filter], storage: Storage, kind: Kind, given: Callable[..., Any] | str, function: Function
) -> Filter:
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
    stack: tuple[Filter, ...], storage: Storage, kind: Kind, given: Callable[..., Any], extra: tuple[Any, ...]
) -> tuple[Filter, ...]:
    records = storage.edges if kind == "edge" else storage.vertices
    function = Function(
        given, [records], len(records), visible(stack, storage, kind), extra, as_condition=True
    )
    applied = _applied(stack, storage, kind, given, function)
    if stack:
        # Removing an earlier filter will show this one elements that it has not seen.
        function.freeze()
    return (*stack, applied)


def with_members(stack: tuple[Filter, ...], storage: Storage, members: Bits, name: str) -> tuple[Filter, ...]:
    length, within = len(storage.ids), visible(stack, storage, "vertex")
    function = Function(bool, [Column("bool", length, members)], length, within, as_condition=True)
    return (*stack, _applied(stack, storage, "vertex", name, function))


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
            function = item.function.on_other_rows(visible(rest, storage, item.kind))
            rest.append(_applied(rest, storage, item.kind, item.given, function))
    return tuple(rest)
