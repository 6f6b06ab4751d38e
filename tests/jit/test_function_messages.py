"""Fallbacks and errors point at the user's own code."""

import contextlib
import functools
import math
import random
import subprocess
import sys
import traceback
from datetime import date, datetime

import pytest
import sievegraph as sg
from sievegraph import kdt
from support import kept, rows_graph


@pytest.fixture
def graph():
    return rows_graph(a=[4, 6, 8], b=[2, 0, 1], duration=[1.0, 2.0, 3.0])


def marked(message):
    """The part of the shown line that has carets under it."""
    lines = message.splitlines()
    at = next(at for at, line in enumerate(lines) if set(line.strip()) == {"^"})
    return "".join(letter for letter, mark in zip(lines[at - 1], lines[at], strict=False) if mark == "^")


LIMITS = list(range(5, 500))


def with_loop(e):
    for limit in LIMITS:
        if e.a > limit:
            return True


def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)


@pytest.mark.parametrize(
    ("function", "construct", "advice"),
    [
        (with_loop, "for limit in LIMITS:", "loops are not compiled"),
        (lambda e: e.a > 5 + random.random(), "random.random()", "Call it beforehand"),
        (lambda e: factorial(e.a) > 24, "factorial(n - 1)", "recursion"),
        (lambda e: "é" and repr(e.a) in "68", "repr(e.a)", "`repr` is not compiled"),
    ],
)
def test_a_fallback_warns_once_and_still_answers(graph, function, construct, advice):
    with pytest.warns(sg.JitFallbackWarning, match=advice) as caught:
        graph.addEFilter(function)
    (warning,) = caught
    assert marked(str(warning.message)) == construct
    assert warning.filename == __file__
    assert graph.nedge() == 2
    assert "interpreted, because" in graph.explain()


def test_the_interpreter_calls_once_per_visible_element(graph):
    calls = []
    graph.addEFilter(lambda e: e.b)
    with pytest.warns(sg.JitFallbackWarning):
        graph.addEFilter(lambda e: not calls.append(e.a))
    graph.bfsTree(0), graph.nedge(), graph.copy()
    assert calls == [4, 8]


def test_an_exception_names_the_edge_and_changes_nothing(graph):
    with pytest.raises(ZeroDivisionError, match="edge 1 -> 0, where a = 6") as caught:
        graph.addEFilter(lambda e: e.a // e.b > 1)
    assert marked(str(caught.value)) == "e.a // e.b"
    assert graph.nedge() == 3
    assert kept(graph, lambda e: e.b != 0 and e.a // e.b > 2) == [2]
    assert kept(graph.where(edge=lambda e: e.b), lambda e: e.a // e.b > 2) == [2]
    with pytest.raises(KeyError, match="vertex 1"):
        graph.addVFilter(lambda v: {0: True}[v.id])


def test_a_type_error_says_what_the_column_holds(graph):
    with pytest.raises(TypeError, match=r"a = 4 \(integer\).*\n.*Both sides must be times") as caught:
        graph.addEFilter(lambda e: e.b >= 0 and e.a < datetime(2009, 7, 1))
    assert marked(str(caught.value)) == "e.a < datetime(2009, 7, 1)"


def test_a_misspelt_column_gets_a_suggestion(graph):
    with pytest.raises(
        AttributeError, match=r"Did you mean 'duration'\? The columns are: source, target, a, b"
    ) as caught:
        graph.addEFilter(lambda e: e.a and e.duraton > 1)
    assert marked(str(caught.value)) == "e.duraton"


@pytest.mark.parametrize("function", ["e.a > 1", None, 3, lambda: True, lambda e, limit: True])
def test_a_filter_must_be_a_function_of_one_element(graph, function):
    with pytest.raises(TypeError, match=r"must be a function|argument"):
        graph.addEFilter(function)


@pytest.mark.parametrize(
    "make",
    [
        lambda: eval("lambda e: " + "-" * 180 + "e.a > 5"),
        lambda: eval("lambda e: e.a" + " + e.b - e.b" * 400 + " > 5"),
        lambda: eval("lambda e: " + " or ".join(f"e.a == {n}" for n in range(6, 3000))),
        lambda: functools.reduce(lambda inner, _: lambda e: inner(e), range(200), lambda e: e.a > 5),
        lambda: functools.reduce(
            lambda inner, _: lambda e: inner(e) & inner(e), range(15), lambda e: e.a > 5
        ),
    ],
)
def test_too_deep_or_too_large_falls_back(graph, make):
    with pytest.warns(sg.JitFallbackWarning, match=r"nested|too large|over 20000"):
        assert kept(graph, make()) == [1, 2]


def test_a_vertex_column_on_an_edge_points_to_the_ends():
    graph = sg.DiGraph.fromTable({"source": [1], "target": [2]}, vertices={"id": [1], "age": [30]})
    with pytest.raises(AttributeError, match=r"e\.source\.age or e\.target\.age"):
        graph.addEFilter(lambda e: e.age > 3)


@pytest.mark.parametrize("mode", [sg.interpreted, contextlib.nullcontext])
def test_a_traceback_has_only_the_users_frames(graph, mode):
    for call in (graph.addEFilter, lambda f: graph.rank("pagerank", weight=f), graph.e.apply):
        with mode(), pytest.raises(ZeroDivisionError) as caught:
            call(lambda e: e.a // e.b)
        assert {frame.filename for frame in traceback.extract_tb(caught.tb)} == {__file__}


def test_a_notebook_shows_the_cause_and_the_users_line_first():
    cells = [
        "import sievegraph as sg\nG = sg.DiGraph.fromTable(dict(source=[0], target=[1], a=[0]))",
        "G.where(lambda e: 1 / e.a)",
    ]
    script = (
        "from IPython.core.interactiveshell import InteractiveShell as Shell\n"
        f"for cell in {cells!r}: Shell.instance().run_cell(cell, store_history=True)"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert shown.startswith("ZeroDivisionError: division by zero\n  Cell In[2], line 1\n")
    assert marked(shown) == "1 / e.a"
    assert "sievegraph/" not in shown


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda e: e.t == "2020-01-01", r"datetime\(2001"),
        (lambda e: e.t.date() in ("2020-01-01", "2020-01-02"), r"Write a date"),
        (lambda e: e.t == date(2020, 1, 1), r"\.date\(\)"),
        (lambda e: not "4" != e.a, "without quotes"),  # noqa: SIM202, SIM300
        (lambda e: e.s == 4, "Write '4'"),
    ],
)
def test_a_comparison_that_is_never_true_warns(function, advice):
    with pytest.warns(UserWarning, match=f"never equals.*{advice}") as caught:
        assert kept(rows_graph(t=[datetime(2020, 1, 1)], a=[4], s=["4"]), function) == []
    assert len(caught) == 1


def test_a_warning_for_many_elements_gives_their_cause():
    def number(e):
        try:
            return math.log(e.a)
        except ValueError:
            return 1

    with pytest.warns(sg.JitFallbackWarning, match="raise an exception that a try catches.\n"):
        assert len(kept(rows_graph(a=[0] * 1500), number)) == 1500


def test_kdt_objects_are_not_blamed_on_large_integers():
    vector = kdt.Vec(2000, element=kdt.Obj1().set(1.5), sparse=False)
    with pytest.warns(sg.JitFallbackWarning, match="operators of Obj1"):
        vector.apply(lambda item: item + item)
    assert vector[7].weight == 3
