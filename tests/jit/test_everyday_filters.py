"""Functions as people write them compile, and give what plain CPython gives on plain rows."""

import everyday_filters as everyday
import pytest
import sievegraph as sg
from plain_rows import Row
from sievegraph._jit.function import text_of

PEOPLE = {row["id"]: Row(row) for row in everyday.G.vertexTable().to_pylist()}
ROWS = [
    Row(row | {"source": PEOPLE[row["source"]], "target": PEOPLE[row["target"]]})
    for row in everyday.G.edgeTable().to_pylist()
]


def check(function):
    graph, expected = everyday.G.where(), list(map(function, ROWS))
    graph.setEAttr("result", function)
    assert graph.edgeTable()["result"].to_pylist() == expected
    assert graph.where(edge=function).nedge() == sum(map(bool, expected))
    assert len(set(expected)) > 1


@pytest.mark.parametrize("function", everyday.FUNCTIONS, ids=lambda function: text_of(function)[:60])
def test_it_compiles_and_agrees_with_cpython(function):
    check(function)
    with sg.interpreted():
        check(function)


@pytest.mark.parametrize("function", everyday.NOT_YET, ids=lambda function: text_of(function)[:60])
def test_it_falls_back_and_agrees_with_cpython(function):
    with pytest.warns(sg.JitFallbackWarning):
        check(function)
