"""In KDT, importing this gave `Obj1` and `Obj2` their operators. Here they always have them."""

from __future__ import annotations

from collections.abc import Iterable

from ._objects import Obj1, Obj2

__all__ = ["Obj1", "Obj2", "defUserCallbacks"]


def defUserCallbacks(objList: Iterable[type]) -> None:
    """Refuses any class that does not have KDT's operators already."""
    for kind in objList:
        if kind not in (Obj1, Obj2):
            raise TypeError(f"the element classes are Obj1 and Obj2, not {kind!r}")
