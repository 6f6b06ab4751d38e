"""What a function of a vertex or an edge can see of its graph."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import _native
from .bits import Bits, Positions
from .records import WALKS, Records


@dataclass(frozen=True, eq=False)
class Adjacency:
    """The visible edges and neighbours of each vertex. Their rows are made when a function first walks them."""

    vertices: Records
    edges: Records
    view: Callable[[], _native.View]
    given_order: Positions | None
    _rows: dict[str, Any] = field(default_factory=dict, init=False)

    def has(self, records: Any) -> bool:
        """Whether these are its vertices."""
        return records is self.vertices

    def walks(self, records: Any, name: str) -> bool:
        """A column of the same name wins."""
        return name in WALKS and self.has(records) and not records.has(name)

    def rows(self, name: str) -> Any:
        if name not in self._rows:
            direction = "in" if name.startswith("in") else "out"
            self._rows[name] = (
                _native.adjacency_of(self.view(), direction, self.given_order)
                if name.endswith("Edges")
                else _native.neighbors_of(self.view(), direction)
            )
        return self._rows[name]

    def mask(self, records: Records) -> Bits | None:
        return self.view().vertex_mask if self.has(records) else self.view().edge_mask


class Visible(NamedTuple):
    """The vertices or edges that a function is for, and the graph around them."""

    records: Records
    mask: Bits | None
    adjacency: Adjacency

    @staticmethod
    def edges(storage: Any, view: Any) -> Visible:
        return Visible(storage.edges, view.edge_mask, storage.adjacency(lambda: view))

    @staticmethod
    def vertices(storage: Any, view: Any) -> Visible:
        return Visible(storage.vertices, view.vertex_mask, storage.adjacency(lambda: view))
