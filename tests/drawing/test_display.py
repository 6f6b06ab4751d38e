import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sievegraph as sg
from support import from_pairs, random_case

HOSTILE = "<img src=x>$\\frac$"


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def hostile():
    edges = {"source": [HOSTILE, "b"], "target": ["b", "_c"], HOSTILE: [1, 2]}
    graph = sg.DiGraph.fromTable(edges, vertices={"id": [HOSTILE, "b"], HOSTILE: [HOSTILE, "_under"]})
    return graph.where(vertex=lambda v: v.id != "<img src=y>")


def test_text_stays_text_in_html(hostile):
    for shown in (
        hostile,
        hostile.explain(),
        hostile.degree(),
        hostile.bfsTree(HOSTILE),
        hostile.v,
        hostile.e,
    ):
        assert "&lt;img" in shown._repr_html_() and "<img" not in shown._repr_html_()


def test_text_stays_text_in_pictures(hostile):
    ax = hostile.draw(color=HOSTILE)
    ax.figure.savefig(io.BytesIO())
    assert {HOSTILE, "_under", "other or missing"} <= {
        text.get_text() for text in ax.get_legend().get_texts()
    }
    assert HOSTILE in [text.get_text() for text in ax.texts]


def test_a_large_graph_shows_its_most_important_part():
    graph = sg.Graph.generateRMAT(10)
    scores = graph.rank("pagerank")
    ax = graph.draw(size=scores, color=lambda v: v.id % 7, limit=20)
    assert "Showing the 20 vertices" in ax.get_title("left")
    assert {int(text.get_text()) for text in ax.texts} <= {id for id, _ in scores.top(20)}
    assert len(ax.collections[-1].get_offsets()) == 20


def test_hidden_edges_are_drawn_only_on_request():
    graph = from_pairs([(1, 2), (2, 3), (3, 1), (2, 1)], w=[1, 1, 0, 0]).where(lambda e: e.w)
    for request, counts in ((False, [0, 2]), (True, [2, 2])):
        assert [
            len(lines.get_segments()) for lines in graph.draw(showHidden=request).collections[:2]
        ] == counts


@pytest.mark.parametrize("seed", range(4))
def test_every_visible_vertex_has_a_place(seed):
    graph, expected = random_case(seed, largest=30)
    places = graph.draw(size="age", color=graph.connComp(), label="team").collections[-1].get_offsets()
    assert len(np.unique(places, axis=0)) == len(expected) and np.isfinite(places).all()
    assert len(graph.draw(color="age", interactive=True).data["nodes"]) == len(expected)


def test_empty_graphs_and_bad_sizes(hostile):
    assert "0 vertices" in sg.Graph().draw().get_title("left")
    with pytest.raises(TypeError, match="size must be numbers"):
        hostile.draw(size="id")
    with pytest.raises(AttributeError, match="no column 'nope'"):
        hostile.draw(color="nope")


def test_spy_counts_every_entry():
    assert sg.Mat([0, 1], [2, 0], 1, (2, 3)).spy().images[0].get_array().filled(0).tolist() == [
        [0, 0, 1],
        [1, 0, 0],
    ]
    assert sg.DiGraph.generateRMAT(10).e.spy().images[0].get_array().sum() == 16 << 10
    assert sg.Mat([5], [7], 1, (10**9, 10**9)).spy().images[0].get_array().sum() == 1
