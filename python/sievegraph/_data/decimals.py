"""Columns of decimals, which stay exact."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._forking import cached_property
from . import bits
from .arrays import valid_of, whole
from .bits import Bits
from .coded import Coded
from .column import Column, Floats, Integers, Parts, Report, joined_values, narrowed

MOST_DIGITS = 76
_DIGITS_IN_128_BITS = 38


def arrow_type(precision: int, scale: int) -> Any:
    import pyarrow as pa

    if precision > MOST_DIGITS:
        raise OverflowError(
            f"a decimal would need {precision} digits, and no type has more than {MOST_DIGITS}"
        )
    return (pa.decimal128 if precision <= _DIGITS_IN_128_BITS else pa.decimal256)(precision, scale)


def _words(array: Any) -> NDArray[np.int64]:
    """A row for each decimal, with its lowest word first. A missing one is zero."""
    if array.type.byte_width < 16:
        array = array.cast(arrow_type(array.type.precision, array.type.scale))
    width = array.type.byte_width // 8
    words = np.frombuffer(
        array.buffers()[1] or b"", np.int64, width * len(array), 8 * width * array.offset * bool(len(array))
    )
    rows = words.reshape(-1, width)
    return rows * bits.flags(valid_of(array), len(array))[:, None] if array.null_count else rows


def _from_words(words: NDArray[Any], valid: Bits | None, kind: Any) -> Any:
    import pyarrow as pa

    buffers = [
        None if valid is None else pa.py_buffer(valid),
        pa.py_buffer(np.ascontiguousarray(words).reshape(-1)),
    ]
    return pa.Array.from_buffers(kind, len(words), buffers)


@dataclass(eq=False)
class AnyDecimals(Column):
    declared: Any = field(kw_only=True)
    """Their Arrow type."""

    @staticmethod
    def of_arrow(array: Any) -> AnyDecimals:
        array = whole(array)
        words = _words(array)
        if 0 <= array.type.scale <= _DIGITS_IN_128_BITS and (words[:, 1:] == words[:, :1] >> 63).all():
            return Decimals(len(array), narrowed(words[:, 0].copy()), valid_of(array), declared=array.type)
        coded = Coded.from_arrow(array.cast(arrow_type(array.type.precision, array.type.scale)))
        return WideDecimals(len(coded), coded.values, coded.valid, declared=array.type, table=coded.table)

    @property
    def type_name(self) -> str:
        return str(self.declared)

    @property
    def family(self) -> Hashable:
        return AnyDecimals

    def adopted(self, other: Column, report: Report | None) -> Column | None:
        if not isinstance(other, Integers):
            return None
        digits = len(str(max(map(abs, _native.extremes(other.values)))))
        return AnyDecimals.of_arrow(other.stored().cast(arrow_type(20, 0)).cast(arrow_type(digits, 0)))

    def yielding_to(self, other: Column, report: Report | None) -> Column | None:
        if not isinstance(other, Floats) or report is None:
            return None
        report("its decimals became floats, since other values are floats")
        return self.without_decimals

    def joined(self, others: Sequence[AnyDecimals], report: Report | None) -> Column:
        import pyarrow as pa

        types = [piece.declared for piece in (self, *others)]
        scale = max(kind.scale for kind in types)
        kind = arrow_type(max(kind.precision - kind.scale for kind in types) + scale, scale)
        return AnyDecimals.of_arrow(
            pa.chunked_array([piece.stored().cast(kind) for piece in (self, *others)])
        )

    def to_arrow(self) -> Any:
        return self.stored().cast(self.declared)

    @cached_property
    def without_decimals(self) -> Column:
        decimals = self.as_coded.table.entries
        try:
            numbers = decimals.cast("int64")
        except ValueError:
            # Arrow's own cast is off by a unit in the last place.
            numbers = decimals.cast("string").cast("float64")
        return Column.of(np.append(numbers.to_numpy(), 0)[self.as_coded.values], self.valid)

    @cached_property
    def as_coded(self) -> Coded:
        return Coded.from_arrow(self.stored())

    def parts(self) -> Parts:
        coded = self.as_coded
        return coded.parts()._replace(table=type(coded.table)(coded.table.entries.cast(self.declared)))

    def sums(self, add: Callable[[NDArray[np.int64]], NDArray[Any]]) -> AnyDecimals:
        """Exact sums of groups. `add` sums an integer for each element, and is called for each 32 bits of them."""
        halves = _words(self.stored()).view(np.uint32)
        totals = [add(part.astype(np.int64)) for part in (*halves.T[:-1], halves[:, -1].view(np.int32))]
        limbs, carry = np.empty((len(totals[0]), 8), np.uint32), np.zeros(len(totals[0]), np.int64)
        for at in range(8):
            # Halved first, so that a total and a carry cannot overflow together.
            total = totals[at].astype(np.int64) if at < len(totals) else np.zeros_like(carry)
            low = (total & 0xFFFFFFFF) + (carry & 0xFFFFFFFF)
            limbs[:, at], carry = low & 0xFFFFFFFF, (total >> 32) + (carry >> 32) + (low >> 32)
        scale = self.declared.scale
        array = _from_words(limbs, None, arrow_type(MOST_DIGITS, scale))
        try:
            array.validate(full=True)
            is_whole = (carry == limbs[:, -1].view(np.int32) >> 31).all()
        except ValueError:
            is_whole = False
        if not is_whole:
            raise OverflowError(f"a sum has more than {MOST_DIGITS} digits")
        try:
            return AnyDecimals.of_arrow(
                array.cast(arrow_type(max(_DIGITS_IN_128_BITS, self.declared.precision), scale))
            )
        except ValueError:
            return AnyDecimals.of_arrow(array)


class Decimals(AnyDecimals):
    """The values count units of the last decimal place."""

    @staticmethod
    def of_units(units: NDArray[Any], scale: int) -> Decimals:
        return Decimals(len(units), units, declared=arrow_type(_DIGITS_IN_128_BITS, scale))

    def like(self, length: int, values: NDArray[Any], valid: Bits | None) -> Self:
        return type(self)(length, values, valid, declared=self.declared)

    def joined(self, others: Sequence[AnyDecimals], report: Report | None) -> Column:
        if all(isinstance(piece, Decimals) and piece.declared == self.declared for piece in others):
            return self.like(*joined_values([self, *others]))
        return super().joined(others, report)

    def stored(self) -> Any:
        kind = arrow_type(self.declared.precision, self.declared.scale)
        words = np.empty((self.length, kind.byte_width // 8), np.int64)
        words[:, 0] = self.values
        words[:, 1:] = words[:, :1] >> 63
        return _from_words(words, self.valid, kind)

    @cached_property
    def without_decimals(self) -> Column:
        units, scale = self.values.astype(np.int64), self.declared.scale
        if scale > 18 or max(map(abs, _native.extremes(units))) > 2**53:
            return super().without_decimals
        # Both sides of the division are exact, so it is rounded once.
        return Column.of(units / 10.0**scale if (units % 10**scale).any() else units // 10**scale, self.valid)


@dataclass(eq=False)
class WideDecimals(AnyDecimals, Coded):
    """Some have more units than 64 bits hold, so they are codes into a table, and CPython computes with them."""

    def like(self, length: int, values: NDArray[Any], valid: Bits | None) -> Self:
        return type(self)(length, values, valid, table=self.table, declared=self.declared)

    @cached_property
    def as_coded(self) -> Coded:
        return Coded.of_codes(self.values, self.table, self.valid)
