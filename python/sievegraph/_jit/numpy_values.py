"""NumPy's scalars, which compute as the Python values that they hold."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np


class _ComputedFloat(np.float64):
    """Comes from a NumPy function, so that `1 / np.log(1)` is NumPy's infinity, and no error."""


class _ComputedInt(np.int64):
    """The same for integers."""


_COMPUTED = frozenset([_ComputedFloat, _ComputedInt])
NUMBERS = _COMPUTED.union(np.dtype(code).type for code in "?efd" + np.typecodes["AllInteger"])
SCALARS = NUMBERS | {np.datetime64, np.timedelta64}
_LOGICAL = (operator.add, operator.iadd, operator.invert)


def python_number(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(python_number, value))
    return value.item() if type(value) in NUMBERS else value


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


def as_numpy(value: Any, *, is_computed: bool) -> Any:
    """A number keeps NumPy's methods, and a bool NumPy's `~`, as they would in plain Python."""
    if type(value) is bool:
        return np.bool_(value)
    if type(value) is float:
        return _ComputedFloat(value) if is_computed else np.float64(value)
    if type(value) is int and -(2**63) <= value < 2**63:
        return _ComputedInt(value) if is_computed else np.int64(value)
    return value


def computed(result: Any) -> Any:
    """What a NumPy function returned."""
    if type(result) is np.ndarray and result.ndim == 0:
        result = result[()]
    return as_numpy(result.item(), is_computed=True) if type(result) in NUMBERS else result


def operate(function: Callable[..., Any], operands: Sequence[Any]) -> Any:
    """An operator on operands of which some are NumPy's scalars."""
    kinds = set(map(type, operands))
    if any(issubclass(kind, date | timedelta) for kind in kinds):
        operands = list(map(python_time, operands, reversed(operands)))
    elif any(hasattr(kind, "__array_priority__") for kind in kinds - SCALARS) or (
        kinds <= {bool, np.bool_} and function in _LOGICAL
    ):
        return function(*operands)
    is_computed = not kinds.isdisjoint(_COMPUTED)
    try:
        result = function(*map(python_number, operands))
    except (ZeroDivisionError, OverflowError):
        if not is_computed:
            raise
        return computed(function(*operands))
    if is_computed and type(result) is complex and complex not in kinds:
        return computed(function(*operands))
    return as_numpy(result, is_computed=is_computed)
