"""Components, independent sets and shortest paths. Each gives an array with a value for each of this rank's vertices."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.column import Column
from .._data.ids import Ids
from .._linear.semiring import second, sr, sr_minplus
from .._local.entries import Entries, Indices
from .._local.sparse import Sparse
from . import _products
from ._layout import Layout, Requests
from ._numbering import positions_in_order
from ._storage import View
from ._world import maximum, sums, total

_LARGEST = sr(max, second)
_WITH_PARENT = sr(min, lambda weight, x: (x[0] + weight, x[1]))


def spread(view: View, block: Sparse, semiring: sr, slots: Indices, *values: NDArray[Any]) -> list[Any]:
    """SpMSpV on arrays: the slots that the product has, and then its values. Several arrays make tuples."""
    columns = tuple(Column.of(part) for part in values)
    x = Entries(len(view.edges.layout.numbers), slots, None, columns if len(values) > 1 else columns[0])
    found = _products.times_vector(view.edges.blocks, block, x, semiring).listed()
    parts: Any = found.elements if isinstance(found.elements, tuple) else (found.elements,)
    return [found.positions(), *(part.numbers() for part in parts)]


def numbers_in_copy(view: View) -> Indices:
    """The numbers that this rank's visible vertices have among all visible ones. Random choices go by them."""
    numbers = view.edges.layout.numbers
    return numbers if view.vertex_mask is None else positions_in_order(Ids(numbers[view.visible]))[0]


def _local_stars(view: View) -> tuple[Indices, Indices]:
    """Pairs that join what this block's edges join, with at most one pair for each of its rows and columns."""
    edges, layout = view.edges, view.edges.layout
    numbers = np.concatenate([layout.row_numbers, layout.column_numbers])
    columns = view.shown(edges.columns) + np.uint32(len(layout.row_numbers))
    labels = _native.components(_native.build_graph(len(numbers), view.shown(edges.rows), columns, False)[0])
    return numbers, numbers[labels]


def shortcut(layout: Layout, labels: Indices) -> Indices:
    """Follows pointers to their roots, halving every path in each round."""
    moving = np.flatnonzero(labels != layout.numbers)
    while total(len(moving)):
        above = Requests(layout, labels[moving]).read(labels)
        moved = above != labels[moving]
        labels[moving] = above
        moving = moving[moved]
    return labels


def components(view: View) -> Indices:
    """Each root hooks onto its largest neighbouring root. Pairs then move to their roots, and settled ones go."""
    layout, (left, right) = view.edges.layout, _local_stars(view)
    labels = layout.numbers.copy()
    while total((unsettled := left != right).sum()):
        left, right = np.minimum(left, right)[unsettled], np.maximum(left, right)[unsettled]
        Requests(layout, left).raise_to(labels, right)
        labels = shortcut(layout, labels)
        left, right = np.split(Requests(layout, np.concatenate([left, right])).read(labels), 2)
    return np.where(view.visible, labels, -1)


def independent_set(view: View, seed: int) -> NDArray[np.bool_]:
    """Luby's rounds with the priorities of one process, and so with its answer."""
    block, undecided, numbers = view.matrix("all"), view.visible.copy(), view.edges.layout.numbers
    priorities, members = np.zeros(len(numbers), np.int64), np.zeros(len(numbers), np.bool_)
    priorities[undecided] = _native.priorities(numbers_in_copy(view), seed)
    while total(len(slots := np.flatnonzero(undecided))):
        at, priority, number = spread(view, block, _LARGEST, slots, priorities[slots], numbers[slots])
        winners = undecided.copy()
        winners[at[(priority > priorities[at]) | ((priority == priorities[at]) & (number > numbers[at]))]] = (
            False
        )
        slots = np.flatnonzero(winners)
        members[slots], undecided[slots] = True, False
        undecided[spread(view, block, _LARGEST, slots, numbers[slots])[0]] = False
    return members


class Weighted:
    """A view's arcs with their lengths, which are not negative."""

    def __init__(self, view: View, weights: NDArray[Any], direction: str) -> None:
        self._view, self._block = view, view.matrix(direction, Column.of(weights))
        shown = view.shown(weights)
        finite = shown[np.isfinite(shown)]
        length, count = sums(finite.sum(dtype=np.float64), len(finite))
        # Wider than in one process: every bucket costs rounds of messages.
        self._step = 4 * length / max(count, 1) * view.vertex_count / max(count, 1)

    def search(self, root: int, *, with_parents: bool = False) -> tuple[NDArray[np.float64], Indices]:
        """Delta-stepping: only the changed vertices within a step of the nearest one relax their arcs."""
        layout = self._view.edges.layout
        distances, parents = (
            np.where(layout.numbers == root, 0, np.inf),
            np.where(layout.numbers == root, root, -1),
        )
        changed = bits.positions(bits.pack(parents >= 0), len(parents)).astype(np.int64)
        while (nearest := -maximum(-distances[changed].min(initial=np.inf))) < np.inf:
            is_near = distances[changed] <= nearest + self._step
            slots = changed[is_near]
            values = [distances[slots], layout.numbers[slots]][: 1 + with_parents]
            semiring = _WITH_PARENT if with_parents else sr_minplus
            at, offers, *givers = spread(self._view, self._block, semiring, slots, *values)
            better = offers < distances[at]
            distances[at[better]] = offers[better]
            if with_parents:
                parents[at[better]] = givers[0][better]
            changed = np.union1d(changed[~is_near], at[better])
        return distances, parents
