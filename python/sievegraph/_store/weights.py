"""Edge weights from a column's name or a lambda, checked for the algorithm that wants them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._data import bits
from .._data.column import Column, Floats, Integers, Numbers
from .._data.decimals import AnyDecimals
from .._data.records import Link
from .._data.visible import Visible
from .._jit.function import Function

Weight = str | Callable[..., Any] | None
EXACT_FLOATS = 2**53
"""Floats hold every integer below this."""


def edge_values(edges: Visible, given: Any, keyword: str) -> Column | Link:
    if isinstance(given, str):
        return edges.records.field(given)
    if callable(given):
        return Function.of(given, edges).column()
    raise TypeError(f"{keyword} must be a column's name or a function of the edge, not {given!r}")


def require_complete(column: Column, edges: Visible, keyword: str, advice: str = "") -> None:
    if column.valid is not None:
        gaps = bits.positions(bits.both(edges.mask, bits.invert(column.valid, len(column))), len(column))
        if len(gaps):
            raise ValueError(
                f"the {keyword} of {edges.records.label(int(gaps[0]))} is missing ({len(gaps):,} in all). "
                f"Hide such edges with a filter{advice}"
            )


def weight_column(edges: Visible, weight: Weight, keyword: str = "weight") -> Numbers:
    """A number for every visible edge. Without a weight, each weighs 1."""
    column = exact_weights(edges, weight, keyword).without_decimals
    assert isinstance(column, Numbers)
    return column


def exact_weights(edges: Visible, weight: Weight, keyword: str = "weight") -> Numbers | AnyDecimals:
    """The same, with decimals as they are."""
    if weight is None:
        return edges.records.ones
    column = edge_values(edges, weight, keyword)
    if not isinstance(column, Numbers | AnyDecimals):
        found = column.type_name if isinstance(column, Column) else "a vertex"
        hint = ", as in lambda e: e.length.total_seconds()" * (found == "duration")
        raise TypeError(f"{keyword} must be a number{hint}, and it is {found}")
    name = weight if isinstance(weight, str) else "w"
    require_complete(
        column, edges, keyword, f", or give a default, as in {keyword}=lambda e: e.get({name!r}, 1)"
    )
    return column


class Rule(NamedTuple):
    """What an algorithm accepts. NaN never passes."""

    wording: str
    lowest: float
    highest: float = float(np.finfo(np.float64).max)


ANY_LENGTH = Rule("a number, and not minus infinity", -float(np.finfo(np.float64).max), np.inf)
LENGTH = Rule("zero or more", 0.0, np.inf)
AMOUNT = Rule("finite, and zero or more", 0.0)
POSITIVE = Rule("finite and above zero, for shortest paths to be counted", 5e-324)
FINITE = Rule("finite", ANY_LENGTH.lowest)


class Weights(NamedTuple):
    values: NDArray[Any]
    """A float for every edge; those of hidden edges mean nothing."""
    is_stored: bool
    """Whether the same array will come again, so that reordered copies are worth keeping."""
    has_negatives: bool
    are_integers: bool
    wide: NDArray[Any] | None = None
    """The integers themselves, if floats could round a sum of them."""

    def exact(self) -> NDArray[Any]:
        assert self.wide is not None
        return self.wide if self.wide.dtype == np.uint64 else self.wide.astype(np.int64, copy=False)


def checked_weights(edges: Visible, weight: Weight, rule: Rule, keyword: str = "weight") -> Weights:
    weights = checked(weight_column(edges, weight, keyword), edges, rule, keyword)
    return weights._replace(is_stored=not callable(weight))


def checked(column: Numbers, edges: Visible, rule: Rule, keyword: str = "weight") -> Weights:
    values, low, high = column.as_floats
    is_wide = isinstance(column, Integers) and max(-low, high) * (len(values) + 1) >= EXACT_FLOATS
    if not (low >= max(rule.lowest, 0) and high <= rule.highest):
        shown = bits.flags(edges.mask, len(values))
        with np.errstate(invalid="ignore", over="ignore"):
            bad = shown & ~((values >= np.float64(rule.lowest)) & (values <= np.float64(rule.highest)))
        if bad.any():
            edge = int(bad.argmax())
            raise ValueError(
                f"the {keyword} of {edges.records.label(edge)} is {column.item(edge)}, and must be {rule.wording}. "
                "Hide such edges with a filter, or change them with a lambda"
            )
        low = float(values.min(where=shown, initial=0))
    return Weights(values, False, low < 0, not isinstance(column, Floats), column.values if is_wide else None)
