"""From paths to a graph's storage."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._data import arrow
from .._errors import FormatError, choices
from .._store.storage import Storage
from . import choosing, edge_lists, evidence, id_columns, readers, sources
from .evidence import Witness, alone
from .joining import joined_tables
from .options import Options, Tables
from .readers import Sheet, Sheets
from .typed_tables import TypedSheet

Summed = Callable[[Any], Any]


def _key_for(given: Any, paths: Sequence[str], at: int, keyword: str) -> Any:
    """`given` is one column for all files, a list with one for each, or a dict keyed by path or by name."""
    if isinstance(given, Mapping):
        by_path = {os.fspath(path): column for path, column in given.items()}
        return by_path.get(paths[at], by_path.get(os.path.basename(paths[at])))
    if isinstance(given, list | tuple):
        if len(given) != len(paths):
            raise ValueError(f"{keyword} names {len(given)} columns, for {len(paths)} files")
        return given[at]
    return given


def options_for_each(paths: Sequence[str], ends: tuple[Any, Any], options: Options) -> list[Options]:
    return [
        replace(
            options, keys=(_key_for(ends[0], paths, at, "source"), _key_for(ends[1], paths, at, "target"))
        )
        for at in range(len(paths))
    ]


def _are_numbers(witness: Witness, keys: Sequence[int]) -> bool:
    return all(witness.look(at).kind in ("number", "empty") for at in keys) and any(
        witness.look(at).kinds for at in keys
    )


def with_ends(
    found: Sequence[Tables | Sheets], options: Sequence[Options], summed: Summed = alone
) -> list[Tables]:
    """Chooses the ends of each sheet. Those with the same columns are parts of one table, and are judged together."""
    groups: dict[Any, list[Sheet]] = {}
    places: dict[int, Any] = {}
    for at, part in enumerate(found):
        if isinstance(part, Sheets):
            names, *traits = part.main.heading
            places[at] = (tuple(names), *traits, part.keys or options[at].keys)
            groups.setdefault(places[at], []).append(part.main)
    decided = {}
    for group, sheets in groups.items():
        witness = Witness(sheets, summed)
        keys = choosing.ends(sheets[0].heading, group[-1], witness, sheets[0].path)
        decided[group] = keys, _are_numbers(witness, keys)
    tables = []
    for at, part in enumerate(found):
        if isinstance(part, Tables):
            tables.append(part)
            continue
        keys, are_numbers = decided[places[at]]
        edges, path = part.main.table(keys, are_numbers=are_numbers), part.main.path
        if part.is_two_sided:
            ends = id_columns.unify_ids(list(edges.values())[:2], path)
            tables.append(edge_lists.with_sides_apart(edges | dict(zip(edges, ends, strict=False)), path))
        else:
            beside = (
                with_id(part.vertices, options[at].id, [Tables(edges)], summed) if part.vertices else None
            )
            tables.append(Tables(edges, beside))
    return tables


def with_id(
    sheet: Sheet, key: Any, parts: Sequence[Tables], summed: Summed = alone, *, is_whole: bool = False
) -> dict[str, Any]:
    """A table of vertices, with the column that holds the ends of these edges first.

    If the sheet `is_whole`, only the edges are spread over processes.
    """
    ends = [column for part in parts[:16] for column in list(part.edges.values())[:2]] if key is None else []
    wanted = summed([id for column in ends for id in evidence.spelt_ids(column)])
    witness = Witness([sheet], alone if is_whole else summed)
    keys = [choosing.vertex_id(sheet.heading, key, witness, wanted, sheet.path)]
    return sheet.table(keys, are_numbers=_are_numbers(witness, keys))


def vertex_sheet(vertices: Any, options: Options) -> Sheet:
    if not sources.is_source(vertices):
        return TypedSheet(
            arrow.to_columns(vertices, "vertices", keys=[str(options.keys[0])]), "vertices", options
        )
    given = os.fspath(vertices) if isinstance(vertices, os.PathLike) else vertices
    found = readers.read(given, None, options)
    if not isinstance(found, Sheets):
        raise FormatError("vertices must be a table, and this is a whole graph", sources.name_of(given))
    return found.main


def check_types(options: Options, parts: list[Tables], listed: dict[str, Any] | None) -> None:
    known = [*(name for part in parts for name in (*part.edges, *(part.vertices or ()))), *(listed or ())]
    for name in options.types.keys() - set(known):
        raise ValueError(f"types names {name!r}, which is no column. {choices(name, known)}")


def load(
    path: Any,
    directed: bool | None,
    ends: tuple[Any, Any],
    vertices: Any,
    options: Options,
    *,
    format: str | None = None,
    vertex_columns: Sequence[str] | None = None,
    file_column: str = "file",
) -> Storage:
    """If `directed` is `None`, the graph is directed unless the first file says that it is not."""
    files, are_several = sources.expanded(path)
    paths = list(map(sources.name_of, files))
    each, found = options_for_each(paths, ends, options), []
    as_it_is = not are_several and vertices is None and not options.types
    for file, own in zip(files, each, strict=True):
        part = readers.read(file, format, own, with_vertices=vertices is None, as_it_is=as_it_is)
        if isinstance(part, Storage):
            return part
        found.append(part)
    parts = with_ends(found, each)
    del found, part
    listed = None
    if vertices is not None:
        listed = with_id(vertex_sheet(vertices, options.for_vertices(vertex_columns)), options.id, parts)
    check_types(options, parts, listed)
    directed = parts[0].arcs != "undirected" if directed is None else directed
    edges, listed = joined_tables(parts, paths, listed, directed, file_column if are_several else None)
    del parts
    try:
        return Storage.from_tables(edges, "source", "target", listed, "id", directed)
    except (ValueError, TypeError, OverflowError) as error:
        raise FormatError(str(error), paths[0]) from None
