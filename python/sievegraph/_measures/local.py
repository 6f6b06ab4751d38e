"""Measures of a vertex's own neighbourhood: degree, core and clustering."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.column import Floats
from .._scope import Scope
from .._store.weights import AMOUNT, FINITE, Weight, checked, weight_column
from .request import Request, Scores


def strengths(scope: Scope, direction: str, weight: Weight) -> NDArray[Any]:
    """Integers add up exactly."""
    if weight is None:
        return np.asarray(scope.kernels.degrees(scope.view, direction))
    column = scope.agreed(weight_column(scope.visible_edges, weight))
    if isinstance(column, Floats):
        values, sums = checked(column, scope.visible_edges, FINITE).values, None
    else:
        values = column.numbers()
        sums = scope.kernels.whole_strengths(scope.view, direction, values)
    return np.asarray(scope.kernels.float_strengths(scope.view, direction, values) if sums is None else sums)


def core(request: Request) -> NDArray[Any]:
    return np.asarray(request.scope.kernels.core_numbers(request.view))


def degree(request: Request) -> Scores:
    totals = strengths(request.scope, request.dir or "all", request.weight).astype(np.float64, copy=False)
    if not request.normalize:
        return totals
    return totals / (request.n - 1) if request.n > 1 else np.ones_like(totals)


def clustering(request: Request) -> Scores:
    if request.variant not in (None, "graphalytics") or (request.variant and request.weight is not None):
        raise ValueError("the one variant is 'graphalytics', and it takes no weight")
    if request.weight is None and not request.graph._directed:
        triangles, neighbors = (
            request.scope.kernels.triangles(request.view),
            request.scope.kernels.simple_degrees(request.view),
        )
        closed, possible = 2.0 * triangles, neighbors * (neighbors - 1)
    else:
        closed, neighbors, arcs = request.scope.kernels.weighted_triangles(
            request.view, request.scope.floats(request.weight, AMOUNT), request.variant is not None
        )
        possible = (
            neighbors * (neighbors - 1) if request.variant else arcs * (arcs - 1) - 2 * (arcs - neighbors)
        )
    shares = np.zeros(len(closed))
    np.divide(closed, possible, out=shares, where=possible > 0)
    return shares
