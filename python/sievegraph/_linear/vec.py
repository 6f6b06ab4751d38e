"""`Vec`: sparse and dense vectors, and results keyed by vertex id."""

from __future__ import annotations

import operator
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .. import _display
from .._data import bits, elements, pickling, series
from .._data.column import Column, Floats, Numbers
from .._data.ids import Ids
from .._data.times import Times
from .._errors import optional_import, require_memory, whole_number
from .._jit.arguments import objects
from .._local import products
from .._local.elementwise import Op, repeated, zero_of
from .._local.entries import Entries, scattered
from .._public import public
from . import keys
from .vec_core import VecCore

MAX_LENGTH = 2**63 - 1


@public
class Vec(VecCore):
    """A vector of bools, integers, floats, times, text, tuples or records.

    A sparse vector starts with every position null, and `element` gives only its type. A dense one is filled
    with `element`. A stored zero is not a null. A graph's results are vectors keyed by vertex id.

    >>> x = sg.Vec(4)
    >>> x[0], x[3] = 1.0, 2.5
    >>> x[1] is None, (x * 2 + x).items()
    (True, [(0, 3.0), (3, 7.5)])
    """

    __module__ = "sievegraph"

    def __init__(self, length: int = 0, element: Any = 0.0, sparse: bool = True) -> None:
        length = whole_number(length, "the length", 0, MAX_LENGTH)
        if element is None:
            raise TypeError("element must be a sample value, such as 0.0, not None")
        if not sparse:
            require_memory(8 * length, "a dense vector of this length")
        self._stored = self._visible = (
            Entries.empty(length, repeated(element, 1)) if sparse else Entries.of(repeated(element, length))
        )
        self._is_dense = not sparse

    @classmethod
    def fromNumpy(cls, values: Any, *, indices: Any = None, length: int | None = None) -> Self:
        """A dense vector of `values`, or a sparse one with them at `indices`. A table gives records.

        >>> sg.Vec.fromNumpy([7, 8], indices=[5, 2], length=9).items()
        [(2, 8), (5, 7)]
        """
        indices, values = series.together(indices, values)
        given = elements.from_user(values)
        if indices is None:
            if length not in (None, elements.size(given)):
                raise ValueError(
                    f"there are {elements.size(given)} values, and length is {length}. Pass indices too"
                )
            return cls._of(Entries.of(given), dense=True)
        at = keys.whole_numbers(indices, "indices")
        length = (
            int(at.max(initial=-1)) + 1
            if length is None
            else whole_number(length, "the length", 0, MAX_LENGTH)
        )
        if len(at) != elements.size(given):
            raise ValueError(f"there are {elements.size(given)} values and {len(at)} indices")
        return cls._of(scattered(length, keys.in_range(at, length, "index"), given))

    @classmethod
    def ones(cls, length: int) -> Self:
        """A dense vector of 1.0.

        >>> list(sg.Vec.ones(2))
        [1.0, 1.0]
        """
        return cls(length, 1.0, sparse=False)

    @classmethod
    def zeros(cls, length: int) -> Self:
        """A dense vector of 0.0.

        >>> sg.Vec.zeros(2).nnn()
        2
        """
        return cls(length, 0.0, sparse=False)

    @classmethod
    def range(cls, start: int, stop: int | None = None, step: int = 1, /) -> Self:
        """A dense vector of integers, as Python's `range`.

        >>> list(sg.Vec.range(2, 5))
        [2, 3, 4]
        """
        span = range(start) if stop is None else range(start, stop, step)
        require_memory(8 * len(span), "a dense vector of this length")
        return cls._of(Entries.of(Column.of(np.arange(span.start, span.stop, span.step))), dense=True)

    def nnn(self) -> int:
        """The number of non-null, visible elements.

        >>> x.nnn(), len(x)
        (2, 4)
        """
        return self._raw().count

    def copy(self) -> Self:
        """What is visible, without filters.

        >>> x.copy().items()
        [(0, 1.0), (3, 2.5)]
        """
        return self._part(self._raw())

    def dense(self, fill: Any = None) -> Self:
        """A dense vector with `fill`, or zero, in place of the nulls.

        >>> list(x.dense(-1.0))
        [1.0, -1.0, -1.0, 2.5]
        """
        entries = self._flat().full()
        fill = zero_of(entries.elements) if fill is None else fill
        return self._like(Entries.of(repeated(fill, len(self))).overlaid(entries), dense=True)

    def sparse(self) -> Self:
        """A sparse vector of the same elements, zeros included. `keep(bool)` drops those.

        >>> sg.Vec.zeros(3).sparse().nnn()
        3
        """
        vec = self.copy()
        vec._is_dense = False
        return vec

    def applyInd(self, op: Op, *, seed: int | None = None, inPlace: bool = False) -> Any:
        """`op(element, index)` for each element. In a graph's result, the index is the vertex number.

        >>> x.applyInd(lambda value, index: index).items()
        [(0, 0), (3, 3)]
        """
        return self._outcome(
            self._mapped(op, lambda values: [values, self._raw().slot_indices()], seed), inPlace
        )

    def reduce(self, op: Op, *, uniOp: Op | None = None, init: Any = None) -> Any:
        """Combines `uniOp(element)` of all elements by the associative `op`, starting from `init` if it is given.

        >>> x.reduce(max, uniOp=lambda value: -value)
        -1.0
        """
        entries = self._flat()
        total = products.fold(op, uniOp, entries.elements, entries.present)
        return init if total is None else total if init is None else op(init, total)

    def _numbers(self) -> NDArray[Any]:
        values = self._flat().listed().elements
        if not isinstance(values, Column) or not elements.is_numeric(values):
            raise TypeError(
                f"this needs numbers, and the elements are {elements.type_name(values)}. Use apply first"
            )
        return values.numbers()

    def sum(self) -> Any:
        """The sum of the elements, or 0.

        >>> x.sum()
        3.5
        """
        return (
            self.reduce(operator.add, init=0)
            if elements.is_numeric(self._raw().elements)
            else self.reduce(operator.add)
        )

    def mean(self) -> float:
        """The mean of the non-null elements.

        >>> x.mean()
        1.75
        """
        return float(self._some()._numbers().mean(dtype=np.float64))

    def any(self) -> bool:
        """Whether some element is true.

        >>> (x > 2).any()
        True
        """
        return self._passing(operator.truth).nnn() > 0

    def all(self) -> bool:
        """Whether every non-null element is true.

        >>> (x > 2).all()
        False
        """
        return self._passing(operator.truth).nnn() == self.nnn()

    def _some(self) -> Self:
        if not self.nnn():
            raise ValueError("the vector has no elements")
        return self

    def _ranked(self, descending: bool, count: int | None = None) -> Entries:
        """The first `count` entries by value, as a list whose indices do not rise. Ties go by index, NaN last."""
        entries = self._raw().listed() if count is None else self._raw().contenders(count)
        count = entries.slots if count is None else min(count, entries.slots)
        values = entries.elements
        if isinstance(values, Numbers | Times):
            numbers = values.numbers()
            scores = numbers if not descending else -numbers if isinstance(values, Floats) else ~numbers
            slots = _among_least(scores, count)
            order = slots[np.argsort(scores[slots], kind="stable")]
        else:
            listed = objects(values, bits.positions(None, entries.slots))
            order = np.array(
                sorted(np.arange(entries.slots), key=listed.__getitem__, reverse=descending), np.int64
            )
        return Entries(
            len(self),
            entries.positions()[order[:count]],
            None,
            elements.take(values, order[:count].astype(np.uint32)),
        )

    def _pairs(self, entries: Entries) -> list[tuple[Any, Any]]:
        indices = entries.positions()
        names = self._ids.names(indices) if self._ids else indices.tolist()
        return list(
            zip(
                names,
                objects(self._shown(entries).elements, bits.positions(None, entries.slots)),
                strict=True,
            )
        )

    def items(self) -> list[tuple[Any, Any]]:
        """The index, or id, and the value of each non-null element.

        >>> dict(G.bfsLevels("cy").items())
        {'cy': 0, 'dee': 1, 'eve': 1}
        """
        return [pair for part in self._raw().listed().in_parts() for pair in self._pairs(part)]

    def top(self, k: int = 10) -> list[tuple[Any, Any]]:
        """The `k` items with the largest values, largest first.

        >>> G.degree().top(2)
        [('cy', 4), ('ann', 2)]
        """
        return self._pairs(self._ranked(True, whole_number(k, "k")))

    def max(self) -> Any:
        """The largest element. Nulls and NaN are passed over.

        >>> x.max()
        2.5
        """
        return self._some().top(1)[0][1]

    def min(self) -> Any:
        """The smallest element. Nulls and NaN are passed over.

        >>> x.min()
        1.0
        """
        return self._pairs(self._some()._ranked(False, 1))[0][1]

    def argmax(self) -> Any:
        """The first index, or id, of the largest element.

        >>> G.degree().argmax()
        'cy'
        """
        return self._some().top(1)[0][0]

    def argmin(self) -> Any:
        """The first index, or id, of the smallest element.

        >>> x.argmin()
        0
        """
        return self._pairs(self._some()._ranked(False, 1))[0][0]

    def sorted(self) -> Vec:
        """A dense vector of the non-null elements, rising.

        >>> list((-x).sorted())
        [-2.5, -1.0]
        """
        return Vec._of(Entries.of(self._shown(self._ranked(False)).elements), dense=True)

    def _keys_at(self, indices: NDArray[Any]) -> NDArray[Any]:
        return self._ids.array[indices] if self._ids else indices.copy()

    def argsort(self) -> NDArray[Any]:
        """The indices, or ids, of the non-null elements, by rising value.

        >>> (-x).argsort().tolist()
        [3, 0]
        """
        return self._keys_at(self._ranked(False).positions())

    def nonzero(self) -> NDArray[Any]:
        """The indices, or ids, of the elements that are true.

        >>> (G.degree() > 2).nonzero().tolist()
        ['cy']
        """
        return self._keys_at(self._passing(operator.truth)._raw().positions())

    def searchsorted(self, values: Any, *, side: Literal["left", "right"] = "left") -> Any:
        """Where `values` would go among the non-null elements, which must be rising.

        >>> sg.Vec.range(0, 50, 10).searchsorted([5, 30]).tolist()
        [1, 3]
        """
        return self._numbers().searchsorted(values, side)

    def _keys_and_entries(self) -> tuple[dict[str, Column], Entries]:
        entries = self._shown(self._raw().listed())
        positions = entries.positions()
        return self._ids.key_columns(positions) if self._ids else {"index": Column.of(positions)}, entries

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any:
        """The non-null elements as a table with their ids, for `pl.DataFrame(x)`, `pa.table(x)` and the like."""
        from .._data.arrow import to_table

        names, entries = self._keys_and_entries()
        return to_table(names | elements.flattened(entries.elements) | names).__arrow_c_stream__(
            requested_schema
        )

    def _ipython_key_completions_(self) -> list[str]:
        return (
            self._ids.names(self._raw().listed().positions()[:1000])
            if self._ids and self._ids.is_text
            else []
        )

    def toPandas(self) -> Any:
        """A Series of the non-null elements, indexed by id or index. Records and tuples give a DataFrame.

        >>> G.bfsTree("cy").toPandas().to_dict()
        {'cy': 'cy', 'dee': 'cy', 'eve': 'cy'}
        """
        pandas = optional_import("pandas", "pandas")

        names, entries = self._keys_and_entries()
        index = (
            pandas.DataFrame({name: column.to_arrow().to_pandas() for name, column in names.items()})
            .set_index(list(names))
            .index
        )
        columns = {
            name: column.to_arrow().to_pandas().set_axis(index).copy()
            for name, column in elements.flattened(entries.elements).items()
        }
        if isinstance(entries.elements, Column):
            return columns["value"]
        return pandas.DataFrame(
            {name: column for name, column in columns.items() if name != index.name}, index=index
        )

    def save(self, path: Any) -> None:
        """Writes a Matrix Market file of one column.

        >>> x.save(folder / "x.mtx")
        >>> sg.Vec.load(folder / "x.mtx").items()
        [(0, 1.0), (3, 2.5)]
        """
        from .._files import matrix_market

        matrix_market.save_entries(
            path, (len(self), 1), self._flat(), as_array=self._is_dense and not self._filters
        )

    @classmethod
    def load(cls, path: Any) -> Self:
        """Reads a Matrix Market file of one column or one row. The array layout gives a dense vector.

        >>> sg.Vec.ones(2).save(folder / "ones.mtx")
        >>> list(sg.Vec.load(folder / "ones.mtx"))
        [1.0, 1.0]
        """
        from .._files import matrix_market

        entries, is_array = matrix_market.load_vector(path)
        return cls._of(entries, dense=is_array)

    def _summary(self) -> _display.Summary:
        entries = self._raw()
        listed = entries.contenders(10)
        is_score = self._ids is not None and not self._holds_vertices and elements.is_numeric(listed.elements)
        head = Entries(
            len(self),
            listed.positions()[:10],
            None,
            elements.take(listed.elements, bits.positions(None, min(10, listed.slots))),
        )
        rows = self._pairs(self._ranked(True, 10) if is_score else head)
        kind = "vertex" if self._holds_vertices else elements.type_name(listed.elements)
        noun = self._ids.plural if self._ids else "positions"
        title = f"Vec of {kind}: {entries.count:,} of {len(self):,} {noun} have a value"
        rest = (
            f"and {entries.count - len(rows):,} more" + ", none larger" * is_score
            if entries.count > len(rows)
            else ""
        )
        return _display.Summary(title, [_display.Grid(["id" if self._ids else "index", "value"], rows)], rest)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def __reduce__(self) -> tuple[Any, ...]:
        entries = self._raw().listed()
        contents = entries.positions(), pickling.plain(entries.elements), pickling.plain_ids(self._ids)
        return vector, (len(self), *contents, self._is_dense, self._fill, self._holds_vertices)


@pickling.opener
def vector(
    length: int, indices: Any, values: Any, ids: Any, dense: bool, fill: float, holds_vertices: bool
) -> Vec:
    entries = Entries(length, indices, None, pickling.restored(values))
    vec = Vec._of(entries, pickling.restored_ids(ids), dense=dense)
    vec._fill, vec._holds_vertices = fill, holds_vertices
    return vec


def _among_least(scores: NDArray[Any], count: int) -> NDArray[Any]:
    """Rising positions that include those of the `count` least scores, and of any that tie with them."""
    if not 0 < count < len(scores) // 8:
        return np.arange(len(scores))
    # The least of each of some groups give a bound, far sooner than partitioning all the scores does.
    groups = 8 * count
    least = np.fmin.reduce(scores[: len(scores) // groups * groups].reshape(groups, -1), axis=1)
    slots = np.flatnonzero(~(scores > np.partition(least, count - 1)[count - 1]))
    return slots[~(scores[slots] > np.partition(scores[slots], count - 1)[count - 1])]  # type: ignore[no-any-return]


def result(
    ids: Ids, entries: Entries, fill: float, *, holds_vertices: bool = False, is_filled: bool = False
) -> Vec:
    """An algorithm's answer."""
    vec = Vec._of(entries, ids)
    vec._fill, vec._holds_vertices, vec._is_filled = fill, holds_vertices, is_filled
    return vec
