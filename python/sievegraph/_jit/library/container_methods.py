"""The methods of containers: Python's, pandas', NetworkX's, and our results."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import look_ups
from ..authors import is_installed, is_users
from .calls import Argument, Call, by_position
from .registry import NAMES, PURE, Entry, define, define_by_name, define_family, define_methods, method_entry

NAMES.update(get=look_ups.get, columns=look_ups.columns)
_CONTAINERS = (list, dict, set, np.ndarray)
_READERS = (
    "get keys values items count index copy union intersection difference issubset issuperset isdisjoint"
)
_SUMMARIES = "count degree get max mean median min nedge nnn nvert quantile std sum"
_SELECTIONS = "head nlargest nonzero nsmallest nunique to_dict to_list tolist top unique"
# These views only wrap dicts, unless they are filtered.
_WRAPPED = {"Graph": "_adj", "DiGraph": "_adj", "AdjacencyView": "_atlas", "AtlasView": "_atlas"}


def is_degree_view(kind: Any) -> bool:
    return (
        isinstance(kind, type) and kind.__module__.startswith("networkx.") and "DegreeView" in kind.__name__
    )


@by_position
def _searched(call: Call, key: Argument) -> Any:
    """For `container[key]` and `key in container`."""
    container, is_test = call.subject.value, call.method == "__contains__"
    kind = type(container)
    if look_ups.is_result(container) and is_test:
        return "return get(a0, a1) is not None"
    if look_ups.pandas_part(container)[0] == "frame" and not is_test and key.kind is tuple:
        return "row, column = a1\nreturn columns(a0)[column].loc[row]"
    if is_degree_view(kind) and not is_test and key.kind is int:
        return "return dict(a0)[a1]"
    field = _WRAPPED.get(kind.__name__, "") if kind.__module__.startswith("networkx.") else ""
    if type(getattr(container, field, None)) is dict and key.kind is int:
        return f"return a1 in a0.{field}" if is_test else f"return a0.{field}[a1]"
    method: Any = getattr(kind, call.method or "", None)
    # A library's container is trusted to have no side effects, so CPython can ask it once per text.
    is_trusted = is_users(method) and is_installed(method) and key.kind in (str, object)
    return method if is_users(method) and not is_trusted else None


@by_position
def _degree_view(_: Call, graph: Argument, node: Argument, weight: Argument) -> str | None:
    """NetworkX gets here only for a node that is not in the graph."""
    return "raise" if node.kind is int else None


def _is_searched_purely(owner: Any) -> bool:
    return issubclass(owner, _CONTAINERS) or method_entry(owner, "").is_pure


def _has_summaries(owner: type) -> bool:
    return owner.__module__ == "sievegraph" or owner.__module__.startswith("pandas")


define_methods(_has_summaries, f"{_SUMMARIES} {_SELECTIONS}", PURE)
define_methods(_CONTAINERS, f"{_READERS} min max sum mean std item tolist", PURE)
define_methods((list, set), "append extend add update", Entry(is_pure=False, missing="itself"))
define_methods(_is_searched_purely, "__contains__ __getitem__", Entry(overload=_searched))
define_methods((object,), "__contains__ __getitem__", Entry(is_pure=False, overload=_searched))
define_family(lambda function: Entry(overload=_degree_view) if is_degree_view(function) else None)
define([look_ups.get], Entry(intrinsic="dict.get", missing="none as key", callback="none"))
define([look_ups.columns], Entry(callback="none"))
define_by_name("pandas", "isna", Entry(is_pure=False, definition="lambda a: a is None or a != a"))
define_by_name("pandas", "notna", Entry(is_pure=False, definition="lambda a: a is not None and a == a"))
