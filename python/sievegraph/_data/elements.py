"""What a vector or matrix holds: one column, records, or a tuple of those."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from .. import _native
from . import bits
from .bits import Positions
from .clock import NANOS
from .column import Column
from .records import Link, Records

Elements = Column | Records | tuple["Elements", ...]


def is_numeric(elements: Elements) -> bool:
    return isinstance(elements, Column) and elements.kind in ("bool", "int", "float")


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
            field: arrow.from_arrow(array, name=field)
            for field, array in arrow.to_columns(values, name).items()
        }
        return Records("an element", max(map(len, columns.values()), default=0), columns)
    column = arrow.from_arrow(arrow.to_array(values, name), name=name)
    if column.table is not None and not column.table.is_text:
        raise TypeError(f"{name} must be numbers, text, times or records, not {column.type_name}")
    return widened(column)


def widened(column: Column) -> Column:
    """Integers in the type that the user gave."""
    is_narrowed = column.kind == "int" and column.declared
    return replace(column, values=column.values.astype(column.declared)) if is_narrowed else column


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
    return _blank_column(like, length)


def _blank_column(like: Column, length: int) -> Column:
    values = bits.empty(length) if like.kind == "bool" else np.zeros(length, like.values.dtype)
    return replace(like, length=length, values=values, valid=None if is_numeric(like) else bits.empty(length))


def spread(elements: Elements, positions: Any, length: int) -> Elements:
    """`length` slots with these elements at `positions`. The other slots hold anything of the type."""
    if isinstance(elements, Column) and elements.valid is None and is_numeric(elements):
        values = np.zeros(length, elements.numbers().dtype)
        values[positions] = elements.numbers()
        return Column.of(values)
    if not len(positions):
        return blank(elements, length)
    sources = np.zeros(length, np.uint32)
    sources[positions] = np.arange(len(positions), dtype=np.uint32)
    return take(elements, sources)


def common_dtype(columns: Sequence[Column]) -> np.dtype[Any]:
    """The type that holds all these numbers. Unlike NumPy's, it is never a float for integers."""
    dtype: np.dtype[Any] = np.result_type(
        *(np.bool_ if column.kind == "bool" else column.values.dtype for column in columns)
    )
    if dtype.kind != "f" or any(column.kind == "float" for column in columns):
        return dtype
    if not any(column.has_high_values for column in columns):
        return np.dtype(np.int64)
    if any(column.numbers().min(initial=0) < 0 for column in columns):
        raise OverflowError("some integers are negative and some 2**63 or more, so no 64-bit type holds them")
    return np.dtype(np.uint64)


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
        return _concatenate_columns(pieces)
    if all(isinstance(piece, tuple) and len(piece) == len(first) for piece in pieces):
        return tuple(map(concatenate, zip(*pieces, strict=True)))
    if all(isinstance(piece, Records) and _same_fields(piece, first) for piece in pieces):
        columns = {
            name: _concatenate_columns([piece.columns[name] for piece in pieces]) for name in first.columns
        }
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


def _concatenate_columns(pieces: Sequence[Column]) -> Column:
    # A piece that is all missing says nothing about the type.
    telling = [piece for piece in pieces if piece.valid is None or piece.valid.any()] or pieces[:1]
    pieces = [
        piece if piece in telling else _blank_column(telling[0], len(piece)).masked(piece.valid)
        for piece in pieces
    ]
    if all(map(is_numeric, pieces)):
        values = np.concatenate(
            [piece.numbers() for piece in pieces], dtype=common_dtype(pieces), casting="unsafe"
        )
        if all(piece.valid is None for piece in pieces):
            return Column.of(values)
        return Column.of(
            values, bits.pack(np.concatenate([bits.flags(piece.valid, len(piece)) for piece in pieces]))
        )
    if len({piece.clock.kind if piece.clock else piece.type_name for piece in pieces}) > 1:
        raise _mixed(pieces)
    import pyarrow as pa

    from . import arrow

    arrays = [arrow.to_arrow(piece) for piece in pieces]
    kind = pa.large_string() if arrow.is_text(arrays[0].type) else arrays[0].type
    if clocks := [piece.clock._replace(unit=piece.unit) for piece in pieces if piece.clock]:
        finest = min((clock.unit for clock in clocks), key=NANOS.__getitem__)
        kind = clocks[0]._replace(unit=finest).arrow_type()
    return arrow.from_arrow(pa.chunked_array([array.cast(kind) for array in arrays]))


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
