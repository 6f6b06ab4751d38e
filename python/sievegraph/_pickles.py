"""What pickles call. Users keep pickles, so these names and their arguments may never change."""

from ._graph.exchange import graph
from ._linear.mat import matrix
from ._linear.vec import vector

__all__ = ["graph", "matrix", "vector"]
