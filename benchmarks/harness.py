"""Timing, reporting and the reference workload, for all benchmarks."""

import gc
import os
import statistics
import sys
import time
from functools import cache
from pathlib import Path

THREADS = int(os.environ.setdefault("OMP_NUM_THREADS", "2"))
for variable in ("SIEVEGRAPH_THREADS", "POLARS_MAX_THREADS", "RAYON_NUM_THREADS"):
    os.environ[variable] = str(THREADS)

SHARED = Path(os.environ.get("SIEVEGRAPH_SHARED", Path(__file__).parents[2] / "shared"))
SCALE = 20
sys.path.append(str(SHARED / "yardstick"))
sys.dont_write_bytecode = True


def once(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def after_pause(call):
    """As a person at a notebook calls it: the helper threads are asleep, and the caches have cooled."""
    time.sleep(0.02)
    return once(call)


def settle():
    """OpenMP's threads spin for a while after their work, and would slow whoever runs next."""
    gc.collect()
    time.sleep(0.1)


def median(call, arguments):
    """The median time of `call` over the arguments."""
    settle()
    return statistics.median(once(lambda: call(argument)) for argument in arguments)


def typical(call, repeats=5):
    return median(lambda _: call(), range(repeats))


def in_turns(calls, arguments, turns, timer=once):
    """Each call's times, measured in turns, because a shared machine's speed drifts from second to second."""
    arguments, times = list(arguments), [[] for _ in calls]
    for turn in range(turns):
        for call, found in zip(calls, times, strict=True):
            settle()
            found += [timer(lambda: call(argument)) for argument in arguments[turn::turns]]
    return times


def paired(ours, theirs, arguments, turns=3, timer=once):
    """Both medians."""
    return tuple(map(statistics.median, in_turns((ours, theirs), arguments, turns, timer)))


def heading(text):
    print(
        f"\n## {text}\n\n| Work | sievegraph | Against | Its time | Speed-up | Target |\n|---|---|---|---|---|---|"
    )


def duration(seconds):
    return (
        f"{seconds:.2f} s"
        if seconds >= 1
        else f"{seconds * 1e3:.3g} ms"
        if seconds >= 1e-3
        else f"{seconds * 1e6:.0f} µs"
    )


def compare(work, ours, rival, theirs, target=None):
    verdict = "" if target is None else f"{target:.2g}x" + " MISSED" * bool(theirs / ours < target)
    print(
        f"| {work} | {duration(ours)} | {rival} | {duration(theirs)} | {theirs / ours:.2f}x | {verdict} |",
        flush=True,
    )


def figure(work, value, unit, at_most=None):
    verdict = "" if at_most is None else f"at most {at_most:g} {unit}" + " MISSED" * (value > at_most)
    print(f"| {work} | {value:.3g} {unit} | | | | {verdict} |", flush=True)


def status(field):
    """A memory figure of this process, in bytes."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def reset_peak():
    Path("/proc/self/clear_refs").write_text("5")


@cache
def workload(scale=SCALE):
    from yardstick import Workload

    return Workload.kronecker(scale)


def edge_table(work, directed=False, shuffle=False):
    """The workload as a user would hold it: an undirected edge once, a directed one each way."""
    import numpy as np

    rows = np.arange(len(work.source)) if directed else np.flatnonzero(work.source < work.target)
    if shuffle:
        np.random.default_rng(0).shuffle(rows)
    return {name: getattr(work, name)[rows] for name in ("source", "target", "isPhoneCall", "time")}


def graph(work, directed=False, table=None):
    import numpy as np
    import sievegraph as sg

    table = table or edge_table(work, directed)
    return (sg.DiGraph if directed else sg.Graph).fromTable(
        table, vertices={"id": np.arange(work.n, dtype=np.int32)}
    )


def networkit_graph(n, sources, targets, weights=None, directed=False):
    import networkit as nk
    import numpy as np

    nk.setNumberOfThreads(THREADS)
    built = nk.Graph(n, directed=directed, weighted=weights is not None)
    ends = sources.astype(np.uint64, copy=False), targets.astype(np.uint64, copy=False)
    built.addEdges(ends if weights is None else (weights.astype(np.float64), ends))
    return built


def main(*sections):
    """Runs the sections named on the command line, or all."""
    if not SHARED.is_dir():
        print(f"skipped: the reference workload is not at {SHARED}; set SIEVEGRAPH_SHARED")
        sys.exit(os.environ.get("CI") == "true")
    for section in sections:
        if len(sys.argv) == 1 or section.__name__ in sys.argv:
            section()
