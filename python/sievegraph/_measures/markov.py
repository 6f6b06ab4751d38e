"""Markov clustering (van Dongen, 2000)."""

from __future__ import annotations

import numpy as np

from .. import _native
from .._linear.mat import Mat

MOST_ROUNDS = 300
TOLERANCE = 1e-9


def settle(flow: Mat, expansion: int, inflation: float, prune: float, rounds: int) -> tuple[Mat, bool]:
    """Spreads and sharpens the flow out of each row until it is steady, and says whether it became so."""
    rows, columns, shares = flow.keep(lambda share: share > 0).toVec()
    start = np.asarray(rows, np.uint32), np.asarray(columns, np.uint32), np.asarray(shares, np.float64)
    end, is_steady = _native.markov(flow.shape[0], start, (expansion, inflation, prune, rounds, TOLERANCE))
    return Mat(*end, flow.shape), is_steady


def clusters(flow: Mat) -> np.typing.NDArray[np.int32]:
    """The highest vertex of each vertex's connected part of the flow."""
    rows, columns, _ = (np.asarray(part, np.uint32) for part in flow.toVec())
    return _native.components(_native.build_graph(flow.shape[0], rows, columns, True)[0])
