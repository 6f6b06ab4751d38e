"""Searches, PageRank and triangles against hand-written C, on the three families of graph that the GAP suite uses."""

from functools import cache

import harness as h
import numpy as np
from sievegraph import _native


@cache
def families():
    from yardstick import Workload

    return {"Kronecker": h.workload(), "uniform": Workload.uniform(h.SCALE), "roads": Workload.roads()}


def searches():
    h.heading("Searches without a filter, on a new graph")
    for (name, work), target in zip(families().items(), (4.5, 2, 2), strict=True):
        graph, roots = h.graph(work), work.roots(-1, 80)
        calls = lambda root: np.asarray(graph.bfsTree(root)), work.bfs
        ours, theirs = h.in_turns(calls, roots[:40], 8, h.after_pause)
        h.compare(f"{name}: 40 searches, all indexing included", sum(ours), "C", sum(theirs), 1.5)
        h.compare(f"{name}: the first of them", ours[0], "C", theirs[0])
        later = h.paired(*calls, roots[40:], 8, h.after_pause)
        h.compare(f"{name}: later searches", later[0], "C", later[1], target)
        assert graph.isBfsTree(roots[0], graph.bfsTree(roots[0]))
        assert graph.isBfsTree(roots[0], work.bfs(roots[0]))


def pagerank():
    h.heading("PageRank to the default tolerance")
    for name, work in families().items():
        graph = h.graph(work)
        calls = [lambda _: np.asarray(graph.rank("pagerank"))]
        calls += [lambda _, in_place=in_place: work.pagerank(1e-10, in_place) for in_place in (False, True)]
        ours, *theirs = map(np.median, h.in_turns(calls, range(3), 3, h.after_pause))
        assert np.abs(calls[0](None) - work.pagerank(1e-12, True)).sum() < 1e-9
        h.compare(name, ours, "the faster C", min(theirs), 1.5)


def triangles():
    h.heading("Triangles: ours at each vertex, and the C only their number")
    for name, target in [("uniform", 2), ("roads", 0.7)]:
        work = families()[name]
        graph = h.graph(work)
        times = h.paired(
            lambda _: np.asarray(graph.triangles()), lambda _: work.triangles(), range(3), 3, h.after_pause
        )
        assert graph.triangles().sum() == 3 * work.triangles()
        h.compare(name, times[0], "C", times[1], target)


def numa():
    """On a machine with one node this shows only what the division costs, and nothing of what it gains."""
    h.heading("The search for NUMA nodes, with two pretended")
    work = h.workload()
    graphs, roots = [h.graph(work), h.graph(work)], work.roots(-1, 40)

    def search(nodes):
        def call(root):
            _native.pretend_nodes(nodes)
            _native.build_search_index(graphs[nodes - 1]._view)
            return np.asarray(graphs[nodes - 1].bfsTree(root))

        call(roots[0])
        return call

    times = h.paired(search(2), search(1), roots, 8, h.after_pause)
    _native.pretend_nodes(0)
    h.compare("later searches, Kronecker", times[0], "the ordered index on one node", times[1])


if __name__ == "__main__":
    h.main(searches, pagerank, triangles, numa)
