"""Pictures. The modules here are not imported until one is asked for."""

from typing import Any

USUAL_LIMIT = type("Usual", (int,), {})(150)
"""Of its own type, to tell it from a 150 that was given."""


def usual_limit(pos: Any) -> int:
    """Only a layout costs the square of the vertices."""
    return int(USUAL_LIMIT) if pos is None else 5000
