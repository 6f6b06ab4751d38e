"""Masks: one bit per element, in whole 64-bit words, with the bits past the end zero."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native

Bits = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Positions = NDArray[np.uint32]
NOWHERE = np.uint32(2**32 - 1)
"""Stands among positions for something that has none."""


def empty(length: int) -> Bits:
    return np.zeros((length + 63) // 64, np.uint64)


def full(length: int) -> Bits:
    words = ~empty(length)
    if length % 64:
        words[-1] = (1 << length % 64) - 1
    return words


def pack(flags: NDArray[Any]) -> Bits:
    words = empty(len(flags))
    words.view(np.uint8)[: (len(flags) + 7) // 8] = np.packbits(flags, bitorder="little")
    return words


def unpack(words: Bits, length: int) -> Flags:
    return np.unpackbits(words.view(np.uint8), count=length, bitorder="little").view(np.bool_)


def flags(words: Bits | None, length: int) -> Flags:
    return np.ones(length, np.bool_) if words is None else unpack(words, length)


def explicit(words: Bits | None, length: int) -> Bits:
    return full(length) if words is None else words


def invert(words: Bits | None, length: int) -> Bits:
    return empty(length) if words is None else full(length) & ~words


def from_positions(positions: NDArray[Any], length: int) -> Bits:
    return _native.bits_at(np.ascontiguousarray(positions, np.uint32), length)


def positions(words: Bits | None, length: int) -> Positions:
    """The set bits, rising. Here and below, `None` is a mask with every bit set."""
    return np.arange(length, dtype=np.uint32) if words is None else _native.set_positions(words)


def count(words: Bits | None, length: int) -> int:
    return length if words is None else _native.count_bits(words)


def get(words: Bits | None, position: int) -> bool:
    return words is None or bool(int(words[position >> 6]) >> (position & 63) & 1)


def both(a: Bits | None, b: Bits | None) -> Bits | None:
    return a if b is None else b if a is None else a & b


def take(words: Bits | None, at: Positions) -> Bits | None:
    return None if words is None else _native.take_bits(words, at)
