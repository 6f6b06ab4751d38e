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
