"""What `load` would make of a table that `save` writes. A few rows are written and read back to find out."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._data import kinds
from .._data.column import Floats
from .._errors import FormatError
from . import id_columns, readers
from .layout import SAMPLE_LINES
from .options import Options

_TYPE_OF = {"text": "text", "integer": "int", "float": "float", "bool": "bool"}


def probe_of(table: pa.Table) -> pa.Table:
    """The rows that decide the layout, and some that have a value in each column that is empty there."""
    head = table.slice(0, SAMPLE_LINES)
    parts = [head]
    for column, start in zip(table.columns, head.columns, strict=True):
        if start.null_count == len(head) and column.null_count < len(table):
            parts.append(table.slice(pc.index(column.is_valid(), True).as_py(), 20))
    return pa.concat_tables(parts)


def _read(write: Callable[[Any], None], format: str, options: Options) -> Any:
    write(stream := io.BytesIO())
    return readers.read(io.BytesIO(stream.getvalue()), format, options)


def read_back(write: Callable[[Any], None], format: str, keys: int) -> dict[str, Any] | FormatError:
    """The columns of a text table."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            table: dict[str, Any] = _read(write, format, Options((None,) * keys)).main.table(range(keys))
        except FormatError as error:
            return error
        names = list(table)[:keys]
        return table | dict(
            zip(names, id_columns.unify_ids([table[name] for name in names], ""), strict=True)
        )


def read_back_attributes(
    write: Callable[..., None], probe: pa.Table, format: str, *, of_edges: bool
) -> dict[str, Any]:
    """These columns, after they were those of the edges or the vertices of a whole graph."""
    ids, attributes = (
        pa.array(range(len(probe)), pa.int64()),
        dict(zip(probe.column_names, probe.columns, strict=True)),
    )
    edges = pa.table({"source": ids, "target": ids} | (attributes if of_edges else {}))
    vertices = pa.table({"id": ids} | ({} if of_edges else attributes))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        back = _read(lambda stream: write(stream, edges, vertices, True), format, Options())
    return dict(back.edges if of_edges else back.vertices)


def changes(table: pa.Table, back: dict[str, Any] | FormatError) -> dict[str, tuple[str, str]]:
    """For each column that comes back as something else, its type before and after."""
    if isinstance(back, FormatError):
        return {"its rows": ("", f"an error ({back.args[0]})")}
    found = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count == len(column):
            continue
        if name not in back:
            found[name] = "", "a column of another name"
            continue
        before, after = (kinds.from_arrow(values) for values in (column, back[name]))
        if before.type_name != after.type_name:
            found[name] = before.type_name, after.type_name
        elif not isinstance(before, Floats) and before.objects() != after.objects():
            found[name] = before.type_name, "other values"
    return found


def advice(found: dict[str, tuple[str, str]]) -> str:
    listed = ", ".join(
        f"{name!r}{f' ({before})' * bool(before)} as {after}" for name, (before, after) in found.items()
    )
    types = {
        name: _TYPE_OF[before]
        for name, (before, after) in found.items()
        if before in _TYPE_OF and after != "other values"
    }
    return f"will read back {listed}. {f'Load it with types={types}, or save' if types else 'Save'} as .sieve to keep all"
