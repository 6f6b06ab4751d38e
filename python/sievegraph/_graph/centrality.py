"""Ranking."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from .._data import bits
from .._data.column import Column
from .._linear.vec import Vec, result
from .._local.entries import Entries
from .._measures import dense, local, paths, spectral
from .._measures.eigenvector import eigenvector
from .._measures.request import EDGE_MEASURES, OPTIONS, Request, Scores
from .._notebook import for_display
from .._store.storage import table_of
from .._store.weights import Weight
from .core import Core, Direction

if TYPE_CHECKING:
    import pyarrow as pa

_ONE_AT_A_TIME: dict[str, Callable[[Request], Scores]] = {
    "degree": local.degree,
    "core": local.core,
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
        `"subgraph"`, `"currentFlowBC"`, `"clustering"` and `"core"`. Iteration stops at an L1 change below `tol`,
        1e-10, or after exactly `iterations`.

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
        scores |= {
            name: request.scope.scores(values, np.nan if name != "core" else 0)
            for name, values in arrays.items()
        }
        return (
            scores[measure]
            if isinstance(measure, str)
            else self._ranking({name: scores[name] for name in measures})
        )

    def _ranking(self, scores: Mapping[str, Vec]) -> pa.Table:
        visible = bits.positions(self._view.vertex_mask, len(self._storage.ids))
        return for_display(
            table_of(
                self._storage.ids.key_columns(visible)
                | {name: Column.of(score._numbers()) for name, score in scores.items()}
            )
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
        keys = request.scope.edge_keys()
        swept = [name for name in measures if name != "currentFlowBC"]
        scores = {"currentFlowBC": dense.edge_current_flow(request, keys)} if swept != measures else {}
        scores |= paths.edge_scores(request, swept, keys) if swept else {}
        if isinstance(measure, str):
            return result(keys, Entries.of(Column.of(scores[measure])), np.nan)
        return for_display(
            table_of(
                keys.key_columns(np.arange(len(keys))) | {name: Column.of(scores[name]) for name in measures}
            )
        )

    def triangles(self) -> Vec:
        """The number of triangles at each vertex. Direction, loops and parallel edges are ignored.

        >>> G.triangles().sum() // 3
        2
        """
        scope = self._scope
        return scope.scores(scope.kernels.triangles(scope.view), 0)
