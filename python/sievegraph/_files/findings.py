"""What the loader worked out about a file, and why. `sievegraph info` shows it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from .._errors import warn


class Finding(NamedTuple):
    path: str
    topic: str
    answer: str
    reason: str


_collected: ContextVar[list[Finding] | None] = ContextVar("findings", default=None)


@contextmanager
def collected() -> Iterator[list[Finding]]:
    found: list[Finding] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


def note(path: str, topic: str, answer: str, reason: str) -> None:
    if (found := _collected.get()) is not None:
        found.append(Finding(path, topic, answer, reason))


def assume(path: str, topic: str, answer: str, reason: str, remedy: str) -> None:
    """A finding that may be wrong, so the user is told, along with the keyword that settles it."""
    note(path, topic, answer, reason)
    warn(
        f"{path}: the {topic} {'are' if topic.endswith('s') else 'is'} taken to be {answer}: {reason}. {remedy}"
    )
