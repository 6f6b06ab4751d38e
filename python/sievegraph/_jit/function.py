"""A user's function, bound to columns: compiled if it can be, and interpreted with a warning if not."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _native
from .._data import bits
from .._data.bits import Bits, Positions
from .._data.column import Column
from .._data.records import Records
from .._data.visible import Adjacency, Visible
from .._errors import JitFallbackWarning, warn
from .._settings import compiler_off
from . import outputs
from .answers import Case, Rows
from .authors import is_users, name_of
from .callees import innermost
from .driver import Compiled
from .host import Host, Request
from .interpreter import Interpreter
from .messages import Unsupported, beyond_machine_code
from .operands import Constant, Operand
from .outputs import Result
from .source import source_of

_QUIET_FAULTS = 1000
"""Up to this many elements may go to the interpreter without making a call slow."""


def require_callable(function: Any, role: str) -> None:
    if not callable(function):
        raise TypeError(f"{role} must be a function, such as `lambda e: e.weight > 1`, not {function!r:.80}")


def text_of(function: Any) -> str:
    """The function as the user wrote it, as far as that can be known."""
    function = innermost(function)
    try:
        return source_of(function).display if is_users(function) else name_of(function)
    except Unsupported:
        return name_of(function)


def warn_of_fallback(function: Any, why: Unsupported) -> None:
    place = why.place or f"  In {text_of(function)}"
    warn(
        f"this function runs in the interpreter, once per element, because {why}.\n{place}",
        JitFallbackWarning,
    )


class Function:
    """`function(*operands, *extra)` for the elements `within`, of `length`. Captured values are read on creation."""

    def __init__(
        self,
        function: Callable[..., Any],
        operands: Sequence[Operand],
        length: int,
        within: Bits | None,
        extra: tuple[Any, ...] = (),
        *,
        as_condition: bool = False,
        label: Callable[[int], str] | None = None,
        draws: Callable[[], tuple[int, Column | None]] | None = None,
        reuse: bool = False,
        now: int = 0,
        adjacency: Adjacency | None = None,
    ) -> None:
        """`label` names the element at a position. `draws` is as in `Request`. `reuse` suits small, repeated calls."""
        require_callable(function, "a filter" if as_condition else "the operation")
        self._interpreter = Interpreter(function, extra, now)
        self._function, self._inputs = function, [*operands, *map(Constant, extra)]
        self._operands, self._length, self._within = operands, length, within
        self._as_condition, self._draws, self._adjacency = as_condition, draws, adjacency
        self._label = label or (
            operands[0].label if isinstance(operands[0], Records) else "element {}".format
        )
        self._compiled: Compiled[_native.Scan] | None = None
        self.why_not = "the compiler is off"
        self.redone = 0
        """How many elements the interpreter had to decide."""

        started = time.perf_counter()
        if not compiler_off.get():
            self._compile(reuse)
        self.compile_seconds = time.perf_counter() - started

    @staticmethod
    def of(
        function: Callable[..., Any], elements: Visible, extra: tuple[Any, ...] = (), **options: Any
    ) -> Function:
        """For a graph's vertices or edges, from which it may walk the graph."""
        records, mask, adjacency = elements
        return Function(function, [records], len(records), mask, extra, adjacency=adjacency, **options)

    @property
    def scan(self) -> _native.Scan | None:
        return self._compiled.program if self._compiled else None

    @property
    def _host(self) -> Host | None:
        return self._compiled.host if self._compiled else None

    def _compile(self, reuse: bool) -> None:
        function, as_condition = self._function, self._as_condition

        def lower(host: Host, inputs: Sequence[Operand]) -> tuple[_native.Scan, list[Case]]:
            return _native.compile_scan(host, function, inputs, as_condition)

        request = Request(
            [Rows(self._length, self._within)],
            self._draws,
            as_condition,
            self._interpreter.now,
            self._adjacency,
        )
        try:
            self._compiled = Compiled(
                lower, self._inputs, request, (as_condition, [function]) if reuse else None, self._host
            )
        except Unsupported as why:
            self._compiled, self.why_not = None, str(why).partition(". ")[0]
            warn_of_fallback(self._function, why)

    @property
    def values_in_python(self) -> int:
        """On how many distinct values CPython ran a part of the function."""
        return self._host.values_in_python if self._host else 0

    def freeze(self) -> None:
        """Keeps `on_other_rows` and `on_records` from seeing changes to captured values."""
        if self._host and self._host.saw_rows:
            self._host.freeze()
        self._interpreter = self._interpreter.frozen()

    def on_records(self, elements: Visible) -> Function:
        """The same filter on another graph's elements. It must have been frozen."""
        frozen = self._interpreter
        return Function.of(frozen.function, elements, frozen.extra, as_condition=True, now=frozen.now)

    def on_other_rows(self, elements: Visible) -> Function:
        """The same filter where other elements are visible. It keeps the columns that it had."""
        other, within = copy.copy(self), elements.mask
        other._within, other._compiled = within, copy.copy(self._compiled)
        other._adjacency = self._adjacency and replace(self._adjacency, view=elements.adjacency.view)
        if self._host and self._host.saw_rows:
            other._compile(reuse=False)
        elif other._compiled:
            other._compiled.request = replace(
                other._compiled.request, rows=[Rows(self._length, within)], adjacency=other._adjacency
            )
        return other

    def _scanned(self, compiled: Compiled[_native.Scan]) -> tuple[list[Bits], Positions]:
        def faults_much(outcome: tuple[list[Bits], Positions]) -> bool:
            """The first nearly always raises."""
            return len(outcome[1]) > _QUIET_FAULTS and bool(self._interpret(outcome[1][:1]))

        return compiled.run(lambda scan: scan.run(self._length, self._within), faults_much)

    def _interpret(self, positions: Positions) -> list[Any]:
        interpret = partial(
            self._interpreter.results, self._operands, label=self._label, adjacency=self._adjacency
        )
        if self.scan is None:
            return interpret(positions)
        # Most faults are exceptions, which the very first element raises.
        results = interpret(positions[:1]) + interpret(positions[1:_QUIET_FAULTS])
        if len(positions) > _QUIET_FAULTS:
            first = self._label(int(positions[0]))
            why = (
                f"{len(positions):,} elements, starting with {first}, {beyond_machine_code(self.scan.causes)}"
            )
            warn_of_fallback(self._interpreter.function, Unsupported(why))
        return results + interpret(positions[_QUIET_FAULTS:])

    def passing(self) -> Bits:
        """The elements for which the function is true."""
        if self._compiled is None:
            keep, pending = bits.empty(self._length), bits.positions(self._within, self._length)
        else:
            (keep,), pending = self._scanned(self._compiled)
        self.redone = len(pending)
        if len(pending):
            passed = np.fromiter(map(bool, self._interpret(pending)), np.bool_, len(pending))
            keep &= ~bits.from_positions(pending, self._length)
            keep |= bits.from_positions(pending[passed], self._length)
        return keep

    def values(self) -> Result:
        """What the function returns, and where that is not `None`."""
        length, within = self._length, self._within
        if self._compiled is None:
            pending = bits.positions(within, length)
            return outputs.spread(outputs.from_objects(self._interpret(pending)), pending, length)
        results, pending = self._scanned(self._compiled)
        if not len(pending):
            return outputs.assemble(self._compiled.cases, results, length, within)
        interpreted = outputs.spread(outputs.from_objects(self._interpret(pending)), pending, length)
        rest = bits.both(within, bits.invert(bits.from_positions(pending, length), length))
        return outputs.merge(
            [interpreted, outputs.assemble(self._compiled.cases, results, length, rest)], length
        )

    def column(self) -> Column:
        return outputs.as_column(self.values())
