"""A graph as an analyst has it: text ids, text that seldom repeats, and questions about one day."""

import re
import subprocess
import sys
import tempfile
import unicodedata
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from harness import SCALE, THREADS, compare, figure, heading, main, once, paired, reset_peak, status, typical


@cache
def tables(scale=SCALE):
    from messages import messages

    return messages(scale)


def build(edges, people):
    import sievegraph as sg

    return sg.DiGraph.fromTable(edges, vertices=people)


@cache
def graph():
    return build(*tables())


def ten_filters(column, values, needle, pattern, separator):
    """Each as a name, a lambda's body, and a polars expression."""
    import polars as pl

    text, x, one = pl.col(column), f"x.{column}", values[len(values) // 2]
    # One digit beyond what all the values share.
    prefix, suffix = re.match(r"\D*\d", one)[0], re.search(r"\d\D*$", one)[0]
    loud, last = needle.upper(), one.split(separator)[-1]
    return [
        ("==", f"{x} == {one!r}", text == one),
        ("<", f"{x} < {one!r}", text < one),
        ("startswith", f"{x}.startswith({prefix!r})", text.str.starts_with(prefix)),
        ("endswith", f"{x}.endswith({suffix!r})", text.str.ends_with(suffix)),
        ("in", f"{needle!r} in {x}", text.str.contains(needle, literal=True)),
        (
            "upper, then in",
            f"{loud!r} in {x}.upper()",
            text.str.to_uppercase().str.contains(loud, literal=True),
        ),
        ("len", f"len({x}) < {len(one)}", text.str.len_chars() < len(one)),
        ("split", f"{x}.split({separator!r})[-1] == {last!r}", text.str.split(separator).list.last() == last),
        ("a set of 1,000", f"{x} in chosen", text.is_in(values)),
        ("re.search", f"re.search({pattern!r}, {x})", text.str.contains(pattern)),
    ]


def text_filters():
    edges, people = tables()
    cases = [
        ("id", people, "vertex", "nvert", ("r12", r"r\d+77@", "r1")),
        ("subject", edges, "edge", "nedge", ("r 12", r"r \d+77$", " ")),
    ]
    for column, table, kind, count, details in cases:
        heading(f"Ten filters on `{column}`, each a new lambda, and the count of what it keeps")
        values = table[column].sample(1000, seed=1).to_list()
        for name, body, expression in ten_filters(column, values, *details):
            kept = []

            def ours(_):
                function = eval(f"lambda x: {body}", {"re": re, "chosen": chosen})
                kept.append(getattr(graph().where(**{kind: function}), count)())

            chosen = set(values)
            graph()
            times = paired(ours, lambda _: kept.append(table.select(expression.sum()).item()), range(6))
            assert len(set(kept)) == 1, (name, kept)
            compare(name, times[0], "polars", times[1], 1)


def hidden_edges():
    import polars as pl

    heading("A filter on `id`, and the count of the edges that it leaves")
    (edges, people), whole = tables(), graph()

    def theirs(digit):
        ids = people.filter(pl.col("id").str.ends_with(f"{digit}@example.org")).select("id")
        from_them = edges.select("source", "target").join(ids, left_on="source", right_on="id", how="semi")
        return len(from_them.join(ids, left_on="target", right_on="id", how="semi"))

    def ours(digit):
        return whole.where(vertex=lambda v: v.id.endswith(f"{digit}@example.org")).nedge()

    assert ours(0) == theirs(0)
    times = paired(ours, theirs, range(1, 7))
    compare("endswith", times[0], "polars, with two semi-joins", times[1])


def in_python():
    heading("Expressions that CPython runs, on a million distinct ids")
    rows = [SimpleNamespace(id=id) for id in tables()[1]["id"]]
    functions = {
        "the cheapest": lambda v: ord(v.id[4]) > 52,
        "one method": lambda v: v.id.title() == "User5@Example.Org",
        "a chain": lambda v: unicodedata.normalize("NFC", v.id).swapcase().zfill(30)[7] == "U",
        "a pattern's group": lambda v: re.match(r"user(\d+)", v.id).group(1) == "77",
        "a generator": lambda v: sum(c.isdigit() for c in v.id) == 3,
    }
    graph()
    for name, function in functions.items():
        times = paired(
            lambda _: graph().where(vertex=function), lambda _: [function(v) for v in rows], range(3)
        )
        compare(name, times[0], "a plain loop", times[1], 1 / 1.5)


def building():
    import polars as pl
    import pyarrow as pa

    heading("Building, and getting the edges back")
    edges, people = tables()

    def as_enums(_):
        ids = pl.Enum(people["id"].sort())
        return edges.select(pl.col("source", "target").cast(ids))

    times = paired(lambda _: build(edges, people), as_enums, range(3))
    compare("fromTable, text ids", times[0], "polars, both ends to an Enum", times[1], 3)

    ends = {
        name: column.to_physical().to_numpy().astype(np.int64)
        for name, column in as_enums(0).to_dict().items()
    }
    scattered = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, len(people))
    sparse = {name: scattered[numbers] for name, numbers in ends.items()}
    times = paired(lambda _: build(sparse, None), lambda _: build(ends, None), range(3))
    compare("fromTable, sparse 64-bit ids", times[0], "dense ids", times[1], 0.5)

    pa.set_cpu_count(THREADS)
    whole, mask = edges.to_arrow(), (edges["kind"] == "call").to_arrow()
    calls = graph().where(edge=lambda e: e.kind == "call")
    times = paired(lambda _: calls.edgeTable(), lambda _: whole.filter(mask), range(6))
    compare("edgeTable of a quarter", times[0], "pyarrow's filter", times[1], 0.5)


def loading():
    import polars as pl
    import sievegraph as sg

    heading("The edges from CSV")
    with tempfile.TemporaryDirectory() as folder:
        tables()[0].write_csv(path := Path(folder) / "messages.csv")
        times = paired(sg.DiGraph.load, lambda path: pl.read_csv(path, try_parse_dates=True), [path] * 3)
    compare("CSV to graph", times[0], "polars' read_csv with dates", times[1], 0.7)


def growth_job(share):
    """The first rows of the table, and as large a share of the people."""
    edges, people = tables()
    edges = edges.head(int(len(edges) * float(share)))
    people = people.head(int(len(people) * float(share)))
    build(edges.head(10**5), people)
    reset_peak()
    before, seconds = status("VmRSS"), once(lambda: build(edges, people))
    peak = status("VmHWM") - before
    return (
        seconds / len(edges),
        peak / len(edges),
        peak / (edges.to_arrow().nbytes + people.to_arrow().nbytes),
    )


def growth():
    heading("Building: growth")
    for share in (0.1, 1):
        output = subprocess.run(
            [sys.executable, __file__, "--job", str(share)], stdout=subprocess.PIPE, check=True
        )
        seconds, size, ratio = map(float, output.stdout.split())
        figure(f"{share:.0%} of the rows: time per edge", seconds * 1e9, "ns")
        figure(f"{share:.0%} of the rows: peak beyond the input, per edge", size, "B")
        figure(f"{share:.0%} of the rows: that peak over the Arrow size", ratio, "x", 1.5)


def one_day():
    import igraph
    import polars as pl
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    heading("A new day's filter, a question, and its top ten")
    (edges, people), whole = tables(), graph()
    days = [datetime(2020, 3, 1) + timedelta(day) for day in range(15)]
    # The rivals are given vertex numbers, made beforehand.
    numbered = edges.select(pl.col("source", "target").cast(pl.Enum(people["id"])).to_physical(), "time")
    n = len(people)

    def ours(start):
        end = start + timedelta(1)
        return whole.where(edge=lambda e: start <= e.time < end)

    def theirs(start):
        return numbered.filter(pl.col("time").is_between(start, start + timedelta(1), closed="left"))

    def pagerank(start):
        ranks = igraph.Graph(n, theirs(start).drop("time").to_numpy(), directed=True).pagerank()
        return np.argpartition(ranks, -10)[-10:]

    def components(start):
        day = theirs(start)
        ends = day["source"].to_numpy(), day["target"].to_numpy()
        return connected_components(coo_array((np.ones(len(day), np.int8), ends), (n, n)), connection="weak")

    def degrees(start):
        day = theirs(start)
        return pl.concat([day["source"], day["target"]]).value_counts().top_k(10, by="count")

    assert [count for _, count in ours(days[0]).degree().top(10)] == sorted(
        degrees(days[0])["count"], reverse=True
    )
    for name, question, rival, answer in [
        ("PageRank", lambda day: day.rank("pagerank").top(10), "polars and igraph", pagerank),
        ("Components", lambda day: day.connComp(), "polars and SciPy", components),
        ("Top degrees", lambda day: day.degree().top(10), "polars", degrees),
    ]:
        times = paired(lambda start: question(ours(start)), answer, days)
        compare(name, times[0], rival, times[1], 4)
    figure("The filter alone", typical(lambda: ours(days[0])) * 1e3, "ms")

    heading("Other questions, once the filter has run")
    day = ours(days[0])
    hub, person = day.degree().argmax(), whole.degree().keep(lambda count: count == 20).argmax()
    for name, call in {
        "bfsTree, from the day's hub": lambda: day.bfsTree(hub),
        "shortestPaths, by a lambda": lambda: day.shortestPaths(hub, weight=lambda e: 60 * e.minutes),
        "strongComp": day.strongComp,
        "MIS": day.MIS,
        "triangles": day.triangles,
        "labelPropagation": lambda: day.cluster("labelPropagation"),
        "neighbors, 20 edges of the whole graph": lambda: whole.neighbors(person),
        "subgraph of those": lambda: whole.subgraph(whole.neighbors(person)),
    }.items():
        figure(name, typical(call, 9) * 1e3, "ms")


if sys.argv[1:2] == ["--job"]:
    print(*growth_job(sys.argv[2]))
elif __name__ == "__main__":
    main(text_filters, hidden_edges, in_python, building, loading, growth, one_day)
