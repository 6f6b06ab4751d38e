"""Runs every public call under one kind of stress: `python walk_interface.py memory`, `interrupts` or `forks`.

The calls are the examples in the docstrings, which each public name must have, and every measure. They run here on
values large enough to use threads and large allocations.
"""

import contextlib
import doctest
import faulthandler
import inspect
import itertools
import os
import pickle
import resource
import signal
import sys
import tempfile
import threading
import time
import traceback
import warnings
from pathlib import Path

import numpy as np
import sievegraph as sg
from sievegraph._measures.request import EDGE_MEASURES, OPTIONS
from support import public_names

SIZE = 50_000
NAMES = ["ann", "bob", "cy", "dee", "eve"]
LEFT_OUT = ("draw", "spy", "NetworkX", "rank", "rankEdges", "allPairs", "toScipy")
"""Their examples make other libraries' objects, or cost the square of the size. The latter have calls of their own."""


def examples():
    found = {}
    for name, value in public_names(sg).items():
        parsed = doctest.DocTestParser().get_examples(inspect.getdoc(value) or "")
        if parsed and not name.endswith(LEFT_OUT):
            found.setdefault("".join(example.source for example in parsed), name)
    calls = {name: source for source, name in found.items()}
    for measure, options in OPTIONS.items():
        graph = "small" if measure in ("subgraph", "currentFlowBC") else "U"
        given = {"sample": 2, "iterations": 3}
        keywords = {name: value for name, value in given.items() if name in options}
        calls[measure] = f"{graph}.rank({measure!r}, **{keywords})"
        if "weight" in options:
            calls[f"weighted {measure}"] = f"{graph}.rank({measure!r}, weight='w', **{keywords})"
    calls |= {f"edge {name}": f"U.rankEdges({name!r}, sample=2)" for name in EDGE_MEASURES[1:3]}
    # The examples of these have operands of a fixed, small size.
    return calls | {
        "products": "A @ A; A @ x; A.SpGEMM(A, mask=A); A.scale(x); A + A.transpose(); A.SpMV(x, mask=x)",
        "blocks": "A[:, [0] * 300]; A[::2, ::2] = A[1::2, 1::2]; A[5, 7] = 1.0; A.nnn(); x[x > 1] = 3.0",
        "groups": "U.cluster('labelPropagation', iterations=2); U.cluster('markov', iterations=1)",
        "pairs": "U.toScipy(weight='w'); small.allPairs(weight='w', predecessors=True)",
        "wide": "w = lambda e: e.w << 55; U.shortestPaths(0, weight=w); U.maxFlow(0, 9, capacity=w)",
        "text": "G.setEAttr('t', lambda e: e.source.id.upper() + e.target.id); G.edgeTable()",
        "tables": "sg.DiGraph.fromTable(G.edgeTable(), vertices=G.vertexTable())",
        "files": "[sg.Graph.load(folder / name) for name in ('u.csv', 'u.mtx', 'u.sieve') if not U.save(folder / name)]",
    }


def large_values():
    rng = np.random.default_rng(0)
    ends = rng.integers(0, SIZE, (2, 3 * SIZE))
    ends[:, :6] = [[0, 1, 0, 2, 2, 3], [1, 2, 2, 3, 4, 4]]
    ids = np.array(NAMES + [f"p{at}" for at in range(SIZE - len(NAMES))])
    numbers = rng.integers(1, 40, 3 * SIZE)
    edges = {"source": ids[ends[0]], "target": ids[ends[1]], "isPhoneCall": numbers > 9, "minutes": numbers}
    people = {"id": ids, "position": rng.choice(["Engineer", "Manager", "Sales"], SIZE)}
    people["position"][:3] = "Engineer"
    small = sg.Graph.generate2DTorus(15)
    small.setEAttr("w", 2)
    return {
        "G": sg.DiGraph.fromTable(edges, vertices=people),
        "U": sg.Graph.fromTable({"source": ends[0], "target": ends[1], "w": numbers}),
        "small": small,
        "x": sg.Vec.fromNumpy(rng.uniform(1, 2, SIZE // 2), indices=np.arange(0, SIZE, 2), length=SIZE),
        "A": sg.Mat(*ends, 1.0, (SIZE, SIZE)),
    }


class Walk:
    def __init__(self, folder):
        self.folder, self.stored = (
            folder,
            {name: pickle.dumps(value) for name, value in large_values().items()},
        )
        self.seconds, self.sources = {}, examples()
        self.calls = {name: compile(source, name, "exec") for name, source in self.sources.items()}
        for name in list(self.calls):
            values, started = self.values(name), time.perf_counter()
            try:
                exec(self.calls[name], values)
                self.seconds[name] = time.perf_counter() - started
            except (ValueError, IndexError, KeyError):
                assert name in public_names(sg), name
                del self.calls[name]  # It needs the small values.
        assert len(self.calls) > 100

    def values(self, name):
        """Fresh ones, without any index or cached column."""
        used = set(self.calls[name].co_names).union(
            *(getattr(c, "co_names", ()) for c in self.calls[name].co_consts)
        )
        fresh = {name: pickle.loads(stored) for name, stored in self.stored.items() if name in used}
        return {"sg": sg, "np": np, "folder": self.folder} | fresh


def fingerprint(values):
    """What a later call sees of the values."""
    seen = []
    for value in values.values():
        if isinstance(value, sg.Graph | sg.DiGraph):
            seen.append((value.nedge(), value.degree().sum(), value.connComp().nnn()))
        elif isinstance(value, sg.Mat | sg.Vec):
            seen.append(value.nnn())
    return seen


@contextlib.contextmanager
def memory_cap(megabytes):
    status = Path("/proc/self/status").read_text()
    used = int(status.partition("VmData:")[2].split()[0]) << 10
    resource.setrlimit(resource.RLIMIT_DATA, (used + int(megabytes * 2**20), -1))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, (-1, -1))


def in_child(work, *arguments):
    """What `work` returns, a small number, or the negated signal that ended it."""
    if not (child := os.fork()):
        try:
            signal.alarm(40)
            os._exit(work(*arguments) or 0)
        except BaseException:
            traceback.print_exc(-3)
            os._exit(99)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def under_caps(walk, name):
    refused = 0
    for megabytes in (0, 1, 4, 12, 40):
        values = walk.values(name)
        given = dict(values)
        try:
            with memory_cap(megabytes):
                exec(walk.calls[name], values)
            break
        except MemoryError:
            refused += 1
            fingerprint(given)
    values = walk.values(name)
    sg._native.largest_unchecked_allocation()
    exec(walk.calls[name], values)
    # Such an allocation aborts when it fails, so none may grow with the graph.
    assert (size := sg._native.largest_unchecked_allocation()) < 3 * SIZE, (name, size)
    return refused


def memory(walk):
    refusals = {name: in_child(under_caps, walk, name) for name in walk.calls}
    assert not (failed := {name: code for name, code in refusals.items() if code not in range(6)}), failed
    assert sum(refusals.values()) > 10


def interrupts(walk):
    stopped = 0
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    for name, call in walk.calls.items():
        whole = walk.values(name)
        exec(call, whole)
        for share in (0.3, 0.7):
            values = walk.values(name)
            given, before = dict(values), fingerprint(walk.values(name))
            try:
                signal.setitimer(signal.ITIMER_REAL, share * walk.seconds[name])
                exec(call, values)
                signal.setitimer(signal.ITIMER_REAL, 0)
            except KeyboardInterrupt:
                stopped += 1
                outcomes = before, fingerprint({name: whole[name] for name in given})
                is_one_step = ";" not in walk.sources[name] and walk.sources[name].count("\n") < 3
                assert fingerprint(given) in outcomes or not is_one_step, name
    assert stopped > 30


def forks(walk):
    def keep_busy(names):
        for name in itertools.cycle(names):
            if done.is_set():
                return
            exec(walk.calls[name], walk.values(name))

    done, quiet = (
        threading.Event(),
        [name for name, source in walk.sources.items() if "folder" not in source],
    )
    names = [name for name in quiet if name in walk.calls and walk.seconds[name] < 0.2]
    threads = [threading.Thread(target=keep_busy, args=[part]) for part in (names, names[::-1])]
    for thread in threads:
        thread.start()
    try:
        for name in walk.calls:
            assert in_child(lambda name: exec(walk.calls[name], walk.values(name)), name) == 0, name
    finally:
        done.set()


def main(stress):
    faulthandler.enable()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        {"memory": memory, "interrupts": interrupts, "forks": forks}[stress](Walk(Path(scratch)))


if __name__ == "__main__":
    main(sys.argv[1])
