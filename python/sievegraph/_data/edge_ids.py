"""Keys for a result with one value per pair of adjacent vertices."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._forking import cached_property
from . import bits
from .bits import Positions
from .column import Column
from .ids import Ids


def pair_codes(sources: NDArray[Any], targets: NDArray[Any], directed: bool) -> NDArray[np.int64]:
    """One number for each pair of vertex numbers, which an undirected pair has either way round."""
    first, second = (
        (sources, targets) if directed else (np.minimum(sources, targets), np.maximum(sources, targets))
    )
    return np.asarray(first.astype(np.int64) << 32 | second)


class EdgeIds(Ids):
    """A key is `(source id, target id)`. `codes` are rising `pair_codes`."""

    plural = "edges"

    def __init__(self, vertices: Ids, codes: NDArray[np.int64], directed: bool) -> None:
        super().__init__(codes)
        self.vertices, self.directed, self.are_numbers = vertices, directed, False

    def __getitem__(self, number: int) -> Any:
        return self.names(np.array([number]))[0]

    def same_as(self, other: Ids) -> bool:
        return isinstance(other, EdgeIds) and super().same_as(other) and self.vertices.same_as(other.vertices)

    @cached_property
    def array(self) -> NDArray[Any]:
        return np.fromiter(self.names(np.arange(len(self))), object, len(self))

    def key_columns(self, numbers: NDArray[Any]) -> dict[str, Column]:
        sources, targets = np.divmod(self.sorted[numbers], 1 << 32)
        return {"source": self.vertices.of(sources), "target": self.vertices.of(targets)}

    def names(self, numbers: NDArray[Any]) -> list[Any]:
        return list(zip(*(column.objects() for column in self.key_columns(numbers).values()), strict=True))

    def locate(self, sources: NDArray[Any], targets: NDArray[Any]) -> tuple[Positions, NDArray[np.bool_]]:
        """A position for each pair of vertex numbers, and whether it is that pair's."""
        codes = pair_codes(sources, targets, self.directed)
        # In pieces, for Ctrl-C.
        pieces = np.array_split(codes, len(codes) // 2**19 + 1)
        found = np.concatenate([self.sorted.searchsorted(piece) for piece in pieces]).clip(
            0, max(len(self) - 1, 0)
        )
        return found.astype(np.uint32), self.sorted[found] == codes if len(self) else np.zeros(
            len(codes), np.bool_
        )

    def find(self, id: Any) -> int | None:
        ends = [self.vertices.find(end) for end in id] if isinstance(id, tuple) else []
        if len(ends) != 2 or None in ends:
            return None
        found, there = self.locate(np.array(ends[:1]), np.array(ends[1:]))
        return int(found[0]) if there[0] else None

    def number(self, id: Any) -> int:
        if (number := self.find(id)) is None:
            raise KeyError(f"no visible edge is {id!r}; a key is the ids of the source and the target")
        return number

    def _find_all(self, ids: Any) -> Positions | None:
        return None

    def on_edges(self, values: Column, vertices: Ids, sources: Positions, targets: Positions) -> Column:
        """The value of each of these edges' pairs."""
        if not vertices.same_as(self.vertices):
            raise ValueError("this result is for a graph with other vertices")
        found, there = self.locate(sources, targets)
        return (
            values.take(found).masked(bits.pack(there))
            if len(self)
            else Column.of(np.zeros(len(found)), bits.pack(there))
        )
