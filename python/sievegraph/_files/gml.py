"""GML, as NetworkX, igraph, Cytoscape and yEd write it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from html.entities import name2codepoint
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._data import arrays
from .._errors import FormatError
from . import findings, rows, type_notes
from .options import DEEPEST, Options, Tables
from .text_out import around, spelt, write_lines

_ITEM = re.compile(
    r'(?:\s|#[^\n]*+)*+(?:([A-Za-z_][\w.-]*+)\s*+(?:(\[)|"([^"]*+)"|([^\s\[\]"]++))|(\])|(.|\Z))'
)
_ENTITY = re.compile(r"&(?:#([0-9]{1,7})|#[xX]([0-9a-fA-F]{1,6})|(\w{1,10}));")
_NOTE = "sievegraph "
"""Starts the graph's comment if that holds what GML cannot: names, times, bools, and ids that are text."""
_TAKEN = ("id", "label", "source", "target", "key")


def _character(entity: re.Match[str]) -> str:
    code = (
        name2codepoint.get(entity[3], -1)
        if entity[3]
        else int(entity[1])
        if entity[1]
        else int(entity[2], 16)
    )
    return chr(code) if 0 <= code < 0xD800 or 0xE000 <= code < 0x110000 else entity[0]


def _number(word: str) -> Any:
    """Some writers leave single words bare."""
    try:
        return int(word) if word.lstrip("+-").isdigit() else float(word)
    except ValueError:
        return word


class _Repeated(list[Any]):
    """The values of a key that came more than once."""


def _parsed(text: str, path: str) -> dict[str, Any]:
    current: dict[str, Any] = {}
    outer: list[dict[str, Any]] = []
    for found in _ITEM.finditer(text):
        key, opening, string, word, closing, stray = found.groups()
        if key:
            value: Any = (
                {}
                if opening
                else _number(word)
                if word
                else _ENTITY.sub(_character, string)
                if "&" in string
                else string
            )
            if key not in current:
                current[key] = value
            elif type(current[key]) is _Repeated:
                current[key].append(value)
            else:
                current[key] = _Repeated([current[key], value])
            if not opening:
                continue
            outer.append(current)
            current = value
        if closing and outer:
            current = outer.pop()
        elif closing or stray or (stray == "" and outer) or len(outer) > DEEPEST:
            problem = f"lists nest more than {DEEPEST} deep" if opening else "the GML is damaged or cut short"
            raise FormatError(problem, path, text.count("\n", 0, found.end()) + 1)
    return current


def _flattened(block: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in block.items():
        if type(value) is dict:
            yield from _flattened(value, f"{prefix}{key}.")
        elif type(value) is _Repeated:
            yield prefix + key, [item for item in value if item != "_networkx_list_start"]
        else:
            yield prefix + key, value


def _lists(graph: dict[str, Any], tag: str, path: str) -> dict[str, list[Any]]:
    blocks = graph.get(tag, _Repeated())
    blocks = blocks if type(blocks) is _Repeated else [blocks]
    if set(map(type, blocks)) - {dict}:
        raise FormatError(f"each {tag} of GML must be a list in brackets", path)
    lists = rows.attribute_lists(blocks, path)
    if any(not {dict, _Repeated}.isdisjoint(map(type, values)) for values in lists.values()):
        lists = rows.attribute_lists([dict(_flattened(block)) for block in blocks], path)
    for needed in ("id",) if tag == "node" else ("source", "target"):
        lists.setdefault(needed, [None] * len(blocks))
    return lists


def _note(graph: dict[str, Any]) -> dict[str, Any]:
    comment = graph.get("comment")
    try:
        note = (
            json.loads(comment.removeprefix(_NOTE))
            if isinstance(comment, str) and comment.startswith(_NOTE)
            else {}
        )
    except (ValueError, RecursionError):
        return {}
    return note if isinstance(note, dict) else {}


def _restored(table: dict[str, Any], notes: Any) -> dict[str, Any]:
    """`notes` lists every column that `write` was given."""
    if not (isinstance(notes, dict) and all(isinstance(note, dict) for note in notes.values())):
        return table
    length = len(next(iter(table.values())))
    restored: dict[str, Any] = {name: table[name] for name in ("id", "source", "target") if name in table}
    for key, note in notes.items():
        column = table.get(key, pa.nulls(length))
        is_flag = note.get("type") == "bool" and pa.types.is_integer(column.type)
        column = (
            column.cast(pa.bool_())
            if is_flag
            else type_notes.restored(column, note.get("type"), note.get("zone"))
        )
        restored.setdefault(str(note.get("name", key)), column)
    return restored | {
        key: column for key, column in table.items() if key not in notes and key not in restored
    }


def read(data: bytes, path: str, options: Options) -> Tables:
    with rows.without_collections():
        graph = _parsed(data.decode(), path).get("graph")
        if type(graph) is not dict:
            raise FormatError("a GML file must have one graph", path)
        nodes, edges, note = _lists(graph, "node", path), _lists(graph, "edge", path), _note(graph)
    count, size = len(nodes["id"]), len(edges["source"])
    numbers = rows.ids_of(
        [*nodes["id"], *edges.pop("source"), *edges.pop("target")], "an id, source or target", path
    )
    labels = nodes.get("label", [None])
    # As in NetworkX, where labels tell the nodes apart they are the ids.
    has_labels = set(map(type, labels)) <= {str, int} and len(set(labels)) == count
    field = str(options.id) if options.id is not None else "label" if has_labels and count else "id"
    findings.note(
        path,
        "id",
        repr(field),
        "it was given"
        if options.id is not None
        else "the labels are distinct"
        if field == "label"
        else "there are no distinct labels",
    )
    if field not in nodes:
        raise FormatError(f"the nodes have no {field!r}. They have: {', '.join(nodes)}", path)
    own, ids = numbers[:count], numbers
    if field != "id":
        places = pc.index_in(numbers, own)
        if places.null_count or len(pc.unique(own)) < count:
            raise FormatError("an edge names a node that is not listed, or two nodes have one id", path)
        ids = rows.ids_of(nodes.pop(field), f"the {field}", path).take(places)
        ids = ids.cast(pa.string()) if arrays.is_text(ids.type) and note.get("ids") != "text" else ids
    listed = nodes.pop("id")
    if field != "id" and listed not in (list(range(count)), list(range(1, count + 1))):
        nodes["idInFile"] = listed
    ends = {"source": ids[count : count + size], "target": ids[count + size :]}
    return Tables(
        _restored(rows.with_attributes(ends, edges, path), note.get("edge")),
        _restored(rows.with_attributes({"id": ids[:count]}, nodes, path), note.get("node")),
        "edges" if graph.get("directed") == 1 else "undirected",
    )


def _escaped(text: str) -> str:
    return re.sub(
        r'[^ -~]|[&"]',
        lambda found: {"&": "&amp;", '"': "&quot;"}.get(found[0]) or f"&#{ord(found[0])};",
        text,
    )


def _values(column: Any, name: str) -> Any:
    if pa.types.is_boolean(column.type):
        return column.cast(pa.int8()).cast(pa.string())
    texts = spelt(column, f"column {name!r}")
    if pa.types.is_floating(column.type):
        texts = pc.replace_substring_regex(pc.utf8_upper(texts), r"^(-?\d+)E", r"\1.0E")
        return pc.replace_substring_regex(texts, "^INF", "+INF")
    if pa.types.is_integer(column.type):
        return texts
    if pc.any(pc.match_substring_regex(texts, '[^ -~]|[&"]')).as_py():
        texts = pa.array([text and _escaped(text) for text in texts.to_pylist()], pa.string())
    return pc.binary_join_element_wise('"', texts, '"', "")


def _notes(table: pa.Table, tag: str) -> dict[str, dict[str, str]]:
    """For each attribute, the key that GML allows, and what is needed to get the column back."""
    notes: dict[str, dict[str, str]] = {}
    for field in list(table.schema)[1 + (tag == "edge") :]:
        key = re.sub(r"[^A-Za-z0-9_]", "_", field.name)
        key = key if key[:1].isalpha() else f"x{key}"
        while (
            (key in _TAKEN and (tag, key) != ("edge", "label"))
            or key in notes
            or (key != field.name and key in table.column_names)
        ):
            key += "_"
        note = {"type": "bool"} if pa.types.is_boolean(field.type) else type_notes.note_of(field.type)
        notes[key] = note | ({} if key == field.name else {"name": field.name})
    return notes


def write(stream: Any, edges: pa.Table, vertices: pa.Table, directed: bool) -> None:
    """Nodes are numbered from 0, and labelled with their ids."""
    ids = vertices["id"].combine_chunks()
    ends = {name: pc.index_in(edges[name], ids) for name in ("source", "target")}
    pairs = np.stack([arrays.to_numpy(column).astype(np.int64) for column in ends.values()])
    pairs = pairs if directed else np.sort(pairs, axis=0)
    has_parallels = len(np.unique(pairs[0] << 32 | pairs[1])) < len(edges)
    notes = {"node": _notes(vertices, "node"), "edge": _notes(edges, "edge")}
    comment = _NOTE + json.dumps({"ids": "text" if arrays.is_text(ids.type) else "integers", **notes})
    head = ["graph [", f'  comment "{_escaped(comment)}"', f"  directed {directed:d}"]
    stream.write("\n".join([*head, *["  multigraph 1"] * has_parallels, ""]).encode())
    own = {"node": {"id": np.arange(len(ids)), "label": spelt(ids)}, "edge": ends}
    for tag, table in (("node", vertices), ("edge", edges)):
        columns = own[tag] | {key: table[note.get("name", key)] for key, note in notes[tag].items()}
        for batch in pa.table(columns).to_batches(1 << 14):
            items = [
                around(f"    {key} ", _values(column, key), "\n")
                for key, column in zip(columns, batch.columns, strict=True)
            ]
            write_lines(stream, [f"  {tag} [\n", *items, "  ]"], "")
    stream.write(b"]\n")
