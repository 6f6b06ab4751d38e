"""Markov clustering (van Dongen, 2000), on the matrix primitives."""

from __future__ import annotations

import operator

import numpy as np

from .. import _native
from .._linear.mat import Mat

MOST_ROUNDS = 300


def _stochastic(flow: Mat) -> Mat:
    """Each row sums to 1."""
    return flow.scale(flow.reduce(operator.add, dir="row"), operator.truediv, dir="row")  # type: ignore[no-any-return]


def settle(
    flow: Mat, expansion: int, inflation: float, prune: float, rounds: int, tolerance: float = 1e-9
) -> tuple[Mat, bool]:
    """Spreads and sharpens the flow out of each row until it is steady, and says whether it became so."""
    flow = _stochastic(flow.keep(lambda share: share > 0))
    for _ in range(rounds):
        spread = flow
        for _ in range(expansion - 1):
            spread = spread.SpGEMM(flow)
        spread = _stochastic(spread.apply(lambda share: share**inflation or None))
        chaos = spread.reduce(max, dir="row") - spread.reduce(
            operator.add, dir="row", uniOp=lambda share: share * share
        )
        # A row whose shares are all below the limit keeps its largest, or its vertex would be cut off.
        limits = spread.reduce(max, dir="row").apply(lambda largest: min(prune, largest))
        flow = spread.scale(limits, lambda share, limit: share if share >= limit else None, dir="row")
        if chaos.reduce(max, init=0.0) <= tolerance:
            return flow, True
    return flow, False


def clusters(flow: Mat) -> np.typing.NDArray[np.int32]:
    """The highest vertex of each vertex's connected part of the flow."""
    rows, columns, _ = (np.asarray(part, np.uint32) for part in flow.toVec())
    return _native.components(_native.build_graph(flow.shape[0], rows, columns, True)[0])
