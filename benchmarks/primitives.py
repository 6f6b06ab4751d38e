"""Semirings written as lambdas, against C, python-graphblas and the built-in kernels."""

import sys
from pathlib import Path

import harness as h
import numpy as np
import sievegraph as sg

sys.path.append(str(Path(__file__).parents[1] / "examples"))


def spmv():
    h.heading("SpMV")
    work, rng = h.workload(), np.random.default_rng(0)
    values, x = rng.random(len(work.target)), rng.random(work.n)
    matrix, vector = sg.Mat(work.source, work.target, values, (work.n, work.n)), sg.Vec.fromNumpy(x)
    product = lambda: np.asarray(
        matrix.SpMV(vector, sg.sr(lambda p, q: max(p, q), lambda a, x: min(2 * a, x + 0.25)))
    )
    assert (product() == work.spmv(values, x)).all()
    ours, theirs = h.paired(lambda _: product(), lambda _: work.spmv(values, x), range(45), 15)
    h.compare("the yardstick's semiring", ours, "C", theirs, 0.8)

    leaves = np.flatnonzero(np.diff(work.start) == 2)[:3]
    tiny, semiring = (
        sg.Vec.fromNumpy(np.ones(3), indices=leaves, length=work.n),
        sg.sr(min, lambda a, x: a + x),
    )
    calls = {
        "SpMV": lambda: matrix.SpMV(tiny, semiring),
        "apply": lambda: tiny.apply(lambda value: value + 1),
        "keep": lambda: tiny.keep(lambda value: value > 0),
        "eWiseApply": lambda: tiny.eWiseApply(tiny, lambda a, b: a * b),
        "reduce": lambda: tiny.reduce(max),
    }
    for name, call in calls.items():
        h.figure(f"{name} on 3 entries of {work.n:,}", h.typical(call, 2001) * 1e6, "µs", 50)


def spgemm():
    import graphblas as gb

    h.heading("SpGEMM of the scale-14 graph with itself")
    work = h.workload(14)
    values = np.random.default_rng(0).random(len(work.target))
    matrix = sg.Mat(work.source, work.target, values, (work.n, work.n))
    product = lambda: matrix.SpGEMM(matrix, sg.sr(lambda p, q: p + q, lambda a, b: a * b))
    before = h.status("VmRSS")
    h.reset_peak()
    entries = product().nnn()
    h.figure(
        "peak memory per entry of the result, which takes 12", (h.status("VmHWM") - before) / entries, "B", 30
    )
    rival = gb.Matrix.from_csr(work.start, work.target, values, ncols=work.n)
    theirs = h.typical(lambda: rival.mxm(rival, gb.semiring.plus_times).new().wait(), 7)
    h.compare("lambda semiring", h.typical(product, 7), "python-graphblas, built in", theirs, 1)


def examples():
    """Each call is the first on a newly filtered graph, and includes the filter."""
    import semirings

    h.heading("The Python examples")
    for scale in (h.SCALE, 14):
        work = h.workload(scale)
        graph, everyone = h.graph(work), sg.Vec.ones(work.n)
        for limit in (1000, 2500, 10_000) if scale == h.SCALE else (2500,):
            view, roots = (
                lambda: graph.where(edge=lambda e: e.isPhoneCall and e.time < limit),
                work.roots(limit, 9),
            )
            pairs = {
                "BFS": (lambda root: semirings.bfs(view().e, root), lambda root: view().bfsTree(root)),
                "MIS": (
                    lambda seed: semirings.luby(view().e, everyone, seed),
                    lambda seed: view().MIS(seed=seed),
                ),
            }
            for name, (example, built_in) in pairs.items():
                label = f"{name}, scale {scale}, {limit // 100}% kept"
                ours, theirs = h.paired(example, built_in, roots)
                if scale == h.SCALE:
                    h.compare(label, ours, "built-in kernel", theirs, 1 / 3)
                else:
                    with sg.interpreted():
                        h.compare(label, ours, "sg.interpreted()", h.median(example, roots[:3]))


if __name__ == "__main__":
    h.main(spmv, spgemm, examples)
