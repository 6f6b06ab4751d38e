"""GraphML, through expat. No entity is ever expanded or fetched."""

from __future__ import annotations

import re
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import escape

import pyarrow as pa

from .._data.arrow import is_text
from .._errors import FormatError
from . import spellings
from .options import Tables
from .text_out import spelt

NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
OURS = "urn:sievegraph"
"""Marks what GraphML has no type for: times, and ids that are text although they look like numbers."""
DEEPEST = 100
_ILLEGAL = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_BOOLS = {"true": True, "1": True, "false": False, "0": False}
_PARSERS: dict[str, Any] = {
    "boolean": lambda text: _BOOLS[text.strip().lower()],
    "int": int,
    "long": int,
    "integer": int,
    "float": float,
    "double": float,
}
_TYPES = {
    "boolean": pa.bool_(),
    "float": pa.float64(),
    "double": pa.float64(),
    "int": pa.int64(),
    "long": pa.int64(),
    "integer": pa.int64(),
}


class _Reader:
    def __init__(self, path: str) -> None:
        self.path, self.parser = path, expat.ParserCreate("utf-8", " ")
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        for handler in ("EntityDeclHandler", "SkippedEntityHandler"):
            setattr(self.parser, handler, lambda *_: self.fail("entities are not supported"))
        self.text: list[str] = []
        self.parser.CharacterDataHandler = self.text.append
        self.open: list[tuple[str, dict[str, Any]]] = []
        self.keys: dict[str, dict[str, Any]] = {}
        self.rows: dict[str, list[dict[str, Any]]] = {"node": [], "edge": [], "graph": []}

    def fail(self, message: str) -> None:
        raise FormatError(message, self.path, self.parser.CurrentLineNumber)

    def start(self, name: str, attributes: dict[str, Any]) -> None:
        namespace, _, tag = name.rpartition(" ")
        tag = (
            tag
            if namespace in ("", NAMESPACE) or ("graphml" in namespace and "yworks" not in namespace)
            else ""
        )
        if len(self.open) == DEEPEST or tag == "hyperedge" or (not self.open and tag != "graphml"):
            self.fail(
                "hyperedges are not supported"
                if tag == "hyperedge"
                else f"elements nest more than {DEEPEST} deep"
                if self.open
                else "this XML is not GraphML"
            )
        for needed in {"node": ("id",), "edge": ("source", "target"), "key": ("id",), "data": ("key",)}.get(
            tag, ()
        ):
            if needed not in attributes:
                self.fail(f"<{tag}> has no {needed}")
        if tag == "key":
            self.keys[attributes["id"]] = attributes
        elif tag in self.rows:
            if tag == "graph" and self.rows[tag] and len(self.open) == 1:
                self.fail("the file has more than one graph")
            self.rows[tag].append(attributes)
        self.open.append((tag, attributes))
        self.text.clear()

    def end(self, _: str) -> None:
        tag, attributes = self.open.pop()
        if tag in ("data", "default"):
            owner = self.open[-1][1]
            if (key := self.keys.get(attributes["key"] if tag == "data" else owner.get("id", ""))) is None:
                self.fail(f"no <key> declares {attributes.get('key')!r}")
            elif "yfiles.type" not in key:
                owner[f" {key['id']}"] = self.value(key, "".join(self.text))

    def value(self, key: dict[str, Any], text: str) -> Any:
        parse = _PARSERS.get(key.get("attr.type", "string"))
        try:
            return text if parse is None else parse(text) if text.strip() else None
        except (ValueError, KeyError):
            return self.fail(
                f"{text[:40]!r} is not a {key['attr.type']}, as {key.get('attr.name', key['id'])!r} must be"
            )

    def columns(self, tag: str, ends: tuple[str, ...]) -> dict[str, Any]:
        ids_are_text = any(graph.get(f"{OURS} ids") == "text" for graph in self.rows["graph"])
        table = {
            name: pa.array(
                [row[name] for row in self.rows[tag]], pa.large_string() if ids_are_text else pa.string()
            )
            for name in ends
        }
        for id, key in self.keys.items():
            if key.get("for", "all") in (tag, "all") and "yfiles.type" not in key:
                column = self.typed(key, [row.get(f" {id}", key.get(f" {id}")) for row in self.rows[tag]])
                name = key.get("attr.name", id)
                if (
                    name in table
                    and name not in ends
                    and {table[name].type, column.type} <= {pa.int64(), pa.float64()}
                ):
                    # NetworkX writes a key for each type that an attribute has.
                    column = pa.compute.coalesce(
                        table.pop(name).cast(pa.float64(), safe=False), column.cast(pa.float64(), safe=False)
                    )
                while name in table:
                    name += "_"
                table[name] = column
        return table

    def typed(self, key: dict[str, Any], values: list[Any]) -> Any:
        kind = _TYPES.get(key.get("attr.type", ""), pa.string())
        try:
            column = pa.array(
                values,
                pa.uint64() if kind == pa.int64() and max(filter(None, values), default=0) >= 2**63 else kind,
            )
        except OverflowError:
            raise FormatError(
                f"{key.get('attr.name', key['id'])!r} has integers beyond 64 bits", self.path
            ) from None
        ours = key.get(f"{OURS} type") if kind == pa.string() else None
        parsed = (
            spellings.times(column, None)
            if ours == "time"
            else spellings.durations(column)
            if ours == "duration"
            else column
        )
        return parsed if parsed.null_count == column.null_count else column


def read(data: bytes, path: str) -> Tables:
    """`data` is UTF-8, whatever it declares."""
    reader = _Reader(path)
    try:
        reader.parser.Parse(data, True)
    except expat.ExpatError as error:
        raise FormatError(
            f"the XML is damaged or cut short: {expat.ErrorString(error.code)}", path, error.lineno
        ) from None
    if not reader.rows["graph"]:
        raise FormatError("the file has no <graph>", path)
    by_default = reader.rows["graph"][0].get("edgedefault") != "undirected"
    directed = {_BOOLS.get(edge.get("directed", ""), by_default) for edge in reader.rows["edge"]} or {
        by_default
    }
    if len(directed) > 1:
        raise FormatError("the graph mixes directed and undirected edges", path)
    return Tables(
        reader.columns("edge", ("source", "target")),
        reader.columns("node", ("id",)),
        "edges" if directed.pop() else "undirected",
    )


def _escaped(text: str) -> str:
    if found := _ILLEGAL.search(text):
        raise ValueError(
            f"XML cannot hold the character {found[0]!r} of {text[:40]!r}. Save as .sieve or Parquet"
        )
    return escape(text, {'"': "&quot;", "\r": "&#13;", "\n": "&#10;", "\t": "&#9;"})


def _declaration(kind: pa.DataType) -> str:
    for test, name in [
        (pa.types.is_boolean, "boolean"),
        (pa.types.is_integer, "long"),
        (pa.types.is_floating, "double"),
    ]:
        if test(kind):
            return f'attr.type="{name}"'
    ours = (
        "duration"
        if pa.types.is_duration(kind)
        else "time"
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind)
        else ""
    )
    return 'attr.type="string"' + f' sieve:type="{ours}"' * bool(ours)


def write(stream: Any, edges: pa.Table, vertices: pa.Table, directed: bool) -> None:
    parts = [("node", vertices, 1), ("edge", edges, 2)]
    head = ['<?xml version="1.0" encoding="UTF-8"?>', f'<graphml xmlns="{NAMESPACE}" xmlns:sieve="{OURS}">']
    for tag, table, keys in parts:
        head += [
            f'<key id="{tag}{at}" for="{tag}" attr.name="{_escaped(field.name)}" {_declaration(field.type)}/>'
            for at, field in enumerate(table.schema)
            if at >= keys
        ]
    head.append(
        f'<graph edgedefault="{"un" * (not directed)}directed"'
        + ' sieve:ids="text"' * is_text(vertices["id"].type)
        + ">\n"
    )
    stream.write("\n".join(head).encode())
    for tag, table, keys in parts:
        for batch in table.to_batches(1 << 14):
            lines = []
            for row in zip(
                *(
                    spelt(column, f"column {name!r}").to_pylist()
                    for name, column in zip(table.column_names, batch.columns, strict=True)
                ),
                strict=True,
            ):
                ends = "".join(
                    f' {name}="{_escaped(value)}"'
                    for name, value in zip(table.column_names, row[:keys], strict=False)
                )
                data = "".join(
                    f'<data key="{tag}{at}">{_escaped(value)}</data>'
                    for at, value in enumerate(row)
                    if at >= keys and value is not None
                )
                lines.append(f"<{tag}{ends}>{data}</{tag}>\n")
            stream.write("".join(lines).encode())
    stream.write(b"</graph>\n</graphml>\n")
