"""Gives a column of text its type: the one that was asked for, or the one that its values have."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._data import arrays, arrow
from .._data.texts import encode, to_arrow, trimmed
from .._errors import FormatError, warn
from . import spellings
from .options import Options
from .text_out import spelt

_HAS_TYPE = {
    "text": arrays.is_text,
    "int": pa.types.is_integer,
    "float": pa.types.is_floating,
    "bool": pa.types.is_boolean,
    "time": pa.types.is_temporal,
}


class Typer:
    """`line_of` gives the line of a row, if the file has lines. Warnings wait, because columns are typed in threads."""

    def __init__(
        self,
        options: Options,
        path: str,
        line_of: Callable[[int], int | None] = lambda _: None,
        *,
        delimiter: str = "",
        has_decimal_commas: bool = False,
    ) -> None:
        self.options, self.path, self._line_of = options, path, line_of
        self._delimiter, self._has_decimal_commas = delimiter, has_decimal_commas
        self.warnings: list[str] = []

    def typed(self, name: str, strings: Any, *, is_quoted: bool = False, own: int | None = None) -> Any:
        """Only the first `own` cells are given back, or reported on. The rest only have a say in the type."""
        own = len(strings) if own is None else own
        codes, distinct = _encoded(strings, name)
        if not is_quoted:
            distinct = trimmed(distinct, spellings.MISSING)
        try:
            values = self._parsed(name, distinct, codes, own, is_quoted)
        except spellings.Ambiguous as doubt:
            raise FormatError(f"in column {name!r}, {doubt}", self.path) from None
        return (
            pa.DictionaryArray.from_arrays(codes[:own], distinct, safe=False)
            if values is None
            else values.take(codes[:own])
        )

    def clean(self, strings: Any) -> Any:
        """The quick way, for a column of floats or times in a machine's spelling."""
        head = strings.slice(0, 1000).drop_null()
        is_plain_float = (
            len(head) and not spellings.matching(head, r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[+-]?\d+)?").null_count
        )
        if is_plain_float and self.options.decimal != "," and not self._has_decimal_commas:
            return spellings.cast(strings, pa.float64())
        return spellings.iso_times(strings) if len(head) else None

    def _parsers(self, wanted: str | None, is_quoted: bool) -> Iterator[tuple[str, Callable[[Any], Any]]]:
        options, commas = self.options, self._has_decimal_commas
        # A number with a decimal comma needs its quotes, so then they do not mark it as text.
        may_be_numbers = not is_quoted or options.decimal or (commas and self._delimiter == ",")
        if wanted in ("int", "float") or (not wanted and may_be_numbers):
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

    def _parsed(self, name: str, distinct: Any, codes: Any, own: int, is_quoted: bool) -> Any:
        """The distinct values, typed; or `None` if they are text."""
        sample, wanted = _telling(distinct.slice(0, 200)), self.options.types.get(name)
        for noun, parse in self._parsers(wanted, is_quoted):
            if (
                not wanted
                and (head := _parse_quietly(parse, sample)) is not None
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
            row = pc.index(unread, True).as_py()
            if 0 <= row < own and self._is_worth_a_word(
                wanted, count, read, telling.filter(values.is_null())
            ):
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
                f"{problem}. Pass onError='skip' to make those missing", self.path, self._line_of(row)
            )
        kind = {"numbers": "float", "true or false": "bool"}.get(noun, "time")
        outcome = (
            "Those are now missing"
            if wanted
            else f"It is read as text. To make those missing, pass types={{{name!r}: {kind!r}}} and onError='skip'"
        )
        self.warnings.append(str(FormatError(f"{problem}. {outcome}", self.path, self._line_of(row))))


def _encoded(strings: Any, name: str) -> tuple[Any, Any]:
    """Each row's position among the distinct texts, and those in the order that they are met."""
    distinct, (codes,) = encode({f"column {name!r}": strings})
    gaps = strings.is_null().to_numpy() if strings.null_count else None
    return pa.array(codes, mask=gaps), to_arrow(distinct)


def _telling(texts: Any) -> Any:
    return pc.if_else(pc.is_in(texts, pa.array(spellings.MISSING_NUMBERS)), None, texts)


def _parse_quietly(parse: Callable[[Any], Any], texts: Any) -> Any:
    """`None` where a sample is ambiguous, which the whole column may not be."""
    try:
        return parse(texts)
    except spellings.Ambiguous:
        return None


def _unpadded(texts: Any) -> Any:
    return pc.replace_substring_regex(texts, r"^0+(\d)", r"\1")


def _as_words(texts: Any) -> Any:
    return pc.replace_substring_regex(
        pc.replace_substring_regex(texts, "(?i)^[1ty]$", "true"), "(?i)^[0fn]$", "false"
    )


def retyped(table: dict[str, Any], options: Options, path: str) -> dict[str, Any]:
    """Applies `types=` to columns that came with a type of their own."""
    typer, table = Typer(options, path), dict(table)
    for name in options.types.keys() & table.keys():
        column, wanted = arrow.decoded(table[name]), options.types[name]
        if wanted == "text":
            column = column if arrays.is_text(column.type) else spelt(column, f"column {name!r}")
            column = column.cast(pa.large_string())
        elif wanted == "float" and pa.types.is_integer(column.type):
            column = column.cast(pa.float64(), safe=False)
        elif not _HAS_TYPE[wanted](column.type):
            column = typer.typed(
                name, column if arrays.is_text(column.type) else spelt(column, f"column {name!r}")
            )
        table[name] = column
    for message in typer.warnings:
        warn(message)
    return table
