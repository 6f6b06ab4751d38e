"""Calls a function in CPython, once per element."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from types import FunctionType
from typing import Any

from .._data.bits import Positions
from .._data.visible import Adjacency
from .._forking import cached_property
from .._progress import batches
from . import missing, moment, rewriting
from .arguments import Record, Surroundings, objects, values_read
from .authors import is_users
from .callees import defined, forwarded, innermost
from .captures import names_in, survey
from .library import entry_of
from .messages import Unsupported, advice, blame, frame_excerpt
from .missing import MISSING
from .operands import Operand
from .rules import Rules, running
from .snapshot import snapshot
from .source import Source, source_of

_BATCH = 1 << 14
_SEE_THEIR_CALLER = frozenset(["super", "locals", "vars", "globals", "eval", "exec", "breakpoint"])


def _rewritten(function: FunctionType, source: Source | None = None) -> rewriting.Rewritten | None:
    code = function.__code__
    if rewriting.NAME in code.co_freevars or not _SEE_THEIR_CALLER.isdisjoint(names_in(code)):
        return None
    try:
        return rewriting.rewritten(source or source_of(function), code.co_freevars)
    except (Unsupported, RecursionError):
        return None


def _might_call_twice(function: FunctionType) -> bool:
    try:
        return source_of(function).repeats_calls
    except Unsupported:
        return False


def _records_in_use(error: Exception, arguments: tuple[Any, ...]) -> list[str]:
    """The variables that held vertices and edges where it was raised, such as those of loops."""
    variables: dict[str, Any] = {}
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__package__") != __package__:
            variables.update(frame.f_locals)
    held = {name: value for name, value in variables.items() if type(value) is Record}
    return [f"{name} is {value!r:.200}" for name, value in held.items() if value not in arguments[:1]]


class _WholeFunctions(Rules):
    """Calls the rewritten form of every function that has one. Clocks show the moment `now`."""

    def __init__(self, function: Any, extra: tuple[Any, ...], now: int) -> None:
        self._found = found = survey([function, *extra])
        forms = list(filter(None, map(_rewritten, found.functions)))
        # A `while` would never end if it watched a clock that stands still.
        self._now = None if any(form.has_while for form in forms) else now
        self._made: dict[FunctionType, FunctionType] = {}
        is_dated = self._now is not None and any(map(moment.may_be_clock, found.others))
        self.test_for_nan = any(
            form.compares_with_itself or (form.tests_identity and found.meets_nan) for form in forms
        )
        """By `x != x` or `x is pd.NaT`, which give another answer on `None` without raising."""
        is_other = found.meets_numpy or is_dated or self.test_for_nan
        self.are_needed = is_other and not any(map(_might_call_twice, found.functions))
        """Whether plain CPython could give another answer without raising `TypeError`."""

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if is_users(function):
            is_ruled = self._found.follows(function) or any(
                item is MISSING or type(item) is Record for item in arguments
            )
            return (self._bound(function) if is_ruled else function)(*arguments, **keywords)
        if callable(function) and (forward := forwarded(function, through_caches=False)):
            return self.call(forward.function, *forward.leading, *arguments, **(forward.keywords | keywords))
        if type(function) is not FunctionType and (text := entry_of(function).definition):
            return self._bound(defined(text).function, defined(text).source)(*arguments, **keywords)
        if self._now is not None and entry_of(function).is_clock:
            return moment.reading(self._now, function, *arguments, **keywords)
        return super().call(function, *arguments, **keywords)

    def _bound(self, function: FunctionType, source: Source | None = None) -> FunctionType:
        if function not in self._made:
            if len(self._made) > 1000:  # closures that are made anew for each element
                self._made.clear()
            form = _rewritten(function, source)
            self._made[function] = form.bound(self, function) if form else function
        return self._made[function]


class Interpreter:
    """Runs `function(*operands, *extra)`. After a `TypeError` it tries again under the rule for missing values."""

    def __init__(self, function: Callable[..., Any], extra: tuple[Any, ...] = (), now: int = 0) -> None:
        self.function, self.extra, self.now = function, extra, now or moment.now()

    def frozen(self) -> Interpreter:
        """On copies of the captured values."""
        return Interpreter(*snapshot(self.function, self.extra), self.now)

    @cached_property
    def _rules(self) -> _WholeFunctions:
        return _WholeFunctions(self.function, self.extra, self.now)

    @cached_property
    def _first_try(self) -> Callable[..., Any]:
        """Rewritten code is several times slower, so it serves only where it must."""
        return self._by_the_rules if self._rules.are_needed else self.function

    def _by_the_rules(self, *arguments: Any) -> Any:
        try:
            return missing.plain(self._rules.call(self.function, *arguments))
        except (RuntimeError, ZeroDivisionError):
            if self._source and not self._source.line:
                # Text that is rebuilt from bytecode raises these in place of the function's own errors.
                with suppress(TypeError):
                    self.function(*arguments)
            raise

    def results(
        self,
        operands: Sequence[Operand],
        positions: Positions,
        label: Callable[[int], str],
        adjacency: Adjacency | None = None,
    ) -> list[Any]:
        """`label` names the element at a position, for an error."""
        results: list[Any] = []
        with running(), closing(batches("interpreting", len(positions), _BATCH)) as pieces:
            for piece in pieces:
                gap = MISSING if self._rules.are_needed and self._rules.test_for_nan else None
                with (
                    closing(Surroundings(gap, adjacency)) as first,
                    closing(Surroundings(MISSING, adjacency)) as second,
                ):
                    results += self._batch(tuple(operands), positions[piece], label, (first, second))
        return results

    def _batch(
        self,
        operands: tuple[Operand, ...],
        positions: Positions,
        label: Callable[[int], str],
        around: tuple[Surroundings, Surroundings],
    ) -> list[Any]:
        """`around` is for the first try, and for the second."""
        function, extra = self._first_try, self.extra
        results: list[Any] = []
        with_gaps: list[Any] = []
        for arguments in objects(operands, positions, around[0]):
            try:
                try:
                    results.append(function(*arguments, *extra))
                except TypeError as error:
                    with_gaps = with_gaps or objects(operands, positions, around[1])
                    results.append(self._retry(error, with_gaps[len(results)]))
            except Exception as error:
                self._explain(
                    error, label(int(positions[len(results)])), arguments, has_walked=bool(around[0].walked)
                )
                raise
        return results

    def call(self, arguments: tuple[Any, ...], element: Callable[[], str]) -> Any:
        """One call, on values that are not from columns."""
        try:
            with running():
                try:
                    return self._first_try(*arguments)
                except TypeError as error:
                    return self._retry(error, missing.with_gaps(arguments))
        except Exception as error:
            self._explain(error, element(), arguments)
            raise

    def _retry(self, error: TypeError, arguments: tuple[Any, ...]) -> Any:
        try:
            return self._by_the_rules(*arguments, *self.extra)
        except TypeError:
            raise error from None
        except Exception as other:
            raise other from None

    def _explain(
        self, error: Exception, element: str, arguments: tuple[Any, ...], *, has_walked: bool = False
    ) -> None:
        read = (
            _records_in_use(error, arguments)
            if has_walked
            else [
                text
                for item in arguments
                for text in (values_read(item) if isinstance(item, Record) else [f"an argument is {item!r}"])
            ]
        )
        where = f"At {element}{', where ' * bool(read)}{', '.join(read)}."
        blame(error, self._place(error), where, advice(error))

    @cached_property
    def _source(self) -> Source | None:
        function = innermost(self.function)
        try:
            return source_of(function) if is_users(function) else None
        except Unsupported:
            return None

    def _place(self, error: Exception) -> str:
        """The line that raised, if the file still holds what was imported."""
        source = self._source
        if source is None or not source.line:
            return f"  In {source.display}" if source else ""
        shown, step = "", error.__traceback__
        while step is not None:
            if step.tb_frame.f_code.co_filename == source.filename:
                shown = frame_excerpt(step)
            step = step.tb_next
        return shown
