"""Tables in, tables out, and columns set afterwards."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sievegraph as sg
from samples import EDGES
from support import as_dict, from_pairs, kept


@pytest.mark.parametrize("cls", [sg.Graph, sg.DiGraph])
def test_rows_come_back_in_order_with_their_types(cls):
    graph = cls.fromTable(EDGES)
    assert graph.edgeTable() == EDGES
    assert graph.ids.tolist() == [-4, 9, 2**53 + 1]
    assert kept(graph, lambda e: e.money > 2 or "b" in e.tags) == [9, -4]
    assert cls.fromTable(pa.concat_tables([EDGES[:1], EDGES[1:]])[1:]).edgeTable() == EDGES[1:]


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame,
        pl.DataFrame,
        pa.table,
        dict,
        lambda table: pd.DataFrame(table).astype({"from": "category", "kind": "category"}),
    ],
)
def test_every_kind_of_table(convert):
    table = {"from": ["b", "a"], "to": ["007", "b"], "kind": ["x", None], "w": [1.5, None]}
    graph = sg.DiGraph.fromTable(
        convert(table), source="from", target="to", vertices={"name": ["z", "a"], "age": [1, 2]}, id="name"
    )
    assert graph.edgeTable().to_pydict() == {
        "source": ["b", "a"],
        "target": ["007", "b"],
        "kind": ["x", None],
        "w": [1.5, None],
    }
    assert graph.vertexTable().to_pydict() == {"id": ["007", "a", "b", "z"], "age": [None, 2, None, 1]}


def test_the_graph_keeps_its_own_copy():
    table = {
        "source": np.array([0, 1], np.int32),
        "target": np.array([1, 2], np.int32),
        "w": np.array([1.0, 2.0]),
        "n": np.array([2**40, 1]),
    }
    graph = sg.DiGraph.fromTable(table)
    for column in table.values():
        column[:] = 0
    assert graph.edgeTable().to_pydict() == {
        "source": [0, 1],
        "target": [1, 2],
        "w": [1.0, 2.0],
        "n": [2**40, 1],
    }


@pytest.mark.parametrize(
    ("edges", "vertices", "error", "cause"),
    [
        ({"source": [1], "target": [1, 2]}, None, ValueError, "'source' has 1, 'target' has 2"),
        ({"src": [1], "target": [2]}, None, AttributeError, "source=.*src, target"),
        ({"source": [1, None], "target": [1, 2]}, None, ValueError, "no id in row 1"),
        ({"source": [1], "target": ["1"]}, None, TypeError, "all integers or all text"),
        ({"source": [1.5], "target": [1]}, None, TypeError, "integers or text"),
        ({"source": [2**70], "target": [1]}, None, OverflowError, "64 bits"),
        (
            {"source": [1, 2], "target": [1, 2], "w": [1, "a"]},
            None,
            TypeError,
            "'w' must hold values of one type",
        ),
        ({"source": [1], "target": [2]}, {"id": [2, 2]}, ValueError, "2 rows for the id 2"),
        ([(1, 2)], None, TypeError, "must be a pandas, polars or Arrow table"),
    ],
)
def test_bad_tables(edges, vertices, error, cause):
    with pytest.raises(error, match=cause):
        sg.Graph.fromTable(edges, vertices=vertices)


def test_a_column_with_a_reserved_name_is_kept():
    with pytest.warns(UserWarning, match="'source' is kept as 'source_'"):
        graph = sg.Graph.fromTable({"a": [1], "b": [2], "source": ["survey"]}, source="a", target="b")
    assert graph.edgeTable().to_pylist() == [{"source": 1, "target": 2, "source_": "survey"}]


def test_setting_columns():
    graph = from_pairs([("c", "a"), ("a", "b"), ("b", "c")], sg.DiGraph)
    graph.setEAttr("w", [30, 10, 20])
    graph.addEFilter(lambda e: e.w > 10)
    graph.setEAttr("seen", ["first", "second"])
    graph.setVAttr("parent", graph.bfsTree("c"))
    graph.setVAttr("series", graph.bfsLevels("c").toPandas())
    graph.setVAttr("listed", {"b": 1.5})
    graph.setVAttr("upper", lambda v: v.id.upper())
    graph.delEFilter()
    assert graph.edgeTable()["seen"].to_pylist() == ["first", None, "second"]
    assert graph.vertexTable().to_pydict() == {
        "id": ["a", "b", "c"],
        "parent": ["c", None, "c"],
        "series": [1, None, 0],
        "listed": [None, 1.5, None],
        "upper": ["A", "B", "C"],
    }
    with pytest.raises(ValueError, match="has 2 values, and needs 3"):
        graph.setVAttr("short", [1, 2])


def test_results_speak_ids():
    graph = from_pairs([("JFK", "LAX"), ("JFK", "SFO"), ("SFO", "NRT"), ("CPH", "CPH")], sg.DiGraph)
    graph.addVFilter(lambda v: v.id != "LAX")
    tree, scores = graph.bfsTree("JFK"), graph.rank("exactBC", normalize=False)
    assert (tree["NRT"], tree["CPH"], tree["LAX"]) == ("SFO", None, None)
    assert np.asarray(tree).tolist() == [-1, 1, -1, 4, 1]
    assert tree.toPandas().to_dict() == {"JFK": "JFK", "NRT": "SFO", "SFO": "JFK"}
    assert (scores.argmax(), scores.top(2)) == ("SFO", [("SFO", 1.0), ("CPH", 0.0)])
    np.testing.assert_array_equal(np.asarray(scores), [0, 0, np.nan, 0, 1])
    assert np.asarray(graph.neighbors("JFK")).tolist() == [0, 0, 0, 0, 1]
    assert as_dict(graph.degree(dir="in")) == {"CPH": 1, "JFK": 0, "NRT": 1, "SFO": 1}
    with pytest.raises(KeyError, match="ids are text"):
        tree[0]
