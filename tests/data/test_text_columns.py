"""Building from text and from scattered ids, in every layout, and getting them back."""

import random

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sievegraph as sg


def in_chunks(array):
    """Chunks that start inside their buffers, and an empty one."""
    padded = pa.concat_arrays([array[:3], array])
    return pa.chunked_array([padded[3:10], padded[10:10], padded[10:]])


LAYOUTS = {
    "list": list,
    "string": lambda texts: in_chunks(pa.array(texts)),
    "large": lambda texts: in_chunks(pa.array(texts, pa.large_string())),
    "views": lambda texts: in_chunks(pa.array(texts, pa.string_view())),
    "one dictionary": lambda texts: in_chunks(pa.array(["unused", *texts]).dictionary_encode()[1:]),
    "two dictionaries": lambda texts: pa.chunked_array(
        [pa.array(part).dictionary_encode() for part in (texts[:9], texts[9:])]
    ),
    "polars": pl.Series,
    "polars categories": lambda texts: pl.Series(texts, dtype=pl.Categorical),
    "pandas": pd.Series,
    "pandas categories": lambda texts: pd.Series(texts, dtype="category").cat.add_categories("unused"),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_of_text_comes_back_the_same(layout, threading_mode):
    rng = random.Random(1)
    starts = ["", "https://example.org/people/", "\0", "\u00e9", "\U0001f600", "\uffff"]
    known = [rng.choice(starts) + "".join(rng.choices("ab\0", k=rng.randrange(14))) for _ in range(300)]
    columns = {name: rng.choices(known, k=700) for name in ("source", "target")}
    columns["note"] = rng.choices([*known, *[None] * 50], k=700)
    graph = sg.DiGraph.fromTable({name: layout(texts) for name, texts in columns.items()})
    assert graph.edgeTable().to_pydict() == columns
    assert graph.ids.tolist() == sorted({*columns["source"], *columns["target"]})
    graph.edgeTable().validate(full=True)


@pytest.mark.parametrize("dtype", [np.int32, np.int64, np.uint64])
def test_scattered_integer_ids_keep_their_order(dtype, threading_mode):
    rng, limits = np.random.default_rng(1), np.iinfo(dtype)
    known = np.append(
        rng.integers(limits.min, limits.max, 500, dtype), np.array([0, limits.min, limits.max], dtype)
    )
    columns = {"source": known, "target": rng.choice(known, len(known))}
    graph = sg.Graph.fromTable(columns)
    assert graph.ids.tolist() == sorted(set(known.tolist()))
    assert graph.edgeTable().to_pydict() == {name: ids.tolist() for name, ids in columns.items()}


@pytest.mark.parametrize("column", ["target", "note"])
@pytest.mark.parametrize("bad", [b"caf\xe9", b"\xed\xa0\x80", b"\xc3"])
def test_text_that_is_not_utf8_is_refused_by_row(column, bad):
    table = {name: ["a", "b", "c"] for name in ("source", "target", "note")}
    table[column] = pa.array([b"ok", bad, b"\xa9"]).view(pa.string())
    with pytest.raises(ValueError, match=f"'{column}' has text that is not UTF-8 in row 1"):
        sg.DiGraph.fromTable(table)


def test_a_lone_surrogate_is_refused_and_is_nobodys_id():
    with pytest.raises(ValueError, match="'target' has text that UTF-8 cannot hold"):
        sg.DiGraph.fromTable({"source": ["a"], "target": ["\ud800"]})
    graph = sg.DiGraph.fromTable({"source": ["a"], "target": ["b"]})
    with pytest.raises(KeyError, match="no vertex has the id"):
        graph.neighbors("\ud800")
    with pytest.raises(ValueError, match="UTF-8 cannot hold"):
        graph.setVAttr("name", lambda v: v.id + "\ud800")
    assert graph.vertexTable().column_names == ["id"]


@pytest.mark.parametrize("unit", ["ms", "us"])
def test_whole_seconds_keep_the_unit_that_they_were_given_in(unit):
    times = pa.array([0, 5, None, 2**31 - 1], pa.timestamp("s")).cast(pa.timestamp(unit))
    graph = sg.DiGraph.fromTable({"source": range(4), "target": range(4), "time": times})
    graph.setEAttr("same", lambda e: e.time)
    assert graph.edgeTable()["time"] == graph.edgeTable()["same"] == pa.chunked_array([times])


def test_a_large_csv_of_text_is_read_whole(tmp_path):
    rows = 500_000
    table = pl.DataFrame({"source": np.arange(rows) % 999, "target": np.arange(rows)[::-1]}).select(
        "user" + pl.col("source").cast(pl.String), pl.all().exclude("source").cast(pl.String) + "@example.org"
    )
    table = table.rename({"literal": "source"}).with_columns(subject="Re: order " + pl.col("source"))
    table.write_csv(path := tmp_path / "messages.csv")
    assert path.stat().st_size > 2**24
    assert pl.from_arrow(sg.DiGraph.load(path).edgeTable()).equals(table)
