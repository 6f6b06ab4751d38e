"""A user's lists, tuples, sets and dicts as Arrow arrays, with marks for what Arrow alone would forget."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from .._errors import warn
from .nested import CONTAINERS, marked, struct_array

MOST_LEVELS = 60
"""Arrow's streams, in which files and messages hold these, stop at 64."""
KINDS = (*CONTAINERS.values(), Mapping)


def too_deep(name: str) -> ValueError:
    return ValueError(f"column {name!r} has lists or dicts that are nested more than {MOST_LEVELS} deep")


def to_array(objects: Sequence[Any], name: str, plain: Callable[[Sequence[Any]], Any], level: int = 1) -> Any:
    """`plain` converts values that are no containers, and refuses a mixture."""
    kinds = set(map(type, objects)) - {type(None)}
    families = {next((base for base in KINDS if issubclass(kind, base)), None) for kind in kinds}
    if not families or None in families or (Mapping in families and len(families) > 1):
        return plain(objects)
    if level > MOST_LEVELS:
        raise too_deep(name)
    gaps = np.array([item is None for item in objects])
    mask, rows = pa.array(gaps) if gaps.any() else None, [item for item in objects if item is not None]

    def convert(items: Sequence[Any]) -> Any:
        return to_array(items, name, plain, level + 1)

    if families == {Mapping}:
        keys = _keys_in_order(rows)
        if not all(isinstance(key, str) for key in keys):
            return _map(objects, name, convert)
        return struct_array(
            {key: _member(objects, key, gaps, convert) for key in keys}, len(objects), mask, False
        )
    container: Any = families.pop() if len(families) == 1 else set if families == {set, frozenset} else None
    try:
        items = convert(list(chain.from_iterable(rows)))
    except TypeError:
        if container is not tuple or len(set(map(len, rows))) > 1:
            raise
        columns = [convert([row and row[at] for row in objects]) for at in range(len(rows[0]))]
        return struct_array(
            {str(at): (array, False, None) for at, array in enumerate(columns)}, len(objects), mask, True
        )
    if container is None:
        warn(
            f"column {name!r} has {' and '.join(sorted(f'{kind.__name__}s' for kind in kinds))}, and all become lists"
        )
    item = marked("item", items.type, None if container in (list, None) else container.__name__)
    return pa.ListArray.from_arrays(_offsets(objects), items, pa.list_(item), mask=mask)


def _keys_in_order(rows: Sequence[Mapping[Any, Any]]) -> list[Any]:
    """In an order that every dict keeps, if there is one."""
    orders, sorter = dict.fromkeys(map(tuple, rows)), TopologicalSorter[Any]()
    keys = list(dict.fromkeys(chain.from_iterable(orders)))
    for key in keys:
        sorter.add(key)
    for before, after in chain.from_iterable(map(pairwise, orders)):
        sorter.add(after, before)
    try:
        return list(sorter.static_order())
    except CycleError:
        return keys


def _offsets(objects: Sequence[Any]) -> Any:
    return pa.array(np.cumsum([0, *(len(row or ()) for row in objects)]), pa.int32())


def _member(
    objects: Sequence[Any], key: str, gaps: Any, convert: Callable[..., Any]
) -> tuple[Any, bool, Any]:
    array = convert([None if row is None else row.get(key) for row in objects])
    if array.null_count == gaps.sum():
        return array, False, None
    present = np.array([row is not None and key in row for row in objects])
    lacking = len(objects) - present.sum()
    return array, lacking > gaps.sum(), pa.array(present) if gaps.sum() < lacking < array.null_count else None


def _map(objects: Sequence[Any], name: str, convert: Callable[..., Any]) -> Any:
    """For keys that a struct cannot have."""
    rows = [row for row in objects if row is not None]
    keys, values = (
        convert(list(chain.from_iterable(part))) for part in (rows, (row.values() for row in rows))
    )
    if keys.null_count:
        raise TypeError(f"column {name!r} has a dict with the key None")
    offsets = _offsets(objects).to_numpy()
    return pa.MapArray.from_arrays(
        pa.array(offsets, mask=np.array([*(row is None for row in objects), False])), keys, values
    )
