"""Functions that walk the graph, against CPython on plain objects and against NetworkX."""

import contextlib
import itertools
import math
import operator
import pickle
import random
import statistics
import sys
import warnings

import fuzz_walks
import networkx as nx
import numpy as np
import pytest
import sievegraph as sg
from plain_graphs import plain_graph
from plain_rows import Row
from support import as_dict, columns, from_pairs, random_tables, run_python


@pytest.fixture(params=["compiled", "interpreted"])
def mode(request):
    with sg.interpreted() if request.param == "interpreted" else contextlib.nullcontext():
        yield request.param


def case(seed, shows_vertex=lambda v: True, shows_edge=lambda e: True, largest=60):
    """A filtered graph, and its vertices and edges as plain objects."""
    edges, vertices = random_tables(seed, largest)
    edges, directed = [row | {"row": at} for at, row in enumerate(edges)], seed % 2 == 0
    graph = (sg.DiGraph if directed else sg.Graph).fromTable(columns(edges), vertices=columns(vertices))
    return graph.where(shows_edge, shows_vertex), *plain_graph(
        vertices, edges, directed, shows_vertex, shows_edge
    )


def per_vertex(graph, function):
    graph = graph.where()
    graph.setVAttr("result", function)
    return graph.vertexTable()["result"].to_pylist()


def per_edge(graph, function):
    graph = graph.where()
    graph.setEAttr("result", function)
    return graph.edgeTable()["result"].to_pylist()


@pytest.fixture
def office():
    pairs = [("ann", "bob"), ("ann", "cy"), ("ann", "bob"), ("bob", "ann"), ("cy", "cy"), ("dee", "cy")]
    graph = from_pairs(pairs, sg.DiGraph, amount=[5.0, 7.0, 1.0, 2.0, 4.0, 0.0])
    graph.setVAttr("team", ["red", "red", "blue", "blue"])
    return graph


@pytest.mark.parametrize("first", [0, 250])
def test_generated_loops_agree_with_cpython(first, threading_mode):
    assert fuzz_walks.run(range(first + 500 * threading_mode, first + 500 * threading_mode + 250)) > 0.88


def two_hops(v):
    reached = set()
    for w in v.neighbors:
        reached |= w.neighbors
    return len(reached - {v})


def first_late(v):
    for position, e in enumerate(v.outEdges):
        if e.kind == "a":
            continue
        if e.time > 80 - position:
            break
    else:
        return -1
    return position


def collatz(v):
    number, steps = v.age + 1, 0
    while number != 1:
        number, steps = 3 * number + 1 if number % 2 else number // 2, steps + 1
    return steps


def reach_within_team(v):
    seen, queue = {v}, [v]
    for u in queue:
        for w in u.neighbors:
            if w.team == v.team and w not in seen:
                seen.add(w)
                queue.append(w)
    return len(seen)


OF_VERTICES = [
    lambda v: sum(e.w for e in v.outEdges if e.target.team != v.team),
    lambda v: sum((e.x for e in v.inEdges), 0.0),
    lambda v: any(w.age > 80 for w in v.neighbors),
    lambda v: max(v.inEdges, key=lambda e: e.time).source.id if v.inEdges else None,
    lambda v: next((e.row for e in v.outEdges if e.kind.upper() == "B"), None),
    lambda v: len({e.target.team for e in v.outEdges}),
    lambda v: float(statistics.median(e.x for e in v.outEdges)) if v.outEdges else None,
    lambda v: statistics.fmean(w.age for w in v.inNeighbors) if v.inNeighbors else None,
    lambda v: math.fsum(sorted((e.x for e in v.outEdges), reverse=True)[:3]),
    lambda v: sum(len(v.neighbors & w.neighbors) for w in v.neighbors),
    lambda v: sum(x.time < y.time for x in v.inEdges for y in v.outEdges),
    lambda v, k=3: len(v.outEdges) > k,
    lambda v: len({w.team for w in v.neighbors} - {v.team}),
    lambda v: len(v.neighbors.union(v.inNeighbors, {v})),
    lambda v: max(v.outEdges, key=operator.attrgetter("time")).row if v.outEdges else None,
    lambda v: sum(b in a.neighbors for a, b in itertools.combinations(v.neighbors, 2)),
    lambda v: sum(x.time < y.time for x, y in itertools.product(v.inEdges, v.outEdges)),
    lambda v: sum(e.w for e in itertools.chain(v.inEdges, v.outEdges)),
    two_hops,
    first_late,
    collatz,
    reach_within_team,
]
OF_EDGES = [
    lambda e: e.source in e.target.neighbors,
    lambda e: len(e.source.neighbors & e.target.neighbors),
    lambda e: len(e.source.neighbors | e.target.inNeighbors),
    lambda e: e.x / sum(other.x for other in e.source.outEdges),
    lambda e: e == max(e.target.inEdges, key=lambda other: other.time),
    lambda e: any(back.target is e.source and back.time > e.time for back in e.target.outEdges),
]
SLICES = {
    "whole": {},
    "filtered": {"shows_vertex": lambda v: v.age > 10, "shows_edge": lambda e: e.flag},
    "narrow": {"shows_edge": lambda e: e.time < 2, "largest": 300},
}


@pytest.mark.parametrize("shown", SLICES)
@pytest.mark.parametrize("seed", range(6))
def test_everyday_questions_are_machine_code_and_right(seed, shown, threading_mode):
    graph, vertices, edges = case(seed, **SLICES[shown])
    for function in OF_VERTICES:
        assert per_vertex(graph, function) == list(map(function, vertices))
        assert "\n   compiled" in graph.where(vertex=function).explain().rpartition("filter:")[2]
    for function in OF_EDGES:
        assert per_edge(graph, function) == list(map(function, edges))
        assert "\n   compiled" in graph.where(edge=function).explain().rpartition("filter:")[2]


@pytest.mark.parametrize("seed", range(8))
def test_as_a_weight_and_a_vector(seed):
    graph, vertices, edges = case(seed, shows_edge=lambda e: e.time < [100, 50, 3][seed % 3], largest=200)

    def weight(e):
        return 1 + len(e.source.neighbors & e.target.neighbors) + sum(x.w for x in e.source.inEdges)

    expected = nx.MultiDiGraph() if seed % 2 == 0 else nx.MultiGraph()
    expected.add_nodes_from(v.id for v in vertices)
    expected.add_weighted_edges_from((e.source.id, e.target.id, weight(e)) for e in edges)
    root = edges[0].source.id if edges else vertices[0].id
    distances = nx.single_source_dijkstra_path_length(expected, root)
    assert as_dict(graph.shortestPaths(root, weight=weight)) == distances
    ranks = nx.pagerank(expected, tol=1e-13, max_iter=1000)
    assert as_dict(graph.rank("pagerank", weight=weight)) == pytest.approx(ranks, abs=1e-6)
    assert as_dict(graph.vector(two_hops)) == {v.id: two_hops(v) for v in vertices}


def test_triangles_on_a_grid_with_diagonals_and_a_hub():
    expected = nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(60, 60))
    expected.add_edges_from((-1, v) for v in range(0, len(expected), 2))
    graph = sg.Graph.fromNetworkX(expected)
    found = graph.vector(lambda v: sum(len(v.neighbors & w.neighbors) for w in v.neighbors) // 2)
    assert as_dict(found) == nx.triangles(expected)


def test_on_the_results_of_other_calls(tmp_path):
    graph = case(2)[0].where(lambda e: e.flag)
    graph.save(tmp_path / "g.sieve")
    more = graph.edgeTable().slice(0, 3)
    for derived in [
        graph.toUndirected(),
        graph.largestComp(),
        graph.withEdges(more),
        graph.mergeEdges(w=("w", "sum")),
        sg.DiGraph.load(tmp_path / "g.sieve"),
        pickle.loads(pickle.dumps(graph)),
    ]:
        edges = [row | {"row": at} for at, row in enumerate(derived.edgeTable().to_pylist())]
        vertices = plain_graph(derived.vertexTable().to_pylist(), edges, isinstance(derived, sg.DiGraph))[0]
        for function in (two_hops, lambda v: sum(at * e.w for at, e in enumerate(v.inEdges))):
            assert per_vertex(derived, function) == list(map(function, vertices))


def test_the_order_of_edges(office, mode):
    def digits(edges):
        number = 9
        for e in edges:
            number = 10 * number + int(e.amount)
        return number

    assert per_vertex(office, lambda v: digits(v.outEdges)) == [9517, 92, 94, 90]
    assert per_vertex(office, lambda v: digits(v.inEdges)) == [92, 951, 9740, 9]
    both = office.toUndirected()
    assert per_vertex(both, lambda v: digits(v.outEdges)) == [95127, 9512, 9740, 90]
    assert all(per_vertex(both, lambda v: all(e.source is v for e in v.outEdges)))
    assert all(per_vertex(both, lambda v: all(e.target is v and e in v.outEdges for e in v.inEdges)))


def test_no_function_sees_its_own_effect(mode):
    path = from_pairs([(at, at + 1) for at in range(5)])
    for left in ([1, 2, 3, 4], [2, 3], []):
        path.addVFilter(lambda v: len(v.neighbors) > 1)
        assert path.vertexTable()["id"].to_pylist() == left
    path.delVFilter()
    path.setVAttr("x", 1)
    for sums in ([1, 2, 2, 2, 2, 1], [2, 3, 4, 4, 3, 2]):
        path.setVAttr("x", lambda v: sum(w.x for w in v.neighbors))
        assert path.vertexTable()["x"].to_pylist() == sums
    inner = path.where(edge=lambda e: len(e.source.outEdges) == 2, vertex=lambda v: v.id > 0)
    assert inner.edgeTable()["source"].to_pylist() == [2, 3, 4]


def test_removing_a_filter_shows_the_later_ones_more(office, mode):
    def large(e):
        return e.amount > 4

    office.addEFilter(large)
    office.addVFilter(lambda v: v.inEdges)
    assert office.vertexTable()["id"].to_pylist() == ["bob", "cy"]
    office.delEFilter(large)
    assert office.vertexTable()["id"].to_pylist() == ["ann", "bob", "cy"]


def test_an_edge_is_none_of_a_set_of_numbers(office, mode):
    assert per_vertex(office, lambda v: len(set(v.outEdges) & set(range(9)))) == [0] * 4


def test_a_column_wins(office, mode):
    assert per_vertex(office, lambda v: "neighbors" in v or v.get("outEdges", 7)) == [7] * 4
    with pytest.raises(KeyError, match="neighbors"):
        per_vertex(office, lambda v: len(v["neighbors"]))
    office.setVAttr("neighbors", [4, 3, 2, 1])
    assert per_vertex(office, lambda v: v.neighbors + len(v.inNeighbors)) == [5, 4, 5, 1]
    assert per_edge(office, lambda e: e.target.neighbors) == [3, 2, 3, 4, 2, 2]


def test_an_error_is_cpythons_and_names_the_vertex(office, mode):
    for function, error, message in [
        (lambda v: sum(1 / e.amount for e in v.outEdges), ZeroDivisionError, "vertex 'dee'"),
        (lambda v: max(e.amount for e in v.inEdges), ValueError, "vertex 'dee'"),
        (lambda v: v.outEdges[1].amount, IndexError, "vertex 'bob'"),
        (lambda v: sum({"red": 1}[w.team] for w in v.neighbors), KeyError, "vertex 'ann'"),
        (lambda v: any(e.amont for e in v.outEdges), AttributeError, "amount"),
    ]:
        with pytest.raises(error, match=message):
            office.setVAttr("result", function)
    with pytest.raises(AttributeError, match=r"e\.source\.neighbors"):
        office.addEFilter(lambda e: e.neighbors)
    assert office.vertexTable().column_names == ["id", "team"]


def test_ordering_a_missing_value_warns(mode):
    star = from_pairs([(0, 1), (0, 2), (0, 3)], sg.DiGraph, x=[5.0, None, 1.0]).where()
    for function in (
        lambda v: max((e.x for e in v.outEdges), default=0),
        lambda v: v.outEdges and sorted(e.x for e in v.outEdges)[0] > 0,
        lambda v: v.outEdges and min(v.outEdges, key=lambda e: (e.x, e.target.id)).x,
    ):
        with pytest.warns(UserWarning, match="met a missing value"):
            star.where(vertex=function)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert (
            per_vertex(star, lambda v: min((e.x for e in v.outEdges if e.x is not None), default=0))[0] == 1
        )


def test_likely_mistakes_get_advice(office):
    with pytest.warns(sg.JitFallbackWarning, match=r"always true.*any\(\)"):
        office.where(vertex=lambda v: (e.amount > 99 for e in v.outEdges))
    with pytest.raises(AttributeError, match="outEdges, inEdges, neighbors"):
        office.where(vertex=lambda v: v.neighbours)
    with pytest.warns(sg.JitFallbackWarning, match="only grow"):
        office.where(vertex=lambda v: v.outEdges and list(v.outEdges).pop().amount)


def test_a_hidden_edge_causes_no_error(office, mode):
    paid = office.where(lambda e: e.amount)
    assert per_vertex(paid, lambda v: sum(4 // e.amount for e in v.outEdges)) == [4, 2, 1, 0]


def test_explain_tells_of_loops(office):
    def how(**function):
        return office.where(**function).explain().splitlines()[2].strip().partition(";")[0]

    assert how(vertex=lambda v: len(v.outEdges) > 1) == "compiled, vectorised"
    assert (
        how(vertex=lambda v: any(w.team == "red" for w in v.neighbors))
        == "compiled, with a loop over neighbors"
    )
    assert how(edge=lambda e: e.amount > sum(x.amount for x in e.source.inEdges)) == (
        "compiled, with a loop over inEdges (run again only when its inputs change)"
    )
    assert how(vertex=lambda v: any(e.amount > len(v.id) for w in v.neighbors for e in w.outEdges)) == (
        "compiled, with a loop over neighbors, and in it a loop over outEdges"
    )


def test_a_lambda_without_source(office):
    function = eval("lambda v: sum(e.amount for e in v.outEdges if e.target.team != v.team)")
    assert per_vertex(office, function) == [7, 0, 0, 0]


def test_a_kept_vertex_still_works(office):
    kept = []
    with pytest.warns(sg.JitFallbackWarning):
        office.where(vertex=lambda v: kept.append((v, v.outEdges, v.neighbors)))
    office.addEFilter(lambda e: False)
    del office
    ann, edges, neighbors = kept[0]
    assert [(e.target.id, e.amount) for e in ann.outEdges] == [("bob", 5), ("bob", 1), ("cy", 7)]
    assert (edges, neighbors) == (ann.outEdges, ann.neighbors)
    assert [w.id for w in edges[2].target.inNeighbors] == ["ann", "cy", "dee"]
    with pytest.raises(AttributeError, match="cannot be changed"):
        neighbors.add(ann)


def test_a_vertex_of_another_graph_is_none_of_these(office):
    kept = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.JitFallbackWarning)
        from_pairs([(at, at + 1) for at in range(900)]).where(vertex=kept.append)
        for stranger in (kept[1], kept[-1]):
            assert per_vertex(office, lambda v, w=stranger: w in v.neighbors or w == v) == [False] * 4


def test_sets_with_small_large_and_mixed_keys(threading_mode):
    def mixed(v):
        seen, hits = set(), 0
        for k in range(200 + v.id):
            key = [k * k * v.id - 50, k / 2, None, (k % 7, v.id)][k % 4]
            hits = 2 * hits % 1009 + (key in seen) + (k in seen)
            seen.add(key)
            seen.add(k * 7 % 300)
        return 1009 * len(seen) + hits

    path = from_pairs([(at, at + 1) for at in range(40)])
    assert per_vertex(path, mixed) == [mixed(Row({"id": at})) for at in range(41)]


def test_sums_of_floats_are_cpythons_on_a_hub(threading_mode):
    rng = random.Random(0)
    amounts = [rng.uniform(-1, 1) * 10 ** rng.randint(-9, 18) for _ in range(5000)]
    star = from_pairs([(0, 1 + at) for at in range(5000)], sg.DiGraph, x=np.array(amounts))
    hub = star.where()
    for reduce in (sum, math.fsum, statistics.fmean, statistics.median, max):
        found = per_vertex(hub, lambda v, f=reduce: f(e.x for e in v.outEdges) if v.outEdges else None)
        assert found[0] == reduce(amounts)


ENDLESS = """
import os, signal, threading, warnings, sievegraph as sg
warnings.simplefilter("error")
G = sg.Graph.generateRMAT(13)

def spins(v):
    while v.id >= 0:
        pass

def wanders(v):
    while v.outEdges:
        v = v.outEdges[0].target
    return v.id

counts = lambda v: sum(k % 3 for k in range(v.id, 10**18))
hops = lambda v: sum(z.id ^ v.id for w in v.neighbors for x in w.neighbors for y in x.neighbors for z in y.neighbors)
for function in (spins, wanders, counts, hops):
    for call in (G.addVFilter, lambda f: G.setVAttr("x", f)):
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            call(function)
        except KeyboardInterrupt:
            print(G.nvert(), G.vertexTable().column_names)
"""


def test_ctrl_c_ends_an_endless_loop(tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    assert run_python("import endless", cwd=tmp_path) == "8192 ['id']\n" * 8


HOARDING = """
import pathlib, resource, warnings, sievegraph as sg
warnings.simplefilter("error")
G = sg.Graph.generateRMAT(6)
G.setVAttr("few", lambda v: len({k for k in range(v.id)}))
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2)
for function in (lambda v: len({k for k in range(v.id, 10**12)}), lambda v: sorted(-k for k in range(v.id, 10**12))[0]):
    try:
        G.setVAttr("many", function)
    except MemoryError:
        print(G.vector(lambda v: len({k % 5 for k in range(v.id)}))[9], G.vertexTable().column_names)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_buffer_that_cannot_grow_is_a_memory_error(tmp_path):
    (tmp_path / "hoarding.py").write_text(HOARDING)
    assert run_python("import hoarding", cwd=tmp_path) == "5 ['id', 'few']\n" * 2
