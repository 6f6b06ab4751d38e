"""Answers the compiler's questions about one function. `rust/jit/src/host.rs` documents each of them."""

from __future__ import annotations

from types import FunctionType
from typing import Any

import numpy as np

from .._data.column import NANOS, Column
from .._data.records import Link, Records
from .._data.table import Table
from . import callees, describe, templates
from .callees import Scope
from .describe import Answer
from .messages import Unsupported, extend
from .missing import MISSING


class Host:
    name = staticmethod(Scope.name)
    default = staticmethod(Scope.default)
    evaluate = staticmethod(templates.evaluate)
    abstract_over = staticmethod(templates.abstract_over)
    ranks = staticmethod(describe.ranks)
    text = staticmethod(str.__str__)

    def __init__(self) -> None:
        self._scopes: dict[FunctionType, Scope] = {}
        self._saw_numpy = False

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
            self._saw_numpy = any(issubclass(kind, np.generic) for kind in set(map(type, table.entries)))
        if table.parts is None:
            table.parts = describe.split(table)
        return table.parts

    def index(self, container: Any, domain: str, unit: int, by_key: bool) -> Answer:
        self._saw_numpy |= by_key and isinstance(container, np.ndarray)
        return describe.index(container, domain, unit, by_key)

    def items(self, container: Any, limit: int) -> list[Any] | None:
        is_plain = isinstance(container, tuple) or type(container) in (list, set, frozenset)
        return list(container) if is_plain and len(container) <= limit else None

    def field(self, record: Records | Column, name: str) -> Answer:
        """A column stands for a record with two fields: "value", and "utcoffset" if it has a zone."""
        if isinstance(record, Records):
            found = record.field(name)
        else:
            found = record if name == "value" else record.utc_offsets
        if isinstance(found, Link):
            return found.positions(), None, ("link", found.records)
        meaning: Answer = ("number",)
        if found.table is not None:
            meaning = "codes", found.table
        elif found.clock is not None:
            meaning = "time", found.clock.kind, NANOS[found.clock.unit], found if found.clock.zone else None
        elif found.kind == "int" and found.values.dtype == np.uint64:
            return found.values.view(np.int64), found.valid, ("unsigned",) if found.has_high_values else meaning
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
