"""A user's function, bound to columns: compiled if it can be, and interpreted with a warning if not."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _native
from .._data import bits
from .._data.bits import Bits, Positions
from .._data.column import Column
from .._data.records import Records
from .._errors import JitFallbackWarning, warn
from .._settings import compiler_off
from . import outputs, programs
from .callees import innermost
from .host import Host
from .interpreter import Interpreter
from .messages import Unsupported
from .operands import Constant, Operand, described
from .outputs import Result
from .purity import is_users, name_of
from .snapshot import snapshot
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
    """`function(*operands, *extra)` for each of `length` elements. Captured values are read on creation."""

    def __init__(
        self,
        function: Callable[..., Any],
        operands: Sequence[Operand],
        length: int,
        extra: tuple[Any, ...] = (),
        *,
        as_condition: bool = False,
        label: Callable[[int], str] | None = None,
        draws: Callable[[], tuple[int, Column | None]] | None = None,
        reuse: bool = False,
    ) -> None:
        """`label` names the element at a position. `draws` is as for `Host`. `reuse` suits small, repeated calls."""
        require_callable(function, "a filter" if as_condition else "the operation")
        self._interpreter = Interpreter(function, extra)
        self._operands, self._length = operands, length
        self._label = label or (
            operands[0].label if isinstance(operands[0], Records) else "element {}".format
        )
        self.scan: _native.Scan | None = None
        self.why_not = "the compiler is off"
        self.needed_interpreter = False

        def make(host: Host, given: Sequence[Operand]) -> tuple[_native.Scan, list[Any]]:
            return _native.compile_scan(host, function, list(map(described, given)), as_condition)

        started, inputs = time.perf_counter(), [*operands, *map(Constant, extra)]
        if not compiler_off.get():
            try:
                if reuse:
                    self.scan, self._cases = programs.compiled(
                        make, as_condition, [function], inputs, lambda: Host(draws)
                    )
                else:
                    self.scan, self._cases = make(Host(draws), inputs)
            except Unsupported as why:
                self.why_not = str(why).partition(". ")[0]
                warn_of_fallback(function, why)
        self.compile_seconds = time.perf_counter() - started

    def freeze(self) -> None:
        """Keeps later runs of the interpreter from seeing changes to captured values."""
        if self.scan is None or self.scan.can_fault:
            self._interpreter = Interpreter(*snapshot(self._interpreter.function, self._interpreter.extra))

    def _interpret(self, positions: Positions) -> list[Any]:
        if self.scan is None:
            return self._interpreter.results(self._operands, positions, self._label)
        # Most faults are exceptions, which the very first element raises.
        results = self._interpreter.results(self._operands, positions[:1], self._label)
        results += self._interpreter.results(self._operands, positions[1:_QUIET_FAULTS], self._label)
        if len(positions) > _QUIET_FAULTS:
            first = self._label(int(positions[0]))
            why = f"{len(positions):,} elements, starting with {first}, need values that machine code does not have"
            warn_of_fallback(
                self._interpreter.function, Unsupported(f"{why}, such as integers beyond 64 bits")
            )
        return results + self._interpreter.results(self._operands, positions[_QUIET_FAULTS:], self._label)

    def passing(self, within: Bits | None) -> Bits:
        """The elements `within` for which the function is true."""
        if self.scan is None:
            keep, pending = bits.empty(self._length), bits.positions(within, self._length)
        else:
            (keep,), pending = self.scan.run(self._length, within)
        self.needed_interpreter = len(pending) > 0
        if len(pending):
            passed = np.fromiter(map(bool, self._interpret(pending)), np.bool_, len(pending))
            keep &= ~bits.from_positions(pending, self._length)
            keep |= bits.from_positions(pending[passed], self._length)
        return keep

    def values(self, within: Bits | None) -> Result:
        """What the function returns for the elements `within`, and where that is not `None`."""
        length = self._length
        if self.scan is None:
            pending = bits.positions(within, length)
            return outputs.spread(outputs.from_objects(self._interpret(pending)), pending, length)
        results, pending = self.scan.run(length, within)
        if not len(pending):
            return outputs.assemble(self._cases, results, length, within)
        interpreted = outputs.spread(outputs.from_objects(self._interpret(pending)), pending, length)
        rest = bits.both(within, bits.invert(bits.from_positions(pending, length), length))
        return outputs.merge([interpreted, outputs.assemble(self._cases, results, length, rest)], length)

    def column(self, within: Bits | None) -> Column:
        return outputs.as_column(self.values(within))
