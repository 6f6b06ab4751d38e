"""A user's function, bound to columns: compiled if it can be, and interpreted with a warning if not."""

from __future__ import annotations

import inspect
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
from . import outputs
from .callees import innermost
from .host import Host
from .interpreter import Interpreter, Operand
from .messages import Unsupported
from .outputs import Values
from .purity import is_users, name_of
from .snapshot import snapshot
from .source import source_of

_QUIET_FAULTS = 1000
"""Up to this many elements may go to the interpreter without making a call slow."""


def require_callable(function: Any, role: str) -> None:
    if not callable(function) or (inspect.isclass(function) and is_users(getattr(function, "__call__", None))):  # noqa: B004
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
    warn(f"this function runs in the interpreter, once per element, because {why}.\n{place}", JitFallbackWarning)


def described(operand: Operand) -> tuple[Any, ...]:
    """An operand as the compiler takes it."""
    if isinstance(operand, tuple):
        return "tuple", [described(item) for item in operand]
    return ("record", operand) if isinstance(operand, Records) else ("field", operand, "value")


class Function:
    """`function(*operands, *extra)` for each of `length` elements. Captured values are read on creation."""

    def __init__(
        self,
        function: Callable[..., Any],
        operands: Sequence[Operand],
        length: int,
        extra: tuple[Any, ...] = (),
        *,
        as_condition: bool,
        label: Callable[[int], str] | None = None,
    ) -> None:
        require_callable(function, "a filter" if as_condition else "the operation")
        self._interpreter = Interpreter(function, extra)
        self._operands, self._length = operands, length
        self._label = label or (operands[0].label if isinstance(operands[0], Records) else "element {}".format)
        self.scan: _native.Scan | None = None
        self.why_not = "the compiler is off"
        self.needed_interpreter = False
        started = time.perf_counter()
        if not compiler_off.get():
            inputs = [*map(described, operands), *(("static", value) for value in extra)]
            try:
                self.scan, self.why_not = _native.Scan(Host(), function, inputs, as_condition), ""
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
            warn_of_fallback(self._interpreter.function, Unsupported(f"{why}, such as integers beyond 64 bits"))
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

    def values(self, within: Bits | None) -> Values:
        """What the function returns for the elements `within`. The others are missing."""
        length = self._length
        if self.scan is None:
            pending = bits.positions(within, length)
            return outputs.spread(outputs.from_objects(self._interpret(pending)), pending, length)
        results, pending = self.scan.run(length, within)
        if not len(pending):
            return outputs.assemble(self.scan.cases, results, length, within)
        interpreted = outputs.spread(outputs.from_objects(self._interpret(pending)), pending, length)
        faulted = bits.from_positions(pending, length)
        rest = bits.both(within, bits.full(length) & ~faulted)
        return outputs.merge([(faulted, interpreted), (rest, outputs.assemble(self.scan.cases, results, length, rest))], length)

    def column(self, within: Bits | None) -> Column:
        if not isinstance(values := self.values(within), Column):
            raise TypeError("the function must return one value here, not a tuple")
        return values
