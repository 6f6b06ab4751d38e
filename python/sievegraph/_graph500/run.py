"""Generates, builds, searches and validates."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.column import Column
from .._data.ids import Ids
from .._data.records import Link, Records
from .._errors import choices, require_memory, seed_of, whole_number
from .._graph.classes import Graph
from .._graph.generators import MOST_EDGES
from .._jit.function import Function, text_of
from .._scope import Scope
from .._store.storage import Storage
from .._store.weights import LENGTH
from . import report

KERNELS = ("bfs", "sssp")
ROOTS = 64
_RUN = 1 << 16
"""Attributes are drawn in runs of this many tuples, so that any number of ranks gives the same."""
RULES = {
    1: "the parents do not form a tree",
    2: "a tree edge's ends are not its weight apart",
    3: "an input edge's ends are more than its weight apart",
    4: "the tree does not span the root's component",
    5: "a tree edge is not an input edge",
}
TECHNIQUES = ("top-down alone", "direction switching", "dropping isolated vertices", "degree ordering")


def checked_kernels(kernels: str | Sequence[str]) -> list[str]:
    names = kernels.split(",") if isinstance(kernels, str) else list(kernels)
    for name in names:
        if name not in KERNELS:
            raise ValueError(f"there is no kernel {name!r}. {choices(name, KERNELS, 'kernels')}")
    return names


def attributes(tuples: range, seed: int, with_weights: bool, with_filter: bool) -> dict[str, Column]:
    """The specification's weights, and for filters a flag that is nearly always true and a time below 10,000."""
    draws: dict[str, Callable[[np.random.Generator], NDArray[Any]]] = {}
    if with_weights or with_filter:
        draws["weight"] = lambda rng: rng.random(_RUN, np.float32)
    if with_filter:
        draws["isPhoneCall"] = lambda rng: rng.integers(0, 1000, _RUN, np.int16) > 0
        draws["time"] = lambda rng: rng.integers(0, 10_000, _RUN, np.int16)
    runs, columns = range(tuples.start // _RUN, tuples.stop // _RUN + 1), dict[str, Column]()
    for purpose, (name, draw) in enumerate(draws.items()):
        values = np.concatenate([draw(np.random.default_rng([seed, purpose, run])) for run in runs])
        columns[name] = Column.of(values[tuples.start % _RUN :][: len(tuples)])
    return columns


@dataclass
class Validator:
    """Knows only the tuples, never the graph that was built from them."""

    tuples: _native.Tuples
    visible: bits.Bits | None = None

    def traversed(
        self, root: int, parents: NDArray[np.int32], weights: Any = None, distances: Any = None
    ) -> int:
        found, rule = self.tuples.validate(self.visible, weights, root, parents.view(np.uint32), distances)
        if rule:
            raise RuntimeError(
                f"validation failed for root {root} at vertex {found}, by rule {rule}: {RULES[rule]}"
            )
        return found


def graph500(
    scale: int,
    edgeFactor: int = 16,
    *,
    kernels: str | Sequence[str] = KERNELS,
    seed: int | None = 0,
    filter: Callable[..., Any] | None = None,
    trace: bool = False,
    ablate: bool = False,
) -> dict[str, Any]:
    """Runs Graph500, and returns the report's fields by name; printing the result gives the official text.

    `filter` sees edges with `isPhoneCall`, `time` (below 10,000) and `weight`. `trace` adds the levels of the first
    search, and `ablate` what each technique gives. A failed validation raises `RuntimeError`.

    >>> report = sg.graph500(8, kernels=["bfs"])
    >>> report["NBFS"], report["bfs_harmonic_mean_TEPS"] > 0
    (64, True)
    """
    names, seed = checked_kernels(kernels), seed_of(seed)
    count = whole_number(edgeFactor, "edgeFactor", 1) << whole_number(scale, "scale", 1, 62)
    # Bytes per tuple at the peak, as measured: the tuples, both indexes, and any weights and attributes.
    per_tuple = 42 + 20 * ("sssp" in names or filter is not None) + 40 * (filter is not None) + 10 * ablate
    require_memory(count * per_tuple + (64 << scale), f"scale {scale}")
    whole_number(count, "the number of tuples in one process", 0, MOST_EDGES)
    is_pinned = _native.pin_threads(True)
    try:
        tuples, columns = (
            _native.Tuples.generate(whole_number(scale, "scale", 1, 30), count, seed),
            attributes(range(count), seed, "sssp" in names, filter is not None),
        )
        started = time.perf_counter()
        graph = _build(tuples, columns, names, filter)
        fields = report.Report(
            SCALE=scale, edgefactor=edgeFactor, NBFS=0, construction_time=time.perf_counter() - started
        )
        validator = Validator(tuples, None if filter is None else _visible(tuples, columns, graph, filter))
        roots = _roots(graph, seed)
        fields["NBFS"] = len(roots)
        for kernel in KERNELS:
            fields |= _kernel(kernel, graph, roots if kernel in names else [], validator, columns)
        fields |= {
            "validation": "passed",
            "threads": _native.threads(),
            "threads_pinned": is_pinned,
            "seed": seed,
        }
        if filter is not None:
            fields |= {"filter": text_of(filter), "filter_kept": graph.nedge() / count}
        if trace:
            levels = _native.trace_search(graph._view, roots[0]) if roots else []
            fields["trace"] = [
                dict(
                    zip(("level", "direction", "frontier", "examined", "seconds"), (at, *level), strict=True)
                )
                for at, level in enumerate(levels)
            ]
        if ablate:
            fields["ablation"] = _ablation(graph, roots[:16])
        return fields
    finally:
        _native.pin_threads(False)


def _build(
    tuples: _native.Tuples, columns: dict[str, Column], kernels: list[str], filter: Callable[..., Any] | None
) -> Graph:
    """Kernel 1. Nothing may change later, so the indexes that use would bring in are built now."""
    view, rows = tuples.build(bool(columns))
    ordered = {name: column if rows is None else column.take(rows) for name, column in columns.items()}
    graph = Graph._of(Storage.of(view, Ids(np.arange(view.vertex_count)), None, ordered, {})).where(
        edge=filter
    )
    if "bfs" in kernels:
        _native.build_search_index(graph._scope.view)
    if "sssp" in kernels:
        _native.build_weighted_index(
            graph._view, Scope(graph._storage, graph._view).weights("weight", LENGTH).values
        )
    return graph


def _visible(
    tuples: _native.Tuples, columns: dict[str, Column], graph: Graph, filter: Callable[..., Any]
) -> bits.Bits:
    links = {
        name: Link(ends.view, graph._storage.vertices)
        for name, ends in zip(("source", "target"), tuples.ends(), strict=True)
    }
    records = Records("an edge", len(columns["weight"]), columns, links)
    return Function(filter, [records], len(records), None, as_condition=True).passing()


def _roots(graph: Graph, seed: int) -> list[int]:
    """Random vertices that have an edge other than a loop."""
    order = np.random.default_rng(seed).permutation(graph.nvert())
    roots: list[int] = []
    for v in order[np.asarray(graph.degree())[order] > 0]:
        near = _native.block((graph._view, "out"), np.array([v], np.uint32), None)[0].targets()
        roots += [int(v)] * bool((near != v).any())
        if len(roots) == ROOTS:
            break
    return roots


def _kernel(
    name: str, graph: Graph, roots: list[int], validator: Validator, columns: dict[str, Column]
) -> dict[str, Any]:
    from .energy import Meter

    meter, seconds, edges, joules = Meter(), [], [], 0.0
    for root in roots:
        energy, started = meter.read(), time.perf_counter()
        if name == "bfs":
            distances, parents = None, np.asarray(graph.bfsTree(root))
        else:
            scope = Scope(graph._storage, graph._view)
            distances, parents = graph._tree(scope, root, scope.weights("weight", LENGTH), "deltaStepping")
        seconds.append(time.perf_counter() - started)
        joules += meter.joules_since(energy)
        edges.append(
            validator.traversed(root, parents, None if name == "bfs" else columns["weight"].values, distances)
        )
    fields = report.statistics(name, seconds, edges)
    return fields | {
        f"{name}_TEPS_per_watt": fields[f"{name}_harmonic_mean_TEPS"] * sum(seconds) / joules
        if joules
        else None
    }


def _ablation(graph: Graph, roots: list[int]) -> list[dict[str, Any]]:
    times = [
        float(np.median(_native.time_searches(graph._view, roots, count)))
        for count in range(len(TECHNIQUES))
        if roots
    ]
    return [
        {"technique": name, "median_seconds": now, "gain": before / now, "total_gain": times[0] / now}
        for name, before, now in zip(TECHNIQUES, times[:1] + times, times, strict=False)
    ]
