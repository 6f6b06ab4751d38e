"""The statistics and the text of the official report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._display import Grid

QUANTILES = ("min", "firstquartile", "median", "thirdquartile", "max")


def statistics(kernel: str, seconds: Sequence[float], edges: Sequence[int]) -> dict[str, float]:
    """A kernel that was not run reports zeros."""
    times, counts = np.array(seconds or [0.0]), np.array(edges or [0], np.float64)
    rates = counts / times if seconds else counts
    fields: dict[str, Any] = {}
    for name, values in (("time", times), ("nedge", counts), ("TEPS", rates)):
        fields |= zip(
            (f"{quantile}_{name}" for quantile in QUANTILES),
            np.quantile(values, [0, 0.25, 0.5, 0.75, 1], method="midpoint"),
            strict=True,
        )
        if name != "TEPS":
            fields |= {f"mean_{name}": values.mean(), f"stddev_{name}": values.std(ddof=int(len(values) > 1))}
    paces = times / counts if seconds else np.array([np.inf])
    mean = 1 / paces.mean()
    # Norris (1940), as the specification has it.
    spread = (
        np.sqrt(((paces - paces.mean()) ** 2).sum()) / (len(paces) - 1) * mean**2 if len(paces) > 1 else 0.0
    )
    fields |= {"harmonic_mean_TEPS": mean, "harmonic_stddev_TEPS": spread}
    return {f"{kernel}_{name}": float(value) for name, value in fields.items()}


class Report(dict[str, Any]):
    """The fields by name. As text it is one `name: value` a line, and then any tables."""

    def __str__(self) -> str:
        tables = {name: rows for name, rows in self.items() if isinstance(rows, list)}
        lines = [f"{name}: {_value(value)}" for name, value in self.items() if name not in tables]
        for name, rows in tables.items():
            lines += [
                "",
                f"# {name}",
                Grid(list(rows[0]) if rows else [], [list(row.values()) for row in rows]).text(),
            ]
        return "\n".join(lines)


def _value(value: Any) -> str:
    return (
        "not available"
        if value is None
        else f"{value:.12g}"
        if isinstance(value, float)
        else " ".join(str(value).split())
    )
