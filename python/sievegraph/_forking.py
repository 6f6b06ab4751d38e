"""What keeps a forked child from waiting for a lock that one of its parent's other threads held."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, TypeVar

T = TypeVar("T")
PATIENCE_SECONDS = 10
blas_turn = threading.RLock()
"""Held while BLAS runs. A fork stops OpenBLAS's threads, and a call that was using them would never return."""


def blas_steps(steps: Iterable[T]) -> Iterator[T]:
    """A fork can happen only between them."""
    for step in steps:
        with blas_turn:
            yield step


class cached_property(Generic[T]):
    """Python 3.11's holds one lock for all instances. Here two threads may both compute, and the first value stays."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value: T = instance.__dict__.setdefault(self._compute.__name__, self._compute(instance))
        return value


def _is_another_thread_importing() -> bool:
    references = list(getattr(sys.modules.get("_frozen_importlib"), "_module_locks", {}).values())
    owners = {getattr(reference(), "owner", None) for reference in references} - {None}
    # A thread that forks in the middle of an import may be what the others wait for.
    return bool(owners) and threading.get_ident() not in owners


def _wait_for_imports() -> None:
    """Slow packages are imported on first use, and a child never gets the lock of one that was half done."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while _is_another_thread_importing() and time.monotonic() < deadline:
        time.sleep(0.005)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_wait_for_imports)
    os.register_at_fork(
        before=blas_turn.acquire, after_in_parent=blas_turn.release, after_in_child=blas_turn.release
    )
