"""GEXF, which is Gephi's."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._data.arrays import is_text
from .._errors import FormatError, warn
from . import rows, spellings, xml_text
from .options import Tables
from .text_out import around, write_lines
from .xml_text import OURS

_NEEDED = {"node": ("id",), "edge": ("source", "target"), "attribute": ("id",), "attvalue": ("value",)}
_OWN_FIELDS = ("label", "weight", "kind", "pid", "start", "end", "timestamp")
_DRAWN = {
    "position": {"x": "x", "y": "y", "z": "z"},
    "size": {"value": "size"},
    "thickness": {"value": "thickness"},
}
_DIRECTIONS = ("directed", "undirected", "mutual")


class _Reader(xml_text.Reader):
    """An element's values are kept among its attributes, under the id of their declaration after a space."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.declared: dict[str, dict[str, dict[str, Any]]] = {"node": {}, "edge": {}}
        self.rows: dict[str, list[dict[str, Any]]] = {"node": [], "edge": [], "graph": []}
        self.changing: set[str] = set()
        """The attributes that have several values over time."""

    def start(self, name: str, attributes: dict[str, Any]) -> None:
        tag = name.rpartition(" ")[2]
        if not self.open and tag != "gexf":
            self.fail(f"this XML is not GEXF: it starts with <{tag}>")
        self.enter(tag, attributes, _NEEDED.get(tag, ()))
        if tag in self.rows:
            self.rows[tag].append(attributes)
        elif tag == "attribute":
            self.declared.get(self.open[-2][1].get("class", "node"), {})[attributes["id"]] = attributes
        elif (
            tag in ("attvalue", "spell", "slice") and len(self.open) > 3 and self.open[-3][0] in self.declared
        ):
            self._keep_value(tag, attributes, *self.open[-3])
        elif tag in (*_DRAWN, "color") and self.open[-2][0] in self.declared:
            self._keep_drawn(tag, attributes, self.open[-2][1])

    def _keep_value(
        self, tag: str, attributes: dict[str, Any], owner_tag: str, owner: dict[str, Any]
    ) -> None:
        if tag != "attvalue":
            self.changing.update(owner.keys() & attributes.keys() & {"start", "end"})
            owner.update({name: attributes[name] for name in attributes.keys() & {"start", "end"}})
            return
        id = str(attributes.get("for", attributes.get("id")))
        if (declaration := self.declared[owner_tag].get(id)) is None:
            if id != "weight":
                self.fail(f"no <attribute> declares {id!r}")
            declaration = self.declared[owner_tag][id] = {"id": id, "type": "double"}
        title = str(declaration.get("title", id))
        if f" {id}" in owner:
            self.changing.add(title)
        # NetworkX declares the type of the first value.
        is_fraction = "." in attributes["value"] and declaration.get("type") in ("integer", "long")
        owner[f" {id}"] = self.value(
            attributes["value"], "double" if is_fraction else declaration.get("type"), title
        )

    def _keep_drawn(self, tag: str, attributes: dict[str, Any], owner: dict[str, Any]) -> None:
        drawn = owner.setdefault("viz ", {})
        if tag == "color":
            channels = [self.value(attributes.get(channel, "0"), "int", "color") or 0 for channel in "rgb"]
            drawn["color"] = attributes.get("hex") or "#{:02x}{:02x}{:02x}".format(*channels)
        for field, name in _DRAWN.get(tag, {}).items():
            if field in attributes:
                drawn[name] = self.value(attributes[field], "double", name)

    def end(self, name: str) -> None:
        tag, _ = self.open.pop()
        if tag == "default" and self.open[-1][0] == "attribute":
            declaration = self.open[-1][1]
            declaration[" default"] = self.value(
                "".join(self.text), declaration.get("type"), declaration["id"]
            )

    def _own(self, name: str, texts: Any) -> Any:
        """GEXF's own fields have no declared type."""
        if name in ("label", "kind", "pid"):
            return texts
        readings = (
            spellings.cast(texts, pa.int64()),
            spellings.cast(texts, pa.float64()),
            spellings.iso_times(texts),
        )
        return next((column for column in readings if column is not None), texts)

    def columns(self, tag: str, ends: tuple[str, ...]) -> dict[str, Any]:
        listed, are_text = self.rows[tag], self.rows["graph"][0].get(f"{OURS} ids") == "text"
        table = {name: xml_text.id_column([row[name] for row in listed], are_text=are_text) for name in ends}
        rows.require_room(len(listed), len(self.declared[tag]), self.path)
        present, found = set[str]().union(*listed), []
        for name in _OWN_FIELDS:
            if name in present:
                found.append(
                    (name, self._own(name, pa.array([row.get(name) for row in listed], pa.string())))
                )
        if tag == "edge" and "id" in present:
            ids = pa.array([row.get("id") for row in listed], pa.string())
            if not ids.equals(pa.array(np.arange(len(ids))).cast(pa.string())):
                found.append(("id", ids))
        for id, declaration in self.declared[tag].items():
            title, key, default = declaration.get("title", id), f" {id}", declaration.get(" default")
            column = rows.column_of([row.get(key, default) for row in listed], title, self.path)
            if pa.types.is_null(column.type):
                column = column.cast(xml_text.empty_type(declaration.get("type")))
            found.append((title, xml_text.restored(column, declaration)))
        if "viz " in present:
            drawn = rows.attribute_lists([row.get("viz ", {}) for row in listed], self.path)
            found += [(name, pa.array(values)) for name, values in drawn.items()]
        for name, column in found:
            while name in table:
                name += "_"
            table[name] = column
        if "weight" in present and xml_text.declared_type(table["weight"].type) != "string":
            # Gephi leaves out a weight of 1.
            table["weight"] = table["weight"].fill_null(1)
        return _in_noted_order(table, self.rows["graph"][0].get(f"{OURS} {tag}s", ""), len(ends))


def _in_noted_order(table: dict[str, Any], note: str, keys: int) -> dict[str, Any]:
    """Labels and weights are written apart from the other columns, and a note has their places."""
    names, places = list(table), list(map(int, re.findall(r"[0-9]{1,5}", note)))
    if sorted(places) != list(range(len(names))) or places[:keys] != list(range(keys)):
        return table
    return {names[at]: table[names[at]] for at in places}


def read(data: bytes, path: str) -> Tables:
    reader = _Reader(path)
    reader.parse(data)
    if len(reader.rows["graph"]) != 1:
        raise FormatError(f"the file has {len(reader.rows['graph'])} graphs, and must have one", path)
    if reader.changing:
        warn(
            f"{path}: {', '.join(map(repr, sorted(reader.changing)))} change over time, and only the last values are kept"
        )
    by_default = reader.rows["graph"][0].get("defaultedgetype", "undirected")
    kinds = [edge.get("type", by_default).lower() for edge in reader.rows["edge"]]
    edges, vertices = reader.columns("edge", ("source", "target")), reader.columns("node", ("id",))
    if not set(kinds).issubset(_DIRECTIONS):
        # NetworkX puts any attribute named type here.
        edges.setdefault("type", pa.array([edge.get("type") for edge in reader.rows["edge"]], pa.string()))
    is_mutual = [(kind if kind in _DIRECTIONS else by_default) != "directed" for kind in kinds]
    if all(is_mutual) and (kinds or by_default != "directed"):
        return Tables(edges, vertices, "undirected")
    return Tables(edges, vertices, mutual=pa.array(is_mutual) if any(is_mutual) else None)


def _own_fields(table: pa.Table, tag: str) -> list[str]:
    """The columns that Gephi should take as labels and weights."""
    kinds = dict(zip(table.column_names, table.schema.types, strict=True))
    is_weight = (
        tag == "edge" and "weight" in kinds and xml_text.declared_type(kinds["weight"]) in ("long", "double")
    )
    has_weight = is_weight and not table["weight"].null_count and kinds["weight"] != pa.uint64()
    return ["label"] * ("label" in kinds and is_text(kinds["label"])) + ["weight"] * has_weight


def write(stream: Any, edges: pa.Table, vertices: pa.Table, directed: bool) -> None:
    parts = []
    for tag, table, keys in (("node", vertices, 1), ("edge", edges, 2)):
        own = table.column_names[:keys] + _own_fields(table, tag)
        parts.append((tag, table, own, [name for name in table.column_names if name not in own]))
    notes = ' sieve:ids="text"' * is_text(vertices["id"].type)
    for tag, table, own, others in parts:
        places = [[*own, *others].index(name) for name in table.column_names]
        notes += f' sieve:{tag}s="{" ".join(map(str, places))}"' * (places != sorted(places))
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<gexf xmlns="http://www.gexf.net/1.2draft" xmlns:sieve="{OURS}" version="1.2">',
        f'<graph mode="static" defaultedgetype="{"un" * (not directed)}directed"{notes}>',
    ]
    for tag, table, _, others in parts:
        declarations = [
            f'<attribute id="{at}" title="{xml_text.escaped_name(name)}" '
            f'type="{xml_text.declared_type(table[name].type)}"{xml_text.type_note(table[name].type)}/>'
            for at, name in enumerate(others)
        ]
        head += [f'<attributes class="{tag}" mode="static">', *declarations, "</attributes>"] * bool(others)
    stream.write("\n".join([*head, ""]).encode())
    for tag, table, own, others in parts:
        stream.write(f"<{tag}s>\n".encode())
        written = 0
        for batch in xml_text.batches(table):
            count = len(batch[own[0]])
            fields = [around(f' {name}="', batch[name], '"') for name in own]
            if tag == "edge":
                fields.insert(
                    0, around(' id="', pa.array(np.arange(written, written + count)).cast(pa.string()), '"')
                )
            values = [
                around(f'<attvalue for="{at}" value="', _as_java(batch[name], table[name].type), '"/>')
                for at, name in enumerate(others)
            ]
            body = ["><attvalues>", *values, f"</attvalues></{tag}>"] if others else ["/>"]
            write_lines(stream, [f"<{tag}", *fields, *body], "")
            written += count
        stream.write(f"</{tag}s>\n".encode())
    stream.write(b"</graph>\n</gexf>\n")


def _as_java(texts: Any, kind: pa.DataType) -> Any:
    """Gephi reads only its own spellings of the floats that are no numbers."""
    if not pa.types.is_floating(kind):
        return texts
    return pc.replace_substring(pc.replace_substring(texts, "nan", "NaN"), "inf", "Infinity")
