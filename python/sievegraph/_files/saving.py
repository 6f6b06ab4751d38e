"""From a graph's storage to files."""

from __future__ import annotations

import contextlib
import os
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._data import elements, texts
from .._data.arrays import is_text
from .._data.visible import Visible
from .._errors import warn
from .._store.storage import Storage
from .._store.weights import Weight, weight_column
from . import (
    challenge,
    formats,
    gexf,
    gml,
    graphml,
    matrix_market,
    round_trip,
    sieve,
    spellings,
    streams,
    text_out,
)
from .streams import sibling

TABLES = ("csv", "tsv", "edgelist", "parquet", "arrow")
_WHOLE_GRAPHS = {"graphml": graphml.write, "gexf": gexf.write, "gml": gml.write}


def format_of(path: str, format: str | None) -> str:
    found = formats.checked(format) or formats.by_name(path)
    if found and found not in formats.ONLY_READ:
        return found
    known = ", ".join(names[0] for name, names in formats.EXTENSIONS.items() if name not in formats.ONLY_READ)
    problem = f"{found} is read, but not written" if found else f"the name {path!r} shows no format"
    raise ValueError(f"{problem}. End it in one of {known}, or pass format=")


def write_table(stream: Any, table: pa.Table, format: str, defuse: bool, *, marks_text: bool = False) -> None:
    if format == "parquet":
        import pyarrow.parquet

        pyarrow.parquet.write_table(table, stream)
    elif format == "arrow":
        with pa.ipc.new_file(stream, table.schema) as writer:
            writer.write_table(table)
    elif format in TABLES:
        text_out.write_table(stream, table, format, defuse, marks_text=marks_text)
    else:
        raise ValueError(f"a table cannot be saved as {format}. Use one of {', '.join(TABLES)}")


def _write_checked(stream: Any, table: pa.Table, keys: int, path: str, format: str, defuse: bool) -> None:
    """Writes a table with this many key columns, and warns of what would not come back the same."""
    marks_text, probe = False, round_trip.probe_of(table)

    def changes() -> dict[str, tuple[str, str]]:
        write = partial(write_table, table=probe, format=format, defuse=False, marks_text=marks_text)
        return round_trip.changes(probe, round_trip.read_back(write, format, keys))

    if format in ("csv", "tsv", "edgelist"):
        found = changes()
        if len(table.columns) > 1 and all(map(text_out.is_quoted, table.schema.types)):
            plain = [column for column in table.columns if is_text(column.type)]
            marks_text = bool(found) or not all(texts.are_tidy(column, spellings.MISSING) for column in plain)
            found = changes() if found else found
        # A lone column of ids takes its type from the edges.
        if found and len(table.columns) > 1:
            warn(f"{path} {round_trip.advice(found)}")
    write_table(stream, table, format, defuse, marks_text=marks_text)


def _write_whole(stream: Any, storage: Storage, path: str, format: str) -> None:
    write, directed = _WHOLE_GRAPHS[format], storage.view.is_directed
    edges, vertices = storage.edge_table(storage.view), storage.vertex_table(storage.view)
    write(stream, edges, vertices, directed)
    found: dict[str, tuple[str, str]] = {}
    for table, keys in ((edges, 2), (vertices, 1)):
        # The ids always come back, so stand-ins serve, and each table is tried by itself.
        probe = round_trip.probe_of(table.select(range(keys, table.num_columns)))
        if probe.num_columns:
            found |= round_trip.changes(
                probe, round_trip.read_back_attributes(write, probe, format, of_edges=keys == 2)
            )
    if found:
        warn(f"{path} {round_trip.advice(found)}")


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


def _warn_of_losses(storage: Storage, path: str, format: str, weight: Weight, has_vertex_file: bool) -> None:
    """Tells what the format has no place for, and the keyword that gives it one."""
    of_edges = [] if format in TABLES else [name for name in storage.edge_columns if name != weight]
    of_vertices = []
    if not has_vertex_file:
        of_vertices += [f"the vertex column {name!r}" for name in storage.vertex_columns]
        if format in TABLES:
            used = np.zeros(len(storage.ids), np.bool_)
            used[storage.view.targets()] = used[storage.sources()] = True
            of_vertices += [f"the vertices without edges ({np.count_nonzero(~used):,})"] * (not used.all())
        elif format not in ("adjacency", "graphalytics") and not np.array_equal(
            storage.ids.array, np.arange(1, len(storage.ids) + 1)
        ):
            of_vertices.append("the ids, which become 1, 2, ... in their sorted order")
    remedies = ["pass weight= for the one number that each edge keeps"] * (
        bool(of_edges) and format != "adjacency"
    )
    remedies += ["pass vertices= for a table of the vertices"] * bool(of_vertices)
    if lost := [f"the edge column {name!r}" for name in of_edges] + of_vertices:
        remedy = ", or ".join([*remedies, "save as .sieve"])
        warn(f"{path} will not hold {', '.join(lost)}. {remedy[0].upper()}{remedy[1:]}")


def save(
    storage: Storage, path: str, format: str | None, vertices: Any, weight: Weight, defuse: bool
) -> None:
    """`storage` has nothing hidden."""
    format = format_of(path, format)
    if weight is None and format != "adjacency" and "weight" in storage.edge_columns:
        column = storage.edge_columns["weight"]
        weight = "weight" if elements.is_numeric(column) and column.valid is None else None
    if format not in ("sieve", *_WHOLE_GRAPHS):
        _warn_of_losses(storage, path, format, weight, vertices is not None)
    with contextlib.ExitStack() as files:
        if vertices is not None:
            name = os.fspath(vertices)
            stream = files.enter_context(streams.replacing(name))
            _write_checked(stream, storage.vertex_table(storage.view), 1, name, format_of(name, None), defuse)
        stream = files.enter_context(
            streams.replacing(sibling(path, ".e") if format == "graphalytics" else path)
        )
        if format == "sieve":
            sieve.write(stream, storage)
        elif format in _WHOLE_GRAPHS:
            _write_whole(stream, storage, path, format)
        elif format in TABLES:
            for name, column in (*storage.edge_columns.items(), *storage.vertex_columns.items()):
                if column.for_users() is not column:
                    warn(
                        f"in {path}, a key that a dict of {name!r} lacks comes back as None. Save as .sieve to keep both"
                    )
            _write_checked(stream, storage.edge_table(storage.view), 2, path, format, defuse)
        else:
            weights = (
                None
                if weight is None
                else weight_column(Visible.edges(storage, storage.view), weight).numbers()
            )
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
