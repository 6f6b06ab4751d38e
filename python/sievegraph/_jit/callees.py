"""What kind of callable an object is, and what a Python function's free names refer to."""

from __future__ import annotations

import dis
import functools
import re
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType
from typing import Any

from . import library, look_ups
from .answers import Callee, Forward, Inline, Library, UfuncLoop
from .authors import is_users, name_of
from .source import Source, source_of


class Definition:
    """A function with its text."""

    def __init__(self, function: FunctionType, source: Source, *, is_ours: bool = False) -> None:
        self.function, self.source, self.is_ours = function, source, is_ours


def _reads_global(code: CodeType, name: str) -> bool:
    """Since 3.12 a comprehension's own variables count as the function's, and may share a name with a global."""
    return any(step.opname == "LOAD_GLOBAL" and step.argval == name for step in dis.get_instructions(code))


def free_value(function: FunctionType, name: str) -> tuple[Any] | None:
    """What a name that the function does not bind stands for now, or `None` if reading it raises."""
    code = function.__code__
    if name in code.co_freevars and function.__closure__:
        try:
            return (function.__closure__[code.co_freevars.index(name)].cell_contents,)
        except ValueError:
            return None
    if name not in code.co_varnames + code.co_cellvars or _reads_global(code, name):
        for namespace in (function.__globals__, function.__builtins__):
            if name in namespace:
                return (namespace[name],)
    return None


def default_value(function: FunctionType, parameter: str) -> tuple[Any] | None:
    positional = reversed(function.__code__.co_varnames[: function.__code__.co_argcount])
    defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
    defaults |= function.__kwdefaults__ or {}
    return (defaults[parameter],) if parameter in defaults else None


@functools.lru_cache(maxsize=256)
def defined(text: str) -> Definition:
    """One of our own functions, from its text."""
    namespace = library.NAMES.copy()
    exec(compile("function = " * text.startswith("lambda") + text, "<sievegraph>", "exec"), namespace)
    return Definition(namespace["function"], Source(text), is_ours=True)


def forwarded(function: Any, *, through_caches: bool = True) -> Forward | None:
    """The callable that this one passes its arguments to, with those it adds."""
    if type(function) is functools.partial:
        return Forward(function.func, function.args, function.keywords)
    if isinstance(function, MethodType) and is_users(function.__func__):
        return Forward(function.__func__, (function.__self__,), {})
    if (
        isinstance(function, BuiltinFunctionType)
        and isinstance(function.__self__, dict)
        and function.__name__ == "get"
    ):
        return Forward(dict.get, (function.__self__,), {})
    is_get = isinstance(function, MethodType) and function.__name__ == "get"
    if is_get and look_ups.pandas_part(function.__self__)[0] == "series":
        return Forward(look_ups.get, (function.__self__,), {})
    if (
        through_caches
        and hasattr(function, "cache_info")
        and is_users(getattr(function, "__wrapped__", None))
    ):
        return Forward(function.__wrapped__, (), {})
    if callable(function) and not isinstance(function, type) and is_users(type(function).__call__):
        return Forward(function.__call__, (), {})
    return None


def innermost(function: Any) -> Any:
    while forward := forwarded(function):
        function = forward.function
    return function


def classify(function: Any, scopes: dict[FunctionType, Definition]) -> Callee:
    """`scopes` gives a function one scope however often it is called, which is how recursion shows."""
    if isinstance(function, UfuncLoop):
        return function
    if is_users(function):
        if function not in scopes:
            scopes[function] = Definition(function, source_of(function))
        return Inline(scopes[function].source.text, scopes[function], False)
    if isinstance(function, Definition):
        return Inline(function.source.text, function, True)
    if (entry := library.entry_of(function)).definition:
        return classify(defined(entry.definition), scopes)
    if forward := forwarded(function):
        return forward
    if isinstance(function, BuiltinFunctionType) and type(owner := function.__self__) in (str, re.Pattern):
        unbound = getattr(type(owner), function.__name__)
        if library.entry_of(unbound).intrinsic:
            return Forward(unbound, (owner,), {})
    return Library(entry.intrinsic or name_of(function), entry.intrinsic, entry.is_numpy_test)
