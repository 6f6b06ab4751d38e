"""The built-in functions, and those of the standard library that are not about time."""

from __future__ import annotations

import bisect
import builtins
import enum
import math
import operator
import random
import re
import string
import sys
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import chain, combinations, count, pairwise, product
from types import MethodDescriptorType
from typing import Any

from ..missing import MISSING
from .calls import Argument, Call, by_position
from .registry import (
    NAMES,
    PURE,
    UNKNOWN,
    Entry,
    Gives,
    define,
    define_by_name,
    define_family,
    define_methods,
    define_modules,
)

NAMES.update(MISSING=MISSING, inf=math.inf, nan=math.nan, random=random.random)
NAMES.update(trunc=math.trunc, copysign=math.copysign, gcd=math.gcd, hypot=math.hypot, sqrt=math.sqrt)
_SAMPLES: dict[type, Any] = {date: date.min, datetime: datetime.min}
_OF_NUMBERS = Entry(numbers="arguments")
_REDUCTION = Entry(missing="itself", numbers="items", callback="key")


def _intrinsics(module: Any, names: str, entry: Entry = PURE) -> None:
    for name in names.split():
        qualified = name if module is builtins else f"{module.__name__}.{name}"
        define([getattr(module, name)], entry._replace(intrinsic=qualified))


def _type_of(value: Argument, call: Call) -> type | None:
    """A number or time from a captured container may have been NumPy's, or a member of an enum."""
    if value.kind in (bool, int, float):
        return value.kind if value.value or not call.saw_subclass else None
    if value.kind in (datetime, timedelta) and (call.saw_subclass or value.value < 1000):
        return None
    return None if value.kind is object else value.kind


@by_position
def _isinstance(call: Call, value: Argument, kinds: Argument) -> str | None:
    if not kinds.is_static:
        return None
    if value.kind is datetime and kinds.value in (datetime, date):
        return "return True"
    if (kind := _type_of(value, call)) is None:
        return None
    try:
        return f"return {isinstance(_SAMPLES.get(kind) or kind(), kinds.value)}"
    except TypeError:
        return None


@by_position
def _type(call: Call, value: Argument) -> str | None:
    kind = _type_of(value, call)
    return f"return {kind.__name__}" if kind and kind.__module__ == "builtins" else None


define([ascii, bin, bytes, chr, complex, dict, hash, hex, issubclass, oct, ord, repr, slice], PURE)
define([bytes.maketrans, str.maketrans], PURE)
define([isinstance], Entry(overload=_isinstance))
define([type], Entry(overload=_type))
define([divmod], _OF_NUMBERS._replace(definition="lambda a, b, /: (a // b, a % b)"))
_intrinsics(builtins, "bool enumerate float frozenset hasattr int len list range reversed set str tuple zip")
_intrinsics(builtins, "abs format pow round", _OF_NUMBERS)
_intrinsics(builtins, "all any getattr next", Entry(missing="itself"))
_intrinsics(builtins, "iter", UNKNOWN)
_intrinsics(builtins, "filter map", Entry(callback="first"))
_intrinsics(builtins, "sum", _REDUCTION)
_intrinsics(builtins, "max min", _REDUCTION._replace(compares_items=True))
_intrinsics(builtins, "sorted", _REDUCTION._replace(missing="none", compares_items=True))
_intrinsics(dict, "get", Entry(missing="none as key"))
define_methods((str, bytes, int, float, tuple, frozenset, range, re.Pattern, re.Match), None, PURE)
define_family(lambda function: PURE if isinstance(function, enum.EnumMeta) else None)
define_modules("decimal fnmatch fractions ipaddress re statistics unicodedata urllib.parse _bisect", PURE)
define_by_name("ipaddress", "ip_address", Entry(intrinsic="ip_address"))
define_by_name("json", "loads", PURE)
define_by_name("zlib", "adler32 crc32", PURE)
define_by_name("base64", "b16encode b16decode b64encode b64decode urlsafe_b64encode urlsafe_b64decode", PURE)
define_by_name("html", "escape unescape", PURE)
define_by_name("string", "capwords", PURE)
define_by_name("textwrap", "fill shorten wrap", PURE)
define_by_name("uuid", "uuid3 uuid5", PURE)
_DIGESTS = "_hashlib _md5 _sha1 _sha2 _sha256 _sha512 _sha3 _blake2"
define_modules(_DIGESTS, PURE)
define_methods(lambda owner: owner.__module__ in _DIGESTS.split(), "update", UNKNOWN)
define_by_name("posixpath", "basename dirname splitext", PURE)


@by_position
def _distance(_: Call, p: Argument, q: Argument) -> str:
    return f"(px, py), (qx, qy) = {p}, {q}\nreturn hypot(float(px) - float(qx), float(py) - float(qy))"


_IS_CLOSE = """def function(a, b, *, rel_tol=1e-9, abs_tol=0.0):
    assert not (rel_tol < 0 or abs_tol < 0)
    a, b = copysign(a, a), copysign(b, b)
    gap = abs(b - a)
    return a == b or gap < 1e999 and (gap <= abs(rel_tol * b) or gap <= abs(rel_tol * a) or gap <= abs_tol)
"""
define_modules("math", _OF_NUMBERS)
_intrinsics(math, "acos acosh asin asinh atan atan2 atanh cos cosh sin sinh tan tanh hypot", _OF_NUMBERS)
_intrinsics(math, "cbrt erf erfc exp exp2 expm1 log log10 log1p log2 pow sqrt", _OF_NUMBERS)
_intrinsics(math, "ceil copysign fabs floor fmod gcd trunc", _OF_NUMBERS)
_intrinsics(math, "isnan", _OF_NUMBERS._replace(missing=Gives(True)))
_intrinsics(math, "isfinite isinf", _OF_NUMBERS._replace(missing=Gives(False)))
_intrinsics(math, "prod", _REDUCTION)
define([math.dist], _OF_NUMBERS._replace(overload=_distance))
define([math.isclose], _OF_NUMBERS._replace(definition=_IS_CLOSE))
# copysign(x, x) is x as a float, and refuses what is not a real number, as these functions do.
define([math.degrees], _OF_NUMBERS._replace(definition=f"lambda x, /: copysign(x, x) * {180 / math.pi!r}"))
define([math.radians], _OF_NUMBERS._replace(definition=f"lambda x, /: copysign(x, x) * {math.pi / 180!r}"))


def _unless_any_is_missing(module: str, name: str) -> Entry:
    def reduced(items: Any, /, *others: Any, **keywords: Any) -> Any:
        listed = list(items)
        if items is MISSING or any(item is MISSING for item in listed):
            return MISSING
        return getattr(sys.modules[module], name)(listed, *others, **keywords)

    return Entry(missing="itself", intrinsic=f"{module}.{name}", in_python=reduced)


define([math.fsum], _unless_any_is_missing("math", "fsum"))
for _name in ("fmean", "median", "median_low", "median_high"):
    define_by_name("statistics", _name, _unless_any_is_missing("statistics", _name))


@by_position
def _pairs(_: Call, items: Argument) -> str:
    return f"items = tuple({items})\nreturn zip(items, items[1:])"


def _chain(call: Call) -> str | None:
    parts = "".join(f"{part}, " for part in call.given)
    return None if call.keywords else f"return (item for part in ({parts}) for item in part)"


@by_position
def _combinations(_: Call, items: Argument, size: Argument) -> str | None:
    pairs = f"items = tuple({items})\nreturn ((a, b) for at, a in enumerate(items) for b in items[at + 1:])"
    return pairs if size.is_static and size.kind is int and size.value == 2 else None


@by_position
def _product(_: Call, left: Argument, right: Argument) -> str:
    return f"left, right = tuple({left}), tuple({right})\nreturn ((a, b) for a in left for b in right)"


define([chain], UNKNOWN._replace(overload=_chain))
define([combinations], UNKNOWN._replace(overload=_combinations))
define([product], UNKNOWN._replace(overload=_product))
define([pairwise], UNKNOWN._replace(overload=_pairs))
define([random.random], UNKNOWN._replace(intrinsic="random"))
define([random.uniform], UNKNOWN._replace(definition="lambda a, b: a + (b - a) * random()"))


def _bisection(test: str) -> Entry:
    @by_position
    def counted(_: Call, edges: Argument, x: Argument) -> str | None:
        if not edges.is_static or edges.kind not in (list, tuple) or not 0 < len(edges.value) <= 64:
            return None
        are_numbers = set(map(type, edges.value)) <= {int, float}
        is_sorted = are_numbers and all(a <= b for a, b in pairwise([*edges.value, math.inf]))
        return f"return sum(1 for edge in {edges} if {test.format(x)})" if is_sorted else None

    return Entry(overload=counted)


define([bisect.bisect_right], _bisection("not {} < edge"))
define([bisect.bisect_left], _bisection("edge < {}"))

_BINARY = {
    **{"add": "+", "sub": "-", "mul": "*", "truediv": "/", "floordiv": "//", "mod": "%", "pow": "**"},
    **{"and_": "&", "or_": "|", "xor": "^", "lshift": "<<", "rshift": ">>", "is_": "is", "is_not": "is not"},
    **{"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="},
}
_OPERATORS = {
    **{name: f"a, b, /: a {symbol} b" for name, symbol in _BINARY.items()},
    **{"neg": "a, /: -a", "pos": "a, /: +a", "invert": "a, /: ~a", "inv": "a, /: ~a", "not_": "a, /: not a"},
    **{
        "truth": "a, /: bool(a)",
        "abs": "a, /: abs(a)",
        "contains": "a, b, /: b in a",
        "getitem": "a, b, /: a[b]",
    },
}
for _name, _text in _OPERATORS.items():
    define([getattr(operator, _name)], UNKNOWN._replace(definition=f"lambda {_text}"))


define([operator.attrgetter, operator.itemgetter], PURE)


@define_family
def _getter(function: Any) -> Entry | None:
    if not isinstance(function, operator.attrgetter | operator.itemgetter):
        return None
    keys = function.__reduce__()[1]
    if isinstance(function, operator.attrgetter):
        paths = [
            "".join(f".{name}" if name.isidentifier() else f"[{name!r}]" for name in key.split("."))
            for key in keys
        ]
    elif all(type(key) in (str, int) for key in keys):
        paths = [f"[{key!r}]" for key in keys]
    else:
        return None
    return UNKNOWN._replace(definition="lambda a, /: (" + ", ".join("a" + path for path in paths) + ")")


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


def _format(call: Call) -> str | None:
    if not call.given or not call.given[0].is_static or call.given[0].kind is not str:
        return None
    layout = call.given[0].value
    if re.search(r"{[:}]", layout) and re.search(r"{\d", layout):  # it mixes the two ways to number fields
        return None
    try:
        return f"return {_fields(layout, call.given[1:], call.keywords, count())}"
    except (LookupError, ValueError):
        return None


@by_position
def _percent(call: Call, values: Argument) -> str | None:
    """`%` as a sum of texts."""
    pieces, names = [], list[str]()
    for literal, flags, width, places, letter in re.findall(
        r"([^%]+)|%([-+0]?)([1-9]\d*)?(\.\d+)?(.?)", call.subject.value, re.S
    ):
        if literal or (letter == "%" and not flags + width + places):
            pieces.append(repr(literal or "%"))
            continue
        if (
            letter not in ("s", "d", "i", "f")
            or (places and letter != "f")
            or (letter == "s" and flags in ("+", "0"))
        ):
            return None
        names.append(name := f"item{len(names)}")
        value = {"s": f"str({name})", "f": f"copysign({name}, {name})"}.get(letter, f"trunc({name})")
        side = "<" if flags == "-" else flags or ">" * bool(width)
        pieces.append(f"format({value}, '{side}{width}{places}{'f' * (letter == 'f')}')")
    if not names or not (
        values.kind is tuple or (len(names) == 1 and values.kind in (bool, int, float, type(None)))
    ):
        return None
    # The interpreter decides what a missing value gives.
    checks = "".join(f"assert {name} is not None\n" for name in names)
    return f"{', '.join(names)}{',' * (values.kind is tuple)} = {values}\n{checks}return {' + '.join(pieces)}"


@by_position
def _join(_: Call, separator: Argument, items: Argument) -> str | None:
    step = f"text = text + {separator} + item if at else text + item"
    statements = f"text = ''\nfor at, item in enumerate({items}):\n    {step}\nreturn text"
    return statements if items.kind in (list, tuple) else None


_intrinsics(
    str, " ".join(name for name, method in vars(str).items() if isinstance(method, MethodDescriptorType))
)
_intrinsics(str, "format", Entry(overload=_format))
define_methods(lambda owner: owner is str, "__mod__", Entry(overload=_percent))
_intrinsics(str, "join", Entry(overload=_join))
for _name in ("search", "match", "fullmatch"):
    define([getattr(re, _name)], Entry(intrinsic=f"re.{_name}"))
    define([getattr(re.Pattern, _name)], Entry(intrinsic=f"re.Pattern.{_name}"))
