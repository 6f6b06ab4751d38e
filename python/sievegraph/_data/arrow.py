"""Columns to and from Arrow. Imported on first use, because pyarrow is slow to load."""

from __future__ import annotations

import contextlib
import datetime
import re
import sys
import uuid
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .. import _native
from .._errors import warn
from . import bits, series, texts
from .clock import NANOS, Clock
from .column import Column, narrowed
from .levels import is_ordered
from .table import Table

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
    try:
        try:
            return pa.array(values, from_pandas=_is_pandas(values, "Series") or _is_pandas(values, "Index"))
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
        # Arrow would take a number for a time, cut a time to a date, or drop a zone.
        may_be_altered = pa.types.is_temporal(array.type) or pa.types.is_binary(array.type)
        families = {_family(value) for value in values if not _is_gap(value)} if may_be_altered else set()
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


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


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


def to_numpy(array: pa.Array | pa.ChunkedArray) -> NDArray[Any]:
    """Numbers or bools, with zero for the missing. It may share the array's memory."""
    if array.null_count:
        array = array.fill_null(False if pa.types.is_boolean(array.type) else 0)
    chunks = getattr(array, "chunks", None) or [whole(array)]
    pieces = [chunk.to_numpy(zero_copy_only=False) for chunk in chunks]
    values: NDArray[Any] = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return np.require(values, requirements=["C", "A"])


def _clock(kind: pa.DataType) -> Clock | None:
    if pa.types.is_timestamp(kind):
        return Clock("aware" if kind.tz else "naive", kind.unit, kind.tz)
    if pa.types.is_duration(kind):
        return Clock("duration", kind.unit)
    return Clock("date", "D") if pa.types.is_date(kind) else None


def whole(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(array, pa.Array):
        return array
    if array.num_chunks == 1:
        return array.chunk(0)
    if (
        pa.types.is_dictionary(array.type)
        and len({_identity(chunk.dictionary) for chunk in array.chunks}) == 1
    ):
        # Arrow would compare the whole dictionary once for each chunk.
        codes = pa.concat_arrays([chunk.indices for chunk in array.chunks])
        return pa.DictionaryArray.from_arrays(codes, array.chunk(0).dictionary, safe=False)
    return array.combine_chunks()


def _identity(array: pa.Array) -> tuple[Any, ...]:
    return array.offset, len(array), *(buffer and buffer.address for buffer in array.buffers())


def _detached(array: pa.Array) -> pa.Array:
    """A copy that shares no buffer, however deep: Arrow's own copies keep dictionaries and views."""
    batch, sink = pa.record_batch({"values": array}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return pa.ipc.open_stream(sink.getvalue()).read_next_batch().column(0)


def _encode(array: pa.Array | pa.ChunkedArray, name: str) -> tuple[NDArray[Any], Table]:
    """Codes, with 0 for the missing, and the distinct values."""
    if is_text(array.type):
        distinct, (codes,) = texts.encode({f"column {name!r}": array})
        return codes, Table.of_texts(distinct)
    try:
        encoded = whole(pc.dictionary_encode(array))
    except pa.ArrowNotImplementedError:
        return np.arange(len(array)), Table(_detached(whole(array)))
    return to_numpy(encoded.indices), Table(encoded.dictionary)


def _ordered(array: pa.DictionaryArray) -> Column:
    names = pa.array(array.dictionary.to_pylist(), pa.string())
    entries = pa.DictionaryArray.from_arrays(np.arange(len(names), dtype=np.int32), names, ordered=True)
    valid = bits.pack(to_numpy(array.is_valid())) if array.null_count else None
    return Column("coded", len(array), narrowed(to_numpy(array.indices)).copy(), valid, Table(entries))


def _warn_of_lost_order(array: pa.DictionaryArray, name: str) -> None:
    with contextlib.suppress(pa.ArrowNotImplementedError):
        if pc.any(pc.greater(array.dictionary[:-1], array.dictionary[1:])).as_py():
            warn(
                f"column {name!r} will compare by its values, and not in the order of its categories. "
                "Make the categories text to keep that order"
            )


def from_arrow(
    array: pa.Array | pa.ChunkedArray, order: bits.Positions | None = None, *, name: str = "values"
) -> Column:
    """A column that shares no numbers with `array`, with its elements in `order` if that is given."""
    if pa.types.is_dictionary(array.type):
        array = whole(array)
        if is_ordered(array.type) and len(array.dictionary) and not array.dictionary.null_count:
            return _ordered(array) if order is None else _ordered(array).take(order)
        if array.type.ordered:
            _warn_of_lost_order(array, name)
        if is_text(array.type.value_type) and len(array.dictionary):
            # Only the dictionary need be looked at. If it is not UTF-8, the rows say where, if anywhere.
            with contextlib.suppress(ValueError):
                codes = array.indices
                categories = from_arrow(array.dictionary, name=name)
                column = categories.take(to_numpy(codes).astype(np.uint32, copy=False))
                column = column.masked(bits.pack(to_numpy(codes.is_valid())) if codes.null_count else None)
                return column if order is None else column.take(order)
        array = array.dictionary_decode()
    declared = pa.string() if is_text(array.type) or pa.types.is_null(array.type) else array.type
    valid = bits.pack(to_numpy(array.is_valid())) if array.null_count else None
    length, alias = (
        len(array),
        re.sub(r", tz=.*|(?<=date..)\[.*", lambda found: "]" * (found[0][0] == ","), str(declared)),
    )
    if pa.types.is_boolean(declared):
        column = Column.of(to_numpy(array), valid)
    elif pa.types.is_floating(declared):
        values = to_numpy(array.cast(pa.float32()) if declared == pa.float16() else array)
        column = Column("float", length, values, valid, declared=alias)
    elif pa.types.is_integer(declared):
        column = Column("int", length, narrowed(to_numpy(array)), valid, declared=alias)
    elif clock := _clock(declared):
        ticks = to_numpy(
            array.cast(pa.date32()).cast(pa.int32()) if clock.kind == "date" else array.cast(pa.int64())
        )
        per_second = NANOS["s"] // NANOS[clock.unit]
        if per_second > 1 and (seconds := _native.small_quotients(ticks, per_second)) is not None:
            ticks, clock = seconds, clock._replace(unit="s")
        elif clock.unit == "ns" and not (ticks % 1000).any():
            # Then a lambda gets Python's own datetime, whether or not pandas is installed.
            ticks, clock = ticks // 1000, clock._replace(unit="us")
        column = Column("time", length, narrowed(ticks), valid, clock=clock, declared=alias)
    else:
        codes, table = _encode(array.cast(declared) if pa.types.is_null(array.type) else array, name)
        column = Column("coded", length, narrowed(codes), valid, table)
    if order is not None:
        return column.take(order)
    if not column.values.flags.owndata:
        return Column(
            column.kind,
            length,
            _native.duplicate(column.values),
            valid,
            column.table,
            column.clock,
            column.declared,
        )
    return column


def to_arrow(column: Column) -> pa.Array:
    array = column.stored()
    if column.declared is None:
        # Ids are held with 64-bit offsets, but a join with the user's own table needs the usual type.
        return array.cast(pa.string()) if array.type == pa.large_string() and array.nbytes < 2**31 else array
    declared = pa.type_for_alias(column.declared)
    return array.cast(
        pa.timestamp(declared.unit, column.clock.zone) if column.clock and column.clock.zone else declared
    )


def to_table(columns: Mapping[str, Column]) -> pa.Table:
    return pa.table({name: to_arrow(column) for name, column in columns.items()})
