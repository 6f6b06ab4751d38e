"""What GraphML and GEXF share: reading through expat, which here never expands or fetches an entity, and escaping."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NoReturn
from xml.parsers import expat

import pyarrow as pa
import pyarrow.compute as pc

from .._errors import FormatError
from . import rows, streams, type_notes
from .options import DEEPEST
from .sources import Source
from .text_out import spelt

OURS = "urn:sievegraph"
"""Marks what the format has no type for: times, and ids that are text although they look like numbers."""
_ILLEGAL = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;", "\n": "&#10;", "\t": "&#9;"}
BOOLS = {"true": True, "1": True, "false": False, "0": False}


def _float(text: str) -> float:
    """graph-tool writes floats in hexadecimal."""
    return float.fromhex(text) if "x" in text else float(text)


PARSERS: dict[str, Any] = {
    "boolean": lambda text: BOOLS[text.strip().lower()],
    **dict.fromkeys(("int", "long", "integer", "short", "byte", "biginteger"), int),
    **dict.fromkeys(("float", "double", "bigdecimal"), _float),
}


def empty_type(declared: str | None) -> pa.DataType:
    return {int: pa.int64(), _float: pa.float64(), None: pa.string()}.get(
        PARSERS.get(declared or ""), pa.bool_()
    )


def decoded(source: Source, encoding: str | None) -> bytes:
    # An editor that changes the encoding seldom changes the declaration, so a byte-order mark outranks it.
    declared = (
        None if source.is_decoded else re.match(rb"<\?xml[^>]*encoding=.(?!(?i:utf))([\w.-]+)", source.data)
    )
    try:
        return streams.as_utf8(
            source.data, source.path, encoding or (declared and declared[1].decode()) or None
        )
    except LookupError as error:
        raise FormatError(f"{error}. Pass encoding=", source.path) from None


class Reader:
    """A subclass has `start` and `end`. `open` holds the tag and the attributes of each element that is open."""

    def __init__(self, path: str) -> None:
        self.path, self._parser = path, expat.ParserCreate("utf-8", " ")
        self._parser.buffer_text = True
        self._parser.StartElementHandler, self._parser.EndElementHandler = self.start, self.end
        for handler in ("EntityDeclHandler", "SkippedEntityHandler"):
            setattr(self._parser, handler, lambda *_: self.fail("entities are not supported"))
        self.text: list[str] = []
        self._parser.CharacterDataHandler = self.text.append
        self.open: list[tuple[str, dict[str, Any]]] = []

    def start(self, name: str, attributes: dict[str, Any]) -> None:
        raise NotImplementedError

    def end(self, name: str) -> None:
        raise NotImplementedError

    def fail(self, message: str) -> NoReturn:
        raise FormatError(message, self.path, self._parser.CurrentLineNumber)

    def enter(self, tag: str, attributes: dict[str, Any], needed: tuple[str, ...]) -> None:
        if len(self.open) == DEEPEST:
            self.fail(f"elements nest more than {DEEPEST} deep")
        for name in needed:
            if name not in attributes:
                self.fail(f"<{tag}> has no {name}")
        self.open.append((tag, attributes))
        self.text.clear()

    def value(self, text: str, declared: str | None, name: str) -> Any:
        parse = PARSERS.get(declared or "")
        try:
            return text if parse is None else parse(text) if text.strip() else None
        except (ValueError, KeyError, OverflowError):
            self.fail(f"{text[:40]!r} is not a {declared}, as {name!r} must be")

    def parse(self, data: bytes) -> None:
        """`data` is UTF-8, whatever it declares."""
        try:
            with rows.without_collections():
                self._parser.Parse(data, True)
        except expat.ExpatError as error:
            raise FormatError(
                f"the XML is damaged or cut short: {expat.ErrorString(error.code)}", self.path, error.lineno
            ) from None


def id_column(ids: list[str], *, are_text: bool) -> Any:
    return pa.array(ids, pa.large_string() if are_text else pa.string())


def escaped(values: Any, name: str) -> Any:
    """A column as strings that may stand in an attribute or between tags."""
    texts = spelt(values, f"column {name!r}")
    if (row := pc.index(pc.match_substring_regex(texts, _ILLEGAL), True).as_py()) >= 0:
        text = texts[row].as_py()
        found = next(
            letter for letter in text if letter in "\ufffe\uffff" or (letter < " " and letter not in _ESCAPES)
        )
        raise ValueError(
            f"XML cannot hold the character {found!r} of {text[:40]!r}. Save as .sieve or Parquet"
        )
    if pc.any(pc.match_substring_regex(texts, f"[{''.join(_ESCAPES)}]")).as_py():
        for letter, escape in _ESCAPES.items():
            texts = pc.replace_substring(texts, letter, escape)
    return texts


def escaped_name(name: str) -> str:
    return str(escaped(pa.array([name]), name)[0].as_py())


def batches(table: pa.Table) -> Iterator[dict[str, Any]]:
    for batch in table.to_batches(1 << 14):
        yield {
            name: escaped(column, name)
            for name, column in zip(table.column_names, batch.columns, strict=True)
        }


def declared_type(kind: pa.DataType) -> str:
    tests = {"boolean": pa.types.is_boolean, "long": pa.types.is_integer, "double": pa.types.is_floating}
    return next((name for name, test in tests.items() if test(kind)), "string")


def type_note(kind: pa.DataType) -> str:
    """Our own attributes for a type that the format lacks."""
    return "".join(
        f' sieve:{name}="{escaped_name(value)}"' for name, value in type_notes.note_of(kind).items()
    )


def restored(column: Any, declaration: dict[str, Any]) -> Any:
    return type_notes.restored(column, declaration.get(f"{OURS} type"), declaration.get(f"{OURS} zone"))
