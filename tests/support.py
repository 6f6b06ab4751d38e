"""Random filtered graphs, with the same graph filtered by plain Python into NetworkX."""

import os
import random
import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import pytest
import sievegraph as sg

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("SIEVEGRAPH_SHARED", ROOT.parent / "shared"))

EDGE_FILTERS = [
    lambda e: e.flag,
    lambda e: e.time < 70,
    lambda e: not e.flag or e.time >= 20,
    lambda e: e.kind != "b" and not e.time > 90,
    lambda e: e.source.id < e.target.id,
    lambda e: e.source.team == e.target.team or e.w > 2,
]
VERTEX_FILTERS = [
    lambda v: v.age > 10,
    lambda v: v.team in ("x", "y") or v.age % 2,
    lambda v: not 40 < v.age < 60,
]


def random_tables(seed, largest=90):
    """Skewed degrees, loops, parallel edges, isolated vertices, and ids of every kind."""
    rng = random.Random(seed)
    n = rng.randint(2, largest)
    ids = rng.choice(
        [
            list(range(n)),
            rng.sample(range(-500, 500), n),
            rng.sample(range(2**60), n),
            [f"v{i}" for i in range(n)],
        ]
    )
    vertices = [{"id": id, "age": rng.randrange(100), "team": rng.choice("xyz")} for id in ids]
    edges = [
        {
            "source": ids[int(n * rng.random() ** 2)],
            "target": rng.choice(ids),
            "flag": rng.random() < 0.8,
            "time": rng.randrange(100),
            "kind": rng.choice("abc"),
            "w": rng.randint(1, 4),
            "x": rng.uniform(0.1, 2),
        }
        for _ in range(1 + int(n * rng.choice([0.7, 2, 4, 9])))
    ]
    return edges, vertices


def columns(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}


def reference(edges, vertices, directed, edge_filters=(), vertex_filters=()):
    people = {row["id"]: SimpleNamespace(**row) for row in vertices}
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(
        (id, vars(v)) for id, v in sorted(people.items()) if all(f(v) for f in vertex_filters)
    )
    for row in edges:
        e = SimpleNamespace(**row | {"source": people[row["source"]], "target": people[row["target"]]})
        if row["source"] in graph and row["target"] in graph and all(f(e) for f in edge_filters):
            graph.add_edge(row["source"], row["target"], **row)
    return graph


def random_case(seed, directed=None, largest=90, module=sg):
    """A filtered graph, and the NetworkX multigraph that it must equal."""
    rng = random.Random(~seed)
    directed = seed % 2 == 0 if directed is None else directed
    edges, vertices = random_tables(seed, largest)
    graph = (module.DiGraph if directed else module.Graph).fromTable(
        columns(edges), vertices=columns(vertices)
    )
    edge_filters, vertex_filters = (
        rng.sample(EDGE_FILTERS, rng.randint(0, 2)),
        rng.sample(VERTEX_FILTERS, rng.choice([0, 0, 1, 2])),
    )
    steps = [(graph.addEFilter, f) for f in edge_filters] + [(graph.addVFilter, f) for f in vertex_filters]
    for add, f in rng.sample(steps, len(steps)):
        add(f)
    return graph, reference(edges, vertices, directed, edge_filters, vertex_filters)


def simple(multigraph, weight="w", loops=False):
    """Parallel edges as one, the lightest."""
    graph = nx.DiGraph() if multigraph.is_directed() else nx.Graph()
    graph.add_nodes_from(multigraph)
    edges = sorted(multigraph.edges(data=weight, default=1), key=lambda edge: -edge[2])
    graph.add_weighted_edges_from([edge for edge in edges if loops or edge[0] != edge[1]], weight)
    return graph


def from_pairs(pairs, cls=sg.Graph, vertices=None, **attributes):
    table = {"source": [pair[0] for pair in pairs], "target": [pair[1] for pair in pairs], **attributes}
    return cls.fromTable(table, vertices=None if vertices is None else {"id": list(vertices)})


def rows_graph(**attributes):
    """One edge per row of the attributes, from the row's number."""
    count = len(next(iter(attributes.values())))
    return sg.DiGraph.fromTable({"source": list(range(count)), "target": [0] * count, **attributes})


def kept(graph, function, *args):
    """The sources of the edges that a filter keeps."""
    view = graph.where()
    view.addEFilter(function, *args)
    return view.edgeTable()["source"].to_pylist()


def as_dict(result):
    return dict(result.items())


def assert_close(result, expected, tolerance=1e-9):
    assert as_dict(result) == pytest.approx(dict(expected), rel=tolerance, abs=tolerance / 100)


def run_python(script, *flags, timeout=120, **options):
    done = subprocess.run(
        [sys.executable, *flags, "-c", textwrap.dedent(script)],
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def public_names(module):
    """Everything that a module exports, and the public members of its classes."""
    found = {}
    for name in module.__all__:
        found[name] = value = getattr(module, name)
        if isinstance(value, type) and not issubclass(value, BaseException):
            found |= {f"{name}.{member}": getattr(value, member) for member in dir(value) if member[0] != "_"}
    return found


def pairs_of(graph):
    """The ends of the edges, in the order of their rows."""
    table = graph.edgeTable()
    return list(zip(table["source"].to_pylist(), table["target"].to_pylist(), strict=True))
