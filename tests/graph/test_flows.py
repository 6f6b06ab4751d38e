"""Maximum flows and evacuation plans, against SciPy's maximum flow and linear programs."""

import math
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sievegraph as sg
from scipy.optimize import linprog
from scipy.sparse import csgraph
from support import as_dict, from_pairs

PLENTY = 10**6


@pytest.mark.parametrize("cls", [sg.Graph, sg.DiGraph])
@pytest.mark.parametrize("seed", range(12))
def test_the_flow_and_the_smallest_cut_are_scipys(seed, cls):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(20, 3000))
    sources = rng.integers(0, n, 4 * n)
    targets = (sources + rng.integers(-9, 12, 4 * n)) % n if seed % 2 else rng.integers(0, n, 4 * n)
    # The two ends have many edges, so that the cut lies between them.
    sources[: n // 10], targets[-(n // 10) :] = 0, n // 2
    table = {"source": sources, "target": targets, "w": rng.integers(0, 9, 4 * n)}
    graph = cls.fromTable(table, vertices={"id": np.arange(n)}).where(edge=lambda e: e.w != 3)
    matrix = graph.toScipy(weight="w").astype(np.int32)
    expected = csgraph.maximum_flow(matrix, 0, n // 2)
    side = csgraph.breadth_first_order((matrix - expected.flow) > 0, 0, return_predecessors=False)
    for capacity, scale in [("w", 1), (lambda e: e.w / 1024, 1 / 1024), (lambda e: e.w * 2**58, 2**58)]:
        value, cut = graph.maxFlow(0, n // 2, capacity=capacity)
        assert (value, set(as_dict(cut))) == (int(expected.flow_value) * scale, set(side))


@pytest.mark.parametrize("huge", [1e18, 1e300, 1.7e308])
def test_huge_capacities_do_not_drown_small_ones(huge):
    graph = from_pairs([(0, 1), (1, 2), (1, 3), (2, 4), (3, 4)], sg.DiGraph, w=[huge, 0.1, huge, huge, 1e-30])
    value, cut = graph.maxFlow(0, 4, capacity="w")
    assert (value, set(as_dict(cut))) == (0.1, {0, 1, 3})


def city(seed, largest=9, crowd=1):
    rng = random.Random(seed)
    n = rng.randint(3, largest)
    rows = [
        (rng.randrange(n), rng.randrange(n), rng.randint(0, 3), rng.choice([0, 1, 1, 2, 3]))
        for _ in range(3 * n)
    ]
    table = dict(zip(("source", "target", "width", "steps"), map(list, zip(*rows, strict=True)), strict=True))
    table |= {end: [f"v{at}" for at in table[end]] for end in ("source", "target")}
    people = {
        "id": [f"v{at}" for at in range(n)],
        "people": [crowd * rng.choice([0, 1, 4, 9]) for _ in range(n)],
    }
    graph = (sg.DiGraph if seed % 3 else sg.Graph).fromTable(
        table | {"open": [rng.random() < 0.7 for _ in rows]}, vertices=people
    )
    return graph.where(edge=lambda e: e.open), rng.sample(people["id"], rng.randint(1, min(n, 4))), rng


def expanded(graph, rooms, horizon):
    """Arcs with their capacities, and for each step those into the shelters. Both ways of a street share one arc."""
    arcs, entries = [], []
    for vertex in graph.vertexTable().to_pylist():
        arcs.append(("source", (vertex["id"], 0), vertex["people"]))
        arcs += [((vertex["id"], step), (vertex["id"], step + 1), PLENTY) for step in range(horizon)]
    for row, edge in enumerate(graph.edgeTable().to_pylist()):
        ends = [(edge["source"], edge["target"]), (edge["target"], edge["source"])][: 2 - graph.is_directed()]
        for step in range(horizon - edge["steps"] + 1):
            arcs.append(((row, step, "in"), (row, step, "out"), edge["width"]))
            arcs += [((tail, step), (row, step, "in"), PLENTY) for tail, _ in ends]
            arcs += [((row, step, "out"), (head, step + edge["steps"]), PLENTY) for _, head in ends]
    for step in range(horizon + 1):
        entries.append(list(range(len(arcs), len(arcs) + len(rooms))))
        arcs += [((id, step), id, PLENTY) for id in rooms]
    arcs += [(id, "sink", room) for id, room in rooms.items()]
    numbers = {"source": 0, "sink": 1}
    ends = np.array([[numbers.setdefault(node, len(numbers)) for node in arc[:2]] for arc in arcs])
    return ends, np.array([arc[2] for arc in arcs], np.int32), entries, len(numbers)


def most_safe(graph, shelters, horizon):
    ends, capacities, _, count = expanded(graph, dict.fromkeys(shelters, PLENTY), horizon)
    return csgraph.maximum_flow(sp.csr_array((capacities, ends.T), (count, count)), 0, 1).flow_value


def lexicographic(graph, rooms, horizon):
    ends, capacities, entries, count = expanded(graph, rooms, horizon)
    each = np.arange(len(ends))
    balance = sp.csr_array(
        (np.repeat([1, -1], len(ends)), (ends.T.ravel(), np.tile(each, 2))), (count, len(ends))
    )[2:]
    wanted, arrivals = [0] * balance.shape[0], []
    for step in entries:
        arriving = np.isin(each, step) * 1.0
        bounds = np.column_stack([0 * capacities, capacities])
        arrivals.append(round(-linprog(-arriving, A_eq=balance, b_eq=wanted, bounds=bounds).fun))
        balance, wanted = sp.vstack([balance, sp.csr_array(arriving[None])]), [*wanted, arrivals[-1]]
    return np.cumsum(arrivals).tolist()


def replay(graph, rooms, plan):
    """Checks capacities and conservation, and that people can stay in the shelters as soon as the plan says."""
    edges, people = (
        graph.edgeTable().to_pylist(),
        {row["id"]: row["people"] for row in graph.vertexTable().to_pylist()},
    )
    changes, used = {id: np.zeros(plan.finish + 1, int) for id in people}, Counter()
    for flow in plan.flows.to_pylist():
        edge, way = edges[flow["edge"]], (flow["source"], flow["target"])
        assert (edge["source"], edge["target"]) in ([way] if graph.is_directed() else [way, way[::-1]])
        used[flow["edge"], flow["step"]] += flow["people"]
        assert 0 < flow["people"] <= used[flow["edge"], flow["step"]] <= edge["width"]
        changes[way[0]][flow["step"]] -= flow["people"]
        changes[way[1]][flow["step"] + edge["steps"]] += flow["people"]
    present = {id: people[id] - plan.stranded[id] + change.cumsum() for id, change in changes.items()}
    assert all(counts.min() >= 0 and counts[-1] <= rooms.get(id, 0) for id, counts in present.items())
    staying = sum(np.minimum.accumulate(present[id][::-1])[::-1] for id in rooms)
    assert staying.tolist() == plan.arrivals.tolist()


def planned(graph, shelters):
    return graph.evacuate("people", shelters, capacity="width", time="steps")


@pytest.mark.parametrize("seed", range(40))
def test_at_every_step_as_many_are_safe_as_can_be(seed):
    graph, shelters, _ = city(seed, 14)
    plan = planned(graph, shelters)
    assert plan.arrivals.tolist() == [most_safe(graph, shelters, step) for step in range(plan.finish + 1)]
    assert plan.arrivals[-1] == most_safe(graph, shelters, plan.finish + 60)
    replay(graph, dict.fromkeys(shelters, PLENTY), plan)


@pytest.mark.parametrize("seed", range(12))
def test_plans_of_hundreds_of_steps(seed):
    graph, shelters, rng = city(seed, 14, crowd=40)
    plan = planned(graph, shelters[:2])
    steps = [*rng.choices(range(plan.finish + 1), k=4), plan.finish]
    assert plan.arrivals[steps].tolist() == [most_safe(graph, shelters[:2], step) for step in steps]
    replay(graph, dict.fromkeys(shelters[:2], PLENTY), plan)
    rooms = {id: rng.choice([100, 300, 900]) for id in shelters}
    replay(graph, rooms, planned(graph, rooms))


@pytest.mark.parametrize("seed", range(60))
def test_limited_shelters_give_the_linear_programs_arrivals(seed):
    graph, shelters, rng = city(seed)
    rooms = {id: rng.choice([0, 1, 2, 3, 5, 8, 13, PLENTY]) for id in shelters}
    plan = planned(graph, rooms)
    assert [*plan.arrivals.tolist(), *[plan.arrivals[-1]] * 6] == lexicographic(graph, rooms, plan.finish + 6)
    replay(graph, rooms, plan)


def test_an_earlier_arrival_goes_elsewhere_to_make_room():
    pairs = [("ann", "hall"), ("ann", "school"), ("bob", "hall")]
    for steps, arrivals, stranded in [([1, 1, 3], [0, 1, 1, 2], 0), ([1, 2, 3], [0, 1], 1)]:
        graph = from_pairs(pairs, sg.DiGraph, steps=steps)
        plan = graph.evacuate({"ann": 1, "bob": 1}, {"hall": 1, "school": 1}, time="steps")
        assert (plan.arrivals.tolist(), plan.stranded["bob"]) == (arrivals, stranded)


@pytest.mark.parametrize(
    ("given", "error", "message"),
    [
        ({"people": {1: -1}}, ValueError, "number of people of vertex 1 is -1"),
        ({"people": lambda v: v.id / 2}, ValueError, "number of people of vertex 1 is 0.5"),
        ({"people": {3: 1}}, KeyError, "peopled vertex 3 is hidden"),
        ({"people": lambda v: "many"}, TypeError, "people must be numbers"),
        ({"people": lambda v: 2**31}, ValueError, "the number of people must be from 0"),
        ({"capacity": lambda e: -e.w}, ValueError, "capacity of edge 0 -> 1 is -1"),
        ({"capacity": lambda e: math.nan}, ValueError, "capacity of edge 0 -> 1 is nan"),
        ({"time": lambda e: e.w / 2}, ValueError, "time of edge 0 -> 1 is 0.5.*math.ceil"),
        ({"time": lambda e: None}, (TypeError, ValueError), "time"),
        ({"shelters": []}, ValueError, "there is no shelter"),
        ({"shelters": [3]}, KeyError, "shelter 3 is hidden"),
        ({"shelters": {2: -1}}, ValueError, "room of shelter 2"),
        ({"shelters": {2: 0.5}}, ValueError, "room of shelter 2"),
        ({"shelters": pd.Series({2: 1})}, TypeError, "ids or rooms"),
        ({"shelters": sg.Vec.fromNumpy([0, 0, 7, 0])}, TypeError, "not a set of shelters"),
        ({"time": lambda e: 2 * 10**9}, MemoryError, "too many steps"),
        ({"people": {0: 4 * 10**9}}, MemoryError, "too many steps"),
    ],
)
def test_bad_input(given, error, message):
    graph = from_pairs([(0, 1), (1, 2), (2, 3)], w=[1, 2, 3]).where(vertex=lambda v: v.id < 3)
    with pytest.raises(error, match=message):
        graph.evacuate(**{"people": {0: 5}, "shelters": [2]} | given)


@pytest.mark.parametrize(
    ("shelters", "safe"),
    [("is_hill", 5), (lambda v: v.id == 2, 5), ([False, False, True], 5), ("beds", 3), (lambda v: v.beds, 3)],
)
def test_shelters_by_column_function_or_mask(shelters, safe):
    graph = from_pairs([(0, 1), (1, 2)])
    graph.setVAttr("is_hill", lambda v: v.id == 2)
    graph.setVAttr("beds", {2: 3})
    assert graph.evacuate({0: 5}, shelters, capacity=lambda e: 9).arrivals.tolist() == [0, 0, safe]


def test_a_plan_shows_its_curve_and_colours_a_picture():
    graph = from_pairs([(0, 1), (1, 2), (3, 1), (4, 0)])
    plan = graph.evacuate({0: 5, 3: 2}, 2, capacity=lambda e: math.inf)
    assert "7 safe by step 2, and 0 stranded" in repr(plan)
    assert "<svg" in plan._repr_html_()
    lines = plan.draw().collections[1]
    assert len({tuple(color) for color in lines.get_colors()}) == 4


def test_a_plans_picture_has_its_shelters_however_small():
    graph = from_pairs([(0, leaf) for leaf in range(1, 9)] + [(1, 2), (2, 3), (8, 9)])
    graph.setVAttr("x", lambda v: v.id)
    plan = graph.evacuate({0: 5}, [9])
    (stars,) = plan.draw(pos=("x", "x"), limit=3).lines
    assert stars.get_xydata().tolist() == [[9, 9]]
    (stars,) = graph.evacuate({0: 5}, [3, 4, 8, 9]).draw(pos=("x", "x"), limit=2).lines
    assert stars.get_xydata().tolist() == [[3, 3], [8, 8]]
    assert "\N{BLACK STAR} 9" in str(plan.draw(interactive=True).data["nodes"])
