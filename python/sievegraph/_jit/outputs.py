"""Assembles what a function returned, case by case, into one column."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._data import bits
from .._data.bits import Bits, Positions
from .._data.column import NANOS, Clock, Column
from .missing import MISSING
from .templates import RAISED

Values = Column | tuple["Values", ...]
_UNITS = {nanos: unit for unit, nanos in NANOS.items()}
_SIMPLE = {bool: np.bool_, int: np.int64, float: np.float64}


def from_objects(results: list[Any]) -> Values:
    """Python objects of one type, with `None` for the missing."""
    results = [None if item is MISSING or item is RAISED else item for item in results]
    results = [item.item() if isinstance(item, np.number | np.bool_) else item for item in results]
    kinds = {type(item) for item in results if item is not None}
    if kinds and all(issubclass(kind, tuple) for kind in kinds):
        if len(sizes := {len(item) for item in results if item is not None}) > 1:
            raise TypeError("the function returns tuples of different lengths")
        return tuple(from_objects([item and item[at] for item in results]) for at in range(sizes.pop()))
    if all(issubclass(kind, int | float) for kind in kinds):
        widest = float if any(issubclass(kind, float) for kind in kinds) or not kinds else bool if kinds == {bool} else int
        present = np.array([item is not None for item in results], np.bool_)
        numbers = [0 if item is None else item for item in results]
        is_high = widest is int and max(numbers) >= 2**63 and min(numbers) >= 0
        try:
            values = np.array(numbers, np.uint64 if is_high else _SIMPLE[widest])
        except OverflowError:
            raise OverflowError("the function returns an integer that does not fit 64 bits") from None
        return Column.of(values, None if present.all() else bits.pack(present))
    from .._data import arrow

    if len({getattr(item, "tzinfo", None) is None for item in results if item is not None}) > 1:
        raise TypeError("the function returns times with a zone and times without one")
    column = arrow.from_arrow(arrow.to_array(results, "result"))
    if column.table is not None and column.table.texts is None:
        raise TypeError(f"the function must return numbers, text or times, not {kinds.pop().__name__}")
    return column


def _case(case: Sequence[Any], outputs: list[Bits], length: int, guard: Bits | None) -> Values | None:
    """A case as a column of full length. Only the elements under its guard mean anything."""
    match case:
        case ("bool", output):
            return Column("bool", length, outputs[output])
        case ("int64" | "uint64" | "float64" as dtype, output):
            return Column.of(outputs[output].view(dtype))
        case ("time", output, kind, unit, zone):
            ticks = outputs[output].view(np.int64)
            if kind != "date" and unit == NANOS["D"]:
                ticks, unit = ticks * 86_400, NANOS["s"]
            zone = zone.clock.zone if zone is not None else "UTC" if kind == "aware" else None
            return Column("time", length, ticks, clock=Clock(kind, _UNITS[unit], zone))
        case ("static", value) if value is not None:
            return take(from_objects([value]), np.zeros(length, np.uint32))
        case ("table", output, table):
            used = bits.positions(guard, length)
            distinct, codes = np.unique(outputs[output][used], return_inverse=True)
            entries = from_objects([table.objects[code] for code in distinct.tolist()])
            return spread(take(entries, codes.astype(np.uint32)), used, length)
        case ("tuple", items):
            return tuple(assemble(item, outputs, length, guard) for item in items)
    return None


def assemble(cases: list[Any], outputs: list[Bits], length: int, within: Bits | None) -> Values:
    """The elements `within` as the compiled function returned them. The others are missing."""
    parts: list[tuple[Bits | None, Values]] = []
    unused: list[Values] = []
    for guard_output, *case in cases:
        guard = bits.both(within, None if guard_output is None else outputs[guard_output])
        if guard is None or guard.any():
            if (values := _case(case, outputs, length, guard)) is not None:
                parts.append((guard, values))
        elif not unused and case[0] != "static" and (values := _case(case, outputs, length, guard)) is not None:
            unused.append(values)
    # With nothing to go by, the type is that of the first case.
    return merge(parts or [(bits.empty(length), unused[0] if unused else Column.of(np.zeros(length)))], length)


def take(values: Values, positions: Positions) -> Values:
    return values.take(positions) if isinstance(values, Column) else tuple(take(item, positions) for item in values)


def spread(values: Values, positions: Positions, length: int) -> Values:
    if isinstance(values, Column):
        return values.spread(positions, length)
    return tuple(spread(item, positions, length) for item in values)


def merge(parts: list[tuple[Bits | None, Values]], length: int) -> Values:
    """Full-length columns under exclusive guards, as one. Numbers take the widest type among them."""
    parts = [(guard, item) for guard, item in parts if not _is_blank(guard, item)] or parts[:1]
    tuples = [item for _, item in parts if isinstance(item, tuple)]
    if tuples:
        if len(tuples) < len(parts) or len(set(map(len, tuples))) > 1:
            raise TypeError("the function must always return a tuple of one length, or never a tuple")
        guards = [guard for guard, _ in parts]
        return tuple(merge(list(zip(guards, items, strict=True)), length) for items in zip(*tuples, strict=True))
    columns = [item.masked(guard) for guard, item in parts if isinstance(item, Column)]
    if len(columns) == 1:
        return _cleaned(columns[0])
    where = [bits.positions(column.valid, length) for column in columns]
    pieces = [column.take(at) for column, at in zip(columns, where, strict=True)]
    return concatenate(pieces).spread(np.concatenate(where), length)


def _is_blank(guard: Bits | None, values: Values) -> bool:
    present = bits.both(guard, values.valid if isinstance(values, Column) else None)
    return present is not None and not present.any()


def _cleaned(column: Column) -> Column:
    """Compiled code leaves anything in missing elements, and a wild time would not convert."""
    if column.valid is not None and bits.count(column.valid, len(column)) == len(column):
        return replace(column, valid=None)
    if column.valid is None or column.kind != "time":
        return column
    return replace(column, values=column.values * bits.unpack(column.valid, len(column)))


def concatenate(pieces: list[Column]) -> Column:
    """Columns without missing elements, end to end."""
    kinds = {piece.clock.kind if piece.clock else piece.kind for piece in pieces}
    if kinds <= {"bool", "int", "float"}:
        dtype = np.float64 if "float" in kinds else np.int64 if "int" in kinds else np.bool_
        if dtype is np.int64 and any(piece.has_high_values for piece in pieces):
            if any(piece.numbers().min(initial=0) < 0 for piece in pieces):
                raise OverflowError("the function returns integers that no 64-bit type holds")
            dtype = np.uint64
        return Column.of(np.concatenate([piece.numbers().astype(dtype) for piece in pieces]))
    if len(kinds) > 1:
        names = " and ".join(sorted({piece.type_name for piece in pieces}))
        raise TypeError(f"a column holds values of one type, and the function returns {names}")
    import pyarrow as pa

    from .._data import arrow

    clocks = [piece.clock for piece in pieces if piece.clock]
    kind = arrow.time_type(clocks[0]._replace(unit=min((c.unit for c in clocks), key=NANOS.__getitem__))) if clocks else pa.large_string()
    return arrow.from_arrow(pa.chunked_array([arrow.to_arrow(piece).cast(kind) for piece in pieces]))
