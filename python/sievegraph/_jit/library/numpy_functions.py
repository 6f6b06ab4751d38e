"""NumPy's functions of single numbers, as Python source.

Most call the inner loop that NumPy itself runs, which differs from the C library in the last bit on some
processors. Where a source raises or overflows, the interpreter gets NumPy's own answer.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from datetime import date, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from ..answers import UfuncLoop
from ..missing import is_gap, plain
from .calls import Argument, Call, bound, by_position
from .registry import NAMES, PURE, Entry, Gives, define, define_family, define_methods

_COMPARISONS = {"equal": "==", "not_equal": "!=", "less": "<", "less_equal": "<="}
_COMPARISONS |= {"greater": ">", "greater_equal": ">="}
_EXACT = {
    **{name: f"x {symbol} y" for name, symbol in _COMPARISONS.items()},
    **{"add": "x + y", "subtract": "x - y", "multiply": "x * y", "square": "x * x"},
    **{"negative": "-x", "positive": "x", "absolute": "abs(x)"},
    **{"isnan": "x != x", "isinf": "abs(x) == inf", "isfinite": "abs(x) < inf"},
    **{"logical_not": "not x", "logical_and": "bool(x) & bool(y)", "logical_or": "bool(x) | bool(y)"},
    **{"logical_xor": "bool(x) ^ bool(y)"},
}
_OF_FLOATS = _EXACT | {
    "fabs": "abs(x)",
    "sqrt": "sqrt(x) if x >= 0 else nan",
    "signbit": "copysign(1, x) < 0",
}
_OF_INTEGERS = _EXACT | {
    **{"floor": "x", "ceil": "x", "trunc": "x", "sign": "int(x > 0) - int(x < 0)", "gcd": "gcd(x, y)"},
    **{"maximum": "max(x, y)", "fmax": "max(x, y)", "minimum": "min(x, y)", "fmin": "min(x, y)"},
    **{
        "floor_divide": "x // y if y else 0",
        "remainder": "x % y if y else 0",
        "power": "x ** y if y >= 0 else 1 // 0",
    },
    **{"bitwise_and": "x & y", "bitwise_or": "x | y", "bitwise_xor": "x ^ y"},
}
_OF_BOOLS = {name: body for name, body in _EXACT.items() if name.startswith(("logical", "is"))}
_DTYPES = {bool: np.dtype(bool), int: np.dtype(np.int64), float: np.dtype(np.float64)}


class _Loops:
    def __getattr__(self, name: str) -> UfuncLoop:
        return UfuncLoop(getattr(np, name))


def _is_test(function: Any) -> bool:
    """Whether it gives a NumPy bool, to which `~` means `not`."""
    name = getattr(function, "__name__", "")
    is_bool = name.startswith(("is", "logical")) or name in _COMPARISONS
    return is_bool and function is vars(np).get(name)


def _is_number(argument: Argument) -> bool:
    fits = not (argument.is_static and argument.kind is int) or -(2**63) <= argument.value < 2**63
    return argument.kind in _DTYPES and fits


def _on_numbers(overload: Callable[[Call], str | None]) -> Callable[[Call], str | None]:
    return lambda call: (
        overload(call) if all(map(_is_number, [*call.given, *call.keywords.values()])) else None
    )


@_on_numbers
def _of_ufunc(call: Call) -> str | None:
    ufunc, given = call.subject.value, call.given
    name = ufunc.__name__
    if (
        id(ufunc) != id(vars(np).get(name))
        or (ufunc.nin, ufunc.nout) != (len(given), 1)
        or ufunc.signature
        or call.keywords
    ):
        return None
    try:
        *inputs, output = ufunc.resolve_dtypes((*(_DTYPES[argument.kind] for argument in given), None))
    except TypeError:
        return None
    kind = next((kind for kind, dtype in _DTYPES.items() if set(inputs) == {dtype}), None)
    if kind is None:
        return None
    body = {bool: _OF_BOOLS, int: _OF_INTEGERS, float: _OF_FLOATS}[kind].get(name)
    variables = ", ".join("xy"[: len(given)])
    if body is None and kind is float and output == _DTYPES[float]:
        body = f"loops.{name}({variables})"
    values = ", ".join(f"{kind.__name__}({argument})" for argument in given)
    return body and f"{variables} = {values}\nreturn {body}"


def _widest(arguments: list[Argument]) -> str:
    return max((argument.kind for argument in arguments), key=list(_DTYPES).index).__name__


def _clipped(call: Call) -> str | None:
    names = "a min max" if {"min", "max"} & call.keywords.keys() else "a a_min a_max"
    if not (arguments := bound(names, call, 1 if "a_min" not in names else 3)):
        return None
    ends = [arguments.get(name) for name in names.split()[1:]]
    ends = [end if end and end.kind is not type(None) else None for end in ends]
    numbers = [arguments["a"], *filter(None, ends)]
    if not all(map(_is_number, numbers)) or len(numbers) == 1 or (kind := _widest(numbers)) == "bool":
        return None
    steps = [
        f"if not x {symbol} {kind}({end}) and x == x: x = {kind}({end})"
        for end, symbol in zip(ends, (">=", "<="), strict=True)
        if end
    ]
    return "\n".join([f"x = {kind}({numbers[0]})", *steps, "return x"])


@_on_numbers
def _rounded(call: Call) -> str | None:
    if not (arguments := bound("a decimals", call, 1)):
        return None
    x, decimals = arguments["a"], arguments.get("decimals")
    if decimals and not (decimals.is_static and decimals.kind is int and 0 <= decimals.value <= 22):
        return None
    scale = 10.0 ** int(decimals.value if decimals else 0)
    return {int: f"return {x}", float: f"return loops.rint({x} * {scale}) / {scale}"}.get(x.kind)


@by_position
def _mean(_: Call, x: Argument) -> str | None:
    # NumPy adds up longer ones in pairs. `+ 0.0` refuses text, as NumPy does.
    statements = (
        f"assert 0 < len({x}) < 8 and None not in {x}\nreturn sum(item + 0.0 for item in {x}) / len({x})"
    )
    return statements if x.kind in (list, tuple) else None


@_on_numbers
def _is_close(call: Call) -> str | None:
    if not (arguments := bound("a b rtol atol", call, 2)):
        return None
    margin = f"{arguments.get('atol', 1e-8)} + {arguments.get('rtol', 1e-5)} * abs(y)"
    values = f"x, y = float({arguments['a']}), float({arguments['b']})"
    return f"{values}\nreturn abs(x - y) <= {margin} and abs(y) < inf or x == y"


@_on_numbers
def _made_finite(call: Call) -> str | None:
    if len(call.given) != 1 or not call.keywords.keys() <= {"nan"}:
        return None
    most = np.finfo(np.float64).max.item()
    finite = f"float({call.keywords.get('nan', 0)}) if x != x else max({-most}, min(x, {most}))"
    return f"x = {call.given[0]}\nreturn {finite if call.given[0].kind is float else 'x'}"


def _nan_to_num(call: Call) -> str | None:
    is_missing = call.given and call.given[0].tag == "missing"
    return f"return float({call.keywords.get('nan', 0)})" if is_missing else _made_finite(call)


def _nan_to_num_in_python(*arguments: Any, **keywords: Any) -> Any:
    first: Any = [math.nan if is_gap(value) else value for value in arguments[:1]]
    return np.nan_to_num(
        *first, *map(plain, arguments[1:]), **{name: plain(value) for name, value in keywords.items()}
    )


@by_position
def _is_nat(_: Call, time: Argument) -> str | None:
    return "return False" if time.tag in ("naive", "aware", "date", "duration") else None


def _is_nat_in_python(*arguments: Any, **keywords: Any) -> Any:
    is_pythons = len(arguments) == 1 and isinstance(arguments[0], date | timedelta)
    return np.bool_(arguments[0] != arguments[0]) if is_pythons else np.isnat(*arguments, **keywords)


@_on_numbers
@by_position
def _where(_: Call, condition: Argument, yes: Argument, no: Argument) -> str:
    return f"return {_widest([yes, no])}({yes} if {condition} else {no})"


def _conversion(kind: str) -> Entry:
    return Entry(overload=_on_numbers(by_position(lambda _, x: f"return {kind}({x})")))


@lru_cache(maxsize=256)
def _ufunc_entry(ufunc: np.ufunc) -> Entry:
    if _is_test(ufunc):
        return _FUNCTION._replace(overload=_of_ufunc, is_numpy_test=True)

    def call(*arguments: Any, **keywords: Any) -> Any:
        if any(argument is None for argument in arguments):
            # NumPy would look for a method of `None`, and so might raise `AttributeError`.
            raise TypeError(f"np.{ufunc.__name__} does not take None")
        return ufunc(*arguments, **keywords)

    return _FUNCTION._replace(overload=_of_ufunc, missing="propagates", in_python=call)


@define_family
def _any_other(function: Any) -> Entry | None:
    if type(function) is np.ufunc:
        return _ufunc_entry(function)
    if isinstance(function, type):
        return PURE if issubclass(function, np.generic) else None
    is_numpy = getattr(function, "__module__", None) == "numpy"
    return _FUNCTION._replace(is_pure=False, is_numpy_test=_is_test(function)) if is_numpy else None


NAMES.update(loops=_Loops())
_FUNCTION = Entry(numbers="arguments", is_numpy=True)
_TEST = _FUNCTION._replace(is_numpy_test=True)
define(
    [np.all, np.any, np.array, np.asarray, np.average, np.dot, np.max, np.median, np.min, np.prod], _FUNCTION
)
define(
    [np.nanmax, np.nanmean, np.nanmedian, np.nanmin, np.percentile, np.quantile, np.std, np.sum, np.var],
    _FUNCTION,
)
define([np.isin], _TEST)
define([np.isclose], _TEST._replace(overload=_is_close))
define([np.isnan], _TEST._replace(overload=_of_ufunc, missing=Gives(np.True_)))
define([np.isinf, np.isfinite], _TEST._replace(overload=_of_ufunc, missing=Gives(np.False_)))
define([np.isnat], _TEST._replace(overload=_is_nat, missing=Gives(np.True_), in_python=_is_nat_in_python))
define(
    [np.nan_to_num],
    _FUNCTION._replace(overload=_nan_to_num, missing="itself", in_python=_nan_to_num_in_python),
)
define([np.clip], _FUNCTION._replace(overload=_clipped))
define([np.mean], _FUNCTION._replace(overload=_mean))
define([np.round, np.around], _FUNCTION._replace(overload=_rounded))
define([np.where], _FUNCTION._replace(overload=_where))
define([np.float64], _conversion("float"))
define([np.int64], _conversion("int"))
define_methods((np.generic,), None, PURE)
