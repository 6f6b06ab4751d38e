"""Looks at the start of a text table to find its delimiter, its header and its first row."""

from __future__ import annotations

import csv
import re
from collections import Counter
from typing import NamedTuple

from .._errors import FormatError
from . import key_columns
from .first_rows import BLANKS, COMMENT, find_header, is_value
from .options import Options

SAMPLE_BYTES, SAMPLE_LINES, MOST_COLUMNS, LONGEST_LINE = 1 << 18, 400, 10_000, 1 << 24


class Layout(NamedTuple):
    delimiter: str
    """A space stands for any run of spaces and tabs."""
    names: list[str]
    keys: list[int]
    start: int
    """Where the data starts, in bytes."""
    quoted: set[int]
    """The columns whose every value is in quotes although others' are not, which marks them as text."""
    has_decimal_commas: bool


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line.rstrip("\r\n")
    try:
        return [
            cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error:
        return line.split(delimiter)


def _delimiter(lines: list[str]) -> str:
    rows = [line for line in lines if line.strip() and not COMMENT.match(line)] or [
        line for line in lines if line.strip()
    ]

    def evenness(delimiter: str) -> float:
        split = [_cells(row, delimiter) for row in rows]
        # "1 2 0,5" is three numbers, not two cells.
        if sum(bool(re.fullmatch(r"\d+\s+\d+(\s.*)?", cells[0])) for cells in split if cells) * 2 > len(rows):
            return 0
        counts = Counter(len(cells) for cells in split if len(cells) > 1)
        in_header = any(key_columns.by_name(cells, (None, None)) for cells in split[:20])
        return (
            max(counts.values()) + len(rows) * in_header
            if counts and (in_header or counts.total() * 2 >= len(rows))
            else 0
        )

    best = max("\t;,|", key=evenness)
    words = [row.split() for row in rows]
    all_numbers = len(set(map(len, words))) == 1 and all(
        is_value(word) and ":" not in word for row in words for word in row
    )
    is_tidy = all(row.strip().split("\t") == cells for row, cells in zip(rows, words, strict=True))
    return " " if not evenness(best) or (best == "\t" and all_numbers and not is_tidy) else best


def _unique(names: list[str]) -> list[str]:
    unique: dict[str, None] = {}
    for at, name in enumerate(names):
        name = name or f"column{at + 1}"
        while name in unique:
            name += "_"
        unique[name] = None
    return list(unique)


def _quoted_columns(text: str, delimiter: str) -> set[int]:
    quoted, bare, column = set[int](), set[int](), 0
    for cell, end in re.findall(
        rf'("(?:[^"]|"")*"|[^\r\n{re.escape(delimiter)}]*)({re.escape(delimiter)}|\r?\n)', text
    ):
        if cell.strip() not in BLANKS:
            (quoted if cell.startswith('"') else bare).add(column)
        column = column + 1 if end == delimiter else 0
    return quoted - bare if bare else set()


def sniff(data: bytes, path: str, options: Options) -> Layout:
    end = data.find(b"\n", SAMPLE_BYTES) + 1 or len(data)
    if end > LONGEST_LINE:
        raise FormatError(
            f"a line is longer than {LONGEST_LINE >> 20} MiB", path, data.count(b"\n", 0, SAMPLE_BYTES) + 1
        )
    raw_lines = data[:end].splitlines(keepends=True)
    comments = next((at for at, line in enumerate(raw_lines) if not line.startswith((b"#", b"%"))), 0)
    lines = [line.decode(errors="replace") for line in raw_lines[: comments + SAMPLE_LINES]]
    if not any(map(str.strip, lines)):
        raise FormatError("the file is empty", path)
    told = re.fullmatch(r'"?sep=([\t -~])"?[\r\n]*', lines[0])
    delimiter = options.delimiter or (told[1] if told else _delimiter(lines))
    rows = [[] if told and at == 0 else _cells(line, delimiter) for at, line in enumerate(lines)]
    header, skipped = find_header(lines, rows, options, path)
    body = [
        row
        for row, line in zip(rows[skipped:], lines[skipped:], strict=True)
        if any(row) and not COMMENT.match(line)
    ]
    width = max(map(len, body), default=len(options.keys))
    if max(width, len(header or ())) > MOST_COLUMNS:
        raise FormatError(f"there are more than {MOST_COLUMNS:,} columns", path)
    if header is None and options.columns is None and delimiter == " " and len(set(map(len, body))) > 2:
        raise FormatError(
            'the rows differ in length. If each lists a vertex and its neighbours, pass format="adjacency"',
            path,
        )
    names = _unique(list(map(str, options.columns or header or [""] * width)))
    is_edge_list = header is None and (width <= 3 or delimiter in " \t")
    keys = key_columns.find(names, options.keys, path, first_will_do=is_edge_list)
    if (
        header is None
        and options.columns is None
        and keys == [0, 1]
        and width == 3
        and all(is_value(row[2]) for row in body if row[2:] and row[2] not in BLANKS)
    ):
        names[2] = "weight"
    quoted = _quoted_columns("".join(lines[skipped:]).rstrip("\r\n") + "\n", delimiter)
    has_decimal_commas = any(re.fullmatch(r"-?[\d.]+,\d+", cell) for row in body for cell in row)
    return Layout(delimiter, names, keys, sum(map(len, raw_lines[:skipped])), quoted, has_decimal_commas)
