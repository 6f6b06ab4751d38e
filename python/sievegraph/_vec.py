"""Vectors, and results keyed by vertex id."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._data import bits
from ._data.bits import Bits
from ._data.column import Column
from ._data.ids import Ids
from ._errors import optional_import, whole_number


class Vec:
    """A value for each vertex, keyed by id. Hidden and unreached vertices are null."""

    def __init__(self, ids: Ids, values: NDArray[Any], present: Bits | None, fill: float, holds_vertices: bool = False) -> None:
        self._ids, self._values, self._present, self._fill, self._holds_vertices = ids, values, present, fill, holds_vertices

    def __len__(self) -> int:
        return len(self._values)

    def _column(self) -> Column:
        return (self._ids.of(self._values) if self._holds_vertices else Column.of(self._values)).masked(self._present)

    def __getitem__(self, id: Any) -> Any:
        number = self._ids.number(id)
        if not bits.get(self._present, number):
            return None
        value = self._values[number].item()
        return self._ids[value] if self._holds_vertices else value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if self._present is None or self._holds_vertices:
            return np.array(self._values, dtype)
        return np.asarray(np.where(bits.unpack(self._present, len(self)), self._values, self._fill), dtype)

    def nnn(self) -> int:
        return bits.count(self._present, len(self))

    def items(self) -> list[tuple[Any, Any]]:
        at = bits.positions(self._present, len(self))
        return list(zip(self._ids.of(at).objects(), self._column().take(at).objects(), strict=True))

    def top(self, k: int = 10) -> list[tuple[Any, Any]]:
        return sorted(self.items(), key=lambda item: item[1], reverse=True)[: whole_number(k, "k")]

    def argmax(self) -> Any:
        return self.top(1)[0][0]

    def toPandas(self) -> Any:
        return optional_import("pandas", "pandas").Series(dict(self.items()))


def result(ids: Ids, values: NDArray[Any], present: Bits | None, fill: float, *, holds_vertices: bool = False) -> Vec:
    return Vec(ids, values, present, fill, holds_vertices)
