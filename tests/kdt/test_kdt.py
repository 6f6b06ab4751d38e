"""KDT's interface, oddities included."""

import networkx as nx
import numpy as np
import pytest
import sievegraph.kdt as kdt

# Callbacks that change an object or use its operators run in the interpreter.
pytestmark = pytest.mark.filterwarnings("ignore::sievegraph.JitFallbackWarning")


def vec(values, sparse=False):
    made = kdt.Vec(len(values), sparse=sparse)
    for at, value in enumerate(values):
        if value is not None:
            made[at] = value
    return made


def graph(arcs, n, weights=1):
    return kdt.DiGraph(vec([arc[0] for arc in arcs]), vec([arc[1] for arc in arcs]), weights, n)


def entries(matrix):
    rows, columns, values = matrix.toVec()
    return dict(zip(zip(rows, columns, strict=True), values, strict=True))


def obj(kind=kdt.Obj1, **fields):
    made = kind()
    for name, value in fields.items():
        setattr(made, name, value)
    return made


def test_vectors():
    x, y = vec([None, 0, 3, 1], True), vec([2, None, 5, None], True)
    assert (x.nnn(), x.nn(), list(x.dense()), list(x.dense().sparse())) == (
        3,
        1,
        [0, 0, 3, 1],
        [None, None, 3, 1],
    )
    assert (list(x * y), list(x > y), list(x + 1), list(7 - x), list(x ^ y)) == (
        [0, 0, 15, 0],
        [0, 0, 0, 1],
        [None, 1, 4, 2],
        [None, 7, 4, 6],
        [2, 0, 6, 1],
    )
    assert (list(x.dense() + y), (x + x.dense()).isSparse(), type(x[2.9])) == ([2, 0, 8, 1], True, float)
    assert (x.sum(), x.count(), x.max(), x.argmax(), x.mean(), x.norm(1), x.reduce(kdt.op_min)) == (
        4,
        2,
        3,
        2,
        4 / 3,
        4,
        0,
    )
    assert (list(x.hist()), list(x.findInds()), list(x.topK(2)), list(x[vec([2, 0])])) == (
        [1, 1, 0, 1],
        [2, 3],
        [1, 3],
        [3, 0],
    )
    assert (list(x.sort()), list(x)) == ([None, 1, 3, 2], [None, 0, 1, 3])
    x[y] = 9
    assert list(x) == [9, None, 9, 3]
    x.spRange()
    del x[3]
    assert (
        list(x),
        list(x.logicalNot()),
        list(kdt.Vec.range(2, 4)),
        kdt.Vec.zeros(3, sparse=True).nnn(),
    ) == ([0, None, 2, None], [1, None, 0, None], [2, 3], 0)


def test_element_wise():
    x, y = vec([1, None, 3], True), vec([None, 5, 4], True)
    assert list(x.eWiseApply(y, kdt.op_add, allowANulls=True, ANull=10)) == [None, 15, 7]
    assert list(x.dense().eWiseApply(y, kdt.op_add, doOp=lambda a, b: a > 0)) == [1, 0, 7]
    assert list(x.eWiseApply(2, kdt.op_gt, predicate=True)) == [0, None, 1]
    assert x.eWiseApply(y, kdt.op_mul, inPlace=True) is None
    assert list(x) == [None, None, 12]


def test_filters_are_evaluated_at_each_use():
    x, limit = kdt.Vec.range(4, sparse=True), [1]
    x.addFilter(lambda value: value > limit[0])
    x.apply(kdt.op_bind2nd(kdt.op_mul, 10))
    assert (list(x), x.sum()) == ([None, None, 20, 30], 50)
    limit[0] = 0
    assert list(x.copy()) == [None, 1, 20, 30]
    x.delFilter()
    assert list(x) == [0, 1, 20, 30]


def test_matrices():
    A = kdt.Mat(vec([0, 0, 1, 1]), vec([0, 2, 1, 1]), vec([-1, -2, 3, 1]), 3, 2)
    assert (A.nrow(), A.ncol(), list(entries(A).items())) == (2, 3, [((0, 0), -1), ((1, 1), 4), ((0, 2), -2)])
    assert (list(A.sum()), list(A.max(kdt.Mat.Row)), A.count(kdt.Mat.All), entries(A[1, 1])) == (
        [-1, 4, -2],
        [-1, 4],
        3,
        {(0, 0): 4},
    )
    assert list(A.SpMV(vec([0, 1, 0]), kdt.sr_plustimes)) == [None, 4]
    assert list(A.SpMV(vec([0, 1, 0]), kdt.py_sr_plustimes)) == [0, 4]
    assert entries(A * kdt.Mat.eye(3, 2)) == {(0, 0): -1, (1, 1): 4, (0, 2): 0}
    assert entries(A.triu(1)) == {(0, 2): -2}
    B = kdt.Mat.ones(1, 3)
    assert A.SpGEMM(B, kdt.sr_plustimes, inPlace=True) is B
    assert entries(B) == {(0, 0): -3, (1, 0): 4}
    A.addFilter(lambda value: value < 0)
    A.materializeFilter()
    A.normalize(kdt.Mat.Row)
    A.delFilter()
    assert entries(A) == pytest.approx({(0, 0): 1 / 3, (1, 1): 4, (0, 2): 2 / 3})


def test_objects(tmp_path):
    x = kdt.Vec.range(3, element=kdt.Obj1())

    def promote(element):
        element.category = 7
        return element

    x.apply(promote)
    assert (x + 1)[2] == obj(weight=3, category=7)
    assert (
        x.sum().weight,
        x.max(kdt.Obj1.maxInit()).weight,
        list(x.copy(0.0)),
        x.count(lambda e: e.weight > 0),
    ) == (3, 2, [0, 1, 2], 2)
    x.spOnes()
    assert x[0] == obj(weight=1, category=7)

    (tmp_path / "tweets").write_text(
        "3 3 3\n1 2 1 2 2009-06-10 12:00:00\n2 3 1 0\n1 3 0 1 2009-08-01 00:00:00\n"
    )
    G = kdt.DiGraph.load(tmp_path / "tweets", eelement=kdt.Obj2())
    G.save(tmp_path / "again")
    assert entries(kdt.Mat.load(tmp_path / "again", kdt.Obj2())) == entries(G.e)

    class Retweeted(kdt.KDTUnaryPredicate):
        def __init__(self, before):
            self.before = before

        def __call__(self, e):
            return e.count > 0 and e.latest < self.before

    G.addEFilter(Retweeted(1246406400))
    assert (G.isObj(), G.nedge(), list(G.bfsTree(0)), list(G.degree())) == (True, 1, [0, 0, -1], [1, 0, 0])
    assert G.pageRank().sum() == pytest.approx(1)


def test_a_kdt_breadth_first_search_script():
    G = kdt.DiGraph.generateRMAT(8)
    root = G.degree().argmax()
    parents, fringe = kdt.Vec(G.nvert(), -1, sparse=False), kdt.Vec(G.nvert())
    parents[root] = fringe[root] = root
    while fringe.nnn() > 0:
        fringe.spRange()
        G.e.SpMV(fringe, semiring=kdt.sr_select2nd, inPlace=True)
        fringe.eWiseApply(parents, op=lambda f, p: f, doOp=lambda f, p: p == -1, inPlace=True)
        parents[fringe] = fringe
    verdict, levels = G.isBfsTree(root, parents)
    assert (verdict, levels[root], G.isBool()) == (1, 0, True)


def test_graph_algorithms():
    reference = nx.gnm_random_graph(25, 70, seed=2, directed=True)
    G = graph(list(reference.edges), 25)
    assert list(G.centrality("exactBC")) == pytest.approx([*nx.betweenness_centrality(reference).values()])
    assert list(G.centrality("approxBC", sample=1, normalize=False)) == pytest.approx(
        [*nx.betweenness_centrality(reference, normalized=False).values()]
    )
    assert list(G.pageRank(1e-12)) == pytest.approx([*nx.pagerank(reference, tol=1e-14).values()])
    assert list(G.degree(kdt.DiGraph.In)) == [degree for _, degree in reference.in_degree]
    assert nx.is_dominating_set(reference.to_undirected(), map(int, G.MIS().findInds()))

    G = graph([(0, 1), (1, 0), (1, 2), (0, 2), (3, 4)], 5)
    assert (list(G.connComp()), list(G.neighbors(0, 2)), list(G.pathsHop(vec([0, 0, 0, 1, 0])))) == (
        [2, 2, 2, 4, 4],
        [1, 1, 1, 0, 0],
        [-1, -1, -1, -1, 3],
    )
    assert (G.isBfsTree(0, vec([0, 0, 1, -1, -1])), G.isBfsTree(0, vec([0, 2, 1, -1, -1]))) == (
        (-2, None),
        (-1, None),
    )
    assert (list(G.nedge(vec([0, 0, 1, 1, 1]))), entries(G.contract(vec([0, 0, 1, 1, 1])).e)) == (
        [2, 1],
        {(1, 0): 2},
    )
    assert list(kdt.DiGraph.convClusterParentToGroup(vec([9, 4, 9]))) == [0, 1, 0]
    assert entries(G.subgraph(vec([3]), vec([0, 4])).e) == {(1, 0): 1}
    assert list(G.cluster("Markov", addSelfLoops=True)[0]) == [2, 2, 2, 4, 4]
    G.v = kdt.Vec.range(5)
    G.addVFilter(lambda value: value != 1)
    assert (G.nedge(), list(G.bfsTree(0))) == (2, [0, -1, 0, -1, -1])


def test_generators_and_files(tmp_path, monkeypatch):
    assert set(kdt.DiGraph.generate3DTorus(3, selfLoops=True).degree()) == {7}
    assert kdt.DiGraph.generateRMAT(9, delIsolated=False, scramble=False).v.argmax() == 0
    assert (
        kdt.Mat.generateER(4, 2, 50).sum(kdt.Mat.Row).sum(),
        kdt.DiGraph().nvert(),
        kdt.DiGraph.fullyConnected(3).nedge(),
    ) == (50, 0, 9)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(OSError, match=r"UFget/HB/tiny/tiny\.mtx"):
        kdt.UFget("HB/tiny")
    (tmp_path / "UFget/HB/tiny").mkdir(parents=True)
    graph([(0, 1)], 2, np.pi).save("UFget/HB/tiny/tiny.mtx")
    assert (tmp_path / "UFget/HB/tiny/tiny.mtx").read_text() == f"2\t2\t1\n1\t2\t{np.pi}\n"
    assert entries(kdt.UFget("HB/tiny").e) == {(1, 0): np.pi}
    vec([None, 0.1], True).save("x")
    assert list(kdt.Vec.load("x")) == [None, 0.1]


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: kdt.Vec(3)[-1], IndexError),
        (lambda: kdt.Vec(3) + kdt.Vec(4), IndexError),
        (lambda: kdt.Vec(3).delFilter(), KeyError),
        (lambda: kdt.Vec(-1), ValueError),
        (lambda: kdt.Vec(1, "text"), TypeError),
        (lambda: kdt.Vec.ones(2) / kdt.Vec.zeros(2), RuntimeError),
        (lambda: kdt.Mat.eye(2).SpMV(kdt.Vec(3), kdt.sr_plustimes), ValueError),
        (lambda: kdt.Mat.eye(2).sum(9), KeyError),
        (lambda: kdt.Mat.load("absent"), OSError),
        (lambda: kdt.DiGraph.fullyConnected(2).centrality("kBC"), KeyError),
    ],
)
def test_kdts_exceptions(call, error):
    with pytest.raises(error):
        call()


def test_markov_splits_the_karate_club():
    club = graph(list(nx.karate_club_graph().to_directed().edges()), 34)
    assert len(set(club.cluster("Markov", addSelfLoops=True)[0])) == 2


def test_stored_zeros_are_edges_but_do_not_count():
    weightless = graph([(0, 1), (1, 2)], 3, 0)
    assert (weightless.e.count(kdt.Mat.All), list(weightless.degree(kdt.DiGraph.All))) == (0, [1, 2, 1])


@pytest.mark.parametrize(
    ("op", "ufunc"),
    [(kdt.op_div, np.divide), (kdt.op_mod, np.mod), (kdt.op_fmod, np.fmod), (kdt.op_pow, np.power)],
)
def test_named_operators_compute_as_doubles_do(op, ufunc):
    left, right = [1, -1, 0, -8, 1e300, 0, np.inf], [0, 0, 0, 0.5, 2, -1, 2]
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(list(vec(left).eWiseApply(vec(right), op)), ufunc(left, right))


def test_repeated_objects_in_a_file_add_up(tmp_path):
    (tmp_path / "twice.mtx").write_text("2 2 2\n1 2 3 1\n1 2 4 1\n")
    assert [each.weight for each in kdt.Mat.load(tmp_path / "twice.mtx", kdt.Obj1()).toVec()[2]] == [7]


def test_whole_floats_serve_as_sizes():
    torus = kdt.DiGraph.generate2DTorus(3.0)
    assert (torus.neighbors(0.0, 2.0).sum(), kdt.DiGraph.generateRMAT(4.0, delIsolated=False).nvert()) == (
        9,
        16,
    )


def test_what_old_scripts_import():
    import kdt.ObjMethods as methods

    methods.defUserCallbacks((kdt.pcb.Obj1, kdt.pyCombBLAS.Obj2))
    each = kdt.pcb.Obj2()
    each["weight"] = 2
    assert (each.latest, each["latest"], kdt._nproc(), kdt._rank(), kdt._barrier()) == (2, 2, 1, 0, None)
