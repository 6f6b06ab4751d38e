"""Searches large and deep enough to take each path unforced, and the search for several NUMA nodes."""

import random

import networkx as nx
import numpy as np
import pytest
import sievegraph as sg
from scipy.sparse import csgraph
from sievegraph import _native
from support import as_dict, random_case


def timed(cls, sources, targets):
    times = np.random.default_rng(1).integers(0, 100, len(sources))
    return cls.fromTable({"source": sources, "target": targets, "time": times})


def streets(cls):
    """A grid in two-way streets, with a long lane from one corner to a star."""
    grid = np.arange(400 * 400).reshape(400, 400)
    lane = np.arange(grid.size - 1, grid.size + 9000)
    sources = np.concatenate([grid[:, :-1], grid[:-1], lane[:-1], [lane[-1]] * 3000], axis=None)
    targets = np.concatenate([grid[:, 1:], grid[1:], lane[1:], lane[-1] + 1 + np.arange(3000)], axis=None)
    return timed(cls, np.append(sources, targets), np.append(targets, sources))


def skewed(cls):
    table = cls.generateRMAT(14, seed=2).edgeTable()
    return timed(cls, np.asarray(table["source"]), np.asarray(table["target"]))


def assert_searches_right(view, roots):
    matrix, ids = view.copy().toScipy(), view.ids
    for root in roots:
        expected = csgraph.dijkstra(matrix, indices=root, unweighted=True)
        assert (np.asarray(view.bfsLevels(ids[root])) == np.where(expected < np.inf, expected, -1)).all()
        tree = view.bfsTree(ids[root])
        assert view.isBfsTree(ids[root], tree)
        assert tree.nnn() == (expected < np.inf).sum()


@pytest.mark.parametrize("cls", [sg.Graph, sg.DiGraph])
@pytest.mark.parametrize("shape", [streets, skewed])
def test_first_and_later_searches_of_each_share(shape, cls, isa):
    graph = shape(cls)
    hub = graph.ids.searchsorted(graph.degree().argmax())
    for limit in (100, 95, 70, 40, 10, 100):
        assert_searches_right(graph.where(edge=lambda e: e.time < limit), [hub, 80_200 % graph.nvert(), hub])


def test_a_deep_search_stops_at_its_depth():
    graph = streets(sg.Graph)
    for root, hops in [(80_200, 150), (164_000, 4500)]:
        levels = np.asarray(graph.bfsLevels(root))
        assert set(as_dict(graph.neighbors(root, hops))) == set(
            np.flatnonzero((levels > 0) & (levels <= hops))
        )


@pytest.mark.parametrize("step", ["auto", "push", "pull"])
@pytest.mark.parametrize("seed", range(8))
def test_nodes_give_the_same_answers(seed, step, numa_nodes, isa):
    graph, expected = random_case(seed, largest=400)
    _native.force_path("ordered", step, True)
    try:
        for root in random.Random(seed).sample(list(expected), min(3, len(expected))):
            assert as_dict(graph.bfsLevels(root)) == nx.single_source_shortest_path_length(expected, root)
            assert graph.copy().isBfsTree(root, graph.bfsTree(root))
    finally:
        _native.force_path("auto", "auto", False)


@pytest.mark.parametrize("cls", [sg.Graph, sg.DiGraph])
def test_a_node_writes_only_in_its_own_range(cls, numa_nodes):
    view = skewed(cls).where(edge=lambda e: e.time < 60)
    hub = view.degree().argmax()
    assert_searches_right(view, [view.ids.searchsorted(hub)] * 15)
    writes = np.array(_native.writes_by_node(view._view, view.ids.searchsorted(hub)))
    assert writes.shape == (numa_nodes, numa_nodes)
    assert writes.sum() == writes.trace() == view.bfsLevels(hub).nnn() - 1
    assert writes.diagonal().min() > 0.9 * writes.diagonal().max()


def test_one_node_divides_nothing():
    graph = skewed(sg.Graph)
    _native.pretend_nodes(1)
    try:
        _native.build_search_index(graph._view)
        assert _native.writes_by_node(graph._view, 0) == []
    finally:
        _native.pretend_nodes(0)


def test_graph500_validates_on_nodes(numa_nodes):
    assert sg.graph500(11, kernels="bfs")["validation"] == "passed"
