"""NumPy's ways of naming positions, as arrays of indices."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _native
from .._data import series
from .._errors import require_memory
from .._local.entries import Indices


def one_index(key: Any, length: int, what: str = "index") -> int:
    if not -length <= key < length:
        raise IndexError(f"{what} {key} is out of range for a length of {length}")
    return int(key) % length


def is_one(key: Any) -> bool:
    return isinstance(key, int | np.integer) and not isinstance(key, bool)


def whole_numbers(values: Any, what: str) -> Indices:
    array = np.asarray(values)
    if array.ndim != 1 or (
        array.size and (array.dtype.kind not in "iuf" or (array.dtype.kind == "f" and (array % 1).any()))
    ):
        raise IndexError(
            f"{what} must be a one-dimensional array of whole numbers, not {array.dtype} of shape {array.shape}"
        )
    if array.dtype.kind != "i" and array.size and array.max() >= 2**63:
        raise IndexError(f"{what} holds {array.max()}, which is out of range")
    return np.require(array, np.int64, ["C", "A"])


def in_range(indices: Indices, length: int, what: str, lowest: int = 0) -> Indices:
    low, high = _native.extremes(np.ascontiguousarray(indices))
    if len(indices) and (low < lowest or high >= length):
        stray = indices[(indices < lowest) | (indices >= length)][0]
        raise IndexError(f"{what} {stray} is out of range for a length of {length}")
    return indices


def indices_of(key: Any, length: int, what: str = "index") -> Indices:
    """An integer, a slice, an index array or a Boolean mask. Negative indices count from the end."""
    if is_one(key):
        return np.array([one_index(key, length, what)])
    if isinstance(key, slice):
        require_memory(8 * len(range(length)[key]), "this slice")
        return np.arange(*key.indices(length))
    if hasattr(key, "_as_indices"):
        return key._as_indices(length, what)  # type: ignore[no-any-return]
    array = np.asarray(key)
    if array.dtype.kind == "b":
        if array.shape != (length,):
            raise IndexError(f"a Boolean mask must have length {length}, not shape {array.shape}")
        return np.flatnonzero(series.aligned(key, length))
    indices = in_range(whole_numbers(array, f"an array of {what} values"), length, what, -length)
    # A new array either way, because the caller's may change.
    return np.where(indices < 0, indices + length, indices) if indices.min(initial=0) < 0 else indices.copy()


def rows_and_columns(key: Any, shape: tuple[int, int]) -> tuple[Indices | None, Indices | None]:
    """`None` is all of them."""
    if not isinstance(key, tuple) or len(key) != 2:
        raise IndexError("a Mat takes two indices, as in A[rows, columns], or a Mat as a mask")
    rows, columns = (
        None if isinstance(part, slice) and part == slice(None) else indices_of(part, length, what)
        for part, length, what in zip(key, shape, ("row", "column"), strict=True)
    )
    return rows, columns
