"""Works out what quotation marks mean in a text table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice

_DOUBLED = r'"(?:[^"]|"")*+"'
_ESCAPED = r'"(?:[^"\\]|\\.|"")*+"'


def _row_of(quoted: str, delimiter: str) -> re.Pattern[str]:
    mark = r" \t" if delimiter == " " else re.escape(delimiter)
    pad = "" if delimiter == " " else " *+"
    cell = rf'{pad}(?:{quoted}{pad}|(?!")[^{mark}]*+)'
    return re.compile(rf"{cell}(?:[{mark}]{cell})*+")


def uses_backslashes(data: bytes, delimiter: str) -> bool:
    """Whether some lines make sense only if \\" is a quote, and none only if it is not."""
    if b"\\" not in data or b'"' not in data:
        return False
    doubled, escaped = _row_of(_DOUBLED, delimiter), _row_of(_ESCAPED, delimiter)
    verdicts = set()
    for found in islice(re.finditer(rb'\\"[^\n]*', data), 200):
        line = (
            data[data.rfind(b"\n", 0, found.start()) + 1 : found.end()].decode(errors="replace").rstrip("\r")
        )
        verdicts.add((bool(doubled.fullmatch(line)), bool(escaped.fullmatch(line))))
    return (False, True) in verdicts and (True, False) not in verdicts


def without_backslashes(data: bytes) -> bytes:
    """With each quote inside a cell doubled, as is usual."""

    def mended(cell: re.Match[bytes]) -> bytes:
        return re.sub(rb'\\([\\"])', lambda found: b'""' if found[1] == b'"' else found[1], cell[0])

    return re.sub(
        _ESCAPED.encode(), lambda cell: mended(cell) if b"\\" in cell[0] else cell[0], data, flags=re.DOTALL
    )


def are_stray(lines: Sequence[str], delimiter: str) -> bool:
    """Whether the lines are even rows as they stand, and have quotes that close before their cell ends."""
    rows = [line.rstrip("\r\n").split(delimiter) for line in lines if line.strip()]
    if delimiter == " " or len(set(map(len, rows))) != 1:
        return False
    quotes_a_column = any(all(cell.startswith('"') for cell in column) for column in zip(*rows, strict=True))
    closes_early = re.compile(rf"{_DOUBLED} *+[^ ]")
    return any(closes_early.match(cell) for row in rows for cell in row) and not (
        quotes_a_column and rows[1:]
    )


def text_columns(header: str, body: str, delimiter: str) -> set[int]:
    """The columns whose every value is in quotes, if the writer does not put them around everything."""
    cell_and_end = re.compile(rf"({_DOUBLED}|[^\r\n{re.escape(delimiter)}]*)({re.escape(delimiter)}|\r?\n)")
    quoted, bare, column = set[int](), set[int](), 0
    for cell, end in cell_and_end.findall(body.rstrip("\r\n") + "\n"):
        if cell.strip() not in ("", "\\N", "NA", "NULL", "null"):
            (quoted if cell.startswith('"') else bare).add(column)
        column = column + 1 if end == delimiter else 0
    in_header = {cell.startswith('"') for cell, _ in cell_and_end.findall(header) if cell}
    return quoted - bare if bare or len(in_header) == 2 else set()
