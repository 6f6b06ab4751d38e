"""Turns columns of ids into vertex numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import _native
from .arrow import encode, is_text, to_numpy
from .bits import Positions
from .ids import Ids


def _checked(column: Any, name: str) -> Any:
    if pa.types.is_dictionary(column.type):
        column = column.cast(pa.large_string() if is_text(column.type.value_type) else column.type.value_type)
    missing = (
        column.is_null(nan_is_null=True) if pa.types.is_floating(column.type) or column.null_count else None
    )
    if missing is not None and (row := pc.index(missing, True).as_py()) >= 0:
        raise ValueError(f"{name} has no id in row {row} (counting from 0). Drop such rows, or fill them in")
    if pa.types.is_floating(column.type):
        # pandas leaves whole numbers as floats once a column has had a gap.
        values = to_numpy(column)
        if (np.abs(values) < 2.0 ** (np.finfo(values.dtype).nmant + 1)).all() and not (values % 1).any():
            return pa.array(values.astype(np.int64))
    if not (pa.types.is_integer(column.type) or is_text(column.type)):
        raise TypeError(f"ids must be integers or text, and {name} holds {column.type}")
    return column


def _common_type(columns: dict[str, Any]) -> pa.DataType:
    texts = [name for name, column in columns.items() if is_text(column.type)]
    if texts and len(texts) < len(columns):
        other = next(name for name in columns if name not in texts)
        raise TypeError(
            f"ids must be all integers or all text, but {texts[0]} holds text and {other} integers"
        )
    if texts:
        return pa.large_string()
    kinds = {column.type for column in columns.values()}
    if any(column.type == pa.uint64() and pc.max(column).as_py() >= 2**63 for column in columns.values()):
        if any(pc.min(column).as_py() < 0 for column in columns.values()):
            raise OverflowError("some ids are negative and some 2**63 or more, so no 64-bit type holds them")
        return pa.uint64()
    return pa.int32() if kinds == {pa.int32()} else pa.int64()


def number(columns: dict[str, Any]) -> tuple[Ids, list[Positions]]:
    """All the ids in the columns, and each column as numbers. The keys name the columns in errors."""
    filled = {name: _checked(column, name) for name, column in columns.items() if len(column)}
    kind = _common_type(filled)
    arrays = [filled[name].cast(kind) if name in filled else pa.array([], kind) for name in columns]
    if pa.types.is_signed_integer(kind) and (close := _native.number_ids([to_numpy(a) for a in arrays])):
        return Ids(close[0]), close[1]
    chunks = [chunk for array in arrays for chunk in getattr(array, "chunks", [array])]
    codes, distinct = encode(pa.chunked_array(chunks, kind))
    order = pc.sort_indices(distinct)
    ranks = np.empty(len(distinct), np.uint32)
    ranks[order.to_numpy()] = np.arange(len(distinct))
    numbers = _native.take(ranks, codes.view(np.uint32))
    ordered = distinct.take(order)
    ids = (
        ordered
        if is_text(kind)
        else ordered.to_numpy().astype(np.uint64 if kind == pa.uint64() else np.int64)
    )
    return Ids(ids), np.split(numbers, np.cumsum([len(array) for array in arrays[:-1]]))
