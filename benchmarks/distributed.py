"""Speed, memory and traffic on MPI. Each section starts this file again under mpiexec."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import SCALE, compare, edge_table, figure, heading, main, median, status, workload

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


def search_job(sg, path):
    from sievegraph.mpi._groups import share_of

    saved = np.load(path)
    edges, vertices = share_of(len(saved["source"])), share_of(int(saved["n"]))
    table = {name: saved[name][edges.start : edges.stop] for name in ("source", "target")}
    graph = sg.Graph.fromTable(table, vertices={"id": np.array(vertices)})
    roots = saved["roots"].tolist()
    return median(graph.bfsTree, roots[:1]), median(graph.bfsTree, roots)


def speed():
    heading(f"BFS on 2 ranks of one thread, scale {SCALE}")
    work = workload()
    roots = np.random.default_rng(0).choice(work.source, 32)
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := os.path.join(folder, "graph.npz"), n=work.n, roots=roots, **edge_table(work))
        first, later = on_ranks(2, search_job, path)
    theirs = median(lambda root: work.bfs(int(root)), roots)
    compare("first search, which builds the index", first, "C on 2 threads", theirs)
    compare("later searches", later, "C on 2 threads", theirs, 1 / 1.5)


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


def traffic_job(sg, scale):
    graph, world = sg.Graph.generateRMAT(int(scale)), sg._world
    roots = [root for root, _ in graph.degree().apply(lambda d: d == 3).top(8)]
    levels = [graph.bfsLevels(root) for root in roots]
    depth, reached = (statistics.mean(map(call, levels)) for call in (sg.Vec.max, sg.Vec.nnn))
    trace = []
    for root in roots:
        sg._search.search(graph._view, root, "all", trace=trace)
    before = world.traffic.copy()
    for root in roots:
        graph.bfsTree(root)
    sent = {name: count / len(roots) for name, count in (world.traffic - before).items()}
    pulls = sum(level["direction"] == "bottom-up" for level in trace) / len(roots)
    balance = world.maximum(len(graph._view.edges.rows)) * world.SIZE / graph.nedge()
    most = [world.maximum(sent.get(name, 0)) for name in ("bytes", "messages")]
    return *most, depth + 1, pulls, reached / graph.nvert(), balance


def model(n, side, levels, pulls, reached):
    """Bytes and messages that one rank of a square grid sends in a search. docs/mpi.md derives it."""
    piece, others = n / side**2, side - 1
    return pulls * 2 * others * piece / 8 + 12 * reached * piece * others / side, 5 * levels * others


def traffic(scale=18):
    print(f"\n## What the busiest rank sends in one BFS, scale {scale}\n")
    print("| Ranks | Bytes | Model | Messages | Model | Largest block / mean |\n|---|---|---|---|---|---|")
    for side in (1, 2, 3, 4):
        size, messages, *shape, balance = on_ranks(side**2, traffic_job, scale)
        expected = model(1 << scale, side, *shape)
        print(
            f"| {side**2} | {size:,.0f} | {expected[0]:,.0f} | {messages:.0f} | {expected[1]:.0f} | {balance:.2f} |"
        )
    print("\nLevels, pulling levels and the share reached: {:.1f}, {:.1f}, {:.2f}.".format(*shape))
    print(
        "Projection to scale 32 on 1,024 ranks: {:,.0f} bytes, {:,.0f} messages.".format(
            *model(1 << 32, 32, *shape)
        )
    )


if sys.argv[1:2] == ["--rank"]:
    import sievegraph.mpi

    sievegraph.mpi.setThreads(1)
    sievegraph.mpi.p(json.dumps(globals()[sys.argv[2]](sievegraph.mpi, *sys.argv[3:])))
else:
    main(speed, memory, traffic)
