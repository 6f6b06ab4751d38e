"""From a graph's storage to files."""

from __future__ import annotations

import contextlib
import os
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._data import elements
from .._errors import warn
from .._store.storage import Storage
from .._store.weights import Weight, weight_column
from . import challenge, formats, graphml, matrix_market, sieve, streams, text_out
from .loading import sibling

TABLES = ("csv", "tsv", "edgelist", "parquet", "arrow")


def format_of(path: str, format: str | None) -> str:
    if found := formats.checked(format) or formats.by_name(path):
        return found
    known = ", ".join(extensions[0] for extensions in formats.EXTENSIONS.values())
    raise ValueError(f"the name {path!r} shows no format. End it in one of {known}, or pass format=")


def write_table(stream: Any, table: pa.Table, format: str, defuse: bool) -> None:
    if format == "parquet":
        import pyarrow.parquet

        pyarrow.parquet.write_table(table, stream)
    elif format == "arrow":
        with pa.ipc.new_file(stream, table.schema) as writer:
            writer.write_table(table)
    elif format in TABLES:
        text_out.write_table(stream, table, format, defuse)
    else:
        raise ValueError(f"a table cannot be saved as {format}. Use one of {', '.join(TABLES)}")


def _write_numbered(stream: Any, storage: Storage, format: str, weights: NDArray[Any] | None) -> None:
    order, edges = len(storage.ids), storage.in_given_order(None)
    sources, targets = (link.positions()[edges].astype(np.int64) for link in storage.edges.links.values())
    weights = (
        None
        if weights is None
        else weights[edges].astype(np.int8)
        if weights.dtype == bool
        else weights[edges]
    )
    if format == "mtx":
        ends = (
            (sources, targets)
            if storage.view.is_directed
            else (np.maximum(sources, targets), np.minimum(sources, targets))
        )
        return matrix_market.write(
            stream,
            (order, order),
            ends[0],
            ends[1],
            weights,
            "general" if storage.view.is_directed else "symmetric",
        )
    if format == "metis" and storage.view.is_directed:
        raise ValueError("METIS holds undirected graphs. Make one with sg.Graph.fromTable(G.edgeTable())")
    if not storage.view.is_directed:
        back = sources != targets
        sources, targets = np.append(sources, targets[back]), np.append(targets, sources[back])
        weights = None if weights is None else np.append(weights, weights[back])
    if format == "adjacency":
        return challenge.write_adjacency(
            stream, storage.vertex_table(storage.view)["id"].combine_chunks(), sources, targets
        )
    return (challenge.write_dimacs if format == "dimacs" else challenge.write_metis)(
        stream, order, sources, targets, weights
    )


def _lost(storage: Storage, format: str, weight: Weight, has_vertex_file: bool) -> list[str]:
    """What the format has no place for."""
    lost = (
        []
        if format in TABLES
        else [f"the edge column {name!r}" for name in storage.edge_columns if name != weight]
    )
    if not has_vertex_file:
        lost += [f"the vertex column {name!r}" for name in storage.vertex_columns]
        if format in TABLES:
            used = np.zeros(len(storage.ids), np.bool_)
            used[storage.view.targets()] = used[storage.sources()] = True
            lost += [f"the vertices without edges ({np.count_nonzero(~used):,})"] * (not used.all())
        elif format not in ("adjacency", "graphalytics") and not np.array_equal(
            storage.ids.array, np.arange(1, len(storage.ids) + 1)
        ):
            lost.append("the ids, which become 1, 2, ... in their sorted order")
    return lost


def save(
    storage: Storage, path: str, format: str | None, vertices: Any, weight: Weight, defuse: bool
) -> None:
    """`storage` has nothing hidden."""
    format = format_of(path, format)
    if weight is None and format != "adjacency" and "weight" in storage.edge_columns:
        column = storage.edge_columns["weight"]
        weight = "weight" if elements.is_numeric(column) and column.valid is None else None
    if format not in ("sieve", "graphml") and (lost := _lost(storage, format, weight, vertices is not None)):
        warn(
            f"{path} will not hold {', '.join(lost)}. Pass vertices= for a table of the vertices, or save as .sieve"
        )
    with contextlib.ExitStack() as files:
        if vertices is not None:
            write_table(
                files.enter_context(streams.replacing(vertices)),
                storage.vertex_table(storage.view),
                format_of(os.fspath(vertices), None),
                defuse,
            )
        stream = files.enter_context(
            streams.replacing(sibling(path, ".e") if format == "graphalytics" else path)
        )
        if format == "sieve":
            sieve.write(stream, storage)
        elif format == "graphml":
            graphml.write(
                stream,
                storage.edge_table(storage.view),
                storage.vertex_table(storage.view),
                storage.view.is_directed,
            )
        elif format in TABLES:
            write_table(stream, storage.edge_table(storage.view), format, defuse)
        else:
            weights = None if weight is None else weight_column(storage.edges, None, weight).numbers()
            if format != "graphalytics":
                return _write_numbered(stream, storage, format, weights)
            if storage.ids.is_text:
                raise ValueError("Graphalytics ids are integers, and these are text. Save as CSV")
            edges = storage.in_given_order(None)
            ends = [storage.ids.array[link.positions()[edges]] for link in storage.edges.links.values()]
            text_out.write_numbers(stream, ends + ([] if weights is None else [weights[edges]]))
            text_out.write_numbers(
                files.enter_context(streams.replacing(sibling(path, ".v"))), [storage.ids.array]
            )
