"""One entry for each library function: whether it is pure, its rule for missing values, and how it compiles."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from functools import lru_cache
from types import BuiltinFunctionType, MethodType, ModuleType
from typing import Any, Literal, NamedTuple

from ..authors import is_users
from .calls import Call


class Gives(NamedTuple):
    value: Any


class Entry(NamedTuple):
    """A function with no `intrinsic`, `definition` or `overload` runs only on captured values and on text."""

    is_pure: bool = True
    """Its result depends on its arguments alone, so it may be called ahead of time, or once for equal ones."""
    missing: Literal["none", "itself", "none as key", "propagates"] | Gives = "none"
    """What a missing argument means. With "none" the function gets `None`, and a `TypeError` makes its result
    missing. With "itself" it gets `MISSING`, whose operators apply."""
    intrinsic: str | None = None
    """The name of its machine code in `rust/jit/src/intrinsic.rs`."""
    definition: str | None = None
    """Python source that means the same for any arguments. It is inlined, and the interpreter runs it too."""
    overload: Callable[[Call], Any] | None = None
    """Gives statements, or a function, that mean the same for arguments of these types; or else `None`."""
    in_python: Callable[..., Any] | None = None
    """What CPython calls in its place."""
    numbers: Literal["arguments", "items"] | None = None
    """Where NumPy's scalars become Python's numbers before the call."""
    callback: Literal["first", "key", "none"] | None = None
    """The argument that is a function which it calls. Unless it is known to call "none", any might be."""
    compares_items: bool = False
    is_numpy: bool = False
    is_numpy_test: bool = False
    """It gives a NumPy bool, to which `~` means `not`."""
    is_clock: bool = False


PURE, UNKNOWN = Entry(), Entry(is_pure=False)
NAMES: dict[str, Any] = {}
"""What the free names of definitions and overloads stand for."""

_functions: dict[int, tuple[Any, Entry]] = {}
_by_name: dict[str, list[tuple[str, Entry]]] = {}
_modules: dict[str, Entry] = {}
_methods: list[tuple[Callable[[type], bool], set[str] | None, Entry]] = []
_families: list[Callable[[Any], Entry | None]] = []


def define(functions: Iterable[Any], entry: Entry) -> None:
    _functions.update({id(function): (function, entry) for function in functions})


def define_by_name(module: str, names: str, entry: Entry) -> None:
    """For a module that is too slow to import for this alone."""
    for name in names.split():
        _by_name.setdefault(name, []).append((module, entry))


def define_modules(names: str, entry: Entry) -> None:
    """For their functions that have no entry of their own, and the methods of their classes."""
    _modules.update(dict.fromkeys(names.split(), entry))


def define_methods(
    owners: tuple[type, ...] | Callable[[type], bool], names: str | None, entry: Entry
) -> None:
    """`None` stands for all their methods. Of two entries, the one that names the method wins, or else the first."""
    test = owners if callable(owners) else lambda owner: issubclass(owner, owners)
    _methods.append((test, None if names is None else set(names.split()), entry))
    _methods.sort(key=lambda method: method[1] is None)


def define_family(entry_for: Callable[[Any], Entry | None]) -> Callable[[Any], Entry | None]:
    """For callables that cannot be listed, such as every ufunc."""
    _families.append(entry_for)
    return entry_for


@lru_cache(maxsize=1024)
def method_entry(owner: type, name: str) -> Entry:
    found = (entry for owns, names, entry in _methods if (names is None or name in names) and owns(owner))
    return next(found, None) or _modules.get(owner.__module__, UNKNOWN)


def _owner(function: Any) -> type | None:
    if isinstance(function, BuiltinFunctionType | MethodType) and not isinstance(
        function.__self__, ModuleType | None
    ):
        return function.__self__ if isinstance(function.__self__, type) else type(function.__self__)
    return getattr(function, "__objclass__", None)


def entry_of(function: Any) -> Entry:
    if known := _functions.get(id(function)):
        return known[1]
    if is_users(getattr(function, "__func__", function)):
        return UNKNOWN
    name = str(getattr(function, "__name__", ""))
    if (owner := _owner(function)) is not None:
        entry = method_entry(owner, name)
        return entry._replace(missing="none as key") if name == "get" else entry
    for module, entry in _by_name.get(name, ()):
        if function is getattr(sys.modules.get(module), name, None):
            return entry
    found = next(filter(None, (entry_for(function) for entry_for in _families)), None)
    return found or _modules.get(str(getattr(function, "__module__", "")), UNKNOWN)
