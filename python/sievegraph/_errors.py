"""The exception types of our own, and help in wording the others."""

from __future__ import annotations

import operator
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType, TracebackType
from typing import Any

PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
FOR_NETWORKX = "For a function of NetworkX's that needs its own kind of graph, pass G.toNetworkX()"


class FormatError(ValueError):
    """A file is not what its format requires. `path` and `line` say where, if that is known.

    >>> str(sg.FormatError("the row has no target", "calls.csv", 7))
    'calls.csv, line 7: the row has no target'
    """

    __module__ = "sievegraph"

    def __init__(self, message: str, path: str | None = None, line: int | None = None) -> None:
        super().__init__(message, path, line)
        self.path = path
        self.line = line

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.path, self.line and f"line {self.line}") if part)
        return f"{place}: {self.args[0]}" if place else str(self.args[0])


class JitFallbackWarning(UserWarning):
    """A function is outside the compiled subset, and runs in the interpreter once per element.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sg.JitFallbackWarning)  # refuse the slow path
    ...     G.addEFilter(lambda e: e.minutes > 5)
    """

    __module__ = "sievegraph"


class UnknownColumnError(AttributeError, KeyError):
    """What `e["absent"]` raises, since an element is both an object and like a dict."""

    __str__ = Exception.__str__


def blame_users_code(error: BaseException) -> None:
    """Marks an error that a user's function caused, so that our own frames are left out of its traceback."""
    error.__dict__["_is_users"] = True


def shorten(error: BaseException, caller: FrameType) -> None:
    if (
        type(error) is TypeError
        and "positional argument" in str(error)
        and caller.f_globals.get("__package__", "") == "networkx.classes"
    ):
        error.args = (f"{error}. {FOR_NETWORKX}",)
    if not error.__dict__.get("_is_users"):
        return
    steps, step = [], error.__traceback__
    while step is not None:
        if not step.tb_frame.f_code.co_filename.startswith((PACKAGE_FOLDER, "<sievegraph>")):
            steps.append(step)
        step = step.tb_next
    for kept in reversed(steps):
        step = TracebackType(step, kept.tb_frame, kept.tb_lasti, kept.tb_lineno)
    error.__traceback__ = step
    if "IPython" in sys.modules:
        import traceback

        # A notebook shows this in place of the traceback, where the cause would come last.
        call = traceback.extract_stack(caller, 1)[0]
        lines = "".join(traceback.format_exception_only(error)).splitlines()
        lines += [f"Called from {place_in(call.filename, call.lineno or 0)}", f"    {call.line}"]
        error.__dict__["_render_traceback_"] = lines.copy


def place_in(filename: str, line: int) -> str:
    """A notebook's cell by its number, in place of the temporary file that holds it."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    cell = shell and getattr(shell.compile, "format_code_name", lambda _: None)(filename)
    return f"{' '.join(cell)}, line {line}" if cell else f'File "{filename}", line {line}'


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warns at the user's call, however deep in the package this is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def choices(wanted: object, known: Iterable[str], noun: str = "columns") -> str:
    """The end of a message about an unknown name: the nearest one, then all of them."""
    import difflib

    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(str(wanted).lower(), by_lower, 1)
    guess = f"Did you mean {by_lower[nearest[0]]!r}? " if nearest else ""
    return f"{guess}The {noun} are: {', '.join(by_lower.values()) or '(none)'}"


def whole_number(value: Any, name: str, lowest: int = 0, highest: int | None = None) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    number = operator.index(value)
    if number < lowest or (highest is not None and number > highest):
        allowed = f"at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise ValueError(f"{name} must be {allowed}, not {number}")
    return number


def seed_of(seed: int | None) -> int:
    """`None` asks for a fresh seed."""
    return int.from_bytes(os.urandom(8)) if seed is None else whole_number(seed, "seed") % 2**64


def optional_import(module: str, extra: str) -> Any:
    import importlib

    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"this needs {package}: pip install 'sievegraph[{extra}]'", name=package) from error


def amount(size: float) -> str:
    """A number of bytes, for people."""
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):
        if size < 1024 or unit == "TiB":
            break
        size /= 1024
    return f"{size:,.0f} B" if unit == "B" else f"{size:,.1f} {unit}"


def require_memory(size: int, what: str, advice: str = "") -> None:
    """Refuses at once what cannot fit. The kernel would grant it, and kill the process later."""
    from . import _native

    if size > (limit := _native.memory_limit()):
        raise MemoryError(f"{what} needs {amount(size)}, and this process may use {amount(limit)}{advice}")
