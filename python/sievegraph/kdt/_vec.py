"""KDT's Vec."""

from __future__ import annotations

import math
import operator
import random
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._data import elements
from .._data.column import Column
from .._data.elements import Elements
from .._data.records import Records
from .._forking import blas_turn
from .._linear.keys import in_range
from .._linear.vec import Vec as MainVec
from .._local.entries import Entries
from .._public import public
from . import _files
from . import _operators as ops
from ._base import Base, as_doubles, callbacks, converted, sample
from ._objects import Obj, weight_of
from ._operators import Op


@public
class Vec(Base):
    """A sparse or dense vector of doubles or objects. Methods change it in place, as in KDT."""

    __module__ = "sievegraph.kdt"

    def __init__(self, length: int = 0, element: Any = 0.0, sparse: bool = True) -> None:
        self._all, self._is_dense = MainVec(int(length), sample(element), sparse).sparse(), not sparse

    @staticmethod
    def _of(entries: Entries, dense: bool) -> Vec:
        made = Vec.__new__(Vec)
        made._all = MainVec._of(
            Entries(entries.length, entries.indices, entries.present, as_doubles(entries.elements))
        )
        made._is_dense = dense
        if dense and entries.count < entries.length:
            made._all = made._all.dense().sparse()
        return made

    @staticmethod
    def _from(values: Any) -> Vec:
        return Vec._of(Entries.of(Column.of(np.array(values, np.float64))), True)

    def _like(self, container: Any) -> Any:
        return Vec._of(container._flat(), self._is_dense)

    def _elements(self) -> Elements:
        return self._all._flat().elements  # type: ignore[no-any-return]

    def _check_partner(self, other: Any) -> None:
        if not isinstance(other, Vec) or len(other) != len(self):
            raise IndexError(f"the other operand must be a Vec of length {len(self)}")

    def _read(self) -> Any:
        """A hidden element of a dense vector reads as the default."""
        return self._visible().dense().sparse() if self._is_dense and self._filters else self._visible()

    def _computed(self, other: Any, op: Op, options: dict[str, Any]) -> Any:
        computed = super()._computed(other, op, options)._flat()
        return MainVec._of(
            self._read()._flat().overlaid(computed)
            if self._is_dense and computed.count < len(self)
            else computed
        )

    def _numbers(self) -> NDArray[np.float64]:
        """Every position's number or weight."""
        entries = self._read()._flat()
        return np.asarray(
            MainVec._of(
                Entries(entries.length, entries.indices, entries.present, converted(entries.elements, 0.0))
            )
        )

    def _indices(self, length: int) -> NDArray[np.int64]:
        return in_range(self._numbers().astype(np.int64), length, "index")

    def _numeric(self) -> Any:
        return self._visible().apply(lambda value: value.weight) if self.isObj() else self._visible()

    @staticmethod
    def ones(sz: int, element: Any = 1.0, sparse: bool = False) -> Vec:
        """1 everywhere. `element` only picks the type."""
        return Vec._of(Entries.of(converted(Vec(sz, 1.0, False)._elements(), sample(element))), not sparse)

    @staticmethod
    def zeros(sz: int, element: Any = 0.0, sparse: bool = False) -> Vec:
        """0 everywhere; sparse numbers are all null."""
        dense = Vec(sz, type(element)() if isinstance(sample(element), Obj) else 0.0, False)
        return dense.sparse() if sparse else dense

    @staticmethod
    def range(arg1: int, stop: int | None = None, element: Any = 0, sparse: bool = False) -> Vec:
        """A half-open range."""
        start, stop = (0, arg1) if stop is None else (arg1, stop)
        if start > stop:
            raise ValueError(f"the start {start} is past the stop {stop}")
        return Vec._of(
            Entries.of(converted(Column.of(np.arange(int(start), int(stop))), sample(element))), not sparse
        )

    @staticmethod
    def load(fname: str, element: Any = 0.0, sparse: bool = True) -> Vec:
        """Reads a file of one column or one row."""
        matrix = _files.load(fname, element)
        if 1 not in matrix.shape:
            raise ValueError(f"a vector has one row or one column, and {fname} is {matrix.shape}")
        return Vec._of(matrix._flat(), not sparse)

    def save(self, fname: str) -> None:
        """Writes one column."""
        entries = self._read()._flat().listed()
        _files.save(fname, (len(self), 1), entries.indices, np.zeros(entries.slots, int), entries.elements)

    def dense(self) -> Vec:
        """Itself if it is dense; otherwise a copy with the default for nulls."""
        return self if self._is_dense else Vec._of(self._visible()._flat(), True)

    def sparse(self) -> Vec:
        """Itself if it is sparse; otherwise a copy without the zeros."""
        return (
            Vec._of((self._visible() if self.isObj() else self._visible().keep(bool))._flat(), False)
            if self._is_dense
            else self
        )

    def copy(self, element: Any = None, materializeFilter: bool = True) -> Vec:
        """A copy, of `element`'s type if that is given."""
        entries = (self._read() if materializeFilter else self._all)._flat()
        values = entries.elements if element is None else converted(entries.elements, sample(element))
        made = Vec._of(Entries(entries.length, entries.indices, entries.present, values), self._is_dense)
        made._filters = () if materializeFilter else self._filters
        return made

    def __len__(self) -> int:
        return len(self._all)

    def nnn(self) -> int:
        """The number of non-nulls."""
        return len(self) if self._is_dense else int(self._visible().nnn())

    def nn(self) -> int:
        """The number of nulls."""
        return len(self) - self.nnn()

    def isDense(self) -> bool:
        """Whether it is dense."""
        return self._is_dense

    def isSparse(self) -> bool:
        """Whether it is sparse."""
        return not self._is_dense

    def isBool(self) -> bool:
        """Whether every value is 0 or 1."""
        return not self.isObj() and not self._visible().keep(lambda value: value != 0 and value != 1).nnn()

    def allCloseToInt(self) -> bool:
        """Whether every value is whole."""
        values = self._numeric()._numbers()
        return bool(np.allclose(values, values.round(), rtol=0, atol=1e-9))

    def apply(self, op: Op) -> None:
        """Replaces each non-null by `op(value)`."""
        if self._is_dense:
            self._all = self._mapped(op)._all
        else:
            self._replace_visible(self._mapped(op)._all)

    def applyInd(self, op: Op) -> None:
        """Replaces each non-null by `op(value, index)`."""
        with callbacks():
            self._replace_visible(self._visible().applyInd(lambda value, index: op(value, float(index))))

    def _set_weights(self, numbers: Any) -> None:
        """`numbers` is a main vector with the pattern of what is to change."""
        entries = numbers._flat().listed()
        values = entries.elements
        if self.isObj():
            old: Any = self._read()._flat().gather(entries.positions()).elements
            new: Any = converted(values, self._default())
            weights = {name: new.columns[name] for name in ("weight", "latest") if name in new.columns}
            values = Records(old.noun, len(old), {**old.columns, **weights}, kind=old.kind)
        self._all = MainVec._of(
            self._all._flat().overlaid(Entries(len(self), entries.indices, None, as_doubles(values)))
        )

    def set(self, value: Any) -> None:
        """Sets each non-null."""
        if isinstance(stored := sample(value), Obj):
            self[Vec._of(self._read().apply(lambda _: 1)._flat(), False)] = stored
        else:
            self._set_weights(self._read().apply(lambda _: stored))

    def spOnes(self) -> None:
        """Sets each non-null to 1."""
        self.set(1.0)

    def spRange(self) -> None:
        """Sets each non-null to its index."""
        self._set_weights(self._visible().applyInd(lambda _, index: index))

    def toBool(self) -> None:
        """Sets each non-null to 0 or 1."""
        self._set_weights(self._numeric().apply(bool))

    def find(self, pred: Op | None = None) -> Vec:
        """A sparse vector of the elements that pass `pred`, or that are not zero."""
        with callbacks():
            return Vec._of(self._visible().keep(pred or bool)._flat(), False)

    def findInds(self, pred: Op | None = None) -> Vec:
        """The indices of `find`."""
        return Vec._from(self.find(pred)._all._flat().positions())

    def _rearranged(self, arrange: Op) -> Vec:
        """Permutes the visible values among their positions, and returns where each came from."""
        entries = self._visible()._flat().listed()
        values = entries.elements
        order = arrange(
            (values.columns[values.kind._SORT_KEY] if isinstance(values, Records) else values).values
        )
        self._all = MainVec._of(
            self._all._flat().overlaid(
                Entries(len(self), entries.indices, None, elements.take(values, order.astype(np.uint32)))
            )
        )
        return Vec._of(
            Entries(len(self), entries.indices, None, Column.of(entries.indices[order])), self._is_dense
        )

    def sort(self) -> Vec:
        """Sorts in place, and returns each value's former index."""
        return self._rearranged(lambda keys: np.argsort(keys, kind="stable"))

    def sorted(self) -> tuple[Vec, Vec]:
        """A sorted copy, and the permutation."""
        copy = self.copy()
        return copy, copy.sort()

    def randPerm(self) -> None:
        """Shuffles in place."""
        self._rearranged(lambda keys: np.random.default_rng(random.getrandbits(64)).permutation(len(keys)))

    def topK(self, k: int) -> Vec:
        """The `k` largest values, rising."""
        values = Vec._of(self._visible()._flat(), False).sorted()[0]._all._flat().listed()
        return Vec._of(
            Entries.of(
                elements.take(
                    values.elements, np.arange(max(values.slots - int(k), 0), values.slots, dtype=np.uint32)
                )
            ),
            True,
        )

    def reduce(self, op: Op, uniOp: Op | None = None, init: Any = None) -> Any:
        """Folds `op(accumulator, uniOp(value))` over the non-nulls, from `init` or the default."""
        with callbacks():
            total = self._visible().reduce(
                ops.on_doubles(op), uniOp=uniOp, init=self._default() if init is None else init
            )
        return total if isinstance(total, Obj) else float(total)

    def sum(self) -> Any:
        """The sum of the non-nulls."""
        return self.reduce(operator.add)

    def count(self, pred: Op | None = None) -> int:
        """How many pass `pred`, or are not zero."""
        return self.find(pred).nnn()

    def all(self) -> bool:
        """Whether no non-null is zero."""
        return bool(self._numeric().all())

    def any(self) -> bool:
        """Whether some element is not zero."""
        return bool(self._numeric().any())

    def norm(self, order: float = 2) -> float:
        """The p-norm of the non-nulls."""
        if order <= 0:
            raise ValueError(f"the order must be above zero, not {order}")
        numbers = self._numeric()._numbers()
        with blas_turn:
            return float(np.linalg.norm(numbers, order))

    def _extreme(self, op: Op, start: Any, default: float) -> Any:
        if start is None and self.isObj():
            raise KeyError("objects need a starting value, such as Obj1.maxInit()")
        return self.reduce(op, init=default if start is None else start)

    def max(self, initNegInf: Any = None) -> Any:
        """The largest non-null."""
        return self._extreme(max, initNegInf, -math.inf)

    def min(self, initInf: Any = None) -> Any:
        """The smallest non-null."""
        return self._extreme(min, initInf, math.inf)

    def argmax(self) -> int:
        """The first index of the largest."""
        return int(self._numeric().argmax())

    def argmin(self) -> int:
        """The first index of the smallest."""
        return int(self._numeric().argmin())

    def mean(self) -> float:
        """The mean of the non-nulls."""
        return float(self._numeric().mean())

    def std(self) -> float:
        """The population deviation of the non-nulls."""
        return float(self._numeric()._some()._numbers().std())

    def hist(self) -> Vec:
        """How often each rounded value occurs."""
        return Vec._from(np.bincount(np.floor(self._numeric()._numbers() + 0.5).astype(np.int64)))

    def floor(self) -> Self:
        """Each value rounded down."""
        return self._mapped(
            (lambda value: type(value)(value).set(value.weight // 1))
            if self.isObj()
            else (lambda value: value // 1 if math.isfinite(value) else value)
        )

    def logicalNot(self) -> Self:
        """1 where the value is zero, else 0."""
        return self._like(self._like(self._numeric())._mapped(ops.op_not)._all)  # type: ignore[no-any-return]

    def _logical(self, op: Op, other: Any) -> Self:
        return self.copy(0.0)._operated(op, other.copy(0.0) if isinstance(other, Vec) else weight_of(other))  # type: ignore[return-value]

    def logicalAnd(self, other: Any) -> Self:
        """1 where both are not zero, else 0."""
        return self._logical(ops.op_and, other)

    def logicalOr(self, other: Any) -> Self:
        """1 where either is not zero, else 0."""
        return self._logical(ops.op_or, other)

    def logicalXor(self, other: Any) -> Self:
        """1 where just one is not zero, else 0."""
        return self._logical(ops.op_xor, other)

    def eWiseApply(
        self,
        other: Any,
        op: Op,
        allowANulls: bool = False,
        allowBNulls: bool = False,
        doOp: Op | None = None,
        inPlace: bool = False,
        predicate: bool = False,
        allowIntersect: bool = True,
        ANull: Any = None,
        BNull: Any = None,
    ) -> Any:
        """As the main `eWiseApply`. With a scalar `other`, it always returns the vector."""
        options = {
            "allowANulls": allowANulls,
            "allowBNulls": allowBNulls,
            "doOp": doOp,
            "allowIntersect": allowIntersect,
            "ANull": ANull,
            "BNull": BNull,
        }
        if isinstance(other, Vec):
            return self._element_wise(other, op, inPlace, predicate, **options)
        result = self._element_wise(
            Vec(len(self), other, False), op, inPlace, predicate, **options | {"allowANulls": False}
        )
        return self if inPlace else result

    def _index(self, key: Any) -> int:
        if not isinstance(key, int | float | np.number):
            raise KeyError(f"a key must be a number or a Vec, not {key!r}")
        if not 0 <= key < len(self):
            raise IndexError(f"index {key} is out of range for a length of {len(self)}")
        return int(key)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, Vec):
            value = self._all[self._index(key)]
            with callbacks():
                is_hidden = value is not None and not all(test(value) for test in self._filters)
            return value if not is_hidden else self._default() if self._is_dense else None
        wanted = key._read()._flat().listed()
        found = Vec._of(
            self._read()
            ._flat()
            .gather(in_range(wanted.elements.values.astype(np.int64), len(self), "index")),
            True,
        )
        return (
            found
            if key._is_dense
            else Vec._of(Entries(len(key), wanted.indices, None, found._all._flat().listed().elements), False)
        )

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, str) and key == "nonnull":
            return self.set(value)
        if not isinstance(value, Vec | Obj | int | float | np.number | np.bool_) or (
            isinstance(value, Vec) and not isinstance(key, Vec)
        ):
            raise KeyError(f"{type(value).__name__} cannot be assigned here")
        if not isinstance(key, Vec):
            self._all[self._index(key)] = (
                self._default().set(value) if self.isObj() and not isinstance(value, Obj) else sample(value)
            )
            return None
        self._check_partner(key)
        mask, changed = (
            key._visible().keep(bool) if key._is_dense or not self._is_dense else key._visible(),
            self._all.copy(),
        )
        if isinstance(value, Vec):
            self._check_partner(value)
        changed[mask] = value.dense()._read() if isinstance(value, Vec) else sample(value)
        self._all = changed if self._is_dense or self.isObj() else changed.keep(bool)
        return None

    def __delitem__(self, key: Any) -> None:
        self._all[self._index(key)] = self._default() if self._is_dense else None

    def __iter__(self) -> Iterator[Any]:
        yield from self._read()

    def __repr__(self) -> str:
        values = f": {list(self)}" if len(self) <= 30 else ""
        return f"length={len(self)}, {'dense' if self._is_dense else 'sparse'}{values}"

    def printAll(self) -> None:
        """Prints the length, the kind and, up to a length of 30, the values."""
        print(self)
