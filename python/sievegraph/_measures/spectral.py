"""PageRank and Katz centrality.

Where one vertex stands for all those without edges, it holds what makes each step the same as on the whole graph.
"""

from __future__ import annotations

import numpy as np

from .._errors import whole_number
from .._forking import blas_turn
from .._linear.vec import Vec
from .._store.weights import AMOUNT, FINITE
from .request import Request, Scores

MOST_ITERATIONS = 20_000
BAD_PERSONALIZATION = "personalization must not be negative, and must be above zero for some visible vertex"
PAGERANK_ADVICE = "Lower alpha, raise tol, or give iterations= alone to run a fixed number"


def limits(request: Request) -> tuple[int, float]:
    """The most iterations, and the tolerance."""
    if request.iterations is None:
        return MOST_ITERATIONS, request.number("tol", 1e-10, 5e-324)
    # A count alone is run in full. With a tolerance too, it is the most that may be run.
    return whole_number(request.iterations, "iterations"), request.number("tol", 0.0, 0.0)


def _iterate(
    request: Request, measure: str, start: Scores, bias: Scores, alpha: float
) -> tuple[Scores, bool, float]:
    weights = request.scope.floats(request.weight, FINITE if measure == "katz" else AMOUNT)
    limit = limits(request)
    if not request.n:
        return start, True, 0.0
    wide = None if weights is None else weights.astype(np.float64, copy=False)
    scores, converged, change = request.scope.kernels.power_iteration(
        request.view, measure, request.dir or "in", wide, [start, bias], alpha, limit
    )
    return scores, converged, change


def unconverged(request: Request, measure: str, advice: str) -> RuntimeError:
    return RuntimeError(
        f"{measure} did not converge in {request.iterations or MOST_ITERATIONS:,} iterations. {advice}"
    )


def pagerank(request: Request) -> Vec:
    scope, alpha = request.scope, request.number("alpha", 0.85, 0, 1)
    counts = scope.headcounts()
    uniform = teleport = counts / max(request.n, 1)
    others = None
    if request.personalization is not None:
        vertices, shares = request.per_vertex("personalization")
        whole = scope.total(shares.sum())
        if shares.min(initial=0) < 0 or (request.n and not whole):
            raise ValueError(BAD_PERSONALIZATION)
        teleport, others = scope.spread((vertices, shares / (whole or 1)))
        teleport[-1:] += others[1].sum()
    # A number of iterations means steps of power iteration. Without teleports, the answer depends on their start.
    method = "pagerank by steps" if request.iterations is not None or alpha > 0.999 else "pagerank"
    scores, converged, _ = _iterate(request, method, uniform, teleport, alpha)
    if not converged:
        raise unconverged(request, "pagerank", PAGERANK_ADVICE)
    if others is None or not others[1].any() or request.iterations == 0:
        scores[-1:] /= counts[-1:].clip(1)
        return scope.scores(scores)
    # Teleports are all that a vertex without edges gets, so those share their total as they share the teleports.
    total, scores[-1] = scores[-1], 0
    return scope.scores(scores, others=(others[0], others[1] * (total / teleport[-1])))


def katz(request: Request) -> Vec:
    scope, counts = request.scope, request.scope.headcounts()
    base, (vertices, others) = counts.clip(max=1), (np.empty(0, np.uint32), np.empty(0))
    if request.beta is not None:
        base, (vertices, others) = scope.spread(request.per_vertex("beta"))
        # The tolerance is relative to the largest base.
        base[-1:] += np.abs(others).max(initial=0)
    alpha = request.number("alpha", 0.1, 0)
    scores, converged, growth = _iterate(request, "katz", base, base, alpha)
    if not converged and not growth < 1:
        estimate = f", about {alpha / growth:.3g} here" * bool(np.isfinite(growth))
        raise ValueError(
            f"alpha={alpha:g} is too large for Katz centrality: it must be below 1 / the largest eigenvalue{estimate}"
        )
    if not converged:
        raise unconverged(request, "katz", "Lower alpha, or raise tol")
    if len(others):
        # After the first step, a vertex without edges has its base.
        scores[-1], others = 0, others * (request.iterations != 0)
    with blas_turn:
        squares, whole = scope.total([counts @ scores**2 + others @ others, counts @ scores + others.sum()])
    length = np.sqrt(squares) * (np.sign(whole) or 1)
    scale = length if request.normalize and length else 1
    return scope.scores(scores / scale, others=(vertices, others / scale))
