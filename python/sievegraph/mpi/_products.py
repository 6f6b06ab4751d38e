"""Distributed SpMV and SpGEMM. Each block's share is done by the compiled loops of one process."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import elements
from .._data.column import Column
from .._data.elements import Elements
from .._linear.semiring import sr
from .._local import products, repeats
from .._local.elementwise import Op
from .._local.entries import Entries
from .._local.sparse import Sparse
from . import _parcels
from ._groups import COLUMN, ROW, Group, Route
from ._layout import Blocks, Layout


def added_up(length: int, indices: NDArray[Any], values: Elements, add: Op) -> Entries:
    if not len(indices):
        return Entries.empty(length, values)
    terms = Sparse.of((length, 1), indices, np.zeros(len(indices), np.uint32), values)
    return products.reduce_rows(terms, add, None)


def folded(line: Group, layout: Layout, partial: Entries, add: Op) -> Entries:
    """Adds up the partial results that the ranks of a grid line have for each other's pieces."""
    listed, length = partial.listed(), len(layout.numbers)
    if line.size == 1:
        return Entries(length, listed.positions(), None, listed.elements)
    pieces, slots = np.divmod(listed.positions(), layout.stride)
    route = Route(line, pieces)
    return added_up(length, route.send(slots.astype(np.uint32)), route.send(listed.elements), add)


def times_vector(
    blocks: Blocks,
    block: Sparse,
    x: Entries,
    semiring: sr,
    mask: Entries | None = None,
    complement: bool = False,
) -> Entries:
    """Gathers `x` along the grid's columns, multiplies, and adds up along its rows."""
    gate = None if mask is None else blocks.rows.expanded(ROW, mask)
    side = blocks.columns.expanded(COLUMN, x)
    if side.count and block.view.edge_count:
        partial = products.times_vector(block, side, semiring._add, semiring._mul, gate, complement)
    else:
        partial = Entries.empty(block.shape[0], side.elements)
    return folded(ROW, blocks.rows, partial, semiring._add)


def _panel(block: Sparse, first: int, count: int, shift: int) -> Elements:
    """The rows, columns and elements in some rows of a block, which are numbered from `shift`."""
    rows, columns, origins = block.triples()
    inside = slice(*rows.searchsorted([first, first + count]))
    places = (rows[inside] + (shift - first), columns[inside])
    return (
        *(Column.of(side.astype(np.uint32)) for side in places),
        elements.take(block.elements, origins[inside]),
    )


def _block(shape: tuple[int, int], panels: Any) -> Sparse:
    rows, columns, values = panels
    return Sparse.of(shape, rows.values, columns.values, values, may_repeat=True)


def times_matrix(
    left: Sparse, right: Sparse, inner: Layout, semiring: sr, mask: Sparse | None, complement: bool
) -> Sparse:
    """SUMMA. In stage k, grid column k sends its blocks of `left` along the rows, and the rows of `right` that
    they meet are gathered along the columns."""
    shape = left.shape[0], right.shape[1]
    total = Entries.empty(shape[0] * shape[1], right.elements)
    for stage in range(ROW.size):
        own = _panel(left, 0, shape[0], 0) if stage == ROW.own else None
        factor = _block(left.shape, ROW.gather_elements(own))
        panel = _panel(right, stage * inner.stride, inner.stride, COLUMN.own * inner.stride)
        other = _block((left.shape[1], shape[1]), COLUMN.gather_elements(panel))
        if not (factor.view.edge_count and other.view.edge_count):
            continue
        terms = repeats.flat(
            products.times_matrix(factor, other, semiring._add, semiring._mul, mask, complement)
        )
        if total.count:
            indices = np.concatenate([total.positions(), terms.positions()])
            both = _parcels.opened([_parcels.packed(part.elements) for part in (total, terms)])
            terms = added_up(total.length, indices, both, semiring._add)
        total = terms.listed()
    return Sparse.from_flat(shape, total)
