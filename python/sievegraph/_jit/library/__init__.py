"""The library functions that the compiler knows. To add one, give it an entry in the file for its library."""

from __future__ import annotations

import textwrap
from typing import Any

from ..authors import name_of
from ..messages import Unsupported
from . import container_methods, numpy_functions, python_functions, time_functions  # noqa: F401
from .calls import Argument, Call
from .registry import NAMES, Entry, Gives, entry_of, method_entry

__all__ = ["NAMES", "Entry", "Gives", "entry_of", "overload", "require_pure"]


def _is_passed_function(item: Any) -> bool:
    return callable(item) and not isinstance(item, type) and not container_methods.is_degree_view(type(item))


def require_pure(function: Any, arguments: list[Any]) -> None:
    """Also looks at functions passed as arguments, such as a `key=`."""
    passed = () if entry_of(function).callback == "none" else filter(_is_passed_function, arguments)
    for called in (function, *passed):
        if not entry_of(called).is_pure:
            raise Unsupported(
                f"`{name_of(called)}` is not known to give one answer for one input. "
                "Call it beforehand and use the result, or store its results in a column"
            )


def _of_function(call: Call) -> Any:
    entry = entry_of(call.subject.value)
    if not any(argument.tag == "missing" for argument in (*call.given, *call.keywords.values())):
        return entry.overload and entry.overload(call)
    if entry.missing == "propagates":
        return "return MISSING"
    # The interpreter decides the others, if they occur.
    return (entry.missing == "itself" and entry.overload and entry.overload(call)) or "raise"


def overload(
    method: str | None, types: list[tuple[str, Any]], keywords: list[str], *, saw_subclass: bool
) -> Any:
    """For a call of the first argument, or of its `method`: the text of a function of all the arguments in order,
    or a function of the user's, or `None`. `keywords` name the last arguments.
    """
    subject, *rest = arguments = [Argument(f"a{at}", *found) for at, found in enumerate(types)]
    count = len(rest) - len(keywords)
    call = Call(subject, method, rest[:count], dict(zip(keywords, rest[count:], strict=True)), saw_subclass)
    if method is None:
        body = _of_function(call)
    else:
        written = method_entry(subject.kind, method).overload
        body = written and written(call)
    if not isinstance(body, str):
        return body
    return f"def function({', '.join(map(str, arguments))}):\n{textwrap.indent(body, '    ')}"
