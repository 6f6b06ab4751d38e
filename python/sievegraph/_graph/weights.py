"""Edge weights from a column's name or a lambda, checked for the algorithm that wants them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import _native
from .._data import bits, elements
from .._data.column import Column
from .._jit.function import Function
from .storage import Storage

Weight = str | Callable[..., Any] | None


def weight_column(storage: Storage, view: _native.View, weight: Weight, keyword: str = "weight") -> Column:
    """A number for every visible edge. Without a weight, each weighs 1."""
    if weight is None:
        return storage.edges.ones
    if isinstance(weight, str):
        column = storage.edges.field(weight)
    elif callable(weight):
        column = Function(weight, [storage.edges], len(storage.edges)).column(view.edge_mask)
    else:
        raise TypeError(f"{keyword} must be a column's name or a function of the edge, not {weight!r}")
    if not isinstance(column, Column) or not elements.is_numeric(column):
        found = column.type_name if isinstance(column, Column) else "a vertex"
        hint = ", as in lambda e: e.length.total_seconds()" * (found == "duration")
        raise TypeError(f"{keyword} must be a number{hint}, and it is {found}")
    if column.valid is not None:
        gaps = bits.positions(bits.both(view.edge_mask, bits.invert(column.valid, len(column))), len(column))
        if len(gaps):
            raise ValueError(
                f"the {keyword} of {storage.edges.label(int(gaps[0]))} is missing, like {len(gaps) - 1:,} others. "
                f"Hide such edges with a filter, or give a default, as in {keyword}=lambda e: e.w or 1"
            )
    return Column(column.kind, len(column), column.values) if column.valid is not None else column
