"""What test_mpi.py runs under mpiexec: `on_ranks.py FOLDER CHECK...`. Each rank compares with one process."""

import gzip
import operator
import random
import sys
import warnings
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import sievegraph as one
import sievegraph.mpi as sg
from sievegraph.mpi import _graph500, _groups, _storage, _world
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
        graph.triangles()
    if SIZE > 1:
        with pytest.raises(RuntimeError, match="every rank must make the same calls"):
            graph.degree() if RANK else graph.MIS()
    assert as_dict(graph.degree()) == as_dict(one.DiGraph.generateRMAT(7).degree())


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
