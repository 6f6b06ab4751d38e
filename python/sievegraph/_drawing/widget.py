"""Hands a scene to ipysigma."""

from __future__ import annotations

from html import escape
from typing import Any

import numpy as np

from .._errors import optional_import
from .scene import HIDDEN, MISSING, PALETTE, Scene, categories, heat

_RESERVED = {"id", "label", "size", "color", "x", "y", "type", "hidden", "zIndex", "weight", "key"}
_FOR_MISSING = "#e3d9c6"
"""The widget draws no rim, so white would not show."""


def _attribute(name: str, taken: set[str]) -> str:
    """ipysigma puts some names into its page as they are, and others escaped."""
    name = name.replace("<", "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}").replace("&", "+")
    while name in taken:
        name += " "
    taken.add(name)
    return name


def _grey(opacity: float) -> str:
    """The edges' colour on white. The renderer's own transparency washes them out."""
    return "#{:02x}{:02x}{:02x}".format(*(round(255 + (ink - 255) * opacity) for ink in (0x33, 0x47, 0x5B)))


def interactive(scene: Scene) -> Any:
    ipysigma, nx = optional_import("ipysigma", "draw"), optional_import("networkx", "draw")
    graph, taken = nx.DiGraph() if scene.is_directed else nx.Graph(), set(_RESERVED)
    size, width = _attribute(scene.size.name, taken), _attribute(scene.width.name, set(_RESERVED))
    attributes = {size: np.nan_to_num(scene.size.numbers()).tolist()}
    looks: dict[str, Any] = {"default_node_color": PALETTE[0]}
    if scene.color:
        color = _attribute(scene.color.name, taken)
        looks = {"node_color": color, "default_node_color": _FOR_MISSING}
        if scene.color.is_quantity:
            attributes[color] = [
                None if value != value else value for value in scene.color.numbers().tolist()
            ]
            looks["node_color_gradient"] = "Viridis"
        else:
            colors, names = categories(scene.color)
            # The legend takes these as HTML.
            names = {shade: "missing" if shade == MISSING else escape(name) for shade, name in names.items()}
            attributes[color] = [names[shade] for shade in colors]
            looks["node_color_palette"] = {
                name: _FOR_MISSING if shade == MISSING else shade for shade, name in names.items()
            }
    # JavaScript would round a large integer, so vertices go by position and ids are text.
    labels = scene.label.values if scene.label else scene.ids
    # For an empty label, ipysigma would show the vertex's position.
    labels = [" " if label is None else str(label) or " " for label in labels]
    for at in [] if scene.shelters is None else scene.shelters.tolist():
        labels[at] = f"\N{BLACK STAR} {labels[at]}"
    for at, (id, label) in enumerate(zip(scene.ids, labels, strict=True)):
        known = {name: values[at] for name, values in attributes.items() if values[at] is not None}
        graph.add_nodes_from([(at, {"id": str(id), "label": label, **known})])
    # Later edges are drawn on top.
    graph.add_edges_from(scene.hidden_edges.tolist(), color=HIDDEN)
    emphasis, faint = scene.emphasis(), float(np.clip(4 / np.sqrt(len(scene.edges) + 1), 0.07, 0.5))
    inks = [_grey(faint + (0.85 - faint) * share**1.5) for share in emphasis.tolist()]
    if scene.colors_edges:
        inks = heat(scene.width.numbers(), scene.width.numbers().max(initial=0))
    for pair, value, ink in zip(scene.edges.tolist(), scene.width.values, inks, strict=True):
        graph.add_edges_from([(*pair, {width: value, "color": ink})])
    largest = float(np.clip(170 / np.sqrt(len(scene.ids) + 1), 6, 16))
    return ipysigma.Sigma(
        graph,
        name=scene.title.replace("\n", ". "),
        height=650,
        layout={at: {"x": x, "y": y} for at, (x, y) in enumerate(scene.places.tolist())},
        node_size=size,
        node_size_range=(round(largest / 4, 1), round(largest, 1)),
        node_size_scale="sqrt" if min(attributes[size], default=0) >= 0 else None,
        edge_size=width,
        edge_size_range=(0.5, 4) if emphasis.any() else (1, 1),
        edge_size_scale="sqrt",
        edge_zindex=width,
        raw_edge_label=None,
        default_edge_type="arrow" if scene.is_directed else None,
        max_categorical_colors=len(PALETTE) + 2,
        **looks,
    )
