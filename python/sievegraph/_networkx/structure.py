"""NetworkX's communities, cores and diameter."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import networkx as nx

from .adapter import Adapted, offered


@offered()
def leiden_communities(G: Adapted, weight: Any, resolution: float, seed: Any) -> list[set[Any]]:
    graph, column = G.weighted(weight)
    labels = graph.cluster("leiden", weight=column, resolution=resolution, seed=seed.randrange(2**62))
    groups: dict[Any, set[Any]] = {}
    for node, label in G.by_node(labels).items():
        groups.setdefault(label, set()).add(node)
    return list(groups.values())


@offered()
def modularity(G: Adapted, communities: Iterable[Any], weight: Any, resolution: float) -> float:
    groups = [list(group) for group in communities]
    members = [node for group in groups for node in group if node in G]
    if not len(members) == len(set(members)) == len(G.nodes):
        raise nx.community.quality.NotAPartition(G.original, groups)
    graph, column = G.weighted(weight)
    known = [{G.id(node) for node in group if node in G} for group in groups]
    return float(graph.modularity(known, weight=column, resolution=resolution))


@offered(multigraphs=False)
def core_number(G: Adapted) -> dict[Any, int]:
    if G.graph.where(edge=lambda e: e.source == e.target).nedge():
        raise nx.NetworkXNotImplemented(
            "Input graph has self loops which is not permitted. Remove them, or use sievegraph's rank('core')"
        )
    if G.is_directed() and G.graph.toUndirected().mergeEdges().nedge() < G.graph.nedge():
        raise NotImplementedError(
            "NetworkX counts a neighbour twice if edges go both ways, and sievegraph once"
        )
    return G.by_node(G.graph.rank("core"))


@offered("usebounds")
def diameter(G: Adapted) -> int:
    if G.nodes and G.graph.largestComp(strong=True).nvert() < len(G.nodes):
        kind = "digraph is not strongly" if G.is_directed() else "graph is not"
        raise nx.NetworkXError(f"Found infinite path length because the {kind} connected")
    return int(G.graph.diameter())
