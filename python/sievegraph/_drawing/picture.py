"""Draws a scene with matplotlib, or hands it to ipysigma."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from .._errors import optional_import
from .scene import Channel, Floats, Scene

# Okabe and Ito's colours, which people with colour blindness can tell apart.
_PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
_OTHER, _EDGE, _HIDDEN = "#9a9a9a", "#33475b", "#d4d4d4"
_MOST_ARROWS, _MOST_IDS = 400, 15


def _short(value: Any, most: int = 28) -> str:
    text = f"{value:.3g}" if isinstance(value, float) else " ".join(str(value).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def _as_text(*artists: Any) -> None:
    """A dollar sign in someone's data is not mathematics."""
    for artist in artists:
        artist.set(parse_math=False, usetex=False)


def _areas(numbers: Floats, among: Floats) -> Floats:
    low, high = np.nanmin(among, initial=0), np.nanmax(among, initial=0)
    largest = float(np.clip(30_000 / max(len(among), 1), 120, 600))
    return np.asarray(largest * (0.08 + 0.92 * np.nan_to_num((numbers - low) / (high - low or 1))))


def _categories(channel: Channel) -> tuple[list[str], dict[str, str]]:
    """Each vertex's colour, and each colour's name."""
    common = [value for value, _ in Counter(map(str, channel.values)).most_common(len(_PALETTE))]
    colors = dict(zip(common, _PALETTE, strict=False))
    found = [_OTHER if value is None else colors.get(str(value), _OTHER) for value in channel.values]
    names = {color: _short(value) for value, color in colors.items() if color in found}
    return found, names | ({_OTHER: "other or missing"} if _OTHER in found else {})


def _draw_edges(ax: Any, scene: Scene, areas: Floats) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.patches import FancyArrowPatch

    ax.add_collection(
        LineCollection(list(scene.places[scene.hidden_edges]), colors=_HIDDEN, lw=0.5, zorder=0)
    )
    alpha = float(np.clip(7 / np.sqrt(len(scene.edges) + 1), 0.06, 0.6))
    if not scene.is_directed or len(scene.edges) > _MOST_ARROWS:
        ax.add_collection(
            LineCollection(list(scene.places[scene.edges]), colors=_EDGE, lw=0.7, alpha=alpha, zorder=1)
        )
        return
    for tail, head in scene.edges:
        ends = scene.places[tail], scene.places[head]
        style: dict[str, Any] = {
            "arrowstyle": "-|>",
            "mutation_scale": 8,
            "shrinkB": np.sqrt(areas[head]) / 2 + 1,
        }
        ax.add_patch(FancyArrowPatch(*ends, color=_EDGE, lw=0.7, alpha=alpha, zorder=1, **style))


def _draw_labels(ax: Any, scene: Scene, areas: Floats) -> None:
    """From the largest vertex down, leaving out labels that would cover another."""
    from matplotlib.patheffects import withStroke

    ax.figure.draw_without_rendering()
    texts, taken = scene.label.values if scene.label else scene.ids, list[Any]()
    for at in np.argsort(-areas, kind="stable")[: None if scene.label or len(areas) <= 60 else _MOST_IDS]:
        if texts[at] is None:
            continue
        # On the side where fewer arrows arrive.
        tails = scene.edges[scene.edges[:, 1] == at, 0]
        is_below = scene.is_directed and np.sign(scene.places[tails, 1] - scene.places[at, 1]).sum() > 0
        offset = 0, (np.sqrt(areas[at]) / 2 + 1) * (-1 if is_below else 1)
        text = ax.annotate(_short(texts[at]), scene.places[at], offset, textcoords="offset points")
        text.set(
            ha="center",
            va="top" if is_below else "bottom",
            size=8,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )
        _as_text(text)
        if (box := text.get_window_extent()).count_overlaps(taken):
            text.remove()
        else:
            taken.append(box)


def _draw_legend(ax: Any, scene: Scene, names: dict[str, str]) -> None:
    from matplotlib.lines import Line2D

    def dot(color: str, area: float) -> Any:
        return Line2D([], [], marker="o", ls="", color=color, markersize=np.sqrt(area))

    blank, sizes = Line2D([], [], ls=""), scene.size.numbers()
    known = sizes[~np.isnan(sizes)]
    examples = np.unique([known.min(), known.max()]) if len(known) else known
    entries = [(blank, scene.size.name)]
    entries += [
        (dot(_OTHER, area), f"{value:.4g}")
        for value, area in zip(examples, _areas(examples, sizes), strict=True)
    ]
    if scene.color and names:
        entries += [(blank, scene.color.name), *((dot(color, 60), name) for color, name in names.items())]
    if len(scene.hidden_edges):
        entries += [
            (blank, "edges"),
            (Line2D([], [], color=_EDGE), "visible"),
            (Line2D([], [], color=_HIDDEN), "hidden"),
        ]
    # Labels are set afterwards, because matplotlib drops those that start with an underscore.
    legend = ax.legend(
        [handle for handle, _ in entries],
        [" "] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        labelspacing=1.2,
        handletextpad=1.2,
        fontsize=9,
    )
    for text, (handle, name) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=_short(name, 36), weight="bold" if handle is blank else "normal")
        _as_text(text)


def still(scene: Scene, ax: Any) -> Any:
    pyplot = optional_import("matplotlib.pyplot", "draw")
    ax = ax or pyplot.subplots(figsize=(9, 6.5), layout="constrained")[1]
    areas, names = _areas(scene.size.numbers(), scene.size.numbers()), dict[str, str]()
    order = np.argsort(areas, kind="stable")
    paint: dict[str, Any] = {"color": _PALETTE[0]}
    if scene.color and scene.color.is_quantity:
        shades = pyplot.get_cmap("viridis").with_extremes(bad=_OTHER)
        paint = {"c": scene.color.numbers()[order], "cmap": shades, "plotnonfinite": True}
    elif scene.color:
        colors, names = _categories(scene.color)
        paint = {"color": [colors[at] for at in order]}
    _draw_edges(ax, scene, areas)
    dots = ax.scatter(
        *scene.places[order].T, s=areas[order], edgecolors="white", linewidths=0.7, zorder=2, **paint
    )
    if scene.color and scene.color.is_quantity:
        bar = ax.figure.colorbar(dots, ax=ax, location="bottom", shrink=0.4, pad=0.01)
        bar.set_label(_short(scene.color.name, 60), parse_math=False, usetex=False)
    ax.set_axis_off()
    _as_text(ax.set_title(scene.title, loc="left", size=10))
    _draw_legend(ax, scene, names)
    _draw_labels(ax, scene, areas)
    return ax


def interactive(scene: Scene) -> Any:
    ipysigma, nx = optional_import("ipysigma", "draw"), optional_import("networkx", "draw")
    graph = nx.DiGraph() if scene.is_directed else nx.Graph()
    # JavaScript would round a large integer, so vertices go by position and ids are text.
    labels = scene.label.values if scene.label else scene.ids
    for at, (id, label, size) in enumerate(zip(scene.ids, labels, scene.size.numbers(), strict=True)):
        graph.add_node(
            at, id=str(id), label="" if label is None else str(label), size=float(np.nan_to_num(size))
        )
    graph.add_edges_from(scene.hidden_edges.tolist(), color=_HIDDEN)
    graph.add_edges_from(scene.edges.tolist(), color="#7f8c99")
    colors: dict[str, Any] = {"default_node_color": _PALETTE[0]}
    if scene.color and scene.color.is_quantity:
        colors = {
            "node_color": np.nan_to_num(scene.color.numbers()).tolist(),
            "node_color_gradient": "Viridis",
        }
    elif scene.color:
        colors = {"node_color": list(map(str, scene.color.values))}
    layout = {at: {"x": x, "y": y} for at, (x, y) in enumerate(scene.places.tolist())}
    return ipysigma.Sigma(
        graph, name=scene.title.replace("\n", ". "), layout=layout, node_size="size", **colors
    )
