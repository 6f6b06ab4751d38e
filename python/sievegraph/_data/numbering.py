"""Turns columns of ids into vertex numbers."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import _native
from . import bits, texts
from .arrays import is_text, to_numpy, whole
from .arrow import decoded, is_uuid, uuids_as_text
from .bits import Positions
from .ids import Ids
from .table import Table


def _categories(column: Any) -> tuple[Any, Positions | None]:
    """For a categorical column without gaps, the ids that it uses, and each row's position among those."""
    if not pa.types.is_dictionary(column.type) or column.null_count:
        return column, None
    array = whole(column)
    dictionary, codes = array.dictionary, to_numpy(array.indices).astype(np.uint32, copy=False)
    used = bits.positions(bits.from_positions(codes, len(dictionary)), len(dictionary))
    ids = (dictionary.cast(pa.large_string()) if is_text(dictionary.type) else dictionary).take(used)
    if ids.null_count:
        return column, None
    places = np.zeros(len(dictionary), np.uint32)
    places[used] = np.arange(len(used))
    return ids, codes if len(used) == len(dictionary) else _native.take(places, codes)


def plain_ids(column: Any) -> Any:
    """UUIDs as their text, and whole decimals as integers, or as text if they are too long."""
    column = decoded(column)
    if is_uuid(column.type):
        return uuids_as_text(column)
    if pa.types.is_decimal(column.type):
        for kind in (pa.int64(), pa.uint64()):
            with contextlib.suppress(pa.ArrowInvalid):
                return column.cast(kind)
        return column.cast(pa.large_string()) if column.type.scale == 0 else column
    return column


def _checked(column: Any, name: str) -> Any:
    column = plain_ids(column)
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
    textual = [name for name, column in columns.items() if is_text(column.type)]
    if textual and len(textual) < len(columns):
        other = next(name for name in columns if name not in textual)
        raise TypeError(
            f"ids must be all integers or all text, but {textual[0]} holds text and {other} integers"
        )
    if textual:
        return pa.large_string()
    kinds = {column.type for column in columns.values()}
    if any(column.type == pa.uint64() and pc.max(column).as_py() >= 2**63 for column in columns.values()):
        if any(pc.min(column).as_py() < 0 for column in columns.values()):
            raise OverflowError("some ids are negative and some 2**63 or more, so no 64-bit type holds them")
        return pa.uint64()
    return pa.int32() if kinds == {pa.int32()} else pa.int64()


def number(columns: dict[str, Any]) -> tuple[Ids, list[Positions]]:
    """All the ids in the columns, and each column as numbers. The keys name the columns in errors."""
    keys, rows = {}, []
    for name, column in columns.items():
        keys[name], positions = _categories(column) if len(column) else (column, None)
        rows.append(positions)
    filled = {name: _checked(column, name) for name, column in keys.items() if len(column)}
    if any(pa.types.is_decimal(keys[name].type) and is_text(column.type) for name, column in filled.items()):
        filled = {name: column.cast(pa.large_string()) for name, column in filled.items()}
    kind = _common_type(filled)
    if is_text(kind):
        distinct, numbers = texts.encode(keys | filled, as_ids=True)
        ids = Ids.of_texts(Table.of_texts(distinct, is_sorted=True))
    else:
        arrays = [filled[name].cast(kind) if name in filled else pa.array([], kind) for name in columns]
        sorted_ids, numbers = _native.number_ids([to_numpy(array) for array in arrays])
        ids = Ids(sorted_ids.view(np.uint64) if kind == pa.uint64() else sorted_ids)
    return ids, [
        part if at is None else _native.take(part, at) for part, at in zip(numbers, rows, strict=True)
    ]
