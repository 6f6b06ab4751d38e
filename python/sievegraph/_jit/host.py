"""Answers the compiler's questions about one function. `rust/jit/src/host.rs` documents each of them."""

from __future__ import annotations

import builtins
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache
from importlib import import_module
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._data import bits
from .._data.bits import Bits
from .._data.column import Column
from .._data.decimals import AnyDecimals
from .._data.nested import Structs
from .._data.records import Link, Records
from .._data.table import Table
from .._data.times import Times
from .._data.visible import Adjacency
from .._errors import warn
from . import callees, composite_keys, describe, expressions, library, look_ups, moment, patterns, syntax
from .answers import (
    Callee,
    Description,
    EdgeRows,
    Field,
    Float,
    Forward,
    Found,
    Identity,
    Index,
    Int,
    Linked,
    Member,
    Part,
    Rows,
    Taken,
    TextTable,
    Time,
    Walk,
)
from .authors import is_immutable, is_users
from .callees import Definition
from .captures import ATOMS
from .describe import Zone
from .expressions import Deferred, template_of
from .messages import GROWING, Unsupported, blame, never_equal
from .missing import MISSING
from .snapshot import snapshot
from .source import source_of

_IMMUTABLE = (bool, int, float, str, type(None), range, date, datetime, timedelta, np.number, np.bool_)
_FIXED_MODULES = ("math", "operator", "datetime", "numpy", "builtins")


@dataclass(frozen=True)
class Request:
    """What a function is compiled for."""

    rows: Sequence[Rows] | None
    """The elements of each cursor, unless the operands are stand-ins."""
    draws: Callable[[], tuple[int, Column | None]] | None = None
    """Gives the seed for `random.random()`, and keys for the elements unless their positions serve."""
    as_condition: bool = False
    now: int = 0
    adjacency: Adjacency | None = None


class NeedsRows(Exception):
    """The program depends on the elements, and the compiler was given stand-ins."""


class Read(NamedTuple):
    """One captured value that a program depends on."""

    look_up: Callable[[Any, str], Found]
    function: FunctionType | None
    name: str
    value: Any
    code: Any
    """Of a function, which `%autoreload` replaces in place."""

    def holds(self, function: FunctionType | None) -> bool:
        now = self.look_up(function or self.function, self.name)
        return (
            now is not None and now[0] is self.value and (self.code is None or now[0].__code__ is self.code)
        )


def _never_changes(value: Any) -> bool:
    if type(value) is tuple:
        return len(value) <= 64 and all(map(_never_changes, value))
    if isinstance(value, ModuleType):
        return value.__name__ in _FIXED_MODULES
    if isinstance(value, type):
        return is_immutable(value)
    if type(value) is np.ufunc:
        return True
    is_library_function = isinstance(value, BuiltinFunctionType) and isinstance(value.__self__, ModuleType)
    return is_library_function or (isinstance(value, _IMMUTABLE) and not hasattr(value, "__dict__"))


def _is_unlike(kind: str, other: Any) -> bool:
    found = describe.describe(other)
    if kind == "text":
        return isinstance(found, Int | Float | Time)
    is_other_time = isinstance(found, Time) and found.kind != kind and not found.or_date
    return found == "text" or (is_other_time and kind not in ("number", "bool"))


class Host:
    """Captured values that an `earlier` host read are not read again."""

    abstract_over = staticmethod(syntax.abstract_over)
    pieces_of = staticmethod(syntax.pieces_of)
    ranks = staticmethod(describe.ranks)
    pattern = staticmethod(patterns.translate)
    text = staticmethod(str.__str__)
    table_of = staticmethod(Table.of_texts)
    keys = staticmethod(describe.keys)
    Unsupported = Unsupported

    def __init__(
        self,
        request: Request,
        earlier: Host | None = None,
        *,
        native_text: bool = True,
        native_objects: bool = True,
    ) -> None:
        self._rows, self._as_condition, self._adjacency = (
            request.rows,
            request.as_condition,
            request.adjacency,
        )
        # Otherwise it would ask questions to which the earlier host has no answers.
        self._native_text: bool = native_text and (earlier is None or earlier._native_text)
        self._native_objects: bool = (
            native_objects and self._native_text and (earlier is None or earlier._native_objects)
        )
        """Whether decimals, lists and dicts are machine code's, or tables of CPython's objects."""
        self._scopes: dict[FunctionType, Definition] = {}
        self._now = request.now or moment.now()
        self._ahead = expressions.Ahead()
        self._saw_numpy = self._saw_subclass = self._saw_clock = False
        self._looked_at_keys = False
        """Of a `defaultdict`, in any way but by a subscript."""
        self._draws = request.draws and cache(request.draws)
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
        self.met_text = self.met_objects = False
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
        for key, (answer, objects) in self._captures.items():
            if key in self._earlier:
                continue
            if key[0] == "operand":  # type: ignore[index]
                self._captures[key] = snapshot(None, (answer,), self._attributes)[1][0], objects
                continue
            # An index's values may be containers themselves.
            for table in answer if isinstance(answer, Index) else ():
                if isinstance(table, Table) and isinstance(table.entries, list):
                    table.entries[:] = snapshot(None, (table.entries,), self._attributes)[1][0]

    def _read(self, look_up: Callable[[Any, str], Found], scope: Definition, name: str) -> Found:
        found: Found = self._captured(
            (look_up, name), [scope.function], lambda: look_up(scope.function, name)
        )
        if scope.is_ours:
            return found
        if found is not None and type(found[0]) is FunctionType:
            self.reads.append(Read(look_up, scope.function, name, found[0], found[0].__code__))
        elif found is not None and _never_changes(found[0]):
            self.reads.append(Read(look_up, scope.function, name, found[0], None))
        else:
            self.is_repeatable = False
        return found

    def name(self, scope: Definition, name: str) -> Found:
        return self._read(callees.free_value, scope, name)

    def default(self, scope: Definition, parameter: str) -> Found:
        return self._read(callees.default_value, scope, parameter)

    def evaluate(self, text: str, operands: list[Any]) -> Any:
        if text.isascii() and text.isdigit() and len(text) < 20:
            return (int(text),)
        template = template_of(text)

        def read() -> tuple[Any, bool]:
            return self._ahead.evaluate(template, operands), self._ahead.gained_keys

        self.is_repeatable &= FunctionType not in map(type, operands)
        self._looked_at_keys |= template.form != "item" and defaultdict in map(type, operands)
        value, self._ahead.gained_keys = self._captured(text, operands, read)
        return value

    def defer(self, text: str, operands: list[Any]) -> Deferred:
        def as_captured(operand: Any) -> Any:
            is_captured = not isinstance(operand, Deferred | Table)
            return self._captured("operand", [operand], lambda: operand) if is_captured else operand

        template = template_of(text)
        self._attributes.update(template.attributes)
        deferred = expressions.defer(template, list(map(as_captured, operands)))
        self._looked_at_keys |= template.form != "item" and deferred.meets_defaults
        return deferred

    def watches_keys(self) -> bool:
        if self._looked_at_keys and self._ahead.gained_keys:
            raise Unsupported(GROWING)
        return self._looked_at_keys

    def evaluate_each(self, deferred: Deferred, needed: Bits | None) -> tuple[Table, Bits | None]:
        self.is_repeatable = False
        source, table, raised = self._ahead.evaluate_each(deferred, needed)
        self.watches_keys()
        origin = self._origins[table] = self._origins.get(source, source)
        seen = self._seen_by_python.get(origin, bits.empty(len(origin)))
        self._seen_by_python[origin] = seen | bits.explicit(needed, len(origin))
        return table, raised

    def finish(self) -> None:
        """Counts the values that CPython saw, and lets go of its results."""
        if self._saw_clock and any(
            re.search(r"\bwhile\b", scope.source.text) for scope in self._scopes.values()
        ):
            raise Unsupported(
                "a while loop may be waiting for the clock, which stands still in machine code. Read it beforehand"
            )
        self.values_in_python = sum(
            bits.count(seen, len(table)) for table, seen in self._seen_by_python.items()
        )
        self._seen_by_python, self._origins, self._rows = {}, {}, None

    def rows(self, cursor: int) -> Rows:
        if self._rows is None:
            raise NeedsRows
        self.saw_rows = True
        return self._rows[cursor]

    def walk(self, record: Any, name: str) -> Walk | None:
        if self._adjacency is None or not self._adjacency.walks(record, name):
            return None
        self.saw_rows, self.is_repeatable, rows = True, False, self._adjacency.rows(name)
        return EdgeRows(rows, self._adjacency.edges, name == "outEdges") if name.endswith("Edges") else rows

    def visible(self, records: Any) -> Rows:
        self.saw_rows = True
        is_walked = self._adjacency and records in (self._adjacency.vertices, self._adjacency.edges)
        return Rows(len(records), self._adjacency.mask(records) if self._adjacency and is_walked else None)

    def members(self, structs: Structs) -> list[Member]:
        return [
            Member(key, member.column, structs.presences.get(key)) for key, member in structs.members.items()
        ]

    def decimal(self, value: Any) -> tuple[int, int] | None:
        found = describe.units_of(value) if self._native_objects else None
        self.met_objects |= found is not None
        self.is_repeatable &= found is None
        return found

    def identity(self, record: Any) -> Identity:
        if self._adjacency and self._adjacency.has(record):
            return "vertex"
        return Taken(*record.origin) if isinstance(record, Records) and record.origin else "position"

    def exception_class(self, name: str) -> Any:
        return getattr(builtins if hasattr(builtins, name) else import_module("statistics"), name)

    def plain_text(self, value: Any) -> str | None:
        return value if type(value) in describe.PLAIN_TEXT else None

    def texts(self, table: Table) -> TextTable | None:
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

    def _note(self, kinds: Iterable[type]) -> None:
        for kind in kinds:
            self._saw_numpy |= issubclass(kind, np.generic)
            self._saw_subclass |= kind not in ATOMS and issubclass(kind, (*_IMMUTABLE, np.generic))

    def describe(self, value: Any) -> Description:
        if type(value) not in ATOMS:
            self._note([type(value)])
        return describe.describe(value)

    def callee(self, function: Any) -> Callee:
        if library.entry_of(function).is_clock:
            self.is_repeatable, self._saw_clock = False, True
            return Forward(moment.reading, (self._now, function), {})
        if type(function) is FunctionType and function not in self._scopes and is_users(function):
            # A later host must inline the code that it has now.
            self._scopes[function] = self._captured(
                "code", [function], lambda: Definition(function, source_of(function))
            )
        return callees.classify(function, self._scopes)

    def overload(self, method: str | None, types: list[tuple[str, Any]], keywords: list[str]) -> Found:
        found = library.overload(method, types, keywords, saw_subclass=self._saw_subclass)
        if method is None and getattr(types[0][1], "__module__", "numpy") == "numpy":
            self._note([np.float64])
        return None if found is None else (callees.defined(found) if isinstance(found, str) else found,)

    def caution(self, kind: str, other: Any, is_searched: bool) -> None:
        """A value of this kind is compared with `other`, or sought in it."""
        if is_searched:
            is_plain = type(other) in (list, tuple, set, frozenset, dict) and len(other) > 0
            sample = next(iter(other)) if is_plain else None
            if not _is_unlike(kind, sample) or _native.types_in(list(other)) != {type(sample)}:
                return
            other = sample
        if _is_unlike(kind, other):
            self.is_repeatable = False
            self._captured(("caution", kind), [other], lambda: warn(never_equal(kind, other)))

    def split(self, table: Table) -> list[Part]:
        if isinstance(table.entries, list):
            self._note(table.kinds)
        if table.parts is None:
            table.parts = describe.split(table)
        return table.parts

    def index(
        self, container: Any, domain: str, unit: int, by_key: bool, directories: list[Any]
    ) -> Index | None:
        def read() -> Index | None:
            if domain == "nested":
                return composite_keys.nested(container, by_key, directories[1])
            if domain in composite_keys.FORMS:
                return composite_keys.index(container, domain, by_key, directories)
            return look_ups.index(container, domain, unit, by_key)

        kinds = container.kinds if domain == "nested" else {type(container)}
        self._looked_at_keys |= not by_key and defaultdict in kinds
        if by_key and any(kind.__module__.startswith(("numpy", "pandas")) for kind in kinds):
            self._note([np.float64])
        # On other rows it may be CPython that has to search it.
        self._captured("operand", [container], lambda: container)
        return self._captured((domain, unit, by_key), [container, *directories], read)  # type: ignore[no-any-return]

    def items(self, container: Any, limit: int) -> list[Any] | None:
        self._looked_at_keys |= type(container) is defaultdict
        return self._captured(limit, [container], lambda: look_ups.few_items(container, limit))  # type: ignore[no-any-return]

    def has_field(self, record: Records, name: str) -> bool:
        if record.kind is not None and name not in record.columns:
            raise Unsupported(
                f"the methods and operators of {record.kind.__name__} are not compiled. Read its fields"
            )
        return record.has(name)

    def field(self, record: Records | Column | Zone, name: str, by_key: bool) -> Field:
        """A column stands for a record with two fields: "value", and "utcoffset" if it has a zone."""
        if isinstance(record, Records):
            is_method = hasattr(record.kind, name) if record.kind else name == "get" and not by_key
            if is_method and not self.has_field(record, name):
                raise Unsupported("`get` is compiled only where it is called")
            found = record.field(name, by_key=by_key)
        elif name == "value":
            assert isinstance(record, Column)
            found = record
        else:
            assert isinstance(record, Times | Zone)
            found = record.utc_offsets
        if isinstance(found, Link):
            return Field(found.positions(), None, Linked(found.records))
        native = describe.read_natively(found) if self._native_objects else None
        self.met_objects |= native is not None
        # Another call may have another context.
        self.is_repeatable &= not isinstance(found, AnyDecimals)
        # A test reads the stored ticks as they are. A time that is returned keeps the unit it was given in.
        values, meaning = native or describe.read(found, as_stored=self._as_condition)
        return Field(values, found.valid, meaning, found.counts_up)

    def failure(self, cause: str | BaseException, place: tuple[Definition, int, int] | None) -> BaseException:
        error = Unsupported(cause) if isinstance(cause, str) else cause
        if isinstance(error, RecursionError):
            error = Unsupported("it is nested too deeply. Split it into several filters or statements")
        shown = place[0].source.show(place[1], place[2]) if place else ""
        if isinstance(error, Unsupported):
            error.place = shown
        elif isinstance(error, AttributeError):
            blame(error.with_traceback(None), shown)
        return error
