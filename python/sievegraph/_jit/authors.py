"""Whose code a function is: the user's, an installed package's, or the inside of a library that we know."""

from __future__ import annotations

import os
from types import FunctionType
from typing import Any

from .._errors import PACKAGE_FOLDER

_IMMUTABLE_TYPE = 1 << 8
_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep


def name_of(function: Any) -> str:
    return str(
        getattr(function, "__qualname__", None) or getattr(function, "__name__", type(function).__name__)
    )


def is_users(function: Any) -> bool:
    """Whether it is a Python function worth reading, as against the inside of a library."""
    if not isinstance(function, FunctionType):
        return False
    filename = function.__code__.co_filename
    is_standard = filename.startswith((_STANDARD_LIBRARY, "<frozen ")) and "-packages" not in filename
    module = function.__module__ or ""
    is_ours = module == "sievegraph" or module.startswith(("sievegraph._jit", "sievegraph._linear.vec"))
    return not (is_standard or is_ours or module.partition(".")[0] in ("numpy", "pandas", "scipy"))


def is_immutable(kind: type) -> bool:
    return bool(kind.__flags__ & _IMMUTABLE_TYPE)


def is_installed(function: FunctionType) -> bool:
    """Our own sources count, wherever they lie."""
    return "-packages" in function.__code__.co_filename or function.__code__.co_filename.startswith(
        PACKAGE_FOLDER
    )
