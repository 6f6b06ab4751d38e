"""Reads files a share to a rank."""

from __future__ import annotations

import functools
import operator
import os
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .._data import arrays, arrow, kinds
from .._errors import FormatError, require_memory
from .._files import (
    archives,
    dense_matrix,
    edge_lists,
    formats,
    id_columns,
    joining,
    layout,
    loading,
    matrix_market,
    numeric_text,
    quoting,
    readers,
    sources,
    streams,
    typed_tables,
)
from .._files.cell_types import Typer
from .._files.delimited import TextSheet
from .._files.options import Options, Tables
from .._files.readers import Sheets
from .._files.typed_tables import TypedSheet
from ._groups import EVERYONE, Route, share_of
from ._storage import Storage, common_types
from ._witnesses import witnesses
from ._world import RANK, SIZE, sums, total

_HEAD = 1 << 20


def _is_plain(head: bytes) -> bool:
    """Whether the file can be cut at its line feeds."""
    return b"\0" not in head[:4096] and (b"\n" in head or b"\r" not in head)


def _lines(path: str, start: int, quotes: bool) -> tuple[bytes, int]:
    """This rank's share of the whole lines from byte `start` on, and the number of lines before it."""
    size = os.path.getsize(path)
    own = share_of(size - start)
    with open(path, "rb") as file:
        lines = file.read(start).count(b"\n")
        file.seek(start + own.start)
        data = file.read(len(own))
        # A line feed between quotes is part of a cell.
        opened, cut = EVERYONE.span(data.count(b'"') * quotes)[0], 0
        while RANK and (end := data.find(b"\n", cut) + 1):
            opened, cut = opened + data.count(b'"', cut, end) * quotes, end
            if opened % 2 == 0:
                break
        else:
            cut = -1 if RANK else 0
        cuts = EVERYONE.gather(np.array([size if cut < 0 else start + own.start + cut]), alike=True)
        first, last = np.minimum.accumulate(np.append(cuts, size)[::-1])[::-1][RANK : RANK + 2]
        file.seek(first)
        data = file.read(last - first)
    return data, lines + EVERYONE.span(data.count(b"\n"))[0]


def _summed(evidence: Any) -> Any:
    return functools.reduce(operator.add, EVERYONE.gather_objects(evidence))


def _filled_lines(path: str) -> int:
    return int(total(layout.filled_lines(_lines(path, 0, quotes=False)[0])))


class _TextShare(TextSheet):
    def __init__(self, data: bytes, path: str, found: layout.Layout, options: Options, before: int) -> None:
        super().__init__(data, path, found, options, before)
        self._anew = functools.partial(TextSheet, data, path, found, lines_before=before)

    def _all_typed(self, places: Sequence[int], typer: Typer) -> list[Any]:
        def typed(at: int) -> Any:
            quick = self._typed_quickly(at, typer)
            has_cells = self._columns[at].null_count < len(self._columns[at])
            kinds = set(EVERYONE.gather_objects(has_cells and (None if quick is None else quick.type))) - {
                False
            }
            if len(kinds) <= 1 and None not in kinds:
                return self._typed(at, typer) if quick is None else quick
            own = witnesses(self._rows(self._cells.columns(("",), [at])[0]))
            return self._typed(
                at, typer, sorted({cell for part in EVERYONE.gather_objects(own) for cell in part})
            )

        return list(map(typed, places))

    def table(self, keys: Sequence[int], *, are_numbers: bool = False) -> dict[str, Any]:
        table = super().table(keys, are_numbers=are_numbers)
        # A column that still reads as different types in different shares is text, as it would be read whole.
        types = common_types(dict(list(table.items())[len(keys) :]))
        if mixed := [name for name, kind in types.items() if kind is None]:
            options = replace(self._options, types={**self._options.types, **dict.fromkeys(mixed, "text")})
            texts = self._anew(options=options).table(keys, are_numbers=are_numbers)
            return table | {name: texts[name] for name in mixed}
        return table

    def _are_blank(self, places: Sequence[int]) -> list[bool]:
        return [count == SIZE for count in sums(*super()._are_blank(places))]


def _delimited(path: str, head: bytes, options: Options) -> Sheets | None:
    whole_lines = head if len(head) < _HEAD else head[: head.rfind(b"\n") + 1]
    text, size = streams.as_utf8(whole_lines, path, options.encoding), os.path.getsize(path)
    if b"::" in text[:40] or edge_lists.dict_delimiter(text) or edge_lists.is_two_sided(text):
        return None
    found = layout.sniff(text, path, options, (size, functools.partial(_filled_lines, path)))
    # Cutting counts on quotes that come in pairs.
    has_odd_lines = found.delimiter == "\t" and any(line.count(b'"') % 2 for line in text.splitlines())
    if found.quoting != "double" or has_odd_lines or dense_matrix.may_be(found, size):
        return None
    # Decoding moves offsets, but not line numbers.
    skipped = text.count(b"\n", 0, found.start) + (found.start == len(text) and not text.endswith(b"\n"))
    start = min(sum(len(line) + 1 for line in head.split(b"\n", skipped)[:skipped]), len(head))
    data, before = _lines(path, start, quotes=True)
    data = streams.as_utf8(data, path, options.encoding)
    if total(options.quoting is None and quoting.uses_backslashes(data, found.delimiter)):
        return None
    return Sheets(_TextShare(data, path, found._replace(start=0), options, before))


def _row_groups(path: str) -> int:
    try:
        return int(pyarrow.parquet.ParquetFile(path).num_row_groups)
    except (pa.ArrowException, OSError):
        # Reading it will say what is wrong.
        return 0


def _parquet(path: str, options: Options, groups: tuple[int, int] | None) -> Sheets:
    """`groups` are the row groups before this file and in all the files. Each rank has one run of those."""
    count = _row_groups(path)
    before, whole = groups or (0, count)
    own = share_of(whole)

    def read() -> pa.Table:
        return pyarrow.parquet.ParquetFile(path).read_row_groups(
            range(max(own.start - before, 0), min(own.stop - before, count))
        )

    return Sheets(
        TypedSheet(arrow.to_columns(typed_tables.checked(read, path, "parquet"), path), path, options)
    )


def _is_symmetric(edges: dict[str, Any]) -> bool:
    ends = [arrays.to_numpy(edges[name]) for name in ("source", "target")]
    route = Route(EVERYONE, (ends[0] + ends[1]) % SIZE)
    table = pa.table({name: route.send(kinds.from_arrow(part)).to_arrow() for name, part in edges.items()})
    return not total(not joining.is_symmetric(table))


def _matrix_market(path: str, head: bytes, directed: bool) -> Tables | None:
    if matrix_market.commented_sizes(head):
        return None
    header, body = matrix_market.parse_header(head, path)
    if header.layout != "coordinate":
        return None
    data, before = _lines(path, len(head) - len(body), quotes=False)
    matrix = matrix_market.parse_entries(header._replace(line=before), data, path, is_share=True)
    numeric_text.require_count(header.count, total(len(matrix.rows)), "entries", path)
    edges, _, arcs, _ = matrix_market.edges_of(matrix._replace(header=header), path)
    if arcs == "arcs" and not directed and _is_symmetric(edges):
        once = pc.less_equal(edges["source"], edges["target"])
        edges = {name: column.filter(once) for name, column in edges.items()}
    own = share_of(header.shape[0])
    require_memory(64 * len(own), f"one rank's share of the {header.shape[0]:,} vertices of {path}")
    vertices = {"id": pa.array(np.arange(own.start + 1, own.stop + 1))}
    return Tables(edges, vertices, "edges" if arcs == "arcs" else arcs)


def _head(path: Any) -> bytes | None:
    if not isinstance(path, str) or not os.path.isfile(path):
        return None
    with open(path, "rb") as file:
        return file.read(_HEAD)


def _format_in_shares(path: Any, format: str | None) -> str | None:
    """The file's format, if the first rank finds that it may be read in shares. Then all must have the same file."""
    head = None if RANK else _head(path)
    found = None if head is None or archives.packing_of(head) else format or formats.detect(head, path)
    if (found := EVERYONE.broadcast(0, found)) not in ("parquet", "mtx", *readers.TEXT_TABLES):
        return None
    marks = EVERYONE.gather_objects(_mark(path))
    for rank in [rank for rank, mark in enumerate(marks) if mark != marks[0]][:1]:
        advice = "Each rank reads a share, so put the same file at that path on every machine"
        if marks[rank] is None:
            raise FileNotFoundError(f"rank 0 has the file {path}, and rank {rank} has not. {advice}")
        raise FormatError(f"the file differs between rank 0 and rank {rank}. {advice}", path)
    return str(found)


def _mark(path: Any) -> tuple[int, int] | None:
    """The size of a file, and a checksum of it: of all, or if it is large, of pieces throughout."""
    if _head(path) is None:
        return None
    size, checksum, piece = os.path.getsize(path), 0, 1 << 16
    with open(path, "rb") as file:
        for start in (*range(0, size, max(piece, size // 256)), max(size - piece, 0)):
            file.seek(start)
            checksum = zlib.crc32(file.read(piece), checksum)
    return size, checksum


def _shares(
    files: Sequence[Any], format: str | None, each: Sequence[Options], directed: bool
) -> list[Tables | Sheets | None]:
    """This rank's share of each file, or `None` if it cannot be read in shares."""
    found = [_format_in_shares(file, format) for file in files]
    if set(found) == {"parquet"}:
        starts = np.cumsum([0, *map(_row_groups, files)]).tolist()
        return [
            _parquet(file, own, (start, starts[-1]))
            for file, own, start in zip(files, each, starts, strict=False)
        ]
    return [
        _share(file, kind, own, directed) if kind else None
        for file, kind, own in zip(files, found, each, strict=True)
    ]


def _share(path: str, format: str, options: Options, directed: bool) -> Tables | Sheets | None:
    head = _head(path) or b""
    if format == "parquet":
        return _parquet(path, options, None)
    if format == "mtx" and _is_plain(head) and head.isascii() and not options.types:
        return _matrix_market(path, head, directed)
    return _delimited(path, head, options) if format in readers.TEXT_TABLES and _is_plain(head) else None


def _with_common_ids(tables: list[tuple[dict[str, Any], int]], path: str) -> None:
    """If some rank's ids are text, so are all. Each table comes with the number of its key columns."""
    places = [(table, name) for table, count in tables for name in list(table)[:count]]
    unified = id_columns.unify_ids([table[name] for table, name in places], path)
    if total(any(len(column) and arrays.is_text(column.type) for column in unified)):
        unified = [table[name].cast(pa.large_string()) for table, name in places]
    for (table, name), column in zip(places, unified, strict=True):
        table[name] = column


def _is_pattern(path: Any) -> bool:
    return isinstance(path, str | os.PathLike) and any(mark in str(path) for mark in "*?[")


def load(twin: Any, path: Any, ends: tuple[Any, Any], vertices: Any, id: Any, **given: Any) -> Storage:
    """`twin` is the class of one process, whose `load` has the same keywords."""
    rest = dict(given)
    format, file_column = formats.checked(rest.pop("format", None)), rest.pop("fileColumn", "file")
    vertex_columns, is_mapped = rest.pop("vertexColumns", None), rest.pop("mmap", False)
    options = Options(id=id, types=rest.pop("types", None) or {}, **rest)
    files, are_several = sources.expanded(path) if not RANK or not _is_pattern(path) else ([], True)
    # A pattern means the files that the first rank finds.
    files, are_several = (
        EVERYONE.broadcast(0, (files, are_several)) if _is_pattern(path) else (files, are_several)
    )
    paths = list(map(sources.name_of, files))
    each = loading.options_for_each(paths, ends, options)
    shares = _shares(files, format, each, twin._directed)
    found, listed = [share for share in shares if share is not None], None
    # Where several tables list a vertex, they must be seen together.
    overlap = sum(part.vertices is not None for part in found) + (vertices is not None) > 1
    if len(found) < len(paths) or is_mapped or overlap:
        whole = twin() if RANK else twin.load(path, *ends, vertices, id, **given)
        return Storage.from_tables(
            whole.edgeTable(), "source", "target", whole.vertexTable(), "id", twin._directed
        )
    parts = loading.with_ends(found, each, _summed)
    if vertices is not None:
        vertex_options = options.for_vertices(vertex_columns)
        file = os.fspath(vertices) if isinstance(vertices, os.PathLike) else vertices
        if isinstance(share := _shares([file], None, [vertex_options], True)[0], Sheets):
            listed = loading.with_id(share.main, id, parts, _summed)
        else:
            # Every rank has all of the table, and a share of the ends.
            table = pa.table(
                loading.with_id(
                    loading.vertex_sheet(vertices, vertex_options), id, parts, _summed, is_whole=True
                )
            )
            own = share_of(len(table))
            listed = arrow.to_columns(table.slice(own.start, len(own)), "vertices")
    loading.check_types(options, parts, listed)
    _with_common_ids([(part.edges, 2) for part in parts] + [(listed or {}, 1)], paths[0])
    edges, listed = joining.joined_tables(
        parts, paths, listed, twin._directed, file_column if are_several else None
    )
    return Storage.from_tables(edges, "source", "target", listed, "id", twin._directed)
