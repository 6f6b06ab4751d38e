"""Answers the compiler's questions about one function. `rust/jit/src/host.rs` documents each of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from datetime import date, datetime, timedelta
from functools import cache
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._data import bits
from .._data.bits import Bits
from .._data.clock import NANOS
from .._data.column import Column
from .._data.records import Link, Records
from .._data.table import Table
from . import callees, describe, patterns, recipes, templates
from .callees import Scope
from .describe import Answer
from .messages import Unsupported, extend
from .missing import MISSING
from .recipes import Recipe
from .snapshot import snapshot

_IMMUTABLE = (bool, int, float, str, type(None), range, date, datetime, timedelta, np.number, np.bool_)
_FIXED_MODULES = ("math", "operator", "datetime", "numpy")


class Rows(NamedTuple):
    """The elements that a function is for."""

    length: int
    visible: Bits | None


class NeedsRows(Exception):
    """The program depends on the elements, and the compiler was given stand-ins."""


class Read(NamedTuple):
    """One captured value that a program depends on."""

    look_up: Callable[[Any, str], tuple[Any] | None]
    function: FunctionType | None
    name: str
    value: Any

    def holds(self, function: FunctionType | None) -> bool:
        now = self.look_up(function or self.function, self.name)
        return now is not None and now[0] is self.value


def _never_changes(value: Any) -> bool:
    if type(value) is tuple:
        return len(value) <= 64 and all(map(_never_changes, value))
    if isinstance(value, ModuleType | type):
        return getattr(value, "__module__", value.__name__) in (*_FIXED_MODULES, "builtins")
    is_library_function = isinstance(value, BuiltinFunctionType) and isinstance(value.__self__, ModuleType)
    return is_library_function or (isinstance(value, _IMMUTABLE) and not hasattr(value, "__dict__"))


class Host:
    """`draws` gives the seed for `random.random()`, and keys for the elements unless their positions serve.

    `rows` has an item for each cursor. Captured values that an `earlier` host read are not read again.
    """

    abstract_over = staticmethod(templates.abstract_over)
    ranks = staticmethod(describe.ranks)
    pattern = staticmethod(patterns.translate)
    text = staticmethod(str.__str__)

    def __init__(
        self,
        rows: Sequence[Rows] | None,
        draws: Callable[[], tuple[int, Column | None]] | None = None,
        *,
        as_condition: bool = False,
        native_text: bool = True,
        earlier: Host | None = None,
    ) -> None:
        self._rows, self._as_condition = rows, as_condition
        # Otherwise it would ask questions to which the earlier host has no answers.
        self._native_text: bool = native_text and (earlier is None or earlier._native_text)
        self._scopes: dict[FunctionType, Scope] = {}
        self._saw_numpy = False
        self._draws = draws and cache(draws)
        self._earlier: dict[Hashable, tuple[Any, Any]] = (
            {} if earlier is None else earlier._earlier | earlier._captures
        )
        self._captures: dict[Hashable, tuple[Any, Any]] = {}
        """Each answer, beside the objects whose identities are in its key."""
        self._attributes: set[str] = set()
        """Those that CPython may read for each value."""
        self.reads: list[Read] = []
        self.is_repeatable = True
        """Whether the same `reads` would give the same program."""
        self.saw_rows = False
        """Whether the program holds only for the visible rows."""
        self.met_text = False
        self.values_in_python = 0
        self._seen_by_python: dict[Table, Bits] = {}
        self._origins: dict[Table, Table] = {}
        """For each table that CPython made, the one that it stems from."""

    def _captured(self, question: Hashable, objects: Sequence[Any], read: Callable[[], Any]) -> Any:
        key = question, *map(id, objects)
        answer = self._earlier[key][0] if key in self._earlier else read()
        self._captures[key] = answer, objects
        return answer

    def freeze(self) -> None:
        """Copies the captured containers that CPython reads for each value, for a later host to use."""
        for key, (operand, objects) in self._captures.items():
            if key[0] == "operand" and key not in self._earlier:  # type: ignore[index]
                self._captures[key] = snapshot(None, (operand,), self._attributes)[1][0], objects

    def _read(
        self, look_up: Callable[[Any, str], tuple[Any] | None], scope: Scope, name: str
    ) -> tuple[Any] | None:
        found: tuple[Any] | None = self._captured(
            (look_up, name), [scope.function], lambda: look_up(scope.function, name)
        )
        if found is not None and (type(found[0]) is FunctionType or _never_changes(found[0])):
            self.reads.append(Read(look_up, scope.function, name, found[0]))
        else:
            self.is_repeatable = False
        return found

    def name(self, scope: Scope, name: str) -> tuple[Any] | None:
        return self._read(callees.free_value, scope, name)

    def default(self, scope: Scope, parameter: str) -> tuple[Any] | None:
        return self._read(callees.default_value, scope, parameter)

    def evaluate(self, template: str, operands: list[Any]) -> Any:
        self.is_repeatable &= FunctionType not in map(type, operands)
        return self._captured(template, operands, lambda: templates.evaluate(template, operands))

    def defer(self, template: str, operands: list[Any]) -> Recipe:
        def as_captured(operand: Any) -> Any:
            is_captured = not isinstance(operand, Recipe | Table)
            return self._captured("operand", [operand], lambda: operand) if is_captured else operand

        self._attributes.update(re.findall(r"\.\s*(\w+)", template))
        return recipes.defer(template, list(map(as_captured, operands)))

    def evaluate_each(self, recipe: Recipe, needed: Bits | None) -> tuple[Table, Bits | None]:
        self.is_repeatable = False
        source, table, raised = recipes.run(recipe, needed)
        origin = self._origins[table] = self._origins.get(source, source)
        seen = self._seen_by_python.get(origin, bits.empty(len(origin)))
        self._seen_by_python[origin] = seen | bits.explicit(needed, len(origin))
        return table, raised

    def finish(self) -> None:
        """Counts the values that CPython saw, and lets go of its results."""
        self.values_in_python = sum(
            bits.count(seen, len(table)) for table, seen in self._seen_by_python.items()
        )
        self._seen_by_python, self._origins, self._rows = {}, {}, None

    def rows(self, cursor: int) -> tuple[int, Bits | None, int]:
        if self._rows is None:
            raise NeedsRows
        self.saw_rows = True
        length, visible = self._rows[cursor]
        return length, visible, bits.count(visible, length)

    def plain_text(self, value: Any) -> str | None:
        return value if type(value) in describe.PLAIN_TEXT else None

    def texts(self, table: Table) -> Answer | None:
        found = describe.texts(table) if self._native_text else None
        self.met_text |= found is not None
        return found

    def random(self) -> tuple[int, Column | None]:
        self.is_repeatable = False
        if self._draws is None:
            raise Unsupported(
                "random numbers are compiled only in apply and applyInd. Store them in a column first"
            )
        if any(scope.source.repeats_calls for scope in self._scopes.values()):
            raise Unsupported(
                "its text was rebuilt from bytecode, and might draw twice. Assign the number to a variable"
            )
        return self._draws()

    def saw_numpy(self) -> bool:
        return self._saw_numpy

    def missing(self) -> Any:
        return MISSING

    def describe(self, value: Any) -> Answer:
        self._saw_numpy |= isinstance(value, np.generic)
        return describe.describe(value)

    def callee(self, function: Any) -> Answer:
        return callees.classify(function, self._scopes)

    def split(self, table: Table) -> list[Answer]:
        if isinstance(table.entries, list) and not self._saw_numpy:
            self._saw_numpy = any(issubclass(kind, np.generic) for kind in table.kinds)
        if table.parts is None:
            table.parts = describe.split(table)
        return table.parts

    def index(self, container: Any, domain: str, unit: int, by_key: bool) -> Answer:
        self._saw_numpy |= by_key and isinstance(container, np.ndarray)
        question = domain, unit, by_key
        # On other rows it may be CPython that has to search it.
        self._captured("operand", [container], lambda: container)
        return self._captured(question, [container], lambda: describe.index(container, *question))  # type: ignore[no-any-return]

    def items(self, container: Any, limit: int) -> list[Any] | None:
        is_plain = isinstance(container, tuple) or type(container) in (list, set, frozenset)
        return self._captured(  # type: ignore[no-any-return]
            limit, [container], lambda: list(container) if is_plain and len(container) <= limit else None
        )

    def field(self, record: Records | Column, name: str) -> Answer:
        """A column stands for a record with two fields: "value", and "utcoffset" if it has a zone."""
        if isinstance(record, Records):
            if record.kind is not None and name not in record.columns and hasattr(record.kind, name):
                raise Unsupported(f"methods of {record.kind.__name__} are not compiled. Read its fields")
            found = record.field(name)
        else:
            found = record if name == "value" else record.utc_offsets
        if isinstance(found, Link):
            return found.positions(), None, ("link", found.records)
        meaning: Answer = ("number",)
        if found.table is not None:
            meaning = "codes", found.table
        elif found.clock is not None:
            # A test reads the stored ticks as they are. A time that is returned keeps the unit it was given in.
            stored = NANOS[found.clock.unit]
            unit = stored if self._as_condition else NANOS[found.unit]
            meaning = "time", found.clock.kind, unit, found if found.clock.zone else None, stored // unit
        elif found.kind == "int" and found.values.dtype == np.uint64:
            return (
                found.values.view(np.int64),
                found.valid,
                ("unsigned",) if found.has_high_values else meaning,
            )
        return found.values, found.valid, meaning

    def failure(self, cause: str | BaseException, place: tuple[Scope, int, int] | None) -> BaseException:
        error = Unsupported(cause) if isinstance(cause, str) else cause
        if isinstance(error, RecursionError):
            error = Unsupported("it is nested too deeply. Split it into several filters or statements")
        shown = place[0].source.show(place[1], place[2]) if place else ""
        if isinstance(error, Unsupported):
            error.place = shown
        elif isinstance(error, AttributeError):
            extend(error.with_traceback(None), shown)
        return error
