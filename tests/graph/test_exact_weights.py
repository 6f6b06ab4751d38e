"""Integer weights that floats would round, against NetworkX, which adds Python's integers."""

import random

import networkx as nx
import numpy as np
import pytest
import sievegraph as sg
from support import as_dict, from_pairs

NANOSECONDS = 1_700_000_000_000_000_000


def case(seed, base, cls):
    rng = random.Random(seed)
    plain = nx.gnm_random_graph(25, 110, seed, directed=cls is sg.DiGraph)
    nx.set_edge_attributes(plain, {edge: base + rng.randrange(60) for edge in plain.edges}, "w")
    return cls.fromNetworkX(plain), plain


@pytest.mark.parametrize("base", [2**52, NANOSECONDS])
@pytest.mark.parametrize("cls", [sg.Graph, sg.DiGraph])
@pytest.mark.parametrize("seed", range(3))
def test_paths_forests_and_flows(seed, cls, base):
    graph, plain = case(seed, base, cls)
    distances = nx.single_source_dijkstra_path_length(plain, 0, weight="w")
    assert as_dict(graph.shortestPaths(0, weight="w")) == distances
    _, before = graph.allPairs(weight="w", predecessors=True)
    for target, distance in list(distances.items())[1:]:
        assert nx.path_weight(plain, graph.shortestPath(0, target, weight="w"), "w") == distance
        assert distances[before[0, target]] + plain[before[0, target]][target]["w"] == distance
    loose = nx.MultiGraph(list(plain.edges(data=True)))
    lightest = sum(w for *_, w in nx.minimum_spanning_tree(loose, "w").edges(data="w"))
    assert sum(graph.spanningForest(weight="w").edgeTable()["w"].to_pylist()) == lightest
    assert graph.maxFlow(0, 1, capacity="w").value == nx.maximum_flow_value(plain, 0, 1, "w")


def test_distances_beyond_64_bits_are_the_nearest_floats():
    graph = from_pairs([(at, at + 1) for at in range(12)], sg.DiGraph, w=[NANOSECONDS + 1] * 12)
    assert as_dict(graph.shortestPaths(0, weight="w")) == {
        at: float(at * (NANOSECONDS + 1)) for at in range(13)
    }


def test_a_negative_cycle_that_floats_would_miss():
    graph = from_pairs([(0, 1), (1, 0), (2, 0)], sg.DiGraph, w=[NANOSECONDS, -NANOSECONDS - 1, 1])
    for call in (lambda: graph.shortestPaths(2, weight="w"), lambda: graph.allPairs(weight="w")):
        with pytest.raises(ValueError, match="negative cycle"):
            call()


def test_integer_distances_still_fill_an_array_with_infinity():
    graph = from_pairs([(0, 1), (2, 0)], sg.DiGraph, w=[NANOSECONDS + 1, 1])
    distances = graph.shortestPaths(0, weight="w")
    assert (distances[1], np.asarray(distances).tolist()) == (NANOSECONDS + 1, [0, NANOSECONDS * 1.0, np.inf])
