"""Tables that a notebook shows as tables. Arrow's class cannot be extended, so IPython is told how to show them."""

from __future__ import annotations

import sys
from typing import Any

from ._display import Grid, Summary

_MARK, _ROWS = b"sievegraph", 10


def running_shell() -> Any:
    return getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()


def _summary(table: Any) -> Summary | None:
    if _MARK not in (table.schema.metadata or {}):
        return None
    rows = list(zip(*(column.to_pylist() for column in table.slice(0, _ROWS).columns), strict=True))
    rest = f"and {len(table) - len(rows):,} more" * (len(table) > len(rows))
    return Summary(f"Arrow table of {len(table):,} rows", [Grid(table.column_names, rows)], rest)


def _register(formatters: Any, kind: type) -> None:
    """Other tables are shown as before."""

    def as_html(table: Any) -> Any:
        summary = _summary(table)
        return summary.html() if summary else earlier_html and earlier_html(table)

    def as_text(table: Any, printer: Any, cycle: bool) -> None:
        if (summary := _summary(table)) or not earlier_text:
            printer.text(summary.text() if summary else repr(table))
        else:
            earlier_text(table, printer, cycle)

    earlier_html = formatters["text/html"].for_type(kind, as_html)
    earlier_text = formatters["text/plain"].for_type(kind, as_text)


def for_display(table: Any) -> Any:
    """The same Arrow table, with a mark that survives sorting and selecting."""
    if (shell := running_shell()) and not getattr(shell, "_shows_sievegraph_tables", False):
        _register(shell.display_formatter.formatters, type(table))
        shell._shows_sievegraph_tables = True
    return table.replace_schema_metadata({_MARK: b"table"})
