"""Calls a function in CPython, once per element."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from contextlib import closing
from types import FunctionType
from typing import Any

from .._data.bits import Positions
from .._progress import batches
from . import missing
from .arguments import Record, objects, values_read
from .callees import forwarded, innermost, stand_in
from .messages import Unsupported, advice, extend, frame_excerpt
from .missing import MISSING
from .operands import Operand
from .purity import is_users
from .source import source_of

_BATCH = 1 << 14


class Interpreter:
    """Runs `function(*operands, *extra)`. After a `TypeError` it tries again under the rule for missing values."""

    def __init__(self, function: Callable[..., Any], extra: tuple[Any, ...] = ()) -> None:
        self.function, self.extra = function, extra
        self._rewritten: dict[FunctionType, Callable[..., Any]] = {}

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
        function, extra = self.function, self.extra
        results: list[Any] = []
        with_gaps: list[Any] = []
        for arguments in objects(operands, positions):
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
            return self.function(*arguments)
        except Exception as error:
            self._explain(error, element(), arguments)
            raise

    def _retry(self, error: TypeError, arguments: tuple[Any, ...]) -> Any:
        try:
            result = self._call(self.function, *arguments, *self.extra)
        except (TypeError, Unsupported):
            raise error from None
        except Exception as other:
            raise other from None
        return tuple(map(missing.plain, result)) if type(result) is tuple else missing.plain(result)

    def _call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if function is not MISSING and (forward := forwarded(function)):
            return self._call(forward[0], *forward[1], *arguments, **(forward[2] | keywords))
        if function is not MISSING and (scope := stand_in(function)):
            return self._lenient(scope.function, scope.source.text)(*arguments, **keywords)
        if is_users(function) and function.__code__.co_filename != "<sievegraph>":
            return self._lenient(function, source_of(function).text)(*arguments, **keywords)
        return missing.call(function, *arguments, **keywords)

    def _lenient(self, function: FunctionType, text: str) -> Callable[..., Any]:
        if function not in self._rewritten:
            definition: Any = ast.parse(text).body[0]
            signature = getattr(definition, "value", definition).args
            # The real defaults are put back below, and annotations may name things that are gone.
            signature.defaults, signature.kw_defaults = [], [None] * len(signature.kwonlyargs)
            for node in (definition, *ast.walk(signature)):
                vars(node).update(annotation=None, returns=None)
            free = function.__code__.co_freevars
            outer: Any = ast.parse(
                f"def _sievegraph_outer({', '.join(free)}): return _sievegraph_inner\n_sievegraph_outer"
            )
            if isinstance(definition, ast.Expr):
                outer.body[0].body[0].value = definition.value
            else:
                definition.name = "_sievegraph_inner"
                outer.body[0].body.insert(0, definition)
            make = missing.rewritten(outer, dict(function.__globals__), self._call, lenient=True)
            twin = make(*(cell.cell_contents for cell in function.__closure__ or ()))
            twin.__defaults__, twin.__kwdefaults__ = function.__defaults__, function.__kwdefaults__
            self._rewritten[function] = twin
        return self._rewritten[function]

    def _explain(self, error: Exception, element: str, arguments: tuple[Any, ...]) -> None:
        read = [
            text
            for item in arguments
            for text in (values_read(item) if isinstance(item, Record) else [f"an argument is {item!r}"])
        ]
        extend(
            error,
            self._place(error),
            f"At {element}{', where ' * bool(read)}{', '.join(read)}.",
            advice(error),
        )

    def _place(self, error: Exception) -> str:
        """The line that raised, if the file still holds what was imported."""
        function = innermost(self.function)
        try:
            source = source_of(function) if is_users(function) else None
        except Unsupported:
            source = None
        if source is None or not source.line:
            return f"  In {source.display}" if source else ""
        shown, traceback = "", error.__traceback__
        while traceback is not None:
            if traceback.tb_frame.f_code.co_filename == source.filename:
                shown = frame_excerpt(traceback)
            traceback = traceback.tb_next
        return shown
