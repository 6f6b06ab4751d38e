"""Times in formats that have only text for them. A note beside the column's name says what they were."""

from __future__ import annotations

import contextlib
from typing import Any

import pyarrow as pa

from . import spellings


def note_of(kind: pa.DataType) -> dict[str, str]:
    if pa.types.is_duration(kind):
        return {"type": "duration"}
    if not (pa.types.is_timestamp(kind) or pa.types.is_date(kind)):
        return {}
    return {"type": "time"} | ({"zone": kind.tz} if getattr(kind, "tz", None) else {})


def restored(column: Any, kind: Any, zone: Any) -> Any:
    """The column stays as it is unless all of it reads as the note says."""
    if column.type != pa.string() or kind not in ("time", "duration"):
        return column
    parsed = spellings.durations(column) if kind == "duration" else spellings.iso_times(column)
    with contextlib.suppress(spellings.Ambiguous):
        parsed = spellings.times(column, None) if parsed is None else parsed
    if parsed is None or parsed.null_count != column.null_count:
        return column
    if isinstance(zone, str) and getattr(parsed.type, "tz", None):
        with contextlib.suppress(pa.ArrowInvalid):
            zoned = parsed.cast(pa.timestamp(parsed.type.unit, zone))
            zoned.drop_null()[:1].cast(pa.string())  # fails if the zone is unknown
            return zoned
    return parsed
