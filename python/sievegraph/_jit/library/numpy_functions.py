"""NumPy's functions of single numbers, as Python source.

Most call the inner loop that NumPy itself runs, which differs from the C library in the last bit on some
processors. Where a source raises or overflows, the interpreter gets NumPy's own answer.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..answers import UfuncLoop
from .calls import Argument, bound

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


class Loops:
    def __getattr__(self, name: str) -> UfuncLoop:
        return UfuncLoop(getattr(np, name))


def is_test(function: Any) -> bool:
    """Whether it gives a NumPy bool, to which `~` means `not`."""
    name = getattr(function, "__name__", "")
    is_bool = name.startswith(("is", "logical")) or name in _COMPARISONS
    return is_bool and function is vars(np).get(name)


def _is_number(argument: Argument) -> bool:
    fits = not (argument.is_static and argument.kind is int) or -(2**63) <= argument.value < 2**63
    return argument.kind in _DTYPES and fits


def _of_ufunc(ufunc: Any, given: list[Argument]) -> str | None:
    name = ufunc.__name__
    if id(ufunc) != id(vars(np).get(name)) or (ufunc.nin, ufunc.nout) != (len(given), 1) or ufunc.signature:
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


def _clipped(given: list[Argument], keywords: dict[str, Argument]) -> str | None:
    names = "a min max" if {"min", "max"} & keywords.keys() else "a a_min a_max"
    if not (arguments := bound(names, given, keywords, 1 if "a_min" not in names else 3)):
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


def _rounded(x: Argument, decimals: Argument | None) -> str | None:
    if decimals and not (decimals.is_static and decimals.kind is int and 0 <= decimals.value <= 22):
        return None
    scale = 10.0 ** int(decimals.value if decimals else 0)
    return {int: f"return {x}", float: f"return loops.rint({x} * {scale}) / {scale}"}.get(x.kind)


def source_of(function: Any, given: list[Argument], keywords: dict[str, Argument]) -> str | None:
    """Statements that return what the function does, if it is compiled for these arguments."""
    if function is np.clip:
        return _clipped(given, keywords)
    if function is np.isnat and len(given) == 1 and given[0].tag in ("naive", "aware", "date", "duration"):
        return "return False"
    if function is np.mean and len(given) == 1 and given[0].kind in (list, tuple) and not keywords:
        # NumPy adds up longer ones in pairs. `+ 0.0` refuses text, as NumPy does.
        x = given[0]
        return (
            f"assert 0 < len({x}) < 8 and None not in {x}\nreturn sum(item + 0.0 for item in {x}) / len({x})"
        )
    if not all(map(_is_number, [*given, *keywords.values()])):
        return None
    if type(function) is np.ufunc:
        return None if keywords else _of_ufunc(function, given)
    if function in (np.round, np.around) and (arguments := bound("a decimals", given, keywords, 1)):
        return _rounded(arguments["a"], arguments.get("decimals"))
    if function is np.isclose and (arguments := bound("a b rtol atol", given, keywords, 2)):
        margin = f"{arguments.get('atol', 1e-8)} + {arguments.get('rtol', 1e-5)} * abs(y)"
        values = f"x, y = float({arguments['a']}), float({arguments['b']})"
        return f"{values}\nreturn abs(x - y) <= {margin} and abs(y) < inf or x == y"
    if function is np.nan_to_num and len(given) == 1 and keywords.keys() <= {"nan"}:
        most = np.finfo(np.float64).max.item()
        finite = f"float({keywords.get('nan', 0)}) if x != x else max({-most}, min(x, {most}))"
        return f"x = {given[0]}\nreturn {finite if given[0].kind is float else 'x'}"
    match function, given, list(keywords):
        case np.where, [condition, yes, no], []:
            return f"return {_widest([yes, no])}({yes} if {condition} else {no})"
        case np.float64, [x], []:
            return f"return float({x})"
        case np.int64, [x], []:
            return f"return int({x})"
    return None
