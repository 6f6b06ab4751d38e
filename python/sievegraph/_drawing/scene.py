"""What a picture of a graph shows, and where."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _native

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


def lay_out(count: int, edges: NDArray[Any], seed: int) -> Floats:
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
