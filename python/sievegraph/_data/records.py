"""Named columns of one length: what a lambda's `e` or `v` is a row of."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._errors import UnknownColumnError, choices
from .._forking import cached_property
from .bits import Positions
from .column import Column, Numbers

WALKS = ("outEdges", "inEdges", "neighbors", "inNeighbors")
"""What a vertex of a graph has beside its columns."""


class Link(NamedTuple):
    """A field that is a row of other records, as `e.source` is. The positions are made on first need."""

    positions: Callable[[], Positions]
    records: Records


@dataclass(frozen=True, eq=False)
class Records:
    noun: str
    length: int
    columns: Mapping[str, Column]
    links: Mapping[str, Link] = field(default_factory=dict)
    kind: Any = None
    """A class that the interpreter gives instances of, by `kind._from_fields(dict)`, in place of plain records."""
    origin: tuple[Records, Positions] | None = None
    """The edges of the whole graph and these ones' positions there, if they are a part of them."""
    programs: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return self.length

    @property
    def are_vertices(self) -> bool:
        return self.noun == "a vertex"

    @property
    def attributes(self) -> list[str]:
        """What may follow `e.` or `v.`."""
        return list(dict.fromkeys([*self.links, *self.columns, *WALKS * self.are_vertices]))

    def has(self, name: str) -> bool:
        return name in self.columns or name in self.links

    def field(self, name: str, *, by_key: bool = False) -> Column | Link:
        found = self.links.get(name) or self.columns.get(name)
        if found is None:
            raise (UnknownColumnError if by_key else AttributeError)(self._lacks(name))
        return found

    def _lacks(self, name: str) -> str:
        if name in WALKS and self.are_vertices:
            return f"{self.noun} has no column {name!r}. To walk the graph, write v.{name} in a function that is given to it"
        if ends := [
            f"e.{end}.{name}"
            for end, link in self.links.items()
            if name in link.records.columns or name in WALKS
        ]:
            return f"{self.noun} has no column {name!r}, but its ends do. Write {' or '.join(ends)}"
        is_about_walking = self.are_vertices and re.search("edge|neighb|succ|pred|degree|adj", name.lower())
        walks = f". It also has {', '.join(WALKS)}" if is_about_walking else ""
        return f"{self.noun} has no column {name!r}. {choices(name, [*self.links, *self.columns])}{walks}"

    @cached_property
    def ones(self) -> Numbers:
        return Column.of(np.ones(self.length, np.int8))

    def label(self, position: int) -> str:
        """Names one row, for an error message."""
        if self.links:
            ends = (
                link.records.columns["id"].item(link.positions()[position].item())
                for link in self.links.values()
            )
            return "edge " + " -> ".join(map(repr, ends))
        if "id" in self.columns:
            return f"vertex {self.columns['id'].item(position)!r}"
        return f"element {position}"
