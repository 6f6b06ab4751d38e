"""Filters and weights in the styles of NetworkX, igraph and pandas code, and a graph for them to run on."""

import bisect
import math
import operator
import re
from collections import Counter, defaultdict, namedtuple
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone
from fnmatch import fnmatch
from functools import partial
from zoneinfo import ZoneInfo

import networkx as nx
import numpy as np
import pandas as pd
import sievegraph as sg

N, M = 40, 400
rng = np.random.default_rng(5)
NAMES = [f"{'ann bob cy dee'.split()[at % 4]}{at}@{'abc'[at % 3]}.org" for at in range(N)]  # noqa: SIM905
PEOPLE = pd.DataFrame({
    "id": range(N),
    "name": NAMES,
    "age": rng.integers(18, 70, N),
    "team": rng.choice(["red", "blue", "green"], N),
    "x": rng.uniform(-5, 5, N),
    "y": rng.uniform(-5, 5, N),
})  # fmt: skip
START = datetime(2020, 1, 1)
EDGES = pd.DataFrame({
    "source": rng.integers(0, N, M),
    "target": rng.integers(0, N, M),
    "weight": rng.uniform(0.1, 9, M),
    "count": rng.integers(0, 12, M),
    "kind": rng.choice(["call", "text", "mail"], M),
    "cost": np.where(rng.random(M) < 0.2, np.nan, rng.uniform(1, 50, M)),
    "speed": rng.choice(["50", "30", "walk", "70 mph"], M),
    "open": rng.random(M) < 0.7,
    "time": [START + timedelta(minutes=int(at)) for at in rng.integers(0, 900_000, M)],
    "stamp": rng.integers(1_500_000_000, 1_700_000_000, M),
})  # fmt: skip
G = sg.DiGraph.fromTable(EDGES, vertices=PEOPLE)

ends = list(zip(EDGES.source.tolist(), EDGES.target.tolist(), strict=True))
pairs, pair_list = set(ends[::3]), ends[::4]
named_pairs = {(NAMES[u], NAMES[v]) for u, v in pairs}
unordered = {frozenset(pair) for pair in pairs}
ordered = {tuple(sorted(pair)) for pair in pairs}
triples = {(u, v, kind) for (u, v), kind in zip(ends[::2], EDGES.kind[::2], strict=True)}
toll = {pair: at % 7 for at, pair in enumerate(ends)}
some_tolls = dict.fromkeys(pairs, 2.5)
adjacency = {u: {v: toll[s, v] for s, v in ends if s == u} for u in range(N)}
friends = {u: {v for s, v in pairs if s == u} for u in range(0, N, 2)}
by_team = {"red": {"call": 1, "text": 2}, "blue": {"mail": 3.5}, "green": {}}
matrix, grid = rng.uniform(0, 1, (N, N)), rng.integers(0, 9, (N, N)).tolist()
positions = {u: (x, y) for u, x, y in zip(range(N), PEOPLE.x, PEOPLE.y, strict=True)}
coordinates = PEOPLE[["x", "y"]].to_numpy()
tally, defaults = Counter(pair_list), defaultdict(lambda: 1.5, {0: 4.0})
degree, rank, parents = G.degree(), G.rank("pagerank"), G.bfsTree(0)
near = G.where(edge=lambda e: e.weight < 0.6).bfsLevels(int(EDGES.source[EDGES.weight.idxmin()]))
ages, ages_by_name, people = PEOPLE.age[::-1], PEOPLE.set_index("name").age, PEOPLE.set_index("id")
means, flows = EDGES.groupby("kind").weight.mean(), EDGES.groupby(["source", "target"]).weight.sum()
table, young = pd.DataFrame(matrix), PEOPLE.age[PEOPLE.age < 40]
other = nx.DiGraph(pair_list)
other.add_nodes_from(range(N), colour=1)
factors, limits, windows = {"weight": 0.5, "count": 2}, (2, 4, 8), [(1, 2), (5, 7)]
Rule = namedtuple("Rule", "kind least")
rules = [Rule("call", 3), Rule("mail", 6.5)]
weights = EDGES.weight.to_numpy()


@dataclass
class Prices:
    base: int

    def __getitem__(self, count):
        return self.base * count

    def __contains__(self, count):
        return count % self.base == 0


prices = Prices(3)


def first_limit(e):
    for limit in limits:
        if e.weight < limit:
            return limit
    return None


def scored(e):
    total = 0
    for name, factor in factors.items():
        if name not in e:
            continue
        total += e[name] * factor
        if total > 3:
            break
    else:
        total = -total
    return total


def by_rule(e):
    for at, rule in enumerate(rules, 1):
        if e.kind == rule.kind and e.weight >= rule.least:
            return at
    return 0


def by_kind(e):
    match e.kind:
        case "call" | "text" if e.count > 5:
            return 2.0
        case "call":
            return e.weight
        case _:
            return 0.0


def by_shape(e):
    match e.count, e.open, e.cost:
        case 0, _, _:
            return -1.0
        case _, True, None:
            return -2.0
        case int(n), False, float() as cost if n > 3:
            return n * cost
    return 0.0


def ratio(e):
    try:
        return e.weight / e.count
    except ZeroDivisionError:
        return math.inf


def maybe_toll(e):
    try:
        price = some_tolls[e.source.id, e.target.id]
    except KeyError:
        price = 1.0
    return price * e.weight


def length_or_one(e):
    try:
        return e["length"]
    except KeyError:
        return e["weight"]


def parsed_speed(e):
    try:
        return float(e.speed)
    except (TypeError, ValueError):
        return 5.0


def haversine(e):
    lat1, lon1, lat2, lon2 = map(np.radians, [e.source.y, e.source.x, e.target.y, e.target.x])
    a = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(a))


def with_helper(e):
    def squared(x):
        return x * x

    (x1, y1), (x2, y2) = positions[e.source.id], positions[e.target.id]
    return math.sqrt(squared(x1 - x2) + squared(y1 - y2))


def sorted_ends(e):
    u, v = sorted([e.source.id, e.target.id])
    return (u, v) in ordered


def at_least(name, least, e):
    return e.get(name, 0) >= least


FUNCTIONS = [
    # An element as a dict
    lambda e: e.get("weight", 1),
    lambda e: e.get("length", 1) + e.get("cost", 0.5),
    lambda e: e.get("colour") == "red" or e.get("kind") == "call",
    lambda e: e.get("cost") is None,
    lambda e: (e.get("cost") or 0) > 20,
    lambda e: "cost" in e and e["cost"] < 20,
    lambda e: "length" not in e and e.open,
    lambda e: e["length"] if "length" in e else e["weight"],
    lambda e: e.source.get("team") == e.target.get("team", "none"),
    lambda e: getattr(e, "length", 2) * getattr(e, "count", 1),
    lambda e: hasattr(e, "count") and not hasattr(e, "length") and e.open,
    lambda e: all(e.get(name) == value for name, value in {"kind": "call", "open": True}.items()),
    partial(at_least, "cost", 10),
    operator.itemgetter("weight"),
    length_or_one,
    # Keys of several parts
    lambda e: (e.source.id, e.target.id) in pairs,
    lambda e: (e.source.id, e.target.id) not in pair_list and (e.target.id, e.source.id) not in pair_list,
    lambda e: (e.source.name, e.target.name) in named_pairs,
    lambda e: (e.source.id, e.target.id, e.kind) in triples,
    lambda e: frozenset((e.source.id, e.target.id)) in unordered,
    lambda e: frozenset({e.source.id, e.target.id}) in unordered,
    lambda e: {e.source.id, e.target.id} in unordered,
    lambda e: tuple(sorted((e.source.id, e.target.id))) in ordered,
    lambda e: (min(e.source.id, e.target.id), max(e.source.id, e.target.id)) in ordered,
    lambda e: {e.source.team, e.target.team} == {"red", "blue"},
    lambda e: len({e.source.team, e.target.team}) == 1,
    lambda e: (e.source.team, e.kind) in {("red", "call"), ("blue", "mail")},
    lambda e: toll[e.source.id, e.target.id],
    lambda e: some_tolls.get((e.source.id, e.target.id), 0.0),
    lambda e: tally[e.source.id, e.target.id] > 0,
    lambda e: defaults[e.count] * e.weight,
    lambda e: adjacency[e.source.id][e.target.id],
    lambda e: e.source.id in adjacency[e.target.id],
    lambda e: e.target.id in friends.get(e.source.id, ()),
    lambda e: by_team[e.source.team].get(e.kind, 0) * 1.0,
    lambda e: by_team.get(e.target.team, {}).get(e.kind, 0) > 1,
    lambda e: matrix[e.source.id, e.target.id],
    lambda e: matrix[e.source.id][e.target.id] > 0.5,
    lambda e: grid[e.source.id][-e.target.id],
    lambda e: coordinates[e.source.id, 0] < coordinates[e.target.id, 0],
    lambda e: positions[e.source.id][1] - positions[e.target.id][1],
    lambda e: math.dist(positions[e.source.id], positions[e.target.id]),
    lambda e: prices[e.count] > 9 and e.count not in prices,
    lambda e: other.has_edge(e.source.id, e.target.id),
    lambda e: (e.source.id, e.target.id) in other.edges,
    lambda e: e.source.id in other and other.nodes[e.target.id]["colour"] == e.count,
    sorted_ends,
    with_helper,
    maybe_toll,
    # Results and Series as tables
    lambda e: degree[e.source.id] > 20,
    lambda e: degree[e.source.id] > degree.mean(),
    lambda e: 1 / math.sqrt(degree[e.source.id] * degree[e.target.id]),
    lambda e: rank[e.source.id] < rank[e.target.id],
    lambda e: parents[e.target.id] == e.source.id,
    lambda e: e.source.id in near,
    lambda e: near[e.target.id] is not None and near[e.target.id] < 3,
    lambda e: ages[e.source.id] > 40,
    lambda e: ages_by_name[e.source.name] - ages_by_name.loc[e.target.name],
    lambda e: ages.iloc[e.count] > 40,
    lambda e: e.weight > means[e.kind],
    lambda e: e.source.id in young and e.target.id not in young.index,
    lambda e: young.get(e.source.id, 0),
    lambda e: people.loc[e.source.id, "team"] == people.at[e.target.id, "team"],
    lambda e: people["age"][e.source.id] + people.age[e.target.id],
    lambda e: e.weight / flows[e.source.id, e.target.id],
    lambda e: table.loc[e.source.id, e.target.id],
    lambda e: e.weight > EDGES.weight.quantile(0.9),
    # NumPy
    lambda e: np.log(e.weight),
    lambda e: -np.log10(e.count + 1),
    lambda e: np.log1p(e.count) * np.sqrt(e.weight),
    lambda e: np.exp(-(e.weight**2) / 2),
    lambda e: 1 / (1 + np.exp(-e.weight)),
    lambda e: np.abs(e.source.age - e.target.age) < 10,
    lambda e: np.tanh(e.weight) + np.power(e.weight, 1.5),
    lambda e: np.hypot(e.source.x - e.target.x, e.source.y - e.target.y),
    lambda e: np.degrees(np.arctan2(e.target.y - e.source.y, e.target.x - e.source.x)) % 360,
    lambda e: np.maximum(e.weight, 3) + np.minimum(e.count, 2),
    lambda e: np.clip(e.weight, 1, 5),
    lambda e: np.round(e.weight, 1),
    lambda e: np.floor(e.weight) == np.sign(e.count),
    lambda e: np.isclose(e.weight, 4, atol=1),
    lambda e: float(np.where(e.open, e.weight, np.inf)),
    lambda e: np.isfinite(e.weight) and ~np.isnan(e.weight) & e.open,
    lambda e: e.weight > np.percentile(weights, 75),
    lambda e: e.weight > weights.mean() + weights.std(),
    haversine,
    # Short sequences
    lambda e: sum(e[name] * factor for name, factor in factors.items()),
    lambda e: sum([e.weight, e.count, 0.1]) / 3,
    lambda e: sum(1 for limit in limits if e.weight > limit),
    lambda e: len([limit for limit in limits if e.count > limit]) == 2,
    lambda e: any(low <= e.weight < high for low, high in windows),
    lambda e: all(end.age > 30 for end in (e.source, e.target)),
    lambda e: any([e.kind == kind for kind in ("call", "mail")]),  # noqa: C419
    lambda e: max(abs(e.source[axis] - e.target[axis]) for axis in "xy"),
    lambda e: min(limits, key=lambda limit: abs(limit - e.weight)),
    lambda e: max((limit for limit in limits if limit < e.count), default=0),
    lambda e: next((at for at, limit in enumerate(limits) if e.weight < limit), -1),
    lambda e: sum(a * b for a, b in zip((e.weight, e.count), limits, strict=False)),
    lambda e: sum(map(abs, (e.source.x, e.target.x))),
    lambda e: all(map(lambda end: end.team != "red", [e.source, e.target])),  # noqa: C417
    lambda e: math.prod(e.weight + at for at in range(3)),
    lambda e: e.count in [limit + 1 for limit in limits],
    lambda e: (e.source, e.target)[e.open].age,
    lambda e: any(word in e.source.name for word in ["ann", "b.org"]),
    first_limit,
    scored,
    by_rule,
    by_kind,
    by_shape,
    # Types and exceptions
    lambda e: isinstance(e.cost, float),
    lambda e: isinstance(e.count, (int, float)) and e.count > 3,
    lambda e: isinstance(e.kind, str) and not isinstance(e.weight, str | list) and e.open,
    lambda e: type(e.cost) is float,
    lambda e: isinstance(e.time, datetime) and e.open,
    ratio,
    parsed_speed,
    # Times and text
    lambda e: e.time + timedelta(minutes=e.count),
    lambda e: e.time + timedelta(hours=e.weight, seconds=e.count),
    lambda e: e.time < START + timedelta(days=30 * e.count),
    lambda e: e.time + timedelta(weeks=52 * 5) > datetime.now() - timedelta(days=500),
    lambda e: (date.today() - e.time.date()).days % 2 == 0,
    lambda e: e.time.strftime("%Y-%m") == "2020-03",
    lambda e: e.time.strftime("%A") in ("Saturday", "Sunday"),
    lambda e: e.time.strftime("%d %b %y, %I:%M %p, week %W/%U, day %j"),
    lambda e: "09:00" <= e.time.strftime("%H:%M") < "17:00",
    lambda e: e.time.date().isoformat() < "2020-06",
    lambda e: datetime.fromtimestamp(e.stamp, UTC).year == 2020,
    lambda e: datetime.fromtimestamp(e.stamp, tz=timezone(timedelta(hours=2))).hour,
    lambda e: datetime.fromtimestamp(e.stamp, UTC) < datetime(2020, 6, 1, tzinfo=ZoneInfo("Asia/Tokyo")),
    lambda e: f"{e.source.id}-{e.target.id}",
    lambda e: f"{e.kind}:{e.count}" in {"call:3", "text:4"},
    lambda e: f"{e.weight:.2f} km at {e.time:%H:%M} by {e.kind:>5} ({e.open}, {e.cost}, {e.count:03d})",
    lambda e: "{}_{n:,}".format(e.kind, n=e.stamp),  # noqa: UP032
    lambda e: f"{e.time}",
    lambda e: re.match(r"[ab]", e.source.name) is not None,
    lambda e: fnmatch(e.target.name, "*@a.*"),
    lambda e: e.time.isocalendar().week,
    lambda e: "{}-{}-{}".format(*(e.time - timedelta(days=e.count)).date().isocalendar()),
    lambda e: e.time.replace(day=1, hour=0, minute=e.count),
    lambda e: e.time + pd.Timedelta(minutes=e.count),
    lambda e: e.time > pd.Timestamp(2021, 1, 1) - pd.DateOffset(months=3),
    lambda e: np.mean([e.source.age, e.target.age, e.weight]),
    lambda e: bisect.bisect(limits, e.weight) + 10 * bisect.bisect_left(limits, e.count),
    lambda e: "-".join([e.kind, e.source.team, e.target.team]),
    lambda e: max({e.count, 3}),
    lambda e: other.degree(e.source.id) + other.in_degree(e.target.id, weight="absent"),
    lambda e: e.target.id in other[e.source.id],
    lambda e: e.target.id in other[ends[0][0]],
    lambda e: other[e.source.id][e.target.id].get("w", 2) if other.has_edge(e.source.id, e.target.id) else 0,
    lambda e: e.source.id in ages.nlargest(9).index and e.target.id in young.unique(),
    lambda e: str(e.source.id).startswith("1"),
]

NOT_YET = [
    lambda e: np.linalg.norm(coordinates[e.source.id] - coordinates[e.target.id]),
    lambda e: len(set(adjacency[e.source.id]) & set(adjacency[e.target.id])),
    lambda e: e.time.time() < datetime(1, 1, 1, 9).time(),
]
"""These run in the interpreter."""
