"""A function compiles wherever it was written."""

import importlib
import os
import subprocess
import sys

import nbformat
import pytest
import sievegraph as sg
from nbclient import NotebookClient
from sievegraph._jit import decompile
from support import ROOT, kept, rows_graph

SCRIPT = """\
import warnings, sievegraph as sg
warnings.simplefilter("error", sg.JitFallbackWarning)
G = sg.DiGraph.fromTable({"source": [1, 2, 3], "target": [2, 3, 1], "w": [1, 5, 9]})
def small(e, limit=7):
    doubled = e.w * 2
    if doubled > 2 * limit:
        return False
    return True

G.addEFilter(small)
G.addEFilter(lambda e: 2 < e.w <= 9 and e.w not in {4, 6} or e.w is None)
print("kept", G.nedge(), "compiled", G.explain().count("compiled"))
"""
# `make test` lists the other Pythons that it found, each with the wheel installed.
PYTHONS = [sys.executable, *os.environ.get("SIEVEGRAPH_TEST_PYTHONS", "").split()]


@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize("way", ["file", "-c", "stdin", "repl", "exec"])
def test_every_way_to_run_python(python, way, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    arguments = {
        "file": ["script.py"],
        "-c": ["-c", SCRIPT],
        "stdin": [],
        "repl": ["-i"],
        "exec": ["-c", f"exec({SCRIPT!r})"],
    }
    # No C compiler can be found, and the home folder cannot be written.
    bare = {**os.environ, "PATH": "", "HOME": "/proc"}
    done = subprocess.run(
        [python, *arguments[way]], input=SCRIPT, capture_output=True, text=True, cwd=tmp_path, env=bare
    )
    assert "kept 1 compiled 2" in done.stdout, done.stderr


@pytest.mark.parametrize("python", PYTHONS[1:])
@pytest.mark.parametrize(("fuzzer", "compiled"), [("fuzz_functions.py", 95), ("fuzz_walks.py", 88)])
def test_generated_functions_on_other_pythons(python, fuzzer, compiled):
    done = subprocess.run([python, ROOT / "tests" / fuzzer, "5000", "400"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.partition("%")[0]) > compiled


def test_ipython(tmp_path):
    command = [sys.executable, "-m", "IPython", "--ipython-dir", tmp_path, "-c", SCRIPT]
    assert "kept 1 compiled 2" in subprocess.run(command, capture_output=True, text=True).stdout


def test_notebook_cells():
    cells = [nbformat.v4.new_code_cell(cell) for cell in [*SCRIPT.split("\n\n"), "print(G.explain())"]]
    NotebookClient(nbformat.v4.new_notebook(cells=cells), timeout=60).execute()
    assert "kept 1 compiled 2" in cells[1].outputs[0].text
    assert "doubled = e.w * 2" in cells[2].outputs[0].text


@pytest.fixture
def graph():
    return rows_graph(w=[1, 2, 3], é=["(", ")", "lambda"])


def test_each_lambda_gets_its_own_text(graph):
    low, high, same_line = lambda e: e.w < 2, lambda e: (e.w > 2), lambda e: e.é == "(" or (e.é == "lambda")  # fmt: skip
    spread = lambda e: (  # a comment (with a bracket
        e.w > 1  # and another
        and not (e.w > 2 or e.é == "(")
    )
    nested = (lambda limit: lambda e, slack=(lambda: 0)(): e.w > limit + slack)(1)  # noqa: B008
    assert [kept(graph, f) for f in (low, high, same_line, spread, nested)] == [[0], [2], [0, 2], [1], [1, 2]]
    assert 'lambda e: e.é == "(" or (e.é == "lambda")' in graph.where(edge=same_line).explain()
    assert "# and another" in graph.where(edge=spread).explain()


@pytest.mark.parametrize(
    "text", ["lambda e: e.w > 1 and e.w < 3 or e.w == 9", "lambda e: (e.w > 2 or e.w < 2) and e.w != 7"]
)
def test_rebuilt_text_reads_like_the_original(graph, text):
    assert text in graph.where(edge=eval(text)).explain()


@pytest.mark.parametrize("edited", ["f = lambda e: e.w > 1\n", "f = lambda e: e.w > 2.0\n", "", "f = (\n"])
def test_an_edited_file_does_not_change_what_was_imported(graph, tmp_path, monkeypatch, edited):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "edited", raising=False)
    (tmp_path / "edited.py").write_text("f = lambda e: e.w > 2\n")
    function = importlib.import_module("edited").f
    (tmp_path / "edited.py").write_text(edited)
    assert kept(graph, function) == [2]


def test_unknown_bytecode_still_compiles_source(graph, monkeypatch):
    monkeypatch.setattr(decompile, "KNOWN_VERSIONS", set())
    assert kept(graph, lambda e: e.w >= 3) == [2]
    with pytest.warns(sg.JitFallbackWarning, match="bytecode is unknown"):
        assert kept(graph, eval("lambda e: e.w >= 2.5")) == [2]
