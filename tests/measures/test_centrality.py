"""Centralities and clustering, against NetworkX, path enumeration and published values."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import sievegraph as sg
from samples import NETAL
from support import as_dict, assert_close, from_pairs, random_case, simple


def summed(multigraph, weight):
    """Parallel edges added up."""
    graph = nx.empty_graph(multigraph, nx.DiGraph if multigraph.is_directed() else nx.Graph)
    for u, v, data in multigraph.edges(data=True):
        graph.add_edge(u, v, weight=graph.get_edge_data(u, v, {"weight": 0})["weight"] + data.get(weight, 1))
    return graph


def assert_edges_close(result, expected):
    assert result.nnn() == len(expected)
    assert {edge: result[edge] for edge in expected} == pytest.approx(expected)


@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("seed", range(10))
def test_path_measures(seed, weight, threading_mode):
    graph, multigraph = random_case(seed, largest=45)
    plain = simple(multigraph, loops=True)
    for normalize in (True, False):
        assert_close(
            graph.rank("exactBC", weight=weight, normalize=normalize),
            nx.betweenness_centrality(plain, weight=weight, normalized=normalize),
        )
        assert_edges_close(
            graph.rankEdges("exactBC", weight=weight, normalize=normalize),
            nx.edge_betweenness_centrality(plain, weight=weight, normalized=normalize),
        )
    assert_close(graph.rank("closeness", weight=weight), nx.closeness_centrality(plain, distance=weight))
    assert_close(
        graph.rank("closeness", weight=weight, dir="out"),
        nx.closeness_centrality(plain.to_directed().reverse(), distance=weight),
    )
    assert_close(graph.rank("harmonic", weight=weight), nx.harmonic_centrality(plain, distance=weight))
    farthest = {v: max(lengths.values()) for v, lengths in nx.shortest_path_length(plain, weight=weight)}
    assert_close(
        graph.rank("graph", weight=weight), {v: length and 1 / length for v, length in farthest.items()}
    )

    ends = itertools.permutations if plain.is_directed() else itertools.combinations
    paths = [
        path
        for s, t in ends(plain, 2)
        if nx.has_path(plain, s, t)
        for path in nx.all_shortest_paths(plain, s, t, weight)
    ]
    through = Counter(v for path in paths for v in path[1:-1])
    assert_close(graph.rank("stress", weight=weight, normalize=False), {v: through[v] for v in plain})
    along = Counter(arc for path in paths for arc in itertools.pairwise(path))
    assert_edges_close(
        graph.rankEdges("stress", weight=weight, normalize=False),
        {(u, v): along[u, v] + along[v, u] * (not plain.is_directed()) for u, v in plain.edges},
    )

    names = ["stress", "closeness", "exactBC", "graph", "harmonic", "degree"]
    for options in ({}, {"sample": 0.3, "seed": seed}):
        table = graph.rank(names, weight=weight, **options).to_pydict()
        for name in names[:-1]:
            assert_close(
                graph.copy().rank(name, weight=weight, **options), zip(table["id"], table[name], strict=True)
            )


@pytest.mark.parametrize("weight", [None, "x"])
@pytest.mark.parametrize("seed", range(10))
def test_other_measures(seed, weight, threading_mode):
    graph, multigraph = random_case(seed, largest=45)
    added, plain = summed(multigraph, weight), simple(multigraph, "x", loops=True)
    tight = {"tol": 1e-14, "max_iter": 10**5}
    assert_close(graph.rank("pagerank", weight=weight), nx.pagerank(multigraph, weight=weight, **tight), 1e-7)
    ages = dict(multigraph.nodes(data="age"))
    assert_close(
        graph.rank("pagerank", personalization="age", alpha=0.6),
        nx.pagerank(multigraph, 0.6, ages, **tight),
        1e-7,
    )
    assert_close(
        graph.rank("katz", weight=weight, alpha=0.01),
        nx.katz_centrality(added, 0.01, weight="weight", **tight),
        1e-7,
    )
    assert_close(graph.rank("degree"), nx.degree_centrality(multigraph))
    assert_close(graph.rank("degree", weight=weight, normalize=False), multigraph.degree(weight=weight), 1e-6)
    assert_close(graph.triangles(), nx.triangles(plain.to_undirected()))
    assert_close(graph.rank("clustering", weight=weight), nx.clustering(plain, weight=weight))

    core = graph.largestComp(strong=True)
    part = added.subgraph(as_dict(core.degree()))
    assert_close(
        core.rank("eigenvector", weight=weight),
        nx.eigenvector_centrality(part, weight="weight", **tight),
        1e-6,
    )
    if not multigraph.is_directed():
        assert_close(graph.rank("subgraph"), nx.subgraph_centrality(plain), 1e-6)
        loopless = nx.restricted_view(part, [], list(nx.selfloop_edges(part)))
        assert_close(
            core.rank("currentFlowBC", weight=weight),
            nx.current_flow_betweenness_centrality(loopless, weight="weight"),
            1e-7,
        )
        flows = core.where(edge=lambda e: e.source != e.target).rankEdges("currentFlowBC", weight=weight)
        assert_edges_close(flows, nx.edge_current_flow_betweenness_centrality(loopless, weight="weight"))


def test_sampling_is_unbiased():
    graph = sg.DiGraph.generateER(30, 90, seed=1)
    for measure in ("exactBC", "stress", "harmonic"):
        mean = np.mean([np.asarray(graph.rank(measure, sample=6, seed=seed)) for seed in range(1500)], axis=0)
        np.testing.assert_allclose(mean, np.asarray(graph.rank(measure)), rtol=0.15)


def test_wide_batches_of_sources():
    graph = sg.DiGraph.generateER(2500, 7000)
    assert_close(graph.rank("harmonic"), graph.rank("harmonic", weight=lambda e: 1).items())


def test_netals_worked_example():
    graph = from_pairs(NETAL, sg.DiGraph, w=[arc[2] for arc in NETAL])
    first_four = lambda result: pytest.approx([result[v] for v in (1, 2, 3, 4)], rel=1e-5)
    assert first_four(graph.rank("exactBC", normalize=False)) == [0, 2, 2.83333, 2.16667]
    assert first_four(graph.rank("exactBC", weight="w", normalize=False)) == [0, 2, 2, 3]
    assert first_four(graph.rank("closeness", weight="w", dir="out", normalize=False) * 72) == [
        1.18033,
        1.05882,
        6.54545,
        4.5,
    ]
    assert first_four(graph.rank("graph", weight="w") * 8) == [0.5, 0.380952, 0.8, 1]
    edges = graph.rankEdges("exactBC", normalize=False)
    assert [edges[arc[:2]] for arc in NETAL[:5]] == pytest.approx([3, 1.83333, 3.16667, 7, 4.83333], rel=1e-5)
    graph.setEAttr("score", edges)
    assert graph.where(edge=lambda e: e.score == 7).edgeTable()["target"].to_pylist() == [5]


def test_parallel_edges_are_one_for_paths():
    graph = from_pairs([(1, 2), (1, 3), (2, 3)] * 2, w=[1, 1, 2] * 2)
    assert graph.rank("exactBC", weight="w", normalize=False)[1] == 0.5


@pytest.mark.parametrize(
    "edges", list(itertools.permutations([("a", "b", 0.1), ("b", "c", 0.2), ("a", "c", 0.3)]))
)
def test_lengths_that_differ_by_rounding_tie(edges):
    assert (
        from_pairs(edges, w=[edge[2] for edge in edges]).rank("exactBC", weight="w", normalize=False)["b"]
        == 0.5
    )


def test_path_counts_beyond_64_bits():
    grid = from_pairs(nx.convert_node_labels_to_integers(nx.grid_2d_graph(50, 50)).edges)
    assert grid.rank("exactBC", normalize=False).max() == pytest.approx(90107.6986)


@pytest.mark.parametrize("weight", [None, lambda e: 1])
def test_path_counts_beyond_a_float(weight):
    """A chain of 1,100 diamonds has 2**1100 shortest paths from end to end."""
    joints = range(0, 3300, 3)
    chain = from_pairs(
        [pair for at in joints for side in (1, 2) for pair in [(at, at + side), (at + side, at + 3)]],
        sg.DiGraph,
    )
    scores = chain.rank("exactBC", weight=weight, normalize=False)
    assert (scores[1650], scores[1]) == pytest.approx((1650 * 1650, 3298 / 2))


def test_pagerank_corners():
    sparse = from_pairs([(0, 1), (1, 2)], sg.DiGraph, range(2000)).rank("pagerank")
    assert [sparse[v] for v in range(3)] == pytest.approx([0.00050, 0.00092, 0.00128], abs=1e-5)
    graph = from_pairs([(0, 1), (1, 2), (2, 0)], sg.DiGraph, w=[1, 1, 0])
    expected = nx.pagerank(nx.DiGraph([(0, 1), (1, 2)]), tol=1e-14)
    assert_close(graph.rank("pagerank", weight="w"), expected, 1e-7)
    assert_close(graph.where(edge=lambda e: e.w).rank("pagerank"), expected, 1e-7)


def test_closeness_in_pieces():
    pairs, reference = [(1, 2), (3, 4), (3, 5)], nx.empty_graph(range(1, 7))
    reference.add_edges_from(pairs)
    assert_close(from_pairs(pairs, vertices=[6]).rank("closeness"), nx.closeness_centrality(reference))


def dense_markov(graph):
    flow = nx.to_numpy_array(graph) + np.eye(len(graph))
    for _ in range(60):
        flow /= flow.sum(axis=1, keepdims=True)
        flow = (flow @ flow) ** 2
    return nx.connected_components(nx.from_numpy_array(flow + flow.T > 1e-9))


def test_markov_clustering():
    for reference in (
        nx.Graph(nx.karate_club_graph().edges),
        nx.planted_partition_graph(5, 12, 0.8, 0.03, seed=1),
    ):
        ordered = nx.empty_graph(len(reference))
        ordered.add_edges_from(reference.edges)
        labels = as_dict(from_pairs(ordered.edges).cluster("markov"))
        assert labels == {v: max(cluster) for cluster in dense_markov(ordered) for v in cluster}


@pytest.mark.parametrize("seed", range(6))
def test_clusters_of_a_filtered_graph_equal_its_copys(seed, threading_mode):
    graph, _ = random_case(seed)
    for method in ("markov", "labelPropagation"):
        assert graph.cluster(method).items() == graph.copy().cluster(method).items()


@pytest.mark.parametrize("cls", [sg.Graph, sg.DiGraph])
def test_everything_on_nothing(cls):
    for graph in (cls(), from_pairs([(1, 2)], cls, w=[1]).where(vertex=lambda v: False)):
        names = [
            name
            for name in sg._measures.request.OPTIONS
            if cls is sg.Graph or name not in ("subgraph", "currentFlowBC")
        ]
        results = [
            *map(graph.rank, names),
            graph.rankEdges("stress"),
            graph.triangles(),
            graph.connComp(),
            graph.strongComp(),
        ]
        results += [
            graph.cluster("markov"),
            graph.cluster("labelPropagation"),
            graph.largestComp().v,
            graph.spanningForest().v,
        ]
        assert not any(result.nnn() for result in results)
        assert not np.isfinite(graph.allPairs()).any()


@pytest.mark.parametrize(
    ("measure", "options", "error", "cause"),
    [
        ("betweenness", {}, ValueError, "exactBC, approxBC, stress"),
        ("exactBC", {"weight": "w"}, ValueError, "edge 2 -> 3 is 0, and must be finite and above zero"),
        ("pagerank", {"weight": lambda e: e.w - 1}, ValueError, "edge 2 -> 3 is -1"),
        ("closeness", {"sample": 1.5}, ValueError, "sample"),
        ("degree", {"alpha": 0.5}, TypeError, "it is for pagerank, katz"),
        ("katz", {"alpha": 2}, ValueError, r"too large.*about 0\.5 "),
        (
            "pagerank",
            {"iterations": 1, "tol": 1e-12, "personalization": {1: 1}},
            RuntimeError,
            "did not converge",
        ),
        ("pagerank", {"personalization": {}}, ValueError, "above zero"),
        ("currentFlowBC", {}, ValueError, "largestComp"),
    ],
)
def test_bad_arguments(measure, options, error, cause):
    with pytest.raises(error, match=cause):
        from_pairs([(1, 2), (2, 3), (3, 1)], vertices=[4], w=[1, 0, 1]).rank(measure, **options)


def test_dense_measures_state_their_limits():
    with pytest.raises(ValueError, match="undirected"):
        sg.DiGraph.generate2DTorus(3).rank("subgraph")
    with pytest.raises(ValueError, match="at most 10,000"):
        sg.Graph.generate2DTorus(101).rank("currentFlowBC")


@pytest.mark.parametrize("alpha", [0.3, 0.85, 0.99])
@pytest.mark.parametrize("shape", ["grid", "star", "hubs", "tree and cycles"])
def test_pagerank_to_a_tolerance_equals_the_solved_system(shape, alpha, isa):
    expected = {
        "grid": lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(30, 30)),
        "star": lambda: nx.disjoint_union(nx.star_graph(400), nx.empty_graph(30)),
        "hubs": lambda: nx.barabasi_albert_graph(700, 4, seed=1),
        "tree and cycles": lambda: nx.gnm_random_graph(900, 1100, seed=2, directed=True),
    }[shape]()
    graph = (sg.DiGraph if expected.is_directed() else sg.Graph).fromNetworkX(expected)
    steps = nx.to_numpy_array(expected, sorted(expected))
    steps /= steps.sum(1, keepdims=True).clip(1)
    for shares in (np.ones(len(steps)), np.arange(len(steps)) % 7 == 0):
        solved = np.linalg.solve(np.eye(len(steps)) - alpha * steps.T, shares)
        found = graph.rank("pagerank", alpha=alpha, personalization=dict(enumerate(shares * 1.0)))
        assert np.abs(np.asarray(found) - solved / solved.sum()).sum() < 2e-10 / (1 - alpha)
