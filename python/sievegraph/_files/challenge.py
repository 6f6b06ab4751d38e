"""The formats of graph benchmarks: DIMACS shortest paths, METIS, and adjacency lists."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._errors import FormatError
from . import numeric_text
from .cells import single_spaced, without_comments
from .options import Tables
from .text_out import spelt, write_lines, write_numbers


def _arcs(body: bytes, path: str, line: int, size: int | None, tag: str) -> tuple[list[Any], Any]:
    shape = "a TAIL HEAD WEIGHT" if tag == "a" else "e END END"
    (tags, *columns), line_of = numeric_text.rows_of(body, len(shape.split()), path, line, size, "arcs")
    if (row := pc.index(pc.equal(tags, tag).fill_null(False), False).as_py()) >= 0:
        raise FormatError(
            f"expected an arc, {shape!r}, and found {tags[row].as_py()!r:.40}", path, line_of(row)
        )
    return columns, line_of


def read_dimacs(data: bytes, path: str) -> Tables:
    """The problems of shortest paths, maximum flow, and colouring."""
    words, body, line = numeric_text.first_line(data, b"c", path, "problem line")
    if words[:1] == ["a"]:
        # Without a problem line nothing says how the vertices are counted, so the ids stay as they are.
        columns, line_of = _arcs(" ".join(words).encode() + b"\n" + body, path, line - 1, None, "a")
        numbers = [
            numeric_text.values(texts, path, line_of, whole=at < 2 or None)
            for at, texts in enumerate(columns)
        ]
        return Tables(
            dict(zip(("source", "target", "weight"), map(pa.array, numbers), strict=True)), None, "arcs"
        )
    order, size = numeric_text.counts(
        words[2:] if words[:1] == ["p"] else words,
        [2 if words[:1] == ["p"] else -1],
        path,
        line,
        "'p sp VERTICES ARCS'",
    )
    tag, roles = "e" if words[1] in ("edge", "edges", "col") else "a", {}
    if words[1] == "max":
        roles = {int(id): role.decode() for id, role in re.findall(rb"(?m)^n (\d{1,10}) ([st])\r?$", body)}
        body = without_comments(body, b"n")
    # Files of colourings disagree on whether an edge that is listed both ways counts twice.
    (tails, heads, *weights), line_of = _arcs(body, path, line, size if tag == "a" else None, tag)
    numeric_text.require_count(size, size if len(tails) in (2 * size, size / 2) else len(tails), "arcs", path)
    vertices = numeric_text.vertex_table(order, path)
    if roles:
        vertices["terminal"] = pa.array(roles.values()).take(pc.index_in(vertices["id"], pa.array(roles)))
    edges = {
        name: numeric_text.one_based(texts, order, path, line_of)
        for name, texts in (("source", tails), ("target", heads))
    }
    edges |= {"weight": numeric_text.values(weights[0], path, line_of)} if weights else {}
    return Tables({name: pa.array(column) for name, column in edges.items()}, vertices, "arcs")


def write_dimacs(
    stream: Any, order: int, sources: NDArray[Any], targets: NDArray[Any], weights: NDArray[Any] | None
) -> None:
    stream.write(f"p sp {order} {len(sources)}\n".encode())
    write_numbers(
        stream,
        [sources + 1, targets + 1, np.ones(len(sources), np.int8) if weights is None else weights],
        ["a"],
    )


def read_metis(data: bytes, path: str) -> Tables:
    # A blank line is a vertex without neighbours, so comments must stay apart from those.
    marked = re.sub(rb"(?m)^%[^\r\n]*", b"%", single_spaced(data))
    if not (header := re.search(rb"(?m)^[^%\r\n][^\r\n]*\r?\n?", marked)):
        raise FormatError("the file has no header", path)
    first = marked.count(b"\n", 0, header.start()) + 1
    order, size, *style = numeric_text.counts(
        header[0][:200].decode(errors="replace").split(),
        [2, 3, 4],
        path,
        first,
        "'VERTICES EDGES [FORMAT [WEIGHTS]]'",
    )
    has_size, has_weights, has_edge_weights = (
        digit == "1" for digit in f"{style[0] if style else 0:03}"[-3:]
    )
    lists = numeric_text.word_lists(marked[header.end() :])
    numbered = np.flatnonzero(
        ~pc.equal(pc.binary_join(lists, pa.scalar("", pa.large_string())), "%")
        .fill_null(False)
        .to_numpy(zero_copy_only=False)
    )
    words, lines, places = numeric_text.words_of(lists.take(numbered))
    numeric_text.require_count(
        order, max(min(len(numbered), order), int(lines.max(initial=-1)) + 1), "lines of vertices", path
    )
    leading = has_size + has_weights * (style[1] if style[1:] else 1)

    def column(chosen: NDArray[np.bool_], limit: int | None = None) -> NDArray[Any]:
        def line_of(row: int) -> int:
            return first + 1 + int(numbered[lines[chosen][row]])

        texts = words.filter(chosen)
        return (
            numeric_text.values(texts, path, line_of)
            if limit is None
            else numeric_text.one_based(texts, limit, path, line_of)
        )

    lengths = np.bincount(lines, minlength=order)
    if (
        leading > 1000
        or (uneven := (lengths < leading) | ((lengths - leading) % (1 + has_edge_weights) > 0)).any()
    ):
        raise FormatError(
            "the line lacks a weight that the header promises",
            path,
            first if leading > 1000 else first + 1 + int(numbered[uneven.argmax()]),
        )
    is_neighbor = (places >= leading) & ((places - leading) % (1 + has_edge_weights) == 0)
    edges = {"source": lines[is_neighbor] + 1, "target": column(is_neighbor, order)}
    edges |= {"weight": column((places >= leading) & ~is_neighbor)} if has_edge_weights else {}
    numeric_text.require_count(2 * size, len(edges["source"]), "ends of edges", path)
    forward = edges["source"] < edges["target"]
    codes = [
        np.sort(edges[a][chosen] << 32 | edges[b][chosen])
        for a, b, chosen in (("source", "target", forward), ("target", "source", ~forward))
    ]
    if not np.array_equal(codes[0], codes[1]):
        raise FormatError("every edge must be listed at both of its ends, and none may be a loop", path)
    names = ["size"] * has_size + [
        f"weight{at + 1}" if leading - has_size > 1 else "weight" for at in range(leading - has_size)
    ]
    vertices = numeric_text.vertex_table(order, path) | {
        name: pa.array(column(places == at)) for at, name in enumerate(names)
    }
    return Tables({name: pa.array(values[forward]) for name, values in edges.items()}, vertices, "undirected")


def _write_lists(stream: Any, order: int, sources: NDArray[Any], words: Any, heads: list[Any]) -> None:
    by_source = np.argsort(sources, kind="stable")
    lists = pa.LargeListArray.from_arrays(
        np.searchsorted(sources[by_source], np.arange(order + 1)), words.take(by_source)
    )
    for first in range(0, order, 4096):
        write_lines(
            stream,
            [
                *(head[first : first + 4096] for head in heads),
                pc.binary_join(lists[first : first + 4096], " "),
            ],
            " ",
        )


def write_metis(
    stream: Any, order: int, sources: NDArray[Any], targets: NDArray[Any], weights: NDArray[Any] | None
) -> None:
    """The arcs must be both ways of each edge."""
    if (sources == targets).any():
        raise ValueError("METIS has no loops. Hide them first: G.where(edge=lambda e: e.source != e.target)")
    stream.write(f"{order} {len(sources) // 2}{' 001' * (weights is not None)}\n".encode())
    words = [spelt(pa.array(part)) for part in (targets + 1, weights) if part is not None]
    _write_lists(stream, order, sources, pc.binary_join_element_wise(*words, " "), [])


def read_adjacency(data: bytes) -> Tables:
    """Each line is a vertex and then its neighbours."""
    words, lines, places = numeric_text.words_of(
        numeric_text.word_lists(without_comments(single_spaced(data), b"#"))
    )
    words, is_head = words.cast(pa.string()), places == 0
    heads = np.arange(len(lines)) - places
    return Tables(
        {"source": words.take(heads[~is_head]), "target": words.filter(~is_head)},
        {"id": pc.unique(words.filter(is_head))},
        "arcs",
    )


def write_adjacency(stream: Any, ids: Any, sources: NDArray[Any], targets: NDArray[Any]) -> None:
    names = spelt(ids)
    if pc.any(pc.match_substring_regex(names, r'^$|^#|[\s"]')).as_py():
        raise ValueError(
            "an adjacency list cannot hold ids that are empty, start with #, or have spaces or quotes. Save as CSV"
        )
    _write_lists(stream, len(ids), sources, names.take(targets), [names])
