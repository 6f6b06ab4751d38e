"""Makes one edge table and one vertex table of what several readers gave."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._data import arrow
from .._data.levels import is_ordered
from .._errors import FormatError
from .._store.storage import attributes
from . import id_columns
from .options import Tables


def _turned(edges: pa.Table) -> pa.Table:
    source, target, *others = edges.column_names
    return edges.select([target, source, *others]).rename_columns(edges.column_names)


def is_symmetric(edges: pa.Table) -> bool:
    order = [(name, "ascending") for name in edges.column_names]
    return bool(edges.sort_by(order).equals(_turned(edges).sort_by(order)))


def oriented(edges: pa.Table, arcs: str, directed: bool, mutual: Any = None) -> pa.Table:
    """The edges for a graph of this kind, given what `Tables` says of them. The first two columns are the ends."""
    if directed and (arcs == "undirected" or mutual is not None):
        goes_back = pc.not_equal(edges[0], edges[1])
        goes_back = goes_back if mutual is None else pc.and_(goes_back, mutual)
        return pa.concat_tables([edges, _turned(edges).filter(goes_back)])
    if arcs == "arcs" and not directed and is_symmetric(edges):
        return edges.filter(pc.less_equal(edges[0], edges[1]))
    return edges


def concatenated(tables: list[pa.Table], what: str) -> pa.Table:
    def widened(table: pa.Table) -> pa.Table:
        """A column with no values takes the type that it has elsewhere."""
        columns = [
            pa.nulls(len(c))
            if c.null_count == len(c)
            else arrow.decoded(c)
            if pa.types.is_dictionary(c.type) and not is_ordered(c.type)
            else c
            for c in table.columns
        ]
        return pa.table(columns, table.column_names)

    try:
        return (
            tables[0]
            if len(tables) == 1
            else pa.concat_tables(map(widened, tables), promote_options="permissive")
        )
    except pa.ArrowException as error:
        raise FormatError(
            f"the {what} do not agree on a column's type: {error}. Settle it with types="
        ) from None


def _renamed(table: dict[str, Any], keys: list[Any], names: tuple[str, ...]) -> pa.Table:
    return pa.table(
        dict(zip(names, keys, strict=True)) | attributes(table, tuple(table)[: len(names)], names)
    )


def joined_tables(
    parts: list[Tables],
    paths: list[str],
    vertices: dict[str, Any] | None,
    directed: bool,
    file_column: str | None,
) -> tuple[pa.Table, pa.Table | None]:
    vertex_parts = [vertices] if vertices is not None else []
    vertex_parts += [part.vertices for part in parts if part.vertices is not None]
    keys = [column for part in parts for column in list(part.edges.values())[:2]] + [
        next(iter(part.values())) for part in vertex_parts
    ]
    keys = id_columns.unify_ids(keys, paths[0])
    edges = [
        oriented(
            _renamed(part.edges, keys[2 * at : 2 * at + 2], ("source", "target")),
            part.arcs,
            directed,
            part.mutual,
        )
        for at, part in enumerate(parts)
    ]
    if file_column is not None:
        if any(file_column in table.column_names for table in edges):
            raise ValueError(
                f"the files have a column {file_column!r} already. Choose another name with fileColumn="
            )
        names = list(map(os.path.basename, paths))
        names = names if len(set(names)) == len(names) else paths
        edges = [
            table.append_column(file_column, pa.repeat(name, len(table)))
            for table, name in zip(edges, names, strict=True)
        ]
    listed = [
        _renamed(part, [key], ("id",)) for part, key in zip(vertex_parts, keys[2 * len(parts) :], strict=True)
    ]
    # Where several tables list a vertex, the first has the say.
    for at in range(1, len(listed)):
        for earlier in listed[:at]:
            listed[at] = listed[at].filter(~np.isin(listed[at]["id"], earlier["id"]))
    return concatenated(edges, "files"), concatenated(listed, "vertex tables") if listed else None
