"""The one walk over captured values: what a function can get at through its names, attributes and items.

The compiler surveys what it finds, `snapshot` copies it, and MPI's ranks compare it.
"""

from __future__ import annotations

import contextlib
import functools
from collections import deque
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import chain
from types import (
    BuiltinMethodType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

from .. import _native
from .authors import is_installed, is_users
from .missing import marks_a_gap

ATOMS = frozenset([bool, int, float, str, bytes, type(None), date, datetime, timedelta])
DEFAULTS = "its defaults"
_COLLECTIONS = (list, tuple, set, frozenset, deque)


def names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    )


def references(value: Any, names: Container[str]) -> dict[str, Any]:
    """What a value holds by name, if only the attributes with these `names` are read. None of its own code runs."""
    if isinstance(value, FunctionType):
        return _captured_by(value)
    if type(value) is functools.partial:
        return {"func": value.func, "args": value.args, "keywords": value.keywords}
    if isinstance(value, MethodType):
        return {"__func__": value.__func__, "__self__": value.__self__}
    if isinstance(value, BuiltinMethodType):
        return {} if isinstance(value.__self__, ModuleType) else {"__self__": value.__self__}
    found = {}
    for name, member in _members(value):
        if name in names and isinstance(member, MemberDescriptorType) and not isinstance(value, type):
            with contextlib.suppress(AttributeError):  # the slot is empty
                found[name] = member.__get__(value)
        elif name in names and not hasattr(member, "__get__"):
            found[name] = member
    own = {} if isinstance(value, type) else getattr(value, "__dict__", {})
    return found | {name: own[name] for name in list(own) if name in names}


def _captured_by(function: FunctionType) -> dict[str, Any]:
    names = sorted(names_in(function.__code__) & function.__globals__.keys())
    found = {name: function.__globals__[name] for name in names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # the cell is empty
            found[name] = cell.cell_contents
    return found | {DEFAULTS: (function.__defaults__, function.__kwdefaults__)}


def _members(value: Any) -> list[tuple[str, Any]]:
    """Those of its class, or its own if it is one. A later one overrides an earlier."""
    classes = (value if isinstance(value, type) else type(value)).__mro__
    return [member for owner in classes[-2::-1] for member in vars(owner).items()]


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
    if isinstance(value, property | staticmethod | classmethod):
        return (value.fget if isinstance(value, property) else value.__func__,)
    code: list[Any] = []
    if found.follows(value):
        found.functions.append(value)
        names |= names_in(value.__code__)
    elif isinstance(value, FunctionType):
        found.others.append(value)
        return [member for name, member in vars(value).items() if name in names or name == "__wrapped__"]
    else:
        found.others += [value] if callable(value) and type(value) is not functools.partial else []
        members = _members(value)
        code = [
            member
            for name, member in members
            if found.follows(member) and (name in names or name[:2] == "__")
        ]
        names.update(*(names_in(method.__code__) for method in code))
        code += [member for name, member in members if name in names and hasattr(member, "__get__")]
    held = references(value, names | {"__wrapped__"}).values()
    found.meets_nan |= any(map(marks_a_gap, held))
    return [*code, *held]
