"""Cores, triangles and clusters, in their plain forms on the primitives."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._linear.semiring import second, sr
from .._local.entries import Indices
from .._measures.markov import TOLERANCE
from ._components import components
from ._layout import Layout
from ._mat import Mat
from ._storage import BATCH
from ._vec import Vec
from ._view import View, placed
from ._world import maximum, sums, total

Floats = NDArray[np.float64]
_COUNT = sr(operator.add, second)


def core_numbers(view: View) -> Indices:
    view = view.simple()
    degrees, is_left = view.degrees("all"), np.ones(view.order, np.bool_)
    while (level := -maximum(-degrees[is_left].astype(np.float64).min(initial=np.inf))) < np.inf:
        peeled = np.flatnonzero(is_left & (degrees <= level))
        while total(len(peeled)):
            degrees[peeled], is_left[peeled] = level, False
            at, fewer = view.product("all", _COUNT, peeled, np.ones(len(peeled), np.int64))
            at, fewer = at[is_left[at]], fewer[is_left[at]]
            degrees[at] -= fewer
            peeled = at[degrees[at] <= level]
    return degrees


def _symmetric(layout: Layout, sources: Indices, targets: Indices, values: NDArray[Any]) -> Mat:
    ends = np.append(sources, targets), np.append(targets, sources)
    return Mat(*ends, np.tile(values, 2), (layout.length, layout.length))


def _own(vector: Vec) -> Floats:
    """With zeros for the nulls."""
    entries: Any = vector._part._flat().listed()
    values = np.zeros(entries.length)
    values[entries.positions()] = entries.elements.numbers()
    return values


def triangles(view: View) -> Indices:
    """Each edge points to its end of higher degree, so that no row is long. A masked product finds each corner."""
    view = view.simple()
    edges, layout = view.shown(), view.layout
    (a, b), degrees = view.edges.ends(edges), layout.spread(view.degrees("all"))
    of_a, of_b = (degrees[ends] for ends in view.edges.local_ends(edges))
    is_rising = (of_a < of_b) | ((of_a == of_b) & (a < b))
    up = Mat(
        np.where(is_rising, a, b), np.where(is_rising, b, a), np.ones(len(a)), (layout.length, layout.length)
    )
    long_sides, first_sides = up.SpGEMM(up, mask=up), up.SpGEMM(up.transpose(), mask=up)
    corners = [(long_sides, "row"), (long_sides, "column"), (first_sides, "column")]
    return sum(_own(sides.reduce(operator.add, dir=line)) for sides, line in corners).astype(np.int64)  # type: ignore[union-attr]


def weighted_triangles(view: View, weights: NDArray[Any] | None, opposite_side: bool) -> list[Floats]:
    """The worth of each vertex's triangles, and its numbers of distinct neighbours and of distinct arcs."""
    layout, edges = view.layout, _native.ParallelEdges(view.local).pick(weights, None, False)
    strengths = np.ones(len(edges)) if weights is None else weights[edges].astype(np.float64)
    strengths = np.cbrt(strengths / (maximum(strengths.max(initial=0)) or 1))
    (sources, targets), ways = view.edges.ends(edges), 1 if view.is_directed else 2
    is_link = sources != targets
    sides = _symmetric(layout, sources[is_link], targets[is_link], ways * strengths[is_link])
    arcs = sum(np.bincount(ends[is_link], minlength=layout.order) for ends in view.edges.local_ends(edges))
    near: Any = sides.apply(lambda _: 1.0) if opposite_side else sides
    closed = (near.SpGEMM(sides, mask=near) * near).reduce(operator.add, dir="row")
    counts = _native.simple_degrees(view.local), ways * np.asarray(arcs, np.float64)
    return [_own(closed) / 2, *(layout.folded(part, np.add) for part in counts)]


def _tally(voters: NDArray[Any], labels: Indices, votes: Indices) -> tuple[NDArray[Any], Indices, Indices]:
    order = np.lexsort((labels, voters))
    voters, labels = voters[order], labels[order]
    firsts = np.flatnonzero(
        np.append(True, (voters[1:] != voters[:-1]) | (labels[1:] != labels[:-1]))[: len(order)]
    )
    return voters[firsts], labels[firsts], np.add.reduceat(votes[order], firsts)


def label_propagation(view: View, rounds: int) -> Indices:
    layout, (sources, targets) = view.layout, view.edges.local_ends(view.shown())
    is_link, labels = sources != targets, np.where(view.visible, layout.numbers, -1)
    hearers, speakers = (
        np.append(sources[is_link], targets[is_link]),
        np.append(targets[is_link], sources[is_link]),
    )
    for _ in range(rounds):
        vertices, heard, votes = _tally(
            hearers, layout.spread(labels)[speakers], np.ones(len(hearers), np.int64)
        )
        route, slots = layout.route_home(layout.grid.numbers(vertices))
        slots, heard, votes = _tally(slots, route.send(heard), route.send(votes))
        order = np.lexsort((heard, -votes, slots))
        best = order[np.unique(slots[order], return_index=True)[1]]
        if not total((labels[slots[best]] != heard[best]).any()):
            break
        labels[slots[best]] = heard[best]
    return labels


def modularity(view: View, groups: Indices, count: int, weights: Any, resolution: float) -> float | None:
    edges, layout = view.shown(), Layout(count)
    weights = np.ones(len(edges)) if weights is None else weights[edges].astype(np.float64)
    spread = view.layout.spread(groups)
    ends = [spread[vertices] for vertices in view.edges.local_ends(edges)]
    whole, inside = sums(weights.sum(), weights[ends[0] == ends[1]].sum())
    if not whole:
        return None
    shares = []
    for end in ends:
        distinct, places = np.unique(end, return_inverse=True)
        route, slots = layout.route_home(distinct)
        shares.append(np.bincount(slots, route.send(np.bincount(places, weights) / whole), layout.stride))
    chance = shares[0] * shares[1] if view.is_directed else ((shares[0] + shares[1]) / 2) ** 2
    return inside / whole - resolution * sums(chance.sum())[0]


def markov(
    view: View, weights: NDArray[Any], power: int, inflation: float, prune: float, rounds: int
) -> tuple[Indices, bool]:
    """Each vertex's cluster, and whether the flow became steady."""
    layout, edges = view.layout, view.shown()
    sources, targets = view.edges.ends(edges)
    is_link = (sources != targets) & (weights[edges] > 0)
    flow: Any = _symmetric(
        layout, sources[is_link], targets[is_link], weights[edges][is_link].astype(np.float64)
    )
    heaviest = _own(flow.reduce(max, dir="row"))
    busy = layout.numbers[heaviest > 0]
    flow += Mat(busy, busy, heaviest[heaviest > 0], flow.shape)
    flow, is_steady = flow.scale(flow.reduce(operator.add, dir="row"), operator.truediv, dir="row"), False
    for _ in range(rounds):
        spread = flow
        for _ in range(1, power):
            spread = spread.SpGEMM(flow)
        largest = spread.reduce(max, dir="row")
        sharp = spread.scale(largest, lambda share, most: (share / most) ** inflation, dir="row")
        totals, squares = (
            sharp.reduce(operator.add, dir="row", uniOp=term) for term in (None, lambda x: x * x)
        )
        flow = sharp.scale(
            totals, lambda x, whole: x / whole if 0 < x >= min(prune * whole, 1) else None, dir="row"
        )
        if is_steady := maximum(_own(1 / totals - squares / (totals * totals)).max(initial=0)) <= TOLERANCE:
            break
    *ends, _ = flow._triples()
    joined = placed(layout, lambda at: [end[at] for end in ends], range(len(ends[0])), {}, True, BATCH)[0]
    return components(View(joined, None, view.vertex_mask)), is_steady
