"""What test_mpi.py runs under mpiexec: `on_ranks.py FOLDER CHECK...`. Each rank compares with one process."""

import contextlib
import gzip
import operator
import os
import random
import sys
import warnings
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import sievegraph as one
import sievegraph.mpi as sg
from column_kinds import IDS, KINDS, seen_by_functions
from sievegraph.mpi import _graph500, _groups, _machine, _storage, _world
from support import EDGE_FILTERS, SHARED, VERTEX_FILTERS, as_dict, assert_close, random_tables

RANK, SIZE = _world.RANK, _world.SIZE
warnings.simplefilter("error", sg.JitFallbackWarning)


def twins(seed, largest=150):
    """One filtered graph, spread and whole. The shares are uneven, and some are empty."""
    rng, kind = random.Random(seed), "Graph" if seed % 2 else "DiGraph"
    tables, shares = [pa.Table.from_pylist(rows) for rows in random_tables(seed, largest)], []
    for table in tables:
        cuts = [0, *sorted(rng.choice([0, rng.randint(0, len(table))]) for _ in range(SIZE - 1)), len(table)]
        shares.append(table[cuts[RANK] : cuts[RANK + 1]].to_pydict())
    spread = getattr(sg, kind).fromTable(shares[0], vertices=shares[1])
    whole = getattr(one, kind).fromTable(tables[0], vertices=tables[1])
    for edge, vertex in [(rng.choice(EDGE_FILTERS), rng.choice(VERTEX_FILTERS))][: seed % 3]:
        spread, whole = spread.where(edge, vertex), whole.where(edge, vertex)
    return spread, whole


def assert_same_graph(spread, whole):
    assert (spread.nvert(), spread.nedge()) == (whole.nvert(), whole.nedge())
    assert spread.edgeTable().to_pylist() == whole.edgeTable().to_pylist()
    assert spread.vertexTable().to_pylist() == whole.vertexTable().to_pylist()


def assert_same_answers(spread, whole, weight):
    assert_same_graph(spread, whole)
    assert spread.connComp().items() == whole.connComp().items()
    assert spread.MIS(seed=3).items() == whole.MIS(seed=3).items()
    if not whole.nvert():
        return
    root = whole.degree().argmax()
    assert np.array_equal(spread.connComp().copy().keep(lambda _: True), whole.connComp())
    ones = sg.Vec.ones(len(whole.ids)).sparse()
    assert ones.eWiseApply(other=spread.degree(), op=operator.mul).items() == whole.degree().items()
    assert spread.degree().top(3) == whole.degree().top(3)
    for dir in ("out", "in", "all"):
        assert spread.degree(dir).items() == whole.degree(dir).items()
        assert spread.bfsLevels(root, dir=dir).items() == whole.bfsLevels(root, dir=dir).items()
        assert whole.isBfsTree(root, spread.bfsTree(root, dir=dir).gather(), dir=dir)
    for call in (
        lambda graph: graph.shortestPaths(root, weight=weight),
        lambda graph: graph.rank(
            "pagerank", weight=weight, personalization={root: 1}, iterations=3, dir="out"
        ),
        lambda graph: graph.rank("pagerank", alpha=0.4),
        lambda graph: graph.rank("approxBC", sample=3, seed=5),
    ):
        assert_close(call(spread), call(whole).items(), 1e-8)


def graphs(_):
    for seed in range(SIZE * 10, SIZE * 10 + 4):
        assert_same_answers(*twins(seed), "x")
    assert_same_answers(*twins(3, largest=2), lambda e: e.w + e.source.age)
    assert_same_graph(sg.Graph(), one.Graph())
    _storage.BATCH, _world.MESSAGE_LIMIT = 3000, 300
    pair = sg.Graph.generateRMAT(11, 4, seed=2), one.Graph.generateRMAT(11, 4, seed=2)
    assert_same_answers(*pair, lambda e: (e.source.id + e.target.id) % 5)
    _world.MESSAGE_LIMIT = 1 << 30
    for graph in pair:
        graph.setVAttr("contacts", graph.degree())
        graph.setEAttr("kind", lambda e: "hub" if e.source.contacts > 30 else "plain")
        graph.addEFilter(lambda e: e.kind == "hub")
        graph.addVFilter(lambda v: v.contacts > 1)
        graph.delEFilter()
    assert_same_graph(pair[0].copy(), pair[1])
    assert_same_graph(pair[0].gather(), pair[1])


def enron(_):
    folder = SHARED / "data/enron"
    pair = [
        module.DiGraph.load(folder / "edges.csv", "src", "dst", folder / "vertices.csv").where(
            lambda e: e.reciptype == "to" and e.time >= datetime(2001, 1, 1),
            lambda v: v.title in ("Trader", "Manager", "Vice President"),
        )
        for module in (sg, one)
    ]
    assert_same_answers(*pair, lambda e: e.time.month)


def algebra(_):
    rng = np.random.default_rng(SIZE)

    def matrices(height, width):
        entries = rng.integers(0, height, 400), rng.integers(0, width, 400), rng.integers(-5, 9, 400)
        return sg.Mat(*(part[RANK::SIZE] for part in entries), (height, width)), one.Mat(
            *entries, (height, width)
        )

    def results(module, a, b, mask, graph):
        x = module.Vec.range(90).keep(lambda i: i % 3).applyInd(lambda x, i: x * i - 7)
        gate, tropical = module.Vec.range(40).keep(lambda i: i % 2), module.sr(min, lambda a, x: a + 2 * x)
        y = x.copy()
        y[3], y[4] = 99, None
        yield from (a @ x, a.SpMV(x, tropical, gate), a.SpMV(x, tropical, gate, True), y, x + y, x * 2, -x)
        yield from (a @ b, a.SpGEMM(b, tropical, mask), a.transpose(), a.keep(lambda v: v > 2) + a)
        yield from (a.reduce(max, dir="row"), a.reduce(operator.add, dir="column", init=1), a.reduce(min))
        yield a.eWiseApply(a.applyInd(lambda v, i, j: i - j), lambda p, q: p * q)
        yield from (x.sum(), x.argmax(), x.mean(), x[4], x.nnn(), a.nnn())
        yield from (
            x.apply(lambda v: v + random.random(), seed=4),
            a.apply(lambda v: random.random(), seed=4),
        )
        yield graph.e.SpMV(
            graph.v.apply(lambda v: v.age), module.sr(max, lambda e, age: (age + e.w, e.source.age))
        )
        with module.interpreted():
            yield x.apply(lambda v: v if v > 7000 else v / 2)

    def plain(result):
        result = result.gather() if hasattr(result, "gather") else result
        return (
            [list(part) for part in result.toVec()]
            if isinstance(result, one.Mat)
            else (result.items() if isinstance(result, one.Vec) else result)
        )

    for seed in (1, 2):
        inputs = zip(matrices(40, 90), matrices(90, 300), matrices(40, 300), twins(seed), strict=True)
        spread, whole = (
            list(results(module, *given)) for module, given in zip((sg, one), inputs, strict=True)
        )
        for at, (ours, expected) in enumerate(zip(spread, whole, strict=True)):
            assert plain(ours) == plain(expected), at


def written(path, data):
    if sg.master():
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
    _world.total(0)
    return path


def files(folder):
    rows = [f'{at},{at * 7 % 50},"two\nlines, ""{at}""",{at},{at}' for at in range(60)]
    text = "\n".join(["source,target,note,size,code", *rows, "7,x9,last,0.5,A1", ""])
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.Table.from_pylist(random_tables(5)[0]), sink, row_group_size=7)
    pairs = "".join(f"{a} {b} 2.5\n{b} {a} 2.5\n" for a, b in zip(range(1, 9), range(11, 19), strict=True))
    for name, data in {
        "quoted.csv": text,
        "marked.csv": b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(),
        "packed.csv.gz": gzip.compress(text.encode()),
        "widening.csv": "source,target,at,size\n"
        + "1,2,2020-01-01,9007199254740993\n" * 9
        + "2,3,2020-01-01 10:00:00,0.5\n",
        "contacts.txt": "".join(f"{20 * at} {1000 + at % 31} {1000 + at * at % 37}\n" for at in range(300)),
        "counted.txt": "40 30\n" + "".join(f"{at} {at + 1}\n" for at in range(30)),
        "dicts.txt": "1 2 {'w': 3}\n2 3 {'w': 4}\n",
        "plain.txt": "# two edges\n1 2\n2 3",
        "groups.parquet": sink.getvalue().to_pybytes(),
        "pairs.mtx": f"%%MatrixMarket matrix coordinate real general\n% note\n20 20 16\n{pairs}",
    }.items():
        path = written(folder / name, data)
        for kind in ("Graph", "DiGraph"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                assert_same_graph(getattr(sg, kind).load(path), getattr(one, kind).load(path))
    people = written(folder / "people.csv", "age,who\n31,1\n42,2\n53,3\n")
    assert_same_graph(*(module.Graph.load(folder / "plain.txt", vertices=people) for module in (sg, one)))
    spread, whole = twins(4)
    for name in ("out.csv", "out.parquet"):
        spread.save(folder / name, vertices=folder / f"people-{name}")
        assert_same_graph(one.DiGraph.load(folder / name, vertices=folder / f"people-{name}"), whole)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        spread.save(folder / "out.mtx", weight="w")
    assert (one.Mat.load(folder / "out.mtx").toScipy() != whole.copy().toScipy(weight="w")).nnz == 0


def faults(folder):
    graph = sg.DiGraph.generateRMAT(7)
    with pytest.raises(ZeroDivisionError, match="vertex 77"):
        graph.addVFilter(lambda v: 1 // (v.id - 77))
    with pytest.raises(sg.FormatError, match="line 92"):
        sg.Graph.load(written(folder / "gap.csv", "source,target\n" + "1,2\n" * 90 + "3,\n4,5\n"))
    with pytest.raises(sg.FormatError, match="promises 3 entries"):
        sg.Graph.load(
            written(folder / "cut.mtx", "%%MatrixMarket matrix coordinate pattern general\n5 5 3\n1 2\n")
        )
    with pytest.raises(FileNotFoundError):
        graph.save(folder / "nowhere/edges.csv", vertices=folder / "people.csv")
    with pytest.raises(AttributeError, match="no column 'target'"):
        sg.Graph.fromTable({"source": [1]} | ({} if RANK == SIZE - 1 else {"target": [2]}))
    degrees = graph.degree()
    with warnings.catch_warnings(), pytest.raises(RuntimeError, match="cannot call it for each element"):
        warnings.simplefilter("ignore", sg.JitFallbackWarning)
        graph.addVFilter(lambda v: v.id < 3 and degrees[v.id] > 1)
    with pytest.raises(KeyError, match="888"):
        graph.setVAttr("chosen", {1: True, 888: True})
    with pytest.raises(KeyError, match="999"):
        graph.bfsTree(999)
    with pytest.raises(NotImplementedError, match=r"G\.gather\(\)"):
        graph.rank("subgraph")
    for call in (
        lambda: graph.addVFilter(lambda v: v.id == 3 and v.outEdges),
        lambda: graph.setEAttr("repaid", lambda e: e.source in e.target.neighbors),
        lambda: graph.rank("pagerank", weight=lambda e: len(e.source.inEdges)),
    ):
        with pytest.raises(NotImplementedError, match=r"cannot walk .* under MPI"):
            call()
    assert as_dict(graph.vector(lambda v: sum(k for k in range(v.id)))) == {
        v: sum(range(v)) for v in range(128)
    }
    if SIZE > 1:
        with pytest.raises(RuntimeError, match="every rank must make the same calls"):
            graph.degree() if RANK else graph.MIS()
    assert as_dict(graph.degree()) == as_dict(one.DiGraph.generateRMAT(7).degree())


def agreement(_):
    graph, other = sg.Graph.generateRMAT(6), sg.Graph.generateRMAT(6, seed=1)
    least, settings, names = RANK, SimpleNamespace(least=RANK), {"to", "cc", "bcc", 3, 5}
    for call, cause in {
        lambda: graph.where(
            lambda e: e.source.id > least
        ): "least, which edge captures, is 0 on rank 0 and 1 on rank 1",
        lambda: graph.where(lambda e: e.source.id > settings.least): "settings, which edge captures",
        lambda: graph.bfsTree(RANK): "root is 0 on rank 0 and 1",
        lambda: graph.rank("pagerank", personalization={1: 1, 2: 1 + RANK}): "personalization",
        lambda: graph.setVAttr("x", np.arange(64) * RANK): "values is an array",
        lambda: (other if RANK else graph).degree(): "the object is the Graph made at call",
    }.items():
        with pytest.raises(RuntimeError, match=cause) if SIZE > 1 else contextlib.nullcontext():
            call()
    # Neither the order of a set nor the spelling of a default is a difference.
    assert graph.where(vertex=lambda v: v.id in names).nvert() == 2
    assert (graph.degree("all") if RANK else graph.degree()).sum() == 2048
    assert len(set(_world.gather_objects(tuple(graph.MIS(seed=None).items())))) == 1


def shipping(_):
    graph = sg.Graph.generateRMAT(8)
    for name in "abc":
        graph.setVAttr(name, lambda v: v.id % 7)
    calls = _world.traffic()["reductions"]
    graph.bfsLevels(0)
    assert _world.traffic()["reductions"] - calls <= 4 + graph.bfsLevels(0).max() + 2
    assert graph.where(lambda e: e.source.b > 3).nedge() == sum(
        id % 7 > 3 for id in graph.edgeTable()["source"].to_pylist()
    )
    assert list(graph._storage.shipped) == ["b"]


def spellings(folder):
    """A cell's meaning comes from the whole column, whichever rank reads it."""
    columns = [
        ("US", "NA", "NA"),
        ("25/03/2021", "04/03/2021", "05/03/2021"),
        ("25/03/2021", "04/03/2021", "03/25/2021"),
        ("007", "12", "13"),
        ("1,5", "1,500", "2,250"),
        ("word", "-", "3"),
        ("2", "-", ""),
        ("yes", "no", "none"),
        ("2021-03-04 10:00:00+01:00", "2021-03-04 10:00:00", "2021-03-04"),
        ("18446744073709551615", "5", "6"),
    ]

    def read(module, path):
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                return module.DiGraph.load(path).edgeTable().to_pylist()
        except sg.FormatError as error:
            return "dayFirst" in str(error)

    for at, (first, most, last) in enumerate(columns):
        rows = [f"{row};{row + 1};{cell}\n" for row, cell in enumerate([first] * 2 + [most] * 57 + [last])]
        path = written(folder / f"spelt{at}.csv", "source;target;x\n" + "".join(rows))
        assert read(sg, path) == read(one, path), first


def machines(folder):
    """Each rank's folder stands for its machine's disk."""
    (own := folder / f"machine{RANK}").mkdir()
    (own / "differs.csv").write_text(f"source,target\n1,{2 + RANK // max(SIZE - 1, 1)}\n")
    if not RANK:
        (own / "lacking.csv").write_text("source,target\n1,2\n")
    for name, error in [("differs.csv", sg.FormatError), ("lacking.csv", FileNotFoundError)][
        : 2 * (SIZE > 1)
    ]:
        with pytest.raises(error, match="same file at that path on every machine"):
            sg.Graph.load(own / name)
    for part in range(8 * (not RANK)):
        pyarrow.parquet.write_table(
            pa.table({"source": [part] * 5, "target": range(5)}), folder / f"part{part}.parquet"
        )
    _world.check()
    reads, read = [], pyarrow.parquet.ParquetFile.read_row_groups
    with mock.patch.object(
        pyarrow.parquet.ParquetFile,
        "read_row_groups",
        lambda file, groups: reads.extend(groups) or read(file, groups),
    ):
        spread = sg.DiGraph.load(folder / "part*.parquet")
    assert len(reads) == len(_groups.share_of(8))
    assert_same_graph(spread, one.DiGraph.load(folder / "part*.parquet"))
    assert _machine.cores_for({0, 1, 2, 3}, [{0, 1, 2, 3}, {4, 5, 6, 7}], 4) == 4
    assert _machine.cores_for(set(range(8)), [set(range(8))] * 2, 8) == 4
    assert _machine.cores_for(set(range(64)), [set(range(64))] * 2, 6) == 3
    assert one._native.memory_limit() <= os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE") / SIZE
    # Ranks with like ids must still cut them into even runs.
    picks = np.sort(
        np.concatenate([_groups.sampled(10**6, 1024 * 10**6, rank, 1024) for rank in range(1024)])
    )
    assert np.diff(picks[:: len(picks) // 1024]).max() < 1.1 * 10**6 / 1024


def distances(_):
    pair = [
        module.DiGraph.generateER(400, 1500, seed=SIZE).where(vertex=lambda v: v.id % 9)
        for module in (sg, one)
    ]
    weight = lambda e: (e.source.id * e.target.id) % 11 + e.source.id % 5 - e.target.id % 5
    expected = pair[1].allPairs(weight=weight)
    for replicas in (count for count in range(1, 5) if SIZE % count == 0):
        found = pair[0].allPairs(weight=weight, replicas=replicas)
        assert _world.total(found._block.size) == pair[1].nvert() ** 2
        assert np.array_equal(found, expected)
    for key in (3, (5, 7), (slice(300, 20, -7), [4, 2, 4]), (..., -1), ([1, 2], [70, 300])):
        assert np.array_equal(found[key], expected[key])
    with pytest.raises(ValueError, match="replicas must divide"):
        pair[0].allPairs(replicas=7)


def shapes(folder):
    for name, *arguments in [("generateER", 50, 7001), ("generate2DTorus", 5), ("generate3DTorus", 3)]:
        for kind in ("Graph", "DiGraph"):
            assert_same_graph(*(getattr(getattr(module, kind), name)(*arguments) for module in (sg, one)))
    pair = [
        module.Graph.fromNetworkX(nx.les_miserables_graph()).where(lambda e: e.weight >= 3)
        for module in (sg, one)
    ]
    pictures = [
        graph.draw(size=graph.rank("exactBC"), color=graph.connComp(), showHidden=True, limit=30)
        for graph in pair
    ]
    assert pictures[0].get_title("left") == pictures[1].get_title("left")
    assert np.allclose(*(picture.collections[3].get_offsets() for picture in pictures))
    assert pair[0].draw(limit=3).get_title("left") == pair[1].draw(limit=3).get_title("left")
    assert not pair[0].draw(label=False).texts
    pair[0].save(folder / "whole.sieve")
    assert_same_graph(sg.Graph.load(folder / "whole.sieve"), pair[1])


def column_kinds(_):
    """Each row starts on another rank, so the ranks' own types differ."""
    rows = [at for at in range(4) if at % SIZE == RANK]
    for name, kind in KINDS.items():
        given, expected = kind if isinstance(kind, tuple) else [kind] * 2
        share = (
            given.take(pa.array(rows, pa.int8()))
            if name in ("map", "unsigned")
            else [expected[at] for at in rows]
        )
        ids = [IDS[at] for at in rows]
        spread = sg.DiGraph.fromTable(
            {"source": ids, "target": ids, "x": share}, vertices={"id": ids, "x": share}
        )
        spread = spread.withEdges({"source": ids, "target": ids, "x": share}).mergeEdges(x=("x", "last"))
        for found in seen_by_functions(spread.gather()):
            assert found == expected, (name, found)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert spread.where(lambda e: e.x is not None and e.x == e.target.x).nedge() == sum(
                value is not None for value in expected
            ), name
    amounts = [Decimal("0.1"), Decimal("-1e25"), Decimal("0.007"), Decimal("90071992547409.93")]
    spread = sg.DiGraph.fromTable(
        {"source": [at % 2 for at in rows], "target": [0] * len(rows), "x": [amounts[at] for at in rows]}
    )
    for summed in (spread.mergeEdges(weight=("x", "sum")), spread.contract("id", weight="x")):
        sums = summed.edgeTable().sort_by("source")["weight"].to_pylist()
        assert sums == [sum(amounts[::2]), sum(amounts[1::2])]


def validator(_):
    keys = sg.Graph.generateRMAT(3)._storage.keys
    tuples = np.array([(0, 1), (1, 2), (0, 3), (3, 2), (2, 4), (6, 7)])[_groups.share_of(6)]
    judge = _graph500.Validator(keys.layout, *tuples.T)

    def traversed(parents):
        return judge.traversed(0, np.array(parents)[keys.layout.numbers])

    assert traversed([0, 0, 1, 0, 2, -1, -1, -1]) == 5
    for rule, parents in {
        1: [0, 2, 1, 0, 2, -1, -1, -1],
        3: [0, 0, 1, 2, 2, -1, -1, -1],
        4: [0, 0, 1, 0, -1, -1, -1, -1],
        5: [0, 0, 1, 0, 1, -1, -1, -1],
    }.items():
        with pytest.raises(RuntimeError, match=f"rule {rule}"):
            traversed(parents)


if __name__ == "__main__":
    for name in sys.argv[2:]:
        globals()[name](Path(sys.argv[1]))
        sg.p(name, "passed")
