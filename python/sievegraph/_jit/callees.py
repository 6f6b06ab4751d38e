"""What kind of callable an object is, and what a Python function's free names refer to."""

from __future__ import annotations

import functools
import math
import operator
import random
import re
import sys
from types import BuiltinFunctionType, FunctionType, MethodDescriptorType, MethodType
from typing import Any

from . import look_ups
from .answers import Callee, Forward, Inline, Library, UfuncLoop
from .authors import is_users, name_of
from .library.numpy_functions import is_test
from .source import Source, source_of

_MATH = """acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf erfc exp exp2 expm1 fabs floor fmod
    gcd hypot isfinite isinf isnan log log10 log1p log2 pow prod sin sinh sqrt tan tanh trunc""".split()  # noqa: SIM905
_BUILTINS: dict[Any, str] = {
    **{f: f.__name__ for f in (abs, bool, float, format, getattr, hasattr, int, len, pow, round)},
    **{f: f.__name__ for f in (all, any, max, min, next, sum, frozenset, list, set, sorted, tuple)},
    **{f: f.__name__ for f in (enumerate, filter, map, reversed, zip)},
    **{getattr(math, name): f"math.{name}" for name in _MATH},
    dict.get: "dict.get",
    look_ups.get: "dict.get",
    random.random: "random",
}
_SEARCHES = ("search", "match", "fullmatch")
_TEXTUAL: dict[int, str] = {
    id(str): "str",
    **{
        id(method): f"str.{name}"
        for name, method in vars(str).items()
        if isinstance(method, MethodDescriptorType)
    },
    **{id(getattr(re, name)): f"re.{name}" for name in _SEARCHES},
    **{id(getattr(re.Pattern, name)): f"re.Pattern.{name}" for name in _SEARCHES},
}
_BINARY = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "floordiv": "//", "mod": "%", "pow": "**"}
_BINARY |= {
    "and_": "&",
    "or_": "|",
    "xor": "^",
    "lshift": "<<",
    "rshift": ">>",
    "is_": "is",
    "is_not": "is not",
}
_BINARY |= {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_UNARY = {
    "neg": "-a",
    "pos": "+a",
    "invert": "~a",
    "inv": "~a",
    "not_": "not a",
    "truth": "bool(a)",
    "abs": "abs(a)",
}
_STAND_INS: dict[Any, str] = {
    **{getattr(operator, name): f"lambda a, b, /: a {symbol} b" for name, symbol in _BINARY.items()},
    **{getattr(operator, name): f"lambda a, /: {body}" for name, body in _UNARY.items()},
    random.uniform: "lambda a, b: a + (b - a) * random()",
    operator.contains: "lambda a, b, /: b in a",
    operator.getitem: "lambda a, b, /: a[b]",
    divmod: "lambda a, b, /: (a // b, a % b)",
    # copysign(x, x) is x as a float, and refuses what is not a real number, as these functions do.
    math.degrees: f"lambda x, /: copysign(x, x) * {180 / math.pi!r}",
    math.radians: f"lambda x, /: copysign(x, x) * {math.pi / 180!r}",
    math.isclose: """def function(a, b, *, rel_tol=1e-9, abs_tol=0.0):
        assert not (rel_tol < 0 or abs_tol < 0)
        a, b = copysign(a, a), copysign(b, b)
        gap = abs(b - a)
        return a == b or gap < 1e999 and (gap <= abs(rel_tol * b) or gap <= abs(rel_tol * a) or gap <= abs_tol)
    """,
}
_NAMES = ("random", random.random), ("copysign", math.copysign)
_PANDAS_STAND_INS = {"isna": "lambda a: a is None or a != a", "notna": "lambda a: a is not None and a == a"}


class Definition:
    """A function with its text."""

    def __init__(self, function: FunctionType, source: Source, *, is_ours: bool = False) -> None:
        self.function, self.source, self.is_ours = function, source, is_ours


def free_value(function: FunctionType, name: str) -> tuple[Any] | None:
    """What a name that the function does not bind stands for now, or `None` if reading it raises."""
    code = function.__code__
    if name in code.co_freevars and function.__closure__:
        try:
            return (function.__closure__[code.co_freevars.index(name)].cell_contents,)
        except ValueError:
            return None
    if name in code.co_names or name not in code.co_varnames + code.co_cellvars:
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
def defined(text: str, names: tuple[tuple[str, Any], ...] = _NAMES) -> Definition:
    """One of our own functions, from its text and the values of its free names."""
    namespace: dict[str, Any] = dict(names)
    exec(compile("function = " * text.startswith("lambda") + text, "<sievegraph>", "exec"), namespace)
    return Definition(namespace["function"], Source(text), is_ours=True)


def stand_in(function: Any) -> Definition | None:
    """A Python definition of a library function, which the compiler can inline."""
    if (isinstance(function, BuiltinFunctionType) or function is random.uniform) and function in _STAND_INS:
        return defined(_STAND_INS[function])
    if isinstance(function, operator.attrgetter | operator.itemgetter):
        keys = function.__reduce__()[1]
        if isinstance(function, operator.attrgetter):
            paths = [
                "".join(f"[{name!r}]" if not name.isidentifier() else f".{name}" for name in key.split("."))
                for key in keys
            ]
        elif all(type(key) in (str, int) for key in keys):
            paths = [f"[{key!r}]" for key in keys]
        else:
            return None
        return defined("lambda a, /: (" + ", ".join("a" + path for path in paths) + ")")
    name = getattr(function, "__name__", "")
    if name in _PANDAS_STAND_INS and function is getattr(sys.modules.get("pandas"), name, None):
        return defined(_PANDAS_STAND_INS[name])
    return None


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
    if scope := function if isinstance(function, Definition) else stand_in(function):
        return Inline(scope.source.text, scope, True)
    if forward := forwarded(function):
        return forward
    if id(function) in _TEXTUAL:
        return Library(_TEXTUAL[id(function)], _TEXTUAL[id(function)])
    if isinstance(function, BuiltinFunctionType) and type(owner := function.__self__) in (str, re.Pattern):
        unbound = getattr(type(owner), function.__name__)
        if id(unbound) in _TEXTUAL:
            return Forward(unbound, (owner,), {})
    builtin = next((name for known, name in _BUILTINS.items() if known is function), None)
    return Library(builtin or name_of(function), builtin, is_test(function))
