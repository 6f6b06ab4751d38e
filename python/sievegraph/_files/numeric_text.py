"""What the formats of counted, numbered vertices share: Matrix Market, DIMACS and METIS."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._data.arrays import to_numpy
from .._errors import FormatError, require_memory
from . import spellings
from .cells import Cells, single_spaced, without_comments

MOST_VERTICES = 2**31 - 1


def first_line(data: bytes, comment: bytes, path: str, what: str) -> tuple[list[str], bytes, int]:
    """The words of the first line that is not blank or a comment, the text after it, and that line's number."""
    data = without_comments(single_spaced(data), comment)
    if not (found := re.search(rb"[^\r\n]+", data)):
        raise FormatError(f"the file has no {what}", path)
    rest = data[found.end() :].removeprefix(b"\r").removeprefix(b"\n")
    return found[0][:1000].decode(errors="replace").split(), rest, data.count(b"\n", 0, found.start()) + 1


def counts(words: Sequence[str], lengths: Sequence[int], path: str, line: int, expected: str) -> list[int]:
    if len(words) not in lengths or not all(word.isascii() and word.isdigit() for word in words):
        raise FormatError(f"expected {expected}, and found {' '.join(words)[:80]!r}", path, line)
    return list(map(int, words))


def require_count(expected: int, found: int, noun: str, path: str) -> None:
    if expected != found:
        raise FormatError(
            f"the header promises {expected:,} {noun}, and the file has {found:,}"
            + ". It may be cut short" * (found < expected),
            path,
        )


def vertex_table(count: int, path: str) -> dict[str, Any]:
    if count > MOST_VERTICES:
        raise FormatError(
            f"the header claims {count:,} vertices, and a graph has at most {MOST_VERTICES:,}", path
        )
    require_memory(64 * count, f"the {count:,} vertices of {path}")
    return {"id": pa.array(np.arange(1, count + 1, dtype=np.int32))}


def values(
    strings: Any, path: str, line_of: Callable[[int], int], *, whole: bool | None = None
) -> NDArray[Any]:
    """Integers where all are and `whole` is not false, and otherwise floats."""
    kinds = [pa.int64(), pa.uint64()] * (whole is not False) + [pa.float64()] * (whole is not True)
    if strings.null_count:
        raise FormatError(
            "the line has too few numbers", path, line_of(pc.index(strings.is_null(), True).as_py())
        )
    for texts in (
        lambda: strings,
        lambda: pc.replace_substring_regex(
            pc.replace_substring_regex(strings, r"^\+", ""), r"(\d)[dD]", r"\1e"
        ),
    ):
        for kind in kinds:
            if (numbers := spellings.cast(texts(), kind)) is not None:  # type: ignore[no-untyped-call]
                return to_numpy(numbers)
    pattern = (
        r"[+-]?[0-9]{1,18}"
        if whole
        else r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([ed][+-]?[0-9]+)?|nan|inf|infinity)"
    )
    row = max(pc.index(spellings.matching(strings, pattern).is_null(), True).as_py(), 0)
    raise FormatError(
        f"{strings[row].as_py()[:40]!r} is not a {'whole ' * bool(whole)}number", path, line_of(row)
    )


def one_based(strings: Any, limit: int, path: str, line_of: Callable[[int], int]) -> NDArray[np.int64]:
    numbers = values(strings, path, line_of, whole=True)
    if len(numbers) and (numbers.min() < 1 or numbers.max() > limit):
        row = int(((numbers < 1) | (numbers > limit)).argmax())
        raise FormatError(
            f"{numbers[row]} is out of range: this format counts from 1, and the header allows up to {limit}",
            path,
            line_of(row),
        )
    return numbers.astype(np.int64, copy=False)


def rows_of(
    body: bytes, width: int, path: str, line: int, expected: int | None, noun: str
) -> tuple[list[Any], Callable[[int], int]]:
    cells = Cells(body, 0, " ", width, path, line + 1)
    columns = cells.columns()
    # The last line of a file that was cut may be there in part.
    is_partial = len(columns[-1]) > 0 and not columns[-1][-1].is_valid and not body.endswith(b"\n")
    if expected is not None:
        require_count(expected, len(columns[0]) - is_partial, noun, path)
    return columns, cells.line_of


def lines_of(body: bytes) -> Any:
    text = pa.array([body.replace(b"\r", b"")], pa.large_binary()).cast(pa.large_string())
    return pc.split_pattern(text, "\n").flatten()


def word_lists(body: bytes, delimiter: str = " ") -> Any:
    """The words of each line."""
    lines = lines_of(body)
    return pc.split_pattern(pc.if_else(pc.equal(lines, ""), None, lines), delimiter)


def words_of(lists: Any) -> tuple[Any, NDArray[np.int64], NDArray[np.int64]]:
    """Every word, with its line and its place in that line."""
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy().astype(np.int64)
    lines = np.repeat(np.arange(len(lengths)), lengths)
    return lists.flatten(), lines, np.arange(len(lines)) - (np.cumsum(lengths) - lengths)[lines]
