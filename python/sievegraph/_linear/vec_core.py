"""A vector's storage, filters and indexing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements, series
from .._data.column import Bools, Column, Floats, Integers
from .._data.ids import Ids
from .._errors import require_memory
from .._jit import outputs
from .._jit.arguments import objects
from .._jit.function import Function
from .._jit.operands import Operand
from .._local import elementwise
from .._local.elementwise import Op, Pairing, is_of_kind, repeated
from .._local.entries import Entries, Indices, scattered
from . import keys
from .base import Container, Filter


def is_array(values: Any) -> bool:
    """A tuple is one element, so it is not."""
    if isinstance(values, list | range) or hasattr(type(values), "nnn"):
        return hasattr(values, "__len__")
    return hasattr(values, "__array__") and np.ndim(values) > 0


class VecCore(Container):
    _stored: Entries
    _visible: Entries
    _is_dense = False
    _ids: Ids | None = None
    _fill: float = 0
    """What `np.asarray` gives for a null."""
    _holds_vertices = False
    """The elements are vertex numbers, which are shown as ids."""
    _is_filled = False
    """The slots of the nulls already hold `_fill`."""
    _pending: dict[int, Any] | None = None
    """Single numbers assigned since the last whole read. Storing each at once would copy the vector."""
    _edits = 0

    @classmethod
    def _of(cls, entries: Entries, ids: Ids | None = None, *, dense: bool = False) -> Self:
        vec = cls.__new__(cls)
        vec._stored = vec._visible = entries
        vec._ids, vec._is_dense = ids, dense and entries.count == entries.length
        return vec

    def _like(self, entries: Entries, *, dense: bool | None = None) -> Self:
        """Other values under the same keys."""
        vec = self._of(entries, self._ids, dense=self._is_dense if dense is None else dense)
        if self._ids and isinstance(entries.elements, Floats):
            vec._fill = self._fill if self._fill == np.inf else np.nan
        return vec

    def _part(self, entries: Entries) -> Self:
        """Some of the same values, as `_raw` has them."""
        vec = self._of(entries, self._ids, dense=self._is_dense)
        vec._fill, vec._holds_vertices = self._fill, self._holds_vertices
        return vec

    def _raw(self) -> Entries:
        pending, stored, edits = self._pending, self._stored, self._edits
        if not pending:
            return self._visible
        waiting = pending.copy()
        values = outputs.from_objects(list(waiting.values()))[0]
        merged = stored.overlaid(scattered(stored.length, np.array(list(waiting)), values))
        # With no call between the test and the last store, neither a signal nor another thread can come between.
        if self._stored is stored and self._edits == edits:
            self._stored, self._visible, self._pending = merged, merged, None
        return merged

    def _flat(self) -> Entries:
        return self._shown(self._raw())

    def _shown(self, entries: Entries) -> Entries:
        if not self._holds_vertices or self._ids is None or self._ids.are_numbers:
            return entries
        assert isinstance(entries.elements, Column)
        return Entries(
            entries.length, entries.indices, entries.present, self._ids.of(entries.elements.values)
        )

    def _column(self) -> Column:
        entries = self._flat().full()
        return outputs.as_column((entries.elements, entries.present))

    def _for_look_ups(self, longest: int) -> tuple[Ids | None, Column | None]:
        """For a function that captures this vector."""
        is_plain = isinstance(self._raw().elements, Column) and (self._ids or len(self) <= longest)
        return self._ids, self._column() if is_plain else None

    def _key(self, index: int) -> Any:
        return self._ids[index] if self._ids else index

    def _label(self, index: int) -> str:
        return f"vertex {self._ids[index]!r}" if self._ids else f"index {index}"

    def _aligned(self, values: Any) -> Any:
        """A pandas Series in the order of this vector's keys."""
        ids = self._ids
        return series.aligned(values, len(self), (lambda: ids.array) if ids else None)

    def _partner(self, other: Any) -> Self | None:
        if isinstance(other, Container) and not isinstance(other, VecCore):
            raise TypeError("a vector and a matrix have no common positions. Use SpMV, or the matrix's scale")
        if not isinstance(other, VecCore) and not is_array(other):
            return None
        partner: Any = (
            other
            if isinstance(other, VecCore)
            else self._of(Entries.of(elements.from_user(self._aligned(other))), dense=True)
        )
        if len(partner) != len(self):
            raise ValueError(f"the vectors differ in length: {len(self)} and {len(partner)}")
        if self._ids and partner._ids and not self._ids.same_as(partner._ids):
            raise ValueError("the vectors are keyed by different ids. Compare them through toPandas()")
        return partner  # type: ignore[no-any-return]

    def _paired(self, partner: Self, op: Op, pairing: Pairing, *, completed: bool = False) -> Self:
        keyed, own = self if self._ids else partner, self._flat()
        entries = elementwise.combine_vectors(own, partner._flat(), op, pairing, keyed._label)
        if completed:
            has_gaps = self._is_dense and entries.count < len(self)
            return keyed._like(own.overlaid(entries) if has_gaps else entries, dense=self._is_dense)
        is_dense = any if pairing.only_a and pairing.only_b else all
        return keyed._like(entries, dense=is_dense([self._is_dense, partner._is_dense]))

    def _beside_hidden(self, whole: Self, visible: Self) -> Self:
        return self._like(self._flat().overlaid(whole._flat().restricted(visible._flat(), outside=True)))

    def _mapped(self, op: Op, operands: Callable[[Any], list[Operand]], seed: int | None = None) -> Self:
        entries = self._flat()
        result = elementwise.mapped(
            op,
            operands(entries.elements),
            entries.slots,
            entries.present,
            lambda slot: self._label(entries.index_of(slot)),
            seed,
            lambda: None if entries.indices is None else entries.slot_indices(),
        )
        return self._like(entries.with_slots(*result))

    def _passing(self, test: Op, extra: tuple[Any, ...] = ()) -> Self:
        raw = self._raw()

        def label(slot: int) -> str:
            return self._label(raw.index_of(slot))

        function = Function(
            test,
            [self._shown(raw).elements],
            raw.slots,
            raw.present,
            extra,
            as_condition=True,
            label=label,
            reuse=True,
        )
        return self._part(raw.with_slots(raw.elements, function.passing()))

    def _show(self, visible: Self, filters: tuple[Filter, ...]) -> None:
        self._visible, self._filters, self._is_filled = visible._raw(), filters, False

    def _unfiltered(self) -> Self:
        self._raw()
        return self._part(self._stored)

    def _adopt(self, result: Self) -> None:
        stored = result._flat()
        if self._filters:
            stored = self._shown(self._stored.restricted(self._visible, outside=True)).overlaid(stored)
        self._store(stored)

    def _store(self, stored: Entries) -> None:
        """Filters run first, so that a failure changes nothing."""
        visible = self._of(stored, self._ids)._refiltered(self._filters)._raw() if self._filters else stored
        is_dense = self._is_dense and stored.count == stored.length
        self._stored, self._visible, self._pending = stored, visible, None
        self._holds_vertices, self._is_filled, self._is_dense = False, False, is_dense

    def _as_mask(self) -> Entries:
        """The positions that this selects: true bools, nonzero dense numbers, or any entry of a sparse vector."""
        entries = self._raw()
        values = entries.elements
        if not isinstance(values, Column) or not (
            isinstance(values, Bools) or (self._is_dense and elements.is_numeric(values))
        ):
            return entries
        truth = values.values if isinstance(values, Bools) else bits.pack(values.values != 0)
        return entries.with_slots(values, bits.both(entries.present, truth))

    def _is_index_array(self) -> bool:
        values = self._raw().elements
        return self._is_dense and isinstance(values, Integers | Floats)

    def _as_indices(self, length: int, what: str) -> Indices:
        if self._is_index_array():
            return keys.indices_of(np.asarray(self), length, what)
        if len(self) != length:
            raise IndexError(f"a mask must have length {length}, not {len(self)}")
        return self._as_mask().positions()

    def _indices(self, key: Any) -> Indices:
        if series.is_series(key) and key.dtype.kind == "b":
            key = np.asarray(self._aligned(key))
        if self._ids is None or isinstance(key, slice | VecCore) or np.asarray(key).dtype == bool:
            return keys.indices_of(key, len(self))
        return self._ids.numbers(key if is_array(key) else [key]).astype(np.int64)

    def _one_index(self, key: Any) -> int | None:
        if self._ids is not None:
            return None if isinstance(key, slice | VecCore) or is_array(key) else self._ids.number(key)
        return keys.one_index(key, len(self)) if keys.is_one(key) else None

    def __len__(self) -> int:
        return self._stored.length

    def __getitem__(self, key: Any) -> Any:
        index = self._one_index(key)
        if index is None:
            return self._selected(key)
        if self._pending and index in self._pending:
            return self._pending[index]
        entries, slot = self._visible.around(index), index
        if entries.indices is not None:
            slot = int(entries.indices.searchsorted(index))
            if slot == len(entries.indices) or entries.indices[slot] != index:
                return None
        elif not bits.get(entries.present, index):
            return None
        if not isinstance(entries.elements, Column):
            return objects(entries.elements, np.array([slot], np.uint32))[0]
        value = entries.elements.item(slot)
        return self._ids[value] if self._ids and self._holds_vertices else value

    def _selected(self, key: Any) -> Self:
        entries = self._raw()
        if isinstance(key, VecCore) and not key._is_index_array() and (self._ids or not key._is_dense):
            return self._part(
                entries.restricted(key._as_mask() if self._partner(key) is not None else entries)
            )
        if self._ids:
            chosen = np.unique(self._indices(key))
            return self._part(entries.restricted(Entries(len(self), chosen, None, Column.of(chosen))))
        if isinstance(key, slice) and entries.indices is not None:
            span = range(len(self))[key]
            places, off_step = np.divmod(entries.indices - span.start, span.step)
            slots = np.flatnonzero((off_step == 0) & (places >= 0) & (places < len(span)))[
                :: 1 if span.step > 0 else -1
            ]
            return self._part(
                Entries(
                    len(span), places[slots], None, elements.take(entries.elements, slots.astype(np.uint32))
                )
            )
        return self._part(entries.gather(self._indices(key)))

    def __setitem__(self, key: Any, value: Any) -> None:
        index = self._one_index(key)
        if index is not None and self._can_wait(value):
            self._pending = self._pending or {}
            self._pending[index], self._is_filled, self._edits = value, False, self._edits + 1
            return
        self._raw()
        stored = self._shown(self._stored)
        is_mask = isinstance(key, VecCore) and not key._is_index_array()
        if is_mask and isinstance(value, VecCore) and len(value) == len(key) == len(self):
            region, top = key._as_mask(), value._flat()
            top = top if region is top else top.restricted(region)
        else:
            indices = self._indices(key) if index is None else np.array([index])
            value = self._aligned(value) if isinstance(key, slice) else series.together(key, value)[1]
            region = scattered(len(self), indices, Column.of(indices))
            top = self._assigned(indices, value, one_position=index is not None)
        if top.count < region.count:
            stored = stored.restricted(region, outside=True)
        self._store(stored.overlaid(top))

    def _can_wait(self, value: Any) -> bool:
        return not self._filters and not self._holds_vertices and is_of_kind(value, self._stored.elements)

    def _assigned(self, indices: Indices, value: Any, *, one_position: bool) -> Entries:
        if value is None:
            return Entries.empty(len(self), self._stored.elements)
        if one_position or not (isinstance(value, VecCore) or is_array(value)):
            return scattered(len(self), indices, repeated(value, len(indices)))
        given = (
            value._flat() if isinstance(value, VecCore) else Entries.of(elements.from_user(value))
        ).listed()
        if given.length != len(indices):
            raise ValueError(f"{given.length} values cannot be assigned to {len(indices)} positions")
        return scattered(len(self), indices[given.positions()], given.elements)

    def __delitem__(self, key: Any) -> None:
        self[key] = None

    def __contains__(self, key: Any) -> bool:
        """As in a dict: whether the index, or the id, has a value."""
        try:
            return self._one_index(key) is not None and self[key] is not None
        except LookupError:
            return False

    def __iter__(self) -> Iterator[Any]:
        """The value at every position, with `None` for the nulls."""
        entries = self._flat().listed()
        found: dict[int, Any] = {}
        for part in entries.in_parts():
            values = objects(part.elements, bits.positions(None, part.slots))
            found.update(zip(part.positions().tolist(), values, strict=True))
        return map(found.get, range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a Vec cannot be viewed as an array without a copy")
        entries = self._raw()
        is_listed = (
            type(entries) is Entries and entries.indices is not None and entries.count < len(self) < 2**32
        )
        entries = entries if is_listed else entries.full()
        values = entries.elements
        if not isinstance(values, Column) or not elements.is_numeric(values):
            return np.fromiter(self, object, len(self)).astype(dtype or object)
        if not is_listed and (entries.present is None or self._is_filled):
            return np.asarray(_native.duplicate(values.numbers()), dtype)
        numbers = values.numbers()
        if self._fill == np.inf and isinstance(values, Integers):
            numbers = numbers.astype(np.float64)
        fill = np.array(self._fill).astype(numbers.dtype)
        require_memory(fill.nbytes * len(self), f"a slot for each of {len(self):,} positions")
        whole = np.full(len(self), fill)
        if entries.present is not None:
            return np.asarray(_native.blend(whole, numbers, entries.present), dtype)
        whole[entries.indices] = numbers
        return np.asarray(whole, dtype)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        """NumPy's functions see the array, and do not call the methods of the same name."""
        return on_arrays(function, arguments, keywords, VecCore)


def on_arrays(function: Any, arguments: Any, keywords: Any, vectors: type) -> Any:
    def plain(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(plain, value))
        return np.asarray(value) if isinstance(value, vectors) else value

    return function(*plain(arguments), **{name: plain(value) for name, value in keywords.items()})
