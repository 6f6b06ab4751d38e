"""Subgraph centrality and current-flow betweenness, which SciPy solves on a dense matrix."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .. import _native
from .._data import bits
from .._data.edge_ids import EdgeIds
from .._errors import optional_import
from .._progress import QUIET_SECONDS, Bar
from .._store.weights import POSITIVE
from .request import Request, Scores

MOST_VERTICES = 10_000
T = TypeVar("T")


def _adjacency(request: Request, measure: str) -> tuple[Scores, bits.Positions]:
    """The matrix of the visible vertices, with parallel edges added up, and those vertices."""
    graph = request.graph
    if graph._directed:
        raise ValueError(
            f"{measure} is defined for undirected graphs. Make one with sg.Graph.fromTable(G.edgeTable())"
        )
    if request.n > MOST_VERTICES:
        raise ValueError(
            f"{measure} solves a dense system, so it takes at most {MOST_VERTICES:,} vertices, "
            f"not {request.n:,}. Filter the graph further"
        )
    scope = request.scope
    vertices = bits.positions(scope.view.vertex_mask, scope.order)
    rows, columns, edges = _native.triples((scope.view, "in"))
    weights = scope.weights(request.weight, POSITIVE._replace(wording="finite and above zero")).values[edges]
    side = len(vertices)
    places = vertices.searchsorted(rows) * side + vertices.searchsorted(columns)
    return np.bincount(places, weights, side**2).astype(np.float64).reshape(side, side), vertices


def _interruptible(label: str, solve: Callable[[threading.Event], T]) -> T:
    """LAPACK cannot be stopped, so it runs on a thread that Ctrl-C leaves to finish its step unwatched."""
    outcome: list[Any] = []
    abandoned, started, bar = threading.Event(), time.monotonic(), None

    def work() -> None:
        try:
            outcome.append(solve(abandoned))
        except BaseException as error:
            outcome.append(error)

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    try:
        while worker.is_alive():
            worker.join(0.05)
            if (waited := time.monotonic() - started) > QUIET_SECONDS:
                bar = bar or Bar(label, waited)
                bar.show(0, 0)
    finally:
        abandoned.set()
        if bar:
            bar.close()
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]  # type: ignore[no-any-return]


def subgraph(request: Request) -> Scores:
    linalg = optional_import("scipy.linalg", "scipy")
    adjacency, vertices = _adjacency(request, "subgraph centrality")
    scores = np.zeros(request.scope.order)
    if request.n:
        values, vectors = _interruptible(
            "subgraph", lambda _: linalg.eigh(np.sign(adjacency), overwrite_a=True, driver="evd")
        )
        if values[-1] > 700:
            raise OverflowError(
                f"subgraph centrality is about e**{values[-1]:.0f} here, beyond a float. "
                "Rank by 'eigenvector', which it approaches"
            )
        scores[vertices] = np.square(vectors, out=vectors) @ np.exp(values)
    return scores


def _currents(request: Request) -> tuple[Any, Any, Scores]:
    """Each edge's ends, and its current summed over all pairs of a source and a sink (Brandes and Fleischer, 2005)."""
    linalg = optional_import("scipy.linalg", "scipy")
    conductances, vertices = _adjacency(request, "current-flow betweenness")
    n = request.n
    if n and not request.scope.is_connected():
        raise ValueError("current-flow betweenness needs a connected graph. Use largestComp() first")
    # A vertex that stands for those without edges stands for none now.
    conductances = conductances[:n, :n]
    tails, heads = np.triu(conductances, 1).nonzero()
    strengths, totals = conductances[tails, heads], np.zeros(len(tails))

    def solve(abandoned: threading.Event) -> None:
        # Adding a constant makes the Laplacian invertible, and changes no difference of potentials.
        laplacian = np.diag(conductances.sum(axis=1)) - conductances + strengths.mean() / n
        potentials, step = (
            linalg.cho_solve(linalg.cho_factor(laplacian, overwrite_a=True), np.eye(n), overwrite_b=True).T,
            max(1, 2**22 // n),
        )
        for first in range(0, len(tails), step):
            if abandoned.is_set():
                return
            part = slice(first, first + step)
            # Once sorted, the sum of all absolute differences is a dot product.
            totals[part] = (
                np.sort(potentials[tails[part]] - potentials[heads[part]])
                @ np.arange(1.0 - n, n, 2)
                * strengths[part]
            )

    if len(tails):
        _interruptible("currentFlowBC", solve)
    return vertices[tails], vertices[heads], totals


def current_flow(request: Request) -> Scores:
    tails, heads, totals = _currents(request)
    n, order = request.n, request.scope.order
    through = (
        np.maximum(np.bincount(tails, totals, order) + np.bincount(heads, totals, order) - (n - 1), 0.0) / 2
    )
    return through * (2 / ((n - 1) * (n - 2)) if request.normalize and n > 2 else 1)


def edge_current_flow(request: Request, keys: EdgeIds) -> Scores:
    tails, heads, totals = _currents(request)
    n = request.n
    return np.bincount(keys.locate(*map(request.scope.outward, (tails, heads)))[0], totals, len(keys)) / (
        (n - 1) * (n - 2) if request.normalize and n > 2 else 2
    )
