"""Reading files of every format, and searching a mapped one."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import THREADS, compare, figure, heading, main, median, once, paired, status


def written(folder, millions):
    """A CSV of calls among a sixteenth as many people."""
    import pyarrow as pa
    import pyarrow.csv

    rng, path, people = np.random.default_rng(0), Path(folder) / f"{millions}.csv", millions * 62_500
    with path.open("wb") as file:
        for at in range(millions):
            ends = (people * rng.random((2, 10**6)) ** 2).astype(np.int32)
            table = pa.table(
                {"source": ends[0], "target": ends[1], "seconds": rng.integers(0, 10_000, 10**6)}
            )
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=not at))
    return path


def in_new_process(job, path):
    done = subprocess.run(
        [sys.executable, __file__, "--job", job.__name__, path], stdout=subprocess.PIPE, check=True
    )
    return map(float, done.stdout.split())


def opening():
    import pyarrow.csv
    import sievegraph as sg

    heading("A CSV of 10 million edges")
    pyarrow.set_cpu_count(THREADS)
    with tempfile.TemporaryDirectory() as folder:
        path = written(folder, 10)
        ours, theirs = paired(sg.DiGraph.load, pyarrow.csv.read_csv, [path] * 6)
        compare("CSV to graph", ours, "pyarrow's read alone", theirs, 1 / 3)
        sg.DiGraph.load(path).save(stored := path.with_suffix(".sieve"))
        ours, theirs = paired(lambda _: sg.DiGraph.load(stored), lambda _: sg.DiGraph.load(path), range(6))
        compare(".sieve to graph", ours, "the CSV", theirs, 5)


def checking():
    import pyarrow as pa
    import pyarrow.csv
    import sievegraph as sg
    from sievegraph._files import choosing

    heading("10 million rows without a header: the share of loading that goes to choosing the ends")
    choose, spent = choosing.ends, []

    def timed(heading, keys, witness, path):
        # Integers are parsed once, whether or not anything is checked.
        for at in range(3):
            witness._parts[0].values(at)
        spent.append(once(lambda: choose(heading, keys, witness, path)))
        return choose(heading, keys, witness, path)

    choosing.ends = timed
    rng = np.random.default_rng(0)
    ends = [pa.array(side) for side in rng.integers(0, 10**6, (2, 10**7))]
    names = [pa.compute.binary_join_element_wise("p", side.cast(pa.string()), "") for side in ends]
    seconds = pa.array(rng.integers(0, 10_000, 10**7))
    for work, columns in [
        ("two ids and a whole number", [*ends, seconds]),
        ("a time and two ids", [pa.array(np.arange(10**7) + 1_500_000_000), *ends]),
        ("two names and a label", [*names, pa.array(["call", "text"]).take(seconds.to_numpy() % 2)]),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            writing = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
            pyarrow.csv.write_csv(pa.table(columns, list("abc")), path := Path(folder) / "g.txt", writing)
            spent.clear()
            whole = median(sg.DiGraph.load, [path] * 3)
        figure(work, 100 * sorted(spent)[1] / whole, "%", 5)
    choosing.ends = choose


def readers():
    import json

    import networkx as nx
    import pandas as pd
    import sievegraph as sg

    def graph_of(frame):
        return nx.from_pandas_edgelist(frame, edge_attr=True, create_using=nx.DiGraph)

    def as_node_link(frame, path):
        path.write_text(json.dumps(nx.node_link_data(graph_of(frame))))

    formats = {
        "graphml": (lambda frame, path: nx.write_graphml(graph_of(frame), path), nx.read_graphml),
        "gexf": (lambda frame, path: nx.write_gexf(graph_of(frame), path), nx.read_gexf),
        "gml": (lambda frame, path: nx.write_gml(graph_of(frame), path), nx.read_gml),
        "net": (lambda frame, path: nx.write_pajek(graph_of(frame), path), nx.read_pajek),
        "edgelist": (lambda frame, path: nx.write_edgelist(graph_of(frame), path), nx.read_edgelist),
        "json": (as_node_link, lambda path: nx.node_link_graph(json.loads(path.read_text()))),
        "records.json": (lambda frame, path: frame.to_json(path, orient="records"), pd.read_json),
        "jsonl": (
            lambda frame, path: frame.to_json(path, orient="records", lines=True),
            lambda path: pd.read_json(path, lines=True),
        ),
        "xlsx": (lambda frame, path: frame.to_excel(path, index=False), pd.read_excel),
        "csv.zip": (lambda frame, path: frame.to_csv(path, index=False), pd.read_csv),
        "csv.xz": (
            lambda frame, path: frame.to_csv(path, index=False, compression={"method": "xz", "preset": 1}),
            pd.read_csv,
        ),
        "parts": (lambda frame, path: frame.to_parquet(path, partition_cols=["kind"]), pd.read_parquet),
    }
    heading("A file to a graph, against NetworkX's graph or pandas' table alone")
    for extension, (write, read) in formats.items():
        size, times = 10**6 if extension in ("jsonl", "csv.zip", "csv.xz", "parts") else 50_000, []
        for count in (size // 10, size):
            rng = np.random.default_rng(0)
            columns = dict(zip(("source", "target"), rng.integers(0, count // 8, (2, count)), strict=True))
            frame = pd.DataFrame(
                columns | {"weight": rng.random(count), "kind": rng.choice(["call", "text"], count)}
            )
            with tempfile.TemporaryDirectory() as folder:
                write(frame, path := Path(folder) / f"g.{extension}")
                times.append(median(sg.DiGraph.load, [path] * 3))
                if count == size:
                    compare(
                        f"{extension}, {size:,} edges", times[1], "their reader", median(read, [path] * 2), 1
                    )
        figure(f"{extension}: time at ten times the size", times[1] / times[0], "x", 13)


def load_job(path):
    import sievegraph as sg

    before = status("VmRSS")
    return once(lambda: sg.DiGraph.load(path)), status("VmHWM") - before


def growth():
    heading("Loading CSV, per edge")
    for millions in (10, 30, 100):
        with tempfile.TemporaryDirectory() as folder:
            seconds, peak = in_new_process(load_job, written(folder, millions))
        figure(f"{millions} million edges: time", seconds * 1e3 / millions, "ns")
        figure(f"{millions} million edges: peak memory", peak / 1e6 / millions, "B")


def capped_job(path):
    import sievegraph as sg

    sg.DiGraph.generateRMAT(14).where(lambda e: e.source.id > 0).bfsTree(1)  # starts the threads
    cap = status("VmData") + Path(path).stat().st_size // 4
    resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    graph = sg.DiGraph.load(path, mmap=True)
    return [once(lambda: graph.where(lambda e: e.seconds < 2500).bfsTree(0))]


def mapped():
    import sievegraph as sg

    heading("A filtered BFS on a mapped file, with new private memory capped at a quarter of its size")
    with tempfile.TemporaryDirectory() as folder:
        sg.DiGraph.load(written(folder, 30)).save(path := Path(folder) / "calls.sieve")
        figure("the file", path.stat().st_size / 2**20, "MiB")
        figure("filter and search", next(in_new_process(capped_job, path)) * 1e3, "ms")


if sys.argv[1:2] == ["--job"]:
    print(*globals()[sys.argv[2]](sys.argv[3]))
else:
    main(opening, checking, readers, growth, mapped)
