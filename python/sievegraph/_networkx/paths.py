"""NetworkX's searches and shortest paths."""

from __future__ import annotations

import math
from typing import Any

import networkx as nx

from .adapter import Adapted, number_type, offered


def _distances(
    G: Adapted, source: Any, weight: Any, method: str | None, cutoff: Any = None
) -> dict[Any, Any]:
    """Nearest first, as NetworkX finds them."""
    root, (graph, column) = G.id(source), G.weighted(weight)
    try:
        found = G.by_node(graph.shortestPaths(root, weight=column, method=method if column else None))
    except ValueError as error:
        if hasattr(error, "cycle"):
            raise nx.NetworkXUnbounded("Negative cycle detected.") from error
        raise
    number, limit = number_type(graph, column), math.inf if cutoff is None else cutoff
    return {
        node: number(found[node])
        for node in sorted(found, key=found.__getitem__)
        if found[node] <= max(limit, 0)
    }


@offered()
def single_source_shortest_path_length(G: Adapted, source: Any, cutoff: Any) -> dict[Any, Any]:
    return _distances(
        G, source, None, "deltaStepping", cutoff if cutoff in (None, math.inf) else math.ceil(cutoff)
    )


@offered()
def single_source_dijkstra_path_length(G: Adapted, source: Any, cutoff: Any, weight: Any) -> dict[Any, Any]:
    return _distances(G, source, weight, "deltaStepping", cutoff)


@offered()
def single_source_bellman_ford_path_length(G: Adapted, source: Any, weight: Any) -> dict[Any, Any]:
    return _distances(G, source, weight, None)


@offered()
def dijkstra_path_length(G: Adapted, source: Any, target: Any, weight: Any) -> Any:
    if (distance := _distances(G, source, weight, "deltaStepping").get(target)) is None:
        raise nx.NetworkXNoPath(f"Node {target} not reachable from {source}")
    return distance


@offered()
def has_path(G: Adapted, source: Any, target: Any) -> bool:
    return bool(G.graph.shortestPath(G.id(source), G.id(target)))


@offered()
def descendants(G: Adapted, source: Any) -> set[Any]:
    return set(G.by_node(G.graph.bfsLevels(G.id(source, nx.NetworkXError)))) - {source}


@offered()
def ancestors(G: Adapted, source: Any) -> set[Any]:
    return set(G.by_node(G.graph.bfsLevels(G.id(source, nx.NetworkXError), dir="in"))) - {source}


@offered()
def floyd_warshall_numpy(G: Adapted, weight: Any) -> Any:
    graph, column = G.weighted(weight)
    return graph.copy().allPairs(weight=column)
