"""The user's ids over all ranks. As in one process, a vertex's number is its id's position in sorted order."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from .._data import numbering
from .._data.column import Column
from .._data.ids import Ids
from .._local.entries import Indices
from ._groups import EVERYONE, Route, sampled
from ._layout import Layout, Requests
from ._world import SIZE, maximum, sums, total


@dataclass(frozen=True, eq=False)
class Keys:
    """This rank's ids, which are sorted as all are."""

    layout: Layout
    own: Ids
    are_numbers: bool

    @staticmethod
    def counting(length: int) -> Keys:
        layout = Layout(length)
        return Keys(layout, Ids(layout.numbers), True)

    def number(self, id: Any) -> int:
        if self.are_numbers and type(id) is int and 0 <= id < self.layout.length:
            return id
        slot = self.own.find(id)
        number = int(maximum(-1 if slot is None else self.layout.numbers[slot]))
        return number if number >= 0 else self.own.number(id)

    def numbers(self, ids: list[Any]) -> Indices:
        """All ranks pass the same ids, though one that took them from a set has an order of its own."""
        order = np.array(sorted(range(len(ids)), key=lambda at: repr(ids[at])), np.int64)
        found = [
            (place, slot) for place, at in enumerate(order) if (slot := self.own.find(ids[at])) is not None
        ]
        places, slots = np.array(found, np.int64).reshape(-1, 2).T
        numbers = np.full(len(ids), -1)
        numbers[order[EVERYONE.gather(places)]] = EVERYONE.gather(self.layout.numbers[slots])
        for at in np.flatnonzero(numbers < 0)[:1]:
            self.own.number(ids[at])
        return numbers

    def names(self, numbers: Indices) -> list[Any]:
        return self.of(np.asarray(numbers, np.int64)).objects()

    def gathered(self) -> Ids:
        if self.are_numbers:
            return Ids(np.arange(self.layout.length))
        return sorted_ids(EVERYONE.gather_elements(self.own.column))[0]

    def of(self, numbers: Indices) -> Column:
        """The ids of these numbers. A negative number gives an arbitrary id."""
        if self.are_numbers:
            return Column.of(numbers)
        column: Column = Requests(self.layout, numbers.clip(0)).read(self.own.column)
        return column


def sorted_ids(column: Column) -> tuple[Ids, Indices]:
    ids, (positions,) = numbering.number({"the ids": column.to_arrow()})
    return ids, positions.astype(np.int64)


def positions_in_order(ids: Ids) -> tuple[Indices, Ids, int, int]:
    """A sample sort. Gives each id's position among all ranks' ids; and a run of those, its start, and their count."""
    picks = ids.names(sampled(len(ids), total(len(ids))))
    samples = [id for part in EVERYONE.gather_objects(picks) for id in part]
    if all(sums(len(ids) and ids.is_text, len(ids) and not ids.is_text)):
        raise TypeError("ids must be all integers or all text, but some ranks hold text and others integers")
    samples.sort()
    splitters = [samples[len(samples) * rank // SIZE] for rank in range(1, SIZE) if samples]
    starts = [bisect_left(ids, splitter) for splitter in splitters]
    route = Route(EVERYONE, np.searchsorted(starts, np.arange(len(ids)), "right"))
    run, positions = sorted_ids(route.send(ids.column))
    first, count = EVERYONE.span(len(run))
    return route.reply(positions + first), run, first, count


def number(columns: dict[str, Any]) -> tuple[Keys, list[Indices]]:
    """All the ids in all ranks' columns, and each of this rank's columns as numbers."""
    local, positions = numbering.number(columns)
    numbers, run, first, count = positions_in_order(local)
    return dealt(np.arange(first, first + len(run)), run.column, count), [numbers[part] for part in positions]


def dealt(numbers: Indices, ids: Column, count: int) -> Keys:
    """Sends ids to the owners of their numbers, of which there are `count` in all."""
    layout = Layout(count)
    own = sorted_ids(layout.route_home(numbers)[0].send(ids))[0]
    if total(own.is_text) and not len(own):
        own = Ids(pa.array([], pa.large_string()))
    return Keys(layout, own, not total(own.is_text or not np.array_equal(own.sorted, layout.numbers)))
