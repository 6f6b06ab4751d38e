"""What the graph's methods run on, when that is the grid. An array has an item for each of this rank's vertices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.bits import Bits
from .._data.clock import NANOS
from .._data.column import Column, Integers
from .._data.edge_ids import EdgeIds, pair_codes
from .._data.times import Times
from .._scope import Listed, Scope
from .._store.weights import EXACT_FLOATS, Rule, Weight, Weights, checked, weight_column
from . import _kernels
from ._groups import EVERYONE
from ._layout import alike
from ._storage import Storage, numbers_in_copy
from ._vec import Vec
from ._view import View
from ._world import maxima, maximum, sums


class GridScope(Scope):
    kernels: Any = _kernels
    storage: Any
    view: Any
    whole: Any

    def __init__(self, storage: Storage, view: View) -> None:
        self.storage, self.whole, self.view, self.order = storage, view, view, view.order

    def total(self, own: Any) -> Any:
        return np.array(sums(*own)) if np.ndim(own) else sums(own)[0]

    def most(self, own: float) -> float:
        return maximum(own)

    def gathered(self, own: Column) -> Any:
        return EVERYONE.gather_elements(own)

    def own(self, numbers: NDArray[Any]) -> Any:
        return self.view.layout.own_slots(numbers)

    def names(self, numbers: NDArray[Any]) -> Any:
        return self.storage.keys.names(numbers)

    def at_ends(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        spread = self.view.layout.spread(values)
        return [spread[self.view.edges.sources], spread[self.view.local.targets()]]

    def agreed(self, own: Column) -> Any:
        """A rank stores times in whole seconds if its own are."""
        column: Column = alike(own)
        if not isinstance(column, Times):
            return column
        units = list(NANOS)
        unit = min(
            (units[at] for at in EVERYONE.gather(np.array([units.index(column.clock.unit)]))),
            key=NANOS.__getitem__,
        )
        clock = column.clock._replace(unit=unit)
        return replace(column, values=column.rescaled(unit), clock=clock)

    def weights(self, weight: Weight, rule: Rule, keyword: str = "weight") -> Weights:
        column = self.agreed(weight_column(self.visible_edges, weight, keyword))
        own, (_, low, high) = (
            checked(column, self.visible_edges, rule, keyword),
            column.as_floats,
        )
        has_negatives, largest = maxima(
            own.has_negatives, max(-low, high) if isinstance(column, Integers) else 0
        )
        is_wide = largest * (self.storage.view.edge_count + 1) >= EXACT_FLOATS
        return Weights(
            own.values,
            not callable(weight),
            bool(has_negatives),
            own.are_integers,
            column.values if is_wide else None,
        )

    def sources(self, count: int, seed: int) -> Any:
        view = self.view
        wanted = np.array(_native.sample_positions(view.vertex_count, count, seed), np.int64)
        return np.sort(EVERYONE.gather(view.layout.numbers[np.isin(numbers_in_copy(view), wanted)]))

    def independent_set(self, seed: int) -> Any:
        view = self.view
        members = view.layout.grid.independent_set(view.local, numbers_in_copy(view), seed)
        return self.members(bits.positions(members, view.layout.stride))

    def rows(self) -> Any:
        return self.view.edges.given_order

    def edge_keys(self) -> EdgeIds:
        ends = self.view.edges.ends(self.view.shown())
        codes = np.sort(EVERYONE.gather(np.unique(pair_codes(*ends, self.view.is_directed))))  # type: ignore[call-arg]
        return EdgeIds(self.storage.keys.gathered(), codes, self.view.is_directed)

    def scores(self, values: NDArray[Any], fill: float = np.nan, others: Listed | None = None) -> Any:
        return Vec._result(self.storage.keys, Column.of(values), self.view.vertex_mask, fill)

    def reached(
        self, values: NDArray[Any], there: Bits, fill: float, root: int = 0, *, are_vertices: bool = False
    ) -> Any:
        if are_vertices:
            return Vec._of_vertices(self.storage.keys, values, there)
        return Vec._result(self.storage.keys, Column.of(values), there, fill)

    def listed(self, given: Listed, fill: float, root: int = 0, *, are_vertices: bool = False) -> Any:
        return self.listed_column(given[0], Column.of(given[1]), fill, root)

    def listed_column(self, places: bits.Positions, values: Column, fill: float, root: int) -> Any:
        return Vec._listed(self.storage.keys, places, values, fill)

    def largest(self, labels: NDArray[Any]) -> Bits:
        layout = self.view.layout
        groups, counts = np.unique(labels[labels >= 0], return_counts=True)
        route, slots = layout.route_home(groups)
        sizes = np.bincount(slots, route.send(counts), self.order)
        most = maximum(sizes.max(initial=0))
        return bits.pack((labels == maximum(layout.numbers[sizes == most].max(initial=-1))) & (labels >= 0))
