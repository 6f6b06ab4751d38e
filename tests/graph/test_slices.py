"""Every algorithm on very narrow slices, against its copy on the kernels that know nothing of slices."""

import pickle
import random
from contextlib import contextmanager

import networkx as nx
import numpy as np
import pytest
import sievegraph as sg
from sievegraph import _native
from support import as_dict, assert_close

ORDER = 6000
PATH_MEASURES = ["exactBC", "stress", "closeness", "harmonic", "graph"]


def whole_graph(seed):
    """A Kronecker graph, a grid, or a few dense clumps, with a day on each edge."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        ends = (ORDER * rng.random((2, 20_000)) ** 4).astype(int)
    elif seed % 3 == 1:
        starts = np.tile(np.arange(ORDER - 70), 2)
        ends = np.array([starts, starts + np.repeat([1, 70], ORDER - 70)])
    else:
        ends = rng.integers(0, 12, (2, 20_000)) * 97 + rng.integers(0, 5, 20_000) * 1200
    days = (
        np.sort(rng.integers(0, 150, ends.shape[1])) if seed % 3 == 1 else rng.integers(0, 150, ends.shape[1])
    )
    order = np.argsort(ends[0], kind="stable") if seed % 3 == 1 else slice(None)
    ids = np.array([f"user{number}" for number in range(ORDER)]) if seed % 2 else np.arange(ORDER) * 7 - 99
    edges = {
        "source": ids[ends[0][order]],
        "target": ids[ends[1][order]],
        "day": days,
        "w": rng.integers(1, 5, len(days)),
    }
    vertices = {"id": ids, "age": rng.integers(0, 90, ORDER)}
    return (sg.DiGraph if seed % 4 < 2 else sg.Graph).fromTable(edges, vertices=vertices)


@contextmanager
def plain_kernels():
    _native.force_path("compacted", "auto", False)
    try:
        yield
    finally:
        _native.force_path("auto", "auto", False)


@pytest.fixture(scope="module", params=range(8))
def case(request):
    """A slice, its copy, and some vertices: the busiest, two others with edges, and two without."""
    seed = request.param
    narrow = whole_graph(seed).where(edge=lambda e: e.day == (3 if seed < 7 else -1))
    if seed in (2, 3, 4):
        narrow.addVFilter(lambda v: v.age > 9)
    assert narrow._view.is_narrow
    by_degree = narrow.degree().argsort().tolist()
    return narrow, narrow.copy(), [by_degree[at] for at in (-1, -2, -20, 0, 1000)]


def plain(answer):
    if isinstance(answer, sg.Vec):
        return as_dict(answer)
    if isinstance(answer, sg.DiGraph | sg.Graph):
        return answer.vertexTable().to_pydict(), answer.edgeTable().to_pydict()
    return list(map(plain, answer)) if isinstance(answer, list | tuple) else answer


def outcome(call, *arguments):
    try:
        return plain(call(*arguments))
    except (ValueError, RuntimeError) as error:
        # Any negative cycle will do, if it is one.
        cycle = getattr(error, "cycle", [])
        assert all(b in arguments[0].neighbors(a) for a, b in zip(cycle, cycle[1:] + cycle[:1], strict=True))
        return type(error), bool(cycle) or str(error)


EXACT = {
    "degree": lambda g, some: [g.degree(dir) for dir in ("in", "out", "all")],
    "bfsLevels": lambda g, some: [
        g.bfsLevels(root, dir=dir) for root in some for dir in ("in", "out", "all")
    ],
    "bfsTree": lambda g, some: [(g.isBfsTree(root, g.bfsTree(root)), g.bfsTree(root)[root]) for root in some],
    "neighbors": lambda g, some: [g.neighbors(roots, hops) for roots in (some, *some) for hops in (0, 1, 3)],
    "shortestPaths": lambda g, some: [
        g.shortestPaths(root, weight=weight, method=method)
        for root in some
        for weight, method in [
            (None, None),
            ("w", None),
            (lambda e: e.w + e.target.age, "dijkstra"),
            ("w", "bellmanFord"),
        ]
    ],
    "negative cycles": lambda g, some: g.shortestPaths(some[0], weight=lambda e: e.w - 2),
    "bad weights": lambda g, some: g.rank("pagerank", weight=lambda e: e.w - 2).nnn(),
    "shortestPath": lambda g, some: [g.shortestPath(a, b, weight="w") for a in some for b in some],
    "components": lambda g, some: [g.connComp(), g.strongComp()],
    "largestComp": lambda g, some: [g.largestComp(), g.largestComp(strong=True)],
    "MIS": lambda g, some: g.MIS(seed=5),
    "spanningForest": lambda g, some: g.spanningForest(weight="w"),
    "maxFlow": lambda g, some: [g.maxFlow(a, b, capacity="w") for a in some for b in some if a != b],
    "triangles": lambda g, some: g.triangles(),
    "cluster": lambda g, some: [g.cluster("labelPropagation"), g.cluster("markov", weight="w")],
    "subgraph": lambda g, some: g.subgraph([*some, *g.neighbors(some, 2).nonzero()]),
    "contract": lambda g, some: g.contract("age", weight="w"),
    "currentFlowBC": lambda g, some: g.subgraph(some[3:]).rank("currentFlowBC"),
}


@pytest.mark.parametrize("call", EXACT.values(), ids=EXACT)
def test_a_narrow_slice_answers_as_its_copy(case, call):
    narrow, copy, some = case
    with plain_kernels():
        expected = outcome(call, copy, some)
    assert outcome(call, narrow, some) == expected


def rankings(some):
    yield from ((measure, {}) for measure in [*PATH_MEASURES, "approxBC", "degree", "clustering", "pagerank"])
    yield from ((measure, {"sample": 0.4, "seed": 2, "dir": "in"}) for measure in PATH_MEASURES)
    yield from (
        (measure, {"weight": "w", "normalize": False})
        for measure in ("exactBC", "closeness", "degree", "clustering")
    )
    yield "pagerank", {"weight": lambda e: e.w - 1, "dir": "out"}
    for count in (0, 1, 7):
        yield "eigenvector", {"iterations": count}
        for given in (None, "age", dict(zip(some, [1, 0, 2, 3, 4], strict=True))):
            yield "pagerank", {"personalization": given, "iterations": count}
            yield "katz", {"beta": given, "alpha": 0.01, "iterations": count}
    yield "eigenvector", {"tol": 1e-3, "dir": "all"}
    yield "katz", {"beta": lambda v: v.age - 70, "alpha": 0.01, "weight": "w"}


def test_every_measure_of_a_narrow_slice_is_its_copys(case):
    narrow, copy, some = case
    for measure, options in rankings(some):
        with plain_kernels():
            expected = copy.rank(measure, **options).toPandas()
        found = narrow.rank(measure, **options).toPandas()
        assert found.index.equals(expected.index)
        np.testing.assert_allclose(found, expected, 1e-9, 1e-14, err_msg=f"{measure} {options}")
    with plain_kernels():
        expected = as_dict(copy.rankEdges("exactBC", weight="w")), copy.rank(["degree", "graph"])
    assert_close(narrow.rankEdges("exactBC", weight="w"), expected[0])
    assert narrow.rank(["degree", "graph"]) == expected[1]


def test_pagerank_counts_the_vertices_without_edges_as_networkx_does(case):
    narrow = case[0]
    assert_close(
        narrow.rank("pagerank"), nx.pagerank(narrow.toNetworkX(), weight=None, tol=1e-15, max_iter=999), 1e-7
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda g: g.degree(),
        lambda g: g.connComp(),
        lambda g: g.MIS(),
        lambda g: g.rank("degree", weight=lambda e: e.w - 3),
    ],
)
def test_a_shared_value_reads_as_if_every_vertex_held_it(case, call):
    narrow, _, some = case
    with plain_kernels():
        expected = call(narrow)
    ids = [*some, *random.Random(0).sample(narrow.ids.tolist(), 50)]
    for read in (
        *(lambda r, k=k: r.top(k) for k in (0, 1, 10, 500, ORDER)),
        lambda r: (r.argmin(), r.argmax(), r.nnn(), len(r), [r[id] for id in ids]),
        lambda r: np.nan_to_num(np.asarray(r)).round(12).tolist(),
        lambda r: pickle.loads(pickle.dumps(r)).items(),
        repr,
    ):
        assert read(call(narrow)) == read(expected)
    changed = call(narrow)
    changed[some[3]] = changed[some[0]]
    assert (changed[some[3]], changed[some[4]]) == (changed[some[0]], call(narrow)[some[4]])


def test_local_calls_agree_with_networkx_on_a_whole_graph():
    graph = whole_graph(1)
    reference, last = graph.toNetworkX(), f"user{ORDER - 72}"
    assert as_dict(graph.bfsLevels(last)) == nx.single_source_shortest_path_length(reference, last)
    for hops in (1, 3, 40):
        near = nx.single_source_shortest_path_length(reference, "user5", hops).keys() - {"user5"}
        assert graph.neighbors("user5", hops).nonzero().tolist() == sorted(near)
        assert graph.subgraph(near).nedge() == reference.subgraph(near).number_of_edges()


def test_an_empty_slice_scores_zero_and_not_minus_zero():
    nothing = sg.DiGraph.generateER(400, 4000).where(edge=lambda e: False)
    assert str(nothing.rank("stress").top(1)) == "[(0, 0.0)]"
