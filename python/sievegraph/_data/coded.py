"""Columns of codes into a table of values: text, ordered categories, and any type that has no kind of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from . import bits, texts
from .arrays import detached, is_text, to_numpy, valid_of, whole
from .bits import Bits, Positions
from .column import Column, Parts, Report, join, joined_values, narrowed
from .levels import Level
from .table import Table


@dataclass(eq=False)
class Coded(Column):
    table: Table = field(kw_only=True)

    @staticmethod
    def of_codes(codes: NDArray[Any], table: Table, valid: Bits | None = None) -> Coded:
        kind = Texts if table.is_text else Categories if table.is_ordered else Coded
        return kind(len(codes), codes, valid, table=table)

    @staticmethod
    def from_arrow(array: Any, name: str = "values") -> Coded:
        import pyarrow as pa
        import pyarrow.compute as pc

        if str(array.type) == "binary_view":
            array = array.cast(pa.large_binary())
        if is_text(array.type):
            distinct, (codes,) = texts.encode({f"column {name!r}": array})
            return Coded.of_codes(narrowed(codes), Table.of_texts(distinct), valid_of(array))
        try:
            encoded = whole(pc.dictionary_encode(array))
            values, entries = to_numpy(encoded.indices), encoded.dictionary
        except pa.ArrowNotImplementedError:
            values, entries = np.arange(len(array)), detached(whole(array))
        return Coded.of_codes(narrowed(values), Table(entries), valid_of(array))

    @property
    def type_name(self) -> str:
        return str(self.table.entries.type)

    def like(self, length: int, values: NDArray[Any], valid: Bits | None) -> Self:
        return type(self)(length, values, valid, table=self.table)

    def joined(self, others: Sequence[Self], report: Report | None) -> Column:
        if all(piece.table is self.table for piece in others):
            return self.like(*joined_values([self, *others]))
        return self._joined_anew(others, report)

    def _joined_anew(self, others: Sequence[Self], report: Report | None) -> Column:
        import pyarrow as pa

        return Coded.from_arrow(pa.chunked_array([piece.stored() for piece in (self, *others)]))

    def used_codes(self) -> Positions:
        return np.unique(self.values[bits.flags(self.valid, self.length)]).astype(np.uint32)

    def recoded(self, places: NDArray[Any], table: Table) -> Coded:
        """With another table, in which its entries have these places."""
        return Coded.of_codes(
            narrowed(np.append(places, places.dtype.type(0))[self.values]), table, self.valid
        )

    def parts(self) -> Parts:
        return Parts("coded", self.values, self.valid, self.table)

    def stored(self) -> Any:
        return self.table.entries.take(self._numbers_in_arrow())

    def sort_keys(self) -> NDArray[Any] | None:
        import pyarrow.compute as pc

        try:
            ranks = pc.rank(self.table.entries, sort_keys="ascending").to_numpy()
        except (NotImplementedError, TypeError):
            return None
        return _native.take(np.append(ranks, np.uint64(0)), self.values.astype(np.uint32))


class Texts(Coded):
    @property
    def type_name(self) -> str:
        return "text"

    def _joined_anew(self, others: Sequence[Self], report: Report | None) -> Column:
        if len(others) == 1 and all(len(piece.table) <= 2 * len(piece) for piece in (self, *others)):
            # The first table's texts are not hashed again.
            known, places = self.table.native.extended(others[0].table.native)
            table = self.table if len(known) == len(self.table) else Table.of_texts(known)
            recoded = others[0].recoded(places, table)
            return recoded.like(*joined_values([self, recoded]))
        import pyarrow as pa

        return Coded.from_arrow(
            pa.chunked_array([piece.stored().cast(pa.large_string()) for piece in (self, *others)])
        )

    def stored(self) -> Any:
        return texts.to_arrow(
            self.table.native.take(self.values.astype(np.uint32, copy=False), self.valid), self.valid
        )

    def to_arrow(self) -> Any:
        # Ids are held with 64-bit offsets, but a join with the user's own table needs the usual type.
        array = self.stored()
        return array.cast("string") if str(array.type) == "large_string" and array.nbytes < 2**31 else array

    def objects(self) -> list[Any]:
        if self.valid is None:
            return self.table.objects_at(self.values.astype(np.uint32, copy=False))
        return super().objects()


class Categories(Coded):
    """Text with an order of its own, which is that of the codes."""

    @staticmethod
    def from_dictionary(array: Any) -> Coded:
        import pyarrow as pa

        names = pa.array(array.dictionary.to_pylist(), pa.string())
        entries = pa.DictionaryArray.from_arrays(np.arange(len(names), dtype=np.int32), names, ordered=True)
        return Coded.of_codes(narrowed(to_numpy(array.indices)).copy(), Table(entries), valid_of(array))

    @staticmethod
    def of_levels(levels: Sequence[Level]) -> Coded:
        """They must share one order."""
        import pyarrow as pa

        places = levels[0]._places
        codes = np.array([places[level] for level in levels], np.int32)
        return Categories.from_dictionary(pa.DictionaryArray.from_arrays(codes, list(places), ordered=True))

    @property
    def type_name(self) -> str:
        return "ordered categories"

    @property
    def names(self) -> list[str]:
        return list(map(str.__str__, self.table.objects))

    def _placed(self, other: Coded) -> Coded | None:
        """Text in these categories, if they have all that occurs."""
        places = {name: place for place, name in enumerate(self.names)}
        used = other.used_codes()
        if len(used) > len(places) or not places.keys() >= set(names := other.table.objects_at(used)):
            return None
        codes = np.zeros(len(other.table), np.int32)
        codes[used] = [places[name] for name in names]
        return other.recoded(codes, self.table)

    def adopted(self, other: Column, report: Report | None) -> Column | None:
        return self._placed(other) if isinstance(other, Texts) else None

    def yielding_to(self, other: Column, report: Report | None) -> Column | None:
        if not isinstance(other, Texts):
            return None
        if report:
            report("its categories lost their order, since other values are plain text")
        return self._as_text()

    def _as_text(self) -> Coded:
        return Coded.from_arrow(self.stored().dictionary_decode())

    def _joined_anew(self, others: Sequence[Self], report: Report | None) -> Column:
        import pyarrow as pa

        pieces = [self, *others]
        longest = max(pieces, key=lambda piece: len(piece.table))
        if all(_is_subsequence(piece.names, longest.names) for piece in pieces):
            return longest.like(*joined_values([longest._placed(piece) or piece for piece in pieces]))
        if report is None:
            return join([piece._as_text() for piece in pieces], None)
        report("its ordered categories differ, so the first order is kept, with other categories after it")
        return Categories.from_dictionary(whole(pa.chunked_array([piece.stored() for piece in pieces])))

    def objects(self) -> list[Any]:
        return self._with_gaps(self.table.objects_at(self.values))

    def sort_keys(self) -> NDArray[Any]:
        return self.values


def _is_subsequence(few: list[str], many: list[str]) -> bool:
    rest = iter(many)
    return all(name in rest for name in few)
