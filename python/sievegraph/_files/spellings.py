"""Parsers for the ways that people write values. Each takes strings, and gives nulls for those it cannot read."""

from __future__ import annotations

import calendar
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MISSING = ("", "\\N", "NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaT")
MISSING_NUMBERS = ("-", "--", "?", ".", "None", "none", "nil", "na")
"""These mean missing too, but only in a column that is otherwise not text."""
NO_NUMBER = (*MISSING, "nan", "NaN", "None")
"""Among integer ids these are gaps, though among text they are ids like any other."""
_BOOLS = {"true": True, "yes": True, "false": False, "no": False}
_SPACES = " \u00a0\u202f'"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = f"(?:{'|'.join(_MONTHS)})[a-z]*\\.?"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d{1,9})?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?$"
)
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    rf"(?:[a-z]{{3}}, )?(?P<day>\d\d?)[-/. ]+(?P<month>{_NAME})[-/, ]+(?P<year>\d{{4}}|\d\d)",
    rf"(?P<month>{_NAME}) (?P<day>\d\d?),? (?P<year>\d{{4}})",
    r"(?P<first>\d\d?)[-/.](?P<other>\d\d?)[-/.](?P<year>\d{4})",
    r"(?P<first>\d\d?)/(?P<other>\d\d?)/(?P<year>\d\d)",
)
ANY_TIME = re.sub(r"\?P<\w+>", "?:", rf"(?:{'|'.join(_DATES)}){_CLOCK}|\d\d?:\d\d(?::\d\d)?|-?PT[\d.]+S")


class Ambiguous(Exception):
    """A column can be read in two ways. The message names the keyword that settles it."""


def cast(strings: Any, kind: pa.DataType) -> Any:
    """All of them, or `None`."""
    try:
        return strings.cast(kind)
    except pa.ArrowInvalid:
        return None


def matching(strings: Any, pattern: str) -> Any:
    return pc.if_else(pc.match_substring_regex(strings, f"^(?:{pattern})$", ignore_case=True), strings, None)


def canonical_integers(strings: Any) -> Any:
    """Integers, if every string is spelt just as its integer prints, so that nothing such as 007 is altered."""
    numbers = cast(strings, pa.int64())
    if numbers is None and (numbers := cast(strings, pa.uint64())) is None:
        return None
    first = 0
    for texts in getattr(strings, "chunks", [strings]):
        chunk, first = numbers.slice(first, len(texts)), first + len(texts)
        values = (chunk.drop_null() if chunk.null_count else chunk).to_numpy()
        negative = int(np.count_nonzero(values < 0))
        sizes = np.abs(values).view(np.uint64) if negative else values
        digits = len(values) + sum(
            int(np.count_nonzero(sizes >= 10**power)) for power in range(1, len(str(sizes.max(initial=0))))
        )
        # Any other spelling is longer, except hexadecimal, which has a letter.
        if (
            digits + negative != (pc.sum(pc.binary_length(texts)).as_py() or 0)
            or np.frombuffer(texts.buffers()[2] or b"", np.uint8).max(initial=0) > 57
        ):
            return (
                numbers if pc.all(pc.equal(numbers.cast(pa.string()), strings)).as_py() is not False else None
            )
    return numbers


def bools(strings: Any) -> Any:
    return pa.array(_BOOLS.values()).take(pc.index_in(pc.utf8_lower(strings), pa.array(_BOOLS)))


def _numbers(strings: Any, point: str, groups: str) -> Any:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|0|[1-9]\d*)"
    found = matching(
        strings, rf"[+-]?(?:(?:{whole}(?:\{point}\d*)?|\{point}\d+)(?:e[+-]?\d+)?|nan|inf|infinity)"
    )
    return pc.replace_substring(pc.replace_substring_regex(found, rf"^\+|[{groups}]", ""), ",", ".")


def numbers(strings: Any, decimal: str | None, may_have_commas: bool) -> Any:
    """Whole numbers that no 64-bit type holds are not read, because a float would alter them."""
    strings = pc.replace_substring(pc.utf8_normalize(strings, "NFKC"), "\u2212", "-")
    readings = {
        point: _numbers(strings, point, other + _SPACES)
        for point, other in (".,", ",.")
        if decimal in (None, point)
    }
    fewest = min(reading.null_count for reading in readings.values())
    best, *rival = (reading for reading in readings.values() if reading.null_count == fewest)
    if (
        rival
        and not best.equals(rival[0])
        and (may_have_commas or pc.any(pc.match_substring(strings, ",")).as_py())
    ):
        example = strings.filter(pc.not_equal(best, rival[0]))
        if len(example):
            raise Ambiguous(
                f"{example[0].as_py()!r} may have a decimal mark or a thousands mark. Pass decimal='.' or decimal=','"
            )
    if matching(best, r"-?\d+").null_count > best.null_count:
        return best.cast(pa.float64())
    for kind in (pa.int64(), pa.uint64()):
        if (integers := cast(best, kind)) is not None:
            return integers
    return matching(best, r"-?\d{1,18}").cast(pa.int64())


def iso_times(strings: Any) -> Any:
    """Dates or timestamps, if all are in ISO 8601; those with offsets become UTC."""
    kinds = [pa.date32(), *(pa.timestamp(unit, zone) for zone in (None, "UTC") for unit in ("s", "us", "ns"))]
    head = strings.slice(0, 1000)
    return next(
        (
            times
            for kind in kinds
            if cast(head, kind) is not None and (times := cast(strings, kind)) is not None
        ),
        None,
    )


def _day_first(parts: dict[str, Any], strings: Any) -> bool:
    first, other = (parts[name].cast(pa.int8()) for name in ("first", "other"))
    evidence = [(pc.max(part).as_py() or 0) > 12 for part in (first, other)]
    differing = strings.filter(pc.not_equal(first, other))
    if evidence[0] == evidence[1] and len(differing):
        raise Ambiguous(
            f"{differing[0].as_py()!r} may have the day or the month first. Pass dayFirst=True or dayFirst=False"
        )
    return bool(evidence[0])


def _as_iso(strings: Any, pattern: str, day_first: bool | None) -> Any:
    found = pc.extract_regex(strings, f"(?i)^{pattern}{_CLOCK}")
    if found.null_count == len(found):
        return pa.nulls(len(found), pa.string())
    parts = {field.name: pc.struct_field(found, field.name) for field in found.type}
    if "first" in parts:
        order = (
            ("first", "other")
            if (_day_first(parts, strings) if day_first is None else day_first)
            else ("other", "first")
        )
        parts["day"], parts["month"] = (parts[name] for name in order)
    if "jan" in pattern:
        number = pc.index_in(pc.utf8_lower(pc.utf8_slice_codeunits(parts["month"], 0, 3)), pa.array(_MONTHS))
        parts["month"] = pc.add(number, 1).cast(pa.string())
    # Two-digit years turn at 1969, as in POSIX.
    year = pc.replace_substring_regex(
        pc.replace_substring_regex(parts["year"], r"^(69|[7-9]\d)$", r"19\1"), r"^(\d\d)$", r"20\1"
    )
    two = {name: pc.utf8_lpad(parts[name], 2, "0") for name in ("month", "day", "hour", "minute", "second")}
    hour, half = two["hour"].cast(pa.int8()), pc.utf8_lower(parts["half"])
    on_dial = pc.if_else(pc.equal(hour, 12), 0, hour)
    hour = pc.case_when(
        pc.make_struct(pc.equal(half, "am"), pc.equal(half, "pm")), on_dial, pc.add(on_dial, 12), hour
    )
    clock = pc.binary_join_element_wise(
        pc.utf8_lpad(hour.cast(pa.string()), 2, "0"),
        two["minute"],
        pc.replace_substring(two["second"], ",", "."),
        ":",
    )
    day = pc.binary_join_element_wise(year, two["month"], two["day"], "-")
    zone = pc.replace_substring_regex(parts["zone"], "(?i)^(utc|gmt|z)$", "Z")
    return pc.if_else(
        pc.equal(parts["hour"], ""), day, pc.binary_join_element_wise(day, " ", clock, zone, "")
    )


def _is_real(text: str) -> bool:
    year, month, day = map(int, text[:10].split("-"))
    on_calendar = year > 0 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return on_calendar and text[11:13] < "24" and text[14:16] < "60" and text[17:19] < "60"


def times(strings: Any, day_first: bool | None) -> Any:
    iso = pc.coalesce(*(_as_iso(strings, pattern, day_first) for pattern in _DATES))
    if (whole := iso_times(iso)) is not None:
        return whole
    iso = pa.array([text if text and _is_real(text) else None for text in iso.to_pylist()], pa.string())
    zoned = matching(iso, r".*:.*(Z|[+-][\d:]+)")
    # Times with a zone and without cannot share a column, so the fewer count as unread.
    iso = (
        zoned
        if (len(iso) - zoned.null_count) * 2 > len(iso) - iso.null_count
        else pc.if_else(zoned.is_valid(), None, iso)
    )
    return pa.nulls(len(iso)) if (whole := iso_times(iso)) is None else whole


def durations(strings: Any) -> Any:
    """ISO 8601 in seconds alone, as `save` writes them: PT90.5S."""
    seconds = pc.replace_substring_regex(matching(strings, r"-?PT\d{1,12}(\.\d{1,6})?S"), "(?i)PT|S", "")
    return (
        pc.multiply(seconds.cast(pa.decimal128(18, 6)), pa.scalar(10**6, pa.decimal128(7, 0)))
        .cast(pa.int64())
        .cast(pa.duration("us"))
    )
