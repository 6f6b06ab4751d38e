"""Generated graphs. Their ids count from 0."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data.ids import Ids
from .._errors import require_memory, seed_of, whole_number
from .._store.storage import Storage
from .core import Core

GRAPH500_QUADRANTS = (0.57, 0.19, 0.19)
MOST_EDGES = 2**32 - 1


def _require_room(vertices: int, edges: int) -> None:
    require_memory(32 * (vertices + edges), f"a graph of {vertices:,} vertices and {edges:,} edges")
    whole_number(edges, "the number of edges", 0, MOST_EDGES)


class Generators(Core):
    @classmethod
    def _numbered(cls, order: int, sources: NDArray[Any], targets: NDArray[Any]) -> Self:
        return cls._of(Storage.from_numbers(Ids(np.arange(order)), sources, targets, cls._directed))

    @classmethod
    def generateRMAT(cls, scale: int, edgeFactor: int = 16, *, seed: int | None = 0) -> Self:
        """Graph500's Kronecker graph: `2**scale` vertices and `edgeFactor` edges for each, with loops and repeats.

        >>> sg.Graph.generateRMAT(10)
        <Graph: 1,024 vertices, 16,384 edges>
        """
        order = 1 << whole_number(scale, "scale", 0, 62)
        _require_room(order, edges := order * whole_number(edgeFactor, "edgeFactor"))
        return cls._numbered(
            order,
            *_native.kronecker(
                whole_number(scale, "scale", 0, 30), (0, edges), GRAPH500_QUADRANTS, seed_of(seed), True
            ),
        )

    @classmethod
    def generateER(cls, vertices: int, edges: int, *, seed: int | None = 0) -> Self:
        """An Erdős-Rényi graph whose edges' ends are drawn uniformly, so loops and repeats can occur.

        >>> sg.DiGraph.generateER(100, 300)
        <DiGraph: 100 vertices, 300 edges>
        """
        _require_room(
            whole_number(vertices, "vertices", int(whole_number(edges, "edges") > 0), 2**31 - 1), edges
        )
        return cls._numbered(
            vertices, *np.random.default_rng(seed_of(seed)).integers(0, vertices or 1, (2, edges), np.uint32)
        )

    @classmethod
    def generate2DTorus(cls, side: int) -> Self:
        """A grid of `side**2` vertices that wraps round. A `DiGraph` has each edge both ways.

        >>> sg.Graph.generate2DTorus(5).degree().min()
        4
        """
        return cls._torus(side, 2)

    @classmethod
    def generate3DTorus(cls, side: int) -> Self:
        """A grid of `side**3` vertices that wraps round. A `DiGraph` has each edge both ways.

        >>> sg.DiGraph.generate3DTorus(3).degree(dir="out").min()
        6
        """
        return cls._torus(side, 3)

    @classmethod
    def _torus(cls, side: int, dimensions: int) -> Self:
        order, steps = whole_number(side, "side", 1) ** dimensions, (1, -1) if cls._directed else (-1,)
        _require_room(order, order * dimensions * len(steps))
        grid = np.arange(order, dtype=np.uint32).reshape((side,) * dimensions)
        targets = [np.roll(grid, step, axis).ravel() for axis in range(dimensions) for step in steps]
        return cls._numbered(order, np.tile(grid.ravel(), len(targets)), np.concatenate(targets))
