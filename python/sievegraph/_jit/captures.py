"""Finds what a function, or a value, can get at through its names, attributes and items."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import chain
from types import BuiltinMethodType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

from .. import _native
from .authors import is_installed, is_users
from .missing import marks_a_gap

ATOMS = frozenset([bool, int, float, str, bytes, type(None), date, datetime, timedelta])
_COLLECTIONS = (list, tuple, set, frozenset, deque)


def names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    )


def _library(value: Any) -> str:
    return str(getattr(value, "__module__", "")).partition(".")[0]


@dataclass
class Survey:
    home: str
    meets_nan: bool = False
    kinds: set[type] = field(default_factory=set)
    functions: list[FunctionType] = field(default_factory=list)
    """Those that the user wrote."""
    others: list[Any] = field(default_factory=list)
    """Whatever else can be called."""
    attributes: set[str] = field(default_factory=set)
    """The names of those that may be read."""

    @property
    def meets_numpy(self) -> bool:
        return not {"numpy", "pandas"}.isdisjoint(map(_library, chain(self.kinds, self.others)))

    def follows(self, value: Any) -> bool:
        """Whether it is a function of the user's. An installed one counts if it is from the package of the first."""
        if not is_users(value):
            return False
        return not is_installed(value) or _library(value) == self.home

    def noted(self, values: list[Any]) -> list[Any]:
        self.meets_nan |= any(map(marks_a_gap, values))
        return values

    def has(self, kind: type) -> bool:
        return any(issubclass(found, kind) for found in self.kinds)


def survey(values: Iterable[Any], attributes: Iterable[str] = ()) -> Survey:
    """Of an object's attributes, it follows those that a function on the way names, and the `attributes`."""
    level, seen = list(values), dict[int, Any]()
    found = Survey(_library(level[0]) if level and is_users(level[0]) else "", attributes=set(attributes))
    while level:
        kinds = _native.types_in(level)
        found.kinds |= kinds
        below: list[Any] = []
        if kinds == {tuple}:
            # Spares a loop in Python over every member of a large set of pairs.
            below += chain.from_iterable(level)
        elif followed := {kind for kind in kinds - ATOMS if _library(kind) != "numpy"}:
            for value in level:
                if type(value) in followed and id(value) not in seen:
                    seen[id(value)] = value
                    below += _parts(value, found)
        level = below
    return found


def _parts(value: Any, found: Survey) -> Iterable[Any]:
    names = found.attributes
    if isinstance(value, dict | MappingProxyType):
        return chain(value.keys(), value.values())
    if isinstance(value, _COLLECTIONS):
        return value
    if found.follows(value):
        found.functions.append(value)
        names |= (own := names_in(value.__code__))
        return found.noted(_captured_by(value, own))
    if type(value) is functools.partial:
        return value.func, value.args, value.keywords
    if callable(value):
        found.others.append(value)
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, BuiltinMethodType):
        return () if isinstance(value.__self__, ModuleType) else (value.__self__,)
    if isinstance(value, property | staticmethod | classmethod):
        return (value.fget if isinstance(value, property) else value.__func__,)
    return found.noted(_attributes(value, found))


def _captured_by(function: FunctionType, names: set[str]) -> list[Any]:
    values = [function.__globals__[name] for name in names & function.__globals__.keys()]
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # the cell is empty
            continue
    return [*values, function.__defaults__, function.__kwdefaults__]


def _attributes(value: Any, found: Survey) -> list[Any]:
    """Reads the dictionaries, so that none of the object's own code runs."""
    names = found.attributes
    classes = (value if isinstance(value, type) else type(value)).__mro__
    members = [member for owner in classes for member in vars(owner).items()]
    methods = [
        member for name, member in members if found.follows(member) and (name in names or name[:2] == "__")
    ]
    names.update(*(names_in(method.__code__) for method in methods))
    own = getattr(value, "__dict__", {})
    parts = [*methods, *(own[name] for name in (names | {"__wrapped__"}) & own.keys())]
    for name, member in members:
        if name in names:
            is_slot = type(member).__name__ == "member_descriptor" and not isinstance(value, type)
            parts.append(getattr(value, name, None) if is_slot else member)
    return parts
