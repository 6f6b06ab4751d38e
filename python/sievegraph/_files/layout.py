"""Looks at the start of a text table to find its delimiter, its header and its first row."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from .._errors import FormatError
from . import findings, key_columns, quoting
from .first_rows import BLANKS, COMMENT, FirstRows, Size, is_value
from .key_columns import Heading
from .options import MOST_COLUMNS, Options

SAMPLE_BYTES, SAMPLE_LINES, LONGEST_LINE = 1 << 18, 400, 1 << 24
_DELIMITERS = {" ": "spaces", "\t": "tab", ",": "comma", ";": "semicolon"}


class Layout(NamedTuple):
    delimiter: str
    """A space stands for any run of spaces and tabs."""
    heading: Heading
    start: int
    """Where the data starts, in bytes."""
    quoting: str
    quoted: set[int]
    """The columns whose every value is in quotes although others' are not, which marks them as text."""
    has_decimal_commas: bool
    has_weights: bool
    """Whether it is three unnamed columns, the last of numbers."""
    rows: list[list[str]]
    """The first of them."""
    header_line: bytes


def _cells(line: str, delimiter: str, style: str = "double") -> list[str]:
    line = line.replace("\t", " ").strip() if delimiter == " " else line.rstrip("\r\n")
    if style == "none":
        return [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)] if line else []
    if style == "backslash":
        line = quoting.without_backslashes(line.encode()).decode()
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
        in_header = any(key_columns.are_named(cells, (None, None)) for cells in split[:20])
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


def filled_lines(data: bytes) -> int:
    blank = len(re.findall(rb"\n(?=[ \t\r]*(?:\n|\Z))", data)) + bool(re.match(rb"[ \t\r]*(\n|\Z)", data))
    return data.count(b"\n") + 1 - blank


def _quoting(data: bytes, lines: list[str], delimiter: str, path: str) -> str:
    if quoting.uses_backslashes(data, delimiter):
        findings.note(path, "quoting", "backslash", 'some rows make sense only if \\" is a quote')
        return "backslash"
    if quoting.are_stray([line for line in lines if not COMMENT.match(line)], delimiter):
        findings.note(path, "quoting", "none", "quotes close in the middle of cells, and the rows are even")
        return "none"
    return "double"


def sniff(
    data: bytes, path: str, options: Options, whole: tuple[int, Callable[[], int]] | None = None
) -> Layout:
    """If `data` is only the start of the file, `whole` has the file's bytes and counts its `filled_lines`."""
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
    reason = "it was given" if options.delimiter or told else "it makes the most even rows"
    findings.note(path, "delimiter", _DELIMITERS.get(delimiter, delimiter), reason)
    style = options.quoting or _quoting(data, lines, delimiter, path)
    rows = [[] if told and at == 0 else _cells(line, delimiter, style) for at, line in enumerate(lines)]
    size, count_lines = whole or (len(data), lambda: filled_lines(data))
    first_rows = FirstRows(lines, rows, options, path, Size(len(raw_lines) * size / end, count_lines))
    header, skipped = first_rows.find()
    header_line = lines[skipped - 1] if header and skipped else ""
    # Markdown and psql draw a rule below the header.
    skipped += bool(header and lines[skipped:] and re.fullmatch(r"[\s|:+-]*---[\s|:+-]*", lines[skipped]))
    body = [rows[at] for at in first_rows.plain if at >= skipped]
    width = max(map(len, body), default=len(options.keys))
    if max(width, len(header or ())) > MOST_COLUMNS:
        raise FormatError(f"there are more than {MOST_COLUMNS:,} columns", path)
    is_unnamed = header is None and options.columns is None
    if is_unnamed and delimiter == " " and len(set(map(len, body))) > 2:
        raise FormatError(
            'the rows differ in length. If each lists a vertex and its neighbours, pass format="adjacency"',
            path,
        )
    # A delimiter at the end of every row makes one more column.
    used = max((at + 1 for row in body for at, cell in enumerate(row) if cell), default=width)
    names = _unique(list(map(str, options.columns or header or [""] * width)))
    return Layout(
        delimiter,
        Heading(names, header is not None, header is None and (used <= 3 or delimiter in " \t")),
        sum(map(len, raw_lines[:skipped])),
        style,
        quoting.text_columns(header_line, "".join(lines[skipped:]), delimiter)
        if style == "double"
        else set(),
        any(re.fullmatch(r"-?[\d.]+,\d+", cell) for row in body for cell in row),
        is_unnamed
        and (width == 3 or used == 3)
        and all(is_value(row[2]) for row in body if row[2:] and row[2] not in BLANKS),
        body,
        b"" if COMMENT.match(header_line) else header_line.rstrip("\r\n").encode(),
    )
