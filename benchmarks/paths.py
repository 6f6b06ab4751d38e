"""Graph500, shortest paths and components."""

import subprocess
import sys

import harness as h
import numpy as np
import scipy.sparse as sp
import sievegraph as sg
from scipy.sparse import csgraph


def graph500():
    """Both sides search the benchmark's own graph, from its own roots. Our index counts as construction."""
    from sievegraph._graph500 import run
    from yardstick import Workload

    h.heading("Graph500 BFS, median of 64")
    for scale in (h.SCALE, h.SCALE + 2):
        tuples = sg._native.Tuples.generate(scale, 16 << scale, 0)
        graph = run._build(tuples, {}, ["bfs"], None)
        work = Workload._of(graph.nvert(), *(ends.astype(np.int64) for ends in tuples.ends()))
        ours, theirs = h.paired(
            lambda root: np.asarray(graph.bfsTree(root)), work.bfs, run._roots(graph, 0), 8
        )
        h.compare(f"scale {scale}", ours, "C, unfiltered", theirs, 3)


def scale_24():
    script = (
        "import harness as h, sievegraph as sg; "
        "print(sg.graph500(24, kernels='bfs')['bfs_harmonic_mean_TEPS'], h.status('VmHWM'))"
    )
    rate, peak = map(float, subprocess.check_output([sys.executable, "-c", script], cwd=sys.path[0]).split())
    h.heading("Graph500 BFS at scale 24")
    h.figure("peak memory", peak / 2**30, "GiB", 12)
    h.figure("harmonic mean", rate / 1e9, "GTEPS")


def against_dijkstra(name, cls, n, sources, targets, weights, roots, target):
    graph = cls.fromTable({"source": sources, "target": targets, "w": weights}, vertices={"id": np.arange(n)})
    matrix = sp.csr_array((weights.astype(float), (sources, targets)), (n, n))
    matrix = (matrix + matrix.T).tocsr() if cls is sg.Graph else matrix
    ours, theirs = (
        lambda root: np.asarray(graph.shortestPaths(root, weight="w")),
        lambda root: csgraph.dijkstra(matrix, indices=root),
    )
    first = h.once(lambda: ours(roots[0]))
    assert (ours(roots[0]) == theirs(roots[0])).all()
    later, rival = h.paired(ours, theirs, roots, 3, h.after_pause)
    h.compare(name, later, "SciPy dijkstra", rival, target)
    h.compare(f"{name}, first call on the graph", first, "SciPy dijkstra", rival)


def shortest_paths():
    h.heading("Shortest paths")
    work, rng = h.workload(), np.random.default_rng(0)
    table = h.edge_table(work)
    weights = rng.integers(1, 256, len(table["source"]))
    against_dijkstra(
        "Kronecker", sg.Graph, work.n, table["source"], table["target"], weights, work.roots(-1, 6), 9
    )
    rome = (
        sg.DiGraph.load(h.SHARED / "data/roads/rome99.gr")
        .edgeTable()
        .to_pandas()
        .groupby(["source", "target"], as_index=False)
        .min()
    )
    against_dijkstra("rome99", sg.DiGraph, 3354, *rome.to_numpy().T, range(1, 3000, 30), 1)
    grid = np.arange(2000**2).reshape(2000, 2000)
    across = np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])
    against_dijkstra(
        "2000 x 2000 grid",
        sg.Graph,
        grid.size,
        *across,
        rng.integers(1, 256, len(across[0])),
        [0, 2_001_000, 77],
        1,
    )


def all_pairs():
    h.heading("Dense all-pairs")
    lengths = np.random.default_rng(0).uniform(1, 100, (2048, 2048))
    sources, targets = np.indices(lengths.shape).reshape(2, -1)
    graph = sg.DiGraph.fromTable({"source": sources, "target": targets, "w": lengths.ravel()})
    theirs = h.once(lambda: csgraph.floyd_warshall(lengths))
    np.testing.assert_allclose(graph.allPairs(weight="w")[0], csgraph.dijkstra(lengths, indices=0))
    h.compare(
        "2,048 vertices", h.typical(lambda: graph.allPairs(weight="w"), 3), "SciPy floyd_warshall", theirs, 10
    )


def components():
    """Every call of ours is the first on a fresh graph."""
    import networkit as nk

    h.heading("Components")
    work = h.workload()
    table = h.edge_table(work)
    rival = h.networkit_graph(work.n, table["source"], table["target"])
    methods = nk.components.ConnectedComponents, nk.components.ParallelConnectedComponents
    theirs = min(h.typical(lambda: method(rival).run(), 3) for method in methods)
    ours = h.median(
        lambda graph: np.asarray(graph.connComp()), [h.graph(work, table=table) for _ in range(5)]
    )
    h.compare("connected", ours, "NetworKit, the faster of two", theirs, 12)
    graphs = [sg.DiGraph.generateRMAT(h.SCALE) for _ in range(5)]
    matrix = sg.DiGraph.generateRMAT(h.SCALE).toScipy().astype(float)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    theirs = h.typical(lambda: csgraph.connected_components(matrix, connection="strong"), 3)
    h.compare("strong", h.median(lambda graph: np.asarray(graph.strongComp()), graphs), "SciPy", theirs, 4)


if __name__ == "__main__":
    h.main(scale_24, graph500, shortest_paths, all_pairs, components)
