"""SpRef and SpAsgn. The rows and columns are named in full on every rank."""

from __future__ import annotations

import numpy as np

from .._data import bits, elements
from .._data.elements import Elements
from .._local import assignment
from .._local.entries import Indices
from .._local.sparse import Sparse
from ._groups import COLUMN, ROW
from ._layout import Blocks
from ._world import WIDTH

Triples = tuple[Indices, Indices, Elements]
Chosen = tuple[Indices | None, Indices | None]
"""`None` is all."""


def _in_block(blocks: Blocks, chosen: Chosen) -> list[tuple[Indices | None, Indices]]:
    """For the rows and the columns: those that this block has, in its own numbers, and their places in the list."""
    found: list[tuple[Indices | None, Indices]] = []
    for named, layout, is_row in ((chosen[0], blocks.rows, True), (chosen[1], blocks.columns, False)):
        if named is None:
            found.append((None, layout.row_numbers if is_row else layout.column_numbers))
            continue
        owners, slots = layout.place(named)
        lines, across = np.divmod(owners.astype(np.int64), WIDTH)
        places = np.flatnonzero(lines == COLUMN.own if is_row else across == ROW.own)
        found.append((((across if is_row else lines) * layout.stride + slots)[places], places))
    return found


def selected(blocks: Blocks, block: Sparse, chosen: Chosen) -> Triples:
    """This rank's entries among those chosen, at their places in the result."""
    (rows, row_places), (columns, column_places) = _in_block(blocks, chosen)
    at_rows, at_columns, values = block.block(rows, columns).listed()
    return row_places[at_rows], column_places[at_columns], values


def cleared(blocks: Blocks, block: Sparse, chosen: Chosen) -> Sparse:
    (rows, _), (columns, _) = _in_block(blocks, chosen)
    return assignment.in_block(block, rows, columns, None)


def targeted(entries: Triples, chosen: Chosen) -> Triples:
    """Where the entries of an assigned block go. Of a row or column that is named twice, the last counts."""
    places, is_kept = list(entries[:2]), np.ones(len(entries[0]), np.bool_)
    for side, named in enumerate(chosen):
        if named is not None:
            is_last = np.zeros(len(named), np.bool_)
            is_last[len(named) - 1 - np.unique(named[::-1], return_index=True)[1]] = True
            is_kept &= is_last[places[side]]
            places[side] = named[places[side]]
    kept = bits.positions(bits.pack(is_kept), len(is_kept))
    return places[0][kept], places[1][kept], elements.take(entries[2], kept)
