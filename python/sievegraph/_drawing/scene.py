"""Chooses what a picture of a graph shows, and where."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.column import Column
from .._jit.function import text_of

if TYPE_CHECKING:
    from .._graph.core import Core

Floats = NDArray[np.float64]


class Channel(NamedTuple):
    """What sets size, colour or label: its name for the legend, and a value or `None` for each vertex drawn."""

    name: str
    values: list[Any]
    is_quantity: bool

    def numbers(self) -> Floats:
        numbers = np.array([np.nan if value is None else value for value in self.values], np.float64)
        return np.where(np.isfinite(numbers), numbers, np.nan)


class Scene(NamedTuple):
    title: str
    ids: list[Any]
    places: Floats
    edges: NDArray[Any]
    """Distinct pairs of positions in `ids`."""
    hidden_edges: NDArray[Any]
    is_directed: bool
    size: Channel
    color: Channel | None
    label: Channel | None


def _column(graph: Core, given: Any, role: str) -> tuple[str, Column]:
    name = given if isinstance(given, str) else text_of(given) if callable(given) else role
    if not isinstance(given, str):
        graph = graph.where()
        graph.setVAttr(name, given)
    column = graph._storage.vertices.field(name)
    assert isinstance(column, Column)
    return name, column


def _places(count: int, edges: NDArray[Any], seed: int) -> Floats:
    """Stress majorization (Gansner, Koren and North, 2004): distances on the page follow those in the graph."""
    if count < 2:
        return np.zeros((count, 2))
    ends = (np.ascontiguousarray(end, np.uint32) for end in edges.T)
    hops = _native.all_pairs(_native.build_graph(count, next(ends), next(ends), False)[0], None, None, False)[
        0
    ]
    hops = np.where(hops < np.inf, hops, hops[hops < np.inf].max() * 0.75 + 1).reshape(count, count)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    squares = hops**2 - (hops**2).mean(axis=0)
    spreads, axes = np.linalg.eigh((squares.mean(axis=1)[:, None] - squares) / 2)
    places = axes[:, -2:][:, ::-1] * np.sqrt(np.abs(spreads[-2:][::-1]))
    places += np.random.default_rng(seed).normal(0, 0.05, places.shape)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(80):
        apart = np.hypot(*(axis[:, None] - axis for axis in places.T))
        pulls = weights * hops / np.maximum(apart, 1e-9)
        places = inverse @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    return np.asarray(places)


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
        _places(len(drawn), edges, seed),
        edges,
        hidden,
        graph._directed,
        channel(size_name, sizes, size),
        others[0],
        others[1],
    )
