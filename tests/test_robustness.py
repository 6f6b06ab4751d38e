"""No call aborts, hangs or loses a write, whatever happens around it."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sievegraph as sg
from sievegraph._local import assignment
from sievegraph._local.entries import Entries
from support import ROOT, run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


@pytest.mark.parametrize("stress", ["memory", "interrupts", "forks"])
def test_every_public_call(stress):
    script = f"import walk_interface; walk_interface.main({stress!r}); print('walked')"
    assert run_python(script, cwd=ROOT / "tests", timeout=400).endswith("walked\n")


def containers():
    yield sg.Vec.zeros(9), 5, 6, (Entries, "overlaid"), lambda x: x.sum()
    yield sg.Mat([0], [0], 0.0, (9, 9)), (5, 5), (6, 6), (assignment, "one_by_one"), lambda A: A.reduce(max)


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_a_failed_read_keeps_assignments(error, monkeypatch):
    def fail(*_):
        raise error

    for container, key, _, step, read in containers():
        container[key] = 1.0
        with monkeypatch.context() as patch, pytest.raises(error):
            patch.setattr(*step, fail)
            read(container)
        assert (container[key], read(container)) == (1, 1)


def test_an_assignment_in_the_middle_of_a_read_is_kept(monkeypatch):
    for container, first, second, step, read in containers():
        container[first], merge = 1.0, getattr(*step)

        def with_a_writer(*arguments):
            container[second] = 2.0
            return merge(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(*step, with_a_writer)
            read(container)
        read(container)
        assert (container[first], container[second]) == (1, 2)


def test_racing_readers_all_see_an_assignment():
    x = sg.Vec.zeros(1_000_000)
    with ThreadPoolExecutor(4) as pool:
        for count in range(1, 9):
            x[count] = 1.0
            assert list(pool.map(lambda _: x.sum(), range(4))) == [count] * 4


@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_estimates_know_ulimit(limit):
    script = f"""
        import resource, sievegraph as sg
        resource.setrlimit(resource.{limit}, (3 << 30, -1))
        print(sg._native.memory_limit() <= 3 << 30)
    """
    assert run_python(script) == "True\n"


def test_a_fork_waits_for_another_threads_import(tmp_path):
    (tmp_path / "slow.py").write_text("import time; time.sleep(0.5)")
    script = """
        import os, signal, sys, threading, sievegraph
        threading.Thread(target=__import__, args=["slow"]).start()
        while "slow" not in sys.modules: pass
        if not os.fork():
            signal.alarm(20)
            import slow
            os._exit(0)
        print(os.wait()[1])
    """
    assert run_python(script, cwd=tmp_path) == "0\n"


def test_a_fork_beside_dense_algebra_stops_neither_side():
    script = """
        import os, threading, sievegraph as sg
        graph = sg.Graph.generate2DTorus(15)
        expected, ranked = graph.rank("subgraph").max(), []
        thread = threading.Thread(target=lambda: ranked.extend(graph.rank("subgraph").max() for _ in range(20)))
        thread.start()
        while thread.is_alive():
            if not os.fork():
                os._exit(0)
            os.wait()
        print(ranked == [expected] * 20)
    """
    assert run_python(script, timeout=100) == "True\n"


def test_overlapping_graph500_runs_leave_no_thread_pinned():
    before = os.sched_getaffinity(0)
    other = threading.Timer(0.02, sg.graph500, [6], {"kernels": "bfs"})
    other.start()
    sg.graph500(13)
    other.join()
    assert os.sched_getaffinity(0) == before
