"""Chooses the kind of column for an Arrow array, or for what a file holds."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from .. import _native
from .._errors import warn
from .arrays import is_text, to_numpy, valid_of, whole
from .bits import Positions
from .coded import Categories, Coded
from .column import Bools, Column, Parts, narrowed
from .levels import is_ordered
from .times import Times


def from_arrow(array: Any, order: Positions | None = None, *, name: str = "values") -> Column:
    """A column that shares no numbers with `array`, with its elements in `order` if that is given."""
    column = _sharing(array, name)
    if order is not None:
        return column.take(order)
    if column.values.flags.owndata:
        return column
    return column.like(len(column), _native.duplicate(column.values), column.valid)


def _sharing(array: Any, name: str) -> Column:
    from pyarrow import types

    kind = array.type
    if types.is_dictionary(kind):
        return _from_dictionary(whole(array), name)
    if types.is_boolean(kind):
        return Column.of(to_numpy(array), valid_of(array))
    if types.is_floating(kind):
        floats = array.cast("float32") if types.is_float16(kind) else array
        return Column.of(to_numpy(floats), valid_of(array), str(kind))
    if types.is_integer(kind):
        return Column.of(narrowed(to_numpy(array)), valid_of(array), str(kind))
    if types.is_timestamp(kind) or types.is_duration(kind) or types.is_date(kind):
        return Times.from_arrow(array)
    return Coded.from_arrow(array.cast("string") if types.is_null(kind) else array, name)


def _from_dictionary(array: Any, name: str) -> Column:
    if is_ordered(array.type) and len(array.dictionary) and not array.dictionary.null_count:
        return Categories.from_dictionary(array)
    if array.type.ordered:
        _warn_of_lost_order(array, name)
    if is_text(array.type.value_type) and len(array.dictionary):
        # Only the dictionary need be looked at. If it is not UTF-8, the rows say where, if anywhere.
        with contextlib.suppress(ValueError):
            codes = to_numpy(array.indices).astype(np.uint32, copy=False)
            return _sharing(array.dictionary, name).take(codes).masked(valid_of(array.indices))
    return _sharing(array.dictionary_decode(), name)


def _warn_of_lost_order(array: Any, name: str) -> None:
    import pyarrow.compute as pc

    with contextlib.suppress(NotImplementedError):
        if pc.any(pc.greater(array.dictionary[:-1], array.dictionary[1:])).as_py():
            warn(
                f"column {name!r} will compare by its values, and not in the order of its categories. "
                "Make the categories text to keep that order"
            )


def from_parts(length: int, parts: Parts) -> Column:
    if parts.table is not None:
        return Coded.of_codes(parts.values, parts.table, parts.valid)
    if parts.clock is not None:
        return Times(length, parts.values, parts.valid, parts.declared, clock=parts.clock)
    if parts.kind == "bool":
        return Bools(length, parts.values, parts.valid)
    return Column.of(parts.values, parts.valid, parts.declared)
