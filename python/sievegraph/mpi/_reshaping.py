"""Storages that are made from another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import bits
from .._data.column import Bools, Column, Floats
from .._data.decimals import AnyDecimals
from .._local.entries import Indices
from .._store import growing
from .._store.storage import split_tables, vertex_keys
from . import _numbering
from ._groups import EVERYONE
from ._layout import alike
from ._mat import Mat
from ._numbering import Keys
from ._storage import Storage, common_columns, listed_columns
from ._view import Columns, Edges, View
from ._world import maximum, total


def rebuilt(storage: Storage, *, directed: bool, turned: bool = False) -> Storage:
    """No edge moves, since its holder does not depend on its direction."""
    edges = storage.view.edges
    ends = [edges.sources, edges.local.targets()][:: -1 if turned else 1]
    found = Edges.of(edges.layout, ends, edges.given_order, storage.edge_columns, directed)
    return Storage.of(storage.keys, found, storage.vertex_columns)


def _united(storage: Storage, columns: dict[str, Any]) -> tuple[Keys, Indices, list[Indices]]:
    """All the ids, the numbers of this rank's old vertices among them, and those of the columns."""
    new = _numbering.number(columns)[0]
    if storage.keys.layout.length and new.layout.length:
        growing.require_same_kind(storage.keys.own.is_text, new.own.is_text)
    keys, (old, *numbers) = _numbering.number({"the graph": storage.keys.own.column.to_arrow()} | columns)
    return keys, old, numbers


def _joined(old: Columns, new: Columns, lengths: tuple[int, int]) -> dict[str, Column]:
    names = {**dict.fromkeys(old), **new}
    return {name: alike(growing.joined(name, old.get(name), new.get(name), lengths)) for name in names}


def _grown(storage: Storage, keys: Keys, old: Indices, new_ends: list[Indices], new: Columns) -> Storage:
    view, count = storage.view, len(new_ends[0])
    spread, given = view.layout.spread(old), view.edges.given_order.astype(np.int64)
    ends = [
        np.append(spread[end], more)
        for end, more in zip(view.edges.local_ends(view.shown()), new_ends, strict=True)
    ]
    first = int(maximum(given.max(initial=-1))) + 1 + EVERYONE.span(count)[0]
    columns = _joined(storage.edge_columns, new, (len(given), count))
    vertices = listed_columns(keys, old, storage.vertex_columns)[1]
    return Storage.from_numbers(
        keys, ends, np.append(given, np.arange(first, first + count)), columns, vertices, view.is_directed
    )


def with_edges(storage: Storage, edges: Any, source: str, target: str) -> tuple[Storage, Indices]:
    key_columns, table, _ = split_tables(edges, source, target, None, "id")
    keys, old, ends = _united(storage, key_columns)
    return _grown(storage, keys, old, ends, common_columns(table, len(ends[0]))), old


def with_vertices(storage: Storage, vertices: Any, id: str) -> tuple[Storage, Indices]:
    key_column, table = vertex_keys(vertices, id)
    keys, old, (listed,) = _united(storage, key_column)
    if keys.layout.length > storage.keys.layout.length:
        storage = _grown(storage, keys, old, [old[:0], old[:0]], {})
    (slots, new), length = listed_columns(keys, listed, common_columns(table, len(listed))), len(keys.own)
    # A listed vertex takes its value from the new rows, which come after the old.
    sources = bits.positions(None, length)
    sources[slots] += length
    kept = {name: column for name, column in storage.vertex_columns.items() if name in new}
    for name, column in _joined(kept, new, (length, length)).items():
        storage = storage.with_vertex_column(name, column.take(sources))
    return storage, old


def merged(storage: Storage, view: View, firsts: bits.Bits, columns: Mapping[str, Column]) -> Storage:
    """The `columns` have a value for each of the edges in `firsts`."""
    bare = replace(storage, edge_columns={}).restricted(View(view.edges, view.local.with_edges(firsts, None)))
    whole = replace(bare, edge_columns={name: alike(column) for name, column in columns.items()})
    return whole if view.vertex_mask is None else whole.restricted(whole.view.with_vertices(view.vertex_mask))


def contracted(view: View, labels: Column, weights: Column) -> Storage:
    members = bits.positions(bits.both(labels.valid, view.vertex_mask), len(labels))
    named = labels.take(members).to_arrow()
    keys, (numbers,) = _numbering.number(
        {"groups": named.cast("int8") if isinstance(labels, Bools) else named}
    )
    groups, edges, count = np.full(view.order, -1), view.shown(), keys.layout.length
    groups[members] = numbers
    spread = view.layout.spread(groups)
    ends = np.array([spread[end] for end in view.edges.local_ends(edges)])
    ends, is_kept = ends if view.is_directed else np.sort(ends, axis=0), ends.min(axis=0) >= 0
    weights = weights.take(edges[is_kept])

    def added(amounts: NDArray[Any]) -> Any:
        return Mat(ends[0, is_kept], ends[1, is_kept], amounts, (count, count))._triples()

    if isinstance(weights, AnyDecimals):
        rows, columns, _ = added(np.ones(len(weights), np.int64))
        sums = alike(weights.sums(lambda part: added(part)[2].numbers()))
    else:
        is_unsigned = total(weights.has_high_values)
        dtype = np.float64 if isinstance(weights, Floats) else np.uint64 if is_unsigned else np.int64
        rows, columns, sums = added(weights.numbers().astype(dtype))
    sizes = np.bincount(keys.layout.route_home(numbers)[1], minlength=len(keys.own))
    return Storage.from_numbers(
        keys,
        [rows, columns],
        rows * count + columns,
        {"weight": sums},
        {"size": Column.of(sizes)},
        view.is_directed,
    )
