"""Matrix Market. As a graph, entry (i, j) is an edge from the id i to the id j."""

from __future__ import annotations

import contextlib
import os
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._data import elements
from .._data.column import Column
from .._errors import FormatError
from .._local.entries import Entries, scattered
from . import numeric_text, streams
from .options import Tables
from .text_out import write_numbers

_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric", "skew-symmetric", "hermitian"),
)


class Header(NamedTuple):
    layout: str
    field: str
    symmetry: str
    shape: tuple[int, int]
    count: int  # type: ignore[assignment]
    line: int


class Matrix(NamedTuple):
    """The entries as the file lists them, counting from 0. A pattern has no values."""

    header: Header
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    values: NDArray[Any] | None

    def mirrored(self) -> Matrix:
        """With the entries that symmetry implies."""
        if self.header.symmetry == "general":
            return self
        off = self.rows != self.columns
        values = self.values
        if values is not None:
            is_skew = self.header.symmetry == "skew-symmetric"
            values = values.astype(np.float64) if is_skew and values.dtype == np.uint64 else values
            values = np.append(values, -values[off] if is_skew else values[off])
        return Matrix(
            self.header._replace(symmetry="general"),
            np.append(self.rows, self.columns[off]),
            np.append(self.columns, self.rows[off]),
            values,
        )


def parse_header(data: bytes, path: str) -> tuple[Header, bytes]:
    banner = data[:1000].lstrip().partition(b"\n")[0].decode(errors="replace").lower().split()
    words = (
        banner[1:]
        if banner and banner[0].lstrip("%") == "matrixmarket"
        else ["matrix", "coordinate", "", "general"]
    )
    if "complex" in words:
        raise FormatError("complex numbers are not supported. Save the real part, or the magnitudes", path, 1)
    if (
        len(words) != 4
        or not all(word in allowed or not word for word, allowed in zip(words, _WORDS, strict=True))
        or words[1:3] == ["array", "pattern"]
    ):
        raise FormatError(
            f"the banner must name {', '.join(' or '.join(allowed) for allowed in _WORDS)}", path, 1
        )
    _, layout, field, symmetry = words
    sizes, body, line = numeric_text.first_line(data, b"%", path, "line of sizes")
    expected = "the numbers of rows and columns" + " and entries" * (layout == "coordinate")
    height, width, *listed = numeric_text.counts(sizes, [2 + (layout == "coordinate")], path, line, expected)
    if max(height, 1) * max(width, 1) >= 2**63 or (symmetry != "general" and height != width):
        raise FormatError(f"a {symmetry} matrix cannot be {height:,} x {width:,}", path, line)
    stored = (
        height * width
        if symmetry == "general"
        else height * (height + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    )
    field = field or ("pattern" if len(body[:1000].lstrip().partition(b"\n")[0].split()) == 2 else "real")
    return Header(layout, field, symmetry, (height, width), listed[0] if listed else stored, line), body


def parse_entries(header: Header, body: bytes, path: str, *, is_share: bool = False) -> Matrix:
    width = 1 if header.layout == "array" else 2 + (header.field != "pattern")
    texts, line_of = numeric_text.rows_of(
        body, width, path, header.line, None if is_share else header.count, "entries"
    )
    values = (
        None
        if header.field == "pattern"
        else numeric_text.values(texts[-1], path, line_of, whole=None if "integer" in header.field else False)
    )
    if header.layout == "coordinate":
        rows, columns = (
            numeric_text.one_based(text, limit, path, line_of) - 1
            for text, limit in zip(texts, header.shape, strict=False)
        )
    elif header.symmetry == "general":
        columns, rows = np.divmod(np.arange(header.count), max(header.shape[0], 1))
    else:
        columns, rows = np.triu_indices(header.shape[0], int(header.symmetry == "skew-symmetric"))
    return Matrix(header, rows, columns, values)


def commented_sizes(data: bytes) -> re.Match[bytes] | None:
    """The last of the opening comments, if it could be the line of sizes, as Network Repository has it."""
    return re.match(rb"(?:%[^\n]*\n)*(%+)[ \t]*\d+[ \t]+\d+[ \t]+\d+\s*\n\s*\d", data[: 1 << 16])


def _parsed(data: bytes, path: str) -> Matrix:
    try:
        return parse_entries(*parse_header(data, path), path)
    except FormatError:
        if found := commented_sizes(data):
            with contextlib.suppress(FormatError):
                return parse_entries(*parse_header(data[: found.start(1)] + data[found.end(1) :], path), path)
        raise


def _load(path: Any) -> Matrix:
    path = os.fspath(path)
    return _parsed(streams.as_utf8(streams.read_bytes(path), path), path).mirrored()


def load_matrix(path: Any) -> tuple[Any, Any, Any, tuple[int, int]]:
    matrix = _load(path)
    return matrix.rows, matrix.columns, True if matrix.values is None else matrix.values, matrix.header.shape


def load_vector(path: Any) -> tuple[Entries, bool]:
    header, rows, columns, values = _load(path)
    if 1 not in header.shape:
        raise FormatError(
            f"a vector has one row or one column, and this is {header.shape[0]} x {header.shape[1]}. Use Mat.load",
            os.fspath(path),
        )
    column = Column.of(np.ones(len(rows), np.bool_) if values is None else values.copy())
    return scattered(
        header.shape[0] * header.shape[1], rows + columns, column
    ).tidy(), header.layout == "array"


def edges_of(matrix: Matrix, path: str) -> Tables:
    if matrix.header.shape[0] != matrix.header.shape[1]:
        raise FormatError(
            "a graph's matrix is square, and this is {} x {}. Use Mat.load".format(*matrix.header.shape),
            path,
            matrix.header.line,
        )
    matrix = matrix.mirrored() if matrix.header.symmetry == "skew-symmetric" else matrix
    edges = {"source": matrix.rows + 1, "target": matrix.columns + 1} | (
        {} if matrix.values is None else {"weight": matrix.values}
    )
    if matrix.header.layout == "array":
        edges = {name: column[matrix.values != 0] for name, column in edges.items()}
    return Tables(
        {name: pa.array(column) for name, column in edges.items()},
        None,
        "arcs" if matrix.header.symmetry == "general" else "undirected",
    )


def read(data: bytes, path: str) -> Tables:
    matrix = _parsed(data, path)
    return edges_of(matrix, path)._replace(vertices=numeric_text.vertex_table(matrix.header.shape[0], path))


def write(
    stream: Any,
    shape: tuple[int, int],
    rows: Any,
    columns: Any,
    values: NDArray[Any] | None,
    symmetry: str = "general",
) -> None:
    """`rows` and `columns` count from 0, and are `None` for the array layout."""
    values = (
        None
        if values is None or (values.dtype == bool and values.all() and rows is not None)
        else values.astype(np.int8)
        if values.dtype == bool
        else values
    )
    field = "pattern" if values is None else "real" if values.dtype.kind == "f" else "integer"
    layout, count = ("array", "") if rows is None else ("coordinate", f" {len(rows)}")
    stream.write(
        f"%%MatrixMarket matrix {layout} {field} {symmetry}\n{shape[0]} {shape[1]}{count}\n".encode()
    )
    write_numbers(
        stream, ([] if rows is None else [rows + 1, columns + 1]) + ([] if values is None else [values])
    )


def save_entries(path: Any, shape: tuple[int, int], entries: Entries, *, as_array: bool = False) -> None:
    listed = entries.listed()
    if not isinstance(listed.elements, Column) or not elements.is_numeric(listed.elements):
        raise TypeError(
            f"Matrix Market holds numbers, and the elements are {elements.type_name(listed.elements)}. Use apply first"
        )
    rows, columns = (None, None) if as_array else np.divmod(listed.positions(), max(shape[1], 1))
    with streams.replacing(path) as stream:
        write(stream, shape, rows, columns, listed.elements.numbers())
