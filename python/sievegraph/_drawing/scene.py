"""What a picture of a graph shows, and where."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Okabe and Ito's colours, which people with colour blindness can tell apart, and then four of Paul Tol's.
PALETTE = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"]
PALETTE += ["#332288", "#882255", "#999933", "#88CCAA"]
OTHER, MISSING, EDGE, HIDDEN = "#a8a8a8", "#ffffff", "#33475b", "#d4d4d4"


class Channel(NamedTuple):
    """What sets size, colour or label: its name for the legend, and a value or `None` for each vertex drawn."""

    name: str
    values: list[Any]
    is_quantity: bool
    are_groups: bool = False
    """Whether the values only name clusters."""

    def numbers(self) -> Floats:
        numbers = np.array([np.nan if value is None else value for value in self.values], np.float64)
        return np.where(np.isfinite(numbers), numbers, np.nan)


class Scene(NamedTuple):
    title: str
    ids: list[Any]
    places: Floats
    edges: NDArray[Any]
    """Distinct pairs of positions in `ids`."""
    hidden_edges: NDArray[Any]
    is_directed: bool
    size: Channel
    color: Channel | None
    label: Channel | None
    width: Channel
    """With a value for each of the `edges`."""
    axes: tuple[str, str] | None
    """The names of the coordinates, if the user gave them."""
    shelters: NDArray[Any] | None = None
    """In the picture of a plan, their positions in `ids`."""

    @property
    def colors_edges(self) -> bool:
        """Whether an edge's width shows in its colour too."""
        return self.shelters is not None

    @property
    def is_on_earth(self) -> bool:
        names = [name.lower() for name in self.axes or ("", "")]
        return bool(
            re.search("lon|lng", names[0]) and "lat" in names[1] and (abs(self.places) <= (180, 90)).all()
        )

    def is_alone(self) -> NDArray[np.bool_]:
        """For each vertex, whether it was set aside for having no edge."""
        has_edge = np.bincount(self.edges.ravel(), minlength=len(self.ids)) > 0
        return ~has_edge & (self.axes is None and has_edge.any())

    def emphasis(self) -> Floats:
        """For each edge, from 0 for the lightest to at most 1. The more edges there are, the fewer stand out."""
        values = np.nan_to_num(self.width.numbers()).clip(0)
        low, high = (values.min(), values.max()) if len(values) else (0, 0)
        if high == low:
            return np.zeros(len(values))
        shares, wanted = (values - low) / (high - low), min(0.3, 6 / np.sqrt(len(values)))
        shares = min(
            (shares**power for power in (0.35, 0.5, 0.7, 1, 1.5, 2)),
            key=lambda curve: abs(curve.mean() - wanted),
        )
        # Two edges against one is no reason to shout.
        return np.asarray(shares * min(1, np.log(high / max(low, high / 100)) / np.log(20)))


def heat(values: Floats, most: float) -> list[str]:
    """From amber to dark red, and grey for zero."""
    stops = np.array([[0xF6, 0xB2, 0x4A], [0xD5, 0x3E, 0x1F], [0x5C, 0x0A, 0x2E]])
    shares = np.sqrt(values / (most or 1))
    inks = np.column_stack([np.interp(shares, [0, 0.5, 1], stop) for stop in stops.T]).round().astype(int)
    return [
        "#{:02x}{:02x}{:02x}".format(*ink) if value else HIDDEN
        for ink, value in zip(inks, values, strict=True)
    ]


def short(value: Any, most: int = 28) -> str:
    text = f"{value:.3g}" if isinstance(value, float) else " ".join(str(value).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def categories(channel: Channel) -> tuple[list[str], dict[str, str]]:
    """Each vertex's colour, and each colour's name. No category is grey or white."""
    counts = Counter(str(value) for value in channel.values if value is not None)
    common = [value for value, _ in counts.most_common(len(PALETTE))]
    if channel.are_groups and len(counts) > len(PALETTE) / 2:
        # A group of one says nothing.
        common = [value for value in common if counts[value] > 1]
    colors = dict(zip(common, PALETTE, strict=False))
    found = [MISSING if value is None else colors.get(str(value), OTHER) for value in channel.values]
    names = {color: short(value) for value, color in colors.items()}
    if others := len(counts) - len(common):
        names[OTHER] = f"{others:,} other{'s' * (others > 1)}"
    if MISSING in found:
        names[MISSING] = "missing" if others else "other or missing"
    return found, names
