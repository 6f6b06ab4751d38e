"""Measures of a vertex's own neighbourhood: degree and clustering."""

from __future__ import annotations

import numpy as np

from .. import _native
from .._data import bits
from .._store.weights import AMOUNT, FINITE
from .request import Request, Scores


def degree(request: Request) -> Scores:
    scope, direction = request.scope, request.dir or "all"
    if request.weight is None:
        totals = _native.degrees(scope.view, direction).astype(np.float64)
    else:
        edges = bits.positions(scope.view.edge_mask, len(scope.edges))
        weights = scope.weights(request.weight, FINITE).values[edges]
        ends = dict(zip(("out", "in"), scope.ends(), strict=True))
        counted = ends.values() if request.is_undirected or direction == "all" else [ends[direction]]
        totals = np.sum(
            [np.bincount(end[edges], weights, scope.order) for end in counted], axis=0, dtype=np.float64
        )
    if not request.normalize:
        return totals
    return totals / (request.n - 1) if request.n > 1 else np.ones_like(totals)


def clustering(request: Request) -> Scores:
    if request.variant not in (None, "graphalytics") or (request.variant and request.weight is not None):
        raise ValueError("the one variant is 'graphalytics', and it takes no weight")
    if request.weight is None and not request.graph._directed:
        triangles, neighbors = _native.triangles(request.view)
        closed, possible = 2 * triangles, neighbors * (neighbors - 1)
    else:
        closed, neighbors, arcs = _native.weighted_triangles(
            request.view, request.scope.floats(request.weight, AMOUNT), request.variant is not None
        )
        possible = (
            neighbors * (neighbors - 1) if request.variant else arcs * (arcs - 1) - 2 * (arcs - neighbors)
        )
    return np.divide(closed, possible, out=np.zeros(len(closed)), where=possible > 0)
