"""What pandas, NetworkX and igraph write opens as they meant it, and they open what we write."""

import decimal
import gzip
import io
import json
import lzma
import tarfile
import warnings
import zipfile
from datetime import date, datetime, timedelta

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sievegraph as sg
from support import from_pairs, pairs_of, random_case, run_python

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TEXTS = ["plain", "a,b;c", "it's", "<&>", "é😀", "007", "=1+1"]


def drawn(seed, *, spaces=True):
    """A NetworkX graph of each kind in turn, with every vertex on an edge."""
    rng, graph = (
        np.random.default_rng(seed),
        (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph)[seed % 4](),
    )
    name = int if seed % 3 else ("n {}é" if spaces else "n{}é").format
    for source, target in rng.integers(5, 30, (50, 2)).tolist():
        graph.add_edge(
            name(source), name(target), weight=rng.integers(1, 99) / 8, note=str(rng.choice(TEXTS))
        )
    nx.set_node_attributes(graph, {node: int(rng.integers(90)) for node in graph}, "age")
    return graph, sg.DiGraph if graph.is_directed() else sg.Graph


def assert_same(loaded, expected, edge_columns=("weight", "note"), has_ages=True):
    ordered = (lambda pair: pair) if expected.is_directed() else sorted
    ours = [
        (*ordered([row["source"], row["target"]]), *map(row.get, edge_columns))
        for row in loaded.edgeTable().to_pylist()
    ]
    theirs = [(*ordered([a, b]), *map(row.get, edge_columns)) for a, b, row in expected.edges(data=True)]
    assert sorted(ours) == sorted(theirs)
    ages = {row["id"]: row.get("age") for row in loaded.vertexTable().to_pylist()}
    assert ages == (dict(expected.nodes(data="age")) if has_ages else dict.fromkeys(expected))


def dump(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph), default=float))


def plain_floats(graph):
    for *_, row in graph.edges(data=True):
        row["weight"] = float(row["weight"])
    return graph


BY_NETWORKX = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "1.3.gexf.gz": lambda graph, path: nx.write_gexf(graph, path, version="1.3"),
    "gml": nx.write_gml,
    "json": dump(nx.node_link_data),
    "links.json": dump(lambda graph: nx.node_link_data(graph, edges="links")),
    "cyjs": dump(lambda graph: nx.cytoscape_data(nx.relabel_nodes(graph, str))),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("extension", BY_NETWORKX)
def test_graphs_that_networkx_wrote(extension, seed, tmp_path):
    graph, cls = drawn(seed)
    BY_NETWORKX[extension](plain_floats(graph), path := tmp_path / f"g.{extension}")
    assert_same(cls.load(path), nx.relabel_nodes(graph, str) if extension == "cyjs" else graph)


@pytest.mark.parametrize("seed", range(4))
def test_edge_lists_and_pajek_that_networkx_wrote(seed, tmp_path):
    graph, cls = drawn(seed, spaces=False)
    for delimiter in " ,\t":
        nx.write_edgelist(graph, tmp_path / "g.txt", delimiter=delimiter)
        assert_same(cls.load(tmp_path / "g.txt"), graph, has_ages=False)
    graph, cls = drawn(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        nx.write_pajek(graph, tmp_path / "g.net")
    assert_same(cls.load(tmp_path / "g.net"), graph, has_ages=False)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("extension", ["graphml", "gml", "net", "ncol", "edges"])
def test_what_igraph_wrote(extension, directed, tmp_path):
    graph = igraph.Graph(
        [(0, 1), (1, 2), (2, 0), (2, 3), (0, 1)], directed, edge_attrs={"weight": [1, 2.5, 3, 4, 5]}
    )
    graph.write(str(tmp_path / f"g.{extension}"), **({"names": None} if extension == "ncol" else {}))
    loaded = (sg.DiGraph if directed else sg.Graph).load(tmp_path / f"g.{extension}")
    matrix = loaded.toScipy().toarray() > 0
    assert (matrix == (np.array(graph.get_adjacency().data) > 0)).all() and loaded.nedge() == 5
    assert extension == "edges" or sorted(loaded.edgeTable()["weight"].to_pylist()) == graph.es["weight"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("extension", ["gexf", "gml"])
def test_networkx_and_igraph_read_what_we_write(extension, seed, tmp_path):
    graph, cls = drawn(seed)
    cls.fromNetworkX(graph).save(path := tmp_path / f"g.{extension}")
    back = (nx.read_gexf if extension == "gexf" else nx.read_gml)(path)
    assert_same(cls.load(path), nx.relabel_nodes(back, int) if seed % 3 else back)
    assert_same(cls.load(path), graph)
    if extension == "gml":
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert sorted(igraph.read(str(path)).es["weight"]) == sorted(
                w for *_, w in graph.edges(data="weight")
            )


BY_PANDAS = {
    **{
        f"{orient}.json": lambda frame, path, orient=orient: frame.to_json(path, orient=orient)
        for orient in ("records", "columns", "split", "index")
    },
    "table.json": lambda frame, path: frame.to_json(path, orient="table", index=False),
    "jsonl.gz": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    **dict.fromkeys(("csv.zip", "csv.xz", "csv.tar.gz"), lambda frame, path: frame.to_csv(path, index=False)),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2),
    "indexed.xlsx": lambda frame, path: frame.set_index(["source", "target"]).to_excel(path),
    "indexed.parquet": lambda frame, path: frame.set_index(["source", "target"]).to_parquet(path),
    "parts": lambda frame, path: frame.to_parquet(path, partition_cols=["note"]),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("extension", BY_PANDAS)
def test_tables_that_pandas_wrote(extension, seed, tmp_path):
    graph, cls = drawn(seed)
    for *_, row in graph.edges(data=True):
        row["note"] = row["note"].lstrip("=")  # A spreadsheet would hold a formula.
    BY_PANDAS[extension](nx.to_pandas_edgelist(graph), path := tmp_path / f"g.{extension}")
    assert_same(cls.load(path), graph, has_ages=False)
    if path.is_file():
        with path.open("rb") as file:
            assert_same(cls.load(io.BytesIO(file.read())), graph, has_ages=False)


@pytest.mark.parametrize("extension", ["gexf", "gml.xz", "graphml", "csv.zip", "parquet.xz"])
@pytest.mark.parametrize("seed", range(6))
def test_round_trips(seed, extension, tmp_path):
    graph, _ = random_case(seed)
    cycle = lambda values: [values[at % len(values)] for at in range(graph.nedge())]
    graph.setEAttr("a note", cycle([*TEXTS, 'say "hi"', "two\r\nlines", " padded ", "", "NA", "&amp;", None]))
    graph.setEAttr("when", cycle([datetime(2020, 1, 2, 3, 4, 5, 6), None]))
    graph.setEAttr("day", cycle([date(1999, 12, 31)]))
    graph.setEAttr("id", cycle([timedelta(seconds=90.5), timedelta(-1), None]))
    graph.setEAttr("weight", cycle([2.0, -1e300, 1e-7, float("inf")]))
    graph.setEAttr("label", cycle(["1", "2"]))
    graph.setVAttr("label", lambda v: v.id)
    own = {"vertices": tmp_path / f"v.{extension}"} if extension.startswith(("csv", "parquet")) else {}
    if not own:
        graph.setEAttr(
            "at", pa.array(cycle([datetime(2020, 7, 1, 3, 30)]), pa.timestamp("s", "America/New_York"))
        )
    graph.save(tmp_path / f"g.{extension}", **own)
    loaded = type(graph).load(tmp_path / f"g.{extension}", **own)
    for ours, expected in [
        (loaded.edgeTable(), graph.edgeTable()),
        (loaded.vertexTable(), graph.vertexTable()),
    ]:
        assert (ours.column_names, ours.to_pylist()) == (expected.column_names, expected.to_pylist())
    assert own or loaded.where(lambda e: e.at.hour == 23).nedge() == graph.nedge()


@pytest.mark.parametrize("extension", ["csv", "tsv", "txt", "gml", "gexf"])
@pytest.mark.parametrize(
    "columns", [{}, {"zip": ["10115", "20095"]}, {"land": ["NA", " Peru"]}, {"0": ["yes", "no"]}]
)
@pytest.mark.parametrize("ids", [["1", "2"], ["ada", "#b"], ["source", "target"], ["1.0", "2.0"]])
def test_text_comes_back_as_text(ids, columns, extension, tmp_path):
    graph = sg.DiGraph.fromTable({"source": ids, "target": ids[::-1], **columns})
    graph.save(tmp_path / f"g.{extension}")
    assert (
        sg.DiGraph.load(tmp_path / f"g.{extension}").edgeTable().to_pylist() == graph.edgeTable().to_pylist()
    )


@pytest.mark.parametrize(
    ("values", "change"),
    [
        (["2020-01-01"], r"\(text\) as date.*types=\{'x': 'text'\}"),
        (pd.to_datetime(["2020-01-01 23:30"]).tz_localize("Asia/Tokyo"), "Asia/Tokyo.* as timestamp in UTC"),
        ([decimal.Decimal("1.10")], "decimal.* as float"),
        (pd.Categorical(["b"], ["b", "a"], ordered=True), "ordered categories.* as text"),
        (pd.period_range("2020-01", periods=1, freq="M"), "period.* as text"),
        ([b"ab"], "binary.* as text"),
    ],
)
def test_save_warns_of_what_will_change(values, change, tmp_path):
    with pytest.warns(UserWarning, match=f"will read back 'x'.*{change}"):
        sg.Graph.fromTable({"source": [1], "target": [2], "x": values}).save(tmp_path / "g.csv")
    assert "period" not in change or "2020-01" in (tmp_path / "g.csv").read_text()


def test_a_lost_edge_column_names_the_keyword(tmp_path):
    with pytest.warns(UserWarning, match=r"'Weight'. Pass weight=[^=]*$"):
        from_pairs([(1, 2)], Weight=[5]).save(tmp_path / "g.mtx")


@pytest.mark.parametrize(
    "extension", ["csv", "parquet", "arrow", "graphml", "gexf", "gml", "sieve", "jsonl", "xlsx"]
)
def test_types_work_for_every_format(extension, tmp_path):
    table = {
        "source": [1, 2],
        "target": [2, 3],
        "km": ["12.5", "x"],
        "zip": [7, 8],
        "n": [1, 0],
        "day": ["3 May 2020"] * 2,
    }
    path = tmp_path / f"g.{extension}"
    if extension in ("jsonl", "xlsx"):
        frame = pd.DataFrame(table)
        frame.to_excel(path, index=False) if extension == "xlsx" else frame.to_json(
            path, orient="records", lines=True
        )
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sg.DiGraph.fromTable(table).save(path)
    types = {"source": "text", "km": "float", "zip": "text", "n": "bool", "day": "time"}
    with pytest.raises(sg.FormatError, match="'km' holds numbers, except for 1 such as 'x'"):
        sg.DiGraph.load(path, types=types)
    with pytest.warns(UserWarning, match="now missing"):
        rows = sg.DiGraph.load(path, types=types, onError="skip").edgeTable().to_pylist()
    assert rows[0] == {
        "source": "1",
        "target": "2",
        "km": 12.5,
        "zip": "7",
        "n": True,
        "day": date(2020, 5, 3),
    }


def test_graphml_as_other_programs_write_it(load, tmp_path):
    graph = nx.DiGraph([(1, 2, {"w": 1}), (2, 3, {"w": 2.5})])
    nx.set_node_attributes(graph, {1: "chief", 2: float("nan"), 3: "clerk"}, "role")
    nx.write_graphml(graph, tmp_path / "split.graphml")
    loaded = sg.DiGraph.load(tmp_path / "split.graphml")
    assert loaded.vertexTable().to_pydict() == {"id": [1, 2, 3], "role": ["chief", None, "clerk"]}
    assert loaded.edgeTable()["w"].to_pylist() == [1, 2.5]
    loaded = load(
        """<graphml xmlns:y="http://www.yworks.com/xml/graphml"><key id="g" for="node" yfiles.type="nodegraphics"/>
        <key id="t" for="node" attr.name="title"/><key id="t" for="edge" attr.name="w" attr.type="float"/><graph>
        <node id="a"><data key="t">x</data><data key="g"><y:ShapeNode><y:Geometry x="1" y="2"/>
        <y:NodeLabel>Mill<y:LabelModel><y:Smart/></y:LabelModel></y:NodeLabel></y:ShapeNode></data></node>
        <edge source="a" target="a"><data key="t">0x1.4p+1</data></edge></graph></graphml>"""
    )
    assert loaded.vertexTable().to_pylist() == [{"id": "a", "title": "x", "label": "Mill", "x": 1, "y": 2}]
    assert loaded.edgeTable()["w"].to_pylist() == [2.5]


def test_arcs_beside_edges(load):
    pajek = '*Vertices 3\n1 "a b"\n2 "c"\n3 "d"\n*Arcs\n1 2 5\n*Edges\n2 3\n'
    gexf = '<gexf><graph><edges><edge source="a b" target="c" type="directed" weight="5"/>'
    gexf += '<edge source="c" target="d"/></edges></graph></gexf>'
    for text in (pajek, gexf):
        assert pairs_of(load(text)) == [("a b", "c"), ("c", "d"), ("d", "c")]
        assert load(text, cls=sg.Graph).edgeTable()["weight"].to_pylist() == [5, 1]


def test_small_dialects(load):
    d3 = {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "value": 2}]}
    assert load(json.dumps(d3)).vertexTable().to_pydict() == {"id": [0, 1], "name": ["a", "b"]}
    graph = load("a pp b c\nd\n", "g.sif")
    assert (pairs_of(graph), graph.nvert()) == ([("a", "b"), ("a", "c")], 4)
    assert pairs_of(load("a 0 1 5\na 1 2 0\n", "g.gr")) == [(0, 1), (1, 2)]
    lines = (
        '{"source": 1, "target": 2, "w": 1}\n' * 3000 + f'{{"source": 1, "target": {2**64 - 1}, "w": 0.5}}\n'
    )
    assert load(lines).edgeTable().to_pylist()[-1] == {"source": 1, "target": 2**64 - 1, "w": 0.5}


def test_sheets_and_members_are_named_by_path(tmp_path):
    edges, people = (
        pd.DataFrame({"from": [1], "to": [2], "on": [datetime(2020, 1, 2, 3)]}),
        pd.DataFrame({"id": [2, 7], "zip": ["01", "02"]}),
    )
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        people.to_excel(book, sheet_name="Nodes", index=False)
        edges.to_excel(book, sheet_name="Edges", index=False)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("../edges.csv", edges.to_csv(index=False))
        archive.writestr("in/people.json.gz", gzip.compress(people.to_json().encode()))
    with pytest.raises(sg.FormatError, match=r"holds 2 files. Name one"):
        sg.Graph.load(tmp_path / "a.zip")
    for graph in (
        sg.Graph.load(tmp_path / "b.xlsx"),
        sg.Graph.load(tmp_path / "b.xlsx/Edges", vertices=tmp_path / "a.zip/in/people.json.gz"),
    ):
        assert graph.edgeTable().to_pylist() == [{"source": 1, "target": 2, "on": datetime(2020, 1, 2, 3)}]
        assert graph.vertexTable().to_pydict() == {"id": [1, 2, 7], "zip": [None, "01", "02"]}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.zip", "b.xlsx"]


def test_folders_and_patterns(tmp_path):
    for at, folder in enumerate(["year=2020/kind=a%2Fb", "year=2021/kind=__HIVE_DEFAULT_PARTITION__"]):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "part-0.csv").write_text(f"src,dst\n{at},9\n")
    (tmp_path / "_SUCCESS").touch()
    assert sg.DiGraph.load(tmp_path).edgeTable().to_pydict() == {
        "source": [0, 1], "target": [9, 9], "year": [2020, 2021], "kind": ["a/b", None],
    }  # fmt: skip
    assert sg.DiGraph.load(tmp_path / "**/*.csv").nedge() == 2
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(sg.FormatError, match="Delta Lake"):
        sg.DiGraph.load(tmp_path)


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(old, new):
    pd.DataFrame({"from": ["a"], "to": ["b"]}).to_excel(stream := io.BytesIO(), index=False)
    with zipfile.ZipFile(stream) as archive:
        return zipped(**{name: archive.read(name).replace(old, new) for name in archive.namelist()})


def tarred_link():
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        link = tarfile.TarInfo("edges.csv")
        link.type, link.linkname = tarfile.SYMTYPE, "elsewhere.csv"
        archive.addfile(link)
    return stream.getvalue()


BEYOND_THE_LIMITS = {
    "zip": (lambda: zipped(a=bytes(300 << 20)), "expands to more than"),
    "xz": (lambda: lzma.compress(bytes(1 << 20), preset=0) * 300, "expands to more than"),
    "layers": (lambda: gzip.compress(gzip.compress(zipped(a=zipped(a="1 2")))), "more than 3 times"),
    "link": (tarred_link, "empty"),
    "json": (lambda: b"[" * 100_000, "100 deep"),
    "field": (lambda: b'{"source":1,"target":2,"x":%s}\n' % (b"[" * 200 + b"]" * 200) * 2, "100 deep"),
    "columns": (
        lambda: b"".join(b'{"source":1,"target":2,"x%d":1}\n' % at for at in range(20_000)),
        "10,000 columns",
    ),
    "gml": (lambda: b"graph [ " + b"a [ " * 200, "100 deep"),
    "gexf": (lambda: b"<gexf>" + b"<a>" * 200, "100 deep"),
    "entities": (lambda: b'<!DOCTYPE g [<!ENTITY a "aaaa">]><gexf>&a;</gexf>', "entities"),
    "pajek": (lambda: b"*Vertices 99999999999\n", "at most"),
    "code": (lambda: b"1 2 {'w': __import__('os').getcwd()}\n", "not a dict of plain values"),
    "literal": (lambda: b"1 2 {'w': %s}\n" % (b"(" * 5000 + b")" * 5000), "not a dict of plain values"),
    "far cell": (lambda: workbook(b'r="B2"', b'r="XFD1048576"'), "too large to read"),
}


def test_the_limits_hold_under_a_cap_on_memory(tmp_path):
    for name, (make, _) in BEYOND_THE_LIMITS.items():
        (tmp_path / name).write_bytes(make())
    script = f"""
        import resource, sievegraph as sg
        resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, -1))
        for name in {list(BEYOND_THE_LIMITS)}:
            try:
                print(sg.Graph.load(name))
            except sg.FormatError as error:
                print(error)
    """
    messages = run_python(script, cwd=tmp_path, timeout=60).splitlines()
    for message, (_, cause) in zip(messages, BEYOND_THE_LIMITS.values(), strict=True):
        assert cause in message
