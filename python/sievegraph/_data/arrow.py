"""Whatever a user may pass as a column or a table, as Arrow. It is imported on first use, as pyarrow is slow to load."""

from __future__ import annotations

import contextlib
import datetime
import sys
import uuid
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._errors import warn
from . import containers, series
from .arrays import is_text
from .clock import NANOS
from .column import Column

CONVERSION_ERRORS = (
    pa.ArrowInvalid,
    pa.ArrowTypeError,
    pa.ArrowNotImplementedError,
    OverflowError,
    TypeError,
)


def _is_pandas(value: object, class_name: str) -> bool:
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], class_name))


def _is_polars(value: object, class_name: str) -> bool:
    return "polars" in sys.modules and isinstance(value, getattr(sys.modules["polars"], class_name))


def to_array(values: Any, name: str, *, views: bool = False) -> pa.Array | pa.ChunkedArray:
    """Any column that a user may pass. In pandas NaN means missing; elsewhere it is a float.

    With `views`, polars' text stays in its own layout, which saves a copy but which few Arrow functions take.
    """
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    is_polars_text = _is_polars(values, "Series") and str(values.dtype) == "String"
    if views and is_polars_text and hasattr(values, "__arrow_c_stream__"):
        return pa.chunked_array(values)
    if _is_polars(values, "Series") and str(values.dtype) == "Object":
        # As Arrow, these would be addresses in memory.
        values = values.to_list()
    elif _is_polars(values, "Series") and str(values.dtype) == "Int128":
        values = values.cast(sys.modules["polars"].Decimal(38, 0))
    elif str(getattr(values, "dtype", "")).startswith("Sparse["):
        values = values.sparse.to_dense() if _is_pandas(values, "Series") else values.to_dense()
    if hasattr(values, "to_arrow"):
        return values.to_arrow()
    if isinstance(values, str | bytes | Mapping | set) or not hasattr(values, "__len__"):
        raise TypeError(f"column {name!r} must be an array or a list, not {type(values).__name__}")
    if isinstance(values, np.ndarray):
        if values.ndim != 1:
            raise ValueError(f"column {name!r} must have one dimension, not {values.ndim}")
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        if values.dtype.kind in "mM" and np.datetime_data(values.dtype)[0] not in NANOS:
            coarse = values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in "YMW"
            values = values.astype("M8[D]" if coarse else f"{values.dtype.kind}8[s]")
        elif values.dtype == np.dtype("m8[D]"):
            values = values.astype("m8[s]")
    is_pandas = _is_pandas(values, "Series") or _is_pandas(values, "Index")
    if isinstance(values, list | tuple) or str(getattr(values, "dtype", "")) == "object":
        first = next((value for value in values if not _is_gap(value)), None)
        if isinstance(first, containers.KINDS):
            objects = [None if _is_gap(value) else value for value in values]
            return containers.to_array(objects, name, lambda items: _items(items, name, is_pandas))
    return _of_one_type(values, name, is_pandas)


def _items(items: Any, name: str, is_nan_missing: bool) -> pa.Array:
    """Refuses a mixture that Arrow would alter. It would also take a bool for a float."""
    array = _of_one_type(items, name, is_nan_missing)
    families = _families_at_risk(items, array)
    if len(families) > 1 or (pa.types.is_floating(array.type) and bool in set(map(type, items))):
        kinds = " and ".join(sorted(families) or ["bool", "float"])
        raise TypeError(f"column {name!r} must hold values of one type, and its containers have {kinds}")
    return array


def _families_at_risk(values: Any, array: pa.Array | pa.ChunkedArray) -> set[str]:
    """Arrow would take a number for a time, cut a time to a date, or drop a zone."""
    may_be_altered = pa.types.is_temporal(array.type) or pa.types.is_binary(array.type)
    return {_family(value) for value in values if not _is_gap(value)} if may_be_altered else set()


def _of_one_type(values: Any, name: str, is_nan_missing: bool) -> pa.Array:
    try:
        try:
            return pa.array(values, from_pandas=is_nan_missing)
        except OverflowError:
            return pa.array(values, pa.uint64())
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            # Text or times taken out of pandas have NaN in their gaps.
            return pa.array(values, from_pandas=True)
    except OverflowError:
        raise OverflowError(f"column {name!r} has integers that do not fit 64 bits") from None
    except UnicodeError as error:
        raise ValueError(f"column {name!r} has text that UTF-8 cannot hold: {error}") from None
    except CONVERSION_ERRORS as error:
        if all(isinstance(value, uuid.UUID | None) for value in values):
            # Older Arrow has no type for them.
            return pa.array([value and str(value) for value in values])
        raise TypeError(f"column {name!r} must hold values of one type: {error}") from None


def _is_gap(value: Any) -> bool:
    is_nan = isinstance(value, float | np.floating) and value != value
    return value is None or bool(is_nan) or type(value).__name__ in ("NAType", "NaTType")


def _family(value: Any) -> str:
    if isinstance(value, datetime.datetime | np.datetime64):
        return "aware" if getattr(value, "tzinfo", None) else "naive"
    return type(value).__name__.lower().removesuffix("64")


def attribute_array(values: Any, name: str, *, views: bool = False) -> pa.Array | pa.ChunkedArray:
    """As `to_array`, but objects that have no Arrow type in common become text, with a warning."""
    with contextlib.suppress(TypeError, OverflowError):
        array = to_array(values, name, views=views)
        families = _families_at_risk(values, array)
        if families == {"date", "naive"}:
            midnight = datetime.time()
            return to_array(
                [datetime.datetime.combine(v, midnight) if type(v) is datetime.date else v for v in values],
                name,
            )
        if len(families) <= 1:
            return array
    objects = [None if _is_gap(value) else value for value in values]
    kinds = " and ".join(sorted({type(value).__name__ for value in objects} - {"NoneType"}))
    warn(f"column {name!r} holds {kinds} that no one type covers, so its values are kept as text")
    return to_array([None if value is None else str(value) for value in objects], name)


def _pandas_pairs(table: Any) -> list[tuple[Any, Any]]:
    """The columns, after the levels of the index that have a name of their own."""
    if _is_pandas(table, "MultiIndex"):
        table = table.to_frame(index=False)
    elif _is_pandas(table, "Series"):
        is_named = table.name not in (None, *table.index.names)
        table = table.reset_index(name=table.name if is_named else "value")
    levels = [
        (name, table.index.get_level_values(at))
        for at, name in enumerate(table.index.names)
        if name not in (None, *table.columns)
    ]
    # After `agg` and `reset_index`, the keys are columns such as ("source", "").
    return [
        *levels,
        *(
            (name[0] if type(name) is tuple and set(name[1:]) == {""} else name, values)
            for name, values in table.items()
        ),
    ]


def to_columns(
    table: Any, role: str, *, views: bool = False, keys: Collection[str] | None = None
) -> dict[str, pa.Array | pa.ChunkedArray]:
    """The columns of a pandas, polars or Arrow table, or of a dict of arrays.

    If the `keys` are named, the other columns are attributes, and those of the type object may mix types.
    """
    if _is_polars(table, "LazyFrame"):
        table = table.collect()
    if isinstance(table, Mapping):
        pairs = list(zip(table, series.together(*table.values()), strict=True))
    elif any(_is_pandas(table, kind) for kind in ("DataFrame", "Series", "MultiIndex")):
        pairs = _pandas_pairs(table)
    elif _is_polars(table, "DataFrame"):
        pairs = list(table.to_dict().items())
    elif hasattr(table, "to_arrow") or hasattr(table, "__arrow_c_stream__"):
        if not isinstance(table, pa.Table):
            table = table.to_arrow() if hasattr(table, "to_arrow") else pa.table(table)
        pairs = list(zip(table.column_names, table.columns, strict=True))
    else:
        raise TypeError(
            f"{role} must be a pandas, polars or Arrow table, or a dict of arrays, not {type(table).__name__}"
        )
    columns = {}
    for name, values in pairs:
        holds_objects = str(getattr(values, "dtype", "")).lower() == "object"
        may_mix = holds_objects and keys is not None and str(name) not in keys
        columns[str(name)] = (attribute_array if may_mix else to_array)(values, str(name), views=views)
    if len(columns) < len(pairs):
        names = [str(name) for name, _ in pairs]
        raise ValueError(f"{role} has two columns named {max(names, key=names.count)!r}")
    if len({len(column) for column in columns.values()}) > 1:
        lengths = ", ".join(f"{name!r} has {len(column):,}" for name, column in columns.items())
        raise ValueError(f"the columns of {role} differ in length: {lengths}")
    return columns


def is_uuid(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.uuid"


def uuids_as_text(column: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    """As `str` spells them."""
    pairs = np.frombuffer(bytes(range(256)).hex().encode(), np.uint16)
    digit_places = np.delete(np.arange(36), [8, 13, 18, 23])

    def spelt(chunk: pa.Array) -> pa.Array:
        raw = np.frombuffer(chunk.buffers()[1], np.uint8, 16 * len(chunk), 16 * chunk.offset)
        letters = np.full((len(chunk), 36), ord("-"), np.uint8)
        letters[:, digit_places] = pairs[raw].view(np.uint8).reshape(-1, 32)
        fixed = pa.Array.from_buffers(pa.binary(36), len(chunk), [None, pa.py_buffer(letters)])
        return pc.if_else(chunk.is_valid(), fixed.cast(pa.binary()).cast(pa.string()), None)

    chunks = [chunk.storage for chunk in getattr(column, "chunks", [column])]
    step = 1 << 16
    return pa.chunked_array(
        [spelt(chunk.slice(first, step)) for chunk in chunks for first in range(0, len(chunk), step)],
        pa.string(),
    )


def decoded(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """A categorical column as its values."""
    if not pa.types.is_dictionary(column.type):
        return column
    return column.cast(pa.large_string() if is_text(column.type.value_type) else column.type.value_type)


def to_table(columns: Mapping[str, Column]) -> pa.Table:
    return pa.table({name: column.for_users().to_arrow() for name, column in columns.items()})
