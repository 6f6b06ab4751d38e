"""From paths to a graph's storage."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._data import arrow
from .._errors import FormatError, choices, warn
from .._store.storage import Storage
from . import challenge, delimited, formats, graphml, key_columns, matrix_market, sieve, streams
from .joining import joined_tables
from .options import Options, Tables

_OWN_VERTICES = ("mtx", "dimacs", "metis", "adjacency", "graphml")


def paths_of(path: Any) -> tuple[list[str], bool]:
    """The files, and whether a list or a pattern named them."""
    if isinstance(path, list | tuple):
        if not path:
            raise ValueError("the list of files is empty")
        return [found for item in path for found in paths_of(item)[0]], True
    name = os.fspath(path)
    if os.path.exists(name) or not glob.has_magic(name):
        return [name], False
    if not (found := sorted(glob.glob(name))):
        raise FileNotFoundError(2, "No file matches", name)
    return found, True


def key_for(given: Any, paths: Sequence[str], at: int, keyword: str) -> Any:
    """`given` is one column for all files, a list with one for each, or a dict keyed by path or by name."""
    if isinstance(given, Mapping):
        by_path = {os.fspath(path): column for path, column in given.items()}
        return by_path.get(paths[at], by_path.get(os.path.basename(paths[at])))
    if isinstance(given, list | tuple):
        if len(given) != len(paths):
            raise ValueError(f"{keyword} names {len(given)} columns, for {len(paths)} files")
        return given[at]
    return given


def keyed(table: pa.Table, path: str, options: Options) -> dict[str, Any]:
    """A typed table with its key columns first."""
    columns = arrow.to_columns(table, path)
    names = list(columns)
    keys = [names[at] for at in key_columns.find(names, options.keys, path)]
    for name in keys:
        if columns[name].null_count and options.onError == "raise":
            row = pc.index(columns[name].is_null(), True).as_py()
            raise FormatError(f"row {row} has no {name!r}. Pass onError='skip' to leave out such rows", path)
        if gaps := columns[name].null_count:
            warn(f"{path}: skipped {gaps:,} rows that lack {name!r}")
            return keyed(table.filter(columns[name].is_valid()), path, options)
    ends = {name: columns.pop(name) for name in dict.fromkeys(keys)}
    plain = {
        name: column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
        for name, column in ends.items()
    }
    return {
        name: column.cast(pa.large_string()) if arrow.is_text(column.type) else column
        for name, column in plain.items()
    } | columns


def _table(data: bytes, path: str, format: str, options: Options) -> dict[str, Any]:
    if format not in ("parquet", "arrow"):
        options = replace(options, header=False, delimiter=" ") if format == "graphalytics" else options
        if format == "graphalytics" and not data.strip():
            return {name: pa.array([], pa.int64()) for name in ("source", "target")[: len(options.keys)]}
        return delimited.read(streams.as_utf8(data, path, options.encoding), path, options)
    import pyarrow.parquet

    def read() -> pa.Table:
        if format == "parquet":
            return pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read()
        opener = pa.ipc.open_file if data.startswith(b"ARROW1") else pa.ipc.open_stream
        return opener(pa.py_buffer(data)).read_all()

    return typed_table(read, path, format, options)


def typed_table(read: Callable[[], pa.Table], path: str, format: str, options: Options) -> dict[str, Any]:
    """What `read` takes from a Parquet or Arrow file, checked, with its key columns first."""
    try:
        table = read()
        table.validate(full=True)
        table = table.select([name for name in table.column_names if not name.startswith("__index_level_")])
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise FormatError(f"this is not a whole {format} file: {error}", path) from None
    return keyed(table, path, options)


def read_vertices(vertices: Any, options: Options) -> dict[str, Any]:
    if not isinstance(vertices, str | os.PathLike):
        return keyed(pa.table(arrow.to_columns(vertices, "vertices")), "vertices", options)
    path = os.fspath(vertices)
    data = streams.read_bytes(path)
    if (format := formats.detect(data, path)) in (*_OWN_VERTICES, "sieve"):
        raise FormatError(f"vertices must be a table, and this is {format}", path)
    return _table(data, path, format, options)


def sibling(path: str, extension: str) -> str:
    codec = path[path.rindex(".") :] if streams.suffixes(path)[1] else ""
    stem, own = os.path.splitext(path.removesuffix(codec))
    return stem + (extension.upper() if own.isupper() else extension) + codec


def read_tables(path: str, format: str | None, options: Options) -> Tables | Storage:
    if not os.path.exists(path) and os.path.exists(f"{path}.e"):
        path += ".e"
    data = streams.read_bytes(path)
    format = format or formats.detect(data, path)
    if format == "sieve":
        return sieve.from_bytes(data, path)
    if format == "graphml":
        # An editor that changes the encoding seldom changes the declaration, so a byte-order mark outranks it.
        declared = re.match(rb"<\?xml[^>]*encoding=.(?!(?i:utf))([\w.-]+)", data)
        try:
            return graphml.read(
                streams.as_utf8(data, path, options.encoding or (declared and declared[1].decode()) or None),
                path,
            )
        except LookupError as error:
            raise FormatError(f"{error}. Pass encoding=", path) from None
    if format in _OWN_VERTICES:
        text = streams.as_utf8(data, path, options.encoding)
        readers = {"mtx": matrix_market.read, "dimacs": challenge.read_dimacs, "metis": challenge.read_metis}
        return readers[format](text, path) if format in readers else challenge.read_adjacency(text)
    if format != "graphalytics":
        return Tables(_table(data, path, format, options))
    edges = streams.read_bytes(path := sibling(path, ".e")) if streams.suffixes(path)[0] == ".v" else data
    listed = sibling(path, ".v")
    return Tables(
        _table(edges, path, format, options),
        read_vertices(listed, Options((None,))) if os.path.exists(listed) else None,
    )


def check_types(options: Options, parts: list[Tables], listed: dict[str, Any] | None) -> None:
    known = [*(name for part in parts for name in part.edges), *(listed or ())]
    for name in options.types.keys() - set(known):
        raise ValueError(f"types names {name!r}, which is no column. {choices(name, known)}")


def load(
    path: Any,
    directed: bool,
    format: str | None,
    ends: tuple[Any, Any],
    vertices: Any,
    vertex_options: Options,
    options: Options,
    file_column: str,
) -> Storage:
    paths, are_several = paths_of(path)
    parts = []
    for at, name in enumerate(paths):
        keys = key_for(ends[0], paths, at, "source"), key_for(ends[1], paths, at, "target")
        if isinstance(part := read_tables(name, format, replace(options, keys=keys)), Storage):
            if not are_several and vertices is None:
                return part
            tables = [
                arrow.to_columns(table, name)
                for table in (part.edge_table(part.view), part.vertex_table(part.view))
            ]
            part = Tables(tables[0], tables[1], "edges" if part.view.is_directed else "undirected")
        parts.append(part)
    listed = None if vertices is None else read_vertices(vertices, vertex_options)
    check_types(options, parts, listed)
    edges, listed = joined_tables(parts, paths, listed, directed, file_column if are_several else None)
    try:
        return Storage.from_tables(edges, "source", "target", listed, "id", directed)
    except (ValueError, TypeError, OverflowError) as error:
        raise FormatError(str(error), paths[0]) from None


def says_directed(path: str, format: str | None) -> bool:
    """False if the file declares its graph undirected."""
    first = paths_of(path)[0][0]
    head = streams.read_bytes(first, 1 << 16) if os.path.isfile(first) else b""
    declarations = {
        "sieve": rb'"directed": false',
        "mtx": rb"(?i)\A[^\n]* (symmetric|hermitian)",
        "graphml": rb"edgedefault=.undirected",
        "metis": rb"",
    }
    pattern = declarations.get(format or formats.detect(head, first))
    return pattern is None or not re.search(pattern, head)
