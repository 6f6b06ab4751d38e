"""Captured objects and tables as the plain numbers that the compiler works with."""

from __future__ import annotations

import enum
import math
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Iterator, KeysView, ValuesView
from datetime import UTC, date, datetime, timedelta, timezone
from itertools import compress
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.clock import NANOS
from .._data.table import Table
from .missing import MISSING

Answer = tuple[Any, ...]
_MICROSECOND = timedelta(microseconds=1)
_MAPPINGS = (dict, OrderedDict, defaultdict, Counter, MappingProxyType)
_DESCRIBED = (int, float, np.bool_, np.number, np.datetime64, date, timedelta, type(MISSING))
PLAIN_TEXT = (str, np.str_)
_UNEQUAL_TO_TEXT = (
    bool,
    int,
    float,
    type(None),
    tuple,
    frozenset,
    date,
    datetime,
    timedelta,
    np.int64,
    np.float64,
)
_INT64 = range(-(2**63), 2**63)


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
    )


def _python_time(value: Any) -> Answer:
    if _keeps_operators(value, timedelta):
        micros = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
        return "time", "duration", micros * 1000 + getattr(value, "nanoseconds", 0), False, False
    if _keeps_operators(value, datetime) and value == value:
        offset = value.utcoffset()
        since_epoch = (
            datetime.combine(value.date(), value.time()) - datetime(1970, 1, 1) - (offset or timedelta())
        )
        nanos = since_epoch // _MICROSECOND * 1000 + getattr(value, "nanosecond", 0)
        wall_clock = type(value) is datetime and not isinstance(value.tzinfo or UTC, timezone)
        return "time", "naive" if offset is None else "aware", nanos, wall_clock, False
    if type(value) is date:
        return "time", "date", (value - date(1970, 1, 1)).days * NANOS["D"], False, False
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
        if kind in (bool, int, float) and (array := _as_array(entries)) is not None:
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
        if name == "int" and facts[0] not in _INT64:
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


def _as_array(entries: Any) -> NDArray[Any] | None:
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
    if any(nanos // unit not in _INT64 for nanos in values):
        return "other", flags
    ticks = np.array([nanos // unit for nanos in values], np.int64)
    return "values", flags, table.spread(ticks, slots), ("time", kind, unit, None, 1)


def ranks(left: Table, right: Table, ordered: bool) -> Answer:
    """Numbers for two tables' texts that compare as they do; none if the codes already do."""
    if left is right and left.is_text and not ordered:
        return None, None
    known = sorted({entry for table in (left, right) for entry in table.objects if isinstance(entry, str)})
    rank = {text: at for at, text in enumerate(known)}
    return tuple(
        table.spread(
            np.array([rank[entry] if isinstance(entry, str) else 0 for entry in table.objects], np.int32)
        )
        for table in (left, right)
    )


def _key(member: Any, domain: str, unit: int) -> int | None:
    """The 64 bits of the value in `domain` that equals `member`, if there is one."""
    kind, *facts = describe(member)
    if kind == "other" and not isinstance(member, tuple | frozenset | bytes):
        raise TypeError("it may equal anything")
    if kind == "time":
        matches = facts[0] == domain or (facts[3] and domain == "date")
        return facts[1] // unit if matches and facts[1] % unit == 0 and facts[1] // unit in _INT64 else None
    if kind not in ("bool", "int", "float") or facts[0] != facts[0]:
        return None
    if domain == "float":
        exact = kind != "int" or facts[2] == 0
        return int(np.float64(facts[kind == "int"] + 0.0).view(np.int64)) if exact else None
    if domain not in ("int", "high") or (kind == "float" and not facts[0].is_integer()):
        return None
    key = int(facts[0]) - (2**64 if domain == "high" else 0)
    return key if key in _INT64 and (domain == "int" or key < 0) else None


def index(container: Any, domain: str, unit: int, by_key: bool) -> Answer:
    """How compiled code can search a container, or look a key up in it."""
    is_array = type(container) is np.ndarray and container.ndim == 1
    if (
        by_key
        and domain != "text"
        and (is_array or type(container) in (list, tuple, range, str))
        and len(container) < 2**32
    ):
        if not is_array or container.dtype.kind not in "biuf":
            return "sequence", Table(list(container))
        # A copy, because captured values are read when the function is added.
        dtype = np.float64 if container.dtype.kind == "f" else container.dtype.newbyteorder("=")
        return "sequence", Table(container.astype(dtype))
    if isinstance(container, range) and domain in ("int", "float") and container:
        ends = sorted((container[0], container[-1]))
        if all(number in _INT64 for number in (*ends, abs(container.step))):
            return "range", *ends, abs(container.step)
    is_mapping = type(container) in _MAPPINGS
    searchable = (
        is_array
        or type(container) in (list, tuple, set, frozenset)
        or isinstance(container, KeysView | ValuesView)
    )
    if not is_mapping and (by_key or not (searchable or (isinstance(container, range) and not container))):
        return ("refused",)
    values = list(container.values()) if by_key else None
    default = None
    if by_key and (
        factory := int if type(container) is Counter else getattr(container, "default_factory", None)
    ):
        if factory not in (int, float, bool, str, list, set, tuple, dict):
            return ("refused",)
        default = (factory(),)
    if domain == "text":
        # NumPy's own comparison of texts ignores trailing NULs in some versions, so it alone can say.
        return (
            ("refused",)
            if is_array and container.dtype != object
            else _text_index(list(container), values, default)
        )
    members = container if is_array else list(container)
    keys = _as_array(members) if domain == "int" else None
    if keys is None or keys.dtype.kind != "i":
        try:
            found = [_key(member, domain, unit) for member in members]
        except TypeError:
            return ("refused",)
        keys = np.array([key for key in found if key is not None], np.int64)
        values = values and [value for key, value in zip(found, values, strict=True) if key is not None]
    return "keys", keys.astype(np.int64), None if values is None else Table(values), default


def _text_index(members: list[Any], values: list[Any] | None, default: Any) -> Answer:
    kinds = _native.types_in(members)
    if not kinds.issubset(PLAIN_TEXT + _UNEQUAL_TO_TEXT):
        return ("refused",)
    if not kinds.issubset(PLAIN_TEXT):
        are_texts = [isinstance(member, str) for member in members]
        members, values = list(compress(members, are_texts)), values and list(compress(values, are_texts))
    keys = _native.Texts.of(members)
    return (
        ("refused",) if keys is None else ("texts", keys, None if values is None else Table(values), default)
    )
