"""Completes columns and measures in IPython. It reads the text of the cell, and runs none of it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ._data.records import WALKS
from ._graph.communities import OPTIONS as CLUSTERINGS
from ._graph.core import Core
from ._graph.merging import AGGREGATES
from ._measures.request import EDGE_MEASURES, OPTIONS
from ._notebook import running_shell
from ._store.periods import CALENDAR

_FIRST_ARGUMENTS = {"rank": OPTIONS, "rankEdges": EDGE_MEASURES, "cluster": CLUSTERINGS}
_ON_VERTICES = {"addVFilter", "setVAttr", "vector", "contract", "modularity"}
_ON_VERTICES |= {"vertex", "size", "color", "label", "pos", "personalization", "beta"}
_TOKEN = re.compile(r"""\.(\w+)\(|(\w+)=(?!=)|"[^"\n]*"|'[^'\n]*'|[()\[\],]""")


@dataclass
class _Call:
    method: str
    start: int
    depth: int
    keyword: str = ""
    place: int = 0
    """Of the argument that is being typed."""


def _open_call(text: str) -> _Call | None:
    """The outermost method whose brackets are open."""
    depth, call = 0, None
    for token in _TOKEN.finditer(text):
        depth += (token[0][-1] in "([") - (token[0] in ")]")
        if call is None:
            call = _Call(token[1], token.start(), depth) if token[1] else None
        elif depth < call.depth:
            call = None
        elif depth == call.depth and (token[2] or token[0] == ","):
            call.keyword, call.place = token[2] or "", call.place + (token[0] == ",")
    return call


def candidates(text: str, names: dict[str, Any]) -> tuple[str, list[str]]:
    """What has been typed of a name at the end of `text`, and the names that it may become."""
    typed = re.search(r"""(?:\b(\w+)((?:\.source|\.target)?)\.|["'])([\w ]*)$""", text)
    call = _open_call(text[: typed.start(3)]) if typed else None
    if not typed or not call:
        return "", []
    method, keyword, place, start = call.method, call.keyword, call.place, call.start
    graphs = [
        names.get(word) for word in re.findall(r"(?<![\w.])(\w+)(?=\.\w+\()", text[: start + len(method) + 2])
    ]
    if (graph := next((value for value in graphs[::-1] if isinstance(value, Core)), None)) is None:
        return "", []
    is_vertex = keyword in _ON_VERTICES or (
        not keyword and (method in _ON_VERTICES or (method, place) == ("where", 1))
    )
    loop = typed[1] and re.search(rf"\bfor {typed[1]} in [\w.]+\.({'|'.join(WALKS)})\b", text[start:])
    if loop:
        is_vertex = not loop[1].endswith("Edges")
    records = graph._storage.vertices if is_vertex or typed[2] else graph._storage.edges
    known: Any = records.columns
    if typed[1]:
        is_element = loop or re.search(rf"lambda {typed[1]}\b", text[start:])
        known = [name for name in records.attributes if is_element and name.isidentifier()]
    elif (keyword, place) == ("", 0) and method in _FIRST_ARGUMENTS:
        known = _FIRST_ARGUMENTS[method]
    elif method == "windows" and place:
        known = CALENDAR
    elif method == "mergeEdges":
        known = [*known, *AGGREGATES]
    return typed[3], [name for name in known if name.startswith(typed[3])]


def _matcher(context: Any) -> dict[str, Any]:
    from IPython.core.completer import SimpleCompletion

    lines = context.full_text.split("\n")[: context.cursor_line]
    typed, found = candidates("\n".join([*lines, context.text_until_cursor]), running_shell().user_ns)
    completions = [SimpleCompletion(name, type="property") for name in found]
    return {"completions": completions, "matched_fragment": typed, "suppress": bool(found)}


def register() -> None:
    matchers = getattr(getattr(running_shell(), "Completer", None), "custom_matchers", None)
    if matchers is not None and hasattr(running_shell().Completer, "suppress_competing_matchers"):
        _matcher.__dict__.update(matcher_api_version=2, matcher_priority=1, matcher_identifier="sievegraph")
        matchers.append(_matcher)
