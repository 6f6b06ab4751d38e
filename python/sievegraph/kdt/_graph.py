"""KDT's DiGraph. Its algorithms are the main graph's, run on the matrix's own storage."""

from __future__ import annotations

import math
import random
from typing import Any

import numpy as np

from .. import _native
from .._data import bits, elements
from .._data.ids import Ids
from .._graph.classes import DiGraph as MainGraph
from .._linear.mat import Mat as MainMat
from .._linear.semiring import second, sr
from .._local import repeats
from .._local.sparse import Axis, Sparse
from .._measures import markov
from .._public import public
from .._store.storage import Storage
from . import _operators as ops
from ._base import callbacks, converted, whole
from ._mat import Mat
from ._operators import Op
from ._vec import Vec


class _Adopted(MainGraph):
    """A main graph whose filters have already been applied."""

    _shown: _native.View

    @property
    def _view(self) -> _native.View:
        return self._shown


@public
class DiGraph:
    """A directed graph. Edge s -> d is `e[d, s]`, and `v` holds a value for each vertex."""

    __module__ = "sievegraph.kdt"
    In, Out, All = Mat.Row, Mat.Column, Mat.All

    def __init__(
        self,
        sourceV: Any = None,
        destV: Any = None,
        valueV: Any = None,
        nv: int | None = None,
        element: Any = 0,
        edges: Any = None,
        vertices: Any = None,
    ) -> None:
        if edges is None:
            edges = Mat(sourceV, destV, element if valueV is None else valueV, nv, element=element)
            edges.transpose()
        self.e: Mat = edges
        self.v: Vec = Vec.zeros(max(edges.nrow(), edges.ncol())) if vertices is None else vertices

    def _edges(self) -> Mat:
        """Without the hidden edges, and those of hidden vertices."""
        if not self.v._filters:
            return self.e.copy()
        shown = bits.flags(self.v._visible()._flat().pattern(), len(self.v))
        return self.e._by_place(lambda row, column: shown[row] and shown[column], self.e._visible())

    def _main(self) -> MainGraph:
        order, whole = self.e.nrow(), self.e._all._visible
        if order != self.e.ncol():
            raise ValueError("the edge matrix must be square")
        if whole.direction != "in" or whole.rows.used is not None or whole.columns.used is not None:
            # A graph's edges are stored by source.
            rows, columns, origins = whole.triples()
            by_source = Sparse.build(
                (Axis(order), Axis(order)),
                columns,
                rows,
                elements.take(whole.elements, origins),
                may_repeat=whole.may_repeat,
            )
            self.e._all = MainMat._of(by_source.transposed())
        sparse = self.e._visible()._visible
        weights: Any = converted(sparse.elements, 0.0) if self.e.isObj() else sparse.elements
        graph = _Adopted._of(
            Storage.of(sparse.view.unfiltered(), Ids(np.arange(order)), None, {"weight": weights}, {})
        )
        graph._shown = (
            sparse.view.with_vertices(bits.explicit(self.v._visible()._flat().pattern(), order))
            if self.v._filters
            else sparse.view
        )
        return graph

    def _groups(self, labels: Vec) -> Any:
        if (
            not isinstance(labels, Vec)
            or len(labels) != self.e.nrow()
            or labels.min() < 0
            or not labels.allCloseToInt()
        ):
            raise KeyError("the labels must be a Vec with a whole number from 0 for each vertex")
        return labels._numbers().astype(np.int64)

    def nvert(self, vpart: Vec | None = None) -> Any:
        """The number of vertices, or of those in each part."""
        if vpart is not None:
            return Vec._from(np.bincount(self._groups(vpart)))
        return self.e.nrow() if self.e.nrow() == self.e.ncol() else (self.e.nrow(), self.e.ncol())

    def nedge(self, vpart: Vec | None = None) -> Any:
        """The number of edges, or of those inside each part."""
        if vpart is None:
            return self._edges().nnn()
        groups = self._groups(vpart)
        ends = [groups[end] for end in self._edges()._all._visible.triples()[:2]]
        return Vec._from(np.bincount(ends[0][ends[0] == ends[1]], minlength=groups.max() + 1))

    def degree(self, dir: int = Out) -> Vec:
        """Each vertex's number of edges."""
        if dir == DiGraph.All:
            return self.degree(DiGraph.In) + self.degree(DiGraph.Out)  # type: ignore[no-any-return]
        return self._edges().count(dir, lambda _: True)  # type: ignore[no-any-return]

    def copy(self, element: Any = None) -> DiGraph:
        """What is visible, with edges of `element`'s type if that is given."""
        return DiGraph(edges=self._edges().copy(element), vertices=self.v.copy())

    def reverseEdges(self) -> None:
        """Turns every edge round."""
        self.e.transpose()

    def removeSelfLoops(self) -> None:
        """Removes the loops."""
        self.e.removeMainDiagonal()

    def addSelfLoops(self, selfLoopAttr: Any = 1) -> None:
        """Adds a loop to each vertex, onto any that it has."""
        if self.e.nrow():
            added = self.e._same(self.e._all) + Mat.eye(self.e.nrow(), element=selfLoopAttr)
            self.e._all = added.copy(True if self.e.isBool() else self.e._default())._all

    def spOnes(self) -> None:
        """Makes every weight 1."""
        self.e.spOnes()

    def toBool(self) -> None:
        """Makes every edge true."""
        self.e.toBool()

    def normalizeEdgeWeights(self, dir: int = Out) -> None:
        """Makes each vertex's weights sum to 1."""
        self.e.normalize(dir)

    def delIsolatedVerts(self, loadBalance: bool = True) -> None:
        """Drops the vertices without edges, and with `loadBalance` renumbers the rest at random."""
        kept = self.degree(DiGraph.All).findInds()
        if loadBalance:
            kept.randPerm()
        self.e._all, self.v = self.e[kept, kept]._all, self.v[kept]

    def subgraph(self, ndx1: Any = None, ndx2: Any = None, mask: Vec | None = None) -> DiGraph:
        """The edges from `ndx1` to `ndx2`, or among the vertices where `mask` is 1, renumbered."""
        if ndx1 is None and mask is None:
            raise KeyError("give ndx1 or mask")
        sources = ndx1 if mask is None else DiGraph.convMaskToIndices(mask)
        sources = sources if isinstance(sources, Vec) else Vec(1, sources, False)
        return DiGraph(
            edges=self._edges()[sources if ndx2 is None else ndx2, sources], vertices=self.v[sources]
        )

    def contract(
        self,
        groups: Vec | None = None,
        clusterParents: Vec | None = None,
        eOp: sr = ops.sr_plustimes,
        vOp: sr = ops.sr_plustimes,
        removeLoops: bool = True,
    ) -> DiGraph:
        """One vertex for each group."""
        if (groups is None) == (clusterParents is None):
            raise KeyError("give either groups or clusterParents")
        chosen: Any = groups if clusterParents is None else DiGraph.convClusterParentToGroup(clusterParents)
        labels = self._groups(chosen)
        selector = MainMat(labels, np.arange(len(labels)), 1.0)
        edges = self._edges().copy(1.0 if eOp is ops.sr_plustimes or self.e.isBool() else None)
        with callbacks():
            merged = Mat._of(selector.SpGEMM(selector.SpGEMM(edges._all, eOp).transpose(), eOp).transpose())
        if removeLoops:
            merged.removeMainDiagonal()
        return DiGraph(
            edges=merged,
            vertices=Mat._of(selector)
            .SpMV(self.v.copy(0.0 if vOp is ops.sr_plustimes else None), vOp)
            .dense(),
        )

    def addEFilter(self, filter: Op) -> None:
        """Hides the edges that fail `filter`."""
        self.e.addFilter(filter)

    def delEFilter(self, filter: Op | None = None) -> None:
        """Removes one edge filter, or all."""
        self.e.delFilter(filter)

    def addVFilter(self, filter: Op) -> None:
        """Hides the vertices that fail `filter`, and their edges."""
        self.v.addFilter(filter)

    def delVFilter(self, filter: Op | None = None) -> None:
        """Removes one vertex filter, or all."""
        self.v.delFilter(filter)

    def isObj(self) -> bool:
        """Whether the edges are objects."""
        return self.e.isObj()

    def isBool(self) -> bool:
        """Whether the edges are bools."""
        return self.e.isBool()

    @staticmethod
    def convClusterParentToGroup(clusterParents: Vec, retInvPerm: bool = False) -> Any:
        """Labels from 0, the largest cluster first; with `retInvPerm`, also each group's parent."""
        parents, groups, sizes = np.unique(clusterParents._numbers(), return_inverse=True, return_counts=True)
        order = np.argsort(-sizes, kind="stable")
        labels = Vec._from(np.argsort(order)[groups])
        return (labels, Vec._from(parents[order])) if retInvPerm else labels

    @staticmethod
    def convMaskToIndices(mask: Vec) -> Vec:
        """The indices of the values that are 1."""
        return mask.findInds(lambda value: value == 1)

    @staticmethod
    def fullyConnected(n: int, element: Any = 1.0) -> DiGraph:
        """Every edge, loops too."""
        return DiGraph(edges=Mat.ones(n, element=element))

    @staticmethod
    def generateSelfLoops(n: int, selfLoopAttr: Any = 1) -> DiGraph:
        """Only loops."""
        return DiGraph(edges=Mat.eye(n, element=selfLoopAttr))

    @staticmethod
    def _torus(torus: MainGraph, selfLoops: bool) -> DiGraph:
        graph = DiGraph(edges=Mat._of(MainMat._of(repeats.merged(torus.e.apply(lambda _: True)._visible))))
        graph.removeSelfLoops()
        if selfLoops:
            graph.addSelfLoops()
        return graph

    @staticmethod
    def generate2DTorus(nnodes: int, selfLoops: bool = False) -> DiGraph:
        """A torus of `nnodes**2` vertices."""
        return DiGraph._torus(MainGraph.generate2DTorus(whole(nnodes)), selfLoops)

    @staticmethod
    def generate3DTorus(nnodes: int, selfLoops: bool = False) -> DiGraph:
        """A torus of `nnodes**3` vertices."""
        return DiGraph._torus(MainGraph.generate3DTorus(whole(nnodes)), selfLoops)

    @staticmethod
    def generateRMAT(
        scale: int,
        edgeFactor: int = 16,
        initiator: Any = (0.57, 0.19, 0.19, 0.05),
        delIsolated: bool = True,
        scramble: bool = True,
        retKernel1Time: bool = False,
        element: Any = True,
    ) -> Any:
        """Graph500's graph, whose `v` holds the degrees."""
        edges, degrees, seconds = Mat.generateRMAT(
            scale, edgeFactor, initiator, delIsolated, scramble, element
        )
        graph = DiGraph(edges=edges, vertices=degrees)
        return (graph, seconds) if retKernel1Time else graph

    @staticmethod
    def load(fname: str, eelement: Any = 0.0, par_IO: bool = False) -> DiGraph:
        """Reads a file, in which the line "a b" is the edge a -> b."""
        return DiGraph(edges=Mat.load(fname, eelement))

    def save(self, fname: str) -> None:
        """Writes the edges."""
        self._edges().save(fname)

    def bfsTree(self, root: float, useOldFunc: bool = False, usePythonSemiring: bool = False) -> Vec:
        """Each vertex's parent, or -1."""
        return Vec._from(self._main().bfsTree(self.v._index(root)))

    def isBfsTree(self, root: float, parents: Vec, sym: bool = False) -> tuple[int, Vec | None]:
        """(1, levels); or (-1, None) if it is no tree, and (-2, None) if it is not breadth-first."""
        graph, start, above = self._main(), self.v._index(root), parents._numbers().astype(np.int64)
        if graph.isBfsTree(start, above):
            return 1, Vec._from(graph.bfsLevels(start))
        children = np.flatnonzero(above >= 0)
        if above[start] != start or above.max() >= len(above):
            return -1, None
        tree = MainGraph._numbered(len(above), above[children].astype(np.uint32), children.astype(np.uint32))
        return -2 if tree.bfsLevels(start).nnn() == len(children) else -1, None

    def _sources(self, source: Any) -> Any:
        return source.find()._all._flat().positions() if isinstance(source, Vec) else [self.v._index(source)]

    def neighbors(self, source: Any, nhop: int = 1) -> Vec:
        """1 for the vertices at the end of a walk of 1 to `nhop` edges from a vertex or a mask."""
        graph, nhop = self._main(), whole(nhop)
        first = graph.neighbors(self._sources(source), min(nhop, 1))
        return Vec._from(np.asarray(first) | np.asarray(graph.neighbors(first, max(nhop - 1, 0))))

    def pathsHop(self, source: Vec, sym: bool = False) -> Vec:
        """For each vertex, a source that has an edge to it, or -1."""
        offers = source.find()._all.applyInd(lambda _, vertex: vertex)
        return Vec._from(self._edges()._all.SpMV(offers, sr(second, second)).dense(-1))

    def pageRank(self, epsilon: float = 0.1, dampingFactor: float = 0.85, iterations: int = 1_000_000) -> Vec:
        """Weighted PageRank, ignoring loops."""
        edges = self._edges().toScalar(inPlace=False)
        edges.removeMainDiagonal()
        graph, options = (
            DiGraph(edges=edges, vertices=self.v)._main(),
            {"weight": "weight", "alpha": dampingFactor, "iterations": int(iterations)},
        )
        try:
            ranks = graph.rank("pagerank", tol=math.nextafter(epsilon, math.inf), **options)
        except RuntimeError:
            ranks = graph.rank("pagerank", **options)
        return Vec._from(ranks.dense(0.0))

    def centrality(
        self, alg: str, sample: float = 0.05, normalize: bool = True, retNVerts: bool = False, **tuning: Any
    ) -> Any:
        """`"exactBC"` or `"approxBC"`. `nProcs`, `memFract`, `BCdebug` and `batchSize` are accepted, and not needed."""
        if alg not in ("exactBC", "approxBC"):
            raise KeyError(f"there is no centrality {alg!r}; use exactBC or approxBC")
        if unknown := tuning.keys() - {"nProcs", "memFract", "BCdebug", "batchSize"}:
            raise TypeError(f"centrality takes no {unknown.pop()}=")
        graph = self._main()
        count = graph.nvert() if alg == "exactBC" else min(math.ceil(graph.nvert() * sample), graph.nvert())
        scores = np.asarray(
            graph.rank(
                "approxBC", sample=max(count, 1), seed=random.getrandbits(64), normalize=normalize
            ).dense(0.0)
        )
        result = Vec._from(scores if normalize else scores * count / max(graph.nvert(), 1))
        return (result, count) if retNVerts else result

    def connComp(self) -> Vec:
        """The largest vertex of each vertex's weak component."""
        labels = np.asarray(self._main().connComp())
        return Vec._from(np.where(labels < 0, np.arange(len(labels)), labels))

    def cluster(
        self,
        alg: str,
        expansion: int = 2,
        inflation: float = 2,
        addSelfLoops: bool = False,
        selfLoopWeight: float = 1,
        prunelimit: float = 0.00001,
        sym: bool = False,
    ) -> tuple[Vec, DiGraph]:
        """Markov clustering: the labels, and the final graph."""
        if alg not in ("Markov", "markov") or expansion <= 1 or inflation <= 1:
            raise KeyError("the algorithm must be 'Markov', with an expansion and an inflation above 1")
        graph = DiGraph(edges=self._edges().toScalar(inPlace=False))
        if addSelfLoops:
            graph.addSelfLoops(selfLoopWeight)
        # KDT stops earlier, while a last trace of flow can still join two clusters.
        flow, _ = markov.settle(
            graph.e._all.transpose(), int(expansion), float(inflation), prunelimit, markov.MOST_ROUNDS
        )
        return Vec._from(markov.clusters(flow)), DiGraph(edges=Mat._of(flow.transpose()))

    def MIS(self) -> Vec:
        """1 for the members of a random maximal independent set."""
        return Vec._of(self._main().MIS(seed=random.getrandbits(64))._flat(), False)

    def __repr__(self) -> str:
        return f"DiGraph of {self.nvert()} vertices and {self.nedge()} edges"
