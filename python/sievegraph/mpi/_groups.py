"""The process grid, and exchanges among all ranks or along one of its lines."""

from __future__ import annotations

import math
import pickle
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _parcels
from ._world import RANK, SIZE, check, transfer

Counts = NDArray[np.int64]


def cut(values: NDArray[Any], counts: Any) -> list[NDArray[Any]]:
    ends = np.cumsum(counts).tolist()
    return [values[start:end] for start, end in zip([0, *ends], ends, strict=False)]


class Group:
    """Some ranks. All groups of a kind act at the same time, because each step checks in with every rank."""

    def __init__(self, members: range) -> None:
        self.members, self.size, self.own = members, len(members), members.index(RANK)

    def _swap(self, parts: Sequence[NDArray[Any]], into: Sequence[NDArray[Any]]) -> None:
        into[self.own][:] = parts[self.own]
        others = [at for at in range(self.size) if at != self.own]
        check()
        transfer(*([(self.members[at], side[at]) for at in others] for side in (parts, into)))

    def exchange(self, parts: Sequence[NDArray[Any]], counts: Any = None) -> tuple[NDArray[Any], Counts]:
        """Sends each member its part, all of one type. Gives what came, end to end, and how much from each."""
        if self.size == 1:
            return parts[0], np.array([len(parts[0])])
        if counts is None:
            counts = np.empty(self.size, np.int64)
            self._swap(list(np.array([[len(part)] for part in parts])), list(counts[:, None]))
        received = np.empty(int(np.sum(counts)), parts[0].dtype)
        self._swap(parts, cut(received, counts))
        return received, counts

    def gather(self, part: NDArray[Any], *, alike: bool = False) -> NDArray[Any]:
        """All members' parts, end to end. If they are `alike` in length, no counts need go first."""
        return self.exchange([part] * self.size, [len(part)] * self.size if alike else None)[0]

    def exchange_objects(self, parts: Sequence[Any]) -> list[Any]:
        if self.size == 1:
            return list(parts)
        pickles = {id(part): part for at, part in enumerate(parts) if at != self.own}
        pickles = {key: np.frombuffer(pickle.dumps(part, 5), np.uint8) for key, part in pickles.items()}
        nothing = np.empty(0, np.uint8)
        sent = [nothing if at == self.own else pickles[id(part)] for at, part in enumerate(parts)]
        return [
            pickle.loads(data.data) if len(data) else parts[self.own] for data in cut(*self.exchange(sent))
        ]

    def gather_objects(self, part: Any) -> list[Any]:
        return self.exchange_objects([part] * self.size)

    def gather_elements(self, part: Any) -> Any:
        return part if self.size == 1 else _parcels.opened(self.gather_objects(_parcels.packed(part)))

    def broadcast(self, sender: int, part: Any) -> Any:
        return self.gather_objects(part if sender == self.own else None)[sender]

    def span(self, count: int) -> tuple[int, int]:
        """The sum of the earlier members' counts, and of all."""
        counts = self.gather(np.array([count], np.int64), alike=True)
        return int(counts[: self.own].sum()), int(counts.sum())

    def passed_on(self, part: NDArray[Any]) -> NDArray[Any]:
        """Sends to the member before this one, and gives what came from the one after."""
        received = np.empty_like(part)
        check()
        transfer([(self.members[self.own - 1], part)], [(self.members[(self.own + 1) % self.size], received)])
        return received


class Route:
    """A destination for each item of a list. Items arrive in the order of their senders, then of the list."""

    def __init__(self, group: Group, destinations: NDArray[Any]) -> None:
        self.group = group
        narrow = destinations.astype(np.min_scalar_type(group.size))  # NumPy sorts these by radix
        self.order = np.argsort(narrow, kind="stable").astype(np.uint32)
        self.sent = np.bincount(narrow, minlength=group.size)
        self.received = group.exchange(list(self.sent[:, None]), [1] * group.size)[0]

    def _moved(self, values: Any, order: NDArray[Any], sent: Counts, received: Counts) -> Any:
        if isinstance(values, np.ndarray):
            return self.group.exchange(cut(values[order], sent), received)[0]
        parts = [_parcels.packed(values, part) for part in cut(order, sent)]
        return _parcels.opened(self.group.exchange_objects(parts))

    def send(self, values: Any) -> Any:
        """`values` is an array, of the same type on all ranks, or any elements."""
        return self._moved(values, self.order, self.sent, self.received)

    def reply(self, values: Any, chosen: NDArray[Any]) -> Any:
        """Answers item `k` of those that arrived with `values[chosen[k]]`. Gives the answers to this rank's list."""
        answers = self._moved(values, chosen.astype(np.uint32), self.received, self.sent)
        places = np.empty_like(self.order)
        places[self.order] = np.arange(len(places))
        return _parcels.take(answers, places)


# As square as can be, and else tall: gathering bitmaps along columns costs less than exchanging along rows.
WIDTH = max(width for width in range(1, math.isqrt(SIZE) + 1) if SIZE % width == 0)
EVERYONE = Group(range(SIZE))
ROW = Group(range(RANK - RANK % WIDTH, RANK - RANK % WIDTH + WIDTH))
COLUMN = Group(range(RANK % WIDTH, SIZE, WIDTH))


def share_of(count: int) -> range:
    """This rank's run of `count` things."""
    return range(count * RANK // SIZE, count * (RANK + 1) // SIZE)
