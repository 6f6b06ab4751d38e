"""Looks at the start of a text table to find its delimiter, its header and its first row."""

from __future__ import annotations

import csv
import re
from collections import Counter
from typing import NamedTuple

from .._errors import FormatError
from . import key_columns
from .options import Options

SAMPLE_BYTES, SAMPLE_LINES, MOST_COLUMNS, LONGEST_LINE = 1 << 18, 400, 10_000, 1 << 24
_VALUE = re.compile(
    r"[+-]?[\d.,]*\d[\d.,:/ TZ+-]*([eE][+-]?\d+)?|true|false|nan|-?inf(inity)?", re.IGNORECASE
)
_BLANKS = ("", "\\N", "NA", "NULL", "null")
COMMENT = re.compile(r"\s*(#|%|//|```)")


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


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell))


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
        _is_value(word) and ":" not in word for row in words for word in row
    )
    is_tidy = all(row.strip().split("\t") == cells for row, cells in zip(rows, words, strict=True))
    return " " if not evenness(best) or (best == "\t" and all_numbers and not is_tidy) else best


def _contrasts(first: list[str], rest: list[list[str]]) -> bool | None:
    """Whether a row is words above columns of values. `None` if every column is words, so nothing tells."""
    verdicts = []
    for at, cell in enumerate(first):
        below = [row[at] for row in rest if at < len(row) and row[at] not in _BLANKS]
        if below and cell not in _BLANKS and sum(map(_is_value, below)) * 2 > len(below):
            verdicts.append(not _is_value(cell))
    return all(verdicts) if verdicts else False if any(map(_is_value, first)) else None


def _header(
    lines: list[str], rows: list[list[str]], options: Options, path: str
) -> tuple[list[str] | None, int]:
    """The header's cells, if there is one, and the number of lines before the data."""
    filled = [at for at, row in enumerate(rows) if any(row)]
    plain = [at for at in filled if not COMMENT.match(lines[at])] or [
        at for at in filled if not re.match(r"\s*(#|%|//)\s", lines[at])
    ]
    width = max(Counter(len(rows[at]) for at in plain).items(), key=lambda item: item[::-1], default=(0, 0))[
        0
    ]

    def uncommented(at: int) -> list[str]:
        first = COMMENT.sub("", rows[at][0], 1).strip() if COMMENT.match(lines[at]) else rows[at][0]
        return [first, *rows[at][1:]] if first or not rows[at][0] else rows[at][1:]

    may_have_header = options.header or (options.header is None and options.columns is None)
    named = [None if isinstance(key, int) else key for key in options.keys]
    for at in filled[:50] if may_have_header else []:
        is_last_comment = not plain or at == max((above for above in filled if above < plain[0]), default=-1)
        is_candidate = at in plain or (is_last_comment and len(uncommented(at)) >= width)
        if is_candidate and key_columns.by_name(uncommented(at), named) and not any(map(_is_value, rows[at])):
            return uncommented(at), at + 1
        if at in plain and sum(map(_is_value, rows[at])) > 1:
            break
    # A title is a line that cannot be a row: it is too short, or words where the rows have values.
    first = next(
        (
            at
            for at in plain
            if not _is_title(
                rows[at], [rows[later] for later in plain if later > at], width, len(options.keys)
            )
        ),
        len(rows),
    )
    if first == len(rows) or not may_have_header:
        return None, first
    rest = [rows[at] for at in plain if at > first]
    is_header = options.header or _contrasts(rows[first], rest)
    above = max((at for at in filled if at < first and COMMENT.match(lines[at])), default=None)
    if (
        not is_header
        and above is not None
        and len(uncommented(above)) == width
        and not re.search(r"\w \w", lines[above])
    ):
        return uncommented(above), first
    if (
        is_header is None
        and rest
        and not set(rows[first]) & {cell for row in rest for cell in row} - set(_BLANKS)
        and not any(isinstance(key, str) for key in named)
    ):
        raise FormatError(
            "there is no telling whether this line is a header. Pass header=True or header=False",
            path,
            first + 1,
        )
    return (rows[first], first + 1) if is_header or (is_header is None and any(named)) else (None, first)


def _is_title(row: list[str], rest: list[list[str]], width: int, keys: int) -> bool:
    if not rest or _is_value(row[0]):
        return False
    used = sum(map(bool, row))
    followed_by_header = len(rest) > 1 and used < sum(map(bool, rest[0])) and _contrasts(rest[0], rest[1:])
    return (
        used < min(keys, width)
        or bool(followed_by_header)
        or (len(row) != width and len(row) > 0 and _is_value(rest[-1][0]) and len(row) != max(map(len, rest)))
    )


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
        if cell.strip() not in _BLANKS:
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
    header, skipped = _header(lines, rows, options, path)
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
        and all(_is_value(row[2]) for row in body if row[2:] and row[2] not in _BLANKS)
    ):
        names[2] = "weight"
    quoted = _quoted_columns("".join(lines[skipped:]).rstrip("\r\n") + "\n", delimiter)
    has_decimal_commas = any(re.fullmatch(r"-?[\d.]+,\d+", cell) for row in body for cell in row)
    return Layout(delimiter, names, keys, sum(map(len, raw_lines[:skipped])), quoted, has_decimal_commas)
