"""Filter a large attributed graph with plain Python, and analyse what is left at native speed."""

from . import _completion, _native
from ._errors import FormatError, JitFallbackWarning
from ._graph.classes import DiGraph, Graph
from ._graph500.run import graph500
from ._linear.mat import Mat
from ._linear.semiring import sr, sr_minplus, sr_orand, sr_plustimes, sr_select2nd
from ._linear.vec import Vec
from ._settings import interpreted, master, p, setThreads

__version__ = _native.VERSION
__all__ = [
    "DiGraph",
    "FormatError",
    "Graph",
    "JitFallbackWarning",
    "Mat",
    "Vec",
    "graph500",
    "interpreted",
    "master",
    "p",
    "setThreads",
    "sr",
    "sr_minplus",
    "sr_orand",
    "sr_plustimes",
    "sr_select2nd",
]

_completion.register()
