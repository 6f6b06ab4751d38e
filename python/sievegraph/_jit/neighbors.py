"""A vertex's neighbours, as the interpreter gives them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

_OPERATORS = ("and", "or", "sub", "xor")
_COMBINING = ("intersection", "union", "difference", "symmetric_difference")
_CHANGING = ("add", "clear", "discard", "pop", "remove", "update", *(f"{name}_update" for name in _COMBINING))


class Neighbors(set[Any]):
    """A set that never changes, and iterates in id order. It is no `frozenset`, since `{v} & it` would then not be one."""

    __slots__ = ("_in_order",)

    def __init__(self, in_order: Iterable[Any]) -> None:
        self._in_order = tuple(in_order)
        super().__init__(self._in_order)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._in_order)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self._in_order))

    def __repr__(self) -> str:
        return f"{{{', '.join(map(repr, self))}}}" if self else "set()"


def _number_of(item: Any) -> float:
    """Other items than vertices come last."""
    return item._sievegraph_position if hasattr(type(item), "_sievegraph_position") else float("inf")


def _ordering(name: str) -> Callable[..., Any]:
    def combine(own: Neighbors, *others: Any) -> Any:
        found = getattr(set, name)(own, *others)
        return found if found is NotImplemented else Neighbors(sorted(found, key=_number_of))

    return combine


def _refuse(own: Neighbors, *_: Any) -> None:
    raise AttributeError("a set of neighbours cannot be changed. Copy it first, as in set(v.neighbors)")


for _name in (*_COMBINING, *(f"__{side}{name}__" for name in _OPERATORS for side in ("", "r"))):
    setattr(Neighbors, _name, _ordering(_name))
for _name in _OPERATORS:
    setattr(Neighbors, f"__i{_name}__", _ordering(f"__{_name}__"))
for _name in _CHANGING:
    setattr(Neighbors, _name, _refuse)
