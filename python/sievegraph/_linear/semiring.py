"""Semirings: an add and a multiply."""

from __future__ import annotations

import operator
from typing import Any

from .._jit.function import require_callable, text_of
from .._local.elementwise import Op


class sr:
    """A semiring. `add` must be associative, and needs no identity. Both functions are compiled into the loop.

    `mul(matrixElement, otherElement)` may return a small tuple, or `None` for no term. Terms are added in the
    order of their columns, and captured values are read at each product.

    >>> A.SpMV(sg.Vec.ones(3), sg.sr(max, lambda a, x: a + x)).items()
    [(0, 3.0), (1, 4.0)]
    """

    __module__ = "sievegraph"
    __slots__ = ("_add", "_mul", "_needs_numbers")

    def __init__(self, add: Op, mul: Op) -> None:
        require_callable(add, "add")
        require_callable(mul, "mul")
        self._add, self._mul = add, mul
        self._needs_numbers = mul is operator.mul or mul is operator.add

    def __repr__(self) -> str:
        return f"sr({text_of(self._add)}, {text_of(self._mul)})"


def second(_: Any, other: Any) -> Any:
    return other


def _both(a: Any, b: Any) -> bool:
    return bool(a and b)


sr_plustimes = sr(operator.add, operator.mul)
sr_minplus = sr(min, operator.add)
sr_select2nd = sr(second, second)
sr_orand = sr(operator.or_, _both)
