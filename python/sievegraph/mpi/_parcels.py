"""Elements as bytes: a short description, and then the arrays as they are. Only the texts and records in use go."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements, kinds
from .._data.bits import Positions
from .._data.clock import Clock
from .._data.column import Column, Numbers, Parts
from .._data.elements import Elements
from .._data.records import Link, Records
from .._data.times import Times

Bytes = NDArray[np.uint8]


class _Records(NamedTuple):
    noun: str
    length: int
    columns: dict[str, Column]
    links: dict[str, _Records]


def take(values: Any, positions: Positions) -> Any:
    if isinstance(values, np.ndarray):
        return _native.take(np.ascontiguousarray(values), positions)
    return elements.take(values, positions)


def _described(values: Elements, positions: Positions | None, arrays: list[NDArray[Any]]) -> Any:
    if isinstance(values, tuple):
        return ["tuple", [_described(part, positions, arrays) for part in values]]
    if isinstance(values, Records):
        at = bits.positions(None, len(values)) if positions is None else positions
        columns = {name: _described(column, positions, arrays) for name, column in values.columns.items()}
        links = {
            name: _described(link.records, link.positions()[at], arrays)
            for name, link in values.links.items()
        }
        return ["records", values.noun, len(at), columns, links]
    column = values if positions is None else values.take(positions)
    if not isinstance(column, Numbers | Times):
        table, sink = pa.table({"": column.to_arrow()}), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        arrays.append(np.frombuffer(sink.getvalue(), np.uint8))
        return ["arrow"]
    kind, numbers, valid, _, clock, declared = column.parts()
    arrays += [numbers] if valid is None else [numbers, valid]
    return [kind, len(column), numbers.dtype.char, valid is not None, clock, declared]


def packed(values: Elements, positions: Positions | None = None) -> Bytes:
    """Every part is padded to whole words, so that what arrives can be used where it lies."""
    arrays: list[NDArray[Any]] = []
    head = json.dumps([_described(values, positions, arrays), [array.nbytes for array in arrays]]).encode()
    parts = [np.array([len(head)]), np.frombuffer(head, np.uint8), *arrays]
    padded = [
        (np.ascontiguousarray(part).view(np.uint8), np.zeros(-part.nbytes % 8, np.uint8)) for part in parts
    ]
    return np.concatenate([piece for pair in padded for piece in pair])


def _built(description: Any, arrays: Iterator[Bytes]) -> Any:
    kind, *details = description
    if kind == "tuple":
        return tuple(_built(part, arrays) for part in details[0])
    if kind == "records":
        columns, links = (
            {name: _built(part, arrays) for name, part in parts.items()} for parts in details[2:]
        )
        return _Records(details[0], details[1], columns, links)
    if kind == "arrow":
        return kinds.from_arrow(pa.ipc.open_stream(pa.py_buffer(next(arrays))).read_all().column(0))
    length, dtype, has_gaps, clock, declared = details
    values, valid = next(arrays).view(dtype), next(arrays).view(np.uint64) if has_gaps else None
    return kinds.from_parts(length, Parts(kind, values, valid, None, clock and Clock(*clock), declared))


def _unpacked(data: Bytes) -> Any:
    size = int(data[:8].view(np.int64)[0])
    description, sizes = json.loads(data[8 : 8 + size].tobytes())
    starts = np.cumsum([8 + size + -size % 8, *(size + -size % 8 for size in sizes)]).tolist()
    return _built(
        description, (data[start : start + size] for start, size in zip(starts, sizes, strict=False))
    )


def _length(parcel: Any) -> int:
    return _length(parcel[0]) if type(parcel) is tuple else int(parcel.length)


def _joined(parcels: Sequence[Any]) -> Any:
    parcels = [parcel for parcel in parcels if _length(parcel)] or parcels[:1]
    first = parcels[0]
    if all(type(parcel) is tuple for parcel in parcels):
        return tuple(map(_joined, zip(*parcels, strict=True)))
    if not isinstance(first, _Records):
        return elements.concatenate(parcels)
    length = sum(map(_length, parcels))
    columns = {name: _joined([parcel.columns[name] for parcel in parcels]) for name in first.columns}
    links = {
        name: Link(bits.positions(None, length).view, _joined([parcel.links[name] for parcel in parcels]))
        for name in first.links
    }
    return Records(first.noun, length, columns, links)


def opened(parcels: Sequence[Bytes]) -> Any:
    """The parcels' elements, end to end."""
    return _joined([_unpacked(parcel) for parcel in parcels if len(parcel)])
