"""An adjacency matrix written out as a table, with or without labels."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._data import arrays
from .._errors import FormatError
from . import findings, key_columns, spellings
from .delimited import TextSheet
from .first_rows import is_value
from .layout import SAMPLE_LINES, Layout
from .options import Tables

_REMEDY = 'Pass format="matrix" or format="edgelist" to settle it'


def _has_labels(layout: Layout) -> bool:
    """Whether the first column repeats the header, or the first row if that was not taken as one."""
    names, rows = layout.heading.names, layout.rows
    if not layout.heading.is_named:
        # With a number in the corner it is only symmetric.
        names, rows = (rows[0], rows[1:]) if rows and not rows[0][0] else ([], [])
    return (
        len(names) > 2
        and names[1:] != ["0", "1"]
        and bool(rows)
        and [row[0] for row in rows] == names[1 : len(rows) + 1]
    )


def may_be(layout: Layout, size: int) -> bool:
    """From the first rows alone: whether they are numbers, and few enough for a square."""
    rows, width = layout.rows, len(layout.heading.names)
    is_cut_short = len(rows) > SAMPLE_LINES // 2 or size > 1 << 18
    if (
        width < 3 + layout.heading.is_unnamed(0) * (not _has_labels(layout))
        or not rows
        or len(rows) > width
        or (len(rows) < width - 2 and not is_cut_short)
    ):
        return False
    are_numbers = all(is_value(cell) or not cell for row in rows[1:] for cell in row[1:])
    has_usual_names = layout.heading.is_named and key_columns.are_named(layout.heading.names, (None, None))
    return are_numbers and (_has_labels(layout) or not has_usual_names)


def _numbers(columns: list[Any]) -> NDArray[Any] | None:
    """An empty cell is 0."""
    cells = pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string())
    cells = pc.utf8_trim_whitespace(cells).fill_null("0")
    numbers = spellings.cast(cells, pa.int64())
    numbers = spellings.cast(cells, pa.float64()) if numbers is None else numbers
    return None if numbers is None else arrays.to_numpy(numbers).reshape(len(columns), -1).T


def _signs(values: NDArray[Any]) -> list[str]:
    found = {
        "holds only 0 and 1": np.isin(values, (0, 1)).all(),
        "is symmetric": np.array_equal(values, values.T),
        "has a diagonal of zeros": not values.diagonal().any(),
        "has fractions where the ids would be": len(values) > 3 and (values[:, :2] % 1).any(),
    }
    return [sign for sign, holds in found.items() if holds]


def read(sheet: TextSheet, layout: Layout, path: str, *, is_given: bool) -> Tables | None:
    """Entry (i, j) is an edge from i to j. `None` if the table is better taken as a list of edges."""
    names, is_named = layout.heading.names, layout.heading.is_named
    columns, ids = [sheet.cells(at) for at in range(len(names))], None
    if len(columns) > len(columns[0]) and columns[-1].null_count == len(columns[-1]):
        columns.pop()
    if has_labels := _has_labels(layout):
        labels = names[1:] if is_named else layout.rows[0][1:]
        ids, columns = (
            pa.array(labels[: len(columns) - 1]),
            [column.slice(int(not is_named)) for column in columns[1:]],
        )
    elif layout.heading.is_unnamed(0) and len(columns) == len(columns[0]) + 1:
        # R names the columns V1, V2 and so on.
        ids, columns = arrays.whole(columns[0]), columns[1:]
    elif is_named:
        ids = pa.array(names[: len(columns)])
    values = _numbers(columns) if len(columns) == len(columns[0]) else None
    if values is None:
        if is_given:
            raise FormatError(
                "this is not a square of numbers, with or without the same labels on both sides", path
            )
        return None
    signs = _signs(values)
    reason = " and ".join(["it is square", *signs])
    # Three rows of three numbers are often three edges.
    is_likely = signs not in ([], ["has a diagonal of zeros"], ["is symmetric"]) or (
        bool(signs) and len(values) > 3
    )
    if is_given or has_labels:
        findings.note(
            path,
            "table",
            "an adjacency matrix",
            "it was given" if is_given else "both sides have the same labels",
        )
    elif is_likely:
        findings.assume(path, "table", "an adjacency matrix", reason, _REMEDY)
    else:
        if not is_named and (
            "has a diagonal of zeros" in signs or (len(values) > 3 and (values == 0).mean() > 0.25)
        ):
            findings.assume(path, "table", "a list of edges", f"that is usual, though {reason}", _REMEDY)
        return None
    ids = pa.array(np.arange(len(values))) if ids is None else ids
    sources, targets = np.nonzero(values)
    edges = {
        "source": ids.take(sources),
        "target": ids.take(targets),
        "weight": pa.array(values[sources, targets]),
    }
    return Tables(edges, {"id": ids}, "arcs")
