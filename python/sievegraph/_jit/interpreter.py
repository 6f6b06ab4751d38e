"""Calls a function in CPython, once per element."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from types import FunctionType
from typing import Any

from .._data.bits import NOWHERE, Positions
from .._data.records import Link, Records
from .._progress import batches
from . import missing
from .callees import forwarded, innermost, stand_in
from .messages import Unsupported, advice, extend, frame_excerpt
from .missing import MISSING
from .operands import Constant, Filled, Operand, Through
from .purity import is_users
from .source import source_of

_BATCH = 1 << 14


class _Batch:
    """Some rows of some records. A column becomes Python objects when it is first read."""

    def __init__(self, records: Records, positions: Positions, gap: Any) -> None:
        self.records, self.positions, self.gap = records, positions, gap
        self.fields: dict[str, Sequence[Any]] = {}

    def load(self, name: str) -> Sequence[Any]:
        field = self.records.field(name)
        if isinstance(field, Link):
            self.fields[name] = objects(field.records, field.positions()[self.positions], self.gap)
        else:
            self.fields[name] = objects(field, self.positions, self.gap)
        return self.fields[name]


class Record:
    """One edge or vertex."""

    __slots__ = ("_sievegraph_batch", "_sievegraph_row")

    def __init__(self, batch: _Batch, row: int) -> None:
        self._sievegraph_batch, self._sievegraph_row = batch, row

    def __getattr__(self, name: str) -> Any:
        batch = self._sievegraph_batch
        return (batch.fields.get(name) or batch.load(name))[self._sievegraph_row]

    def __getitem__(self, name: str) -> Any:
        if not isinstance(name, str):
            raise TypeError(f"a column is named by text, not by {name!r}")
        return self.__getattr__(name)

    def __eq__(self, other: object) -> bool:
        if other is None or other is MISSING:
            return False
        if not isinstance(other, Record):
            raise TypeError(
                f"{_label(self)} is a record, and cannot be compared with {other!r}. Compare its .id"
            )
        return place_of(self) == place_of(other)

    def __hash__(self) -> int:
        raise TypeError(f"{_label(self)} is a record, and cannot be looked up. Use its .id")

    def __repr__(self) -> str:
        columns = self._sievegraph_batch.records.columns
        return (
            f"<{_label(self)}" + "".join(f", {name}={self[name]!r}" for name in columns if name != "id") + ">"
        )


def place_of(record: Record) -> tuple[Records, int]:
    return record._sievegraph_batch.records, int(record._sievegraph_batch.positions[record._sievegraph_row])


def _label(record: Record) -> str:
    return Records.label(*place_of(record))


def _values_read(record: Record, prefix: str = "") -> Iterator[str]:
    batch = record._sievegraph_batch
    for name in list(batch.fields):
        if isinstance(value := record[name], Record):
            yield from _values_read(value, f"{name}.")
        else:
            kind = batch.records.columns[name].type_name
            yield (
                f"{prefix}{name} is missing"
                if value is None
                else f"{prefix}{name} = {str(value)[:60]} ({kind})"
            )


def objects(operand: Operand, positions: Positions, gap: Any = None) -> list[Any]:
    """The arguments for these positions, with `gap` for what is missing."""
    if isinstance(operand, Constant):
        return [operand.value] * len(positions)
    if isinstance(operand, Filled):
        present, values, stand_ins = (objects(part, positions, gap) for part in operand)
        return [
            value if there else other for there, value, other in zip(present, values, stand_ins, strict=True)
        ]
    if isinstance(operand, Through):
        places = operand.places.at(positions)
        if operand.elements is None:
            return places.tolist()  # type: ignore[no-any-return]
        found = iter(objects(operand.elements, places[places != NOWHERE], gap))
        other = operand.stand_in and operand.stand_in.value
        return [other if place == NOWHERE else next(found) for place in places.tolist()]
    if isinstance(operand, tuple):
        return list(zip(*(objects(item, positions, gap) for item in operand), strict=True))
    if isinstance(operand, Records) and operand.kind is not None:
        rows = objects(tuple(operand.columns.values()), positions)
        return [operand.kind._from_fields(dict(zip(operand.columns, row, strict=True))) for row in rows]
    if isinstance(operand, Records):
        batch = _Batch(operand, positions, gap)
        return [Record(batch, row) for row in range(len(positions))]
    listed = operand.take(positions).objects()
    return listed if gap is None else [gap if item is None else item for item in listed]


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
            for text in (_values_read(item) if isinstance(item, Record) else [f"an argument is {item!r}"])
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
