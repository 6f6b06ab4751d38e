"""Compile time, scan speed against NumPy and polars, and executable memory."""

import ctypes
import importlib.util
import math
import subprocess
import tempfile
from datetime import datetime
from pathlib import Path

import harness as h
import numpy as np
import sievegraph as sg

EDGES = 1 << 25
READER = """
#include <stdint.h>
uint64_t read_all(const uint64_t *words, int64_t count) {
    uint64_t total = 0;
#pragma omp parallel for reduction(+ : total)
    for (int64_t i = 0; i < count; i++) total += words[i];
    return total;
}
"""


def of_columns(**columns):
    zeros = np.zeros(len(next(iter(columns.values()))), np.int32)
    return sg.DiGraph.fromTable({"source": zeros, "target": zeros, **columns})


def fresh_functions(folder, template, count):
    """Functions in a real file that nothing has seen: each has another constant, so another program."""
    path = Path(folder) / f"fresh{abs(hash(template))}.py"
    path.write_text(
        "functions = [\n" + "".join(f"    {template.format(n + 2)},\n" for n in range(count)) + "]\n"
    )
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.functions


def compiling():
    import numba

    h.heading("Compiling a new function")
    flags, times = np.ones(100, bool), np.arange(100, dtype=np.int32) << 20
    graph = of_columns(flag=flags, time=times)
    with tempfile.TemporaryDirectory() as folder:
        ours = h.median(
            lambda f: graph.where(edge=f), fresh_functions(folder, "lambda e: e.flag and e.time < {}", 51)
        )
        scalars = fresh_functions(folder, "lambda flag, time: flag and time < {}", 7)
        theirs = h.median(lambda f: numba.vectorize(["boolean(boolean, int32)"])(f)(flags, times), scalars)
    h.figure("a new lambda, from its file", ours * 1e3, "ms", 3)
    rebuilt = [eval(f"lambda e: e.flag and e.time < {n}") for n in range(100, 151)]
    h.figure("a new lambda, from bytecode", h.median(lambda f: graph.where(edge=f), rebuilt) * 1e3, "ms", 3)
    h.compare("the same function", ours, "Numba", theirs, 50)


def plain_read():
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-fopenmp", "-shared", "-fPIC", "-x", "c", "-"]
        subprocess.run(["cc", *flags, "-o", f"{folder}/read.so"], input=READER, text=True, check=True)
        library = ctypes.CDLL(f"{folder}/read.so")
    return lambda array: library.read_all(
        ctypes.c_void_p(array.ctypes.data), ctypes.c_int64(array.nbytes // 8)
    )


def bandwidth():
    """The reference reads the very arrays that the graph holds, on as many threads."""
    import pyarrow as pa

    h.heading(f"Scanning `e.flag and e.time < t` over {4 * EDGES:,} edges")
    rng, read = np.random.default_rng(0), plain_read()
    flag, numbers = rng.random(4 * EDGES) < 0.9, rng.integers(-(2**31), 2**31, 4 * EDGES, np.int32)
    variants = {
        "32-bit integers": (lambda: numbers, 0, 0.8),
        "with missing values": (lambda: pa.array(numbers, mask=numbers % 10 == 0), 0, None),
        "64-bit timestamps": (
            lambda: (numbers.astype(np.int64) << 12).view("M8[us]"),
            datetime(1970, 1, 1),
            None,
        ),
        "floats": (lambda: numbers / 3, 0.5, None),
        "text codes": (lambda: pa.DictionaryArray.from_arrays(numbers & 7, list("abcdefgh")), "d", None),
    }
    for name, (make, t, target) in variants.items():
        graph = of_columns(flag=flag, time=make())
        scan = lambda: graph.where(edge=lambda e: e.flag and e.time < t)
        assert "vectorised" in scan().explain()
        columns = graph._storage.edge_columns.values()
        arrays = [array for column in columns for array in (column.values, column.valid) if array is not None]
        ours, theirs = h.paired(lambda _: scan(), lambda _: list(map(read, arrays)), range(25), 5)
        h.compare(name, ours, "plain read", theirs, target)


def varied_filters():
    import polars as pl

    h.heading(f"Ten filters over {EDGES:,} edges, against the faster of NumPy and polars")
    rng, kinds = np.random.default_rng(0), ["call", "text", "mail", "post", "chat"]
    a, b = rng.integers(0, 10**6, (2, EDGES), np.int32)
    x, y = rng.normal(size=(2, EDGES))
    flag, codes, gap = (
        rng.random(EDGES) < 0.5,
        rng.integers(0, 5, EDGES, np.int8),
        np.where(a % 7 == 0, np.nan, x),
    )
    time = np.datetime64("2020-01-01", "us") + rng.integers(0, 10**14, EDGES).view("m8[us]")
    frame = pl.DataFrame(
        {"a": a, "b": b, "x": x, "y": y, "flag": flag, "time": time, "gap": pl.Series(gap, nan_to_null=True)}
    )
    frame = frame.with_columns(kind=pl.Series(kinds, dtype=pl.Enum(kinds)).gather(codes))
    graph, c = of_columns(**{name: frame[name] for name in frame.columns}), pl.col
    start, end, chosen = datetime(2021, 1, 1), datetime(2022, 1, 1), set(range(0, 10**6, 997))
    filters = {
        "flag and a < t": (
            lambda e: e.flag and e.a < 5000,
            lambda: flag & (a < 5000),
            c("flag") & (c("a") < 5000),
        ),
        "time window": (
            lambda e: start <= e.time < end,
            lambda: (time >= np.datetime64(start)) & (time < np.datetime64(end)),
            c("time").is_between(start, end, "left"),
        ),
        "text in a tuple": (
            lambda e: e.kind in ("call", "chat"),
            lambda: (codes == 0) | (codes == 4),
            c("kind").is_in(["call", "chat"]),
        ),
        "two columns": (lambda e: e.a < e.b, lambda: a < b, c("a") < c("b")),
        "integer arithmetic": (
            lambda e: e.a + 2 * e.b > 10**6,
            lambda: a + 2 * b > 10**6,
            c("a") + 2 * c("b") > 10**6,
        ),
        "float arithmetic": (
            lambda e: math.sqrt(e.x * e.x + e.y * e.y) < 1,
            lambda: np.sqrt(x * x + y * y) < 1,
            (c("x") * c("x") + c("y") * c("y")).sqrt() < 1,
        ),
        "modulo": (lambda e: e.a % 7 == 3, lambda: a % 7 == 3, c("a") % 7 == 3),
        "missing values": (
            lambda e: e.gap is None or e.gap > 1,
            lambda: np.isnan(gap) | (gap > 1),
            c("gap").is_null() | (c("gap") > 1),
        ),
        "a set of 1,000": (
            lambda e: e.a in chosen,
            lambda: np.isin(a, list(chosen)),
            c("a").is_in(list(chosen)),
        ),
        "hour of day": (
            lambda e: e.time.hour < 6,
            lambda: time.view(np.int64) // 3_600_000_000 % 24 < 6,
            c("time").dt.hour() < 6,
        ),
    }
    for name, (ours, with_numpy, expression) in filters.items():
        assert graph.where(edge=ours).nedge() == with_numpy().sum()
        rivals = {"NumPy": h.typical(with_numpy), "polars": h.typical(lambda: frame.select(expression))}
        best = min(rivals, key=rivals.get)
        h.compare(name, h.typical(lambda: graph.where(edge=ours), 9), best, rivals[best], 1)


def executable_memory():
    h.heading("100,000 different lambdas")
    graph, sizes = of_columns(a=np.arange(100) << 20), []
    for constant in range(100_000):
        graph.where(edge=eval(f"lambda e: e.a < {constant}"))
        sizes += [h.status("VmRSS")] * (constant in (4_999, 99_999))
    h.figure("growth after the first 5,000", (sizes[1] - sizes[0]) / 2**20, "MiB", 4)


if __name__ == "__main__":
    h.main(compiling, bandwidth, varied_filters, executable_memory)
