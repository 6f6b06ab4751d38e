"""Compression and archives, undone in memory and within a limit. Nothing is unpacked to a path."""

from __future__ import annotations

import io
import posixpath
import re
import zlib
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from .. import _native
from .._errors import FormatError, amount, choices
from . import findings

CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd", ".xz": "xz", ".zip": "zip"}
_MAGIC = {
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\xfd7zXZ\0": "xz",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    **{b"BZh%d1AY" % level: "bz2" for level in range(1, 10)},
}
FREE_EXPANSION, MOST_EXPANSION, MOST_LAYERS = 256 << 20, 200, 3
"""A compressed file may grow to the first size, or by the second factor, whichever is more."""
_BESIDE_THE_DATA = re.compile(
    r"(?i)(.*/)?(\.|_|readme|licen[cs]e|copying|citation|meta\.)[^/]*|(.*/)?__macosx/.*"
)
WORKBOOK = "xl/workbook.xml"
_OTHER_ZIPS = {
    "xl/workbook.bin": "a binary Excel workbook. Save it as .xlsx",
    "content.xml": "an OpenDocument file. Save it as .xlsx or CSV",
    "word/document.xml": "a Word document",
    "Project_xml": "a Gephi project. Export it as GEXF",
}


def packing_of(data: bytes) -> str | None:
    is_tar = data[257:262] == b"ustar" and b"\0" in data[:100]
    return next((name for magic, name in _MAGIC.items() if data.startswith(magic)), "tar" if is_tar else None)


def expansion_limit(size: int) -> int:
    return min(max(FREE_EXPANSION, MOST_EXPANSION * size), _native.memory_limit() // 2)


def too_large(limit: int, path: str) -> FormatError:
    return FormatError(f"it expands to more than {amount(limit)}. If that is right, unpack it first", path)


def drained(opener: Callable[[], Any], limit: int, packing: str, path: str) -> bytes:
    pieces, size = [], 0
    try:
        stream = opener()
        while size <= limit and (piece := stream.read(1 << 24)):
            pieces.append(piece)
            size += len(piece)
    except MemoryError:
        raise
    except Exception as error:
        # Each decompressor has exceptions of its own.
        raise FormatError(f"its {packing} data is damaged or cut short: {error}", path) from None
    if size > limit:
        raise too_large(limit, path)
    return b"".join(pieces)


def _decompressor(data: bytes, codec: str) -> Any:
    if codec == "xz":
        import lzma

        return lzma.LZMAFile(io.BytesIO(data))
    import pyarrow as pa

    return pa.CompressedInputStream(pa.BufferReader(data), codec)


def members_of(data: bytes, packing: str, path: str) -> dict[str, Callable[[], Any]]:
    """A way to open each regular file."""
    import tarfile
    import zipfile

    def unzipped(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
        # zipfile puts no bound on what one step of the other methods gives.
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is encrypted, or packed by a method other than deflate. Unpack it first")
        return archive.open(member)

    try:
        if packing == "tar":
            tar = tarfile.TarFile(fileobj=io.BytesIO(data))
            return {
                posixpath.normpath(item.name): partial(tar.extractfile, item) for item in tar if item.isfile()
            }
        archive = zipfile.ZipFile(io.BytesIO(data))
        return {
            item.filename: partial(unzipped, archive, item)
            for item in archive.infolist()
            if not item.filename.endswith("/")
        }
    except (
        zipfile.BadZipFile,
        tarfile.TarError,
        zlib.error,
        ValueError,
        OSError,
        NotImplementedError,
    ) as error:
        what = "zip archive or spreadsheet" if packing == "zip" else "tar archive"
        raise FormatError(f"this {what} is damaged or cut short: {error}", path) from None


def _chosen(names: Iterable[str], wanted: str | None, path: str) -> str:
    names = list(names)
    if wanted is not None:
        if wanted not in names:
            raise FormatError(f"the archive has no {wanted!r}. {choices(wanted, names[:50], 'files')}", path)
        return wanted
    for marker in _OTHER_ZIPS.keys() & set(names):
        raise FormatError(f"this is {_OTHER_ZIPS[marker]}", path)
    if names and all(name.endswith(".npy") for name in names):
        raise FormatError("this is a NumPy archive. Open it with NumPy or SciPy, and use fromScipy", path)
    likely = [name for name in names if not _BESIDE_THE_DATA.fullmatch(name)] or names
    # KONECT puts the edges in out.*, beside tables of attributes.
    likely = [name for name in likely if posixpath.basename(name).startswith("out.")] or likely
    if not likely:
        raise FormatError("the archive is empty", path)
    if len(likely) > 1:
        raise FormatError(
            f"the archive holds {len(likely):,} files. Name one, as in {f'{path}/{likely[0]}'!r}. "
            f"They are: {', '.join(map(repr, likely[:20]))}",
            path,
        )
    return likely[0]


def unpacked(data: bytes, path: str, member: str | None = None) -> tuple[bytes, str | None]:
    """The plain content, and its name if an archive gave one. A workbook is left as it is."""
    limit, name = expansion_limit(len(data)), None
    for _ in range(MOST_LAYERS + 1):
        if (packing := packing_of(data)) is None:
            return data, name
        if packing in ("zip", "tar"):
            members = members_of(data, packing, path)
            if WORKBOOK in members:
                return data, name
            name = _chosen(members, None if name else member, path)
            data = drained(members[name], limit, packing, path)
        else:
            data = drained(partial(_decompressor, data, packing), limit, packing, path)
        findings.note(path, "packing", packing, "its first bytes say so")
    raise FormatError(f"it is packed more than {MOST_LAYERS} times over. Unpack it first", path)
