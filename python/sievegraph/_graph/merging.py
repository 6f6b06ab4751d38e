"""One edge for each pair of vertices, with aggregates of the edges that it stands for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.column import Column, Floats, narrowed
from .._data.decimals import AnyDecimals, Decimals
from .._data.times import Times
from .._errors import choices
from .._scope import Scope
from .._store.storage import Storage
from .._store.weights import edge_values

AGGREGATES = ("count", "sum", "min", "max", "mean", "first", "last")


def _parsed(name: str, wanted: Any) -> tuple[Any, str]:
    """The column or function, and the aggregate."""
    if isinstance(wanted, str) and wanted == "count":
        return None, wanted
    if not isinstance(wanted, tuple | list) or len(wanted) != 2:
        raise TypeError(
            f'{name}= must be "count", or a column and an aggregate such as ("minutes", "sum"), not {wanted!r}'
        )
    if not isinstance(wanted[1], str) or wanted[1] not in AGGREGATES:
        raise ValueError(
            f"there is no aggregate {wanted[1]!r}. {choices(wanted[1], AGGREGATES, 'aggregates')}"
        )
    return wanted[0], wanted[1]


def _sort_keys(column: Column, name: str) -> NDArray[Any]:
    if (keys := column.sort_keys()) is None:
        raise TypeError(f"{name}: {column.type_name} has no order. Use first or last")
    return keys


class _Merger:
    def __init__(self, scope: Scope) -> None:
        self.scope, self.pairs, self.rows = scope, scope.kernels.ParallelEdges(scope.view), scope.rows()

    def _picked(self, column: Column, keys: NDArray[Any] | None, greatest: bool) -> Column:
        edges = self.pairs.pick(keys, column.valid, greatest)
        if column.valid is None:
            return column.take(edges)
        found = edges != bits.NOWHERE
        return column.take(edges * found).masked(bits.pack(found))

    def _added_decimals(self, column: AnyDecimals, name: str) -> Column:
        def add(integers: NDArray[Any]) -> Any:
            return self.pairs.whole_sums(integers, column.valid, False)

        if isinstance(column, Decimals) and (sums := add(column.values)) is not None:
            return Decimals.of_units(sums, column.declared.scale)
        try:
            return column.sums(add)
        except OverflowError as error:
            raise OverflowError(f"{name}: {error}") from None

    def _added(self, column: Column, name: str, how: str) -> Column:
        if isinstance(column, AnyDecimals) and how == "sum":
            return self._added_decimals(column, name)
        column, as_means = column.without_decimals, how == "mean"
        is_time = isinstance(column, Times) and (column.clock.kind == "duration" or as_means)
        if not (elements.is_numeric(column) or is_time):
            raise TypeError(
                f"{name}: there is no {how} of {column.type_name}. Use count, min, max, first or last"
            )
        present = (
            bits.pack(self.pairs.counts(column.valid)) if as_means and column.valid is not None else None
        )
        if isinstance(column, Floats) or (as_means and not is_time):
            return Column.of(self.pairs.float_sums(column.numbers(), column.valid, as_means), present)
        if isinstance(column, Times) and as_means:
            column = _in_microseconds(column)
        if (sums := self.pairs.whole_sums(column.numbers(), column.valid, as_means)) is None:
            raise OverflowError(
                f"{name}: a sum does not fit 64 bits. Add floats, as in (lambda e: float(e.x), 'sum')"
            )
        return column.like(len(sums), sums, present) if is_time else Column.of(sums)

    def aggregate(self, name: str, given: Any, how: str) -> Column:
        column = None if given is None else edge_values(self.scope.visible_edges, given, name)
        if column is not None and not isinstance(column, Column):
            raise TypeError(f"{name}: {given!r} is a vertex, and the merged edge has it already")
        if column is None or how == "count":
            counts = narrowed(self.pairs.counts(None if column is None else column.valid))
            return Column.of(counts, declared="int64")
        if how in ("first", "last"):
            return self._picked(column, self.rows, how == "last")
        if how in ("min", "max"):
            return self._picked(column, _sort_keys(column, name), how == "max")
        return self._added(column, name, how)


def _in_microseconds(column: Times) -> Times:
    """The mean of whole days or seconds is seldom whole."""
    if column.clock.unit in ("us", "ns"):
        return column
    ticks, clock = column.rescaled("us"), column.clock
    return Times(
        len(column),
        ticks,
        column.valid,
        clock=clock._replace(kind=clock.kind.replace("date", "naive"), unit="us"),
    )


def aggregated(scope: Scope, wanted: Mapping[str, Any]) -> tuple[bits.Bits, dict[str, Column]]:
    """A mask of the first row of each pair, and the columns for those edges."""
    requests = {name: _parsed(name, request) for name, request in wanted.items()}
    merger, storage = _Merger(scope), scope.storage
    columns = {name: merger.aggregate(name, *request) for name, request in requests.items()}
    firsts = scope.outward_edges(merger.pairs.pick(merger.rows, None, False))
    if not storage.view.is_directed:
        order = _native.sorted_by(bits.positions(None, len(firsts)), firsts)
        columns = {name: column.take(order) for name, column in columns.items()}
    return bits.from_positions(firsts, len(storage.edges)), columns


def merged(scope: Scope, wanted: Mapping[str, Any]) -> Storage:
    """A merged edge has the place and the ends of the first row that it stands for."""
    firsts, columns = aggregated(scope, wanted)
    bare = replace(scope.storage, edge_columns={}).restricted(scope.whole.with_edges(firsts, None))
    return replace(bare, edge_columns=columns, edge_labels=None)
