"""Files as bytes: decompressed and decoded on the way in, and replaced whole or not at all on the way out."""

from __future__ import annotations

import codecs
import contextlib
import os
import stat
from collections.abc import Iterator
from typing import Any, BinaryIO

from .. import _native
from .._errors import FormatError, amount, require_memory, warn

CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
_MAGIC = {
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    **{b"BZh%d1AY" % level: "bz2" for level in range(1, 10)},
}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save it as CSV",
    b"\xfd7zXZ": "xz-compressed. Unpack it first",
}
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
FREE_EXPANSION, MOST_EXPANSION = 256 << 20, 200
"""A compressed file may grow to the first size, or by the second factor, whichever is more."""


def suffixes(path: str) -> tuple[str, str | None]:
    """The extension that names the format, and the compression that any further one names."""
    stem, last = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1], CODECS[last]) if last in CODECS else (last, None)


def read_bytes(path: str, wanted: int | None = None) -> bytes:
    """The whole file, or at least its first `wanted` bytes."""
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        require_memory(wanted or size, f"reading {path}", ". Convert it to .sieve, which can be mapped")
        is_large = wanted is None and size > 1 << 24
        data = _native.read_bytes(path, size) if is_large else file.read(wanted and wanted + (1 << 22))
    for magic, advice in _FOREIGN.items():
        if data.startswith(magic):
            raise FormatError(f"this is {advice}", path)
    codec = next((name for magic, name in _MAGIC.items() if data.startswith(magic)), None)
    if codec is None:
        return data
    import pyarrow as pa

    limit, pieces, size = (
        min(max(FREE_EXPANSION, MOST_EXPANSION * len(data)), _native.memory_limit() // 2),
        [],
        0,
    )
    try:
        stream = pa.CompressedInputStream(pa.BufferReader(data), codec)
        while size <= (wanted or limit) and (piece := stream.read(wanted or 1 << 24)):
            pieces.append(piece)
            size += len(piece)
    except (OSError, pa.ArrowException) as error:
        raise FormatError(f"its {codec} data is damaged or cut short: {error}", path) from None
    if size > limit:
        raise FormatError(f"it expands to more than {amount(limit)}. If that is right, unpack it first", path)
    return b"".join(pieces)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sievegraph.cp1252", _as_windows)


def as_utf8(data: bytes, path: str, encoding: str | None = None) -> bytes:
    """UTF-8 without a byte-order mark, with lines that end in LF or CRLF."""
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
        if encoding is None and data[:200].count(0) * 3 > len(data[:200]):
            encoding = "utf-16-le" if data[0] else "utf-16-be"
    if encoding is not None or not data.isascii():
        try:
            data = data.decode(encoding or "utf-8").removeprefix("\ufeff").encode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            if encoding is not None or b"\0" in data[:4096]:
                raise FormatError(
                    f"this is not {encoding or 'UTF-8'} text: {error.reason}", path, line
                ) from None
            warn(
                f"{path}, line {line}: this is not UTF-8, so it is read as Windows-1252. "
                "If it is another code page, pass encoding="
            )
            data = data.decode("utf-8", "sievegraph.cp1252").removeprefix("\ufeff").encode()
    return data.replace(b"\r", b"\n") if b"\r" in data[: 1 << 16] and b"\n" not in data[: 1 << 16] else data


class _Kept:
    """Lets pyarrow close a stream without closing the file, which must still be synced."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.write, self.flush = file.write, file.flush

    def close(self) -> None:
        self.closed = True


@contextlib.contextmanager
def _compressed(file: BinaryIO, codec: str | None) -> Iterator[Any]:
    if codec is None:
        yield file
        return
    import pyarrow as pa

    with pa.CompressedOutputStream(pa.PythonFile(_Kept(file), "w"), codec) as stream:
        yield stream


@contextlib.contextmanager
def replacing(path: Any) -> Iterator[Any]:
    """A stream to a temporary file, which is synced and renamed over `path` only if the block succeeds."""
    path = os.fspath(path)
    codec, target = suffixes(path)[1], os.path.realpath(path)
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device, _compressed(device, codec) as stream:
            yield stream
        return
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise FileNotFoundError(2, "No such folder", os.path.dirname(path))
    temporary = os.path.join(folder, f".{os.path.basename(target)[:40]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            with contextlib.suppress(FileNotFoundError):
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            with _compressed(file, codec) as stream:
                yield stream
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(temporary)
    with contextlib.suppress(OSError):  # some file systems cannot sync a folder
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
