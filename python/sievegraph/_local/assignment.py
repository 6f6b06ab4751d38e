"""SpAsgn, on a matrix's entries laid out row after row."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._data import bits
from .elementwise import repeated
from .entries import Entries, Indices, scattered


def masked(stored: Entries, region: Entries, value: Any) -> Entries:
    """`value` is another matrix's entries, one value for the whole region, or `None`."""
    rest = stored.restricted(region, outside=True)
    if value is None:
        return rest
    if isinstance(value, Entries):
        return rest.overlaid(value.restricted(region))
    return rest.overlaid(scattered(stored.length, region.positions(), repeated(value, region.count)))


def in_block(
    stored: Entries,
    width: int,
    chosen: tuple[Indices | None, Indices | None],
    block: Entries | None,
    block_width: int,
) -> Entries:
    """`chosen` are the block's rows and columns, where `None` is all of them."""
    inside = np.ones(stored.slots, np.bool_)
    for lines, places in zip(chosen, np.divmod(stored.positions(), max(width, 1)), strict=True):
        inside &= lines is None or np.isin(places, lines)
    rest = stored.with_slots(stored.elements, bits.pack(~inside))
    if block is None:
        return rest
    block = block.listed()
    inner = np.divmod(block.positions(), max(block_width, 1))
    rows, columns = (at if lines is None else lines[at] for lines, at in zip(chosen, inner, strict=True))
    return rest.overlaid(scattered(stored.length, rows * width + columns, block.elements))
