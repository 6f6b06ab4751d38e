"""Runs every example: in docstrings, in the manual, and in the notebooks."""

import doctest
import inspect
import re
import runpy

import matplotlib.pyplot as plt
import nbclient
import nbformat
import numpy as np
import pytest
import sievegraph as sg
from support import ROOT, SHARED, public_names

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def example_values(folder):
    edges = {
        "source": ["ann", "bob", "ann", "cy", "cy", "dee"],
        "target": ["bob", "cy", "cy", "dee", "eve", "eve"],
        "isPhoneCall": [True, True, False, True, True, False],
        "minutes": [30, 12, None, 8, 3, None],
    }
    people = {"id": ["ann", "bob", "cy", "dee", "eve"], "position": ["Engineer"] * 3 + ["Manager", "Sales"]}
    return {
        "sg": sg,
        "np": np,
        "folder": folder,
        "G": sg.DiGraph.fromTable(edges, vertices=people),
        "x": sg.Vec.fromNumpy([1.0, 2.5], indices=[0, 3]),
        "A": sg.Mat([0, 0, 1], [0, 2, 1], [1.0, 2.0, 3.0], (2, 3)),
    }


def run_examples(text, name, values):
    test, report = doctest.DocTestParser().get_doctest(text, values, name, None, 0), []
    doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append)
    assert not report, "".join(report)


@pytest.mark.parametrize("name", [name for name in public_names(sg) if not name.startswith("sr_")])
def test_docstring(name, tmp_path):
    text = inspect.getdoc(public_names(sg)[name]) or ""
    assert ">>>" in text
    run_examples(text, name, example_values(tmp_path))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, request):
    if page.name == "real-data.md":
        for name in ("enron", "copenhagen"):
            (tmp_path / name).symlink_to(request.getfixturevalue("data") / name)
    text = page.read_text()
    for link in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / link).exists()
    if page.name != "mpi.md":  # test_mpi.py runs that one
        (tmp_path / "page.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)))
        sessions = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.S))
        run_examples(sessions, page.name, runpy.run_path("page.py"))


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, monkeypatch):
    monkeypatch.setenv("SIEVEGRAPH_DATA", str(SHARED / "data"))
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells), "run make notebooks"
    strict = "import warnings, sievegraph; warnings.simplefilter('error', sievegraph.JitFallbackWarning)"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(strict))
    nbclient.execute(notebook, timeout=200)
    assert any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )
