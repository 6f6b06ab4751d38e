"""What is saved comes back, and what is damaged is refused."""

import pickle
import resource
import signal
import subprocess
import sys
import warnings
from datetime import date, datetime, timedelta

import fuzz_files
import networkx as nx
import numpy as np
import pytest
import scipy.io
import sievegraph as sg
from samples import EDGES
from support import ROOT, as_dict, from_pairs, random_case, run_python

FIXTURES = ROOT / "tests/fixtures"
TEXTS = [
    "plain",
    "a,b;c\t",
    'say "hi"',
    "two\r\nlines",
    " padded ",
    "",
    "NA",
    "007",
    "=1+1",
    "<&>",
    "é😀",
    None,
]


def edge_set(graph, *names):
    rows = graph.edgeTable().select(["source", "target", *names]).to_pylist()
    ends = (lambda pair: pair) if isinstance(graph, sg.DiGraph) else sorted
    return sorted((*ends([row["source"], row["target"]]), *(row[name] for name in names)) for row in rows)


@pytest.mark.parametrize(
    "extension", ["sieve", "sieve.zst", "csv", "csv.gz", "tsv.bz2", "txt", "parquet", "arrow", "graphml"]
)
@pytest.mark.parametrize("seed", range(6))
def test_formats_that_keep_everything(seed, extension, tmp_path):
    graph, _ = random_case(seed)
    count = graph.nedge()
    cycle = lambda values: [values[at % len(values)] for at in range(count)]
    graph.setEAttr("note", cycle(TEXTS))
    graph.setEAttr("when", cycle([datetime(2020, 1, 2, 3, 4, 5, 6), None]))
    graph.setEAttr("day", cycle([date(1999, 12, 31)]))
    graph.setEAttr("span", cycle([timedelta(seconds=90.5), timedelta(-1), None]))
    graph.setEAttr("whole floats", cycle([2.0, -1e300, float("inf")]))
    own = {} if "sieve" in extension or extension == "graphml" else {"vertices": tmp_path / f"v.{extension}"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        graph.save(tmp_path / f"g.{extension}", **own)
        loaded = type(graph).load(tmp_path / f"g.{extension}", **own)
    assert loaded.edgeTable().to_pylist() == graph.edgeTable().to_pylist()
    assert loaded.vertexTable().to_pylist() == graph.vertexTable().to_pylist()


@pytest.mark.parametrize("extension", ["mtx", "mtx.gz", "gr", "graph", "e", "adj"])
@pytest.mark.parametrize("seed", range(6))
def test_formats_of_numbered_vertices(seed, extension, tmp_path):
    cls, rng = sg.DiGraph if seed % 2 and extension != "graph" else sg.Graph, np.random.default_rng(seed)
    pairs = [
        pair for pair in rng.integers(1, 30, (60, 2)).tolist() if pair[0] != pair[1] or extension != "graph"
    ]
    weights = (
        {} if extension == "adj" else {"weight": rng.integers(1, 9, len(pairs)) * (1 if seed < 3 else 0.1)}
    )
    graph = from_pairs(pairs, cls, range(1, 33), **weights)
    graph.save(tmp_path / f"g.{extension}")
    loaded = cls.load(tmp_path / f"g.{extension}")
    assert (edge_set(loaded, *weights), loaded.nvert()) == (edge_set(graph, *weights), 32)


def test_other_libraries_read_what_we_write(tmp_path):
    graph = from_pairs([("a", "<b>"), ("<b>", "c")], sg.DiGraph, weight=[1.5, 2], note=["x & y", None])
    graph.save(tmp_path / "g.graphml")
    assert nx.utils.graphs_equal(
        nx.DiGraph(nx.read_graphml(tmp_path / "g.graphml").edges(data=True)), graph.toNetworkX()
    )
    with pytest.warns(UserWarning, match="the edge column 'note', the ids"):
        graph.save(tmp_path / "g.mtx")
    assert (scipy.io.mmread(tmp_path / "g.mtx") != graph.toScipy(weight="weight")).nnz == 0
    nx.write_graphml(karate := nx.karate_club_graph(), tmp_path / "k.graphml")
    assert nx.utils.edges_equal(
        sg.Graph.load(tmp_path / "k.graphml").toNetworkX().edges(data=True), karate.edges(data=True)
    )
    assert edge_set(sg.Graph.fromScipy(nx.to_scipy_sparse_array(karate)), "weight") == edge_set(
        sg.Graph.fromNetworkX(karate), "weight"
    )


def test_formulas_can_be_defused(tmp_path):
    from_pairs([("=cmd()", "b")], sg.DiGraph, w=[-1]).save(tmp_path / "g.csv", escapeFormulas=True)
    assert (tmp_path / "g.csv").read_text() == 'source,target,w\n"\'=cmd()","b",-1\n'


@pytest.mark.parametrize("mmap", [False, True])
def test_version_1_always_opens(mmap):
    graph = sg.Graph.load(FIXTURES / "version1.sieve", mmap=mmap)
    assert graph.edgeTable() == EDGES
    assert graph.vertexTable().to_pydict() == {
        "id": [-4, 9, 77, 2**53 + 1],
        "name": [None, "nine", "alone", None],
    }
    assert as_dict(graph.where(edge=lambda e: e.flag).bfsLevels(9)) == {9: 0, -4: 1}
    assert sg.DiGraph.load(FIXTURES / "version1-text-ids.sieve", mmap=mmap).bfsTree(
        "b", dir="in"
    ).items() == [("b", "b"), ("é", "b")]


def test_released_pickles_always_open():
    graph, tree, edges, matrix = pickle.loads((FIXTURES / "version1.pickle").read_bytes())
    assert (graph.edgeTable()["w"].to_pylist(), tree["a"], edges["é", "b"], matrix[1, 2].w) == (
        [1, 2],
        "b",
        2.0,
        1,
    )


def test_any_change_to_a_sieve_file_is_noticed(tmp_path):
    whole, path = (FIXTURES / "version1-text-ids.sieve").read_bytes(), tmp_path / "g.sieve"
    changes = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(len(whole))]
    for at, changed in enumerate(
        [*changes, *(whole[:length] for length in range(0, len(whole), 37)), whole + b"\0"]
    ):
        path.write_bytes(changed)
        with pytest.raises(sg.FormatError):
            sg.DiGraph.load(path, mmap=at % 2)
    path.write_bytes(whole[:8] + b"\2" + whole[9:])
    with pytest.raises(sg.FormatError, match=r"version 2.*Upgrade"):
        sg.DiGraph.load(path)


def test_a_large_mapped_file_checks_a_column_when_it_is_read(tmp_path, monkeypatch):
    from sievegraph._files import sieve

    monkeypatch.setattr(sieve, "_CHECKED_AT_ONCE", 0)
    from_pairs([(1, 2)], good=[1], bad=[0.123]).save(path := tmp_path / "g.sieve")
    path.write_bytes(path.read_bytes().replace(np.float64(0.123).tobytes(), bytes(8)))
    graph = sg.Graph.load(path, mmap=True)
    graph.setEAttr("more", lambda e: e.good + 1)
    assert graph.where(edge=lambda e: e.good).bfsLevels(1)[2] == 1
    with pytest.raises(sg.FormatError, match="column 'bad' is damaged"):
        graph.addEFilter(lambda e: e.bad > 0)


@pytest.mark.parametrize("killed", [True, False], ids=["killed", "disk full"])
def test_a_writer_that_stops_part_way_leaves_the_old_file(tmp_path, killed):
    from_pairs([(1, 2)]).save(path := tmp_path / "g.sieve")
    # Past the size limit a write fails, or the signal kills the process outright.
    script = f"""if True:
        import resource, signal, sievegraph as sg
        signal.signal(signal.SIGXFSZ, signal.{"SIG_DFL" if killed else "SIG_IGN"})
        resource.setrlimit({resource.RLIMIT_CORE}, (0, 0))
        resource.setrlimit({resource.RLIMIT_FSIZE}, (500_000, 500_000))
        sg.Graph.generateRMAT(13).save({str(path)!r})"""
    assert subprocess.run([sys.executable, "-B", "-c", script], capture_output=True).returncode == (
        -signal.SIGXFSZ if killed else 1
    )
    assert sg.Graph.load(path).nedge() == 1
    assert len(list(tmp_path.iterdir())) == 1 + killed


def test_mutated_files_open_or_are_refused(tmp_path):
    opened, refused = fuzz_files.run(tmp_path, range(1500))
    assert min(opened, refused) > 100


def test_a_pickle_holds_what_is_visible():
    graph, _ = random_case(3)
    assert pickle.loads(pickle.dumps(graph)).edgeTable() == graph.edgeTable()
    assert (
        run_python(f"import pickle; print(pickle.loads({pickle.dumps(graph.degree())!r}).sum())")
        == f"{2 * graph.nedge()}\n"
    )


def test_parquet_ids_keep_their_type(tmp_path):
    from_pairs([("1", "2")]).save(tmp_path / "g.parquet")
    assert sg.Graph.load(tmp_path / "g.parquet").ids.tolist() == ["1", "2"]
