"""Finds the columns that hold the ends of edges, or the ids of vertices."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .._errors import FormatError, choices

_ENDS = """source:target src:dst src:dest src:tgt src:trg source:destination source:dest
    from:to origin:destination origin:dest caller:callee sender:recipient sender:receiver
    u:v tail:head node1:node2 start:end""".split()  # noqa: SIM905
_PAIRS = [tuple(pair.split(":")) for pair in _ENDS]
_IDS = ("id", "vertex", "node", "nodeid", "vertexid", "name", "user", "userid", "person")
KEYWORDS = {2: "source= and target=", 1: "id="}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def _position(names: Sequence[str], key: str | int) -> int | None:
    if isinstance(key, int):
        return key if 0 <= key < len(names) else None
    alike = [at for at, name in enumerate(names) if _plain(name) == _plain(key)]
    return names.index(key) if key in names else alike[0] if len(alike) == 1 else None


def by_name(names: Sequence[str], keys: Sequence[str | int | None]) -> list[int] | None:
    """The key columns, if the names that were given or that are usual settle them."""
    plain = [_plain(name) for name in names]
    usual: Sequence[Sequence[str]] = [(name,) for name in _IDS]
    if len(keys) == 2:
        # As in from_id and to_id, or source_airport and destination_airport.
        stems = [
            [name.removeprefix(first) for name in plain if name.startswith(first)] for first, _ in _PAIRS[:-4]
        ]
        compound = [
            (a + stem, b + stem)
            for (a, b), found in zip(_PAIRS, stems, strict=False)
            for stem in found
            if b + stem in plain
        ]
        by_id = [pair for pair in compound if pair[0].endswith("id")]
        usual = [
            *_PAIRS[:-1],
            *(compound if len(compound) == 1 else by_id[:1]),
            *_PAIRS[-1:] * (len(names) == 2),
        ]
    for guess in usual:
        found = [_position(names, guess[at] if key is None else key) for at, key in enumerate(keys)]
        if None not in found and (len(set(found)) == len(keys) or None not in keys):
            return [at for at in found if at is not None]
    return None


def find(
    names: Sequence[str], keys: Sequence[str | int | None], path: str, *, first_will_do: bool = False
) -> list[int]:
    if found := by_name(names, keys):
        return found
    for key in keys:
        if key is not None and _position(names, key) is None:
            raise FormatError(f"there is no column {key!r}. {choices(key, names)}", path)
    if len(names) < len(keys):
        raise FormatError(
            "an edge needs two columns, and there is one. If the delimiter was missed, pass delimiter=", path
        )
    if set(keys) == {None} and (first_will_do or len(names) == len(keys) or len(keys) == 1):
        return list(range(len(keys)))
    raise FormatError(
        f"there is no telling which columns are the ends of an edge. Pass {KEYWORDS[len(keys)]}. "
        f"The columns are: {', '.join(names)}",
        path,
    )
