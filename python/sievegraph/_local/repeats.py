"""Parallel entries, which a graph's matrix may have, as one for each position."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import _native
from .._data import bits, elements
from .._data.column import Bools, Column
from .._data.elements import Elements
from .entries import Entries
from .products import reduce_rows
from .sparse import Axis, Sparse


def _totals(groups: Sparse) -> Elements:
    values = groups.elements
    if not isinstance(values, Column) or not elements.is_numeric(values):
        raise ValueError(
            f"some positions have several entries, and {elements.type_name(values)} cannot be added up. "
            "Make them numbers first, as in G.e.apply(lambda e: e.weight)"
        )
    return (
        reduce_rows(groups, operator.or_ if isinstance(values, Bools) else operator.add, None)
        .listed()
        .elements
    )


def last(groups: Sparse) -> Elements:
    return elements.take(groups.elements, (groups.view.offsets()[1:] - 1).astype(np.uint32))


def merged(matrix: Sparse, combine: Callable[[Sparse], Elements] = _totals) -> Sparse:
    """`combine` is given a row of elements for each position, and by default adds them up."""
    if not matrix.may_repeat:
        return matrix
    matrix = replace(matrix.packed(), may_repeat=False)
    if (found := _native.repeats(matrix.view)) is None:
        return matrix
    pattern, groups = found
    values = combine(Sparse(groups, "out", matrix.elements, Axis(pattern.edge_count), Axis(1)))
    return replace(matrix, view=pattern, elements=values)


def pattern(matrix: Sparse) -> Sparse:
    """The positions alone."""
    count = elements.size(matrix.elements)
    return merged(replace(matrix, elements=Bools(count, bits.empty(count))), last)


def flat(matrix: Sparse) -> Entries:
    """The matrix as one vector, row after row."""
    rows, columns, values = merged(matrix).listed()
    return Entries(
        matrix.rows.length * matrix.columns.length, rows * matrix.columns.length + columns, None, values
    )
