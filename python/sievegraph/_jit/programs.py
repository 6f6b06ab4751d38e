"""Skips the compiler's front end for a function that it has just seen, on new vectors of the same types.

Machine code is cached by its IR anyway. This saves the 0.2 ms of getting to that IR, which is most of the
time of a call on a small vector. It holds only while everything the function read is the same immutable object.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np

from .._data.column import Column, Integers, Numbers
from .._data.records import Records
from .answers import Case, Positions, has_shape
from .host import Host, NeedsRows, Read
from .operands import Constant, Filled, Operand, Through

_MOST = 256


@dataclass(frozen=True, slots=True)
class _Entry:
    program: Any
    cases: list[Case]
    arrays: list[Any]
    """Tiny stand-ins, which each call replaces with its own."""
    reads: list[tuple[int | None, Read]]
    """With the position of the function that made each, if it is one of those passed in."""


_without_records: dict[Hashable, _Entry] = {}


def _signature(operand: Operand, arrays: list[Any], records: list[Records]) -> Any:
    """Raises `LookupError` for an operand whose values, and not only its type, shape the program."""
    if isinstance(operand, Numbers):
        if isinstance(operand, Integers) and operand.values.dtype.char == "L":
            raise LookupError
        arrays.append(operand.values)
        if operand.valid is not None:
            arrays.append(operand.valid)
        return operand.values.dtype.char, operand.valid is None
    if isinstance(operand, Records):
        if records and records[0] is not operand:
            raise LookupError
        records.append(operand)
        return "records"
    if isinstance(operand, Constant):
        if type(operand.value) not in (bool, int, float, type(None)):
            raise LookupError
        return type(operand.value), operand.value.hex() if type(operand.value) is float else operand.value
    if isinstance(operand, Through | Column):
        raise LookupError
    return type(operand), *[_signature(part, arrays, records) for part in operand]


def _prototype(operand: Any) -> Any:
    if isinstance(operand, Numbers):
        valid = None if operand.valid is None else np.zeros(1, np.uint64)
        return type(operand)(1, np.zeros(1, operand.values.dtype), valid)
    if isinstance(operand, Records | Constant):
        return operand
    return (
        Filled(*map(_prototype, operand)) if isinstance(operand, Filled) else tuple(map(_prototype, operand))
    )


def reused(
    lower: Callable[[Sequence[Operand]], tuple[Any, list[Case], Host]],
    purpose: Hashable,
    functions: Sequence[Any],
    operands: Sequence[Operand],
) -> tuple[Any, list[Case]] | None:
    """What `lower` gave for stand-ins, now or earlier, rebound to the operands. `None` if those will not do."""
    arrays: list[Any] = []
    records: list[Records] = []
    try:
        identities: list[Hashable] = [_identity(function) for function in functions]
        # Two closures may share their code, so it matters whether they are one function.
        key = (
            purpose,
            functions[0] is functions[-1],
            *identities,
            *[_signature(operand, arrays, records) for operand in operands],
        )
    except LookupError:
        return None
    # A program holds the columns that it reads, so it must die with them.
    cache = records[0].programs if records else _without_records
    entry = cache.get(key)
    if entry is None or not all(
        read.holds(None if at is None else functions[at]) for at, read in entry.reads
    ):
        prototypes, stand_ins = _prototype(tuple(operands)), list[Any]()
        _signature(prototypes, stand_ins, [])
        try:
            program, cases, asked = lower(prototypes)
        except NeedsRows:
            return None
        entry = _Entry(program, cases, stand_ins, [_placed(read, functions) for read in asked.reads])
        # What such a function reads would be looked up in the next one that is passed in.
        is_also_captured = any(
            read.value is given for read in asked.reads if read.code for given in functions
        )
        if asked.is_repeatable and not is_also_captured and not has_shape(cases, Positions):
            if len(cache) >= _MOST:
                cache.clear()
            cache[key] = entry
    return entry.program.rebound(entry.arrays, arrays), entry.cases


def _identity(function: Any) -> Hashable:
    if type(function) is FunctionType:
        return function.__code__
    if function is None or (
        type(function) is BuiltinFunctionType and type(function.__self__).__name__ == "module"
    ):
        return function
    raise LookupError


def _placed(read: Read, functions: Sequence[Any]) -> tuple[int | None, Read]:
    at = next((at for at, function in enumerate(functions) if function is read.function), None)
    return at, read if at is None else read._replace(function=None)
