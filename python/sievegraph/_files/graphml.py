"""GraphML, with the habits of NetworkX, yEd and graph-tool."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import pyarrow as pa

from .._data.arrays import is_text
from .._errors import FormatError
from . import rows, xml_text
from .options import Tables
from .text_out import around, write_lines
from .xml_text import OURS

NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_NEEDED = {"node": ("id",), "edge": ("source", "target"), "key": ("id",), "data": ("key",)}
Key = dict[str, Any]


@lru_cache(maxsize=256)
def _tag(name: str) -> str:
    """Those of yEd start with "y:", and those of other extensions are empty."""
    namespace, _, tag = name.rpartition(" ")
    if "yworks" in namespace:
        return f"y:{tag}"
    return tag if not namespace or "graphml" in namespace else ""


class _Reader(xml_text.Reader):
    """An element's values are kept among its attributes, under the number of their key."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.keys: list[Key] = []
        self._by_id: dict[tuple[str, str], Key] = {}
        self.rows: dict[str, list[dict[Any, Any]]] = {"node": [], "edge": [], "graph": []}

    def start(self, name: str, attributes: dict[str, Any]) -> None:
        tag = _tag(name)
        if not self.open and tag != "graphml":
            self.fail(f"this XML is not GraphML or GEXF: it starts with <{name.rpartition(' ')[2]}>")
        if tag == "hyperedge":
            self.fail("hyperedges are not supported")
        if tag == "graph" and self.rows[tag] and len(self.open) == 1:
            self.fail("the file has more than one graph")
        self.enter(tag, attributes, _NEEDED.get(tag, ()))
        if tag == "key":
            # One id may stand for a key of nodes and for another of edges.
            attributes[" number"] = len(self.keys)
            self.keys.append(attributes)
            self._by_id[attributes.get("for", "all"), attributes["id"]] = attributes
            self._by_id["any", attributes["id"]] = attributes
        elif tag in self.rows:
            self.rows[tag].append(attributes)

    def end(self, name: str) -> None:
        tag, attributes = self.open.pop()
        if tag in ("data", "default"):
            owner_tag, owner = self.open[-1]
            id = attributes["key"] if tag == "data" else owner.get("id", "")
            key = (
                owner
                if owner_tag == "key"
                else self._by_id.get((owner_tag, id)) or self._by_id.get(("any", id))
            )
            if key is None:
                self.fail(f"no <key> declares {id!r}")
            if "yfiles.type" not in key:
                owner[key[" number"]] = self.value(
                    "".join(self.text), key.get("attr.type"), key.get("attr.name", id)
                )
        elif tag in ("y:NodeLabel", "y:EdgeLabel", "y:Label.Text", "y:Geometry"):
            self._keep_drawn(tag, attributes)

    def enter(self, tag: str, attributes: dict[str, Any], needed: tuple[str, ...]) -> None:
        if tag.startswith("y:") and self.open[-1][0].endswith("Label"):
            # A label's text comes before the elements that place it.
            self.open[-1][1].setdefault(" text", "".join(self.text))
        super().enter(tag, attributes, needed)

    def _keep_drawn(self, tag: str, attributes: dict[str, Any]) -> None:
        """yEd has the text that a user typed only in the drawing."""
        owner: dict[str, Any] = next((row for tag, row in reversed(self.open) if tag in ("node", "edge")), {})
        if tag == "y:Geometry":
            for axis in attributes.keys() & {"x", "y"}:
                owner.setdefault(f" {axis}", self.value(attributes[axis], "double", axis))
        elif label := attributes.get(" text", "".join(self.text)).strip():
            owner.setdefault(" label", label)

    def columns(self, tag: str, ends: tuple[str, ...]) -> dict[str, Any]:
        listed = self.rows[tag]
        are_text = any(graph.get(f"{OURS} ids") == "text" for graph in self.rows["graph"])
        table = {name: xml_text.id_column([row[name] for row in listed], are_text=are_text) for name in ends}
        keys = [
            key for key in self.keys if key.get("for", "all") in (tag, "all") and "yfiles.type" not in key
        ]
        rows.require_room(len(listed), len(keys), self.path)
        lists: dict[str, tuple[Key, list[Any]]] = {}
        for key in keys:
            number, name = key[" number"], str(key.get("attr.name", key["id"]))
            values = [row.get(number) for row in listed]
            # NetworkX writes a key for each type that an attribute has.
            if name in lists and not any(
                a is not None and b is not None for a, b in zip(lists[name][1], values, strict=True)
            ):
                lists[name][1][:] = [
                    b if a is None else a for a, b in zip(lists[name][1], values, strict=True)
                ]
                lists[name][0].setdefault(lists[name][0][" number"], key.get(number))
                continue
            while name in lists or name in table:
                name += "_"
            lists[name] = key, values
        for name, (key, values) in lists.items():
            if (default := key.get(key[" number"])) is not None:
                values = [default if value is None else value for value in values]
            column = rows.column_of(values, name, self.path)
            if pa.types.is_null(column.type):
                column = column.cast(xml_text.empty_type(key.get("attr.type")))
            table[name] = xml_text.restored(column, key)
        for name in ("label", "x", "y"):
            if name not in table and any(f" {name}" in row for row in listed):
                table[name] = pa.array([row.get(f" {name}") for row in listed])
        return table


def read(data: bytes, path: str) -> Tables:
    reader = _Reader(path)
    reader.parse(data)
    if not reader.rows["graph"]:
        raise FormatError("the file has no <graph>", path)
    by_default = reader.rows["graph"][0].get("edgedefault") != "undirected"
    directed = {xml_text.BOOLS.get(edge.get("directed", ""), by_default) for edge in reader.rows["edge"]}
    if len(directed) > 1:
        raise FormatError("the graph mixes directed and undirected edges", path)
    return Tables(
        reader.columns("edge", ("source", "target")),
        reader.columns("node", ("id",)),
        "edges" if next(iter(directed), by_default) else "undirected",
    )


def write(stream: Any, edges: pa.Table, vertices: pa.Table, directed: bool) -> None:
    parts = [("node", vertices, 1), ("edge", edges, 2)]
    head = ['<?xml version="1.0" encoding="UTF-8"?>', f'<graphml xmlns="{NAMESPACE}" xmlns:sieve="{OURS}">']
    for tag, table, keys in parts:
        head += [
            f'<key id="{tag}{at}" for="{tag}" attr.name="{xml_text.escaped_name(field.name)}" '
            f'attr.type="{xml_text.declared_type(field.type)}"{xml_text.type_note(field.type)}/>'
            for at, field in enumerate(table.schema)
            if at >= keys
        ]
    note = ' sieve:ids="text"' * is_text(vertices["id"].type)
    head.append(f'<graph edgedefault="{"un" * (not directed)}directed"{note}>\n')
    stream.write("\n".join(head).encode())
    for tag, table, keys in parts:
        for batch in xml_text.batches(table):
            columns = list(batch.items())
            ends = [around(f' {name}="', texts, '"') for name, texts in columns[:keys]]
            data = [
                around(f'<data key="{tag}{at}">', texts, "</data>")
                for at, (_, texts) in enumerate(columns)
                if at >= keys
            ]
            write_lines(stream, [f"<{tag}", *ends, ">", *data, f"</{tag}>"], "")
    stream.write(b"</graph>\n</graphml>\n")
