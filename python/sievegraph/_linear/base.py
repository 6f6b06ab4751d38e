"""What `Vec` and `Mat` have in common: filters, element-wise functions and operators."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._jit import moment
from .._jit.function import require_callable, text_of
from .._jit.operands import Constant, Operand
from .._jit.snapshot import snapshot
from .._local.elementwise import Op, Pairing
from .semiring import second

_UNION, _INTERSECTION = Pairing(only_a=True, only_b=True), Pairing()


class Filter(NamedTuple):
    given: Op
    frozen: tuple[Op, tuple[Any, ...]]
    """The function and its arguments as they were when added, for elements that are stored later."""
    added: int


def _operator(
    op: Op, pairing: Pairing = _INTERSECTION, *, reflected: bool = False
) -> Callable[[Any, Any], Any]:
    def method(self: Container, other: Any) -> Any:
        this = self._as_numbers()
        if (partner := self._partner(other)) is None:
            scalar = Constant(other.item() if isinstance(other, np.number | np.bool_) else other)
            return this._mapped(op, lambda values: [scalar, values] if reflected else [values, scalar])
        a, b = (partner._as_numbers(), this) if reflected else (this, partner._as_numbers())
        return a._paired(b, op, pairing)

    return method


def _invert(x: Any) -> Any:
    return (not x) if x is True or x is False else -1 - x


class Container:
    __array_priority__ = 100
    __hash__: ClassVar[None]  # type: ignore[assignment]
    _filters: tuple[Filter, ...] = ()

    def _partner(self, other: Any) -> Self | None:
        """`other` as a container of this shape, or `None` if it is one value."""
        raise NotImplementedError

    def _paired(self, partner: Self, op: Op, pairing: Pairing, *, completed: bool = False) -> Self:
        """If `completed`, a dense vector keeps its values where nothing is computed."""
        raise NotImplementedError

    def _beside_hidden(self, whole: Self, visible: Self) -> Self:
        """These elements, and elsewhere those of `whole` that are not `visible`."""
        raise NotImplementedError

    def _mapped(self, op: Op, operands: Callable[[Any], list[Operand]], seed: int | None = None) -> Self:
        """`op` of each visible element, with the arguments that `operands` makes of the elements."""
        raise NotImplementedError

    def _passing(self, test: Op, extra: tuple[Any, ...] = ()) -> Self:
        raise NotImplementedError

    def _show(self, visible: Self, filters: tuple[Filter, ...]) -> None:
        """Shows only the entries of `visible`, which came from `_passing`."""
        raise NotImplementedError

    def _unfiltered(self) -> Self:
        raise NotImplementedError

    def _adopt(self, result: Self) -> None:
        """Replaces what is visible by `result`, and keeps what is hidden."""
        raise NotImplementedError

    def _as_numbers(self) -> Self:
        return self

    def _outcome(self, result: Self, inPlace: bool) -> Any:
        return self._adopt(result) if inPlace else result

    def _refiltered(self, filters: tuple[Filter, ...]) -> Self:
        visible = self
        for item in filters:
            with moment.as_of(item.added):
                visible = visible._passing(*item.frozen)
        return visible

    def addFilter(self, f: Op, *args: Any) -> None:
        """Hides the elements for which `f(element, *args)` is false. They count as null until it is removed.

        >>> x.addFilter(lambda value: value > 1)
        >>> x.items()
        [(3, 2.5)]
        """
        require_callable(f, "a filter")
        with moment.as_of(now := moment.now()):
            self._show(self._passing(f, args), (*self._filters, Filter(f, snapshot(f, args), now)))

    def delFilter(self, f: Op | None = None) -> None:
        """Removes the filter that was added as `f`, or all filters.

        >>> x.addFilter(lambda value: False)
        >>> x.delFilter()
        >>> x.nnn()
        2
        """
        found = [at for at, item in enumerate(self._filters) if item.given == f]
        if f is not None and not found:
            raise ValueError(
                f"{text_of(f)} is not one of the filters. Pass the same function object that was added"
            )
        rest = self._filters[: found[-1]] + self._filters[found[-1] + 1 :] if found else ()
        self._show(self._unfiltered()._refiltered(rest), rest)

    def apply(self, op: Op, *, seed: int | None = None, inPlace: bool = False) -> Any:
        """`op(element)` for each element. Where it gives `None`, the result is null.

        `random.random()` compiles here, and `seed` makes it repeatable for any number of threads.

        >>> x.apply(lambda value: value * 2).items()
        [(0, 2.0), (3, 5.0)]
        """
        return self._outcome(self._mapped(op, lambda values: [values], seed), inPlace)

    def keep(self, test: Op, *, inPlace: bool = False) -> Any:
        """The elements for which `test(element)` is true.

        >>> x.keep(lambda value: value > 1).items()
        [(3, 2.5)]
        """
        return self._outcome(self._passing(test), inPlace)

    def eWiseApply(
        self,
        other: Any,
        op: Op,
        *,
        allowANulls: bool = False,
        allowBNulls: bool = False,
        doOp: Op | None = None,
        allowIntersect: bool = True,
        ANull: Any = None,
        BNull: Any = None,
        inPlace: bool = False,
    ) -> Any:
        """`op(a, b)` at the positions where this has `a` and `other` has `b`.

        `allowBNulls` adds the positions that only this has, with `BNull` for `b`, and `allowANulls` the reverse.
        The stand-ins default to zero. `doOp(a, b)` can veto a position. Positions that are not computed are
        null, except in a dense vector, where they keep their value.

        >>> x.eWiseApply(sg.Vec.range(4), lambda a, b: a + b, allowANulls=True, ANull=100.0).items()
        [(0, 1.0), (1, 101.0), (2, 102.0), (3, 5.5)]
        """
        pairing = Pairing(allowANulls, allowBNulls, allowIntersect, doOp, ANull, BNull)
        if (partner := self._partner(other)) is None:
            partner = self._constant(other)
        return self._outcome(self._paired(partner, op, pairing, completed=True), inPlace)

    def _constant(self, value: Any) -> Self:
        return self._mapped(second, lambda values: [values, Constant(value)])

    __add__, __radd__ = _operator(operator.add, _UNION), _operator(operator.add, _UNION, reflected=True)
    __sub__, __rsub__ = _operator(operator.sub, _UNION), _operator(operator.sub, _UNION, reflected=True)
    __or__, __ror__ = _operator(operator.or_, _UNION), _operator(operator.or_, _UNION, reflected=True)
    __xor__, __rxor__ = _operator(operator.xor, _UNION), _operator(operator.xor, _UNION, reflected=True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, reflected=True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, reflected=True)
    __floordiv__, __rfloordiv__ = _operator(operator.floordiv), _operator(operator.floordiv, reflected=True)
    __mod__, __rmod__ = _operator(operator.mod), _operator(operator.mod, reflected=True)
    __pow__, __rpow__ = _operator(operator.pow), _operator(operator.pow, reflected=True)
    __and__, __rand__ = _operator(operator.and_), _operator(operator.and_, reflected=True)
    __lt__, __le__, __gt__, __ge__ = map(_operator, (operator.lt, operator.le, operator.gt, operator.ge))
    __eq__, __ne__ = map(_operator, (operator.eq, operator.ne))

    def __neg__(self) -> Self:
        return self._as_numbers()._mapped(operator.neg, lambda values: [values])

    def __abs__(self) -> Self:
        return self._as_numbers()._mapped(abs, lambda values: [values])

    def __invert__(self) -> Self:
        """As in NumPy, `not` on bools."""
        return self._as_numbers()._mapped(_invert, lambda values: [values])

    def __bool__(self) -> bool:
        raise ValueError(
            f"the truth of a {type(self).__name__} is ambiguous. Use .nnn(), or a vector's .any() or .all()"
        )
