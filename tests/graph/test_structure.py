"""Communities, cores, diameters, routes and strengths, against NetworkX and igraph."""

import random
from itertools import pairwise

import igraph
import networkx as nx
import numpy as np
import pytest
import sievegraph as sg
from sievegraph import _native
from support import as_dict, assert_close, from_pairs, pairs_of, random_case, simple

SEEDS = range(12)


def groups_of(labels):
    groups = {}
    for id, label in labels.items():
        groups.setdefault(label, set()).add(id)
    return groups


@pytest.mark.parametrize("seed", SEEDS)
def test_leiden_and_modularity(seed, kernel_path):
    graph, expected = random_case(seed)
    weight, resolution = [None, "w", "x"][seed % 3], [1, 1, 0.5, 2][seed % 4]
    labels = graph.cluster("leiden", weight=weight, resolution=resolution, seed=seed)
    assert as_dict(labels) == as_dict(
        graph.copy().cluster("leiden", weight=weight, resolution=resolution, seed=seed)
    )
    groups, undirected = groups_of(labels), nx.MultiGraph()
    undirected.add_nodes_from(expected)
    undirected.add_edges_from(expected.edges(data=True))
    assert all(
        label == max(group) and nx.is_connected(undirected.subgraph(group)) for label, group in groups.items()
    )
    quality = lambda graph, groups: nx.community.modularity(graph, groups, weight, resolution)
    for given in (labels, list(groups.values()), as_dict(labels)):
        assert graph.modularity(given, weight=weight, resolution=resolution) == pytest.approx(
            quality(expected, groups.values())
        )
    louvain = nx.community.louvain_communities(undirected, weight, resolution, seed=0)
    assert quality(undirected, groups.values()) >= quality(undirected, louvain) - 0.015


@pytest.mark.parametrize(
    "name",
    [
        "copenhagen/calls.csv",
        "copenhagen/fb_friends.csv",
        "enron/edges.csv",
        "roads/rome99.gr",
        "snap/wiki-Vote.txt",
    ],
)
def test_real_graphs_against_igraph(data, name):
    graph = sg.Graph.load(data / name)
    theirs = igraph.Graph(len(graph), np.searchsorted(graph.ids, pairs_of(graph)).tolist())
    random.seed(0)
    reached = theirs.modularity(theirs.community_leiden("modularity").membership)
    assert graph.modularity(graph.cluster("leiden")) >= 0.99 * reached
    assert list(graph.rank("core")) == theirs.simplify().coreness()
    assert graph.largestComp().diameter() == theirs.components().giant().diameter()


def test_one_seed_gives_one_partition_on_any_number_of_threads():
    graph, usual, found = sg.Graph.generateRMAT(14), _native.threads(), []
    try:
        for threads in (1, 2, 5):
            sg.setThreads(threads)
            found.append((list(graph.cluster("leiden", seed=3)), list(graph.rank("core"))))
    finally:
        sg.setThreads(usual)
    assert found[0] == found[1] == found[2]
    assert list(graph.cluster("leiden", seed=4)) != found[0][0]


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_leiden_does_not_depend_on_the_unit_of_the_weights(unit):
    graph = from_pairs([(1, 2), (2, 3), (3, 4), (4, 1), (4, 5)], w=np.array([9, 1, 9, 1, 0]) * float(unit))
    assert list(graph.cluster("leiden", weight="w")) == [2, 2, 4, 4, 5]


@pytest.mark.parametrize("seed", SEEDS)
def test_cores_diameters_and_strengths(seed, kernel_path):
    graph, expected = random_case(seed)
    assert as_dict(graph.rank("core")) == nx.core_number(simple(expected).to_undirected())
    assert as_dict(graph.degree(weight="w")) == dict(expected.degree(weight="w"))
    assert_close(graph.degree("in", weight="x"), getattr(expected, "in_degree", expected.degree)(weight="x"))
    part = graph.largestComp(strong=True)
    assert part.diameter() == nx.diameter(expected.subgraph(part.vertexTable()["id"].to_pylist()))


@pytest.mark.parametrize(
    "shape",
    [
        nx.cycle_graph(101),
        nx.cycle_graph(40, nx.DiGraph),
        nx.random_regular_graph(3, 400, seed=1),
        nx.DiGraph(nx.random_regular_graph(4, 300, seed=2)),
        nx.lollipop_graph(9, 30),
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(13, 20)),
        *(nx.random_labeled_tree(60, seed=seed) for seed in range(5)),
    ],
    ids=str,
)
def test_diameters_that_bounds_find_hard(shape):
    assert (sg.DiGraph if shape.is_directed() else sg.Graph).fromNetworkX(shape).diameter() == nx.diameter(
        shape
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_route_is_the_edges_of_a_shortest_path(seed, kernel_path):
    graph, expected = random_case(seed)
    root, rows = graph.degree("out").argmax(), graph.edgeTable().to_pylist()
    for goal, length in list(nx.single_source_dijkstra_path_length(expected, root, weight="x").items())[::5]:
        route, path = (
            graph.route(root, goal, weight="x").to_pylist(),
            graph.shortestPath(root, goal, weight="x"),
        )
        assert [{row["source"], row["target"]} for row in route] == list(map(set, pairwise(path)))
        assert sum(row["x"] for row in route) == pytest.approx(length) and all(row in rows for row in route)
