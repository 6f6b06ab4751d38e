"""One file, by the reader for its format."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from .._data import arrow
from .._errors import FormatError
from .._store.storage import Storage
from . import (
    challenge,
    dense_matrix,
    edge_lists,
    findings,
    formats,
    gexf,
    gml,
    graphml,
    joining,
    json_graphs,
    layout,
    matrix_market,
    pajek,
    sieve,
    sources,
    spreadsheet,
    streams,
    typed_tables,
    xml_text,
)
from .cell_types import retyped
from .delimited import TextSheet
from .options import Options, Tables
from .sources import Source
from .typed_tables import TypedSheet

Sheet = TextSheet | TypedSheet
TEXT_TABLES = ("csv", "tsv", "edgelist")


class Sheets(NamedTuple):
    """A table whose key columns are yet to be chosen, and what came with it."""

    main: Sheet
    vertices: Sheet | None = None
    is_two_sided: bool = False
    keys: tuple[int, int] | None = None
    """If the format says which they are."""


def _text_sheet(text: bytes, path: str, options: Options) -> TextSheet:
    return TextSheet(text, path, layout.sniff(text, path, options), options)


def _text_table(text: bytes, path: str, format: str | None, options: Options) -> Tables | Sheets:
    """`format` is the one that the user gave."""
    if options.delimiter is None and re.match(rb"\d+::\d+::[^\t\n]*(\n|\Z)", text):
        text, options = text.replace(b"::", b"\t"), replace(options, delimiter="\t")
    if len(options.keys) == 1:
        return Sheets(_text_sheet(text, path, options))
    is_open = options.keys == (None, None) and options.columns is None
    if is_open and (delimiter := edge_lists.dict_delimiter(text)):
        return edge_lists.read_with_dicts(text, path, delimiter)
    found = layout.sniff(text, path, options)
    sheet = TextSheet(text, path, found, options)
    if is_open and re.match(rb"%\s*(a?sym|bip)\b", text):
        return Sheets(sheet, is_two_sided=edge_lists.is_two_sided(text), keys=(0, 1))
    may_be_matrix = format == "matrix" or (
        format is None and is_open and dense_matrix.may_be(found, len(text))
    )
    matrix = dense_matrix.read(sheet, found, path, is_given=format == "matrix") if may_be_matrix else None
    return matrix or Sheets(sheet, is_two_sided=edge_lists.is_two_sided(text))


def _graphalytics(source: Source, options: Options) -> Sheets:
    def sheet(path: str, options: Options) -> Sheet:
        data = source.data if path == source.path else streams.read_bytes(path)
        if not data.strip():
            nothing = {name: pa.array([], pa.int64()) for name in ("source", "target")[: len(options.keys)]}
            return TypedSheet(nothing, path, options)
        options = replace(options, header=False, delimiter=" ")
        return _text_sheet(streams.as_utf8(data, path, options.encoding), path, options)

    if len(options.keys) == 1:
        return Sheets(sheet(source.path, options))
    path = streams.sibling(source.path, ".e") if streams.suffixes(source.path)[0] == ".v" else source.path
    listed = streams.sibling(path, ".v")
    return Sheets(
        sheet(path, options),
        sheet(listed, Options((None,))) if os.path.exists(listed) else None,
        keys=(0, 1) if options.keys == (None, None) else None,
    )


def _workbook(source: Source, format: str | None, options: Options, with_vertices: bool) -> Tables | Sheets:
    options = replace(options, delimiter=",", quoting="double")
    main, beside = spreadsheet.read(
        source.data, source.path, source.sheet, is_edges=len(options.keys) == 2, with_vertices=with_vertices
    )
    found = _text_table(main, source.path, None if format == "xlsx" else format, options)
    if beside and isinstance(found, Sheets):
        return found._replace(
            vertices=_text_sheet(beside, source.path, replace(options.for_vertices(), delimiter=","))
        )
    return found


def _as_tables(storage: Storage, path: str) -> Tables:
    edges, vertices = storage.edge_table(storage.view), storage.vertex_table(storage.view)
    tables = [arrow.to_columns(table, path) for table in (edges, vertices)]
    for table, name in ((tables[0], "source"), (tables[0], "target"), (tables[1], "id")):
        table[name] = table[name].cast(pa.large_string()) if storage.ids.is_text else table[name]
    return Tables(tables[0], tables[1], "edges" if storage.view.is_directed else "undirected")


def _read(
    source: Source, given: str | None, options: Options, with_vertices: bool
) -> Tables | Sheets | Storage:
    path, data = source.path, source.data
    format = given or formats.detect(data, path, source.name)
    if format == "sieve":
        return sieve.from_bytes(data, path)
    if format in ("parquet", "arrow"):
        return Sheets(
            TypedSheet(arrow.to_columns(typed_tables.read(data, path, format), path), path, options)
        )
    if format == "xlsx" or data.startswith(b"PK\x03\x04"):
        return _workbook(source, given, options, with_vertices)
    if format == "graphalytics":
        return _graphalytics(source, options)
    encoding = None if source.is_decoded else options.encoding
    if format in ("graphml", "gexf"):
        return (graphml.read if format == "graphml" else gexf.read)(xml_text.decoded(source, encoding), path)
    text = streams.as_utf8(data, path, encoding)
    if format in ("json", "sif", "gml") and not re.search(rb"\S", text):
        raise FormatError("the file is empty", path)
    if format == "json":
        found = json_graphs.read(text, path, options)
        return found if isinstance(found, Tables) else Sheets(found)
    if format in ("gml", "pajek"):
        return (gml.read if format == "gml" else pajek.read)(text, path, options)
    if format == "adjacency":
        return challenge.read_adjacency(text)
    plain = {
        "mtx": matrix_market.read,
        "dimacs": challenge.read_dimacs,
        "metis": challenge.read_metis,
        "sif": edge_lists.read_sif,
    }
    return plain[format](text, path) if format in plain else _text_table(text, path, given, options)


def _folder(folder: str, format: str | None, options: Options) -> Sheets:
    """Spark writes a table as many files, and keeps some columns only in the names of their folders."""
    files, tables = sources.folder_files(folder), []
    values = typed_tables.partition_values(list(files.values()), options)
    for at, path in enumerate(files):
        source = sources.opened(path)
        if not source.data:
            continue
        # Which columns are the keys is decided on the whole.
        found = _read(source, format, replace(options, keys=(0, 0)), with_vertices=False)
        if not isinstance(found, Sheets):
            raise FormatError("a folder must hold the parts of one table, and this is a whole graph", path)
        table = pa.table(found.main.table([]))
        for name in [name for name in values if name not in table.column_names]:
            table = table.append_column(name, pa.repeat(values[name][at], len(table)))
        tables.append(table)
        is_named = found.main.heading.is_named
    if not tables:
        raise FormatError("the folder's files are empty", folder)
    whole = joining.concatenated(tables, f"files in {folder}")
    return Sheets(TypedSheet(arrow.to_columns(whole, folder), folder, options, is_named=is_named))


def read(
    given: Any, format: str | None, options: Options, *, with_vertices: bool = False, as_it_is: bool = False
) -> Tables | Sheets | Storage:
    """`with_vertices` looks for a sheet of them in a workbook. Only `as_it_is` gives a storage."""
    if sources.is_folder(given):
        return _folder(given, format, options)
    if isinstance(given, str) and not os.path.exists(given) and os.path.exists(f"{given}.e"):
        given += ".e"
    path = sources.name_of(given)
    if format in (None, "sieve") and sieve.is_plain_file(given):
        findings.note(path, "format", "sieve", "its content shows it")
        found: Tables | Sheets | Storage = sieve.read(given, mapped=False)
    else:
        found = _read(sources.opened(given), format, options, with_vertices)
    if isinstance(found, Storage) and not as_it_is:
        found = _as_tables(found, path)
    if isinstance(found, Tables):
        vertices = found.vertices and retyped(found.vertices, options, path)
        return found._replace(edges=retyped(found.edges, options, path), vertices=vertices)
    return found
