"""A title and some small tables, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple


class Code(str):
    """A cell that holds source text."""


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = "" if value is None else str(value)
    if isinstance(value, Code):
        return text
    # A control character in someone's data must not reach the terminal.
    text = text if text.isprintable() else repr(text)[1:-1]
    return text if len(text) <= 120 else text[:117] + "..."


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class Grid(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def _is_numeric(self) -> list[bool]:
        return [all(_is_number(row[at]) for row in self.rows) for at in range(len(self.header))]

    def text(self) -> str:
        cells = [list(self.header), *([" ".join(_cell(value).split()) for value in row] for row in self.rows)]
        widths, numeric = [max(map(len, column)) for column in zip(*cells, strict=True)], self._is_numeric()
        lines = (
            "  ".join(
                (str.rjust if right else str.ljust)(cell, width)
                for cell, width, right in zip(row, widths, numeric, strict=True)
            )
            for row in cells
        )
        return "\n".join(line.rstrip() for line in lines)

    def html(self) -> str:
        sides = ["right" if right else "left" for right in self._is_numeric()]

        def line(tag: str, row: Sequence[Any]) -> str:
            cells = (
                f'<{tag} style="text-align:{side};vertical-align:top">'
                + (
                    f'<code style="white-space:pre-wrap">{escape(value)}</code>'
                    if isinstance(value, Code)
                    else escape(_cell(value))
                )
                + f"</{tag}>"
                for value, side in zip(row, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        return f'<table style="margin:0.5em 0"><thead>{line("th", self.header)}</thead><tbody>{body}</tbody></table>'


class Summary(NamedTuple):
    title: str
    grids: Sequence[Grid]
    footer: str = ""

    def text(self) -> str:
        return "\n".join(
            filter(
                None, [self.title, "\n\n".join(grid.text() for grid in self.grids if grid.rows), self.footer]
            )
        )

    def html(self) -> str:
        tables = "".join(grid.html() for grid in self.grids if grid.rows)
        # The classes keep Jupyter from reading dollar signs in the data as mathematics.
        body = f"<b>{escape(self.title)}</b>{tables}<div>{escape(self.footer)}</div>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
