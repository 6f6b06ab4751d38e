"""The two public graph classes."""

from __future__ import annotations

from .exchange import Exchange


class DiGraph(Exchange):
    """A directed graph with typed attributes. It keeps parallel edges and loops.

    >>> sg.DiGraph.fromTable({"source": [1, 2], "target": [2, 3]}).bfsLevels(2).items()
    [(2, 0), (3, 1)]
    """

    __module__ = "sievegraph"
    _directed = True


class Graph(Exchange):
    """An undirected graph with typed attributes. A filter sees each edge once, as its input row had it.

    >>> sg.Graph.fromTable({"source": [1, 2], "target": [2, 3]}).bfsLevels(2).items()
    [(1, 1), (2, 0), (3, 1)]
    """

    __module__ = "sievegraph"
    _directed = False
