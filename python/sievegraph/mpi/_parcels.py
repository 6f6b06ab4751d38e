"""Elements in a form that can travel: only the texts and linked records that they use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data import bits, elements
from .._data.bits import Positions
from .._data.column import Column
from .._data.elements import Elements
from .._data.records import Link, Records


class _Records(NamedTuple):
    noun: str
    length: int
    columns: dict[str, Column]
    links: dict[str, _Records]


def take(values: Any, positions: Positions) -> Any:
    return values[positions] if isinstance(values, np.ndarray) else elements.take(values, positions)


def packed(values: Elements, positions: Positions | None = None) -> Any:
    positions = bits.positions(None, elements.size(values)) if positions is None else positions
    if isinstance(values, tuple):
        return tuple(packed(part, positions) for part in values)
    if isinstance(values, Records):
        columns = {name: packed(column, positions) for name, column in values.columns.items()}
        links = {
            name: packed(link.records, link.positions()[positions]) for name, link in values.links.items()
        }
        return _Records(values.noun, len(positions), columns, links)
    if values.table is None:
        return values.take(positions)
    from .._data import arrow

    return arrow.from_arrow(arrow.to_arrow(values.take(positions)))


def _length(parcel: Any) -> int:
    return _length(parcel[0]) if type(parcel) is tuple else int(parcel.length)


def opened(parcels: Sequence[Any]) -> Any:
    """The parcels' elements, end to end."""
    parcels = [parcel for parcel in parcels if _length(parcel)] or parcels[:1]
    first = parcels[0]
    if all(type(parcel) is tuple for parcel in parcels):
        return tuple(map(opened, zip(*parcels, strict=True)))
    if not isinstance(first, _Records):
        return elements.concatenate(parcels)
    length = sum(map(_length, parcels))
    columns = {name: opened([parcel.columns[name] for parcel in parcels]) for name in first.columns}
    links = {
        name: Link(bits.positions(None, length).view, opened([parcel.links[name] for parcel in parcels]))
        for name in first.links
    }
    return Records(first.noun, length, columns, links)
