"""What the distributed classes have in common."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, ClassVar, Self

from .._linear.base import Container
from .._local.elementwise import Op
from ._world import check, collective


class NotDistributed(NotImplementedError, AttributeError):
    """Also an `AttributeError`, so that `hasattr` gives false."""


def not_distributed(what: str, name: str = "G") -> NotDistributed:
    return NotDistributed(
        f"{what} is not distributed. If the data fits one process, use it on {name}.gather()"
    )


class Twin:
    """A distributed class says so when it lacks something that its twin in one process has."""

    _twin: ClassVar[type]
    _usual_name: ClassVar[str]
    _birth = 0
    """The call that made it, by which the ranks tell whether they mean the same object."""

    def __init_subclass__(cls) -> None:
        """Methods share their twins' documentation, after any word on how they differ."""
        for name in dir(cls) if "_twin" in vars(cls) else ():
            own, twin = getattr(cls, name), getattr(cls._twin, name, None)
            own = getattr(own, "__func__", own)
            if name[0] != "_" and twin is not None and ">>>" not in (own.__doc__ or ""):
                own.__doc__ = "\n\n".join(filter(None, [own.__doc__, inspect.getdoc(twin)]))

    def __reduce__(self) -> Any:
        raise not_distributed("pickling", self._usual_name)


def _piecewise(name: str) -> Callable[..., Any]:
    """The method of that name, on each rank's part."""

    def method(self: Pieces, *arguments: Any, **options: Any) -> Any:
        part, given = self._own_copy(), (self, *arguments, *options.values())
        named = {keyword: self._operand(value) for keyword, value in options.items()}
        result = getattr(part, name)(*map(self._operand, arguments), **named)
        if name in ("addFilter", "delFilter", "keep"):
            return self._adopt(part, selects=True) if result is None else self._selection(result)
        keyed = next((each for each in given if isinstance(each, Pieces) and each._keys), self)
        return self._adopt(part) if result is None else keyed._like(result)

    method.__name__, method.__doc__ = name, getattr(Container, name).__doc__
    return collective(method)


class Pieces(Twin):
    """A vector or matrix whose element-wise operations are those of each rank's part."""

    __array_priority__ = 200
    __hash__: ClassVar[None]  # type: ignore[assignment]
    _part: Any
    _keys: Any = None

    def _like(self, part: Any) -> Self:
        raise NotImplementedError

    def _selection(self, part: Any) -> Self:
        """As `_like`, for some of these elements, unchanged."""
        return self._like(part)

    def _operand(self, other: Any) -> Any:
        raise NotImplementedError

    def _own_copy(self) -> Any:
        """Changes go to a copy, which is adopted only once all ranks have succeeded."""
        self._part._flat()
        part = object.__new__(type(self._part))
        part.__dict__.update(self._part.__dict__)
        return part

    def _adopt(self, part: Any, *, selects: bool = False) -> None:
        check()
        self._part = part

    def _outcome(self, result: Any, inPlace: bool) -> Any:
        if not inPlace:
            return self._like(result)
        part = self._own_copy()
        part._adopt(self._like(result)._part)
        return self._adopt(part)

    def _mapped(self, op: Op, seed: int | None, with_indices: bool, /) -> Any:
        raise NotImplementedError

    @collective
    def apply(self, op: Op, *, seed: int | None = None, inPlace: bool = False) -> Any:
        return self._outcome(self._mapped(op, seed, False), inPlace)

    @collective
    def applyInd(self, op: Op, *, seed: int | None = None, inPlace: bool = False) -> Any:
        return self._outcome(self._mapped(op, seed, True), inPlace)

    addFilter, delFilter, keep, eWiseApply = map(_piecewise, ("addFilter", "delFilter", "keep", "eWiseApply"))
    __bool__ = Container.__bool__


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor"):
    for _special in (f"__{_name}__", f"__r{_name}__"):
        setattr(Pieces, _special, _piecewise(_special))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"):
    setattr(Pieces, f"__{_name}__", _piecewise(f"__{_name}__"))
