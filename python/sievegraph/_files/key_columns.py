"""What the names of columns say of which hold the ends of edges, or the ids of vertices."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._errors import FormatError, choices

Key = str | int | None
_ENDS = """source:target src:dst src:dest src:tgt src:trg source:destination source:dest
    from:to origin:destination origin:dest caller:callee sender:recipient sender:receiver
    u:v tail:head node1:node2 start:end""".split()  # noqa: SIM905
_PAIRS = [tuple(pair.split(":")) for pair in _ENDS]
_IDS = ("id", "vertex", "node", "nodeid", "vertexid", "name", "user", "userid", "person")
_TIME_WORD = re.compile(
    r"(?i)(^|[\W_])(date|time|datetime|timestamp|ts|dt|year|month|day|week|hour)($|[\W_])"
)
_TWINS = [
    ("1", "2"),
    ("a", "b"),
    ("x", "y"),
    ("i", "j"),
    ("from", "to"),
    ("source", "target"),
    ("src", "dst"),
]


class Heading(NamedTuple):
    names: list[str]
    is_named: bool = True
    """Whether the file itself has a header."""
    is_edge_list: bool = False
    """Whether files of its kind usually have the ends first."""

    def is_unnamed(self, at: int) -> bool:
        """As the row numbers are that pandas and R put first."""
        return self.is_named and self.names[at] in (f"column{at + 1}", "Unnamed: 0")


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", name)]


def is_about_time(name: str) -> bool:
    return name.lower() in ("start", "end", "begin", "stop", "onset", "terminus") or bool(
        _TIME_WORD.search(" ".join(_words(name)))
    )


def position(names: Sequence[str], key: str | int) -> int | None:
    if isinstance(key, int):
        return key if 0 <= key < len(names) else None
    if key in names:
        return names.index(key)
    wanted = plain(key)
    alike = [at for at, name in enumerate(names) if plain(name) == wanted]
    return alike[0] if len(alike) == 1 else None


def given(names: Sequence[str], keys: Sequence[Key], path: str) -> list[int | None]:
    """The positions of the columns that the user named."""
    for key in keys:
        if key is not None and position(names, key) is None:
            raise FormatError(f"there is no column {key!r}. {choices(key, names)}", path)
    return [None if key is None else position(names, key) for key in keys]


def _compounds(names: Sequence[str], pairs: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    """As in from_id and to_id, or source_airport and destination_airport."""
    known = dict.fromkeys(map(plain, names))
    found = [
        (name, other)
        for first, second in pairs
        for name in known
        if name.startswith(first) and name != first and (other := second + name.removeprefix(first)) in known
    ]
    found = [pair for pair in found if not is_about_time(names[list(map(plain, names)).index(pair[0])])]
    return list(found if len(found) == 1 else [pair for pair in found if pair[0].endswith("id")][:1])


def _usual(names: Sequence[str], count: int) -> list[Sequence[str]]:
    neo4j = [
        [name for name in names if re.search(rf":{tag}(\(.*\))?$", name)]
        for tag in (("START_ID", "END_ID") if count == 2 else ("ID",))
    ]
    marked = [[found[0] for found in neo4j]] if all(len(found) == 1 for found in neo4j) else []
    marked += [["_start", "_end"]] if count == 2 and {"_start", "_end", "_type"} <= set(names) else []
    if count == 1:
        return [*marked, *((name,) for name in _IDS)]
    return [*marked, *_PAIRS[:-1], *_compounds(names, _PAIRS[:-4]), *_PAIRS[-1:] * (len(names) == 2)]


def by_name(names: Sequence[str], keys: Sequence[Key]) -> Iterator[list[int]]:
    """Choices of key columns by the names that were given or that are usual, the likeliest first."""
    for guess in _usual(names, len(keys)):
        found = [position(names, guess[at] if key is None else key) for at, key in enumerate(keys)]
        if None not in found and (len(set(found)) == len(keys) or None not in keys):
            yield [at for at in found if at is not None]


def are_named(names: Sequence[str], keys: Sequence[Key]) -> bool:
    return any(by_name(names, keys))


def twins(names: Sequence[str]) -> list[list[int]]:
    """Pairs whose names only hint that they are the ends, such as user_a and user_b."""
    words = [_words(name) for name in names]
    hints = [("subject", "object"), ("home", "away"), ("start", "end"), *_TWINS]
    return [
        [first, second]
        for first, own in enumerate(words)
        for second, other in enumerate(words)
        if first != second and len(own) == len(other) and not is_about_time(names[first])
        if (differing := [pair for pair in zip(own, other, strict=True) if pair[0] != pair[1]])
        in [[hint] for hint in hints]
        or (not differing and own and first < second)
    ]


def kinds_of_vertex(names: Sequence[str]) -> list[str]:
    """The kinds that Neo4j's and LDBC's headers give the ends, as in :START_ID(Person) or Person.id."""
    found = [re.fullmatch(r".*_ID\((.+)\)|([A-Z]\w*?)\d?\.id_?", name) for name in names]
    return [match[1] or match[2] for match in found if match]
