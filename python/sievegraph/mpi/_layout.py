"""Which rank holds which position of a vector, and which block of a matrix.

Positions are dealt out in rounds of one per rank, and each round starts at a pseudo-random rank, so that neither
runs nor strides of busy vertices land together. A position's round is its slot. A matrix's block has the rows that
the ranks of its grid row own, and the columns that those of its grid column own.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import bits, elements
from .._data.bits import Bits, Positions
from .._data.elements import Elements
from .._forking import cached_property
from .._local.entries import Entries, Indices
from . import _parcels
from ._groups import COLUMN, EVERYONE, ROW, WIDTH, Group, Route
from ._world import RANK, SIZE


def _turn(slots: NDArray[Any]) -> Indices:
    """The rank that each round starts at."""
    mixed = slots.astype(np.uint32) * np.uint32(0x9E3779B1)
    mixed = (mixed ^ mixed >> 15) * np.uint32(0x85EBCA6B)
    return mixed.astype(np.int64) * SIZE >> 32


@dataclass(frozen=True)
class Layout:
    length: int

    def __post_init__(self) -> None:
        if self.stride * COLUMN.size >= 2**31:
            raise ValueError(
                f"{self.length:,} positions need more than {SIZE} ranks: a block's side is below 2**31"
            )

    @cached_property
    def stride(self) -> int:
        """The room that each rank's piece has in a block. Bitmaps of pieces join at whole words."""
        return -(-max(self.length, 1) // (64 * SIZE)) * 64

    def place(self, numbers: NDArray[Any]) -> tuple[Indices, Positions]:
        """The owners of these positions, and their slots there."""
        slots = numbers // SIZE
        owners = numbers - slots * SIZE + _turn(slots)
        return owners - SIZE * (owners >= SIZE), slots.astype(np.uint32)

    def own_slot(self, number: int) -> int | None:
        owners, slots = self.place(np.array([number]))
        return int(slots[0]) if owners[0] == RANK else None

    def _piece(self, rank: int) -> Indices:
        slots = np.arange(self.stride)
        return slots * SIZE + (rank - _turn(slots)) % SIZE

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
        grid_rows, other_rows = row_owners // WIDTH, column_owners // WIDTH
        route = Route(EVERYONE, (grid_rows - other_rows) * WIDTH + column_owners)
        inner_rows = row_slots + ((row_owners - grid_rows * WIDTH) * self.rows.stride).astype(np.uint32)
        inner_columns = column_slots + (other_rows * self.columns.stride).astype(np.uint32)
        return route, route.send(inner_rows), route.send(inner_columns)


class Requests:
    """Positions that this rank wants to read or write. Each distinct one travels once, in one bulk exchange."""

    def __init__(self, layout: Layout, numbers: NDArray[Any]) -> None:
        distinct, inverse = np.unique(numbers, return_inverse=True)
        owners, slots = layout.place(distinct.astype(np.int64))
        self._inverse, self._route = inverse.astype(np.uint32), Route(EVERYONE, owners)
        self._slots = self._route.send(slots)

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
    size = elements.size(values)
    shown = bits.both(present, getattr(values, "valid", None))
    names = EVERYONE.gather_objects(elements.type_name(values))
    if len(set(names)) == 1:
        return values
    samples = EVERYONE.gather_elements(elements.take(values, bits.positions(shown, size)[:1]))
    if not bits.count(shown, size):
        blank = elements.blank(samples, size)
        return blank.masked(shown) if hasattr(blank, "masked") and present is None else blank
    return elements.take(elements.concatenate([values, samples]), bits.positions(None, size))
