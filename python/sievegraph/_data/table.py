"""A table in the compiler's sense: the distinct values that a column's codes stand for."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pyarrow as pa


class Table:
    """`entries` is an Arrow array of distinct values, a NumPy array, or a list of any objects."""

    def __init__(self, entries: Any, *, has_missing: bool = False) -> None:
        self.entries = entries
        self.has_missing = has_missing
        self.parts: list[tuple[Any, ...]] | None = None

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self.entries)

    @cached_property
    def objects(self) -> list[Any]:
        if isinstance(self.entries, list):
            return self.entries
        listed = self.entries.tolist() if isinstance(self.entries, np.ndarray) else self.entries.to_pylist()
        return list(listed)

    @cached_property
    def texts(self) -> pa.Array | None:
        """The entries, if they are distinct texts held by Arrow."""
        is_arrow = not isinstance(self.entries, list | np.ndarray)
        return self.entries if is_arrow and str(self.entries.type) in ("string", "large_string") else None
