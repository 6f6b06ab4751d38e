"""Mutates files of every format that we parse ourselves. Each must open as a working graph or raise FormatError.

`python tests/fuzz_files.py FIRST COUNT` runs it for as long as you like.
"""

import random
import struct
import sys
import tempfile
import warnings
import zlib
from datetime import datetime
from pathlib import Path

import sievegraph as sg

EXTENSIONS = ["csv", "txt", "mtx", "gr", "graph", "adj", "graphml", "sieve", "gexf", "gml"]
READ_ONLY = {
    "json": b'{"nodes": [{"id": 1, "a": [1]}, {"id": 2}], "links": [{"source": 1, "target": 2, "w": 0.5}]}',
    "jsonl": b'{"source": "a", "target": "b", "w": 1}\n{"source": "b", "target": "c", "w": null}\n',
    "net": b'*Vertices 3\n1 "a b" 0 1 box ic Red\n2 b\n3 c\n*Arcs :1 "r"\n1 2 3 c Blue\n'
    b"*Edgeslist\n1 2 3\n*Matrix\n0 1 0 0 0 1 1 0 0",
    "edgelist": b"1 2 {'w': 3, 's': 'x'}\n2 3 {'w': np.float64(-0.5), 'f': True}\n3 4 {}\n",
    "sif": b"a pp b c\nd\nb pd a\n",
    "dat": b",a,b,c\na,0,1,0\nb,1,0,2.5\nc,0,0,0\n",
    "tsv": b'% bip\n4 3\n20\t1\t2\t"x\n40\t2\t1\ty"\n60\t1\t3\t\\"\n',
}
PIECES = [
    b"",
    b"\n",
    b"\r",
    b" ",
    b"\t",
    b",",
    b";",
    b'"',
    b"#",
    b"%",
    b"-",
    b"0",
    b"9" * 25,
    b"1e999",
    b"\0",
    b"\xff",
    b"<",
    b"null",
    b"1/2/2020",
    b"[]",
]


def resealed(data):
    """With the manifest's checksum made right again, so that the checks behind it are reached."""
    length = struct.unpack("<Q", data[16:24].ljust(8, b"\0"))[0]
    return data[:12] + struct.pack("<I", zlib.crc32(data[24 : 24 + length])) + data[16:]


def mutated(data, rng, keep_length):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        piece = rng.choice(
            [
                rng.choice(PIECES),
                data[rng.randrange(len(data) + 1) :][: rng.randrange(12)],
                b"%d" % rng.randrange(10),
            ]
        )
        data = data[:at] + piece + data[at + (len(piece) if keep_length else rng.choice([0, 1, 3, 500])) :]
    return data


def run(folder, seeds):
    """Returns how many files opened, and how many were refused."""
    edges = {
        "source": [1, 2, 3, 1],
        "target": [2, 3, 4, 4],
        "weight": [0.5, 2, 3, 4],
        "s": ["a", None, "b,c", "a"],
        "t": [datetime(2020, 1, 1)] * 4,
    }
    graph, opened = sg.Graph.fromTable(edges), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for extension in EXTENSIONS:
            graph.save(folder / f"clean.{extension}")
        for extension, content in READ_ONLY.items():
            (folder / f"clean.{extension}").write_bytes(content)
        extensions = [*EXTENSIONS, *READ_ONLY]
        for seed in seeds:
            extension = extensions[seed % len(extensions)]
            data = mutated(
                (folder / f"clean.{extension}").read_bytes(), random.Random(seed), extension == "sieve"
            )
            (path := folder / f"mutated.{extension}").write_bytes(
                resealed(data) if extension == "sieve" else data
            )
            try:
                loaded = sg.Graph.load(path)
                assert loaded.edgeTable().num_rows * 2 == loaded.degree().sum()
                opened += 1
            except sg.FormatError:
                pass
            except Exception as error:
                error.add_note(f"seed {seed}: {data[:400]!r}")
                raise
    return opened, len(seeds) - opened


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    with tempfile.TemporaryDirectory() as scratch:
        print("{} opened, {} refused".format(*run(Path(scratch), range(first, first + count))))
