"""Breadth-first searches and independent sets."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import series
from .._data.ids import Ids
from .._errors import seed_of, whole_number
from .._linear.vec import Vec
from .core import Core, Direction, Id


class Searches(Core):
    def _search(self, root: Id, dir: str, *, parents: bool) -> Vec:
        scope, start = self._scope, self._number(root, "root")
        if (nearby := _native.bfs_nearby(scope.view, scope.place(start), dir, parents)) is not None:
            return scope.listed((nearby[0], nearby[1].view(np.int32)), -1, start, are_vertices=parents)
        labels, reached = _native.bfs_reach(scope.view, scope.place(start), dir, parents)
        return scope.reached(labels, reached, -1, start, are_vertices=parents)

    def bfsTree(self, root: Id, *, dir: Direction = "out") -> Vec:
        """Each reached vertex's parent in some breadth-first tree. The root is its own parent.

        >>> G.bfsTree("ann")["dee"]
        'cy'
        """
        return self._search(root, dir, parents=True)

    def bfsLevels(self, root: Id, *, dir: Direction = "out") -> Vec:
        """Each reached vertex's distance from the root, in edges.

        >>> G.bfsLevels("cy").items()
        [('cy', 0), ('dee', 1), ('eve', 1)]
        """
        return self._search(root, dir, parents=False)

    def isBfsTree(self, root: Id, parents: Any, *, dir: Direction = "out") -> bool:
        """Whether `parents` is a breadth-first tree from `root`.

        It is a result, a dict or Series from id to parent id, or an array of vertex numbers with -1 for the unreached.

        >>> G.isBfsTree("ann", G.bfsTree("ann")), G.isBfsTree("bob", G.bfsTree("ann"))
        (True, False)
        """
        start, numbers = self._number(root, "root"), self._parent_numbers(parents, self._storage.ids)
        return numbers is not None and _native.is_bfs_tree(
            self._view, start, numbers.astype(np.int32).view(np.uint32), dir
        )

    @staticmethod
    def _parent_numbers(parents: Any, ids: Ids) -> NDArray[Any] | None:
        """`None` if some parent is no vertex."""
        if series.is_series(parents) and not series.is_default(parents.index):
            parents = parents.dropna().to_dict()
        if isinstance(parents, Vec) and parents._ids and not parents._ids.same_as(ids):
            parents = dict(parents.items())
        if isinstance(parents, Mapping):
            pairs = {child: parent for child, parent in parents.items() if parent is not None}
            numbers = np.full(len(ids), -1)
            try:
                numbers[ids.numbers(pairs)] = ids.numbers(pairs.values())
            except KeyError:
                return None
        else:
            numbers = np.asarray(
                parents.dense(-1) if isinstance(parents, Vec) and not parents._ids else parents
            )
        if numbers.shape != (len(ids),) or numbers.dtype.kind not in "iuf":
            raise ValueError(
                f"parents must be {len(ids):,} vertex numbers, not {numbers.dtype} of shape {numbers.shape}"
            )
        if not ((numbers >= -1) & (numbers < len(ids))).all() or (
            numbers.dtype.kind == "f" and (numbers % 1).any()
        ):
            return None
        return numbers

    def neighbors(self, source: Any, nhop: int = 1, *, dir: Direction = "out") -> Vec:
        """1 for each vertex within `nhop` edges of `source`, which is one id or several.

        A source is included only if a source has an edge to it.

        >>> G.neighbors("ann").items()
        [('bob', 1), ('cy', 1)]
        """
        hops = min(whole_number(nhop, "nhop"), 2**31)
        scope = self._scope
        sources = scope.inward(self._numbers(source, "source"))
        return scope.members(scope.kernels.neighbors(scope.view, sources, hops, dir))

    def MIS(self, *, seed: int | None = 0) -> Vec:
        """1 for each member of a random maximal independent set. Direction and loops are ignored.

        >>> members = G.MIS(seed=1)
        >>> members["ann"] is None or members["bob"] is None
        True
        """
        return self._scope.independent_set(seed_of(seed))
