"""Merging, extending and cutting graphs, against pandas and NetworkX."""

from datetime import datetime, timedelta

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sievegraph as sg
from support import (
    EDGE_FILTERS,
    VERTEX_FILTERS,
    as_dict,
    columns,
    from_pairs,
    pairs_of,
    random_case,
    random_tables,
)

SEEDS = range(12)


def ids_of(graph):
    return set(graph.vertexTable()["id"].to_pylist())


def merged_by_pandas(graph, wanted):
    frame = graph.edgeTable().to_pandas()
    ends = [tuple(pair if graph.is_directed() else sorted(pair)) for pair in pairs_of(graph)]
    groups = frame.groupby(pd.factorize(pd.Series(ends, dtype=object))[0])
    return groups.agg(
        source=("source", "first"), target=("target", "first"), edges=("source", "size"), **wanted
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_merging_equals_group_by(seed, kernel_path):
    graph, _ = random_case(seed, largest=12)
    graph.setEAttr("gappy", lambda e: e.w if e.time % 3 else None)
    graph.setEAttr("at", lambda e: datetime(2020, 1, 1) + timedelta(seconds=e.time))
    graph.setEAttr("span", lambda e: timedelta(seconds=6 * e.w))
    hows = {"w": "sum min max mean first last", "x": "sum min mean", "gappy": "sum max mean first last count"}
    hows |= {"kind": "min max last", "at": "min last", "span": "sum", "flag": "sum max"}
    wanted = {f"{name} {how}": (name, how) for name in hows for how in hows[name].split()}
    merged = graph.mergeEdges(edges="count", **wanted)
    expected = merged_by_pandas(graph, wanted).reset_index(drop=True)
    pd.testing.assert_frame_equal(merged.edgeTable().to_pandas(), expected, check_dtype=False)
    assert merged.vertexTable() == graph.vertexTable()


def test_merging_enron(data):
    graph = sg.DiGraph.load(data / "enron/edges.csv").where(lambda e: e.time.year == 2001).toUndirected()
    wanted = {"latest": ("time", "max"), "topics": ("topic", "sum"), "kind": ("reciptype", "first")}
    expected = merged_by_pandas(graph, wanted).reset_index(drop=True)
    pd.testing.assert_frame_equal(graph.mergeEdges(edges="count", **wanted).edgeTable().to_pandas(), expected)


def test_the_mean_of_times_and_functions():
    graph = from_pairs(
        [(1, 2), (2, 1)], at=[datetime(2020, 1, 1), datetime(2020, 1, 1, 0, 0, 1)], w=[2**62, 2**62]
    )
    row = (
        graph.mergeEdges(at=("at", "mean"), self=(lambda e: e.source.id * 1.5, "sum")).edgeTable().to_pylist()
    )
    assert row == [{"source": 1, "target": 2, "at": datetime(2020, 1, 1, 0, 0, 0, 500_000), "self": 4.5}]
    with pytest.raises(OverflowError, match="64 bits"):
        graph.mergeEdges(w=("w", "sum"))


@pytest.mark.parametrize("cls", [sg.Graph, sg.DiGraph])
@pytest.mark.parametrize("seed", SEEDS)
def test_adding_rows_equals_building_afresh(seed, cls, threading_mode):
    edges, vertices = random_tables(seed)
    cut, edge, vertex = len(edges) // 3 + 1, EDGE_FILTERS[seed % 6], VERTEX_FILTERS[seed % 3]
    for row in edges[cut:]:
        row["kind"] += "d" * (row["w"] > 2)
    first = cls.fromTable(columns(edges[:cut])).withVertices(columns(vertices[:1])).where(edge, vertex)
    before = first.edgeTable()
    grown = first.withEdges(pa.table(columns(edges))[cut:]).withVertices(columns(vertices[::-1]))
    fresh = cls.fromTable(columns(edges), vertices=columns(vertices)).where(edge, vertex)
    assert (grown.edgeTable(), grown.vertexTable()) == (fresh.edgeTable(), fresh.vertexTable())
    assert as_dict(grown.connComp()) == as_dict(fresh.connComp())
    assert first.edgeTable() == before


def test_filters_apply_again_with_what_they_captured():
    least, banned = 2, {"c"}
    graph = from_pairs([("a", "b"), ("b", "c"), ("x", "y")], w=[2, 3, 4])
    test = lambda e: e.w >= least and e.target.id not in banned
    graph.addEFilter(test)
    least = 99
    banned.add("d")
    grown = graph.withEdges(
        {"s": ["b", "b", "a"], "t": ["d", "0", "c"], "w": [2.5, 1, 9], "new": [True] * 3}, "s", "t"
    )
    assert grown.edgeTable().to_pydict() == {
        "source": ["a", "x", "b"], "target": ["b", "y", "d"], "w": [2, 4, 2.5], "new": [None, None, True],
    }  # fmt: skip
    grown.delEFilter(test)
    assert grown.nedge() == 6
    assert ids_of(graph.ego("a").withEdges({"source": ["0"], "target": ["a"], "w": [5]})) == {"a", "b"}


def test_joined_columns_replace_only_the_listed_values():
    graph = sg.Graph.fromTable({"source": [1], "target": [2]}, vertices={"id": [1, 2], "job": ["a", "b"]})
    joined = graph.withVertices(pl.DataFrame({"who": [0, 2], "job": ["z", None]}), id="who").withVertices(
        graph.degree()
    )
    assert joined.vertexTable().to_pydict() == {
        "id": [0, 1, 2],
        "job": ["z", "a", None],
        "value": [None, 1, 1],
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_parts_of_a_graph(seed, kernel_path):
    graph, expected = random_case(seed)
    assert ids_of(graph.withoutIsolates()) == set(expected) - set(nx.isolates(expected))
    for root in list(expected)[:3]:
        ego = nx.ego_graph(expected, root, 2)
        assert (ids_of(graph.ego(root, 2)), graph.ego(root, 2).nedge()) == (set(ego), ego.size())
        assert ids_of(graph.ego(root, dir="all")) == set(nx.ego_graph(expected, root, undirected=True))
        assert ids_of(graph.where(vertex=graph.copy().bfsLevels(root))) == {
            root,
            *nx.descendants(expected, root),
        }
    busy = graph.degree() > 3
    graph.addVFilter(busy)
    assert ids_of(graph) == {id for id, degree in expected.degree if degree > 3}
    graph.delVFilter(busy)
    undirected = graph.toUndirected()
    assert (type(undirected), undirected.edgeTable(), len(undirected)) == (
        sg.Graph,
        graph.edgeTable(),
        len(expected),
    )
    assert [id in graph for id in graph.ids] == [id in expected for id in graph.ids.tolist()]


def test_an_empty_graph_is_true_and_holds_nothing():
    assert (bool(sg.Graph()), len(sg.Graph()), 1 in sg.Graph(), [] in from_pairs([("a", "b")])) == (
        True,
        0,
        False,
        False,
    )
    assert sg.Graph().mergeEdges(n="count").withEdges({"source": ["a"], "target": ["b"]}).ids.tolist() == [
        "a",
        "b",
    ]


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda G: G.mergeEdges(x=("nope", "sum")), AttributeError, "no column 'nope'"),
        (lambda G: G.mergeEdges(x=("w", "median")), ValueError, "no aggregate 'median'.*mean"),
        (lambda G: G.mergeEdges(x="sum"), TypeError, "a column and an aggregate"),
        (lambda G: G.mergeEdges(x=("kind", "sum")), TypeError, "no sum of text"),
        (lambda G: G.mergeEdges(source="count"), ValueError, "names a vertex"),
        (
            lambda G: G.withEdges({"source": [1], "target": [2], "w": ["x"]}),
            TypeError,
            "'w' holds integer.*text",
        ),
        (lambda G: G.withEdges({"source": ["1"], "target": ["2"]}), TypeError, "ids are integers"),
        (lambda G: G.withVertices({"id": [1, 1]}), ValueError, "2 rows for the id 1"),
        (lambda G: G.where(vertex=sg.Vec.ones(7)), ValueError, "keyed by vertex id"),
        (lambda G: G.ego(9), KeyError, "no vertex has the id 9"),
        (lambda G: G.route(2, 1), ValueError, "no path from 2 to 1.*toUndirected"),
        (lambda G: G.diameter(), ValueError, "not strongly connected.*largestComp"),
        (lambda G: G.cluster("leiden", weight="w"), ValueError, "edge 1 -> 2 is -1"),
        (lambda G: G.cluster("markov", resolution=2), TypeError, "markov takes only"),
        (lambda G: G.modularity({1: 0}), ValueError, "vertex 2 has no group"),
        (lambda G: G.windows("kind", 1), TypeError, "times or numbers"),
        (lambda G: G.windows("w", "day"), TypeError, "needs times"),
        (lambda G: G.windows("w", 0), ValueError, "above zero"),
        (lambda G: G.earliestArrival(1, time="w", duration="w"), ValueError, "must not be negative"),
        (
            lambda G: G.earliestArrival(1, time="w", start=datetime(2020, 1, 1)),
            TypeError,
            "start is timestamp",
        ),
        (lambda G: G.draw(pos="w"), TypeError, "two vertex columns"),
    ],
)
def test_bad_input_says_what_to_do(call, error, cause):
    graph = from_pairs([(1, 2)], sg.DiGraph, w=[-1], kind=["a"])
    with pytest.raises(error, match=cause):
        call(graph)
    assert graph.edgeTable().to_pylist() == [{"source": 1, "target": 2, "w": -1, "kind": "a"}]


def test_results_pass_to_other_libraries_with_their_ids():
    levels = from_pairs([("b", "a"), ("c", "d")]).bfsLevels("b")
    for table in (
        pa.table(levels).to_pydict(),
        pl.DataFrame(levels).to_dict(as_series=False),
        pd.DataFrame.from_arrow(levels).to_dict("list"),
    ):
        assert table == {"id": ["a", "b"], "value": [1, 0]}
    assert np.asarray(levels).tolist() == [1, 0, -1, -1]
