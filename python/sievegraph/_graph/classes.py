"""The two public graph classes. Each group of methods needs only `Core`, and none needs another."""

from __future__ import annotations

from .._public import public
from .algebra import Algebra
from .centrality import Centrality
from .exchange import Exchange
from .generators import Generators
from .paths import Paths
from .searches import Searches


@public
class DiGraph(Searches, Paths, Centrality, Algebra, Generators, Exchange):
    """A directed graph with typed attributes. It keeps parallel edges and loops.

    >>> sg.DiGraph.fromTable({"source": [1, 2], "target": [2, 3]}).bfsLevels(2).items()
    [(2, 0), (3, 1)]
    """

    __module__ = "sievegraph"
    _directed = True


@public
class Graph(Searches, Paths, Centrality, Algebra, Generators, Exchange):
    """An undirected graph with typed attributes. A filter sees each edge once, as its input row had it.

    >>> sg.Graph.fromTable({"source": [1, 2], "target": [2, 3]}).bfsLevels(2).items()
    [(1, 1), (2, 0), (3, 1)]
    """

    __module__ = "sievegraph"
    _directed = False
