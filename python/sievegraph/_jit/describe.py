"""Captured objects and tables as the plain numbers that the compiler works with."""

from __future__ import annotations

import enum
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta, timezone
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.clock import NANOS, Clock, zone_of
from .._data.column import Column
from .._data.levels import share_an_order
from .._data.table import Table
from .._forking import cached_property
from .messages import Unsupported
from .missing import MISSING

Answer = tuple[Any, ...]
_MICROSECOND = timedelta(microseconds=1)
_DESCRIBED = (int, float, np.bool_, np.number, np.datetime64, date, timedelta, type(MISSING))
PLAIN_TEXT = (str, np.str_)
INT64 = range(-(2**63), 2**63)


class Zone:
    """The zone of some captured times. It answers as a column of them would."""

    def __init__(
        self, times: list[datetime], spread: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray
    ) -> None:
        self._times, self._spread = times, spread

    @cached_property
    def clock(self) -> Clock:
        return Clock("aware", "us", zone_of(self._times))

    @cached_property
    def utc_offsets(self) -> Column:
        if not all(isinstance(time.tzinfo, timezone) for time in self._times):
            raise Unsupported("the clock of a captured zone is not compiled. Compare the time whole")
        seconds = [(time.utcoffset() or timedelta()).total_seconds() for time in self._times]
        return Column.of(self._spread(np.array(seconds, np.int32)))


def _keeps_operators(value: Any, base: type) -> bool:
    """Whether a number or time is its base type, or a well-known subclass that computes the same."""
    return type(value) is base or (
        isinstance(value, base)
        and (isinstance(value, enum.Enum) or type(value).__module__.startswith("pandas"))
    )


def describe(value: Any) -> Answer:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return _numpy_time(value)
    if isinstance(value, np.bool_ | np.integer | np.floating):
        value = value.item()
    if value is None or value is MISSING:
        return ("none" if value is None else "missing",)
    if type(value) is bool:
        return "bool", value
    if _keeps_operators(value, int):
        whole = int(value)
        nearest = float(whole) if whole.bit_length() < 1024 else math.inf if whole > 0 else -math.inf
        return "int", max(-(2**126), min(whole, 2**126)), nearest, (whole > nearest) - (whole < nearest)
    if _keeps_operators(value, float):
        return "float", float(value)
    if isinstance(value, str):
        return ("text",)
    return _python_time(value)


def _numpy_time(value: Any) -> Answer:
    unit = np.datetime_data(value.dtype)[0]
    is_duration = isinstance(value, np.timedelta64)
    if np.isnat(value) or unit in ("ps", "fs", "as", "generic") or (is_duration and unit in "YM"):
        return ("other",)
    scale = unit if unit in NANOS else "s"
    nanos = int(value.astype(f"{value.dtype.kind}8[{scale}]").astype(np.int64)) * NANOS[scale]
    return (
        "time",
        "duration" if is_duration else "naive",
        nanos,
        False,
        not is_duration and unit in ("Y", "M", "W", "D"),
        None,
    )


def _follows_the_wall_clock(time: datetime) -> bool:
    return type(time) is datetime and not isinstance(time.tzinfo or UTC, timezone)


def _python_time(value: Any) -> Answer:
    if _keeps_operators(value, timedelta):
        micros = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
        return "time", "duration", micros * 1000 + getattr(value, "nanoseconds", 0), False, False, None
    if _keeps_operators(value, datetime) and value == value:
        offset = value.utcoffset()
        since_epoch = (
            datetime.combine(value.date(), value.time()) - datetime(1970, 1, 1) - (offset or timedelta())
        )
        nanos = since_epoch // _MICROSECOND * 1000 + getattr(value, "nanosecond", 0)
        kind, zone = ("naive", None) if offset is None else ("aware", Zone([value]))
        return "time", kind, nanos, _follows_the_wall_clock(value), False, zone
    if type(value) is date:
        return "time", "date", (value - date(1970, 1, 1)).days * NANOS["D"], False, False, None
    return ("other",)


def split(table: Table) -> list[Answer]:
    """The table's entries, grouped by type."""
    if table.is_text:
        return [("text", table.flags())]
    if not len(table.entries):
        return []
    if isinstance(table.entries, np.ndarray):
        return [_numbers(table.flags(), table.spread(table.entries))]
    parts, rest = [], dict[int, Any]()
    for kind, slots, entries in _by_type(table):
        if kind in (bool, int, float) and (array := as_array(entries)) is not None:
            parts.append(_numbers(table.flags(slots), table.spread(array, slots)))
        elif kind is type(None):
            parts.append(("same", table.flags(slots), None))
        elif not issubclass(kind, _DESCRIBED):
            parts.append(("text" if issubclass(kind, str) else "other", table.flags(slots)))
        else:
            rest.update(enumerate(entries) if slots is None else zip(slots.tolist(), entries, strict=True))
    groups: dict[Any, dict[int, Any]] = defaultdict(dict)
    for slot, entry in rest.items():
        name, *facts = describe(entry)
        if name == "int" and facts[0] not in INT64:
            name = "other"
        groups[facts[0] if name == "time" else name][slot] = facts[name == "time"] if facts else entry
    return parts + [_part(name, members, table) for name, members in groups.items()]


def _by_type(table: Table) -> Iterator[tuple[type, NDArray[Any] | None, list[Any]]]:
    """Each type, the slots of its entries unless it has all, and those entries."""
    entries = table.objects
    if len(table.kinds) == 1:
        yield type(entries[0]), None, entries
        return
    # In the order that they are met, so that one function always gives one program.
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(map(type, entries)))}
    found = np.fromiter(map(numbers.__getitem__, map(type, entries)), np.int32, len(entries))
    for kind, number in numbers.items():
        yield kind, np.flatnonzero(found == number), list(compress(entries, (found == number).tobytes()))


def texts(table: Table) -> Answer | None:
    """The table's texts for native code, and whether they are distinct and sorted. Other entries stand as ""."""
    if table.is_text:
        return table.native, True, table.is_sorted
    if any(part[0] == "other" for part in table.parts or ()) or not isinstance(table.entries, list):
        return None
    kinds = {kind for kind in table.kinds if issubclass(kind, str)}
    if not kinds or not kinds.issubset(PLAIN_TEXT):
        return None
    entries = table.objects
    native = _native.Texts.of(entries if kinds == table.kinds else [_as_text(entry) for entry in entries])
    if native is not None and table.at is not None:
        native = native.take(table.spread(np.arange(len(entries), dtype=np.uint32)), table.flags())
    return None if native is None else (native, False, False)


def _as_text(entry: Any) -> str:
    return entry if isinstance(entry, str) else ""


def as_array(entries: Any) -> NDArray[Any] | None:
    """The entries, if they are all bools, all 64-bit integers or all floats."""
    if isinstance(entries, np.ndarray):
        return entries if entries.dtype.kind in "biuf" else None
    return _native.plain_numbers(entries)


def _numbers(members: bits.Bits, values: NDArray[Any]) -> Answer:
    if values.dtype.kind == "b":
        return "values", members, bits.pack(values), ("number",)
    if values.dtype == np.uint64:
        return "values", members, values.view(np.int64), ("unsigned",)
    return "values", members, values, ("number",)


def _part(kind: str, members: dict[int, Any], table: Table) -> Answer:
    slots, values = np.array(list(members)), list(members.values())
    flags = table.flags(slots)
    if kind == "missing":
        return "same", flags, MISSING
    if kind == "other":
        return kind, flags
    if kind in ("bool", "int", "float"):
        dtype = {"bool": np.bool_, "float": np.float64}.get(kind, np.int64)
        return _numbers(flags, table.spread(np.array(values, dtype), slots))
    unit = NANOS["D"] if kind == "date" else 1 if any(nanos % 1000 for nanos in values) else 1000
    if any(nanos // unit not in INT64 for nanos in values):
        return "other", flags
    ticks = np.array([nanos // unit for nanos in values], np.int64)
    times = [table.objects[slot] for slot in members] if kind == "aware" else []
    zone = Zone(times, lambda offsets: table.spread(offsets, slots)) if times else None
    meaning = "time", kind, unit, zone, 1, any(map(_follows_the_wall_clock, times))
    return "values", flags, table.spread(ticks, slots), meaning


def read(column: Column, *, as_stored: bool = False) -> tuple[NDArray[Any], Answer]:
    """The stored numbers, and their meaning. Times have the unit they were given in, unless `as_stored`."""
    if column.table is not None:
        return column.values, ("codes", column.table)
    if (clock := column.clock) is not None:
        unit = NANOS[clock.unit if as_stored else column.unit]
        return column.values, (
            "time",
            clock.kind,
            unit,
            column if clock.zone else None,
            NANOS[clock.unit] // unit,
            False,
        )
    if column.kind == "int" and column.values.dtype == np.uint64:
        return column.values.view(np.int64), ("unsigned" if column.has_high_values else "number",)
    return column.values, ("number",)


def table_of(column: Column) -> Table:
    """A table of the column's elements, with `None` for the missing. It has parts, and no objects."""
    table, present = Table(np.broadcast_to(0, len(column))), bits.explicit(column.valid, len(column))
    table.parts = [("values", present, *read(column)), ("same", bits.invert(present, len(column)), None)]
    return table


def ranks(left: Table, right: Table, ordered: bool) -> Answer:
    """Numbers for two tables' texts that compare as they do; none if the codes already do."""
    if left is right and left.is_text and not ordered:
        return None, None
    entries = [entry for table in (left, right) for entry in table.objects if isinstance(entry, str)]
    if ordered and not share_an_order(entries):
        raise Unsupported("ordered categories are compared with text of another kind")
    known = sorted(set(entries)) if ordered else dict.fromkeys(entries)
    rank = {text: at for at, text in enumerate(known)}
    return tuple(
        table.spread(
            np.array([rank[entry] if isinstance(entry, str) else 0 for entry in table.objects], np.int32)
        )
        for table in (left, right)
    )
