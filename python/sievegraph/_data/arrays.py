"""Small things to do with Arrow's arrays. It can be imported without loading pyarrow, which is slow."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import bits
from .bits import Bits


def is_text(kind: Any) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def to_numpy(array: Any) -> NDArray[Any]:
    """Numbers or bools, with zero for the missing. It may share the array's memory."""
    if array.null_count:
        array = array.fill_null(False if str(array.type) == "bool" else 0)
    chunks = getattr(array, "chunks", None) or [whole(array)]
    pieces = [chunk.to_numpy(zero_copy_only=False) for chunk in chunks]
    values: NDArray[Any] = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    return np.require(values, requirements=["C", "A"])


def valid_of(array: Any) -> Bits | None:
    return bits.pack(to_numpy(array.is_valid())) if array.null_count else None


def whole(array: Any) -> Any:
    import pyarrow as pa

    if isinstance(array, pa.Array):
        return array
    if array.num_chunks == 1:
        return array.chunk(0)
    if (
        pa.types.is_dictionary(array.type)
        and len({_identity(chunk.dictionary) for chunk in array.chunks}) == 1
    ):
        # Arrow would compare the whole dictionary once for each chunk.
        codes = pa.concat_arrays([chunk.indices for chunk in array.chunks])
        return pa.DictionaryArray.from_arrays(codes, array.chunk(0).dictionary, safe=False)
    return array.combine_chunks()


def _identity(array: Any) -> tuple[Any, ...]:
    return (
        array.offset,
        len(array),
        *(None if buffer is None else buffer.address for buffer in array.buffers()),
    )


def detached(array: Any) -> Any:
    """A copy that shares no buffer, however deep: Arrow's own copies keep dictionaries and views."""
    import pyarrow as pa

    batch, sink = pa.record_batch({"values": array}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return pa.ipc.open_stream(sink.getvalue()).read_next_batch().column(0)
