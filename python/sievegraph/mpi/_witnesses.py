"""A few of a column's cells that show every way in which its cells are spelt.

Each rank types its share of a file beside the other ranks' witnesses, and so as one process would type the whole.
"""

from __future__ import annotations

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

_MOST_SHAPES, _LONGEST = 300, 80
# The parts of a date tell its order by whether they pass 12. A leading zero makes a number a code.
_SHAPES = [(r"\b(1[3-9]|2\d|3[01])\b", "d"), (r"\b0", "z"), (r"\d", "9"), (r"\pL{7,}", "word")]


def witnesses(cells: Any) -> list[str]:
    """The least and the greatest cell of each shape. Long ones are text whatever follows, and are cut short."""
    shapes = distinct = pc.unique(pc.utf8_slice_codeunits(pc.unique(cells.drop_null()), 0, _LONGEST))
    for pattern, stand_in in _SHAPES:
        shapes = pc.replace_substring_regex(shapes, pattern, stand_in)
    extremes = (
        pa.table({"shape": shapes, "cell": distinct})
        .group_by("shape")
        .aggregate([("cell", "min"), ("cell", "max")])
    )
    # With very many shapes it is text, and the first and the last few are proof enough.
    extremes = extremes.sort_by("shape")
    kept = pa.concat_tables(
        [extremes[: _MOST_SHAPES // 2], extremes[max(len(extremes) - _MOST_SHAPES // 2, 0) :]]
    )
    return sorted({*kept["cell_min"].to_pylist(), *kept["cell_max"].to_pylist()})
