"""The grid's counterparts of the functions in `_native`, under the same names, so that one method can call either.

A vertex that is passed is its number in the whole graph. One in a list that comes back is this rank's slot.
"""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data.bits import Positions
from .._local.entries import Indices
from ._base import not_distributed
from ._components import components, exact_spanning_forest, spanning_forest, strong_components
from ._groups import EVERYONE
from ._neighbourhoods import core_numbers, label_propagation, triangles, weighted_triangles
from ._paths import bfs_levels, diameter, earliest_arrival
from ._view import View
from ._world import total

__all__ = [
    "bfs_levels",
    "components",
    "core_numbers",
    "diameter",
    "earliest_arrival",
    "exact_spanning_forest",
    "label_propagation",
    "spanning_forest",
    "strong_components",
    "triangles",
    "weighted_triangles",
]

Floats = NDArray[np.float64]
degrees = View.degrees


def float_strengths(view: View, direction: str, weights: NDArray[Any]) -> Floats:
    return view.layout.folded(_native.float_strengths(view.local, direction, weights), np.add)


def whole_strengths(view: View, direction: str, weights: NDArray[Any]) -> Indices | None:
    sums = _native.whole_strengths(view.local, direction, weights)
    if total(sums is None) or sums is None:
        return None
    exact, rough = (view.layout.folded(parts, np.add) for parts in (sums, sums.astype(np.float64)))
    return None if total((abs(exact - rough) > 2.0**62).any()) else exact


def simple_degrees(view: View) -> Floats:
    return view.layout.folded(_native.simple_degrees(view.local), np.add)


def neighbors(view: View, sources: Indices, hops: int, direction: str) -> Positions:
    slots, grid = view.layout.own_slots(sources), view.layout.grid
    near = grid.adjacent(view.local, slots, direction)
    if hops < 2:
        return near[: len(near) * hops]
    return np.union1d(near, np.flatnonzero(grid.levels(view.local, slots, direction, hops) > 0)).astype(
        np.uint32
    )


def path_measures(
    view: View, direction: str, sources: Indices, weights: Any, wanted: list[bool]
) -> tuple[list[Floats], list[Any]]:
    """The scores of edges come to every rank."""
    grid = view.layout.grid
    found, arcs = grid.path_measures(view.local, direction, sources, weights, wanted)
    if wanted[1]:
        return list(map(EVERYONE.gather, found[:2])), [EVERYONE.gather(grid.numbers(ends)) for ends in arcs]
    return [part[: view.order * width] for part, width in zip(found, (1, 1, 4, 4), strict=True)], []


def hops_from(view: View, direction: str, sources: Indices) -> Floats:
    return path_measures(view, direction, sources, None, [False, False, True])[0][2]


def betweenness(view: View, sources: Indices) -> Floats:
    return view.layout.grid.betweenness(view.local, sources)[: view.order]


def power_iteration(
    view: View, measure: str, direction: str, weights: Any, vectors: list[Floats], alpha: float, limit: Any
) -> tuple[Floats, bool, float]:
    padded = list(map(view.layout.widened, vectors))
    scores, *outcome = _native.power_iteration(
        view.local, measure, direction, weights, padded, alpha, limit, view.layout.grid
    )
    return scores[: view.order], *outcome  # type: ignore[return-value]


class Operator:
    def __init__(self, view: View, direction: str, weights: Floats | None) -> None:
        self._matrix = _native.Operator(view.local, direction, weights, view.layout.grid)
        self._widened = view.layout.widened

    def times(self, vector: Floats) -> Floats:
        return self._matrix.times(self._widened(vector))[: len(vector)]

    def iterated(self, start: Floats, last_weight: float, limit: tuple[int, float]) -> tuple[Floats, bool]:
        scores, converged = self._matrix.iterated(self._widened(start), 1, limit)
        return scores[: len(start)], converged

    def lanczos(self, start: Floats, tolerance: float, most: int) -> tuple[Floats, int]:
        scores, steps = self._matrix.lanczos(self._widened(start), tolerance, most)
        return scores[: len(start)], steps


def ParallelEdges(view: View) -> _native.ParallelEdges:
    return _native.ParallelEdges(view.local)


def leiden(*_: Any) -> NoReturn:
    raise not_distributed("Leiden")
