"""Which rank holds which position of a vector, and which block of a matrix.

Positions are dealt out in rounds of one per rank, and each round starts at a pseudo-random rank, so that neither
runs nor strides of busy vertices land together. A position's round is its slot. A matrix's block has the rows that
the ranks of its grid row own, and the columns that those of its grid column own.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.bits import Bits, Positions
from .._data.elements import Elements
from .._forking import cached_property
from .._local.entries import Entries, Indices
from . import _parcels
from ._groups import COLUMN, EVERYONE, ROW, Group, Route
from ._world import RANK, SIZE, WIDTH, maxima


@dataclass(frozen=True)
class Layout:
    length: int
    rank = RANK

    def __post_init__(self) -> None:
        self._require_side(self.stride * COLUMN.size)

    def _require_side(self, side: int) -> None:
        if side >= 2**31:
            raise ValueError(
                f"{self.length:,} positions need more than {SIZE} ranks: a block's side is below 2**31"
            )

    @cached_property
    def stride(self) -> int:
        """The room that each rank's piece has in a block. Bitmaps of pieces join at whole words."""
        return -(-max(self.length, 1) // (64 * SIZE)) * 64

    @property
    def order(self) -> int:
        """The number of vertices that one rank's edges may touch."""
        return self.stride * (ROW.size + COLUMN.size - 1)

    @cached_property
    def grid(self) -> _native.Grid:
        self._require_side(self.order)
        return _native.Grid(self.stride)

    def place(self, numbers: NDArray[Any]) -> tuple[Positions, Positions]:
        """The owners of these positions, and their slots there."""
        return _native.owners_and_slots(np.ascontiguousarray(numbers, np.int64), SIZE)

    def own_slots(self, numbers: NDArray[Any]) -> Positions:
        """Those of the positions that this rank has."""
        owners, slots = self.place(numbers)
        return slots[owners == RANK]  # type: ignore[no-any-return]

    def route_home(self, numbers: NDArray[Any]) -> tuple[Route, Positions]:
        """A route to the owners of these positions, and the slots of those that came."""
        owners, slots = self.place(numbers)
        route = Route(EVERYONE, owners)
        return route, route.send(slots)

    def _piece(self, rank: int) -> Indices:
        return _native.numbers_of_piece(rank, self.stride, SIZE)

    @cached_property
    def numbers(self) -> Indices:
        """This rank's positions, rising."""
        piece = self._piece(RANK)
        return piece[: piece.searchsorted(self.length)]

    @cached_property
    def row_numbers(self) -> Indices:
        return np.concatenate([self._piece(rank) for rank in ROW.members])

    @cached_property
    def column_numbers(self) -> Indices:
        return np.concatenate([self._piece(rank) for rank in COLUMN.members])

    def padded(self, mask: Bits | None) -> Bits:
        words = bits.empty(self.stride)
        own = bits.explicit(mask, len(self.numbers))
        words[: len(own)] = own
        return words

    def widened(self, own: NDArray[Any]) -> NDArray[Any]:
        """With zeros for the slots that have no position."""
        return np.concatenate([own, np.zeros(self.stride - len(own), own.dtype)])

    def spread(self, own: NDArray[Any]) -> NDArray[Any]:
        """From a value for each of this rank's vertices, one for each that its edges may touch."""
        return self.grid.spread(self.widened(own).view(np.uint8)).view(own.dtype)

    def spread_entries(self, slots: NDArray[Any], values: Elements) -> Entries:
        """The same for some of them."""
        numbers = [line.gather(self.numbers[slots]) for line in (ROW, COLUMN)]
        found = _parcels.opened([_parcels.packed(line.gather_elements(values)) for line in (ROW, COLUMN)])
        vertices, first = np.unique(self.grid.vertices(np.concatenate(numbers)), return_index=True)
        return Entries(
            self.order, vertices.astype(np.int64), None, elements.take(found, first.astype(np.uint32))
        )

    def folded(self, values: NDArray[Any], combine: np.ufunc) -> NDArray[Any]:
        """The reverse of `spread`: combines what all ranks have for each of this rank's vertices."""
        in_row, in_column = np.split(values, [ROW.size * self.stride])
        counts = [self.stride * (member != COLUMN.own) for member in range(COLUMN.size)]
        parts = [ROW.exchange(in_row, [self.stride] * ROW.size)[0], COLUMN.exchange(in_column, counts)[0]]
        return combine.reduce(np.concatenate(parts).reshape(-1, self.stride))[: len(self.numbers)]  # type: ignore[no-any-return]

    def expanded(self, line: Group, piece: Entries) -> Entries:
        """A vector's entries for one side of this rank's block."""
        listed = piece.listed()
        indices = line.gather(listed.positions().astype(np.uint32) + np.uint32(line.own * self.stride))
        values = line.gather_elements(listed.elements)
        return Entries(line.size * self.stride, indices.astype(np.int64), None, values)


@dataclass(frozen=True)
class Blocks:
    rows: Layout
    columns: Layout

    @property
    def shape(self) -> tuple[int, int]:
        """That of each block."""
        return ROW.size * self.rows.stride, COLUMN.size * self.columns.stride

    def sent(self, rows: Indices, columns: Indices) -> tuple[Route, Positions, Positions]:
        """Sends entries' positions to their blocks. The route can take their values after them."""
        row_owners, row_slots = self.rows.place(rows)
        column_owners, column_slots = self.columns.place(columns)
        route = Route(EVERYONE, row_owners // WIDTH * WIDTH + column_owners % WIDTH)
        inner_rows = row_slots + row_owners % WIDTH * np.uint32(self.rows.stride)
        inner_columns = column_slots + column_owners // WIDTH * np.uint32(self.columns.stride)
        return route, route.send(inner_rows), route.send(inner_columns)


class Requests:
    """Positions that this rank wants to read or write. Each distinct one travels once, in one bulk exchange."""

    def __init__(self, layout: Layout, numbers: NDArray[Any]) -> None:
        distinct, inverse = np.unique(numbers, return_inverse=True)
        self._inverse, (self._route, self._slots) = inverse.astype(np.uint32), layout.route_home(distinct)

    def read(self, piece: Any) -> Any:
        return _parcels.take(self._route.reply(piece, self._slots), self._inverse)

    def raise_to(self, piece: NDArray[Any], values: NDArray[Any]) -> None:
        """Each position becomes the largest of what it was and what any rank offers."""
        combined = np.empty(len(self._route.order), values.dtype)
        combined[self._inverse] = values
        np.maximum.at(combined, self._inverse, values)
        np.maximum.at(piece, self._slots, self._route.send(combined))


def alike(values: Elements, present: Bits | None = None) -> Any:
    """These elements in the type that they have over all ranks. The interpreter types only what it has seen."""
    code = zlib.crc32(elements.type_name(values).encode())
    if sum(maxima(code, -code)) == 0:
        return values
    size, shown = elements.size(values), bits.both(present, getattr(values, "valid", None))
    samples = EVERYONE.gather_elements(elements.take(values, bits.positions(shown, size)[:1]))
    if not bits.count(shown, size):
        blank = elements.blank(samples, size)
        return blank.masked(shown) if hasattr(blank, "masked") and present is None else blank
    return elements.take(elements.concatenate([values, samples]), bits.positions(None, size))
