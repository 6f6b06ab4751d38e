"""Tables whose columns come with types: Parquet, Arrow, JSON records, and those that a user passes."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._data import arrays
from .._data.numbering import plain_ids
from .._errors import FormatError, optional_import, warn
from . import spellings, streams
from .cell_types import retyped
from .key_columns import Heading
from .options import Options


class TypedSheet:
    def __init__(
        self, columns: Mapping[str, Any], path: str, options: Options, *, is_named: bool = True
    ) -> None:
        self.path, self._options = path, options
        self._columns = retyped(dict(columns), options, path)
        self.heading = Heading(list(columns), is_named, is_edge_list=not is_named)
        self._plain: dict[int, Any] = {}

    def values(self, at: int) -> Any:
        if at not in self._plain:
            self._plain[at] = plain_ids(self._columns[self.heading.names[at]])
        return self._plain[at]

    cells = values

    def table(self, keys: Sequence[int], *, are_numbers: bool = False) -> dict[str, Any]:
        """The key columns first."""
        names, columns = self.heading.names, dict(self._columns)
        ends = {f"{names[at]}{'_' * (at in keys[:place])}": self.values(at) for place, at in enumerate(keys)}
        # A large_string is text for certain, whatever it looks like.
        ends = {
            name: column.cast(pa.large_string()) if arrays.is_text(column.type) else column
            for name, column in ends.items()
        }
        columns = ends | {name: column for name, column in columns.items() if name not in ends}
        for name in ends:
            if not (gaps := columns[name].null_count):
                continue
            if self._options.onError == "raise":
                row = pc.index(columns[name].is_null(), True).as_py()
                raise FormatError(
                    f"row {row} has no {name!r}. Pass onError='skip' to leave out such rows", self.path
                )
            warn(f"{self.path}: skipped {gaps:,} rows that lack {name!r}")
            kept = columns[name].is_valid()
            columns = {other: column.filter(kept) for other, column in columns.items()}
        return columns


def _with_range_index(table: pa.Table) -> pa.Table:
    """pandas keeps an index that counts in steps only in its metadata."""
    with contextlib.suppress(KeyError, TypeError, ValueError):
        for index in json.loads((table.schema.metadata or {})[b"pandas"])["index_columns"]:
            if isinstance(index, dict) and index["name"] not in (None, *table.column_names):
                steps = range(index["start"], index["stop"], index["step"])
                if len(steps) == len(table):
                    table = table.append_column(
                        index["name"], pa.array(np.arange(steps.start, steps.stop, steps.step))
                    )
    return table


def checked(read: Callable[[], pa.Table], path: str, format: str) -> pa.Table:
    """What `read` takes from a Parquet or Arrow file."""
    streams.require_room_for_arrow(0, path)
    try:
        table = read()
        if any(
            (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period" for field in table.schema
        ):
            # Until pandas has made its types known, a period is a bare count of months or days.
            optional_import("pandas.core.arrays.arrow.extension_types", "pandas")
            table = read()
        table.validate(full=True)
        table = _with_range_index(table)
        return table.select(
            [at for at, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
        )
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError, KeyError) as error:
        raise FormatError(f"this is not a whole {format} file: {error}", path) from None


def read(data: bytes, path: str, format: str) -> pa.Table:
    import pyarrow.parquet

    def table() -> pa.Table:
        if format == "parquet":
            return pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read()
        opener = pa.ipc.open_file if data.startswith(b"ARROW1") else pa.ipc.open_stream
        return opener(pa.py_buffer(data)).read_all()

    return checked(table, path, format)


def partition_values(partitions: Sequence[Mapping[str, str | None]], options: Options) -> dict[str, Any]:
    """For each name that the folders give, one value for each file: integers or times if all are, or else text."""
    columns = {}
    for name in dict.fromkeys(name for values in partitions for name in values):
        texts = pa.array([values.get(name) for values in partitions], pa.string())
        parsers = (
            ()
            if name in options.types
            else (spellings.canonical_integers, _fractions, _flags, spellings.iso_times)
        )
        columns[name] = next((typed for parse in parsers if (typed := parse(texts)) is not None), texts)
    return columns


def _fractions(texts: Any) -> Any:
    is_plain = spellings.matching(texts, r"-?(0|[1-9]\d*)\.\d+").null_count == texts.null_count
    return texts.cast(pa.float64()) if is_plain else None


def _flags(texts: Any) -> Any:
    return (
        spellings.bools(texts)
        if spellings.matching(texts, "true|false").null_count == texts.null_count
        else None
    )
