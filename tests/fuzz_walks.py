"""Generates functions with loops, and small filtered multigraphs, and compares machine code and the interpreter with
CPython on plain objects: results and exceptions alike.

`python tests/fuzz_walks.py FIRST COUNT` runs it for as long as you like.
"""

import ast
import itertools
import linecache
import math
import operator
import random
import re
import statistics
import sys
import textwrap
import warnings
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import sievegraph as sg
from fuzz_functions import define, outcome, same
from plain_graphs import plain_graph
from sievegraph._jit.interpreter import Interpreter
from sievegraph._jit.rules import compares_with_itself

CAPTURES = {
    **{"math": math, "statistics": statistics, "itertools": itertools},
    **{
        "day": timedelta(days=1),
        "noon": datetime(2020, 1, 2, 12),
        "k": 2,
        "amount_of": operator.attrgetter("amount"),
        "half": 0.5,
    },
    **{"rates": {"red": 2, "blue": 0.5}, "wanted": {"red", "Green"}, "small": [3, 1, 4]},
}
# A symbol is a capital in angle brackets. Each has forms that end the expansion, and forms that go on. A form
# `x: <S> => ...` gives the name x to a new variable of that sort in what follows.
GRAMMAR = {
    "V": (
        "<v> | <v> | <e>.target | <e>.source",
        """<E>.target | <E>.source | next(iter(<VS>), <V>) | w: <v> => max(<VS>, key=lambda w: <N>, default=<V>)
        | <V> if <B> else <V> | w: <v> => next((w for w in <VS> if <B>), <V>)""",
    ),
    "E": (
        "<e>",
        """<ES>[0] | <ES>[-1] | <ES>[<I>] | x: <e> => min(<ES>, key=lambda x: <N>)
        | x: <e> => max(<EI>, key=lambda x: (<T>, <N>))
        | next(iter(<ES>))""",
    ),
    "ES": (
        "<V>.outEdges | <V>.inEdges",
        """<V>.outEdges | <V>.inEdges | <V>.outEdges | <ES>[1:] | <ES>[:<I>] | <ES>[::-1] | <ES>[-2::-2] | <ES>[::2]
        | x: <e> => sorted(<EI>, key=lambda x: <K>) | x: <e> => sorted(<ES>, key=lambda x: <K>, reverse=<B>)
        | list(<EI>) | x: <e> => [x for x in <ES> if <B>] | <V>.outEdges + <V>.inEdges | tuple(<EI>)""",
    ),
    "EI": (
        "<ES>",
        """<ES> | <ES> | <ES> | reversed(<ES>) | x: <e> => (x for x in <ES> if <B>)
        | x: <e> => filter(lambda x: <B>, <ES>)
        | x: <e> => (x for w in <VS> for x in w.outEdges)""",
    ),
    "VS": (
        "<V>.neighbors | <V>.inNeighbors",
        """<V>.neighbors | <V>.inNeighbors | <VS> & <VS> | <VS> ¦ <VS> | <VS> - <VS> | <VS> ^ <VS> | <VS> - {<V>}
        | <VS> & <VU> | <VU> ¦ <VS> | <VS>.intersection(<VU>) | x: <e> => <VS>.union(x.target for x in <ES>)""",
    ),
    "VU": (
        "{<V>} | {<V>, <V>}",
        """<VS> | x: <e> => {x.target for x in <EI> if <B>} | set(<VS>) | <VU> ¦ <VU> | <VU> - <VU>
        | w: <v> => {far for w in <VS> for far in w.neighbors}""",
    ),
    "I": (
        "0 | 1 | 2 | -1 | k | <i> | <V>.level | <e>.count | len(<V>.outEdges)",
        """len(<ES>) | len(<VS>) | len(<VU>) | len(<SET>) | <I> + <I> | <I> - <I> | <I> % 3 | <E>.count | <V>.level
        | x: <e> => sum(1 for x in <EI> if <B>) | w: <v> => sum(<B> for w in <VU>) | j: <i> => sum(<I> for j in <R>)
        | x: <e> => len([x for x in <EI> if <B>]) | len(<T>) | <D>.day
        | x: <e>, j: <i> => sum(j * <I> for j, x in enumerate(<EI>))
        | x: <e> => [<T> for x in <ES>].count(<T>) | len(<R>)""",
    ),
    "R": (
        "range(3) | range(<I> % 7) | range(300)",
        "range(<I> % 5) | range(<I> % 4, <I> % 9) | range(9, <I> % 5, -2) | range(70)[::9] | small",
    ),
    "N": (
        "half | 1.5 | <I> | <n> | <e>.amount | <e>.amount | <V>.score",
        """<I> | <E>.amount | <N> + <N> | <N> * <N> | <N> / <N> | <N> if <B> else <N> | sum(<NI>) | sum(<NI>)
        | sum(<NI>, <N>)
        | max(<NI>) | min(<NI>, default=<N>) | max(<NI>, default=None) | next(iter(<NI>), 0)
        | math.prod(<NI>) | math.fsum(<NI>)
        | statistics.fmean(<NI>) | statistics.median(<NI>) | statistics.median_low(<NI>) | sorted(<NI>)[<I>]
        | sum(sorted(<NI>, reverse=True)[:2]) | rates[<T>] | rates.get(<T>, 0) | (<D> - <D>) / day | abs(<N>)
        | x: <e> => max({x.count for x in <ES>}, default=0)""",
    ),
    "NI": (
        "x: <e> => (x.amount for x in <ES>)",
        """x: <e> => (<N> for x in <EI>) | x: <e> => (<N> for x in <EI> if <B>) | x: <e> => [<N> for x in <EI> if <B>]
        | w: <v> => (<N> for w in <VS>) | w: <v>, x: <e> => (<N> for w in <VS> for x in w.inEdges if <B>)
        | x: <e> => map(lambda x: <N>, <ES>) | x: <e>, y: <e> => (<N> for x, y in zip(<ES>, <EI>))
        | x: <e>, y: <e> => (y.amount - x.amount for x, y in itertools.pairwise(<ES>)) | j: <i> => (<N> for j in <R>)
        | map(amount_of, <ES>) | x: <e>, z: <n> => (z * z for x in <ES> if (z := x.amount))""",
    ),
    "T": (
        "'red' | <V>.team | <e>.kind | <t>",
        """<V>.team | <E>.kind | <T>.lower() | <T>[:1] | <T>.title() | <T> if <B> else <T>
        | x: <e> => max((<T> for x in <ES>), default='')
        | w: <v> => min(<T> for w in <VS>) | sorted(<TI>)[0] | next(iter(<TI>), 'none') | <T> + '!' | format(<I>)""",
    ),
    "TI": (
        "x: <e> => (x.kind for x in <ES>)",
        "x: <e> => (<T> for x in <EI> if <B>) | w: <v> => [<T> for w in <VS>]",
    ),
    "D": (
        "noon | <e>.time",
        "<E>.time | <D> + day | x: <e> => max((<D> for x in <ES>), default=noon) | x: <e> => min(x.time for x in <ES>)",
    ),
    "K": ("<e>.amount | <e>.count | <e>.time | <e>.kind", "<N> | <T> | <D> | (<I>, <T>) | -<N>"),
    "SET": (
        "x: <e> => {x.kind for x in <ES>} | wanted",
        """x: <e> => {<K> for x in <EI>} | set(<TI>) | frozenset(<NI>) | set(<ES>) | <SET> & <SET>
        | <SET> ¦ <SET> | <SET> - <SET>
        | x: <e> => {(x.target, <T>) for x in <ES>} | {<T>, <T>}""",
    ),
    "B": (
        "<N> > 1 | <T> == <T> | <V> == <V> | <e>.flag | <V> is not <V> | <V> in <VS>",
        """<N> < <N> | <N> >= <N> | <I> == <I> | <T> != <T> | <T> < <T> | <T> in wanted | <T>.startswith('r')
        | <D> < <D>
        | <B> and <B> | <B> or <B> | not <B> | <V> in <VS> | <V> not in <VU> | <E> in <ES> | <E> == <E> | <V> is <V>
        | x: <e> => any(<B> for x in <EI>) | w: <v> => all(<B> for w in <VS>)
        | j: <i> => any([<B> for j in <R>]) | bool(<ES>) | not <VS>
        | <VS> <= <VU> | <VU> == <VS> | <VS>.isdisjoint(<VS>) | <T> in set(<TI>) | <N> in <NI> | <I> in <R>
        | <SET> == <SET>
        | <E>.amount is None""",
    ),
    "S": (
        """total += <N> | count += 1 | total = <N> | best = <V> | label = <T> | seen.add(<V>) | found.append(<N>)
        | if <B>:\n    <X> | pair = (<I>, <N>) | total, count = count, <I>""",
        """<S>\n<S> | <S>\n<S> | if <B>:\n    <S> | if <B>:\n    <S>\nelse:\n    <S> | <L> | <L>
        | try:\n    total += <N>\nexcept (ZeroDivisionError, KeyError, IndexError, ValueError):\n    <S>
        | z: <n> => z = <N>\n<S> | seen ¦= <VS> | found += <NI> | if <V> not in seen:\n    <S>
        | if not <B>:\n    <X>""",
    ),
    "L": (
        "x: <e>, b: <b> => for x in <ES>:\n    <S>",
        """x: <e>, b: <b> => for x in <EI>:\n    <S>\n    <S> | w: <v>, b: <b> => for w in <VS>:\n    <S>\n    <S>
        | j: <i>, b: <b> => for j in <R>:\n    <S> | x: <e>, b: <b> => for x in <ES>:\n    <S>\nelse:\n    count -= 1
        | j: <i>, b: <b> => j = 0\nwhile j < <I> % 6:\n    j += 1\n    <S>
        | w: <v>, j: <i>, b: <b> => w, j = <V>, 0\nwhile w.inEdges and j < 4:\n    w, j = w.inEdges[0].source, j + 1\n    <S>
        | w: <v>, q: <q>, b: <b> => q = [<V>]\nfor w in q:\n    <S>\n    if len(q) < 9:\n        q.extend(w.neighbors)""",
    ),
    "X": ("return <A> | <b> | <b>", "return <A> | <b>"),
    "A": ("<N> | <B> | <T>", "<N> | <N> | <N> | <I> | <B> | <B> | <T> | <D> | <V>.id | <E>.row"),
}
START = "total, count, best, label, pair = 0, 0, {}, 'none', (0, 0)\nseen = set()\nfound = []\n"
# What is worth returning, if the body has this in it.
ENDS = {"total": "total", "count": "count", "best =": "best.id", "label =": "label", "pair": "pair[1]"}
ENDS |= {
    "seen": "len(seen)",
    "found": "sum(found)",
    "found.": "len(found)",
    "seen.": "sum(w.row for w in seen)",
}


class Generator:
    def __init__(self, rng):
        self.rng, self.names = rng, itertools.count()

    def expand(self, text, depth, variables):
        """`variables` has the names of each sort."""
        if declared := re.match(r"((?:\w+: <\w>,? )+)=> ", text):
            text, inner = text[declared.end() :], dict(variables)
            for name, sort in re.findall(r"(\w+): <(\w)>", declared[1]):
                fresh = f"{name}{next(self.names)}"
                text = re.sub(rf"(?<![<\w.']){name}\b", fresh, text)
                inner[sort] = ["break", "continue"] if sort == "b" else [*inner.get(sort, []), fresh, fresh]
        else:
            inner = variables

        def symbol(found):
            # What is gone through, and what is assigned first, cannot see the new variables.
            is_outside = re.search(
                r"(?:in |\(|, |^|^\w+(?:, \w+)? = \[?|default=|reverse=)$", text[: found.start()]
            )
            is_seen = not is_outside or (found[1] in "NBTDKI" and text[: found.start()][-1:] in "(")
            made = self.symbol(found[1], depth, inner if is_seen else variables)
            indent = re.search(r" *$", text[: found.start()].rpartition("\n")[2])[0]
            return textwrap.indent(made, indent).lstrip() if found[1] in "SLXb" else f"({made})"

        return re.sub(r"<(\w+)>", symbol, text).replace("¦", "|")

    def symbol(self, name, depth, variables):
        if name.islower():
            return self.rng.choice(variables[name])
        for goes_on in (depth > 0 and self.rng.random() < 0.8, True):
            forms = re.split(r"\s+\| ", GRAMMAR[name][goes_on])
            needs = [set(re.findall(r"(?<!: )<([a-z])>", form)) for form in forms]
            if possible := [
                form for form, needed in zip(forms, needs, strict=True) if needed <= set(variables)
            ]:
                return self.expand(self.rng.choice(possible), depth - 1, variables)
        raise AssertionError(name)

    def function(self, of_edges):
        variables = {"e": ["e"], "v": ["e.source", "e.target"]} if of_edges else {"v": ["v"]}
        parameter, depth = "e" if of_edges else "v", self.rng.randint(2, 3)
        if self.rng.random() < 0.6:
            bodies = (self.symbol("A", depth + 1, variables) for _ in itertools.count())
            return (
                f"f = lambda {parameter}: {next(filter(re.compile('Edges|eighbors|range').search, bodies))}\n"
            )
        variables |= {"v": [*variables["v"], "best"], "n": ["total"], "i": ["count"], "t": ["label"]}
        body = self.expand("<L>\n<S>\n", depth, variables)
        ends = [end for change, end in ENDS.items() if change in body] or ["<A>"]
        body = (
            START.format(variables["v"][0])
            + body
            + self.expand(f"return {self.rng.choice(ends)}", depth, variables)
        )
        return f"def f({parameter}):\n{textwrap.indent(body, '    ')}\n"


def tables(rng, with_gaps):
    def column(values, count, kind):
        return pa.array(
            [None if with_gaps and rng.random() < 0.15 else rng.choice(values) for _ in range(count)], kind
        )

    order, size = rng.choice([(1, 2), (4, 9), (7, 20), (12, 14), (5, 70), (70, 40)])
    ids = rng.choice(
        [list(range(order)), list(range(-9, 3 * order - 9, 3)), [f"v{at}" for at in range(order)]]
    )
    rng.shuffle(ids)
    amounts = rng.choice([[0.0, 0.1, 1.0, 2.5, -3.0, 1e16, -1e16, 0.3], [0.1, 0.2, 7.0, 2.0, -0.0, math.inf]])
    vertices = {
        "id": ids,
        "row": range(order),
        "level": column([0, 1, 2, 5, -3], order, pa.int64()),
        "score": column([0.5, 1.0, -2.25, 0.1], order, pa.float64()),
        "team": column(["red", "Red", "blue", "Green", ""], order, pa.string()),
    }
    edges = {
        "source": rng.choices(ids, k=size),
        "target": rng.choices(ids, k=size),
        "row": range(size),
        "amount": column(amounts, size, pa.float64()),
        "count": column([0, 1, 2, 3, -1, 7, *[2**62] * (rng.random() < 0.1)], size, pa.int64()),
        "flag": column([True, False], size, pa.bool_()),
        "kind": column(["call", "mail", "red", "É"], size, pa.string()),
        "time": column(
            [datetime(2020, 1, day, hour) for day in (1, 2, 9) for hour in (0, 12)], size, pa.timestamp("us")
        ),
    }
    return pa.table(vertices), pa.table(edges)


def results(view, of_edges, function, rows):
    """Of the function on these rows alone, with the whole view around them."""
    view = view.where()
    (view.setEAttr if of_edges else view.setVAttr)("result", lambda x: function(x) if x.row in rows else None)
    table = view.edgeTable() if of_edges else view.vertexTable()
    return dict(zip(table["row"].to_pylist(), table["result"].to_pylist(), strict=True))


def interpreted(view, of_edges, function, row):
    records = view._storage.edges if of_edges else view._storage.vertices
    position = np.flatnonzero(records.columns["row"].values == row).astype(np.uint32)
    return Interpreter(function).results(
        [records], position, str, view._storage.adjacency(lambda: view._view)
    )[0]


def check(seed):
    """Returns how the filter ran."""
    rng = random.Random(seed)
    of_edges, with_gaps, directed = rng.random() < 0.3, seed % 3 == 0, rng.random() < 0.6
    source = Generator(rng).function(of_edges)
    function, context = (
        define(source, seed, seed % 4 or source.startswith("def"), CAPTURES),
        f"seed {seed}:\n{source}",
    )
    vertices, edges = tables(rng, with_gaps)
    view, shows = (sg.DiGraph if directed else sg.Graph).fromTable(edges, vertices=vertices), {}
    if rng.random() < 0.4:
        shows["shows_vertex"] = lambda v: v.row % 4 != 1
        view.addVFilter(shows["shows_vertex"])
    if step := rng.choice([0, 0, 3, 11]):
        shows["shows_edge"] = lambda e: (e.row % step == 0) == (step > 3)
        view.addEFilter(shows["shows_edge"])
    elements = plain_graph(vertices.to_pylist(), edges.to_pylist(), directed, **shows)[of_edges]

    expected, tests_for_nan = {}, any(map(compares_with_itself, ast.walk(ast.parse(source))))
    for element in elements:
        plain, ours = (
            outcome(lambda: function(element)),
            outcome(lambda: interpreted(view, of_edges, function, element.row)),
        )
        # The rule for missing values is ours, so there our interpreter is the reference.
        assert same(ours, plain) or (with_gaps and (plain is TypeError or tests_for_nan)), (
            f"{context}{ours!r} for {plain!r} at {element.row}"
        )
        expected[element.row] = ours
    good = {row: value for row, value in expected.items() if not isinstance(value, type)}
    for row in rng.sample(sorted(set(expected) - set(good)), min(3, len(expected) - len(good))):
        raised = outcome(lambda: results(view, of_edges, function, {row}))
        assert raised is expected[row], f"{context}{raised} for {expected[row]} at {row}"
    for kind in {type(value) for value in good.values()}:
        rows = {
            row
            for row, value in good.items()
            if type(value) is kind and not (kind is int and abs(value) >= 2**63)
        }
        found = outcome(lambda: results(view, of_edges, function, rows))
        assert isinstance(found, dict), f"{context}{found}"
        for row in rows:
            is_right = same(found[row], good[row]) and type(found[row]) is kind
            assert is_right, f"{context}{found[row]!r} for {good[row]!r} at {row}"

    rows = set(good)
    test = function if len(good) == len(expected) else lambda x: x.row in rows and function(x)
    filtered = view.where(edge=test) if of_edges else view.where(vertex=test)
    kept = (filtered.edgeTable() if of_edges else filtered.vertexTable())["row"].to_pylist()
    assert set(kept) == {row for row, value in good.items() if value}, context
    linecache.cache.pop(f"<generated {seed}>", None)
    return filtered.explain().splitlines()[-2].strip()


def run(seeds):
    """Returns the share of the functions that machine code ran for every element."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sum(not re.match("interpreted|Python ran.* all of", check(seed)) for seed in seeds) / len(
            seeds
        )


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    print(f"{run(range(first, first + count)):.1%} compiled")
