"""Columns that are loaded when they are first read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

from .bits import Positions
from .column import Column


class LazyColumns(Mapping[str, Column]):
    def __init__(self, loaders: Mapping[str, Callable[[], Column]]) -> None:
        self._loaders = {
            name: load if hasattr(load, "cache_info") else cache(load) for name, load in loaders.items()
        }

    def __getitem__(self, name: str) -> Column:
        return self._loaders[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._loaders

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaders)

    def __len__(self) -> int:
        return len(self._loaders)


def merged(*parts: Mapping[str, Column]) -> Mapping[str, Column]:
    """As `|` on dicts, without loading anything."""
    if not any(isinstance(part, LazyColumns) for part in parts):
        return {name: column for part in parts for name, column in part.items()}
    loaders: dict[str, Callable[[], Column]] = {}
    for part in parts:
        loaders |= (
            part._loaders
            if isinstance(part, LazyColumns)
            else {name: _given(column) for name, column in part.items()}
        )
    return LazyColumns(loaders)


def taken(columns: Mapping[str, Column], positions: Positions) -> LazyColumns:
    return LazyColumns({name: partial(_taken, columns, name, positions) for name in columns})


def _taken(columns: Mapping[str, Column], name: str, positions: Positions) -> Column:
    return columns[name].take(positions)


def _given(column: Column) -> Callable[[], Column]:
    return lambda: column
