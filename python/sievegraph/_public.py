"""Keeps private base classes, and our own frames, out of users' errors."""

from __future__ import annotations

import functools
import inspect
import re
import sys
from types import CellType, FunctionType
from typing import Any, TypeVar

from ._errors import shorten

Class = TypeVar("Class", bound=type)
_TAKES_A_FUNCTION = re.compile(r"\b(Callable|Op|Weight|sr)\b|'values'")


def _with_short_tracebacks(method: Any) -> Any:
    @functools.wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except Exception as error:
            shorten(error, sys._getframe(1))
            raise

    call.__dict__["_shortens"] = True
    return call


def _renamed(function: FunctionType, owner: type, name: str) -> FunctionType:
    """Python names a function by its `__qualname__` when the arguments are wrong, even from inside a decorator."""
    inner = getattr(function, "__wrapped__", None)
    cells = tuple(
        CellType(_renamed(inner, owner, name)) if inner and cell.cell_contents is inner else cell
        for cell in function.__closure__ or ()
    )
    twin = FunctionType(function.__code__, function.__globals__, name, function.__defaults__, cells)
    twin.__kwdefaults__, twin.__annotations__ = function.__kwdefaults__, function.__annotations__
    twin.__doc__, twin.__module__ = function.__doc__, owner.__module__
    twin.__qualname__ = f"{owner.__name__}.{name}"
    twin.__dict__.update(function.__dict__)
    return twin


def public(cls: Class) -> Class:
    """Gives a class its own copy of each public method that was written for another."""
    for name in dir(cls):
        member: Any = inspect.getattr_static(cls, name)
        function = getattr(member, "__func__", member)
        is_public = not name.startswith("_") or name == "__init__"
        if not is_public or type(function) is not FunctionType:
            continue
        twin = (
            function if function.__qualname__ == f"{cls.__name__}.{name}" else _renamed(function, cls, name)
        )
        if _TAKES_A_FUNCTION.search(str(twin.__annotations__)) and not hasattr(twin, "_shortens"):
            twin = _with_short_tracebacks(twin)
        if twin is not function:
            setattr(cls, name, twin if member is function else type(member)(twin))
    return cls
