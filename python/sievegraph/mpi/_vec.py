"""A vector with a piece on each rank."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .._data import bits, elements
from .._data.column import Column, Floats
from .._data.ids import Ids
from .._errors import whole_number
from .._linear import keys
from .._linear.vec import Vec as Local
from .._linear.vec_core import is_array, on_arrays
from .._local import elementwise
from .._local.elementwise import Op
from .._local.entries import Entries, Indices, scattered
from .._public import public
from . import _numbering, _world
from ._base import Pieces
from ._groups import EVERYONE, ranks_of
from ._layout import Layout, Requests, alike
from ._numbering import Keys
from ._world import RANK, collective, collective_with, sums, total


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
        self._birth = _world.calls

    @classmethod
    def _of(cls, layout: Layout, part: Local, keys: Keys | None = None) -> Self:
        vec = cls.__new__(cls)
        vec._layout, vec._part, vec._keys, vec._birth = layout, part, keys, _world.calls
        part._ids = keys.own if keys else None
        return vec

    @classmethod
    def _result(cls, keys: Keys, values: Column, present: bits.Bits | None, fill: float) -> Self:
        part = Local._of(Entries(len(values), None, present, values))
        part._fill = fill
        return cls._of(keys.layout, part, keys)

    @classmethod
    def _listed(cls, keys: Keys, slots: bits.Positions, values: Column, fill: float) -> Self:
        part = Local._of(Entries(len(keys.own), slots.astype(np.int64), None, values))
        part._fill = fill
        return cls._of(keys.layout, part, keys)

    @classmethod
    def _of_vertices(cls, keys: Keys, numbers: Indices, present: bits.Bits) -> Self:
        vec = cls._result(keys, keys.of(numbers), present, -1)
        vec._vertices = numbers
        return vec

    @classmethod
    def _dealt(cls, length: int, numbers: Indices, values: Any, *, dense: bool = False) -> Self:
        """From entries that any rank may have."""
        layout = Layout(length)
        route, slots = layout.route_home(numbers)
        part = Local._of(scattered(len(layout.numbers), slots, route.send(values)), dense=dense)
        return cls._of(layout, part)._like(part)

    @classmethod
    def _of_whole(cls, whole: Local) -> Self:
        layout = Layout(len(whole))
        return cls._of(layout, whole._part(whole._raw().gather(layout.numbers)))

    def _is_for(self, keys: Keys) -> bool:
        """Whether its positions are those of these vertices."""
        if self._keys is None or len(self) != keys.layout.length:
            return len(self) == keys.layout.length
        return self._keys is keys or not total(not self._keys.own.same_as(keys.own))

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
        if isinstance(other, Local):
            other = Vec._of_whole(other._like(other._flat()))
        other = Vec.fromNumpy(other) if not isinstance(other, Pieces) and is_array(other) else other
        if isinstance(other, Vec) and len(other) != len(self):
            raise ValueError(f"the vectors differ in length: {len(self)} and {len(other)}")
        return other._part if isinstance(other, Pieces) else other

    @classmethod
    def fromNumpy(cls, values: Any, *, indices: Any = None, length: int | None = None) -> Self:
        """Each rank passes the whole, and keeps its piece."""
        return cls._of_whole(Local.fromNumpy(values, indices=indices, length=length))

    @classmethod
    @collective_with("path")
    def load(cls, path: Any) -> Self:
        """One rank reads the file."""
        whole = None if RANK else Local.load(path)
        length, is_dense = EVERYONE.broadcast(0, None if whole is None else (len(whole), whole._is_dense))
        entries = (Local(0) if whole is None else whole)._raw().listed()
        return cls._dealt(length, entries.positions(), entries.elements, dense=is_dense)

    @collective_with("path")
    def save(self, path: Any) -> None:
        """One rank writes the file."""
        whole = self.gather()
        if not RANK:
            whole.save(path)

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
        whole._is_dense = self._is_whole()
        return whole

    @collective
    def items(self) -> list[tuple[Any, Any]]:
        return self._gathered(self._part._raw().listed()).items()

    @collective
    def sorted(self) -> Vec:
        values = self._part._flat().listed().elements
        if not elements.is_numeric(values):
            return self._of_whole(self.gather().sorted())
        assert isinstance(values, Column)
        kind = (
            np.float64
            if isinstance(values, Floats)
            else np.uint64
            if total(values.has_high_values)
            else np.int64
        )
        return self._dealt(self.nnn(), ranks_of(values.numbers().astype(kind)), values, dense=True)

    @collective
    def argsort(self) -> NDArray[Any]:
        return self.gather().argsort()

    @collective
    def nonzero(self) -> NDArray[Any]:
        return self._gathered(self._part._passing(operator.truth)._raw().listed()).nonzero()

    @collective
    def searchsorted(self, values: Any, *, side: Literal["left", "right"] = "left") -> Any:
        own = np.asarray(self._part.searchsorted(values, side=side), np.int64)
        return EVERYONE.gather(own.ravel(), alike=True).reshape(EVERYONE.size, *own.shape).sum(axis=0)

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        return self.gather().__arrow_c_stream__(requested_schema)

    def toPandas(self) -> Any:
        return self.gather().toPandas()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.gather().__array__(dtype, copy)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        """NumPy's functions see the array, and do not call the methods of the same name."""
        return on_arrays(function, arguments, keywords, Vec)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.gather())

    def _slots_of(self, key: Any) -> Indices:
        """The slot of one id or index, on the rank that has it."""
        number = self._keys.number(key) if self._keys else keys.one_index(key, len(self))
        return self._layout.own_slots(np.array([number])).astype(np.int64)

    def _is_one(self, key: Any) -> bool:
        return (
            not isinstance(key, slice | Vec | Local) and not is_array(key) if self._keys else keys.is_one(key)
        )

    def _is_mask(self, key: Any) -> bool:
        is_dense = key._is_whole() if isinstance(key, Vec) else getattr(key, "_is_dense", False)
        return isinstance(key, Vec | Local) and not key._is_index_array() and bool(self._keys or not is_dense)

    def _is_whole(self) -> bool:
        return not total(not self._part._is_dense)

    def _is_index_array(self) -> bool:
        return not total(not self._part._is_index_array())

    def _named(self, key: Any) -> tuple[int, Indices, Indices]:
        """How many positions a key names; and this rank's share of them, by their places in the key and by number."""
        if isinstance(key, slice):
            span = range(len(self))[key]
            places = Layout(len(span)).numbers
            return len(span), places, span.start + places * span.step
        if isinstance(key, Vec) and key._is_index_array():
            return len(key), key._layout.numbers, keys.indices_of(np.asarray(key._part), len(self))
        key = key.gather() if isinstance(key, Vec) else key
        is_ids = self._keys and not isinstance(key, Local) and np.asarray(key).dtype != bool
        numbers = self._keys.numbers(list(key)) if self._keys and is_ids else keys.indices_of(key, len(self))
        places = Layout(len(numbers)).numbers
        return len(numbers), places, numbers[places]

    @collective
    def __getitem__(self, key: Any) -> Any:
        if self._is_one(key):
            own = self._part._flat().gather(self._slots_of(key)).listed().elements
            found = Entries.of(EVERYONE.gather_elements(own))
            return Local._of(found)[0] if found.length else None
        if self._is_mask(key):
            return self._selection(
                self._part._part(self._part._raw().restricted(self._operand(key)._as_mask()))
            )
        count, places, numbers = self._named(key)
        if self._keys:
            slots = np.unique(self._layout.route_home(numbers)[1]).astype(np.int64)
            chosen = Entries(len(self._part), slots, None, Column.of(slots))
            return self._selection(self._part._part(self._part._raw().restricted(chosen)))
        entries, requests = self._part._flat().full(), Requests(self._layout, numbers)
        there = np.flatnonzero(requests.read(bits.flags(entries.present, entries.length))).astype(np.uint32)
        values, is_dense = elements.take(requests.read(entries.elements), there), self._is_whole()
        return self._dealt(count, places[there], values, dense=is_dense)

    def _assigned(self, key: Any, value: Any) -> tuple[Indices, Any]:
        """The slots that are assigned to, and the value or values for them."""
        count, places, numbers = self._named(key)
        route, slots = self._layout.route_home(numbers)
        if not isinstance(value, Vec | Local) and not is_array(value):
            return slots.astype(np.int64), value
        value = (
            value
            if isinstance(value, Vec)
            else Vec._of_whole(value if isinstance(value, Local) else Local.fromNumpy(value))
        )
        if len(value) != count:
            raise ValueError(f"{len(value)} values cannot be assigned to {count} positions")
        entries, order = value._part._flat().full(), np.argsort(route.send(places)).astype(np.uint32)
        present = bits.pack(route.send(bits.flags(entries.present, entries.length))[order])
        values = elements.take(route.send(entries.elements), order)
        return slots[order].astype(np.int64), Local._of(Entries(len(order), None, present, values))

    @collective
    def __setitem__(self, key: Any, value: Any) -> None:
        part = self._own_copy()
        if self._is_one(key):
            for slot in self._slots_of(key).tolist():
                part[key if self._keys else slot] = value
        elif (
            isinstance(key, Vec | Local)
            and not key._is_index_array()
            and (len(value) == len(self) if isinstance(value, Vec | Local) else not is_array(value))
        ):
            part[self._operand(key)] = self._operand(value)
        else:
            slots, values = self._assigned(key, value)
            part[Local.fromNumpy(slots)] = values
        self._adopt(self._like(part)._part)

    def __delitem__(self, key: Any) -> None:
        self[key] = None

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
