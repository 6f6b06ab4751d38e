"""Searches and distances. Those that the tuned kernels lack are rounds of SpMSpV."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import bits
from .._data.column import Column
from .._linear.semiring import sr
from .._local.entries import Indices
from .._store.weights import EXACT_FLOATS, Weights
from ._groups import EVERYONE, Route
from ._layout import Layout, Requests
from ._view import View
from ._world import maxima, maximum, total

Tree = tuple[NDArray[Any], Indices]
_WITH_PARENT = sr(min, lambda weight, x: (x[0] + weight, x[1]))
_LOW = 2**32 - 1
_EXACTLY = sr(min, lambda w, x: (x[0] + w[0] + ((x[1] + w[1]) >> 32), (x[1] + w[1]) & _LOW, x[2]))
"""An integer is its high and low halves, so that no sum overflows."""
_IN_TIME = sr(min, lambda edge, arrived: edge[1] if edge[0] >= arrived else None)


def bfs_levels(view: View, root: int, direction: str) -> NDArray[np.int32]:
    roots = view.layout.own_slots(np.array([root]))
    return view.layout.grid.levels(view.local, roots, direction, 2**32 - 1)[: view.order]


def bfs_parents(view: View, root: int, direction: str) -> Indices:
    return view.layout.grid.parents(view.local, view.layout.own_slots(np.array([root])), direction)[
        : view.order
    ]


def is_bfs_tree(view: View, root: int, parents: Indices, direction: str) -> bool:
    layout, levels = view.layout, bfs_levels(view, root, direction)
    if total(((levels >= 0) != (parents >= 0)).any() or (parents[levels == 0] != root).any()):
        return False
    children, above = layout.numbers[levels > 0], parents[levels > 0]
    is_level = (Requests(layout, above).read(levels) == levels[levels > 0] - 1).all()
    route = Route(EVERYONE, layout.grid.holders(above, children))
    tails, heads = (layout.grid.vertices(route.send(ends)).astype(np.int64) for ends in (above, children))
    sources, targets = (ends.astype(np.int64) for ends in view.edges.local_ends(view.shown()))
    ways = {"out": sources << 32 | targets, "in": targets << 32 | sources}
    arcs = ways[direction] if view.is_directed and direction != "all" else np.concatenate(list(ways.values()))
    return not total(not (is_level and np.isin(tails << 32 | heads, arcs).all()))


def walk(layout: Layout, parents: Indices, start: int, stop: int) -> list[int]:
    """From `start`, parent after parent, until `stop` is reached or there is none. It is the same on all ranks."""
    path = [start]
    while len(path) == 1 or path[-1] not in (stop, -1):
        path.append(int(maximum(parents[layout.own_slots(np.array(path[-1:]))].max(initial=-1))))
    return path


def _cycle(layout: Layout, parents: Indices, is_root: NDArray[np.bool_]) -> Indices | None:
    above = np.where(parents < 0, layout.numbers, parents)
    for _ in range(layout.length.bit_length()):
        above = Requests(layout, above).read(above)
    start = int(maximum(above[~Requests(layout, above).read(is_root | (parents < 0))].max(initial=-1)))
    return None if start < 0 else np.array(walk(layout, parents, start, start)[:0:-1])


def _bellman_ford(view: View, root: int | None, weights: NDArray[Any], direction: str) -> Tree | Indices:
    layout, is_exact = view.layout, weights.dtype.kind != "f"
    halves = [(weights >> 32).astype(np.int64), (weights & _LOW).astype(np.int64)] if is_exact else []
    semiring, lengths = (
        (_EXACTLY, tuple(map(Column.of, halves))) if halves else (_WITH_PARENT, Column.of(weights))
    )
    is_root = view.visible.copy() if root is None else layout.numbers == root
    distances = np.zeros((1 + is_exact, view.order), np.int64 if is_exact else np.float64)
    parents, changed, rounds = np.where(is_root, layout.numbers, -1), np.flatnonzero(is_root), 0
    while total(len(changed)):
        known = distances.take(changed, axis=1)
        at, *offers, givers = view.product(
            direction, semiring, changed, *known, layout.numbers[changed], on=lengths
        )
        is_less = np.where(
            offers[0] == distances[0, at], offers[-1] < distances[-1, at], offers[0] < distances[0, at]
        )
        better = np.where(parents[at] < 0, offers[0] < np.inf, is_less)
        changed, rounds = at[better], rounds + 1
        distances[:, changed] = [part[better] for part in offers]
        parents[changed], is_root[changed] = givers[better], False
        # A negative cycle shows among the parents in the end, so looking is needed only now and then.
        if (
            rounds >= 8
            and rounds.bit_count() == 1
            and (cycle := _cycle(layout, parents, is_root)) is not None
        ):
            return cycle
    floats = distances[0] * 2.0**32 + distances[1] if is_exact else distances[0]
    if is_exact and not total((distances[0].astype(np.int32) != distances[0]).any()):
        return distances[0] << 32 | distances[1], parents
    return np.where(parents < 0, np.inf, floats), parents


def tree(view: View, root: int | None, weights: Weights, direction: str) -> Tree | Indices:
    """Distances and parents, or a negative cycle. Without a root it starts from every vertex."""
    if root is not None and not weights.has_negatives:
        found = view.layout.grid.shortest_paths(
            view.local, root, weights.values, weights.is_stored, direction
        )
        distances, parents = found[0][: view.order], found[1][: view.order]
        if weights.wide is None or maximum(distances.max(where=parents >= 0, initial=0)) < EXACT_FLOATS:
            return distances, parents
    if weights.wide is None:
        return _bellman_ford(view, root, weights.values.astype(np.float64), direction)
    return _bellman_ford(view, root, weights.exact(), direction)


def edges_along(view: View, path: Indices, keys: NDArray[Any] | None) -> tuple[bits.Positions, Indices]:
    """This rank's edges on a path, and their steps. Of parallel ones it takes that with the least key."""
    grid, shown = view.layout.grid, view.shown()
    steps = np.flatnonzero(grid.holders(path[:-1], path[1:]) == EVERYONE.own)
    ends = [view.edges.local_ends(shown), [grid.vertices(path[steps + end]) for end in (0, 1)]]
    codes, wanted = (
        (a if view.is_directed else np.minimum(a, b)).astype(np.int64) << 32
        | (b if view.is_directed else np.maximum(a, b))
        for a, b in ends
    )
    shown, codes = shown[np.isin(codes, wanted)], codes[np.isin(codes, wanted)]
    order = np.lexsort([view.edges.given_order[shown], *([] if keys is None else [keys[shown]]), codes])
    return shown[order[codes[order].searchsorted(wanted)]], steps


def earliest_arrival(
    view: View, root: int, start: NDArray[Any], departs: NDArray[Any], arrives: Any
) -> list[Any]:
    times = tuple(
        Column.of(part.astype(start.dtype)) for part in (departs, departs if arrives is None else arrives)
    )
    is_reached, arrivals = view.layout.numbers == root, np.repeat(start, view.order)
    changed = np.flatnonzero(is_reached)
    while total(len(changed)):
        at, offers = view.product("out", _IN_TIME, changed, arrivals[changed], on=times)
        changed = at[is_better := ~is_reached[at] | (offers < arrivals[at])]
        arrivals[changed], is_reached[changed] = offers[is_better], True
    return [arrivals.view(np.uint64), bits.pack(is_reached)]


def diameter(view: View) -> int:
    """By bounding eccentricities, from central and far vertices in turn."""
    visible, numbers, degrees = view.visible, view.layout.numbers, view.degrees("all")
    least, most, longest = np.zeros(view.order), np.full(view.order, np.inf), 0.0

    def best(among: NDArray[np.bool_], *keys: NDArray[Any]) -> int:
        for key in (*keys, numbers):
            among = among & (key == maximum(key[among].astype(np.float64).max(initial=-np.inf)))
        return int(maximum(numbers[among].max(initial=-1)))

    for turn in range(2 * view.vertex_count):
        if not total((is_open := visible & (most > longest)).any()):
            break
        root = best(is_open, most, -degrees) if turn % 2 else best(visible & (least < most), -least, degrees)
        forward = bfs_levels(view, root, "out")
        backward = bfs_levels(view, root, "in") if view.is_directed else forward
        reach, farthest = maxima(forward.max(initial=0), backward.max(initial=0))
        least, most = (
            np.maximum(least, np.maximum(backward, reach - forward)),
            np.minimum(most, backward + reach),
        )
        longest = max(longest, reach, farthest)
    return int(longest)
