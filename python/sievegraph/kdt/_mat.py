"""KDT's Mat."""

from __future__ import annotations

import operator
import random
import time
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _native
from .._data import elements
from .._data.column import Bools, Column
from .._data.elements import Elements
from .._errors import require_memory, whole_number
from .._linear.keys import in_range
from .._linear.mat import Mat as MainMat
from .._linear.semiring import sr
from .._local import repeats
from .._local.sparse import Sparse
from .._public import public
from . import _files
from . import _operators as ops
from ._base import Base, as_doubles, callbacks, converted, sample, whole
from ._objects import Obj
from ._operators import Op
from ._vec import Vec


def _with_elements(matrix: MainMat, values: Elements) -> MainMat:
    return MainMat._of(replace(matrix._visible, elements=values))


def _typed(matrix: MainMat, element: Any) -> Mat:
    """With elements of the type of `element`. As bools, all are true."""
    values = matrix._visible.elements
    made = Mat.__new__(Mat)
    made._all = _with_elements(
        matrix,
        Column.of(np.ones(elements.size(values), np.bool_))
        if isinstance(element, bool)
        else converted(values, sample(element)),
    )
    return made


@public
class Mat(Base):
    """A sparse matrix with `v` at rows `i` and columns `j`. It has `n` columns and `m` rows."""

    __module__ = "sievegraph.kdt"
    Column, Row, All = 1, 2, 3
    _is_materialized = False
    _cache: tuple[Any, tuple[Op, ...], Any] | None = None

    def __init__(
        self,
        i: Any = None,
        j: Any = None,
        v: Any = None,
        n: int | None = None,
        m: int | None = None,
        element: Any = 0.0,
    ) -> None:
        shape = int((n or 0) if m is None else m), int(n or 0)
        if i is None:
            self._all = _typed(MainMat(shape=shape), element)._all
            return
        if (
            j is None
            or v is None
            or n is None
            or any(isinstance(part, Vec) and part.isSparse() for part in (i, j, v))
        ):
            raise ValueError(
                "i and j must be dense Vecs, v a dense Vec or a number, and n the number of columns"
            )
        if len(i) != len(j) or (isinstance(v, Vec) and len(v) != len(i)):
            raise KeyError("i, j and v must have one length")
        values = (v if isinstance(v, Vec) else Vec(len(i), v, False))._read()._flat().listed().elements
        matrix = MainMat._of(
            _files.summed(
                Sparse.of(shape, i._indices(shape[0]), j._indices(shape[1]), values, may_repeat=True)
            )
        )
        self._all = _typed(matrix, True)._all if v is True else matrix

    @staticmethod
    def _of(matrix: MainMat) -> Mat:
        made = Mat.__new__(Mat)
        made._all = _with_elements(matrix, as_doubles(matrix._visible.elements))
        return made

    def _like(self, container: Any) -> Any:
        return Mat._of(container)

    def _same(self, matrix: MainMat) -> Mat:
        """Of the same storage type."""
        made = Mat.__new__(Mat)
        made._all = matrix
        return made

    def _elements(self) -> Elements:
        return self._all._visible.elements  # type: ignore[no-any-return]

    def _check_partner(self, other: Any) -> None:
        if not isinstance(other, Mat) or other._all.shape != self._all.shape:
            raise IndexError(f"the other operand must be a Mat of shape {self._all.shape}")

    def _visible(self) -> Any:
        if self._cache is None or self._cache[0] is not self._all or self._cache[1] != self._filters:
            visible = super()._visible()
            self._cache = (self._all, self._filters, visible) if self._is_materialized else None
            return visible
        return self._cache[2]

    def materializeFilter(self) -> None:
        """Keeps the filtered matrix until the matrix or its filters change."""
        self._is_materialized = True
        self._visible()

    def deMaterializeFilter(self) -> None:
        """Goes back to evaluating the filters at each use."""
        self._is_materialized, self._cache = False, None

    def delFilter(self, filter: Op | None = None) -> None:
        """Removes one filter, or all."""
        super().delFilter(filter)
        if not self._filters:
            self.deMaterializeFilter()

    @staticmethod
    def _filled(rows: Any, columns: Any, shape: tuple[int, int], element: Any) -> Mat:
        return Mat(Vec._from(rows), Vec._from(columns), element, shape[1], shape[0])

    @staticmethod
    def eye(n: int, m: int | None = None, element: Any = 1.0) -> Mat:
        """`element` on the diagonal."""
        shape = int(n if m is None else m), int(n)
        if min(shape) <= 0:
            raise KeyError("the size must be above zero")
        return Mat._filled(np.arange(min(shape)), np.arange(min(shape)), shape, element)

    @staticmethod
    def ones(n: int, m: int | None = None, element: Any = 1.0) -> Mat:
        """`element` everywhere."""
        shape = int(n if m is None else m), int(n)
        require_memory(64 * shape[0] * shape[1], "a full matrix of this size")
        rows, columns = np.indices(shape).reshape(2, -1)
        return Mat._filled(rows, columns, shape, element)

    @staticmethod
    def generateER(n: int, m: int, nnn: int, dedupe: bool = True) -> Mat:
        """`nnn` uniform draws of 1. Repeats are added up, or without `dedupe` stay apart."""
        rng, count = np.random.default_rng(random.getrandbits(64)), int(nnn)
        drawn = Sparse.of(
            (int(m), int(n)),
            rng.integers(0, int(m), count),
            rng.integers(0, int(n), count),
            Column.of(np.ones(count)),
            may_repeat=True,
        )
        return Mat._of(MainMat._of(repeats.merged(drawn) if dedupe else drawn))

    @staticmethod
    def generateRMAT(
        scale: int,
        fillFactor: int = 16,
        initiator: Any = (0.57, 0.19, 0.19, 0.05),
        delIsolated: bool = True,
        scramble: bool = True,
        element: Any = True,
    ) -> tuple[Mat, Vec, float]:
        """Graph500's graph, symmetric and without loops; the raw degrees; and the seconds it took to build."""
        scale = whole_number(whole(scale), "scale", 0, 30)
        order = 1 << scale
        require_memory(64 * int(fillFactor * order), f"scale {scale}")
        ends = _native.kronecker(
            scale, (0, int(fillFactor * order)), list(initiator)[:3], random.getrandbits(64), scramble
        )
        started, degrees = time.perf_counter(), np.bincount(np.concatenate(ends), minlength=order)
        sources, targets = (end[ends[0] != ends[1]] for end in ends)
        if delIsolated:
            used = np.bincount(np.append(sources, targets), minlength=order) > 0
            sources, targets, degrees = (
                (np.cumsum(used) - 1)[sources],
                (np.cumsum(used) - 1)[targets],
                degrees[used],
            )
        matrix = MainMat(
            np.append(sources, targets), np.append(targets, sources), 1.0, (len(degrees), len(degrees))
        ).transpose()
        return _typed(matrix, element), Vec._from(degrees), time.perf_counter() - started

    @staticmethod
    def load(fname: str, element: Any = 0.0, par_IO: bool = False) -> Mat:
        """Reads a file, in which the line "a b" is the entry [b - 1, a - 1]."""
        return _typed(_files.load(fname, element).transpose(), element)

    def save(self, fname: str) -> None:
        """Writes what `load` reads."""
        sparse = self._visible()._visible.transposed()
        rows, columns, origins = sparse.triples()
        _files.save(fname, sparse.shape, rows, columns, elements.take(sparse.elements, origins))

    def nrow(self) -> int:
        """The number of rows."""
        return int(self._all.shape[0])

    def ncol(self) -> int:
        """The number of columns."""
        return int(self._all.shape[1])

    def nnn(self) -> int:
        """The number of visible entries."""
        return int(self._visible().nnn())

    def isBool(self) -> bool:
        """Whether the entries are stored as bools."""
        return isinstance(self._elements(), Bools)

    def isScalar(self) -> bool:
        """Whether the entries are stored as doubles."""
        return not self.isObj() and not self.isBool()

    def copy(self, element: Any = None) -> Mat:
        """The visible entries, of `element`'s type if that is given."""
        return self._same(self._visible().copy()) if element is None else _typed(self._visible(), element)

    def _outcome(self, result: Mat, inPlace: bool) -> Any:
        if not inPlace:
            return result
        self._all = result._all
        return None

    def toBool(self, inPlace: bool = True) -> Any:
        """Makes every entry true."""
        return self._retyped(self.copy(True), inPlace)

    def toScalar(self, inPlace: bool = True) -> Any:
        """Makes the entries doubles; objects become 1."""
        return self._retyped((self.copy(True) if self.isObj() else self).copy(1.0), inPlace)

    def _retyped(self, result: Mat, inPlace: bool) -> Any:
        if inPlace:
            # They were written for the old values.
            self._filters = ()
        return self._outcome(result, inPlace)

    def toVec(self) -> tuple[Vec, Vec, Vec]:
        """The rows, columns and values, column by column."""
        columns, rows, values = (Vec._of(part._flat(), True) for part in self._visible().transpose().toVec())
        return rows, columns, values

    def __getitem__(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(part, Vec | int | float | np.number) for part in parts):
            raise KeyError("a Mat's keys are numbers or Vecs")
        rows, columns = (
            part._indices(size) if isinstance(part, Vec) else in_range(np.array([int(part)]), size, "index")
            for part, size in zip((parts * 2)[:2], self._all.shape, strict=True)
        )
        return self._outcome(self._same(self._visible()[rows, columns]), len(parts) > 2 and bool(parts[2]))

    def apply(self, op: Op) -> None:
        """Replaces each visible entry by `op(value)`."""
        self._replace_visible(self._mapped(op)._all)

    def spOnes(self, element: Any = 1.0) -> None:
        """Sets each visible entry to `element`, or an object's weight to 1."""
        if self.isObj() and not isinstance(element, Obj):
            self.apply(lambda value: value.set(element))
        elif not self.isBool():
            self.apply(lambda _: element)

    def transpose(self) -> None:
        """Transposes in place."""
        self._all = self._all.transpose()

    def _by_place(self, test: Op, matrix: MainMat) -> Mat:
        return self._same(matrix.applyInd(lambda value, row, column: value if test(row, column) else None))

    def removeMainDiagonal(self) -> None:
        """Removes the diagonal's entries."""
        self._all = self._by_place(operator.ne, self._all)._all

    def keep(self, pred: Op, inPlace: bool = True, ignoreFilter: bool = False) -> Any:
        """Keeps the entries that pass."""
        with callbacks():
            return self._outcome(
                self._same((self._all if ignoreFilter else self._visible()).keep(pred)), inPlace
            )

    def triu(self, k: int = 0, inPlace: bool = False) -> Any:
        """Keeps the entries with column - row >= k."""
        return self._outcome(self._by_place(lambda row, column: column - row >= k, self._visible()), inPlace)

    def tril(self, k: int = 0, inPlace: bool = False) -> Any:
        """Keeps the entries with column - row <= k."""
        return self._outcome(self._by_place(lambda row, column: column - row <= k, self._visible()), inPlace)

    @staticmethod
    def _line(dir: int, *, or_all: bool = False) -> Any:
        names = {Mat.Row: "row", Mat.Column: "column"} | ({Mat.All: "all"} if or_all else {})
        if dir not in names:
            raise KeyError(f"{dir!r} is not a direction here")
        return names[dir]

    def reduce(self, dir: int, op: Op, uniOp: Op | None = None, init: Any = None) -> Any:
        """Folds `op(uniOp(value), accumulator)` along each line, from `init` or the default."""
        line, start = self._line(dir, or_all=True), self._default() if init is None else sample(init)
        op = ops.on_doubles(op)
        if self.isObj() and not isinstance(start, Obj) and uniOp is None:
            uniOp = operator.attrgetter("weight")
        with callbacks():
            totals = self._visible().reduce(
                lambda total, value: op(value, total), dir=line, uniOp=uniOp, init=start
            )
        return sample(totals) if line == "all" else Vec._of(totals._flat(), True)

    def count(self, dir: int, pred: Op | None = None) -> Any:
        """How many entries of each line pass `pred`, or are not zero."""
        test = pred or ((lambda _: True) if self.isObj() else bool)
        return self.reduce(dir, operator.add, lambda value: 1 if test(value) else 0, 0)

    def sum(self, dir: int = Column) -> Vec:
        """Each line's sum."""
        self._line(dir)
        return self.reduce(dir, operator.add)  # type: ignore[no-any-return]

    def _extreme(self, dir: int, op: Op) -> Vec:
        return Vec._of(self.copy(1.0)._all.reduce(op, dir=self._line(dir))._flat(), True)

    def max(self, dir: int = Column, init: Any = None) -> Vec:
        """Each line's largest entry, or 0 for an empty line."""
        return self._extreme(dir, max) if init is None else self.reduce(dir, max, init=init)

    def min(self, dir: int = Column) -> Vec:
        """Each line's smallest entry, or 0 for an empty line."""
        return self._extreme(dir, min)

    def scale(self, other: Vec, op: Op = ops.op_mul, dir: int = Column) -> None:
        """Replaces each entry by `op(entry, other[its column])`, or likewise by row."""
        line = self._line(dir)
        if len(other) != self._all.shape[line == "column"]:
            raise IndexError(f"the vector must have one value for each {line}")
        with callbacks():
            self._replace_visible(self._visible().scale(other.dense()._read(), ops.on_doubles(op), dir=line))

    def normalize(self, dir: int = Column) -> None:
        """Makes each line sum to 1."""
        self.scale(self.copy(1.0).sum(dir), lambda value, total: value / total if total else value * 0, dir)

    def eWiseApply(
        self,
        other: Mat,
        op: Op,
        allowANulls: bool = False,
        allowBNulls: bool = False,
        doOp: Op | None = None,
        inPlace: bool = False,
        allowIntersect: bool = True,
        predicate: bool = False,
        ANull: Any = None,
        BNull: Any = None,
    ) -> Any:
        """As the main `eWiseApply`."""
        options = {
            "allowANulls": allowANulls,
            "allowBNulls": allowBNulls,
            "doOp": doOp,
            "allowIntersect": allowIntersect,
            "ANull": ANull,
            "BNull": BNull,
        }
        return self._element_wise(other, op, inPlace, predicate, **options)

    def _check_product(self, other: Any, kind: type, inner: int, semiring: sr) -> None:
        if not isinstance(other, kind) or inner != self.ncol():
            raise ValueError(f"the other operand must be a {kind.__name__} with {self.ncol()} rows")
        if semiring is ops.sr_plustimes and (self.isObj() or other.isObj()):  # type: ignore[attr-defined]
            raise RuntimeError("sr_plustimes takes numbers only")

    def SpMV(self, other: Vec, semiring: sr, inPlace: bool = False) -> Vec:
        """The product with a vector, which `inPlace` overwrites."""
        self._check_product(other, Vec, len(other) if isinstance(other, Vec) else -1, semiring)
        with callbacks():
            product = Vec._of(
                self._visible().SpMV(other._visible(), ops.semiring_on_doubles(semiring))._flat(), False
            )
        product = product.copy(other._default()) if product.isObj() != other.isObj() else product
        if inPlace:
            other._all, other._is_dense = product._all, False
        return other if inPlace else product

    def SpGEMM(self, other: Mat, semiring: sr, inPlace: bool = False) -> Mat:
        """The product with a matrix, which `inPlace` overwrites."""
        self._check_product(other, Mat, other.nrow() if isinstance(other, Mat) else -1, semiring)
        with callbacks():
            product = _typed(
                self._visible().SpGEMM(other._visible(), ops.semiring_on_doubles(semiring)),
                True if other.isBool() else other._default(),
            )
        other._outcome(product, inPlace)
        return other if inPlace else product

    spMV, spGEMM = SpMV, SpGEMM

    def __repr__(self) -> str:
        return repr(self._visible())
