"""CSV, TSV and edge lists."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._data.texts import encode, to_arrow, trimmed
from .._errors import FormatError, warn
from .._threads import in_threads
from . import spellings
from .cells import Cells, single_spaced, without_comments
from .layout import Layout, sniff
from .options import Options

_NO_ID = ("", "\\N")


def _cells_of(data: bytes, path: str, layout: Layout, options: Options, lines_before: int) -> Cells:
    body, start = data, layout.start
    if layout.delimiter == " ":
        body, start = single_spaced(data[start:]), 0
    if layout.delimiter in " \t":
        # "#tag" may be an id, unless the ids are numbers.
        for marker in (b"#", b"%") if body[start : start + 1].isdigit() and not layout.keys[0] else (b"# ",):
            if body.find(marker, start) >= 0:
                body, start = without_comments(body[start:], marker), 0
    return Cells(
        body,
        start,
        layout.delimiter,
        len(layout.names),
        path,
        lines_before + data.count(b"\n", 0, layout.start) + 1,
        skip_long=options.onError == "skip",
    )


def read(data: bytes, path: str, options: Options) -> dict[str, Any]:
    """The key columns first, as strings, because other files may have a say in their type; then the rest, typed."""
    return read_rows(data, path, sniff(data, path, options), options)


def read_rows(
    data: bytes, path: str, layout: Layout, options: Options, lines_before: int = 0
) -> dict[str, Any]:
    return _Reader(_cells_of(data, path, layout, options, lines_before), layout, options).read()


class _Reader:
    def __init__(self, cells: Cells, layout: Layout, options: Options) -> None:
        self.cells, self.layout, self.options = cells, layout, options
        self.kept: Any = None
        """Which rows stay, if not all do."""
        self.warnings: list[str] = []

    def read(self) -> dict[str, Any]:
        names, keys = self.layout.names, self.layout.keys
        columns = self.cells.columns(spellings.MISSING)
        ids = [self._ids(at, columns[at]) for at in keys]
        self._drop_rows_without(ids, columns)
        # A delimiter at the end of every row makes a column with no name and no values.
        others = [
            at
            for at, name in enumerate(names)
            if at not in keys and not (name == f"column{at + 1}" and _is_blank(columns[at]))
        ]
        typed = in_threads(lambda at: self._typed(at, self._rows(columns[at])), others)
        for message in self.warnings:
            warn(message)
        table = {
            f"{names[at]}{'_' * (at in keys[:place])}": self._rows(column)
            for place, (at, column) in enumerate(zip(keys, ids, strict=True))
        }
        return table | dict(zip((names[at] for at in others), typed, strict=True))

    def _rows(self, column: Any) -> Any:
        return column if self.kept is None else column.filter(self.kept)

    def _line(self, row: int) -> int:
        return self.cells.line_of(row if self.kept is None else pc.indices_nonzero(self.kept)[row].as_py())

    def _ids(self, at: int, column: Any) -> Any:
        # NA and null are ids like any other.
        column = self.cells.columns(_NO_ID, [at])[0] if column.null_count else column
        if at in self.layout.quoted:
            return column.cast(pa.large_string())
        if (
            self.options.types.get(self.layout.names[at]) != "text"
            and (numbers := spellings.canonical_integers(column)) is not None
        ):
            return numbers
        column = trimmed(column, _NO_ID)
        return (
            column.cast(pa.large_string())
            if self.options.types.get(self.layout.names[at]) == "text"
            else column
        )

    def _drop_rows_without(self, ids: list[Any], columns: list[Any]) -> None:
        lacking, skipped = None, list(self.cells.skipped)
        if any(column.null_count for column in ids):
            self.kept = functools.reduce(pc.and_, (column.is_valid() for column in ids))
            filled = (
                pc.not_equal(pc.utf8_trim_whitespace(column), "").fill_null(False) for column in columns
            )
            lacking = pc.indices_nonzero(pc.and_not(functools.reduce(pc.or_, filled), self.kept))
        if lacking:
            row = lacking[0].as_py()
            name = next(
                self.layout.names[at]
                for at, column in zip(self.layout.keys, ids, strict=True)
                if not column[row].is_valid
            )
            if self.options.onError == "raise":
                raise FormatError(
                    f"the row has no {name!r}. Pass onError='skip' to leave out such rows",
                    self.cells.path,
                    self.cells.line_of(row),
                )
            skipped += [self.cells.line_of(row)] * len(lacking)
        if skipped:
            self.warnings.append(
                f"{self.cells.path}: skipped {len(skipped):,} rows that lack an id or have too many cells, "
                f"the first at line {min(skipped)}"
            )

    def _typed(self, at: int, strings: Any) -> Any:
        name, is_quoted = self.layout.names[at], at in self.layout.quoted
        wanted = self.options.types.get(name)
        if wanted == "text":
            return self._rows(self.cells.columns(("",), [at])[0]) if strings.null_count else strings
        if wanted is None and not is_quoted and (clean := self._clean(strings)) is not None:
            return clean
        if strings.null_count and pc.all(pc.match_substring_regex(strings, "^[A-Z]{2}$")).as_py():
            # Among two-letter codes, NA is Namibia or North America.
            strings = self._rows(
                self.cells.columns([text for text in spellings.MISSING if text != "NA"], [at])[0]
            )
            is_quoted = True
        codes, distinct = _encoded(strings, name)
        if not is_quoted:
            distinct = trimmed(distinct, spellings.MISSING)
        try:
            values = self._parsed(name, distinct, codes, wanted, is_quoted)
        except spellings.Ambiguous as doubt:
            raise FormatError(f"in column {name!r}, {doubt}", self.cells.path) from None
        return (
            pa.DictionaryArray.from_arrays(codes, distinct, safe=False)
            if values is None
            else values.take(codes)
        )

    def _clean(self, strings: Any) -> Any:
        """The quick way, for a column in a machine's spelling."""
        head = strings.slice(0, 1000).drop_null()
        if len(head) and spellings.canonical_integers(head) is not None:
            return spellings.canonical_integers(strings)
        is_plain_float = (
            len(head) and not spellings.matching(head, r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[+-]?\d+)?").null_count
        )
        if is_plain_float and self.options.decimal != "," and not self.layout.has_decimal_commas:
            return spellings.cast(strings, pa.float64())
        return spellings.iso_times(strings) if len(head) else None

    def _parsers(self, wanted: str | None, is_quoted: bool) -> Iterator[tuple[str, Callable[[Any], Any]]]:
        options, commas = self.options, self.layout.has_decimal_commas
        if (
            wanted in ("int", "float")
            or not (wanted or is_quoted)
            or (options.decimal or (commas and self.layout.delimiter == ","))
        ):
            yield (
                "numbers",
                lambda texts: spellings.numbers(
                    _unpadded(texts) if wanted else texts, options.decimal, commas
                ),
            )
        if wanted == "bool" or not (wanted or is_quoted):
            yield "true or false", lambda texts: spellings.bools(_as_words(texts) if wanted else texts)
        if wanted in (None, "time"):
            yield "times", lambda texts: spellings.times(texts, options.dayFirst)
            yield "durations", spellings.durations

    def _parsed(self, name: str, distinct: Any, codes: Any, wanted: str | None, is_quoted: bool) -> Any:
        """The distinct values, typed; or `None` if they are text."""
        sample = _telling(distinct.slice(0, 200))
        for noun, parse in self._parsers(wanted, is_quoted):
            if (
                not wanted
                and (head := parse_quietly(parse, sample)) is not None
                and head.null_count == len(head)
            ):
                continue
            telling = _telling(distinct)
            values = parse(telling)
            if wanted == "int" and pa.types.is_floating(values.type):
                is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**53))
                values = pc.if_else(is_whole, values, None).cast(pa.int64())
            unread = pc.and_(values.is_null(), telling.is_valid()).take(codes)
            count, read = pc.sum(unread).as_py() or 0, pc.sum(values.is_valid().take(codes)).as_py() or 0
            if count and self._is_worth_a_word(wanted, count, read, telling.filter(values.is_null())):
                row = pc.index(unread, True).as_py()
                example = distinct[codes[row].as_py()].as_py()
                problem = f"column {name!r} holds {noun}, except for {count:,} such as {example!r}"
                self._report(problem, row, name, wanted, noun)
            if wanted or (read and not count):
                return values.cast(pa.float64(), safe=False) if wanted == "float" else values
        return None

    @staticmethod
    def _is_worth_a_word(wanted: str | None, unread: int, read: int, others: Any) -> bool:
        """Codes with leading zeros, and columns that are largely words, are text without any doubt."""
        are_codes = not spellings.matching(others.drop_null(), r"0\d+").null_count
        return bool(wanted) or (not are_codes and (read >= 9 * unread or (unread == 1 and read > 0)))

    def _report(self, problem: str, row: int, name: str, wanted: str | None, noun: str) -> None:
        if wanted and self.options.onError == "raise":
            raise FormatError(
                f"{problem}. Pass onError='skip' to make those missing", self.cells.path, self._line(row)
            )
        kind = {"numbers": "float", "true or false": "bool"}.get(noun, "time")
        outcome = (
            "Those are now missing"
            if wanted
            else f"It is read as text. To make those missing, pass types={{{name!r}: {kind!r}}} and onError='skip'"
        )
        self.warnings.append(f"{self.cells.path}, line {self._line(row)}: {problem}. {outcome}")


def _encoded(strings: Any, name: str) -> tuple[Any, Any]:
    """Each row's position among the distinct texts, and those in the order that they are met."""
    distinct, (codes,) = encode({f"column {name!r}": strings})
    gaps = strings.is_null().to_numpy() if strings.null_count else None
    return pa.array(codes, mask=gaps), to_arrow(distinct)


def _telling(texts: Any) -> Any:
    return pc.if_else(pc.is_in(texts, pa.array(spellings.MISSING_NUMBERS)), None, texts)


def parse_quietly(parse: Callable[[Any], Any], texts: Any) -> Any:
    """`None` where a sample is ambiguous, which the whole column may not be."""
    try:
        return parse(texts)
    except spellings.Ambiguous:
        return None


def _is_blank(column: Any) -> bool:
    return not pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py()


def _unpadded(texts: Any) -> Any:
    return pc.replace_substring_regex(texts, r"^0+(\d)", r"\1")


def _as_words(texts: Any) -> Any:
    return pc.replace_substring_regex(
        pc.replace_substring_regex(texts, "(?i)^[1ty]$", "true"), "(?i)^[0fn]$", "false"
    )
