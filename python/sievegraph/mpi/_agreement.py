"""Short accounts of a call's arguments, which are equal on ranks that were given equal ones."""

from __future__ import annotations

import functools
import hashlib
import sys
from collections.abc import Mapping, Sequence, Set
from datetime import date, time, timedelta
from decimal import Decimal
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from .. import _native
from .._jit.authors import is_users
from .._jit.captures import references
from .._linear.semiring import sr

_PLAIN = {bool, int, float, complex, str, bytes, type(None)}
_SHOWN = (*_PLAIN, date, time, timedelta, Decimal, range, slice, np.generic)
_DEEPEST = 6


def _digest(text: str | bytes | memoryview) -> str:
    data = text.encode(errors="replace") if isinstance(text, str) else text
    return hashlib.blake2b(data, digest_size=6).hexdigest()


def _short(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:40]}... ({_digest(text)})"


@functools.lru_cache(1024)
def _code(code: CodeType) -> tuple[str, tuple[str, ...]]:
    """An account of it, and the names that it and the functions inside it use."""
    inner = [_code(value) for value in code.co_consts if isinstance(value, CodeType)]
    constants = [_account(value, (), 0) for value in code.co_consts if not isinstance(value, CodeType)]
    names = (*code.co_names, *(name for _, names in inner for name in names))
    return _digest(repr([code.co_code, constants, names, inner])), names


def _captured(function: FunctionType, depth: int) -> dict[str, str]:
    account, names = _code(function.__code__)
    values = references(function, names)
    found = {
        name: _account(value, names, depth + 1) for name, value in values.items() if value is not function
    }
    return {"": f"the function {account}", **found}


def _account(value: Any, names: Sequence[str], depth: int) -> str:
    """Of an object, only the attributes with these `names` count."""
    kind = type(value).__name__
    if isinstance(value, _SHOWN):
        return _short(hex(value) if type(value) is int and value.bit_length() > 999 else repr(value))
    if (birth := getattr(type(value), "_birth", None)) is not None:
        return f"the {kind} made at call {vars(value).get('_birth', birth)}"
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufcmMUS":
        return f"an array of shape {value.shape} ({_digest(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)})"
    if depth > _DEEPEST:
        return kind
    pandas = sys.modules.get("pandas")
    parts: Any
    if isinstance(value, FunctionType) and is_users(value):
        parts = _captured(value, depth)
    elif isinstance(value, list | tuple | Set | dict):
        listed = [*value, *value.values()] if isinstance(value, dict) else list(value)
        is_plain = _native.types_in(listed) <= _PLAIN
        parts = list(map(repr, listed)) if is_plain else [_account(item, names, depth + 1) for item in listed]
        if isinstance(value, dict):
            parts = map(": ".join, zip(parts, parts[len(value) :], strict=False))
        # Each process orders a set of text in its own way.
        return _short(f"[{', '.join(parts if isinstance(value, list | tuple) else sorted(parts))}]")
    elif isinstance(value, sr):
        parts = [value._add, value._mul]
    elif isinstance(value, MethodType):
        parts = [value.__func__, _account(value.__self__, _names_in(value.__func__), depth + 1)]
    elif isinstance(value, np.ndarray) or (pandas and isinstance(value, pandas.Series)):
        parts = value.tolist()
    elif isinstance(name := getattr(value, "__name__", None), str):
        return name
    else:
        parts = references(value, names)
    return f"a {kind} ({_digest(_account(parts, names, depth + 1))})"


def _names_in(function: Any) -> Sequence[str]:
    return _code(function.__code__)[1] if isinstance(function, FunctionType) else ()


def facts(arguments: Mapping[str, Any]) -> dict[str, str]:
    found = {}
    for label, value in arguments.items():
        if isinstance(value, FunctionType) and is_users(value):
            for name, account in _captured(value, 0).items():
                found[f"{name}, which {label} captures," if name else label] = account
        else:
            found[{"self": "the object", "cls": "the class"}.get(label, label)] = _account(value, (), 0)
    return found


def signature(name: str, facts: Mapping[str, str]) -> float:
    return int(_digest(repr([name, sorted(facts.items())])), 16)


def difference(calls: Sequence[tuple[str, Mapping[str, str]]]) -> str:
    """The message for ranks whose calls are not all the same."""
    rank = next(rank for rank, call in enumerate(calls) if call != calls[0])
    (name, ours), (other_name, theirs) = calls[0], calls[rank]
    if name != other_name:
        return f"every rank must make the same calls, but rank 0 is at {name} while rank {rank} is at {other_name}"
    label = next(label for label in {**ours, **theirs} if ours.get(label) != theirs.get(label))
    values = [facts.get(label, "not given") for facts in (ours, theirs)]
    return (
        f"every rank must make the same calls, but in {name}, {label} is {values[0]} on rank 0 and {values[1]} on "
        f"rank {rank}. A loop over a set of text does this, so sort it; and so do calls from several threads"
    )
