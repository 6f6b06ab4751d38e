"""Communities, cores, merging, growing and time."""

import sys
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
from analyst import build, graph, tables
from harness import (
    compare,
    edge_table,
    figure,
    heading,
    main,
    networkit_graph,
    once,
    paired,
    reset_peak,
    status,
    workload,
)

sys.path.append(str(Path(__file__).parents[1] / "examples"))


@cache
def shapes():
    """Kronecker, and 1,000 planted communities of 500 that hold 70% of the edges. Each as its name and its ends."""
    table, rng, n, m = edge_table(workload(18)), np.random.default_rng(0), 500_000, 5_000_000
    sources = rng.integers(0, n, m)
    targets = np.where(
        rng.random(m) < 0.7, sources // 500 * 500 + rng.integers(0, 500, m), rng.integers(0, n, m)
    )
    planted = rng.permutation(n)[np.stack([sources, targets])[:, sources != targets]]
    return [
        ("Kronecker, scale 18", 1 << 18, table["source"], table["target"]),
        ("planted, 5 million edges", n, *planted),
    ]


def both(n, sources, targets):
    import sievegraph as sg

    ours = sg.Graph.fromTable({"source": sources, "target": targets}, vertices={"id": np.arange(n)})
    return ours, networkit_graph(n, sources, targets)


def communities():
    import igraph
    import networkit as nk

    heading("Leiden")
    for name, n, sources, targets in shapes():
        G, theirs = both(n, sources, targets)
        times = paired(
            lambda seed: G.cluster("leiden", seed=seed),
            lambda _: nk.community.ParallelLeiden(theirs).run(),
            range(3),
        )
        compare(name, times[0], "NetworKit's ParallelLeiden", times[1], 2)
        reset_peak()
        before, labels = status("VmRSS"), G.cluster("leiden")
        figure(f"{name}: more memory per edge", (status("VmHWM") - before) / len(sources), "B")
        reference = (
            igraph.Graph(n, np.column_stack([sources, targets])).community_leiden("modularity").modularity
        )
        figure(
            f"{name}: modularity below igraph's {reference:.4f}",
            100 * (1 - G.modularity(labels) / reference),
            "%",
            1,
        )


def cores():
    import networkit as nk

    heading("Core numbers")
    for name, *ends in shapes():
        G, theirs = both(*ends)
        times = paired(
            lambda _: G.rank("core"), lambda _: nk.centrality.CoreDecomposition(theirs).run(), range(9)
        )
        compare(name, times[0], "NetworKit", times[1], 1.5)


def shaping():
    import polars as pl

    heading("Shaping the graph of messages")
    (edges, people), G = tables(), graph()
    numbered = edges.with_columns(pl.col("source", "target").str.extract(r"\d+", 0).cast(pl.Int32))
    ours, theirs = paired(
        lambda _: G.mergeEdges(calls="count", minutes=("minutes", "sum")),
        lambda _: numbered.group_by("source", "target").agg(pl.len(), pl.col("minutes").sum()),
        range(3),
    )
    compare("mergeEdges, with a count and a sum", ours, "polars' group_by on integer ends", theirs, 5)
    cut = len(edges) * 100 // 101
    more = edges[cut:].with_columns(pl.col("source").str.replace("77@", "77.new@"))
    most, whole = build(edges[:cut], people), pl.concat([edges[:cut], more])
    ours, theirs = paired(lambda _: most.withEdges(more), lambda _: build(whole, people), range(3))
    compare("withEdges, 1% more, with new ids", ours, "building afresh", theirs, 3)


def time():
    from semirings import earliest_arrival

    heading("Time, on the graph of messages")
    G, first = graph(), datetime(2020, 1, 1)
    roots = [id for id, _ in G.degree("out").top(3000)[::500]]
    ours, theirs = paired(
        lambda root: G.earliestArrival(root, start=first),
        lambda root: earliest_arrival(G, root, first),
        roots,
    )
    compare("earliestArrival", ours, "the example on semirings", theirs, 3)

    def by_windows(_):
        return [window.rank("pagerank").argmax() for _, window in G.windows("time", "day")]

    def by_where(_):
        days = [(first + timedelta(day), first + timedelta(day + 1)) for day in range(365)]
        return [
            G.where(edge=lambda e: start <= e.time < end).rank("pagerank").argmax() for start, end in days
        ]

    ours, theirs = paired(by_windows, by_where, range(3))
    compare("365 daily windows, with PageRank", ours, "the same by where", theirs, 2)
    figure("the windows alone", once(lambda: list(G.windows("time", "day"))), "s")


if __name__ == "__main__":
    main(communities, cores, shaping, time)
