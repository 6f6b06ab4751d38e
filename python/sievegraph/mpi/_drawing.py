"""Gathers the part of a graph that a picture may show, and draws that as one process does."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._data import bits
from .._drawing import usual_limit
from .._errors import whole_number
from .._graph import filters
from .._graph.composition import name_of

_SHOWN = "shown by the filters"
_CANDIDATES = 8
"""So many vertices come for each that is drawn, because some are drawn only to link the others."""


def draw(graph: Any, **options: Any) -> Any:
    marked = graph.where()

    def as_column(given: Any, role: str) -> Any:
        if given is None or isinstance(given, str | bool | np.bool_):
            return given
        name = name_of(given, "group" if getattr(given, "_vertices", None) is not None else role)
        marked.setVAttr(name, given)
        return name

    size, pos = options.get("size"), options.get("pos")
    options |= {role: as_column(options.get(role), role) for role in ("color", "label")}
    options["size"] = size = as_column(graph.degree(), "degree") if size is None else as_column(size, "size")
    if isinstance(pos, tuple | list) and len(pos) == 2:
        options["pos"] = [as_column(given, role) for given, role in zip(pos, "xy", strict=True)]
    if callable(width := options.get("width")):
        marked.setEAttr(name := name_of(width, "width"), width)
        options["width"] = name
    marked.setEAttr(_SHOWN, lambda _: True)
    limit = whole_number(options.get("limit", usual_limit(pos)), "limit", 1)
    members = bits.explicit(marked._view.vertex_mask, marked._view.order)
    if graph.nvert() > _CANDIDATES * limit:
        largest = marked.vector(lambda v: v[size]).top(_CANDIDATES * limit)
        members = bits.from_positions(
            marked._scope.own(marked._numbers([id for id, _ in largest])), marked._view.order
        )
    storage = marked._storage
    part = (
        marked._of(storage, filters.with_members((), storage, members, ""))
        .gather()
        .where(edge=lambda e: e[_SHOWN])
    )
    part._title = graph._title
    return part.draw(**options)
