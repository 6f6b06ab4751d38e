"""What the operations of a function mean where that is more than CPython's meaning. docs/filters.md says it.

`rewriting` makes the code that CPython runs for us call these in place of its operators.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from .._errors import warn
from . import numpy_values
from .library import Entry, Gives, entry_of
from .missing import MISSING, is_gap, marks_a_gap, plain
from .numpy_values import NUMBERS, SCALARS, python_number, python_time

_SUBSCRIPT = Entry()
_BINARY = {
    **{"Add": "add", "Sub": "sub", "Mult": "mul", "MatMult": "matmul", "Div": "truediv", "Mod": "mod"},
    **{"FloorDiv": "floordiv", "Pow": "pow", "LShift": "lshift", "RShift": "rshift"},
    **{"BitOr": "or", "BitXor": "xor", "BitAnd": "and"},
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, f"__{method}__") for name, method in _BINARY.items()},
    **{f"{name}=": getattr(operator, f"__i{method}__") for name, method in _BINARY.items()},
    **{"USub": operator.neg, "UAdd": operator.pos, "Invert": operator.invert},
    **{"Eq": operator.eq, "NotEq": operator.ne, "Lt": operator.lt, "LtE": operator.le},
    **{"Gt": operator.gt, "GtE": operator.ge},
}


is_running = ContextVar("is_running", default=False)
"""Whether this call comes from inside a function of the elements."""


class running:
    """Sets `is_running`. A class, because this is entered for every term of an interpreted product."""

    def __enter__(self) -> None:
        self._token = is_running.set(True)

    def __exit__(self, *_: object) -> None:
        is_running.reset(self._token)


def _holds_numpy(value: Any) -> bool:
    return any(map(_holds_numpy, value)) if type(value) is tuple else type(value) in SCALARS


def _is_same(a: Any, b: Any) -> bool:
    if a is MISSING or b is MISSING:
        return all(is_gap(value) or marks_a_gap(value) for value in (a, b))
    return python_number(a) is python_number(b) if bool in (type(a), type(b)) else a is b


def _is_in(item: Any, container: Any) -> bool:
    item = python_number(item) if _holds_numpy(item) else item
    try:
        found = item in container
    except TypeError:
        if item is MISSING:
            return False
        raise
    # NumPy rounds a number to its own type before it compares.
    if found and type(item) in (int, float):
        if type(container) is np.ndarray:
            return item in container[container == item].tolist()
        if type(container) in (list, tuple):
            return item in map(python_number, container)
    return found


def _compared(left: Any, name: str, right: Any) -> Any:
    if name in ("Is", "IsNot"):
        return _is_same(left, right) == (name == "Is")
    if name in ("In", "NotIn"):
        return _is_in(left, right) == (name == "In")
    if not (_holds_numpy(left) or _holds_numpy(right)):
        return _OPERATORS[name](left, right)
    if tuple in (type(left), type(right)):
        return _OPERATORS[name](python_number(left), python_number(right))
    return numpy_values.operate(_OPERATORS[name], [python_time(left, right), python_time(right, left)])


def _call_with_gaps(function: Any, entry: Entry, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if not any(argument is MISSING for argument in (*arguments, *keywords.values())):
        return function(*arguments, **keywords)
    if isinstance(entry.missing, Gives):
        return entry.missing.value
    if entry.missing == "none as key":
        arguments = *map(plain, arguments[:1]), *arguments[1:]
    elif entry.missing != "itself":
        arguments, keywords = plain(arguments), {name: plain(value) for name, value in keywords.items()}
    try:
        return MISSING if entry.missing == "propagates" else function(*arguments, **keywords)
    except TypeError:
        return MISSING


def _watched_key(key: Callable[[Any], Any] | None, item: Any) -> Any:
    rank = item if key is None else key(item)
    if rank is MISSING or (type(rank) is tuple and any(part is MISSING for part in rank)):
        warn(
            "min, max or sorted met a missing value. That is neither less nor greater than any other, so the answer "
            "depends on where it stands. Leave such items out, as in `if e.amount is not None`"
        )
    return rank


class Rules:
    """The operations. Subclasses decide what may be called, and how."""

    nothing = None
    plain = staticmethod(plain)
    number = staticmethod(python_number)

    def operate(self, name: str, *operands: Any) -> Any:
        if SCALARS.isdisjoint(map(type, operands)):
            return _OPERATORS[name](*operands)
        return numpy_values.operate(_OPERATORS[name], operands)

    def compare(self, left: Any, name: str, right: Any, *rest: tuple[str, Callable[[], Any]]) -> Any:
        outcome = _compared(left, name, right)
        return self.compare(right, rest[0][0], rest[0][1](), *rest[1:]) if rest and outcome else outcome

    def compare_with_itself(self, left: Any, name: str, right: Any) -> Any:
        """`x != x` is a test for NaN."""
        return name == "NotEq" if left is MISSING else _compared(left, name, right)

    def subscript(self, container: Any, key: Any) -> Any:
        keys = key if type(key) is tuple else (key,)
        if isinstance(container, np.ndarray) and any(part is MISSING for part in keys):
            return MISSING
        return _call_with_gaps(operator.getitem, _SUBSCRIPT, (container, key), {})

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if function is MISSING:
            return MISSING
        entry = entry_of(function)
        if entry.callback == "first" and arguments and callable(arguments[0]):
            arguments = partial(self.call, arguments[0]), *arguments[1:]
        elif entry.callback == "key" and callable(keywords.get("key")):
            keywords["key"] = partial(self.call, keywords["key"])
        if entry.compares_items and len(arguments) == 1:
            keywords["key"] = partial(_watched_key, keywords.get("key"))
        if entry.numbers == "items" and (len(arguments) == 1 or function is sum):
            arguments = (*(map(python_number, items) for items in arguments[:1]), *arguments[1:])
        if entry.numbers:
            arguments = tuple(item.item() if type(item) in NUMBERS else item for item in arguments)
            keywords = {name: python_number(value) for name, value in keywords.items()}
        result = _call_with_gaps(entry.in_python or function, entry, arguments, keywords)
        return numpy_values.computed(result) if entry.is_numpy else result


def compares_with_itself(node: ast.AST) -> bool:
    match node:
        case ast.Compare(left, [ast.Eq() | ast.NotEq()], [right]):
            return ast.dump(left) == ast.dump(right)
    return False
