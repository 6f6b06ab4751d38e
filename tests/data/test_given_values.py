"""Categories, decimals, UUIDs, mixed columns and indexes are kept as they were given."""

import pickle
import uuid
from datetime import UTC, date, datetime
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sievegraph as sg
from support import pairs_of

LEVELS = ["low", "medium", "high"]
RISKS = pd.DataFrame(
    {
        "source": range(5),
        "target": [1, 2, 3, 4, 0],
        "risk": pd.Categorical(["low", "high", None, "medium", "high"], LEVELS, ordered=True),
        "cap": pd.Categorical(["medium", "low", "low", "medium", "high"], LEVELS, ordered=True),
    }
)


@pytest.mark.parametrize(
    "test",
    [
        lambda e: e.risk >= "medium",
        lambda e: "high" > e.risk,  # noqa: SIM300
        lambda e: e.risk == "high",
        lambda e: e.risk <= e.cap,
        lambda e: e.risk == e.cap,
    ],
)
def test_ordered_categories_compare_as_in_pandas(test, tmp_path):
    graph = sg.DiGraph.fromTable(RISKS)
    for name in ("g.sieve", "g.parquet"):
        graph.save(tmp_path / name)
    enums = pl.from_pandas(RISKS.astype({"risk": object, "cap": object}).replace({float("nan"): None}))
    copies = [
        pickle.loads(pickle.dumps(graph)),
        sg.DiGraph.fromTable(enums.cast({"risk": pl.Enum(LEVELS), "cap": pl.Enum(LEVELS)})),
        *map(sg.DiGraph.load, sorted(tmp_path.iterdir())),
    ]
    for each in (graph, *copies):
        assert each.where(test).edgeTable()["source"].to_pylist() == RISKS[test(RISKS)].source.tolist()
    with sg.interpreted():
        assert graph.where(test).nedge() == test(RISKS).sum()


@pytest.mark.parametrize("count", [3, 40, 2000])
def test_many_ordered_categories_of_which_some_are_unused(count):
    names = [f"n{at}" for at in range(count, 0, -1)]
    codes = np.random.default_rng(count).integers(-1, count - 1, 50_000)
    grades = pd.Series(pd.Categorical.from_codes(codes, names, ordered=True))
    graph = sg.DiGraph.fromTable(pd.DataFrame({"source": 0, "target": range(len(codes)), "grade": grades}))
    middle, some = names[count // 2], set(names[::3])
    for ours, theirs in [
        (lambda e: e.grade < middle, grades < middle),
        (lambda e: names[1] <= e.grade <= middle, grades.between(names[1], middle)),
        (lambda e: e.grade != middle, grades != middle),
        (lambda e: e.grade in some, grades.isin(some)),
        (lambda e: e.grade is not None and e.grade.endswith("2"), grades.str.endswith("2", na=False)),
        (lambda e: e.target.id < 0 and e.grade < "unknown", codes < -1),
    ]:
        assert graph.where(ours).edgeTable()["target"].to_pylist() == np.flatnonzero(theirs).tolist()


def test_the_users_comparison_never_sees_a_hidden_category():
    class Wary:
        def __gt__(self, text):
            return text == "low"

    bound = Wary()
    graph = sg.DiGraph.fromTable(RISKS).where(lambda e: e.cap != "high").where(lambda e: e.cap < bound)
    assert graph.nedge() == 2
    assert "on 2 distinct values" in graph.explain()


def test_ordered_categories_are_text_in_every_other_way():
    graph = sg.DiGraph.fromTable(RISKS)
    pd.testing.assert_frame_equal(graph.edgeTable().to_pandas(), RISKS)
    assert graph.where(lambda e: e.cap.startswith("m") or e.cap in {"high"}).nedge() == 3
    assert graph.where(lambda e: (e.cap, e.source.id) in {("low", 1), ("high", 1)}).nedge() == 1
    assert graph.shortestPaths(0, weight=lambda e: {"low": 1, "medium": 10, "high": 100}[e.cap])[4] == 22
    with pytest.raises(
        TypeError, match="'huge' has no place among the ordered categories low < medium < high"
    ):
        graph.addEFilter(lambda e: e.risk < "huge")


@pytest.mark.parametrize("weight", ["amount", lambda e: e.amount, lambda e: e.amount / 3 * 3])
def test_decimals_are_weights(weight):
    graph = sg.DiGraph.fromTable(
        {"source": [1, 2], "target": [2, 3], "amount": [Decimal("0.1"), Decimal("2.25")]}
    )
    assert graph.shortestPaths(1, weight=weight)[3] == pytest.approx(2.35, rel=1e-15)
    assert graph.edgeTable()["amount"].to_pylist() == [Decimal("0.1"), Decimal("2.25")]


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        ([uuid.UUID(int=2**127 + 10), uuid.UUID(int=1)], str),
        ([Decimal("7.00"), Decimal(2**60)], int),
        ([Decimal(10**30), Decimal(1)], str),
    ],
)
def test_uuids_and_whole_decimals_are_ids(ids, expected):
    objects = {
        name: pl.Series(part, dtype=pl.Object) for name, part in (("source", ids), ("target", ids[::-1]))
    }
    for table in (pd.DataFrame({"source": ids, "target": ids[::-1]}), pl.DataFrame(objects)):
        graph = sg.DiGraph.fromTable(table)
        assert pairs_of(graph)[0] == tuple(map(expected, ids))
        assert graph.bfsLevels(ids[0])[ids[1]] == 1
    with pytest.raises(TypeError, match="integers or text"):
        sg.Graph.fromTable({"source": [Decimal("1.5")], "target": [Decimal(1)]})


def test_one_mixed_column_becomes_text():
    streets = nx.MultiDiGraph(
        [(1, 2, {"way": 5, "km": 1.0}), (2, 3, {"way": [6, 7], "km": 2.0}), (3, 1, {"km": 3.0})]
    )
    for build in (
        lambda: sg.DiGraph.fromNetworkX(streets),
        lambda: sg.DiGraph.fromTable(nx.to_pandas_edgelist(streets)),
    ):
        with pytest.warns(UserWarning, match="'way' holds int and list"):
            table = build().edgeTable()
        assert table.select(["way", "km"]).to_pydict() == {"way": ["5", "[6, 7]", None], "km": [1, 2, 3]}
    with pytest.raises(TypeError, match="'source' must hold values of one type"):
        sg.Graph.fromTable(pd.DataFrame({"source": [1, "1"], "target": [2, 2]}))


def test_times_of_mixed_kinds_are_not_altered():
    build = lambda *values: sg.Graph.fromTable(
        pd.DataFrame({"source": [1, 2], "target": [2, 3], "t": values})
    )
    noon = datetime(2020, 1, 1, 12)
    assert build(date(2020, 1, 1), noon).edgeTable()["t"].to_pylist() == [datetime(2020, 1, 1), noon]
    for other in (5, noon.replace(tzinfo=UTC)):
        with pytest.warns(UserWarning, match="kept as text"):
            assert build(noon, other).edgeTable()["t"].to_pylist() == [str(noon), str(other)]


def test_indexes_series_and_lazy_frames():
    frame = pd.DataFrame({"source": [1, 1, 2], "target": [2, 2, 3], "w": [1, 2, 4]})
    groups = frame.groupby(["source", "target"])
    for table, columns in [
        (groups.sum(), {"w": [3, 4]}),
        (groups.w.max(), {"w": [2, 4]}),
        (groups.size(), {"value": [2, 1]}),
        (groups.size().index, {}),
        (pl.from_pandas(frame).lazy().tail(2), {"w": [2, 4]}),
    ]:
        assert sg.DiGraph.fromTable(table).edgeTable().to_pydict() == {
            "source": [1, 2],
            "target": [2, 3],
            **columns,
        }


def test_periods_are_periods():
    months = pd.period_range("2020-01", periods=2, freq="M")
    graph = sg.DiGraph.fromTable(pd.DataFrame({"source": [1, 2], "target": [2, 3], "month": months}))
    february = months[1]
    assert pairs_of(graph.where(lambda e: e.month >= february)) == [(2, 3)]
