"""The two public graph classes."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np

from .. import _native
from .._data.ids import Ids
from .._errors import seed_of
from .._linear.vec import Vec
from .algebra import Algebra
from .storage import Storage


class AnyGraph(Algebra):
    @classmethod
    def generateRMAT(cls, scale: int, edgeFactor: int = 16, *, seed: int | None = 0) -> Self:
        sources, targets = _native.kronecker(scale, edgeFactor << scale, (0.57, 0.19, 0.19), seed_of(seed))
        return cls._of(Storage.from_numbers(Ids(np.arange(1 << scale)), sources, targets, cls._directed))

    def rank(self, measure: str, *, sample: Any = None, seed: int | None = 0, normalize: bool = True) -> Vec:
        n = self.nvert()
        k = min(n, sample or (256 if measure == "approxBC" else n))
        scores = _native.betweenness(self._view, _native.sample_vertices(self._view, math.ceil(k), seed_of(seed)))
        scale = 1 / ((n - 1) * (n - 2)) if normalize and n > 2 else 1 if self._directed else 0.5
        return self._scores(scores * (scale * n / max(k, 1)))


class DiGraph(AnyGraph):
    """A directed graph with typed attributes. It keeps parallel edges and loops.

    >>> sg.DiGraph.fromTable({"source": [1, 2], "target": [2, 3]}).bfsLevels(2).items()
    [(2, 0), (3, 1)]
    """

    __module__ = "sievegraph"
    _directed = True


class Graph(AnyGraph):
    """An undirected graph with typed attributes. A filter sees each edge once, as its input row had it.

    >>> sg.Graph.fromTable({"source": [1, 2], "target": [2, 3]}).bfsLevels(2).items()
    [(1, 1), (2, 0), (3, 1)]
    """

    __module__ = "sievegraph"
    _directed = False
