"""Graph500 on all ranks."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.column import Column
from .._data.records import Link, Records
from .._errors import require_memory, seed_of, whole_number
from .._graph500 import report
from .._graph500.run import KERNELS, ROOTS, RULES, attributes, checked_kernels
from .._jit.function import Function, text_of
from .._local.entries import Indices
from .._store.weights import LENGTH
from . import _paths
from ._graph import Graph
from ._groups import COLUMN, EVERYONE, ROW, share_of
from ._layout import Layout, Requests
from ._storage import Storage
from ._world import SIZE, collective, collective_with, maximum, total


class Validator:
    """Knows only this rank's share of the tuples, never the graph that was built from them."""

    def __init__(self, layout: Layout, sources: Indices, targets: Indices) -> None:
        self._layout, self._count = layout, len(sources)
        # Each tuple stands twice, once from each end.
        self._ends = Requests(layout, np.concatenate([sources, targets]))
        self._others = np.concatenate([targets, sources])

    def roots(self, seed: int) -> list[int]:
        """Random vertices that have an edge other than a loop."""
        is_fit = np.zeros(len(self._layout.numbers), np.uint8)
        self._ends.raise_to(is_fit, (self._others != np.roll(self._others, self._count)).view(np.uint8))
        numbers = self._layout.numbers[is_fit > 0]
        draws = _native.priorities(numbers, seed)
        best = np.lexsort((numbers, draws))[:ROOTS]
        numbers, draws = EVERYONE.gather(numbers[best]), EVERYONE.gather(draws[best])
        return [int(root) for root in numbers[np.lexsort((numbers, draws))[:ROOTS]]]

    def _depths(self, root: int, parents: Indices) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """By pointer jumping; and which vertices fail to lead to the root."""
        numbers, reached = self._layout.numbers, parents >= 0
        above = np.where(reached & (parents < self._layout.length), parents, numbers)
        depths = (above != numbers).astype(np.float64)
        for _ in range(self._layout.length.bit_length() + 1):
            moving = np.flatnonzero(reached & (above != root))
            if not total(len(moving)):
                break
            requests = Requests(self._layout, above[moving])
            depths[moving], above[moving] = depths[moving] + requests.read(depths), requests.read(above)
        return np.where(reached, depths, np.inf), np.where(
            numbers == root, parents != root, reached & (above != root)
        )

    @collective_with("parents", "weights", "distances")
    def traversed(self, root: int, parents: Indices, weights: Any = None, distances: Any = None) -> int:
        numbers = self._layout.numbers

        def require(rule: int, culprits: Indices) -> None:
            if len(culprits):
                raise RuntimeError(
                    f"validation failed for root {root} at vertex {culprits[0]}, by rule {rule}: {RULES[rule]}"
                )

        depths, is_astray = self._depths(root, parents)
        require(1, numbers[is_astray])
        distances, lengths = (depths, 1.0) if weights is None else (distances, np.tile(weights, 2))
        require(2, numbers[((distances < np.inf) != (parents >= 0)) | ((numbers == root) & (distances != 0))])
        here = self._ends.read(distances)
        there = np.roll(here, self._count)
        require(4, self._others[(here < np.inf) & (there == np.inf)])
        with np.errstate(invalid="ignore"):
            slack = there + lengths - here
        require(3, self._others[slack < -1e-5])
        proofs, is_to_parent = np.zeros(len(numbers), np.uint8), self._ends.read(parents) == self._others
        self._ends.raise_to(proofs, is_to_parent.view(np.uint8) + (is_to_parent & (slack <= 1e-5)))
        has_parent = (parents >= 0) & (numbers != root)
        require(5, numbers[has_parent & (proofs == 0)])
        require(2, numbers[has_parent & (proofs == 1)])
        return total(np.count_nonzero(here[: self._count] < np.inf))


def _passing(filter: Callable[..., Any], ends: Sequence[Indices], columns: dict[str, Column]) -> Any:
    count = len(ends[0])
    links = {
        name: Link(bits.positions(None, count).view, Records("a vertex", count, {"id": Column.of(end)}))
        for name, end in zip(("source", "target"), ends, strict=True)
    }
    function = Function(filter, [Records("an edge", count, columns, links)], count, None, as_condition=True)
    return bits.unpack(function.passing(), count)


@collective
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
    """As `sievegraph.graph500`, without `ablate`. Every rank gets the report.

    >>> sg.graph500(5, kernels=["bfs"])["validation"]
    'passed'
    """
    if ablate:
        raise ValueError("the ablation measures one process's indexes. Run it without MPI")
    names, seed = checked_kernels(kernels), EVERYONE.broadcast(0, seed_of(seed))
    own = share_of(count := whole_number(edgeFactor, "edgeFactor", 1) << whole_number(scale, "scale", 1, 48))
    require_memory(160 * len(own), f"one rank's share of scale {scale}")
    columns = attributes(own, seed, "sssp" in names, filter is not None)
    started = time.perf_counter()
    graph = Graph._of(Storage.kronecker(scale, count, seed, columns, False)).where(edge=filter)
    view = graph._view
    if "bfs" in names:
        # A search builds what later ones use, and that counts as construction.
        hub = graph.degree().argmax()
        for _ in range(3):
            _paths.bfs_levels(view, hub, "all")
    if "sssp" in names:
        lengths = graph._scope.weights("weight", LENGTH)
        _native.build_weighted_index(view.local, lengths.values)
    seconds = maximum(time.perf_counter() - started)
    ends = _native.wide_kronecker(scale, own.start, len(own), seed)
    kept = slice(None) if filter is None else _passing(filter, ends, columns)
    validator = Validator(view.edges.layout, ends[0][kept], ends[1][kept])
    del ends
    roots = validator.roots(seed)
    fields = report.Report(SCALE=scale, edgefactor=edgeFactor, NBFS=len(roots), construction_time=seconds)
    for kernel in KERNELS:
        times, edges = [], []
        for root in roots if kernel in names else ():
            started = time.perf_counter()
            if kernel == "bfs":
                weights, distances, parents = None, None, _paths.bfs_parents(view, root, "all")
            else:
                weights = columns["weight"].values[kept]
                distances, parents = _paths.tree(view, root, lengths, "all")
            times.append(maximum(time.perf_counter() - started))
            edges.append(validator.traversed(root, parents, weights, distances))
        fields |= report.statistics(kernel, times, edges)
    fields |= {"validation": "passed", "num_mpi_processes": SIZE, "grid": f"{COLUMN.size} x {ROW.size}"}
    fields |= {"threads": _native.threads(), "seed": seed}
    if filter is not None:
        fields |= {"filter": text_of(filter), "filter_kept": graph.nedge() / count}
    if trace:
        levels = view.layout.grid.trace(view.local, view.layout.own_slots(np.array(roots[:1])))
        fields["trace"] = [
            dict(zip(("level", "direction", "frontier", "seconds"), (at, *level), strict=True))
            for at, level in enumerate(levels)
        ]
    return fields
