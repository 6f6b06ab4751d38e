"""Generates functions of lists, dicts, tuples, sets and decimals, and compares machine code with CPython.

`python tests/fuzz_kinds.py FIRST COUNT` runs it for as long as you like.
"""

import ast
import linecache
import math
import random
import re
import statistics
import sys
import warnings
from decimal import Decimal

import pyarrow as pa
import sievegraph as sg
from fuzz_functions import define, outcome, same
from plain_rows import Row
from sievegraph._jit.rules import compares_with_itself

CAPTURES = {
    **{"Decimal": Decimal, "math": math, "statistics": statistics, "k": 2, "half": 0.5},
    **{
        "fee": Decimal("0.25"),
        "tiny": Decimal("1e-30"),
        "wanted": {"bus", "air"},
        "rates": {"bus": 2, "car": 3},
    },
}
# Each symbol has forms that end the expansion, and forms that go on.
GRAMMAR = {
    "I": (
        "0 | 1 | -1 | k | e.count | e.cell[1] | e.cost['lanes'] | e.source.home['floor']",
        """len(<IS>) | len(<TS>) | <IS>[<I>] | sum(<IS>) | max(<IS>) | min(<IS>, default=<I>) | <I> + <I> | int(<D>)
        | e.tags.get(<T>, <I>) | e.tags[<T>] | e.names.get(<T>, 0) | e.names[<T>] | len(e.tags) | len(<SET>)
        | sum(1 for x in <IS> if x > <I>) | sum(len(row) for row in e.rows) | <TS>.count(<T>) | sum(e.tags.values())
        | sum(leg['stops'] for leg in e.legs if leg.get('by') == <T>) | <I> if <B> else <I> | rates.get(<T>, 0)
        | sum(len(x.stops) for x in e.source.outEdges) | sum(at * x for at, x in enumerate(<IS>)) | len(<T>)
        | sum(n for key, n in e.tags.items() if key != <T>) | <IS>.index(<I>)
        | sum(x.cost['lanes'] for x in e.target.inEdges)""",
    ),
    "F": (
        "half | e.cost['toll'] | 2.5",
        "float(<D>) | sum(e.speeds) | <F> + <I> | statistics.fmean(e.speeds) | max(e.speeds) | e.cost.get('fuel', <F>)",
    ),
    "D": (
        "e.paid | e.due | e.large | fee | Decimal('1.005') | Decimal(3) | e.cost['fare']",
        """<D> + <D> | <D> - <D> | <D> * <D> | <D> * <I> | <I> - <D> | -<D> | abs(<D>) | max(<D>, <D>) | sum(e.fees)
        | <D> if <B> else <D> | min(e.fees, default=<D>) | round(<D>, 1) | <D> / 4 | <D> or <D> | e.fees[<I>]
        | sum((x.paid for x in e.source.outEdges), fee) | sorted(e.fees)[0]""",
    ),
    "T": (
        "'bus' | 'toll' | e.mode | e.cell[0] | e.source.home['town']",
        """<TS>[<I>] | <T>.upper() | max(<TS>) | e.legs[0]['by'] | next(iter(<TS>), <T>)
        | '-'.join(<TS>) | sorted(<SET>)[0]""",
    ),
    "IS": (
        "e.stops | e.pair | e.target.scores",
        """<IS>[1:] | <IS>[::-1] | <IS>[:<I>] | e.rows[<I>] | sorted(<IS>) | [x + <I> for x in <IS>]
        | e.stops + e.stops | e.gaps""",
    ),
    "TS": ("e.modes", "e.modes | <TS>[-2:] | [x for x in <TS> if x != <T>] | [key for key in e.tags]"),
    "SET": ("e.labels | wanted", "set(<TS>) | <SET> & <SET> | <SET> - <SET> | <SET> ^ <SET> | {<T>, <T>}"),
    "B": (
        "<D> > <D> | <T> in e.modes | <T> in e.tags | e.stops | e.tags | e.paid",
        """<D> == <D> | <D> <= <I> | <I> < <D> | <D> >= 0.1 | <D> < tiny | <D> != half | <D> < math.inf | <D> > <F>
        | <I> in <IS> | <T> in <TS> | <T> in <SET> | <T> in e.names | <I> < <I> | <F> > <I> | <T> == <T> | not <B>
        | <IS> == [1, 2] | <IS> != (<I>, 2) | e.cell == (<T>, <I>) | e.cell < ('car', 2) | <B> and <B> | <B> or <B>
        | any(x > <I> for x in <IS>) | all(x.startswith('b') for x in <TS>) | <SET> <= <SET> | e.cost is None
        | e.tags.get(<T>) is None | <D> in (1, fee) | <D> in e.fees | e.tags == {} | isinstance(<D>, Decimal)
        | <IS> == <IS> | e.names | None in e.gaps | (<D>, <I>) in {(fee, 1), (0, 2)}""",
    ),
    "A": ("<B> | <D>", "<B> | <B> | <D> | <D> | <I> | <I> | <F> | <T> | (<T>, <D>) | <IS>"),
}
BODIES = [
    "total = 0\n    for x in e.fees:\n        if x > <D>:\n            break\n        total += x * <I>\n    return total",
    "try:\n        return <A>\n    except (KeyError, IndexError):\n        return <A>",
    "a = e.cost\n    for x in e.source.outEdges:\n        if x.paid > <D>:\n            a = x.cost\n    return a['fare']",
    "name, number = e.cell\n    a, b = <IS>\n    return name == <T> and a + b > number",
]


def expand(rng, text, depth):
    def symbol(found):
        forms = re.split(r"\s+\| ", GRAMMAR[found[1]][depth > 0 and rng.random() < 0.75])
        return f"({expand(rng, rng.choice(forms), depth - 1)})"

    return re.sub(r"<([A-Z]+)>", symbol, text)


def tables(rng, with_gaps):
    def some(make, most=3):
        return [make() for _ in range(rng.randint(0, most))]

    def decimal(places, most=300):
        return Decimal(rng.choice([0, 25, rng.randint(-most, most)])).scaleb(-places)

    number, word = lambda: rng.randint(-1, 3), lambda: rng.choice(["bus", "car", "toll", "É"])
    of_edges = {
        **{"count": number, "mode": word, "modes": lambda: some(word), "stops": lambda: some(number, 5)},
        **{"paid": lambda: decimal(2), "due": lambda: decimal(3), "large": lambda: decimal(2, 10**18)},
        "fees": lambda: some(lambda: decimal(2)),
        "speeds": lambda: some(lambda: rng.choice([0.1, 2.0, 1e16, -1e16])),
        "gaps": lambda: some(lambda: rng.choice([None, 1, 2])),
        "rows": lambda: some(lambda: some(number)),
        "pair": lambda: (number(), number()),
        "cell": lambda: (word(), number()),
        "labels": lambda: set(some(word)),
        "tags": lambda: {key: number() for key in ("bus", "toll", "car") if rng.random() < 0.5},
        "names": lambda: dict(some(lambda: (word(), number()))),
        "cost": lambda: {"toll": rng.choice([0.5, 3.0, None]), "lanes": number(), "fare": decimal(1)},
        "legs": lambda: some(lambda: {"stops": number()} | ({"by": word()} if number() else {})),
    }
    of_vertices = {"home": lambda: {"town": word(), "floor": number()}, "scores": lambda: some(number)}
    count, order = rng.choice([3, 20, 70]), 5
    edges, vertices = (
        {
            name: [None if with_gaps and rng.random() < 0.15 else make() for _ in range(length)]
            for name, make in makers.items()
        }
        for makers, length in ((of_edges, count), (of_vertices, order))
    )
    ends = {end: [rng.randrange(order) for _ in range(count)] for end in ("source", "target")}
    return edges | ends | {"row": list(range(count))}, vertices | {"id": list(range(order))}


def plain_edges(edges, vertices):
    vertices = [Row(dict(zip(vertices, row, strict=True))) for row in zip(*vertices.values(), strict=True)]
    edges = [Row(dict(zip(edges, row, strict=True))) for row in zip(*edges.values(), strict=True)]
    for e in edges:
        e.source, e.target = vertices[e.source], vertices[e.target]
    for v in vertices:
        v.outEdges = sorted((e for e in edges if e.source is v), key=lambda e: e.target.id)
        v.inEdges = sorted((e for e in edges if e.target is v), key=lambda e: e.source.id)
    return edges


def results(graph, function, rows):
    graph, found = graph.where(), {}
    graph.setEAttr("result", lambda e: function(e) if e.row in rows else None)
    with sg.interpreted():
        graph.where(lambda e: found.update({e.row: e.result}))
    return found


def interpreted(graph, function, row):
    with sg.interpreted():
        return results(graph, function, {row})[row]


def type_of(value):
    return tuple(map(type, value)) if type(value) is tuple else type(value)


def check(seed):
    """Returns how the filter ran."""
    rng, with_gaps = random.Random(seed), seed % 3 == 0
    form = f"def f(e):\n    {rng.choice(BODIES)}\n" if rng.random() < 0.15 else "f = lambda e: <A>\n"
    source = expand(rng, form, rng.randint(1, 3))
    function, context = define(source, seed, True, CAPTURES), f"seed {seed}:\n{source}"
    edges, vertices = tables(rng, with_gaps)
    names = pa.array(edges["names"], pa.map_(pa.string(), pa.int64()))
    graph = sg.DiGraph.fromTable(edges | {"names": names}, vertices=vertices)
    expected = {e.row: outcome(lambda: function(e)) for e in plain_edges(edges, vertices)}
    if with_gaps and any(map(compares_with_itself, ast.walk(ast.parse(source)))):
        expected = dict.fromkeys(expected, TypeError)
    # The rule for missing values is ours, so there our interpreter is the reference.
    for row in [row for row, value in expected.items() if value is TypeError][:4]:
        expected[row] = outcome(lambda: interpreted(graph, function, row))
        raised = outcome(lambda: results(graph, function, {row})[row])
        assert same(raised, expected[row]), f"{context}{raised!r} for {expected[row]!r} at {row}"
    good = {row: value for row, value in expected.items() if not isinstance(value, type)}
    for row in [row for row in expected if row not in good and expected[row] is not TypeError][:2]:
        raised = outcome(lambda: results(graph, function, {row}))
        assert raised is expected[row], f"{context}{raised} for {expected[row]} at {row}"
    for kind in set(map(type_of, good.values())):
        rows = {
            row
            for row, value in good.items()
            if type_of(value) == kind and not (kind is int and abs(value) >= 2**63)
        }
        found = outcome(lambda: results(graph, function, rows))
        assert isinstance(found, dict), f"{context}{found}"
        for row in rows:
            is_right = same(found[row], good[row]) and type_of(found[row]) == kind
            assert is_right, f"{context}{found[row]!r} for {good[row]!r} at {row}"
    rows = set(good)
    filtered = graph.where(edge=lambda e: e.row in rows and function(e))
    assert set(filtered.edgeTable()["row"].to_pylist()) == {row for row in good if good[row]}, context
    linecache.cache.pop(f"<generated {seed}>", None)
    return filtered.explain().splitlines()[-2].strip()


def run(seeds):
    """Returns the share of the functions that were wholly machine code."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sum(check(seed).startswith("compiled") for seed in seeds) / len(seeds)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    print(f"{run(range(first, first + count)):.1%} compiled")
