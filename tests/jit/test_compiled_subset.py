"""What compiles, and that it means what Python means. A fallback warning fails any test that does not expect it."""

import enum
import functools
import math
import operator
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import fuzz_functions
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sievegraph as sg
from sievegraph import _native
from support import kept, rows_graph

COUNT = 200
NAMES = ["Ann", "bob", "Cy Young", "", "dee", "Édith", "a1", "a2", "a3", "a4", "a5", "b6", "b7", "b8"]
TABLE = pa.table(
    {
        "a": [row % 23 - 7 for row in range(COUNT)],
        "b": [row % 5 + 1 for row in range(COUNT)],
        "x": [row / 7 - 9 for row in range(COUNT)],
        "flag": [row % 3 == 0 for row in range(COUNT)],
        "name": [NAMES[row % len(NAMES)] for row in range(COUNT)],
        "other": [NAMES[row % 3] for row in range(COUNT)],
        "time": [datetime(1999, 12, 1) + timedelta(hours=31 * row) for row in range(COUNT)],
        "day": [date(2000, 2, 1) + timedelta(row) for row in range(COUNT)],
    }
)


@pytest.fixture(scope="module")
def graph():
    return rows_graph(**TABLE.to_pydict())


class Level(enum.IntEnum):
    LOW = 1
    HIGH = 4


class Name(enum.StrEnum):
    BOB = "bob"


@dataclass
class Window:
    low: int
    high: int

    def __call__(self, e):
        return self.holds(e.a)

    def holds(self, value):
        return self.low <= value < self.high

    def of_b(self, e):
        return self.holds(e.b)


def graded(e, cut=2, *, bonus=1):
    """A docstring, locals, branches and early returns."""
    score = e.a * 2
    if e.flag:
        score += bonus
    elif e.x > 3:
        return False
    else:
        low, high = e.b, e.b + 3
        score = min(max(score, low), high)
    return score > cut


def closure(limit):
    return lambda e: e.a > limit


SETTINGS = SimpleNamespace(limits=SimpleNamespace(a=3))
MANY, SCATTERED = set(range(0, 30_000, 3)), {n**5 for n in range(3000)}
PRICES, BY_NAME = {b: b * 1.5 for b in range(6)}, {name: len(name) for name in NAMES}
ARRAY, PATTERN, WINDOWS = np.arange(30.0) % 4, re.compile("[a-c]"), [(-5, -2), (4, 9)]
FLOOR, COUNTS, DEFAULTS = np.int16(2), Counter([1, 1, 3]), defaultdict(int, {2: 7})
FUNCTIONS = [
    graded,
    closure(4),
    functools.partial(graded, bonus=30),
    Window(0, 6),
    Window(2, 4).of_b,
    operator.attrgetter("flag"),
    lambda e, limit=3: e.a > limit,
    lambda e: graded(e, cut=9) or graded(e, 20, bonus=19),
    lambda e: operator.gt(operator.add(e.a, 1), max(e.b, 2)),
    lambda e: e.a // -3 == e.a % -3 + 1,
    lambda e: (e.a or 10) + (e.flag and 5) > 9,
    lambda e: round(e.x) == int(e.x) and round(e.x, 1) != float(e.a),
    lambda e: math.sqrt(abs(e.x)) + math.log(e.b) > 3,
    lambda e: e.x**2 + e.a**2 < 50,
    lambda e: e.a > FLOOR,
    lambda e: e.b in (Level.LOW, Level.HIGH) or e.name == Name.BOB,
    lambda e: e.a > SETTINGS.limits.a,
    lambda e: e.a in MANY,
    lambda e: e.a in SCATTERED,
    lambda e: e.a in range(-(10**15), 10**15, 4),
    lambda e: e.a in PRICES and e.x not in [0, 1.0],
    lambda e: (e.a, e.b) in {(1, 4), (2, 5)},
    lambda e: PRICES[e.b] > 4 and PRICES.get(e.a, -1) < 0,
    lambda e: COUNTS[e.b] or DEFAULTS[e.b],
    lambda e: ARRAY[e.a] > 1 and NAMES[e.b].islower(),
    lambda e: BY_NAME[e.name] == e.b,
    lambda e: any(low <= e.a < high for low, high in WINDOWS),
    lambda e: e.name.lower().startswith(("a", "é")) and len(e.name) > 2,
    lambda e: "o" in e.name or e.name < "B",
    lambda e: re.match(r"[ab]\d", e.name) and not PATTERN.search(e.other),
    lambda e: any(c.isdigit() for c in e.name),
    lambda e: f"<{e.name}>" == "<bob>",
    lambda e: e.name == e.other,
    lambda e: e.name.upper() > e.other.upper(),
    lambda e: getattr(e, "a") > 0,  # noqa: B009
    lambda e: pd.notna(e.x) and e.flag,
    lambda e: datetime(2000, 1, 1) <= e.time < pd.Timestamp("2000-03-01"),
    lambda e: e.time - datetime(2000, 1, 1) > pd.Timedelta(days=45),
    lambda e: (e.time.year, e.time.month) == (2000, 2) and e.time.day > 20,
    lambda e: e.time.weekday() >= 5 or e.time.hour < 6,
    lambda e: (e.day - e.time.date()).days > 30,
    lambda e: e.day + timedelta(1) == date(2000, 3, 1),
]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: sg._jit.function.text_of(function)[:50])
def test_compiles_and_agrees_with_cpython(graph, function):
    actual = kept(graph, function)
    expected = [row for row, values in enumerate(TABLE.to_pylist()) if function(SimpleNamespace(**values))]
    assert actual == expected
    assert 0 < len(expected) < COUNT


def test_generated_functions_agree_with_cpython(isa):
    first = {"portable": 0, "avx2": 1000, "avx512": 2000}[isa]
    assert fuzz_functions.run(range(first, first + 400)) > 0.95


def test_extra_arguments_and_awkward_column_names():
    graph = rows_graph(**{"call type": ["voice", "text"], "class": [1, 2]})
    assert kept(graph, lambda e, kind, least: e["call type"] == kind and e["class"] >= least, "text", 2) == [
        1
    ]


def test_edges_see_their_ends():
    people = {"id": ["a", "b", "c"], "team": ["x", "x", "y"]}
    graph = sg.Graph.fromTable({"source": ["b", "a", "c"], "target": ["a", "c", "c"]}, vertices=people)
    assert kept(graph, lambda e: e.source.team == e.target.team) == ["b", "c"]
    assert kept(graph, lambda e: e.source.id < e.target.id) == ["a"]
    assert kept(graph, lambda e: e.source != e.target) == ["b", "a"]
    with pytest.raises(TypeError, match=r"Compare its \.id"):
        graph.addEFilter(lambda e: e.source == "a")


def test_large_integers_take_no_detour_through_floats():
    graph = rows_graph(
        a=np.array([1721142608025344941], np.uint64), b=np.array([1721142608025339990], np.uint64)
    )
    assert kept(graph, lambda e: e.a >= e.b + 5000) == []
    assert kept(rows_graph(a=[2**53, 2**53 + 1], x=[2.0**53] * 2), lambda e: e.a > e.x) == [1]


def test_overflow_gives_the_exact_answer_and_warns_if_that_is_slow():
    assert kept(rows_graph(a=[2**62, -(2**62), 3]), lambda e: e.a * 4 > 0) == [0, 2]
    with pytest.warns(sg.JitFallbackWarning, match="beyond 64 bits"):
        assert len(kept(rows_graph(a=[2**62] * 1500), lambda e: e.a * 4 > 0)) == 1500
    with pytest.raises(OverflowError, match="64 bits"):
        rows_graph(a=[2**62]).setEAttr("b", lambda e: e.a * 8)


@pytest.mark.parametrize("mode", [sg.interpreted, lambda: np.errstate()], ids=["interpreted", "compiled"])
@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda e: e.a is None, [1]),
        (lambda e: e.a, [0]),
        (lambda e: not e.a, [1, 2]),
        (lambda e: e.a >= 0, [0, 2]),
        (lambda e: not e.a >= 0, [1]),
        (lambda e: e.a != 5, [1, 2]),
        (lambda e: (e.a + 1) / 2 is None, [1]),
        (lambda e: e.a in (None, 0), [1, 2]),
        (lambda e: math.isnan(e.a), [1]),
        (lambda e: e.s is None or e.a > 1, [0, 2]),
        (lambda e: "x" not in e.s, [1, 2]),
        (lambda e: len(e.s) < 9, [0, 1]),
        (lambda e: (e.s or "").startswith("x"), [0]),
    ],
)
def test_missing_values(mode, function, expected):
    with mode():
        assert kept(rows_graph(a=[5, None, 0], s=["x", "y", None]), function) == expected


def test_only_a_missing_attribute_is_forgiven():
    graph, nothing = rows_graph(a=[5, None], s=["x", None]), None
    with pytest.raises(TypeError, match="NoneType"):
        graph.addEFilter(lambda e: e.a > nothing)
    with pytest.raises(AttributeError, match="is not None"):
        graph.addEFilter(lambda e: e.s.lower() == "x")


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize(
    "bound",
    [
        datetime(2009, 7, 1),
        pd.Timestamp("2009-07-01"),
        np.datetime64("2009-07-01"),
        np.datetime64("2009-06-30T23:59:59.5"),
    ],
)
def test_time_units_do_not_matter(unit, bound):
    graph = rows_graph(time=np.array(["2009-06-30T23:59:59", "2009-07-01", "2010-01-01"], f"M8[{unit}]"))
    assert kept(graph, lambda e: e.time < bound) == [0]
    with sg.interpreted():
        assert kept(graph, lambda e: e.time < bound) == [0]


def test_nanoseconds_are_kept():
    graph = rows_graph(time=np.array([1, 2, 1000], "M8[ns]"))
    assert kept(graph, lambda e: e.time > pd.Timestamp(1)) == [1, 2]


def test_zones():
    times = pd.date_range("2021-03-27", periods=60, freq="h", tz="Europe/Copenhagen")
    graph, noon = rows_graph(time=times), datetime(2021, 3, 28, 12, tzinfo=ZoneInfo("America/New_York"))
    assert kept(graph, lambda e: e.time.hour == 3) == np.flatnonzero(times.hour == 3).tolist()
    assert kept(graph, lambda e: e.time >= noon) == np.flatnonzero(times >= noon).tolist()
    with pytest.raises(TypeError, match="offset-naive and offset-aware"):
        graph.addEFilter(lambda e: e.time < datetime(2021, 3, 28))
    with pytest.raises(TypeError, match="offset-naive and offset-aware"):
        rows_graph(time=[datetime(2021, 1, 1)]).addEFilter(
            lambda e: e.time < datetime(2021, 3, 28, tzinfo=UTC)
        )


def test_numpy_bools_keep_their_own_operators():
    chosen = np.array([True, False])
    with pytest.warns(sg.JitFallbackWarning, match="Write `not`"):
        assert kept(rows_graph(a=[0, 1]), lambda e: ~chosen[e.a]) == [1]


def test_a_sweep_compiles_once(graph):
    counts = []
    for limit in [-5, *range(-300, 300, 7), 10**6, 2.5]:
        assert len(kept(graph, lambda e: e.a > limit)) == sum(a > limit for a in TABLE["a"].to_pylist())
        counts.append(_native.compilations())
    assert counts[0] == counts[-1]


def test_one_text_with_different_helpers_shares_no_code(graph):
    def calling(helper):
        return lambda e: helper(e.b)

    assert kept(graph, calling(lambda b: b == 1))[:2] == [0, 5]
    assert kept(graph, calling(lambda b: b == 2))[:2] == [1, 6]


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda e: e.a * 2, [2, None, 6]),
        (lambda e: e.a / 2 if e.s == "x" else 7, [0.5, 7.0, 7.0]),
        (lambda e: e.a > 2, [False, False, True]),
        (lambda e: e.s.upper() if e.a else "none", ["X", "none", "Z"]),
        (
            lambda e: e.t + timedelta(minutes=1) if e.a else None,
            [datetime(2020, 1, 1, 0, 1), None, datetime(2020, 1, 1, 0, 1)],
        ),
    ],
)
def test_functions_that_return_values(function, expected):
    graph = rows_graph(a=[1, None, 3], s=["x", "y", "z"], t=[datetime(2020, 1, 1)] * 3)
    graph.setEAttr("compiled", function)
    with sg.interpreted():
        graph.setEAttr("interpreted", function)
    assert (
        graph.edgeTable()["compiled"].to_pylist() == graph.edgeTable()["interpreted"].to_pylist() == expected
    )


@pytest.mark.parametrize(
    "function",
    [
        lambda e: e.flag and e.time < datetime(2000, 3, 1),
        lambda e: e.x > 1.5 or e.name in ("bob", "dee"),
        lambda e: e.a + e.b > e.x * 2,
    ],
)
def test_common_filters_are_vectorised(graph, function):
    assert "compiled, vectorised" in graph.where(edge=function).explain()


def test_a_missing_base_makes_a_logarithm_missing():
    graph = rows_graph(x=[8.0, 8.0], base=[2.0, None])
    assert kept(graph, lambda e: math.log(e.x, e.base) > 2) == [0]


def test_a_column_holds_no_captured_nan():
    graph, gaps = rows_graph(x=[math.nan, 1.0]), (math.nan, 1.0)
    assert kept(graph, lambda e: e.x in gaps) == [1]


def test_a_value_that_no_visible_edge_gets_need_not_fit():
    graph = rows_graph(x=[1, 2]).where(lambda e: e.x > 5)
    graph.setEAttr("huge", lambda e: 2**70)
    graph.delEFilter()
    assert graph.edgeTable()["huge"].to_pylist() == [None, None]


@pytest.mark.parametrize("function", [math.degrees, math.radians, lambda x: math.isclose(x, 1)])
def test_math_takes_only_real_numbers(function):
    graph = rows_graph(x=[-4.0, None, 1.0])
    assert kept(graph, lambda e: function(abs(e.x) ** 0.5) > 0)[-1] == 2
    with pytest.raises(TypeError, match="complex"):
        graph.addEFilter(lambda e: function(e.x**0.5))
