"""SpMV, SpGEMM and reductions: compiled loops, and the same in the interpreter."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.bits import Bits, Positions
from .._data.elements import Elements
from .._jit import outputs, programs
from .._jit.answers import Case, Either, Rows, has_shape
from .._jit.arguments import objects
from .._jit.function import require_callable, warn_of_fallback
from .._jit.host import Host
from .._jit.interpreter import Interpreter
from .._jit.messages import Unsupported, beyond_machine_code
from .._jit.operands import Operand
from .._settings import compiler_off
from .elementwise import Op
from .entries import Entries
from .sparse import Sparse

_Compiled = tuple[_native.Semiring, list[Case]]
_native_text = ContextVar("native_text", default=True)
Arguments = ParamSpec("Arguments")
Product = TypeVar("Product")


class _Faulted(Exception):
    """Compiled code met a value that it cannot hold."""


def _retried(product: Callable[Arguments, Product]) -> Callable[Arguments, Product]:
    """A fault may come of a huge number made of text, which is no trouble if CPython works on the text."""

    @functools.wraps(product)
    def attempts(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Product:
        with contextlib.suppress(_Faulted):
            return product(*args, **kwargs)
        token = _native_text.set(False)
        try:
            return product(*args, **kwargs)
        finally:
            _native_text.reset(token)

    return attempts


def _give_up(function: Op, semiring: _native.Semiring) -> None:
    if _native_text.get():
        raise _Faulted
    warn_of_fallback(function, Unsupported(f"some terms {beyond_machine_code(semiring.causes)}"))


def _is_term(value: Any) -> bool:
    """Tuples are ordered by their first part, so without that one they count as missing."""
    return _is_term(value[0]) if isinstance(value, tuple) and value else value is not None


def _compiled(
    add: Op,
    mul: Op | None,
    operands: Sequence[Elements],
    masks: Sequence[Bits | None],
    cursors: tuple[int, ...],
) -> _Compiled | None:
    require_callable(add, "the operation")
    if compiler_off.get():
        return None

    def make(host: Host, given: Sequence[Operand]) -> _Compiled:
        return _native.compile_semiring(host, add, mul, list(zip(given, cursors, strict=True)))

    try:
        rows = [Rows(elements.size(values), mask) for values, mask in zip(operands, masks, strict=True)]
        rows = [rows[at] for at in cursors]
        return programs.compiled(make, cursors, (add, mul), operands, rows, native_text=_native_text.get())
    except Unsupported as why:
        warn_of_fallback(mul or add, why)
        return None


def _entries_of(matrix: Sparse, rows: Positions) -> tuple[Positions, Positions, Positions]:
    """For each entry of these rows: which of them it is in, its column, and its element."""
    view, origins = _native.block(matrix.native, rows, None)
    return view.sources(), view.targets(), origins


def _interpreted(
    add: Op,
    mul: Op | None,
    operands: list[Elements],
    targets: NDArray[Any],
    length: int,
    label: Callable[[int], str],
) -> Entries:
    """Term `k` multiplies the operands' elements `k`, and is added to position `targets[k]`."""
    slots, places = bits.positions(None, len(targets)), targets.tolist()
    terms = (
        Interpreter(mul).results(operands, slots, lambda slot: label(places[slot]))
        if mul
        else objects(operands[0], slots)
    )
    adder, totals = Interpreter(add), dict[int, Any]()
    for place, term in zip(places, terms, strict=True):
        if _is_term(term):
            total = totals.get(place)
            totals[place] = term if total is None else adder.call((total, term), lambda: label(place))  # noqa: B023
    indices = sorted(totals)
    values, there = outputs.from_objects([totals[place] for place in indices])
    return Entries(length, np.array(indices, np.int64), None, values).with_slots(values, there)


def _after_fault(
    function: Op, semiring: _native.Semiring, interpret: Callable[[int | None], Entries], row: int
) -> Entries:
    """Nearly always the row that faulted raises. If not, only the interpreter can give the answer."""
    interpret(row)
    _give_up(function, semiring)
    return interpret(None)


def _totals(outcome: tuple[Bits, list[Bits]], cases: list[Case], length: int) -> Entries:
    values, there = outputs.assemble(cases, outcome[1], length, outcome[0])
    return Entries(length, None, there, values).tidy()


def _partial_totals(outcome: tuple[Bits, list[Bits]], cases: list[Case]) -> list[Any]:
    count = max(map(len, outcome[1]))
    places = bits.positions(outcome[0], count)
    # In one column, a large integer beside an infinity would become a float.
    groups = places[:, None] if has_shape(cases, Either) else places[None]
    return [
        total
        for group in groups
        for total in objects(
            outputs.assemble(cases, outcome[1], count, bits.from_positions(group, count))[0], group
        )
    ]


@_retried
def fold(add: Op, uni: Op | None, values: Elements, visible: Bits | None) -> Any:
    """The total of the visible elements, or `None`."""
    length = elements.size(values)
    compiled = _compiled(add, uni, [values], [visible], (0,))
    if compiled is not None and not isinstance(outcome := compiled[0].fold(length, visible), int):
        terms = _partial_totals(outcome, compiled[1])
    else:
        if compiled is not None and length > 1 << 14:
            _give_up(uni or add, compiled[0])
        at = bits.positions(visible, length)
        terms = Interpreter(uni).results([values], at, "element {}".format) if uni else objects(values, at)
    adder, total = Interpreter(add), None
    for term in terms:
        if _is_term(term):
            total = term if total is None else adder.call((total, term), lambda: "a step of the reduction")
    return total


def _pushed(outcome: tuple[Positions, list[Bits]], cases: list[Case], length: int) -> Entries:
    rows, words = outcome
    return Entries(length, _native.as_indices(rows), None, outputs.assemble(cases, words, len(rows), None)[0])


@_retried
def reduce_rows(
    matrix: Sparse, add: Op, uni: Op | None, noun: str = "row", *, any_groups: bool = False
) -> Entries:
    """The total of each row; or, with `any_groups`, of whatever runs of entries are quickest."""
    height = matrix.rows.stored

    def interpret(only: int | None) -> Entries:
        chosen = bits.positions(None, height) if only is None else np.array([only], np.uint32)
        rows, _, origins = _entries_of(matrix, chosen)
        terms = [elements.take(matrix.elements, origins)]
        return _interpreted(
            add, uni, terms, chosen[rows], height, lambda row: f"{noun} {matrix.rows.index_of(row)}"
        )

    if (compiled := _compiled(add, uni, [matrix.elements], [matrix.view.edge_mask], (0,))) is None:
        return matrix.rows.widened(interpret(None))
    semiring, cases = compiled
    if any_groups and matrix.view.is_directed:
        runs = semiring.fold(elements.size(matrix.elements), matrix.view.edge_mask)
        if not isinstance(runs, int):
            return _totals(runs, cases, max(map(len, runs[1])))
    if _native.has_rows(matrix.native):
        pulled = semiring.pull(matrix.native, None, None)
        totals = pulled if isinstance(pulled, int) else _totals(pulled, cases, height)
    else:
        # Adding each column into the totals is several times quicker than sorting the entries into rows.
        pushed = semiring.push(matrix.native, bits.positions(None, matrix.columns.stored), None, False)
        totals = pushed if isinstance(pushed, int) else _pushed(pushed, cases, height)
    return matrix.rows.widened(
        _after_fault(uni or add, semiring, interpret, totals) if isinstance(totals, int) else totals
    )


def _gate(mask: Entries) -> Positions | Bits:
    return (
        bits.explicit(mask.present, mask.length) if mask.indices is None else mask.indices.astype(np.uint32)
    )


@_retried
def times_vector(
    matrix: Sparse, x: Entries, add: Op, mul: Op, mask: Entries | None, complement: bool
) -> Entries:
    complement = complement and mask is not None
    x, mask, height = matrix.columns.narrowed(x), mask and matrix.rows.narrowed(mask), matrix.rows.stored

    def interpret(only: int | None) -> Entries:
        listed = x.listed()
        slots, rows, origins = _entries_of(matrix.transposed(), listed.positions().astype(np.uint32))
        wanted = np.ones(len(rows), np.bool_) if mask is None else mask.locate(rows)[1] != complement
        wanted &= only is None or rows == only
        terms = [
            elements.take(matrix.elements, origins[wanted]),
            elements.take(listed.elements, slots[wanted]),
        ]
        return _interpreted(
            add, mul, terms, rows[wanted], height, lambda row: f"row {matrix.rows.index_of(row)}"
        )

    def on(vector: Entries) -> _Compiled | None:
        return _compiled(
            add, mul, [matrix.elements, vector.elements], [matrix.view.edge_mask, vector.present], (0, 1)
        )

    # Past a quarter full, pulling wins so surely that listing the entries to check would be a waste.
    given = x if x.count * 4 > x.length else x.listed()
    if (compiled := on(given)) is None:
        return matrix.rows.widened(interpret(None))
    semiring, cases = compiled
    if given.indices is not None:
        indices = given.indices.astype(np.uint32)
        masked_rows = height if mask is None else mask.count
        wanted_rows = height - masked_rows if complement else masked_rows
        if not semiring.prefers_pull(matrix.native, indices, wanted_rows):
            pushed = semiring.push(matrix.native, indices, None if mask is None else _gate(mask), complement)
            return matrix.rows.widened(
                _after_fault(mul, semiring, interpret, pushed)
                if isinstance(pushed, int)
                else _pushed(pushed, cases, height)
            )
        given = x.full()
        semiring, cases = on(given) or compiled
    wanted = None if mask is None else mask.pattern()
    wanted = bits.invert(wanted, height) if complement else wanted
    outcome = semiring.pull(matrix.native, given.present, wanted)
    return matrix.rows.widened(
        _after_fault(mul, semiring, interpret, outcome)
        if isinstance(outcome, int)
        else _totals(outcome, cases, height)
    )


@_retried
def times_matrix(
    left: Sparse, right: Sparse, add: Op, mul: Op, mask: Sparse | None, complement: bool
) -> Sparse:
    inner = left.columns if left.view.edge_count >= right.view.edge_count else right.rows
    left, right = left.on_axes(left.rows, inner), right.on_axes(inner, right.columns)
    mask = mask and mask.on_axes(left.rows, right.columns)
    height, width = left.rows.stored, right.columns.stored

    def label(place: int) -> str:
        row, column = divmod(place, width)
        return f"row {left.rows.index_of(row)}, column {right.columns.index_of(column)}"

    def interpret(only: int | None) -> Entries:
        chosen = bits.positions(None, height) if only is None else np.array([only], np.uint32)
        rows, middles, left_origins = _entries_of(left, chosen)
        slots, columns, right_origins = _entries_of(right, middles)
        places = chosen[rows[slots]].astype(np.int64) * width + columns
        wanted = np.ones(len(places), np.bool_)
        if mask is not None:
            mask_rows, mask_columns, _ = _native.triples(mask.native)
            wanted = np.isin(places, mask_rows.astype(np.int64) * width + mask_columns) != complement
        terms = [
            elements.take(left.elements, left_origins[slots[wanted]]),
            elements.take(right.elements, right_origins[wanted]),
        ]
        return _interpreted(add, mul, terms, places[wanted], height * width, label)

    masks = [left.view.edge_mask, right.view.edge_mask]
    compiled = _compiled(add, mul, [left.elements, right.elements], masks, (1, 0))
    if compiled is None:
        found = interpret(None)
    else:
        semiring, cases = compiled
        outcome = semiring.multiply(left.native, right.native, mask.native if mask else None, complement)
        if not isinstance(outcome, int):
            pattern, words = outcome
            values = outputs.assemble(cases, words, pattern.edge_count, None)[0]
            return Sparse(pattern, "out", values, left.rows, right.columns)
        found = _after_fault(mul, semiring, interpret, outcome)
    rows, columns = np.divmod(found.positions(), max(width, 1))
    return Sparse.build(
        (left.rows, right.columns), left.rows.outward(rows), right.columns.outward(columns), found.elements
    )
