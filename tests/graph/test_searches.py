import numpy as np
import pytest
import sievegraph as sg
from support import as_dict, from_pairs


@pytest.mark.parametrize(
    ("parents", "valid"),
    [
        ([0, 0, 0, 1, -1], True),
        ([0, 0, 0, 2, -1], True),
        ([0, 0, 1, 1, -1], False),  # a tree, but not breadth-first
        ([0, 0, 0, 0, -1], False),  # no such edge
        ([0, 0, 0, -1, -1], False),  # a reachable vertex is left out
        ([0, 0, 0, 1, 3], False),  # a hidden edge
        ([0, 2, 1, 1, -1], False),  # a cycle
        ([1, 0, 0, 1, -1], False),
        ([0, 0, 0, 9, -1], False),
        ([0, 0, 0, 4, -1], False),
    ],
)
def test_checking_a_tree(parents, valid):
    graph = from_pairs([(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4)]).where(edge=lambda e: e.target.id < 4)
    assert graph.isBfsTree(0, np.array(parents)) is valid


def test_independent_sets_ignore_loops():
    graph = from_pairs([(1, 2), (2, 2), (2, 3)])
    assert {tuple(as_dict(graph.MIS(seed=seed))) for seed in range(30)} == {(2,), (1, 3)}


def test_a_long_path():
    line = np.arange(300_000)
    graph = sg.Graph.fromTable({"source": line[:-1], "target": line[1:]})
    np.testing.assert_array_equal(np.asarray(graph.bfsLevels(0)), line)
    assert graph.isBfsTree(0, graph.bfsTree(0))


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda graph: graph.bfsTree("1"), KeyError, "ids are integers"),
        (lambda graph: graph.bfsLevels(1, dir="up"), ValueError, "'out', 'in' or 'all'"),
        (lambda graph: graph.neighbors([1, 3]), KeyError, "source 3 is hidden"),
        (lambda graph: graph.neighbors(1, -1), ValueError, "nhop"),
        (lambda graph: graph.isBfsTree(1, [0]), ValueError, "3 vertex numbers"),
        (lambda graph: graph.MIS(seed="a"), TypeError, "seed"),
        (lambda graph: sg.setThreads(0), ValueError, "threads"),
    ],
)
def test_bad_arguments(call, error, cause):
    with pytest.raises(error, match=cause):
        call(from_pairs([(1, 2), (2, 3)]).where(vertex=lambda v: v.id < 3))
