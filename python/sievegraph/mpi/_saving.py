"""Writes one file from all ranks' rows. They pass through the first rank, one rank's at a time."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from .._data import bits, elements
from .._data.arrays import to_numpy
from .._data.column import Floats
from .._errors import warn
from .._files import saving, streams, text_out
from .._store.storage import table_of
from ._groups import EVERYONE
from ._storage import common_types
from ._world import RANK, SIZE, check, total

_IN_SHARES = ("csv", "tsv", "edgelist", "parquet")


def _in_turn(table: pa.Table) -> Iterator[pa.Table]:
    """On the first rank, each rank's table, in one schema."""
    schema = pa.schema(common_types(dict(zip(table.column_names, table.columns, strict=True))))
    for sender in range(SIZE):
        data = pickle.dumps(table, 5) if sender == RANK else b""
        received = EVERYONE.exchange(np.frombuffer(data, np.uint8), [len(data)] + [0] * (SIZE - 1))[0]
        if not RANK:
            part = pickle.loads(received.data)
            yield part.cast(schema) if len(part) else schema.empty_table()


def _write_table(stream: Any, table: pa.Table, format: str, defuse: bool) -> None:
    import pyarrow.parquet

    with contextlib.ExitStack() as writers:
        for sender, part in enumerate(_in_turn(table)):
            if format != "parquet":
                text_out.write_table(stream, part, format, defuse, with_header=not sender)
                continue
            if not sender:
                writer = writers.enter_context(pyarrow.parquet.ParquetWriter(stream, part.schema))
            writer.write_table(part)


def _write_matrix(stream: Any, graph: Any, weight: Any) -> None:
    if weight is not None:
        graph = graph.where()
        graph.setEAttr("weight", weight if callable(weight) else lambda e: e[weight])
    graph = graph.copy() if graph._filters else graph
    run = graph._storage.edge_run(graph._view, numbered=True)
    rows, columns = (run[name].values + 1 for name in ("source", "target"))
    ends = (rows, columns) if graph._directed else (np.maximum(rows, columns), np.minimum(rows, columns))
    table, field = {"row": ends[0], "column": ends[1]}, "pattern"
    if "weight" in run and not total(
        not elements.is_numeric(run["weight"]) or not bits.flags(run["weight"].valid, len(rows)).all()
    ):
        field = "real" if isinstance(run["weight"], Floats) else "integer"
        table["weight"] = run["weight"].numbers().astype(np.float64 if field == "real" else np.int64)
    elif weight is not None:
        raise ValueError("weight must be a number for every visible edge")
    symmetry, order = "general" if graph._directed else "symmetric", graph.nvert()
    stream.write(
        f"%%MatrixMarket matrix coordinate {field} {symmetry}\n{order} {order} {graph.nedge()}\n".encode()
    )
    for part in _in_turn(pa.table(table)):
        text_out.write_numbers(stream, [to_numpy(column) for column in part.columns])


def save(
    graph: Any, path: str, format: str | None, vertices: Any, weight: Any = None, escapeFormulas: bool = False
) -> None:
    storage, view, format = graph._storage, graph._view, saving.format_of(path, format)
    vertex_format = "csv" if vertices is None else saving.format_of(os.fspath(vertices), None)
    if format not in (*_IN_SHARES, "mtx") or vertex_format not in _IN_SHARES:
        whole = graph.gather()
        if not RANK:
            whole.save(path, format=format, vertices=vertices, weight=weight, escapeFormulas=escapeFormulas)
        return
    lost = [f"the edge column {name!r}" for name in storage.edge_columns if name != (weight or "weight")]
    lost = lost if format == "mtx" else []
    if vertices is None:
        lost += [f"the vertex column {name!r}" for name in storage.vertex_columns]
        if format == "mtx":
            lost += ["the ids"] * bool(
                total(not np.array_equal(storage.keys.own.array, view.layout.numbers + 1))
            )
        elif alone := total((view.visible & (view.degrees("all") == 0)).sum()):
            lost.append(f"the vertices without edges ({alone:,})")
    if lost and not RANK:
        warn(f"{path} will not hold {', '.join(lost)}. Pass vertices= for a table of the vertices")
    with contextlib.ExitStack() as files:

        def opened(name: Any) -> Any:
            return io.BytesIO() if RANK else files.enter_context(streams.replacing(name))

        if vertices is not None:
            _write_table(opened(vertices), table_of(storage.vertex_run(view)), vertex_format, escapeFormulas)
        if format == "mtx":
            _write_matrix(opened(path), graph, weight)
        else:
            _write_table(opened(path), table_of(storage.edge_run(view)), format, escapeFormulas)
        check()
