"""Functions that walk the graph, against hand-written Numba loops and SQL, on a graph of payments."""

import ctypes
import statistics
import tempfile
from functools import cache, partial

import harness as h
import numpy as np
import sievegraph as sg
from compiler import fresh_functions
from numba import njit, prange

SCALE = 18


def paid_outside(graph):
    graph.setVAttr("answer", lambda v: sum(e.amount for e in v.outEdges if e.target.team != v.team))
    return graph


def pays_a_senior(graph):
    return graph.where(vertex=lambda v: any(w.age > 65 for w in v.neighbors))


def largest_payer(graph):
    graph.setVAttr(
        "answer", lambda v: max(v.inEdges, key=lambda e: e.amount).source.id if v.inEdges else None
    )
    return graph


def repaid(graph):
    return graph.where(edge=lambda e: e.source in e.target.neighbors).nedge()


QUESTIONS = [paid_outside, pays_a_senior, largest_payer, repaid]


@cache
def tables(scale=SCALE):
    from payments import payments

    return payments(scale)


def new_graph(scale=SCALE):
    edges, accounts = tables(scale)
    return sg.DiGraph.fromTable(edges, vertices=accounts)


def loops(scale=SCALE):
    """The rival of each question, with its rows sorted beforehand."""
    import payments

    edges, accounts = tables(scale)
    out = payments.rows_of(edges, len(accounts), "source", "target")
    into = payments.rows_of(edges, len(accounts), "target", "source")
    team, age = accounts["team"].to_numpy(), accounts["age"].to_numpy()
    return {
        paid_outside: lambda: payments.paid_outside(*out, team),
        pays_a_senior: lambda: payments.pays_a_senior(*out, age),
        largest_payer: lambda: payments.largest_payer(*into),
        repaid: lambda: payments.repaid(*out),
    }


def check(question, ours, theirs):
    if question is repaid:
        assert ours == theirs
    elif question is pays_a_senior:
        assert np.array_equal(ours.vertexTable()["id"], np.flatnonzero(theirs))
    else:
        assert np.allclose(ours.vertexTable()["answer"].fill_null(-1), theirs, rtol=1e-12, atol=0)


def questions():
    from payments import SQL, database

    h.heading(f"Questions on {len(tables()[0]):,} payments")
    rivals, connection = loops(), database(*tables())
    connection.execute(f"set threads = {h.THREADS}")
    for question in QUESTIONS:
        name, graph, loop = question.__name__, new_graph(), rivals[question]
        h.settle()
        first = h.once(lambda: question(graph))
        check(question, question(graph), loop())
        ours, theirs = h.paired(lambda _: question(graph), lambda _: loop(), range(21))
        h.compare(name, ours, "Numba loop", theirs, 0.7)
        query = h.typical(lambda: connection.execute(SQL[name]).fetchnumpy())
        h.compare(name, ours, "DuckDB", query)
        h.compare(f"{name}, first use", first, "DuckDB", query)


@njit(parallel=True)
def common_loop(start, other, distinct_start, distinct):
    counts = np.zeros(len(other), np.int64)
    for v in prange(len(start) - 1):
        for k in range(start[v], start[v + 1]):
            w = other[k]
            i, j, count = distinct_start[v], distinct_start[w], 0
            while i < distinct_start[v + 1] and j < distinct_start[w + 1]:
                a, b = distinct[i], distinct[j]
                i, j, count = i + (a <= b), j + (a >= b), count + (a == b)
            counts[k] = count
    return counts


@njit(parallel=True)
def teams_loop(start, other, team):
    counts = np.zeros(len(team), np.int64)
    for part in prange(64):
        last_seen = np.full(team.max() + 1, -1)
        for v in range(part * len(team) // 64, (part + 1) * len(team) // 64):
            count = 0
            for w in other[start[v] : start[v + 1]]:
                count += last_seen[team[w]] != v
                last_seen[team[w]] = v
            counts[v] = count
    return counts


@njit(parallel=True)
def two_hops_loop(start, other, threads):
    counts = np.zeros(len(start) - 1, np.int64)
    for part in prange(threads):
        last_seen = np.full(len(counts), -1, np.int32)
        for v in range(part, len(counts), threads):
            count = 0
            for w in other[start[v] : start[v + 1]]:
                for far in other[start[w] : start[w + 1]]:
                    count += last_seen[far] != v
                    last_seen[far] = v
            counts[v] = count
    return counts


@njit(parallel=True)
def median_loop(start, amount):
    medians = np.zeros(len(start) - 1)
    for v in prange(len(medians)):
        if start[v] < start[v + 1]:
            medians[v] = np.median(amount[start[v] : start[v + 1]])
    return medians


@njit(parallel=True)
def answered_loop(start, other, time):
    answered = np.zeros(len(other), np.bool_)
    for v in prange(len(start) - 1):
        for k in range(start[v], start[v + 1]):
            for back in range(start[other[k]], start[other[k] + 1]):
                if other[back] == v and time[back] > time[k]:
                    answered[k] = True
                    break
    return answered


def two_hops(v):
    return len({far for w in v.neighbors for far in w.neighbors})


def median_payment(v):
    return statistics.median(e.amount for e in v.outEdges) if v.outEdges else 0.0


def further():
    from payments import rows_of

    (edges, accounts), graph = tables(SCALE - 2), new_graph(SCALE - 2)
    h.heading(f"Questions with sets, sorting and two hops, on {len(edges):,} payments")
    start, other, time, amount = rows_of(edges, len(accounts), "source", "target")
    distinct = rows_of(edges.unique(["source", "target"]), len(accounts), "source", "target")[:2]
    team = accounts["team"].to_numpy()
    for name, of_edges, function, loop in [
        (
            "common neighbours",
            True,
            lambda e: len(e.source.neighbors & e.target.neighbors),
            lambda: common_loop(start, other, *distinct),
        ),
        (
            "a later payment back",
            True,
            lambda e: any(back.target == e.source and back.time > e.time for back in e.target.outEdges),
            lambda: answered_loop(start, other, time),
        ),
        (
            "distinct teams paid",
            False,
            lambda v: len({e.target.team for e in v.outEdges}),
            lambda: teams_loop(start, other, team),
        ),
        ("the median payment", False, median_payment, lambda: median_loop(start, amount)),
        ("all within two hops", False, two_hops, lambda: two_hops_loop(*distinct, h.THREADS)),
    ]:
        store, table = (graph.setEAttr, graph.edgeTable) if of_edges else (graph.setVAttr, graph.vertexTable)
        store("answer", function)
        assert np.array_equal(np.sort(table()["answer"]), np.sort(loop()))
        ours, theirs = h.paired(lambda _: store("answer", function), lambda _: loop(), range(9))
        h.compare(name, ours, "Numba loop", theirs)


def narrow():
    h.heading("On a slice with 1% of the payments, against the whole graph")
    whole, cut = new_graph(), int(tables()[0]["time"].quantile(0.01))
    part = whole.where(edge=lambda e: e.time < cut)
    copy = sg.DiGraph.fromTable(part.edgeTable(), vertices=part.vertexTable())
    for question in QUESTIONS:
        ours, *theirs = map(
            statistics.median,
            h.in_turns([lambda _, g=g: question(g) for g in (part, whole, copy)], range(21), 3),
        )
        h.compare(question.__name__, ours, "the whole", theirs[0])
        h.compare(question.__name__, ours, "a copy of the slice", theirs[1])
        first = statistics.median(
            h.once(partial(question, whole.where(edge=lambda e: e.time < cut))) for _ in range(7)
        )
        h.compare(f"{question.__name__}, on a new slice", first, "the whole", theirs[0])


def on_a_larger_graph(scale):
    tables.cache_clear()
    h.heading(f"The same questions on {len(tables(scale)[0]):,} payments")
    graph, rivals = new_graph(scale), loops(scale)
    for question in QUESTIONS:
        check(question, question(graph), rivals[question]())
        ours, theirs = h.paired(lambda _: question(graph), lambda _: rivals[question](), range(3))
        h.compare(question.__name__, ours, "Numba loop", theirs)
    return graph


def growth():
    """Scale 21 has 8 times as many payments, and scale 22 has 17 times."""
    memory(on_a_larger_graph(SCALE + 3))
    on_a_larger_graph(SCALE + 4)


def memory(graph):
    """On a graph whose results are too large to fit in blocks that the allocator has kept."""
    h.heading(
        f"Peak memory once there are indexes. A result of numbers takes {graph.nvert() * 8 / 2**20:.0f} MiB"
    )
    calls = {question.__name__: question for question in QUESTIONS}
    calls["the median payment"] = lambda graph: graph.setVAttr("answer", median_payment)
    calls["a set of neighbours"] = lambda graph: graph.setVAttr(
        "answer", lambda v: len({e.target for e in v.outEdges})
    )
    for name, call in calls.items():
        call(graph)
        h.settle()
        ctypes.CDLL(None).malloc_trim(0)
        h.reset_peak()
        before = h.status("VmRSS")
        call(graph)
        h.figure(name, (h.status("VmHWM") - before) / 2**20, "MiB")


def compiling():
    h.heading("Compiling new functions with loops")
    edges, accounts = tables(6)
    graph = sg.DiGraph.fromTable(edges, vertices=accounts)
    bodies = [
        "sum(e.amount for e in v.outEdges if e.target.team != v.team + {})",
        "any(w.age > {} for w in v.neighbors)",
        "max(v.inEdges, key=lambda e: e.amount).source.id + {} if v.inEdges else None",
        "len({{e.target.team % {} for e in v.outEdges}})",
        "sum(len(v.neighbors & w.neighbors) for w in v.neighbors) > {}",
    ]
    with tempfile.TemporaryDirectory() as folder:
        for body in bodies:
            functions = fresh_functions(folder, f"lambda v: {body}", 31)
            seconds = h.median(lambda f: graph.where(vertex=f), functions)
            h.figure(body.format("n").replace("|", r"\|"), seconds * 1e3, "ms", 3)


if __name__ == "__main__":
    h.main(questions, further, narrow, growth, compiling)
