"""Reading CSV and .sieve files, and searching a mapped one."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import THREADS, compare, figure, heading, main, once, paired, status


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
    main(opening, growth, mapped)
