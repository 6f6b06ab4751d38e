import itertools
import os

import pytest
from sievegraph import _native
from support import SHARED

ISAS = ["portable", "avx2", "avx512"]


def pytest_collection_modifyitems(items):
    """The longest go first, so that no worker is left with them at the end."""
    items.sort(key=lambda item: item.path.name != "test_robustness.py")


@pytest.fixture(scope="session")
def data():
    if not (SHARED / "data").is_dir():
        outcome = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        outcome(f"the reference data is not at {SHARED}; set SIEVEGRAPH_SHARED")
    return SHARED / "data"


@pytest.fixture(params=ISAS)
def isa(request):
    if _native.limit_isa(request.param) != request.param:
        pytest.skip(f"this processor has no {request.param}")
    yield request.param
    _native.limit_isa("best")


@pytest.fixture(
    params=[
        ("auto", "auto"),
        *itertools.product(["masked", "compacted", "ordered", "narrow", "sifted"], ["push", "pull"]),
    ],
    ids="-".join,
)
def kernel_path(request):
    """Forces one form of the graph and one kind of step, in tasks so small that every loop is threaded."""
    _native.force_path(*request.param, True)
    yield request.param
    _native.force_path("auto", "auto", False)


@pytest.fixture(params=[2, 4])
def numa_nodes(request):
    """Pretends to have this many, with five threads among them."""
    threads = _native.threads()
    _native.set_threads(5)
    assert _native.pretend_nodes(request.param) == request.param
    yield request.param
    _native.pretend_nodes(0)
    _native.set_threads(threads)


@pytest.fixture(params=[False, True], ids=["serial", "threaded"])
def threading_mode(request):
    _native.force_path("auto", "auto", request.param)
    yield request.param
    _native.force_path("auto", "auto", False)
