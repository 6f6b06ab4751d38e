"""KDT's two element classes. They are stored as records, and made into objects only for the interpreter."""

from __future__ import annotations

import math
import operator
from datetime import UTC, datetime
from typing import Any, ClassVar, Self

from .._public import public
from ._operators import Op, op_bitAnd, op_bitOr, op_bitXor


def weight_of(value: Any) -> Any:
    return value.weight if isinstance(value, Obj) else value


def _arithmetic(op: Op) -> Any:
    return lambda self, other: type(self)(self).set(op(self.weight, weight_of(other)))


def _plain(op: Op, *, reflected: bool = False) -> Any:
    return lambda self, other: op(other, self.weight) if reflected else op(self.weight, weight_of(other))


class Obj:
    _TYPES: ClassVar[dict[str, type]]
    _SORT_KEY: ClassVar[str]
    weight: Any
    category: int

    def __init__(self, other: Self | None = None) -> None:
        for name, kind in self._TYPES.items():
            setattr(self, name, kind() if other is None else getattr(other, name))

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Self:
        made = cls.__new__(cls)
        made.__dict__.update({name: fields[name] for name in cls._TYPES})
        return made

    def _fields_by_name(self) -> dict[str, Any]:
        fields = {name: kind(getattr(self, name)) for name, kind in self._TYPES.items()}
        return {"weight": fields.get("latest"), "category": fields.get("count")} | fields

    def _field(self, name: str) -> str:
        if name not in ("weight", "category", *self._TYPES):
            raise KeyError(f"{type(self).__name__} has no field {name!r}")
        return name

    def __getitem__(self, name: str) -> Any:
        return getattr(self, self._field(name))

    def __setitem__(self, name: str, value: Any) -> None:
        setattr(self, self._field(name), value)

    def set(self, val: Any) -> Self:
        self.weight = weight_of(val)
        return self

    def setInt(self, value: int) -> None:
        self.weight = value

    def all(self, other: Any) -> Self:
        return type(self)(self).set(float(bool(self.weight and weight_of(other))))

    def any(self, other: Any) -> Self:
        return type(self)(self).set(float(bool(self.weight or weight_of(other))))

    def coerce(self, other: Any, typeFirst: bool) -> Any:
        return self.set(other) if typeFirst else other.set(self) if isinstance(other, Obj) else self.weight

    @classmethod
    def maxInit(cls) -> Self:
        return cls().set(-math.inf)

    @classmethod
    def minInit(cls) -> Self:
        return cls().set(math.inf)

    __add__, __sub__, __mul__, __truediv__, __mod__ = map(
        _arithmetic, (operator.add, operator.sub, operator.mul, operator.truediv, operator.mod)
    )
    __and__, __or__, __xor__ = map(_arithmetic, (op_bitAnd, op_bitOr, op_bitXor))
    __radd__, __rsub__, __rand__ = (
        _plain(op, reflected=True) for op in (operator.add, operator.sub, op_bitAnd)
    )
    __gt__, __ge__, __le__ = map(_plain, (operator.gt, operator.ge, operator.le))

    def __iadd__(self, other: Self | float) -> Self:  # type: ignore[misc]
        return self.set(self.weight + weight_of(other))

    def __isub__(self, other: Self | float) -> Self:  # type: ignore[misc]
        return self.set(self.weight - weight_of(other))

    def __neg__(self) -> Self:
        return type(self)(self).set(-self.weight)

    def __abs__(self) -> Self:
        return type(self)(self).set(abs(self.weight))

    def __invert__(self) -> Self:
        return type(self)(self).set(~int(self.weight))

    def __lt__(self, other: Any) -> bool:
        return bool(getattr(self, self._SORT_KEY) < getattr(other, self._SORT_KEY, other))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)}' for name in self._TYPES)})"

    def _words(self) -> list[str]:
        return [repr(float(self.weight)), str(int(self.category))]

    @classmethod
    def _from_words(cls, words: list[str]) -> Self:
        return cls._from_fields({"weight": float(words[0]), "category": int(words[1])})


@public
class Obj1(Obj):
    """An element with a `weight` and a `category`."""

    __module__ = "sievegraph.kdt"
    _TYPES: ClassVar = {"weight": float, "category": int}
    _SORT_KEY = "weight"


@public
class Obj2(Obj):
    """An element with `follower`, `latest` (seconds since 1970, also `weight`) and `count` (also `category`)."""

    __module__ = "sievegraph.kdt"
    _TYPES: ClassVar = {"follower": bool, "latest": int, "count": int}
    _SORT_KEY = "count"
    follower: bool
    latest: int
    count: int

    def __getattr__(self, name: str) -> Any:
        return object.__getattribute__(self, {"weight": "latest", "category": "count"}.get(name, name))

    def __setattr__(self, name: str, value: Any) -> None:
        name = {"weight": "latest", "category": "count"}.get(name, name)
        self.__dict__[name] = max(-(2**63), min(value, 2**63 - 1)) if name == "latest" else value

    def _words(self) -> list[str]:
        when = [f"{datetime.fromtimestamp(self.latest, UTC):%Y-%m-%d %H:%M:%S}"] * (self.count > 0)
        return [str(int(self.follower)), str(int(self.count)), *when]

    @classmethod
    def _from_words(cls, words: list[str]) -> Self:
        latest = (
            datetime.fromisoformat(" ".join(words[2:4])).replace(tzinfo=UTC).timestamp()
            if int(words[1]) > 0
            else 0
        )
        return cls._from_fields(
            {"follower": bool(int(words[0])), "count": int(words[1]), "latest": int(latest)}
        )
