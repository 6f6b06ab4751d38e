"""SpAsgn: matrices with some entries taken out, or written over."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _native
from .._data import bits, elements
from .._data.bits import NOWHERE, Bits
from .._data.elements import Elements
from .._jit import outputs
from . import repeats
from .elementwise import repeated
from .entries import UNION, Entries, Indices, overlay
from .sparse import Axis, Sparse, on_common_axes


def restricted(matrix: Sparse, region: Sparse, *, outside: bool = False) -> Sparse:
    """The entries at the positions that `region` has, or at those that it lacks."""
    matrix, region = on_common_axes(repeats.merged(matrix), repeats.pattern(region))
    view, places = _native.align_matrices(matrix.native, region.native, [outside, False, not outside])
    return replace(
        matrix, view=view, direction="out", elements=elements.take(matrix.elements, places[0].at(None))
    )


def overlaid(base: Sparse, top: Sparse) -> Sparse:
    """The entries of `top`, and those of `base` at the other positions."""
    base, top = repeats.merged(base), repeats.merged(top)
    if not top.view.edge_count or not base.view.edge_count:
        return top if top.view.edge_count else base
    base, top = on_common_axes(base, top)
    view, places = _native.align_matrices(base.native, top.native, UNION)
    return replace(base, view=view, direction="out", elements=overlay(places, base.elements, top.elements))


def _placed(like: Sparse, rows: Indices, columns: Indices, values: Elements) -> Sparse:
    """A matrix of the same shape. Where a position is given twice the last wins, and a missing value is a null."""
    height, width = (
        axis if axis.used is None else Axis.fitting(axis.length, indices)
        for axis, indices in ((like.rows, rows), (like.columns, columns))
    )
    matrix = repeats.merged(
        Sparse.build((height, width), rows, columns, values, may_repeat=True), repeats.last
    )
    given = Entries.of(matrix.elements)
    return matrix.with_elements(given.elements, given.present)


def masked(stored: Sparse, region: Sparse, value: Any) -> Sparse:
    """`value` is another matrix, one value for the whole region, or `None`."""
    rest = restricted(stored, region, outside=True)
    if value is None:
        return rest
    if isinstance(value, Sparse):
        return overlaid(rest, restricted(value, region))
    region = repeats.pattern(region).packed()
    return overlaid(rest, region.with_elements(repeated(value, region.view.edge_count), None))


def _lines(axis: Axis, indices: Indices | None) -> Bits | None:
    if indices is None:
        return None
    numbers = axis.inward(indices)
    return bits.from_positions(numbers[numbers != NOWHERE], axis.stored)


def in_block(stored: Sparse, rows: Indices | None, columns: Indices | None, block: Sparse | None) -> Sparse:
    """`None` is all the rows or columns, or a block without entries."""
    stored = repeats.merged(stored)
    lines = _lines(stored.rows, rows), _lines(stored.columns, columns)
    inside = _native.within_block(stored.view, *lines[:: 1 if stored.direction == "out" else -1])
    visible = bits.explicit(stored.view.edge_mask, elements.size(stored.elements))
    rest = stored.with_elements(stored.elements, visible & ~inside)
    if block is None:
        return rest
    i, j, values = repeats.merged(block).listed()
    return overlaid(
        rest, _placed(stored, i if rows is None else rows[i], j if columns is None else columns[j], values)
    )


def one_by_one(stored: Sparse, assignments: dict[tuple[int, int], Any]) -> Sparse:
    """Each position gets its number, or a null for `None`."""
    rows, columns = np.array(list(assignments)).T
    values, present = outputs.from_objects(list(assignments.values()))
    if present is not None:
        stored = restricted(stored, _placed(stored, rows, columns, repeated(True, len(rows))), outside=True)
    given = bits.positions(present, len(rows))
    return overlaid(stored, _placed(stored, rows[given], columns[given], elements.take(values, given)))
