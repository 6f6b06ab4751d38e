"""Small inputs that several folders of tests use."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa

NETAL = [
    (1, 2, 2),
    (1, 3, 5),
    (1, 4, 3),
    (2, 5, 8),
    (3, 7, 1),
    (4, 7, 2),
    (4, 9, 6),
    (5, 3, 4),
    (5, 6, 6),
    (6, 8, 7),
    (7, 8, 9),
    (9, 8, 2),
]

EDGES = pa.table(
    {
        "source": [9, 2**53 + 1, 9, -4],
        "target": [-4, 9, -4, -4],
        "flag": [True, None, False, True],
        "small": pa.array([1, 2, None, 4], pa.uint8()),
        "wide": pa.array([2**64 - 1, 0, 1, None], pa.uint64()),
        "x": pa.array([0.5, None, -0.0, 2], pa.float32()),
        "text": ["a", "", None, "é"],
        "time": pa.array(
            [datetime(2020, 1, 1), None, datetime(1960, 5, 5), datetime(2020, 1, 1, 1)],
            pa.timestamp("ns", "Asia/Tokyo"),
        ),
        "day": [date(2020, 1, 1), None, date(1, 1, 1), date(9999, 12, 31)],
        "span": [timedelta(1), None, timedelta(-3), timedelta(0, 0, 1)],
        "money": [Decimal("1.10"), None, Decimal("2.25"), Decimal("1.10")],
        "tags": [["a"], [], None, ["b", "c"]],
    }
)
