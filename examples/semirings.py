"""Five graph algorithms in plain Python, on `Mat` and `Vec`.

The searches take a graph and an id, and give results keyed by id. Given a bare matrix, they go by position.
"""

import operator
import random

import numpy as np
import sievegraph as sg


def starting(graph, root, value):
    """The matrix to multiply by, and a vector with one entry."""
    if isinstance(graph, sg.Mat):
        return graph, sg.Vec.fromNumpy([value], indices=[root], length=graph.shape[0])
    return graph.e, graph.vector({root: value})


def bfs(A, root):
    """Parents in a breadth-first tree. Each frontier vertex offers its own name to its neighbours."""
    names = sg.Vec.range(A.shape[0]).sparse() if isinstance(A, sg.Mat) else A.vector(lambda v: v.id)
    A, frontier = starting(A, root, root)
    parents = frontier.copy()
    while frontier.nnn():
        frontier = A.SpMV(names[frontier], sg.sr_select2nd, mask=parents, complement=True)
        parents[frontier] = frontier
    return parents


def luby(A, candidates, seed=0):
    """A maximal independent set of a symmetric matrix without loops, among the entries of `candidates`."""
    members, candidates = sg.Vec(A.shape[0], element=0), candidates.sparse()
    lowest = sg.sr(min, lambda _, draw: draw)
    while candidates.nnn():
        draws = candidates.apply(lambda _: random.random(), seed=(seed := seed + 1))
        rivals = A.SpMV(draws, lowest, mask=draws)
        winners = draws.eWiseApply(rivals, lambda a, b: 1, doOp=operator.lt, allowBNulls=True, BNull=2.0)
        members[winners] = winners
        losers = A.SpMV(winners, sg.sr_select2nd, mask=draws)
        candidates = draws.eWiseApply(
            winners + losers, lambda a, b: a, allowBNulls=True, allowIntersect=False
        )
    return members


def relax(A, start, semiring):
    """Repeats the product from the entries that improved, until none does."""
    best, changed = start.copy(), start
    for _ in range(A.shape[0] + 1):
        offers = A.SpMV(changed, semiring)
        changed = offers.eWiseApply(best, lambda offer, _: offer, doOp=operator.lt)
        fresh = offers.eWiseApply(best, lambda offer, _: offer, allowBNulls=True, allowIntersect=False)
        changed[fresh] = fresh
        if not changed.nnn():
            return best
        best[changed] = changed
    raise ValueError("there is a negative cycle")


def bellman_ford(A, root, weight):
    """Distances, with negative weights allowed."""
    return relax(*starting(A, root, 0.0), sg.sr(min, lambda e, distance: distance + weight(e)))


def earliest_arrival(A, root, departure):
    """When news from `root` can first reach each vertex, if an edge carries it only at its own `time`."""
    return relax(
        *starting(A, root, departure), sg.sr(min, lambda e, arrived: e.time if e.time >= arrived else None)
    )


def betweenness(A, sources):
    """Brandes's algorithm from a batch of sources at once, a column each, by position. `A` has no parallel entries."""
    n, batch = A.shape[0], len(sources)
    along = sg.sr(operator.add, lambda _, count: count)
    levels = [paths := sg.Mat(sources, np.arange(batch), 1.0, shape=(n, batch))]
    while levels[-1].nnn():
        levels.append(A.SpGEMM(levels[-1], along, mask=paths, complement=True))
        paths = paths + levels[-1]
    shares, scores = sg.Mat(shape=(n, batch)), sg.Vec.zeros(n)
    for level in reversed(levels[1:-1]):
        below = A.transpose().SpGEMM(shares, along, mask=level)
        scores = scores + (below * level).reduce(operator.add, dir="row")
        shares = 1 / level + below
    return scores
