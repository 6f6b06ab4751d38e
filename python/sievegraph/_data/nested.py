"""Columns of lists and of structs. Their items and fields are columns too.

Arrow has no tuples, sets or absent keys, so the metadata of its fields carries a *mark* for those.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._forking import cached_property
from . import bits
from .arrays import to_numpy, valid_of
from .bits import Bits, Positions
from .coded import Coded
from .column import Bools, Column, Parts, Report, join, joined_valid, narrowed
from .table import Table

Convert = Callable[[Any], Column]
CONTAINERS: dict[str, type] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
ABSENT_IF_NULL, PRESENCE = "absent if null", "presence"
"""Marks of a struct's fields. A field of presence follows one that is absent in some rows, and `None` in others."""


def marked(name: str, kind: Any, mark: str | None) -> Any:
    import pyarrow as pa

    return pa.field(name, kind, metadata={"sievegraph": mark} if mark else None)


def _require_room(items: int) -> None:
    if items >= 2**32:
        raise OverflowError("the lists of one column have 2**32 items or more")


def _mark_of(field: Any) -> str:
    return str((field.metadata or {}).get(b"sievegraph", b"").decode(errors="replace"))


@dataclass(eq=False)
class Nested(Column):
    declared: Any = field(default=None, kw_only=True)
    """The Arrow type that the user gave, if there is one."""

    def to_arrow(self) -> Any:
        array = self.stored()
        # Few of Arrow's functions take views, so those come back as the usual layouts.
        if self.declared is not None and not any(word in str(self.declared) for word in ("_view", "run_end")):
            with contextlib.suppress(NotImplementedError, ValueError, TypeError):
                return array.cast(self.declared)
        return array

    def parts(self) -> Parts:
        return Parts("coded", narrowed(np.arange(self.length)), self.valid, Table(self.to_arrow()))

    def sort_keys(self) -> NDArray[Any] | None:
        return Coded.from_arrow(self.stored()).sort_keys()

    def spread(self, positions: NDArray[Any], length: int) -> Self:
        if not self.length:
            return self.blank(length)
        sources = np.zeros(length, np.uint32)
        sources[positions] = bits.positions(None, self.length)
        return self.take(sources).with_valid(self._valid_at(positions, length))

    @cached_property
    def as_coded(self) -> Coded:
        return Coded(
            self.length, np.arange(self.length, dtype=np.uint32), self.valid, table=Table(self.objects())
        )

    def _declared_by_all(self, others: Sequence[Nested]) -> Any:
        is_shared = self.declared is not None and all(
            piece.declared is not None and piece.declared.equals(self.declared, check_metadata=True)
            for piece in others
        )
        return self.declared if is_shared else None

    def _arrow_gaps(self) -> Any:
        import pyarrow as pa

        return None if self.valid is None else pa.array(self._gaps())


@dataclass(eq=False)
class Lists(Nested):
    """The values are where each list starts among the `items`."""

    lengths: Column = field(kw_only=True)
    items: Column = field(kw_only=True)
    container: type = field(default=list, kw_only=True)
    """What a function gets. For a map it is `dict`, and the items are pairs."""

    @staticmethod
    def of_lengths(lengths: NDArray[Any], items: Column, container: type, valid: Bits | None = None) -> Lists:
        _require_room(len(items))
        starts = narrowed(np.cumsum(lengths, dtype=np.int64) - lengths)
        return Lists(
            len(lengths),
            starts,
            valid,
            lengths=Column.of(narrowed(lengths)),
            items=items,
            container=container,
        )

    @staticmethod
    def from_arrow(array: Any, convert: Convert) -> Lists:
        import pyarrow as pa

        kind, valid = array.type, valid_of(array)
        if pa.types.is_fixed_size_list(kind):
            lengths = np.full(len(array), kind.list_size)
            starts = (array.offset + np.arange(len(array))) * kind.list_size
        elif not len(array):
            starts = lengths = np.zeros(0, np.int64)
        elif hasattr(array, "sizes"):
            starts, lengths = to_numpy(array.offsets).astype(np.int64), to_numpy(array.sizes)
        else:
            offsets = to_numpy(array.offsets).astype(np.int64)
            starts, lengths = offsets[:-1], np.diff(offsets)
        lengths = lengths * bits.flags(valid, len(array))
        end = int((starts + lengths).max(initial=0))
        first = int(starts.min(initial=end))
        _require_room(end - first)
        items = convert(array.values[first:end])
        container: type
        if pa.types.is_map(kind):
            assert isinstance(items, Structs)
            container, items = dict, Structs.of_tuples([member.column for member in items.members.values()])
        else:
            container = CONTAINERS.get(_mark_of(kind.value_field), list)
        return Lists(
            len(array),
            narrowed(starts - first),
            valid,
            declared=kind,
            lengths=Column.of(narrowed(lengths)),
            items=items,
            container=container,
        )

    @property
    def type_name(self) -> str:
        return f"{'map' if self.container is dict else self.container.__name__} of {self.items.type_name}"

    @property
    def family(self) -> Hashable:
        return Lists, self.container is dict

    def like(self, length: int, values: NDArray[Any], valid: Bits | None) -> Self:
        assert length == self.length, "only `take` knows the lengths of other elements"
        return replace(self, values=values, valid=valid)

    def take(self, positions: Positions) -> Self:
        starts, valid = _native.take(self.values, positions), bits.take(self.valid, positions)
        return replace(
            self, length=len(positions), values=starts, valid=valid, lengths=self.lengths.take(positions)
        )

    def blank(self, length: int) -> Self:
        zeros = np.zeros(length, np.int8)
        return replace(self, length=length, values=zeros, valid=bits.empty(length), lengths=Column.of(zeros))

    def compacted(self) -> Lists:
        """With just the items of its lists, in their order."""
        lengths = self.lengths.values.astype(np.int64) * bits.flags(self.valid, self.length)
        shifts, count = self.values - (np.cumsum(lengths) - lengths), int(lengths.sum())
        _require_room(count)
        items = self.items
        if count != len(items) or (shifts * (lengths > 0)).any():
            items = items.take(np.repeat(shifts.astype(np.uint32), lengths) + bits.positions(None, count))
        found = Lists.of_lengths(lengths, items.compacted(), self.container, self.valid)
        return replace(found, declared=self.declared)

    def joined(self, others: Sequence[Lists], report: Report | None) -> Lists:
        pieces = [piece.compacted() for piece in (self, *others)]
        containers = {piece.container for piece in pieces}
        if len(containers) > 1:
            names = " and ".join(sorted(f"{kind.__name__}s" for kind in containers))
            if report is None or (containers & {set, frozenset} and self.container not in (list, tuple)):
                raise TypeError(f"the values must have one type, and they are {names}")
            report(f"it has both {names}, and all are now {self.container.__name__}s")
        lengths = np.concatenate([piece.lengths.values for piece in pieces], dtype=np.int64)
        items = join([piece.items for piece in pieces], report)
        found = Lists.of_lengths(lengths, items, self.container, joined_valid(pieces))
        return replace(found, declared=self._declared_by_all(others))

    def adopted(self, other: Column, report: Report | None) -> Column | None:
        """Dicts that are all empty were taken for structs."""
        is_empty = self.container is dict and isinstance(other, Structs) and not other.members
        return self.blank(len(other)).with_valid(other.valid) if is_empty else None

    def for_users(self) -> Lists:
        items = self.items.for_users()
        return self if items is self.items else replace(self, items=items, declared=None)

    def stored(self) -> Any:
        import pyarrow as pa

        own = self.compacted()
        items, is_large = own.items.to_arrow(), len(own.items) >= 2**31
        offsets = pa.array(np.append(own.values, len(items)).astype(np.int64 if is_large else np.int32))
        if self.container is dict:
            buffers = [None if self.valid is None else pa.py_buffer(self.valid), offsets.buffers()[1]]
            kind = pa.map_(items.type[0].type, items.type[1].type)
            pairs = pa.StructArray.from_arrays(items.flatten(), fields=[kind.key_field, kind.item_field])
            return pa.Array.from_buffers(kind, self.length, buffers, children=[pairs])
        item = marked("item", items.type, None if self.container is list else self.container.__name__)
        maker, kind = (pa.LargeListArray, pa.large_list(item)) if is_large else (pa.ListArray, pa.list_(item))
        return maker.from_arrays(offsets, items, kind, mask=self._arrow_gaps())

    def objects(self) -> list[Any]:
        own = self.compacted()
        items, offsets = own.items.objects(), [*own.values.tolist(), len(own.items)]
        return self._with_gaps([self.container(items[start:end]) for start, end in pairwise(offsets)])


class Member(NamedTuple):
    """One key of some dicts."""

    column: Column
    is_optional: bool = False
    """Whether some dicts lack it. Those are the ones where it is missing, unless `presence` says which."""
    presence: Bools | None = None

    @staticmethod
    def of(column: Column, present: Bits | None, rows: Bits | None) -> Member:
        """Only the `rows` are dicts."""
        counts = [bits.count(bits.both(rows, mask), len(column)) for mask in (None, present, column.valid)]
        if counts[0] == counts[1]:
            return Member(column)
        return Member(
            column,
            True,
            None if counts[1] == counts[2] else Bools(len(column), bits.explicit(present, len(column))),
        )

    @property
    def present(self) -> Bits | None:
        if self.presence is not None:
            return self.presence.values
        return self.column.valid if self.is_optional else None

    def mapped(self, change: Callable[[Any], Any]) -> Member:
        return Member(
            change(self.column), self.is_optional, None if self.presence is None else change(self.presence)
        )


@dataclass(eq=False)
class Structs(Nested):
    """Dicts, or tuples whose items differ in type. The values mean nothing, and take no memory."""

    members: Mapping[str, Member] = field(kw_only=True)
    is_tuple: bool = field(default=False, kw_only=True)

    @staticmethod
    def of_members(
        length: int, members: Mapping[str, Member], valid: Bits | None = None, **options: Any
    ) -> Structs:
        return Structs(length, np.broadcast_to(np.int8(0), length), valid, members=members, **options)

    @staticmethod
    def of_tuples(columns: Sequence[Column]) -> Structs:
        members = {str(at): Member(column) for at, column in enumerate(columns)}
        return Structs.of_members(len(columns[0]), members, is_tuple=True)

    @staticmethod
    def from_arrow(array: Any, convert: Convert) -> Structs:
        members, marks = dict[str, Member](), [_mark_of(own) for own in array.type]
        for at, (own, mark) in enumerate(zip(array.type, marks, strict=True)):
            column = convert(array.field(at))
            if mark == PRESENCE and members and isinstance(column, Bools):
                key = next(reversed(members))
                members[key] = Member(members[key].column, True, column.with_valid(None))
            else:
                members[own.name] = Member(column, mark == ABSENT_IF_NULL)
        is_tuple = set(marks) == {"tuple"}
        return Structs.of_members(
            len(array), members, valid_of(array), is_tuple=is_tuple, declared=array.type
        )

    @property
    def type_name(self) -> str:
        if self.is_tuple:
            return f"({', '.join(member.column.type_name for member in self.members.values())})"
        return f"struct({', '.join(f'{key}: {member.column.type_name}' for key, member in self.members.items())})"

    @cached_property
    def presences(self) -> dict[str, Bools]:
        """For each key that some dicts lack."""
        masks = {key: member.present for key, member in self.members.items()}
        return {key: Bools(self.length, mask) for key, mask in masks.items() if mask is not None}

    @property
    def family(self) -> Hashable:
        return Structs, len(self.members) if self.is_tuple else None

    def _mapped(self, change: Callable[[Any], Any], length: int, valid: Bits | None) -> Self:
        members = {key: member.mapped(change) for key, member in self.members.items()}
        return replace(
            self, length=length, values=np.broadcast_to(np.int8(0), length), valid=valid, members=members
        )

    def like(self, length: int, values: NDArray[Any], valid: Bits | None) -> Self:
        assert length == self.length, "only `take` knows the fields of other elements"
        return replace(self, valid=valid)

    def take(self, positions: Positions) -> Self:
        return self._mapped(
            lambda column: column.take(positions), len(positions), bits.take(self.valid, positions)
        )

    def blank(self, length: int) -> Self:
        return self._mapped(lambda column: column.blank(length), length, bits.empty(length))

    def compacted(self) -> Self:
        return self._mapped(lambda column: column.compacted(), self.length, self.valid)

    def joined(self, others: Sequence[Structs], report: Report | None) -> Structs:
        pieces, members = [self, *others], {}
        valid = joined_valid(pieces)
        for key in dict.fromkeys(key for piece in pieces for key in piece.members):
            like = next(piece.members[key].column for piece in pieces if key in piece.members)
            own = [
                piece.members.get(key) or Member(like.blank(len(piece)).masked(bits.empty(len(piece))), True)
                for piece in pieces
            ]
            present = np.concatenate([bits.flags(member.present, len(member.column)) for member in own])
            members[key] = Member.of(
                join([member.column for member in own], report), bits.pack(present), valid
            )
        is_plain = not any(member.is_optional for piece in pieces for member in piece.members.values())
        declared = self._declared_by_all(others) if is_plain else None
        return Structs.of_members(
            sum(map(len, pieces)), members, valid, is_tuple=self.is_tuple, declared=declared
        )

    def for_users(self) -> Structs:
        members = {
            key: Member(member.column.for_users(), member.is_optional and member.presence is None)
            for key, member in self.members.items()
        }
        return self if members == self.members else replace(self, members=members, declared=None)

    def stored(self) -> Any:
        fields = {
            key: (
                member.column.to_arrow(),
                member.is_optional,
                None if member.presence is None else member.presence.to_arrow(),
            )
            for key, member in self.members.items()
        }
        return struct_array(fields, self.length, self._arrow_gaps(), self.is_tuple)

    def objects(self) -> list[Any]:
        keys, members = list(self.members), list(self.members.values())
        rows = (
            zip(*(member.column.objects() for member in members), strict=True) if keys else [()] * self.length
        )
        if self.is_tuple:
            return self._with_gaps(list(rows))
        if not any(member.is_optional for member in members):
            return self._with_gaps([dict(zip(keys, row, strict=True)) for row in rows])
        flags = zip(*(bits.flags(member.present, self.length).tolist() for member in members), strict=True)
        return self._with_gaps(
            [
                dict(compress(zip(keys, row, strict=True), present))
                for row, present in zip(rows, flags, strict=True)
            ]
        )


def struct_array(fields: Mapping[str, tuple[Any, bool, Any]], length: int, gaps: Any, is_tuple: bool) -> Any:
    """Each field is as a `Member`, in Arrow's arrays."""
    import pyarrow as pa

    children = []
    for key, (array, is_optional, presence) in fields.items():
        mark = "tuple" if is_tuple else ABSENT_IF_NULL if is_optional and presence is None else None
        children.append((marked(key, array.type, mark), array))
        if presence is not None:
            name = f"has {key}"
            while name in fields:
                name += "?"
            children.append((marked(name, presence.type, PRESENCE), presence))
    if not children:
        return pa.array(
            [None if gap else {} for gap in ([False] * length if gaps is None else gaps.to_pylist())],
            pa.struct([]),
        )
    return pa.StructArray.from_arrays(
        [array for _, array in children], fields=[own for own, _ in children], mask=gaps
    )


def tuples(columns: Sequence[Column]) -> Column:
    """A tuple for each element. If the columns have one type, Arrow gets it as a list."""
    if len({column.type_name for column in columns}) > 1 or isinstance(columns[0], Nested):
        return Structs.of_tuples(columns)
    length, width = len(columns[0]), len(columns)
    order = np.arange(width * length, dtype=np.uint32).reshape(width, length).T.reshape(-1)
    return Lists.of_lengths(np.full(length, width), join(columns, None).take(order), tuple)
