"""Filtered BFS against hand-written C with the filter inline, and against other libraries."""

import itertools

import harness as h
import numpy as np
import sievegraph as sg

FIRST_TARGETS = {"1%": 6, "10%": 3, "25%": 2, "100%": 1.5}
LATER_TARGETS = {"1%": 10, "10%": 5, "25%": 4, "100%": 2.5}


def filtered(graph, limit):
    return graph.where(edge=lambda e: e.isPhoneCall and e.time < limit)


def against_yardstick(scale, directed, with_targets):
    from yardstick import LIMITS

    h.heading(f"Filtered BFS, {'DiGraph' if directed else 'Graph'}, scale {scale}")
    work = h.workload(scale)
    table = h.edge_table(work, directed, shuffle=True)
    for share, limit in LIMITS.items():
        graph, roots = h.graph(work, directed, table), work.roots(limit, 64)
        in_c, unused = lambda root: work.bfs(root, limit), itertools.count(limit + 1)
        h.settle()
        fresh = h.after_pause(lambda: np.asarray(filtered(graph, limit).bfsTree(roots[0])))
        first, theirs = h.paired(
            lambda root: np.asarray(filtered(graph, next(unused)).bfsTree(root)),
            in_c,
            roots[32:57],
            5,
            h.after_pause,
        )
        view = filtered(graph, limit)
        warming = sum(h.after_pause(lambda: np.asarray(view.bfsTree(root))) for root in roots[:32]) / 32
        later, theirs_later = h.paired(
            lambda root: np.asarray(view.bfsTree(root)), in_c, roots[32:], 4, h.after_pause
        )
        assert view.isBfsTree(roots[0], work.bfs(roots[0], limit))
        assert view.isBfsTree(roots[0], view.bfsTree(roots[0]))
        h.compare(f"{share} kept: very first call on the graph", fresh, "C", theirs)
        h.compare(
            f"{share} kept: new threshold and first BFS",
            first,
            "C",
            theirs,
            with_targets and FIRST_TARGETS[share],
        )
        h.compare(f"{share} kept: mean of 32 searches, indexing included", warming, "C", theirs)
        h.compare(
            f"{share} kept: later searches", later, "C", theirs_later, with_targets and LATER_TARGETS[share]
        )


def undirected():
    against_yardstick(h.SCALE, False, True)


def directed():
    against_yardstick(h.SCALE, True, True)


def larger():
    against_yardstick(h.SCALE + 2, False, None)


def other_libraries():
    """Each starts from its own form of the whole graph, takes a new threshold, and searches once.

    NetworKit has no quick way to filter, so it is given the filtered graph, and only its search is timed.
    """
    import graphblas as gb
    import networkit as nk
    import scipy.sparse as sp
    from scipy.sparse.csgraph import breadth_first_order
    from yardstick import LIMITS

    h.heading("New threshold and first BFS, against other libraries")
    work = h.workload()
    graph, table = h.graph(work), h.edge_table(work)
    times = np.where(work.isPhoneCall, work.time, 2**30)
    matrix = gb.Matrix.from_csr(work.start, work.target, times, ncols=work.n)

    def with_scipy(root, limit):
        kept = sp.csr_array(
            (work.visible(limit), work.target.copy(), work.start.astype(np.int32)), (work.n, work.n)
        )
        kept.eliminate_zeros()
        return breadth_first_order(kept, root)[1]

    def with_graphblas(root, limit):
        kept, parents = matrix.select("<", limit).new(), gb.Vector(gb.dtypes.INT32, work.n)
        parents[root] = root
        frontier = parents.dup()
        while frontier.nvals:
            frontier(~parents.S, replace=True) << frontier.vxm(kept, gb.semiring.ss.any_secondi["INT32"])
            parents(frontier.S) << frontier
        return parents.to_dense(-1)

    for share, limit in LIMITS.items():
        roots = work.roots(limit, 3)
        ours = h.median(lambda root: np.asarray(filtered(graph, limit).bfsTree(root)), roots)
        rows = table["isPhoneCall"] & (table["time"] < limit)
        kept = h.networkit_graph(work.n, table["source"][rows], table["target"][rows])
        for name, rival in [
            ("SciPy", with_scipy),
            ("python-graphblas", with_graphblas),
            ("NetworKit, search alone", lambda root, _: nk.distance.BFS(kept, root, storePaths=False).run()),
        ]:
            h.compare(f"{share} kept", ours, name, h.median(lambda root: rival(root, limit), roots))


def deep_graphs():
    import scipy.sparse as sp
    from scipy.sparse.csgraph import breadth_first_order

    h.heading("BFS on graphs with many levels")
    line, grid = np.arange(10**7, dtype=np.int32), np.arange(2000**2, dtype=np.int32).reshape(2000, 2000)
    across = np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])
    for name, (sources, targets) in [
        ("path of 10 million", (line[:-1], line[1:])),
        ("2000 x 2000 grid", across),
    ]:
        graph = sg.Graph.fromTable({"source": sources, "target": targets})
        matrix = sp.csr_array(
            (np.ones(2 * len(sources)), (np.append(sources, targets), np.append(targets, sources)))
        )
        calls = lambda root: np.asarray(graph.bfsTree(root)), lambda root: breadth_first_order(matrix, root)
        ours, theirs = h.paired(*calls, [0] * 9, 3, h.after_pause)
        h.compare(name, ours, "SciPy", theirs, 1)


def against_networkit():
    """Every call of ours is the first on a fresh graph, so it builds whatever index it wants."""
    import networkit as nk

    h.heading("Building, MIS and sampled betweenness")
    work = h.workload()
    table = h.edge_table(work, shuffle=True)
    ends = [table[name].astype(np.uint64) for name in ("source", "target")]
    theirs = h.typical(lambda: h.networkit_graph(work.n, *ends), 3)
    h.compare(
        "fromTable, rows shuffled",
        h.typical(lambda: h.graph(work, table=table), 3),
        "NetworKit addEdges",
        theirs,
        3,
    )
    rival = h.networkit_graph(work.n, *ends)
    ours = h.median(lambda graph: np.asarray(graph.MIS()), [h.graph(work, table=table) for _ in range(3)])
    h.compare("MIS", ours, "NetworKit Luby", h.typical(lambda: nk.independentset.Luby().run(rival), 3), 8)
    ours = h.median(
        lambda graph: np.asarray(graph.rank("approxBC", sample=8)),
        [h.graph(work, table=table) for _ in range(3)],
    )
    theirs = h.typical(lambda: nk.centrality.EstimateBetweenness(rival, 8, False, True).run(), 3)
    h.compare("betweenness from 8 sources", ours, "NetworKit EstimateBetweenness", theirs, 6)


def memory():
    import ctypes

    h.heading("Memory, in bytes per stored edge")
    work = h.workload()
    stored = len(work.target)
    for is_directed in (False, True):
        table = h.edge_table(work, is_directed, shuffle=True)
        sg.Graph.fromTable({"source": [0], "target": [1]})
        ctypes.CDLL(None).malloc_trim(0)
        before = h.status("VmRSS")
        h.reset_peak()
        graph = h.graph(work, is_directed, table)
        name = type(graph).__name__
        h.figure(f"{name}, built", (h.status("VmRSS") - before) / stored, "B", 18)
        h.figure(f"{name}, peak of building", (h.status("VmHWM") - before) / stored, "B", 36)
        sizes, root = [], work.roots(100, 1)[0]
        for limit in range(1000):
            filtered(graph, 100 + limit * 37 % 1000).bfsTree(root)
            sizes.append(h.status("VmRSS"))
        h.figure(
            f"{name}, growth from filter 100 to filter 1,000",
            (max(sizes[900:]) - max(sizes[:100])) / stored,
            "B",
            1,
        )
        del graph


if __name__ == "__main__":
    h.main(memory, undirected, directed, larger, other_libraries, deep_graphs, against_networkit)
