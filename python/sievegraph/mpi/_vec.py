"""A vector with a piece on each rank."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._data import bits, elements
from .._data.column import Column
from .._data.ids import Ids
from .._errors import whole_number
from .._linear import keys
from .._linear.vec import Vec as Local
from .._linear.vec_core import is_array
from .._local import elementwise
from .._local.elementwise import Op
from .._local.entries import Entries, Indices, scattered
from .._public import public
from . import _numbering
from ._base import Pieces, not_distributed
from ._groups import EVERYONE
from ._layout import Layout, alike
from ._numbering import Keys
from ._world import collective, sums, total


@public
class Vec(Pieces):
    """As `sievegraph.Vec`. Constructors take the same arguments on every rank, and every rank gets each answer.

    >>> sg.Vec.range(5).apply(lambda x: x * x).sum()
    30
    """

    __module__ = "sievegraph.mpi"
    _twin, _usual_name = Local, "x"
    _layout: Layout
    _part: Local
    _keys: Keys | None = None
    _vertices: Indices | None = None
    """Where the elements are ids, their vertex numbers."""

    def __init__(self, length: int = 0, element: Any = 0.0, sparse: bool = True) -> None:
        self._layout = Layout(whole_number(length, "the length"))
        self._part = Local(len(self._layout.numbers), element, sparse)

    @classmethod
    def _of(cls, layout: Layout, part: Local, keys: Keys | None = None) -> Self:
        vec = cls.__new__(cls)
        vec._layout, vec._part, vec._keys = layout, part, keys
        part._ids = keys.own if keys else None
        return vec

    @classmethod
    def _result(cls, keys: Keys, values: Any, present: NDArray[np.bool_], fill: float) -> Self:
        column = values if isinstance(values, Column) else Column.of(values)
        part = Local._of(Entries(len(present), None, bits.pack(present), column))
        part._fill = fill
        return cls._of(keys.layout, part, keys)

    @classmethod
    def _of_vertices(cls, keys: Keys, numbers: Indices) -> Self:
        vec = cls._result(keys, keys.of(numbers), numbers >= 0, -1)
        vec._vertices = numbers
        return vec

    def _like(self, part: Any) -> Self:
        entries = part._raw()
        values = alike(entries.elements, entries.present)
        if values is not entries.elements:
            part = part._part(Entries(entries.length, entries.indices, entries.present, values))
        return self._of(self._layout, part, self._keys)

    def _selection(self, part: Any) -> Self:
        vec = self._of(self._layout, part, self._keys)
        vec._vertices = self._vertices
        return vec

    def _adopt(self, part: Any, *, selects: bool = False) -> None:
        super()._adopt(part)
        self._vertices = self._vertices if selects else None

    def _operand(self, other: Any) -> Any:
        other = Vec.fromNumpy(other) if is_array(other) and not isinstance(other, Vec) else other
        if isinstance(other, Vec) and len(other) != len(self):
            raise ValueError(f"the vectors differ in length: {len(self)} and {len(other)}")
        return other._part if isinstance(other, Pieces) else other

    @classmethod
    def fromNumpy(cls, values: Any, *, indices: Any = None, length: int | None = None) -> Self:
        """Each rank passes the whole, and keeps its piece."""
        whole = Local.fromNumpy(values, indices=indices, length=length)
        layout = Layout(len(whole))
        return cls._of(layout, whole._part(whole._raw().gather(layout.numbers)))

    @classmethod
    def ones(cls, length: int) -> Self:
        return cls(length, 1.0, sparse=False)

    @classmethod
    def zeros(cls, length: int) -> Self:
        return cls(length, 0.0, sparse=False)

    @classmethod
    def range(cls, start: int, stop: int | None = None, step: int = 1, /) -> Self:
        span = range(start) if stop is None else range(start, stop, step)
        layout = Layout(len(span))
        return cls._of(layout, Local.fromNumpy(span.start + layout.numbers * span.step))

    def __len__(self) -> int:
        return self._layout.length

    @collective
    def nnn(self) -> int:
        return total(self._part.nnn())

    def copy(self) -> Self:
        return self._selection(self._part.copy())

    def sparse(self) -> Self:
        return self._selection(self._part.sparse())

    @collective
    def dense(self, fill: Any = None) -> Self:
        return self._like(self._part.dense(fill))

    def _mapped(self, op: Op, seed: int | None, with_index: bool) -> Local:
        entries = self._part._flat()
        numbers = Column.of(self._layout.numbers[entries.slot_indices().values])

        def label(slot: int) -> str:
            return self._part._label(entries.index_of(slot)) if self._keys else f"index {numbers.item(slot)}"

        operands: list[Any] = [entries.elements, numbers][: 1 + with_index]
        found = elementwise.mapped(op, operands, entries.slots, entries.present, label, seed, lambda: numbers)
        return self._part._like(entries.with_slots(*found))

    @collective
    def reduce(self, op: Op, *, uniOp: Op | None = None, init: Any = None) -> Any:
        """`op` must be commutative as well as associative."""
        return reduced(op, self._part.reduce(op, uniOp=uniOp), init)

    def sum(self) -> Any:
        return self.reduce(operator.add, init=0 if elements.is_numeric(self._part._raw().elements) else None)

    @collective
    def mean(self) -> float:
        values = self._part._numbers()
        return (
            operator.truediv(*sums(values.sum(dtype=np.float64), len(values)))
            if self.nnn()
            else Local().mean()
        )

    @collective
    def any(self) -> bool:
        return total(self._part.any()) > 0

    @collective
    def all(self) -> bool:
        return not total(not self._part.all())

    def _gathered(self, listed: Entries) -> Local:
        """These entries of every rank. A keyed result has only their ids."""
        slots = listed.positions()
        numbers, values = (
            EVERYONE.gather(self._layout.numbers[slots]),
            EVERYONE.gather_elements(listed.elements),
        )
        if self._keys is None:
            return self._part._part(scattered(len(self), numbers, values))
        ids, positions = _numbering.sorted_ids(EVERYONE.gather_elements(self._keys.own.of(slots)))
        return Local._of(scattered(len(ids), positions, values), ids)

    def _best(self, descending: bool, count: int) -> Local:
        return self._gathered(self._part._ranked(descending, count))

    @collective
    def top(self, k: int = 10) -> list[tuple[Any, Any]]:
        return self._best(True, whole_number(k, "k")).top(k)

    @collective
    def max(self) -> Any:
        return self._best(True, 1).max()

    @collective
    def min(self) -> Any:
        return self._best(False, 1).min()

    @collective
    def argmax(self) -> Any:
        return self._best(True, 1).argmax()

    @collective
    def argmin(self) -> Any:
        return self._best(False, 1).argmin()

    @collective
    def gather(self) -> Local:
        """The whole vector, as one of a single process, on every rank."""
        entries = self._part._raw().listed()
        values = (
            entries.elements if self._vertices is None else Column.of(self._vertices[entries.positions()])
        )
        numbers = EVERYONE.gather(self._layout.numbers[entries.positions()])
        ids: Ids | None = self._keys.gathered() if self._keys else None
        whole = Local._of(scattered(len(self), numbers, EVERYONE.gather_elements(values)), ids)
        whole._fill, whole._holds_vertices = self._part._fill, self._vertices is not None
        whole._is_dense = not total(not self._part._is_dense)
        return whole

    @collective
    def items(self) -> list[tuple[Any, Any]]:
        return self._gathered(self._part._raw().listed()).items()

    def toPandas(self) -> Any:
        return self.gather().toPandas()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.gather().__array__(dtype, copy)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.gather())

    def _own_key(self, key: Any) -> Any:
        """What the rank that has this id or index calls it, and `None` on the others."""
        if isinstance(key, slice) or is_array(key):
            raise not_distributed("indexing by many positions", "x")
        slot = self._layout.own_slot(self._keys.number(key) if self._keys else keys.one_index(key, len(self)))
        return key if self._keys and slot is not None else slot

    @collective
    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Vec):
            return self._selection(self._part[self._operand(key).sparse()])
        own = self._own_key(key)
        found = EVERYONE.gather_objects(None if own is None else self._part[own])
        return next((value for value in found if value is not None), None)

    @collective
    def __setitem__(self, key: Any, value: Any) -> None:
        part = self._own_copy()
        if isinstance(key, Vec):
            part[self._operand(key).sparse()] = self._operand(value)
        elif (own := self._own_key(key)) is not None:
            part[own] = value
        self._adopt(self._like(part)._part)

    @collective
    def __contains__(self, key: Any) -> bool:
        if self._keys:
            return bool(total(key in self._part))
        return keys.is_one(key) and -len(self) <= key < len(self) and self[key] is not None

    @collective
    def __repr__(self) -> str:
        head = self._part._ranked(True, 10) if elements.is_numeric(self._part._raw().elements) else None
        rows = (
            ""
            if head is None
            else "".join(f"\n{key!r}: {value!r}" for key, value in self._gathered(head).top())
        )
        return f"Vec on {EVERYONE.size} ranks: {self.nnn():,} of {len(self):,} have a value{rows}"


def reduced(op: Op, partial: Any, init: Any) -> Any:
    """The total of `init` and of all ranks' partial results, leaving out `None`."""
    result = init
    for term in EVERYONE.gather_objects(partial):
        result = result if term is None else term if result is None else op(result, term)
    return result
