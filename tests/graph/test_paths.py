"""Shortest paths, components, forests and flows, against NetworkX and SciPy."""

import itertools

import networkx as nx
import numpy as np
import pytest
import sievegraph as sg
from scipy.sparse import csgraph
from support import as_dict, assert_close, from_pairs, random_case, simple


def labelled(components):
    return {v: max(component) for component in components for v in component}


@pytest.mark.parametrize("seed", range(14))
def test_random_filtered_graphs(seed, kernel_path):
    graph, expected = random_case(seed, largest=150 if seed < 4 else 50)
    loose = expected.to_undirected(as_view=True)
    assert as_dict(graph.connComp()) == labelled(nx.connected_components(loose))
    assert as_dict(graph.strongComp()) == labelled(nx.strongly_connected_components(expected.to_directed()))
    assert graph.largestComp().nvert() == max(map(len, nx.connected_components(loose)), default=0)
    forest, every_edge = graph.spanningForest(weight="w"), nx.MultiGraph(list(expected.edges(data=True)))
    assert sum(forest.edgeTable()["w"].to_pylist()) == nx.minimum_spanning_tree(every_edge, "w").size("w")
    assert (forest.connComp().items(), forest.edgeTable()) == (
        graph.connComp().items(),
        graph.copy().spanningForest(weight="w").edgeTable(),
    )

    lengths = dict(nx.all_pairs_dijkstra_path_length(expected, weight="x"))
    ids = graph.ids.tolist()
    distances, before = graph.allPairs(weight="x", predecessors=True)
    table = [[lengths.get(a, {}).get(b, np.inf) for b in ids] for a in ids]
    np.testing.assert_allclose(distances, table)
    np.testing.assert_allclose(graph.allPairs(weight="x"), table)
    assert ((before >= 0) == np.isfinite(distances)).all()
    for a, b in list(itertools.permutations(expected, 2))[::97][:6]:
        for method in ("deltaStepping", "dijkstra", "bellmanFord"):
            assert_close(graph.shortestPaths(a, weight="x", method=method), lengths[a])
        by_lambda = nx.single_source_dijkstra_path_length(
            expected, a, weight=lambda u, v, edges: min(e["w"] - 1 for e in edges.values())
        )
        assert as_dict(graph.shortestPaths(a, weight=lambda e: e.w - 1)) == by_lambda
        path = graph.shortestPath(a, b, weight="x")
        assert bool(path) == (b in lengths[a])
        if path:
            assert (path[0], path[-1], nx.path_weight(expected, path, "x")) == (
                a,
                b,
                pytest.approx(lengths[a][b]),
            )
            assert graph.ids[before[ids.index(a), ids.index(b)]] == path[-2]
            assert (
                len(graph.shortestPath(a, b)) - 1
                == graph.shortestPaths(a)[b]
                == nx.shortest_path_length(expected, a, b)
            )


@pytest.mark.parametrize("seed", range(20))
def test_flows(seed):
    graph, expected = random_case(seed, largest=40)
    arcs = list(expected.to_directed().edges(data=True))
    for (s, t), name in zip(list(itertools.permutations(expected, 2))[::41], "wxwx", strict=False):
        network = nx.empty_graph(expected, nx.DiGraph)
        for u, v, data in arcs:
            network.add_edge(
                u, v, capacity=network.get_edge_data(u, v, {"capacity": 0})["capacity"] + data[name]
            )
        value, cut = graph.maxFlow(s, t, capacity=name)
        assert value == pytest.approx(nx.maximum_flow_value(network, s, t))
        assert (cut[s], cut[t]) == (1, None)
        assert sum(data[name] for u, v, data in arcs if cut[u] and not cut[v]) == pytest.approx(value)


@pytest.mark.parametrize("seed", range(10))
def test_negative_weights(seed, kernel_path):
    graph, expected = random_case(seed, directed=True, largest=40)
    # Differences of a potential change no cycle's length, so they make no negative one.
    shifted = lambda e: e.w + e.source.age - e.target.age
    for u, v, data in expected.edges(data=True):
        data["s"] = data["w"] + expected.nodes[u]["age"] - expected.nodes[v]["age"]
    lengths, ids = dict(nx.all_pairs_bellman_ford_path_length(expected, weight="s")), graph.ids.tolist()
    np.testing.assert_allclose(
        graph.allPairs(weight=shifted), [[lengths.get(a, {}).get(b, np.inf) for b in ids] for a in ids]
    )
    for root in list(expected)[:3]:
        assert as_dict(graph.shortestPaths(root, weight=shifted)) == lengths[root]
        end = list(lengths[root])[-1]
        assert (
            nx.path_weight(expected, graph.shortestPath(root, end, weight=shifted), "s") == lengths[root][end]
        )
    if not nx.is_directed_acyclic_graph(expected):
        with pytest.raises(ValueError, match="negative cycle") as caught:
            graph.allPairs(weight=lambda e: -e.w)
        assert nx.is_path(expected, [*caught.value.cycle, caught.value.cycle[0]])


def test_a_negative_cycle_is_shown_only_if_it_is_reached():
    graph = from_pairs(
        [("s", "a"), ("a", "b"), ("b", "c"), ("c", "a"), ("c", "t")], sg.DiGraph, w=[1, 1, -3, 1, 1]
    )
    with pytest.raises(ValueError, match=r"'b' -> 'c'"):
        graph.shortestPaths("s", weight="w")
    assert as_dict(graph.shortestPaths("t", weight="w")) == {"t": 0}
    assert graph.shortestPath("t", "t", weight="w") == ["t"]
    with pytest.raises(ValueError, match=r"edge 'b' -> 'c' is -3.*bellmanFord"):
        graph.shortestPaths("s", weight="w", method="dijkstra")


def test_larger_graphs_against_scipy(isa):
    graph = sg.DiGraph.generateRMAT(13, 8, seed=2)
    graph.setEAttr("w", np.exp(np.random.default_rng(0).uniform(-20, 20, graph.nedge())))
    table = graph.edgeTable().to_pandas().groupby(["source", "target"], as_index=False).min()
    matrix, hub = sg.Mat(table.source, table.target, table.w, (8192, 8192)).toScipy(), graph.degree().argmax()
    for method in ("deltaStepping", "bellmanFord"):
        np.testing.assert_allclose(
            np.asarray(graph.shortestPaths(hub, weight="w", method=method)),
            csgraph.dijkstra(matrix, indices=hub),
        )
    labels = csgraph.connected_components(matrix, connection="strong")[1]
    assert (
        len(set(zip(labels, graph.strongComp(), strict=True)))
        == len(set(labels))
        == len(set(graph.strongComp()))
    )
    np.testing.assert_allclose(
        graph.subgraph(range(300)).allPairs(weight="w"), csgraph.dijkstra(matrix[:300, :300])
    )


def test_a_long_chain_of_small_cycles():
    first = np.arange(0, 400_000, 2)
    graph = sg.DiGraph.fromTable(
        {"source": np.r_[first, first + 1, first[:-1]], "target": np.r_[first + 1, first, first[1:]]}
    )
    np.testing.assert_array_equal(np.asarray(graph.strongComp()), np.arange(400_000) | 1)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda G: G.shortestPaths(1, weight="gappy"), ValueError, "edge 2 -> 3 is missing"),
        (lambda G: G.shortestPaths(1, weight=lambda e: float("nan")), ValueError, "is nan"),
        (lambda G: G.shortestPaths(1, weight="name"), TypeError, "must be a number"),
        (lambda G: G.shortestPaths(1, weight="nope"), AttributeError, "gappy, name"),
        (lambda G: G.shortestPaths(1, method="astar"), ValueError, "deltaStepping, dijkstra"),
        (lambda G: G.maxFlow(1, 1), ValueError, "must differ"),
        (lambda G: G.maxFlow(1, 3, capacity=lambda e: -1), ValueError, "capacity of edge 1 -> 2"),
        (lambda G: sg.Graph.generateER(10**6, 0).allPairs(), MemoryError, "needs 7.3 TiB"),
    ],
)
def test_bad_arguments(call, error, cause):
    graph = from_pairs([(1, 2), (2, 3)], gappy=[1, None], name=["a", "b"])
    with pytest.raises(error, match=cause):
        call(graph)
    assert graph.where(edge=lambda e: e.gappy).shortestPaths(1, weight="gappy")[2] == 1


def test_a_hidden_parallel_edge_is_not_the_lightest():
    graph = from_pairs([(1, 2), (1, 2)], w=[-1, 5]).where(edge=lambda e: e.w > 0)
    assert (
        graph.shortestPaths(1, weight="w", method="dijkstra")[2]
        == simple(nx.MultiGraph([(1, 2, {"w": 5})]))[1][2]["w"]
    )
