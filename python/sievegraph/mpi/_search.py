"""Direction-optimizing breadth-first search on the process grid (Beamer, Buluç, Asanović and Patterson, 2013)."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._data import bits
from .._data.bits import Bits, Positions
from .._local.entries import Indices
from ._groups import COLUMN, ROW, cut
from ._layout import Layout
from ._storage import View
from ._world import sums

_PULL_ABOVE, _PUSH_BELOW = 1 / 20, 1 / 200
"""Pull once the frontier has this share of the unexplored arcs, until it has this share of the vertices."""


class Index(NamedTuple):
    block: _native.SearchBlock
    degrees: Indices
    arcs: int


def index_of(view: View, direction: str) -> Index:
    if (way := view.way(direction)) not in view.indexes:
        degrees = view.degrees(way)
        block = _native.SearchBlock(view.edges.blocks.shape, [batch[:2] for batch in view.arcs(way)])
        view.indexes[way] = Index(block, degrees, int(sums(degrees.sum())[0]))
    index: Index = view.indexes[way]
    return index


def _gathered(layout: Layout, frontier: Positions, size: float, as_bitmap: bool) -> Any:
    """The frontier of this grid column. It travels as a list or a bitmap, whichever is smaller."""
    width = COLUMN.size * layout.stride
    if 32 * size < layout.length:
        listed = COLUMN.gather(frontier + np.uint32(COLUMN.own * layout.stride))
        return bits.from_positions(listed, width) if as_bitmap else listed
    words = COLUMN.gather(bits.from_positions(frontier, layout.stride), alike=True)
    return words if as_bitmap else bits.positions(words, width)


def _pulled(index: Index, layout: Layout, frontier: Bits, open: Bits) -> tuple[Positions, Positions]:
    """Each piece's unreached vertices go round the grid row, so that a vertex stops looking once it has a parent."""
    found = {}
    for step in range(ROW.size):
        piece = (ROW.own + step) % ROW.size
        found[piece] = rows, _ = index.block.pull(frontier, piece * layout.stride, open)
        if step + 1 < ROW.size:
            open = ROW.passed_on(
                open & ~bits.from_positions(rows - np.uint32(piece * layout.stride), layout.stride)
            )
    if ROW.size == 1:
        return found[0]
    rows, columns = (np.concatenate([found[piece][side] for piece in range(ROW.size)]) for side in (0, 1))
    return rows, columns


def search(
    view: View, root: int, direction: str, *, levels: bool = False, trace: list[dict[str, Any]] | None = None
) -> Indices:
    """The parent, or the level, of each of this rank's vertices; -1 where there is none."""
    layout, index = view.edges.layout, index_of(view, direction)
    stride, slot = layout.stride, layout.own_slot(root)
    frontier = np.array([] if slot is None else [slot], np.uint32)
    result = np.full(len(layout.numbers), -1)
    result[frontier] = 0 if levels else root
    # The rows that this block may still reach. It knows for sure only of its own piece.
    open = bits.full(ROW.size * stride)
    own = open[ROW.own * stride // 64 :][: stride // 64]
    unexplored, pulls, level, before = float(index.arcs), False, 0, 0.0
    while True:
        started = time.perf_counter()
        # While pulling, the frontier's arcs decide nothing, and counting them is a large part of a level.
        size, arcs = sums(len(frontier), 0 if pulls else _native.take(index.degrees, frontier).sum())
        if not size:
            return result
        own &= ~bits.from_positions(frontier, stride)
        if pulls:
            pulls = size > before or size > _PUSH_BELOW * layout.length
        else:
            pulls = size > before and arcs > _PULL_ABOVE * unexplored
        unexplored, before, level = unexplored - arcs, size, level + 1
        side = _gathered(layout, frontier, size, pulls)
        rows, columns = _pulled(index, layout, side, own) if pulls else index.block.push(side, open)
        found = np.int64(level) if levels else _native.take(layout.column_numbers, columns)
        frontier = rows
        if ROW.size > 1:
            open &= ~bits.from_positions(rows, len(open) * 64)
            counts = np.diff(rows.searchsorted(np.arange(ROW.size + 1) * stride))
            frontier, received = ROW.exchange(cut(rows % np.uint32(stride), counts))
            found = found if levels else ROW.exchange(cut(np.asarray(found), counts), received)[0]
            if not pulls:
                frontier, first = np.unique(frontier, return_index=True)
                is_new = result[frontier] < 0
                frontier, found = frontier[is_new], found if levels else np.asarray(found)[first[is_new]]
        result[frontier] = found
        if trace is not None:
            way, seconds = "bottom-up" if pulls else "top-down", time.perf_counter() - started
            trace.append({"level": level - 1, "direction": way, "frontier": int(size), "seconds": seconds})
