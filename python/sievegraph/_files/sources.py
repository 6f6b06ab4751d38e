"""What a user may name as input: a path, a pattern, a folder, a member of an archive, an open file, or a list."""

from __future__ import annotations

import glob
import os
import re
from typing import Any, NamedTuple
from urllib.parse import unquote

from .._errors import FormatError
from . import archives, streams


class Source(NamedTuple):
    path: str
    """For messages."""
    name: str
    """The one that shows the format."""
    data: bytes
    """Unpacked."""
    sheet: str | None = None
    is_decoded: bool = False
    """Whether it was read as text, and so is UTF-8 whatever it declares."""


def is_source(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) or (
        hasattr(type(given), "read") and not hasattr(given, "schema")
    )


def name_of(given: Any) -> str:
    name = given if isinstance(given, str) else getattr(given, "name", None)
    return os.fspath(name) if isinstance(name, str | os.PathLike) else "the stream"


def expanded(given: Any) -> tuple[list[Any], bool]:
    """The paths and open files, and whether a list or a pattern named them."""
    if isinstance(given, list | tuple):
        if not given:
            raise ValueError("the list of files is empty")
        return [found for item in given for found in expanded(item)[0]], True
    if not isinstance(given, str | bytes | os.PathLike):
        if not is_source(given):
            raise TypeError(
                f"expected a path or an open file, not {type(given).__name__}. For a table, use fromTable"
            )
        return [given], False
    name = os.fsdecode(given)
    if os.path.exists(name) or not glob.has_magic(name):
        return [name], False
    found = sorted(set(glob.glob(name, recursive=True)))
    # Spark leaves empty parts.
    if not (found := [path for path in found if os.path.isfile(path) and os.path.getsize(path)] or found):
        raise FileNotFoundError(2, "No file matches", name)
    return found, True


def is_folder(given: Any) -> bool:
    return isinstance(given, str) and os.path.isdir(given)


def folder_files(folder: str) -> dict[str, dict[str, str | None]]:
    """The parts of a table as Spark and Arrow write them, each with the values that its folders' names give."""
    for marker, kind in (
        ("_delta_log", "a Delta Lake"),
        (".hoodie", "a Hudi"),
        ("metadata/*.avro", "an Iceberg"),
    ):
        if glob.glob(os.path.join(glob.escape(folder), marker)):
            raise FormatError(
                f"this is {kind} table, whose files may hold deleted rows. Read it with its own library, and use fromTable",
                folder,
            )
    found: dict[str, dict[str, str | None]] = {}
    for place, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if "=" in name or not name.startswith((".", "_")))
        steps = [step.partition("=") for step in os.path.relpath(place, folder).split(os.sep) if "=" in step]
        values = {
            unquote(name): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            for name, _, value in steps
        }
        found |= {
            os.path.join(place, name): values for name in sorted(names) if not name.startswith((".", "_"))
        }
    are_parts = all(
        re.search(r"(?i)\.(parquet|pq|parq)$|^part[-_.]|^\d", os.path.basename(path)) for path in found
    )
    if not found or not (are_parts or all(found.values())):
        raise IsADirectoryError(
            21, "This folder is not the parts of one table. Name a file, or a pattern such as *.csv", folder
        )
    return found


def opened(given: Any) -> Source:
    path, member, is_decoded = name_of(given), None, False
    if isinstance(given, str):
        # In "data.zip/edges.csv" and "book.xlsx/Edges", the start is a file.
        file = given
        while file != (parent := os.path.dirname(file)) and not os.path.exists(file):
            file = parent
        if file != given and os.path.isfile(file):
            member = os.path.relpath(given, file).replace(os.sep, "/")
        data = streams.raw_bytes(given if member is None else file)
    else:
        try:
            data = given.read()
        except UnicodeDecodeError as error:
            raise FormatError(f"{error}. Open it in binary mode", path) from None
        is_decoded = isinstance(data, str)
        data = data.encode(errors="replace") if is_decoded else bytes(data)
    data, name = archives.unpacked(data, path, member)
    if member is not None and name is None and archives.packing_of(data) is None:
        raise NotADirectoryError(20, "Not a directory", given)
    return Source(path, name or path, data, None if name else member, is_decoded)
