"""PageRank, eigenvector and Katz centrality."""

from __future__ import annotations

import numpy as np

from .. import _native
from .._errors import whole_number
from .._graph.weights import AMOUNT, FINITE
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
    weights = request.graph._floats(request.weight, FINITE if measure == "katz" else AMOUNT)
    limit = limits(request)
    if not request.n:
        return start, True, 0.0
    wide = None if weights is None else weights.astype(np.float64, copy=False)
    return _native.power_iteration(
        request.view, measure, request.dir or "in", wide, [start, bias], alpha, limit
    )


def unconverged(request: Request, measure: str, advice: str) -> RuntimeError:
    return RuntimeError(
        f"{measure} did not converge in {request.iterations or MOST_ITERATIONS:,} iterations. {advice}"
    )


def pagerank(request: Request) -> Scores:
    uniform = teleport = request.visible() / max(request.n, 1)
    if request.personalization is not None:
        teleport = request.per_vertex("personalization")
        if teleport.min(initial=0) < 0 or (request.n and not teleport.any()):
            raise ValueError(BAD_PERSONALIZATION)
        teleport = teleport / (teleport.sum() or 1)
    scores, converged, _ = _iterate(
        request, "pagerank", uniform, teleport, request.number("alpha", 0.85, 0, 1)
    )
    if not converged:
        raise unconverged(request, "pagerank", PAGERANK_ADVICE)
    return scores


def eigenvector(request: Request) -> Scores:
    start = request.visible() / max(request.n, 1) ** 0.5
    scores, converged, _ = _iterate(request, "eigenvector", start, start, 0)
    if not converged:
        raise unconverged(
            request, "eigenvector", "Use largestComp(strong=True), raise tol, or rank by 'katz' or 'pagerank'"
        )
    return scores


def katz(request: Request) -> Scores:
    base, alpha = (
        request.visible() if request.beta is None else request.per_vertex("beta"),
        request.number("alpha", 0.1, 0),
    )
    scores, converged, growth = _iterate(request, "katz", base, base, alpha)
    if not converged and not growth < 1:
        estimate = f", about {alpha / growth:.3g} here" * bool(np.isfinite(growth))
        raise ValueError(
            f"alpha={alpha:g} is too large for Katz centrality: it must be below 1 / the largest eigenvalue{estimate}"
        )
    if not converged:
        raise unconverged(request, "katz", "Lower alpha, or raise tol")
    return (
        scores / (np.linalg.norm(scores) * (np.sign(scores.sum()) or 1) or 1) if request.normalize else scores
    )
