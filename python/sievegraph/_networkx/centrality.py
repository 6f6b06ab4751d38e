"""NetworkX's centralities and clustering coefficients."""

from __future__ import annotations

from typing import Any

import networkx as nx

from .adapter import Adapted, offered

Scores = dict[Any, Any]


def _rank(G: Adapted, measure: str, weight: Any = None, **options: Any) -> Scores:
    graph, column = G.weighted(weight)
    return G.by_node(graph.rank(measure, weight=column, **options))


def _rank_edges(G: Adapted, measure: str, weight: Any, normalized: bool) -> Scores:
    graph, column = G.weighted(weight)
    scores = graph.rankEdges(measure, weight=column, normalize=normalized).items()
    return {(G.node(source), G.node(target)): score for (source, target), score in scores}


def _iterated(G: Adapted, measure: str, weight: Any, max_iter: int, tol: float, **options: Any) -> Scores:
    try:
        return _rank(G, measure, weight, iterations=max_iter, tol=max(tol * len(G.nodes), 5e-324), **options)
    except (RuntimeError, ValueError) as error:
        if "did not converge" in str(error) or "too large for Katz" in str(error):
            raise nx.PowerIterationFailedConvergence(max_iter) from error
        raise


def _require_circuit(G: Adapted) -> None:
    if G.graph.largestComp().nvert() < len(G.nodes):
        raise nx.NetworkXError("Graph not connected.")
    if not G.is_ours and nx.number_of_selfloops(G.original):
        raise NotImplementedError("NetworkX lets loops change currents, and sievegraph does not")


@offered("seed")
def betweenness_centrality(G: Adapted, normalized: bool, weight: Any) -> Scores:
    return _rank(G, "exactBC", weight, normalize=normalized)


@offered("seed", multigraphs=False)
def edge_betweenness_centrality(G: Adapted, normalized: bool, weight: Any) -> Scores:
    return _rank_edges(G, "exactBC", weight, normalized)


@offered()
def closeness_centrality(G: Adapted, u: Any, distance: Any) -> Any:
    if u is not None:
        G.id(u)
    return G.chosen(_rank(G, "closeness", distance), u)


@offered()
def harmonic_centrality(G: Adapted, nbunch: Any, distance: Any) -> Any:
    return G.chosen(_rank(G, "harmonic", distance), [nbunch] if nbunch in G else nbunch)


@offered()
def degree_centrality(G: Adapted) -> Scores:
    return _rank(G, "degree")


@offered()
def in_degree_centrality(G: Adapted) -> Scores:
    return _rank(G, "degree", dir="in")


@offered()
def out_degree_centrality(G: Adapted) -> Scores:
    return _rank(G, "degree", dir="out")


@offered()
def pagerank(
    G: Adapted, alpha: float, personalization: Any, max_iter: int, tol: float, weight: Any
) -> Scores:
    teleport = None if personalization is None else G.by_id(personalization)
    if G.nodes and teleport is not None and not any(teleport.values()):
        raise ZeroDivisionError("personalization is zero for every node")
    return _iterated(G, "pagerank", weight, max_iter, tol, alpha=alpha, personalization=teleport)


@offered()
def eigenvector_centrality(G: Adapted, max_iter: int, tol: float, weight: Any) -> Scores:
    if not G.nodes:
        raise nx.NetworkXPointlessConcept("cannot compute centrality for the null graph")
    return _iterated(G, "eigenvector", weight, max_iter, tol)


@offered()
def katz_centrality(
    G: Adapted, alpha: float, beta: Any, max_iter: int, tol: float, normalized: bool, weight: Any
) -> Scores:
    if isinstance(beta, str) or (isinstance(beta, dict) and set(beta) != set(G.nodes)):
        raise nx.NetworkXError("beta must be a number, or a dictionary with a value for every node")
    base = G.by_id(beta) if isinstance(beta, dict) else float(beta)
    return _iterated(G, "katz", weight, max_iter, tol, alpha=alpha, beta=base, normalize=normalized)


@offered()
def subgraph_centrality(G: Adapted) -> Scores:
    # NetworkX ignores weights here, except that it drops edges that weigh nothing.
    graph, column = G.weighted("weight")
    return G.by_node(graph.where(edge=column and (lambda e: e[column] != 0)).rank("subgraph"))


@offered("dtype", "solver", multigraphs=False)
def current_flow_betweenness_centrality(G: Adapted, normalized: bool, weight: Any) -> Scores:
    _require_circuit(G)
    return _rank(G, "currentFlowBC", weight, normalize=normalized)


@offered("dtype", "solver", multigraphs=False)
def edge_current_flow_betweenness_centrality(G: Adapted, normalized: bool, weight: Any) -> Scores:
    _require_circuit(G)
    scores = _rank_edges(G, "currentFlowBC", weight, normalized)
    if G.is_ours:
        return scores
    # NetworkX writes each edge in this order.
    places = {node: at for at, node in enumerate(nx.utils.reverse_cuthill_mckee_ordering(G.original))}
    return {tuple(sorted(edge, key=places.__getitem__)): score for edge, score in scores.items()}


@offered(multigraphs=False)
def clustering(G: Adapted, nodes: Any, weight: Any) -> Any:
    return G.chosen(_rank(G, "clustering", weight), nodes)


@offered(multigraphs=False)
def average_clustering(G: Adapted, nodes: Any, weight: Any, count_zeros: bool) -> float:
    scores = [score for score in clustering(G, nodes, weight).values() if count_zeros or score]
    return float(sum(scores) / len(scores))


@offered(multigraphs=False)
def triangles(G: Adapted, nodes: Any) -> Any:
    return G.chosen(G.by_node(G.graph.triangles()), nodes)
