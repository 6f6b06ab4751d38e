"""An ordinary file gives the same graph as a clean one, and a doubtful one says so."""

import bz2
import gzip
from datetime import UTC, date, datetime

import pyarrow as pa
import pytest
import sievegraph as sg

CLEAN = """\
source,target,time,minutes,isCall,note
ann,Zoë,2021-03-14 09:30:00,12.5,true,"hi, there"
Zoë,cy,2021-03-25 18:00:00,1250.25,false,ok
cy,ann,2021-11-02 07:05:00,,true,café
"""
ROWS = [
    ("ann", "Zoë", datetime(2021, 3, 14, 9, 30), 12.5, True, "hi, there"),
    ("Zoë", "cy", datetime(2021, 3, 25, 18), 1250.25, False, "ok"),
    ("cy", "ann", datetime(2021, 11, 2, 7, 5), None, True, "café"),
]
SEMICOLONS = CLEAN.replace(",", ";").replace("hi;", "hi,")


def rows(graph):
    return [tuple(row.values()) for row in graph.edgeTable().to_pylist()]


def dates(*spellings):
    text = CLEAN
    for old, new in zip(
        ["2021-03-14 09:30:00", "2021-03-25 18:00:00", "2021-11-02 07:05:00"], spellings, strict=True
    ):
        text = text.replace(old, new)
    return text


VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "gzip under a plain name": gzip.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "empty rows": CLEAN.replace("ok\n", "ok\n\n   \n,,,,,\n"),
    "title": "Calls of 2021\nExported by,Ann\n\n" + CLEAN,
    "comments": "# from the switchboard, 2021\n" + CLEAN + "# the end\n",
    "commented header": "# " + CLEAN,
    "fence": f"```csv\n{CLEAN}```\n",
    "sep line": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS.replace("12.5", "12,5").replace("1250.25", "1.250,25"),
    "thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "tabs": SEMICOLONS.replace(";", "\t"),
    "spaces after commas": SEMICOLONS.replace(";", ", "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "all quoted": "".join(
        '"' + '","'.join(line.replace('"', "").split(";")) + '"\n' for line in SEMICOLONS.splitlines()
    ),
    "names": CLEAN.replace("source,target", "FROM , To"),
    "yes and no": CLEAN.replace("true", "YES").replace("false", "No"),
    **{f"missing as {text}": CLEAN.replace(",,", f",{text},") for text in ("\\N", "NA", "n/a", "NULL", "-")},
    "day first": dates("14/03/2021 09:30", "25/03/2021 18:00", "02/11/2021 07:05"),
    "month first": dates("3/14/21 9:30 AM", "3/25/21 6:00 PM", "11/2/21 7:05 AM"),
    "month names": dates("14 Mar 2021 09:30:00", "25-MAR-2021 18:00", '"November 2, 2021 07:05"'),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_ordinary_variations(load, variant):
    assert rows(load(VARIANTS[variant])) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        "1 2 0.5\n2 3 4\n",
        "  1   2\t0.5  \r\n\n# note\n2 3 4",
        "% a b\n1\t2\t.5\n2\t3\t4e0\n",
        "My small graph of four words\n1 2 0,5\n2 3 4\n",
        "1,2,0.5\n2,3,4\n",
    ],
)
def test_edge_lists_without_a_header(load, text):
    assert load(text, "graph.txt").edgeTable().to_pydict() == {
        "source": [1, 2],
        "target": [2, 3],
        "weight": [0.5, 4],
    }


def test_a_header_alone_and_ids_as_floats(load):
    assert (load("src,dst,w\n").nvert(), load("src,dst\n1.0,2\n").ids.tolist()) == (0, [1, 2])
    assert rows(load("# From Node Id\tTo Node Id\n1\t2\n")) == [(1, 2)]


@pytest.mark.parametrize(
    ("declared", "actual"), [("UTF-8", "utf-16"), ("ISO-8859-1", "latin-1"), ("Shift_JIS", "shift_jis")]
)
def test_graphml_encodings(load, declared, actual):
    text = f'<?xml version="1.0" encoding="{declared}"?><graphml><graph><edge source="§" target="b"/></graph></graphml>'
    assert rows(load(text.encode(actual))) == [("§", "b")]


def test_a_code_page_is_read_with_a_word(load):
    with pytest.warns(UserWarning, match="line 2.*Windows-1252.*encoding="):
        assert rows(load(CLEAN.encode("cp1252"))) == ROWS
    assert rows(load("from,to\nДа,Нет\n".encode("cp1251"), encoding="cp1251")) == [("Да", "Нет")]  # noqa: RUF001


@pytest.mark.parametrize(
    ("text", "keyword", "options", "expected"),
    [
        ("src,dst,day\n1,2,03/04/2021\n", "dayFirst=", {"dayFirst": True}, [(1, 2, date(2021, 4, 3))]),
        ("src;dst;w\n1;2;1,234\n", "decimal=", {"decimal": ","}, [(1, 2, 1.234)]),
        ("when,who,whom\n5,1,2\n", "source= and target=", {"source": "who", "target": 2}, [(1, 2, 5)]),
        ("ann,bob\ncy,dee\n", "header=", {"header": False}, [("ann", "bob"), ("cy", "dee")]),
        ("1 2 3 4\n2\n3 1\n", "adjacency", {"format": "adjacency"}, [(1, 2), (1, 3), (1, 4), (3, 1)]),
    ],
)
def test_an_ambiguous_file_names_the_keyword(load, text, keyword, options, expected):
    with pytest.raises(sg.FormatError, match=keyword):
        load(text)
    assert rows(load(text, **options)) == expected


def test_one_bad_cell_is_not_passed_over(load):
    text = "src,dst,w\n1,2,5\n\n2,3,about 7\n3,4,9\n"
    with pytest.warns(UserWarning, match="line 4.*'about 7'.*read as text"):
        assert [row[2] for row in rows(load(text))] == ["5", "about 7", "9"]
    with pytest.raises(sg.FormatError, match="line 4"):
        load(text, types={"w": "int"})
    with pytest.warns(UserWarning, match="now missing"):
        assert [row[2] for row in rows(load(text, types={"w": "int"}, onError="skip"))] == [5, None, 9]
    with pytest.warns(UserWarning, match="ids are integers, except for 1 such as 'x'"):
        load("src,dst\n1,2\n2,x\n")


def test_values_are_not_altered(load):
    graph = load(
        "src,dst,zip,country,at\na#b,null,00123,NA,2021-01-01T12:00:00+02:00\nNA,007,45678,DE,2021-01-01T12:00:00Z\n"
    )
    assert rows(graph) == [
        ("a#b", "null", "00123", "NA", datetime(2021, 1, 1, 10, tzinfo=UTC)),
        ("NA", "007", "45678", "DE", datetime(2021, 1, 1, 12, tzinfo=UTC)),
    ]
    assert load(f"src,dst\n{2**53 + 1},{2**64 - 1}\n").ids.tolist() == [2**53 + 1, 2**64 - 1]
    assert load("src,dst\n007,7\n").ids.tolist() == ["007", "7"]


def test_rows_that_lack_something(load):
    text = "src,dst,w\n1,2,5\n2,3\n4,,6\n5\n6,7,8,9\n"
    with pytest.raises(sg.FormatError, match="line 6: the row has 4 cells"):
        load(text)
    with pytest.raises(sg.FormatError, match="line 4: the row has no 'dst'") as caught:
        load(text[:-8])
    assert caught.value.line == 4
    with pytest.warns(UserWarning, match="skipped 3 rows"):
        assert rows(load(text, onError="skip")) == [(1, 2, 5), (2, 3, None)]


def test_several_files(load, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,minutes\n1,2,5\n")
    (tmp_path / "b.csv").write_text("size,p,q\n80,2,3\n")
    for paths, ends in [(tmp_path / "?.csv", {"source": ["x", "p"], "target": {"a.csv": "y", "b.csv": "q"}})]:
        assert sg.Graph.load(paths, **ends).edgeTable().to_pydict() == {
            "source": [1, 2], "target": [2, 3], "minutes": [5, None], "file": ["a.csv", "b.csv"], "size": [None, 80],
        }  # fmt: skip
    with pytest.raises(FileNotFoundError):
        sg.Graph.load(tmp_path / "*.tsv")


def test_matrix_market_as_people_write_it(load):
    text = "%%MatrixMarket matrix coordinate real symmetric\r\n% c\r\n\r\n  3 3 2\r\n\r\n"
    text += "  2  1 1234567890123456789012\r\n\t3 3 +1.5D0\r\n"
    assert rows(load(text, cls=sg.Graph)) == [(2, 1, 1234567890123456789012.0), (3, 3, 1.5)]
    assert load(text).nedge() == 3


def test_metis_with_weights_and_an_isolated_vertex(load):
    graph = load("% c\n4 2 011\n7 2 5 4 6\n% c\n8 1 5\n9\n1 1 6", "g.graph", sg.Graph)
    assert (rows(graph), graph.vertexTable()["weight"].to_pylist()) == ([(1, 2, 5), (1, 4, 6)], [7, 8, 9, 1])


BANNER = "%%MatrixMarket matrix coordinate integer general\n"
GRAPHML = '<graphml><key id="w" for="edge" attr.type="int"/><graph>{}</graph></graphml>'


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "", "empty"),
        ("a.csv", 'src,dst,note\n1,2,"open\n2,3,x\n3,4,y\n', "line 2: a quote is not closed"),
        ("a.csv", b"PK\x03\x04rest", "spreadsheet"),
        ("a.csv", ",".join(["a"] * 10_001), "10,000 columns"),
        ("a.csv.gz", gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        ("a.mtx", BANNER + "3 3 3\n1 2 5\n2 3", "promises 3 entries, and the file has 1"),
        ("a.mtx", BANNER + f"3 3 {10**15}\n1 2 5\n", "1,000,000,000,000,000 entries"),
        ("a.mtx", BANNER + f"{3 * 10**9} {3 * 10**9} 0\n", "at most"),
        ("a.mtx", BANNER + "3 3 2\n1 2 5\n\n0 1 5\n", "line 5: 0 is out of range"),
        ("a.mtx", BANNER + "3 3 1\n1 2 five\n", "line 3: 'five'"),
        ("a.mtx", BANNER.replace("integer", "complex") + "1 1 0\n", "complex"),
        ("a.gr", "p sp 2 2\na 1 2 3\n", "promises 2 arcs, and the file has 1"),
        ("a.gr", "c x\np sp 2 1\na 0 2 3\n", "line 3: 0 is out of range"),
        ("a.graph", f"{10**15} 1\n2\n1\n", "promises"),
        ("a.graph", "3 1\n2\n3\n\n", "both of its ends"),
        ("a.graphml", '<!DOCTYPE g [<!ENTITY a "aaaa">]>' + GRAPHML.format("&a;"), "entities"),
        ("a.graphml", GRAPHML.format("<x>" * 200), "100 deep"),
        (
            "a.graphml",
            GRAPHML.format('<edge source="1" target="2"><data key="w">x</data></edge>'),
            "'x' is not a int",
        ),
        ("a.graphml", GRAPHML[:50], "cut short"),
        ("a.parquet", "PAR1", "not a whole parquet"),
        ("a.sieve", "text", "not a .sieve"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_damaged_files(load, name, content, cause):
    with pytest.raises(sg.FormatError, match=cause):
        load(content, name)


def test_a_compression_bomb_is_refused(load):
    with pytest.raises(sg.FormatError, match="expands to more than 256"):
        load(pa.compress(bytes(300 << 20), "zstd", asbytes=True))
