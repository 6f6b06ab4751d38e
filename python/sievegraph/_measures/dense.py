"""Subgraph centrality and current-flow betweenness, which need a dense matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _native
from .._data import bits
from .._data.edge_ids import EdgeIds
from .._errors import optional_import, require_memory
from .._progress import batches
from .._store.weights import POSITIVE
from . import blocks
from .request import Request, Scores

MOST_VERTICES = 10_000


def _adjacency(request: Request, measure: str) -> tuple[Any, bits.Positions]:
    """SciPy's matrix of the visible vertices, with parallel edges added up, and those vertices."""
    sparse = optional_import("scipy.sparse", "scipy")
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
    require_memory(16 * side**2, f"{measure} of {side:,} vertices")
    places = vertices.searchsorted(rows), vertices.searchsorted(columns)
    return sparse.csr_array((weights.astype(np.float64), places), (side, side)), vertices


def _largest_eigenvalue(adjacency: Any) -> tuple[float, float]:
    """Bounds from below and above, by Rayleigh's quotient and by Collatz's."""
    vector = np.ones(adjacency.shape[0])
    for _ in range(30):
        vector += adjacency @ vector
        vector /= vector.max()
    image = adjacency @ vector
    return (image * vector).sum() / (vector * vector).sum(), (image / vector).max()


def subgraph(request: Request) -> Scores:
    adjacency, vertices = _adjacency(request, "subgraph centrality")
    scores = np.zeros(request.scope.order)
    if not request.n:
        return scores
    adjacency.data[:] = 1
    low, high = _largest_eigenvalue(adjacency)
    if low <= 700:
        with np.errstate(over="ignore", invalid="ignore"):
            half = blocks.exponential("subgraph", adjacency / 2, high / 2)
            scores[vertices] = np.einsum("ij,ij->i", half, half)
    if low > 700 or not np.isfinite(scores).all():
        raise OverflowError(
            f"subgraph centrality is about e**{low:.0f} here, beyond a float. "
            "Rank by 'eigenvector', which it approaches"
        )
    return scores


def _currents(request: Request) -> tuple[Any, Any, Scores]:
    """Each edge's ends, and its current summed over all pairs of a source and a sink (Brandes and Fleischer, 2005)."""
    linalg, sparse = (optional_import(f"scipy.{name}", "scipy") for name in ("linalg", "sparse"))
    conductances, vertices = _adjacency(request, "current-flow betweenness")
    n = request.n
    if n and not request.scope.is_connected():
        raise ValueError("current-flow betweenness needs a connected graph. Use largestComp() first")
    # A vertex that stands for those without edges stands for none now.
    upper = sparse.triu(conductances[:n, :n], 1, "coo")
    tails, heads, totals = upper.row, upper.col, np.zeros(upper.nnz)
    if upper.nnz:
        # Currents do not depend on the unit of conductance.
        upper.data /= upper.data.max()
        both = upper + upper.T
        laplacian = sparse.csr_array(sparse.diags(both.sum(axis=1)) - both)
        # Adding a constant makes the Laplacian invertible, and changes no difference of potentials.
        potentials = blocks.inverse("currentFlowBC", linalg, laplacian, upper.data.mean() / n)
        for part in batches("currentFlowBC", len(tails), max(1, 2**22 // n)):
            # Once sorted, the sum of all absolute differences is a dot product.
            rising = np.sort(potentials[tails[part]] - potentials[heads[part]])
            totals[part] = np.einsum("ij,j->i", rising, np.arange(1.0 - n, n, 2)) * upper.data[part]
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
