"""The meaning of a missing attribute, for code that CPython runs.

It is `None`, except that where `None` would raise `TypeError` it acts like NaN. `MISSING` does most of
that by its operators; `rules` has the rest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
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


def plain(value: Any) -> Any:
    """With `None` for what is missing, inside tuples too."""
    if type(value) is tuple:
        return tuple(map(plain, value))
    return None if value is MISSING else value


def with_gaps(value: Any) -> Any:
    """The reverse of `plain`."""
    if type(value) is tuple:
        return tuple(map(with_gaps, value))
    return MISSING if value is None else value


def is_gap(value: Any) -> bool:
    return value is None or value is MISSING


def marks_a_gap(value: Any) -> bool:
    """Whether it is NaN, NaT or NA, each of which a table may have held where a value is now missing."""
    return value is math.nan or value is np.nan or type(value).__name__ in ("NaTType", "NAType")
