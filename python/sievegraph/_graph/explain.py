"""What `explain()` returns."""

from __future__ import annotations

import textwrap

from .. import _native
from .._data import bits
from .._data.lazy import LazyColumns
from .._display import Code, Grid, Summary
from .._errors import amount
from .._jit.answers import LoopNote
from .._scope import narrow_bytes
from .._store.storage import Storage
from .filters import Filter


def share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,}" + (f" ({part / whole:.1%})" if whole else "")


_REUSE = {
    None: "",
    "latest": " (run again only when its inputs change)",
    "vertex": " (remembered for vertices that come again)",
}


def _loops(notes: list[LoopNote]) -> str:
    text, outer = "", -1
    for over, depth, reuse in notes:
        joint = "with" if not text else "and in it" if depth > outer else "and then"
        text += f", {joint} a {'while loop' if over == 'while' else f'loop over {over}'}{_REUSE[reuse]}"
        outer = depth
    return text


def _how(item: Filter) -> str:
    if item.function.scan is None:
        return f"interpreted, because {item.function.why_not}"
    loops = _loops(item.function.scan.loops)
    counts = (
        (item.function.values_in_python, "a part", "distinct value"),
        (item.function.redone, "all", "element"),
    )
    if shares := [
        f"{part} of it on {count:,} {noun}{'s' * (count > 1)}" for count, part, noun in counts if count
    ]:
        return f"Python ran {', and '.join(shares)}, and machine code the rest{loops}"
    return "compiled, vectorised" if item.function.scan.is_vectorized else f"compiled{loops}"


def _row(item: Filter) -> list[str]:
    times = (
        f"{item.function.compile_seconds * 1e3:.2f} ms to prepare, {item.scan_seconds * 1e3:.2f} ms to run"
    )
    return [item.kind, Code(item.text), _how(item), share(item.kept, item.seen), times, amount(item.size)]


def _indexes(view: _native.View, filtered: bool) -> str:
    if size := narrow_bytes(view):
        return f"Algorithms run on the visible edges and their ends alone ({amount(size)})."
    sizes = zip(("a compacted index", "a degree-ordered index"), view.index_bytes, strict=True)
    held = " and ".join(f"{name} ({amount(size)})" for name, size in sizes if size)
    return f"Algorithms run on {held or 'the stored graph' + ', through its masks' * filtered}."


def summary(title: str, storage: Storage, stack: tuple[Filter, ...]) -> Summary:
    """The counts, the columns and the filters."""
    columns = []
    for kind, records in (("vertex", storage.vertices), ("edge", storage.edges)):
        for name in records.columns:
            if isinstance(records.columns, LazyColumns) and name != "id":
                columns.append([kind, name, "(mapped)", ""])
                continue
            column = records.columns[name]
            gaps = len(column) - bits.count(column.valid, len(column))
            columns.append([kind, name, column.type_name, f"{gaps:,}" * bool(gaps)])
    filters = [[item.kind, Code(item.text), share(item.kept, item.seen)] for item in stack]
    return Summary(
        title, [Grid(["of", "column", "type", "missing"], columns), Grid(["on", "filter", "keeps"], filters)]
    )


class Explanation(str):
    """Text, which a notebook shows as a table."""

    _summary: Summary

    @staticmethod
    def of(title: str, stack: tuple[Filter, ...], view: _native.View) -> Explanation:
        rows, footer = [_row(item) for item in stack], _indexes(view, bool(stack))
        blocks = [
            f"{number}. {kind} filter: {textwrap.indent(text, '   ').lstrip()}\n   {how}; keeps {kept}; {times}; {size}"
            for number, (kind, text, how, kept, times, size) in enumerate(rows, 1)
        ]
        made = Explanation("\n".join([title, *(blocks or ["No filters."]), footer]))
        made._summary = Summary(
            title, [Grid(["on", "filter", "how", "keeps", "time", "memory"], rows)], footer
        )
        return made

    def _repr_html_(self) -> str:
        return self._summary.html()

    def __repr__(self) -> str:
        return str(self)
