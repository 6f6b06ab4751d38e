"""Real graphs against NetworkX and SciPy, and Graphalytics's published outputs."""

import csv
import warnings
from datetime import datetime

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import sievegraph as sg
from scipy.sparse import csgraph
from support import as_dict, assert_close, reference, simple

ROUTES = ["airline", "airlineId", "from", "fromId", "to", "toId", "codeshare", "stops", "equipment"]
AIRPORTS = [
    "id",
    "name",
    "city",
    "country",
    "iata",
    "icao",
    "lat",
    "lon",
    "alt",
    "offset",
    "dst",
    "tz",
    "type",
    "source",
]


def assert_same_answers(graph, expected):
    assert (graph.nvert(), graph.nedge(), as_dict(graph.degree())) == (
        len(expected),
        expected.size(),
        dict(expected.degree),
    )
    root, plain = graph.degree().argmax(), simple(expected)
    assert as_dict(graph.bfsLevels(root)) == nx.single_source_shortest_path_length(expected, root)
    assert_close(graph.rank("exactBC"), nx.betweenness_centrality(plain))
    assert_close(graph.rank("closeness"), nx.closeness_centrality(plain))
    assert_close(graph.rank("clustering"), nx.clustering(plain))
    assert_close(graph.rank("pagerank"), nx.pagerank(expected, weight=None, tol=1e-14, max_iter=1000), 1e-6)


@pytest.mark.parametrize(
    ("edge", "vertex"),
    [
        (
            lambda e: e.reciptype == "to" and e.time >= datetime(2001, 1, 1),
            lambda v: v.title in ("Trader", "Manager", "Vice President"),
        ),
        (lambda e: e.topic == 1 or e.ldc_topic > 20, lambda v: v.title is not None),
        (lambda e: e.source.title != e.target.title and e.time.weekday() >= 5, lambda v: True),
    ],
)
def test_enron(data, edge, vertex):
    graph = sg.DiGraph.load(
        data / "enron/edges.csv", source="src", target="dst", vertices=data / "enron/vertices.csv"
    )
    edges = pd.read_csv(data / "enron/edges.csv", parse_dates=["time"]).rename(
        columns={"src": "source", "dst": "target"}
    )
    with (data / "enron/vertices.csv").open() as file:
        vertices = [{"id": int(row["id"]), "title": row["title"] or None} for row in csv.DictReader(file)]
    assert_same_answers(
        graph.where(edge, vertex), reference(edges.to_dict("records"), vertices, True, [edge], [vertex])
    )


@pytest.mark.parametrize("cls", [sg.DiGraph, sg.Graph])
@pytest.mark.parametrize(
    "edge",
    [
        lambda e: e.isPhoneCall,
        lambda e: e.duration > 60,
        lambda e: not e.isPhoneCall and e.timestamp < 604_800,
    ],
)
def test_copenhagen(data, cls, edge):
    paths = [data / "copenhagen/calls.csv", data / "copenhagen/sms.csv"]
    calls, texts = (
        pd.read_csv(path).set_axis(names, axis=1)
        for path, names in zip(
            paths,
            [["timestamp", "source", "target", "duration"], ["timestamp", "source", "target"]],
            strict=True,
        )
    )
    table = pd.concat([calls.assign(isPhoneCall=True), texts.assign(isPhoneCall=False)])
    graph = cls.fromTable(table)
    assert_same_answers(
        graph.where(edge),
        reference(
            table.to_dict("records"), [{"id": id} for id in graph.ids.tolist()], cls is sg.DiGraph, [edge]
        ),
    )
    loaded = cls.load(paths, vertices=data / "copenhagen/genders.csv")
    loaded.setEAttr("isPhoneCall", lambda e: e.file == "calls.csv")
    assert loaded.where(edge).edgeTable().select([0, 1, 2]) == graph.where(edge).edgeTable().select([0, 1, 2])


def test_openflights(data):
    options = {
        "columns": ROUTES,
        "source": "fromId",
        "target": "toId",
        "vertices": data / "openflights/airports.dat",
        "vertexColumns": AIRPORTS,
    }
    with pytest.raises(sg.FormatError, match="line 8: the row has no 'toId'"):
        sg.DiGraph.load(data / "openflights/routes.dat", **options)
    with pytest.warns(UserWarning, match="skipped 423 rows") as caught:
        graph = sg.DiGraph.load(data / "openflights/routes.dat", onError="skip", **options)
    assert len(caught) == 1
    assert graph.where(vertex=lambda v: v.name is not None).nedge() == 66_771
    assert graph.vertexTable()["iata"].null_count == 1626 + 112
    brazil = graph.where(lambda e: e.codeshare is None, lambda v: v.country == "Brazil")
    assert_same_answers(brazil, nx.MultiDiGraph(brazil.toNetworkX()))
    assert sg.DiGraph.load(data / "openflights/routes.dat", source=2, target=4).nvert() == 3425


@pytest.mark.parametrize(
    ("name", "counts"), [("roads/rome99.gr", (3353, 8870)), ("snap/wiki-Vote.txt", (7115, 103_689))]
)
def test_paths_and_components_against_scipy(data, name, counts):
    graph = sg.DiGraph.load(data / name)
    assert (graph.nvert(), graph.nedge()) == counts
    weight = "weight" if "rome" in name else None
    matrix = nx.to_scipy_sparse_array(
        simple(nx.MultiDiGraph(graph.toNetworkX()), "weight"), graph.ids.tolist()
    )
    for method in ("deltaStepping", "dijkstra", "bellmanFord"):
        np.testing.assert_array_equal(
            np.asarray(graph.shortestPaths(graph.ids[0], weight=weight, method=method)),
            csgraph.dijkstra(matrix, indices=0),
        )
    for ours, connection in [(graph.connComp(), "weak"), (graph.strongComp(), "strong")]:
        count, labels = csgraph.connected_components(matrix, connection=connection)
        assert len(set(zip(ours, labels, strict=True))) == len(set(ours)) == count


def test_every_matrix_market_file(data):
    for path in sorted((data / "matrix-market").iterdir()):
        if path.name == "complex.mtx":
            with pytest.raises(sg.FormatError, match="complex"):
                sg.Mat.load(path)
        elif path.stem in ("empty", "full", "full_symmetric", "karate", "lp_afiro", "skew_int32", "west0067"):
            expected = scipy.io.mmread(path, spmatrix=False)
            np.testing.assert_array_equal(
                sg.Mat.load(path).toScipy().toarray(), getattr(expected, "toarray", expected.copy)()
            )
    load = lambda name: sg.Mat.load(data / f"matrix-market/{name}.mtx")
    assert (load("matrix_uint64")[0, 1], load("matrix_fp64")[3, 0], load("comments_west0067").nnn()) == (
        2**64 - 1,
        -np.inf,
        295,
    )
    assert (load("west0067_noheader") == load("west0067")).reduce(lambda a, b: a + b) == 294
    assert sg.Graph.load(data / "matrix-market/karate.mtx").nedge() == 78


def test_the_remaining_files_open_without_a_word(data):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert sg.Graph.load(data / "copenhagen/fb_friends.csv").nedge() == 6429
        outputs = sorted(data.glob("graphalytics/*/*-output")) + sorted(
            data.glob("graphalytics/example/*-[A-Z]*")
        )
        assert all(
            sg.Graph.load(data / "graphalytics/wcc/dir-input", vertices=path).vertexTable().num_columns == 2
            for path in outputs
        )


CASES = [
    (f"{name.lower()}/{kind}-input", f"{name.lower()}/{kind}-output", name)
    for name in ("BFS", "SSSP", "PR", "WCC", "CDLP", "LCC")
    for kind in ("dir", "undir")
]
CASES += [
    (f"example/example-{kind}", f"example/example-{kind}-{name}", name)
    for name in ("BFS", "SSSP", "PR", "WCC", "CDLP", "LCC")
    for kind in ("directed", "undirected")
]


@pytest.mark.parametrize(("source", "output", "algorithm"), CASES)
def test_graphalytics(data, source, output, algorithm):
    is_example, undirected = "example" in source, "undir" in source
    graph = (sg.Graph if undirected else sg.DiGraph).load(data / "graphalytics" / source)
    expected = {
        int(id): float(value)
        for id, value in map(str.split, (data / "graphalytics" / output).read_text().strip().splitlines())
    }
    root = 2 if is_example and undirected else 1
    if algorithm == "WCC":
        expected = {v: max(u for u in expected if expected[u] == label) for v, label in expected.items()}
    result = {
        "BFS": lambda: graph.bfsLevels(root),
        "SSSP": lambda: graph.shortestPaths(root, weight="weight"),
        "PR": lambda: graph.rank("pagerank", iterations=2 if is_example else 26 if undirected else 14),
        "WCC": graph.connComp,
        "CDLP": lambda: graph.cluster("labelPropagation", iterations=2 if is_example else 5),
        "LCC": lambda: graph.rank("clustering", variant="graphalytics"),
    }[algorithm]()
    assert_close(result, {v: value for v, value in expected.items() if value < 2**62}, 1e-4)
