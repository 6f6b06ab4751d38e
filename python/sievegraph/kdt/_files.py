"""KDT's text files: Matrix Market without the banner, where an object takes several words."""

from __future__ import annotations

import operator
import os
from dataclasses import replace
from typing import Any

import numpy as np

from .._data import elements
from .._data.column import Column
from .._data.elements import Elements
from .._errors import FormatError
from .._jit.arguments import objects
from .._jit.outputs import from_objects
from .._linear.mat import Mat
from .._local import repeats
from .._local.sparse import Sparse
from ._base import as_doubles, objects_with
from ._objects import Obj


def load(fname: Any, element: Any) -> Mat:
    """The matrix as the file has it."""
    from .._files import numeric_text, streams

    if not isinstance(element, Obj):
        return Mat.load(fname)
    path = os.fspath(fname)
    words, body, first = numeric_text.first_line(
        streams.as_utf8(streams.read_bytes(path), path), b"%", path, "line of sizes"
    )
    height, width, count = numeric_text.counts(
        words, [3], path, first, "the numbers of rows, columns and entries"
    )
    places, values = [], []
    for line, text in enumerate(body.decode().splitlines(), first + 1):
        try:
            if words := text.split():
                places.append(
                    (
                        range(height)[int(words[0]) - 1 : int(words[0])][0],
                        range(width)[int(words[1]) - 1 : int(words[1])][0],
                    )
                )
                values.append(type(element)._from_words(words[2:]))
        except (ValueError, IndexError):
            raise FormatError(
                f"expected a row, a column and an {type(element).__name__}, and found {text[:80]!r}",
                path,
                line,
            ) from None
    numeric_text.require_count(count, len(values), "entries", path)
    rows, columns = np.array(places, np.int64).reshape(-1, 2).T
    stored = from_objects(values)[0] if values else objects_with(type(element), [])
    return Mat._of(summed(Sparse.of((height, width), rows, columns, stored, may_repeat=True)))


def save(fname: Any, shape: tuple[int, int], rows: Any, columns: Any, values: Elements) -> None:
    from .._files import streams

    listed = objects(as_doubles(values), np.arange(len(rows), dtype=np.uint32))
    with streams.replacing(fname) as stream:
        stream.write(f"{shape[0]}\t{shape[1]}\t{len(rows)}\n".encode())
        for row, column, value in zip(rows.tolist(), columns.tolist(), listed, strict=True):
            words = value._words() if isinstance(value, Obj) else [repr(value)]
            stream.write(("\t".join([str(row + 1), str(column + 1), *words]) + "\n").encode())


def summed(sparse: Sparse) -> Sparse:
    """Objects at one position add up by their own `+`."""
    if isinstance(sparse.elements, Column):
        return repeats.merged(sparse)
    rows, columns, origins = sparse.triples()
    places, groups = np.unique(rows * sparse.shape[1] + columns, return_inverse=True)
    if len(places) == len(rows):
        return replace(sparse, may_repeat=False)
    runs = Mat._of(Sparse.of((len(places), 1), groups, 0 * groups, elements.take(sparse.elements, origins)))
    totals = runs.reduce(operator.add, dir="row")._flat().listed().elements
    return Sparse.of(sparse.shape, *np.divmod(places, sparse.shape[1]), totals)
