"""Copies a function with its captured values, for interpreting it later as it was when added."""

from __future__ import annotations

import contextlib
import copy
import enum
import functools
from collections import ChainMap
from collections.abc import Container, Iterable
from types import BuiltinMethodType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from .callees import innermost
from .purity import is_users


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    )


def _is_mutable_container(kind: type) -> bool:
    return issubclass(kind, Container) and kind.__hash__ is None


def snapshot(
    function: Any, arguments: tuple[Any, ...], attributes: Iterable[str] = ()
) -> tuple[Any, tuple[Any, ...]]:
    """Follows functions, and copies containers, those inside them, and the objects whose attributes they read.

    `attributes` names more that will be read.
    """
    copies: dict[int, Any] = {}

    def frozen(item: Any, attributes: set[str]) -> Any:
        if id(item) in copies:
            return copies[id(item)]
        if is_users(item):
            return frozen_function(item)
        if type(item) is functools.partial:
            keywords = {name: frozen(given, attributes) for name, given in item.keywords.items()}
            return functools.partial(
                frozen(item.func, attributes), *(frozen(part, attributes) for part in item.args), **keywords
            )
        if isinstance(item, MethodType) and is_users(item.__func__):
            return MethodType(
                frozen(item.__func__, attributes), frozen(item.__self__, _names(item.__func__.__code__))
            )
        if isinstance(item, BuiltinMethodType | MethodType) and _is_mutable_container(type(item.__self__)):
            return getattr(frozen(item.__self__, attributes), item.__name__)
        if _is_mutable_container(type(item)) and not is_users(getattr(type(item), "__init__", None)):
            return frozen_container(item, attributes)
        if isinstance(item, list | dict | set):
            return frozen_container(item, attributes)
        if isinstance(item, type | ModuleType | enum.Enum):
            return item
        if callable(item) and is_users(type(item).__call__):
            attributes = attributes | _names(type(item).__call__.__code__)
        if read := attributes & getattr(item, "__dict__", {}).keys():
            try:
                twin = copies[id(item)] = copy.copy(item)
            except Exception:  # a handle to something outside Python
                return item
            twin.__dict__.update({name: frozen(item.__dict__[name], attributes) for name in read})
            return twin
        return item

    def frozen_container(container: Any, attributes: set[str]) -> Any:
        try:
            twin = copies[id(container)] = copy.copy(container)
        except Exception:  # a view, such as a dict's keys
            return container
        if isinstance(twin, ChainMap):
            twin.maps = frozen(container.maps, attributes)
        if isinstance(twin, list | dict):
            values = twin.values() if isinstance(twin, dict) else twin
            if any(map(_is_mutable_container, set(map(type, values)))):
                for key in list(twin) if isinstance(twin, dict) else range(len(twin)):
                    twin[key] = frozen(twin[key], attributes)
        return twin

    def frozen_function(function: FunctionType) -> FunctionType:
        names, namespace = _names(function.__code__), {"__builtins__": function.__builtins__}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        twin = copies[id(function)] = FunctionType(
            function.__code__, namespace, function.__name__, None, cells
        )
        namespace |= {
            name: frozen(function.__globals__[name], names) for name in names & function.__globals__.keys()
        }
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # the cell is empty
                cell.cell_contents = frozen(original.cell_contents, names)
        twin.__defaults__ = tuple(frozen(default, names) for default in function.__defaults__ or ())
        twin.__kwdefaults__ = {
            name: frozen(given, names) for name, given in (function.__kwdefaults__ or {}).items()
        }
        return twin

    called = innermost(function)
    names = (_names(called.__code__) if is_users(called) else set()).union(attributes)
    return frozen(function, names), tuple(frozen(argument, names) for argument in arguments)
