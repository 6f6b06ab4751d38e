"""Dialects of the edge list that are not plain tables: NetworkX's, SIF, and KONECT's two-sided ones."""

from __future__ import annotations

import ast
import json
import re
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._data import arrays, arrow
from .._errors import FormatError, warn
from . import findings, numeric_text, rows
from .cells import single_spaced
from .options import Tables

_LONGEST_LITERAL = 1 << 16
_WITH_DICT = re.compile(
    rb"(?:\s|#[^\n]*+)*+[^\n{]+?([ \t,;|])\{(?:\}|['\"][^\n]*['\"]: [^\n]*\})[ \t\r]*(?:\n|\Z)"
)
_NAMES = {"nan": np.nan, "inf": np.inf, "True_": True, "False_": False}


def dict_delimiter(data: bytes) -> str | None:
    """The delimiter, if the first row is two ids and a dict, as NetworkX writes by default."""
    found = _WITH_DICT.match(data[: 2 * _LONGEST_LITERAL])
    if found is None:
        return None
    ids = found[0].strip().rpartition(b"\n")[2].partition(b"{")[0]
    return found[1].decode() if found[1] == b" " or ids.count(found[1]) == 2 else None


def _literal(node: ast.expr) -> Any:
    """As `ast.literal_eval`, with what the reprs of floats and NumPy's scalars add. Nothing is run."""
    match node:
        case ast.Constant(value):
            return value
        case ast.Dict(keys, values):
            return {_literal(key): _literal(value) for key, value in zip(keys, values, strict=True) if key}
        case ast.List(items) | ast.Tuple(items) | ast.Set(items):
            return list(map(_literal, items))
        case ast.UnaryOp(ast.USub(), operand):
            return -_literal(operand)
        case ast.Name(name) | ast.Attribute(ast.Name("np"), name) if name in _NAMES:
            return _NAMES[name]
        case ast.Call(ast.Attribute(ast.Name("np"), kind), [value], []) if re.fullmatch(
            r"(u?int|float)\d+|str_", kind
        ):
            return _literal(value)
    raise ValueError("not a literal")


def _dicts(texts: list[str], path: str, line_of: Any) -> list[dict[Any, Any]]:
    joined = ",".join(texts)
    if '"' not in joined and "\\" not in joined:
        # Then only the quotes differ from JSON, unless there are such words as True.
        try:
            if len(parsed := json.loads("[" + joined.replace("'", '"') + "]")) == len(texts) and set(
                map(type, parsed)
            ) <= {dict}:
                return list(parsed)
        except (ValueError, RecursionError):
            pass
    parsed = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for text in texts:
            try:
                if len(text) > _LONGEST_LITERAL:
                    raise ValueError("too long")
                parsed.append({**_literal(ast.parse(text, mode="eval").body)})
            except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
                problem = (
                    f"{text[:60]!r} is not a dict of plain values, of up to {_LONGEST_LITERAL:,} characters"
                )
                raise FormatError(problem, path, line_of(text)) from None
    return parsed


def read_with_dicts(data: bytes, path: str, delimiter: str) -> Tables:
    findings.note(path, "dialect", "NetworkX's edge list", "the rows end in a dict")
    lines = pc.utf8_trim_whitespace(numeric_text.lines_of(data))
    mark = re.escape(delimiter).replace("\\\t", "\\t")
    pattern = rf"^(?P<source>[^{mark}]+){mark}+(?P<target>[^{mark}]+)(?:{mark}+(?P<rest>\{{.*\}}))?$"
    parts = pc.extract_regex(lines, pattern)
    is_comment = pc.and_(pc.starts_with(lines, "#"), pc.invert(pc.ends_with(lines, "}")))
    is_row = pc.and_(pc.not_equal(lines, ""), pc.invert(is_comment))
    if (bad := pc.index(pc.and_(is_row, parts.is_null()), True).as_py()) >= 0:
        raise FormatError(
            f"expected two ids and a dict, and found {lines[bad].as_py()[:80]!r}. "
            "If ids hold the delimiter, write the graph with another, or as GraphML",
            path,
            bad + 1,
        )
    source, target, rest = (column.cast(pa.string()) for column in parts.filter(is_row).flatten())
    encoded = arrays.whole(pc.dictionary_encode(rest))
    with rows.without_collections():
        dicts = _dicts(
            [text or "{}" for text in encoded.dictionary.to_pylist()],
            path,
            lambda text: pc.index(pc.ends_with(lines, text), True).as_py() + 1,
        )
        table = rows.with_attributes(
            {"source": source, "target": target}, rows.attribute_lists(dicts, path), path
        )
    rows.require_room(len(source), len(table), path)
    return Tables(
        {
            name: column if at < 2 else column.take(encoded.indices)
            for at, (name, column) in enumerate(table.items())
        }
    )


def read_sif(data: bytes, path: str) -> Tables:
    """Each line is a vertex alone, or a vertex, a kind of edge and its targets. If there are tabs, only they part."""
    delimiter = "\t" if b"\t" in data else " "
    text = (
        re.sub(rb"(?m)[ \t\r]+$", b"", data)
        if delimiter == "\t"
        else single_spaced(data.replace("\u00a0".encode(), b" "), has_quotes=False)
    )
    words, lines, places = numeric_text.words_of(numeric_text.word_lists(text, delimiter))
    words, heads = words.cast(pa.string()), np.arange(len(lines)) - places
    if len(short := np.flatnonzero(np.bincount(lines) == 2)):
        raise FormatError(
            "a line of SIF is one id, or an id, a kind of edge and targets", path, int(short[0]) + 1
        )
    starts = heads[places > 1]
    edges = {
        "source": words.take(starts),
        "target": words.filter(places > 1),
        "interaction": words.take(starts + 1),
    }
    return Tables(edges, {"id": pc.unique(words.filter(places == 0))})


def is_two_sided(data: bytes) -> bool:
    return re.match(rb"%\s*bip\b", data) is not None


def with_sides_apart(edges: dict[str, Any], path: str) -> Tables:
    """KONECT counts each side of a bipartite graph from 1. The second side's ids then follow the first's."""
    (left_name, left), (right_name, right), *_ = edges.items()
    if not (pa.types.is_signed_integer(left.type) and pa.types.is_signed_integer(right.type)):
        return Tables(edges)
    sides = [np.unique(arrays.to_numpy(column)) for column in (left, right)]
    if not len(np.intersect1d(sides[0], sides[1], assume_unique=True)):
        return Tables(edges)
    offset = int(sides[0][-1]) + 1 - min(int(sides[1][0]), 1)
    if offset + int(sides[1][-1]) >= 2**63:
        raise FormatError("the ids of the two sides are too large to be kept apart", path)
    findings.note(path, "dialect", "KONECT, bipartite", "the first line says so")
    warn(
        f"{path}: the graph is bipartite and both sides have the same ids, so {offset:,} is added to those of the "
        "targets. The vertex columns 'bipartite' and 'idInFile' have each vertex's side and its id in the file"
    )
    vertices = {
        "id": np.append(sides[0], sides[1] + offset),
        "bipartite": np.repeat([0, 1], list(map(len, sides))),
        "idInFile": np.concatenate(sides),
    }
    return Tables(
        edges | {left_name: left, right_name: pc.add(right, offset)}, arrow.to_columns(vertices, path)
    )
