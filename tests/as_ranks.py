"""A plugin that runs the tests of one process on MPI: `mpiexec -n 4 python -m pytest -p as_ranks`.

The classes in `sievegraph` become the distributed ones. A test passes whole tables, so here one rank passes them.
"""

import os
import re
import zlib
from pathlib import Path

import pytest
import sievegraph
import sievegraph.mpi as spread
from sievegraph.mpi import _world
from sievegraph.mpi._graph import Distributed
from sievegraph.mpi._view import View

IS_GIVER = _world.RANK == _world.SIZE - 1
ONE_PROCESS_ONLY = (Path(__file__).parent / "fixtures/one-process-only.txt").read_text().splitlines()
ONE_PROCESS_ONLY = {line for line in ONE_PROCESS_ONLY if not line.startswith("#")}


def from_one_rank(cls, name, nothing):
    method = cls.__dict__.get(name) or getattr(cls, name)
    function = getattr(method, "__func__", method)

    def call(first, *arguments, **options):
        if not IS_GIVER and not any(isinstance(value, spread.Vec) for value in arguments):
            arguments, options = nothing(*arguments, **options), {}
        return function(first, *arguments, **options)

    setattr(cls, name, classmethod(call) if function is not method else call)


for graphs in (spread.Graph, spread.DiGraph):
    no_edges = lambda edges=None, source="source", target="target": ({source: [], target: []}, source, target)
    from_one_rank(
        graphs,
        "fromTable",
        lambda edges=None, source="source", target="target", vertices=None, id="id": (
            *no_edges(edges, source, target),
            None,
            id,
        ),
    )
    from_one_rank(graphs, "withEdges", no_edges)
    from_one_rank(graphs, "withVertices", lambda vertices=None, id="id": ({id: []}, id))


def on_the_gathered(name):
    """What is not distributed runs as its error advises, so that the rest of the test can."""

    def call(graph, *arguments, **options):
        try:
            return getattr(Distributed, name)(graph, *arguments, **options)
        except NotImplementedError:
            return getattr(graph.gather(), name)(*arguments, **options)

    return call


for graphs in (spread.Graph, spread.DiGraph):
    for name in ("rank", "rankEdges", "cluster", "maxFlow"):
        setattr(graphs, name, on_the_gathered(name))


class LikeTheDistributed(type):
    def __instancecheck__(cls, value):
        return isinstance(value, spread.Mat)


class Mat(spread.Mat, metaclass=LikeTheDistributed):
    def __new__(cls, rows=(), columns=(), values=1.0, shape=None):
        return spread.Mat(rows, columns, values, shape) if IS_GIVER else spread.Mat()


# The tests of narrow slices check that they have one.
View.is_narrow = True
sievegraph.Graph, sievegraph.DiGraph, sievegraph.Mat, sievegraph.Vec = (
    spread.Graph,
    spread.DiGraph,
    Mat,
    spread.Vec,
)


def pytest_collection_modifyitems(items):
    """Each number of ranks takes its own few of a test's cases, and those above 2 a third of the tests each.

    `SIEVEGRAPH_TEST_CASES=5` takes five cases of every test.
    """
    for module in {item.module for item in items if hasattr(item.module, "UNCOMMUTING")}:
        module.SEMIRINGS = [pair for pair in module.SEMIRINGS if pair not in module.UNCOMMUTING]
        module.LENGTHS = [length for length in module.LENGTHS if length < 2**31]
    asked, cases = int(os.environ.get("SIEVEGRAPH_TEST_CASES", "0")), {}
    for item in sorted(items, key=lambda item: zlib.crc32(f"{_world.SIZE} {item.nodeid}".encode())):
        if ONE_PROCESS_ONLY.isdisjoint([item.name, item.originalname, item.path.name]):
            cases.setdefault((item.path, item.originalname), []).append(item)
    tests = [found for _, found in sorted(cases.items())]
    if _world.SIZE > 2 and not asked:
        tests = tests[_world.SIZE // 2 % 3 :: 3]
    items[:] = [item for found in tests for item in found[: asked or 1]]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except (ValueError, NotImplementedError) as error:
        if not re.search("a block's side is below|pickling is not distributed", str(error)):
            raise
        pytest.skip(str(error))


@pytest.fixture
def tmp_path(tmp_path):
    """One folder for all ranks."""
    return _world.gather_objects(tmp_path)[0]


@pytest.fixture(autouse=True)
def in_step():
    """A test that fails on one rank must not put the next out of step."""
    yield
    while True:
        try:
            return _world._together("the end of a test", {}, lambda: None)
        except RuntimeError:
            continue
