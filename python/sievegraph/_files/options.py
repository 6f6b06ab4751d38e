"""How to read a file, and what a reader gives back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._errors import choices

TYPES = ("text", "int", "float", "bool", "time")


@dataclass(frozen=True)
class Options:
    keys: tuple[str | int | None, ...] = (None, None)
    """The source and target columns, or the id column, by name or position. `None` is to be guessed."""
    columns: Sequence[str] | None = None
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayFirst: bool | None = None
    types: Mapping[str, str] = field(default_factory=dict)
    onError: str = "raise"

    def __post_init__(self) -> None:
        for name, allowed in [("onError", ("raise", "skip")), ("decimal", (None, ".", ","))]:
            if getattr(self, name) not in allowed:
                raise ValueError(
                    f"{name} must be {' or '.join(map(repr, allowed[-2:]))}, not {getattr(self, name)!r}"
                )
        if self.delimiter is not None and not (
            len(self.delimiter) == 1 and self.delimiter.isascii() and self.delimiter not in '"\r\n\0'
        ):
            raise ValueError(f"delimiter must be one ASCII character, not {self.delimiter!r}")
        if isinstance(self.columns, str):
            raise TypeError(f"columns must be a list of names, not {self.columns!r}")
        for kind in self.types.values():
            if kind not in TYPES:
                raise ValueError(f"there is no type {kind!r}. {choices(kind, TYPES, 'types')}")


class Tables(NamedTuple):
    """Arrow columns. The first two of `edges` are the ends, and the first of `vertices` is the id."""

    edges: dict[str, Any]
    vertices: dict[str, Any] | None = None
    arcs: str = "edges"
    """"edges": each row is one edge. "undirected": each is an edge both ways. "arcs": a symmetric pair is one edge."""
