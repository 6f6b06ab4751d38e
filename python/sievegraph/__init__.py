"""Filter a large attributed graph with plain Python, and analyse what is left at native speed."""

from . import _native
from ._errors import FormatError, JitFallbackWarning
from ._graph.classes import DiGraph, Graph
from ._settings import interpreted, setThreads
from ._vec import Vec

__version__ = _native.VERSION
__all__ = ["DiGraph", "FormatError", "Graph", "JitFallbackWarning", "Vec", "interpreted", "setThreads"]
