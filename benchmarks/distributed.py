"""Speed, memory and traffic on MPI. Each section starts this file again under mpiexec."""

import itertools
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import compare, edge_table, figure, heading, main, median, status, workload

MPIEXEC = Path(sys.executable).with_name("mpiexec")


def on_ranks(ranks, job, *arguments):
    command = [
        MPIEXEC,
        "-n",
        str(ranks),
        sys.executable,
        __file__,
        "--rank",
        job.__name__,
        *map(str, arguments),
    ]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def times_job(sg, path, threads):
    """The median time of each kind of work. With threads it is one process's, and else that of the ranks."""
    import sievegraph
    from sievegraph.mpi._groups import share_of

    saved, module = dict(np.load(path)), sievegraph if int(threads) > 1 else sg
    module.setThreads(int(threads))
    roots, vertices, edges = (
        saved.pop("roots").tolist(),
        share_of(int(saved.pop("n"))),
        share_of(len(saved["time"])),
    )
    table = {name: column[edges.start : edges.stop] for name, column in saved.items()}
    graph, limits = module.Graph.fromTable(table, vertices={"id": np.array(vertices)}), itertools.count(2500)

    def quarter():
        limit = next(limits)
        return graph.where(edge=lambda e: e.isPhoneCall and e.time < limit)

    view = quarter()
    work = {
        "a new filter and its search": (lambda root: quarter().bfsTree(root), 15),
        "later searches": (view.bfsTree, 31),
        "MIS": (lambda root: view.MIS(seed=root), 9),
        "PageRank": (lambda _: view.rank("pagerank"), 3),
        "shortest paths": (lambda root: view.shortestPaths(root, weight="w"), 9),
        "sampled betweenness": (lambda root: view.rank("approxBC", sample=16, seed=root), 3),
        "components": (lambda _: view.connComp(), 9),
    }
    return {name: median(call, roots[:count]) for name, (call, count) in work.items()}


def speed(scale=19):
    heading(f"2 ranks of one thread, scale {scale}, a quarter kept")
    work = workload(scale)
    table = edge_table(work)
    table["w"] = np.random.default_rng(0).integers(1, 256, len(table["time"]))
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := os.path.join(folder, "graph.npz"), n=work.n, roots=work.roots(2500, 31), **table)
        runs = [[on_ranks(ranks, times_job, path, 2 // ranks) for ranks in (2, 1)] for _ in range(3)]
    for name, target in zip(runs[0][0], (0.33, 0.5, 0.33, 0.5, 0.5, 0.5, 0.2), strict=True):
        ours, theirs = (statistics.median(run[side][name] for run in runs) for side in (0, 1))
        compare(name, ours, "one process of two threads", theirs, target)


def _generate_and_search(module, scale):
    graph = module.Graph.generateRMAT(int(scale))
    graph.bfsTree(graph.degree().argmax())
    return status("VmHWM")


def memory_job(sg, scale):
    return sg._world.maximum(_generate_and_search(sg, scale))


def alone_job(_, scale):
    import sievegraph

    return _generate_and_search(sievegraph, scale)


def memory():
    heading("Peak memory to generate and search, scale 22")
    alone, largest = on_ranks(1, alone_job, 22), on_ranks(4, memory_job, 22)
    figure("one process", alone / 2**20, "MiB")
    figure("the largest of 4 ranks", largest / 2**20, "MiB")
    figure("its share", 100 * largest / alone, "%", 40)


def _sent(world, call):
    """The most bytes, messages and reductions that any rank sends."""
    before = world.traffic()
    call()
    return world.maxima(*(count - before[name] for name, count in world.traffic().items()))


def traffic_job(sg, scale):
    graph, world = sg.Graph.generateRMAT(int(scale)), sg._world
    roots, layout = [root for root, _ in graph.degree().apply(lambda d: d == 3).top(8)], graph._view.layout
    traces = [layout.grid.trace(graph._view.local, layout.own_slots(np.array([root]))) for root in roots]
    ways = [level[0] for trace in traces for level in trace]
    shape = [ways.count(way) / len(roots) for way in ("top-down", "bottom-up")]
    reached = statistics.mean(graph.bfsLevels(root).nnn() for root in roots) / graph.nvert()
    sent = [count / len(roots) for count in _sent(world, lambda: list(map(graph.bfsTree, roots)))]
    return *sent, *shape, reached, world.maximum(graph._view.local.edge_count) * world.SIZE / graph.nedge()


def model(n, side, pushes, pulls, reached):
    """Bytes and messages that one rank of a square grid sends in a search. docs/mpi.md derives it."""
    piece, peers, steps = n / side**2, 2 * (side - 1), math.ceil(math.log2(side**2))
    size = pulls * 3 * peers * piece / 8 + 12 * reached * piece * (1 - 1 / side)
    return size, (4 * pushes + 3 * pulls + 6) * peers + (pushes + pulls + 4) * steps


def traffic(scale=18):
    print(f"\n## What the busiest rank sends in one BFS, scale {scale}\n")
    print(
        "| Ranks | Bytes | Model | Messages | Model | Reductions | Largest block / mean |\n|---|---|---|---|---|---|---|"
    )
    for side in (2, 3, 4):
        size, messages, reductions, *shape, balance = on_ranks(side**2, traffic_job, scale)
        expected = model(1 << scale, side, *shape)
        counts = " | ".join(
            f"{count:,.0f}" for count in (size, expected[0], messages, expected[1], reductions)
        )
        print(f"| {side**2} | {counts} | {balance:.2f} |")
    print("\nPushing levels, pulling levels and the share reached: {:.1f}, {:.1f}, {:.2f}.".format(*shape))
    n, side = 1 << 32, 32
    held = 24 * 16 * n / side**2 + 25 * n * (2 * side - 1) / side**2
    size, messages = model(n, side, *shape)
    print(
        f"Projection to scale 32 on 1,024 ranks: {size:,.0f} bytes, {messages:,.0f} messages, {held / 2**30:.1f} GiB."
    )


def pairs_job(sg, n, layers):
    graph = sg.DiGraph.generateER(int(n), 4 * int(n))
    graph.where(vertex=lambda v: v.id < 64).allPairs(replicas=int(layers))
    return _sent(sg._world, lambda: graph.allPairs(replicas=int(layers)))[:2]


def pairs_model(n, ranks, layers):
    """The same for `allPairs`."""
    size, blocks = ranks // layers, 1 << (math.isqrt(layers * ranks) - 1).bit_length()
    width = max(width for width in range(1, math.isqrt(size) + 1) if size % width == 0)
    peers = width + size // width - 2 + 2 * (layers - 1)
    words = 3 * n * n * (1 - 1 / blocks) * peers / ranks + n * n / blocks * (1 - 1 / size)
    return 8 * words, 12 * (blocks - 1) * peers + 2 * blocks * (size - 1)


def all_pairs(n=4096):
    print(f"\n## What the busiest rank sends in allPairs, {n:,} vertices\n")
    print(
        "| Ranks | Replicas | MB | Model | Over 8n²/√(cp) | Messages | Model |\n|---|---|---|---|---|---|---|"
    )
    for ranks, layers in itertools.product((4, 8, 16, 32), (1, 2)):
        (size, messages), expected = on_ranks(ranks, pairs_job, n, layers), pairs_model(n, ranks, layers)
        bound = 8 * n * n / math.sqrt(layers * ranks)
        counts = f"{size / 1e6:.0f} | {expected[0] / 1e6:.0f} | {size / bound:.1f} | {messages:,.0f} | {expected[1]:,}"
        print(f"| {ranks} | {layers} | {counts} |", flush=True)


if sys.argv[1:2] == ["--rank"]:
    import sievegraph.mpi

    sievegraph.mpi.setThreads(1)
    sievegraph.mpi.p(json.dumps(globals()[sys.argv[2]](sievegraph.mpi, *sys.argv[3:])))
else:
    main(speed, memory, traffic, all_pairs)
