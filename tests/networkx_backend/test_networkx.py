import os
import subprocess
import sys

import networkx as nx
import pytest
import sievegraph as sg
from sievegraph import _networkx
from support import ROOT, random_case, simple

THEIR_TESTS = {
    "centrality": [
        *("betweenness_centrality", "closeness_centrality", "harmonic_centrality", "degree_centrality"),
        *("eigenvector_centrality", "katz_centrality", "subgraph", "current_flow_betweenness_centrality"),
    ],
    "components": ["connected", "weakly_connected", "strongly_connected"],
    "community": ["quality"],
    "flow": ["maxflow"],
    "link_analysis": ["pagerank"],
    "shortest_paths": ["unweighted", "weighted", "dense_numpy", "generic"],
    "tree": ["mst"],
    "": ["cluster", "mis", "dag", "core", "distance_measures::TestDistance::test_diameter"],
}


def test_networkx_own_tests_pass(tmp_path):
    modules = [
        ".".join(filter(None, ["networkx.algorithms", folder, "tests", f"test_{name}"]))
        for folder, names in THEIR_TESTS.items()
        for name in names
    ]
    # Whatever we decline runs in NetworkX, so that the rest of that test still counts.
    settings = {"NETWORKX_TEST_BACKEND": "sievegraph", "NETWORKX_FALLBACK_TO_NX": "True"}
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "--tb=short",
            "-p",
            "count_dispatches",
            "-p",
            "no:cacheprovider",
            "--pyargs",
            *modules,
        ],
        env=os.environ | settings | {"PYTHONPATH": str(ROOT / "tests")},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-20_000:] + done.stderr
    answered = done.stdout.partition("answered: ")[2].splitlines()[0].split()
    # Their tests of cuts always choose a flow_func. Those of Leiden run only for a preferred backend.
    assert {*answered, "minimum_cut", "minimum_cut_value", "leiden_communities"} == set(_networkx.OFFERS)


@pytest.mark.parametrize("seed", range(6))
def test_minimum_cuts(seed):
    graph = simple(random_case(seed)[1])
    arguments = graph, min(graph), max(graph), "w"
    for function in (nx.minimum_cut, nx.minimum_cut_value):
        assert function(*arguments, backend="sievegraph") == function(*arguments)


@pytest.mark.parametrize("seed", range(6))
def test_our_filtered_graphs_passed_directly(seed):
    graph, expected = random_case(seed)
    root = next(iter(expected))
    assert nx.pagerank(graph, weight="w") == pytest.approx(nx.pagerank(expected, weight="w"))
    assert nx.betweenness_centrality(graph) == pytest.approx(nx.betweenness_centrality(simple(expected)))
    lengths = nx.single_source_dijkstra_path_length
    assert lengths(graph, root, weight="w") == lengths(expected, root, weight="w")


def test_any_hashable_nodes():
    graph = nx.relabel_nodes(nx.grid_2d_graph(3, 4), {(0, 0): frozenset("ab"), (1, 1): 2.5, (2, 2): "text"})
    assert nx.closeness_centrality(graph, backend="sievegraph") == pytest.approx(
        nx.closeness_centrality(graph)
    )


def test_what_is_not_honoured_is_declined():
    graph = nx.path_graph(4)
    assert (
        _networkx.can_run("betweenness_centrality", (graph,), {"endpoints": True})
        == "endpoints= is not supported"
    )
    with pytest.raises(NotImplementedError):
        nx.pagerank(graph, dangling={0: 1}, backend="sievegraph")


def test_the_manual_lists_every_function():
    page = (ROOT / "docs/migrating.md").read_text()
    assert [name for name in _networkx.OFFERS if f"`{name}`" not in page] == []


def test_keys_and_zero_weights_are_as_in_networkx():
    graph = nx.karate_club_graph()
    graph.edges[0, 1]["weight"] = 0
    for function in (
        nx.edge_current_flow_betweenness_centrality,
        nx.edge_betweenness_centrality,
        nx.subgraph_centrality,
    ):
        assert function(graph, backend="sievegraph") == pytest.approx(function(graph))


@pytest.mark.filterwarnings("ignore:Using cached graph")
@pytest.mark.parametrize("view", [lambda G: G.subgraph(G), nx.subgraph_view, lambda G: G.copy(as_view=True)])
def test_a_view_follows_its_graph(view):
    whole = nx.path_graph(4)
    seen = view(whole)
    assert nx.is_connected(seen, backend="sievegraph")
    whole.remove_edge(1, 2)
    assert not nx.is_connected(seen, backend="sievegraph")


@pytest.mark.parametrize("seed", range(6))
def test_paths_are_shortest_whichever_tie_they_take(seed):
    graph, expected = random_case(seed)
    root, plain = graph.degree("out").argmax(), simple(expected)
    lengths, paths = nx.single_source_dijkstra(graph, root, weight="w")
    assert lengths == nx.single_source_dijkstra_path_length(plain, root, weight="w")
    assert {goal: nx.path_weight(plain, path, "w") for goal, path in paths.items()} == lengths
    hops = {
        start: len(path) - 1
        for start, path in nx.shortest_path(graph, target=root).items()
        if path[0] == start
    }
    assert hops == nx.shortest_path_length(graph, target=root) == nx.shortest_path_length(plain, target=root)
    goal = max(lengths, key=lengths.get)
    assert nx.path_weight(plain, nx.shortest_path(graph, root, goal, "w"), "w") == lengths[goal]


def test_other_calls_on_our_graphs_work_by_conversion():
    club = nx.karate_club_graph()
    graph = sg.Graph.fromNetworkX(club)
    for call in (
        nx.transitivity,
        nx.degree_assortativity_coefficient,
        nx.eccentricity,
        nx.average_shortest_path_length,
    ):
        assert call(graph) == pytest.approx(call(club))
    assert nx.betweenness_centrality(graph, endpoints=True) == pytest.approx(
        nx.betweenness_centrality(club, endpoints=True)
    )
    assert set(nx.k_core(graph)) == set(nx.k_core(club))
    assert nx.community.modularity(graph, nx.community.leiden_communities(graph, seed=1)) > 0.444


@pytest.mark.parametrize(
    "call",
    [
        nx.density,
        nx.degree,
        nx.number_of_nodes,
        nx.spring_layout,
        nx.number_of_edges,
        nx.node_link_data,
        lambda graph: nx.set_node_attributes(graph, 1, "x"),
    ],
)
def test_the_rest_say_how(call):
    with pytest.raises((TypeError, AttributeError), match=r"toNetworkX\(\)"):
        call(sg.Graph.fromNetworkX(nx.path_graph(3)))
