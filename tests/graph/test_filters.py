"""A filtered graph equals its copy, and equals the same graph filtered by plain Python."""

import random

import networkx as nx
import numpy as np
import pytest
import sievegraph as sg
from support import as_dict, assert_close, from_pairs, kept, random_case, rows_graph, simple


@pytest.mark.parametrize("seed", range(12))
def test_every_kernel_path_agrees_with_the_copy_and_networkx(seed, kernel_path, isa):
    graph, expected = random_case(seed, largest=200 if seed < 4 else 60)
    copy = graph.copy()
    assert (graph.nvert(), graph.nedge()) == (copy.nvert(), copy.nedge()) == (len(expected), expected.size())
    assert as_dict(graph.degree()) == as_dict(copy.degree()) == dict(expected.degree)
    assert graph.edgeTable() == copy.edgeTable()
    for root in random.Random(seed).sample(list(expected), min(3, len(expected))):
        levels = nx.single_source_shortest_path_length(expected, root)
        assert as_dict(graph.bfsLevels(root)) == as_dict(copy.bfsLevels(root)) == levels
        tree = as_dict(graph.bfsTree(root))
        assert tree.keys() == levels.keys()
        assert tree.pop(root) == root
        assert all(
            expected.has_edge(parent, v) and levels[parent] + 1 == levels[v] for v, parent in tree.items()
        )
        assert copy.isBfsTree(root, graph.bfsTree(root))
        near = {v for v, level in levels.items() if 0 < level <= 2} | ({root} & set(expected[root]))
        assert set(as_dict(graph.neighbors(root, 2))) == near
        for direction, turned in [("in", nx.reverse_view), ("all", nx.to_undirected)][
            : 2 * expected.is_directed()
        ]:
            assert as_dict(graph.bfsLevels(root, dir=direction)) == nx.single_source_shortest_path_length(
                turned(expected), root
            )
    members, plain = as_dict(graph.MIS(seed=seed)), simple(expected).to_undirected()
    assert members == as_dict(copy.MIS(seed=seed))
    assert plain.subgraph(members).size() == 0
    assert nx.is_dominating_set(plain, members)
    assert_close(graph.rank("exactBC"), nx.betweenness_centrality(simple(expected)))
    assert_close(
        graph.rank("approxBC", sample=5, seed=seed), copy.rank("approxBC", sample=5, seed=seed).items()
    )


@pytest.mark.parametrize("cls", [sg.Graph, sg.DiGraph])
def test_a_sweep_stays_right_as_indexes_appear(cls):
    """Repeated use brings in mirrored columns, compaction and the ordered index, unforced."""
    graph = cls.generateRMAT(12, seed=3)
    graph.setEAttr("time", np.random.default_rng(0).integers(0, 1000, graph.nedge()))
    table, hub = graph.edgeTable().to_pandas(), graph.degree().argmax()
    for limit in (2, 100, 300, 900):
        view = graph.where(edge=lambda e: e.time < limit).where(
            edge=lambda e: e.source.id % 9 or e.source.id == hub
        )
        rows = table[(table.time < limit) & ((table.source % 9 > 0) | (table.source == hub))]
        expected = nx.from_pandas_edgelist(rows, create_using=nx.DiGraph if cls is sg.DiGraph else nx.Graph)
        expected.add_node(hub)
        levels = nx.single_source_shortest_path_length(expected, hub)
        assert all(as_dict(view.bfsLevels(hub)) == levels for _ in range(20))
    assert "degree-ordered index" in view.explain()


def test_removing_filters():
    graph, big, odd = rows_graph(w=[1, 2, 3, 4]), lambda e: e.w > 2, lambda e: e.w % 2
    graph.addEFilter(big), graph.addVFilter(lambda v: v.id != 3), graph.addEFilter(odd)
    assert graph.nedge() == 1
    graph.delEFilter(big)
    assert graph.edgeTable()["w"].to_pylist() == [1, 3]
    with pytest.raises(ValueError, match="not one of this graph's edge filters"):
        graph.delEFilter(big)
    graph.delEFilter()
    assert graph.nedge() == 3
    graph.delVFilter()
    assert (graph.nvert(), graph.nedge()) == (4, 4)


def test_removing_a_guard_fails_whole():
    graph, guard = rows_graph(w=[0, 2]), lambda e: e.w
    graph.addEFilter(guard), graph.addEFilter(lambda e: 4 / e.w)
    with pytest.raises(ZeroDivisionError):
        graph.delEFilter(guard)
    assert graph.nedge() == 1


@pytest.mark.parametrize("mode", [sg.interpreted, np.errstate])
def test_captured_values_are_read_when_the_filter_is_added(mode):
    graph, first, limit, allowed = rows_graph(w=[1, 2, 3, 4]), lambda e: e.w == 4, 1, {2, 4}
    second = lambda e: e.w > limit and e.w in allowed
    with mode():
        graph.addEFilter(first), graph.addEFilter(second)
    limit = 2
    allowed.add(3)
    graph.delEFilter(first)
    assert graph.edgeTable()["w"].to_pylist() == [2, 4]
    assert kept(rows_graph(w=[1, 2, 3, 4]), second) == [2, 3]


def test_where_leaves_the_original_alone():
    graph = from_pairs([(163, 1504), (1504, 1526), (7, 163)])
    view = graph.where(vertex=lambda v: v.id in (163, 1504, 1526))
    view.setVAttr("mark", 1)
    assert (graph.nvert(), graph.vertexTable().column_names) == (4, ["id"])
    assert view.ids.tolist() == [7, 163, 1504, 1526]
    assert as_dict(view.copy().bfsTree(163)) == {163: 163, 1504: 163, 1526: 1504}


@pytest.mark.parametrize("cls", [sg.Graph, sg.DiGraph])
def test_nothing_visible(cls):
    for graph in (cls(), from_pairs([], cls), from_pairs([(1, 2)], cls).where(vertex=lambda v: False)):
        results = [
            graph.degree(),
            graph.MIS(),
            graph.rank("exactBC"),
            graph.rank("approxBC"),
            graph.copy().degree(),
        ]
        assert [result.items() for result in results] == [[]] * 5
        assert (graph.nvert(), graph.nedge(), graph.edgeTable().num_rows, graph.vertexTable().num_rows) == (
            0,
            0,
            0,
            0,
        )
        with pytest.raises(
            KeyError, match="root 1 is hidden" if len(graph.ids) else "no vertex has the id 1"
        ):
            graph.bfsTree(1)
