"""Elements as the Python objects that an interpreted function is given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from types import MethodType
from typing import Any

import numpy as np

from .._data.bits import NOWHERE, Positions
from .._data.records import WALKS, Link, Records
from .._data.visible import Adjacency
from .._forking import cached_property
from .missing import MISSING, is_gap
from .neighbors import Neighbors
from .operands import Constant, Filled, Operand, Through

_MOST_REMEMBERED = 1 << 20


class Surroundings:
    """What the objects of some calls share: the stand-in for missing values, the graph, and one object per vertex."""

    def __init__(self, gap: Any = None, adjacency: Adjacency | None = None) -> None:
        self.gap, self.adjacency = gap, adjacency
        self._vertices: dict[tuple[Records, int], Record] = {}
        self.walked: dict[tuple[str, int], tuple[Record, ...] | Neighbors] = {}
        self._remembered = 0

    def close(self) -> None:
        """Breaks the cycles of references, which would keep the graph alive until they are collected."""
        self._vertices, self.walked = {}, {}

    def records(self, records: Records, positions: Positions) -> list[Record]:
        if not (self.adjacency and self.adjacency.has(records)):
            return _Batch(records, positions, self).rows()
        keys, known = [(records, position) for position in positions.tolist()], self._vertices
        if new := [key for key in dict.fromkeys(keys) if key not in known]:
            numbers = np.array([position for _, position in new], np.uint32)
            known.update(zip(new, _Batch(records, numbers, self).rows(), strict=True))
        return [known[key] for key in keys]

    def walk(self, vertex: Record, name: str) -> tuple[Record, ...] | Neighbors:
        key = name, vertex._sievegraph_position
        if (found := self.walked.get(key)) is None:
            if self._remembered > _MOST_REMEMBERED:
                self.walked, self._remembered = {}, 0
            found = self.walked[key] = self._row(vertex, name)
            self._remembered += 1 + len(found)
        return found

    def _row(self, vertex: Record, name: str) -> tuple[Record, ...] | Neighbors:
        assert self.adjacency is not None
        vertices, row = self.adjacency.vertices, self.adjacency.rows(name).at(vertex._sievegraph_position)
        if not name.endswith("Edges"):
            return Neighbors(self.records(vertices, row))
        batch, (near, far) = (
            _Batch(self.adjacency.edges, row[1], self),
            ("source", "target")[:: 1 if name == "outEdges" else -1],
        )
        batch.fields = {near: [vertex] * len(row[1]), far: self.records(vertices, row[0])}
        return tuple(batch.rows())


class _Batch:
    """Some rows of some records. A column becomes Python objects when it is first read."""

    def __init__(self, records: Records, positions: Positions, around: Surroundings) -> None:
        self.records, self.positions, self.around = records, positions, around
        self.fields: dict[str, Sequence[Any]] = {}

    def rows(self) -> list[Record]:
        return [Record(self, row) for row in range(len(self.positions))]

    def load(self, name: str, *, by_key: bool = False) -> Sequence[Any]:
        field = self.records.field(name, by_key=by_key)
        if isinstance(field, Link):
            self.fields[name] = objects(field.records, field.positions()[self.positions], self.around)
        else:
            self.fields[name] = objects(field, self.positions, self.around)
        return self.fields[name]

    @cached_property
    def originals(self) -> list[tuple[Records, int]]:
        """What is equal for rows that are the same one."""
        records, positions = self.records.origin or (self.records, None)
        return [
            (records, at)
            for at in (self.positions if positions is None else positions[self.positions]).tolist()
        ]

    @cached_property
    def hashes(self) -> list[int]:
        """A vertex has its id's, so that seeking it among ids ends in the error of `Record.__eq__`.

        An edge has no number's, which would raise that error by chance.
        """
        ids = self.records.columns.get("id") if self.records.are_vertices else None
        return (
            [hash((at, 0.5)) for _, at in self.originals]
            if ids is None
            else list(map(hash, ids.take(self.positions).objects()))
        )


class Record:
    """One edge or vertex."""

    __slots__ = ("_sievegraph_batch", "_sievegraph_row")

    def __init__(self, batch: _Batch, row: int) -> None:
        self._sievegraph_batch, self._sievegraph_row = batch, row

    @property
    def _sievegraph_position(self) -> int:
        return self._sievegraph_batch.originals[self._sievegraph_row][1]

    def __getattr__(self, name: str) -> Any:
        batch = self._sievegraph_batch
        if (values := batch.fields.get(name)) is None:
            if name == "get" and not batch.records.has(name):
                return MethodType(get, self)
            if (
                name in WALKS
                and (adjacency := batch.around.adjacency)
                and adjacency.walks(batch.records, name)
            ):
                return batch.around.walk(self, name)
            values = batch.load(name)
        return values[self._sievegraph_row]

    def __getitem__(self, name: str) -> Any:
        if not isinstance(name, str):
            raise TypeError(
                f"a column is named by text, not by {name!r}. An edge's ends are .source and .target"
            )
        batch = self._sievegraph_batch
        return (batch.fields.get(name) or batch.load(name, by_key=True))[self._sievegraph_row]

    def __contains__(self, name: object) -> bool:
        return not is_gap(get(self, name))

    def __dir__(self) -> list[str]:
        return self._sievegraph_batch.records.attributes

    def _ipython_key_completions_(self) -> list[str]:
        return [*self._sievegraph_batch.records.links, *self._sievegraph_batch.records.columns]

    def __eq__(self, other: object) -> bool:
        if other is None or other is MISSING:
            return False
        if not isinstance(other, Record):
            raise TypeError(
                f"{_label(self)} is a record, and cannot be compared with {other!r}. Compare its .id, and look that up"
            )
        return (
            self._sievegraph_batch.originals[self._sievegraph_row]
            == other._sievegraph_batch.originals[other._sievegraph_row]
        )

    def __hash__(self) -> int:
        return self._sievegraph_batch.hashes[self._sievegraph_row]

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


def objects(operand: Operand, positions: Positions, around: Surroundings | None = None) -> list[Any]:
    """The arguments for these positions."""
    around = around or Surroundings()
    if isinstance(operand, Constant):
        return [operand.value] * len(positions)
    if isinstance(operand, Filled):
        present, values, stand_ins = (objects(part, positions, around) for part in operand)
        return [
            value if there else other for there, value, other in zip(present, values, stand_ins, strict=True)
        ]
    if isinstance(operand, Through):
        places = operand.places.at(positions)
        if operand.elements is None:
            return places.tolist()  # type: ignore[no-any-return]
        found = iter(objects(operand.elements, places[places != NOWHERE], around))
        other = operand.stand_in and operand.stand_in.value
        return [other if place == NOWHERE else next(found) for place in places.tolist()]
    if isinstance(operand, tuple):
        return list(zip(*(objects(item, positions, around) for item in operand), strict=True))
    if isinstance(operand, Records) and operand.kind is not None:
        rows = objects(tuple(operand.columns.values()), positions)
        return [operand.kind._from_fields(dict(zip(operand.columns, row, strict=True))) for row in rows]
    if isinstance(operand, Records):
        return around.records(operand, positions)
    listed = operand.take(positions).objects()
    return listed if around.gap is None else [around.gap if item is None else item for item in listed]
