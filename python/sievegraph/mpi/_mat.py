"""A sparse matrix with a block on each rank."""

from __future__ import annotations

import operator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._data import elements
from .._data.column import Column
from .._errors import require_memory
from .._jit.operands import Constant
from .._linear import keys
from .._linear.mat import Line, checked_shape, checked_vector
from .._linear.mat import Mat as Local
from .._linear.semiring import sr, sr_plustimes
from .._linear.vec import Vec as LocalVec
from .._linear.vec_core import is_array
from .._local import assignment, elementwise, repeats
from .._local.elementwise import Op, repeated
from .._local.entries import Indices
from .._local.sparse import Sparse
from .._public import public
from . import _indexing, _products, _world
from ._base import Pieces
from ._groups import COLUMN, EVERYONE, ROW, ranks_of, share_of
from ._layout import Blocks, Layout, alike
from ._vec import Vec, reduced
from ._world import RANK, collective, collective_with, maximum, total


@public
class Mat(Pieces):
    """As `sievegraph.Mat`, except that each rank passes its own entries, and an add must be commutative.

    >>> sg.Mat([0, 1], [1, 0], [2.0, 3.0]).SpMV(sg.Vec.ones(2)).items()
    [(0, 2.0), (1, 3.0)]
    """

    __module__ = "sievegraph.mpi"
    _twin, _usual_name = Local, "A"
    _blocks: Blocks
    _part: Local

    @collective_with("rows", "columns", "values", "shape")
    def __init__(
        self, rows: Any = (), columns: Any = (), values: Any = 1.0, shape: tuple[int, int] | None = None
    ) -> None:
        own = Local(rows, columns, values, shape)
        self._blocks = Blocks(*(Layout(int(maximum(size))) for size in own.shape))
        *places, origins = own._visible.triples()
        block = _placed(self._blocks, places[0], places[1], elements.take(own._visible.elements, origins))
        self._part = self._like(Local._of(repeats.merged(block)))._part
        self._birth = _world.calls

    @classmethod
    def _of(cls, blocks: Blocks, block: Sparse) -> Self:
        matrix = cls.__new__(cls)
        matrix._blocks, matrix._part, matrix._birth = blocks, Local._of(block), _world.calls
        return matrix

    @classmethod
    def _placed(cls, blocks: Blocks, rows: Indices, columns: Indices, values: Any) -> Self:
        """From entries that any rank may have."""
        matrix = cls._of(blocks, _placed(blocks, rows, columns, values))
        return matrix._like(matrix._part)

    @classmethod
    def _of_whole(cls, whole: Local) -> Self:
        """From a matrix that every rank has."""
        rows, columns, values = whole._visible.listed()
        span = share_of(len(rows))
        own = np.arange(span.start, span.stop, dtype=np.uint32)
        return cls._placed(
            Blocks(*map(Layout, whole.shape)), rows[own], columns[own], elements.take(values, own)
        )

    @classmethod
    @collective
    def fromScipy(cls, matrix: Any) -> Self:
        """Every rank passes the whole."""
        return cls._of_whole(Local.fromScipy(matrix))

    @classmethod
    @collective_with("path")
    def load(cls, path: Any) -> Self:
        """One rank reads the file."""
        whole = Local() if RANK else Local.load(path)
        return cls._placed(Blocks(*map(Layout, EVERYONE.broadcast(0, whole.shape))), *whole._visible.listed())

    @collective_with("path")
    def save(self, path: Any) -> None:
        """One rank writes the file."""
        whole = self.gather()
        if not RANK:
            whole.save(path)

    @collective_with("ax")
    def spy(self, *, ax: Any = None) -> Any:
        return self.apply(lambda _: True).gather().spy(ax=ax)

    @collective
    def toVec(self) -> tuple[Vec, Vec, Vec]:
        rows, columns, values = self._triples()
        places, count = ranks_of(rows * self.shape[1] + columns), self.nnn()
        first, second, third = (
            Vec._dealt(count, places, part, dense=True)
            for part in (Column.of(rows), Column.of(columns), values)
        )
        return first, second, third

    def _like(self, part: Any) -> Self:
        block = part._visible
        return self._of(self._blocks, replace(block, elements=alike(block.elements, block.view.edge_mask)))

    def _operand(self, other: Any) -> Any:
        other = self._of_whole(other) if isinstance(other, Local) else other
        if isinstance(other, Mat) and other.shape != self.shape:
            raise ValueError(f"the matrices differ in shape: {self.shape} and {other.shape}")
        return other._part if isinstance(other, Pieces) else other

    def _own_copy(self) -> Any:
        part = Local._of(self._part._stored)
        part._show(self._part, self._part._filters)
        return part

    def _triples(self) -> tuple[Indices, Indices, Any]:
        """This block's entries, at their places in the whole."""
        block = self._part._visible
        rows, columns, origins = block.triples()
        places = self._blocks.rows.row_numbers[rows], self._blocks.columns.column_numbers[columns]
        return *places, elements.take(block.elements, origins)

    @property
    def shape(self) -> tuple[int, int]:
        return self._blocks.rows.length, self._blocks.columns.length

    @collective
    def nnn(self) -> int:
        return total(self._part.nnn())

    def copy(self) -> Self:
        return self._of(self._blocks, self._part._visible)

    @collective
    def transpose(self) -> Self:
        rows, columns, values = self._triples()
        blocks = Blocks(self._blocks.columns, self._blocks.rows)
        return self._of(blocks, _placed(blocks, columns, rows, values))

    @collective
    def gather(self) -> Local:
        """The whole matrix, as one of a single process, on every rank."""
        rows, columns, values = self._triples()
        whole = EVERYONE.gather(rows), EVERYONE.gather(columns), EVERYONE.gather_elements(values)
        return Local._of(Sparse.of(self.shape, *whole, may_repeat=True))

    def toScipy(self) -> Any:
        return self.gather().toScipy()

    def _mapped(self, op: Op, seed: int | None, with_indices: bool) -> Local:
        block, (rows, columns, values) = self._part._visible, self._triples()
        found, there = elementwise.mapped(
            op,
            [values, *map(Column.of, (rows, columns) if with_indices else ())],
            len(rows),
            None,
            lambda at: f"row {rows[at]}, column {columns[at]}",
            seed,
            lambda: Column.of(rows * self.shape[1] + columns),
        )
        mapped = Sparse.of(block.shape, *block.triples()[:2], found, may_repeat=block.may_repeat)
        return Local._of(mapped.with_elements(found, there))

    @collective
    def reduce(self, op: Op, *, dir: str = "all", uniOp: Op | None = None, init: Any = None) -> Any:
        partial = self._part.reduce(op, dir=dir, uniOp=uniOp)  # type: ignore[arg-type]
        if dir == "all":
            return reduced(op, partial, init)
        line, layout = (ROW, self._blocks.rows) if dir == "row" else (COLUMN, self._blocks.columns)
        totals = Vec(layout.length)._like(LocalVec._of(_products.folded(line, layout, partial._flat(), op)))
        if init is None:
            return totals
        return totals._like(totals._part._mapped(op, lambda values: [Constant(init), values]).dense(init))

    @collective
    def scale(
        self, factors: Any, op: Op = operator.mul, *, dir: Line = "column", inPlace: bool = False
    ) -> Any:
        self._part._lines(dir)
        line, layout = (ROW, self._blocks.rows) if dir == "row" else (COLUMN, self._blocks.columns)
        own = _vector(factors, layout.length, f"factors, one for each {dir},")._part._flat()
        return self._outcome(self._part.scale(LocalVec._of(layout.expanded(line, own)), op, dir=dir), inPlace)

    def _chosen(self, key: Any) -> tuple[_indexing.Chosen, Blocks]:
        """The rows and columns that a key names, and the layout of that block."""
        if isinstance(key, tuple):
            key = tuple(part.gather() if isinstance(part, Vec) else part for part in key)
        chosen = keys.rows_and_columns(key, self.shape)
        sizes = (
            size if named is None else len(named) for named, size in zip(chosen, self.shape, strict=True)
        )
        return chosen, Blocks(*map(Layout, sizes))

    @collective
    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Mat | Local):
            return self._like(self._part[self._operand(key)])
        chosen, blocks = self._chosen(key)
        rows, columns, values = _indexing.selected(self._blocks, self._part._visible, chosen)
        if not (keys.is_one(key[0]) or keys.is_one(key[1])):
            return self._placed(blocks, rows, columns, values)
        # Parallel edges add up, and all those of one position are on one rank.
        line = Sparse.of((blocks.rows.length, blocks.columns.length), rows, columns, values, may_repeat=True)
        entries = repeats.flat(line).listed()
        if keys.is_one(key[0]) and keys.is_one(key[1]):
            return Vec._dealt(1, entries.positions(), entries.elements).gather()[0]
        return Vec._dealt(entries.length, entries.positions(), entries.elements)

    def _entries_for(self, value: Any, shape: tuple[int, int]) -> _indexing.Triples:
        """This rank's share of what is assigned to a block."""
        value = self._of_whole(value) if isinstance(value, Local) else value
        if isinstance(value, Mat):
            if value.shape != shape:
                raise ValueError(
                    f"a matrix of shape {value.shape} cannot be assigned to a block of shape {shape}"
                )
            return value._triples()
        if isinstance(value, Vec | LocalVec) or is_array(value):
            if 1 not in shape:
                raise ValueError(f"a vector cannot be assigned to a block of shape {shape}")
            vector = _vector(value, shape[0] * shape[1], "the vector")
            entries = vector._part._flat().listed()
            places, values = vector._layout.numbers[entries.positions()], entries.elements
        else:
            span = share_of(shape[0] * shape[1])
            require_memory(
                40 * len(span), f"one rank's share of filling {shape[0]:,} x {shape[1]:,} positions"
            )
            places, values = np.arange(span.start, span.stop), repeated(value, len(span))
        return *np.divmod(places, max(shape[1], 1)), values

    @collective
    def __setitem__(self, key: Any, value: Any) -> None:
        part = self._own_copy()
        if isinstance(key, Mat | Local):
            part[self._operand(key)] = self._operand(value)
            stored = part._stored
        else:
            chosen, blocks = self._chosen(key)
            stored = _indexing.cleared(self._blocks, part._stored, chosen)
            if value is not None:
                entries = self._entries_for(value, (blocks.rows.length, blocks.columns.length))
                stored = assignment.overlaid(
                    stored, _placed(self._blocks, *_indexing.targeted(entries, chosen))
                )
        part._store(self._like(Local._of(stored))._part._stored)
        self._adopt(part)

    def __delitem__(self, key: Any) -> None:
        self[key] = None

    @collective
    def SpMV(self, x: Any, semiring: sr = sr_plustimes, mask: Any = None, complement: bool = False) -> Vec:
        height, width = self.shape
        x = _vector(x, width, "x")
        gate = None if mask is None else _vector(mask, height, "the mask")._part._as_mask()
        block = self._part._operand(semiring)
        found = _products.times_vector(
            self._blocks, block, x._part._flat(), semiring, gate, complement and gate is not None
        )
        if height == width:
            return x._like(x._part._like(found, dense=False))  # type: ignore[no-any-return]
        return Vec(height)._like(LocalVec._of(found))

    @collective
    def SpGEMM(
        self, other: Mat, semiring: sr = sr_plustimes, mask: Mat | None = None, complement: bool = False
    ) -> Self:
        if not isinstance(other, Mat) or not isinstance(mask, Mat | None):
            raise TypeError("the other operand and the mask of SpGEMM must be distributed Mats")
        if self.shape[1] != other.shape[0]:
            raise ValueError(f"shapes {self.shape} and {other.shape} cannot be multiplied")
        shape = checked_shape((self.shape[0], other.shape[1]))
        if mask is not None and mask.shape != shape:
            raise ValueError(f"the mask has shape {mask.shape}, and the product {shape}")
        gate = None if mask is None else mask._part._as_mask()
        left, right = self._part._operand(semiring), other._part._operand(semiring)
        block = _products.times_matrix(
            left, right, self._blocks.columns, semiring, gate, complement and gate is not None
        )
        product = self._of(Blocks(self._blocks.rows, other._blocks.columns), block)
        return product._like(product._part)

    def __matmul__(self, other: Any) -> Any:
        return self.SpGEMM(other) if isinstance(other, Mat) else self.SpMV(other)

    @collective
    def __repr__(self) -> str:
        return f"<Mat on {COLUMN.size} x {ROW.size} ranks: {self.shape[0]:,} x {self.shape[1]:,}, {self.nnn():,} entries>"


def _placed(blocks: Blocks, rows: Indices, columns: Indices, values: Any) -> Sparse:
    route, inner_rows, inner_columns = blocks.sent(rows, columns)
    return Sparse.of(blocks.shape, inner_rows, inner_columns, route.send(values), may_repeat=True)


def _vector(values: Any, length: int, what: str) -> Vec:
    if not isinstance(values, Vec):
        return Vec._of_whole(checked_vector(values, length, what))
    if len(values) != length:
        raise ValueError(f"{what} must have length {length}, not {len(values)}")
    return values
