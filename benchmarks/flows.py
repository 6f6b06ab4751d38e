"""Maximum flow against igraph, and evacuation against one maximum flow of SciPy's."""

import ctypes

import harness as h
import numpy as np
import scipy.sparse as sp
import sievegraph as sg
from scipy.sparse import csgraph


def networks():
    """Each is a name, whether it is directed, the edges' ends and capacities, the source and the sink."""
    rng, line = np.random.default_rng(0), np.arange(20_000)
    ends = np.append(line[:-1], line), np.append(line[1:], np.full(len(line), len(line)))
    yield "a fan of 20,000", True, *ends, np.append(np.full(len(line) - 1, 10**6), line * 0 + 1), 0, len(line)

    grid = np.arange(300**2).reshape(300, 300)
    sides = np.full(300, grid.size), np.full(300, grid.size + 1)
    sources = np.concatenate([grid[:, :-1], grid[:-1], sides[0], grid[:, -1]], axis=None)
    targets = np.concatenate([grid[:, 1:], grid[1:], grid[:, 0], sides[1]], axis=None)
    widths = np.append(rng.integers(1, 101, len(sources) - 600), np.full(600, 1000))
    yield "a 300 x 300 grid, side to side", False, sources, targets, widths, grid.size, grid.size + 1

    work = h.workload(17)
    table, hubs = h.edge_table(work), np.argsort(np.diff(work.start))[-2:].tolist()
    yield (
        "Kronecker, scale 17, hub to hub",
        False,
        table["source"],
        table["target"],
        table["time"] % 100 + 1,
        *hubs,
    )

    n = 100_000
    sources = np.concatenate([rng.integers(0, n, 4 * n), np.full(n, 2 * n), n + np.arange(n)])
    targets = np.concatenate([n + rng.integers(0, n, 4 * n), np.arange(n), np.full(n, 2 * n + 1)])
    yield (
        "a matching of 100,000 and 100,000",
        True,
        sources,
        targets,
        np.ones(6 * n, np.int64),
        2 * n,
        2 * n + 1,
    )


def maximum_flow():
    import igraph

    h.heading("Maximum flow")
    for name, directed, sources, targets, capacities, s, t in networks():
        graph = (sg.DiGraph if directed else sg.Graph).fromTable(
            {"source": sources, "target": targets, "w": capacities}
        )
        rival, listed = (
            igraph.Graph(np.column_stack([sources, targets]).tolist(), directed=directed),
            capacities.tolist(),
        )
        calls = lambda _: graph.maxFlow(s, t, capacity="w").value, lambda _: rival.maxflow_value(s, t, listed)
        assert calls[0](0) == calls[1](0)
        ours, theirs = h.paired(*calls, range(3))
        h.compare(name, ours, "igraph", theirs, 1)


def time_expanded(city, people, shelters, horizon):
    """With the source and the sink last."""
    table, n = city.edgeTable(), city.nvert()
    tails, heads = (city.ids.searchsorted(table[end].to_numpy()) for end in ("source", "target"))
    steps, source = np.arange(horizon + 1)[:, None], n * (horizon + 1)
    arrives = steps + table["steps"].to_numpy()
    widths, is_in_time = np.broadcast_to(table["width"].to_numpy(), arrives.shape), arrives <= horizon
    doors, stays = (steps * n + city.ids.searchsorted(shelters)).ravel(), np.arange(n * horizon)
    parts = [
        ((steps * n + tails)[is_in_time], (arrives * n + heads)[is_in_time], widths[is_in_time]),
        (stays, stays + n, np.full(len(stays), people.sum())),
        (np.full(n, source), np.arange(n), people),
        (doors, np.full(len(doors), source + 1), np.full(len(doors), people.sum())),
    ]
    rows, columns, capacities = map(np.concatenate, zip(*parts, strict=True))
    return (
        sp.csr_array((capacities.astype(np.int32), (rows, columns)), (source + 2, source + 2)),
        source,
        source + 1,
    )


def planned(name, city, people, shelters):
    # Many small blocks would otherwise fit, unseen, into what earlier work has freed.
    ctypes.CDLL(None).malloc_trim(0)
    h.reset_peak()
    before, plans = h.status("VmRSS"), []
    seconds = h.once(lambda: plans.append(city.evacuate(people, shelters, capacity="width", time="steps")))
    h.figure(f"{name}, safe by step {plans[0].finish:,}", seconds, "s")
    h.figure(f"{name}: peak memory", (h.status("VmHWM") - before) / 2**20, "MiB")
    return plans[0], seconds


def evacuation():
    h.heading("Evacuating rome99 to 20 shelters")
    city, rng = sg.DiGraph.load(h.SHARED / "data/roads/rome99.gr"), np.random.default_rng(0)
    city.setEAttr("steps", lambda e: (e.weight + 79) // 80)
    city.setEAttr("width", rng.integers(5, 16, city.nedge()))
    shelters, people = (
        rng.choice(city.ids, 20, replace=False),
        np.bincount(rng.integers(0, city.nvert(), 100_000), minlength=city.nvert()),
    )

    plan, ours = planned("100,000 people", city, people, shelters)
    network, flows = time_expanded(city, people, shelters, plan.finish), []
    theirs = h.once(lambda: flows.append(csgraph.maximum_flow(*network)))
    assert flows.pop().flow_value == plan.arrivals[-1]
    h.compare("the whole plan", ours, "SciPy's maximum_flow at that horizon", theirs, 1)
    planned("the same, with room for 5,500 in each", city, people, dict.fromkeys(shelters.tolist(), 5500))
    planned("a million people", city, 10 * people, shelters)


def large_city():
    h.heading("Evacuating a 200 x 200 grid to 40 shelters")
    rng, grid = np.random.default_rng(0), np.arange(200**2).reshape(200, 200)
    sources, targets = np.append(grid[:, :-1], grid[:-1]), np.append(grid[:, 1:], grid[1:])
    widths, steps = rng.integers(20, 100, len(sources)), rng.integers(1, 3, len(sources))
    city = sg.Graph.fromTable({"source": sources, "target": targets, "width": widths, "steps": steps})
    people, shelters = rng.integers(0, 20, grid.size), rng.choice(grid.size, 40, replace=False).tolist()
    planned(f"{people.sum():,} people", city, people, shelters)
    planned("the same, with 10% to spare", city, people, dict.fromkeys(shelters, people.sum() * 11 // 400))


if __name__ == "__main__":
    h.main(maximum_flow, evacuation, large_city)
