import json
import subprocess
import sys
from pathlib import Path

import pytest
from samples import NETAL
from sievegraph._cli import main
from sievegraph._graph500.run import Validator


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("example.gr").write_text("p sp 9 12\n" + "".join("a {} {} {}\n".format(*arc) for arc in NETAL))

    def run(*words, status=0):
        assert main(words) == status
        return "".join(capfd.readouterr())

    return run


def test_the_demo():
    printed = subprocess.check_output([Path(sys.executable).with_name("sievegraph"), "demo"], text=True)
    assert printed.count("compiled, vectorised") == 2
    assert "engineers are within" in printed


def test_rank_writes_csv(run):
    run(
        "rank",
        "example.gr",
        "--measure",
        "degree,stress",
        "--filter",
        "lambda e: e.weight < 3",
        "--largest",
        "-o",
        "out.csv",
    )
    assert Path("out.csv").read_text() == "id,degree,stress\n3,0.5,0.0\n4,0.5,0.0\n7,1.0,0.0\n"


def test_rank_writes_netals_file(run):
    lines = run(
        "rank",
        "example.gr",
        "--measure",
        "closeness,graph,exactBC,degree",
        "--weight",
        "weight",
        "--format",
        "netal",
    ).splitlines()
    assert lines[1:7] == [
        "p sp 9 12",
        "l closeness",
        "l graph",
        "l betweenness",
        "l degree",
        "L edge betweenness",
    ]
    assert [float(word) for word in lines[8].split()[1:]] == pytest.approx(
        [2, 1.05882, 0.380952, 2, 1], rel=1e-5
    )
    assert "e 1 3 1.83333333333" in run("rank", "example.gr", "--measure", "exactBC", "--format", "netal")


def test_info_and_convert(run):
    run("convert", "example.gr", "out.sieve", "--undirected", "--vertex-filter", "lambda v: v.id < 5")
    assert run("info", "out.sieve").startswith("Graph: 4 vertices, 3 edges\n")


def test_errors_are_a_message_that_names_the_option(run):
    Path("doubt.csv").write_text("src,dst,day\n1,2,03/04/2021\n")
    assert "--day-first or --no-day-first" in run("info", "doubt.csv", status=1)
    assert "No such file" in run("info", "absent.csv", status=1)
    assert "must be a lambda" in run("info", "example.gr", "--filter", "e.weight > 1", status=1)
    assert "^^^^^^^" in run("info", "example.gr", "--filter", "lambda e: e.wieght > 1", status=1)


def test_graph500(run, monkeypatch):
    assert (
        json.loads(run("graph500", "-s", "6", "--json", "--filter", "lambda e: e.time < 9000"))["validation"]
        == "passed"
    )
    honest = Validator.traversed
    monkeypatch.setattr(
        Validator,
        "traversed",
        lambda self, root, parents, *rest: honest(self, root, parents.clip(max=root), *rest),
    )
    assert "validation failed" in run("graph500", "-s", "6", status=1)


def test_rank_writes_the_table_that_the_name_shows(run):
    run("rank", "example.gr", "-o", "out.parquet")
    assert Path("out.parquet").read_bytes().startswith(b"PAR1")
