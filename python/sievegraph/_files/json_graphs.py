"""JSON: node-link graphs as NetworkX, D3 and Cytoscape write them, tables as pandas does, and JSON Lines."""

from __future__ import annotations

import contextlib
import json
import re
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from .._data import arrow
from .._errors import FormatError
from . import findings, key_columns, rows, streams
from .options import DEEPEST, Options, Tables
from .typed_tables import TypedSheet

_EDGE_LISTS = ("edges", "links")
_FLAT = {frozenset([bool]): pa.bool_(), frozenset([str]): pa.string(), frozenset([int]): pa.int64()}
_FLAT |= {frozenset([float]): pa.float64(), frozenset([int, float]): pa.float64()}
_GAP = re.compile(r"\A\s*\[\s*|\s*,\s*")
_BATCH = 1 << 22


def _parsed(text: bytes, path: str, first_line: int = 1) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FormatError(
            f"the JSON is damaged or cut short: {error.msg}", path, first_line + error.lineno - 1
        ) from None
    except RecursionError:
        raise FormatError(f"values nest more than {DEEPEST} deep", path) from None
    except ValueError as error:
        raise FormatError(f"the JSON cannot be read: {error}", path) from None


def _is_lines(data: bytes) -> bool:
    """Whether the first line is a whole value, and more follows."""
    first, _, rest = data.lstrip().partition(b"\n")
    try:
        return bool(rest) and not rest.isspace() and isinstance(json.loads(first), dict | list)
    except (ValueError, RecursionError):
        return False


def _lines(data: bytes, path: str) -> list[Any]:
    lines = data.split(b"\n")
    filled = [line for line in lines if line.strip()]
    try:
        if len(values := _parsed(b"[%s]" % b",".join(filled), path)) == len(filled):
            return list(values)
    except FormatError:
        pass
    return [_parsed(line, path, number) for number, line in enumerate(lines, 1) if line.strip()]


def _first_records(data: bytes) -> list[Any]:
    """Those in the first 64 KiB of a list."""
    text, records, end = data[: 1 << 16].decode(errors="replace"), [], 0
    with contextlib.suppress(ValueError, RecursionError):
        while gap := _GAP.match(text, end):
            record, end = json.JSONDecoder().raw_decode(text, gap.end())
            records.append(record)
    return records


def _flat_records(data: bytes, path: str, *, is_lines: bool) -> dict[str, Any] | None:
    """The quick way, if every record has the plain fields and the types of the first ones."""
    import pyarrow.json

    head = _lines(data[: data.find(b"\n", 1 << 16) + 1 or None], path) if is_lines else _first_records(data)
    if not all(isinstance(row, dict) for row in head) or (not is_lines and len(data) >= 2**30):
        return None
    lists = rows.attribute_lists(head, path)
    kinds = {name: _FLAT.get(frozenset(map(type, values)) - {type(None)}) for name, values in lists.items()}
    if None in kinds.values() or not kinds:
        return None
    rows.require_room(data.count(b"{"), len(kinds), path)
    streams.require_room_for_arrow(len(data), path)
    try:
        schema, block = pa.schema(kinds), _BATCH
        if not is_lines:
            # Arrow reads only objects.
            data = b'{"all":%s}' % data
            schema, block = pa.schema({"all": pa.list_(pa.struct(kinds))}), len(data) + 1
        parsing = pyarrow.json.ParseOptions(
            schema, newlines_in_values=not is_lines, unexpected_field_behavior="error"
        )
        table = pyarrow.json.read_json(
            pa.BufferReader(data), pyarrow.json.ReadOptions(block_size=block), parsing
        )
        table.validate(full=True)
    except (pa.ArrowException, UnicodeError):
        return None
    if is_lines:
        return arrow.to_columns(table, path)
    return dict(zip(kinds, pc.list_flatten(table[0]).flatten(), strict=True)) if len(table) == 1 else None


def _sheet(lists: dict[Any, list[Any]], path: str, options: Options, *, is_named: bool = True) -> TypedSheet:
    if len(set(map(len, lists.values()))) > 1:
        raise FormatError(
            "the lists of this JSON differ in length, so they are not the columns of a table", path
        )
    return TypedSheet(rows.with_attributes({}, lists, path), path, options, is_named=is_named)


def _records(records: list[Any], path: str, options: Options, names: Any = None) -> TypedSheet:
    if not records and not names:
        return TypedSheet(
            {name: pa.array([], pa.int64()) for name in ("source", "target")[: len(options.keys)]},
            path,
            options,
        )
    if all(isinstance(row, dict) for row in records) and not names:
        return _sheet(rows.attribute_lists(records, path), path, options)
    if (
        not all(isinstance(row, list) for row in records)
        or len(widths := {*map(len, records), *map(len, filter(None, [names]))}) > 1
    ):
        raise FormatError("this JSON is a list, but not of records, or of rows of one length", path)
    rows.require_room(len(records), width := widths.pop(), path)
    if not names and width == len(records) > 3:
        raise FormatError(
            "this JSON may be an adjacency matrix. If so, use fromScipy on it; if not, pass columns=", path
        )
    labels = names or [f"column{at + 1}" for at in range(width)]
    if not names and width == 3 and all(type(row[2]) in (int, float) for row in records):
        labels[2] = "weight"
    return _sheet(
        {str(name): [row[at] for row in records] for at, name in enumerate(labels)},
        path,
        options,
        is_named=bool(names),
    )


def _unwrapped(item: Any, path: str) -> dict[str, Any]:
    """Cytoscape, graphology and the JSON Graph Format keep the attributes one level down."""
    if not isinstance(item, dict):
        raise FormatError(f"in this JSON, {item!r:.40} is not a node or an edge", path)
    for wrapper in ("data", "attributes", "metadata"):
        if isinstance(item.get(wrapper), dict):
            item = item.pop(wrapper) | item
    return dict(item)


def _listed(items: Any, path: str, as_record: Any) -> list[dict[str, Any]]:
    if isinstance(items, dict):
        items = [{"id": id} | _unwrapped(item, path) for id, item in items.items()]
    if not isinstance(items, list):
        raise FormatError("in this JSON, the nodes and the edges are not lists", path)
    if set(map(type, items)) <= {dict} and not {"data", "attributes", "metadata"} & set().union(*items):
        return items
    return [_unwrapped(item if isinstance(item, dict) else as_record(item), path) for item in items]


def _edge_record(item: Any) -> Any:
    is_row = isinstance(item, list) and len(item) in (2, 3)
    return dict(zip(("source", "target", "weight"), item, strict=False)) if is_row else item


def _node_link(graph: dict[str, Any], path: str, options: Options) -> Tables:
    nodes = rows.attribute_lists(_listed(graph.get("nodes", []), path, lambda id: {"id": id}), path)
    listed: Any = next((graph[name] for name in _EDGE_LISTS if name in graph), [])
    edges = rows.attribute_lists(_listed(listed, path, _edge_record), path) or {"source": [], "target": []}
    names = list(edges)
    key_columns.given(names, options.keys, path)
    if (keys := next(key_columns.by_name(names, options.keys), None)) is None:
        raise FormatError(
            f"its edges have no source and target. Pass source= and target=. They have: {', '.join(names)}",
            path,
        )
    ends = {role: edges[names[at]] for role, at in zip(("source", "target"), keys, strict=True)}
    count, used = (
        max(map(len, nodes.values()), default=0),
        {id for end in ends.values() for id in end if type(id) in (int, str)},
    )
    # D3's older files refer to a node by its place in the list.
    choices = [options.id] if options.id is not None else ["id", "key", "name", *nodes]
    covering = (
        name
        for name in choices
        if name in nodes and used <= {id for id in nodes[name] if type(id) in (int, str)}
    )
    are_places = bool(used) and all(type(id) is int and 0 <= id < count for id in used)
    id = next(covering, None)
    id = None if are_places and id not in (options.id, "id", "key") else id
    if id is None and not are_places and nodes:
        id = next((name for name in choices[:3] if name in nodes), None)
        if id is None:
            raise FormatError(f"its nodes have no id. Pass id=. They have: {', '.join(nodes)}", path)
    findings.note(path, "id", repr(id) if id else "the place in the list", "the edges refer to it")
    ids = list(range(count)) if id is None else nodes.pop(id)
    together = rows.ids_of([*ends["source"], *ends["target"], *ids], "an id", path)
    size = len(ends["source"])
    others = {name: values for at, (name, values) in enumerate(edges.items()) if at not in keys}
    settings = graph.get("options")
    is_undirected = graph.get("directed") is False or (
        isinstance(settings, dict) and settings.get("type") == "undirected"
    )
    return Tables(
        rows.with_attributes({"source": together[:size], "target": together[size : 2 * size]}, others, path),
        rows.with_attributes({"id": together[2 * size :]}, nodes, path),
        "undirected" if is_undirected else "edges",
    )


def _graph_in(document: dict[str, Any], path: str) -> dict[str, Any] | None:
    if {"nodes", "adjacency"} <= document.keys():
        raise FormatError("this is NetworkX's adjacency JSON. Write it with node_link_data", path)
    for inner in (document, document.get("graph"), document.get("elements")):
        if isinstance(inner, dict) and any(isinstance(inner.get(name), list) for name in _EDGE_LISTS):
            return {"directed": document.get("directed")} | inner
    return None


def _table_in(document: dict[str, Any], path: str, options: Options) -> TypedSheet:
    """pandas' orients, and one record alone."""
    values, keys = list(document.values()), options.keys
    if isinstance(document.get("data"), list) and ("columns" in document or "schema" in document):
        names = document.get("columns")
        return _records(document["data"], path, options, names if isinstance(names, list) else None)
    names_keys = key_columns.are_named(list(document), keys)
    if values and all(isinstance(value, dict) for value in values):
        if names_keys:
            labels = dict.fromkeys(label for value in values for label in value)
            rows.require_room(len(labels), len(values), path)
            return _sheet(
                {name: list(map(value.get, labels)) for name, value in document.items()}, path, options
            )
        if key_columns.are_named(list(values[0]), keys):
            return _records(values, path, options)
    if names_keys:
        are_columns = all(isinstance(value, list) for value in values)
        return _sheet(document, path, options) if are_columns else _records([document], path, options)
    raise FormatError(
        "this JSON is neither a graph with nodes and edges nor a table with the usual columns. If its keys are "
        f"columns, pass {'source= and target=' if len(keys) == 2 else 'id='}. They are: {', '.join(list(document)[:20])}",
        path,
    )


def read(data: bytes, path: str, options: Options) -> Tables | TypedSheet:
    with rows.without_collections():
        is_lines = _is_lines(data)
        if columns := _flat_records(data, path, is_lines=is_lines):
            return TypedSheet(columns, path, options)
        document = _lines(data, path) if is_lines else _parsed(data, path)
        if isinstance(document, list):
            return _records(document, path, options, options.columns)
        if not isinstance(document, dict):
            raise FormatError("this JSON is one value, and not a graph or a table", path)
        graph = _graph_in(document, path) if len(options.keys) == 2 else None
        return _table_in(document, path, options) if graph is None else _node_link(graph, path, options)
