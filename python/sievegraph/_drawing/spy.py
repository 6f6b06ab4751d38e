"""Where a matrix has entries."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import optional_import

_CELLS = 256


def spy(shape: tuple[int, int], rows: NDArray[Any], columns: NDArray[Any], ax: Any) -> Any:
    """A large matrix is shown as the number of entries in each block."""
    pyplot = optional_import("matplotlib.pyplot", "draw")
    ax = ax or pyplot.subplots(figsize=(6, 5), layout="constrained")[1]
    steps = [max(1, -(-size // _CELLS)) for size in shape]
    height, width = (max(1, -(-size // step)) for size, step in zip(shape, steps, strict=True))
    counts = np.bincount(rows // steps[0] * width + columns // steps[1], minlength=height * width)
    is_binned = max(steps) > 1 and counts.max() > 1
    image = ax.imshow(
        np.ma.masked_equal(counts.reshape(height, width), 0),
        extent=(-0.5, width * steps[1] - 0.5, height * steps[0] - 0.5, -0.5),
        interpolation="nearest",
        aspect="equal" if 1 / 8 < max(shape[0], 1) / max(shape[1], 1) < 8 else "auto",
        **({"cmap": "viridis_r", "norm": "log"} if is_binned else {"cmap": "Blues", "vmin": 0, "vmax": 1}),
    )
    if is_binned:
        ax.figure.colorbar(
            image, ax=ax, shrink=0.8, label=f"entries in {steps[0]:,} x {steps[1]:,} positions"
        )
    ax.locator_params(integer=True, nbins=6)
    ax.set(xlabel="column", ylabel="row", title=f"{shape[0]:,} x {shape[1]:,}, {len(rows):,} entries")
    return ax
