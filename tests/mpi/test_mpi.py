import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys

import pytest
import sievegraph as sg
from support import ROOT, run_python


@pytest.fixture(scope="module")
def mpiexec():
    found = shutil.which("mpiexec", path=f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}")
    if not found or not importlib.util.find_spec("_sievegraph_mpi"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "MPI is not installed: run make test"
        )

    def run(ranks, *arguments):
        launcher = [found, "-n", str(ranks)] if ranks else []
        command = [*launcher, sys.executable, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=300)

    return run


@pytest.mark.parametrize("ranks", [None, 2, 3, 4, 5, 6])
def test_the_answers_of_one_process(mpiexec, ranks, tmp_path, data):
    checks = ["graphs", "enron", "algebra", "files", "faults", "validator"]
    done = mpiexec(ranks, ROOT / "tests/on_ranks.py", tmp_path, *checks)
    assert done.stdout.splitlines() == [f"{name} passed" for name in checks], done.stderr


@pytest.mark.parametrize("ranks", [None, 3, 4])
def test_what_only_several_ranks_can_get_wrong(mpiexec, ranks, tmp_path):
    checks = ["agreement", "shipping", "spellings", "machines", "distances", "shapes", "column_kinds"]
    done = mpiexec(ranks, ROOT / "tests/on_ranks.py", tmp_path, *checks)
    assert done.stdout.splitlines() == [f"{name} passed" for name in checks], done.stderr


@pytest.mark.parametrize("ranks", [1, 2, 3, 4, 6])
def test_the_tests_of_one_process(mpiexec, ranks, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    folders = [ROOT / "tests" / name for name in ("graph", "measures", "linear")]
    done = mpiexec(ranks, "-m", "pytest", "-p", "as_ranks", "-p", "no:cacheprovider", "-qx", *folders)
    assert done.returncode == 0 and len(re.findall(r"\d\d passed", done.stdout)) == ranks, done.stdout[-9000:]


def test_ctrl_c_at_any_moment_leaves_the_ranks_in_step(mpiexec):
    script = """
import os, random, signal, sievegraph.mpi as sg
G = sg.Graph.generateRMAT(9)
expected, own = G.degree().sum(), random.Random(os.getpid())
signal.signal(signal.SIGALRM, signal.default_int_handler)
for attempt in range(25):
    try:
        signal.setitimer(signal.ITIMER_REAL, own.uniform(0.005, 0.03))
        while True:
            G.where(lambda e: e.source.id % 3).connComp().max(), G.rank("pagerank", iterations=5)
    except (KeyboardInterrupt, RuntimeError):
        pass
    while True:
        try:
            signal.setitimer(signal.ITIMER_REAL, 0)
            sg.Graph.generateRMAT(attempt % 3).nedge()
            break
        except (KeyboardInterrupt, RuntimeError):
            pass
    assert G.degree().sum() == expected
sg.p("in step")
# CPython exits by SIGINT if an interrupt left an eval() of text, even a caught one, unless another has run since.
eval("0")
"""
    done = mpiexec(3, "-c", script)
    assert (done.returncode, done.stdout) == (0, "in step\n"), done.stderr


@pytest.mark.parametrize(
    ("level", "outcome"), [("multiple", "64"), ("funneled", "MPI was started for one thread")]
)
def test_threads_and_an_early_end_of_mpi(mpiexec, level, outcome):
    script = f"""
import concurrent.futures, mpi4py
mpi4py.rc.thread_level = {level!r}
from mpi4py import MPI
import sievegraph.mpi as sg
G = sg.Graph.generateRMAT(6)
with concurrent.futures.ThreadPoolExecutor(2) as pool:
    count = pool.submit(lambda: G.degree().nnn())
    sg.p(count.exception() or count.result())
    for root, found in [(root, pool.submit(lambda root: G.bfsLevels(root)[root], root)) for root in range(12)]:
        assert isinstance(found.exception(), RuntimeError) or found.result() == 0
"""
    done = mpiexec(2, "-c", script)
    assert done.returncode == 0 and done.stdout.startswith(outcome), done.stderr
    ending = "G = sg.Graph.generateRMAT(3); MPI.Finalize()\ntry: G.degree()\nexcept RuntimeError as error: sg.p(error)"
    done = mpiexec(2, "-c", f"from mpi4py import MPI; import sievegraph.mpi as sg; {ending}")
    assert done.returncode == 0 and "MPI has been finalised" in done.stdout, done.stderr


def test_graph500(mpiexec):
    arguments = ["graph500", "--mpi", "-s", 7, "--json", "--filter", "lambda e: e.time < 5000"]
    done = mpiexec(4, "-m", "sievegraph", *arguments)
    assert done.returncode == 0, done.stderr
    spread, whole = json.loads(done.stdout), sg.graph500(7, filter=lambda e: e.time < 5000)
    assert (spread["validation"], spread["NBFS"], spread["grid"]) == ("passed", 64, "2 x 2")
    for field in ("filter_kept", "bfs_max_nedge", "sssp_max_nedge"):
        assert spread[field] == whole[field]


@pytest.mark.parametrize(
    ("fault", "message"),
    [("1 / 0", "ZeroDivisionError"), ("raise SystemExit", "rank 0 is at the end of the script")],
)
def test_one_rank_cannot_leave_the_others_waiting(mpiexec, fault, message):
    done = mpiexec(3, "-c", f"import sievegraph.mpi as sg\nif sg.master(): {fault}\nsg.Graph.generateRMAT(5)")
    assert done.returncode != 0 and "Traceback" in done.stderr and message in done.stderr


@pytest.mark.parametrize("imports", ["from mpi4py import MPI; {}", "{}; from mpi4py import MPI"])
def test_beside_mpi4py(mpiexec, imports):
    script = "; sg.p(MPI.COMM_WORLD.allreduce(sg.Graph.generateRMAT(4).nedge()))"
    done = mpiexec(2, "-c", imports.format("import sievegraph.mpi as sg") + script)
    assert (done.returncode, done.stdout) == (0, "512\n"), done.stderr


def test_without_the_mpi_wheel():
    script = """
        import sys
        sys.modules["_sievegraph_mpi"] = None
        try:
            import sievegraph.mpi
        except ImportError as error:
            print(error)
    """
    assert "pip install ./rust/mpi" in run_python(script)


def test_the_manual(mpiexec, tmp_path):
    (script := tmp_path / "script.py").write_text(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/mpi.md").read_text(), re.S)[1]
    )
    assert mpiexec(3, script).stdout == mpiexec(None, script).stdout != ""


def test_docstrings(mpiexec):
    script = """
        import doctest, sievegraph.mpi as sg
        values = {"sg": sg, "G": sg.Graph.fromTable({"source": [1, 3, 5], "target": [2, 4, 1]})}
        for name in ("DiGraph", "Graph", "Mat", "Vec", "graph500", "master", "p"):
            test = doctest.DocTestParser().get_doctest(getattr(sg, name).__doc__, values, name, None, 0)
            assert test.examples and not doctest.DocTestRunner().run(test).failed, name
        print(sg.Graph.degree.__doc__)
    """
    assert "visible edges" in run_python(script)
