"""Filters on lists, structs, decimals and times in text against polars' expressions, and the memory of those columns."""

import ctypes
import gc
from datetime import datetime
from decimal import Decimal

import harness as h
import numpy as np
import polars as pl
import pyarrow as pa
import sievegraph as sg

ROWS, VERTICES = 10_000_000, 1_000_000


def columns(rng):
    def lists(items_of):
        offsets = np.append(0, np.cumsum(rng.integers(0, 7, ROWS))).astype(np.int32)
        return pa.ListArray.from_arrays(offsets, items_of(offsets[-1]))

    def cents():
        return pa.array(rng.integers(0, 10**7, ROWS)).cast(pa.decimal128(19, 0)).view(pa.decimal128(12, 2))

    modes = pa.array(["bus", "car", "tram", "walk", "bike", "train", "ferry", "air"])
    return {
        "modes": lists(lambda count: modes.take(rng.integers(0, len(modes), count))),
        "stops": lists(lambda count: pa.array(rng.random(count) * 100)),
        "cost": pa.StructArray.from_arrays([pa.array(rng.random(ROWS)) for _ in range(2)], ["toll", "fuel"]),
        "paid": cents(),
        "due": cents(),
        "sent": pa.array(rng.integers(0, 2 * 10**9, ROWS).astype("M8[s]")).cast(pa.string()),
    }


def filters():
    h.heading(f"Filters on {ROWS:,} edges, with the count of what they keep")
    rng = np.random.default_rng(0)
    ends, given = {end: rng.integers(0, VERTICES, ROWS) for end in ("source", "target")}, columns(rng)
    graph, frame, limit = sg.DiGraph.fromTable(ends | given), pl.DataFrame(given), Decimal("500.25")
    layout = "%Y-%m-%d %H:%M:%S"
    parsed = pl.col("sent").str.to_datetime(layout, cache=False)
    for name, function, expression in [
        ("a member of a list", lambda e: "bus" in e.modes, pl.col("modes").list.contains("bus")),
        ("a sum over a list", lambda e: sum(e.stops) > 150, pl.col("stops").list.sum() > 150),
        ("a struct's field", lambda e: e.cost["toll"] > 0.5, pl.col("cost").struct.field("toll") > 0.5),
        ("two decimals", lambda e: e.paid < e.due, pl.col("paid") < pl.col("due")),
        ("a decimal and a constant", lambda e: e.paid < limit, pl.col("paid") < limit),
        ("strptime", lambda e: datetime.strptime(e.sent, layout).hour < 6, parsed.dt.hour() < 6),
        ("fromisoformat", lambda e: datetime.fromisoformat(e.sent).hour < 6, parsed.dt.hour() < 6),
    ]:
        ours, theirs = (
            lambda _: graph.where(function).nedge(),
            lambda _: frame.select(expression.sum()).item(),
        )
        assert ours(0) == theirs(0)
        times = h.paired(ours, theirs, range(15))
        h.compare(name, times[0], "polars", times[1], 1)

    h.heading("The memory of a column, over its size in Arrow")
    resident_with(lambda: sg.DiGraph.fromTable(ends))  # the first also pays for the allocators' pools
    for name in ("modes", "stops", "cost", "paid"):
        sizes = [
            resident_with(lambda: sg.DiGraph.fromTable(ends | more)) for more in ({}, {name: given[name]})
        ]
        h.figure(name, (sizes[1] - sizes[0]) / given[name].nbytes, "x", 1.2)


def resident_with(make):
    def resident():
        gc.collect()
        pa.default_memory_pool().release_unused()
        ctypes.CDLL(None).malloc_trim(0)
        return h.status("VmRSS")

    before, kept = resident(), make()
    size = resident() - before
    del kept
    return size


if __name__ == "__main__":
    h.main(filters)
