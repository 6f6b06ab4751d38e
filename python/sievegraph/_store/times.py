"""Times, durations and plain numbers as ticks of one unit."""

from __future__ import annotations

from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.clock import NANOS
from .._data.column import Column
from .._data.visible import Visible
from .weights import edge_values, require_complete


def time_column(edges: Visible, given: Any, keyword: str) -> Column:
    """A time or a finite number for every visible edge."""
    column = edge_values(edges, given, keyword)
    column = column.without_decimals if isinstance(column, Column) else column
    if not isinstance(column, Column) or column.kind not in ("int", "float", "time"):
        found = column.type_name if isinstance(column, Column) else "a vertex"
        hint = ". To read text as times, load it with types=" * (found == "text")
        raise TypeError(f"{keyword} must be times or numbers, and it is {found}{hint}")
    require_complete(column, edges, keyword)
    if column.kind == "float":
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
        return arrow.from_arrow(
            pa.array([value], pa.timestamp("ns", zone) if isinstance(value, datetime) else pa.duration("ns"))
        )
    return arrow.from_arrow(
        arrow.to_array(np.array([value]) if isinstance(value, np.generic) else [value], keyword)
    )


def finest(*columns: Column) -> str:
    return min((column.clock.unit for column in columns if column.clock), key=NANOS.__getitem__)


def rescaled(column: Column, unit: str) -> NDArray[Any]:
    """The ticks in a unit that is no coarser."""
    assert column.clock is not None
    if (factor := NANOS[column.clock.unit] // NANOS[unit]) == 1:
        return column.values
    if max(map(abs, _native.extremes(column.values))) * factor >= 2**63:
        raise OverflowError(f"these times are too far from 1970 to be counted in {unit}")
    return np.asarray(np.multiply(column.values, factor, dtype=np.int64))
