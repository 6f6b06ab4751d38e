"""The meaning of a missing attribute, for code that CPython runs.

It is `None`, except that where `None` would raise `TypeError` it acts like NaN. `MISSING` does most of
that by its operators; `is`, `in`, subscripts and calls need the code rewritten.
"""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np


class _Missing:
    __array_ufunc__ = None

    def __bool__(self) -> bool:
        return False

    def __eq__(self, other: object) -> bool:
        return other is None or other is self

    def __hash__(self) -> int:
        return hash(None)

    def __repr__(self) -> str:
        return "None"

    def __format__(self, spec: str) -> str:
        return format(None, spec)

    def __iter__(self) -> Iterator[Any]:
        return iter(())

    def __getattr__(self, name: str) -> Any:
        return getattr(None, name)


MISSING: Any = _Missing()
_ARITHMETIC = [
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "pow",
    "lshift",
    "rshift",
    "and",
    "or",
    "xor",
]
for _name in [*_ARITHMETIC, *("r" + name for name in _ARITHMETIC), "neg", "pos", "invert", "getitem"]:
    setattr(_Missing, f"__{_name}__", lambda *_: MISSING)
for _name in ["lt", "le", "gt", "ge", "contains"]:
    setattr(_Missing, f"__{_name}__", lambda *_: False)

_LIKE_NAN: dict[Any, bool] = {math.isnan: True, math.isinf: False, math.isfinite: False}
_HANDLE_IT_THEMSELVES = (min, max, sum, any, all)


def plain(value: Any) -> Any:
    return None if value is MISSING else value


def python_time(value: Any, beside: Any = None) -> Any:
    """NumPy's times as Python's, which they do not compare with. A day is a date only `beside` one."""
    if not isinstance(value, np.datetime64 | np.timedelta64) or np.isnat(value):
        return value
    if isinstance(value, np.datetime64) and type(beside) is date and type(day := value.item()) is date:
        return day
    converted = value.astype(f"{value.dtype.kind}8[us]")
    return (
        converted.item()
        if converted == value and isinstance(converted.item(), datetime | timedelta)
        else value
    )


def _is_in(item: Any, container: Any) -> bool:
    try:
        return item in container
    except TypeError:
        if item is MISSING:
            return False
        raise


_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
    "Is": lambda a, b: plain(a) is plain(b),
    "IsNot": lambda a, b: plain(a) is not plain(b),
    "In": _is_in,
    "NotIn": lambda a, b: not _is_in(a, b),
}


def compare(left: Any, name: str, right: Any, *rest: tuple[str, Callable[[], Any]]) -> Any:
    outcome = _COMPARISONS[name](python_time(left, right), python_time(right, left))
    return compare(right, rest[0][0], rest[0][1](), *rest[1:]) if rest and outcome else outcome


def subscript(container: Any, key: Any) -> Any:
    if key is MISSING and isinstance(container, np.ndarray):
        return MISSING
    return call(operator.getitem, container, key)


def call(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    if function is MISSING:
        return MISSING
    if not any(argument is MISSING for argument in (*arguments, *keywords.values())):
        return function(*arguments, **keywords)
    if function in _LIKE_NAN:
        return _LIKE_NAN[function]
    try:
        if function in _HANDLE_IT_THEMSELVES or getattr(function, "__name__", "") == "get":
            return function(*arguments, **keywords)
        return function(*map(plain, arguments), **{name: plain(value) for name, value in keywords.items()})
    except TypeError:
        return MISSING


def _hook(name: str, *arguments: ast.expr, keywords: list[ast.keyword] | None = None) -> ast.Call:
    return ast.Call(ast.Name(f"_sievegraph_{name}", ast.Load()), list(arguments), keywords or [])


class Rewriter(ast.NodeTransformer):
    """Routes calls through a hook, and with `lenient` also what `MISSING` cannot do by itself."""

    def __init__(self, lenient: bool) -> None:
        self.lenient = lenient

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        return _hook("call", node.func, *node.args, keywords=node.keywords)

    def visit_Slice(self, node: ast.Slice) -> ast.expr:
        self.generic_visit(node)
        ends = (end and _hook("plain", end) for end in (node.lower, node.upper, node.step))
        return ast.Slice(*ends) if self.lenient else node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        is_plain_read = isinstance(node.ctx, ast.Load) and not isinstance(node.slice, ast.Slice | ast.Tuple)
        return _hook("subscript", node.value, node.slice) if self.lenient and is_plain_read else node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if not self.lenient:
            return node
        names = [ast.Constant(type(op).__name__) for op in node.ops]
        later = [
            ast.Tuple([name, ast.Lambda(ast.arguments([], [], None, [], [], None, []), operand)], ast.Load())
            for name, operand in zip(names[1:], node.comparators[1:], strict=True)
        ]
        return _hook("compare", node.left, names[0], node.comparators[0], *later)


def rewritten(tree: ast.Module, namespace: dict[str, Any], call_hook: Any, lenient: bool) -> Any:
    """Runs a module whose last statement is an expression, and gives that expression's value."""
    tree = ast.fix_missing_locations(Rewriter(lenient).visit(tree))
    namespace |= {
        "_sievegraph_call": call_hook,
        "_sievegraph_plain": plain,
        "_sievegraph_subscript": subscript,
        "_sievegraph_compare": compare,
    }
    last = tree.body.pop()
    assert isinstance(last, ast.Expr)
    exec(compile(tree, "<sievegraph>", "exec"), namespace)
    return eval(compile(ast.Expression(last.value), "<sievegraph>", "eval"), namespace)
