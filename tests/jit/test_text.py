"""Text in the compiler, against CPython on plain strings."""

import re
import sys
import unicodedata
from collections import ChainMap, UserDict, defaultdict, deque
from datetime import date
from enum import StrEnum
from types import SimpleNamespace

import fuzz_functions
import fuzz_text
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sievegraph as sg
from support import kept, rows_graph


def stored(graph, function):
    view = graph.where()
    view.setEAttr("result", function)
    return view.edgeTable()["result"].to_pylist()


def by_cpython(function, **columns):
    return [
        function(SimpleNamespace(**dict(zip(columns, row, strict=True))))
        for row in zip(*columns.values(), strict=True)
    ]


def values_in_python(graph):
    found = re.findall(r"Python ran a part of it on ([\d,]+) distinct", graph.explain())
    return sum(int(count.replace(",", "")) for count in found)


def test_random_text_functions_agree_with_cpython(threading_mode):
    first = 1000 * threading_mode
    assert fuzz_functions.run(range(first, first + 300), fuzz_text.TEXT) > 0.85


def test_random_patterns_agree_with_cpython():
    assert fuzz_text.run_patterns(range(400)) > 0.5


@pytest.fixture(scope="module")
def characters():
    """Every assigned character and some that are not, alone and where it decides a sigma's form."""
    every = (chr(point) for point in range(sys.maxunicode + 1))
    alone = [c for c in every if unicodedata.category(c) not in ("Cs", "Cn", "Co", "Lo") or ord(c) % 41 == 0]
    texts = [
        text
        for c in alone
        if unicodedata.category(c) != "Cs"
        for text in (c, f"A{c}\u03a3", f"a\u03a3{c}", f"1{c}")
    ]
    return texts, rows_graph(s=texts)


@pytest.mark.parametrize(
    "method", ["lower", "upper", "casefold", "strip", *(name for name in dir(str) if name.startswith("is"))]
)
def test_every_character_has_cpythons_properties(characters, method):
    texts, graph = characters
    function = eval(f"lambda e: e.s.{method}()")
    assert stored(graph, function) == list(map(getattr(str, method), texts))
    assert "Python ran" not in graph.where(edge=function).explain()


def test_every_scripts_digits_and_spaces_make_numbers(characters):
    texts = [
        text
        for text in characters[0]
        if text.strip().isdecimal() and not text.endswith(tuple("\x1c\x1d\x1e\x1f"))
    ]
    graph = rows_graph(s=texts).where(edge=lambda e: int(e.s) == float(e.s))
    assert stored(graph, lambda e: int(e.s)) == list(map(int, texts))
    assert "Python ran" not in graph.explain()


PEOPLE = ["ann@b.org", "Bob@a.com", "cy@b.org", "\u0130\u00df@a.com", "dee@c.net"]
DOMAINS = {"b.org": 2, "a.com": 1}
ADDRESS = re.compile(r"(?i)^[\w.]+@[a-b]\.")


@pytest.mark.parametrize(
    "function",
    [
        lambda e: e.source.id.split("@")[1] == e.target.id.rpartition("@")[2],
        lambda e: e.source.id < e.target.id,
        lambda e: e.source.id.lower() < e.target.id.casefold(),
        lambda e: e.target.id.startswith("c") or "Bob" <= e.source.id < "cy@b.org" or e.target.id == "nobody",
        lambda e: e.source.id[: e.n] in e.note.replace("_", ""),
        lambda e: DOMAINS.get(e.target.id[-5:], 0) + e.n > len(e.note.strip("_")),
        lambda e: (e.note + e.source.id).count("n") > e.n,
        lambda e: ADDRESS.match(e.target.id) is not None and not re.search("b.o", e.source.id),
    ],
)
def test_ids_columns_and_numbers_mix_natively(function, threading_mode):
    rows = [(a, b, (i + j) % 4, "_an_n"[j:]) for i, a in enumerate(PEOPLE) for j, b in enumerate(PEOPLE)]
    columns = dict(zip(["source", "target", "n", "note"], zip(*rows, strict=True), strict=True))
    graph = sg.DiGraph.fromTable(columns).where(edge=function)
    ends = {end: [SimpleNamespace(id=id) for id in columns[end]] for end in ("source", "target")}
    expected = [row for row, keeps in zip(rows, by_cpython(function, **columns | ends), strict=True) if keeps]
    assert [tuple(row.values()) for row in graph.edgeTable().to_pylist()] == expected
    assert 0 < len(expected) < len(rows)
    assert "Python ran" not in graph.explain()


def test_python_sees_only_the_values_of_visible_rows_behind_true_guards():
    graph = rows_graph(s=[f"t{row % 50}" for row in range(200)], n=range(200))
    assert values_in_python(graph.where(edge=lambda e: e.s.title() == "T3")) == 50
    assert (
        values_in_python(graph.where(edge=lambda e: e.n < 7).where(edge=lambda e: e.s.title() == "T3")) == 7
    )
    assert values_in_python(graph.where(edge=lambda e: e.n < 7).copy().where(edge=lambda e: e.s.title())) == 7
    assert values_in_python(graph.where(edge=lambda e: e.n > 196 and e.s.title().swapcase().zfill(9))) == 3
    assert values_in_python(graph.where(edge=lambda e: e.s.endswith("9") and e.s.title() == "T9")) == 5
    assert values_in_python(graph.where(edge=lambda e: e.n < 0 and e.s.title())) == 0


def test_a_hidden_value_that_would_take_forever_is_left_alone():
    # Matching the last text takes 2 ** 60 steps, and the look-ahead keeps the pattern from the regex crate.
    graph = rows_graph(s=["aab", "a", "a" * 60], n=[0, 1, 2])
    test = lambda text: re.match("(?=a)(a+)+b", text)
    shown = graph.where(edge=lambda e: e.n < 2)
    assert kept(shown, lambda e: test(e.s)) == kept(graph, lambda e: e.n < 2 and test(e.s)) == [0]
    product = shown.e.SpMV(sg.Vec.ones(3), sg.sr(max, lambda e, x: x if test(e.s) else 0.0))
    assert product.items() == [(0, 1.0)]


def test_a_value_that_python_sees_twice_counts_once():
    def function(e):
        words = e.s.title()
        return words.zfill(4) > "00" and words.center(9) != "" and e.s.swapcase()

    assert values_in_python(rows_graph(s=["ab", "cd"]).where(edge=function)) == 2


def test_removing_an_earlier_filter_shows_new_values_to_the_old_captures(threading_mode):
    graph, first = rows_graph(s=["ann", "bob", "cy", "dee"], n=[0, 1, 2, 3]), lambda e: e.n == 0
    settings = SimpleNamespace(names={"wanted": {"Ann", "Cy"}}, last="e")
    graph.addEFilter(first)
    graph.addEFilter(lambda e: e.s.title() in settings.names["wanted"] or e.s.endswith(settings.last))
    before = graph.where()
    settings.names["wanted"].add("Bob")
    settings.last = "b"
    graph.delEFilter(first)
    assert graph.edgeTable()["s"].to_pylist() == ["ann", "cy", "dee"]
    assert before.edgeTable()["s"].to_pylist() == ["ann"]


class Colour(StrEnum):
    RED = "1999-01"
    BLUE = "2001-02"


@pytest.mark.parametrize(
    "function",
    [
        lambda e: date(int(e.s[:4]), int(e.s[5:]), 1) > date(2000, 1, 1),
        lambda e: int(e.s[:4]) ** 40 % 7 == 2,
        lambda e: e.s.center(len(e.s) + 2)[1] == "1",
        lambda e: np.log(len(e.s.strip("1"))) > 1.7,
        lambda e: e.s == Colour.RED,
        lambda e: [Colour.RED, Colour.BLUE][e.n % 2] == e.s,
        lambda e: int(e.s.replace("-", "") * 5) > 2 * 10**29,
        lambda e: re.search(r"\b1", e.s + "\u00e9"),
    ],
)
def test_what_only_cpython_can_do_on_one_column_raises_no_warning(function):
    columns = {"s": ["1999-01", "2001-02", "2011-11"] * 700, "n": range(2100)}
    assert (
        kept(rows_graph(**columns), function)
        == np.flatnonzero([*map(bool, by_cpython(function, **columns))]).tolist()
    )


def test_a_look_up_leaves_a_defaultdict_alone():
    counts = defaultdict(int, a=2)
    assert stored(rows_graph(s=["a", "b"]), lambda e: counts[e.s]) == [2, 0]
    assert counts == {"a": 2}


def test_impure_calls_are_not_run_once_per_value():
    class Spy:
        calls = 0

        def look(self):
            Spy.calls += 1

    spies = {"A": Spy(), "B": "plain"}
    with pytest.warns(sg.JitFallbackWarning, match="Spy.look"):
        rows_graph(s=["a"] * 3).addEFilter(lambda e: spies[e.s.title()].look())
    assert Spy.calls == 3


def test_empty_long_and_nul_texts():
    texts = ["", "\0", "a\0b", "x" * 2**20 + "\u00df", "\u00e9" * 2**20]
    graph = rows_graph(s=texts)
    for function in (
        lambda e: e.s.upper()[-3:],
        lambda e: len(e.s.replace("", "-")),
        lambda e: e.s.find("\0"),
        lambda e: e.s > "\0",
        lambda e: bool(re.search(r"x\w$|^\x00", e.s)),
        lambda e: "\ud800" in e.s or e.s < "\udfff",
    ):
        assert stored(graph, function) == by_cpython(function, s=texts)


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda e: e.s.split("@")[1] == "b", IndexError),
        (lambda e: (e.s[2], True)[1], IndexError),
        (lambda e: e.s.split(e.s[3:]), ValueError),
        (lambda e: int(e.s[0]) > 0, ValueError),
        (lambda e: {"1@b": 1}[e.s], KeyError),
        (lambda e: e.s < 3, TypeError),
        (lambda e: e.s.startswith(e.n), TypeError),
        (lambda e: re.search("(", e.s), re.error),
    ],
)
@pytest.mark.filterwarnings("ignore::sievegraph.JitFallbackWarning")
def test_an_expression_that_raises_leaves_the_graph_as_it_was(function, error):
    graph = rows_graph(s=["1@b", "c"], n=[1, 2])
    with pytest.raises(error):
        graph.addEFilter(function)
    assert (graph.nedge(), "No filters" in graph.explain()) == (2, True)


def _small():
    return sg.DiGraph.fromTable({"source": ["a", "b"], "target": ["b", "c"], "t": ["x", "y"], "n": [0, 1]})


@pytest.mark.parametrize(
    "wanted",
    [
        pd.Index(["a", "c"]),
        pd.Series(["a", "c", "a"]).unique(),
        pd.Series([1, 2], ["a", "c"]),
        pl.Series(["a", "c"]),
    ],
    ids=type,
)
def test_ids_are_looked_up_in_the_containers_of_dataframes(wanted):
    assert _small().where(vertex=lambda v: v.id in wanted).vertexTable()["id"].to_pylist() == ["a", "c"]


def _emptied_later():
    lists, words, holder = {"x": ["x"], "y": ["y"]}, ["x", "y"], SimpleNamespace(stop={"x", "y"})
    yield (lambda e: e.t in lists.get(e.t[:1], ())), lists
    yield (lambda e: words.count(e.t)), words
    yield (lambda e: any(word in holder.stop for word in e.t.split())), holder.stop
    for container in (deque("xy"), UserDict(x=1, y=1)):
        yield (lambda e, container=container: e.t in container), container
    chain, letters = ChainMap({}, inner := {"x": 1, "y": 1}), bytearray(b"xy")
    yield (lambda e: e.t in chain), inner
    yield (lambda e: e.t.encode() in letters), letters


@pytest.mark.parametrize(("keep", "container"), list(_emptied_later()))
def test_removing_an_earlier_filter_does_not_read_captured_values_again(keep, container):
    G, first = _small(), lambda e: e.n == 0
    G.addEFilter(first)
    G.addEFilter(keep)
    container.clear()
    G.delEFilter(first)
    assert G.nedge() == 2


def test_ids_come_back_in_the_type_that_joins_with_the_input():
    G = _small()
    assert (
        G.edgeTable().join(pa.table({"source": ["a"], "z": [1]}), "source", join_type="inner").num_rows == 1
    )
    assert G.vertexTable()["id"].type == pa.string()


def test_huge_numbers_made_of_text_do_not_send_a_product_to_the_interpreter():
    A = sg.DiGraph.fromTable({"source": [0], "target": [1], "t": ["9" * 18]}).e
    expected = int("9" * 18) * 1000 % 11
    remainders = sg.sr(max, lambda e, x: int(e.t) * 1000 % 11)
    assert A.SpMV(sg.Vec.ones(2), remainders).reduce(max) == expected
    assert A.SpGEMM(sg.Mat([0, 1], [0, 1], [1, 1], (2, 2)), remainders).reduce(max) == expected
    assert A.reduce(max, uniOp=lambda e: int(e.t) * 1000 % 11) == expected


def test_a_category_that_is_not_utf8_is_reported_by_row_and_only_if_used():
    categories = pa.array([b"a", b"\xff"]).view(pa.string())
    edges = {"source": [0, 1, 2, 3], "target": [1, 2, 3, 4]}
    with pytest.raises(ValueError, match="not UTF-8 in row 3"):
        sg.DiGraph.fromTable(edges | {"c": pa.DictionaryArray.from_arrays([0, 0, 0, 1], categories)})
    G = sg.DiGraph.fromTable(edges | {"c": pa.DictionaryArray.from_arrays([0, 0, 0, 0], categories)})
    assert G.edgeTable()["c"].to_pylist() == ["a"] * 4
