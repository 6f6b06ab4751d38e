"""The functions of `datetime`, and the clock."""

from __future__ import annotations

import re
import sys
import time
from collections.abc import Callable
from datetime import date, datetime, timedelta, timezone, tzinfo
from datetime import time as time_of_day

from .. import moment
from .calls import Argument, Call, bound, by_position
from .registry import NAMES, PURE, UNKNOWN, Entry, define, define_by_name, define_methods, define_modules

_MICROSECONDS = {"microseconds": 1, "milliseconds": 10**3, "seconds": 10**6, "minutes": 60 * 10**6}
_MICROSECONDS |= {"hours": 3600 * 10**6, "days": 86_400 * 10**6, "weeks": 7 * 86_400 * 10**6}
"""In the order that CPython adds them up, on which the rounding of floats depends."""
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%D": "%m/%d/%y"}
_DAY_OF_YEAR = "(t.toordinal() - ((y := t.year - 1) * 365 + y // 4 - y // 100 + y // 400))"
_NUMBERS = {
    **{"Y": ("t.year", 4), "y": ("t.year % 100", 2), "m": ("t.month", 2), "d": ("t.day", 2)},
    **{"H": ("hour", 2), "I": ("(hour + 11) % 12 + 1", 2), "M": ("minute", 2), "S": ("second", 2)},
    **{"f": ("microsecond", 6), "w": ("t.isoweekday() % 7", 1), "u": ("t.isoweekday()", 1)},
    "j": (_DAY_OF_YEAR, 3),
    "U": (f"({_DAY_OF_YEAR} + 6 - t.isoweekday() % 7) // 7", 2),
    "W": (f"({_DAY_OF_YEAR} + 6 - t.weekday()) // 7", 2),
}
_NAMED = {
    **dict.fromkeys("aA", ("t.weekday()", [datetime(2001, 1, day) for day in range(1, 8)])),
    **dict.fromkeys("bB", ("t.month - 1", [datetime(2001, month, 1) for month in range(1, 13)])),
    "p": ("hour // 12", [datetime(2001, 1, 1, hour) for hour in (0, 12)]),
}


def _duration(call: Call) -> str | None:
    parts = bound("days seconds microseconds milliseconds minutes hours weeks", call)
    if parts is None or not all(part.kind in (bool, int, float) for part in parts.values()):
        return None
    lines = ["total, rest = 0, 0.0"]
    for name, size in _MICROSECONDS.items():
        if part := parts.get(name):
            lines.append(f"total += int({part}) * {size}")
        if part and part.kind is float:
            lines += [f"x = ({part} - int({part})) * {size}", "total += int(x)", "rest += x - int(x)"]
    if any(part.kind is float for part in parts.values()):
        lines.append("odd = total & 1")
        lines.append("total += 2 * round((rest + odd) / 2) - odd if abs(rest) % 1 == 0.5 else round(rest)")
    return "\n".join([*lines, "return total * MICROSECOND"])


def _pandas_duration(call: Call) -> str | None:
    is_whole = all(argument.kind is int for argument in call.keywords.values())
    return _duration(call) if is_whole and not call.given else None


def _from_timestamp(call: Call) -> str | None:
    function = call.subject.value
    if getattr(function, "__self__", None) is not datetime:
        return None
    arguments = bound("timestamp tz", call, 1)
    if arguments is None or arguments["timestamp"].kind not in (int, float):
        return None
    zone = arguments.get("tz")
    is_utc = function.__name__ == "utcfromtimestamp" or (time.tzname, time.timezone) == (("UTC", "UTC"), 0)
    if not (zone.kind is timezone if zone else is_utc):
        return None
    seconds = arguments["timestamp"]
    # CPython rounds the fraction by itself.
    micros = (
        f"int({seconds}) * 10**6 + round(({seconds} - int({seconds})) * 1e6)"
        if seconds.kind is float
        else f"{seconds} * 10**6"
    )
    return f"return a0(0, {zone or ''}) + ({micros}) * MICROSECOND"


def _directive(letter: str) -> str | None:
    if letter in _NUMBERS:
        return "format({}, '0{}d')".format(*_NUMBERS[letter])
    if letter in _NAMED:
        position, samples = _NAMED[letter]
        return f"{tuple(sample.strftime('%' + letter) for sample in samples)!r}[{position}]"
    return "'%'" if letter == "%" else None


def _formatted(owner: Argument, layout: str) -> str | None:
    """`strftime`."""
    layout = re.sub("%.", lambda found: _SHORTHANDS.get(found[0], found[0]), layout)
    pieces = [
        _directive(piece[1:]) if piece[0] == "%" else repr(piece) for piece in re.findall("%.?|[^%]+", layout)
    ]
    if None in pieces or not layout.replace("\n", "").isprintable():
        return None
    clock = "0, 0, 0, 0" if owner.kind is date else "t.hour, t.minute, t.second, t.microsecond"
    # Systems differ on whether earlier years are padded.
    lines = [f"t = {owner}", "assert t.year >= 1000", f"hour, minute, second, microsecond = {clock}"]
    return "\n".join([*lines, "return " + (" + ".join(filter(None, pieces)) or "''")])


@by_position
def _iso_calendar(call: Call) -> str:
    """A week belongs to the year of its Thursday."""
    owner = call.subject
    day = f"{owner}.date()" if owner.kind is datetime else owner
    thursday = f"t = {day} + (3 - {owner}.weekday()) * {_MICROSECONDS['days']} * MICROSECOND"
    return f"{thursday}\nreturn t.year, ({_DAY_OF_YEAR} + 6) // 7, {owner}.isoweekday()"


def _replaced(call: Call) -> str | None:
    """`replace`, of the clock's fields or the day. The interpreter refuses what is out of range."""
    owner, keywords = call.subject, call.keywords
    limits = {
        "day": (1, 28),
        "hour": (0, 23),
        "minute": (0, 59),
        "second": (0, 59),
        "microsecond": (0, 999_999),
    }
    is_plain = owner.tag == "naive" and owner.value >= 1000 and keywords.keys() <= limits.keys()
    if (
        call.given
        or not keywords
        or not is_plain
        or any(argument.kind is not int for argument in keywords.values())
    ):
        return None
    lines = [
        f"assert {limits[name][0]} <= {argument} <= {limits[name][1]}" for name, argument in keywords.items()
    ]
    steps = [
        f"({argument} - {owner}.{name}) * {_MICROSECONDS[name + 's']}" for name, argument in keywords.items()
    ]
    return "\n".join([*lines, f"return {owner} + ({' + '.join(steps)}) * MICROSECOND"])


def _iso(owner: Argument, separator: str) -> str | None:
    if owner.kind is date:
        return f"return {owner}.strftime('%F')"
    if owner.tag != "naive" or owner.value < 1000:
        return None
    return f"return {owner}.strftime('%F{separator}%T') + ({owner}.strftime('.%f') if {owner}.microsecond else '')"


@by_position
def _strftime(call: Call, layout: Argument) -> str | None:
    if not layout.is_static or layout.kind is not str:
        return None
    is_plain = call.method == "__format__" and not layout.value
    return _iso(call.subject, " ") if is_plain else _formatted(call.subject, layout.value)


def _method(names: str, overload: Callable[[Call], str | None]) -> None:
    """Of a time that comes from a column."""
    define_methods(
        (date,), names, Entry(overload=lambda call: None if call.subject.is_static else overload(call))
    )


def _is_plain_time(owner: type) -> bool:
    return owner in (date, datetime, getattr(sys.modules.get("pandas"), "Timestamp", date))


NAMES.update(MICROSECOND=timedelta(microseconds=1))
_CLOCK = UNKNOWN._replace(is_clock=True)
define([time.time, time.time_ns], _CLOCK)
define_methods(_is_plain_time, " ".join(moment.CLOCK_METHODS), _CLOCK)
define_methods((object,), " ".join(moment.CLOCK_METHODS), UNKNOWN)
define([moment.reading], Entry(callback="none"))
define([timedelta], Entry(missing="propagates", numbers="arguments", overload=_duration))
define_methods((datetime,), "fromtimestamp utcfromtimestamp", Entry(overload=_from_timestamp))
define_methods(lambda owner: owner is datetime, "fromisoformat", Entry(intrinsic="fromisoformat"))
define_methods(lambda owner: owner is datetime, "strptime", Entry(intrinsic="strptime"))
_method("strftime __format__", _strftime)
_method("isoformat", by_position(lambda call: _iso(call.subject, "T")))
_method("isocalendar", _iso_calendar)
_method("replace", _replaced)
define_methods((date, time_of_day, timedelta, tzinfo), None, PURE)
define_modules("calendar datetime zoneinfo", PURE)
define_by_name("pandas", "DateOffset Timestamp to_datetime to_timedelta", PURE)
define_by_name("pandas", "Timedelta", Entry(overload=_pandas_duration))
