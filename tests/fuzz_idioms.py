"""More of what `fuzz_functions` generates: look-ups, NumPy, loops, `match`, `try`, formats, and changing captures.

`python tests/fuzz_idioms.py FIRST COUNT` runs it for as long as you like.
"""

import random
import sys
import warnings
from collections import Counter, defaultdict
from types import SimpleNamespace

import fuzz_functions as base
import numpy as np
import sievegraph as sg
from plain_rows import Row

PARTS = [*range(-4, 9), 2.5, 2**62, -(2**63), True, None, "a", "ab", "b"]
_rng = random.Random(0)
PAIRS = [(_rng.choice(PARTS), _rng.choice(PARTS)) for _ in range(300)]
SMALL = [(_rng.randint(-5, 12), _rng.randint(-5, 12)) for _ in range(150)]
CAPTURES = base.CAPTURES | {
    "np": np,
    **{"pairs": set(PAIRS), "pair_list": PAIRS, "small": set(SMALL), "lists": list(map(list, SMALL))},
    "long": {(a * 2**26, b * 2**26, a * b * 2**22) for a, b in SMALL} | {(0, 0, 0), (1, 2, 3)},
    "sets": set(map(frozenset, PAIRS)) | {frozenset([1, 2, 3]), frozenset([0, 1, "a"])},
    **{"cost": {pair: at / 4 for at, pair in enumerate(PAIRS)}, "tally": Counter(SMALL)},
    "nest": {a: {b: a * b for c, b in SMALL if c == a} for a, _ in SMALL} | {"a": {"b": 1, 0: 2.5}, 13: None},
    "bags": {a: {b for c, b in PAIRS if c == a} for a in PARTS},
    "rows": [list(range(at)) for at in range(9)],
    "limits": (-1, 2.5, 7),
    "factors": {"i8": 2, "f": 0.1, "absent": 1},
}

_MORE = {
    "N": "e.get('i16', N)|e.get('absent', N)|e.get('f') or N|getattr(e, 'absent', N)"
    "|cost[K, K]|cost.get((K, K), N)|tally[K, K]|nest[K][K]|nest.get(K, {}).get(K, 0)|rows[K][K]|(N, N, N)[K]"
    "|sum((N, N, N))|sum([N, N], N)|sum(N * x for x in limits)|sum(e.get(c, 0) * x for c, x in factors.items())"
    "|sum(1 for x in limits if x < N)|len([x for x in (N, N) if x > N])|len({K, K, K})|sorted([N, N])[0]"
    "|min(x - N for x in limits)|max((x for x in limits if x < N), default=N)|min(limits, key=lambda x: abs(x - N))"
    "|next((x for x in limits if x > N), N)|math.prod([N, N])|sum(map(abs, (N, N)))|max(filter(None, [N, N]))"
    "|sum(a * b for a, b in zip(limits, (N, N)))|sum(a * b for a, b in enumerate((N, N), 1))|len((*{K, 2},))"
    "|float(np.log(F))|float(np.sqrt(F))|float(np.exp(F))|float(np.tanh(F))|float(np.sin(F))|float(np.log1p(F))"
    "|float(np.arctan2(F, F))|float(np.hypot(F, F))|float(np.power(e.f, F))|float(np.cbrt(F))|float(np.log2(F))"
    "|float(np.abs(F))|float(np.maximum(F, F))|float(np.sign(F))|float(np.floor(F))|float(np.mod(F, F))"
    "|float(np.divide(F, F))|float(np.round(F, 2))|float(np.clip(F, -2, 2.5))|float(np.where(e.i8 is None, 1, 2.5))"
    "|float(1 / np.log(F))|float(np.log(F) ** 0.5)|float(np.square(F))|float(np.floor_divide(F, F))",
    "B": "'i8' in e|'absent' in e|(K, K) in pairs|(K, K) in pair_list|(K, K) not in small|[K, K] in lists"
    "|(K, K, K) in long|frozenset((K, K)) in sets|{K, K, K} in sets|{K, K} == {K, K}|K in bags[K]|K in nest.get(K, ())"
    "|isinstance(A, int)|isinstance(A, (float, str))|isinstance(A, date)|type(N) is bool"
    "|any(x > N for x in limits for y in (N, N) if y)|all([x != N for x in limits])|N in [x + 1 for x in limits]"
    "|bool(np.isclose(F, F))|bool(np.isinf(e.f or 0))",
    "S": "f'{F}'|f'{e.s}-{K}'|f'{F:8.2f}'|f'{F:+,}'|f'{K:*^7}'|f'{K:06d}'|f'{F:.0%}'|f'{e.s:>4}'|f'{F: 09.3f}'|f'{e.t}'"
    "|'{}:{:3}'.format(K, K)|format(N)|T.strftime('%Y-%m-%d %H:%M.%f')|T.strftime('%a %b %j %U %W %I%p %y %u%w')"
    "|f'{e.z:%m/%d %R}'|e.u.isoformat()",
    "D": "timedelta(minutes=N)|timedelta(N, N)|timedelta(seconds=N, microseconds=N, weeks=e.f)",
}
GRAMMAR = {
    symbol: (leaves, "|".join(filter(None, [others, _MORE.get(symbol)])))
    for symbol, (leaves, others) in base.GRAMMAR.items()
}
GRAMMAR |= {
    "K": (
        "e.source.id|e.target.id|e.i8|e.i16|e.u8|e.i64|e.f32|e.b|e.r|e.u64|k|0",
        "e.i8|e.i16|e.i32|e.r|e.i8 / 2|e.i16 % 3|e.s[:1]",
    ),
    "F": ("e.f|e.f|e.f32|e.i8|e.i32|half", "e.f|e.f * e.f|e.i16 / 7|e.i64"),
}
BODIES = [
    "t = N\n    for x in limits:\n        if B:\n            continue\n        t += x * N\n        if t > N:\n"
    "            break\n    else:\n        return A\n    return t",
    "for a, b in spans:\n        for x in (N, N):\n            if a < x < b:\n                return x\n    return A",
    "x = 0\n    for x in [y for y in limits if y < N]:\n        pass\n    return x",
    "hit = N\n    any((hit := x) > N for x in limits)\n    return hit",
    "match K, A:\n        case 0 ¦ 1, x if B:\n            return x\n        case (int(x), None) ¦ (None, x):\n"
    "            return x\n        case str(), float(y):\n            return y\n    return N",
    "match A:\n        case True:\n            y = N\n        case 'a' ¦ 2 ¦ -1.5:\n            y = 1\n"
    "        case y:\n            pass\n    return y",
    "try:\n        return N / N\n    except ZeroDivisionError:\n        return N",
    "x = N\n    try:\n        x = cost[K, K] // N\n    except LookupError:\n        x += 1\n"
    "    except (ArithmeticError, TypeError):\n        return A\n    else:\n        x = x % N\n    return x",
    "y = 1\n    try:\n        y = N\n        try:\n            if B:\n                return rows[K][K] % N\n"
    "        except IndexError:\n            return 1 / N\n        y = e['absent']\n    except Exception:\n"
    "        return y if B else 0",
    "t = 0\n    for x in limits:\n        try:\n            t += prices[N] / (x - N)\n        except KeyError:\n"
    "            continue\n        except ZeroDivisionError:\n            break\n    return t",
    "def g(x):\n        return x * N if B else N\n    return g(N) + (lambda y: y - N)(N)",
]


IDIOMS = base.Language(GRAMMAR, BODIES, CAPTURES, base.random_columns, share_of_bodies=0.4, unrolls=True)

CHANGES = [
    "least = rng.randint(0, 9)",
    "config['edges']['least'] = rng.randint(0, 9)",
    "options.least = rng.randint(0, 9)",
    "Settings.least = rng.randint(0, 9)",
    "chosen ^= {rng.randint(0, 9)}",
    "boxes[0][0] = rng.randint(0, 9)",
    "array[rng.randint(0, 9)] = rng.randint(0, 9)",
    "helper.__code__ = rng.choice(versions)",
    "shifted = make(rng.randint(0, 9))",
    "counts[rng.randint(0, 9)] += 2",
]
TERMS = [
    *(
        "least",
        "config['edges']['least']",
        "options.least",
        "Settings.least",
        "5 * (x in chosen)",
        "boxes[0][0]",
    ),
    *("array[x]", "helper(x)", "shifted(x) - x", "counts.get(x, 0)", "np.sqrt(least * x)"),
]
SETTING = """
least, config, options, chosen, boxes = 3, {'edges': {'least': 2}}, SimpleNamespace(least=4), {1, 5}, ([6],)
array, counts = np.arange(10)[::-1].copy(), defaultdict(int)
class Settings:
    least = 1
def helper(x):
    return x // 2
def other(x):
    return 9 - x
def make(step):
    return lambda x: x + step
shifted, versions = make(1), [helper.__code__, other.__code__]
"""


def _function(rng, namespace, argument):
    body = f"x {rng.choice('<>')} " + " - ".join(rng.sample(TERMS, rng.randint(1, 2)))
    # Some are left to the interpreter.
    body = body + rng.choice(["", "", " and len(str(x)) == 1"])
    exec(f"def f(e):\n    {body!r}\n    x = {argument}\n    return {body}", namespace)
    return namespace["f"]


def check_sequence(seed):
    """A filter keeps the values that it captured. A primitive reads them anew at each call."""
    rng, values = random.Random(seed), list(range(10)) * 2
    namespace = {"np": np, "SimpleNamespace": SimpleNamespace, "defaultdict": defaultdict, "rng": rng}
    exec(SETTING, namespace)
    graph = sg.DiGraph.fromTable({"source": range(20), "target": [0] * 20, "x": values})
    vector, filters = sg.Vec.fromNumpy(values), []
    primitives = [_function(rng, namespace, "e") for _ in range(2)]
    for _ in range(12):
        exec(rng.choice(CHANGES), namespace)
        if filters and rng.random() < 0.4:
            graph.delEFilter(filters.pop(rng.randrange(len(filters)))[0])
        else:
            function = _function(rng, namespace, "e.x")
            filters.append((function, [function(Row({"x": x})) for x in values]))
            graph.addEFilter(function)
        expected = [row for row in range(20) if all(passes[row] for _, passes in filters)]
        assert graph.edgeTable()["source"].to_pylist() == expected, (seed, [f.__doc__ for f, _ in filters])
        primitive = rng.choice(primitives)
        assert list(vector.apply(primitive)) == list(map(primitive, values)), (seed, primitive.__doc__)


def run_sequences(seeds):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for seed in seeds:
            check_sequence(seed)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    run_sequences(range(first, first + count // 20))
    print(f"{base.run(range(first, first + count), IDIOMS):.1%} compiled")
