"""The comparison of `fuzz_functions`, on text operations and patterns, with awkward Unicode.

`python tests/fuzz_text.py FIRST COUNT` runs it for as long as you like.
"""

import random
import re
import sys
import unicodedata
import warnings
from collections import Counter

import fuzz_functions
import pyarrow as pa
import sievegraph as sg

PLAIN = [*"aabAB01 ,.@_-\n\t\0", "ab", "12", "  ", "\x1c"]
# Sharp s, dotted and dotless i, the sigmas, combining marks, a title-case letter, a ligature, the Kelvin sign and
# the long s; other scripts' digits and spaces, a superscript and a fraction; and characters of three and four bytes.
AWKWARD = [
    *"\u00df\u1e9e\u0130\u0131\u03a3\u03c3\u03c2\u0391\u0301\u0307\u0345\u01c5\ufb03\u212a\u017f\u00e9",
    *"\u0663\u0967\uff15\u00a0\u2003\u3000\u0085\u00b2\u00bd\u4e09\U0001f600\U00010400",
]
NUMERALS = [
    "7",
    "-12",
    "+3",
    " 4 ",
    "1_000",
    "1__0",
    "_1",
    "007",
    "2.5",
    "1e3",
    "-.5",
    "5.",
    "nan",
    "-Inf",
    "infinity",
]
NUMERALS += [
    "0x1f",
    "9" * 19,
    "-" + "9" * 25,
    "1e999",
    "\u0663\u0967",
    "\u20031\u00a0",
    "\uff15.\uff15",
    "1_0.0_1",
    "1e_1",
]


def random_text(rng, letters):
    return "".join(rng.choices(letters, k=rng.choice([0, 1, 1, 2, 3, 5, 9, 70])))


def random_columns(rng, count, with_missing):
    letters = rng.choice([PLAIN, PLAIN + AWKWARD, rng.sample(PLAIN, 3) + rng.sample(AWKWARD, 3)])
    makers = {
        "s": (rng.choice([pa.string(), pa.large_string()]), lambda: random_text(rng, letters)),
        "r": (pa.string(), lambda: random_text(rng, letters)[:2]),
        "d": (pa.string(), lambda: rng.choice(NUMERALS)),
        "i": (pa.int64(), lambda: rng.choice([*range(-4, 6), 2**63 - 1, -(2**63)])),
        "b": (pa.bool_(), lambda: rng.random() < 0.5),
    }
    return pa.table({
        name: pa.array([None if with_missing and rng.random() < 0.2 else make() for _ in range(count)], kind)
        for name, (kind, make) in makers.items()
    })  # fmt: skip


CAPTURES = {
    **{
        "re": re,
        "normalize": unicodedata.normalize,
        "form": "NFD",
        "folding": re.IGNORECASE,
        "nothing": None,
    },
    **{
        "sigma": "\u03c3",
        "ss": "\u00df",
        "lone": "\ud800",
        "k": 2,
        "word": re.compile(r"\w+\b"),
        "ends": ("b", "\u0301", "1"),
    },
    **{
        "words": {"", "a", "ab", "\u00df", "ss", 3, None},
        "counts": Counter("aab,"),
        "names": ["A\u03a3", "b", ""],
    },
    **{"codes": {"a": 1, "b": 2.5, "": "\u0130", "0": None, "1": "one", ",": 2**70}},
}
# As in `fuzz_functions`; L is a list of parts, and I a small integer.
GRAMMAR = {
    "S": (
        "e.s|e.s|e.s|e.s|e.r|e.r|'a'|','|' '|''|'ab'|sigma|ss|lone",
        "S.lower()|S.upper()|S.casefold()|S.strip()|S.lstrip()|S.rstrip()|S.strip(S)|S.rstrip(S)|S[I]|S[I:]|S[:I]|S[I:I]"
        "|S[I:I:I]|S[::-1]|L[I]|L[I]|S.replace(S, S)|S.replace(S, S, I)|S + S|S.removeprefix(S)|S.removesuffix(S)|S or S"
        "|S if B else S|str(e.s)|str.lower(S)|max(S, S)|names[I]|e.s.title()|normalize(form, e.s)|e.s.zfill(3)"
        "|S.zfill(I)|S.join(L)|S.join(L[I:])|S.join(L[I:I])|str(e.i)|'%3d%s' % (e.i, e.r)",
    ),
    "L": (
        "e.s.split()|e.s.split(',')|e.s.partition('a')",
        "S.split()|S.split(S)|S.split(S, I)|S.split(None, I)|S.rsplit()|S.rsplit(S)|S.rsplit(S, I)|S.rsplit(maxsplit=I)"
        "|S.split(sep=S)|S.partition(S)|S.rpartition(S)",
    ),
    "I": ("0|0|1|-1|2|-2|k|7|e.i|e.i|e.b", "0|1|-1|e.i|len(S)|S.find(S)|nothing"),
    "N": (
        "len(e.s)|int(e.d)|float(e.d)|e.i",
        "len(S)|len(L)|S.find(S)|S.rfind(S)|S.find(S, I)|S.rfind(S, I, I)|S.index(S)|S.rindex(S, I)|S.count(S)"
        "|S.count(S, I, I)|int(S)|float(S)|int(e.d + S)|float(e.d + S)|N + N|N * N|counts[e.r]|codes.get(S, N)|ord(S[0])"
        "|sum(c.isdigit() for c in S)|sum(len(part) for part in L)|sum(map(len, L))",
    ),
    "B": (
        "e.b|e.s == 'a'|e.r < e.s|e.s is None|e.r in e.s",
        "S == S|S != S|S < S|S <= S|S > S|S >= S|S in S|S not in S|S in L|S in words|S in codes|S in (S, S)|S == N"
        "|S.startswith(S)|S.endswith(S)|S.endswith(ends)|S.startswith((S, S))|S.startswith(S, I)|S.endswith(S, I, I)"
        "|S.isalnum()|S.isalpha()|S.isascii()|S.isdecimal()|S.isdigit()|S.isidentifier()|S.islower()|S.isnumeric()"
        "|S.isprintable()|S.isspace()|S.istitle()|S.isupper()|N < N|N == N|B and B|B or B|not S|not L|S is None"
        "|bool(re.search('[a-s]$', S, folding))|word.match(S) is None|not re.fullmatch(r'\\d*.', S)"
        "|any(c.isupper() for c in e.s)|any(S.endswith(end) for end in ends)|isinstance(S, str)"
        "|all(part in e.r for part in L)",
    ),
    "A": ("S|N|B", "S|S|S|N|B|codes[S]|codes.get(S)|A or A|(m := word.search(e.s)) and m.group()"),
}
BODIES = [
    "n = 0\n    for c in S:\n        if c == S:\n            break\n        n += c.isalpha()\n    return n",
    "x = S\n    if B:\n        return x.upper()\n    return len(x) > N",
    "x, y = L\n    return x < y",
    "x, y, z = L\n    unused = S\n    return x + z",
    "x = e.s.title()[I]\n    if B:\n        return x.swapcase()\n    return B",
]
TEXT = fuzz_functions.Language(GRAMMAR, BODIES, CAPTURES, random_columns)


def random_pattern(rng, letters, depth):
    def inner():
        return random_pattern(rng, letters, depth - 1)

    def item():
        low, high = map(re.escape, sorted(rng.choices("".join(letters), k=2)))
        return rng.choice([low, f"{low}-{high}", rf"\{rng.choice('dDsSwW')}"])

    if depth <= 0 or rng.random() < 0.2:
        literal = re.escape(rng.choice(letters))
        members = f"[{rng.choice(['', '^'])}{item()}{item()}]"
        return rng.choice([literal] * 4 + [members] * 2 + [".", "^", "$", rf"\{rng.choice('dDsSwWbBAZ')}"])
    return rng.choice([
        lambda: inner() + inner(),
        lambda: inner() + inner() + inner(),
        lambda: f"({inner()}|{inner()})",
        lambda: f"(?:{inner()}){rng.choice(['*', '+', '?', '*?', '{2}', '{1,3}', '{,2}?', '*+'])}",
        lambda: f"(?{rng.choice(['i:', 's:', 'm:', '-i:', 'i:', 'a:', '=', '>'])}{inner()})",
    ])()  # fmt: skip


def check_pattern(seed):
    """Returns whether no text went to CPython."""
    rng = random.Random(seed)
    letters = rng.sample(PLAIN, 4) + rng.sample(AWKWARD, rng.choice([0, 3])) + rng.sample("\nkKsSiI", 2)
    texts = [random_text(rng, letters)[:8] for _ in range(80)]
    flags = sum(flag for flag in (re.I, re.S, re.M, re.A) if rng.random() < 0.25)
    pattern, search = (
        random_pattern(rng, letters + rng.sample(AWKWARD, 1), 3),
        rng.choice([re.search, re.match, re.fullmatch]),
    )
    graph = sg.DiGraph.fromTable({"source": range(len(texts)), "target": [0] * len(texts), "s": texts})
    graph.addEFilter(lambda e: search(pattern, e.s, flags))
    found, expected = (
        graph.edgeTable()["s"].to_pylist(),
        [text for text in texts if search(pattern, text, flags)],
    )
    assert found == expected, (
        f"seed {seed}: {search.__name__} {pattern!a} {flags} {set(found) ^ set(expected)!a}"
    )
    return "Python ran" not in graph.explain()


def run_patterns(seeds):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return sum(map(check_pattern, seeds)) / len(seeds)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    print(f"{fuzz_functions.run(range(first, first + count), TEXT):.1%} of the functions compiled")
    print(f"{run_patterns(range(first, first + count)):.1%} of the patterns needed no CPython")
