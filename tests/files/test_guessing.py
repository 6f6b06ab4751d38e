"""A guess at a file's layout is checked against its values, and a doubtful one is told."""

import io
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sievegraph as sg
from sievegraph._cli import main
from sievegraph._files.evidence import Look, Sketch
from support import pairs_of


def lines(*columns, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


RNG = np.random.default_rng(0)
A, B = RNG.integers(1100, 1175, (2, 600)).tolist()
CONTACTS = list(zip(A, B, strict=True))
ROLES = [[("nurse", "doctor", "patient")[id % 3] for id in side] for side in (A, B)]
CHAIN = [(1, 2), (2, 3)]
NAMES = [("ada", "ben"), ("ben", "cy")]

CLEAR = {
    "a name that is a number": ("source,target,0\nada,ben,2\nben,cy,1\n", NAMES),
    "years as names": ("a,b,2020\n1,2,5\n2,3,6\n".replace("a,b", "from,to"), CHAIN),
    "pandas' own names": ("0,1\nada,ben\nben,cy\n", NAMES),
    "epoch first": (lines(range(1_500_000_000, 1_500_000_600), A, B), CONTACTS),
    "date first": ("2020-01-01 1 2\n2020-01-02 2 3\n", CHAIN),
    "time last": (lines(A, B, range(600)), CONTACTS),
    "intervals last": (lines(A, B, range(600), range(1, 601)), CONTACTS),
    "labels last": (lines(A, B, *ROLES), CONTACTS),
    "two sides and a rating": (
        lines(A, range(600), RNG.integers(1, 6, 600)),
        list(zip(A, range(600), strict=True)),
    ),
    "a small star": ("1 2 4\n1 3 2\n1 4 3\n", [(1, 2), (1, 3), (1, 4)]),
    "four columns": ("1,2,9,0.5\n2,3,-4,1.5\n", CHAIN),
    "counts": ("3 2\n1 2 5\n2 3 6\n", CHAIN),
    "counts on two lines": ("4\n2\n1 2\n2 3\n", CHAIN),
    "counts as wide as a row": ("1175 600\n" + lines(A, B), CONTACTS),
    "sizes without a banner": ("1175 1175 600\n" + lines(A, B, [1] * 600), CONTACTS),
    "a first row without its weight": ("1 2\n2 3 5\n", CHAIN),
    "hashtags": ("#tea #milk\nada #tea\n", [("#tea", "#milk"), ("ada", "#tea")]),
    "a comment like a row": ("#from to\nada ben\nben cy\n", NAMES),
    "R": ('"from" "to" "w"\n"1" 1 2 0.5\n"2" 2 3 1.5\n', CHAIN),
    "R's round numbers": ("from,to\n99999,1e+05\n", [(99_999, 100_000)]),
    "savetxt": ("1.000000000000000000e+00 2.000000000000000000e+00\n2.0e+00 3.0e+00\n", CHAIN),
    "printf": ("1.000000 2.000000\n2.000000 3.000000\n", CHAIN),
    "Neo4j": (":END_ID(P),since,:START_ID(P),:TYPE\nben,1,ada,K\ncy,2,ben,K\n", NAMES),
    "LDBC": ("Person.id|Person.id|since\n1|2|9\n2|3|9\n", CHAIN),
    "numbered names": ("creationDate|Person1Id|Person2Id\n2020-01-01|1|2\n2020-01-01|2|3\n", CHAIN),
    "stations": ("start_time,end_time,start_station,end_station\n5,6,ada,ben\n6,7,ben,cy\n", NAMES),
    "intervals first": ("start,end,i,j\n" + lines(range(600), range(1, 601), A, B, delimiter=","), CONTACTS),
    "whole weights": (
        lines(range(300), range(300, 600), RNG.integers(1, 400, 300)),
        [(at, at + 300) for at in range(300)],
    ),
    "pandas' index and names": (",0,1\n0,1,2\n1,2,3\n", CHAIN),
    "Markdown": ("| source | target |\n|---|---|\n| ada | ben |\n| ben | cy |\n", NAMES),
    "double colons": ("1::2::5\n2::3::4\n", CHAIN),
    "backslashes": ('"from";"to"\n"a \\"A\\" \\\\";"b"\n', [('a "A" \\', "b")]),
    "a backslash before the closing quote": ('from,to\n"C:\\","b"\n', [("C:\\", "b")]),
    "quotes inside cells": ('from\tto\n"Ace" Doe\tben\nben\tcy\n', [('"Ace" Doe', "ben"), ("ben", "cy")]),
    "a labelled matrix": (",ada,ben,cy\nada,0,1,0\nben,0,0,2\ncy,0,0,0\n", NAMES),
    "three weighted edges": ("1 2 5\n2 3 6\n3 1 7\n", [*CHAIN, (3, 1)]),
    "DIMACS for colouring": ("c x\np edge 3 2\ne 1 2\ne 2 3\n", CHAIN),
    "DIMACS for flows": ("p max 3 2\nn 1 s\nn 3 t\na 1 2 4\na 2 3 5\n", CHAIN),
    "sizes in a comment": ("%%MatrixMarket matrix coordinate real general\n%3 3 2\n1 2 1\n2 3 1\n", CHAIN),
}


@pytest.mark.parametrize("case", CLEAR)
def test_clear_evidence_needs_no_word(load, case):
    assert pairs_of(load(CLEAR[case][0], "graph.txt")) == CLEAR[case][1]


ENDS = {"source": 1, "target": 2}
TOLD = {
    "time first": (lines(range(140, 12_140, 20), A, B, *ROLES, delimiter="\t"), CONTACTS, ENDS),
    "epoch first, two sides": ("1500000000 1 3\n1500000020 2 4\n", [(1, 3), (2, 4)], ENDS),
    "a relation between": ("ada likes ben\nben likes cy\n", NAMES, {"source": 0, "target": 2}),
    "a fraction first": ("0.5 1 2\n1.5 2 3\n", CHAIN, ENDS),
    "dates named from and to": (
        "employee,manager,from,to\nada,ben,2020-01-01,2020-06-01\nben,cy,2020-06-01,2020-09-01\n",
        NAMES,
        {"source": 0, "target": 1},
    ),
    "years named from and to": (
        "a,b,from,to\nada,ben,2018,2019\nben,cy,2019,2021\n",
        NAMES,
        {"source": 0, "target": 1},
    ),
    "unusual names": ("n,who,whom\n70,ada,ben\n80,ben,cy\n", NAMES, ENDS),
    "a triple": ("head,relation,tail\nada,likes,ben\nben,likes,cy\n", NAMES, {"source": 0, "target": 2}),
    "numbered rows": (
        lines(range(9), range(9), range(1, 10)),
        list(zip(range(9), range(9), strict=True)),
        {"source": 0, "target": 1},
    ),
    "counts, perhaps": ("9 2\n1 3\n3 4\n", [(1, 3), (3, 4)], {"header": True}),
    "an edge, perhaps": ("3 2\n1 2\n2 3\n", [(3, 2), *CHAIN], {"header": False}),
    "a comment, perhaps": ("#tea ben\nada ben\nben cy\n", NAMES, {"comments": True}),
    "a matrix": ("0 1 0 0\n0 0 2 0\n0 0 0 3\n0 0 0 0\n", [(0, 1), *CHAIN], {"format": "matrix"}),
    "a symmetric matrix": ("0 0 1\n0 0 0\n1 0 0\n", [(0, 2), (2, 0)], {"format": "matrix"}),
    "stray quotes": ('from\tto\tsaid\nada\tben\t"so\nben\tcy\tit ends"\n', NAMES, {"quoting": "none"}),
}


@pytest.mark.parametrize("case", TOLD)
def test_weak_evidence_is_told_with_the_keyword_that_settles_it(load, case):
    text, expected, options = TOLD[case]
    with pytest.warns(UserWarning, match=f"taken to be.*{next(iter(options))}=") as told:
        assert pairs_of(load(text, "graph.txt")) == expected
    assert len(told) == 1
    assert pairs_of(load(text, "graph.txt", **options)) == expected


def test_two_good_pairs_are_refused(load):
    text = "n,p,q,r,s\n" + lines(
        [0.5] * 600, A, B, (f"x{id}" for id in A), (f"x{id}" for id in B), delimiter=","
    )
    with pytest.raises(sg.FormatError, match=r"They may be 'p' and 'q', or 'r' and 's'"):
        load(text)
    with pytest.warns(UserWarning, match="'r' and 's'"):
        assert load(text, source="r").nvert() == 75


def test_a_header_that_comes_again_is_no_edge(load):
    with pytest.warns(UserWarning, match="the header comes again"):
        assert pairs_of(load("source,target\nada,ben\nsource,target\nben,cy\n")) == NAMES


def test_na_among_integer_ids_is_a_gap(load):
    text = '"from","to"\n1,2\n2,NA\n3,NA\n'
    with pytest.raises(sg.FormatError, match="line 3: the row has no 'to'"):
        load(text)
    with pytest.warns(UserWarning, match="skipped 2 rows"):
        assert pairs_of(load(text, onError="skip")) == [(1, 2)]
    assert load(text, types={"to": "text"}).ids.tolist() == ["1", "2", "3", "NA"]


def test_a_trailing_delimiter_keeps_the_weight(load):
    assert load("1\t2\t0.5\t\n2\t3\t1.5\t\n").edgeTable().column_names == ["source", "target", "weight"]


def test_two_kinds_of_vertex_with_the_same_ids(load):
    with pytest.warns(UserWarning, match="2 is added"):
        graph = load("% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 1\n", "out.shops", sg.Graph)
    assert pairs_of(graph) == [(1, 3), (1, 4), (2, 3)]
    assert graph.vertexTable().to_pydict() == {
        "id": [1, 2, 3, 4],
        "bipartite": [0, 0, 1, 1],
        "idInFile": [1, 2, 1, 2],
    }
    with pytest.warns(UserWarning, match="two kinds, Person and Post"):
        load("Person.id|Post.id\n1|1\n")


@pytest.mark.parametrize(
    "people",
    [
        "person_id,name,age\n1,Ada,31\n2,Ben,42\n3,Cy,53\n",
        "age,name,who\n31,Ada,1\n42,Ben,2\n53,Cy,3\n",
        ",who,age\n0,1,31\n1,2,42\n2,3,53\n",
        "id,age,code\nx,31,1\ny,42,2\nz,53,3\n",
    ],
)
def test_the_id_is_the_column_that_covers_the_ends(load, people):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the column 'id' is kept")
        graph = load("from,to\n1,2\n2,3\n", vertices=io.StringIO(people))
    assert graph.vertexTable().select(["id", "age"]).to_pydict() == {"id": [1, 2, 3], "age": [31, 42, 53]}


def test_an_id_in_doubt_is_told(load):
    with pytest.warns(UserWarning, match="no column holds the ends.*id="):
        load("from,to\nada,ben\n", vertices=io.StringIO("name,age\nAda,3\nBen,4\n"))
    with pytest.warns(UserWarning, match="taken to be 'code'.*'name' 50%.*id="):
        load("from,to\nada,ben\n", vertices={"name": ["ada", "Ben"], "code": ["ada", "ben"]})


def test_parts_are_judged_together(tmp_path):
    for at, (first, second) in enumerate(CONTACTS[:60]):
        (tmp_path / f"{at:02}.txt").write_text(f"{1_500_000_000 + at} {first} {second}\n")
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        assert pairs_of(sg.DiGraph.load(tmp_path / "*.txt")) == CONTACTS[:60]
    assert len(told) <= 1


@pytest.mark.parametrize("spell", [int, "n{}".format])
def test_evidence_sums_over_any_cut(spell):
    values = [
        [spell(value) for value in RNG.integers(first, first + 30_000, 200_000)] for first in (0, 10_000)
    ]
    first, second = map(pa.array, values)
    assert Sketch.of(first[:77]) + Sketch.of(first[77:90_000]) + Sketch.of(first[90_000:]) == Sketch.of(first)
    assert (Look.of(first[:77]) + Look.of(first[77:200])).kinds == Look.of(first[:200]).kinds
    overlap, common = Sketch.of(first).overlap(Sketch.of(second)), set(values[0]) & set(values[1])
    assert overlap.common == pytest.approx(len(common), rel=0.2)
    assert overlap.share == pytest.approx(len(common) / len({*values[0], *values[1]}), abs=0.07)


REAL = {
    "copenhagen/calls.csv": ({}, [(1, 2)]),
    "copenhagen/sms.csv": ({}, [(1, 2)]),
    "copenhagen/fb_friends.csv": ({}, [(0, 1)]),
    "enron/edges.csv": ({}, [(0, 1)]),
    "openflights/routes.dat": ({"header": None}, [(2, 4), (3, 5)]),
    "roads/rome99.gr": (
        {"header": None, "sep": r"\s+", "comment": "c", "names": range(4), "usecols": [1, 2, 3]},
        [(0, 1)],
    ),
    "snap/wiki-Vote.txt": ({"header": None, "sep": "\t", "comment": "#"}, [(0, 1)]),
}


@pytest.mark.parametrize("name", REAL)
def test_shuffled_and_renamed_columns_give_the_right_graph_or_a_message(data, tmp_path, name):
    reading, ends = REAL[name]
    frame = pd.read_csv(data / name, dtype=str, keep_default_na=False, **reading)
    frame = frame[frame.iloc[:, 0] != "sp"].iloc[:: max(1, len(frame) // 12_000)]
    right = [{frozenset(pair) for pair in frame.iloc[:, list(pair)].itertuples(index=False)} for pair in ends]
    silent = 0
    for seed in range(18):
        rng = np.random.default_rng(seed)
        shuffled = frame.iloc[:, rng.permutation(frame.shape[1]) if seed else slice(None)]
        header = ["".join(rng.choice(list("qwzkpm"), 5)) for _ in shuffled] if seed % 2 == 1 else False
        shuffled.to_csv(tmp_path / "g.txt", sep=",\t;"[seed % 3], header=header, index=False)
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            try:
                graph = sg.Graph.load(tmp_path / "g.txt")
            except sg.FormatError as error:
                assert "Pass " in str(error)
                continue
        is_right = {frozenset(map(str, pair)) for pair in pairs_of(graph)} in right
        assert is_right or any("source= and target=" in str(warning.message) for warning in told), seed
        silent += is_right
    assert silent >= 12 or "routes" in name


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("digraph G {\n a -> b;\n}\n", "DOT"),
        ("nodedef>name VARCHAR\na\nedgedef>node1,node2\n", "GDF"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
        ("<!DOCTYPE html>\n<html><body>404</body></html>", "HTML"),
        ("<?xml version='1.0'?><osm></osm>", "<osm>"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "git lfs pull"),
        ("<http://a> <http://p> <http://b> .\n", "RDF"),
        ('{"name": "x", "version": 2}', "neither a graph"),
        (b"\x80\x04\x95", "pickle"),
        (b"\x93NUMPY\x01\0", "NumPy"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\xd0\xcf\x11\xe0", "Excel"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_other_formats_are_refused_by_name(load, content, name):
    with pytest.raises(sg.FormatError, match=name):
        load(content)


def test_info_says_what_was_detected_and_why(tmp_path, capsys):
    (tmp_path / "g.dat").write_text(CLEAR["epoch first"][0])
    assert main(["info", str(tmp_path / "g.dat")]) == 0
    shown = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert shown[0] == "DiGraph: 75 vertices, 600 edges"
    assert "header none the first row is like the rest" in shown
    assert any(
        line.startswith("ends the columns at positions 1 and 2 the first column looks like times")
        for line in shown
    )
