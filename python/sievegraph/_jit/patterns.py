"""Python's regular expressions, in the syntax of Rust's regex crate. Only whether a text matches is kept.

Where the two could disagree on a set of characters, as on `\\w` or under `IGNORECASE`, Python is asked for its
members, and they are written out.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

_Ranges = list[tuple[int, int]]
_SCALARS = ((0, 0xD7FF), (0xE000, 0x10FFFF))
_KNOWN_FLAGS = re.ASCII | re.DOTALL | re.IGNORECASE | re.MULTILINE | re.UNICODE | re.VERBOSE
_CATEGORIES = {"DIGIT": "d", "NOT_DIGIT": "D", "SPACE": "s", "NOT_SPACE": "S", "WORD": "w", "NOT_WORD": "W"}
_ANCHORING = {"search": "{}", "match": r"\A(?:{})", "fullmatch": r"\A(?:{})\z"}


class Translation(NamedTuple):
    """A regular expression, and the kinds of text on which it might differ from the pattern."""

    source: str
    beyond_ascii: bool
    final_newline: bool
    empty: bool


class _Untranslatable(Exception):
    pass


@cache
def _alphabet(beyond_ascii: bool) -> list[str]:
    """Every character that a text may hold, in runs of consecutive ones."""
    runs = _SCALARS if beyond_ascii else ((0, 127),)
    return [np.arange(low, high + 1, dtype="<u4").tobytes().decode("utf-32-le") for low, high in runs]


@cache
def _cased(beyond_ascii: bool) -> list[str]:
    """Runs that hold every character with another case."""
    blocks = (run[at : at + 256] for run in _alphabet(beyond_ascii) for at in range(0, len(run), 256))
    return [block for block in blocks if not block == block.lower() == block.upper()]


@lru_cache(maxsize=256)
def _members(items: str, flags: int, beyond_ascii: bool, *, only_cased: bool) -> _Ranges:
    runs = (_cased if only_cased else _alphabet)(beyond_ascii)
    finder = re.compile(f"[{items}]+", flags)
    return [(ord(found[0][0]), ord(found[0][-1])) for run in runs for found in finder.finditer(run)]


def _class(ranges: Iterable[tuple[int, int]], negated: bool) -> str:
    clipped = [(max(low, first), min(high, last)) for low, high in ranges for first, last in _SCALARS]
    items = "".join(rf"\x{{{low:x}}}-\x{{{high:x}}}" for low, high in clipped if low <= high)
    return f"[{'^' * negated}{items}]" if items else rf"[{'^' * (not negated)}\x00-\x{{10ffff}}]"


class _Translator:
    def __init__(self, beyond_ascii: bool) -> None:
        self.beyond_ascii = beyond_ascii
        self.doubts = dict.fromkeys(Translation._fields[1:], False)

    def sequence(self, nodes: Iterable[tuple[Any, Any]], flags: int) -> str:
        return "".join(self._node(str(kind), argument, flags) for kind, argument in nodes)

    def _node(self, kind: str, argument: Any, flags: int) -> str:
        match kind:
            case "LITERAL" | "NOT_LITERAL":
                ranges = [(argument, argument)]
                if flags & re.IGNORECASE:
                    ranges += _members(rf"\U{argument:08x}", flags, self.beyond_ascii, only_cased=True)
                return _class(ranges, kind == "NOT_LITERAL")
            case "ANY":
                return "(?s:.)" if flags & re.DOTALL else "."
            case "IN":
                return self._set([(str(kind), item) for kind, item in argument], flags)
            case "BRANCH":
                return "(?:" + "|".join(self.sequence(branch, flags) for branch in argument[1]) + ")"
            # Python's search reads a leading set under the outer flags, even if a group changes its alphabet.
            case "SUBPATTERN" if not argument[1] & (re.ASCII | re.UNICODE):
                _, added, removed, inner = argument
                return f"(?:{self.sequence(inner, (flags | added) & ~removed)})"
            case "MAX_REPEAT" | "MIN_REPEAT":
                least, most, inner = argument
                return (
                    f"(?:{self.sequence(inner, flags)}){{{least},{'' if str(most) == 'MAXREPEAT' else most}}}"
                )
            case "AT":
                return self._anchor(str(argument), flags)
        raise _Untranslatable

    def _set(self, items: list[tuple[str, Any]], flags: int) -> str:
        negated = items[0][0] == "NEGATE"
        ranges, written = [], []
        for kind, item in items[negated:]:
            if kind == "CATEGORY":
                written.append("\\" + _CATEGORIES[str(item).removeprefix("CATEGORY_")])
            else:
                ranges.append((item, item) if kind == "LITERAL" else item)
                written.append("-".join(rf"\U{end:08x}" for end in ((item,) if kind == "LITERAL" else item)))
        if len(ranges) < len(written) or flags & re.IGNORECASE:
            source = "^" * negated + "".join(written)
            return _class(_members(source, flags, self.beyond_ascii, only_cased=False), False)
        return _class(ranges, negated)

    def _anchor(self, name: str, flags: int) -> str:
        if flags & re.MULTILINE and name in ("AT_BEGINNING", "AT_END"):
            return "(?m:^)" if name == "AT_BEGINNING" else "(?m:$)"
        self.doubts["final_newline"] |= name == "AT_END"
        self.doubts["empty"] |= name == "AT_NON_BOUNDARY"
        self.doubts["beyond_ascii"] |= name == "AT_NON_BOUNDARY" or (
            name == "AT_BOUNDARY" and not flags & re.ASCII
        )
        return {
            "AT_BEGINNING": r"\A",
            "AT_BEGINNING_STRING": r"\A",
            "AT_END": r"\z",
            "AT_END_STRING": r"\z",
            "AT_BOUNDARY": r"(?-u:\b)",
            "AT_NON_BOUNDARY": r"(?-u:\B)",
        }[name]


def translate(function: str, arguments: list[Any], beyond_ascii: bool) -> Translation | None:
    """For `re.search` and its kin, given a pattern and any flags. `None` leaves every text to CPython."""
    # The second argument of a compiled pattern's method is a position.
    if ".Pattern." in function and (len(arguments) > 1 or not isinstance(arguments[0], re.Pattern)):
        return None
    translator = _Translator(beyond_ascii)
    try:
        pattern = re.compile(*arguments)
        if type(pattern.pattern) is not str or pattern.flags & ~_KNOWN_FLAGS.value:
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # The parser is private, so whatever is unexpected in it ends in the handler below.
            tree = re._parser.parse(pattern.pattern, pattern.flags)  # type: ignore[attr-defined]
        source = translator.sequence(tree, pattern.flags)
    except Exception:
        return None
    return Translation(_ANCHORING[function.rpartition(".")[2]].format(source), **translator.doubts)
