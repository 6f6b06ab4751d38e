"""Columns from rows of Python objects, as NetworkX, JSON and GML give them."""

from __future__ import annotations

import gc
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import pyarrow as pa

from .._data import arrow
from .._errors import FormatError, require_memory, warn
from .options import DEEPEST, MOST_COLUMNS


def require_room(rows: int, columns: int, path: str) -> None:
    """A small file can name a new column in every row."""
    if columns > MOST_COLUMNS:
        raise FormatError(f"there are more than {MOST_COLUMNS:,} columns", path)
    require_memory(32 * rows * columns, f"the {rows:,} rows and {columns:,} columns of {path}")


def require_shallow(values: Iterable[Any], path: str) -> None:
    for _ in range(DEEPEST):
        nested = [value for value in values if isinstance(value, dict | list | tuple)]
        if not nested:
            return
        values = chain.from_iterable(value.values() if isinstance(value, dict) else value for value in nested)
    raise FormatError(f"values nest more than {DEEPEST} deep", path)


def column_of(values: list[Any], name: str, path: str) -> Any:
    kinds = set(map(type, values))
    if kinds & {dict, list, tuple}:
        require_shallow(values, path)
    if dict in kinds:
        require_room(
            len(values), len({key for value in values if isinstance(value, dict) for key in value}), path
        )
    if float in kinds and kinds & {str, bool}:
        # NaN is what pandas leaves in a gap.
        values = [value if value == value else None for value in values]
    try:
        return arrow.attribute_array(values, name)
    except ValueError as error:
        raise FormatError(str(error), path) from None


def attribute_lists(
    rows: Sequence[Mapping[Any, Any]], path: str, without: Sequence[Any] = ()
) -> dict[Any, list[Any]]:
    names = [name for name in dict.fromkeys(chain.from_iterable(rows)) if name not in without]
    require_room(len(rows), len(names), path)
    return {name: [row.get(name) for row in rows] for name in names}


def with_attributes(keys: dict[str, Any], lists: Mapping[Any, list[Any]], path: str) -> dict[str, Any]:
    """The key columns, and then a column for each list."""
    table = dict(keys)
    for name, values in lists.items():
        kept = str(name)
        while kept in table:
            kept += "_"
        if kept != str(name):
            warn(f"the attribute {name!r} is kept as {kept!r}, because that name is taken")
        table[kept] = column_of(values, kept, path)
    return table


def ids_of(values: list[Any], what: str, path: str) -> Any:
    """Integers, or text for certain. Where they mix, the integers are spelt out."""
    kinds = set(map(type, values))
    if type(None) in kinds:
        raise FormatError(f"{what} is missing in item {values.index(None)} (counting from 0)", path)
    if not kinds <= {int, float, str}:
        found = next(value for value in values if type(value) not in (int, float, str))
        raise FormatError(f"ids must be integers or text, and {what} is {found!r:.60}", path)
    try:
        if str not in kinds:
            return arrow.to_array(values, what) if values else pa.array([], pa.int64())
        if len(kinds) > 1:
            warn(f"{path}: {what} is a number in some items and text in others, so all ids are read as text")
        return arrow.to_array(list(map(str, values)), what).cast(pa.large_string())
    except (OverflowError, TypeError, ValueError) as error:
        raise FormatError(str(error), path) from None


@contextmanager
def without_collections() -> Iterator[None]:
    """The collector would walk the growing heap again and again, and rows make no cycles."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
