"""The process grid, and exchanges among all ranks or along one of its lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from . import _parcels
from ._world import RANK, SIZE, WIDTH, gather_objects


def cut(values: NDArray[Any], counts: Any) -> list[NDArray[Any]]:
    ends = np.cumsum(counts).tolist()
    return [values[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _bytes(values: NDArray[Any]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(values).view(np.uint8)


class Group:
    """Some ranks. An array must have one type on all of them."""

    def __init__(self, line: int, members: range) -> None:
        self.members, self.size, self.own = members, len(members), members.index(RANK)
        self._native = _native.Group(line)

    def exchange(self, values: NDArray[Any], counts: Sequence[int]) -> tuple[NDArray[Any], list[int]]:
        """Sends each member its count of the values. Gives what came, end to end, and how much from each."""
        if self.size == 1:
            return values, list(counts)
        data, sizes = self._native.exchange(_bytes(values), [count * values.itemsize for count in counts])
        return data.view(values.dtype), [size // values.itemsize for size in sizes]

    def gather(self, part: NDArray[Any], *, alike: bool = False) -> NDArray[Any]:
        """All members' parts, end to end. If they are `alike` in length, no counts need go first."""
        return self._native.gather(_bytes(part), alike)[0].view(part.dtype)

    def gather_objects(self, part: Any) -> list[Any]:
        """For small things that are no arrays, such as a file's layout."""
        return [part] if self.size == 1 else gather_objects(part, self._native)

    def gather_elements(self, part: Any) -> Any:
        """A member that passes `None` adds nothing."""
        if self.size == 1:
            return part
        parcel = np.empty(0, np.uint8) if part is None else _parcels.packed(part)
        return _parcels.opened(cut(*self._native.gather(parcel, False)))

    def broadcast(self, sender: int, part: Any) -> Any:
        return self.gather_objects(part if sender == self.own else None)[sender]

    def span(self, count: int) -> tuple[int, int]:
        """The sum of the earlier members' counts, and of all."""
        counts = self.gather(np.array([count], np.int64), alike=True)
        return int(counts[: self.own].sum()), int(counts.sum())


class Route:
    """A destination for each item of a list. Items arrive in the order of their senders, then of the list."""

    def __init__(self, group: Group, destinations: NDArray[Any]) -> None:
        self.group = group
        self.order, self._sent = _native.by_destination(
            np.ascontiguousarray(destinations, np.uint32), group.size
        )
        self._received: list[int] | None = None

    def _moved(self, values: Any, order: NDArray[Any], counts: list[int]) -> tuple[Any, list[int] | None]:
        if self.group.size == 1:
            return _parcels.take(values, order), counts
        if isinstance(values, np.ndarray):
            return self.group.exchange(_parcels.take(values, order), counts)
        # The rank's own parcel goes even if it is empty, to tell the type.
        parcels = [
            _parcels.packed(values, part) if len(part) or at == self.group.own else np.empty(0, np.uint8)
            for at, part in enumerate(cut(order, counts))
        ]
        return _parcels.opened(
            cut(*self.group.exchange(np.concatenate(parcels), list(map(len, parcels))))
        ), None

    def send(self, values: Any) -> Any:
        """`values` is an array, or any elements."""
        arrived, counts = self._moved(values, self.order, self._sent)
        self._received = counts or self._received
        return arrived

    def reply(self, values: Any, chosen: NDArray[Any] | None = None) -> Any:
        """Answers item `k` of those that arrived with `values[chosen[k]]`. Gives the answers to this rank's list."""
        counts = (
            self._received or self.group.exchange(np.array(self._sent), [1] * self.group.size)[0].tolist()
        )
        chosen = np.arange(sum(counts)) if chosen is None else chosen
        places = np.empty_like(self.order)
        places[self.order] = np.arange(len(places))
        return _parcels.take(self._moved(values, chosen.astype(np.uint32), counts)[0], places)


EVERYONE = Group(0, range(SIZE))
ROW = Group(1, range(RANK - RANK % WIDTH, RANK - RANK % WIDTH + WIDTH))
COLUMN = Group(2, range(RANK % WIDTH, SIZE, WIDTH))


def share_of(count: int) -> range:
    """This rank's run of `count` things."""
    return range(count * RANK // SIZE, count * (RANK + 1) // SIZE)


def route_to_runs(keys: NDArray[Any]) -> Route:
    """Sends numbers to the ranks in rising runs of about equal length."""
    whole = EVERYONE.span(len(keys))[1]
    samples = np.sort(EVERYONE.gather(np.sort(keys)[sampled(len(keys), whole)]))
    splitters = samples[np.arange(1, SIZE) * len(samples) // SIZE] if len(samples) else samples
    return Route(EVERYONE, splitters.searchsorted(keys, "right"))


def sampled(count: int, whole: int, rank: int = RANK, ranks: int = SIZE) -> NDArray[np.int64]:
    """Positions among this rank's sorted items, which all together number some hundreds for each rank.

    Ranks start at different offsets, or those with like items would all pick the same few.
    """
    stride = max(whole / (256 * ranks), 1)
    return (
        np.arange(stride * (rank + 0.5) / ranks, count, stride).astype(np.int64).clip(max=max(count - 1, 0))
    )


def ranks_of(keys: NDArray[Any]) -> NDArray[np.int64]:
    """Each key's place among the keys of all ranks. Equal ones go by rank, and then as they stand."""
    route = route_to_runs(keys)
    order = np.argsort(route.send(keys), kind="stable")
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order)) + EVERYONE.span(len(order))[0]
    return route.reply(places)  # type: ignore[no-any-return]
