"""What scripts use of KDT's native module: the element classes, and the processes, of which there is one."""

from ._objects import Obj1, Obj2

__all__ = ["Obj1", "Obj2"]


def _nproc() -> int:
    return 1


def _rank() -> int:
    return 0


def _barrier() -> None:
    """One process has no other to wait for."""
