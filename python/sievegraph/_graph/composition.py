"""Chooses what a picture of a graph shows."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._data import bits, elements
from .._data.column import Column
from .._drawing.scene import Channel, Scene, lay_out
from .._jit.function import text_of
from .core import Core


def _column(graph: Core, given: Any, role: str) -> tuple[str, Column]:
    name = given if isinstance(given, str) else text_of(given) if callable(given) else role
    if not isinstance(given, str):
        graph = graph.where()
        graph.setVAttr(name, given)
    column = graph._storage.vertices.field(name)
    assert isinstance(column, Column)
    return name, column


def compose(
    graph: Core, size: Any, color: Any, label: Any, with_hidden: bool, limit: int, seed: int
) -> Scene:
    storage, view = graph._storage, graph._view
    size_name, sizes = _column(
        graph, graph.degree() if size is None else size, "degree" if size is None else "size"
    )
    if not elements.is_numeric(sizes) and bits.count(sizes.valid, len(sizes)):
        raise TypeError(f"size must be numbers, and {size_name} is {sizes.type_name}")
    visible = bits.positions(view.vertex_mask, len(sizes))
    scores = np.where(bits.flags(sizes.valid, len(sizes)), sizes.numbers(), -np.inf)[visible]
    drawn = np.sort(visible[np.argsort(-scores, kind="stable")[:limit]])

    def channel(name: str, column: Column, given: Any) -> Channel:
        is_quantity = column.kind in ("int", "float") and not getattr(given, "_holds_vertices", False)
        return Channel(name, column.take(drawn).objects(), is_quantity)

    chosen = bits.from_positions(drawn, len(sizes))
    among = bits.positions(storage.view.with_vertices(chosen).edge_mask, len(storage.edges))
    pairs = drawn.searchsorted(np.column_stack([storage.sources()[among], view.targets()[among]]))
    pairs = pairs if graph._directed else np.sort(pairs, axis=1)
    is_shown, is_loop = bits.flags(bits.take(view.edge_mask, among), len(among)), pairs[:, 0] == pairs[:, 1]
    edges, hidden = (
        np.unique(pairs[~is_loop & kept], axis=0) for kept in (is_shown, ~is_shown & with_hidden)
    )
    title = graph._title()
    if len(drawn) < len(visible):
        title += f"\nShowing the {len(drawn):,} vertices with the largest {size_name}"
    others = [
        None if given is None else channel(*_column(graph, given, role), given)
        for role, given in (("color", color), ("label", label))
    ]
    return Scene(
        title,
        storage.ids.names(drawn),
        lay_out(len(drawn), edges, seed),
        edges,
        hidden,
        graph._directed,
        channel(size_name, sizes, size),
        others[0],
        others[1],
    )
