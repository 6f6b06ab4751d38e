"""Says where a function went wrong, on which element, and what to write."""

from __future__ import annotations

import linecache
import unicodedata
from types import TracebackType
from typing import Any

from .._errors import UnknownColumnError, blame_users_code, place_in

_ADVICE = [
    (
        "offset-naive",
        "Give the datetime a zone, as in tzinfo=timezone.utc, if and only if the column has one.",
    ),
    ("tz-naive", "Give the datetime a zone, as in tzinfo=timezone.utc, if and only if the column has one."),
    ("'NoneType' object has no", "The value is missing. Guard it, as in `e.x is not None and ...`."),
    (
        "'NoneType' and",
        "A value is None. If a result has none for some vertices, guard with `v.id in result`.",
    ),
    ("by zero", "Guard the division, as in `e.b != 0 and ...`."),
    ("'datetime.datetime' and 'str'", "Write the time as datetime(2001, 1, 31), not as text."),
    ("'datetime.date' and 'str'", "Write the date as date(2001, 1, 31), not as text."),
    ("datetime.datetime to datetime.date", "Compare a timestamp with datetime(...), or take its .date()."),
    (
        "'datetime.datetime' and 'datetime.date'",
        "Compare a timestamp with datetime(...), or take its .date().",
    ),
    ("'datetime.date' and 'datetime.datetime'", "Compare a date with date(...)."),
    ("'datetime.timedelta'", "Use timedelta(...) on both sides, or total_seconds() for a number."),
    (
        "'datetime.",
        "Both sides must be times: convert the column when loading it, or use a value of its type.",
    ),
    (
        "'Timestamp'",
        "Both sides must be times: convert the column when loading it, or use a value of its type.",
    ),
    ("'str'", "Text and numbers do not mix: convert one side with int(...), float(...) or str(...)."),
]
GROWING = (
    "a defaultdict gains keys as it runs, and it looks at them, so its answers depend on the order of the "
    "elements. Use .get"
)


class Unsupported(BaseException):
    """The function is outside the compiled subset. Not an `Exception`, so that no user code catches it."""

    place = ""


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def excerpt(place: str, line: str, start: int, end: int) -> str:
    """A line with carets under the UTF-8 bytes from `start` to `end`, laid out as in a traceback."""
    encoded = line.rstrip().replace("\t", " ").encode()
    before, marked = (part.decode(errors="ignore") for part in (encoded[:start], encoded[start:end]))
    after = encoded[max(start, end) :].decode(errors="ignore")
    before, shown = before.lstrip()[-200:], (marked + after)[:300]
    return f"  {place}\n    {before}{shown}\n    {' ' * _width(before)}{'^' * max(1, _width(marked[:300]))}"


def frame_excerpt(traceback: TracebackType) -> str:
    code = traceback.tb_frame.f_code
    first, last, start, end = list(code.co_positions())[traceback.tb_lasti // 2]
    line = linecache.getline(code.co_filename, first or 0)
    if start is None or end is None or not line:
        return ""
    return excerpt(place_in(code.co_filename, first or 0), line, start, end if last == first else len(line))


def advice(error: Exception) -> str:
    if not isinstance(error, TypeError | AttributeError | ZeroDivisionError):
        return ""
    return next((text for symptom, text in _ADVICE if symptom in str(error)), "")


def blame(error: BaseException, *lines: str) -> None:
    """Adds to an exception's message, or to its notes if the message is data, as a `KeyError`'s is."""
    text = "\n".join(filter(None, lines))
    blame_users_code(error)
    is_plain = type(error).__module__ == "builtins" and not isinstance(error, KeyError)
    if (
        (is_plain or isinstance(error, UnknownColumnError))
        and len(error.args) == 1
        and isinstance(error.args[0], str)
    ):
        error.args = (f"{error.args[0]}\n{text}",)
    elif text:
        error.add_note(text)


def never_equal(kind: str, other: Any) -> str:
    """A warning, for a column of this kind that is compared with a value of another type."""
    noun = {"naive": "timestamp", "aware": "timestamp with a zone"}.get(kind, kind)
    if kind == "text":
        remedy = f"Write {str(other)!r}, or convert the text with int() or float()"
    elif kind == "number":
        remedy = "Write the number without quotes"
    elif kind == "bool":
        remedy = "Write True or False"
    elif kind == "duration":
        remedy = "Write a duration, as in timedelta(minutes=5)"
    elif kind == "date":
        remedy = "Write a date, as in date(2001, 1, 31)"
    else:
        zone = ", tzinfo=timezone.utc" * (kind == "aware")
        remedy = f"Write datetime(2001, 1, 31, 9{zone}), or compare its .date() with date(2001, 1, 31)"
    return f"a {noun} never equals {other!r:.60}, so this test has one answer for every element. {remedy}."


def beyond_machine_code(causes: list[str]) -> str:
    """Why some elements raise no exception and yet need the interpreter."""
    return ", or ".join(causes) or "have values that machine code has no operations for"
