"""Components and spanning forests. A label is a vertex's number, or -1 for a hidden one."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._linear.semiring import second, sr
from .._local.entries import Indices
from ._layout import Layout, Requests
from ._view import View
from ._world import maximum, total

_LARGEST, _LEAST, _COUNT = sr(max, second), sr(min, second), sr(operator.add, second)


def shortcut(layout: Layout, labels: Indices) -> Indices:
    """Follows pointers to their roots, halving every path in each round."""
    moving = np.flatnonzero(labels != layout.numbers)
    while total(len(moving)):
        above = Requests(layout, labels[moving]).read(labels)
        moved = above != labels[moving]
        labels[moving] = above
        moving = moving[moved]
    return labels


def components(view: View) -> Indices:
    """What the first rounds leave, each root settles by hooking onto its largest neighbouring root."""
    layout, (labels, pairs) = view.layout, view.layout.grid.first_labels(view.local)
    labels = labels[: view.order]
    while total(len(pairs)):
        labels = shortcut(layout, labels)
        ends = np.sort(Requests(layout, pairs).read(labels).reshape(-1, 2), axis=1)
        ends = ends[ends[:, 0] != ends[:, 1]]
        Requests(layout, ends[:, 0]).raise_to(labels, ends[:, 1])
        pairs = ends.ravel()
    return labels if view.vertex_mask is None else np.where(view.visible, labels, -1)


def strong_components(view: View) -> Indices:
    """Trims what lies on no cycle. Then the largest numbers spread, and each takes back what can return to it."""
    numbers, labels, is_left = view.layout.numbers, np.full(view.order, -1), view.visible.copy()
    degrees = {"out": view.degrees("in"), "in": view.degrees("out")}

    def settle(slots: Indices, found: Indices) -> None:
        labels[slots], is_left[slots] = found, False
        for direction, counts in degrees.items():
            at, fewer = view.product(direction, _COUNT, slots, np.ones(len(slots), np.int64))
            counts[at] -= fewer

    while total(is_left.any()):
        if total(len(lone := np.flatnonzero(is_left & ((degrees["in"] == 0) | (degrees["out"] == 0))))):
            settle(lone, numbers[lone])
            continue
        colours, changed = numbers.copy(), np.flatnonzero(is_left)
        while total(len(changed)):
            at, offers = view.product("out", _LARGEST, changed, colours[changed])
            changed = at[is_better := is_left[at] & (offers > colours[at])]
            colours[changed] = offers[is_better]
        changed = np.flatnonzero(is_member := is_left & (colours == numbers))
        while total(len(changed)):
            at, offers = view.product("in", _LEAST, changed, colours[changed])
            is_member[changed := at[is_left[at] & ~is_member[at] & (offers == colours[at])]] = True
        settle(np.flatnonzero(is_member), colours[is_member])
    return labels


def spanning_forest(view: View, weights: NDArray[Any] | None) -> bits.Bits:
    """Borůvka's rounds, on the forest of each rank's own edges. Ties go as in one process, by the edges' ends."""
    layout, edges, count = view.layout, view.shown(), view.edges.local.edge_count
    weights = (
        np.zeros(count)
        if weights is None
        else weights.astype(np.float64)
        if weights.dtype.kind == "f"
        else weights
    )
    keys = [view.edges.given_order[edges].astype(np.int64), *view.edges.ends(edges)[::-1], weights[edges]]
    order, places = np.lexsort(keys), np.zeros(count)
    places[edges[order]] = np.arange(len(order))
    order = order[bits.unpack(_native.spanning_forest(view.local, places), count)[edges[order]]]
    edges, keys, chosen = edges[order], [key[order] for key in keys], np.zeros(count, np.bool_)
    labels, roots = layout.numbers.copy(), np.column_stack(view.edges.ends(edges))
    while total((crosses := roots[:, 0] != roots[:, 1]).any()):
        edges, keys, roots = edges[crosses], [key[crosses] for key in keys], roots[crosses]
        offered, first = np.unique(roots.ravel(), return_index=True)
        route, slots = layout.route_home(offered)
        order = np.lexsort([*(route.send(key[first // 2]) for key in keys), slots])
        is_best = np.zeros(len(slots), np.bool_)
        is_best[order[np.unique(slots[order], return_index=True)[1]]] = True
        hooked, onto = slots[is_best], route.send(roots.ravel()[first ^ 1])[is_best]
        chosen[edges[first[route.reply(is_best)] // 2]] = True
        labels[hooked] = onto
        # Of two roots that chose each other, the larger stays one.
        stays = hooked[
            (Requests(layout, onto).read(labels) == layout.numbers[hooked]) & (layout.numbers[hooked] > onto)
        ]
        labels[stays] = layout.numbers[stays]
        roots = Requests(layout, roots.ravel()).read(shortcut(layout, labels)).reshape(-1, 2)
    return bits.pack(chosen)


def exact_spanning_forest(view: View, weights: NDArray[Any]) -> bits.Bits:
    is_unsigned = maximum(weights.dtype == np.uint64 and int(weights.max(initial=0)) >= 2**63)
    return spanning_forest(view, weights.astype(np.uint64 if is_unsigned else np.int64))
