"""NetworkX's components, spanning trees, flows and independent sets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import Any

import networkx as nx
import numpy as np

from .adapter import Adapted, number_type, offered


def _components(G: Adapted, strong: bool = False) -> list[set[Any]]:
    groups: dict[Any, set[Any]] = {}
    for node, label in G.by_node(G.graph.strongComp() if strong else G.graph.connComp()).items():
        groups.setdefault(label, set()).add(node)
    return list(groups.values())


def _is_whole(G: Adapted, strong: bool = False) -> bool:
    if not G.nodes:
        raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
    return bool(G.graph.largestComp(strong=strong).nvert() == len(G.nodes))


@offered()
def connected_components(G: Adapted) -> Iterator[set[Any]]:
    return iter(_components(G))


@offered()
def weakly_connected_components(G: Adapted) -> Iterator[set[Any]]:
    return iter(_components(G))


@offered()
def strongly_connected_components(G: Adapted) -> Iterator[set[Any]]:
    """Each comes after all that it leads to, as in NetworkX, where programs rely on that."""
    components, edges = _components(G, strong=True), G.graph.edgeTable()
    places = {G.id(node): at for at, component in enumerate(components) for node in component}
    order = TopologicalSorter[int](dict.fromkeys(range(len(components)), ()))
    for source, target in zip(edges["source"].to_pylist(), edges["target"].to_pylist(), strict=True):
        if places[source] != places[target]:
            order.add(places[source], places[target])
    return (components[at] for at in order.static_order())


@offered()
def number_connected_components(G: Adapted) -> int:
    return len(_components(G))


@offered()
def number_weakly_connected_components(G: Adapted) -> int:
    return len(_components(G))


@offered()
def number_strongly_connected_components(G: Adapted) -> int:
    return len(_components(G, strong=True))


@offered()
def is_connected(G: Adapted) -> bool:
    return _is_whole(G)


@offered()
def is_weakly_connected(G: Adapted) -> bool:
    return _is_whole(G)


@offered()
def is_strongly_connected(G: Adapted) -> bool:
    return _is_whole(G, strong=True)


@offered()
def minimum_spanning_tree(G: Adapted, weight: Any) -> Any:
    if G.is_directed():
        raise nx.NetworkXNotImplemented("not implemented for directed type")
    graph, column = G.weighted(weight)
    if G.is_ours:
        return graph.spanningForest(weight=column)
    graph.setEAttr("row", np.arange(graph.nedge()))
    edges = list(G.original.edges(data=True, **({"keys": True} if G.is_multigraph() else {})))
    tree = nx.create_empty_copy(G.original)
    tree.add_edges_from(
        edges[row] for row in graph.spanningForest(weight=column).edgeTable()["row"].to_pylist()
    )
    return tree


def _flow(G: Adapted, source: Any, sink: Any, capacity: Any) -> tuple[Any, set[Any]]:
    ends = G.id(source, nx.NetworkXError), G.id(sink, nx.NetworkXError)
    if ends[0] == ends[1]:
        raise nx.NetworkXError("source and sink are the same node")
    graph, column = G.weighted(capacity, math.inf)
    # Searching from the sink gives the cut that NetworkX chooses among equal ones.
    value, far_side = graph.reverseEdges().maxFlow(*ends[::-1], capacity=column)
    return number_type(graph, column)(value), set(G.by_node(far_side))


@offered(multigraphs=False)
def maximum_flow_value(G: Adapted, _s: Any, _t: Any, capacity: Any) -> Any:
    return _flow(G, _s, _t, capacity)[0]


@offered(multigraphs=False)
def minimum_cut_value(G: Adapted, _s: Any, _t: Any, capacity: Any) -> Any:
    return _flow(G, _s, _t, capacity)[0]


@offered(multigraphs=False)
def minimum_cut(G: Adapted, _s: Any, _t: Any, capacity: Any) -> Any:
    value, far_side = _flow(G, _s, _t, capacity)
    return value, (set(G.nodes) - far_side, far_side)


@offered()
def maximal_independent_set(G: Adapted, seed: Any) -> list[Any]:
    # NetworkX has already turned None into the global generator.
    if seed is not nx.utils.create_py_random_state(None):
        raise NotImplementedError("seed= would not give the set that it gives in NetworkX")
    return list(G.by_node(G.graph.MIS(seed=seed.randrange(2**62))))
