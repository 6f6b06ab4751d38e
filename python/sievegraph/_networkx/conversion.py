"""For a graph of ours, whatever we do not offer runs in NetworkX, on a converted copy."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from itertools import chain
from typing import Any

import networkx as nx

from .._errors import FOR_NETWORKX
from .._graph.classes import DiGraph, Graph


def _is_ours(value: Any) -> bool:
    return isinstance(value, DiGraph | Graph)


def has_ours(arguments: Any, keywords: Any) -> bool:
    return any(map(_is_ours, chain(arguments, keywords.values())))


def dispatched(name: str) -> Any:
    """NetworkX's function that backends know by this name, if there is one."""
    return nx.utils.backends._registered_algorithms.get(name)


def by_conversion(name: str) -> Callable[..., Any]:
    inner = dispatched(name)

    def call(*arguments: Any, **keywords: Any) -> Any:
        if not has_ours(arguments, keywords):
            raise NotImplementedError(f"sievegraph does not offer {name}")
        dispatcher = inspect.unwrap(inner, stop=lambda function: hasattr(function, "_will_call_mutate_input"))
        if dispatcher._will_call_mutate_input(arguments, keywords):
            raise TypeError(f"{name} changes its graph. Use setVAttr, setEAttr or withEdges. {FOR_NETWORKX}")
        given = [value.toNetworkX() if _is_ours(value) else value for value in arguments]
        named = {key: value.toNetworkX() if _is_ours(value) else value for key, value in keywords.items()}
        # The public function has checks that the dispatched one lacks, such as that for a multigraph.
        public = getattr(importlib.import_module(inner.__module__), inner.__name__, inner)
        try:
            return public(*given, **named, backend="networkx")
        except nx.NetworkXNotImplemented as error:
            if "multigraph" in str(error):
                error.args = (f"{error}. This graph has parallel edges: pass G.mergeEdges()",)
            raise

    return call
