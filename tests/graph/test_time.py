"""Windows against pandas, and earliest arrival against a plain fixed point."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import sievegraph as sg
from support import as_dict, assert_close, from_pairs, random_case


@pytest.mark.parametrize(
    ("column", "every", "width"), [("time", 7, None), ("time", 10, 25), ("time", 2.5, 1), ("x", 0.3, None)]
)
@pytest.mark.parametrize("seed", range(4))
def test_windows_of_numbers_equal_filters(seed, column, every, width, kernel_path):
    graph, _ = random_case(seed)
    values, windows = graph.edgeTable()[column].to_pylist(), list(graph.windows(column, every, width=width))
    assert windows[0][0] == min(values) and windows[-1][0] <= max(values) < windows[-1][0] + every
    for start, window in windows:
        expected = graph.where(lambda e: start <= e[column] < start + (width or every))
        assert window.edgeTable() == expected.edgeTable()
        assert_close(window.rank("pagerank"), as_dict(expected.rank("pagerank")))


@pytest.mark.parametrize("zone", [None, "Europe/Copenhagen", "America/Sao_Paulo", "Asia/Kathmandu"])
@pytest.mark.parametrize(
    ("every", "rule", "days"),
    [("hour", "h", 3), ("day", "D", 200), ("week", "W-MON", 400), ("month", "MS", 900), ("year", "YS", 1500)],
)
def test_calendar_windows_equal_resampling(zone, every, rule, days):
    seconds = np.random.default_rng(0).integers(0, days * 86_400, 300)
    times = pd.Series(pd.Timestamp("2017-10-28 07:11", tz=zone) + pd.to_timedelta(seconds, "s"))
    graph = from_pairs([(1, 2)] * 301, at=pd.concat([times, times[:1].where([False])], ignore_index=True))
    expected = pd.Series(1, times).resample(rule, label="left", closed="left").count()
    found = [(start, window.nedge()) for start, window in graph.windows("at", every)]
    # In a repeated hour, a time equals none of another zone.
    assert [(pd.Timestamp(start).value, count) for start, count in found] == [
        (start.as_unit("ns").value, count) for start, count in expected.items()
    ]


def test_a_window_is_a_filter_like_any_other():
    graph = from_pairs(
        [(1, 2), (2, 3), (3, 4)], on=[date(2020, 1, 31), date(2020, 3, 1), date(2020, 1, 2)], w=[1, 1, 0]
    )
    heavy = lambda e: e.w
    windows = dict(graph.where(heavy).windows("on", "month"))
    assert {start: window.nedge() for start, window in windows.items()} == {
        date(2020, month, 1): month % 2 for month in (1, 2, 3)
    }
    january = windows[date(2020, 1, 1)]
    assert "windows('on'): from 2020-01-01 until 2020-02-01" in january.explain()
    assert (
        january.withEdges(
            {"source": [5, 5], "target": [6, 6], "on": [date(2020, 1, 9), date(2020, 2, 1)], "w": [1, 1]}
        ).nedge()
        == 2
    )
    january.delEFilter(heavy)
    assert january.nedge() == 2
    assert [window.nedge() for _, window in graph.windows("on", timedelta(days=20), width="month")] == [
        2,
        1,
        1,
    ]
    assert list(graph.where(lambda e: False).windows("on", "day")) == []


def test_enron_by_month(data):
    graph = sg.DiGraph.load(data / "enron/edges.csv")
    expected = graph.edgeTable().to_pandas().resample("MS", on="time").size()
    assert {start: window.nedge() for start, window in graph.windows("time", "month")} == expected.to_dict()


def arrivals(graph, root, start, time, duration):
    arcs = [
        (row["source"], row["target"], row[time], row[time] + duration(row))
        for row in graph.edgeTable().to_pylist()
    ]
    arcs += [] if graph.is_directed() else [(b, a, *rest) for a, b, *rest in arcs]
    best, size = {root: start}, None
    while size != best:
        size = dict(best)
        for a, b, leaves, arrives in arcs:
            if a in best and leaves >= best[a]:
                best[b] = min(best.get(b, arrives), arrives)
    return best


@pytest.mark.parametrize("seed", range(10))
def test_earliest_arrival(seed, kernel_path):
    graph, expected = random_case(seed)
    origin = datetime(2020, 1, 1)
    graph.setEAttr("at", lambda e: origin + timedelta(minutes=e.time))
    for root in list(expected)[:2]:
        for time, start, duration, plain in [
            ("time", 10, None, lambda row: 0),
            ("time", 0, "w", lambda row: row["w"]),
            ("time", 2.5, "x", lambda row: row["x"]),
            ("x", 0.5, 0.25, lambda row: 0.25),
            (
                "at",
                origin + timedelta(microseconds=1),
                lambda e: timedelta(minutes=e.w),
                lambda row: timedelta(minutes=row["w"]),
            ),
        ]:
            found = graph.earliestArrival(root, time=time, start=start, duration=duration)
            assert as_dict(found) == arrivals(graph, root, start, time, plain)


def test_news_in_copenhagen(data):
    graph = sg.DiGraph.load(data / "copenhagen/sms.csv")
    root, first = graph.degree().argmax(), min(graph.edgeTable()["timestamp"].to_pylist())
    assert as_dict(graph.earliestArrival(root, time="timestamp")) == arrivals(
        graph, root, first, "timestamp", lambda row: 0
    )
