"""Primitives on operands that span many tasks, and single assignments, against plain dicts."""

import operator
import pickle
import random
from datetime import date

import numpy as np
import pytest
import sievegraph as sg
from sievegraph._local import assignment
from support import as_dict

SHAPE = 300, 2000


def cells(matrix):
    rows, columns, values = matrix.toVec()
    return dict(zip(zip(rows, columns, strict=True), values, strict=True))


def matrix_of(seed, form):
    """With one full row, so that merges are cut inside a row too."""
    rng = random.Random(seed)
    expected = {(rng.randrange(SHAPE[0]), rng.randrange(SHAPE[1])): rng.randint(-5, 9) for _ in range(15_000)}
    expected |= {(7, j): j % 7 for j in range(SHAPE[1])}
    (i, j), values = zip(*expected, strict=True), list(expected.values())
    matrix = (
        sg.Mat(j, i, values, SHAPE[::-1]).transpose() if "transposed" in form else sg.Mat(i, j, values, SHAPE)
    )
    if "filtered" in form:
        matrix.addFilter(lambda value: value != 3)
        expected = {place: value for place, value in expected.items() if value != 3}
    return matrix, expected


@pytest.fixture(
    scope="module",
    params=[("plain", "plain"), ("transposed", "filtered"), ("transposed", "transposed filtered")],
    ids=" and ".join,
)
def pair(request):
    return [matrix_of(seed, form) for seed, form in enumerate(request.param)]


def test_operators_line_entries_up(pair, threading_mode):
    (A, a), (B, b) = pair
    assert cells(A - B) == {place: a.get(place, 0) - b.get(place, 0) for place in a | b}
    assert cells(A < B) == {place: a[place] < b[place] for place in a if place in b}
    only_one = A.eWiseApply(
        B,
        lambda x, y: (x, y / 2),
        allowANulls=True,
        allowBNulls=True,
        allowIntersect=False,
        ANull=99,
        doOp=lambda x, y: y != 1,
    )
    assert cells(only_one) == {
        place: (a.get(place, 99), b.get(place, 0) / 2) for place in a.keys() ^ b.keys() if b.get(place) != 1
    }


def test_the_interpreter_redoes_the_right_entries(pair):
    (A, a), (B, b) = pair
    wide = lambda x, y: (x * 2**62 * y * 2**62) // 2**124 if x == 9 and y == 8 else x
    expected = {place: wide(a[place], b.get(place, 0)) for place in a}
    assert cells(A.eWiseApply(B, wide, allowBNulls=True)) == expected
    with sg.interpreted():
        assert cells(A.eWiseApply(B, wide, allowBNulls=True)) == expected
    with pytest.raises(ZeroDivisionError, match=r"At row \d+, column \d+") as caught:
        A.eWiseApply(B, operator.floordiv, allowBNulls=True, inPlace=True)
    row, column = (int(word.strip(",")) for word in str(caught.value).partition("At row")[2].split()[:3:2])
    assert ((row, column) in a, b.get((row, column), 0), cells(A)) == (True, 0, a)


def test_functions_of_the_position(pair, threading_mode):
    A, a = pair[1]
    assert cells(A.applyInd(lambda x, i, j: x + 10 * i - j if i < j else None)) == {
        (i, j): x + 10 * i - j for (i, j), x in a.items() if i < j
    }
    by_row = sg.Vec.fromNumpy(np.arange(0.5, 150), indices=range(0, 300, 2), length=300)
    assert cells(A.scale(by_row, dir="row")) == {
        (i, j): x * (i / 2 + 0.5) for (i, j), x in a.items() if i % 2 == 0
    }
    assert cells(A.scale(sg.Vec.range(2000), operator.sub)) == {(i, j): x - j for (i, j), x in a.items()}
    assert A.reduce(operator.add) == sum(a.values())


def test_text_and_times_pass_through_an_alignment():
    rng = random.Random(0)
    words, days = (dict(zip(rng.sample(range(20_000), 9000), values, strict=False)) for values in (
        [f"w{rng.randrange(50)}" for _ in range(9000)], [date(2020, 1, rng.randint(1, 28)) for _ in range(9000)]
    ))  # fmt: skip
    x, y = (sg.Vec.fromNumpy([*given.values()], indices=[*given], length=20_000) for given in (words, days))
    function = lambda word, day: word.title() if day.day > 20 else word[: day.day % 3]
    found = x.eWiseApply(y, function, allowANulls=True, ANull="none")
    assert as_dict(found) == {index: function(words.get(index, "none"), day) for index, day in days.items()}


def test_blocks_are_read_and_written(pair, threading_mode):
    (A, a), (B, b) = pair
    rng = random.Random(1)
    p, q = rng.choices(range(SHAPE[0]), k=120), rng.choices(range(SHAPE[1]), k=500)
    block = {
        (i, j): b[row, column] for i, row in enumerate(p) for j, column in enumerate(q) if (row, column) in b
    }
    assert cells(B[p, q]) == block
    changed = A.copy()
    changed[p, q] = B[p, q] / 2
    rows, columns = set(p), set(q)
    outside = {(i, j): x for (i, j), x in a.items() if i not in rows or j not in columns}
    assert cells(changed) == outside | {(p[i], q[j]): x / 2 for (i, j), x in block.items()}
    changed = A.copy()
    changed[B > 4] = 100
    assert cells(changed) == a | {place: 100 for place, y in b.items() if y > 4}


@pytest.mark.parametrize("side", [9, 2**31 + 5])
def test_single_assignments_are_seen_at_once_and_stored_together(side):
    rng, lines = random.Random(2), [0, 1, 5, side - 1]
    A, expected = sg.Mat([0, 1], [1, 5], [1.5, 2.5], (side, side)), {(0, 1): 1.5, (1, 5): 2.5}
    for step in range(400):
        place, value = (rng.choice(lines), rng.choice(lines)), rng.choice([None, 0.25, step, np.float64(7)])
        before = A.copy() if step % 50 == 0 else None
        held, A[place] = dict(expected), value
        expected = {at: x for at, x in (expected | {place: value}).items() if x is not None}
        assert {(i, j): x for i in lines for j in lines if (x := A[i, j]) is not None} == expected
        assert before is None or cells(before) == held
    assert cells(pickle.loads(pickle.dumps(A))) == cells(A) == expected


def test_assignments_outlive_a_read_that_fails(monkeypatch):
    A = sg.Mat([0], [0], [1.0], (2, 2))
    A[1, 1] = 2.0

    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(assignment, "overlaid", interrupted)
        A.nnn()
    assert cells(A) == {(0, 0): 1.0, (1, 1): 2.0}


@pytest.mark.parametrize("cls", [sg.DiGraph, sg.Graph])
def test_dot_products_add_the_same_terms_in_the_same_order(cls):
    """A graph's matrix has parallel entries, and here a few very long columns."""
    graph = cls.generateRMAT(9, seed=3)
    A = graph.e.apply(lambda e: 1 / (3 + e.source.id + e.target.id))
    in_order = sg.sr(lambda p, q: p / 2 + q, operator.mul)
    products = []
    for step in ("push", "pull"):
        sg._native.force_path("auto", step, False)
        products.append([cells(A.SpGEMM(right, in_order, mask=A)) for right in (A, A.transpose())])
    sg._native.force_path("auto", "auto", False)
    assert products[0] == products[1]
    square = (A.toScipy() @ A.toScipy()).multiply(A.toScipy() > 0)
    assert abs(A.SpGEMM(A, mask=A).toScipy() - square).max() < 1e-12
