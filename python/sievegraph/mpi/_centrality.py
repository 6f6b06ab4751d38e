"""PageRank and sampled betweenness, by distributed products."""

from __future__ import annotations

import operator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.column import Column
from .._errors import seed_of
from .._linear.semiring import second, sr, sr_plustimes
from .._local import products
from .._local.sparse import Sparse
from .._measures import spectral
from .._measures.paths import pair_scale, sample_scale
from .._measures.request import Request, Scores
from . import _products
from ._algorithms import numbers_in_copy, spread
from ._groups import COLUMN
from ._storage import View
from ._world import sums, total

_SUM = sr(operator.add, second)


def pagerank(view: View, request: Request, weights: NDArray[Any] | None, teleport: Scores | None) -> Scores:
    alpha, (rounds, tolerance) = request.number("alpha", 0.85, 0, 1), spectral.limits(request)
    weights = np.ones(len(view.edges.rows)) if weights is None else weights.astype(np.float64)
    # A vertex scores by its in-edges unless told otherwise, so by default the scores flow along the edges.
    block = view.matrix({"in": "out", "out": "in", "all": "all"}[request.dir or "in"], Column.of(weights))
    partial = products.reduce_rows(block.transposed(), operator.add, None)
    found: Any = _products.folded(COLUMN, view.edges.layout, partial, operator.add).listed()
    scores, strengths = view.visible / max(view.vertex_count, 1), np.zeros(len(view.visible))
    strengths[found.positions()] = found.elements.numbers()
    if teleport is None:
        teleport = scores
    elif teleport.min(initial=0) < 0 or not (whole := sums(teleport.sum())[0]):
        raise ValueError(spectral.BAD_PERSONALIZATION)
    else:
        teleport = teleport / whole
    givers, is_dangling = np.flatnonzero(strengths), strengths == 0
    for _ in range(rounds):
        following = teleport * (1 - alpha + alpha * sums(scores[is_dangling].sum())[0])
        at, received = spread(view, block, sr_plustimes, givers, scores[givers] / strengths[givers])
        following[at] += alpha * received
        change, scores = sums(np.abs(following - scores).sum())[0], following
        if change < tolerance:
            return scores
    if tolerance:
        raise spectral.unconverged(request, "pagerank", spectral.PAGERANK_ADVICE)
    return scores


def _without_repeats(block: Sparse) -> Sparse:
    rows, columns, _ = block.triples()
    is_first = np.diff(rows * block.shape[1] + columns, prepend=-1) != 0
    return replace(block.with_elements(block.elements, bits.pack(is_first)), may_repeat=False)


def betweenness(view: View, request: Request, measure: str) -> Scores:
    """Brandes's two sweeps from each source, a level at a time."""
    count, way = request.source_count(measure), view.way("all" if request.is_undirected else "out")
    forward = _without_repeats(view.matrix(way))
    backward = forward if way == "all" else _without_repeats(view.matrix("in"))
    visible, numbers = np.flatnonzero(view.visible), numbers_in_copy(view)
    scores = np.zeros(len(view.visible))
    sources = _native.sample_positions(view.vertex_count, count, seed_of(request.seed))
    for source in sources:
        levels, depth = [visible[numbers == source]], np.full(len(scores), -1)
        paths, shares = np.zeros(len(scores)), np.zeros(len(scores))
        paths[levels[0]], depth[levels[0]] = 1, 0
        while total(len(levels[-1])):
            at, counts = spread(view, forward, _SUM, levels[-1], paths[levels[-1]])
            new = at[is_new := depth[at] < 0]
            paths[new], depth[new] = counts[is_new], len(levels)
            levels.append(new)
        if np.isinf(paths).any():
            raise OverflowError("there are more shortest paths than a float can count. G.gather().rank() can")
        for level in range(len(levels) - 2, 1, -1):
            at, owed = spread(
                view, backward, _SUM, levels[level], (1 + shares[levels[level]]) / paths[levels[level]]
            )
            above = at[is_above := depth[at] == level - 1]
            shares[above] = owed[is_above] * paths[above]
        scores += shares
    whole = sample_scale(request, count, visible[np.isin(numbers, sources)], len(scores))
    return scores * whole * pair_scale(request, request.n - 1)
