"""A graph as a matrix and a vector, and the graphs made from it by matrix operations."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits
from .._data.column import Bools, Column, Floats
from .._data.decimals import AnyDecimals
from .._linear.mat import Mat
from .._linear.semiring import second, sr, sr_plustimes
from .._linear.vec import Vec
from .._local.entries import Entries
from .._local.sparse import Axis, Sparse
from .._store.storage import Storage
from .._store.weights import Weight, exact_weights, weight_column
from .core import Core


class Algebra(Core):
    @property
    def e(self) -> Mat:
        """The visible edges as a matrix of records, indexed by vertex number. Edge s -> d is `e[d, s]`.

        So `e.SpMV` follows out-edges. It is a snapshot: changing it leaves the graph as it is.

        >>> G.e.SpMV(G.vector({"ann": 0}), sg.sr(min, lambda e, d: d + e.minutes)).items()
        [('bob', 30)]
        """
        axis = Axis(len(self._storage.ids))
        return Mat._of(Sparse(self._view, "in", self._storage.edges, axis, axis, True))

    @property
    def v(self) -> Vec:
        """The visible vertices as a vector of records, keyed by id. It is a snapshot too.

        >>> G.v["dee"].position, G.v.keep(lambda v: v.position == "Engineer").nnn()
        ('Manager', 3)
        """
        return Vec._of(
            Entries(len(self._storage.ids), None, self._view.vertex_mask, self._storage.vertices),
            self._storage.ids,
        )

    def toScipy(self, *, weight: Weight = None) -> Any:
        """The visible edges with `[s, d]` for s -> d, as SciPy has it, indexed by vertex number. Parallel edges add up.

        >>> G.toScipy().toarray()[0].tolist()
        [0, 1, 1, 0, 0]
        """
        column = weight_column(self._whole.visible_edges, weight)
        numbers = (
            column.numbers()
            if isinstance(column, Floats) or column.has_high_values
            else column.numbers().astype(np.int64)
        )
        return Mat._of(self.e._visible.transposed().with_elements(Column.of(numbers), None)).toScipy()

    def subgraph(self, ids: Any) -> Self:
        """A copy of these visible vertices and the visible edges among them: the block `e[p, p]`.

        >>> G.subgraph(["ann", "bob"]).nedge()
        1
        """
        chosen = bits.from_positions(self._numbers(ids), len(self._storage.ids))
        return self._of(
            self._storage.part(*self._view.induced(bits.positions(chosen, len(self._storage.ids))))
        )

    def reverseEdges(self) -> Self:
        """A copy of what is visible, with every edge turned round.

        >>> G.reverseEdges().bfsLevels("bob").items()
        [('ann', 1), ('bob', 0)]
        """
        copy = self._storage.restricted(self._view)
        order = copy.in_given_order(None)
        sources, targets = (_native.take(link.positions(), order) for link in copy.edges.links.values())
        columns = {name: column.take(order) for name, column in copy.edge_columns.items()}
        turned = Storage.from_numbers(
            copy.ids, targets, sources, self._directed, columns, copy.vertex_columns
        )
        return self._of(turned.labelled_as(copy))

    def contract(self, groups: Any, *, weight: Weight = None) -> Self:
        """A graph with one vertex for each group, whose label is its id: the triple product S A Sᵀ.

        `groups` is a vertex column's name, or whatever `setVAttr` takes; a vertex without a group is left out.
        A vertex's `size` counts its members. An edge's `weight` adds up the edges between two groups, and a
        loop's those inside one.

        >>> G.contract("position").edgeTable().to_pylist()[1]
        {'source': 'Engineer', 'target': 'Manager', 'weight': 1}
        """
        from .._data import numbering

        labelled = self.where()
        if not isinstance(groups, str):
            labelled.setVAttr("group", groups)
        labels = labelled._storage.vertices.field(groups if isinstance(groups, str) else "group")
        assert isinstance(labels, Column)
        members = bits.positions(bits.both(labels.valid, self._view.vertex_mask), len(labels))
        named = labels.take(members).to_arrow()
        ids, (numbers,) = numbering.number(
            {"groups": named.cast("int8") if isinstance(labels, Bools) else named}
        )
        selector = Mat(numbers, members, True, (len(ids), len(labels)))
        # Each edge once, as its input row had it, so that an undirected one is not counted twice.
        scope, axis = self._scope, Axis(len(labels))
        edges = bits.positions(scope.view.edge_mask, len(scope.edges))
        weights = exact_weights(scope.visible_edges, weight).take(edges)
        ends = [_native.take(link.positions(), edges) for link in scope.edges.links.values()]

        def added(numbers: NDArray[Any]) -> tuple[Any, Any, Any]:
            adjacency = Mat._of(
                Sparse.build((axis, axis), ends[0], ends[1], Column.of(numbers), may_repeat=True)
            )
            product = selector.SpGEMM(adjacency, sr(sr_plustimes._add, second)).SpGEMM(selector.transpose())
            rows, columns, values = product.toVec()
            if not self._directed:
                return Mat(
                    np.minimum(rows, columns), np.maximum(rows, columns), values, product.shape
                ).toVec()
            return rows, columns, values

        if isinstance(weights, AnyDecimals):
            rows, columns, _ = added(np.ones(len(edges), np.int64))
            sums = weights.sums(lambda part: np.asarray(added(part)[2]))
        else:
            rows, columns, values = added(weights.numbers())
            sums = values._column()
        sizes = {"size": Column.of(np.bincount(numbers, minlength=len(ids)))}
        sources, targets = (np.asarray(part, np.uint32) for part in (rows, columns))
        return self._of(Storage.from_numbers(ids, sources, targets, self._directed, {"weight": sums}, sizes))
