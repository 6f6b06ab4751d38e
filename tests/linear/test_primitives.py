"""Every primitive against plain dicts or SciPy, compiled and interpreted, on every kernel path."""

import functools
import operator
import pickle
import random
from datetime import datetime, timedelta

import numpy as np
import pytest
import sievegraph as sg
from support import as_dict

SEEDS = range(12)


@pytest.fixture(params=["compiled", "interpreted"])
def mode(request):
    with sg.interpreted() if request.param == "interpreted" else np.errstate():
        yield


def cells(matrix):
    rows, columns, values = matrix.toVec()
    return dict(zip(zip(rows, columns, strict=True), values, strict=True))


LENGTHS = [1, 7, 70, 150, 2**31 + 5]


def random_lines(rng):
    """The length of an axis, and the few indices on it that are used. Some axes are vast."""
    length = rng.choice(LENGTHS)
    return length, range(length) if length < 1000 else rng.sample(range(length), 20)


def random_vector(rng, lines):
    length, used = lines
    share = rng.choice([0, 0.02, 0.2, 0.6, 1])
    expected = {index: rng.randint(-3, 9) for index in sorted(used) if rng.random() < share}
    vector = sg.Vec.fromNumpy(np.array([*expected.values()], np.int64), indices=[*expected], length=length)
    if rng.random() < 0.3:
        vector.addFilter(lambda value: value != 2)
        expected = {index: value for index, value in expected.items() if value != 2}
    return vector, expected


def random_matrix(rng, rows, columns):
    expected = {
        (rng.choice(rows[1]), rng.choice(columns[1])): rng.randint(-3, 9)
        for _ in range(rng.choice([0, 5, 60, 900]))
    }
    i, j, values = (
        [i for i, _ in expected],
        [j for _, j in expected],
        np.array([*expected.values()], np.int64),
    )
    shape = rows[0], columns[0]
    matrix = (
        sg.Mat(i, j, values, shape) if rng.random() < 0.5 else sg.Mat(j, i, values, shape[::-1]).transpose()
    )
    if rng.random() < 0.4:
        matrix.addFilter(lambda value: value % 3)
        expected = {place: value for place, value in expected.items() if value % 3}
    return matrix, dict(sorted(expected.items()))


UNCOMMUTING = [(lambda a, b: b, lambda a, b: b), (lambda a, b: a, lambda a, b: a - b)]
SEMIRINGS = [
    (operator.add, operator.mul),
    (min, lambda a, b: a / 2 + b),
    *UNCOMMUTING,
    (lambda a, b: a or b, lambda a, b: a > b),
    (operator.add, lambda a, b: a > b),
    (max, lambda a, b: a * b if a > b else None),
    (min, lambda a, b: (a + b, a)),
    (lambda p, q: (p[0] + q[0], p[1] or q[1]), lambda a, b: (a * 0.5, b > 3)),
]


def totals(add, terms):
    grouped = {}
    for place, term in terms:
        if term is not None:
            grouped.setdefault(place, []).append(term)
    return {place: functools.reduce(add, group) for place, group in grouped.items()}


def masked(expected, mask, complement):
    return {
        place: value for place, value in expected.items() if mask is None or (place in mask) != complement
    }


def check_products(seed):
    rng = random.Random(seed)
    rows, middle, columns = (random_lines(rng) for _ in range(3))
    for add, mul in SEMIRINGS:
        (A, a), (B, b), (x, by_index) = (
            random_matrix(rng, rows, middle),
            random_matrix(rng, middle, columns),
            random_vector(rng, middle),
        )
        complement = rng.random() < 0.5
        mask, allowed = random_vector(rng, rows) if rng.random() < 0.6 else (None, None)
        expected = totals(add, [(i, mul(value, by_index[j])) for (i, j), value in a.items() if j in by_index])
        assert as_dict(A.SpMV(x, sg.sr(add, mul), mask, complement)) == masked(expected, allowed, complement)

        mask, allowed = random_matrix(rng, rows, columns) if rng.random() < 0.6 else (None, None)
        expected = totals(
            add, [((i, k), mul(p, q)) for (i, j), p in a.items() for (same, k), q in b.items() if j == same]
        )
        assert cells(A.SpGEMM(B, sg.sr(add, mul), mask, complement)) == masked(expected, allowed, complement)

        uni = lambda value: mul(value, 2)
        assert as_dict(A.reduce(add, dir="column", uniOp=uni)) == totals(
            add, [(j, uni(value)) for (_, j), value in a.items()]
        )
        assert x.reduce(add, uniOp=uni) == totals(add, [(0, uni(value)) for value in by_index.values()]).get(
            0
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_products_on_every_path(seed, kernel_path):
    check_products(seed)


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_products_in_the_interpreter(seed):
    with sg.interpreted():
        check_products(seed)


def test_large_products_agree_with_scipy():
    A = sg.DiGraph.generateRMAT(12, seed=1).e
    expected, x = A.toScipy(), np.random.default_rng(0).random(4096)
    assert ((A @ A).toScipy() != expected @ expected).nnz == 0
    np.testing.assert_allclose(np.asarray(A @ x), expected @ x)
    assert A.reduce(operator.add) == expected.sum() == 16 << 12
    assert sg.Vec.range(10**5).sum() == sum(range(10**5))


@pytest.mark.parametrize("seed", SEEDS)
def test_element_wise(seed, mode, threading_mode):
    rng = random.Random(seed)
    rows, columns = random_lines(rng), random_lines(rng)
    for make, read in [
        (lambda: random_vector(rng, rows), as_dict),
        (lambda: random_matrix(rng, rows, columns), cells),
    ] * 3:
        (A, a), (B, b) = make(), make()
        assert read(A + B) == {at: a.get(at, 0) + b.get(at, 0) for at in a | b}
        assert read(A * B) == {at: a[at] * b[at] for at in a if at in b}
        assert read(10 - A) == {at: 10 - value for at, value in a.items()}
        assert read(~(A > 1)) == {at: value <= 1 for at, value in a.items()}
        assert read(A.apply(lambda value: value / 2 if value else None)) == {
            at: value / 2 for at, value in a.items() if value
        }
        assert read(A.keep(lambda value: value > 3)) == {at: value for at, value in a.items() if value > 3}
        only_b, only_a, both = (rng.random() < 0.6 for _ in range(3))
        wanted = [at for at in a | b if (both if at in a and at in b else only_a if at in a else only_b)]
        pairs = {at: (a.get(at, 100), b.get(at, 0)) for at in wanted}
        options = {"allowANulls": only_b, "allowBNulls": only_a, "allowIntersect": both, "ANull": 100}
        assert read(A.eWiseApply(B, operator.sub, doOp=operator.ne, **options)) == {
            at: p - q for at, (p, q) in pairs.items() if p != q
        }


def random_key(rng, length):
    mask = np.array([rng.random() < 0.5 for _ in range(length)])
    return rng.choice(
        [
            slice(None),
            slice(1, None, 2),
            slice(None, None, -1),
            mask,
            rng.sample(range(-length, 0), min(length, 4)),
        ]
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_indexing_is_numpys(seed, threading_mode):
    rng = random.Random(seed)
    shape = rng.randint(1, 40), rng.randint(1, 40)
    A = sg.Mat.fromScipy(
        dense := np.random.default_rng(seed).integers(0, 9, shape)
        * (np.random.default_rng(~seed % 99).random(shape) < 0.3)
    )
    for _ in range(6):
        p, q = random_key(rng, shape[0]), random_key(rng, shape[1])
        block = np.ix_(np.arange(shape[0])[p], np.arange(shape[1])[q])
        np.testing.assert_array_equal(A[p, q].toScipy().toarray(), dense[block])
        np.testing.assert_array_equal(np.asarray(A[-1, q]), dense[-1, q])
        np.testing.assert_array_equal(np.asarray(A[:, 0][p]), dense[p, 0])
        dense[block] = new = np.random.default_rng(seed).integers(0, 2, dense[block].shape)
        A[p, q] = sg.Mat.fromScipy(new)
        np.testing.assert_array_equal(A.toScipy().toarray(), dense)
    np.testing.assert_array_equal(
        A[[0, 0], [0, 0, -1]].toScipy().toarray(), dense[np.ix_([0, 0], [0, 0, -1])]
    )
    factors = np.arange(shape[1]) + 0.5
    np.testing.assert_array_equal(A.scale(factors).toScipy().toarray(), dense * factors)
    np.testing.assert_array_equal(
        A.applyInd(lambda value, i, j: value if i <= j else None).toScipy().toarray(), np.triu(dense)
    )
    A[A > 1] = 50
    assert A.reduce(operator.add, init=0) == np.where(dense > 1, 50, dense).sum()


def test_a_vector_as_a_numpy_user_expects():
    x = sg.Vec.fromNumpy([3, 1, 2, 1])
    assert (list(x.sorted()), x.argsort().tolist(), x.argmin(), x.max(), x.mean(), x[-1]) == (
        [1, 1, 2, 3],
        [1, 3, 2, 0],
        1,
        3,
        1.75,
        1,
    )
    assert (list(x[x > 1]), list(x[sg.Vec.fromNumpy([2, 2])]), list(np.arange(4) * x), np.sum(x)) == (
        [3, 2],
        [2, 2],
        [0, 1, 4, 3],
        7,
    )
    x[0], x[1:3] = 9, [0.5, 0]
    del x[3]
    assert (list(x), x.nnn(), x.nonzero().tolist(), 3 in x) == ([9, 0.5, 0, None], 3, [0, 1], False)
    assert list(sg.Vec.ones(3).eWiseApply(sg.Vec.fromNumpy([5.0], indices=[1], length=3), operator.add)) == [
        1,
        6,
        1,
    ]


def test_a_vast_sparse_vector_costs_nothing():
    x = sg.Vec(10**15)
    x[10**14], x[-1] = 2.0, 3.0
    assert as_dict((x * x + x)[10**14 :]) == {0: 6.0, 9 * 10**14 - 1: 12.0}
    with pytest.raises(MemoryError):
        x.dense()


def test_changes_leave_hidden_elements_alone():
    for container, read in [
        (sg.Vec.range(4), list),
        (sg.Mat([0] * 4, range(4), [0, 1, 2, 3]), lambda A: list(A[0, :])),
    ]:
        container.addFilter(lambda value: value > 1)
        container.apply(lambda value: value * 10, inPlace=True)
        assert read(container) == [None, None, 20, 30]
        container.delFilter()
        assert read(container) == [0, 1, 20, 30]


def test_records_times_and_text(mode):
    start = datetime(2020, 1, 1)
    A = sg.Mat([0, 0], [0, 1], {"name": ["a", "b"], "wait": [timedelta(2), timedelta(1)]})
    assert A.SpMV([start, start], sg.sr(min, lambda e, t: t + e.wait))[0] == start + timedelta(1)
    assert A.SpMV([1, 1], sg.sr(lambda p, q: p if p.wait < q.wait else q, lambda e, _: e))[0].name == "b"
    assert A.SpMV(["x", "y"], sg.sr_select2nd)[0] == "y"
    assert pickle.loads(pickle.dumps(A))[0, 1].name == "b"
    assert pickle.loads(pickle.dumps(A[0, :])).toPandas()["name"].tolist() == ["a", "b"]


def test_random_numbers_follow_the_seed_and_the_position(threading_mode):
    draw = lambda _: random.random()
    dense = np.asarray(sg.Vec.ones(20_000).apply(draw, seed=1))
    sparse = sg.Vec.fromNumpy([1, 1], indices=[5, 9000], length=20_000).apply(draw, seed=1)
    assert as_dict(sparse) == {5: dense[5], 9000: dense[9000]}
    assert np.histogram(dense, 4, (0, 1))[0] == pytest.approx([5000] * 4, rel=0.05)
    assert not (dense == np.asarray(sg.Vec.ones(20_000).apply(draw, seed=2))).any()
    assert sg.Vec.ones(99).apply(lambda _: random.random() != random.random()).all()


def test_a_repeated_call_sees_new_captures():
    x, helper = sg.Vec.range(3), lambda value: value
    for step in (1, 2.5, 2):
        assert list(x.apply(lambda value: helper(value) + step)) == [
            helper(value) + step for value in range(3)
        ]
        helper = lambda value: -value


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda A, x: A.SpMV(sg.Vec(2)), ValueError, "must have length 3, not 2"),
        (lambda A, x: A.SpGEMM(A), ValueError, "cannot be multiplied"),
        (lambda A, x: A + A.transpose(), ValueError, "differ in shape"),
        (lambda A, x: A[2, 0], IndexError, "row 2 is out of range"),
        (lambda A, x: A.__setitem__((0, [0, 5]), 1), IndexError, "column 5 is out of range"),
        (lambda A, x: sg.Mat([0], [-1], 1, (2, 2)), IndexError, "column -1"),
        (lambda A, x: A.SpMV(x, min), TypeError, "sg.sr"),
        (lambda A, x: A.SpMV(x, sg.sr(min, lambda a, b: a / b)), ZeroDivisionError, "At row 0"),
        (
            lambda A, x: A.SpGEMM(A.transpose(), sg.sr(lambda a, b: a // 0, operator.mul)),
            ZeroDivisionError,
            "At row 0, column 0",
        ),
        (
            lambda A, x: A.SpMV(x, sg.sr(operator.add, lambda a, b: 2**62 + 2**61 + a * 2**61)),
            OverflowError,
            "64 bits",
        ),
        (lambda A, x: A.apply(lambda a: 1 / (a - 3), inPlace=True), ZeroDivisionError, "At row 1, column 1"),
        (lambda A, x: x.eWiseApply(x, lambda a, b: a + "s", inPlace=True), TypeError, "At index 0"),
        (lambda A, x: x.__setitem__(0, "text"), TypeError, "one type"),
        (lambda A, x: bool(x), ValueError, "ambiguous"),
    ],
)
def test_bad_input_changes_nothing(call, error, cause):
    A, x = sg.Mat([0, 0, 1], [0, 2, 1], [1, 9, 3]), sg.Vec.range(3)
    with pytest.raises(error, match=cause):
        call(A, x)
    assert (cells(A), list(x)) == ({(0, 0): 1, (0, 2): 9, (1, 1): 3}, [0, 1, 2])


def test_a_product_too_large_for_memory_is_refused():
    column = sg.Mat(np.arange(10**6), np.zeros(10**6, int), 1.0)
    with pytest.raises(MemoryError, match="GiB"):
        column.SpGEMM(column.transpose())
