"""What a vector or matrix holds: one column, records, or a tuple of those."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from .. import _native
from . import kinds
from .bits import Positions
from .coded import Texts
from .column import Column, Integers, Numbers, join
from .records import Link, Records
from .times import Times

Elements = Column | Records | tuple["Elements", ...]


def is_numeric(elements: Elements) -> bool:
    return isinstance(elements, Numbers)


def size(elements: Elements) -> int:
    return size(elements[0]) if isinstance(elements, tuple) else elements.length


def from_user(values: Any, name: str = "values") -> Elements:
    """A copy of an array. A table, a dict of arrays or a structured array gives records."""
    if isinstance(values, list | tuple | range) and set(map(type, values)) in ({bool}, {float}, set()):
        values = np.array(values)
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "biuf":
        is_odd = values.dtype.kind == "f" and values.dtype.itemsize not in (4, 8)
        return Column.of(
            _native.duplicate(
                np.require(values, np.float64 if is_odd else values.dtype.newbyteorder("="), ["C", "A"])
            )
        )
    from . import arrow

    if isinstance(values, np.ndarray) and values.dtype.names:
        values = {field: np.ascontiguousarray(values[field]) for field in values.dtype.names}
    is_frame = "pandas" in sys.modules and isinstance(values, sys.modules["pandas"].DataFrame)
    if is_frame or isinstance(values, Mapping) or hasattr(values, "schema"):
        columns = {
            field: kinds.from_arrow(array, name=field)
            for field, array in arrow.to_columns(values, name).items()
        }
        return Records("an element", max(map(len, columns.values()), default=0), columns)
    column = kinds.from_arrow(arrow.to_array(values, name), name=name)
    if not isinstance(column, Numbers | Times | Texts):
        raise TypeError(f"{name} must be numbers, text, times or records, not {column.type_name}")
    return widened(column)


def widened(column: Column) -> Column:
    """Integers in the type that the user gave."""
    if isinstance(column, Integers) and column.declared:
        return replace(column, values=column.values.astype(column.declared))
    return column


def take(elements: Elements, positions: Positions | None) -> Elements:
    """`None` takes all."""
    if positions is None:
        return elements
    if isinstance(elements, Column):
        return elements.take(positions)
    if isinstance(elements, tuple):
        return tuple(take(item, positions) for item in elements)
    columns = {name: column.take(positions) for name, column in elements.columns.items()}
    links = {name: _taken_link(link, positions) for name, link in elements.links.items()}
    return Records(elements.noun, len(positions), columns, links, elements.kind)


def _taken_link(link: Link, positions: Positions) -> Link:
    return Link(cache(lambda: _native.take(link.positions(), positions)), link.records)


def blank(like: Elements, length: int) -> Elements:
    """Zeros of the same type, and missing values where the type has no zero."""
    if isinstance(like, tuple):
        return tuple(blank(item, length) for item in like)
    if isinstance(like, Records):
        columns = {name: blank(column, length) for name, column in like.columns.items()}
        links = {
            name: Link(lambda: np.zeros(length, np.uint32), link.records) for name, link in like.links.items()
        }
        return replace(like, length=length, columns=columns, links=links)  # type: ignore[arg-type]
    return like.blank(length)


def spread(elements: Elements, positions: Any, length: int) -> Elements:
    """`length` slots with these elements at `positions`. The other slots hold anything of the type."""
    if isinstance(elements, Numbers) and elements.valid is None:
        values = np.zeros(length, elements.numbers().dtype)
        values[positions] = elements.numbers()
        return Column.of(values)
    if not len(positions):
        return blank(elements, length)
    sources = np.zeros(length, np.uint32)
    sources[positions] = np.arange(len(positions), dtype=np.uint32)
    return take(elements, sources)


def type_name(elements: Elements) -> str:
    if isinstance(elements, tuple):
        return f"({', '.join(map(type_name, elements))})"
    return (
        elements.type_name
        if isinstance(elements, Column)
        else f"record({', '.join([*elements.links, *elements.columns])})"
    )


def concatenate(pieces: Sequence[Any]) -> Elements:
    """End to end. Numbers take the widest type among them."""
    pieces = [piece for piece in pieces if size(piece)] or pieces[:1]
    first = pieces[0]
    if len(pieces) == 1:
        return first  # type: ignore[no-any-return]
    if all(isinstance(piece, Column) for piece in pieces):
        return join(pieces, None)
    if all(isinstance(piece, tuple) and len(piece) == len(first) for piece in pieces):
        return tuple(map(concatenate, zip(*pieces, strict=True)))
    if all(isinstance(piece, Records) and _same_fields(piece, first) for piece in pieces):
        columns = {name: join([piece.columns[name] for piece in pieces], None) for name in first.columns}
        ends = {
            name: np.concatenate([piece.links[name].positions() for piece in pieces]) for name in first.links
        }
        links = {name: Link(ends[name].view, link.records) for name, link in first.links.items()}
        return Records(first.noun, sum(map(len, pieces)), columns, links, first.kind)
    raise _mixed(pieces)


def _same_fields(a: Records, b: Records) -> bool:
    targets = [{name: link.records for name, link in records.links.items()} for records in (a, b)]
    return a.columns.keys() == b.columns.keys() and targets[0] == targets[1]


def _mixed(pieces: Sequence[Elements]) -> TypeError:
    return TypeError(
        f"the values must have one type, and they are {' and '.join(sorted(set(map(type_name, pieces))))}"
    )


def flattened(elements: Elements, name: str = "value") -> dict[str, Column]:
    """Plain columns for a table: a link as its ids, and a tuple's items by number."""
    if isinstance(elements, Column):
        return {name: elements}
    if isinstance(elements, tuple):
        return {
            key: column
            for at, item in enumerate(elements)
            for key, column in flattened(item, f"{name}{at}").items()
        }
    ends = {key: link.records.columns["id"].take(link.positions()) for key, link in elements.links.items()}
    return {**ends, **elements.columns}
