"""Elements as the Python objects that an interpreted function is given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from types import MethodType
from typing import Any

from .._data.bits import NOWHERE, Positions
from .._data.records import Link, Records
from .missing import MISSING, is_gap
from .operands import Constant, Filled, Operand, Through


class _Batch:
    """Some rows of some records. A column becomes Python objects when it is first read."""

    def __init__(self, records: Records, positions: Positions, gap: Any) -> None:
        self.records, self.positions, self.gap = records, positions, gap
        self.fields: dict[str, Sequence[Any]] = {}

    def load(self, name: str, *, by_key: bool = False) -> Sequence[Any]:
        field = self.records.field(name, by_key=by_key)
        if isinstance(field, Link):
            self.fields[name] = objects(field.records, field.positions()[self.positions], self.gap)
        else:
            self.fields[name] = objects(field, self.positions, self.gap)
        return self.fields[name]


class Record:
    """One edge or vertex."""

    __slots__ = ("_sievegraph_batch", "_sievegraph_row")

    def __init__(self, batch: _Batch, row: int) -> None:
        self._sievegraph_batch, self._sievegraph_row = batch, row

    def __getattr__(self, name: str) -> Any:
        batch = self._sievegraph_batch
        if (values := batch.fields.get(name)) is None:
            if name == "get" and not batch.records.has(name):
                return MethodType(get, self)
            values = batch.load(name)
        return values[self._sievegraph_row]

    def __getitem__(self, name: str) -> Any:
        if not isinstance(name, str):
            raise TypeError(f"a column is named by text, not by {name!r}")
        batch = self._sievegraph_batch
        return (batch.fields.get(name) or batch.load(name, by_key=True))[self._sievegraph_row]

    def __contains__(self, name: object) -> bool:
        return not is_gap(get(self, name))

    def __dir__(self) -> list[str]:
        return [*self._sievegraph_batch.records.links, *self._sievegraph_batch.records.columns]

    _ipython_key_completions_ = __dir__

    def __eq__(self, other: object) -> bool:
        if other is None or other is MISSING:
            return False
        if not isinstance(other, Record):
            raise TypeError(
                f"{_label(self)} is a record, and cannot be compared with {other!r}. Compare its .id"
            )
        return place_of(self) == place_of(other)

    def __hash__(self) -> int:
        raise TypeError(f"{_label(self)} is a record, and cannot be looked up. Use its .id")

    def __repr__(self) -> str:
        columns = self._sievegraph_batch.records.columns
        return (
            f"<{_label(self)}" + "".join(f", {name}={self[name]!r}" for name in columns if name != "id") + ">"
        )


def get(record: Record, name: object, default: Any = None, /) -> Any:
    if not isinstance(name, str) or not record._sievegraph_batch.records.has(name):
        return default
    value = record[name]
    return default if is_gap(value) and default is not None else value


def place_of(record: Record) -> tuple[Records, int]:
    return record._sievegraph_batch.records, int(record._sievegraph_batch.positions[record._sievegraph_row])


def _label(record: Record) -> str:
    return Records.label(*place_of(record))


def values_read(record: Record, prefix: str = "") -> Iterator[str]:
    batch = record._sievegraph_batch
    for name in list(batch.fields):
        if isinstance(value := record[name], Record):
            yield from values_read(value, f"{name}.")
        else:
            kind = batch.records.columns[name].type_name
            yield (
                f"{prefix}{name} is missing"
                if is_gap(value)
                else f"{prefix}{name} = {str(value)[:60]} ({kind})"
            )


def objects(operand: Operand, positions: Positions, gap: Any = None) -> list[Any]:
    """The arguments for these positions, with `gap` for what is missing."""
    if isinstance(operand, Constant):
        return [operand.value] * len(positions)
    if isinstance(operand, Filled):
        present, values, stand_ins = (objects(part, positions, gap) for part in operand)
        return [
            value if there else other for there, value, other in zip(present, values, stand_ins, strict=True)
        ]
    if isinstance(operand, Through):
        places = operand.places.at(positions)
        if operand.elements is None:
            return places.tolist()  # type: ignore[no-any-return]
        found = iter(objects(operand.elements, places[places != NOWHERE], gap))
        other = operand.stand_in and operand.stand_in.value
        return [other if place == NOWHERE else next(found) for place in places.tolist()]
    if isinstance(operand, tuple):
        return list(zip(*(objects(item, positions, gap) for item in operand), strict=True))
    if isinstance(operand, Records) and operand.kind is not None:
        rows = objects(tuple(operand.columns.values()), positions)
        return [operand.kind._from_fields(dict(zip(operand.columns, row, strict=True))) for row in rows]
    if isinstance(operand, Records):
        batch = _Batch(operand, positions, gap)
        return [Record(batch, row) for row in range(len(positions))]
    listed = operand.take(positions).objects()
    return listed if gap is None else [gap if item is None else item for item in listed]
