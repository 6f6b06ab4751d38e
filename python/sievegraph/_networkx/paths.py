"""NetworkX's searches and shortest paths."""

from __future__ import annotations

import math
from typing import Any

import networkx as nx
import numpy as np

from .._store.weights import LENGTH
from .adapter import Adapted, number_type, offered


def _distances(
    G: Adapted, source: Any, weight: Any, method: str | None, cutoff: Any = None, dir: str = "out"
) -> dict[Any, Any]:
    """Nearest first, as NetworkX finds them."""
    root, (graph, column) = G.id(source), G.weighted(weight)
    try:
        found = G.by_node(
            graph.shortestPaths(root, weight=column, method=method if column else None, dir=dir)
        )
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
def bellman_ford_path_length(G: Adapted, source: Any, target: Any, weight: Any) -> Any:
    if (distance := _distances(G, source, weight, None).get(target)) is None:
        raise nx.NetworkXNoPath(f"node {target} not reachable from {source}")
    return distance


def _tree(
    G: Adapted, root: Any, weight: Any, dir: str = "out", cutoff: Any = None
) -> tuple[dict[Any, Any], dict[Any, list[Any]]]:
    """Distances and paths, nearest first. Against the edges, the paths end at the root."""
    (graph, column), id = G.weighted(weight), G.id(root)
    scope, start = graph._scope, graph._number(id)
    distances, parents = graph._tree(
        scope, scope.place(start), scope.weights(column, LENGTH), "dijkstra", dir
    )
    reached = np.flatnonzero((parents >= 0) & (distances <= (math.inf if cutoff is None else max(cutoff, 0))))
    reached = reached[np.argsort(distances[reached], kind="stable")]
    nodes = dict(
        zip(
            reached.tolist(),
            map(G.node, graph._storage.ids.names(scope.outward(reached, start))),
            strict=True,
        )
    )
    paths, above = {scope.place(start): [root]}, parents.tolist()
    for vertex in nodes:
        # Across an edge that weighs nothing, a parent may come after its child.
        chain = [vertex]
        while chain[-1] not in paths:
            chain.append(above[chain[-1]])
        for child in chain[-2::-1]:
            rest = paths[above[child]]
            paths[child] = [*rest, nodes[child]] if dir == "out" else [nodes[child], *rest]
    lengths = map(number_type(graph, column), distances[reached].tolist())
    return dict(zip(nodes.values(), lengths, strict=True)), {
        node: paths[vertex] for vertex, node in nodes.items()
    }


def _path(
    G: Adapted, source: Any, target: Any, weight: Any, *, may_be_negative: bool = False
) -> tuple[Any, list[Any]]:
    """One path, after its length."""
    graph, column = G.weighted(weight)
    ends = G.id(source), G.id(target)
    if column and not may_be_negative:
        graph._scope.weights(column, LENGTH)
    try:
        ids = graph.shortestPath(*ends, weight=column)
    except ValueError as error:
        if hasattr(error, "cycle"):
            raise nx.NetworkXUnbounded("Negative cycle detected.") from error
        raise
    if not ids:
        raise nx.NetworkXNoPath(f"No path between {source} and {target}.")
    length = sum(graph.route(*ends, weight=column)[column].to_pylist()) if column else len(ids) - 1
    return length, list(map(G.node, ids))


def _require_an_end(source: Any, target: Any, method: str) -> None:
    if method not in ("dijkstra", "bellman-ford"):
        raise ValueError(f"method not supported: {method}")
    if source is None and target is None:
        raise NotImplementedError("the paths between all pairs are not offered")


@offered()
def shortest_path(G: Adapted, source: Any, target: Any, weight: Any, method: str) -> Any:
    _require_an_end(source, target, method)
    if source is not None and target is not None:
        return _path(G, source, target, weight, may_be_negative=method == "bellman-ford")[1]
    return _tree(G, target, weight, "in")[1] if source is None else _tree(G, source, weight)[1]


@offered()
def shortest_path_length(G: Adapted, source: Any, target: Any, weight: Any, method: str) -> Any:
    _require_an_end(source, target, method)
    if source is not None and target is not None:
        return _path(G, source, target, weight, may_be_negative=method == "bellman-ford")[0]
    root, dir = (target, "in") if source is None else (source, "out")
    return _distances(G, root, weight, None if method == "bellman-ford" else "deltaStepping", dir=dir)


@offered()
def bidirectional_shortest_path(G: Adapted, source: Any, target: Any) -> list[Any]:
    for role, node in (("Source", source), ("Target", target)):
        if node not in G:
            raise nx.NodeNotFound(f"{role} {node} is not in G")
    return _path(G, source, target, None)[1]


@offered()
def bidirectional_dijkstra(G: Adapted, source: Any, target: Any, weight: Any) -> tuple[Any, list[Any]]:
    return _path(G, source, target, weight)


@offered()
def dijkstra_path(G: Adapted, source: Any, target: Any, weight: Any) -> list[Any]:
    return single_source_dijkstra(G, source, target, None, weight)[1]  # type: ignore[no-any-return]


@offered()
def bellman_ford_path(G: Adapted, source: Any, target: Any, weight: Any) -> list[Any]:
    return _path(G, source, target, weight, may_be_negative=True)[1]


@offered()
def single_source_shortest_path(G: Adapted, source: Any, cutoff: Any) -> dict[Any, list[Any]]:
    return _tree(G, source, None, cutoff=cutoff if cutoff in (None, math.inf) else math.ceil(cutoff))[1]


@offered()
def single_source_dijkstra_path(G: Adapted, source: Any, cutoff: Any, weight: Any) -> dict[Any, list[Any]]:
    return _tree(G, source, weight, cutoff=cutoff)[1]


@offered()
def single_source_dijkstra(G: Adapted, source: Any, target: Any, cutoff: Any, weight: Any) -> Any:
    if target is None:
        return _tree(G, source, weight, cutoff=cutoff)
    G.id(source)
    found = _path(G, source, target, weight) if target in G else None
    if found is None or (cutoff is not None and found[0] > max(cutoff, 0)):
        raise nx.NetworkXNoPath(f"No path to {target}.")
    return found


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
