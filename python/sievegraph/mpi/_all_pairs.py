"""All distances, left where they were computed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._errors import require_memory
from .._linear import keys
from .._local.entries import Indices
from . import _world
from ._groups import EVERYONE, cut
from ._view import View
from ._world import SIZE, collective, maximum

_layers = cache(_native.Layers)
_WORKING_COPIES = 2.5
"""The tiles, the panels of one product, and the result."""


class Distances:
    """A square array with a block on each rank. Indexing it, or `np.asarray`, brings what is asked for to all."""

    ndim, _birth = 2, 0

    def __init__(self, order: int, block: NDArray[Any], rows: Indices, columns: Indices, fill: float) -> None:
        self.shape, self.dtype, self._birth = (order, order), block.dtype, _world.calls
        self._block, self._numbers, self._fill = block, (rows, columns), fill

    @collective
    def __getitem__(self, key: Any) -> Any:
        """Takes what a NumPy array takes."""
        key = (*key, slice(None))[:2] if isinstance(key, tuple) and len(key) <= 2 else (key, slice(None))
        wanted, inner = zip(*map(self._distinct, key), strict=True)
        require_memory(16 * len(wanted[0]) * len(wanted[1]), "this part of the distances")
        have = [np.isin(numbers, some) for numbers, some in zip(self._numbers, wanted, strict=True)]
        places = [
            some.searchsorted(numbers[mask])
            for numbers, some, mask in zip(self._numbers, wanted, have, strict=True)
        ]
        sizes = EVERYONE.gather(np.array(list(map(len, places))), alike=True).reshape(-1, 2).T
        rows, columns = (
            cut(EVERYONE.gather(side), counts) for side, counts in zip(places, sizes, strict=True)
        )
        blocks = cut(EVERYONE.gather(self._block[np.ix_(*have)].ravel()), sizes[0] * sizes[1])
        whole = np.full(tuple(map(len, wanted)), self._fill, self.dtype)
        for at_rows, at_columns, block in zip(rows, columns, blocks, strict=True):
            whole[np.ix_(at_rows, at_columns)] = block.reshape(len(at_rows), len(at_columns))
        return whole[inner]

    def _distinct(self, key: Any) -> tuple[Indices, Any]:
        """The rising positions that a key names, and the key that then picks from those."""
        key = slice(None) if key is Ellipsis else key
        if isinstance(key, slice):
            return np.sort(keys.indices_of(key, len(self))), slice(
                None, None, -1 if (key.step or 1) < 0 else 1
            )
        named = np.arange(len(self))[key]
        wanted = np.unique(named)
        return wanted, wanted.searchsorted(named)

    def gather(self) -> NDArray[Any]:
        """The whole array, on every rank."""
        return self[:]  # type: ignore[no-any-return]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.gather(), dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.gather())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"the distances have no attribute {name!r}")
        return getattr(self.gather(), name)

    def __repr__(self) -> str:
        return f"<{self.shape[0]:,} x {self.shape[1]:,} distances on {SIZE} ranks>"


def _on_the_whole(name: str) -> Any:
    return lambda self, *others: getattr(self.gather(), name)(*others)


for _name in (
    "lt",
    "le",
    "gt",
    "ge",
    "eq",
    "ne",
    "neg",
    "add",
    "radd",
    "sub",
    "rsub",
    "mul",
    "rmul",
    "truediv",
    "rtruediv",
):
    setattr(Distances, f"__{_name}__", _on_the_whole(f"__{_name}__"))


def replicas_for(order: int, given: int | None) -> int:
    """As many as fit in memory, up to the cube root of the ranks, beyond which they save nothing."""
    if given is not None and SIZE % given:
        raise ValueError(f"replicas must divide the number of ranks, {SIZE}, and it is {given}")
    one, limit = int(8 * _WORKING_COPIES * order**2 / SIZE), -maximum(-_native.memory_limit())
    fitting = [
        count
        for count in range(2, SIZE)
        if SIZE % count == 0 and count**3 <= SIZE and 2 * count * one <= limit
    ]
    count = given or max(fitting, default=1)
    require_memory(count * one, f"one rank's share of {count} copies of the result for {order:,} vertices")
    return count


def distances(
    view: View, numbers: Indices, visible: Indices, weights: Any, replicas: int | None
) -> Distances:
    """`numbers` are those of this rank's vertices among the `visible` ones."""
    layers, edges, spread = (
        _layers(replicas_for(len(visible), replicas)),
        view.shown(),
        view.layout.spread(numbers),
    )
    lengths = np.ones(len(edges)) if weights is None else weights[edges].astype(np.float64)
    arcs = np.column_stack([*(spread[ends] for ends in view.edges.local_ends(edges)), lengths.view(np.int64)])
    arcs = arcs if view.is_directed else np.concatenate([arcs, arcs[:, [1, 0, 2]]])
    block, (rows, columns) = layers.all_pairs(len(visible), arcs.ravel().view(np.uint64))
    return Distances(
        view.layout.length, block.reshape(len(rows), len(columns)), visible[rows], visible[columns], np.inf
    )
