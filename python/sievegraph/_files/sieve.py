"""Our own format, which `docs/files.md` specifies. Whatever a released version wrote must open for good."""

from __future__ import annotations

import json
import mmap
import os
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import kinds
from .._data.clock import Clock
from .._data.column import Column, Parts
from .._data.ids import Ids
from .._data.lazy import LazyColumns
from .._data.table import Table
from .._errors import FormatError, require_memory
from .._store.storage import Storage

MAGIC = b"\x89SIEVE\r\n"
VERSION = 1
_PREFIX = struct.Struct("<8sIIQ")
"""The magic, the version, the manifest's checksum, and the manifest's length."""
_ALIGNMENT = 64
_CHECKED_AT_ONCE = 64 << 20
"""In a mapped file larger than this, a column is checked when it is first read."""
_TYPES = {
    "int": "u?int(8|16|32|64)",
    "float": "halffloat|float|double",
    "time": r"date(32|64)|(timestamp|duration)\[[mun]?s\]",
}
_DTYPES = {
    "bool": ["<u8"],
    "float": ["<f4", "<f8"],
    **{
        kind: ["|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8"] + ["<u8"] * (kind == "int")
        for kind in ("int", "time", "coded")
    },
}


def _checksum(data: Any) -> int:
    return _native.checksum(np.frombuffer(data, np.uint8))


class _Writer:
    def __init__(self) -> None:
        self.arrays: list[NDArray[np.uint8]] = []
        self.size = 0

    def block(self, array: NDArray[Any] | None) -> dict[str, Any] | None:
        if array is None:
            return None
        data = np.ascontiguousarray(array).view(np.uint8)
        described = {
            "offset": self.size,
            "bytes": len(data),
            "dtype": array.dtype.str,
            "crc32": _checksum(data),
        }
        self.arrays += [data, np.zeros(-len(data) % _ALIGNMENT, np.uint8)]
        self.size += len(data) + len(self.arrays[-1])
        return described

    def arrow(self, array: Any) -> dict[str, Any] | None:
        import pyarrow as pa

        sink, batch = pa.BufferOutputStream(), pa.record_batch([array], ["values"])
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
        return self.block(np.frombuffer(sink.getvalue(), np.uint8))

    def column(self, name: str, column: Column) -> dict[str, Any]:
        parts = column.parts()
        blocks = {"values": self.block(parts.values), "valid": self.block(parts.valid)}
        return {
            "name": name,
            "kind": parts.kind,
            "clock": parts.clock,
            "type": parts.declared,
            **blocks,
            "table": parts.table and self.arrow(parts.table.entries),
        }


def write(stream: Any, storage: Storage) -> None:
    writer, view, rows = _Writer(), storage.view, storage.rows
    if rows is not None:
        rows = np.empty(len(rows), np.uint32)
        rows[storage.in_given_order(None)] = np.arange(len(rows))
    manifest = {
        "directed": view.is_directed,
        "ids": writer.arrow(storage.ids.sorted) if storage.ids.is_text else writer.block(storage.ids.sorted),
        "edges": [writer.block(view.offsets()), writer.block(view.targets())],
        "turned": [writer.block(array) for array in view.turned()],
        "rows": writer.block(rows),
        "edgeColumns": [writer.column(*item) for item in storage.edge_columns.items()],
        "vertexColumns": [writer.column(*item) for item in storage.vertex_columns.items()],
    }
    text = json.dumps(manifest | {"bytes": writer.size}).encode()
    text += b" " * (-(_PREFIX.size + len(text)) % _ALIGNMENT)
    stream.write(_PREFIX.pack(MAGIC, VERSION, _checksum(text), len(text)) + text)
    for array in writer.arrays:
        for first in range(0, len(array), 1 << 26):
            stream.write(array[first : first + (1 << 26)].data)


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


class _Reader:
    def __init__(self, data: NDArray[np.uint8], path: str) -> None:
        self.path = path
        if len(data) < _PREFIX.size or bytes(data[:8]) != MAGIC:
            raise FormatError("this is not a .sieve file, or it is cut short", path)
        _, version, checksum, length = _PREFIX.unpack(bytes(data[: _PREFIX.size]))
        if version != VERSION:
            raise FormatError(
                f"it has format version {version}, and this release reads up to {VERSION}. Upgrade sievegraph",
                path,
            )
        text, self.blocks = data[_PREFIX.size : _PREFIX.size + length], data[_PREFIX.size + length :]
        with self.checking():
            _require(
                len(text) == length and _checksum(text) == checksum, "its manifest is altered or cut short"
            )
            self.manifest = json.loads(bytes(text))
            _require(
                self.manifest["bytes"] == len(self.blocks),
                f"{self.manifest['bytes']:,} bytes of data are expected, and {len(self.blocks):,} found",
            )

    @contextmanager
    def checking(self, part: str = "the file") -> Iterator[None]:
        """A manifest may be forged, checksum and all, so any surprise in it is the file's fault."""
        try:
            yield
        except (
            ValueError,
            TypeError,
            LookupError,
            RuntimeError,
            OSError,
            OverflowError,
            AttributeError,
            StopIteration,
        ) as error:
            raise FormatError(f"{part} is damaged: {error}", self.path) from None

    def block(self, described: Any, dtypes: list[str], length: int | None = None) -> NDArray[Any]:
        start, end = described["offset"], described["offset"] + described["bytes"]
        _require(
            0 <= start <= end <= len(self.blocks)
            and start % _ALIGNMENT == 0
            and described["dtype"] in dtypes,
            "a block is out of place",
        )
        padding = self.blocks[end : end + -end % _ALIGNMENT]
        _require(
            _checksum(self.blocks[start:end]) == described["crc32"] and not padding.any(),
            "a checksum does not match",
        )
        array: NDArray[Any] = self.blocks[start:end].view(described["dtype"])
        _require(length in (None, len(array)), "a block has the wrong length")
        return array

    def arrow(self, described: Any) -> Any:
        import pyarrow as pa

        array = pa.ipc.open_stream(pa.py_buffer(self.block(described, ["|u1"]))).read_next_batch().column(0)
        array.validate(full=True)
        return array

    def bits(self, described: Any, length: int) -> NDArray[np.uint64]:
        words = self.block(described, ["<u8"], (length + 63) // 64)
        _require(length % 64 == 0 or int(words[-1]) >> length % 64 == 0, "a mask has bits past its end")
        return words

    def column(self, described: Any, length: int) -> Column:
        with self.checking(f"column {described['name']!r}"):
            kind = described["kind"]
            values = (
                self.bits(described["values"], length)
                if kind == "bool"
                else self.block(described["values"], _DTYPES[kind], length)
            )
            valid = described["valid"] and self.bits(described["valid"], length)
            table = Table(self.arrow(described["table"])) if kind == "coded" else None
            clock = Clock(*described["clock"]) if kind == "time" else None
            _require(
                table is None or (values.min(initial=0) >= 0 and values.max(initial=0) < max(len(table), 1)),
                "a code is out of range",
            )
            _require(
                clock is None
                or re.fullmatch("date D|(naive|aware|duration) (s|ms|us|ns)", f"{clock.kind} {clock.unit}"),
                "its unit is unknown",
            )
            _require(
                described["type"] is None or re.fullmatch(_TYPES[kind], described["type"]),
                "its type is unknown",
            )
            return kinds.from_parts(length, Parts(kind, values, valid, table, clock, described["type"]))

    def ids(self) -> Ids:
        if self.manifest["ids"]["dtype"] != "|u1":
            numbers = self.block(self.manifest["ids"], ["<i8", "<u8"])
            _require((numbers[1:] > numbers[:-1]).all(), "the ids are out of order")
            return Ids(numbers)
        import pyarrow.compute as pc

        texts = self.arrow(self.manifest["ids"])
        _require(
            Table(texts).is_text
            and not texts.null_count
            and pc.all(pc.less(texts[:-1], texts[1:])).as_py() is not False,
            "the ids are out of order",
        )
        return Ids(texts)

    def storage(self, lazily: bool) -> Storage:
        with self.checking():
            ids, manifest = self.ids(), self.manifest
            parts = [
                self.block(block, [dtype])
                for block, dtype in zip(
                    manifest["edges"] + manifest["turned"], ["<u8", "<u4", "<u8", "<u4", "<u4"], strict=True
                )
            ]
            view = _native.adopt_graph(
                len(ids), manifest["directed"], (parts[0], parts[1]), (parts[2], parts[3]), parts[4]
            )
            rows = manifest["rows"] and self.block(manifest["rows"], ["<u4"], view.edge_count)
            _require(rows is None or rows.max(initial=0) < max(len(rows), 1), "a row is out of range")
            loaders = [
                {str(column["name"]): partial(self.column, column, length) for column in manifest[part]}
                for part, length in (("edgeColumns", view.edge_count), ("vertexColumns", len(ids)))
            ]
        columns: list[Mapping[str, Column]] = [
            LazyColumns(part) if lazily else dict(LazyColumns(part)) for part in loaders
        ]
        return Storage.of(view, ids, rows, *columns)


def from_bytes(data: bytes, path: str) -> Storage:
    return _Reader(_native.duplicate(np.frombuffer(data, np.uint8)), path).storage(lazily=False)


def read(path: str, mapped: bool) -> Storage:
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        if mapped:
            data = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
        else:
            require_memory(size, f"reading {path}", ". Pass mmap=True")
            data = _native.read_file(path, size)
    return _Reader(data, path).storage(lazily=mapped and size > _CHECKED_AT_ONCE)


def is_plain_file(path: Any) -> bool:
    """Whether it is one uncompressed file of this format."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(MAGIC)) == MAGIC
