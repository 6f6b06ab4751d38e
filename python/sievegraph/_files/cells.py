"""Splits text into columns of strings with pyarrow, mending the rows that it would refuse."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from .._errors import FormatError
from . import findings, streams
from .first_rows import COMMENT
from .layout import LONGEST_LINE

_QUOTED = rb'("(?:[^"]|"")*")'


def single_spaced(data: bytes, *, has_quotes: bool = True) -> bytes:
    """One space between the words of a line, and none around them. Line numbers stay."""
    if has_quotes and b'"' in data:
        spaced = re.sub(_QUOTED + rb"|[ \t]+", lambda found: found[1] or b" ", data)
        return re.sub(_QUOTED + rb"|(?m:^ | (?=\r?$))", lambda found: found[1] or b"", spaced)
    data = data.replace(b"\t", b" ")
    text = np.frombuffer(data, np.uint8)
    is_space, is_break = text == 32, (text == 10) | (text == 13)
    idle = is_space & np.append(True, (is_space | is_break)[:-1])
    if idle.any():
        text, is_space, is_break = text[~idle], is_space[~idle], is_break[~idle]
    trailing = is_space & np.append(is_break[1:], True)
    return text[~trailing].tobytes() if trailing.any() or idle.any() else data


def without_comments(data: bytes, marker: bytes) -> bytes:
    """Blanks the lines that start with `marker`."""
    if b"\n" + marker not in data and not data.startswith(marker):
        return data
    return re.sub(rb"(?m)^" + re.escape(marker) + rb"[^\r\n]*", b"", data)


class Cells:
    """The rows of `data` from byte `start`, which begins line `first_line`, as `width` columns of strings."""

    def __init__(
        self,
        data: bytes,
        start: int,
        delimiter: str,
        width: int,
        path: str,
        first_line: int,
        *,
        skip_long: bool = False,
        quoting: str | None = None,
        comments: bool | None = None,
    ) -> None:
        self.delimiter, self.width, self.path, self.first_line = delimiter, width, path, first_line
        self._skip_long, self._is_checked = skip_long, False
        self.skipped: list[int] = []
        """The lines that were left out for having too many cells."""
        self._has_quotes = quoting != "none" and data.find(b'"', start) >= 0
        self._may_ignore_quotes, self._comments = quoting is None and delimiter == "\t", comments
        padded = delimiter.encode() + b' "'
        if self._has_quotes and delimiter != " " and data.find(padded, start) >= 0:
            spaces = _QUOTED + b"|(?<=" + re.escape(padded[:1]) + b') +(?=")'
            data, start = re.sub(spaces, lambda found: found[1] or b"", data[start:]), 0
        # Kept whole, because cutting off the header would copy all the rest.
        self._data, self._start = data, start

    @property
    def body(self) -> bytes:
        return self._data[self._start :]

    def _line_count(self) -> int:
        """Up to the last line that is not blank."""
        end = len(self._data)
        while end > self._start and self._data[end - 1 : end].isspace():
            end -= 1
        return self._data.count(b"\n", self._start, end) + 1

    def columns(self, missing: Sequence[str] = ("",), only: Sequence[int] = ()) -> list[Any]:
        """A cell that is one of `missing`, and not in quotes, is null."""
        try:
            table = self._parsed(missing, only, 1 << 20)
            # A quote that is never closed would swallow the rows after it.
            if self._is_checked or not self._has_quotes or table.num_rows == self._line_count():
                return list(table.columns)
        except pa.ArrowInvalid:
            pass
        if self._has_quotes and self._may_ignore_quotes and (columns := self._unquoted(missing, only)):
            return columns
        if not self._is_checked:
            self._data, self._start, self._is_checked = "".join(self._mended()).encode(), 0, True
        try:
            return list(self._parsed(missing, only, 2 * LONGEST_LINE).columns)
        except pa.ArrowInvalid as error:
            raise FormatError(str(error)[:300], self.path) from None

    def _unquoted(self, missing: Sequence[str], only: Sequence[int]) -> list[Any] | None:
        """Many writers of TSV know nothing of quotes. Then each line is a full row as it stands."""
        self._has_quotes = self._may_ignore_quotes = False
        try:
            columns = list(self._parsed(missing, only, 2 * LONGEST_LINE).columns)
        except pa.ArrowInvalid:
            self._has_quotes = True
            return None
        findings.assume(
            self.path,
            "quotation marks",
            "plain text",
            "some are not closed on their line, and every line is a full row",
            "Pass quoting='none' or quoting='double'",
        )
        return columns

    def _parsed(self, missing: Sequence[str], only: Sequence[int], block_size: int) -> pa.Table:
        names = list(map(str, range(self.width)))
        if not re.compile(rb"[^\r\n]").search(self._data, self._start):
            return pa.table({str(at): pa.array([], pa.string()) for at in only or names})
        streams.require_room_for_arrow(len(self._data), self.path)
        converting = pyarrow.csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.string()),
            null_values=list(missing),
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
            include_columns=list(map(str, only)),
        )
        parsing = pyarrow.csv.ParseOptions(
            delimiter=self.delimiter, newlines_in_values=self._has_quotes, quote_char=self._has_quotes and '"'
        )
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(self._data).slice(self._start)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block_size),
            parsing,
            converting,
        )

    def _records(self) -> Iterator[tuple[int, list[str], str]]:
        """Each record's first line, cells and text."""
        consumed: list[str] = []

        def lines() -> Iterator[str]:
            for text in io.StringIO(self.body.decode(), newline=""):
                consumed.append(text)
                yield text

        line, limit = self.first_line, csv.field_size_limit(LONGEST_LINE)
        try:
            style: Any = csv.QUOTE_MINIMAL if self._has_quotes else csv.QUOTE_NONE
            for cells in csv.reader(lines(), delimiter=self.delimiter, strict=True, quoting=style):
                yield line, cells, "".join(consumed)
                line += len(consumed)
                consumed.clear()
        except csv.Error as error:
            cause = (
                f"a cell is longer than {LONGEST_LINE >> 20} MiB"
                if "limit" in str(error)
                else "a quote is not closed where its cell ends. If quotes are plain text here, pass quoting='none'"
            )
            raise FormatError(cause, self.path, line) from None
        finally:
            csv.field_size_limit(limit)

    def _mended(self) -> Iterator[str]:
        for line, cells, text in self._records():
            row, surplus = text.rstrip("\r\n"), len(cells) - self.width
            if surplus == 0:
                yield text
            elif not row.strip() or (COMMENT.match(row) and self._comments is not False):
                yield "\n" * text.count("\n")
            elif surplus < 0:
                yield row + self.delimiter * -surplus + "\n"
            elif not any(map(str.strip, cells[self.width :])):
                yield row.rsplit(self.delimiter, surplus)[0] + "\n"
            elif self._skip_long:
                self.skipped.append(line)
                yield "\n" * text.count("\n")
            else:
                raise FormatError(
                    f"the row has {len(cells)} cells, where {self.width} are expected: {row[:80]!r}",
                    self.path,
                    line,
                )

    def line_of(self, row: int) -> int:
        if self._has_quotes:
            return next(
                itertools.islice((line for line, cells, _ in self._records() if cells), row, None),
                self.first_line,
            )
        text = np.frombuffer(self.body.replace(b"\r\n", b"\n").replace(b"\r", b"\n") + b"\n", np.uint8)
        return self.first_line + int(np.flatnonzero(np.diff(np.flatnonzero(text == 10), prepend=-1) > 1)[row])
