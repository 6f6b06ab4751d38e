"""Eigenvector centrality: power iteration, and a Krylov method where that is slow."""

from __future__ import annotations

import numpy as np

from .. import _native
from .._data import bits
from .._forking import blas_steps, blas_turn
from .._linear.vec import Vec
from .._scope import Scope
from .._store.weights import AMOUNT
from .blocks import require_workspace
from .request import Request, Scores
from .spectral import limits, unconverged

PATIENCE = 100
"""The steps that power iteration gets first, and after each Krylov run, whose result it checks."""
BASIS = 48
ADVICE = "Use largestComp(strong=True), raise tol, or rank by 'katz' or 'pagerank'"


def eigenvector(request: Request) -> Vec:
    # The vertex that stands for all those without edges has their joint length.
    lengths = np.sqrt(request.scope.headcounts())
    scores, last = lengths / max(request.n, 1) ** 0.5, lengths[-1:].max(initial=1)
    weights, (most, tolerance) = request.scope.floats(request.weight, AMOUNT), limits(request)
    if weights is not None:
        weights = np.where(bits.flags(request.view.edge_mask, len(weights)), weights, np.float64(0))
        if tolerance:
            # Each step adds the identity, which must neither drown the weights nor vanish beside them.
            weights /= request.scope.most(weights.max(initial=0)) or 1
    if request.n:
        matrix = request.scope.kernels.Operator(request.view, request.dir or "in", weights)
        # A loose tolerance is soon met anyway.
        steps = most if not tolerance else min(most, PATIENCE * (20 if tolerance > 1e-6 else 1))
        scores, converged = matrix.iterated(scores, last, (steps, tolerance))
        if not converged and most > steps:
            scores, converged = _hastened(request, matrix, weights, scores, last)
        if not converged:
            raise unconverged(request, "eigenvector", ADVICE)
    return request.scope.scores(scores / lengths.clip(1))


def _hastened(
    request: Request, matrix: _native.Operator, weights: Scores | None, scores: Scores, last: float
) -> tuple[Scores, bool]:
    most, tolerance = limits(request)
    residual, left = tolerance / (4 * request.n**0.5), most - PATIENCE
    if not request.is_undirected:
        better = _directed(request, matrix, weights, scores, residual, left)
        return matrix.iterated(scores if better is None else better, last, (left, tolerance))
    # On a path, news must cross the graph, so the steps needed grow with it.
    left, converged = left + 2 * request.n * (request.iterations is None), False
    while left > 0 and not converged:
        scores, steps = matrix.lanczos(scores, residual, left)
        scores, converged = matrix.iterated(np.abs(scores), last, (PATIENCE, tolerance))
        left -= steps + PATIENCE
    return scores, converged


def _directed(
    request: Request,
    matrix: _native.Operator,
    weights: Scores | None,
    start: Scores,
    residual: float,
    most: int,
) -> Scores | None:
    """Arnoldi's vector, if it can be trusted.

    A long chain of one-way edges has vectors that are all but eigenvectors, for values that are no eigenvalues.
    The edges inside strong components have the same eigenvalues as the whole, and no such chains.
    """
    scope = request.scope
    sources, targets = scope.at_ends(scope.kernels.strong_components(scope.view))
    shown = bits.flags(scope.view.edge_mask, len(sources))
    inside = shown & (sources == targets)
    if not scope.total(inside.any()) or (found := _arnoldi(scope, matrix, start, residual, most)) is None:
        return None
    if scope.total((inside != shown).any()):
        cycles = scope.kernels.Operator(
            scope.view, request.dir or "in", inside * (1.0 if weights is None else weights)
        )
        true = _arnoldi(scope, cycles, np.full(len(start), scope.total(len(start)) ** -0.5), residual, most)
        if true is None or abs(true[0] - found[0]) > 1e-7 * true[0]:
            return None
    return found[1]


def _length(scope: Scope, vector: Scores) -> float:
    with blas_turn:
        return float(np.sqrt(scope.total(vector @ vector)))


def _arnoldi(
    scope: Scope, matrix: _native.Operator, start: Scores, residual: float, most: int
) -> tuple[float, Scores] | None:
    """The rightmost eigenvalue and its vector. A full basis is cut back to its best Ritz vectors (Stewart, 2001)."""
    basis, projected = np.zeros((BASIS + 1, len(start))), np.zeros((BASIS + 1, BASIS))
    require_workspace()
    basis[0], size = start, 0
    for _ in blas_steps(range(most)):
        following = matrix.times(basis[size])
        length, size = _length(scope, following), size + 1
        for _twice in range(2):
            shares = scope.total(basis[:size] @ following)
            following -= shares @ basis[:size]
            projected[:size, size - 1] += shares
        projected[size, size - 1] = rest = _length(scope, following)
        is_closed = rest <= 1e-13 * length
        basis[size] = following / (rest or 1)
        if size < BASIS and not is_closed:
            continue
        values, vectors = np.linalg.eig(projected[:size, :size])
        order = np.argsort(-values.real)
        value, best = values[order[0]], vectors[:, order[0]]
        if is_closed or rest * abs(best[-1]) <= max(residual, 1e-15) * abs(value):
            vector = np.abs(best.real @ basis[:size])
            return None if value.imag else (float(value.real), vector / _length(scope, vector))
        size = _cut_back(basis, projected, vectors[:, order[: BASIS // 3]])
    return None


def _cut_back(basis: Scores, projected: Scores, wanted: Scores) -> int:
    """Keeps the span of the wanted Ritz vectors, and gives its size."""
    directions, strengths, _ = np.linalg.svd(np.hstack([wanted.real, wanted.imag]), full_matrices=False)
    kept = directions[:, strengths > 1e-12]
    size = kept.shape[1]
    inner, coupling = kept.T @ projected[:BASIS] @ kept, projected[BASIS] @ kept
    basis[:size], basis[size] = kept.T @ basis[:BASIS], basis[BASIS]
    projected[:] = 0
    projected[:size, :size], projected[size, :size] = inner, coupling
    return int(size)
