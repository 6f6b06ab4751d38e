"""What KDT's Vec and Mat share: doubles, filters that are evaluated at each use, and operators on the union."""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Iterator
from numbers import Real
from typing import Any, Self

import numpy as np

from .._data.column import Column, Numbers
from .._data.elements import Elements
from .._data.records import Records
from .._errors import JitFallbackWarning
from .._settings import interpreted
from . import _operators as ops
from ._objects import Obj
from ._operators import Op

compiling = True


@contextlib.contextmanager
def callbacks() -> Iterator[None]:
    """KDT reports whatever a callback raises as a `RuntimeError`."""
    try:
        with contextlib.nullcontext() if compiling else interpreted():
            yield
    except (MemoryError, RuntimeError, JitFallbackWarning):
        raise
    except Exception as error:
        raise RuntimeError(f"{type(error).__name__} in a callback: {error}") from error


def sample(element: Any) -> Any:
    """A value as it is stored."""
    if not isinstance(element, Obj | Real | np.bool_):
        raise TypeError(f"an element must be a number, an Obj1 or an Obj2, not {type(element).__name__}")
    return element if isinstance(element, Obj) else float(element)


def whole(number: Any) -> Any:
    """KDT's scripts count in doubles."""
    return int(number) if isinstance(number, float | np.floating) and float(number).is_integer() else number


def as_doubles(values: Elements) -> Elements:
    if isinstance(values, Numbers) and values.values.dtype != np.float64:
        return Column.of(values.numbers().astype(np.float64))
    return values


def objects_with(kind: type[Obj], weights: Any) -> Records:
    columns = {
        name: Column.of(np.full(len(weights), value)) for name, value in kind()._fields_by_name().items()
    }
    stored = Column.of(np.asarray(weights).astype(columns["weight"].values.dtype))
    return Records(
        "an element",
        len(weights),
        columns | dict.fromkeys({"weight", "latest"} & columns.keys(), stored),
        kind=kind,
    )


def converted(values: Elements, element: Any) -> Elements:
    """To the type of `element`. An object's number is its weight."""
    if isinstance(values, Records) and values.kind is type(element):
        return values
    numbers: Any = values.columns["weight"] if isinstance(values, Records) else values
    return objects_with(type(element), numbers.numbers()) if isinstance(element, Obj) else as_doubles(numbers)


def _binary(op: Op, on_objects: Op | None = None, *, reflected: bool = False) -> Any:
    def method(self: Base, other: Any) -> Any:
        chosen = (on_objects or op) if self.isObj() or isinstance(other, Obj) else op
        return self._operated((lambda a, b: chosen(b, a)) if reflected else chosen, other)

    return method


class Base:
    """`_all` is a main `Vec` or `Mat` with every element, hidden or not."""

    _all: Any
    _filters: tuple[Op, ...] = ()
    __hash__ = None  # type: ignore[assignment]

    def _like(self, container: Any) -> Self:
        raise NotImplementedError

    def _elements(self) -> Elements:
        raise NotImplementedError

    def _check_partner(self, other: Self) -> None:
        raise NotImplementedError

    def _read(self) -> Any:
        """As operators see it."""
        return self._visible()

    def _visible(self) -> Any:
        visible = self._all
        for test in self._filters:
            with callbacks():
                visible = visible.keep(test)
        return visible

    def _replace_visible(self, new: Any) -> None:
        """Hidden elements stay as they are."""
        new = self._like(new)._all
        self._all = new._beside_hidden(self._all, self._visible()) if self._filters else new

    def _default(self) -> Any:
        values = self._elements()
        return values.kind() if isinstance(values, Records) else 0.0

    def isObj(self) -> bool:
        """Whether the elements are Obj1 or Obj2."""
        return isinstance(self._elements(), Records)

    def addFilter(self, filter: Op) -> None:
        """Hides the elements that fail `filter`, which is evaluated anew at each use."""
        self._filters = (*self._filters, filter)

    def delFilter(self, filter: Op | None = None) -> None:
        """Removes one filter, or all."""
        if not self._filters:
            raise KeyError("there are no filters")
        if filter is not None and filter not in self._filters:
            raise ValueError("that is not one of the filters")
        at = -1 if filter is None else self._filters.index(filter)
        self._filters = () if filter is None else self._filters[:at] + self._filters[at + 1 :]

    def _mapped(self, op: Op) -> Self:
        with callbacks():
            return self._like(self._read().apply(op))

    def _operated(self, op: Op, other: Any) -> Self:
        if not isinstance(other, Base):
            scalar = sample(other)
            return self._mapped(lambda value: op(value, scalar))
        self._check_partner(other)  # type: ignore[arg-type]
        with callbacks():
            return self._like(self._read().eWiseApply(other._read(), op, allowANulls=True, allowBNulls=True))

    __add__, __radd__ = _binary(operator.add), _binary(operator.add, reflected=True)
    __sub__, __rsub__ = _binary(operator.sub), _binary(operator.sub, reflected=True)
    __mul__, __rmul__ = _binary(operator.mul), _binary(operator.mul, reflected=True)
    __truediv__, __rtruediv__ = _binary(operator.truediv), _binary(operator.truediv, reflected=True)
    __mod__, __rmod__ = _binary(operator.mod), _binary(operator.mod, reflected=True)
    __and__ = __rand__ = _binary(ops.op_bitAnd, operator.and_)
    __or__ = __ror__ = _binary(ops.op_bitOr, operator.or_)
    __xor__ = __rxor__ = _binary(ops.op_bitXor, operator.xor)
    __eq__, __ne__, __lt__, __le__, __gt__, __ge__ = map(
        _binary, (ops.op_eq, ops.op_ne, ops.op_lt, ops.op_le, ops.op_gt, ops.op_ge)
    )

    def __neg__(self) -> Self:
        return self._mapped(operator.neg)

    def __abs__(self) -> Self:
        return self._mapped(abs)

    def __invert__(self) -> Self:
        return self._mapped(operator.invert if self.isObj() else ops.op_bitNot)

    def _element_wise(self, other: Any, op: Op, inPlace: bool, predicate: bool, **options: Any) -> Any:
        self._check_partner(other)
        op = ops.on_doubles(op)
        with callbacks():
            computed = self._computed(other, (lambda a, b: bool(op(a, b))) if predicate else op, options)
        if not inPlace:
            return self._like(computed)
        self._replace_visible(computed)
        return None

    def _computed(self, other: Any, op: Op, options: dict[str, Any]) -> Any:
        return self._read().eWiseApply(other._read(), op, **options)
