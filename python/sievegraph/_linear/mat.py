"""`Mat`: a sparse matrix."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np

from .. import _display, _native
from .._data import elements, pickling, series
from .._data.column import Bools, Column
from .._data.records import Records
from .._errors import optional_import, require_memory, whole_number
from .._jit.arguments import objects
from .._jit.function import Function
from .._jit.operands import Constant, Operand
from .._local import assignment, elementwise, products, repeats
from .._local.elementwise import Op, Pairing, is_of_kind, repeated
from .._local.entries import Entries
from .._local.sparse import Sparse
from .._public import public
from . import keys
from .base import Container, Filter
from .semiring import sr, sr_plustimes
from .vec import Vec
from .vec_core import VecCore, is_array

Line = Literal["row", "column"]


@public
class Mat(Container):
    """A sparse matrix with `values[k]` at `rows[k]`, `columns[k]`. Values given for one position are added up.

    `values` is an array, one value for all, or a table of records. A stored zero is not a null.

    >>> A = sg.Mat([0, 0, 1], [0, 2, 1], [1.0, 2.0, 3.0], shape=(2, 3))
    >>> A[0, 2], A[1, 2], (A + A)[1, 1]
    (2.0, None, 6.0)
    """

    __module__ = "sievegraph"
    _parts: tuple[Sparse, Sparse]
    """All the entries, and those that the filters leave."""
    _pending: dict[tuple[int, int], Any] | None = None
    """Single numbers and nulls assigned since the last whole read. Storing each at once would copy the matrix."""
    _edits = 0

    def __init__(
        self, rows: Any = (), columns: Any = (), values: Any = 1.0, shape: tuple[int, int] | None = None
    ) -> None:
        rows, columns, values = series.together(rows, columns, values)
        i, j = keys.whole_numbers(rows, "rows"), keys.whole_numbers(columns, "columns")
        is_one = isinstance(values, tuple | str) or not hasattr(values, "__len__")
        if isinstance(values, VecCore):
            given = values._flat().full()
        else:
            given = Entries.of(repeated(values, len(i)) if is_one else elements.from_user(values))
        if not len(i) == len(j) == given.length:
            raise ValueError(
                f"there are {len(i)} rows, {len(j)} columns and {given.length} values; they must be as many"
            )
        size = checked_shape(
            (int(i.max(initial=-1)) + 1, int(j.max(initial=-1)) + 1) if shape is None else shape
        )
        i, j, given = keys.in_range(i, size[0], "row"), keys.in_range(j, size[1], "column"), given.listed()
        if given.slots < given.length:
            i, j = i[given.positions()], j[given.positions()]
        self._parts = (repeats.merged(Sparse.of(size, i, j, given.elements, may_repeat=True)),) * 2

    @classmethod
    def _of(cls, sparse: Sparse) -> Self:
        matrix = cls.__new__(cls)
        matrix._parts = sparse, sparse
        return matrix

    def _settled(self) -> tuple[Sparse, Sparse]:
        pending, parts, edits = self._pending, self._parts, self._edits
        if not pending:
            return parts
        merged = assignment.one_by_one(parts[0], pending.copy())
        # As in `Vec._raw`, nothing can come between the test and the last store.
        if self._parts is parts and self._edits == edits:
            self._parts, self._pending = (merged, merged), None
        return merged, merged

    @property
    def _stored(self) -> Sparse:
        return self._settled()[0]

    @property
    def _visible(self) -> Sparse:
        return self._settled()[1]

    @classmethod
    def fromScipy(cls, matrix: Any) -> Self:
        """The stored entries of a SciPy sparse matrix, or the nonzeros of a two-dimensional array.

        >>> sg.Mat.fromScipy(np.eye(3)).nnn()
        3
        """
        if hasattr(matrix, "tocoo"):
            entries = matrix.tocoo()
            return cls(entries.row, entries.col, entries.data, entries.shape)
        array = np.asarray(matrix)
        if array.ndim != 2:
            raise TypeError(
                f"expected a SciPy sparse matrix or a two-dimensional array, "
                f"not {type(matrix).__name__} of shape {array.shape}"
            )
        rows, columns = array.nonzero()
        return cls(rows, columns, array[rows, columns], (array.shape[0], array.shape[1]))

    def toScipy(self) -> Any:
        """The visible entries as a `scipy.sparse.csr_array`. Parallel edges add up.

        >>> A.toScipy().toarray().tolist()
        [[1.0, 0.0, 2.0], [0.0, 3.0, 0.0]]
        """
        sparse = optional_import("scipy.sparse", "scipy")
        matrix = repeats.merged(self._as_numbers()._visible).packed()
        values = Vec._of(Entries.of(matrix.elements))._numbers()
        values = (
            values.astype(np.int64)
            if isinstance(self._visible.elements, Records)
            else _native.duplicate(values)
        )
        if matrix.rows.used is not None or matrix.columns.used is not None or len(values) >= 2**31:
            return sparse.csr_array((values, matrix.listed()[:2]), self.shape)
        columns = _native.duplicate(matrix.view.targets()).view(np.int32)
        return sparse.csr_array((values, columns, matrix.view.offsets().astype(np.int32)), self.shape)

    def toVec(self) -> tuple[Vec, Vec, Vec]:
        """Dense vectors of the visible entries' rows, columns and values, row by row.

        >>> [list(part) for part in A.toVec()]
        [[0, 0, 1], [0, 2, 1], [1.0, 2.0, 3.0]]
        """
        rows, columns, values = self._visible.listed()
        parts = Column.of(rows), Column.of(columns), values
        first, second, third = (Vec._of(Entries.of(part), dense=True) for part in parts)
        return first, second, third

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns.

        >>> A.shape
        (2, 3)
        """
        return self._parts[0].shape

    def nnn(self) -> int:
        """The number of visible entries. An undirected graph's edge is two, and parallel edges all count.

        >>> A.nnn()
        3
        """
        return self._visible.view.entry_count()

    def copy(self) -> Self:
        """What is visible, without filters.

        >>> A.copy().nnn()
        3
        """
        return self._of(self._visible)

    def transpose(self) -> Self:
        """The transpose of what is visible. It shares storage.

        >>> A.transpose()[2, 0]
        2.0
        """
        return self._of(self._visible.transposed())

    def _flat(self) -> Entries:
        return repeats.flat(self._visible)

    def _partner(self, other: Any) -> Self | None:
        if isinstance(other, VecCore) or is_array(other) or hasattr(other, "tocoo"):
            raise TypeError(
                f"a Mat combines with a Mat or one value, not {type(other).__name__}. See SpMV, scale and fromScipy"
            )
        if isinstance(other, Mat) and other.shape != self.shape:
            raise ValueError(f"the matrices differ in shape: {self.shape} and {other.shape}")
        return other if isinstance(other, type(self)) else None

    def _paired(self, partner: Self, op: Op, pairing: Pairing, *, completed: bool = False) -> Self:
        a, b = repeats.merged(self._visible), repeats.merged(partner._visible)
        return self._of(elementwise.combine_matrices(a, b, op, pairing))

    def _beside_hidden(self, whole: Self, visible: Self) -> Self:
        hidden = assignment.restricted(whole._visible, visible._visible, outside=True)
        return self._of(assignment.overlaid(self._visible, hidden))

    def _mapped(self, op: Op, operands: Callable[[Any], list[Operand]], seed: int | None = None) -> Self:
        sparse = self._visible
        slots, mask = elements.size(sparse.elements), sparse.view.edge_mask
        result = elementwise.mapped(
            op, operands(sparse.elements), slots, mask, sparse.label, seed, sparse.element_keys
        )
        return self._of(sparse.with_elements(result[0], None if result[1] is mask else result[1]))

    def _passing(self, test: Op, extra: tuple[Any, ...] = ()) -> Self:
        sparse = self._visible
        function = Function(
            test,
            [sparse.elements],
            elements.size(sparse.elements),
            sparse.view.edge_mask,
            extra,
            as_condition=True,
            label=sparse.label,
        )
        return self._of(sparse.with_elements(sparse.elements, function.passing()))

    def _show(self, visible: Self, filters: tuple[Filter, ...]) -> None:
        self._parts, self._filters = (self._stored, visible._visible), filters

    def _unfiltered(self) -> Self:
        return self._of(self._stored)

    def _adopt(self, result: Self) -> None:
        stored = result._visible
        if self._filters:
            stored = assignment.overlaid(
                assignment.restricted(self._stored, self._visible, outside=True), stored
            )
        self._store(stored)

    def _store(self, stored: Sparse) -> None:
        self._parts, self._pending = (stored, self._of(stored)._refiltered(self._filters)._visible), None

    def _as_numbers(self) -> Self:
        """Edges without attributes weigh 1. With attributes, the user must say which one is meant."""
        values = self._visible.elements
        if not isinstance(values, Records) or values.kind is not None:
            return self
        if values.columns:
            example = next(iter(values.columns))
            raise TypeError(
                f"the elements are records. Choose a number first, "
                f"as in .apply(lambda e: e.{example}) or .apply(lambda e: 1)"
            )
        return self._of(replace(self._visible, elements=values.ones))

    def _as_mask(self) -> Sparse:
        values = self._visible.elements
        return (self._passing(operator.truth) if isinstance(values, Bools) else self)._visible

    def applyInd(self, op: Op, *, seed: int | None = None, inPlace: bool = False) -> Any:
        """`op(element, row, column)` for each entry. Where it gives `None`, the result is null.

        >>> A.applyInd(lambda value, i, j: value if i < j else None).nnn()  # the upper triangle
        1
        """
        return self._outcome(self._of(elementwise.with_indices(self._visible, op, seed)), inPlace)

    def _lines(self, dir: str, allowed: str = "'row' or 'column'") -> Sparse:
        if dir not in ("row", "column"):
            raise ValueError(f"dir must be {allowed}, not {dir!r}")
        return self._visible if dir == "row" else self._visible.transposed()

    def scale(
        self, factors: Any, op: Op = operator.mul, *, dir: Line = "column", inPlace: bool = False
    ) -> Any:
        """`op(element, factors[j])` in each column `j`, or likewise by row. A null factor makes its line null.

        >>> A.scale(sg.Vec.fromNumpy([10, 100]), dir="row")[1, 1]
        300.0
        """
        by = checked_vector(factors, self._lines(dir).shape[0], f"factors, one for each {dir},")._flat()
        source = self._as_numbers() if op is operator.mul else self
        return self._outcome(
            self._of(elementwise.scaled(source._visible, by, op, by_row=dir == "row")), inPlace
        )

    def reduce(
        self, op: Op, *, dir: Line | Literal["all"] = "all", uniOp: Op | None = None, init: Any = None
    ) -> Any:
        """Combines `uniOp(element)` by the associative `op`: into one value, or a vector with one per row or column.

        A line without entries is null, unless there is an `init`, which is combined once with every line.

        >>> A.reduce(lambda a, b: a + b), A.reduce(max, dir="row").items()
        (6.0, [(0, 2.0), (1, 3.0)])
        """
        source = (
            self._as_numbers() if uniOp is None and op in (operator.add, operator.mul, min, max) else self
        )
        if dir == "all":
            partial = products.reduce_rows(source._visible.by_stored_rows(), op, uniOp, any_groups=True)
            return Vec._of(partial).reduce(op, init=init)
        totals = Vec._of(products.reduce_rows(source._lines(dir, "'row', 'column' or 'all'"), op, uniOp, dir))
        return (
            totals
            if init is None
            else totals._mapped(op, lambda values: [Constant(init), values]).dense(init)
        )

    def SpMV(self, x: Any, semiring: sr = sr_plustimes, mask: Any = None, complement: bool = False) -> Vec:
        """The product with a vector. Row `i` adds up `mul(self[i, j], x[j])` wherever both exist, or is null.

        A `mask` selects rows: its true bools, its nonzeros if it is dense, or its entries if it is sparse.

        >>> A.SpMV(sg.Vec.fromNumpy([5.0], indices=[2], length=3), sg.sr_minplus).items()
        [(0, 7.0)]
        """
        height, width = self._visible.shape
        x = checked_vector(x, width, "x")
        gate = None if mask is None else checked_vector(mask, height, "the mask")._as_mask()
        matrix = self._operand(semiring)
        entries = products.times_vector(
            matrix, x._flat(), semiring._add, semiring._mul, gate, complement and gate is not None
        )
        return x._like(entries, dense=False) if x._ids and height == width else Vec._of(entries)

    def SpGEMM(
        self, other: Mat, semiring: sr = sr_plustimes, mask: Mat | None = None, complement: bool = False
    ) -> Self:
        """The product with a matrix, only at the entries of `mask` if there is one.

        >>> A.SpGEMM(A.transpose(), sg.sr_plustimes)[0, 0]
        5.0
        """
        if not isinstance(other, Mat) or not isinstance(mask, Mat | None):
            raise TypeError("the other operand and the mask of SpGEMM must be Mats. For a vector, use SpMV")
        if self.shape[1] != other.shape[0]:
            raise ValueError(f"shapes {self.shape} and {other.shape} cannot be multiplied")
        shape = checked_shape((self.shape[0], other.shape[1]))
        if mask is not None and mask.shape != shape:
            raise ValueError(f"the mask has shape {mask.shape}, and the product {shape}")
        left, right, gate = (
            self._operand(semiring),
            other._operand(semiring),
            None if mask is None else mask._as_mask(),
        )
        return self._of(
            products.times_matrix(
                left, right, semiring._add, semiring._mul, gate, complement and gate is not None
            )
        )

    def _operand(self, semiring: sr) -> Sparse:
        if not isinstance(semiring, sr):
            raise TypeError(f"the semiring must be made by sg.sr(add, mul), not {semiring!r}")
        return (self._as_numbers() if semiring._needs_numbers else self)._visible

    def __matmul__(self, other: Any) -> Any:
        return self.SpGEMM(other) if isinstance(other, Mat) else self.SpMV(other)

    def __getitem__(self, key: Any) -> Any:
        """A block. One integer gives a vector, and two give an element or `None`."""
        if (position := self._position(key)) is not None:
            return self._element(position)
        if isinstance(key, Mat) and self._partner(key) is not None:
            return self._of(assignment.restricted(self._visible, key._as_mask()))
        block = self._visible.block(*keys.rows_and_columns(key, self.shape))
        return Vec._of(repeats.flat(block)) if keys.is_one(key[0]) or keys.is_one(key[1]) else self._of(block)

    def _position(self, key: Any) -> tuple[int, int] | None:
        if type(key) is not tuple or len(key) != 2 or not (keys.is_one(key[0]) and keys.is_one(key[1])):
            return None
        height, width = self.shape
        return keys.one_index(key[0], height, "row"), keys.one_index(key[1], width, "column")

    def _element(self, position: tuple[int, int]) -> Any:
        if self._pending and position in self._pending:
            return self._pending[position]
        matrix = self._parts[1]
        found = matrix.elements_at(*position)
        if len(found) > 1:
            row, column = np.array(position)[:, None]
            return Vec._of(repeats.flat(matrix.block(row, column)))[0]
        if found and isinstance(matrix.elements, Column):
            return matrix.elements.item(found[0])
        return objects(matrix.elements, np.array(found, np.uint32))[0] if found else None

    def __setitem__(self, key: Any, value: Any) -> None:
        """Replaces a block by a matrix of its shape, a line by a vector, or either by one value or by nulls."""
        if (position := self._position(key)) is not None and self._wait(position, value):
            return
        if isinstance(key, Mat) and self._partner(key) is not None:
            other = None if value is None else self._partner(value)
            self._store(
                assignment.masked(self._stored, key._as_mask(), value if other is None else other._visible)
            )
            return
        rows, columns = keys.rows_and_columns(key, self.shape)
        height = self.shape[0] if rows is None else len(rows)
        width = self.shape[1] if columns is None else len(columns)
        block = None if value is None else _block_of(value, height, width)
        self._store(assignment.in_block(self._stored, rows, columns, block))

    def _wait(self, position: tuple[int, int], value: Any) -> bool:
        """Buffers an assignment, if storing it later cannot fail or change its type."""
        stored = self._parts[0]
        value = value.item() if isinstance(value, np.float64 | np.int64 | np.bool_) else value
        is_among_floats = stored.view.edge_count > 1 and is_of_kind(0.0, stored.elements)
        if type(value) is int and abs(value) < 2**63 and is_among_floats:
            value = float(value)
        if self._filters or stored.may_repeat or not (value is None or is_of_kind(value, stored.elements)):
            return False
        self._pending = self._pending or {}
        self._pending[position], self._edits = value, self._edits + 1
        return True

    def __delitem__(self, key: Any) -> None:
        self[key] = None

    def save(self, path: Any) -> None:
        """Writes the visible entries as a Matrix Market file.

        >>> A.save(folder / "a.mtx.gz")
        >>> sg.Mat.load(folder / "a.mtx.gz")[1, 1]
        3.0
        """
        from .._files import matrix_market

        matrix_market.save_entries(path, self.shape, self._as_numbers()._flat())

    @classmethod
    def load(cls, path: Any) -> Self:
        """Reads a Matrix Market file of any layout and symmetry. A pattern gives bools.

        >>> A.save(folder / "a.mtx")
        >>> sg.Mat.load(folder / "a.mtx").shape
        (2, 3)
        """
        from .._files import matrix_market

        return cls(*matrix_market.load_matrix(path))

    def spy(self, *, ax: Any = None) -> Any:
        """Draws the pattern with matplotlib, and returns the axes. A large matrix is shaded by density.

        >>> A.spy().get_xlabel()
        'column'
        """
        from .._drawing.spy import spy

        return spy(self.shape, *self._visible.triples()[:2], ax)

    def _summary(self) -> _display.Summary:
        sparse, count = self._visible, self.nnn()
        rows, columns, origins = (part[:10] for part in sparse.triples())
        listed = list(
            zip(
                rows.tolist(),
                columns.tolist(),
                objects(sparse.elements, origins.astype(np.uint32)),
                strict=True,
            )
        )
        title = f"Mat of {elements.type_name(sparse.elements)}: {self.shape[0]:,} x {self.shape[1]:,}, {count:,} entries"
        return _display.Summary(
            title,
            [_display.Grid(["row", "column", "value"], listed)],
            f"and {count - 10:,} more" * (count > 10),
        )

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def __reduce__(self) -> tuple[Any, ...]:
        rows, columns, values = self._visible.listed()
        return matrix, (self.shape, rows, columns, pickling.plain(values))


@pickling.opener
def matrix(shape: tuple[int, int], rows: Any, columns: Any, values: Any) -> Mat:
    return Mat._of(Sparse.of(shape, rows, columns, pickling.restored(values), may_repeat=True))


def checked_shape(shape: Any) -> tuple[int, int]:
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise TypeError(f"shape must be the numbers of rows and columns, not {shape!r}")
    height, width = (whole_number(size, "a dimension") for size in shape)
    if max(height, 1) * max(width, 1) >= 2**63:
        raise ValueError(f"a matrix may have at most 2**63 - 1 positions, not {height:,} x {width:,}")
    return height, width


def checked_vector(values: Any, length: int, what: str) -> Vec:
    if not isinstance(values, Vec):
        if not is_array(values):
            raise TypeError(f"{what} must be a Vec or an array, not {type(values).__name__}")
        values = Vec.fromNumpy(series.aligned(values, length))
    if len(values) != length:
        raise ValueError(f"{what} must have length {length}, not {len(values)}")
    return values  # type: ignore[no-any-return]


def _block_of(value: Any, height: int, width: int) -> Sparse:
    if isinstance(value, Mat):
        if value.shape != (height, width):
            raise ValueError(
                f"a matrix of shape {value.shape} cannot be assigned to a block of shape {(height, width)}"
            )
        return value._visible
    if isinstance(value, Vec) or is_array(value):
        if 1 not in (height, width):
            raise ValueError(f"a vector cannot be assigned to a block of shape {(height, width)}")
        return Sparse.from_flat((height, width), checked_vector(value, height * width, "the vector")._flat())
    require_memory(40 * height * width, f"filling {height:,} x {width:,} positions")
    return Sparse.from_flat((height, width), Entries.of(repeated(value, height * width)))
