"""Decides whether the ids of a text file are integers or text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._errors import warn
from . import spellings


def _pieces(column: Any) -> Iterator[Any]:
    return (column.slice(first, 1 << 16) for first in range(0, len(column), 1 << 16))


def _ends_as_floats(column: Any) -> bool:
    return all(pc.all(pc.ends_with(piece, ".0")).as_py() for piece in _pieces(column))


def _warn_of_strays(columns: list[Any], where: str) -> None:
    """If a few ids keep the rest from being integers."""
    most, count, example = max(1, sum(map(len, columns)) // 20), 0, None
    for piece in (piece for column in columns if column.type == pa.string() for piece in _pieces(column)):
        strays = piece.filter(spellings.matching(piece, r"-?\d+").is_null())
        example = strays[0].as_py() if len(strays) and not count else example
        if (count := count + len(strays)) > most:
            return
    if count:
        warn(
            f"{where}: the ids are integers, except for {count:,} such as {example!r}, so all are read as text"
        )


def unify_ids(columns: list[Any], where: str) -> list[Any]:
    """Id columns from text files, as integers if all of them are. A `large_string` one is text for certain."""
    if not any(len(column) and column.type == pa.large_string() for column in columns):
        # pandas writes every id as 7.0 once a column has had a gap.
        bare = [
            pc.utf8_slice_codeunits(column, 0, -2)
            if column.type == pa.string() and _ends_as_floats(column)
            else column
            for column in columns
        ]
        numbers = [
            spellings.canonical_integers(column) if column.type == pa.string() else column for column in bare
        ]
        if all(column is not None for column in numbers):
            return numbers
        _warn_of_strays(columns, where)
    return [
        column.cast(pa.large_string())
        if pa.types.is_integer(column.type) or column.type == pa.string()
        else column
        for column in columns
    ]
