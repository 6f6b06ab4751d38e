"""Which library functions may be called ahead of time: those whose result depends on the arguments alone."""

from __future__ import annotations

import datetime
import enum
import os
import re
import sys
from collections import Counter
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .._errors import PACKAGE_FOLDER
from .messages import Unsupported

_BUILTINS = """abs all any ascii bin bool bytes chr complex dict divmod enumerate filter float format frozenset
    getattr hasattr hash hex int isinstance issubclass len list map max min oct ord pow range repr reversed round set slice
    sorted str sum tuple type zip""".split()  # noqa: SIM905
_MODULES = {
    "math",
    "re",
    "unicodedata",
    "fnmatch",
    "datetime",
    "decimal",
    "fractions",
    "zoneinfo",
    "calendar",
}
_MODULES |= {"urllib.parse", "ipaddress", "statistics", "_bisect"}
_OTHERS = {"json.loads", "posixpath.basename", "posixpath.dirname", "posixpath.splitext"}
_NUMPY = """all any around array asarray average clip dot isclose isin max mean median min nan_to_num nanmax nanmean
    nanmedian nanmin percentile prod quantile round std sum var where""".split()  # noqa: SIM905
_SUMMARIES = """count degree get max mean median min nedge nnn nvert quantile std sum""".split()  # noqa: SIM905
_SUMMARIES += """head nlargest nonzero nsmallest nunique to_dict to_list tolist top unique""".split()  # noqa: SIM905
"""Methods of pandas' classes and of ours."""
_PANDAS = {"DateOffset", "Timestamp", "Timedelta", "to_datetime", "to_timedelta"}
_IMMUTABLE = (str, bytes, int, float, tuple, frozenset, range, re.Pattern, re.Match, np.generic)
_IMMUTABLE_TIMES = (datetime.date, datetime.time, datetime.timedelta, datetime.tzinfo)
_CONTAINERS = (list, dict, set, np.ndarray)
_READERS = """get keys values items count index copy union intersection difference issubset issuperset isdisjoint
    __contains__ __getitem__ min max sum mean std item tolist""".split()  # noqa: SIM905
_EMPTY = (int, float, bool, str, list, set, tuple, dict, Counter)
_CONSTANT_NAMES = {kind.__name__ for kind in _EMPTY} | {"defaultdict", "math", "np", "inf", "nan"}
_IMMUTABLE_TYPE = 1 << 8
_CLOCKS = {"now", "utcnow", "today"}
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


def makes_a_constant(factory: Any) -> bool:
    """Whether every call gives an equal value, as `int` and `lambda: math.inf` do."""
    if any(factory is kind for kind in _EMPTY):
        return True
    if type(factory) is not FunctionType or factory.__closure__ or factory.__code__.co_argcount:
        return False
    code = factory.__code__
    codes = [code, *(inner for inner in code.co_consts if isinstance(inner, CodeType))]
    return all(_CONSTANT_NAMES.issuperset(inner.co_names) for inner in codes)


def is_degree_view(kind: Any) -> bool:
    return (
        isinstance(kind, type) and kind.__module__.startswith("networkx.") and "DegreeView" in kind.__name__
    )


def is_pure(function: Any) -> bool:
    name, module = getattr(function, "__name__", ""), getattr(function, "__module__", None)
    if is_users(getattr(function, "__func__", function)) or name in _CLOCKS:
        return False
    owner = getattr(function, "__objclass__", None)
    if isinstance(function, BuiltinFunctionType | MethodType) and not isinstance(
        function.__self__, ModuleType | None
    ):
        owner = function.__self__ if isinstance(function.__self__, type) else type(function.__self__)
    if owner is not None:
        if owner.__module__ == "sievegraph" or (owner.__module__.startswith("pandas") and name in _SUMMARIES):
            return name in _SUMMARIES
        immutable = issubclass(owner, _IMMUTABLE + _IMMUTABLE_TIMES) or owner.__module__ in _MODULES
        return immutable or (issubclass(owner, _CONTAINERS) and name in _READERS)
    if isinstance(function, np.ufunc) or (
        isinstance(function, type) and issubclass(function, enum.Enum | np.generic)
    ):
        return True
    if is_degree_view(function):
        return True
    if name in _PANDAS and "pandas" in sys.modules:
        return function is getattr(sys.modules["pandas"], name)
    if module == "numpy":
        return name in _NUMPY
    return module in _MODULES or f"{module}.{name}" in _OTHERS or (module == "builtins" and name in _BUILTINS)


def _is_passed_function(item: Any) -> bool:
    return callable(item) and not isinstance(item, type) and not is_degree_view(type(item))


def require_pure(function: Any, arguments: list[Any]) -> None:
    """Also looks at functions passed as arguments, such as a `key=`."""
    if getattr(function, "__module__", None) in ("sievegraph._jit.moment", "sievegraph._jit.look_ups"):
        return
    for called in (function, *(item for item in arguments if _is_passed_function(item))):
        if not is_pure(called):
            raise Unsupported(
                f"`{name_of(called)}` is not known to give one answer for one input. "
                "Call it beforehand and use the result, or store its results in a column"
            )
