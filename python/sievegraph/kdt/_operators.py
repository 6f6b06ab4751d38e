"""KDT's named operators and semirings, as plain functions that the compiler can inline."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .._linear.semiring import second, sr

Op = Callable[..., Any]


class Callback:
    """The base class of callable objects. Any other callable does as well."""


KDTUnaryPredicate = KDTBinaryPredicate = KDTUnaryFunction = KDTBinaryFunction = Callback


op_add, op_sub, op_mul, op_div, op_mod, op_pow = (
    operator.add,
    operator.sub,
    operator.mul,
    operator.truediv,
    operator.mod,
    operator.pow,
)
op_eq, op_ne, op_gt, op_lt, op_ge, op_le = (
    operator.eq,
    operator.ne,
    operator.gt,
    operator.lt,
    operator.ge,
    operator.le,
)
op_fmod, op_max, op_min, op_abs, op_negate, op_not = math.fmod, max, min, abs, operator.neg, operator.not_


def _divided(a: Any, b: Any) -> Any:
    return a / b if b != 0 else a * math.copysign(math.inf, b)


def _floored_rest(a: Any, b: Any) -> Any:
    return a % b if b != 0 else math.nan


def _cut_rest(a: Any, b: Any) -> Any:
    return math.fmod(a, b) if b != 0 and not math.isinf(a) else math.nan


def _raised(a: Any, b: Any) -> Any:
    return np.power(float(a), float(b))


def on_doubles(op: Op) -> Op:
    """KDT's named operators are C's, which give infinity or NaN where Python's raise."""
    pairs = (op_div, _divided), (op_mod, _floored_rest), (op_fmod, _cut_rest), (op_pow, _raised)
    return next((own for named, own in pairs if op is named), op)


def semiring_on_doubles(semiring: sr) -> sr:
    if not isinstance(semiring, sr) or on_doubles(semiring._mul) is semiring._mul:
        return semiring
    return sr(semiring._add, on_doubles(semiring._mul))


def op_bitAnd(a: Any, b: Any) -> int:
    return int(a) & int(b)


def op_bitOr(a: Any, b: Any) -> int:
    return int(a) | int(b)


def op_bitXor(a: Any, b: Any) -> int:
    return int(a) ^ int(b)


def op_bitNot(x: Any) -> int:
    return ~int(x)


def op_and(a: Any, b: Any) -> bool:
    return bool(a and b)


def op_or(a: Any, b: Any) -> bool:
    return bool(a or b)


def op_xor(a: Any, b: Any) -> bool:
    return bool(a) != bool(b)


def op_id(x: Any) -> Any:
    return x


def op_set(val: Any) -> Op:
    return lambda _: val


def op_bind1st(op: Op, val: Any) -> Op:
    op = on_doubles(op)
    return lambda x: op(val, x)


def op_bind2nd(op: Op, val: Any) -> Op:
    op = on_doubles(op)
    return lambda x: op(x, val)


def op_compose1(f: Op, g: Op) -> Op:
    return lambda x: f(g(x))


def op_compose2(f: Op, g1: Op, g2: Op) -> Op:
    f = on_doubles(f)
    return lambda x: f(g1(x), g2(x))


def op_IfThenElse(predicate: Op, runTrue: Op, runFalse: Op) -> Op:
    return lambda x: runTrue(x) if predicate(x) else runFalse(x)


def op_not1(op: Op) -> Op:
    return lambda x: not op(x)


def op_not2(op: Op) -> Op:
    op = on_doubles(op)
    return lambda a, b: not op(a, b)


def _nonzero_product(a: Any, b: Any) -> Any:
    return a * b or None


sr_plustimes = sr(operator.add, _nonzero_product)
py_sr_plustimes = sr(operator.add, operator.mul)
sr_select2nd = py_sr_select2nd = sr(second, second)

__all__ = [name for name in dir() if name.startswith(("op_", "sr", "py_sr", "KDT", "Callback"))]
