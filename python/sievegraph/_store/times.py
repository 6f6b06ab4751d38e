"""Times, durations and plain numbers as ticks of one unit."""

from __future__ import annotations

from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from .._data import bits, kinds
from .._data.clock import NANOS
from .._data.column import Column, Floats, Integers
from .._data.times import Times
from .._data.visible import Visible
from .weights import edge_values, require_complete


def time_column(edges: Visible, given: Any, keyword: str) -> Column:
    """A time or a finite number for every visible edge."""
    column = edge_values(edges, given, keyword)
    column = column.without_decimals if isinstance(column, Column) else column
    if not isinstance(column, Integers | Floats | Times):
        found = column.type_name if isinstance(column, Column) else "a vertex"
        hint = ". To read text as times, load it with types=" * (found == "text")
        raise TypeError(f"{keyword} must be times or numbers, and it is {found}{hint}")
    require_complete(column, edges, keyword)
    if isinstance(column, Floats):
        wild = bits.positions(bits.both(edges.mask, bits.pack(~np.isfinite(column.values))), len(column))
        for edge in wild[:1].tolist():
            raise ValueError(
                f"the {keyword} of {edges.records.label(edge)} is {column.item(edge)}. Hide such edges with a filter"
            )
    if column.has_high_values:
        raise OverflowError(f"{keyword} has numbers of 2**63 or more. Subtract the earliest from all")
    is_unsigned = column.values.dtype == np.uint64
    return Column.of(column.values.view(np.int64), column.valid) if is_unsigned else column


def scalar(value: Any, keyword: str) -> Column:
    """One time, duration or number, as a column."""
    if isinstance(value, bool) or not isinstance(
        value, int | float | np.number | np.datetime64 | date | timedelta
    ):
        raise TypeError(f"{keyword} must be a number, a time or a duration, not {value!r}")
    if value != value:
        raise ValueError(f"{keyword} must not be {value!r}")
    if isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, np.timedelta64):
        return Column.of(
            np.array([value], np.float64 if isinstance(value, float | np.floating) else np.int64)
        )
    import pyarrow as pa

    from .._data import arrow

    if getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0):
        zone = "UTC" if getattr(value, "tzinfo", None) else None
        return kinds.from_arrow(
            pa.array([value], pa.timestamp("ns", zone) if isinstance(value, datetime) else pa.duration("ns"))
        )
    return kinds.from_arrow(
        arrow.to_array(np.array([value]) if isinstance(value, np.generic) else [value], keyword)
    )


def finest(*columns: Column) -> str:
    return min((column.clock.unit for column in columns if isinstance(column, Times)), key=NANOS.__getitem__)
