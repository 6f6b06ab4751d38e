"""Ranking and clustering."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from .. import _native
from .._data import bits
from .._data.column import Column
from .._data.edge_ids import EdgeIds, pair_codes
from .._errors import choices, whole_number
from .._linear.mat import Mat
from .._linear.vec import Vec, result
from .._local.entries import Entries
from .._measures import dense, local, markov, paths, spectral
from .._measures.eigenvector import eigenvector
from .._measures.request import EDGE_MEASURES, OPTIONS, Request, Scores
from .._scope import Scope
from .._store.storage import table_of
from .._store.weights import AMOUNT, Weight
from .core import Core, Direction

if TYPE_CHECKING:
    import pyarrow as pa

_ONE_AT_A_TIME: dict[str, Callable[[Request], Scores]] = {
    "degree": local.degree,
    "clustering": local.clustering,
    "subgraph": dense.subgraph,
    "currentFlowBC": dense.current_flow,
}
_ITERATED = {"pagerank": spectral.pagerank, "eigenvector": eigenvector, "katz": spectral.katz}


class Centrality(Core):
    @overload
    def rank(self, measure: str, **options: Any) -> Vec: ...
    @overload
    def rank(self, measure: list[str] | tuple[str, ...], **options: Any) -> pa.Table: ...
    def rank(  # type: ignore[misc]
        self,
        measure: str | Sequence[str],
        *,
        weight: Weight = None,
        sample: float | None = None,
        seed: int | None = 0,
        normalize: bool = True,
        dir: Direction | None = None,
        alpha: float | None = None,
        beta: Any = None,
        personalization: Any = None,
        tol: float | None = None,
        iterations: int | None = None,
        variant: Literal["graphalytics"] | None = None,
    ) -> Any:
        """A centrality of each visible vertex, with NetworkX's definition and defaults. A list gives a table.

        The path measures are `"exactBC"`, `"approxBC"`, `"stress"`, `"closeness"`, `"harmonic"` and `"graph"`.
        `sample` is a share (a float) or a number (an int) of their sources; `"approxBC"` takes 256. The others
        are `"degree"`, `"pagerank"` (`alpha`, `personalization`), `"eigenvector"`, `"katz"` (`alpha`, `beta`),
        `"subgraph"`, `"currentFlowBC"` and `"clustering"`. Iteration stops at an L1 change below `tol`, 1e-10,
        or after exactly `iterations`.

        >>> G.rank("exactBC", normalize=False).top(1)
        [('cy', 4.0)]
        >>> G.rank(["closeness", "pagerank"]).column_names
        ['id', 'closeness', 'pagerank']
        """
        request = Request(
            self, seed, normalize, weight, sample, dir, alpha, beta, personalization, tol, iterations, variant
        )
        measures = request.checked(measure, tuple(OPTIONS))
        swept = [name for name in measures if name not in _ONE_AT_A_TIME | _ITERATED]
        arrays = {name: _ONE_AT_A_TIME[name](request) for name in measures if name in _ONE_AT_A_TIME}
        scores = {name: _ITERATED[name](request) for name in measures if name in _ITERATED}
        arrays |= paths.vertex_scores(request, swept) if swept else {}
        scores |= {name: request.scope.scores(values) for name, values in arrays.items()}
        if isinstance(measure, str):
            return scores[measure]
        visible = bits.positions(self._view.vertex_mask, len(self._storage.ids))
        return table_of(
            self._storage.ids.key_columns(visible)
            | {name: Column.of(scores[name]._numbers()) for name in measures}
        )

    def rankEdges(
        self,
        measure: str | Sequence[str],
        *,
        weight: Weight = None,
        sample: float | None = None,
        seed: int | None = 0,
        normalize: bool = True,
    ) -> Any:
        """`"exactBC"`, `"approxBC"`, `"stress"` or `"currentFlowBC"` of edges, keyed by `(source, target)`.

        Parallel edges are one edge, and share its key. A list of measures gives a table.

        >>> G.rankEdges("exactBC", normalize=False)["cy", "dee"]
        3.0
        """
        request = Request(self, seed, normalize, weight, sample)
        measures = request.checked(measure, EDGE_MEASURES)
        edges = bits.positions(request.view.edge_mask, len(request.scope.edges))
        sources, targets = (link.positions()[edges] for link in request.scope.edges.links.values())
        codes = np.sort(pair_codes(sources, targets, self._directed))
        keys = EdgeIds(self._storage.ids, codes[np.diff(codes, prepend=-1) != 0], self._directed)
        swept = [name for name in measures if name != "currentFlowBC"]
        scores = {"currentFlowBC": dense.edge_current_flow(request, keys)} if swept != measures else {}
        scores |= paths.edge_scores(request, swept, keys) if swept else {}
        if isinstance(measure, str):
            return result(keys, Entries.of(Column.of(scores[measure])), np.nan)
        return table_of(
            keys.key_columns(np.arange(len(keys))) | {name: Column.of(scores[name]) for name in measures}
        )

    def triangles(self) -> Vec:
        """The number of triangles at each vertex. Direction, loops and parallel edges are ignored.

        >>> G.triangles().sum() // 3
        2
        """
        scope = self._scope
        return scope.scores(_native.triangles(scope.view)[0].astype(np.int64), 0)

    def cluster(
        self,
        method: Literal["markov", "labelPropagation"],
        *,
        iterations: int | None = None,
        weight: Weight = None,
        inflation: float | None = None,
        expansion: int | None = None,
        prune: float | None = None,
    ) -> Vec:
        """A label for each vertex's cluster, which is a vertex's id. Direction is ignored.

        `"labelPropagation"` is Graphalytics's, for at most `iterations` rounds (10). `"markov"` takes a `weight`,
        an `inflation` (2; more gives smaller clusters) and an `expansion` (2), and drops shares below `prune` (1e-5).

        >>> bowtie = sg.Graph.fromTable({"source": [1, 2, 3, 3, 4, 5, 6], "target": [2, 3, 1, 4, 5, 6, 4]})
        >>> list(bowtie.cluster("markov"))
        [3, 3, 3, 6, 6, 6]
        """
        scope = self._scope
        if method == "labelPropagation":
            if (weight, inflation, expansion, prune) != (None,) * 4:
                raise TypeError("labelPropagation takes only iterations=")
            rounds = 10 if iterations is None else whole_number(iterations, "iterations", 0, 2**32)
            return scope.groups(_native.label_propagation(scope.view, rounds))
        if method != "markov":
            raise ValueError(
                f"there is no method {method!r}. {choices(method, ('markov', 'labelPropagation'), 'methods')}"
            )
        inflation, prune = 2.0 if inflation is None else inflation, 1e-5 if prune is None else prune
        if not (
            isinstance(inflation, Real) and 1 < inflation < 100 and isinstance(prune, Real) and 0 <= prune < 1
        ):
            raise ValueError(
                f"inflation must be between 1 and 100, and prune from 0 to below 1, not {inflation!r} and {prune!r}"
            )
        rounds = markov.MOST_ROUNDS if iterations is None else whole_number(iterations, "iterations")
        power = 2 if expansion is None else whole_number(expansion, "expansion", 2)
        flow, settled = markov.settle(_flow(scope, weight), power, float(inflation), float(prune), rounds)
        if not settled and iterations is None:
            raise RuntimeError(
                f"markov did not converge in {rounds} rounds. Raise inflation, or give iterations= to stop there"
            )
        visible = bits.flags(scope.view.vertex_mask, scope.order)
        return scope.groups(np.where(visible, markov.clusters(flow), np.int32(-1)))


def _flow(scope: Scope, weight: Weight) -> Mat:
    """The symmetric weights, where each vertex's loop is as heavy as its heaviest edge."""
    sources, targets = scope.ends()
    edges = np.flatnonzero(bits.flags(scope.view.edge_mask, len(targets)) & (sources != targets))
    weights, shape = (
        scope.weights(weight, AMOUNT).values[edges].astype(np.float64),
        (scope.order, scope.order),
    )
    one_way = Mat(sources[edges], targets[edges], weights, shape)
    flow, diagonal = one_way + one_way.transpose(), np.arange(scope.order)
    return flow + Mat(diagonal, diagonal, flow.reduce(max, dir="row"), shape)  # type: ignore[no-any-return]
