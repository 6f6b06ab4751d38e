"""Generated graphs: those of one process, of which each rank makes a share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .._errors import require_memory, seed_of, whole_number
from .._graph import generators
from ._groups import share_of
from ._numbering import Keys
from ._storage import BATCH, Storage


class Generators(generators.Generators):
    @classmethod
    def _of_share(cls, order: int, count: int, ends: Callable[[range], Any]) -> Self:
        require_memory(
            32 * len(share_of(count + order)), f"one rank's share of {order:,} vertices and {count:,} edges"
        )
        own = share_of(count)
        storage: Any = Storage.from_numbers(Keys.counting(order), ends(own), own, {}, {}, cls._directed)
        return cls._of(storage)

    @classmethod
    def generateRMAT(cls, scale: int, edgeFactor: int = 16, *, seed: int | None = 0) -> Self:
        count = whole_number(edgeFactor, "edgeFactor") << whole_number(scale, "scale", 0, 48)
        require_memory(32 * len(share_of(count + (1 << scale))), f"one rank's share of scale {scale}")
        storage: Any = Storage.kronecker(scale, count, seed_of(seed), {}, cls._directed)
        return cls._of(storage)

    @classmethod
    def generateER(cls, vertices: int, edges: int, *, seed: int | None = 0) -> Self:
        whole_number(vertices, "vertices", int(whole_number(edges, "edges") > 0), 2**31 - 1)
        rng = np.random.default_rng(seed_of(seed))

        def drawn(own: range) -> Any:
            """The draws cannot be skipped, so each rank makes all, and keeps its own."""
            kept = [np.empty(0, np.uint32)]
            for first in range(0, edges, BATCH):
                batch = rng.integers(0, vertices, min(BATCH, edges - first), np.uint32)
                kept.append(batch[max(own.start - first, 0) : max(own.stop - first, 0)].copy())
            return np.concatenate(kept)

        return cls._of_share(vertices, edges, lambda own: [drawn(own), drawn(own)])

    @classmethod
    def _torus(cls, side: int, dimensions: int) -> Self:
        order, steps = (
            whole_number(side, "side", 1) ** dimensions,
            np.array((1, -1) if cls._directed else (-1,)),
        )

        def ends(own: range) -> Any:
            way, sources = np.divmod(np.arange(own.start, own.stop), order)
            spacing = side ** (dimensions - 1 - way // len(steps))
            place = sources // spacing % side
            return [sources, sources + ((place - steps[way % len(steps)]) % side - place) * spacing]

        return cls._of_share(order, order * dimensions * len(steps), ends)
