"""CSV, TSV and edge lists."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._data.texts import trimmed
from .._errors import FormatError, warn
from .._threads import in_threads
from . import quoting, spellings
from .cell_types import Typer
from .cells import Cells, single_spaced, without_comments
from .layout import Layout
from .options import Options

_NO_ID = ("", "\\N")


def _cells_of(data: bytes, path: str, layout: Layout, options: Options, lines_before: int) -> Cells:
    body, start = data, layout.start
    header, names = layout.header_line, layout.heading.names
    # Two short names may well be two ids.
    is_telling = len(names) > 2 or (header and b'"' not in header and min(map(len, names)) > 3)
    if header and is_telling and body.find(header, start) >= 0:
        rest, count = re.subn(rb"(?m)^" + re.escape(header) + rb"(?=\r?$)", b"", body[start:])
        if count:
            warn(
                f"{path}: the header comes again further down, as where files were joined, and is left out there"
            )
            body, start = rest, 0
    if layout.quoting == "backslash":
        body, start = quoting.without_backslashes(body[start:]), 0
    if layout.delimiter == " ":
        body, start = single_spaced(body[start:], has_quotes=layout.quoting != "none"), 0
    markers: Sequence[bytes] = ()
    if options.comments or (options.comments is None and layout.delimiter in " \t"):
        # "#tag" may be an id, unless the ids are numbers.
        markers = (b"#", b"%") if options.comments or body[start : start + 1].isdigit() else (b"# ",)
    for marker in markers:
        if body.find(marker, start) >= 0:
            body, start = without_comments(body[start:], marker), 0
    return Cells(
        body,
        start,
        layout.delimiter,
        len(layout.heading.names),
        path,
        lines_before + data.count(b"\n", 0, layout.start) + 1,
        skip_long=options.onError == "skip",
        quoting=options.quoting or (None if layout.quoting == "double" else layout.quoting),
        comments=options.comments,
    )


class TextSheet:
    """The cells of a text table, or of the part of one that starts after `lines_before`."""

    def __init__(
        self, data: bytes, path: str, layout: Layout, options: Options, lines_before: int = 0
    ) -> None:
        self.path, self.heading, self._layout, self._options = path, layout.heading, layout, options
        self._cells = _cells_of(data, path, layout, options, lines_before)
        self._columns = self._cells.columns(spellings.MISSING)
        self._integers: dict[int, Any] = {}
        self._names = list(layout.heading.names)
        self._kept: Any = None
        """Which rows stay, if not all do."""

    def cells(self, at: int) -> Any:
        return self._columns[at]

    def _as_integers(self, at: int) -> Any:
        if at not in self._integers:
            head = self._columns[at].slice(0, 1000).drop_null()
            is_likely = len(head) and spellings.canonical_integers(head) is not None
            self._integers[at] = spellings.canonical_integers(self._columns[at]) if is_likely else None
        return self._integers[at]

    def values(self, at: int) -> Any:
        if at not in self._integers:
            # The neighbours will be needed too, so the threads take them now.
            in_threads(self._as_integers, range(at, min(at + 4, len(self._columns))))
        return self._columns[at] if self._integers[at] is None else self._integers[at]

    def table(self, keys: Sequence[int], *, are_numbers: bool = False) -> dict[str, Any]:
        """The key columns first, and then the rest, typed. Other files may yet have a say in the keys' type."""
        names, layout = self._names, self._layout
        if layout.has_weights and list(keys) == [0, 1]:
            names[2] = "weight"
        typer = Typer(
            self._options,
            self.path,
            self._line,
            delimiter=layout.delimiter,
            has_decimal_commas=layout.has_decimal_commas,
        )
        # A delimiter at the end of every row makes a column with no name and no values.
        nameless = [at for at, name in enumerate(names) if at not in keys and name == f"column{at + 1}"]
        blank = {at for at, is_blank in zip(nameless, self._are_blank(nameless), strict=True) if is_blank}
        others = [at for at in range(len(names)) if at not in keys and at not in blank]
        in_threads(self._as_integers, [at for at in {*keys, *others} if at not in layout.quoted])
        ids = [self._ids(at, typer) for at in keys]
        ids = self._with_gaps(ids) if are_numbers else ids
        self._drop_rows_without(keys, ids, typer)
        typed = self._all_typed(others, typer)
        for message in typer.warnings:
            warn(message)
        table = {
            f"{names[at]}{'_' * (at in keys[:place])}": self._rows(column)
            for place, (at, column) in enumerate(zip(keys, ids, strict=True))
        }
        return table | dict(zip((names[at] for at in others), typed, strict=True))

    def _rows(self, column: Any) -> Any:
        return column if self._kept is None else column.filter(self._kept)

    def _line(self, row: int) -> int:
        return self._cells.line_of(row if self._kept is None else pc.indices_nonzero(self._kept)[row].as_py())

    def _ids(self, at: int, typer: Typer) -> Any:
        column, wanted = self._columns[at], self._options.types.get(self._names[at])
        if wanted == "int":
            return typer.typed(self._names[at], column)
        if not column.null_count and wanted != "text" and at not in self._layout.quoted:
            numbers = self._as_integers(at)
            return trimmed(column, _NO_ID) if numbers is None else numbers
        # NA and null are ids like any other.
        column = self._cells.columns(_NO_ID, [at])[0] if column.null_count else column
        if at in self._layout.quoted:
            return column.cast(pa.large_string())
        column = trimmed(column, _NO_ID)
        return column.cast(pa.large_string()) if wanted == "text" else column

    def _with_gaps(self, ids: list[Any]) -> list[Any]:
        """Where every other id is an integer, NA is no id but the lack of one."""
        if any(column.type == pa.large_string() for column in ids):
            return ids
        cleared = [
            trimmed(column, spellings.NO_NUMBER) if column.type == pa.string() else column for column in ids
        ]
        has_words = any(
            column.type == pa.string()
            and spellings.matching(column, r"-?\d+(\.0)?").null_count > column.null_count
            for column in cleared
        )
        return ids if has_words else cleared

    def _drop_rows_without(self, keys: Sequence[int], ids: list[Any], typer: Typer) -> None:
        lacking, skipped = None, list(self._cells.skipped)
        if any(column.null_count for column in ids):
            self._kept = functools.reduce(pc.and_, (column.is_valid() for column in ids))
            filled = (
                pc.not_equal(pc.utf8_trim_whitespace(column), "").fill_null(False) for column in self._columns
            )
            lacking = pc.indices_nonzero(pc.and_not(functools.reduce(pc.or_, filled), self._kept))
        if lacking:
            row = lacking[0].as_py()
            name = next(
                self._names[at] for at, column in zip(keys, ids, strict=True) if not column[row].is_valid
            )
            if self._options.onError == "raise":
                raise FormatError(
                    f"the row has no {name!r}. Pass onError='skip' to leave out such rows",
                    self.path,
                    self._cells.line_of(row),
                )
            skipped += [self._cells.line_of(row)] * len(lacking)
        if skipped:
            typer.warnings.append(
                f"{self.path}: skipped {len(skipped):,} rows that lack an id or have too many cells, "
                f"the first at line {min(skipped)}"
            )

    def _are_blank(self, places: Sequence[int]) -> list[bool]:
        filled = (pc.not_equal(pc.utf8_trim_whitespace(self._columns[at]), "") for at in places)
        return [not pc.any(cells).as_py() for cells in filled]

    def _all_typed(self, places: Sequence[int], typer: Typer) -> list[Any]:
        def typed(at: int) -> Any:
            return self._typed(at, typer) if (quick := self._typed_quickly(at, typer)) is None else quick

        return in_threads(typed, places)

    def _spelt(self, at: int, missing: Sequence[str]) -> Any:
        """The cells, with nulls only for these spellings."""
        has_gaps = self._columns[at].null_count and tuple(missing) != spellings.MISSING
        return self._rows(self._cells.columns(missing, [at])[0] if has_gaps else self._columns[at])

    def _typed_quickly(self, at: int, typer: Typer) -> Any:
        """`None` unless no cell's meaning depends on the others."""
        wanted = self._options.types.get(self._names[at])
        if wanted == "text":
            return self._spelt(at, ("",))
        if wanted is not None or at in self._layout.quoted:
            return None
        integers = self._as_integers(at)
        return typer.clean(self._rows(self._columns[at])) if integers is None else self._rows(integers)

    def _typed(self, at: int, typer: Typer, others: Sequence[str] = ()) -> Any:
        """`others` are cells from other parts of the file, which have a say in the type."""

        def with_others(missing: Sequence[str]) -> Any:
            more = pa.array([None if cell in missing else cell for cell in others], pa.string())
            own = self._spelt(at, missing)
            return pa.chunked_array([*own.chunks, more]) if others else own

        strings, is_quoted = with_others(spellings.MISSING), at in self._layout.quoted
        if strings.null_count and pc.all(pc.match_substring_regex(strings, "^[A-Z]{2}$")).as_py():
            # Among two-letter codes, NA is Namibia or North America.
            strings, is_quoted = with_others([text for text in spellings.MISSING if text != "NA"]), True
        return typer.typed(self._names[at], strings, is_quoted=is_quoted, own=len(strings) - len(others))
