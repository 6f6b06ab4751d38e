"""Ordered categories: text that compares by its place in a list."""

from __future__ import annotations

from typing import Any


class Level(str):
    """One of the categories. It equals its text, and has its hash."""

    _places: dict[str, int]

    def _apart(self, other: str) -> int:
        if isinstance(other, Level) and other._places != self._places:
            raise TypeError(f"{self!r} and {other!r} belong to different ordered categories")
        if other not in self._places:
            raise TypeError(
                f"{other!r} has no place among the ordered categories {' < '.join(self._places):.200}"
            )
        return self._places[self] - self._places[other]

    def __lt__(self, other: Any) -> Any:
        return self._apart(other) < 0 if isinstance(other, str) else NotImplemented

    def __le__(self, other: Any) -> Any:
        return self._apart(other) <= 0 if isinstance(other, str) else NotImplemented

    def __gt__(self, other: Any) -> Any:
        return self._apart(other) > 0 if isinstance(other, str) else NotImplemented

    def __ge__(self, other: Any) -> Any:
        return self._apart(other) >= 0 if isinstance(other, str) else NotImplemented


def levels_of(names: list[str]) -> list[Level]:
    places = {name: place for place, name in enumerate(names)}
    levels = list(map(Level, names))
    for level in levels:
        level._places = places
    return levels


def share_an_order(texts: list[str]) -> bool:
    """Whether all are plain, or all are categories from one list."""
    lists = {id(text._places): text._places for text in texts if isinstance(text, Level)}
    if not lists:
        return True
    first, *others = lists.values()
    return all(isinstance(text, Level) for text in texts) and all(other == first for other in others)


def is_ordered(kind: Any) -> bool:
    """Whether an Arrow type is that of ordered categories of text."""
    return getattr(kind, "ordered", False) and "string" in str(kind.value_type)
