"""Every kind of column, through every call that copies, joins, merges, saves or sends columns."""

import pickle
import random
import warnings
from datetime import date, datetime, timedelta
from decimal import Decimal, localcontext

import pandas as pd
import pyarrow as pa
import pytest
import sievegraph as sg
from column_kinds import IDS, KINDS, seen_by_functions
from support import ROOT, as_dict


def graph_of(given, rows=slice(4), cls=sg.DiGraph):
    return cls.fromTable(edges_of(given, rows), vertices=vertices_of(given, rows))


def edges_of(given, rows):
    return {"source": IDS[rows], "target": IDS[rows], "x": part_of(given, rows)}


def vertices_of(given, rows):
    return {"id": IDS[rows], "x": part_of(given, rows)}


def part_of(given, rows):
    return given[rows].reset_index(drop=True) if isinstance(given, pd.Series) else given[rows]


def exactly(value):
    """Equal for equal values of the same types."""
    if isinstance(value, dict):
        return {key: exactly(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return type(value), sorted(map(repr, value))
    if isinstance(value, list | tuple):
        return type(value), list(map(exactly, value))
    return type(value).__name__.replace("Level", "str"), value


def saved(graph, folder, **options):
    graph.save(folder / "g.sieve")
    return type(graph).load(folder / "g.sieve", **options)


def copied_by(function):
    def call(given, _):
        graph = graph_of(given)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sg.JitFallbackWarning)
            graph.setEAttr("x", function)
            graph.setVAttr("x", function)
        return graph

    return call


def assigned(given, _):
    graph = sg.DiGraph.fromTable({"source": IDS, "target": IDS}, vertices=vertices_of(given, slice(4)))
    graph.setEAttr("x", given)
    return graph


def in_halves(given, _):
    graph = graph_of(given, slice(2)).withEdges(edges_of(given, slice(2, 4)))
    return graph.withVertices(vertices_of(given, slice(2, 4)))


CALLS = {
    "fromTable": lambda given, _: graph_of(given),
    "Graph": lambda given, _: graph_of(given, cls=sg.Graph),
    "toUndirected": lambda given, _: graph_of(given).toUndirected(),
    "a copy of a slice": lambda given, _: (
        graph_of(given).withEdges({"source": [9], "target": [0]}).where(vertex=lambda v: v.id < 9).copy()
    ),
    "withEdges and withVertices": in_halves,
    "mergeEdges": lambda given, _: (
        graph_of(given).withEdges(edges_of(given, slice(4))).mergeEdges(x=("x", "last"))
    ),
    "save": lambda given, folder: saved(graph_of(given), folder),
    "save and map": lambda given, folder: saved(in_halves(given, folder), folder, mmap=True),
    "pickle": lambda given, _: pickle.loads(pickle.dumps(graph_of(given))),
    "a function's result": copied_by(lambda element: element.x),
    "setEAttr": assigned,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_column_stays_what_it_was(kind, call, tmp_path):
    given, expected = KINDS[kind] if isinstance(KINDS[kind], tuple) else [KINDS[kind]] * 2
    for found in seen_by_functions(CALLS[call](given, tmp_path)):
        assert exactly(found) == exactly(expected)


@pytest.mark.parametrize("kind", [name for name, row in KINDS.items() if isinstance(row[0], pa.Array)])
def test_arrow_comes_back_equal(kind):
    given = KINDS[kind][0]
    back = sg.DiGraph.fromTable({"source": range(4), "target": [0] * 4, "x": given}).edgeTable()["x"]
    back.validate(full=True)
    assert back.to_pylist() == given.to_pylist()
    assert back.type == given.type or any(
        word in str(given.type) for word in ("view", "run_end", "dictionary")
    )


@pytest.mark.parametrize("kind", ["tuple of two types", "set", "dict that lacks keys", "dict by integers"])
def test_containers_in_networkx_and_parquet(kind, tmp_path):
    graph = graph_of(KINDS[kind])
    assert [graph.toNetworkX().edges[id, id].get("x") for id in IDS] == KINDS[kind]
    graph.save(tmp_path / "e.parquet", vertices=tmp_path / "v.parquet")
    loaded = sg.DiGraph.load(tmp_path / "e.parquet", vertices=tmp_path / "v.parquet")
    assert seen_by_functions(loaded) == [KINDS[kind]] * 2


def test_parquet_warns_that_it_confuses_none_with_an_absent_key(tmp_path):
    with pytest.warns(UserWarning, match="a dict of 'x' lacks"):
        sg.DiGraph.fromTable(pairs_with(x=[{"b": None}, {}])).save(tmp_path / "e.parquet")


@pytest.mark.parametrize("name", ["version1-nested.sieve", "version1-marks.sieve"])
def test_stored_files_keep_their_containers(name):
    """The first was written when these were opaque values, and the second has marks."""
    graph = sg.DiGraph.load(ROOT / "tests/fixtures" / name)
    kinds, found = graph.edgeTable().column_names[2:], {}
    with sg.interpreted():
        graph.where(lambda e: found.update({(kind, e.source.id): e[kind] for kind in kinds}))
    assert len(kinds) == 6
    for kind in kinds:
        expected = KINDS[kind][1] if isinstance(KINDS[kind], tuple) else KINDS[kind]
        assert exactly([found[kind, id] for id in IDS]) == exactly(expected)


def pairs_with(**columns):
    count = len(next(iter(columns.values())))
    return {"source": [at % 3 for at in range(count)], "target": [at % 2 for at in range(count)], **columns}


@pytest.mark.parametrize("cls", [sg.DiGraph, sg.Graph])
@pytest.mark.parametrize(("digits", "kind"), [(4, (12, 2)), (18, (20, 0)), (37, (38, 18)), (70, (76, 5))])
def test_sums_of_decimals_are_exact(digits, kind, cls):
    rng = random.Random(digits)
    with localcontext(prec=99):
        amounts = [Decimal(rng.randint(-(10**digits) // 3, 10**digits)).scaleb(-kind[1]) for _ in range(300)]
        table = pairs_with(amount=pa.array(amounts, (pa.decimal256 if digits > 38 else pa.decimal128)(*kind)))
        expected = {}
        for *ends, amount in zip(table["source"], table["target"], amounts, strict=True):
            ends = tuple(ends if cls is sg.DiGraph else sorted(ends))
            expected[ends] = expected.get(ends, 0) + amount
    graph = cls.fromTable(table)
    for summed in (
        graph.mergeEdges(weight=("amount", "sum")),
        graph.contract(lambda v: v.id, weight="amount"),
    ):
        rows = summed.edgeTable().to_pylist()
        ends = [(row["source"], row["target"]) for row in rows]
        ends = ends if cls is sg.DiGraph else [tuple(sorted(pair)) for pair in ends]
        assert dict(zip(ends, (row["weight"] for row in rows), strict=True)) == expected
    assert graph.mergeEdges(top=("amount", "max")).edgeTable()["top"].to_pylist().count(max(amounts)) == 1
    assert sum(as_dict(graph.degree(weight="amount")).values()) == pytest.approx(2 * float(sum(amounts)))


def test_a_sum_that_no_decimal_holds():
    amounts = pa.array([Decimal("9" * 76)] * 12, pa.decimal256(76, 0))
    with pytest.raises(OverflowError, match=r"total: .* 76 digits"):
        sg.DiGraph.fromTable(pairs_with(amount=amounts)).mergeEdges(total=("amount", "sum"))


def sizes(values, order="SML"):
    return pd.Categorical(list(values), list(order), ordered=True)


def appended(old, new):
    graph = sg.DiGraph.fromTable({"source": [0], "target": [0], "x": old})
    return graph.withEdges({"source": [1], "target": [1], "x": new})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ([Decimal("90071992547409.93")], [Decimal("0.001")]),
        ([Decimal("0.10")], [2**62 + 1]),
        ([2**62 + 1], [Decimal("0.10")]),
        ([2**53], [0.5]),
        ([[1]], [[2**40, None]]),
        ([[]], [["a"]]),
        ([[Decimal("1.5")]], [[2]]),
        ([{"a": 1}], [{"b": "x"}]),
        ([{1: "a"}], [{}]),
    ],
)
def test_appending_keeps_both_sides(old, new):
    found = {}
    with sg.interpreted():
        appended(old, new).where(lambda e: found.update({e.source.id: e.x}))
    assert [found[0], found[1]] == old + new


@pytest.mark.parametrize(
    ("old", "new", "change"),
    [
        ([2**60 + 1], [0.5], "rounded"),
        ([0.5], [2**60 + 1], "rounded"),
        ([{"a": [2**60 + 1]}], [{"a": [0.5]}], "rounded"),
        ([Decimal("0.10")], [0.5], "became floats"),
        ([(1,)], [[2]], "all are now tuples"),
        (sizes("S"), sizes("L", "LMS"), "the first order is kept"),
        (["big"], sizes("L"), "lost their order"),
    ],
)
def test_appending_warns_of_a_change(old, new, change):
    with pytest.warns(UserWarning, match=f"column 'x' .*{change}"):
        appended(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [([[1]], [["a"]]), ([[1]], [1]), ([{"a": 1}], [{"a": "x"}]), ([{1}], [[1, 1]]), ([Decimal(1)], ["1"])],
)
def test_appending_refuses_another_kind(old, new):
    with pytest.raises(TypeError, match="column 'x'"):
        appended(old, new)


@pytest.mark.filterwarnings("error")
def test_categories_keep_their_order():
    def above_m(graph):
        return graph.where(lambda e: e.x > "M").nedge()

    graph = sg.DiGraph.fromTable(pairs_with(p=sizes("SLML"), q=sizes("LSSS")))
    for function, count in [
        (lambda e: e.p, 2),
        (lambda e: max(e.p, e.q), 3),
        (lambda e: e.p if e.target.id else "S", 2),
    ]:
        for mode in (warnings.catch_warnings, sg.interpreted):
            with mode():
                graph.setEAttr("x", function)
            assert above_m(graph) == count
    assert above_m(graph.mergeEdges(x=("p", "max"))) == 2
    for new in (["L"], sizes("L"), sizes("L", "ML"), sizes("L", "XSML")):
        assert above_m(appended(sizes("S"), new)) == 1


def test_containers_that_no_column_holds():
    deep, endless = [1], []
    for _ in range(59):
        deep = [deep]
    endless.append(endless)
    graph = sg.DiGraph.fromTable({"source": [0], "target": [1], "deep": [deep]})
    assert pickle.loads(pickle.dumps(graph)).edgeTable()["deep"].to_pylist() == [deep]
    for values, error in [
        ([[1, "a"]], TypeError),
        ([[date(2020, 1, 1), datetime(2020, 1, 1, 5)]], TypeError),
        ([[timedelta(1), 5]], TypeError),
        ([["a", b"b"]], TypeError),
        ([{"a": [1.5, True]}], TypeError),
        ([[2**70]], OverflowError),
        ([{None: 1}], TypeError),
        ([[deep]], ValueError),
        (pa.array([[deep]]), ValueError),
        ([endless], ValueError),
    ]:
        with pytest.raises(error, match="column 'x'"):
            graph.setEAttr("x", values)
    assert graph.edgeTable().column_names == ["source", "target", "deep"]
