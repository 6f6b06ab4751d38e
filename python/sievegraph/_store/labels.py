"""Which vertices or edges the index of a pandas Series names.

It can hold ids, labels of the frame that the graph was built from, or row numbers of `vertexTable()` or
`edgeTable()`. Each is a *reading*. Readings that differ are an error, unless something settles between them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data import arrow, bits, kinds, series
from .._data.bits import Bits, Positions
from .._data.column import Column
from .._data.edge_ids import EdgeIds, pair_codes
from .._data.ids import Ids
from .storage import Storage

Order = Callable[[Bits | None], Positions]
"""The elements under a mask, as the rows of a table."""
Readings = dict[str, Positions | None]


def _rows_in(frame_index: Any, index: Any) -> Any:
    if frame_index is None or frame_index.names != index.names:
        return None
    if index.equals(frame_index):
        return np.arange(len(index))
    rows = frame_index.get_indexer(index) if frame_index.is_unique else None
    return None if rows is None or (rows < 0).any() else rows


def _numbers(ids: Ids, labels: Any) -> Positions | None:
    try:
        return None if labels.dtype == bool else ids.numbers(np.asarray(labels))
    except KeyError:
        return None


def _by_position(index: Any, order: Order, visible: Bits | None, total: int) -> Positions | None:
    fits = len(index) in (total, bits.count(visible, total))
    return order(None if len(index) == total else visible) if fits else None


def _as_row_numbers(index: Any, by_position: Positions | None) -> Positions | None:
    if by_position is None or index.name is not None or index.dtype.kind not in "iu" or not index.is_unique:
        return None
    return by_position[index.to_numpy()] if (index.min(), index.max()) == (0, len(index) - 1) else None


def _settled(values: Any, readings: Readings, by_position: Positions | None, known: Column | None) -> Any:
    """The one reading, or `None` if there is none. `known` is the graph's column of the Series' name."""
    found = {words: places for words, places in readings.items() if places is not None}
    first = next(iter(found.values()), None)
    if any(np.array_equal(places, by_position) for places in found.values()):  # type: ignore[arg-type]
        return by_position
    if not all(np.array_equal(places, first) for places in found.values()):  # type: ignore[arg-type]
        given = kinds.from_arrow(arrow.to_array(values, "values")).stored()
        agreeing = [
            places for places in found.values() if known and known.take(places).stored().equals(given)
        ]
        if len(agreeing) != 1:
            raise ValueError(
                f"the index of the Series could hold {' or '.join(found)}, and those differ. {series.BY_POSITION}, "
                "or index it by 'id' for vertices, or by ['source', 'target'] for edges"
            )
        return agreeing[0]
    return first


def _require_unique(index: Any) -> None:
    if not index.is_unique:
        repeated = index[index.duplicated()].tolist()[0]
        raise ValueError(f"the Series has several values for {repeated!r}. {series.BY_POSITION}")


def _is_left_over(index: Any) -> bool:
    """Whether it looks like the row numbers of a frame that was filtered."""
    return index.dtype.kind in "iu" and index.name is None and series.is_rising(index)


def _in_vertex_frame(index: Any, storage: Storage) -> Positions | None:
    frame = storage.vertex_frame
    if frame is None or (rows := _rows_in(frame.index, index)) is None:
        return None
    numbers: Positions = frame.numbers[rows]
    return numbers if frame.ids is storage.ids else _numbers(storage.ids, frame.ids.array[numbers])


def vertices_named(values: Any, storage: Storage, visible: Bits | None) -> Positions:
    index, ids, frame = values.index, storage.ids, storage.vertex_frame
    by_position = _by_position(index, lambda mask: bits.positions(mask, len(ids)), visible, len(ids))
    # pandas knows an index that was handed down from the frame.
    if frame and index.is_(frame.index) and (places := _in_vertex_frame(index, storage)) is not None:
        return places
    is_row_numbers = index.name is None and np.array_equal(index, by_position)  # type: ignore[arg-type]
    if by_position is not None and (is_row_numbers or series.is_default(index)):
        return by_position
    places = _numbers(ids, index)
    if places is None or index.name is None:
        readings = {
            "ids": places,
            "labels of the vertices' frame": _in_vertex_frame(index, storage),
            "row numbers of vertexTable()": _as_row_numbers(index, by_position),
        }
        places = _settled(values, readings, by_position, storage.vertex_columns.get(values.name))
    if places is not None:
        _require_unique(index)
        return places
    if (
        by_position is not None
        and _is_left_over(index)
        and all(ids.find(end) is None for end in index[[0, -1]])
    ):
        return by_position
    stray = next((label for label in index.tolist() if ids.find(label) is None), index[0])
    raise KeyError(
        f"a Series is matched by its index, and no vertex has the id {stray!r}. {series.BY_POSITION}"
    )


def edge_column(
    values: Any, column: Column, storage: Storage, visible: Bits | None, directed: bool
) -> Column:
    """`column` has the values of the Series, in its order."""
    index, frame_index, total = values.index, storage.edge_labels, storage.view.edge_count
    by_position = _by_position(index, storage.in_given_order, visible, total)
    rows = _rows_in(frame_index, index)
    # After `copy()`, the frame's rows are no longer all there, but those that are keep their order.
    has_frame = frame_index is not None and len(frame_index) == total
    is_in_order = rows is not None and not has_frame and (np.diff(rows) > 0).all()
    if by_position is not None and (is_in_order or series.is_default(index)):
        return column.spread(by_position, total)
    if rows is None and index.nlevels == 2:
        return _by_pairs(index, column, storage, by_position, directed).masked(visible)
    readings = {
        "labels of the edges' frame": storage.in_given_order(None)[rows]
        if has_frame and rows is not None
        else None,
        "row numbers of edgeTable()": _as_row_numbers(index, by_position),
    }
    places = _settled(values, readings, by_position, storage.edge_columns.get(values.name))
    if places is None and by_position is not None and index.is_monotonic_increasing:
        places = by_position
    if places is None:
        raise ValueError(
            "a Series is matched by its index, which must hold labels of the frame that the edges came from, "
            f"row numbers of edgeTable(), or pairs of a source and a target. {series.BY_POSITION}"
        )
    if places is not by_position:
        _require_unique(index)
    return column.spread(places, total)


def _by_pairs(
    index: Any, column: Column, storage: Storage, by_position: Positions | None, directed: bool
) -> Column:
    levels = (1, 0) if list(index.names) == ["target", "source"] else (0, 1)
    ends = [_numbers(storage.ids, index.get_level_values(level)) for level in levels]
    if ends[0] is None or ends[1] is None:
        raise KeyError(
            f"the Series is matched by source and target, and not all are ids. {series.BY_POSITION}"
        )
    sources, targets = storage.sources(), storage.view.targets()
    codes, own = pair_codes(ends[0], ends[1], directed), pair_codes(sources, targets, directed)
    if by_position is not None and np.array_equal(own[by_position], codes):
        return column.spread(by_position, len(sources))
    order = np.argsort(codes).astype(np.uint32)
    for row in order[1:][np.diff(codes[order]) == 0][:1]:
        raise ValueError(f"the Series has several values for {index.tolist()[row]!r}. {series.BY_POSITION}")
    for row in np.flatnonzero(~np.isin(codes, own))[:1]:
        raise KeyError(f"the Series has a value for {index.tolist()[row]!r}, which is no edge")
    return EdgeIds(storage.ids, codes[order], directed).on_edges(
        column.take(order), storage.ids, sources, targets
    )
