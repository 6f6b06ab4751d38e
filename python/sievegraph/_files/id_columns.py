"""Decides whether the ids of a text file are integers or text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._errors import warn
from . import spellings


def _pieces(column: Any) -> Iterator[Any]:
    return (column.slice(first, 1 << 16) for first in range(0, len(column), 1 << 16))


def _integers(column: Any) -> Any:
    """The ids as integers, if that alters none, or if a program plainly wrote them as floats."""
    if column.type != pa.string():
        return column
    if (numbers := spellings.canonical_integers(column)) is not None:
        return numbers
    # pandas writes every id as 7.0 once a column has had a gap, and printf as 7.000000.
    zeros = re.search(r"\.0+$", column[0].as_py() or "")
    if zeros and all(pc.all(pc.ends_with(piece, zeros[0])).as_py() for piece in _pieces(column)):
        return spellings.canonical_integers(pc.utf8_slice_codeunits(column, 0, -len(zeros[0])))
    # NumPy writes all as 7.000000000000000000e+00, and R the round ones as 1e+05.
    pattern = r"0|-?[1-9]\d{0,14}|-?\d(\.\d+)?e\+(0\d|1[0-4])"
    if any(spellings.matching(piece, pattern).null_count for piece in _pieces(column)):
        return None
    return spellings.cast(column.cast(pa.float64()), pa.int64())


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
        numbers = list(map(_integers, columns))
        if all(column is not None for column in numbers):
            return numbers
        _warn_of_strays(columns, where)
    return [
        column.cast(pa.large_string())
        if pa.types.is_integer(column.type) or column.type == pa.string()
        else column
        for column in columns
    ]
