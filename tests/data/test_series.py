"""A pandas Series is matched by its index, and a graph shares no memory with its user."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sievegraph as sg
from support import as_dict, from_pairs

EDGES = pd.DataFrame({"source": ["c", "a", "b", "a"], "target": ["a", "b", "c", "c"], "km": [9, 4, 6, 1]})
PEOPLE = pd.DataFrame({"name": ["c", "a", "b"], "age": [30, 10, 20]})


def built(edges=EDGES):
    return sg.DiGraph.fromTable(edges, vertices=PEOPLE, id="name")


def on_vertices(graph, values):
    graph.setVAttr("x", values)
    return graph.vertexTable()["x"].to_pylist()


def on_edges(graph, values):
    graph.setEAttr("x", values)
    return graph.edgeTable()["x"].to_pylist()


@pytest.mark.parametrize(
    "make",
    [
        lambda G: pd.Series({"c": 30, "a": 10, "b": 20}),
        lambda G: PEOPLE.set_index("name").age,
        lambda G: PEOPLE.age * 1,
        lambda G: PEOPLE.sort_values("name").age,
        lambda G: PEOPLE.age[::-1],
        lambda G: G.vertexTable().to_pandas().age,
        lambda G: G.vertexTable().to_pandas().age[::-1],
        lambda G: pd.Series([10, 20, 30]),
    ],
)
def test_values_land_on_their_vertices(make):
    graph = built()
    assert on_vertices(graph, make(graph)) == [10, 20, 30]


def test_vertices_that_a_series_leaves_out_or_invents():
    assert on_vertices(built(), EDGES.groupby("source").km.sum().drop("b")) == [5, None, 9]
    with pytest.raises(KeyError, match="no vertex has the id 'z'"):
        on_vertices(built(), pd.Series({"a": 1, "b": 2, "z": 3}))
    with pytest.raises(ValueError, match="several values for 'a'"):
        on_vertices(built(), pd.Series([1, 2, 3], ["a", "a", "b"]))
    with pytest.raises(ValueError, match="could hold"):
        on_vertices(built(), pd.Series([1, 2, 3], [0, 2, 1]))


def test_rows_of_the_visible_vertices_go_by_position():
    graph = from_pairs([(0, 1), (2, 3)]).where(vertex=lambda v: v.id > 1)
    assert on_vertices(graph, graph.vertexTable().to_pandas().id * 10) == [20, 30]


@pytest.mark.parametrize("frame", [EDGES, EDGES.sort_values("km"), EDGES[1:], EDGES.set_axis(list("wxyz"))])
@pytest.mark.parametrize(
    "make",
    [
        lambda frame, G: frame.km,
        lambda frame, G: frame.km.sort_values(ascending=False),
        lambda frame, G: frame.groupby(["source", "target"]).km.sum(),
        lambda frame, G: G.edgeTable().to_pandas().km,
        lambda frame, G: G.edgeTable().to_pandas().km[::-1],
    ],
)
def test_values_land_on_their_edges(frame, make):
    graph = built(frame)
    assert on_edges(graph, make(frame, graph)) == frame.km.tolist()


def test_edges_of_a_filtered_graph_and_of_its_copy():
    frame = EDGES.sort_values("source")
    long = built(frame).where(edge=lambda e: e.km > 3)
    for graph in (long.where(), long.copy()):
        assert on_edges(graph, frame.km[frame.km > 3]) == [4, 6, 9]
    assert on_edges(built(), EDGES.km[EDGES.km > 5]) == [9, None, 6, None]


def test_repeated_labels_go_by_position_only_in_their_own_order():
    twice = pd.concat([EDGES, EDGES])
    assert on_edges(built(twice), twice.km) == twice.km.tolist()
    with pytest.raises(ValueError, match="matched by its index"):
        on_edges(built(twice), twice.km.sort_values())


def test_every_other_call_that_takes_a_series():
    graph, ages = built(), PEOPLE.set_index("name").age
    by_id = ages.to_dict()
    degree = graph.degree()
    assert as_dict(degree * ages) == {"a": 30, "b": 40, "c": 90}
    assert as_dict(degree[ages > 25]) == {"c": 3}
    assert graph.subgraph(ages < 25).ids.tolist() == ["a", "b"]
    assert as_dict(graph.vector(ages)) == as_dict(graph.vector(by_id)) == by_id
    assert as_dict(graph.rank("pagerank", personalization=ages)) == as_dict(
        graph.rank("pagerank", personalization=by_id)
    )
    assert graph.isBfsTree("a", graph.bfsTree("a").toPandas()[::-1])
    turned, eye = pd.Series([3.0, 2.0, 1.0], [2, 1, 0]), sg.Mat.fromScipy(np.eye(3))
    assert (
        list(eye.SpMV(turned))
        == list(eye.scale(turned).toVec()[2])
        == list(sg.Vec.zeros(3) + turned)
        == [1, 2, 3]
    )
    with pytest.raises(ValueError, match="sort_index"):
        eye.SpMV(ages)
    mixed = sg.DiGraph.fromTable(
        {"source": EDGES.source, "target": EDGES.target[::-1], "km": EDGES.km.sort_values()}
    )
    assert mixed.edgeTable() == graph.edgeTable()


def test_a_vector_from_ids_knows_what_is_hidden():
    graph = built().where(vertex=lambda v: v.age > 10)
    assert as_dict(graph.vector(1.5)) == {"b": 1.5, "c": 1.5}
    assert as_dict(graph.vector({"c": (1, 2.5), "b": None})) == {"c": (1, 2.5)}
    with pytest.raises(KeyError, match="hidden"):
        graph.vector({"a": 1})


@pytest.mark.parametrize(
    "wrap",
    [
        lambda data: pl.Series(data.reshape(2, 2)),
        lambda data: pa.ListArray.from_arrays([0, 1, 4], data),
        lambda data: pa.StructArray.from_arrays([data[:2]], ["x"]),
    ],
)
def test_nested_columns_are_copied(wrap):
    data = np.arange(1.0, 5)
    graph = from_pairs([(0, 1), (1, 2)], nested=wrap(data))
    before = graph.edgeTable()["nested"].to_pylist()
    data[:] = 0
    assert graph.edgeTable()["nested"].to_pylist() == before


def test_a_result_in_pandas_is_the_users_own():
    scores = built().rank("pagerank")
    before, series = scores.items(), scores.toPandas()
    series.iloc[0] = 9
    assert (series.iloc[0], scores.items()) == (9, before)
