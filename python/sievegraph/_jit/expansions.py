"""Writes a call that has no machine code of its own as Python source, which the compiler then inlines."""

from __future__ import annotations

import bisect
import math
import re
import string
import sys
import textwrap
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import count, pairwise
from typing import Any

import numpy as np

from . import look_ups
from .authors import is_degree_view, is_installed, is_users
from .callees import defined
from .library import numpy_functions, time_functions
from .library.calls import Argument
from .missing import MISSING
from .rules import is_numpy_function

_NAMES = (
    *{
        "inf": math.inf,
        "nan": math.nan,
        "sqrt": math.sqrt,
        "copysign": math.copysign,
        "gcd": math.gcd,
    }.items(),
    *{"MICROSECOND": timedelta(microseconds=1), "MISSING": MISSING, "loops": numpy_functions.Loops()}.items(),
    *{"get": look_ups.get, "columns": look_ups.columns, "hypot": math.hypot}.items(),
)
_SAMPLES: dict[type, Any] = {date: date.min, datetime: datetime.min}


def _type_of(argument: Argument, *, saw_subclass: bool) -> type | None:
    """A number or time from a captured container may have been NumPy's, or a member of an enum."""
    if argument.kind in (bool, int, float):
        return argument.kind if argument.value or not saw_subclass else None
    if argument.kind in (datetime, timedelta) and (saw_subclass or argument.value < 1000):
        return None
    return None if argument.kind is object else argument.kind


def _instance_test(argument: Argument, kinds: Any, *, saw_subclass: bool) -> str | None:
    if argument.kind is datetime and kinds in (datetime, date):
        return "return True"
    if (kind := _type_of(argument, saw_subclass=saw_subclass)) is None:
        return None
    try:
        return f"return {isinstance(_SAMPLES.get(kind) or kind(), kinds)}"
    except TypeError:
        return None


def _fields(
    layout: str, given: list[Argument], keywords: dict[str, Argument], positions: Iterator[int]
) -> str:
    """`str.format` as a sum of texts. Raises `LookupError` or `ValueError` where that will not do."""
    pieces = []
    for literal, name, spec, conversion in string.Formatter().parse(layout):
        pieces += [repr(literal)] if literal else []
        if name is not None:
            value = keywords[name] if name.isidentifier() else given[int(name) if name else next(positions)]
            if conversion:
                raise ValueError(conversion)
            pieces.append(f"format({value}, {_fields(spec or '', given, keywords, positions)})")
    return " + ".join(pieces) or "''"


def _str_format(given: list[Argument], keywords: dict[str, Argument]) -> str | None:
    layout = given[0].value
    mixes_numbering = given[0].kind is str and re.search(r"{[:}]", layout) and re.search(r"{\d", layout)
    if not given[0].is_static or given[0].kind is not str or mixes_numbering:
        return None
    try:
        return f"return {_fields(layout, given[1:], keywords, count())}"
    except (LookupError, ValueError):
        return None


def _of_time(name: str, owner: Argument, given: list[Argument], keywords: dict[str, Argument]) -> str | None:
    if owner.kind not in (date, datetime) or owner.is_static:
        return None
    if keywords:
        return time_functions.replaced(owner, keywords) if name == "replace" and not given else None
    if name == "isoformat" and not given:
        return time_functions.iso(owner, "T")
    if name == "isocalendar" and not given:
        return time_functions.iso_calendar(owner)
    if name in ("strftime", "format") and len(given) == 1 and given[0].is_static and given[0].kind is str:
        is_plain = name == "format" and not given[0].value
        return time_functions.iso(owner, " ") if is_plain else time_functions.formatted(owner, given[0].value)
    return None


def _networkx_name(value: Any) -> str:
    return type(value).__name__ if type(value).__module__.startswith("networkx.") else ""


def _are_few_and_sorted(edges: Argument) -> bool:
    if not edges.is_static or edges.kind not in (list, tuple) or not 0 < len(edges.value) <= 64:
        return False
    are_numbers = set(map(type, edges.value)) <= {int, float}
    return are_numbers and all(a <= b for a, b in pairwise([*edges.value, math.inf]))


def _of_call(
    function: Any, given: list[Argument], keywords: dict[str, Argument], *, saw_subclass: bool
) -> str | None:
    is_numpy = is_numpy_function(function) or function is np.float64 or function is np.int64
    if any(argument.tag == "missing" for argument in (*given, *keywords.values())):
        if function is np.nan_to_num and given and given[0].tag == "missing":
            return f"return float({keywords.get('nan', 0)})"
        is_refused = function is timedelta or (
            type(function) is np.ufunc and not numpy_functions.is_test(function)
        )
        # The interpreter decides the others, if they occur.
        return "return MISSING" if is_refused else "raise"
    if is_numpy:
        return numpy_functions.source_of(function, given, keywords)
    if function is timedelta:
        return time_functions.duration(given, keywords)
    is_whole = all(argument.kind is int for argument in keywords.values())
    if function is getattr(sys.modules.get("pandas"), "Timedelta", None) and is_whole and not given:
        return time_functions.duration(given, keywords)
    if function is str.format and given:
        return _str_format(given, keywords)
    if getattr(function, "__self__", None) is datetime and function.__name__.endswith("fromtimestamp"):
        return time_functions.from_timestamp(function, given, keywords)
    match given if not keywords else None:
        case [value, kinds] if function is isinstance and kinds.is_static:
            return _instance_test(value, kinds.value, saw_subclass=saw_subclass)
        case [value] if function is type and (kind := _type_of(value, saw_subclass=saw_subclass)):
            return f"return {kind.__name__}" if kind.__module__ == "builtins" else None
        case [separator, items] if function is str.join and items.kind in (list, tuple):
            return (
                f"text = ''\nfor at, item in enumerate({items}):\n"
                f"    text = text + {separator} + item if at else text + item\nreturn text"
            )
        case [edges, x] if function is bisect.bisect_right and _are_few_and_sorted(edges):
            return f"return sum(1 for edge in {edges} if not {x} < edge)"
        case [edges, x] if function is bisect.bisect_left and _are_few_and_sorted(edges):
            return f"return sum(1 for edge in {edges} if edge < {x})"
        case [_, node, _] if is_degree_view(function) and node.kind is int:
            # NetworkX gets here only for a node that is not in the graph.
            return "raise"
        case [p, q] if function is math.dist:
            return (
                f"(px, py), (qx, qy) = {p}, {q}\nreturn hypot(float(px) - float(qx), float(py) - float(qy))"
            )
    return None


def _overload(name: str, container: Any, key: Argument) -> Any:
    """For `container[key]` and `key in container`."""
    if look_ups.is_result(container) and name == "__contains__":
        return "return get(a0, a1) is not None"
    if look_ups.pandas_part(container)[0] == "frame" and name == "__getitem__" and key.kind is tuple:
        return "row, column = a1\nreturn columns(a0)[column].loc[row]"
    if is_degree_view(type(container)) and name == "__getitem__" and key.kind is int:
        return "return dict(a0)[a1]"
    # These views only wrap dicts, unless they are filtered.
    inner = {"Graph": "_adj", "DiGraph": "_adj", "AdjacencyView": "_atlas", "AtlasView": "_atlas"}
    field = inner.get(_networkx_name(container), "")
    if type(getattr(container, field, None)) is dict and key.kind is int:
        return f"return a0.{field}[a1]" if name == "__getitem__" else f"return a1 in a0.{field}"
    method: Any = getattr(type(container), name, None)
    # A library's container is trusted to have no side effects, so CPython can ask it once per text.
    is_trusted = is_users(method) and is_installed(method) and key.kind in (str, object)
    return method if is_users(method) and not is_trusted else None


def expansion(name: str, described: list[tuple[str, Any]], keywords: list[str], *, saw_subclass: bool) -> Any:
    """Something to call with all the arguments in order, or `None`.

    `name` is "call", if the first argument is the function; or else a method of that argument.
    """
    owner, *rest = arguments = [Argument(f"a{at}", *argument) for at, argument in enumerate(described)]
    given = rest[: len(rest) - len(keywords)]
    named = dict(zip(keywords, rest[len(given) :], strict=True))
    if name == "call":
        body = _of_call(owner.value, given, named, saw_subclass=saw_subclass)
    elif name.startswith("__"):
        body = _overload(name, owner.value, *given)
    else:
        body = _of_time(name, owner, given, named)
    if not isinstance(body, str):
        return body
    return defined(
        f"def function({', '.join(map(str, arguments))}):\n{textwrap.indent(body, '    ')}", _NAMES
    )
