"""`sievegraph demo`."""

from __future__ import annotations

import time
from collections.abc import Callable
from datetime import datetime
from typing import TypeVar

import numpy as np

import sievegraph as sg

T = TypeVar("T")


def contacts(scale: int) -> sg.DiGraph:
    """A year of made-up calls and texts among 2**scale people."""
    graph, rng = sg.DiGraph.generateRMAT(scale), np.random.default_rng(0)
    graph.setVAttr(
        "position",
        rng.choice(["Engineer", "Manager", "Sales", "Support"], graph.nvert(), p=[0.4, 0.1, 0.3, 0.2]),
    )
    graph.setEAttr("isPhoneCall", rng.random(graph.nedge()) < 0.4)
    graph.setEAttr("time", np.datetime64("2025-01-01", "s") + rng.integers(0, 365 * 86_400, graph.nedge()))
    return graph


def _timed(title: str, step: Callable[[], T]) -> T:
    started = time.perf_counter()
    outcome = step()
    print(f"\n{title}  [{(time.perf_counter() - started) * 1e3:,.1f} ms]")
    return outcome


def main() -> None:
    graph = _timed("Generating a year of calls and texts", lambda: contacts(18))
    print(graph._summary().text())
    start, end = datetime(2025, 10, 1), datetime(2026, 1, 1)

    def add_filters() -> None:
        graph.addVFilter(lambda v: v.position == "Engineer")
        graph.addEFilter(lambda e: e.isPhoneCall and start <= e.time < end)

    _timed("Keeping the phone calls among engineers in the last quarter", add_filters)
    print(graph.explain())
    busiest = graph.degree().argmax()
    levels = _timed(f"Searching from the busiest engineer, {busiest}", lambda: graph.bfsLevels(busiest))
    print(f"{levels.nnn():,} engineers are within {levels.max()} calls")
    print(_timed("Ranking by betweenness, from 256 sources", lambda: graph.rank("approxBC")))
