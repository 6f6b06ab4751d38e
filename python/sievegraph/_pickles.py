"""What pickles call. Users keep pickles, so these names and their arguments may never change."""

from __future__ import annotations

from typing import Any

from ._data import elements
from ._data.column import Column
from ._data.edge_ids import EdgeIds
from ._data.elements import Elements
from ._data.ids import Ids
from ._data.records import Records
from ._linear.mat import Mat
from ._linear.vec import Vec
from ._local.entries import Entries
from ._local.sparse import Sparse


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
    from ._data.arrow import to_arrow

    return to_arrow(values)


def _elements(values: Any) -> Any:
    if isinstance(values, tuple):
        return tuple(map(_elements, values))
    if isinstance(values, dict):
        return Records(
            "an element",
            values["length"],
            {name: _elements(column) for name, column in values["columns"].items()},
            kind=values["kind"],
        )
    if hasattr(values, "dtype"):
        return Column.of(values.copy())
    from ._data.arrow import from_arrow

    return from_arrow(values)


def plain_ids(ids: Ids | None) -> Any:
    return (ids.vertices.sorted, ids.sorted, ids.directed) if isinstance(ids, EdgeIds) else ids and ids.sorted


def graph(cls: Any, sieve_file: bytes) -> Any:
    from ._files import sieve

    return cls._of(sieve.from_bytes(sieve_file, "the pickle"))


def vector(
    length: int, indices: Any, values: Any, ids: Any, dense: bool, fill: float, holds_vertices: bool
) -> Vec:
    keys = EdgeIds(Ids(ids[0]), *ids[1:]) if isinstance(ids, tuple) else None if ids is None else Ids(ids)
    vec = Vec._of(Entries(length, indices, None, _elements(values)), keys, dense=dense)
    vec._fill, vec._holds_vertices = fill, holds_vertices
    return vec


def matrix(shape: tuple[int, int], rows: Any, columns: Any, values: Any) -> Mat:
    return Mat._of(Sparse.of(shape, rows, columns, _elements(values), may_repeat=True))
