"""Generates functions and data, and compares compiled code with CPython: results and exceptions alike.

`python tests/fuzz_functions.py FIRST COUNT` runs it for as long as you like. It needs no test packages,
so that it can run on other Python versions.
"""

import ast
import linecache
import math
import random
import sys
import warnings
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import pyarrow as pa
import sievegraph as sg
from plain_rows import Row
from sievegraph._jit.rules import compares_with_itself

INTS = [0, 1, -1, 2, 3, -7, 10, 63, 64, 255, 2**31, -(2**31), 2**53 + 1, 2**62, 2**63 - 1, -(2**63)]
FLOATS = [
    0.0,
    -0.0,
    1.0,
    -1.5,
    0.1,
    2.5,
    3.0,
    1e-320,
    1e308,
    2.0**53,
    2.0**63,
    -(2.0**63),
    math.inf,
    -math.inf,
    math.nan,
]
TEXTS = ["", "a", "A b", "ab", "12", "é", "b", "zz", "c", "d", "e", "f", "g", "h", "i", "j"]
START = datetime(2001, 1, 1)
CAPTURES = {
    **{"math": math, "datetime": datetime, "timedelta": timedelta, "date": date},
    **{"k": 3, "big": 2**63 + 5, "huge": 10**30, "half": 0.5, "nan": math.nan, "yes": True, "nothing": None},
    **{
        "few": (1, 2.0, True, "a"),
        "many": set(range(-40, 300, 3)) | {2**62, 0.1},
        "steps": range(-9, 200, 7),
    },
    **{
        "prices": {0: 5, 1: 2.5, 3: None, -7: "a", 2**62: 1},
        "series": [4, -2, 9, 0],
        "spans": [(1, 5), (0.5, 9)],
        "words": set(TEXTS[::2]),
    },
    **{"start": START, "aware": START.replace(tzinfo=UTC), "week": timedelta(days=7, microseconds=1)},
}


def random_columns(rng, count, with_missing):
    def integers(low, high):
        return lambda: min(high, max(low, rng.choice(INTS) if rng.random() < 0.3 else rng.randint(-12, 12)))

    def span():
        return timedelta(seconds=rng.randint(-3, 3) * rng.choice([0, 1, 3600, 86_400, 10**7, 3 * 10**9]))

    makers = {
        "b": (pa.bool_(), lambda: rng.random() < 0.5),
        "i8": (pa.int8(), integers(-128, 127)),
        "u8": (pa.uint8(), integers(0, 255)),
        "i16": (pa.int16(), integers(-(2**15), 2**15 - 1)),
        "i32": (pa.int32(), integers(-(2**31), 2**31 - 1)),
        "u32": (pa.uint32(), integers(0, 2**32 - 1)),
        "i64": (pa.int64(), integers(-(2**63), 2**63 - 1)),
        "u64": (pa.uint64(), lambda: rng.choice([0, 5, 2**63 - 1, 2**63, 2**63 + 5, 2**64 - 1])),
        "f32": (pa.float32(), lambda: rng.choice([0.1, -2.0, 3.5, math.nan, math.inf, 0.0])),
        "f": (pa.float64(), lambda: rng.choice(FLOATS) if rng.random() < 0.4 else rng.uniform(-9, 9)),
        "s": (pa.string(), lambda: rng.choice(TEXTS)),
        "r": (pa.string(), lambda: rng.choice(TEXTS[:4])),
        "t": (pa.timestamp(rng.choice(["s", "ms", "us"])), lambda: START + span()),
        "u": (pa.timestamp("us"), lambda: START + span() + timedelta(microseconds=rng.choice([0, 1, -5000]))),
        "z": (pa.timestamp("s", "UTC"), lambda: START.replace(tzinfo=UTC) + span()),
        "d": (pa.date32(), lambda: START.date() + span()),
        "dt": (pa.duration(rng.choice(["s", "us"])), span),
    }
    return pa.table({
        name: pa.array([None if with_missing and rng.random() < 0.2 else make() for _ in range(count)], kind)
        for name, (kind, make) in makers.items()
    })  # fmt: skip


# N is a number, B a condition, S text, T a time, D a duration and A anything. The first list holds leaves.
GRAMMAR = {
    "N": (
        "e.i8|e.u8|e.i16|e.i32|e.u32|e.i64|e.i64|e.u64|e.f32|e.f|e.f|e.b|k|big|huge|half|nan|yes|0|1|-1|2|7|-3|2.5|1e18",
        "N + N|N - N|N * N|N / N|N // N|N % N|N & N|N ¦ N|N ^ N|N << e.i8|N >> N|N << 3|N ** 2|e.i16 ** e.i8|N ** half"
        "|-N|+N|~N|abs(N)|min(N, N)|max(N, N, N)|round(N)|round(N, 2)|round(e.i64, -1)|int(N)"
        "|float(N)|N if B else N|N and N|N or N|B"
        "|math.sqrt(N)|math.log(N)|math.log(N, N)|math.exp(N)|math.floor(N)|math.ceil(N)|math.sin(N)|math.atan2(N, N)"
        "|math.hypot(N, N)|math.fmod(N, N)|math.pow(N, N)|math.copysign(N, N)|math.gcd(N, N)|math.degrees(N)|divmod(N, N)[1]"
        "|series[N]|prices.get(N, 4)|prices[N]|len(S)|int(S)|T.year|T.month|T.day|T.hour|T.microsecond|T.weekday()"
        "|D.days|D.seconds|D.total_seconds()|D / D|D // D|e.z.timestamp()",
    ),
    "B": (
        "e.b|e.i32 < k|e.f > 0|e.u8 == 3|e.s == 'a'|e.i64 is None|e.b is True|e.i8 <= e.i16|e.t < start",
        "N < N|N <= N|N == N|N != N|N > N|N >= N|N < N <= N|B and B|B or B|not A|bool(A)|A is None|A is not None|A == A"
        "|N in few|N in many|N not in steps|N in prices|N in (N, N)|(N, N) < (N, N)"
        "|S in words|S == S|S < S|S.startswith('a')"
        "|'a' in S|T < T|T == T|T >= T|D > D|math.isnan(N)|math.isclose(N, N)|A < A|B if B else B|any(w in S for w in words)"
        "|all(N < high - low for low, high in spans)",
    ),
    "S": ("e.s|e.s|e.r|'a'", "S.lower()|S[:1]|S or 'none'|S + 'x'|S if B else S|f'{e.s}!'"),
    "T": (
        "e.t|e.t|e.u|e.z|e.d|start|aware|date(2001, 1, 2)",
        "T + D|T - D|T if B else T|e.u.date()|max(T, T)",
    ),
    "D": ("e.dt|week|timedelta(hours=1)", "T - T|D + D|-D|abs(D)|D * e.i8|D % D|D // e.i8"),
    "A": ("N|N|B|S|T|D|nothing", "N|B|S|T|D|A or A|A and A"),
}
BODIES = [
    "x = N\n    if B:\n        x = N\n    elif B:\n        return A\n    return x > N",
    "if B:\n        y = N\n    x, z = N, N\n    x += z\n    if x < N or B:\n        return y\n    return N",
    "assert B or B\n    if not B:\n        return\n    return (v := N) and v * N",
]


class Language(NamedTuple):
    grammar: dict
    bodies: list
    captures: dict
    columns: Callable
    share_of_bodies: float = 0.15
    unrolls: bool = False
    """Loops and comprehensions compile only from source, so most functions get one."""


NUMBERS = Language(GRAMMAR, BODIES, CAPTURES, random_columns)


def expand(rng, text, depth, grammar=GRAMMAR):
    def choice(symbol):
        return rng.choice(grammar[symbol][depth > 0 and rng.random() < 0.75].split("|"))

    pieces = []
    for at, symbol in enumerate(text):
        is_symbol = symbol in grammar and not text[at + 1 : at + 2].isalpha()
        pieces.append(
            f"({expand(rng, choice(symbol), depth - 1, grammar)})" if is_symbol else symbol.replace("¦", "|")
        )
    return "".join(pieces)


def define(source, seed, with_text, captures=CAPTURES):
    filename = f"<generated {seed}>" if with_text else "<string>"
    if with_text:
        linecache.cache[filename] = (len(source), None, source.splitlines(True), filename)
    namespace = dict(captures)
    exec(compile(source, filename, "exec"), namespace)
    return namespace["f"]


def outcome(call):
    try:
        return call()
    except Exception as error:
        return type(error)


def same(ours, theirs):
    if isinstance(ours, float) and isinstance(theirs, int):
        # A column that holds a float anywhere holds floats everywhere.
        return ours == float(theirs)
    return (ours == theirs and (not isinstance(theirs, float) or repr(ours) == repr(theirs))) or (
        ours != ours and theirs != theirs
    )


def check(seed, language=NUMBERS):
    """Returns whether the function was compiled."""
    rng = random.Random(seed)
    count, with_missing = rng.choice([1, 63, 64, 70, 131]), seed % 3 == 0
    table = language.columns(rng, count, with_missing)
    if rng.random() < language.share_of_bodies:
        source = f"def f(e):\n    {expand(rng, rng.choice(language.bodies), 1, language.grammar)}\n"
    else:
        source = f"f = lambda e: {expand(rng, rng.choice('BBNNA'), rng.randint(1, 3), language.grammar)}\n"
    function = define(source, seed, seed % (8 if language.unrolls else 2), language.captures)
    ids = [range(count), range(-5, 2 * count - 5, 2), [*TEXTS[1:], *map(str, range(100, 300))][:count]][
        seed // 3 % 3
    ]
    each_ends = [
        {"source": Row({"id": a}), "target": Row({"id": b})} for a, b in zip(ids, ids[::-1], strict=True)
    ]
    graph = sg.DiGraph.fromTable(
        {
            "source": ids,
            "target": ids[::-1],
            "row": range(count),
            **dict(zip(table.column_names, table.columns, strict=True)),
        }
    )

    def rows(chosen):
        return graph.where(edge=lambda e: e.row in chosen)

    def interpret(row):
        """The rule for missing values is ours, so there our interpreter is the reference."""
        seen, view = [], rows({row})
        with sg.interpreted():
            interpreter = sg._jit.interpreter.Interpreter(function)
            seen += interpreter.results(
                [view._storage.edges], sg._data.bits.positions(view._view.edge_mask, count), str
            )
        return seen[0]

    expected = [
        outcome(lambda: function(Row(row | ends)))
        for row, ends in zip(table.to_pylist(), each_ends, strict=True)
    ]
    if with_missing:
        refusals = (TypeError, AttributeError) if "np." in source else (TypeError,)
        tests_for_nan = any(map(compares_with_itself, ast.walk(ast.parse(source))))
        expected = [
            outcome(lambda: interpret(row)) if value in refusals or tests_for_nan else value
            for row, value in enumerate(expected)
        ]
    good = {row: value for row, value in enumerate(expected) if not isinstance(value, type)}
    view = rows(good)
    context = f"seed {seed}: {source}"

    filtered = view.where(edge=function)
    wrong = set(filtered.edgeTable()["row"].to_pylist()) ^ {row for row, value in good.items() if value}
    assert not wrong, f"{context}{expected[min(wrong)], table.slice(min(wrong), 1).to_pylist()}"
    for row in rng.sample(sorted(set(range(count)) - set(good)), min(6, count - len(good))):
        assert outcome(lambda: rows({row}).addEFilter(function)) is expected[row], (
            f"{context}{expected[row]} {table.slice(row, 1).to_pylist()}"
        )

    kind = type(rng.choice([*good.values(), 0]))
    storable = {
        row: value
        for row, value in good.items()
        if value is None or (type(value) is kind and kind is not complex)
    }
    storable = {row: value for row, value in storable.items() if kind is not int or abs(value or 0) < 2**63}
    storable = {
        row: value
        for row, value in storable.items()
        if not isinstance(value, timedelta) or abs(value.days) < 10**8
    }
    if kind is str:
        storable = {row: value for row, value in storable.items() if "\ud800" not in (value or "")}
    if kind is datetime:
        storable = {row: value for row, value in storable.items() if value is None or value.tzinfo is None}
    view = rows(storable)
    view.setEAttr("result", function)
    for (row, value), ours in zip(storable.items(), view.edgeTable()["result"].to_pylist(), strict=True):
        assert same(ours, value), f"{context}{ours!r} is not {value!r} for {table.slice(row, 1).to_pylist()}"
    linecache.cache.pop(f"<generated {seed}>", None)
    return "interpreted" not in filtered.explain()


def run(seeds, language=NUMBERS):
    """Returns the share of the functions that were compiled."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sum(check(seed, language) for seed in seeds) / len(seeds)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    print(f"{run(range(first, first + count)):.1%} compiled")
