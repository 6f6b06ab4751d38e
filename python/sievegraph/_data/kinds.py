"""Chooses the kind of column for an Arrow array, or for what a file holds."""

from __future__ import annotations

import contextlib
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._errors import warn
from . import bits
from .arrays import is_text, to_numpy, valid_of, whole
from .bits import Bits, Positions
from .coded import Categories, Coded
from .column import Bools, Column, Parts, join, narrowed
from .decimals import AnyDecimals
from .levels import is_ordered
from .nested import Lists, Nested, Structs
from .times import Times


def from_arrow(array: Any, order: Positions | None = None, *, name: str = "values") -> Column:
    """A column that shares no numbers with `array`, with its elements in `order` if that is given."""
    if array.type.num_fields:
        from .containers import MOST_LEVELS, too_deep

        if _levels(array.type) > MOST_LEVELS:
            raise too_deep(name)
    return _owning(array, name) if order is None else _sharing(array, name).take(order).compacted()


def _levels(kind: Any) -> int:
    inner = [kind.field(at).type for at in range(kind.num_fields)]
    return 1 + max(map(_levels, inner)) if inner else 0


def _owning(array: Any, name: str) -> Column:
    column = _sharing(array, name)
    if isinstance(column, Nested) or column.values.flags.owndata:
        return column
    return column.like(len(column), _native.duplicate(column.values), column.valid)


def _is_nested(kind: Any) -> bool:
    """Any other type with fields is left to Arrow: a union, a map by lists, or a struct that repeats a name."""
    import pyarrow as pa

    if pa.types.is_struct(kind):
        return len({own.name for own in kind}) == len(kind)
    if pa.types.is_map(kind):
        return not kind.key_type.num_fields
    return hasattr(kind, "value_field")


def _sharing(array: Any, name: str) -> Column:
    from pyarrow import types

    kind = array.type
    if types.is_dictionary(kind):
        return _from_dictionary(whole(array), name)
    if types.is_run_end_encoded(kind):
        chunks = getattr(array, "chunks", None) or [whole(array)]
        return join([_from_runs(chunk, name) for chunk in chunks], None)
    if _is_nested(kind):
        return (Structs if types.is_struct(kind) else Lists).from_arrow(
            whole(array), partial(_owning, name=name)
        )
    if types.is_decimal(kind):
        return AnyDecimals.of_arrow(array)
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


def _looked_up(entries: Column, codes: NDArray[Any], valid: Bits | None) -> Column:
    if not len(entries):
        return entries.blank(len(codes)).masked(bits.empty(len(codes)))
    return entries.take(codes.astype(np.uint32, copy=False)).masked(valid)


def _from_runs(array: Any, name: str) -> Column:
    ends = to_numpy(array.run_ends).astype(np.int64).clip(array.offset, array.offset + len(array))
    runs = np.repeat(bits.positions(None, len(ends)), np.diff(ends, prepend=array.offset))
    return _looked_up(_sharing(array.values, name), runs, None)


def _from_dictionary(array: Any, name: str) -> Column:
    if is_ordered(array.type) and len(array.dictionary) and not array.dictionary.null_count:
        return Categories.from_dictionary(array)
    if array.type.ordered:
        _warn_of_lost_order(array, name)
    if is_text(array.type.value_type) or array.type.value_type.num_fields:
        # Only the dictionary need be looked at. If it is not UTF-8, the rows say where, if anywhere.
        with contextlib.suppress(ValueError):
            return _looked_up(
                _sharing(array.dictionary, name), to_numpy(array.indices), valid_of(array.indices)
            )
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
        if _is_nested(kind := parts.table.entries.type) or str(kind).startswith("decimal"):
            return _looked_up(_sharing(parts.table.entries, "values"), parts.values, parts.valid).compacted()
        return Coded.of_codes(parts.values, parts.table, parts.valid)
    if parts.clock is not None:
        return Times(length, parts.values, parts.valid, parts.declared, clock=parts.clock)
    if parts.kind == "bool":
        return Bools(length, parts.values, parts.valid)
    return Column.of(parts.values, parts.valid, parts.declared)
