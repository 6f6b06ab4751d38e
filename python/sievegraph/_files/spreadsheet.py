"""Excel workbooks, through calamine. A sheet becomes CSV, so that its titles and header are found the same way."""

from __future__ import annotations

import io
import re
import zipfile
from collections import Counter
from datetime import timedelta
from typing import Any

from .._errors import FormatError, choices
from . import archives, findings
from .options import MOST_COLUMNS

_EDGE_SHEETS, _VERTEX_SHEETS = ("edges", "edge", "links", "edgelist"), ("nodes", "node", "vertices")
_CELL_BYTES = 64
"""What calamine and Python need for each cell of a sheet's bounding box, empty or not."""


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:4].upper())))


def _sheet_bytes(xml: bytes, text_sizes: list[int], limit: int) -> int:
    """About what reading a sheet takes. One far cell, or one long text used often, makes that vast."""
    references = re.findall(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d*)""", xml)
    width = max(map(_column_number, {letters for letters, _ in references}), default=0)
    height = max((int(digits[:20] or 0) for digits in {digits for _, digits in references}), default=0)
    cells = len(re.findall(rb"<(?:\w+:)?c[\s>/]", xml))
    if len(references) < cells:
        # Cells without a reference follow one another.
        lines = re.split(rb"<(?:\w+:)?row[\s>/]", xml)
        width += max(len(re.findall(rb"<(?:\w+:)?c[\s>/]", line)) for line in lines)
        height += len(lines)
    texts = max(text_sizes, default=0) * cells
    if texts > limit:
        used = Counter(re.findall(rb"""t\s*=\s*["']s["'][^>]*>\s*<(?:\w+:)?v>(\d{1,9})""", xml))
        texts = sum(count * text_sizes[int(at)] for at, count in used.items() if int(at) < len(text_sizes))
    return max(width * height - cells, 0) * _CELL_BYTES + texts


def _checked(data: bytes, path: str) -> io.BytesIO:
    """The workbook's XML in a new archive, once it is known to stay within the limits."""
    limit, parts = archives.expansion_limit(len(data)), dict[str, bytes]()
    left = limit
    for name, opener in archives.members_of(data, "zip", path).items():
        if name.endswith((".xml", ".rels")):
            parts[name] = archives.drained(opener, left, "spreadsheet", path)
            left -= len(parts[name])
    if any(b"<!ENTITY" in xml for xml in parts.values()):
        raise FormatError("entities are not supported", path)
    shared = b"".join(xml for name, xml in parts.items() if name.lower().endswith("sharedstrings.xml"))
    text_sizes = list(map(len, re.split(rb"<(?:\w+:)?si[\s>/]", shared)[1:]))
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            if b"sheetData" in xml and _sheet_bytes(xml, text_sizes, limit) > limit:
                raise FormatError(
                    "a sheet has cells so far apart, or texts so long, that it is too large to read. Save it as CSV",
                    path,
                )
            # calamine sets memory aside for what these claim.
            archive.writestr(
                name,
                re.sub(
                    rb"""\s(uniqueCount|count)\s*=\s*["'][^"']*["']|<(\w+:)?dimension\s[^>]*/>""",
                    b"",
                    xml[:4096],
                )
                + xml[4096:],
            )
    copy.seek(0)
    return copy


def _cell(value: Any) -> str:
    if type(value) is str:
        return value and '"' + value.replace('"', '""') + '"'
    if type(value) is float:
        # A spreadsheet has only floats.
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
    return f"PT{value.total_seconds():f}S".replace("PT-", "-PT") if type(value) is timedelta else str(value)


def _fill_merged(lines: list[list[Any]], corner: Any, ranges: list[Any]) -> None:
    """pandas merges the cells of an index downwards, and then only the top one has the value."""
    allowance = sum(map(len, lines))
    for (top, left), (bottom, right) in ranges if lines else ():
        rows, column = lines[max(top - corner[0], 0) : bottom - corner[0] + 1], left - corner[1]
        if (allowance := allowance - len(rows)) < 0:
            return
        for row in rows[1:] if left == right and 0 <= column < len(lines[0]) else ():
            row[column] = rows[0][column]


def read(
    data: bytes, path: str, wanted: str | None, *, is_edges: bool, with_vertices: bool
) -> tuple[bytes, bytes | None]:
    """One sheet as CSV, and the sheet of vertices if the workbook has one by that name beside one of edges."""
    from python_calamine import CalamineWorkbook

    def as_csv(name: str) -> bytes:
        sheet = workbook.get_sheet_by_name(name)
        lines = sheet.to_python()
        _fill_merged(lines, sheet.start, sheet.merged_cell_ranges or [])
        if lines and len(lines[0]) > MOST_COLUMNS:
            raise FormatError(f"there are more than {MOST_COLUMNS:,} columns", path)
        return "".join([",".join(map(_cell, line)) + "\n" for line in lines]).encode()

    def named(usual: tuple[str, ...]) -> str | None:
        return next((name for name in names if name.strip().lower() in usual), None)

    copy = _checked(data, path)
    try:
        workbook = CalamineWorkbook.from_filelike(copy)
        names = workbook.sheet_names
        if wanted is not None and wanted not in names:
            raise FormatError(f"there is no sheet {wanted!r}. {choices(wanted, names, 'sheets')}", path)
        if chosen := wanted or named(_EDGE_SHEETS if is_edges else _VERTEX_SHEETS):
            findings.note(path, "sheet", repr(chosen), "it was given" if wanted else "its name says so")
            beside = named(_VERTEX_SHEETS) if is_edges and with_vertices and not wanted else None
            return as_csv(chosen), as_csv(beside) if beside else None
        filled = [name for name in names if workbook.get_sheet_by_name(name).height] if names[1:] else names
        if filled[1:]:
            remedy = f"To choose, load {f'{path}/{filled[1]}'!r} or the like"
            findings.assume(path, "sheet", repr(filled[0]), f"it is the first of {', '.join(filled)}", remedy)
        return as_csv(filled[0]) if filled else b"", None
    except (FormatError, MemoryError, KeyboardInterrupt, Warning):
        raise
    except BaseException as error:
        # A panic in calamine is no Exception.
        raise FormatError(f"this spreadsheet is damaged: {error}", path) from None
