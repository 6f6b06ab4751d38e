"""Pajek's .net: numbered vertices, and sections of arcs and edges."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._errors import FormatError, warn
from . import findings, joining, numeric_text, rows, spellings
from .cells import single_spaced, without_comments
from .options import Options, Tables

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|nan|-?inf")
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")
_EDGE_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")


def _words(line: str) -> list[str]:
    return [bare or quoted for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()


def _fields(words: list[str], numbers: tuple[str, ...]) -> dict[str, str]:
    """Numbers by position, perhaps a shape, and then pairs of a name and a value."""
    count = next(
        (at for at, word in enumerate(words[: len(numbers)]) if not _NUMBER.fullmatch(word)),
        min(len(words), len(numbers)),
    )
    fields, rest = dict(zip(numbers, words[:count], strict=False)), words[count:]
    if rest and (rest[0] in _SHAPES or (len(rest) % 2 and len(numbers) > 1)):
        fields["shape"] = rest.pop(0)
    return fields | dict(zip(rest[::2], rest[1::2], strict=False))


def _typed(listed: list[dict[str, str]], path: str) -> dict[str, Any]:
    columns = {}
    for name, values in rows.attribute_lists(listed, path).items():
        texts = pa.array(values, pa.string())
        numbers = spellings.canonical_integers(texts) if name != "label" else None
        numbers = (
            spellings.cast(texts, pa.float64())
            if numbers is None and name in ("weight", "x", "y", "z")
            else numbers
        )
        columns[name] = texts if numbers is None else numbers
    return columns


def _vertices(body: bytes, order: int, path: str, first: int) -> dict[str, Any]:
    table = numeric_text.vertex_table(order, path)
    lines = [
        (number, _words(line)) for number, line in enumerate(body.decode().split("\n"), first) if line.strip()
    ]
    numbers = pa.array([words[0] for _, words in lines], pa.string())
    places = numeric_text.one_based(numbers, order, path, lambda row: lines[row][0])
    columns = _typed(
        [
            dict(zip(["label"], words[1:2], strict=False)) | _fields(words[2:], ("x", "y", "z"))
            for _, words in lines
        ],
        path,
    )
    rows.require_room(order, len(columns), path)
    row_of = pc.index_in(table["id"], pa.array(places, pa.int32()))
    return table | {f"{name}{'_' * (name == 'id')}": column.take(row_of) for name, column in columns.items()}


def _edges(kind: str, body: bytes, sides: list[int], path: str, first: int) -> dict[str, Any]:
    words, lines, places = numeric_text.words_of(numeric_text.word_lists(body))
    order, heads = sides[0], np.arange(len(lines)) - places

    def vertices(chosen: Any) -> Any:
        return numeric_text.one_based(
            words.take(chosen), order, path, lambda row: first + int(lines[chosen[row]])
        )

    if kind == "matrix":
        shape = (sides[1], order - sides[1]) if sides[1:] and 0 < sides[1] < order else (order, order)
        numeric_text.require_count(shape[0] * shape[1], len(words), "entries", path)
        values = numeric_text.values(words, path, lambda row: first + int(lines[row])).reshape(shape)
        sources, targets = np.nonzero(values)
        return {
            "source": sources + 1,
            "target": targets + 1 + order - shape[1],
            "weight": values[sources, targets],
        }
    if kind.endswith("list"):
        return {"source": vertices(heads[places > 0]), "target": vertices(np.flatnonzero(places > 0))}
    lengths = np.bincount(lines)
    if (lengths == 1).any():
        raise FormatError("an edge needs two vertices", path, first + int((lengths == 1).argmax()))
    edges = {name: vertices(np.flatnonzero(places == at)) for at, name in enumerate(("source", "target"))}
    if set(np.unique(lengths).tolist()) - {0} == {3}:
        chosen = np.flatnonzero(places == 2)
        return edges | {
            "weight": numeric_text.values(
                words.take(chosen), path, lambda row: first + int(lines[chosen[row]])
            )
        }
    if lengths.max(initial=0) <= 2:
        return edges
    listed = [
        _fields(_words(line)[2:], ("weight",)) for line in body.decode().split("\n") if line.strip("\r")
    ]
    return edges | {f"{name}{'_' * (name in edges)}": column for name, column in _typed(listed, path).items()}


def read(data: bytes, path: str, options: Options) -> Tables:
    text = without_comments(single_spaced(data), b"%")
    marks = list(re.finditer(rb"(?m)^\*([A-Za-z]+)([^\n]*)\n?", text))
    vertices: dict[str, Any] = {}
    parts, mutual, sides, line, counted = [], list[bool](), list[int](), 1, 0
    for mark, end in zip(marks, [*(mark.start() for mark in marks[1:]), len(text)], strict=False):
        line, counted = line + text.count(b"\n", counted, mark.start()), mark.start()
        kind, words, body = mark[1].decode().lower(), _words(mark[2].decode()), text[mark.end() : end]
        if kind == "vertices" and not sides:
            sides = numeric_text.counts(words, [1, 2], path, line, "the number of vertices")
            vertices = _vertices(body, sides[0], path, line + 1)
        elif kind in _EDGE_SECTIONS and sides:
            part = pa.table(_edges(kind, body, sides, path, line + 1))
            if words and words[0].startswith(":") and "relation" not in part.column_names:
                part = part.append_column("relation", pa.repeat(words[-1], len(part)))
            parts.append(part)
            mutual.append(kind.startswith("edges"))
        elif sides:
            warn(
                f"{path}, line {line}: only the first network is read, and not *{mark[1].decode()} or what follows it"
            )
            break
    if not sides:
        raise FormatError("a Pajek file must have a line such as *Vertices 10", path)
    filled = [(part, is_mutual) for part, is_mutual in zip(parts, mutual, strict=True) if len(part)]
    nothing = pa.table({"source": pa.array([], pa.int64()), "target": pa.array([], pa.int64())})
    edges = joining.concatenated([part for part, _ in filled] or [nothing], "sections")
    columns = dict(zip(edges.column_names, edges.columns, strict=True))
    if "weight" in columns:
        columns["weight"] = columns["weight"].fill_null(1)
    if sides[1:]:
        vertices["bipartite"] = pa.array((np.arange(sides[0]) >= sides[1]).astype(np.int8))
    labels = vertices.get("label")
    # As in NetworkX, where labels tell the vertices apart they are the ids.
    if (
        options.id != "id"
        and labels is not None
        and not labels.null_count
        and len(pc.unique(labels)) == len(labels)
    ):
        findings.note(path, "id", "'label'", "the labels are distinct")
        vertices["id"] = vertices.pop("label")
        columns |= {name: labels.take(pc.subtract(columns[name], 1)) for name in ("source", "target")}
    kinds = {is_mutual for _, is_mutual in filled} or set(mutual)
    if len(kinds) == 2 and filled:
        flags = np.repeat([is_mutual for _, is_mutual in filled], [len(part) for part, _ in filled])
        return Tables(columns, vertices, mutual=pa.array(flags))
    return Tables(columns, vertices, "undirected" if kinds == {True} else "edges")
