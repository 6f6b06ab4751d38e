"""Measures on inputs that strain their arithmetic: slow convergence, odd scales and tiny samples."""

import random

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import sievegraph as sg
from support import as_dict, assert_close, from_pairs


def leading(graph):
    values, vectors = np.linalg.eig(nx.to_numpy_array(graph, sorted(graph)).T)
    return np.abs(vectors[:, values.real.argmax()])


def one_way_ring():
    graph = nx.cycle_graph(150, nx.DiGraph)
    graph.add_edges_from([(0, 70), (3, 150), (151, 9)])
    return graph


SLOW = {
    "path": nx.path_graph(700),
    "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(60, 5)),
    "two close parts": nx.disjoint_union(nx.path_graph(80), nx.path_graph(81)),
    "directed path both ways": nx.path_graph(300).to_directed(),
    "one-way ring with tails": one_way_ring(),
}


@pytest.mark.parametrize("name", SLOW)
def test_eigenvector_where_power_iteration_is_slow(name):
    graph = (sg.DiGraph if SLOW[name].is_directed() else sg.Graph).fromNetworkX(SLOW[name])
    np.testing.assert_allclose(graph.rank("eigenvector"), leading(SLOW[name]), atol=1e-7)


def test_a_graph_without_cycles_has_no_leading_eigenvector():
    with pytest.raises(RuntimeError, match="did not converge"):
        sg.DiGraph.fromNetworkX(nx.path_graph(200, nx.DiGraph)).rank("eigenvector")


@pytest.mark.parametrize("measure", ["eigenvector", "pagerank", "currentFlowBC", "clustering", "exactBC"])
@pytest.mark.parametrize("scale", [1e-200, 1e-12, 1e160])
def test_the_unit_of_the_weights_does_not_matter(measure, scale):
    graph = sg.Graph.fromNetworkX(nx.karate_club_graph())
    expected = as_dict(graph.rank(measure, weight="weight"))
    assert_close(graph.rank(measure, weight=lambda e: e.weight * scale), expected, 1e-7)


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("directed", [True, False])
def test_sampled_betweenness_is_scaled_as_networkx_does(directed, normalize):
    plain = nx.gnp_random_graph(30, 0.15, seed=1, directed=directed)
    graph = (sg.DiGraph if directed else sg.Graph).fromNetworkX(plain)

    class Chosen(random.Random):
        def sample(self, *_):
            return sg._native.sample_vertices(graph._view, 4, 7).tolist()

    expected = nx.betweenness_centrality(plain, 4, normalize, seed=Chosen())
    assert_close(graph.rank("approxBC", sample=4, seed=7, normalize=normalize), expected)


@pytest.mark.parametrize("measure", ["exactBC", "stress", "closeness"])
def test_a_sampled_share_is_at_most_one(measure):
    star = sg.Graph.fromNetworkX(nx.star_graph(4))
    highest = [star.rank(measure, sample=size, seed=seed).max() for size in (1, 2) for seed in range(9)]
    assert max(highest) == pytest.approx(1)


def test_subgraph_centrality_is_accurate_far_from_the_dense_part():
    lollipop = nx.lollipop_graph(120, 300)
    scores = sg.Graph.fromNetworkX(lollipop).rank("subgraph")
    assert scores[0] == pytest.approx(scipy.linalg.expm(nx.to_numpy_array(lollipop))[0, 0], rel=1e-9)
    assert scores[419] == pytest.approx(
        scipy.linalg.expm(nx.to_numpy_array(nx.path_graph(40)))[0, 0], rel=1e-9
    )


def test_current_flow_across_several_blocks():
    plain = nx.connected_watts_strogatz_graph(600, 4, 0.1, seed=2)
    expected = nx.current_flow_betweenness_centrality(plain)
    assert_close(sg.Graph.fromNetworkX(plain).rank("currentFlowBC"), expected, 1e-7)


def test_markov_on_a_large_star():
    leaves = 12_000
    assert set(from_pairs([(0, leaf) for leaf in range(1, leaves + 1)]).cluster("markov")) == {leaves}
