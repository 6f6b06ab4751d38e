"""NETAL's result file, with its scaling: distances go outwards, and pairs are ordered."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from ._files.text_out import cell, write_lines
from ._graph.centrality import Centrality
from ._measures.paths import COUNTING

NAMES = {
    "closeness": "closeness",
    "graph": "graph",
    "stress": "stress",
    "exactBC": "betweenness",
    "approxBC": "betweenness",
    "degree": "degree",
}


def write(stream: Any, graph: Centrality, measures: list[str], options: dict[str, Any]) -> None:
    if unknown := [name for name in measures if name not in NAMES]:
        raise ValueError(f"NETAL's format has no {unknown[0]!r}. Its measures are: {', '.join(NAMES)}")
    n, both_ways = graph.nvert(), 1 if graph._directed else 2
    scales = {"closeness": n * (n - 1), "graph": n - 1, "degree": 1}
    on_paths, on_edges = (
        [name for name in measures if name != "degree"],
        [name for name in measures if name in COUNTING],
    )
    vertices = (
        graph.rank(on_paths, normalize=False, dir="out", **options)
        if on_paths
        else graph.vertexTable().select(["id"])
    )
    vertices = vertices.append_column("degree", graph.rank(["degree"], normalize=False, dir="out")["degree"])
    parts = [("d", vertices, ["id"], measures)]
    if on_edges:
        parts.append(
            ("e", graph.rankEdges(on_edges, normalize=False, **options), ["source", "target"], on_edges)
        )
    head = [
        "c centralities by sievegraph",
        f"p sp {n} {graph.nedge()}",
        *(f"l {NAMES[name]}" for name in measures),
        *(f"L edge {NAMES[name]}" for name in on_edges),
    ]
    stream.write("".join(line + "\n" for line in head).encode())
    for tag, table, keys, names in parts:
        scores = [
            pa.array(
                [f"{score:.12g}" for score in np.asarray(table[name]) * scales.get(name, both_ways)],
                pa.string(),
            )
            for name in names
        ]
        write_lines(
            stream, [tag, *(cell(table[key].combine_chunks(), key, "", False) for key in keys), *scores], " "
        )
