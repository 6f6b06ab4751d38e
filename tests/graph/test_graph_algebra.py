"""A graph as a matrix, and the example algorithms on it."""

import operator
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import semirings
import sievegraph as sg
from support import as_dict, assert_close, from_pairs, random_case, simple


def by_id(graph, vector):
    return {graph.ids[number]: value for number, value in vector.items()}


@pytest.mark.parametrize("seed", range(10))
def test_the_examples(seed, kernel_path):
    graph, expected = random_case(seed, largest=50)
    root = max(expected, key=expected.degree, default=None)
    if root is None:
        pytest.skip("the filters hide everything")
    number = graph.ids.tolist().index(root)
    assert graph.isBfsTree(root, semirings.bfs(graph.e, number))
    assert graph.isBfsTree(root, dict(semirings.bfs(graph, root).items()))
    by_name = as_dict(semirings.bellman_ford(graph, root, lambda e: e.w))
    assert by_name == nx.single_source_dijkstra_path_length(expected, root, weight="w")
    distances = semirings.bellman_ford(graph.e, number, lambda e: e.w)
    assert by_id(graph, distances) == nx.single_source_dijkstra_path_length(expected, root, weight="w")

    arrivals, arcs = {root: 10}, list(expected.to_directed().edges(data="time"))
    for _ in expected:
        for source, target, time in arcs:
            if arrivals.get(source, 999) <= time < arrivals.get(target, 999):
                arrivals[target] = time
    assert by_id(graph, semirings.earliest_arrival(graph.e, number, 10)) == arrivals

    pattern, sources = graph.e.apply(lambda e: True), np.flatnonzero(np.isin(graph.ids, list(expected)))
    scores = by_id(graph, semirings.betweenness(pattern | pattern, sources))
    assert {v: scores[v] for v in expected} == pytest.approx(
        nx.betweenness_centrality(simple(expected).to_directed(), normalized=False)
    )

    loopless = graph.where(edge=lambda e: e.source != e.target).e.apply(lambda e: True)
    members, plain = (
        by_id(
            graph,
            semirings.luby(
                loopless | loopless.transpose(),
                sg.Vec.fromNumpy(sources, indices=sources, length=len(graph.ids)),
            ),
        ),
        simple(expected).to_undirected(),
    )
    assert plain.subgraph(members).size() == 0
    assert nx.is_dominating_set(plain, members)


def test_results_go_through_products_with_their_ids():
    graph = from_pairs([("a", "b"), ("a", "b"), ("b", "c")], sg.DiGraph, duration=[5, 2, 1])
    assert as_dict(graph.e.SpMV(graph.bfsLevels("a"), sg.sr(min, lambda e, d: d + e.duration))) == {
        "b": 2,
        "c": 2,
    }
    assert as_dict(graph.e.SpMV(graph.v, sg.sr_select2nd).apply(lambda v: v.id)) == {"b": "a", "c": "b"}
    assert graph.e.apply(lambda e: e.duration)[1, 0] == 7
    with pytest.raises(TypeError, match=r"apply\(lambda e: e.duration\)"):
        graph.e.reduce(operator.add)


@pytest.mark.parametrize("seed", range(8))
def test_derived_graphs(seed):
    graph, expected = random_case(seed)
    some = list(expected)[::2]
    assert as_dict(graph.subgraph(some).degree()) == dict(expected.subgraph(some).degree)
    assert graph.reverseEdges().edgeTable()["target"] == graph.edgeTable()["source"]
    contracted, teams = graph.contract("team", weight="w"), dict(expected.nodes(data="team"))
    totals = Counter()
    for source, target, w in expected.edges(data="w"):
        pair = teams[source], teams[target]
        totals[pair if expected.is_directed() else tuple(sorted(pair))] += w
    assert {
        (row["source"], row["target"]): row["weight"] for row in contracted.edgeTable().to_pylist()
    } == totals
    assert_close(contracted.v.apply(lambda v: v.size), Counter(teams.values()))
