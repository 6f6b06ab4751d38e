"""What the compiler knows of an argument, when it asks for a library function as Python source."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from ..numpy_values import python_number

_KINDS: dict[str, type] = {
    **{"missing": type(None), "bool": bool, "int": int, "float": float, "text": str},
    **{"naive": datetime, "aware": datetime, "date": date, "duration": timedelta},
    **{"tuple": tuple, "list": list, "set": set, "decimal": Decimal, "other": object},
}


class Argument(NamedTuple):
    name: str
    """The variable that holds it in the source."""
    tag: str
    value: Any
    """Of a static argument, itself; of a time, the nanoseconds in a tick; of a number, whether a column holds it."""

    @property
    def is_static(self) -> bool:
        return self.tag == "static"

    @property
    def kind(self) -> type:
        return type(python_number(self.value)) if self.is_static else _KINDS[self.tag]

    def __str__(self) -> str:
        return self.name


class Call(NamedTuple):
    subject: Argument
    """The function, or the owner of the method."""
    method: str | None
    given: list[Argument]
    keywords: dict[str, Argument]
    saw_subclass: bool
    """Whether some captured number or time is of a subclass, such as NumPy's."""


def by_position(overload: Callable[..., Any]) -> Callable[[Call], Any]:
    """An overload that takes the call and then its arguments, and applies only if there are just those."""
    count = overload.__code__.co_argcount - 1
    return lambda call: (
        overload(call, *call.given) if len(call.given) == count and not call.keywords else None
    )


def bound(names: str, call: Call, required: int = 0) -> dict[str, Argument] | None:
    """The arguments by the names of their parameters, or `None` if they do not fit."""
    parameters, given, keywords = names.split(), call.given, call.keywords
    arguments = dict(zip(parameters, given, strict=False))
    fits = len(given) <= len(parameters) and keywords.keys() <= set(parameters[len(given) :])
    arguments |= keywords
    return arguments if fits and all(name in arguments for name in parameters[:required]) else None
