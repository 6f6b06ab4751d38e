"""Tells the first lines of a text table apart: titles, comments, a header, and data."""

from __future__ import annotations

import re
from collections import Counter

from .._errors import FormatError
from . import key_columns
from .options import Options

_VALUE = re.compile(
    r"[+-]?[\d.,]*\d[\d.,:/ TZ+-]*([eE][+-]?\d+)?|true|false|nan|-?inf(inity)?", re.IGNORECASE
)
BLANKS = ("", "\\N", "NA", "NULL", "null")
COMMENT = re.compile(r"\s*(#|%|//|```)")


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell))


def _contrasts(first: list[str], rest: list[list[str]]) -> bool | None:
    """Whether a row is words above columns of values. `None` if every column is words, so nothing tells."""
    verdicts = []
    for at, cell in enumerate(first):
        below = [row[at] for row in rest if at < len(row) and row[at] not in BLANKS]
        if below and cell not in BLANKS and sum(map(is_value, below)) * 2 > len(below):
            verdicts.append(not is_value(cell))
    return all(verdicts) if verdicts else False if any(map(is_value, first)) else None


def find_header(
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
        if is_candidate and key_columns.by_name(uncommented(at), named) and not any(map(is_value, rows[at])):
            return uncommented(at), at + 1
        if at in plain and sum(map(is_value, rows[at])) > 1:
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
        and not set(rows[first]) & {cell for row in rest for cell in row} - set(BLANKS)
        and not any(isinstance(key, str) for key in named)
    ):
        raise FormatError(
            "there is no telling whether this line is a header. Pass header=True or header=False",
            path,
            first + 1,
        )
    return (rows[first], first + 1) if is_header or (is_header is None and any(named)) else (None, first)


def _is_title(row: list[str], rest: list[list[str]], width: int, keys: int) -> bool:
    if not rest or is_value(row[0]):
        return False
    used = sum(map(bool, row))
    followed_by_header = len(rest) > 1 and used < sum(map(bool, rest[0])) and _contrasts(rest[0], rest[1:])
    return (
        used < min(keys, width)
        or bool(followed_by_header)
        or (len(row) != width and len(row) > 0 and is_value(rest[-1][0]) and len(row) != max(map(len, rest)))
    )
