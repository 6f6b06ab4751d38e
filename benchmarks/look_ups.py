"""Filters that look edges up in captured pairs, results and Series, or read them as dicts."""

import tempfile
from datetime import timedelta
from functools import cache

import harness as h
import numpy as np
import sievegraph as sg
from compiler import fresh_functions

PAIRS = 100_000


@cache
def workload():
    """The analyst's edges, with text ids, dense integer ids and sparse ones."""
    import polars as pl
    from messages import messages

    edges = messages(h.SCALE)[0].select("source", "target", "minutes")
    ends = pl.col("source", "target")
    dense = edges.with_columns(ends.str.extract(r"(\d+)").cast(pl.Int64))
    return {"text": edges, "dense": dense, "sparse": dense.with_columns(ends * 7_919_000_003)}


def pairs():
    h.heading(
        f"A filter on a set of {PAIRS:,} pairs, built into a table each time, and the count of what it keeps"
    )
    for kind, edges in workload().items():
        graph, wanted = sg.DiGraph.fromTable(edges), edges.select("source", "target").sample(PAIRS, seed=1)
        chosen = set(wanted.iter_rows())

        def ours(_, graph=graph, chosen=chosen):
            return graph.where(edge=lambda e: (e.source.id, e.target.id) in chosen).nedge()

        def theirs(_, edges=edges, wanted=wanted):
            joined = edges.lazy().join(wanted.lazy(), on=["source", "target"], how="semi")
            return joined.select("source").count().collect().item()

        assert ours(0) == theirs(0)
        times = h.paired(ours, theirs, range(3))
        h.compare(f"{kind} ids", times[0], "polars' semi-join", times[1], 1)


def reading():
    h.heading("Other look-ups, against the same filter on a column")
    graph = sg.DiGraph.fromTable(workload()["text"])
    degree = graph.degree()
    graph.setVAttr("degree", degree)
    minutes = workload()["text"]["minutes"].to_numpy()
    cases = [
        ("e.get", lambda e: e.get("minutes", 1) > 5, lambda e: e.minutes > 5, 0.9),
        ("A result as a table", lambda e: degree[e.source.id] > 5, lambda e: e.source.degree > 5, None),
    ]
    for name, function, plain, target in cases:
        times = h.paired(*(lambda _, f=f: graph.where(edge=f).nedge() for f in (function, plain)), range(30))
        h.compare(name, times[0], "the column", times[1], target)
    times = h.paired(
        lambda _: graph.where(edge=lambda e: np.log(e.minutes) > 1).nedge(),
        lambda _: np.count_nonzero(np.log(minutes) > 1),
        range(3),
    )
    h.compare("np.log", times[0], "NumPy on the array", times[1])


def compiling():
    h.heading("Compiling new functions of each kind")
    graph = sg.DiGraph.fromTable({"source": range(100), "target": range(100), "w": np.arange(100) / 7 + 1})
    graph.setEAttr("time", np.arange(100).astype("M8[s]"))
    bodies = [
        "e.get('w', 1) > {}",
        "(e.source.id + {}, e.target.id) in pairs",
        "np.log(e.w) > {}",
        "e.time + timedelta(minutes=e.source.id + {}) > e.time",
        "sum(e.w * k for k in (1, 2, 3)) > {}",
        "e.time.strftime('%H:%M') < '{}'",
    ]
    with tempfile.TemporaryDirectory() as folder:
        for body in bodies:
            functions = fresh_functions(folder, f"lambda e: {body}", 31)
            functions[0].__globals__.update(np=np, timedelta=timedelta, pairs={(a, a) for a in range(99)})
            h.figure(body.format("n"), h.median(lambda f: graph.where(edge=f), functions) * 1e3, "ms", 3)


if __name__ == "__main__":
    h.main(pairs, reading, compiling)
