"""Copies a function with its captured values, for interpreting it later as it was when added."""

from __future__ import annotations

import contextlib
import copy
import enum
import functools
import sys
from collections import ChainMap
from collections.abc import Container, ItemsView, Iterable, KeysView, ValuesView
from itertools import chain
from types import BuiltinMethodType, CellType, FunctionType, MethodType, ModuleType
from typing import Any

from .. import _native
from .authors import is_immutable, is_users
from .captures import ATOMS, DEFAULTS, names_in, references, survey
from .look_ups import pandas_part
from .numpy_values import SCALARS


class _FrozenClass:
    """A class with some of its attributes as they were."""

    def __init__(self, original: type, attributes: dict[str, Any]) -> None:
        self.__dict__.update(attributes, _sievegraph_class=original)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sievegraph_class, name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._sievegraph_class(*arguments, **keywords)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, self._sievegraph_class)


def _is_mutable_container(kind: type) -> bool:
    return issubclass(kind, Container) and kind.__hash__ is None


def _is_library(module: ModuleType | None) -> bool:
    place = getattr(module, "__file__", None) or ""
    is_standard = getattr(module, "__name__", "").partition(".")[0] in sys.stdlib_module_names
    return is_standard or "-packages" in place


def _are_constants(values: Iterable[Any]) -> bool:
    values = list(values)
    kinds = _native.types_in(values)
    if kinds == {tuple}:
        return _are_constants(chain.from_iterable(values))
    return kinds <= ATOMS | SCALARS


class _Copier:
    """`names` are the attributes that may be read."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names, self._copies = set(names), dict[int, Any]()
        self._originals: list[Any] = []
        """Kept alive, so that no identity is used twice."""

    def _keep(self, original: Any, copied: Any) -> Any:
        self._originals.append(original)
        return self._copies.setdefault(id(original), copied)

    def _references(self, item: Any, names: Container[str] | None = None) -> dict[str, Any]:
        return {name: self.frozen(part) for name, part in references(item, names or self._names).items()}

    def frozen(self, item: Any) -> Any:
        if id(item) in self._copies:
            return self._copies[id(item)]
        if type(item) in ATOMS or isinstance(item, enum.Enum | enum.EnumMeta):
            return item
        if is_users(item):
            return self._function(item)
        if type(item) is functools.partial:
            function, arguments, keywords = self._references(item).values()
            return functools.partial(function, *arguments, **keywords)
        if isinstance(item, MethodType) and is_users(item.__func__):
            return MethodType(*self._references(item).values())
        if isinstance(item, BuiltinMethodType | MethodType) and _is_mutable_container(type(item.__self__)):
            return getattr(self.frozen(item.__self__), item.__name__)
        if pandas_part(item)[0] in ("loc", "iloc", "frame"):
            return getattr(self.frozen(item.obj), item.name)
        if isinstance(item, tuple):
            is_rebuilt = (type(item) is tuple or hasattr(item, "_make")) and not _are_constants(item)
            return tuple.__new__(type(item), map(self.frozen, item)) if is_rebuilt else item
        if isinstance(item, type | ModuleType):
            return self._namespace(item)
        is_own_class = is_users(getattr(type(item), "__init__", None))
        if isinstance(item, list | dict | set) or (_is_mutable_container(type(item)) and not is_own_class):
            return self._container(item)
        return self._instance(item)

    def _container(self, container: Any) -> Any:
        try:
            copied = self._keep(container, copy.copy(container))
        except Exception:  # a view, such as a dict's keys
            is_view = isinstance(container, KeysView | ValuesView | ItemsView)
            return (list if isinstance(container, ValuesView) else set)(container) if is_view else container
        if isinstance(copied, ChainMap):
            copied.maps = self.frozen(container.maps)
        if isinstance(copied, list | dict) and not _are_constants(
            copied.values() if isinstance(copied, dict) else copied
        ):
            for key in list(copied) if isinstance(copied, dict) else range(len(copied)):
                copied[key] = self.frozen(copied[key])
        return copied

    def _namespace(self, owner: Any) -> Any:
        """A module of settings, or a class that is used as one."""
        if isinstance(owner, ModuleType):
            if _is_library(owner):
                return owner
            copied = self._keep(owner, ModuleType(owner.__name__))
            vars(copied).update(vars(owner))
            vars(copied).update(self._references(owner))
            return copied
        # A class that `exec` made says that it is built in.
        is_fixed = is_immutable(owner) or (
            owner.__module__ != "builtins" and _is_library(sys.modules.get(owner.__module__))
        )
        if is_fixed or issubclass(owner, BaseException):
            return owner
        data = self._references(owner)
        return _FrozenClass(owner, data) if data else owner

    def _instance(self, item: Any) -> Any:
        if not hasattr(item, "__dict__") and not hasattr(item, "__slots__"):
            return item
        names = self._names
        if type(item).__module__.startswith("networkx."):
            # Its graphs and views are read through operators, which name no attribute.
            slots = [name for kind in type(item).__mro__ for name in getattr(kind, "__slots__", ())]
            names = {*getattr(item, "__dict__", {}), *slots} - {"__networkx_cache__"}
        if not references(item, names):
            return item
        try:
            copied = self._keep(item, copy.copy(item))
        except Exception:  # a handle to something outside Python
            return item
        for name, part in self._references(item, names).items() if copied is not item else ():
            with contextlib.suppress(AttributeError):  # it belongs to a class that has only slots
                object.__setattr__(copied, name, part)
        return copied

    def _function(self, function: FunctionType) -> FunctionType:
        namespace = {"__builtins__": function.__builtins__, "__name__": function.__module__}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copied: FunctionType = self._keep(
            function, FunctionType(function.__code__, namespace, function.__name__, None, cells)
        )
        self._names |= names_in(function.__code__)
        captured = self._references(function)
        copied.__defaults__, copied.__kwdefaults__ = captured.pop(DEFAULTS)
        for name, cell in zip(function.__code__.co_freevars, cells, strict=True):
            if name in captured:
                cell.cell_contents = captured.pop(name)
        namespace |= captured
        return copied


def snapshot(
    function: Any, arguments: tuple[Any, ...], attributes: Iterable[str] = ()
) -> tuple[Any, tuple[Any, ...]]:
    """Follows functions, and copies containers, those inside them, and the objects whose attributes they read.

    `attributes` names more that will be read.
    """
    copier = _Copier(survey([function, *arguments], attributes).attributes)
    return copier.frozen(function), copier.frozen(arguments)
