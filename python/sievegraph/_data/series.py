"""pandas Series, whose values belong to the labels of their index and not to their positions."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

BY_POSITION = "Pass .to_numpy() to go by position"


def index_of(values: Any) -> Any:
    """The index of a Series or DataFrame, and `None` for anything else."""
    pandas = sys.modules.get("pandas")
    kinds = getattr(pandas, "Series", ()), getattr(pandas, "DataFrame", ())
    return values.index if isinstance(values, kinds) else None


def row_labels(table: Any) -> Any:
    """The index of a frame, or of the first Series in a dict of columns."""
    indexes = map(index_of, table.values() if isinstance(table, Mapping) else [table])
    return next((index for index in indexes if index is not None), None)


def is_series(values: Any) -> bool:
    return index_of(values) is not None and values.ndim == 1


def is_default(index: Any) -> bool:
    """Whether it only counts the rows, and so says nothing."""
    if index.name is not None or (len(index) and index.dtype.kind not in "iu"):
        return False
    return not len(index) or ((index[0], index[-1]) == (0, len(index) - 1) and is_rising(index))


def is_rising(index: Any) -> bool:
    return bool(index.is_monotonic_increasing and index.is_unique)


def aligned(values: Any, length: int, ids: Callable[[], Any] | None = None) -> Any:
    """A Series in the order of these ids, or of the positions up to `length`. Anything else is left alone."""
    index = index_of(values)
    if index is None or len(index) != length or is_default(index):
        return values
    if ids is None and index.is_monotonic_increasing:
        return values
    rows = index.get_indexer(np.arange(length) if ids is None else ids()) if index.is_unique else None
    if rows is not None and (rows >= 0).all():
        return values.take(rows)
    if rows is not None and (rows < 0).all() and is_rising(index) and index.dtype.kind in "iu":
        # What is left of a frame's row numbers.
        return values
    wanted = (
        f"the positions below {length:,}. Use .sort_index() if it holds ids" if ids is None else "the ids"
    )
    raise ValueError(f"the Series is matched by its index, which does not hold {wanted}. {BY_POSITION}")


def together(*columns: Any) -> list[Any]:
    """Series that have the first one's labels in another order are put in its order, as in a DataFrame."""
    first = row_labels(dict(enumerate(columns)))
    return [_in_order_of(first, column) for column in columns]


def _in_order_of(first: Any, column: Any) -> Any:
    index = index_of(column)
    if index is None or len(index) != len(first) or index.equals(first):
        return column
    if not (index.isin(first).all() and first.isin(index).all()):
        return column
    if not (index.is_unique and first.is_unique):
        raise ValueError(
            f"the Series differ in order, and repeat labels, so they cannot be matched. {BY_POSITION}"
        )
    return column.take(index.get_indexer(first))
