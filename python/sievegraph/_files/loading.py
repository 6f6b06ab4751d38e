"""From paths to a graph's storage."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._data import arrow
from .._errors import FormatError, choices, warn
from .._store.storage import Storage, attributes
from . import challenge, delimited, formats, graphml, key_columns, matrix_market, sieve, streams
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


def _turned(edges: pa.Table) -> pa.Table:
    source, target, *others = edges.column_names
    return edges.select([target, source, *others]).rename_columns(edges.column_names)


def is_symmetric(edges: pa.Table) -> bool:
    order = [(name, "ascending") for name in edges.column_names]
    return bool(edges.sort_by(order).equals(_turned(edges).sort_by(order)))


def oriented(edges: pa.Table, arcs: str, directed: bool) -> pa.Table:
    """The edges for a graph of this kind. The first two columns are the ends."""
    if arcs == "undirected" and directed:
        return pa.concat_tables([edges, _turned(edges).filter(pc.not_equal(edges[0], edges[1]))])
    if arcs == "arcs" and not directed and is_symmetric(edges):
        return edges.filter(pc.less_equal(edges[0], edges[1]))
    return edges


def _joined(tables: list[pa.Table], what: str) -> pa.Table:
    def widened(table: pa.Table) -> pa.Table:
        """A column with no values takes the type that it has elsewhere."""
        columns = [
            pa.nulls(len(c))
            if c.null_count == len(c)
            else c.cast(pa.large_string())
            if pa.types.is_dictionary(c.type)
            else c
            for c in table.columns
        ]
        return pa.table(columns, table.column_names)

    try:
        return (
            tables[0]
            if len(tables) == 1
            else pa.concat_tables(map(widened, tables), promote_options="permissive")
        )
    except pa.ArrowException as error:
        raise FormatError(
            f"the {what} do not agree on a column's type: {error}. Settle it with types="
        ) from None


def _renamed(table: dict[str, Any], keys: list[Any], names: tuple[str, ...]) -> pa.Table:
    return pa.table(
        dict(zip(names, keys, strict=True)) | attributes(table, tuple(table)[: len(names)], names)
    )


def joined_tables(
    parts: list[Tables],
    paths: list[str],
    vertices: dict[str, Any] | None,
    directed: bool,
    file_column: str | None,
) -> tuple[pa.Table, pa.Table | None]:
    vertex_parts = [vertices] if vertices is not None else []
    vertex_parts += [part.vertices for part in parts if part.vertices is not None]
    keys = [column for part in parts for column in list(part.edges.values())[:2]] + [
        next(iter(part.values())) for part in vertex_parts
    ]
    keys = delimited.unify_ids(keys, paths[0])
    edges = [
        oriented(_renamed(part.edges, keys[2 * at : 2 * at + 2], ("source", "target")), part.arcs, directed)
        for at, part in enumerate(parts)
    ]
    if file_column is not None:
        if any(file_column in table.column_names for table in edges):
            raise ValueError(
                f"the files have a column {file_column!r} already. Choose another name with fileColumn="
            )
        names = list(map(os.path.basename, paths))
        names = names if len(set(names)) == len(names) else paths
        edges = [
            table.append_column(file_column, pa.repeat(name, len(table)))
            for table, name in zip(edges, names, strict=True)
        ]
    listed = [
        _renamed(part, [key], ("id",)) for part, key in zip(vertex_parts, keys[2 * len(parts) :], strict=True)
    ]
    # Where several tables list a vertex, the first has the say.
    for at in range(1, len(listed)):
        for earlier in listed[:at]:
            listed[at] = listed[at].filter(~np.isin(listed[at]["id"], earlier["id"]))
    return _joined(edges, "files"), _joined(listed, "vertex tables") if listed else None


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
