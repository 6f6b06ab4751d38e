"""One immutable attribute: what every kind of column can do, and the kinds that hold numbers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._forking import cached_property
from . import bits
from .bits import Bits, Positions
from .clock import Clock
from .table import Table, python_objects

Report = Callable[[str], None]
"""Is told how joining changes some values. Without one, values that have no exact union are refused, except numbers."""


class Parts(NamedTuple):
    """A column as a `.sieve` file has it. `kinds.from_parts` is the way back."""

    kind: str
    values: NDArray[Any]
    valid: Bits | None
    table: Table | None = None
    clock: Clock | None = None
    declared: str | None = None


@dataclass(eq=False)
class Column(ABC):
    """`values` has a number for each element, which means what the kind of column says.

    A missing element has its bit in `valid` clear, and holds some harmless value.
    """

    length: int
    values: NDArray[Any]
    valid: Bits | None = None
    rises: bool = field(default=False, init=False)
    """Known to be distinct and in order."""
    counts_up: bool = field(default=False, init=False)
    """Known to be 0, 1, 2 and so on, so that compiled code need not read it."""

    def __len__(self) -> int:
        return self.length

    @staticmethod
    def of(values: NDArray[Any], valid: Bits | None = None, declared: str | None = None) -> Numbers:
        """Adopts an array of bools, integers or floats, which nobody may write to afterwards."""
        if values.dtype.kind == "b":
            return Bools(len(values), bits.pack(values), valid)
        return (Floats if values.dtype.kind == "f" else Integers)(len(values), values, valid, declared)

    @property
    @abstractmethod
    def type_name(self) -> str: ...

    @property
    def family(self) -> Hashable:
        """Columns of one family can be joined."""
        return self.type_name

    @abstractmethod
    def like(self, length: int, values: NDArray[Any], valid: Bits | None) -> Self:
        """A column of this type, with other elements."""

    @abstractmethod
    def joined(self, others: Sequence[Self], report: Report | None) -> Column:
        """End to end with more of its family."""

    def adopted(self, other: Column, report: Report | None) -> Column | None:
        """A column of another family in this one, if that holds it exactly."""
        return None

    def yielding_to(self, other: Column, report: Report | None) -> Column | None:
        """Itself in the family of another, with some loss."""
        return None

    @abstractmethod
    def parts(self) -> Parts: ...

    @abstractmethod
    def stored(self) -> Any:
        """An Arrow array of the stored type."""

    def to_arrow(self) -> Any:
        """An Arrow array of the type that the user gave."""
        return self.stored()

    def for_users(self) -> Column:
        """Without the parts that only we would understand in a table."""
        return self

    def compacted(self) -> Column:
        """With whatever its elements refer to in their own order, so that a scan reads it front to back."""
        return self

    def objects(self) -> list[Any]:
        """The elements as the Python objects that a lambda sees."""
        return python_objects(self.stored())

    def item(self, position: int) -> Any:
        return (
            self.take(np.array([position], np.uint32)).objects()[0]
            if bits.get(self.valid, position)
            else None
        )

    def numbers(self) -> NDArray[Any]:
        """One stored value per element, missing ones included."""
        return self.values

    def sort_keys(self) -> NDArray[Any] | None:
        """Numbers that compare as the elements do, if those have an order."""
        return self.numbers()

    @property
    def without_decimals(self) -> Column:
        """Decimals as integers if all are whole, and otherwise as the nearest floats. Anything else stays."""
        return self

    @property
    def has_high_values(self) -> bool:
        """Whether some integer is 2**63 or more."""
        return False

    def take(self, positions: Positions) -> Self:
        return self.like(
            len(positions), _native.take(self.values, positions), bits.take(self.valid, positions)
        )

    def with_valid(self, valid: Bits | None) -> Self:
        return self.like(self.length, self.values, valid)

    def masked(self, present: Bits | None) -> Self:
        return self if present is None else self.with_valid(bits.both(self.valid, present))

    def blank(self, length: int) -> Self:
        """Zeros of this type, or missing values if it has no zero."""
        return self.like(length, np.zeros(length, self.values.dtype), bits.empty(length))

    def spread(self, positions: NDArray[Any], length: int) -> Self:
        """A column of `length` with these elements at `positions`, and the rest missing."""
        values = np.zeros(length, self.numbers().dtype)
        values[positions] = self.numbers()
        stored = bits.pack(values) if values.dtype.kind == "b" else values
        return self.like(length, stored, self._valid_at(positions, length))

    def _valid_at(self, positions: NDArray[Any], length: int) -> Bits | None:
        if self.valid is not None:
            positions = positions[bits.unpack(self.valid, self.length)]
        return None if len(positions) == length else bits.from_positions(positions, length)

    def _gaps(self) -> NDArray[np.bool_] | None:
        return None if self.valid is None else ~bits.unpack(self.valid, self.length)

    def _with_gaps(self, objects: list[Any]) -> list[Any]:
        if (gaps := self._gaps()) is not None:
            for position in np.flatnonzero(gaps).tolist():
                objects[position] = None
        return objects

    def _numbers_in_arrow(self) -> Any:
        import pyarrow as pa

        return pa.array(self.numbers(), mask=self._gaps())


@dataclass(eq=False)
class Numbers(Column):
    declared: str | None = None
    """Arrow's name for the type that the user gave. The stored type may be narrower."""
    python_type: ClassVar[type]

    @property
    def type_name(self) -> str:
        return self.python_type.__name__

    @property
    def family(self) -> Hashable:
        return Numbers

    def like(self, length: int, values: NDArray[Any], valid: Bits | None) -> Self:
        return type(self)(length, values, valid, self.declared)

    def joined(self, others: Sequence[Numbers], report: Report | None) -> Numbers:
        """They take the widest type among them."""
        pieces = [self, *others]
        values = np.concatenate(
            [piece.numbers() for piece in pieces], dtype=common_dtype(pieces), casting="unsafe"
        )
        if (
            report
            and values.dtype.kind == "f"
            and any(
                isinstance(piece, Integers)
                and loses_digits(piece.values[bits.flags(piece.valid, len(piece))])
                for piece in pieces
            )
        ):
            report("its integers beyond 2**53 were rounded, since other values are floats")
        is_alike = all(piece.declared == self.declared for piece in others)
        return Column.of(values, joined_valid(pieces), self.declared if is_alike else None)

    def parts(self) -> Parts:
        return Parts(self.python_type.__name__, self.values, self.valid, declared=self.declared)

    def stored(self) -> Any:
        return self._numbers_in_arrow()

    def to_arrow(self) -> Any:
        return self.stored().cast(self.declared) if self.declared else self.stored()

    def objects(self) -> list[Any]:
        return self._with_gaps(self.numbers().tolist())

    def item(self, position: int) -> Any:
        return self.values[position].item() if bits.get(self.valid, position) else None

    def blank(self, length: int) -> Self:
        return self.like(length, np.zeros(length, self.values.dtype), None)

    @cached_property
    def as_floats(self) -> tuple[NDArray[Any], float, float]:
        """The numbers in the narrowest float that keeps them, and the least and greatest of them."""
        numbers = self.numbers()
        low, high = (float(numbers.min()), float(numbers.max())) if self.length else (np.inf, 0.0)
        is_small = numbers.dtype == np.float32 or (numbers.dtype.kind != "f" and max(-low, high) <= 2**24)
        return numbers.astype(np.float32 if is_small else np.float64, copy=False), low, high


class Bools(Numbers):
    """The values are packed bits."""

    python_type = bool

    def numbers(self) -> NDArray[Any]:
        return bits.unpack(self.values, self.length)

    def item(self, position: int) -> Any:
        return bits.get(self.values, position) if bits.get(self.valid, position) else None

    def take(self, positions: Positions) -> Self:
        return self.like(
            len(positions), _native.take_bits(self.values, positions), bits.take(self.valid, positions)
        )

    def blank(self, length: int) -> Self:
        return self.like(length, bits.empty(length), None)


class Integers(Numbers):
    python_type = int

    @property
    def type_name(self) -> str:
        return "integer"

    @cached_property
    def has_high_values(self) -> bool:
        return self.values.dtype == np.uint64 and int(self.values.max(initial=0)) >= 2**63


class Floats(Numbers):
    python_type = float


def join(pieces: Sequence[Column], report: Report | None) -> Column:
    """End to end. Raises `TypeError` if they have no type in common."""
    # A piece that is all missing says nothing about the type.
    telling = [piece for piece in pieces if bits.count(piece.valid, len(piece))] or pieces[:1]
    found = {piece: piece for piece in telling}
    for is_exact in (True, False):
        for given, piece in found.items():
            answers = (
                other.adopted(piece, report) if is_exact else piece.yielding_to(other, report)
                for other in found.values()
                if other.family != piece.family
            )
            found[given] = next((answer for answer in answers if answer is not None), piece)
    if len({piece.family for piece in found.values()}) > 1:
        names = " and ".join(sorted({piece.type_name for piece in telling}))
        raise TypeError(f"the values must have one type, and they are {names}")
    first, *others = (
        found[piece] if piece in found else found[telling[0]].blank(len(piece)).masked(bits.empty(len(piece)))
        for piece in pieces
    )
    return first.joined(others, report) if others else first


def loses_digits(integers: NDArray[Any]) -> bool:
    """Whether floats cannot hold them all."""
    if integers.dtype.itemsize < 8:
        return False
    large = integers[(integers > 2**53) | (integers < (-(2**53) if integers.dtype.kind == "i" else 0))]
    with np.errstate(invalid="ignore"):
        return bool((large.astype(np.float64).astype(large.dtype) != large).any())


def joined_valid(pieces: Sequence[Column]) -> Bits | None:
    if all(piece.valid is None for piece in pieces):
        return None
    return bits.pack(np.concatenate([bits.flags(piece.valid, len(piece)) for piece in pieces]))


def joined_values(pieces: Sequence[Column]) -> tuple[int, NDArray[Any], Bits | None]:
    """What `like` takes, for pieces whose values mean the same."""
    values = np.concatenate([piece.values for piece in pieces], dtype=common_dtype(pieces), casting="unsafe")
    return len(values), values, joined_valid(pieces)


def common_dtype(columns: Sequence[Column]) -> np.dtype[Any]:
    """The type that holds all these numbers. Unlike NumPy's, it is never a float for integers."""
    dtype: np.dtype[Any] = np.result_type(
        *(np.bool_ if isinstance(column, Bools) else column.values.dtype for column in columns)
    )
    if dtype.kind != "f" or any(isinstance(column, Floats) for column in columns):
        return dtype
    if not any(column.has_high_values for column in columns):
        return np.dtype(np.int64)
    if any(column.numbers().min(initial=0) < 0 for column in columns):
        raise OverflowError("some integers are negative and some 2**63 or more, so no 64-bit type holds them")
    return np.dtype(np.uint64)


def narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Integers in the smallest type that holds them: scans are bound by the bytes that they read."""
    low, high = _native.extremes(values)
    for dtype in (np.int8, np.uint8, np.int16, np.uint16, np.int32, np.uint32, np.int64):
        if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
            return values.astype(dtype, copy=False)
    return values
