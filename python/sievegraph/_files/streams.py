"""Files as bytes: decompressed and decoded on the way in, and replaced whole or not at all on the way out."""

from __future__ import annotations

import codecs
import contextlib
import mmap
import os
import stat
from collections.abc import Iterator
from typing import Any, BinaryIO

from .. import _native
from .._errors import FormatError, amount, require_memory, warn
from . import archives, findings
from .archives import CODECS

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def suffixes(path: str) -> tuple[str, str | None]:
    """The extension that names the format, and the compression that any further one names."""
    stem, last = os.path.splitext(path.lower())
    return (os.path.splitext(stem)[1], CODECS[last]) if last in CODECS else (last, None)


def raw_bytes(path: str) -> bytes:
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        require_memory(size, f"reading {path}", ". Convert it to .sieve, which can be mapped")
        return _native.read_bytes(path, size) if size > 1 << 24 else file.read()


def read_bytes(path: str) -> bytes:
    """The whole file, decompressed."""
    return archives.unpacked(raw_bytes(path), path)[0]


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
        if encoding is not None:
            findings.note(path, "encoding", encoding, "its first bytes say so")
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


def sibling(path: str, extension: str) -> str:
    """The file beside this one that has another extension, and the same compression."""
    codec = path[path.rindex(".") :] if suffixes(path)[1] else ""
    stem, own = os.path.splitext(path.removesuffix(codec))
    return stem + (extension.upper() if own.isupper() else extension) + codec


class _Kept:
    """Lets pyarrow close a stream without closing the file, which must still be synced."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.write, self.flush = file.write, file.flush

    def close(self) -> None:
        self.closed = True


@contextlib.contextmanager
def _compressed(file: BinaryIO, path: str) -> Iterator[Any]:
    codec = suffixes(path)[1]
    if codec is None:
        yield file
        return
    if codec == "xz":
        import lzma

        with lzma.LZMAFile(file, "w", preset=1) as packer:
            yield packer
        return
    if codec == "zip":
        import zipfile

        name = os.path.splitext(os.path.basename(path))[0]
        with (
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open(name, "w", force_zip64=True) as member,
        ):
            yield member
        return
    import pyarrow as pa

    with pa.CompressedOutputStream(pa.PythonFile(_Kept(file), "w"), codec) as stream:
        yield stream


@contextlib.contextmanager
def replacing(path: Any) -> Iterator[Any]:
    """A stream to a temporary file, which is synced and renamed over `path` only if the block succeeds."""
    path = os.fspath(path)
    target = os.path.realpath(path)
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device, _compressed(device, path) as stream:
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
            with _compressed(file, path) as stream:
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


def require_room_for_arrow(size: int, path: str) -> None:
    """Arrow's readers abort the process if `ulimit` leaves them no room to start a thread, so the room is tried first."""
    import pyarrow as pa

    needed = size + (16 << 20) * (pa.cpu_count() + 4)
    try:
        mmap.mmap(-1, needed, access=mmap.ACCESS_COPY).close()
    except OSError:
        raise MemoryError(f"reading {path} needs {amount(needed)} more than this process has left") from None
