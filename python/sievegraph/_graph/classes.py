"""The two public graph classes. Each group of methods needs only `Core`, and none needs another."""

from __future__ import annotations

from dataclasses import replace

from .. import _native
from .._public import public
from .algebra import Algebra
from .centrality import Centrality
from .communities import Communities
from .evacuation import Evacuation
from .exchange import Exchange
from .generators import Generators
from .paths import Paths
from .searches import Searches
from .shaping import Shaping
from .temporal import Temporal


class Methods(
    Searches, Paths, Centrality, Communities, Temporal, Shaping, Evacuation, Algebra, Generators, Exchange
):
    def toUndirected(self) -> Graph:
        """A `Graph` of the visible edges and their columns. Each stays an edge of its own; `mergeEdges` joins them.

        >>> G.toUndirected().bfsLevels("eve")["ann"]
        2
        """
        copy = self._storage.restricted(self._view)
        view = _native.build_graph(len(copy.ids), copy.sources(), copy.view.targets(), False)[0]
        return Graph._of(replace(copy, view=view))


@public
class DiGraph(Methods):
    """A directed graph with typed attributes. It keeps parallel edges and loops.

    >>> sg.DiGraph.fromTable({"source": [1, 2], "target": [2, 3]}).bfsLevels(2).items()
    [(2, 0), (3, 1)]
    """

    __module__ = "sievegraph"
    _directed = True


@public
class Graph(Methods):
    """An undirected graph with typed attributes. A filter sees each edge once, as its input row had it.

    >>> sg.Graph.fromTable({"source": [1, 2], "target": [2, 3]}).bfsLevels(2).items()
    [(1, 1), (2, 0), (3, 1)]
    """

    __module__ = "sievegraph"
    _directed = False
