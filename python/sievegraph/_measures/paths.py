"""Betweenness, stress, closeness, harmonic and graph centrality, with one sweep for as many as can share it."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.edge_ids import EdgeIds
from .._store.weights import LENGTH, POSITIVE
from .request import Request, Scores

COUNTING = ("exactBC", "approxBC", "stress")
# As in NetworkX, closeness is by the distances to a vertex, and eccentricity by those from it.
DISTANCE_DIRECTIONS = {"closeness": "in", "harmonic": "in", "graph": "out"}


def pair_scale(request: Request, others: int) -> float:
    """From sums over ordered pairs to scores. `others` is how many vertices can end a path."""
    if request.normalize and others > 1:
        return 1 / (others * (others - 1))
    return 1 / 2 if request.is_undirected else 1


def sample_scale(request: Request, count: int, sources: NDArray[Any], order: int) -> Scores:
    """How many other vertices each of `count` sampled sources stands for, as seen from each vertex.

    A source learns nothing about itself from its own search, so it has one sample fewer.
    """
    scale = np.full(order, (request.n - 1) / max(count, 1))
    scale[sources] = (request.n - 1) / max(count - 1, 1)
    return scale


def _ratio(top: Any, bottom: Scores) -> Scores:
    return np.divide(top, bottom, out=np.zeros(len(bottom)), where=bottom > 0)  # type: ignore[no-any-return]


def _from_distances(request: Request, measure: str, reach: Scores, whole: Scores) -> Scores:
    count, total, reciprocals, farthest = reach.reshape(-1, 4).T
    if measure == "harmonic":
        return reciprocals * whole
    if measure == "graph":
        return _ratio(1, farthest)
    # Wasserman and Faust's form: the closeness within reach, times the share of the graph that is in reach.
    return _ratio((count * whole) ** 2 / max(request.n - 1, 1) if request.normalize else 1, total * whole)


def vertex_scores(request: Request, measures: list[str]) -> dict[str, Scores]:
    weights = request.scope.floats(request.weight, POSITIVE if set(measures) & set(COUNTING) else LENGTH)
    forward = "all" if request.is_undirected else "out"
    # A sweep finds the distances *to* every vertex, so those from it need a sweep against the edges.
    sweeps: dict[tuple[int, str], list[str]] = defaultdict(list)
    from_sources = set()
    for measure in measures:
        count = request.source_count(measure)
        is_outward = (
            measure in DISTANCE_DIRECTIONS
            and not request.is_undirected
            and (request.dir or DISTANCE_DIRECTIONS[measure]) == "out"
        )
        # With every vertex a source, the general sweep has both directions at once.
        shares = count == request.n and (weights is not None or any(name in COUNTING for name in measures))
        from_sources |= {measure} if is_outward and shares else set()
        sweeps[count, "in" if is_outward and not shares else forward].append(measure)
    scores = {}
    for (count, direction), names in sweeps.items():
        sources = request.sources(count)
        found = _sweep(request, names, weights, sources, direction)
        whole = sample_scale(request, count, request.scope.own(sources), request.scope.order)
        for name in names:
            if name in COUNTING:
                scores[name] = found[name == "stress"] * whole * pair_scale(request, request.n - 1)
            else:
                scores[name] = _from_distances(request, name, found[3 if name in from_sources else 2], whole)
    return scores


def _sweep(
    request: Request, names: list[str], weights: NDArray[Any] | None, sources: Any, direction: str
) -> list[Any]:
    """Betweenness, stress, and the summaries of distances to and from each vertex, as far as `names` need them."""
    counts, sums = (any(name in group for name in names) for group in (COUNTING, DISTANCE_DIRECTIONS))
    if weights is None and not counts:
        return [None, None, request.scope.kernels.hops_from(request.view, direction, sources)]
    if (
        weights is None
        and not sums
        and "stress" not in names
        and (direction == "out" or not request.graph._directed)
    ):
        return [request.scope.kernels.betweenness(request.view, sources)]
    found, _ = request.scope.kernels.path_measures(
        request.view, direction, sources, weights, [counts, False, sums]
    )
    return list(found)


def edge_scores(request: Request, measures: list[str], keys: EdgeIds) -> dict[str, Scores]:
    weights = request.scope.floats(request.weight, POSITIVE)
    scores: dict[str, Any] = {}
    for count in {request.source_count(measure) for measure in measures}:
        direction = "all" if request.is_undirected else "out"
        found, arcs = request.scope.kernels.path_measures(
            request.view, direction, request.sources(count), weights, [True, True, False]
        )
        places = keys.locate(*map(request.scope.outward, arcs))[0]
        for measure in (measure for measure in measures if request.source_count(measure) == count):
            totals = np.bincount(places, found[measure == "stress"], len(keys))
            scores[measure] = totals * (request.n / max(count, 1) * pair_scale(request, request.n))
    return scores
