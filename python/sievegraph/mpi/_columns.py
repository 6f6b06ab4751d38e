"""A column from what a user gives. An array, a dict or a Series is the whole, and the same on every rank."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._data import bits, series
from .._data.column import Column
from .._data.edge_ids import EdgeIds
from .._data.visible import Visible
from .._graph.core import column_of, from_array, require_length
from .._linear.vec import Vec as LocalVec
from ._groups import ranks_of
from ._layout import alike
from ._storage import Storage, numbers_in_copy
from ._vec import Vec
from ._view import View


def _is_array(values: Any) -> bool:
    return not callable(values) and not isinstance(values, str) and hasattr(values, "__len__")


def _whole(values: Any, name: str) -> Column:
    values = values.gather() if isinstance(values, Vec) else values
    return values._column() if isinstance(values, LocalVec) else from_array(values, name)


def vertex_column(storage: Storage, view: View, name: str, values: Any) -> Column:
    keys, order = storage.keys, view.order
    if isinstance(values, Vec) and values._is_for(keys):
        return values._part._column()
    if series.is_series(values) and (not series.is_default(values.index) or values.index.name == "id"):
        values = values.to_dict()
    elif series.is_series(values) and not keys.are_numbers and not keys.own.is_text:
        raise ValueError(
            f"{name!r} is a Series without ids. Index it by id, or pass .to_numpy() to go by position"
        )
    if isinstance(values, Mapping) or getattr(values, "_keys" if isinstance(values, Vec) else "_ids", None):
        pairs = dict(values.items())
        owners, slots = keys.layout.place(keys.numbers(list(pairs)))
        own = np.flatnonzero(owners == keys.layout.rank).astype(np.uint32)
        return from_array(list(pairs.values()), name).take(own).spread(slots[own], order)
    if not _is_array(values):
        return alike(column_of(name, values, Visible.vertices(storage, view), None))  # type: ignore[no-any-return]
    column = _whole(values, name)
    require_length(name, len(column), keys.layout.length, view.vertex_count)
    if len(column) == keys.layout.length:
        return column.take(keys.layout.numbers.astype(np.uint32))
    shown = bits.positions(view.vertex_mask, order)
    return column.take(numbers_in_copy(view)[shown].astype(np.uint32)).spread(shown, order)


def edge_column(storage: Storage, view: View, name: str, values: Any) -> Column:
    count = len(storage.edges)
    if isinstance(values, LocalVec) and isinstance(values._ids, EdgeIds):
        sources, targets = (ends.astype(np.uint32) for ends in view.edges.ends(bits.positions(None, count)))
        return values._ids.on_edges(values._column(), storage.keys.gathered(), sources, targets).masked(
            view.edge_mask
        )
    if not _is_array(values):
        return alike(column_of(name, values, Visible.edges(storage, view), None))  # type: ignore[no-any-return]
    if series.is_series(values) and not series.is_default(values.index):
        raise ValueError(
            f"{name!r} is a Series, and distributed edges have no index to match. Pass .to_numpy()"
        )
    column = _whole(values, name)
    require_length(name, len(column), storage.view.edge_count, view.edge_count)
    edges = (storage.view if len(column) == storage.view.edge_count else view).shown()
    return column.take(ranks_of(view.edges.given_order[edges]).astype(np.uint32)).spread(edges, count)
