"""Arrow's arrays of text, as native code takes and gives them. Neither way copies anything."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _native
from .bits import Positions


def _layout(array: Any) -> tuple[Any, Any]:
    _, index, *data = (np.frombuffer(buffer or b"", np.uint8) for buffer in array.buffers())
    first, last = array.offset, array.offset + len(array)
    if str(array.type) == "string_view":
        return np.require(index[16 * first : 16 * last].view(np.uint32), requirements="A"), data
    width = 8 if str(array.type) == "large_string" else 4
    offsets = index[width * first : width * (last + 1)] if len(array) else np.zeros(width, np.uint8)
    return np.require(offsets.view(f"u{width}"), requirements="A"), data[0]


def _chunks(column: Any) -> list[tuple[Any, Any]]:
    return [
        (
            _layout(chunk),
            (np.frombuffer(chunk.buffers()[0], np.uint8), chunk.offset) if chunk.null_count else None,
        )
        for chunk in getattr(column, "chunks", [column])
        if len(chunk)
    ]


def encode(columns: Mapping[str, Any], *, as_ids: bool = False) -> tuple[_native.Texts, list[Positions]]:
    """The distinct texts, sorted if they are ids, and each column as positions in them. Keys name columns in errors."""
    try:
        return _native.encode_texts([_chunks(column) for column in columns.values()], as_ids)
    except UnicodeError as error:
        column, row = error.args
        raise ValueError(
            f"{list(columns)[column]} has text that is not UTF-8 in row {row} (counting from 0). "
            "Decode it from its own encoding first"
        ) from None


def trimmed(column: Any, blanks: tuple[str, ...]) -> Any:
    """Without the space around each text, and with nulls in place of `blanks`."""
    if are_tidy(column, blanks):
        return column
    import pyarrow as pa
    import pyarrow.compute as pc

    column = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.is_in(column, pa.array(blanks, pa.string())), None, column)


def are_tidy(column: Any, blanks: tuple[str, ...]) -> bool:
    """Whether no text has space around it, or is one of `blanks`."""
    return _native.are_tidy(_chunks(column), blanks)


def sketch(column: Any, size: int) -> list[int]:
    """The least hashes of the distinct texts."""
    return _native.sketch_texts(_chunks(column), size)


def from_arrow(array: Any) -> _native.Texts:
    return _native.Texts(_layout(array))


def to_arrow(texts: _native.Texts, valid: Any = None) -> Any:
    import pyarrow as pa

    offsets, data = texts.buffers()
    kind = pa.large_string() if offsets.itemsize == 8 else pa.string()
    buffers = [None if part is None else pa.py_buffer(part) for part in (valid, offsets, data)]
    return pa.Array.from_buffers(kind, len(texts), buffers)
