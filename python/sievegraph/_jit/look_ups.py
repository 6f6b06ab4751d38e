"""Captured containers as tables that compiled code can search."""

from __future__ import annotations

import sys
from collections import Counter, OrderedDict, defaultdict
from collections.abc import KeysView, ValuesView
from datetime import date, datetime, timedelta
from itertools import compress, islice
from types import CodeType, FunctionType, MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._data.ids import Ids
from .._data.table import Table
from .answers import Bool, Float, Found, Index, Int, Items, Keys, Range, TextKeys, Time
from .describe import INT64, PLAIN_TEXT, as_array, describe, table_of
from .missing import plain

_MAPPINGS = (dict, OrderedDict, defaultdict, Counter, MappingProxyType)
_VIEWS: tuple[type, ...] = (type({}.keys()), type({}.values()), type({}.items()), KeysView, ValuesView)
_EMPTY = (int, float, bool, str, list, set, tuple, dict, Counter)
_CONSTANT_NAMES = {kind.__name__ for kind in _EMPTY} | {"defaultdict", "math", "np", "inf", "nan"}
_LONGEST = 2**31 - 1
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


class Contents(NamedTuple):
    """A container's members, as a list or an array. A mapping also has values, and maybe a default."""

    keys: Any
    values: Any = None
    default: Found = None

    @property
    def table(self) -> Table | None:
        return None if self.values is None else Table(self.values)


def makes_a_constant(factory: Any) -> bool:
    """Whether every call gives an equal value, as `int` and `lambda: math.inf` do."""
    if any(factory is kind for kind in _EMPTY):
        return True
    if type(factory) is not FunctionType or factory.__closure__ or factory.__code__.co_argcount:
        return False
    code = factory.__code__
    codes = [code, *(inner for inner in code.co_consts if isinstance(inner, CodeType))]
    return all(_CONSTANT_NAMES.issuperset(inner.co_names) for inner in codes)


def is_result(value: Any) -> bool:
    return hasattr(type(value), "_for_look_ups")


def get(container: Any, key: Any, default: Any = None, /) -> Any:
    """As `dict.get`, for a Series or a `Vec`."""
    if not is_result(container):
        return container.get(plain(key), default)
    return container[key] if key in container else default  # noqa: SIM401


def columns(indexer: Any) -> dict[Any, Any]:
    """The columns of the DataFrame that `.loc` or `.at` was taken from."""
    return dict(indexer.obj.items())


def pandas_part(value: Any) -> tuple[str, Any]:
    """Such as `("loc", series)` for `series.loc`. The name is empty for what is not pandas'."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not type(value).__module__.startswith("pandas"):
        return "", None
    if isinstance(value, pandas.Series | pandas.Index):
        return "series" if isinstance(value, pandas.Series) else "index", value
    name = {"_LocIndexer": "loc", "_AtIndexer": "loc", "_iLocIndexer": "iloc"}.get(type(value).__name__, "")
    if name and value.obj.ndim == 2:
        return "frame" if name == "loc" and value.obj.columns.is_unique else "", value.obj
    return name, value.obj if name else None


def copy_of(values: Any) -> Any:
    """An array of numbers, or else a list. A copy, because captured values are read when the function is added."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and values.ndim == 1:
        return np.array(values, np.float64 if dtype.kind == "f" else dtype.newbyteorder("="))
    return list(values)


def few_items(container: Any, limit: int) -> list[Any] | None:
    is_array = type(container) is np.ndarray and container.ndim > 0
    is_plain = type(container) in (list, set, frozenset, range, str, *_MAPPINGS, *_VIEWS) or is_array
    is_tuple = isinstance(container, tuple) and type(container).__iter__ is tuple.__iter__
    items = list(islice(container, limit + 1)) if is_plain or is_tuple else None
    return items if items is not None and len(items) <= limit else None


def _labelled(name: str, owner: Any, by_key: bool, levels: int) -> Contents | None:
    """Left to pandas are the indexes in which it finds more than a dict would."""
    labels = owner if name == "index" else owner.index
    if labels.nlevels != levels or labels.dtype.kind == "b" or (levels == 1 and labels.hasnans):
        return None
    if not by_key:
        return None if name == "loc" else Contents(copy_of(labels))
    return Contents(copy_of(labels), copy_of(owner)) if name != "index" and labels.is_unique else None


def contents(container: Any, by_key: bool, levels: int = 1) -> Contents | None:
    """`levels` is the number of parts in the key."""
    name, owner = pandas_part(container)
    if name in ("series", "index", "loc"):
        return _labelled(name, owner, by_key, levels)
    if by_key and type(container) in _MAPPINGS:
        factory = int if type(container) is Counter else getattr(container, "default_factory", None)
        if factory and not makes_a_constant(factory):
            return None
        return Contents(list(container), list(container.values()), (factory(),) if factory else None)
    if not by_key and type(container) is np.ndarray:
        # NumPy has its own ways to compare tuples, and texts that end in NULs.
        is_plain = container.ndim == 1 and levels == 1 and container.dtype.kind not in "SU"
        return Contents(container) if is_plain else None
    is_plain = type(container) in (list, tuple, set, frozenset, *_MAPPINGS) or isinstance(container, _VIEWS)
    is_empty_range = type(container) is range and not container
    return Contents(list(container)) if not by_key and (is_plain or is_empty_range) else None


def _key(member: Any, domain: str, unit: int) -> int | None:
    """The 64 bits of the value in `domain` that equals `member`, if there is one."""
    found = describe(member)
    if found == "other" and not isinstance(member, tuple | frozenset | bytes):
        raise TypeError("it may equal anything")
    if isinstance(found, Time):
        # In an hour that its zone repeats or skips, it equals no time of another zone.
        is_unequal = (
            found.wall_clock and member.utcoffset() != member.replace(fold=1 - member.fold).utcoffset()
        )
        matches = not is_unequal and (found.kind == domain or (found.or_date and domain == "date"))
        ticks, rest = divmod(found.nanos, unit)
        return ticks if matches and rest == 0 and ticks in INT64 else None
    if not isinstance(found, Bool | Int | Float) or found.value != found.value:
        return None
    if domain == "float":
        nearest, error = (found.nearest, found.versus_nearest) if isinstance(found, Int) else (found.value, 0)
        return None if error else int(np.float64(nearest + 0.0).view(np.int64))
    if domain not in ("int", "high") or (isinstance(found.value, float) and not found.value.is_integer()):
        return None
    key = int(found.value) - (2**64 if domain == "high" else 0)
    return key if key in INT64 and (domain == "int" or key < 0) else None


def _sequence(container: Any, domain: str) -> Any:
    """The items, if integers of this domain index it by position."""
    name, owner = pandas_part(container)
    if name in ("iloc", "index") or (type(container) is np.ndarray and container.ndim):
        # To these a bool is a mask.
        return copy_of(container if owner is None else owner) if domain == "int" else None
    is_plain = type(container) in (list, tuple, range, str) and len(container) <= _LONGEST
    return list(container) if is_plain and domain != "text" else None


def _result(vec: Any, domain: str) -> Index | None:
    ids, column = vec._for_look_ups(_LONGEST // 16)
    if column is None or domain not in ("int", "text") or (ids and type(ids) is not Ids):
        return None
    if ids is None:
        return Items(table_of(column), [len(column)]) if domain == "int" else None
    if ids.is_text != (domain == "text"):
        return index({}, domain, 1, True)
    if ids.is_text:
        return TextKeys(ids.table.native, table_of(column), None, ids.table)
    if ids.are_numbers:
        return Items(table_of(column), [len(column)], wraps=False)
    return Keys(ids.sorted, table_of(column), None) if ids.sorted.dtype == np.int64 else None


def index(container: Any, domain: str, unit: int, by_key: bool) -> Index | None:
    """How compiled code can search a container for a number, time or text, or look one up in it."""
    if by_key and is_result(container):
        return _result(container, domain)
    if by_key and (items := _sequence(container, domain)) is not None:
        return Items(Table(items), [len(items)])
    name, owner = pandas_part(container)
    # Before version 3, pandas takes an integer for a position if the labels are no numbers.
    if (name and domain == "bool") or (
        name == "series" and domain == "int" and owner.index.dtype.kind not in "iuf"
    ):
        return None
    domain = "int" if domain == "bool" else domain
    if isinstance(container, range) and domain in ("int", "float") and container:
        ends = sorted((container[0], container[-1]))
        if all(number in INT64 for number in (*ends, abs(container.step))):
            return Range(ends[0], ends[1], abs(container.step))
    if (found := contents(container, by_key)) is None:
        return None
    return _text_index(found) if domain == "text" else _number_index(found, domain, unit)


def narrowed_to(found: Contents, kept: list[bool]) -> Contents:
    values: Any
    if isinstance(found.values, np.ndarray):
        values = found.values[np.array(kept, np.bool_)]
    else:
        values = found.values and list(compress(found.values, kept))
    return Contents(list(compress(found.keys, kept)), values, found.default)


def _number_index(found: Contents, domain: str, unit: int) -> Index | None:
    keys = as_array(found.keys) if domain == "int" else None
    if keys is None or keys.dtype.kind != "i":
        try:
            found = found._replace(keys=[_key(member, domain, unit) for member in found.keys])
        except TypeError:
            return None
        found = narrowed_to(found, [key is not None for key in found.keys])
        keys = np.array(found.keys, np.int64)
    return Keys(keys.astype(np.int64), found.table, found.default)


def _text_index(found: Contents) -> Index | None:
    found = found._replace(keys=list(found.keys))
    kinds = _native.types_in(found.keys)
    if not kinds.issubset(PLAIN_TEXT + _UNEQUAL_TO_TEXT):
        return None
    if not kinds.issubset(PLAIN_TEXT):
        found = narrowed_to(found, [isinstance(member, str) for member in found.keys])
    keys = _native.Texts.of(found.keys)
    return None if keys is None else TextKeys(keys, found.table, found.default)
