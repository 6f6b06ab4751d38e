"""Functions of lists, dicts and decimals, against CPython."""

import decimal
import random
from decimal import Decimal

import fuzz_kinds
import pytest
import sievegraph as sg
from support import rows_graph

FEE = Decimal("0.25")
EVERYDAY = [
    lambda e: "bus" in e.modes and len(e.modes) < 3,
    lambda e: e.modes and e.modes[-1].upper() == "CAR",
    lambda e: sum(e.stops[1:]) > max(e.stops, default=0),
    lambda e: any(a > b for a, b in zip(e.stops, e.stops[1:], strict=False)),
    lambda e: sum(len(row) for row in e.rows) > 2,
    lambda e: e.pair == (1, 2) or e.cell == ("bus", 1),
    lambda e: len(e.labels & {"bus", "car"}) == 1,
    lambda e: "toll" in e.tags and e.tags.get("bus", 0) < e.tags["toll"],
    lambda e: e.tags.get(e.mode, 0) > sum(e.tags.values()) / 2,
    lambda e: e.cost["toll"] is None or e.cost["toll"] > e.source.home["floor"],
    lambda e: any(leg.get("by") == e.mode for leg in e.legs),
    lambda e: e.paid < e.due,
    lambda e: e.paid * e.count + FEE >= 1.5,
    lambda e: sum(e.fees) > Decimal("0.5") * e.count,
    lambda e: e.paid > sum(x.paid for x in e.source.inEdges),
]


@pytest.mark.parametrize("first", [0, 200])
def test_generated_functions_agree_with_cpython(first, threading_mode):
    assert fuzz_kinds.run(range(first + 400 * threading_mode, first + 400 * threading_mode + 200)) > 0.7


@pytest.mark.parametrize("seed", range(5))
def test_everyday_functions_are_machine_code_and_right(seed):
    edges, vertices = fuzz_kinds.tables(random.Random(seed), False)
    graph, plain = sg.DiGraph.fromTable(edges, vertices=vertices), fuzz_kinds.plain_edges(edges, vertices)
    for function in EVERYDAY:
        kept = graph.where(function)
        assert kept.edgeTable()["row"].to_pylist() == [e.row for e in plain if function(e)]
        assert "\n   compiled" in kept.explain()
        assert kept.bfsLevels(0, dir="in").items() == kept.copy().bfsLevels(0, dir="in").items()


@pytest.mark.parametrize("digits", [3, 28, 50])
def test_the_context_rounds_decimals(digits):
    amounts = [Decimal("12.34"), Decimal("90071992547409.93"), Decimal("-0.07")]
    graph = rows_graph(amount=amounts)
    with decimal.localcontext(prec=digits):
        graph.setEAttr("cube", lambda e: e.amount * e.amount * e.amount + 1)
        assert graph.edgeTable()["cube"].to_pylist() == [amount * amount * amount + 1 for amount in amounts]


def test_an_error_is_cpythons_and_names_the_edge():
    graph = rows_graph(stops=[[1], []], tags=[{"toll": 1}, {}])
    for function, error in [(lambda e: e.stops[0], IndexError), (lambda e: e.tags["toll"], KeyError)]:
        with pytest.raises(error, match="edge 1 -> 0"):
            graph.addEFilter(function)
    assert graph.nedge() == 2


def test_a_function_returns_a_tuple_or_a_list():
    graph = rows_graph(p=["x/y", "b"], q=["a", "c"], n=[1, 2])
    for function, expected in [
        (lambda e: (min(e.p, e.q), max(e.p, e.q)), [["a", "x/y"], ["b", "c"]]),
        (lambda e: (e.q, e.n), [{"0": "a", "1": 1}, {"0": "c", "1": 2}]),
        (lambda e: e.p.split("/"), [["x", "y"], ["b"]]),
    ]:
        graph.setEAttr("result", function)
        assert graph.edgeTable()["result"].to_pylist() == expected
        assert graph.where(lambda e, f=function: e.result[1:] and e.result[1] == f(e)[1]).nedge() >= 1
