"""What crosses between Python and the compiler. `rust/jit/src/host.rs` has the same types, and explains them.

The bindings read these by the names of their classes and fields. A value that may be absent comes in a tuple of one,
because `None` is a value too.
"""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from .. import _native
from .._data.bits import Bits
from .._data.column import Column
from .._data.records import Records
from .._data.table import Table

TimeKind = Literal["naive", "aware", "date", "duration"]
Found = tuple[Any] | None


class Bool(NamedTuple):
    value: bool


class Int(NamedTuple):
    value: int
    nearest: float
    versus_nearest: int


class Float(NamedTuple):
    value: float


class Time(NamedTuple):
    kind: TimeKind
    nanos: int
    wall_clock: bool = False
    or_date: bool = False
    zone: Any = None


Description = Literal["none", "missing", "text", "other"] | Bool | Int | Float | Time
"""What one captured object is."""


class Ticks(NamedTuple):
    kind: str
    unit: int
    zone: Any
    scale: int = 1
    wall_clock: bool = False


class Codes(NamedTuple):
    table: Table


class Linked(NamedTuple):
    records: Records


class Units(NamedTuple):
    scale: int


class Runs(NamedTuple):
    lengths: Column
    items: Column
    container: str


class Members(NamedTuple):
    column: Column
    is_tuple: bool


class Member(NamedTuple):
    key: str
    values: Column
    presence: Column | None


Meaning = Literal["number", "unsigned"] | Ticks | Codes | Linked | Units | Runs | Members
"""How to read the stored numbers of a column."""


class Field(NamedTuple):
    values: NDArray[Any]
    valid: Bits | None
    meaning: Meaning
    counts_up: bool = False


class Same(NamedTuple):
    value: Any


class Values(NamedTuple):
    values: NDArray[Any]
    meaning: Meaning


class Part(NamedTuple):
    """The entries of a table that have one type."""

    members: Bits
    content: Literal["text", "other"] | Same | Values


class TextTable(NamedTuple):
    texts: _native.Texts
    is_distinct: bool
    is_sorted: bool


class Rows(NamedTuple):
    """The elements that a function is for."""

    length: int
    visible: Bits | None


class EdgeRows(NamedTuple):
    rows: _native.Adjacency
    edges: Records
    is_outgoing: bool


Walk = EdgeRows | _native.Neighbors


class Taken(NamedTuple):
    records: Records
    positions: NDArray[Any]


Identity = Literal["vertex", "position"] | Taken
"""What tells the rows of some records apart."""


class Keys(NamedTuple):
    keys: NDArray[Any]
    values: Table | None
    default: Found


class TextKeys(NamedTuple):
    keys: _native.Texts
    values: Table | None
    default: Found
    own: Table | None = None


class Digit(NamedTuple):
    numbering: int | dict[Any, int] | None
    """The least of some integers, a dict to numbers, or `None` for positions in a directory."""
    base: int
    prefixes: NDArray[Any] | None


class CompositeKeys(NamedTuple):
    keys: NDArray[Any]
    values: Table | None
    default: Found
    digits: list[Digit]


class Items(NamedTuple):
    table: Table
    shape: list[int]
    wraps: bool = True


class Ragged(NamedTuple):
    starts: NDArray[Any]
    table: Table


class Range(NamedTuple):
    first: int
    last: int
    step: int


Index = Keys | TextKeys | CompositeKeys | Items | Ragged | Range
"""How to search a captured container."""


class Inline(NamedTuple):
    text: str
    scope: Any
    is_internal: bool


class Forward(NamedTuple):
    function: Any
    leading: tuple[Any, ...]
    keywords: dict[str, Any]


class Library(NamedTuple):
    name: str
    intrinsic: str | None = None
    is_numpy_test: bool = False


class UfuncLoop(NamedTuple):
    """A ufunc's loop on 64-bit floats."""

    ufunc: Any


Callee = Inline | Forward | Library | UfuncLoop


class Numbers(NamedTuple):
    output: int
    dtype: Literal["int64", "uint64", "float64"]


class Bools(NamedTuple):
    output: int
    is_packed: bool


class Scaled(NamedTuple):
    units: int
    scale: int


class Either(NamedTuple):
    is_float: int
    output: int


class Widened(NamedTuple):
    is_float: int
    floats: int


class Optional(NamedTuple):
    is_there: int
    cases: list[Case]


class Times(NamedTuple):
    output: int
    kind: TimeKind
    unit: int
    zone: Any


class Entries(NamedTuple):
    output: int
    table: Table


class Positions(NamedTuple):
    output: int
    records: Records


class Tuples(NamedTuple):
    items: list[list[Case]]


Shape = (
    Numbers
    | Bools
    | Scaled
    | Either
    | Widened
    | Optional
    | Times
    | Same
    | Entries
    | Positions
    | Tuples
    | _native.TextOutput
)


class Case(NamedTuple):
    """What compiled code returns for the elements that an output marks, or for all. `None` is a missing value."""

    guard: int | None
    shape: Shape | None


class LoopNote(NamedTuple):
    over: str
    depth: int
    reuse: Literal["latest", "vertex"] | None


def has_shape(cases: list[Case], kind: type) -> bool:
    """At any depth."""
    return any(isinstance(shape, kind) or has_shape(_inner(shape), kind) for _, shape in cases)


def _inner(shape: Shape | None) -> list[Case]:
    if isinstance(shape, Tuples):
        return [case for item in shape.items for case in item]
    return shape.cases if isinstance(shape, Optional) else []
