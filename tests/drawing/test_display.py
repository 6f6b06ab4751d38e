import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sievegraph as sg
from support import from_pairs, random_case, run_python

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


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_cluster_numbers_are_categories_and_scores_are_not():
    graph = sg.Graph.generate2DTorus(12)
    graph.setVAttr("c", graph.cluster("leiden"))
    assert len(graph.draw(color="c").figure.axes) == 1
    assert len(graph.draw(color=lambda v: v.id * 3).figure.axes) == 2


def test_no_category_looks_like_a_missing_one():
    graph = from_pairs([(at, at + 1) for at in range(20)])
    graph.setVAttr("job", lambda v: f"job {v.id}" if v.id else None)
    ax = graph.draw(color="job")
    assert legend(ax)[-2:] == ["9 others", "missing"]
    assert len(np.unique(ax.collections[-1].get_facecolors(), axis=0)) == 13


def test_direction_and_parallel_edges_show():
    graph = from_pairs([(1, 2)] * 30 + [(2, 1), (2, 3)], sg.DiGraph, w=[0] * 31 + [7])
    ax = graph.draw()
    assert (len(ax.collections[2].get_paths()), legend(ax)[-3:]) == (3, ["edges", "1", "30"])
    light, _, heavy = ax.collections[1].get_linewidths()
    assert heavy > 3 * light
    assert legend(graph.draw(width="w"))[-3:] == ["w", "0", "7"]


def test_a_cut_leaves_no_connected_vertex_alone():
    stars = from_pairs([(hub, 100 + 5 * hub + leaf) for hub in range(30) for leaf in range(5)])
    data = stars.draw(limit=20, interactive=True).data
    assert (
        len({edge[end] for edge in data["edges"] for end in ("source", "target")}) == len(data["nodes"]) == 20
    )


def test_isolated_vertices_take_little_room():
    ring = from_pairs([(at, (at + 1) % 50) for at in range(50)], vertices=range(150))
    heights = np.sort(ring.draw().collections[-1].get_offsets()[:, 1])
    assert np.ptp(heights[:100]) < 0.12 * np.ptp(heights)


def test_columns_as_coordinates():
    places = {"id": range(201), "lon": [*np.linspace(-170, 170, 200), None], "lat": np.linspace(-60, 60, 201)}
    ax = sg.Graph.fromTable({"source": [0], "target": [199]}, vertices=places).draw(pos=("lon", "lat"))
    assert sorted(ax.collections[-1].get_offsets()[:, 0]) == places["lon"][:200]
    assert "Leaving out 1 " in ax.get_title("left") and len(ax.collections[1].get_segments()) == 2


def test_the_widget_names_its_columns_and_keeps_text_as_text(hostile):
    widget = hostile.draw(color=HOSTILE, interactive=True)
    shown = [
        widget.visual_variables,
        [{**node["attributes"], "id": "", "label": ""} for node in widget.data["nodes"]],
    ]
    assert "kwarg" not in str(shown) and "<img" not in str(shown) and "&lt;img" in str(shown)


def test_a_notebook_shows_tables_and_completes_names():
    script = """
        from IPython.core.completer import provisionalcompleter
        from IPython.core.interactiveshell import InteractiveShell
        shell = InteractiveShell.instance()
        import pyarrow as pa, sievegraph as sg
        G = sg.Graph.fromTable({"source": ["<b>"], "target": ["c"], "minutes": [1]}, vertices={"id": ["c"], "age": [3]})
        shell.user_ns["G"] = G
        table = G.rank(["core", "pagerank"]).sort_by("core")
        shown = shell.display_formatter.format(table)[0]
        other = shell.display_formatter.format(G.edgeTable())[0]
        print(type(table) is pa.Table, "&lt;b&gt;" in shown["text/html"], list(other))
        texts = ['G.rank("page', 'G.rank("degree", weight="m', "G.where(lambda e: e.source.a"]
        walks = ["G.addVFilter(lambda v: v.ou", "G.addVFilter(lambda v: any(1 for e in v.inEdges if e.m"]
        for text in [*texts, "G.where(vertex=lambda v: abs(v.a", "G.ego(1).cluster('l", *walks]:
            with provisionalcompleter():
                print([found.text for found in shell.Completer.completions(text, len(text))])
    """
    assert run_python(script).splitlines() == [
        "True True ['text/plain']", "['pagerank']", "['minutes']", "['age']", "['age']", "['labelPropagation', 'leiden']",
        "['outEdges']", "['minutes']",
    ]  # fmt: skip


@pytest.mark.parametrize(("label", "texts"), [(False, set()), (True, {"ann", "bob"})])
def test_labels_are_switched_by_a_bool(label, texts):
    assert {text.get_text() for text in from_pairs([("ann", "bob")]).draw(label=label).texts} == texts


def test_the_widget_does_not_number_unlabelled_vertices():
    nodes = from_pairs([(5, 7)]).draw(label=False, interactive=True).data["nodes"]
    assert [node["attributes"]["label"] for node in nodes] == [" ", " "]
