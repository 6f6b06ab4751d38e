"""Elements and ids as the plain arrays that a pickle holds. Users keep pickles, so these forms never change."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from . import elements, kinds
from .column import Column
from .edge_ids import EdgeIds
from .elements import Elements
from .ids import Ids
from .records import Records

Opener = TypeVar("Opener", bound=Callable[..., Any])


def opener(function: Opener) -> Opener:
    """Pickles will ask for it in `sievegraph._pickles`, wherever it is written."""
    function.__module__ = "sievegraph._pickles"
    return function


def plain(values: Elements) -> Any:
    """Elements as NumPy and Arrow arrays, in tuples and dicts. The ends of edges become their ids."""
    if isinstance(values, tuple):
        return tuple(map(plain, values))
    if isinstance(values, Records):
        return {
            "length": len(values),
            "kind": values.kind,
            "columns": {name: plain(column) for name, column in elements.flattened(values).items()},
        }
    if elements.is_numeric(values) and values.valid is None:
        return values.numbers()
    return values.to_arrow()


def restored(values: Any) -> Any:
    if isinstance(values, tuple):
        return tuple(map(restored, values))
    if isinstance(values, dict):
        return Records(
            "an element",
            values["length"],
            {name: restored(column) for name, column in values["columns"].items()},
            kind=values["kind"],
        )
    if hasattr(values, "dtype"):
        return Column.of(values.copy())
    return kinds.from_arrow(values)


def plain_ids(ids: Ids | None) -> Any:
    return (ids.vertices.sorted, ids.sorted, ids.directed) if isinstance(ids, EdgeIds) else ids and ids.sorted


def restored_ids(ids: Any) -> Ids | None:
    if isinstance(ids, tuple):
        return EdgeIds(Ids(ids[0]), *ids[1:])
    return None if ids is None else Ids(ids)
