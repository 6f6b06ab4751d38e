"""Draws a scene with matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._errors import optional_import
from .scene import EDGE, HIDDEN, MISSING, PALETTE, Floats, Scene, categories, heat, short

_MOST_ARROWS, _MOST_IDS, _MOST_LABELS = 1200, 15, 300
_SHELTER: dict[str, Any] = {"marker": "*", "ls": "", "color": PALETTE[2], "mec": "white", "markersize": 17}
_BEND = 0.1
"""Directed edges curve to their left, which parts the two ways between a pair."""


def _as_text(*artists: Any) -> None:
    """A dollar sign in someone's data is not mathematics."""
    for artist in artists:
        artist.set(parse_math=False, usetex=False)


def _areas(numbers: Floats, among: Floats, is_map: bool) -> Floats:
    low, high = np.nanmin(among, initial=0), np.nanmax(among, initial=0)
    largest = float(np.clip(36_000 / max(len(among), 1), 70, 250 if is_map else 600))
    least = 0.1 if len(among) <= 1000 else 0.06
    return np.asarray(largest * (least + (1 - least) * np.nan_to_num((numbers - low) / (high - low or 1))))


def _strokes(scene: Scene, emphasis: Floats) -> tuple[Floats, Floats]:
    """Widths in points, and opacities. The more edges there are, the fainter is a light one."""
    crowding = np.sqrt(len(scene.edges) + 1)
    faint, thin = np.clip(4 / crowding, 0.025, 0.55), np.clip(25 / crowding, 0.3, 0.8)
    strong = 0.8 if crowding < 70 else 0.35
    return thin * (1 + 4 * emphasis), faint + (strong - faint) * emphasis**1.5


def _heat_widths(values: Floats, most: float) -> Floats:
    return np.asarray(0.5 + 3.5 * np.sqrt(values / (most or 1)))


def _ends(scene: Scene) -> tuple[Floats, Any]:
    """The two ends of each line, and its edge. On a map, an edge across the date line leaves at both sides."""
    ends = scene.places[scene.edges]
    wraps = np.flatnonzero(abs(ends[:, 0, 0] - ends[:, 1, 0]) > (180 if scene.is_on_earth else np.inf))
    turns, others = 360 * np.sign(ends[wraps, 0, 0] - ends[wraps, 1, 0]), ends[wraps]
    ends[wraps, 1, 0] += turns
    others[:, 0, 0] -= turns
    return np.concatenate([ends, others]), np.append(np.arange(len(ends)), wraps)


def _draw_edges(ax: Any, scene: Scene, areas: Floats, lines: Any, heads: Any) -> None:
    """Shapes are worked out in points, once the axes have their size."""
    from matplotlib.colors import to_rgba_array

    (ends, edges), emphasis = _ends(scene), scene.emphasis()
    order = np.argsort(emphasis[edges], kind="stable")
    ends, edges = ends[order], edges[order]
    widths, opacities = _strokes(scene, emphasis[edges])
    colors = to_rgba_array([EDGE] * len(edges), opacities if len(edges) else None)
    if scene.colors_edges and len(edges):
        values = scene.width.numbers()
        colors, widths = (
            to_rgba_array(heat(values[edges], values.max())),
            _heat_widths(values[edges], values.max()),
        )
    lines.set(segments=ends, linewidth=widths, color=colors)
    if not scene.is_directed or not len(edges):
        return
    points = np.diag(ax.transData.get_matrix())[:2] * 72 / ax.figure.dpi
    tails, tips = (ends * points).transpose(1, 0, 2)
    along = tips - tails
    controls = (tails + tips) / 2 + _BEND * along[:, ::-1] * (-1, 1)
    lengths = np.hypot(*along.T).clip(1e-9)
    head_lengths = (4 + 1.5 * widths) * (1 if len(edges) < 300 else 0.7)

    def at(shares: Floats) -> Floats:
        shares = shares[..., None]
        return np.asarray((1 - shares) ** 2 * tails + 2 * shares * (1 - shares) * controls + shares**2 * tips)

    reach = (1 - (np.sqrt(areas[scene.edges[edges, 1]]) / 2 + 0.8) / lengths).clip(0.05)
    has_head = np.arange(len(edges)) >= len(edges) - _MOST_ARROWS
    neck = np.where(has_head, (reach - head_lengths / lengths).clip(0), reach)
    lines.set_segments(at(np.linspace(0, 1, 10)[:, None] * neck).transpose(1, 0, 2) / points)
    apex, base = at(reach), at(neck)
    side = 0.38 * (apex - base)[:, ::-1] * (-1, 1)
    heads.set(
        verts=np.stack([apex, base + side, base - side], axis=1)[has_head] / points,
        facecolor=colors[has_head],
    )


def _draw_labels(ax: Any, scene: Scene, areas: Floats) -> None:
    """From the largest vertex down, leaving out labels that would cover another."""
    from matplotlib.patheffects import withStroke

    texts, taken = scene.label.values if scene.label else scene.ids, list[Any]()
    most, is_alone = (
        _MOST_LABELS
        if len(areas) <= (_MOST_LABELS if scene.label else 60)
        else _MOST_IDS * (1 + 2 * bool(scene.label)),
        scene.is_alone(),
    )
    for at in np.argsort(-areas, kind="stable")[:most]:
        if texts[at] is None or (is_alone[at] and is_alone.sum() > 8):
            continue
        # On the side where fewer arrows arrive.
        tails = scene.edges[scene.edges[:, 1] == at, 0]
        is_below = scene.is_directed and np.sign(scene.places[tails, 1] - scene.places[at, 1]).sum() > 0
        offset = 0, (np.sqrt(areas[at]) / 2 + 1) * (-1 if is_below else 1)
        text = ax.annotate(short(texts[at]), scene.places[at], offset, textcoords="offset points")
        text.set(
            ha="center",
            va="top" if is_below else "bottom",
            size=8,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )
        _as_text(text)
        if (box := text.get_window_extent().padded(1)).count_overlaps(taken):
            text.remove()
        else:
            taken.append(box)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 and abs(value) < 1e9 else f"{value:.3g}"


def _draw_legend(ax: Any, scene: Scene, names: dict[str, str]) -> None:
    from matplotlib.lines import Line2D

    def dot(color: str, area: float) -> Any:
        return Line2D([], [], marker="o", ls="", color=color, mec=_rim(color), markersize=np.sqrt(area))

    blank, sizes = Line2D([], [], ls=""), scene.size.numbers()
    known = sizes[~np.isnan(sizes)]
    examples = np.unique([known.min(), known.max()]) if len(known) else known
    entries = [(blank, scene.size.name)]
    entries += [
        (dot(EDGE, area), _figure(value))
        for value, area in zip(examples, _areas(examples, sizes, scene.axes is not None), strict=True)
    ]
    if scene.color and names:
        entries += [(blank, scene.color.name), *((dot(color, 60), name) for color, name in names.items())]
    widths = scene.width.numbers()
    if scene.colors_edges and len(widths):
        values = np.unique((widths.max() * np.array([0, 0.1, 0.4, 1])).round())
        looks = zip(values, heat(values, widths.max()), _heat_widths(values, widths.max()), strict=True)
        entries.append((blank, scene.width.name))
        entries += [(Line2D([], [], color=color, lw=lw), _figure(value)) for value, color, lw in looks]
    elif len(widths) and widths.min() < widths.max():
        extremes = zip(
            (widths.min(), widths.max()), *_strokes(scene, np.array([0, scene.emphasis().max()])), strict=True
        )
        entries.append((blank, scene.width.name))
        entries += [
            (Line2D([], [], color=EDGE, lw=lw, alpha=max(alpha, 0.3)), _figure(value))
            for value, lw, alpha in extremes
        ]
    if scene.shelters is not None and len(scene.shelters):
        entries.append((Line2D([], [], **_SHELTER), "shelter"))
    if len(scene.hidden_edges):
        entries += [(Line2D([], [], color=HIDDEN), "hidden by a filter")]
    # Labels are set afterwards, because matplotlib drops those that start with an underscore.
    legend = ax.legend(
        [handle for handle, _ in entries],
        [" "] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        labelspacing=1.2 if len(entries) < 14 else 0.75,
        handletextpad=1.2,
        fontsize=9,
    )
    for text, (handle, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=short(name, 36), weight="bold" if handle is blank else "normal")
        _as_text(text)


def _rim(color: str) -> str:
    return EDGE if color == MISSING else "white"


def _frame(ax: Any, scene: Scene) -> None:
    low, high = (scene.places.min(axis=0), scene.places.max(axis=0)) if len(scene.ids) else np.zeros((2, 2))
    margin = 0.05 * (high - low) + 0.01 * ((high - low).max() or 100)
    ax.set(xlim=(low[0] - margin[0], high[0] + margin[0]), ylim=(low[1] - margin[1], high[1] + margin[1]))
    if scene.axes is None:
        ax.set_axis_off()
        return
    if scene.is_on_earth:
        ax.set_aspect(1 / max(np.cos(np.radians((low[1] + high[1]) / 2)), 0.3))
    ax.spines[:].set(color=HIDDEN)
    ax.tick_params(labelsize=8, color=HIDDEN)
    _as_text(ax.set_xlabel(short(scene.axes[0], 60), size=9), ax.set_ylabel(short(scene.axes[1], 60), size=9))


def still(scene: Scene, ax: Any) -> Any:
    pyplot = optional_import("matplotlib.pyplot", "draw")
    from matplotlib.collections import LineCollection, PolyCollection

    is_world = scene.is_on_earth and len(scene.ids) > 0 and np.ptp(scene.places[:, 0]) > 180
    ax = ax or pyplot.subplots(figsize=(13, 5.5) if is_world else (9, 6.5), layout="constrained")[1]
    sizes, names = scene.size.numbers(), dict[str, str]()
    areas = _areas(sizes, sizes, scene.axes is not None)
    order = np.argsort(areas, kind="stable")
    paint: dict[str, Any] = {"color": PALETTE[0], "edgecolors": "white"}
    if scene.color and scene.color.is_quantity:
        shades = pyplot.get_cmap("viridis").with_extremes(bad=MISSING)
        values = scene.color.numbers()[order]
        rims = np.where(np.isnan(values), EDGE, "white").tolist()
        paint = {"c": values, "cmap": shades, "plotnonfinite": True, "edgecolors": rims}
        names = {MISSING: "missing"} if np.isnan(values).any() else {}
    elif scene.color:
        colors, names = categories(scene.color)
        paint = {"color": [colors[at] for at in order], "edgecolors": [_rim(colors[at]) for at in order]}
    ax.add_collection(LineCollection(list(scene.places[scene.hidden_edges]), colors=HIDDEN, lw=0.5, zorder=0))
    lines, heads = (
        ax.add_collection(LineCollection([], zorder=1)),
        ax.add_collection(PolyCollection([], lw=0, zorder=1)),
    )
    dots = ax.scatter(
        *scene.places[order].T,
        s=areas[order],
        linewidths=0.7 if len(areas) < 1000 else 0.2,
        zorder=2,
        **paint,
    )
    if scene.color and scene.color.is_quantity:
        bar = ax.figure.colorbar(dots, ax=ax, location="bottom", shrink=0.4, pad=0.01, aspect=30)
        bar.set_label(short(scene.color.name, 60), parse_math=False, usetex=False)
    if scene.shelters is not None:
        ax.plot(*scene.places[scene.shelters].T, zorder=2.5, **_SHELTER)
    _frame(ax, scene)
    _as_text(ax.set_title(scene.title, loc="left", size=10))
    _draw_legend(ax, scene, names)
    ax.figure.draw_without_rendering()
    _draw_edges(ax, scene, areas, lines, heads)
    _draw_labels(ax, scene, areas)
    return ax
