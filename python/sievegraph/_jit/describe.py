"""Captured objects and tables as the plain numbers that the compiler works with."""

from __future__ import annotations

import decimal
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
from .._data import bits, nested
from .._data.clock import NANOS, Clock, zone_of
from .._data.coded import Coded
from .._data.column import Column, Integers
from .._data.decimals import AnyDecimals, Decimals
from .._data.levels import Level, share_an_order
from .._data.nested import Lists, Nested, Structs
from .._data.table import Table
from .._data.times import Times
from .._forking import cached_property
from .answers import (
    Bool,
    Codes,
    Description,
    Float,
    Int,
    Members,
    Part,
    Runs,
    Same,
    TextTable,
    Ticks,
    Time,
    Units,
    Values,
)
from .messages import Unsupported
from .missing import MISSING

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


def describe(value: Any) -> Description:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return _numpy_time(value)
    if isinstance(value, np.bool_ | np.integer | np.floating):
        value = value.item()
    if value is None or value is MISSING:
        return "none" if value is None else "missing"
    if type(value) is bool:
        return Bool(value)
    if _keeps_operators(value, int):
        whole = int(value)
        nearest = float(whole) if whole.bit_length() < 1024 else math.inf if whole > 0 else -math.inf
        return Int(max(-(2**126), min(whole, 2**126)), nearest, (whole > nearest) - (whole < nearest))
    if _keeps_operators(value, float):
        return Float(float(value))
    return "text" if isinstance(value, str) else _python_time(value)


def family(description: Description) -> str:
    """Values of one family fit one column."""
    if isinstance(description, Time):
        return description.kind
    return description if isinstance(description, str) else type(description.value).__name__


def _numpy_time(value: Any) -> Description:
    unit = np.datetime_data(value.dtype)[0]
    is_duration = isinstance(value, np.timedelta64)
    if np.isnat(value) or unit in ("ps", "fs", "as", "generic") or (is_duration and unit in "YM"):
        return "other"
    scale = unit if unit in NANOS else "s"
    nanos = int(value.astype(f"{value.dtype.kind}8[{scale}]").astype(np.int64)) * NANOS[scale]
    return (
        Time("duration", nanos) if is_duration else Time("naive", nanos, or_date=unit in ("Y", "M", "W", "D"))
    )


def _follows_the_wall_clock(time: datetime) -> bool:
    return type(time) is datetime and not isinstance(time.tzinfo or UTC, timezone)


def _python_time(value: Any) -> Description:
    if _keeps_operators(value, timedelta):
        micros = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
        return Time("duration", micros * 1000 + getattr(value, "nanoseconds", 0))
    if _keeps_operators(value, datetime) and value == value:
        offset = value.utcoffset()
        since_epoch = (
            datetime.combine(value.date(), value.time()) - datetime(1970, 1, 1) - (offset or timedelta())
        )
        nanos = since_epoch // _MICROSECOND * 1000 + getattr(value, "nanosecond", 0)
        if offset is None:
            return Time("naive", nanos, _follows_the_wall_clock(value))
        return Time("aware", nanos, _follows_the_wall_clock(value), zone=Zone([value]))
    return Time("date", (value - date(1970, 1, 1)).days * NANOS["D"]) if type(value) is date else "other"


def split(table: Table) -> list[Part]:
    """The table's entries, grouped by type."""
    if table.is_text:
        return [Part(table.flags(), "text")]
    if not len(table.entries):
        return []
    if isinstance(table.entries, np.ndarray):
        return [_numbers(table.flags(), table.spread(table.entries))]
    parts, rest = [], dict[int, Any]()
    for kind, slots, entries in _by_type(table):
        if kind in (bool, int, float) and (array := as_array(entries)) is not None:
            parts.append(_numbers(table.flags(slots), table.spread(array, slots)))
        elif kind is type(None):
            parts.append(Part(table.flags(slots), Same(None)))
        elif not issubclass(kind, _DESCRIBED):
            parts.append(Part(table.flags(slots), "text" if issubclass(kind, str) else "other"))
        else:
            rest.update(enumerate(entries) if slots is None else zip(slots.tolist(), entries, strict=True))
    groups: dict[str, dict[int, Any]] = defaultdict(dict)
    for slot, entry in rest.items():
        found = describe(entry)
        is_too_large = isinstance(found, Int) and found.value not in INT64
        groups["other" if is_too_large else family(found)][slot] = found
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


def keys(table: Table) -> TextTable | None:
    """As `texts`, where entries need only be told apart, so that ordered categories count too."""
    return (
        texts(
            Table(
                [str.__str__(entry) if type(entry) is Level else entry for entry in table.objects],
                at=table.at,
                length=len(table),
            )
        )
        if not table.is_text and Level in table.kinds
        else texts(table)
    )


def texts(table: Table) -> TextTable | None:
    """The table's texts for native code, and whether they are distinct and sorted. Other entries stand as ""."""
    if table.is_text:
        return TextTable(table.native, True, table.is_sorted)
    if any(part.content == "other" for part in table.parts or ()) or not isinstance(table.entries, list):
        return None
    kinds = {kind for kind in table.kinds if issubclass(kind, str)}
    if not kinds or not kinds.issubset(PLAIN_TEXT):
        return None
    entries = table.objects
    native = _native.Texts.of(entries if kinds == table.kinds else [_as_text(entry) for entry in entries])
    if native is not None and table.at is not None:
        native = native.take(table.spread(np.arange(len(entries), dtype=np.uint32)), table.flags())
    return None if native is None else TextTable(native, False, False)


def _as_text(entry: Any) -> str:
    return entry if isinstance(entry, str) else ""


def as_array(entries: Any) -> NDArray[Any] | None:
    """The entries, if they are all bools, all 64-bit integers or all floats."""
    if isinstance(entries, np.ndarray):
        return entries if entries.dtype.kind in "biuf" else None
    return _native.plain_numbers(entries)


def _numbers(members: bits.Bits, values: NDArray[Any]) -> Part:
    if values.dtype == np.uint64:
        return Part(members, Values(values.view(np.int64), "unsigned"))
    return Part(members, Values(bits.pack(values) if values.dtype.kind == "b" else values, "number"))


def _part(kind: str, members: dict[int, Any], table: Table) -> Part:
    """`members` has the description of each entry of one family, by its slot."""
    slots = np.array(list(members))
    flags = table.flags(slots)
    if kind in ("missing", "other"):
        return Part(flags, Same(MISSING) if kind == "missing" else "other")
    if kind in ("bool", "int", "float"):
        dtype = {"bool": np.bool_, "float": np.float64}.get(kind, np.int64)
        return _numbers(
            flags, table.spread(np.array([found.value for found in members.values()], dtype), slots)
        )
    values = [found.nanos for found in members.values()]
    unit = NANOS["D"] if kind == "date" else 1 if any(nanos % 1000 for nanos in values) else 1000
    if any(nanos // unit not in INT64 for nanos in values):
        return Part(flags, "other")
    ticks = np.array([nanos // unit for nanos in values], np.int64)
    times = [table.objects[slot] for slot in members] if kind == "aware" else []
    zone = Zone(times, lambda offsets: table.spread(offsets, slots)) if times else None
    meaning = Ticks(kind, unit, zone, wall_clock=any(map(_follows_the_wall_clock, times)))
    return Part(flags, Values(table.spread(ticks, slots), meaning))


def read(column: Column, *, as_stored: bool = False) -> Values:
    """The stored numbers, and their meaning. Times have the unit they were given in, unless `as_stored`."""
    column = column.as_coded if isinstance(column, AnyDecimals | Nested) else column
    if isinstance(column, Coded):
        return Values(column.values, Codes(column.table))
    if isinstance(column, Times):
        clock = column.clock
        unit = NANOS[clock.unit if as_stored else column.unit]
        return Values(
            column.values, Ticks(clock.kind, unit, column if clock.zone else None, NANOS[clock.unit] // unit)
        )
    if isinstance(column, Integers) and column.values.dtype == np.uint64:
        return Values(column.values.view(np.int64), "unsigned" if column.has_high_values else "number")
    return Values(column.values, "number")


def read_natively(column: Column) -> Values | None:
    """For decimals, lists and dicts, which `read` gives as tables of objects."""
    match column:
        case Decimals() if decimals_are_exact():
            return Values(column.values, Units(column.declared.scale))
        case Lists():
            return Values(column.values, Runs(column.lengths, column.items, column.container.__name__))
        # A set is made afresh wherever it is read, which an item of a tuple is not.
        case Structs() if not (column.is_tuple and any(map(_holds_sets, column.members.values()))):
            return Values(np.zeros(0, np.int8), Members(column, column.is_tuple))
    return None


def _holds_sets(member: nested.Member) -> bool:
    return isinstance(member.column, Lists) and member.column.container in (set, frozenset)


def decimals_are_exact() -> bool:
    """Whether the context leaves alone every result that fits 64 bits."""
    context = decimal.getcontext()
    return (
        context.prec >= 19
        and min(context.Emax, -context.Emin) > 99
        and not context.traps[decimal.FloatOperation]
    )


def units_of(value: Any) -> tuple[int, int] | None:
    """A decimal as a count of its last place, and its number of places."""
    if type(value) is not decimal.Decimal or not value.is_finite() or not decimals_are_exact():
        return None
    exponent = int(value.as_tuple().exponent)
    if not -38 <= exponent <= 0 or value.adjusted() > 18:
        return None
    numerator, denominator = value.as_integer_ratio()
    units = numerator * 10**-exponent // denominator
    return (units, -exponent) if units in INT64 else None


def table_of(column: Column) -> Table:
    """A table of the column's elements, with `None` for the missing. It has parts, and no objects."""
    table, present = Table(np.broadcast_to(0, len(column))), bits.explicit(column.valid, len(column))
    table.parts = [Part(present, read(column)), Part(bits.invert(present, len(column)), Same(None))]
    return table


def ranks(left: Table, right: Table, ordered: bool) -> tuple[NDArray[Any], ...] | None:
    """Numbers for two tables' texts that compare as they do; none if the codes already do."""
    if left is right and left.is_text and not ordered:
        return None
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
