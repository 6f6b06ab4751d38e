"""Tells the first lines of a text table apart, by how each differs from the rest: titles, comments, counts, a header."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from .._errors import FormatError
from . import findings, key_columns
from .options import Options

_VALUE = re.compile(
    r"[+-]?[\d.,]*\d[\d.,:/ TZ+-]*([eE][+-]?\d+)?|true|false|nan|-?inf(inity)?", re.IGNORECASE
)
BLANKS = ("", "\\N", "NA", "NULL", "null")
COMMENT = re.compile(r"\s*(#|%|//|```)")
_SPACED_COMMENT = re.compile(r"\s*(#|%|//)\s")
_SETTLE_HEADER = "Pass header=True or header=False"
Row = list[str]


class Size(NamedTuple):
    """How many lines of the file are not blank: a quick guess, and a way to count them."""

    roughly: float
    exactly: Callable[[], int]


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell))


def _is_count(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 19


def _contrasts(first: Row, rest: list[Row]) -> bool | None:
    """Whether a row is words above columns of values. `None` if every column is words, so nothing tells."""
    words_above_values, values_above_words = [], []
    for at, cell in enumerate(first):
        below = [row[at] for row in rest if at < len(row) and row[at] not in BLANKS]
        if below and cell not in BLANKS and sum(map(is_value, below)) * 2 > len(below):
            words_above_values.append(not is_value(cell))
        elif below and not any(map(is_value, below)):
            values_above_words.append(is_value(cell))
    # pandas numbers the columns that have no name.
    if (any(values_above_words) or (len(first) > 2 and not first[0])) and [
        cell for cell in first if cell
    ] == list(map(str, range(sum(map(bool, first))))):
        return True
    if words_above_values:
        return all(words_above_values) or sum(words_above_values) >= 2
    return False if any(map(is_value, first)) else None


def _is_title(row: Row, rest: list[Row], width: int, keys: int) -> bool:
    """A title is a line that cannot be a row: it is too short, or words where the rows have values."""
    if not rest or is_value(row[0]):
        return False
    used = sum(map(bool, row))
    followed_by_header = len(rest) > 1 and used < sum(map(bool, rest[0])) and _contrasts(rest[0], rest[1:])
    return (
        used < min(keys, width)
        or bool(followed_by_header)
        or (len(row) != width and len(row) > 0 and is_value(rest[-1][0]) and len(row) != max(map(len, rest)))
    )


class FirstRows:
    """`rows` has the cells of each of the `lines`."""

    def __init__(self, lines: list[str], rows: list[Row], options: Options, path: str, size: Size) -> None:
        self.lines, self.rows, self.options, self.path, self.size = lines, rows, options, path, size
        self.filled = [at for at, row in enumerate(rows) if any(row)]
        self.plain = [at for at in self.filled if not COMMENT.match(lines[at])] or [
            at for at in self.filled if not _SPACED_COMMENT.match(lines[at])
        ]
        widths = Counter(len(rows[at]) for at in self.plain)
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        self.named = [None if isinstance(key, int) else key for key in options.keys]
        self.may_have_header = options.header or (options.header is None and options.columns is None)
        self.doubtful_comments: list[int] = []
        self._weigh_marked_lines()

    def _weigh_marked_lines(self) -> None:
        """A line such as "#tea #milk" is a row if it has a row's shape, and ids that start so occur below."""
        if self.options.comments is not None:
            marked = {at for at in self.filled if COMMENT.match(self.lines[at])}
            self.plain = [at for at in self.filled if not (self.options.comments and at in marked)]
            return
        start = next(iter(self.plain), 0)
        like_rows = [
            at
            for at in self.filled
            if at < start and len(self.rows[at]) == self.width and re.match(r"#\w", self.lines[at])
            if not key_columns.are_named(self._uncommented(at), self.named)
        ]
        below = [self.rows[at] for at in self.plain]
        if not like_rows or any(is_value(row[0]) for row in below):
            # Such as a spreadsheet's #REF! before numbers.
            self.doubtful_comments = [
                at for at in like_rows if re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", self.rows[at][0])
            ]
            return
        later = [self.rows[at] for at in self.filled if at >= start and len(self.rows[at]) == self.width]
        cells = {cell for row in later for cell in row[:2]}
        has_tags = any(re.match(r"#\w", cell) for cell in cells)
        has_rows_kinds = [at for at in like_rows if not _contrasts(self.rows[at], below)]
        if has_tags or any(self.rows[at][1:2] and self.rows[at][1].startswith("#") for at in like_rows):
            self.plain = sorted({*self.plain, *has_rows_kinds})
            findings.note(self.path, "lines with #", "rows", "they have the shape of rows, and ids start so")
        else:
            self.doubtful_comments = [
                at for at in has_rows_kinds if self.options.header is False or cells & set(self.rows[at][1:2])
            ]

    def _uncommented(self, at: int) -> Row:
        row = self.rows[at]
        is_comment = COMMENT.match(self.lines[at]) and self.options.comments is not False
        first = COMMENT.sub("", row[0], 1).strip() if is_comment else row[0]
        return [first, *row[1:]] if first or not row[0] else row[1:]

    def _below(self, at: int) -> list[Row]:
        return [self.rows[later] for later in self.plain if later > at]

    def _found(self, header: Row | None, skipped: int, reason: str) -> tuple[Row | None, int]:
        findings.note(self.path, "header", "none" if header is None else ", ".join(header), reason)
        if doubtful := [at for at in self.doubtful_comments if at < skipped]:
            findings.assume(
                self.path,
                f"text at line {doubtful[0] + 1}",
                "a comment",
                "it starts with #, though it has the shape of a row",
                "Pass comments=True or comments=False",
            )
        return header, skipped

    def _with_row_names(self, header: Row, at: int) -> Row:
        """R's header has no cell above the names of the rows."""
        below = self._below(at)
        names = [row[0] for row in below]
        is_short = (
            below and all(len(row) == len(header) + 1 for row in below) and any(row[-1] for row in below)
        )
        return ["", *header] if is_short and len(set(names)) == len(names) else header

    def _by_name(self) -> int | None:
        """The line that names the key columns."""
        last_comment = max((at for at in self.filled if not self.plain or at < self.plain[0]), default=-1)
        for at in self.filled[:50] if self.may_have_header else []:
            cells, values = self._uncommented(at), sum(map(is_value, self.rows[at]))
            is_candidate = at in self.plain or (
                (at == last_comment or not self.plain) and len(cells) >= self.width
            )
            keys = next(key_columns.by_name(cells, self.named), None) if is_candidate else None
            if keys and not values:
                return at
            # A column may be named by a number, but then the other names must not be ids further down.
            is_first = bool(self.plain) and at <= self.plain[0]
            words = {cells[key] for key in keys or ()}
            recur = words != {"source", "target"} and any(words & set(row) for row in self._below(at))
            if words and is_first and not recur:
                return at
            if at in self.plain and values > 1:
                break
        return None

    def _count_lines(self, first: int) -> int:
        """Where the rows start, after any lines that count the vertices and the edges."""
        if len(self.options.keys) < 2 or self.options.header is False:
            return first
        following = [at for at in self.plain if at >= first]
        alone = next((count for count, at in enumerate(following[:3]) if len(self.rows[at]) > 1), 0)
        lines, rest = following[: alone or 1], [self.rows[at] for at in following[alone or 1 :]]
        cells = [cell for at in lines for cell in self.rows[at] if cell]
        if not rest or len(cells) > 3 or not all(map(_is_count, cells)):
            return first
        counts, after = list(map(int, cells)), following[len(lines)]
        ids = {cell for row in rest for cell in row[:2]}
        highest = max((int(id) for id in ids if _is_count(id)), default=0)
        is_short = all(len(row) > len(self.rows[first]) for row in rest)
        fits_vertices = counts[0] >= max(highest, len(ids)) and (len(counts) < 3 or counts[0] == counts[1])
        fits_edges = False
        if (is_short or fits_vertices) and self.size.roughly / 8 - after <= counts[
            -1
        ] <= 4 * self.size.roughly:
            comments = len(self.filled) - len(rest)
            fits_edges = counts[-1] == self.size.exactly() - comments
        shown, remedy = (
            f"text at line {first + 1}",
            "Pass header=True to leave it out, or header=False to keep it",
        )
        if alone and not (fits_vertices or fits_edges):
            findings.assume(self.path, shown, "a count", "it is one number, and so no edge", remedy)
        elif alone or (fits_edges and (is_short or self.options.header or len(rest) >= 20)):
            findings.note(self.path, shown, "a count", "it matches the rows that follow")
        elif fits_edges and (counts[-1] > highest or set(cells).isdisjoint(ids)):
            findings.assume(self.path, shown, "a count", "it matches the rows that follow", remedy)
        elif is_short and self.options.header:
            findings.note(self.path, shown, "a count", "it is shorter than the rows")
        else:
            if (fits_edges and counts[0] <= highest + 1) or (is_short and fits_vertices and len(rest) > 2):
                findings.assume(
                    self.path, shown, "an edge", "it may be one, or count the vertices and edges", remedy
                )
            return first
        return after

    def find(self) -> tuple[Row | None, int]:
        """The header's cells, if there is one, and the number of lines before the data."""
        if (at := self._by_name()) is not None:
            return self._found(
                self._with_row_names(self._uncommented(at), at), at + 1, "it has the usual names"
            )
        rows, options = self.rows, self.options
        for at in self.plain[:1] if self.may_have_header else []:
            is_like_r = self.lines[at].startswith('"') and not any(map(is_value, rows[at]))
            if is_like_r and len(header := self._with_row_names(rows[at], at)) > max(len(rows[at]), 2):
                return self._found(header, at + 1, "it is one cell short, as R writes it")
        titles = (
            at for at in self.plain if not _is_title(rows[at], self._below(at), self.width, len(options.keys))
        )
        first = next(titles, len(rows))
        if first < len(rows) and (after := self._count_lines(first)) > first:
            return self._found(None, after, "the rows follow a count")
        if first == len(rows) or not self.may_have_header:
            return self._found(None, first, "it was given" if first < len(rows) else "there are no rows")
        rest = self._below(first)
        is_header = options.header or _contrasts(rows[first], rest)
        above = max((at for at in self.filled if at < first and COMMENT.match(self.lines[at])), default=None)
        if not is_header and above is not None and above not in self.doubtful_comments:
            names = self._uncommented(above)
            is_prose = re.search(r"\w \w", self.lines[above])
            if len(names) == self.width and not is_prose and not all(map(is_value, names)):
                return self._found(names, first, "the last comment has a name for each column")
        return self._judge(first, rest, is_header)

    def _judge(self, first: int, rest: list[Row], is_header: bool | None) -> tuple[Row | None, int]:
        row, later = self.rows[first], {cell for row in rest for cell in row} - set(BLANKS)
        if is_header is None and rest and not set(row) & later and not any(self.named):
            raise FormatError(
                f"there is no telling whether this line is a header. {_SETTLE_HEADER}", self.path, first + 1
            )
        if is_header or (is_header is None and any(self.named)):
            reason = "it was given" if self.options.header else "it differs in kind from the rows below"
            return self._found(row, first + 1, reason)
        # pandas names a column of counts 0, and a table may have one for each year.
        numbers = [cell for cell in row if is_value(cell)]
        are_labels = all(re.fullmatch(r"0|(19|20)\d\d", cell) for cell in numbers)
        if numbers and are_labels and len(row) - len(numbers) >= 2 and rest and not set(row) & later:
            reason = "none of its cells comes again, though some are numbers"
            is_header = numbers == ["0"] and any(word not in BLANKS for word in row[:2])
            findings.assume(
                self.path, "first row", "a header" if is_header else "data", reason, _SETTLE_HEADER
            )
            return (row, first + 1) if is_header else (None, first)
        return self._found(None, first, "the first row is like the rest")
