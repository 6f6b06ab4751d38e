"""Every primitive against python-graphblas's built-in operator, with the work that either side defers."""

import statistics
from types import SimpleNamespace

import harness as h
import numpy as np
import sievegraph as sg

SCALE, SMALL_SCALE, ACCESSES = 19, 15, 1000


def finished(result):
    """Makes either library do whatever it has put off."""
    if hasattr(result, "new"):
        result = result.new()
    if hasattr(result, "wait"):
        result.wait()
    elif isinstance(result, sg.Mat | sg.Vec):
        result.nnn()
    return result


def operands():
    """The same operands for both libraries."""
    import graphblas as gb
    from yardstick import Workload

    rng, ours, theirs = np.random.default_rng(0), SimpleNamespace(), SimpleNamespace()

    def matrix(name, rows, columns, side):
        values = rng.random(len(rows))
        setattr(ours, name, sg.Mat(rows, columns, values, (side, side)))
        setattr(theirs, name, finished(gb.Matrix.from_coo(rows, columns, values, nrows=side, ncols=side)))

    def vector(name, count):
        indices, values = np.sort(rng.choice(n, count, replace=False)), rng.random(count)
        setattr(ours, name, sg.Vec.fromNumpy(values, indices=indices if count < n else None, length=n))
        setattr(theirs, name, finished(gb.Vector.from_coo(indices, values, size=n)))

    work, small = Workload.kronecker(SCALE), Workload.kronecker(SMALL_SCALE)
    n = work.n
    # Two random halves of one graph, so that neither is symmetric and half of each is shared.
    for name in "AB":
        half = rng.random(len(work.source)) < 0.5
        matrix(name, work.source[half], work.target[half], n)
    lower = small.source > small.target
    matrix("S", small.source, small.target, small.n)
    matrix("L", small.source[lower], small.target[lower], small.n)
    few = np.arange(0, len(small.source), 100)
    matrix("F", small.source[few], small.target[few], small.n)
    for name, count in (("d", n), ("e", n), ("x", n // 10), ("y", n // 10), ("tiny", 1000)):
        vector(name, count)
    p, q = (rng.choice(n, n // 4, replace=False) for _ in range(2))
    ours.block, theirs.block = ours.B[p, q], finished(theirs.B[p, q])
    order = rng.permutation(ours.A.nnn())
    triples = [np.asarray(part)[order] for part in ours.A.toVec()]
    places = list(zip(*(part[:ACCESSES].tolist() for part in triples[:2]), strict=True))
    return ours, theirs, SimpleNamespace(n=n, p=p, q=q, triples=triples, places=places)


def primitives(s, g, given):
    """Each as our call and theirs."""
    import graphblas as gb
    from graphblas import binary, monoid, select, semiring, unary

    n, p, q, places = given.n, given.p, given.q, given.places
    add, plus_times = (lambda a, b: a + b), semiring.plus_times
    ours_plus_times = sg.sr(add, lambda a, b: a * b)

    def assigned(target, pairs):
        for key, value in pairs:
            target[key] = value
        return target

    def fresh(matrix):
        """The same entries without the transposed rows that an earlier call may have kept."""
        return matrix[np.arange(matrix.shape[0]), :]

    def on_fresh(matrix, call):
        return lambda: fresh(matrix), call

    def on_copy(target, pairs):
        return getattr(target, "dup", None) or target.copy, lambda copy: assigned(copy, pairs)

    new_places = [((j, i), 0.5) for i, j in places]
    indices = [i for i, _ in places]
    new_indices = [(i, 0.5) for i in indices]
    return {
        "Build from shuffled triples": (
            lambda: sg.Mat(*given.triples, (n, n)),
            lambda: gb.Matrix.from_coo(*given.triples, nrows=n, ncols=n),
        ),
        "Read the triples back": (s.A.toVec, g.A.to_coo),
        "`toScipy`": (s.A.toScipy, lambda: gb.io.to_scipy_sparse(g.A)),
        "`A + B`": (lambda: s.A + s.B, lambda: g.A.ewise_add(g.B, binary.plus)),
        "`A * B`": (lambda: s.A * s.B, lambda: g.A.ewise_mult(g.B, binary.times)),
        "`eWiseApply`, with stand-ins": (
            lambda: s.A.eWiseApply(
                s.B, lambda a, b: a - b, allowANulls=True, allowBNulls=True, ANull=1.0, BNull=2.0
            ),
            lambda: g.A.ewise_union(g.B, binary.minus, 1.0, 2.0),
        ),
        "`A + A.transpose()`": (
            on_fresh(s.A, lambda A: A + A.transpose()),
            lambda: g.A.ewise_add(g.A.T, binary.plus),
        ),
        "`apply`": (lambda: s.A.apply(lambda a: a * 3.0), lambda: g.A.apply(binary.times, right=3.0)),
        "`applyInd`": (
            lambda: s.A.applyInd(lambda a, i, j: j),
            lambda: g.A.apply(unary.ss.positionj),
        ),
        # Ours hides entries behind a mask, so it is made to pack them too.
        "`keep`, packed": (
            lambda: fresh(s.A.keep(lambda a: a > 0.5)),
            lambda: g.A.select(select.valuegt, 0.5),
        ),
        "`scale` rows": (lambda: s.A.scale(s.d, dir="row"), lambda: g.d.diag().mxm(g.A, plus_times)),
        "`scale` columns": (lambda: s.A.scale(s.d), lambda: g.A.mxm(g.d.diag(), plus_times)),
        "Reduce to one value": (lambda: s.A.reduce(add), lambda: g.A.reduce_scalar(monoid.plus)),
        "Reduce rows": (lambda: s.A.reduce(add, dir="row"), lambda: g.A.reduce_rowwise(monoid.plus)),
        "Reduce columns": (
            on_fresh(s.A, lambda A: A.reduce(add, dir="column")),
            lambda: g.A.reduce_columnwise(monoid.plus),
        ),
        "SpMV, dense": (lambda: s.A.SpMV(s.d, ours_plus_times), lambda: g.A.mxv(g.d, plus_times)),
        "SpMV, masked": (
            lambda: s.A.SpMV(s.d, ours_plus_times, mask=s.x),
            lambda: g.A.mxv(g.d, plus_times).new(mask=g.x.S),
        ),
        "SpMSpV, 1,000 entries": (
            lambda: s.A.transpose().SpMV(s.tiny, ours_plus_times),
            lambda: g.tiny.vxm(g.A, plus_times),
        ),
        "SpGEMM": (lambda: s.L.SpGEMM(s.L, ours_plus_times), lambda: g.L.mxm(g.L, plus_times)),
        "SpGEMM, masked: `L L`": (
            lambda: s.L.SpGEMM(s.L, ours_plus_times, s.L),
            lambda: g.L.mxm(g.L, plus_times).new(mask=g.L.S),
        ),
        "SpGEMM, masked: `L Lᵀ`": (
            on_fresh(s.L, lambda L: L.SpGEMM(L.transpose(), ours_plus_times, L)),
            lambda: g.L.mxm(g.L.T, plus_times).new(mask=g.L.S),
        ),
        "SpGEMM, a sparse mask": (
            on_fresh(s.S, lambda S: S.SpGEMM(S, ours_plus_times, s.F)),
            lambda: g.S.mxm(g.S, plus_times).new(mask=g.F.S),
        ),
        "`A[p, q]`": (lambda: s.A[p, q], lambda: g.A[p, q]),
        "`A[p, :]`": (lambda: s.A[p, :], lambda: g.A[p, :]),
        "`A[p, q] = B`": (on_copy(s.A, [((p, q), s.block)]), on_copy(g.A, [((p, q), g.block)])),
        "1,000 of `A[i, j]`": (
            lambda: [s.A[i, j] for i, j in places],
            lambda: [g.A.get(i, j) for i, j in places],
        ),
        "1,000 of `A[i, j] = x`": (on_copy(s.A, new_places), on_copy(g.A, new_places)),
        "Sparse `x + y`": (lambda: s.x + s.y, lambda: g.x.ewise_add(g.y, binary.plus)),
        "Sparse `x * y`": (lambda: s.x * s.y, lambda: g.x.ewise_mult(g.y, binary.times)),
        "Dense `x + y`": (lambda: s.d + s.e, lambda: g.d.ewise_add(g.e, binary.plus)),
        "Reduce a vector": (lambda: s.d.reduce(add), lambda: g.d.reduce(monoid.plus)),
        "`x[p]`": (lambda: s.x[p], lambda: g.x[p]),
        "1,000 of `x[i]`": (lambda: [s.x[i] for i in indices], lambda: [g.x.get(i) for i in indices]),
        "1,000 of `x[i] = y`": (on_copy(s.x, new_indices), on_copy(g.x, new_indices)),
    }


def seconds(call):
    """A call, or an untimed step that makes its argument and then the call."""
    prepare, run = call if isinstance(call, tuple) else (lambda: None, lambda _: call())
    argument = finished(prepare())
    return h.once(lambda: finished(run(argument)))


def against_graphblas():
    h.heading(f"Primitives, scale {SCALE} (SpGEMM at {SMALL_SCALE})")
    ours, theirs, given = operands()
    ratios = []
    for name, calls in primitives(ours, theirs, given).items():
        times = [], []
        for _ in range(3):
            for call, found in zip(calls, times, strict=True):
                h.settle()
                found.append(seconds(call))
                while sum(found[-20:]) < 0.1 * (len(found) < 60):
                    found.append(seconds(call))
        mine, rivals = map(statistics.median, times)
        h.compare(name, mine, "python-graphblas", rivals, 1)
        ratios.append(rivals / mine)
    print(f"| The geometric mean | | | | {statistics.geometric_mean(ratios):.2f}x | 2x |")

    for name, call in {"A + B": lambda: ours.A + ours.B, "A < B": lambda: ours.A < ours.B}.items():
        h.settle()
        h.reset_peak()
        before, entries = h.status("VmRSS"), call().nnn()
        size = entries * (4 + (8 if "+" in name else 1 / 8)) + 8 * given.n
        h.figure(f"`{name}`: peak memory over the result's size", (h.status("VmHWM") - before) / size, "x", 2)


if __name__ == "__main__":
    h.main(against_graphblas)
