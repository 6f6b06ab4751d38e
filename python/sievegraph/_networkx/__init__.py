"""The NetworkX backend, which NetworkX finds by entry point."""

from __future__ import annotations

from typing import Any

from . import centrality, connectivity, conversion, paths, structure
from .adapter import OFFERS, Adapted

__all__ = ["can_run", "centrality", "connectivity", "convert_from_nx", "convert_to_nx", "paths", "structure"]


def convert_from_nx(graph: Any, **_: Any) -> Adapted:
    return Adapted(graph)


def convert_to_nx(result: Any, **_: Any) -> Any:
    if isinstance(result, Adapted):
        return result.original
    return result.toNetworkX() if hasattr(result, "toNetworkX") else result


def can_run(name: str, arguments: Any, keywords: Any) -> bool | str:
    """True, or why not."""
    if conversion.has_ours(arguments, keywords):
        return True
    return name in OFFERS and (OFFERS[name].objection(arguments, keywords) or True)


def __getattr__(name: str) -> Any:
    if name in OFFERS:
        return OFFERS[name]
    if conversion.dispatched(name) is None:
        raise AttributeError(name)
    return conversion.by_conversion(name)
