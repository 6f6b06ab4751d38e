"""Four values of every kind of column. One more line here takes a new kind through every call."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import sievegraph as sg

CENTS = [Decimal("0.10"), Decimal("-2.50"), None, Decimal("90071992547409.93")]
TAGS = [["work", "late"], [], None, ["a tag that is longer than a view holds"]]
COSTS = [{"toll": 1.5, "lanes": 2}, {"toll": None, "lanes": 1}, None, {"toll": 0.0, "lanes": None}]
SIZES = ["M", "S", None, "XL"]


def typed(values, kind):
    return pa.array(values, kind), values


# Four values as a function must get them, or a pair of what the user gives and that.
KINDS = {
    "bool": [True, False, None, True],
    "integer": [1, -(2**62), None, 7],
    "unsigned": typed([2**64 - 1, 0, None, 1], pa.uint64()),
    "float": [0.5, -1e300, None, 2.0],
    "text": ["a", "", None, "é"],
    "bytes": [b"a", b"", None, b"\xff"],
    "bytes in views": typed([b"a", b"", None, b"\xff" * 20], pa.binary_view()),
    "timestamp": [datetime(2020, 1, 1), datetime(1960, 5, 5, 1, 2, 3, 4), None, datetime(2020, 1, 1)],
    "zoned time": [datetime(2020, 1, day, tzinfo=UTC) if day else None for day in (1, 2, 0, 3)],
    "date": [date(2020, 1, 1), date(1, 1, 1), None, date(9999, 1, 1)],
    "duration": [timedelta(1), timedelta(microseconds=-1), None, timedelta()],
    "time of day": [time(1), time(2, 3, 4), None, time()],
    "ordered categories": (pd.Categorical(SIZES, ["S", "M", "L", "XL"], ordered=True), SIZES),
    "decimal": CENTS,
    "decimal in 64 bits": typed(CENTS, pa.decimal64(18, 2)),
    "decimal in 256 bits": typed(CENTS, pa.decimal256(50, 2)),
    "wide decimal": typed([Decimal("1e19") + Decimal("0.01"), *CENTS[1:]], pa.decimal128(38, 2)),
    "list of text": TAGS,
    "list with gaps": [[1, None], [None], None, [2**40]],
    "list of lists": [[[1], []], [], None, [None, [2, 3]]],
    "list of decimals": [CENTS, [], None, CENTS[:1]],
    "list of times": [[datetime(2020, 1, 1)], [], None, [datetime(2021, 1, 1, 1, 1, 1, 1)] * 2],
    "list of dicts": [[{"a": 1}, {"b": "x"}], [], None, [{}]],
    "tuple": [(1, 2), (), None, (3,)],
    "tuple of two types": [("a", 1), ("b", 2), None, ("a", 3)],
    "set": [{"a", "b"}, set(), None, {"c"}],
    "frozenset of tuples": [frozenset([(1, 2)]), frozenset(), None, frozenset([(3, 4), (5, 6)])],
    "dict": COSTS,
    "dict that lacks keys": [{"lanes": 2}, {"toll": 1}, None, {}],
    "dict that lacks keys and has None": [{"a": None}, {"b": 1, "has a": "x"}, None, {"a": 1}],
    "dict of dicts and tuples": [{"a": {"b": (1, 2)}}, {"a": {}}, None, {"a": None}],
    "dict by integers": [{1: "a"}, {}, None, {2: "b", 3: None}],
    "struct": typed(COSTS, pa.struct({"toll": pa.float32(), "lanes": pa.int8()})),
    "map": typed([{"a": 1}, {}, None, {"b": 2, "c": None}], pa.map_(pa.string(), pa.int32())),
    "large list": typed(TAGS, pa.large_list(pa.large_string())),
    "list view": typed(TAGS, pa.list_view(pa.string_view())),
    "fixed list": typed([[1, 2], [3, None], None, [5, 6]], pa.list_(pa.int16(), 2)),
    "list of a dictionary": typed(TAGS, pa.list_(pa.dictionary(pa.int8(), pa.string()))),
    "sliced list": (pa.array([["x"], *TAGS, ["y"]])[1:5], TAGS),
    "sliced struct": (pa.array([COSTS[0], *COSTS])[1:], COSTS),
    "chunks of lists": (pa.chunked_array([TAGS[:1], TAGS[1:]], pa.list_(pa.string())), TAGS),
    "dictionary of lists": (pa.DictionaryArray.from_arrays([0, 1, None, 3], pa.array(TAGS)), TAGS),
    "runs": (pc.run_end_encode(pa.array([9, 5, 5, None, 7]))[1:], [5, 5, None, 7]),
    "runs of lists": (
        pa.RunEndEncodedArray.from_arrays([2, 4], pa.array(TAGS[:2])),
        [TAGS[0]] * 2 + [[]] * 2,
    ),
    "polars' list": (pa.table(pl.DataFrame({"x": TAGS}))["x"], TAGS),
    "polars' struct": (pl.Series([{"a": "x", "b": [1]}] * 4), [{"a": "x", "b": [1]}] * 4),
    "pandas' objects": (pd.Series([(1,), (2, 3), float("nan"), ()]), [(1,), (2, 3), None, ()]),
}
IDS = [3, 0, 2, 1]


def seen_by_functions(graph):
    """The column x of the edges and of the vertices, in the order of the rows."""
    edges, vertices = {}, {}
    with sg.interpreted():
        graph.where(lambda e: edges.update({e.source.id: e.x}))
        graph.where(vertex=lambda v: vertices.update({v.id: v.x}))
    return [[found[id] for id in IDS] for found in (edges, vertices)]
