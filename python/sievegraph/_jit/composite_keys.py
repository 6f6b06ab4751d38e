"""Containers whose keys have several parts: tuples, frozensets, or the keys of nested containers.

Each part is numbered by itself, and the numbers are the digits of one 64-bit key.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data.records import Records
from .._data.table import Table
from .answers import CompositeKeys, Digit, Index, Items, Ragged
from .captures import ATOMS
from .describe import PLAIN_TEXT, as_array
from .look_ups import Contents, contents, copy_of, narrowed_to
from .numpy_values import NUMBERS, python_number

FORMS: dict[str, tuple[type, ...]] = {"tuple": (tuple,), "list": (list,), "set": (frozenset, set)}
_ROOM = 2**62
_Numbered = tuple[int | dict[Any, int] | None, int, NDArray[np.int64]]
"""As in `Digit`: the numbering, and how many numbers there may be. Then those of the members."""


def _integers(values: Any) -> NDArray[np.int64] | None:
    if isinstance(values, list) and values and isinstance(values[0], np.integer):
        values = list(map(python_number, values))
    array = as_array(values)
    return (
        array.astype(np.int64, copy=False)
        if array is not None and array.dtype.kind == "i" and len(array)
        else None
    )


def _positions(values: Any, integers: NDArray[np.int64] | None, directory: Any) -> NDArray[Any] | None:
    """Where each value is in a sorted table of texts, or among the vertices. It is their number if nowhere."""
    if isinstance(directory, Table):
        is_text = (
            directory.is_sorted and isinstance(values, list) and _native.types_in(values) <= set(PLAIN_TEXT)
        )
        texts = _native.Texts.of(values) if is_text else None
        return None if texts is None else np.minimum(directory.native.search(texts), len(directory))
    ids = directory.columns["id"] if isinstance(directory, Records) else None
    if integers is None or not ids or not ids.rises or ids.values.dtype != np.int64:
        return None
    # Searches in order find their way in the cache.
    order, found = integers.argsort(), np.empty(len(integers), np.int64)
    found[order] = ids.values.searchsorted(integers[order]).clip(max=len(ids) - 1)
    return np.where(ids.values[found] == integers, found, len(ids))


def _numbered(values: Any, directory: Any) -> _Numbered:
    array = _integers(values)
    if (positions := _positions(values, array, directory)) is not None:
        return None, len(directory) + 1, positions.astype(np.int64, copy=False)
    if array is not None:
        low, high = int(array.min()), int(array.max())
        if high - low < 2**30:
            return low, high - low + 1, array - low
        values = array.tolist()
    distinct = dict.fromkeys(values)
    numbers = dict(zip(distinct, range(len(distinct)), strict=True))
    return numbers, max(len(numbers), 1), np.fromiter(map(numbers.__getitem__, values), np.int64, len(values))


def _combined(parts: Sequence[_Numbered], found: Contents) -> Index | None:
    keys, size, digits = np.zeros(len(parts[0][2]), np.int64), 1, []
    for numbering, count, numbers in parts:
        prefixes = None
        if size * count > _ROOM:
            prefixes, keys = np.unique(keys, return_inverse=True)
            size = len(prefixes)
        keys, size = keys * count + numbers, size * count
        digits.append(Digit(numbering, count, prefixes))
    return CompositeKeys(keys, found.table, found.default, digits)


def _of_form(found: Contents, form: str, count: int) -> Contents | None:
    """The members that a key of this form could equal. `None` if some might equal anything."""
    found = found._replace(keys=found.keys if type(found.keys) is list else list(found.keys))
    kinds = _native.types_in(found.keys)
    alike = {kind for kind in kinds if any(kind.__eq__ is base.__eq__ for base in FORMS[form])}
    if not all(kind in ATOMS | NUMBERS or issubclass(kind, tuple | list | set | frozenset) for kind in kinds):
        return None
    sizes = range(1 if form == "set" else count, count + 1)
    if kinds == alike and set(map(len, found.keys)).issubset(sizes):
        return found
    return narrowed_to(found, [type(key) in alike and len(key) in sizes for key in found.keys])


def _of_sets(found: Contents, directories: list[Any]) -> Index | None:
    """A set's key is its members' numbers in order, filled up with a number that no member has."""
    count, shared = len(directories), directories[0] if len(set(map(id, directories))) == 1 else None
    numbering, spare, numbers = _numbered(list(chain.from_iterable(found.keys)), shared)
    sizes = np.fromiter(map(len, found.keys), np.int64, len(found.keys))
    rows = np.full((len(sizes), count), spare)
    rows[np.arange(count) < sizes[:, None]] = numbers
    rows.sort(axis=1)
    return _combined([(numbering, spare + 1, column) for column in rows.T], found)


def index(container: Any, form: str, by_key: bool, directories: list[Any]) -> Index | None:
    """How to search for a tuple, list or set of values. `directories` has an item for each."""
    count = len(directories)
    if type(container) is np.ndarray and by_key and form == "tuple" and container.ndim == count:
        return Items(Table(copy_of(container.ravel())), list(container.shape))
    if form == "list" and (by_key or type(container) not in (list, tuple)):
        return None
    found = contents(container, by_key, levels=count if form == "tuple" else 0)
    if (
        found
        and form == "tuple"
        and (flat := _native.integer_tuples(list(found.keys), count)) is not None
        and len(flat)
    ):
        return _combined([_numbered(flat[at::count], directories[at]) for at in range(count)], found)
    if found is None or (found := _of_form(found, form, count)) is None:
        return None
    try:
        if form == "set":
            return _of_sets(found, directories)
        return _combined(
            [_numbered(list(map(itemgetter(at), found.keys)), directories[at]) for at in range(count)], found
        )
    except TypeError:  # a part cannot be hashed
        return None


def _joined(pieces: list[Any]) -> Any:
    if all(isinstance(piece, np.ndarray) for piece in pieces) and len({piece.dtype for piece in pieces}) == 1:
        return np.concatenate(pieces)
    return list(chain.from_iterable(pieces))


def nested(table: Table, by_key: bool, directory: Any) -> Index | None:
    """How to search the containers that are a table's entries. The first part of a key is the entry's code."""
    if table.is_text or str in table.kinds:
        return None
    # Compiled code has other cases for the entries that are numbers or `None`.
    slots = [slot for slot, entry in enumerate(table.objects) if type(entry) not in ATOMS]
    entries = list(map(table.objects.__getitem__, slots))
    codes = np.array(slots, np.int64) if table.at is None else table.at[slots].astype(np.int64)
    if by_key and all(type(entry) in (list, tuple) or _is_array(entry) for entry in entries):
        sizes = np.zeros(len(table) + 1, np.int64)
        sizes[codes + 1] = list(map(len, entries))
        return Ragged(sizes.cumsum(), Table(_joined(list(map(copy_of, entries)))))
    each: list[Any] = [contents(entry, by_key) for entry in entries]
    if any(inner is None for inner in each) or not _share_a_default(each):
        return None
    owners = codes.repeat([len(inner.keys) for inner in each])
    values = _joined([inner.values for inner in each]) if by_key else None
    try:
        members = _numbered(list(chain.from_iterable(_listed(inner.keys) for inner in each)), directory)
    except TypeError:
        return None
    return _combined(
        [(0, len(table), owners), members], Contents(None, values, each[0].default if each else None)
    )


def _is_array(entry: Any) -> bool:
    return type(entry) is np.ndarray and entry.ndim > 0


def _listed(keys: Any) -> Any:
    return keys.tolist() if isinstance(keys, np.ndarray) and keys.dtype.kind in "biuf" else keys


def _share_a_default(each: list[Contents]) -> bool:
    return len({repr(inner.default) for inner in each}) <= 1
