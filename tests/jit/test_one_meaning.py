"""Machine code, CPython once per value, and the interpreter give a function one meaning."""

import contextlib
import itertools
import math
import time
import warnings
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import fuzz_functions
import fuzz_idioms
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sievegraph as sg
from plain_rows import Row
from support import kept, rows_graph


@pytest.fixture(params=["compiled", "interpreted"])
def mode(request):
    with sg.interpreted() if request.param == "interpreted" else contextlib.nullcontext():
        yield request.param


def stored(graph, function):
    graph = graph.where()
    graph.setEAttr("result", function)
    return graph.edgeTable()["result"].to_pylist()


def by_cpython(graph, function):
    return [function(Row(row)) for row in graph.edgeTable().to_pylist()]


def test_generated_idioms_agree_with_cpython():
    assert fuzz_functions.run(range(600), fuzz_idioms.IDIOMS) > 0.85


def test_sequences_of_calls_see_the_right_captures():
    fuzz_idioms.run_sequences(range(40))


def spent(e):
    digits = map(str.isdigit, e.s)
    return any(digits) + all(digits)


def spent_in_a_tuple(e):
    both = (map(abs, (e.a, 1)), 0)
    return sum(both[0]) + sum(both[0])


def aliased(e):
    parts = same = e.s.split("b")
    same += ["z"]
    return len(parts)


def rebound(e):
    limit = 1
    test = lambda: e.a > limit
    limit = 2
    return test()


def growing():
    seen = defaultdict(int, {1: 5})
    return lambda e: (e.a in seen) + seen[e.a] + len(seen)


def growing_by_text():
    seen = defaultdict(int)
    return lambda e: (e.s.title() in seen) + seen[e.s.title()]


def numbering():
    numbers = defaultdict(itertools.count().__next__)
    return lambda e: numbers[e.s[::-1]]


def draining():
    queues = {"ab1": iter([1, 0]), "123": iter([1]), "": iter([])}
    return lambda e: any(queues[e.s])


class Ticket:
    count = 0

    def __getitem__(self, key):
        self.count += 1
        return self.count


def ticketing():
    ticket = Ticket()
    return lambda e: ticket[e.s]


@pytest.mark.parametrize(
    "make",
    [
        *(lambda f=f: f for f in (spent, spent_in_a_tuple, aliased, rebound, lambda e: len((*{e.a, 2},)))),
        *(growing, growing_by_text, numbering, draining, ticketing),
    ],
)
def test_what_depends_on_order_is_not_done_ahead(make):
    graph = rows_graph(a=[2, 1, 2, 3], s=["ab1", "123", "ab1", ""])
    with pytest.warns(sg.JitFallbackWarning):
        assert stored(graph, make()) == by_cpython(graph, make())


def test_an_alias_shows_without_source_too():
    namespace = {}
    exec("def f(e):\n parts = same = e.s.split()\n same += [1]\n return len(parts)", namespace)
    with pytest.warns(sg.JitFallbackWarning, match="in place"):
        assert stored(rows_graph(s=["a b", ""]), namespace["f"]) == [3, 1]


def test_a_defaultdict_that_is_only_read_gains_nothing():
    graph, counts = rows_graph(a=[1, 2], s=["x", "y"]), defaultdict(int, {1: 3, "X": 4})
    assert stored(graph, lambda e: counts[e.a] + counts[e.s.title()] + counts["z"]) == [7, 0]
    assert kept(graph, lambda e: e.a in counts and counts[e.a]) == [0]
    assert counts == {1: 3, "X": 4}


SMALL, TENTH, BYTES = np.int8(100), np.float32(0.1), np.array([200, 100], np.uint8)
BY_NAME, SERIES = {"X": np.int32(2**30), "Y": np.int32(1)}, pd.Series([2**62, 1])


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda e: e.a * SMALL + SMALL * SMALL, [10_000, 10_100]),
        (lambda e: BYTES[e.a] + BYTES[0] - 500, [-100, -200]),
        (lambda e: BY_NAME[e.s.title()] * 4, [2**32, 4]),
        (lambda e: len(e.s.title()) * SMALL * SMALL, [10_000] * 2),
        (lambda e: SERIES[e.a] * 4 > 4, [True, False]),
        (lambda e: sum([BYTES[e.a], BYTES[0]]) + abs(-SMALL - 28), [528, 428]),
        (lambda e: e.x == TENTH, [False, True]),
        (lambda e: e.x in [TENTH] or e.x in np.array([TENTH]), [False, True]),
        (lambda e: (e.x, 1) == (TENTH, 1), [False, True]),
        (lambda e: e.a + TENTH, [float(TENTH), 1 + float(TENTH)]),
        (lambda e: 1 / np.log(e.a + 1), [math.inf, 1 / math.log(2)]),
        (lambda e: np.abs(e.a - 2**62) * 4 > 0, [True, True]),
        (lambda e: timedelta(minutes=BYTES[e.a]).seconds, [12_000, 6000]),
    ],
)
def test_numpy_numbers_count_as_python_numbers(mode, function, expected):
    with np.errstate(divide="ignore"):
        assert stored(rows_graph(a=[0, 1], x=[0.1, float(TENTH)], s=["x", "y"]), function) == expected


def test_a_captured_numpy_zero_is_pythons_zero(mode):
    zero = np.float64(0)
    with pytest.raises(ZeroDivisionError):
        stored(rows_graph(a=[1]), lambda e: e.a / zero)


def test_every_ufunc_of_floats_gives_numpys_bits():
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.normal(0, 3, 200), [0.0, -0.0, 1, -1, 1e308, 1e-320, np.inf, -np.inf, np.nan]])
    graph = rows_graph(x=pa.array(x), y=pa.array(rng.permutation(x)), a=np.arange(len(x)) - 90)
    ufuncs = {f for f in vars(np).values() if isinstance(f, np.ufunc) and not f.signature}
    ufuncs = [f for f in ufuncs if {"d->d", "dd->d", "d->?", "dd->?"} & set(f.types)]
    assert len(ufuncs) > 60
    for ufunc in ufuncs:
        pairs = [lambda e, f=ufunc: f(e.x, e.y), lambda e, f=ufunc: f(e.a, 3), lambda e, f=ufunc: f(e.x, e.a)]
        for function in (
            pairs if ufunc.nin == 2 else [lambda e, f=ufunc: f(e.x), lambda e, f=ufunc: f(e.a + 91)]
        ):
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter(
                    "ignore" if ufunc.__name__ in ("reciprocal", "fmod", "conjugate") else "error"
                )
                expected = [value.item() for value in by_cpython(graph, function)]
                assert list(map(repr, stored(graph, function))) == list(map(repr, expected)), ufunc


def is_nan(x):
    return x != x


@pytest.mark.parametrize(
    "function",
    [
        lambda e: np.isnan(e.x),
        lambda e: math.isnan(e.x) and not math.isfinite(e.x),
        lambda e: not np.isfinite(e.x),
        lambda e: ~np.isfinite(e.x),
        lambda e: pd.isna(e.x) and pd.isnull(e.t) and not pd.notna(e.s) and not pd.notnull(e.x),
        lambda e: e.x != e.x,
        lambda e: not e["s"] == e["s"],  # noqa: SIM201
        lambda e: is_nan(e.t),
        lambda e: e.t is pd.NaT,
        lambda e: e.x is np.nan and e.s is np.nan,
        lambda e: e.s is pd.NA,
        lambda e: np.isnat(e.t),
        lambda e: np.nan_to_num(e.x) == 0,
        lambda e: np.isnan(np.log(e.x) + np.hypot(e.x, 1)),
    ],
)
def test_every_usual_test_for_nan_finds_what_pandas_left_out(mode, function):
    frame = {"x": [1.0, np.nan], "t": pd.to_datetime(["2020-01-01", None]), "s": ["a", np.nan]}
    assert kept(
        sg.DiGraph.fromTable(pd.DataFrame({"source": [0, 1], "target": [0, 0], **frame})), function
    ) == [1]


@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Lord_Howe", "Africa/Casablanca", "-03:30"])
def test_zones_hold_in_any_year(mode, zone):
    starts = [datetime(year, 3, 20, tzinfo=UTC) for year in (2020, 2037, 2038, 2060, 2500, 9000)]
    times = [start + timedelta(hours=11 * step) for start in starts for step in range(500)]
    graph = rows_graph(t=pa.array(times, pa.timestamp("s", zone)), a=[5] * len(times))
    assert stored(graph, lambda e: e.t.hour * 60 + e.t.minute) == by_cpython(
        graph, lambda e: e.t.hour * 60 + e.t.minute
    )
    graph.setEAttr("end", lambda e: max(e.t + timedelta(minutes=e.a), starts[1]))
    assert graph.edgeTable()["end"].type.tz == zone


def test_captured_times_keep_their_zone(mode):
    graph, berlin = rows_graph(a=[0, 200]), datetime(2024, 1, 1, 12, tzinfo=ZoneInfo("Europe/Berlin"))
    fixed, by_number = berlin.astimezone(timezone(timedelta(hours=3))), {0: berlin, 200: berlin}
    assert stored(graph, lambda e: (fixed + timedelta(days=e.a)).hour) == [14, 14]
    assert [time.hour for time in stored(graph, lambda e: by_number[e.a])] == [12, 12]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert [time.hour for time in stored(graph, lambda e: by_number[e.a] + timedelta(e.a))] == [12, 12]


LATE = 1_700_000_000_000_000_001


def test_large_integers_stay_exact_beside_infinity(mode):
    graph = sg.DiGraph.fromTable({"source": [0, 1, 2], "target": [2, 2, 2], "at": [LATE + 2, LATE, 1]})
    earliest = sg.sr(min, lambda e, t: e.at if e.at >= t else math.inf)
    assert graph.e.SpMV(sg.Vec.fromNumpy([5, 5, 5]), earliest).items() == [(2, LATE)]
    times = sg.Vec.fromNumpy(np.where(np.arange(50_000) == 40_000, LATE, 0))
    assert times.reduce(min, uniOp=lambda t: t or math.inf) == LATE
    with pytest.warns(UserWarning, match="were rounded"):
        assert stored(graph, lambda e: e.at if e.at > 1 else math.inf)[2] == math.inf


def test_missing_values_in_tuples(mode):
    edges = {"source": [0, 1, 0, 1, 0], "target": [2, 2, 3, 3, 4], "w": [None, 2, 1, 1, None]}
    graph, start = sg.DiGraph.fromTable(edges | {"line": [7, None, None, 8, 9]}), sg.Vec.fromNumpy([0] * 5)
    found = graph.e.SpMV(start, sg.sr(min, lambda e, t: (t + e.w, e.line)))
    assert found.items() == [(2, (2, None)), (3, (1, None))]
    totals = sg.sr(lambda a, b: (a[0] + b[0], a[1] + b[1]), lambda e, t: (1, e.w))
    assert graph.e.SpMV(start, totals).items() == [(2, (2, None)), (3, (2, 2)), (4, (1, None))]


def test_two_closures_of_one_factory_are_told_apart():
    def make(step):
        return lambda a, b: a + b + step

    matrix, x, one, ten = sg.Mat([0, 0], [0, 1], [1, 1]), sg.Vec.fromNumpy([0, 0]), make(1), make(10)
    totals = [
        matrix.SpMV(x, sg.sr(add, mul))[0] for add, mul in [(one, one), (one, ten), (ten, one), (ten, ten)]
    ]
    assert totals == [5, 23, 14, 32]


@pytest.mark.parametrize("clock", [datetime.now, pd.Timestamp.now, lambda: datetime.now(UTC), time.time_ns])
def test_the_clock_is_read_once(mode, clock):
    graph, before = rows_graph(a=range(3000)), clock()
    (reading,) = set(stored(graph, lambda e: clock()))
    assert before <= reading <= clock()
    assert set(stored(graph, lambda e: date.today())) <= {date.today(), date.today() - timedelta(1)}


def test_the_clock_is_not_read_again(mode):
    vector = sg.Vec.fromNumpy([0])
    vector.addFilter(lambda moment: moment < time.time_ns())
    vector[0] = time.time_ns()
    assert vector.nnn() == 0


def test_results_with_text_ids_are_tables(mode):
    graph = sg.DiGraph.fromTable(
        {"source": ["a", "a", "b", "x"], "target": ["b", "c", "c", "y"], "via": list("cxab")}
    )
    degree, parents = graph.degree(), graph.bfsTree("a")
    assert stored(graph, lambda e: degree[e.source.id] * 10 + degree[e.via.strip()]) == [22, 21, 22, 12]
    assert stored(graph, lambda e: parents[e.target.id]) == ["a", "a", "a", None]
    assert stored(graph, lambda e: e.via in parents or e.source.id + "z" in parents) == [
        True,
        False,
        True,
        True,
    ]
    with pytest.raises(KeyError, match="no vertex has the id 'C'"):
        stored(graph, lambda e: degree[e.via.upper()])


def test_a_column_named_get_wins(mode):
    graph = rows_graph(get=[1, 2], a=[None, 3])
    assert stored(graph, lambda e: e.get + ("a" in e)) == [1, 3]
    assert kept(rows_graph(a=[None, 3]), lambda e: e.get("a") > 1) == [1]
    with pytest.raises(KeyError, match=r"^an edge has no column 'b'") as caught:
        graph.addEFilter(lambda e: e["b"])
    assert isinstance(caught.value, AttributeError)


def captured_structures():
    """A function, and a change that would alter its answers."""
    nested, lists = {k: {"c": 0} for k in range(3)}, [[] for _ in range(3)]
    graph, column = nx.empty_graph(3), pd.Series([0, 0, 0])
    by_label = column.loc
    yield (lambda e: nested[e.k]["c"] > 0), lambda: nested[1].update(c=9)
    yield (lambda e: len(lists[e.k])), lambda: lists[1].append(9)
    yield (lambda e: graph.degree[e.k] > 0), lambda: graph.add_edge(1, 2)
    yield (lambda e: graph.nodes[e.k].get("c")), lambda: graph.add_node(1, c=9)
    yield (lambda e: graph.has_edge(0, e.k)), lambda: graph.add_edge(0, 2)
    yield (lambda e: by_label[e.k] > 0), lambda: column.__setitem__(1, 9)


@pytest.mark.parametrize("case", range(6))
def test_what_is_inside_a_capture_is_not_read_again(mode, case):
    function, change = list(captured_structures())[case]
    graph = rows_graph(k=[0, 1, 2]).where(edge=lambda e: e.k != 1).where(vertex=lambda v: v.id != 2)
    graph.addEFilter(function)
    change()
    graph.delVFilter()
    graph.delEFilter(graph._filters[0].given)
    assert graph.nedge() == 0


def test_a_series_gives_its_default_for_a_missing_key(mode):
    prices = pd.Series([10, 20], index=[1, 2])
    assert stored(rows_graph(n=[None, 1, 2]), lambda e: prices.get(e.n, -1)) == [-1, 10, 20]


def test_match_takes_a_numpy_bool_for_pythons(mode):
    flags = np.arange(3) > 0

    def function(e):
        match flags[e.k]:
            case True:
                return 1
            case False:
                return 0
        return 2

    assert stored(rows_graph(k=[0, 1, 2]), function) == [0, 1, 1]


def test_a_time_in_a_repeated_hour_equals_none_of_another_zone(mode):
    graph = rows_graph(z=pa.array([datetime(2023, 10, 29, 0, 30)], pa.timestamp("s", "Europe/Berlin")))
    twice = datetime(2023, 10, 29, 2, 30, tzinfo=ZoneInfo("Europe/Berlin"))
    for function in (lambda e: e.z == twice, lambda e: e.z in {twice}, lambda e: e.z <= twice):
        assert stored(graph, function) == [function(Row({"z": datetime(2023, 10, 29, 0, 30, tzinfo=UTC)}))]
