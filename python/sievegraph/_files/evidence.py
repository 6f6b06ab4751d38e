"""What the values of a column show. Each kind of evidence is summed with `+` over the parts of a table."""

from __future__ import annotations

import functools
import operator
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import _native
from .._data import arrays, texts
from . import spellings

T = TypeVar("T")
SAMPLE_ROWS, SKETCH_SIZE = 256, 512
_KINDS = {
    "number": re.compile(r"[+-]?\d+(\.0*)?"),
    "fraction": re.compile(r"(?i)[+-]?(\d*[.,]?\d+(e[+-]?\d+)?|inf|infinity)"),
    "flag": re.compile(r"(?i)true|false"),
    "time": re.compile(rf"(?i){spellings.ANY_TIME}"),
}
_CLOCKS = [(3e8 * 1000**power, 2.2e9 * 1000**power) for power in range(4)] + [(19_000_101, 21_001_231)]
"""From 1979 to 2039 in seconds, and in their thousandths down to nanoseconds; and dates such as 20210314."""


def sample_of(column: Any, count: int = SAMPLE_ROWS) -> Any:
    """Rows from all over the column, in their order."""
    step = max(1, -(-len(column) // count))
    pieces, first = [], 0
    for chunk in getattr(column, "chunks", [column]):
        # Arrow's own `take` would join the chunks first.
        pieces.append(chunk.take(np.arange(-first % step, len(chunk), step)))
        first += len(chunk)
    return pa.chunked_array(pieces, column.type)


def _kind_of(value: Any) -> tuple[str, float | None]:
    """ "number" is a whole one, which comes with its value."""
    if isinstance(value, str):
        kind = next((name for name, pattern in _KINDS.items() if pattern.fullmatch(value)), "text")
        if kind not in ("number", "fraction"):
            return kind, None
        value = float(value.replace(",", "."))
    if isinstance(value, bool):
        return "flag", None
    if isinstance(value, int | float):
        return ("number", float(value)) if float(value).is_integer() else ("fraction", None)
    return "other", None


@dataclass(frozen=True)
class Look:
    """A sample of a column's cells."""

    kinds: Counter[str]
    low: float
    high: float
    falls: int
    """How often a whole number is less than the one before it."""

    @staticmethod
    def of(column: Any) -> Look:
        if pa.types.is_temporal(column.type):
            return Look(Counter(time=min(len(column), SAMPLE_ROWS)), np.inf, -np.inf, 0)
        cells = (cell.strip() if isinstance(cell, str) else cell for cell in sample_of(column).to_pylist())
        seen = [_kind_of(cell) for cell in cells if cell == cell and cell not in (None, *spellings.NO_NUMBER)]
        numbers = [number for _, number in seen if number is not None]
        falls = sum(after < before for before, after in pairwise(numbers))
        kinds = Counter(kind for kind, _ in seen)
        return Look(kinds, min(numbers, default=np.inf), max(numbers, default=-np.inf), falls)

    def __add__(self, other: Look) -> Look:
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Look(self.kinds + other.kinds, low, high, self.falls + other.falls)

    @property
    def kind(self) -> str:
        """That of most cells, or "empty". A few fractions make a column of numbers one of fractions."""
        kind = max(sorted(self.kinds), key=self.kinds.__getitem__, default="empty")
        return "fraction" if kind == "number" and self.kinds["fraction"] else kind

    @property
    def may_be_ids(self) -> bool:
        return self.kind in ("number", "text")

    @property
    def is_like_a_clock(self) -> bool:
        return self.kind == "number" and any(low <= self.low and self.high <= high for low, high in _CLOCKS)

    @property
    def is_like_years(self) -> bool:
        return self.kind == "number" and self.low >= 1800 and self.high <= 2100

    @property
    def rises(self) -> bool:
        return self.kind == "number" and self.low < self.high and not self.falls


class Overlap(NamedTuple):
    share: float
    """Of the values in either column, those that are in both."""
    common: float

    @property
    def score(self) -> float:
        """Two columns of a few labels can overlap wholly, so the count matters too."""
        return self.share * self.common


@dataclass(frozen=True)
class Sketch:
    """The least hashes of all of a column's distinct values. It is exact if there are few."""

    hashes: tuple[int, ...]

    @staticmethod
    def of(column: Any) -> Sketch:
        if arrays.is_text(column.type):
            return Sketch(tuple(texts.sketch(column, SKETCH_SIZE)))
        whole = (column.drop_null() if column.null_count else column).cast(pa.int64(), safe=False)
        chunks = [arrays.to_numpy(chunk) for chunk in getattr(whole, "chunks", [whole])]
        return Sketch(tuple(_native.sketch_integers(chunks, SKETCH_SIZE)))

    def __add__(self, other: Sketch) -> Sketch:
        return Sketch(tuple(sorted({*self.hashes, *other.hashes})[:SKETCH_SIZE]))

    @property
    def distinct(self) -> float:
        is_exact = len(self.hashes) < SKETCH_SIZE
        return len(self.hashes) if is_exact else (SKETCH_SIZE - 1) * 2**64 / self.hashes[-1]

    def overlap(self, other: Sketch) -> Overlap:
        either = self + other
        share = len(set(either.hashes).intersection(self.hashes, other.hashes)) / max(len(either.hashes), 1)
        return Overlap(share, share * either.distinct)


def spelt_ids(column: Any) -> list[str]:
    """Some of a column's ids."""
    return [_as_id(value) for value in sample_of(column).to_pylist() if value is not None]


def _as_id(value: Any) -> str:
    return str(value).strip().removesuffix(".0")


def occurrences(column: Any, ids: Sequence[str]) -> Counter[str]:
    """How often each of the ids is in the column."""
    if arrays.is_text(column.type):
        wanted = pa.array([*ids, *(f"{id}.0" for id in ids)], column.type)
        column = texts.trimmed(column, ())
    else:
        whole = [int(id) for id in ids if re.fullmatch(r"-?[0-9]{1,20}", id)]
        wanted = pa.array([(number + 2**63) % 2**64 - 2**63 for number in whole], pa.int64())
        column = column.cast(pa.int64(), safe=False)
    counted = pc.value_counts(column.filter(pc.is_in(column, wanted)))
    return Counter({_as_id(row["values"]): row["counts"] for row in counted.to_pylist()})


class Part(Protocol):
    def values(self, at: int) -> Any:
        """A column, with integers as such."""

    def cells(self, at: int) -> Any:
        """A column, in whatever form is at hand."""


def alone(evidence: T) -> T:
    return evidence


class Witness:
    """Gathers evidence when it is first asked for. `summed` adds that of the parts which other processes hold."""

    def __init__(self, parts: Sequence[Part], summed: Callable[[Any], Any] = alone) -> None:
        self._parts, self.summed = parts, summed
        self._looks: dict[int, Look] = {}
        self._sketches: dict[int, Sketch] = {}

    def _total(self, gather: Callable[[Part], T]) -> T:
        return self.summed(functools.reduce(operator.add, map(gather, self._parts)))  # type: ignore[no-any-return]

    def look(self, at: int) -> Look:
        if at not in self._looks:
            self._looks[at] = self._total(lambda part: Look.of(part.cells(at)))
        return self._looks[at]

    def sketch(self, at: int) -> Sketch:
        """Of a column that may be ids."""
        if at not in self._sketches:
            self._sketches[at] = self._total(lambda part: Sketch.of(part.values(at)))
        return self._sketches[at]

    def overlap(self, pair: Sequence[int]) -> Overlap:
        if not all(self.look(at).may_be_ids for at in pair):
            return Overlap(0, 0)
        return self.sketch(pair[0]).overlap(self.sketch(pair[1]))

    def occurrences(self, at: int, ids: Sequence[str]) -> Counter[str]:
        return self._total(lambda part: occurrences(part.values(at), ids))
