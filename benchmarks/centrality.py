"""Centralities and triangles. Every call of ours is the first on a fresh graph."""

import harness as h
import igraph
import networkit as nk
import numpy as np
import rustworkx
import sievegraph as sg


def arcs(path):
    """Distinct arcs between vertex numbers, with the least of any weights."""
    graph = sg.DiGraph.load(h.SHARED / "data" / path)
    table = graph.edgeTable().to_pandas().groupby(["source", "target"], as_index=False).min()
    table["source"], table["target"] = (
        graph.ids.searchsorted(table["source"]),
        graph.ids.searchsorted(table["target"]),
    )
    return graph.nvert(), table, list(zip(table["source"].tolist(), table["target"].tolist(), strict=True))


def on_fresh(table, call):
    return h.median(lambda graph: np.asarray(call(graph)), [sg.DiGraph.fromTable(table) for _ in range(5)])


def fastest(**calls):
    times = {name: h.typical(call, 3) for name, call in calls.items()}
    return min(times, key=times.get), min(times.values())


def path_measures():
    h.heading("Path measures")
    n, table, pairs = arcs("snap/wiki-Vote.txt")
    in_networkit = h.networkit_graph(n, table["source"].to_numpy(), table["target"].to_numpy(), directed=True)
    in_igraph, in_rustworkx = igraph.Graph(n, pairs, directed=True), rustworkx.PyDiGraph()
    in_rustworkx.extend_from_edge_list(pairs)
    rival = fastest(
        NetworKit=lambda: nk.centrality.Betweenness(in_networkit).run(),
        igraph=in_igraph.betweenness,
        rustworkx=lambda: rustworkx.betweenness_centrality(in_rustworkx),
    )
    h.compare("exact betweenness, wiki-Vote", on_fresh(table, lambda graph: graph.rank("exactBC")), *rival, 3)
    rival = fastest(
        NetworKit=lambda: nk.centrality.Closeness(
            in_networkit, True, nk.centrality.ClosenessVariant.GENERALIZED
        ).run()
    )
    h.compare(
        "closeness, wiki-Vote", on_fresh(table, lambda graph: graph.rank("closeness", dir="out")), *rival, 8
    )

    n, table, pairs = arcs("roads/rome99.gr")
    in_networkit = h.networkit_graph(n, *table.to_numpy().T, directed=True)
    in_igraph, weights = igraph.Graph(n, pairs, directed=True), table["weight"].tolist()
    rival = fastest(
        NetworKit=lambda: nk.centrality.Betweenness(in_networkit).run(),
        igraph=lambda: in_igraph.betweenness(weights=weights),
    )
    h.compare(
        "weighted betweenness, rome99",
        on_fresh(table, lambda graph: graph.rank("exactBC", weight="weight")),
        *rival,
        2,
    )


def pagerank():
    """A run of 20 iterations, set-up included, over 20."""
    h.heading("PageRank")
    work = h.workload()
    table = h.edge_table(work)
    rival = h.networkit_graph(work.n, table["source"], table["target"])

    def with_networkit():
        ranking = nk.centrality.PageRank(rival, tol=0)
        ranking.maxIterations = 20
        assert ranking.run().numberOfIterations() == 20

    ours = h.median(
        lambda graph: np.asarray(graph.rank("pagerank", iterations=20)),
        [h.graph(work, table=table) for _ in range(3)],
    )
    h.compare("one iteration, scale 20", ours / 20, "NetworKit", h.typical(with_networkit, 1) / 20, 7)


def triangles():
    h.heading("Triangles")
    work = h.workload(18)
    table = h.edge_table(work)
    rival = h.networkit_graph(work.n, table["source"], table["target"])
    rival.indexEdges()
    best = fastest(
        **{"NetworKit, clustering": lambda: nk.centrality.LocalClusteringCoefficient(rival, True).run()},
        **{"NetworKit, edge scores": lambda: nk.sparsification.TriangleEdgeScore(rival).run()},
    )
    ours = h.median(
        lambda graph: np.asarray(graph.triangles()), [h.graph(work, table=table) for _ in range(3)]
    )
    h.compare("at each vertex, scale 18", ours, *best, 2)


if __name__ == "__main__":
    h.main(path_measures, pagerank, triangles)
