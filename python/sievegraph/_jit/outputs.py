"""Assembles what a function returned, case by case, into elements of one type."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements, nested
from .._data.bits import Bits
from .._data.clock import NANOS, Clock, common_zone, zone_of
from .._data.coded import Categories, Coded
from .._data.column import Bools, Column, common_dtype, loses_digits, narrowed
from .._data.decimals import Decimals
from .._data.elements import Elements
from .._data.kinds import from_arrow
from .._data.levels import Level, share_an_order
from .._data.nested import Member, Structs
from .._data.records import Records
from .._data.table import ABSENT, Table
from .._data.times import Times
from .._errors import warn
from . import answers
from .answers import Case, Shape, Time
from .arguments import Record, place_of
from .describe import describe, family
from .missing import MISSING
from .numpy_values import NUMBERS, python_number

Result = tuple[Elements, Bits | None]
"""Elements, and which of them are there. The others hold anything of the type."""
_DICT = "an element"
_UNITS = {nanos: unit for unit, nanos in NANOS.items()}


def as_column(result: Result) -> Column:
    values, present = result
    if isinstance(values, tuple):
        values = nested.tuples([as_column((item, None)) for item in values])
    elif isinstance(values, Records):
        if values.noun != _DICT:
            raise TypeError(f"a column cannot hold {values.noun}. Give its .id, or one of its columns")
        values = Structs.of_members(
            len(values), {key: Member(column) for key, column in values.columns.items()}
        )
    if present is None or bits.count(present, len(values)) == len(values):
        return values
    # Compiled code leaves anything in the gaps, and a wild time would not convert.
    cleaned = (
        replace(values, values=values.values * bits.unpack(present, len(values)))
        if isinstance(values, Times | Decimals)
        else values
    )
    return cleaned.masked(present)


def _as_item(result: Result) -> Elements:
    return as_column(result) if isinstance(result[0], Column) else result[0]


def spread(result: Result, positions: Any, length: int) -> Result:
    values, present = result
    there = positions if present is None else positions[bits.unpack(present, len(positions))]
    return elements.spread(values, positions, length), None if len(there) == length else bits.from_positions(
        there, length
    )


def from_objects(objects: Sequence[Any]) -> Result:
    """Python objects of one type, with `None` for the missing."""
    there = [
        at
        for at, item in enumerate(objects)
        if item is not None and item is not MISSING and item is not ABSENT
    ]
    if len(there) < len(objects):
        return spread(from_objects([objects[at] for at in there]), np.array(there, np.uint32), len(objects))
    kinds = set(map(type, objects))
    if not NUMBERS.isdisjoint(kinds):
        return from_objects(list(map(python_number, objects)))
    if all(issubclass(kind, int | float) for kind in kinds):
        return _numbers(objects, kinds), None
    if all(issubclass(kind, tuple) for kind in kinds) and len(set(map(len, objects))) == 1 and objects[0]:
        return tuple(_as_item(from_objects(items)) for items in zip(*objects, strict=True)), None
    if kinds == {Record}:
        places = list(map(place_of, objects))
        if all(records is places[0][0] for records, _ in places):
            return elements.take(
                places[0][0], np.array([position for _, position in places], np.uint32)
            ), None
        return elements.concatenate(
            [elements.take(records, np.array([at], np.uint32)) for records, at in places]
        ), None
    are_ragged = kinds == {dict} and any(item.keys() != objects[0].keys() or not item for item in objects)
    if are_ragged or all(issubclass(kind, list | tuple | set | frozenset) for kind in kinds):
        from .._data import arrow

        return from_arrow(arrow.to_array([_stored_form(item, 0) for item in objects], "values")), None
    if kinds == {Level} and share_an_order(list(objects)):
        return Categories.of_levels(objects), None
    if len(kinds) == 1 and (isinstance(objects[0], dict) or hasattr(objects[0], "_fields_by_name")):
        rows = [item if isinstance(item, dict) else item._fields_by_name() for item in objects]
        columns = {name: as_column(from_objects([row.get(name) for row in rows])) for name in rows[0]}
        return Records(_DICT, len(rows), columns, kind=None if dict in kinds else kinds.pop()), None
    if {kind.__name__ for kind in kinds} - {"int"} == {"Decimal"}:
        return _decimals(objects), None
    return _texts_or_times(objects, kinds), None


def _stored_form(value: Any, level: int) -> Any:
    """With `None` for what is missing. A container that holds itself is left for the check of depth."""
    if value is MISSING:
        return None
    if isinstance(value, Record):
        raise TypeError("a column cannot hold vertices or edges. Give their .id, or one of their columns")
    if level < 100 and isinstance(value, dict):
        return {key: _stored_form(item, level + 1) for key, item in value.items()}
    container = next((kind for kind in (list, tuple, set, frozenset) if isinstance(value, kind)), None)
    return container(_stored_form(item, level + 1) for item in value) if container and level < 100 else value


def _decimals(objects: Sequence[Any]) -> Column:
    from .._data import arrow

    try:
        return from_arrow(arrow.to_array(list(objects), "values"))
    except TypeError:
        warn(
            "these decimals became floats, because no decimal type of 76 digits holds them all. Round them first"
        )
        return Column.of(np.array(list(map(float, objects))))


def _warn_of_rounding() -> None:
    warn(
        "integers beyond 2**53 were rounded, because other results are floats and all must have one type. "
        "Return None, not inf or nan, for no value"
    )


def _either(is_float: NDArray[np.bool_], words: NDArray[Any], guard: Bits | None) -> Column:
    """Integers and floats as floats, unless only the integers occur and floats could not hold them."""
    there = bits.flags(guard, len(words))
    if loses_digits(words.view(np.int64)[there & ~is_float]):
        if not (there & is_float).any():
            return Column.of(words.view(np.int64))
        _warn_of_rounding()
    return Column.of(np.where(is_float, words.view(np.float64), words.view(np.int64)))


def _numbers(objects: Sequence[Any], kinds: set[type]) -> Column:
    dtype: type = np.bool_ if kinds == {bool} else np.int64
    if not kinds or any(issubclass(kind, float) for kind in kinds):
        dtype = np.float64
        if int in kinds and any(
            type(item) is int and 2**53 < abs(item) < 2**1023 and float(item) != item for item in objects
        ):
            _warn_of_rounding()
    elif max(objects) >= 2**63 and min(objects) >= 0:
        dtype = np.uint64
    try:
        return Column.of(np.array(objects, dtype))
    except OverflowError:
        raise OverflowError("an integer does not fit 64 bits") from None


def _texts_or_times(objects: Sequence[Any], kinds: set[type]) -> Column:
    from .._data import arrow

    first = describe(objects[0])
    if len({family(describe(item)) for item in objects}) > 1 or not (
        first == "text" or isinstance(first, Time) or kinds in ({bytes}, {time})
    ):
        names = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise TypeError(
            f"the values must be numbers, text, times or tuples, all of one type; they are {names}"
        )
    column = from_arrow(arrow.to_array(list(objects), "values"))
    return _in_zone(column, zone_of(objects)) if isinstance(column, Times) and column.clock.zone else column


def _in_zone(column: Times, zone: str) -> Column:
    return replace(column, clock=column.clock._replace(zone=zone))


def _coded(codes: Any, table: Table, positions: bits.Positions, length: int) -> Elements:
    column = Coded.of_codes(codes, table)
    return column if len(codes) == length else elements.spread(column, positions, length)


def _case(shape: Shape | None, outputs: list[Bits], length: int, guard: Bits | None) -> Result | None:
    """A case at full length. Only the elements under its guard mean anything."""
    match shape:
        case answers.Numbers(output, dtype):
            return Column.of(outputs[output].view(dtype)), guard
        case answers.Bools(output, is_packed):
            return Bools(length, outputs[output]) if is_packed else Column.of(outputs[output] != 0), guard
        case answers.Scaled(output, scale):
            return Decimals.of_units(outputs[output].view(np.int64), scale), guard
        case answers.Either(is_float, output):
            return _either(outputs[is_float] != 0, outputs[output], guard), guard
        case answers.Widened(is_float, output):
            floats = outputs[output].view(np.float64)
            if bits.count(bits.both(guard, outputs[is_float]), length):
                return Column.of(floats), guard
            with np.errstate(invalid="ignore"):
                return Column.of(floats.astype(np.int64)), guard
        case answers.Optional(is_there, inner):
            return assemble(inner, outputs, length, bits.both(guard, bits.pack(outputs[is_there] != 0)))
        case answers.Times(output, kind, unit, zone):
            ticks = outputs[output].view(np.int64)
            if kind != "date" and unit == NANOS["D"]:
                ticks, unit = ticks * 86_400, NANOS["s"]
            zone = zone.clock.zone if zone is not None else "UTC" if kind == "aware" else None
            return Times(length, ticks, clock=Clock(kind, _UNITS[unit], zone)), guard
        case answers.Same(value) if value is not None:
            return elements.take(from_objects([value])[0], np.zeros(length, np.uint32)), guard
        case _native.TextOutput():
            used = bits.positions(guard, length)
            distinct, (codes,) = shape.encode(outputs, used)
            return _coded(narrowed(codes), Table.of_texts(distinct), used, length), guard
        case answers.Entries(output, table) if table.is_text or table.is_ordered:
            used = bits.positions(guard, length)
            return _coded(narrowed(_native.take(outputs[output], used)), table, used, length), guard
        case answers.Entries(output, table):
            used = bits.positions(guard, length)
            met, places = np.unique(outputs[output][used], return_inverse=True)
            values = from_objects(table.objects_at(met.astype(np.uint32)))[0]
            return elements.spread(elements.take(values, places.astype(np.uint32)), used, length), guard
        case answers.Positions(output, records):
            used = bits.positions(guard, length)
            taken = elements.take(records, outputs[output][used].astype(np.uint32))
            return elements.spread(taken, used, length), guard
        case answers.Tuples(items) if items:
            return tuple(_as_item(assemble(item, outputs, length, guard)) for item in items), guard
    return None


def assemble(cases: list[Case], outputs: list[Bits], length: int, within: Bits | None) -> Result:
    """The elements `within`, as compiled code returned them."""
    # A constant may be one that no column can hold, which matters only if some element has it.
    is_plain = len(cases) == 1 and cases[0].guard is None and not isinstance(cases[0].shape, answers.Same)
    if is_plain and (only := _case(cases[0].shape, outputs, length, within)):
        return only
    guarded = [(shape, bits.both(within, None if at is None else outputs[at])) for at, shape in cases]
    met = [(shape, guard) for shape, guard in guarded if guard is None or guard.any()]
    parts = [part for shape, guard in met if (part := _case(shape, outputs, length, guard))]
    if parts:
        return merge(parts, length)
    # With no value to go by, the type is that of the first case.
    nothing = bits.empty(length)
    unmet = (
        _case(shape, outputs, length, nothing) for _, shape in cases if not isinstance(shape, answers.Same)
    )
    return next(filter(None, unmet), None) or (Column.of(np.zeros(length)), nothing)


def merge(parts: list[Result], length: int) -> Result:
    """Results of full length that are there for different elements, as one."""
    parts = [part for part in parts if part[1] is None or part[1].any()] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    present = np.bitwise_or.reduce([bits.explicit(guard, length) for _, guard in parts])
    columns = [
        values for values, _ in parts if isinstance(values, Column) and values.values.dtype != np.uint64
    ]
    if len(columns) == len(parts) and all(map(elements.is_numeric, columns)):
        merged = columns[0].numbers().astype(common_dtype(columns))
        if merged.dtype.kind == "f" and any(
            column.values.dtype == np.int64 and loses_digits(column.values[bits.flags(guard, length)])
            for column, (_, guard) in zip(columns, parts, strict=True)
        ):
            _warn_of_rounding()
        for column, (_, guard) in zip(columns[1:], parts[1:], strict=True):
            merged = np.where(bits.flags(guard, length), column.numbers(), merged)
        return Column.of(merged), present
    where = [bits.positions(guard, length) for _, guard in parts]
    pieces = [elements.take(values, at) for (values, _), at in zip(parts, where, strict=True)]
    joined = elements.concatenate(pieces)
    if isinstance(joined, Times) and joined.clock.zone:
        joined = _in_zone(
            joined, common_zone(c.clock.zone for c in columns if isinstance(c, Times) and c.clock.zone)
        )
    return elements.spread(joined, np.concatenate(where), length), present
