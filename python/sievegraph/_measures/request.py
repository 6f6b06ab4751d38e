"""The options of one call of `rank`, checked against its measures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements, kinds
from .._errors import choices, seed_of, whole_number
from .._forking import cached_property
from .._scope import Listed, Scope
from .._store.storage import Storage
from .._store.weights import Weight

Scores = NDArray[np.float64]
DEFAULT_SAMPLE = 256
_PATHS, _ITERATED = ("weight", "sample", "dir"), ("weight", "dir", "tol", "iterations")
OPTIONS = {
    **dict.fromkeys(("exactBC", "approxBC", "stress", "closeness", "harmonic", "graph"), _PATHS),
    "degree": ("weight", "dir"),
    "pagerank": (*_ITERATED, "alpha", "personalization"),
    "eigenvector": _ITERATED,
    "katz": (*_ITERATED, "alpha", "beta"),
    "subgraph": (),
    "core": (),
    "currentFlowBC": ("weight",),
    "clustering": ("weight", "variant"),
}
EDGE_MEASURES = ("exactBC", "approxBC", "stress", "currentFlowBC")


class Ranked(Protocol):
    """What the measures need of a graph."""

    _directed: ClassVar[bool]
    _storage: Storage

    @property
    def _scope(self) -> Scope: ...
    @property
    def _view(self) -> _native.View: ...
    def nvert(self) -> int: ...
    def where(self) -> Self: ...
    def setVAttr(self, name: str, values: Any) -> None: ...


@dataclass(frozen=True)
class Request:
    graph: Ranked
    seed: int | None = 0
    normalize: bool = True
    weight: Weight = None
    sample: float | None = None
    dir: str | None = None
    alpha: float | None = None
    beta: Any = None
    personalization: Any = None
    tol: float | None = None
    iterations: int | None = None
    variant: str | None = None

    def checked(self, measure: Any, known: tuple[str, ...]) -> list[str]:
        """The measures, as a list. An option that none of them has is an error, not ignored."""
        measures = list(dict.fromkeys(measure)) if isinstance(measure, list | tuple) else [measure]
        for name in measures or [""]:
            if name not in known:
                hint = " Betweenness is exactBC, or approxBC from a sample." * ("betw" in str(name).lower())
                raise ValueError(f"there is no measure {name!r}.{hint} {choices(name, known, 'measures')}")
        for option in fields(self)[3:]:
            if getattr(self, option.name) is not None and not any(
                option.name in OPTIONS[name] for name in measures
            ):
                takers = ", ".join(name for name in known if option.name in OPTIONS[name])
                raise TypeError(
                    f"{option.name}= means nothing to {' or '.join(measures)}; it is for {takers}"
                )
        if self.dir not in (None, "in", "out", "all"):
            raise ValueError(f"dir must be 'out', 'in' or 'all', not {self.dir!r}")
        return measures

    @cached_property
    def scope(self) -> Scope:
        return self.graph._scope

    @property
    def view(self) -> _native.View:
        return self.scope.view

    @property
    def n(self) -> int:
        return self.graph.nvert()

    @property
    def is_undirected(self) -> bool:
        return not self.graph._directed or self.dir == "all"

    def source_count(self, measure: str) -> int:
        if self.sample is None:
            return min(self.n, DEFAULT_SAMPLE) if measure == "approxBC" else self.n
        if isinstance(self.sample, Integral):
            return min(self.n, whole_number(self.sample, "sample", 1))
        if not isinstance(self.sample, Real) or not 0 < self.sample <= 1:
            raise ValueError(
                f"sample must be a number of sources, or a share above 0 and up to 1.0, not {self.sample!r}"
            )
        # Rounded first, so that 7% of 100 is 7 and not 8.
        return min(self.n, max(1, math.ceil(round(float(self.sample) * self.n, 6))))

    def sources(self, count: int) -> bits.Positions:
        return self.scope.sources(count, seed_of(self.seed))

    def number(self, name: str, default: float, lowest: float, highest: float = math.inf) -> float:
        value = default if getattr(self, name) is None else getattr(self, name)
        if not isinstance(value, Real) or not lowest <= float(value) <= highest or value == math.inf:
            allowed = f"from {lowest} to {highest}" if highest < math.inf else f"of at least {lowest}"
            raise ValueError(f"{name} must be a number {allowed}, not {value!r}")
        return float(value)

    def per_vertex(self, name: str) -> Listed:
        """The visible vertices that an option gives a number. It is a column's name, or whatever `setVAttr` takes."""
        values, graph = getattr(self, name), self.graph.where()
        ids = graph._storage.ids
        column: Any
        if isinstance(values, Mapping):
            from .._data import arrow

            known = {number: value for id, value in values.items() if (number := ids.find(id)) is not None}
            vertices = np.array(sorted(known), np.uint32)
            column = kinds.from_arrow(arrow.to_array([known[number] for number in vertices.tolist()], name))
        else:
            if not isinstance(values, str):
                graph.setVAttr(name, values)
            column = graph._storage.vertices.field(values if isinstance(values, str) else name)
            vertices = bits.positions(None, len(ids))
        if not elements.is_numeric(column) and bits.count(column.valid, len(column)):
            raise TypeError(f"{name} must be numbers, not {column.type_name}")
        given = bits.positions(
            bits.both(column.valid, bits.take(graph._view.vertex_mask, vertices)), len(column)
        )
        numbers = column.numbers()[given].astype(np.float64)
        if not np.isfinite(numbers).all():
            raise ValueError(f"{name} must be finite")
        return vertices[given], numbers
