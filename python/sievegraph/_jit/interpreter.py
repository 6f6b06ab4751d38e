"""Calls a function in CPython, once per element."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

from .._data.bits import Positions
from .._forking import cached_property
from .._progress import batches
from . import missing, moment
from .arguments import Record, objects, values_read
from .authors import is_users
from .callees import innermost
from .messages import Unsupported, advice, blame, frame_excerpt
from .missing import MISSING
from .operands import Operand
from .snapshot import snapshot
from .source import Source, source_of
from .twins import Twins

_BATCH = 1 << 14


class Interpreter:
    """Runs `function(*operands, *extra)`. After a `TypeError` it tries again under the rule for missing values."""

    def __init__(self, function: Callable[..., Any], extra: tuple[Any, ...] = (), now: int = 0) -> None:
        self.function, self.extra, self.now = function, extra, now or moment.now()

    def frozen(self) -> Interpreter:
        """On copies of the captured values."""
        return Interpreter(*snapshot(self.function, self.extra), self.now)

    @cached_property
    def _twins(self) -> Twins:
        return Twins(self.function, self.extra, self.now)

    @cached_property
    def _first_try(self) -> Callable[..., Any]:
        """Twins are several times slower, so they serve only where they must."""
        return self._by_the_rules if self._twins.are_needed else self.function

    def _by_the_rules(self, *arguments: Any) -> Any:
        try:
            return missing.plain(self._twins.call(self.function, *arguments))
        except (RuntimeError, ZeroDivisionError):
            if self._source and not self._source.line:
                # Text that is rebuilt from bytecode raises these in place of the function's own errors.
                with suppress(TypeError):
                    self.function(*arguments)
            raise

    def results(
        self, operands: Sequence[Operand], positions: Positions, label: Callable[[int], str]
    ) -> list[Any]:
        """`label` names the element at a position, for an error."""
        results: list[Any] = []
        with closing(batches("interpreting", len(positions), _BATCH)) as pieces:
            for piece in pieces:
                results += self._batch(tuple(operands), positions[piece], label)
        return results

    def _batch(
        self, operands: tuple[Operand, ...], positions: Positions, label: Callable[[int], str]
    ) -> list[Any]:
        function, extra = self._first_try, self.extra
        results: list[Any] = []
        with_gaps: list[Any] = []
        gap = MISSING if self._twins.are_needed and self._twins.test_for_nan else None
        for arguments in objects(operands, positions, gap):
            try:
                try:
                    results.append(function(*arguments, *extra))
                except TypeError as error:
                    with_gaps = with_gaps or objects(operands, positions, MISSING)
                    results.append(self._retry(error, with_gaps[len(results)]))
            except Exception as error:
                self._explain(error, label(int(positions[len(results)])), arguments)
                raise
        return results

    def call(self, arguments: tuple[Any, ...], element: Callable[[], str]) -> Any:
        """One call, on values that are not from columns."""
        try:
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

    def _explain(self, error: Exception, element: str, arguments: tuple[Any, ...]) -> None:
        read = [
            text
            for item in arguments
            for text in (values_read(item) if isinstance(item, Record) else [f"an argument is {item!r}"])
        ]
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
        shown, traceback = "", error.__traceback__
        while traceback is not None:
            if traceback.tb_frame.f_code.co_filename == source.filename:
                shown = frame_excerpt(traceback)
            traceback = traceback.tb_next
        return shown
