"""Chooses what a picture of a graph shows."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._data import bits, elements
from .._data.bits import Positions
from .._data.coded import Texts
from .._data.column import Column, Floats, Integers
from .._data.visible import Visible
from .._drawing import USUAL_LIMIT, picture, usual_limit, widget
from .._drawing.layout import lay_out
from .._drawing.scene import Channel, Scene
from .._errors import seed_of, whole_number
from .._jit.function import text_of
from .._linear.vec import Vec
from .._store.weights import AMOUNT, Weight, checked_weights
from .core import Core

_NAMES_OF_GROUPS = re.compile(r"(?i)communit|cluster|group|component|partition|class|block|team|label")
_FEW, _LONGEST_WAY = 10, 8


def name_of(given: Any, role: str) -> str:
    return given if isinstance(given, str) else text_of(given) if callable(given) else role


def _column(graph: Core, given: Any, role: str) -> tuple[str, Column]:
    column = (
        graph._storage.vertices.field(given) if isinstance(given, str) else graph._vertex_column(role, given)
    )
    assert isinstance(column, Column)
    return name_of(given, role), column.without_decimals


def _numbers(graph: Core, given: Any, role: str) -> tuple[str, Column, NDArray[np.float64]]:
    """With NaN for what is missing."""
    name, column = _column(graph, given, role)
    if not elements.is_numeric(column) and bits.count(column.valid, len(column)):
        raise TypeError(f"{role} must be numbers, and {name} is {column.type_name}")
    return name, column, np.where(bits.flags(column.valid, len(column)), column.numbers(), np.nan)


def _names_clusters(graph: Core, column: Column, drawn: Positions) -> bool:
    """As `cluster` and `connComp` do: each value is the id of a vertex that has that value itself."""
    labels = list(set(column.take(drawn).objects()) - {None}) if isinstance(column, Integers | Texts) else []
    numbers = [graph._storage.ids.find(label) for label in labels]
    return 0 < len(labels) < len(drawn) and all(
        number is not None and column.item(number) == label
        for number, label in zip(numbers, labels, strict=True)
    )


def _color(graph: Core, given: Any, drawn: Positions) -> Channel:
    holds_vertices = getattr(given, "_holds_vertices", False)
    name, column = _column(graph, given, "group" if holds_vertices else "color")
    values = column.take(drawn).objects()
    is_named_so = (
        isinstance(column, Integers) and isinstance(given, str) and _NAMES_OF_GROUPS.search(name) is not None
    )
    are_groups = holds_vertices or is_named_so or _names_clusters(graph, column, drawn)
    are_codes = (
        isinstance(column, Integers)
        and not isinstance(given, Vec)
        and len(set(values)) <= min(_FEW, len(values) / 2)
    )
    return Channel(
        name, values, isinstance(column, Integers | Floats) and not (are_groups or are_codes), are_groups
    )


def _labels(graph: Core, given: Any, drawn: Positions) -> Channel | None:
    if given is None:
        return None
    if isinstance(given, bool | np.bool_):
        return Channel("id", graph._storage.ids.names(drawn) if given else [None] * len(drawn), False)
    name, column = _column(graph, given, "label")
    return Channel(name, column.take(drawn).objects(), False)


def _with_company(graph: Core, ranked: Positions, scores: NDArray[np.float64], limit: int) -> Positions:
    """The first vertices, and for each that would look isolated, a short way to the others or else a neighbour."""
    rank, chosen, scope = np.nan_to_num(scores, nan=-np.inf), dict[int, None](), graph._scope
    is_chosen, parents = (
        np.zeros(len(scores), np.bool_),
        _native.bfs_tree(scope.view, scope.place(ranked[0]), "all"),
    )

    def company(vertex: int) -> list[int]:
        way = [scope.place(vertex)]
        near = scope.outward(_native.neighbors(scope.view, np.array(way, np.uint32), 1, "all"))
        near = near[near != vertex]
        if not len(near) or is_chosen[near].any():
            return []
        while len(way) <= _LONGEST_WAY and parents[way[-1]] not in (-1, way[-1]):
            way.append(parents[way[-1]])
            if is_chosen[(steps := scope.outward(np.array(way)))[-1]]:
                return list(steps[1:-1].tolist())
        return [int(near[rank[near].argmax()])]

    for vertex in ranked[: 2 * limit].tolist():
        if len(chosen) == limit:
            break
        added = [vertex, *company(vertex)][:limit]
        if len(chosen) + len(added) <= limit:
            chosen |= dict.fromkeys(added)
            is_chosen[added] = True
    return np.array(list(chosen), np.uint32)


def _edges(
    graph: Core, drawn: Positions, width: Weight, with_hidden: bool
) -> tuple[NDArray[Any], Channel, NDArray[Any]]:
    """The distinct pairs that have a visible edge, their widths, and the pairs that have a hidden one."""
    storage, view = graph._storage, graph._view
    part, _, among = (storage.view if with_hidden else view).induced(drawn)
    pairs = np.column_stack([part.sources(), part.targets()]).astype(np.int64)
    pairs = pairs if graph._directed else np.sort(pairs, axis=1)
    codes, is_link = pairs[:, 0] * len(drawn) + pairs[:, 1], pairs[:, 0] != pairs[:, 1]
    is_shown = bits.flags(bits.take(view.edge_mask, among), len(among))
    distinct, group = np.unique(codes[is_link & is_shown], return_inverse=True)
    weights = None
    if width is not None:
        shown = among[is_link & is_shown]
        visible = Visible.edges(storage, view)._replace(mask=bits.from_positions(shown, len(storage.edges)))
        weights = checked_weights(visible, width, AMOUNT, "width").values[shown]
    widths = Channel(
        "edges" if width is None else name_of(width, "width"), np.bincount(group, weights).tolist(), True
    )
    edges, hidden = (
        np.column_stack(np.divmod(found, len(drawn) or 1))
        for found in (distinct, np.unique(codes[is_link & ~is_shown]))
    )
    return edges, widths, hidden


def show(
    graph: Core,
    size: Any,
    color: Any,
    label: Any,
    showHidden: bool,
    limit: int,
    seed: int | None,
    ax: Any,
    interactive: bool,
    pos: Any,
    width: Weight,
    shelters: Positions | None = None,
) -> Any:
    """With the arguments of `draw`. A plan's picture has `shelters`, and its widths show in colour too."""
    limit = usual_limit(pos) if limit is USUAL_LIMIT else limit
    limit, seed = whole_number(limit, "limit", 1, 2000 if pos is None else 200_000), seed_of(seed)
    size_name, sizes, scores = _numbers(
        graph, graph.degree() if size is None else size, "degree" if size is None else "size"
    )
    visible, notes, coordinates = bits.positions(graph._view.vertex_mask, len(sizes)), [graph._title()], []
    if pos is not None:
        if not isinstance(pos, tuple | list) or len(pos) != 2:
            raise TypeError(
                f'pos must be two vertex columns, such as ("longitude", "latitude"), not {pos!r:.60}'
            )
        coordinates = [_numbers(graph, given, "pos") for given in pos]
        has_place = np.isfinite(coordinates[0][2][visible] + coordinates[1][2][visible])
        notes += [f"Leaving out {np.count_nonzero(~has_place):,} vertices without a position"] * (
            not has_place.all()
        )
        visible = visible[has_place]
    drawn, is_shelter = visible, np.zeros(len(sizes), np.bool_)
    is_shelter[[] if shelters is None else shelters] = True
    if len(visible) > limit:
        ranked = visible[np.lexsort((-np.nan_to_num(scores[visible], nan=-np.inf), ~is_shelter[visible]))]
        drawn = np.sort(ranked[:limit] if coordinates else _with_company(graph, ranked, scores, limit))
        is_plain = np.array_equal(drawn, np.sort(ranked[:limit]))
        note = f"Showing the {len(drawn):,} vertices with the largest {size_name}"
        note += ", shelters first" * (shelters is not None)
        notes.append(note if is_plain else f"{note}, or that link those")
    edges, widths, hidden = _edges(graph, drawn, width, showHidden)
    scene = Scene(
        "\n".join(notes),
        graph._storage.ids.names(drawn),
        np.column_stack([values[drawn] for *_, values in coordinates])
        if coordinates
        else lay_out(len(drawn), edges, widths.numbers(), seed),
        edges,
        hidden,
        graph._directed,
        Channel(size_name, sizes.take(drawn).objects(), True),
        None if color is None else _color(graph, color, drawn),
        _labels(graph, label, drawn),
        widths,
        (coordinates[0][0], coordinates[1][0]) if coordinates else None,
    )
    if shelters is not None:
        scene = scene._replace(shelters=np.flatnonzero(is_shelter[drawn]))
    return widget.interactive(scene) if interactive else picture.still(scene, ax)
