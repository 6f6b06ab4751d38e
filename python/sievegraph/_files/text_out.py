"""Writes columns as lines of text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._data.arrays import is_text, whole
from .._data.arrow import decoded, is_uuid, uuids_as_text
from .._data.clock import NANOS
from .._data.table import python_objects

_BATCH = 1 << 16


def spelt(values: Any, name: str = "a column") -> Any:
    """Strings that read back as the same values and type. Nulls stay."""
    values = decoded(values)
    kind = values.type
    if is_uuid(kind):
        return whole(uuids_as_text(values))
    if getattr(kind, "extension_name", None) == "pandas.period":
        return pa.array([period and str(period) for period in python_objects(values)], pa.string())
    if pa.types.is_floating(kind):
        return pc.replace_substring_regex(values.cast(pa.float64()).cast(pa.string()), r"^(-?\d+)$", r"\1.0")
    if pa.types.is_duration(kind):
        digits = len(str(10**9 // NANOS[kind.unit])) - 1
        ticks = values.cast(pa.int64())
        padded = pc.utf8_lpad(pc.abs(ticks).cast(pa.string()), digits + 1, "0")
        seconds = pc.replace_substring_regex(
            pc.replace_substring_regex(padded, rf"(\d{{{digits}}})$", r".\1") if digits else padded,
            r"\.0*$|(\.\d*[1-9])0+$",
            r"\1",
        )
        return pc.binary_join_element_wise(pc.if_else(pc.less(ticks, 0), "-PT", "PT"), seconds, "S", "")
    try:
        return values.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        raise TypeError(f"{name} holds {kind}, which text cannot. Save as .sieve or Parquet") from None


def is_quoted(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return is_text(kind) or pa.types.is_binary(kind) or isinstance(kind, pa.BaseExtensionType)


def around(before: str, texts: Any, after: str) -> Any:
    """Each text between these two, and nothing in place of a null."""
    return pc.binary_join_element_wise(before, texts, after, "").fill_null("")


def cell(values: Any, name: str, missing: str, defuse: bool) -> Any:
    """Text is always quoted, so that it stays text."""
    strings = spelt(values, f"column {name!r}")
    if is_quoted(values.type):
        strings = pc.replace_substring_regex(strings, r"^([=+\-@\t\r])", r"'\1") if defuse else strings
        strings = pc.binary_join_element_wise('"', pc.replace_substring(strings, '"', '""'), '"', "")
    return strings.fill_null(missing)


def write_lines(stream: Any, parts: Sequence[Any], separator: str) -> None:
    """Each part is a string, or strings with one for each line."""
    lines = pc.binary_join_element_wise(pc.binary_join_element_wise(*parts, separator), "", "\n")
    for chunk in getattr(lines, "chunks", [lines]):
        if len(chunk):
            offsets = np.frombuffer(chunk.buffers()[1], np.int32)[chunk.offset :]
            stream.write(chunk.buffers()[2][offsets[0] : offsets[len(chunk)]])


def write_numbers(stream: Any, columns: Sequence[Any], prefix: Sequence[str] = ()) -> None:
    for first in range(0, len(columns[0]), _BATCH):
        write_lines(
            stream, [*prefix, *(spelt(pa.array(column[first : first + _BATCH])) for column in columns)], " "
        )


def write_table(
    stream: Any,
    table: pa.Table,
    style: str,
    defuse: bool = False,
    *,
    with_header: bool = True,
    marks_text: bool = False,
) -> None:
    """`style` is "csv", "tsv", or "edgelist", which is TSV with its header in a comment.

    Quotes mean text only where not everything has them. So if all columns are text, `marks_text` quotes one name.
    """
    separator, missing = "," if style == "csv" else "\t", "\\N" if style == "edgelist" else ""
    quoted = cell(pa.array(table.column_names), "the header", "", defuse).to_pylist()
    names = [
        name if name.isidentifier() else safe for name, safe in zip(table.column_names, quoted, strict=True)
    ]
    if marks_text:
        names[-1] = quoted[-1]
    if with_header:
        stream.write(("# " * (style == "edgelist") + separator.join(names) + "\n").encode())
    for batch in table.to_batches(_BATCH):
        write_lines(
            stream,
            [
                cell(column, name, missing, defuse)
                for name, column in zip(table.column_names, batch.columns, strict=True)
            ],
            separator,
        )
