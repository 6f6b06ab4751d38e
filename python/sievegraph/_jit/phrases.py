"""Builds the text of a function that is being rebuilt, and folds its branches back into and and or."""

from __future__ import annotations

import math
import textwrap
from typing import Any

from .messages import Unsupported

MAX_TEXT = 20_000


def constant(value: Any) -> str:
    if isinstance(value, tuple | frozenset):
        items = "".join(constant(item) + ", " for item in value)
        return f"{{{items}}}" if isinstance(value, frozenset) and value else f"({items})"
    if isinstance(value, float) and not math.isfinite(value):
        return "(1e999 - 1e999)" if math.isnan(value) else "(1e999)" if value > 0 else "(-1e999)"
    if isinstance(value, int) and value.bit_length() > 64:
        return f"({value:#x})"
    return "..." if value is Ellipsis else f"({value!r})"


class Phrases:
    """Expressions and blocks are plain strings. This remembers which of them are choices."""

    def __init__(self) -> None:
        self._choices: dict[str, tuple[str, str, str]] = {}

    def choose(self, condition: str, yes: str, no: str, *, blocks: bool = False) -> str:
        if yes == no:
            return yes
        # An arm that is reached from two tests would otherwise be written twice.
        if inner := self._choices.get(yes):
            if inner[2] == no:
                return self.choose(self._and(condition, inner[0]), inner[1], no, blocks=blocks)
            if inner[1] == no:
                return self.choose(self._and(condition, f"(not {inner[0]})"), inner[2], no, blocks=blocks)
        if inner := self._choices.get(no):
            if inner[1] == yes:
                return self.choose(self._or(condition, inner[0]), yes, inner[2], blocks=blocks)
            if inner[2] == yes:
                return self.choose(self._or(condition, f"(not {inner[0]})"), yes, inner[1], blocks=blocks)
        if blocks:
            text = f"if {condition}:\n{indented(yes)}" + (f"else:\n{indented(no)}" if no else "")
        elif no == self._value_when(False, condition):
            text = f"({condition} and {yes})"
        elif yes == self._value_when(True, condition):
            text = f"({condition} or {no})"
        else:
            text = f"({yes} if {condition} else {no})"
        return self._remember(text, condition, yes, no)

    def as_condition(self, text: str) -> str:
        """A choice between `True` and `False`, without them."""
        condition, *outcomes = self._choices.get(text, ("", "", ""))
        return (
            condition
            if outcomes == ["True", "False"]
            else f"(not {condition})"
            if outcomes == ["False", "True"]
            else text
        )

    def _and(self, left: str, right: str) -> str:
        return self._remember(f"({left} and {right})", left, right, left)

    def _or(self, left: str, right: str) -> str:
        return self._remember(f"({left} or {right})", left, left, right)

    def _remember(self, text: str, *choice: str) -> str:
        self._choices.setdefault(limited(text), (choice[0], choice[1], choice[2]))
        return text

    def _value_when(self, truth: bool, condition: str) -> str:
        """What a condition evaluates to when it has this truth: `a and b` is true only as `b`."""
        left, yes, no = self._choices.get(condition, ("", "", ""))
        if left and (no if truth else yes) == left:
            return self._value_when(truth, yes if truth else no)
        return condition


def indented(block: str) -> str:
    return textwrap.indent(block or "pass\n", "    ")


def limited(text: str) -> str:
    if len(text) > MAX_TEXT:
        raise Unsupported(f"its text, rebuilt from bytecode, is over {MAX_TEXT} characters. Put it in a file")
    return text
