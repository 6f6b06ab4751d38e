"""Where the vertices of a picture go: each component by itself, and then those side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._forking import blas_turn
from .scene import Floats

_ASPECT = 1.25
_BACKBONE = 3
"""In a dense graph, each vertex is placed by this many of its strongest ties."""


def _view(count: int, edges: NDArray[Any]) -> tuple[_native.View, Any]:
    sources, targets = (np.ascontiguousarray(end, np.uint32) for end in edges.T)
    view, rows = _native.build_graph(count, sources, targets, False)
    return view, slice(None) if rows is None else rows


def _lengths(count: int, edges: NDArray[Any], weights: Floats) -> Floats:
    """Ties within a circle of friends are short, and the rest long (Nocaj, Ortmann and Brandes, 2015).

    In a dense graph everyone is two steps from everyone, and equal lengths would give a ball.
    """
    ties = np.zeros((count, count), np.float32)
    np.add.at(ties, tuple(edges.T), np.sqrt(weights / weights.max()))
    ties += ties.T
    degrees = np.count_nonzero(ties, axis=1)
    ties[np.diag_indices(count)] = ties.max(axis=1)
    ties /= np.linalg.norm(ties, axis=1, keepdims=True)
    likeness = (ties @ ties.T) * (ties > 0)
    np.fill_diagonal(likeness, 0)
    bar = -np.partition(-likeness, min(_BACKBONE, count) - 1, axis=1)[:, min(_BACKBONE, count) - 1]
    own = likeness[edges[:, 0], edges[:, 1]]
    is_backbone = own >= bar[edges].min(axis=1)
    stretch = np.clip(degrees.mean() / 4, 1, 5)
    return np.asarray(np.where(is_backbone, 1, 1 + (stretch - 0.5) * (1 - own / own.max())), np.float64)


def _stress(count: int, edges: NDArray[Any], weights: Floats, random: np.random.Generator) -> Floats:
    """Stress majorization (Gansner, Koren and North, 2004): distances on the page follow those in the graph."""
    view, rows = _view(count, edges)
    ideal = _native.all_pairs(view, _lengths(count, edges, weights)[rows], None, False)[0].reshape(
        count, count
    )
    stiffness = np.divide(1, ideal**2, out=np.zeros_like(ideal), where=ideal > 0)
    squares = ideal**2 - (ideal**2).mean(axis=0)
    spreads, axes = np.linalg.eigh((squares.mean(axis=1)[:, None] - squares) / 2)
    places = axes[:, -2:][:, ::-1] * np.sqrt(np.abs(spreads[-2:][::-1]))
    places += random.normal(0, 0.05, places.shape)
    inverse = np.linalg.pinv(np.diag(stiffness.sum(axis=1)) - stiffness, hermitian=True)
    for _ in range(80):
        apart = np.hypot(*(axis[:, None] - axis for axis in places.T))
        pulls = stiffness * ideal / np.maximum(apart, 1e-9)
        places = inverse @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    return _spread_out(np.asarray(places))


def _spread_out(places: Floats) -> Floats:
    """Pushes apart the vertices that would cover each other."""
    least = min(0.4 * np.sqrt(np.ptp(places, axis=0).prod() / len(places)), 1)
    for _ in range(20):
        offsets = places[:, None] - places
        apart = np.hypot(offsets[..., 0], offsets[..., 1]).clip(1e-9)
        places = places + 0.4 * np.einsum("ij,ijk->ik", (least / apart - 1).clip(0, 1e3), offsets)
    places -= places.min(axis=0)
    return places


def lay_out(count: int, edges: NDArray[Any], weights: Floats, seed: int) -> Floats:
    """The largest component comes first. Vertices without edges stand in close rows at the bottom."""
    places, random = np.zeros((count, 2)), np.random.default_rng(seed)
    labels = _native.components(_view(count, edges)[0])
    sizes = np.bincount(labels, minlength=1)
    weights = np.nan_to_num(weights).clip(np.nanmax(weights, initial=0) * 1e-6 or 1)
    parts = []
    for label in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 1)]:
        members, own = np.flatnonzero(labels == label), labels[edges[:, 0]] == label
        with blas_turn:
            at = _stress(len(members), members.searchsorted(edges[own]), weights[own], random)
        parts.append((members, at))
    # Each gets room by its number of vertices, whatever the lengths of its edges.
    parts = [
        (members, at * np.sqrt(len(at) - 1) * 1.3 / np.sqrt((at.max(axis=0) + 0.5).prod()))
        for members, at in parts
    ]
    gap, area = 0.9, sum((at.max(axis=0) + 0.9).prod() for _, at in parts)
    width = max([np.sqrt(area * _ASPECT), *(at[:, 0].max() for _, at in parts)])
    # The skyline: how far down each strip of the page is filled.
    strips = np.linspace(0, width + gap, 200)
    filled = np.zeros(len(strips))
    for members, at in parts:
        span = min(int(np.ceil((at[:, 0].max() + gap) / strips[1])), len(strips))
        floors = np.lib.stride_tricks.sliding_window_view(filled, span).max(axis=1)
        first = int(floors.argmin())
        places[members] = at + np.array([strips[first], floors[first]])
        filled[first : first + span] = floors[first] + at[:, 1].max() + gap
    alone = np.flatnonzero(sizes[labels] == 1)
    across = (
        max(40, int(np.sqrt(12 * len(alone)))) if parts else int(np.ceil(np.sqrt(_ASPECT * len(alone)))) or 1
    )
    across = min(across, int(3 * width) + 1) if parts and len(alone) <= 3 * width else across
    step = (places[:, 0].max() or width) / max(across - 1, 1) if parts else 1
    rows, columns = np.divmod(np.arange(len(alone)), across)
    places[alone] = np.column_stack([columns * step, filled.max() + rows * step])
    return places * (1, -1)
