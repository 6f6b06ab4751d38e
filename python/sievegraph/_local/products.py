"""SpMV, SpGEMM and reductions: compiled loops, and the same in the interpreter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.bits import Bits, Positions
from .._data.elements import Elements
from .._jit import outputs
from .._jit.answers import Case, Either, Rows, has_shape
from .._jit.arguments import objects
from .._jit.driver import Compiled
from .._jit.function import require_callable, warn_of_fallback
from .._jit.host import Host, Request
from .._jit.interpreter import Interpreter
from .._jit.messages import Unsupported, beyond_machine_code
from .._jit.operands import Operand
from .._settings import compiler_off
from .elementwise import Op
from .entries import Entries
from .sparse import Sparse

_Compiled = Compiled[_native.Semiring]
Product = TypeVar("Product")


def _give_up(function: Op, compiled: _Compiled) -> None:
    warn_of_fallback(function, Unsupported(f"some terms {beyond_machine_code(compiled.program.causes)}"))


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

    def lower(host: Host, given: Sequence[Operand]) -> tuple[_native.Semiring, list[Case]]:
        return _native.compile_semiring(host, add, mul, list(zip(given, cursors, strict=True)))

    try:
        rows = [Rows(elements.size(values), mask) for values, mask in zip(operands, masks, strict=True)]
        return Compiled(lower, operands, Request([rows[at] for at in cursors]), (cursors, (add, mul)))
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


def _run(
    compiled: _Compiled,
    function: Op,
    kernel: Callable[[_native.Semiring], int | Product],
    interpret: Callable[[int | None], Entries],
) -> Product | Entries:
    """A kernel may give a row that faulted. Nearly always that raises; if not, only the interpreter has the answer."""
    outcome = compiled.run(
        kernel, lambda outcome: isinstance(outcome, int) and interpret(outcome) is not None
    )
    if not isinstance(outcome, int):
        return outcome
    _give_up(function, compiled)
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


def fold(add: Op, uni: Op | None, values: Elements, visible: Bits | None) -> Any:
    """The total of the visible elements, or `None`."""
    length = elements.size(values)
    compiled = _compiled(add, uni, [values], [visible], (0,))
    is_long = length > 1 << 14
    outcome = compiled and compiled.run(
        lambda semiring: semiring.fold(length, visible), lambda outcome: is_long and isinstance(outcome, int)
    )
    if compiled and isinstance(outcome, tuple):
        terms = _partial_totals(outcome, compiled.cases)
    else:
        if compiled and is_long:
            _give_up(uni or add, compiled)
        at = bits.positions(visible, length)
        terms = Interpreter(uni).results([values], at, "element {}".format) if uni else objects(values, at)
    adder, total = Interpreter(add), None
    for term in terms:
        if _is_term(term):
            total = term if total is None else adder.call((total, term), lambda: "a step of the reduction")
    return total


def _pull(
    compiled: _Compiled,
    function: Op,
    interpret: Callable[[int | None], Entries],
    matrix: Sparse,
    present: Bits | None,
    wanted: Bits | None,
) -> Entries:
    found = _run(
        compiled, function, lambda semiring: semiring.pull(matrix.native, present, wanted), interpret
    )
    return found if isinstance(found, Entries) else _totals(found, compiled.cases, matrix.rows.stored)


def _push(
    compiled: _Compiled,
    function: Op,
    interpret: Callable[[int | None], Entries],
    matrix: Sparse,
    indices: Positions,
    gate: Positions | Bits | None,
    complement: bool,
) -> Entries:
    found = _run(
        compiled,
        function,
        lambda semiring: semiring.push(matrix.native, indices, gate, complement),
        interpret,
    )
    if isinstance(found, Entries):
        return found
    rows, words = found
    totals = outputs.assemble(compiled.cases, words, len(rows), None)[0]
    return Entries(matrix.rows.stored, _native.as_indices(rows), None, totals)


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
    if any_groups and matrix.view.is_directed:
        runs = compiled.program.fold(elements.size(matrix.elements), matrix.view.edge_mask)
        if not isinstance(runs, int):
            return _totals(runs, compiled.cases, max(map(len, runs[1])))
    if _native.has_rows(matrix.native):
        return matrix.rows.widened(_pull(compiled, uni or add, interpret, matrix, None, None))
    # Adding each column into the totals is several times quicker than sorting the entries into rows.
    columns = bits.positions(None, matrix.columns.stored)
    return matrix.rows.widened(_push(compiled, uni or add, interpret, matrix, columns, None, False))


def _gate(mask: Entries) -> Positions | Bits:
    return (
        bits.explicit(mask.present, mask.length) if mask.indices is None else mask.indices.astype(np.uint32)
    )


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
    if given.indices is not None:
        indices = given.indices.astype(np.uint32)
        masked_rows = height if mask is None else mask.count
        wanted_rows = height - masked_rows if complement else masked_rows
        if not compiled.program.prefers_pull(matrix.native, indices, wanted_rows):
            gate = None if mask is None else _gate(mask)
            return matrix.rows.widened(_push(compiled, mul, interpret, matrix, indices, gate, complement))
        given = x.full()
        compiled = on(given) or compiled
    wanted = None if mask is None else mask.pattern()
    wanted = bits.invert(wanted, height) if complement else wanted
    return matrix.rows.widened(_pull(compiled, mul, interpret, matrix, given.present, wanted))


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
        operands = left.native, right.native, mask.native if mask else None
        outcome = _run(compiled, mul, lambda semiring: semiring.multiply(*operands, complement), interpret)
        if not isinstance(outcome, Entries):
            pattern, words = outcome
            values = outputs.assemble(compiled.cases, words, pattern.edge_count, None)[0]
            return Sparse(pattern, "out", values, left.rows, right.columns)
        found = outcome
    rows, columns = np.divmod(found.positions(), max(width, 1))
    return Sparse.build(
        (left.rows, right.columns), left.rows.outward(rows), right.columns.outward(columns), found.elements
    )
