"""Clusters, and how good they are."""

from __future__ import annotations

import math
from collections.abc import Iterator, Set
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.column import Column, Floats
from .._data.nested import Nested
from .._errors import choices, seed_of, whole_number
from .._linear.mat import Mat
from .._linear.vec import Vec
from .._measures import markov
from .._scope import Scope
from .._store.weights import AMOUNT, Weight
from .core import Core

OPTIONS = {
    "leiden": ("iterations", "weight", "resolution", "seed"),
    "markov": ("iterations", "weight", "inflation", "expansion", "prune"),
    "labelPropagation": ("iterations",),
}


class Communities(Core):
    def cluster(
        self,
        method: Literal["leiden", "markov", "labelPropagation"],
        *,
        iterations: int | None = None,
        weight: Weight = None,
        inflation: float | None = None,
        expansion: int | None = None,
        prune: float | None = None,
        resolution: float | None = None,
        seed: int | None = 0,
    ) -> Vec:
        """A label for each vertex's cluster, which is a vertex's id. Direction is ignored.

        `"leiden"` finds connected communities of high `modularity`, and is the one to try first. It takes a `weight`,
        a `resolution` (1; more gives smaller ones) and a `seed`. It runs 2 to 10 `iterations`, by size.
        `"labelPropagation"` is Graphalytics's, for at most `iterations` rounds (10). `"markov"` takes a `weight`,
        an `inflation` (2; more gives smaller clusters) and an `expansion` (2), and drops shares below `prune` (1e-5).

        >>> bowtie = sg.Graph.fromTable({"source": [1, 2, 3, 3, 4, 5, 6], "target": [2, 3, 1, 4, 5, 6, 4]})
        >>> list(bowtie.cluster("leiden"))
        [3, 3, 3, 6, 6, 6]
        >>> list(bowtie.cluster("markov"))
        [3, 3, 3, 6, 6, 6]
        """
        if method not in OPTIONS:
            raise ValueError(f"there is no method {method!r}. {choices(method, OPTIONS, 'methods')}")
        given = {
            "weight": weight,
            "inflation": inflation,
            "expansion": expansion,
            "prune": prune,
            "resolution": resolution,
        }
        if any(value is not None and name not in OPTIONS[method] for name, value in given.items()):
            raise TypeError(f"{method} takes only {', '.join(f'{name}=' for name in OPTIONS[method])}")
        scope = self._scope
        if method == "labelPropagation":
            rounds = 10 if iterations is None else whole_number(iterations, "iterations", 0, 2**32)
            return scope.groups(scope.kernels.label_propagation(scope.view, rounds))
        if method == "leiden":
            settings = (
                _resolution(1 if resolution is None else resolution),
                seed_of(seed),
                None if iterations is None else whole_number(iterations, "iterations", 0, 2**32),
            )
            return scope.groups(scope.kernels.leiden(scope.view, scope.floats(weight, AMOUNT), *settings))
        inflation, prune = 2.0 if inflation is None else inflation, 1e-5 if prune is None else prune
        if not (
            isinstance(inflation, Real) and 1 < inflation < 100 and isinstance(prune, Real) and 0 <= prune < 1
        ):
            raise ValueError(
                f"inflation must be between 1 and 100, and prune from 0 to below 1, not {inflation!r} and {prune!r}"
            )
        rounds = markov.MOST_ROUNDS if iterations is None else whole_number(iterations, "iterations")
        power = 2 if expansion is None else whole_number(expansion, "expansion", 2)
        labels, settled = self._markov(scope, weight, power, float(inflation), float(prune), rounds)
        if not settled and iterations is None:
            raise RuntimeError(
                f"markov did not converge in {rounds} rounds. Raise inflation, or give iterations= to stop there"
            )
        return scope.groups(labels)

    def _markov(self, scope: Scope, weight: Weight, *settings: Any) -> tuple[NDArray[np.int32], bool]:
        flow, settled = markov.settle(_flow(scope, weight), *settings)
        visible = bits.flags(scope.view.vertex_mask, scope.order)
        return np.where(visible, markov.clusters(flow), np.int32(-1)), settled

    def modularity(self, groups: Any, *, weight: Weight = None, resolution: float = 1) -> float:
        """How much more of the weight lies inside the groups than chance would put there, as in NetworkX.

        `groups` is a result, a vertex column's name, a list of sets of ids, or whatever else `setVAttr` takes.
        Every visible vertex needs a group.

        >>> round(G.modularity([{"ann", "bob", "cy"}, {"dee", "eve"}]), 3)
        0.167
        """
        scope, resolution = self._scope, _resolution(resolution)
        found = self._modularity(scope, self._groups(groups), scope.floats(weight, AMOUNT), resolution)
        if found is None:
            raise ValueError("modularity needs a visible edge that weighs more than zero. Loosen the filters")
        return found

    def _modularity(self, scope: Scope, groups: Column, weights: Any, resolution: float) -> float | None:
        keys = self._group_keys(groups)[scope.outward(bits.positions(None, scope.order))]
        distinct, (codes,) = _native.number_ids([keys])
        return _native.modularity(scope.view, codes, len(distinct), weights, resolution)

    def _groups(self, groups: Any) -> Column:
        if isinstance(groups, Iterator):
            groups = list(groups)
        if isinstance(groups, list | tuple) and all(
            isinstance(group, Set | list | tuple) for group in groups
        ):
            labels = {id: at for at, group in enumerate(groups) for id in group}
            if len(labels) < sum(map(len, groups)):
                raise ValueError("a vertex is in two of the groups. Each must be in one")
            groups = labels
        column = (
            self._storage.vertices.field(groups)
            if isinstance(groups, str)
            else self._vertex_column("groups", groups)
        )
        assert isinstance(column, Column)
        if isinstance(column, Nested):
            raise TypeError(f"a group must be named by one value, not by a {column.type_name}")
        lacking = bits.both(self._view.vertex_mask, bits.invert(column.valid, len(column)))
        for vertex in bits.positions(lacking, len(column))[:1].tolist():
            raise ValueError(
                f"{self._storage.vertices.label(vertex)} has no group. Give each visible vertex one, or hide those without"
            )
        return column

    @staticmethod
    def _group_keys(column: Column) -> NDArray[np.int64]:
        """For each vertex, an integer that only the members of its group have."""
        values = column.numbers()
        return (
            (values.astype(np.float64) + 0.0).view(np.int64)
            if isinstance(column, Floats)
            else values.astype(np.int64)
        )


def _flow(scope: Scope, weight: Weight) -> Mat:
    """The symmetric weights, where each vertex's loop is as heavy as its heaviest edge."""
    sources, targets = scope.ends()
    edges = np.flatnonzero(bits.flags(scope.view.edge_mask, len(targets)) & (sources != targets))
    weights, shape = (
        scope.weights(weight, AMOUNT).values[edges].astype(np.float64),
        (scope.order, scope.order),
    )
    one_way = Mat(sources[edges], targets[edges], weights, shape)
    flow, diagonal = one_way + one_way.transpose(), np.arange(scope.order)
    return flow + Mat(diagonal, diagonal, flow.reduce(max, dir="row"), shape)  # type: ignore[no-any-return]


def _resolution(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(
            f"resolution must be a number of at least 0, not {value!r}. More gives smaller communities"
        )
    return float(value)
