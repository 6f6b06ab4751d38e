"""How to read a file, and what a reader gives back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .._errors import choices

TYPES = ("text", "int", "float", "bool", "time")
_CHOICES = {
    "onError": ("raise", "skip"),
    "decimal": (".", ","),
    "comments": (True, False),
    "quoting": ("double", "backslash", "none"),
}
MOST_COLUMNS, DEEPEST = 10_000, 100


@dataclass(frozen=True)
class Options:
    keys: tuple[str | int | None, ...] = (None, None)
    """The source and target columns, or the id column, by name or position. `None` is to be guessed."""
    id: str | int | None = None
    """For a file that lists its own vertices, the field that is their id."""
    columns: Sequence[str] | None = None
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayFirst: bool | None = None
    types: Mapping[str, str] = field(default_factory=dict)
    onError: str = "raise"
    comments: bool | None = None
    quoting: str | None = None

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            if (value := getattr(self, name)) not in allowed and (value is not None or name == "onError"):
                raise ValueError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}")
        if self.delimiter is not None and not (
            len(self.delimiter) == 1 and self.delimiter.isascii() and self.delimiter not in '"\r\n\0'
        ):
            raise ValueError(f"delimiter must be one ASCII character, not {self.delimiter!r}")
        if isinstance(self.columns, str):
            raise TypeError(f"columns must be a list of names, not {self.columns!r}")
        for kind in self.types.values():
            if kind not in TYPES:
                raise ValueError(f"there is no type {kind!r}. {choices(kind, TYPES, 'types')}")

    def for_vertices(self, columns: Sequence[str] | None = None) -> Options:
        """A table of vertices has a layout of its own, and shares the spellings."""
        return replace(self, keys=(self.id,), columns=columns, header=None, delimiter=None)


class Tables(NamedTuple):
    """Arrow columns. The first two of `edges` are the ends, and the first of `vertices` is the id."""

    edges: dict[str, Any]
    vertices: dict[str, Any] | None = None
    arcs: str = "edges"
    """"edges": each row is one edge. "undirected": each is an edge both ways. "arcs": a symmetric pair is one edge."""
    mutual: Any = None
    """Among "edges", a bool for each that says whether it goes both ways."""
