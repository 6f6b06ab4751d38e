"""A storage with more rows or columns. What is there already is moved, and not sorted or hashed again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _native
from .._data import bits, kinds, numbering
from .._data.bits import Positions
from .._data.coded import Categories, Texts
from .._data.column import Bools, Column, Integers, join
from .._data.ids import Ids
from .._data.table import Table
from .._errors import warn
from .storage import Storage, require_distinct, split_tables, vertex_keys

Grown = tuple[Storage, Positions | None]
"""The new storage, and the numbers that the old vertices have in it, unless those are the same."""


def require_same_kind(old_are_text: bool, new_are_text: bool) -> None:
    if old_are_text != new_are_text:
        kinds = ["text" if are_text else "integers" for are_text in (old_are_text, new_are_text)]
        raise TypeError(
            f"this graph's ids are {kinds[0]}, and the new ones are {kinds[1]}. Convert the new ones"
        )


def _united(old: Ids, new: Ids) -> tuple[Ids, Positions | None, Positions]:
    """All the ids, and the numbers that the old and the new have among them."""
    if not len(old):
        return new, bits.positions(None, 0), bits.positions(None, len(new))
    if not len(new):
        return old, None, bits.positions(None, 0)
    require_same_kind(old.is_text, new.is_text)
    if not old.is_text:
        import pyarrow as pa

        ids, (old_numbers, new_numbers) = numbering.number(
            {"the graph": pa.array(old.sorted), "the table": pa.array(new.sorted)}
        )
        return (old, None, new_numbers) if len(ids) == len(old) else (ids, old_numbers, new_numbers)
    texts, places = old.table.native.extended(new.table.native)
    if len(texts) == len(old):
        return old, None, places
    slots = old.table.native.slots(new.table.native)[places >= len(old)]
    order = np.insert(bits.positions(None, len(old)), slots.astype(np.int64), places[places >= len(old)])
    numbers = np.empty_like(order)
    numbers[order] = bits.positions(None, len(order))
    return (
        Ids.of_texts(Table.of_texts(texts.take(order, None), is_sorted=True)),
        numbers[: len(old)],
        numbers[places],
    )


def _has_values(column: Column) -> bool:
    return bits.count(column.valid, len(column)) > 0


def joined(name: str, old: Column | None, new: Column | None, lengths: tuple[int, int]) -> Column:
    """End to end, with missing values for a part that lacks the column."""
    like = next(column for column in (old, new) if column is not None)
    old, new = (
        like.blank(length).masked(bits.empty(length)) if column is None else column
        for column, length in zip((old, new), lengths, strict=True)
    )
    if _has_values(old) and _has_values(new):
        if isinstance(old, Bools) != isinstance(new, Bools):
            raise _clash(name, old, new)
        if isinstance(old, Categories) and isinstance(new, Texts):
            _require_categories(new, old, name)
    try:
        found = join([old, new], lambda change: warn(f"column {name!r} has changed: {change}"))
    except OverflowError as error:
        raise OverflowError(f"column {name!r} cannot hold the new rows: {error}") from None
    except (TypeError, ValueError):
        raise _clash(name, old, new) from None
    is_widened = isinstance(found, Integers) and found.declared is None and found.values.dtype != np.uint64
    return Column.of(found.values, found.valid, "int64") if is_widened else found


def _require_categories(texts: Texts, categories: Categories, name: str) -> None:
    for text in sorted(set(texts.table.objects_at(texts.used_codes())) - set(categories.names))[:1]:
        raise TypeError(f"column {name!r} has ordered categories, and {text!r} is not one of them")


def _clash(name: str, old: Column, new: Column) -> TypeError:
    return TypeError(
        f"column {name!r} holds {old.type_name}, and the new rows have {new.type_name}. Convert them, or rename the column"
    )


def _columns(table: Mapping[str, Any]) -> dict[str, Column]:
    return {name: kinds.from_arrow(array, name=name) for name, array in table.items()}


def _spread(columns: Mapping[str, Column], numbers: Positions | None, length: int) -> Mapping[str, Column]:
    return (
        columns
        if numbers is None
        else {name: column.spread(numbers, length) for name, column in columns.items()}
    )


def with_edges(storage: Storage, edges: Any, source: str, target: str) -> Grown:
    keys, table, _ = split_tables(edges, source, target, None, "id")
    given_ids, ends = numbering.number(keys)
    ids, numbers, places = _united(storage.ids, given_ids)
    lengths, given = (storage.view.edge_count, len(ends[0])), _columns(table)
    view, origins = _native.with_more_edges(storage.view, numbers, len(ids), places[ends[0]], places[ends[1]])
    columns = {
        name: joined(name, storage.edge_columns.get(name), given.get(name), lengths).take(origins).compacted()
        for name in {**dict.fromkeys(storage.edge_columns), **given}
    }
    rows = origins
    if storage.rows is not None:
        first = _native.extremes(storage.rows)[1] + 1
        rows = _native.take(
            np.append(storage.rows, np.arange(first, first + lengths[1], dtype=np.uint32)), origins
        )
    return Storage.of(view, ids, rows, columns, _spread(storage.vertex_columns, numbers, len(ids))), numbers


def with_vertices(storage: Storage, vertices: Any, id: str) -> Grown:
    keys, table = vertex_keys(vertices, id)
    given_ids, (listed,) = numbering.number(keys)
    require_distinct(listed, given_ids)
    ids, numbers, places = _united(storage.ids, given_ids)
    columns, listed = dict(_spread(storage.vertex_columns, numbers, len(ids))), places[listed]
    # A listed vertex takes its value from the new rows, which come after the old.
    sources = bits.positions(None, len(ids))
    sources[listed] = np.arange(len(ids), len(ids) + len(listed))
    for name, column in _columns(table).items():
        columns[name] = joined(name, columns.get(name), column, (len(ids), len(listed))).take(sources)
    if numbers is None:
        return replace(storage, vertex_columns=columns), None
    nothing = bits.positions(None, 0)
    view = _native.with_more_edges(storage.view, numbers, len(ids), nothing, nothing)[0]
    return Storage.of(view, ids, storage.rows, storage.edge_columns, columns).labelled_as(storage), numbers
