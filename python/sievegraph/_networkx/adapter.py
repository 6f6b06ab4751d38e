"""Graphs and arguments as NetworkX has them, made fit for sievegraph."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from .._data.column import Floats
from .._graph.classes import DiGraph, Graph
from .._linear.vec import Vec
from . import conversion


class Adapted:
    """A NetworkX graph, whose nodes become their positions; or one of ours, whose ids are the nodes."""

    __networkx_backend__ = "sievegraph"
    _was_used = False

    def __init__(self, original: Any) -> None:
        self.original, self.is_ours = original, isinstance(original, DiGraph | Graph)
        if self.is_ours:
            self.graph, self.nodes = original, original.vertexTable()["id"].to_pylist()
            self._ids = dict(zip(self.nodes, self.nodes, strict=True))
            return
        self.nodes = list(original)
        self._ids = {node: at for at, node in enumerate(self.nodes)}
        ends = np.fromiter((self._ids[end] for edge in original.edges() for end in edge), np.int64).reshape(
            -1, 2
        )
        self.graph = (DiGraph if original.is_directed() else Graph).fromTable(
            {"source": ends[:, 0], "target": ends[:, 1]}, vertices={"id": np.arange(len(self.nodes))}
        )

    def current(self) -> Adapted:
        """NetworkX keeps this until its graph changes. It cannot tell when a view's does, or one of ours."""
        if self.is_ours or hasattr(self.original, "_graph"):
            was_used, self._was_used = self._was_used, True
            return Adapted(self.original) if was_used else self
        return self

    def is_directed(self) -> bool:
        return bool(self.original.is_directed())

    def is_multigraph(self) -> bool:
        return bool(self.original.is_multigraph())

    def __contains__(self, node: Any) -> bool:
        try:
            return node in self._ids
        except TypeError:
            return False

    def id(self, node: Any, error: type[Exception] = nx.NodeNotFound) -> Any:
        if node not in self:
            raise error(f"Node {node} is not in the graph")
        return self._ids[node]

    def node(self, id: Any) -> Any:
        return id if self.is_ours else self.nodes[id]

    def by_node(self, result: Vec) -> dict[Any, Any]:
        return {self.node(id): value for id, value in result.items()}

    def by_id(self, values: dict[Any, Any]) -> dict[Any, float]:
        return {self._ids[node]: float(value) for node, value in values.items() if node in self}

    def chosen(self, scores: dict[Any, Any], nodes: Any) -> Any:
        """One node's score, those of some nodes, or all."""
        if nodes is None or nodes in self:
            return scores if nodes is None else scores[nodes]
        if not isinstance(nodes, Iterable):
            raise nx.NetworkXError(f"Node {nodes} is not in the graph.")
        return {node: scores[node] for node in nodes if node in self}

    def weighted(self, name: Any, default: float = 1) -> tuple[Any, str | None]:
        """The graph with that attribute in a column, and the column's name. Attributes are read at each call."""
        graph = self.graph.where()
        if name is None or (self.is_ours and name not in graph._storage.edge_columns and default == 1):
            return graph, None
        if self.is_ours:
            column = graph._storage.edges.field(name)
            if column.valid is None:
                return graph, name
            graph.setEAttr(name, lambda e: default if e[name] is None else e[name])
            return graph, name
        values = np.array([data.get(name, default) for *_, data in self.original.edges(data=True)])
        if values.ndim != 1 or values.dtype.kind not in "biuf":
            raise NotImplementedError(f"the attribute {name!r} is not all plain numbers")
        if values.dtype.kind != "f" and np.abs(values.astype(np.float64)).sum() > 2**53:
            raise NotImplementedError(
                f"the attribute {name!r} has integers that floats would not add exactly"
            )
        graph.setEAttr("weight", values)
        return graph, "weight"


def number_type(graph: Any, column: str | None) -> Callable[[Any], Any]:
    """NetworkX adds integers up as integers."""
    return float if column and isinstance(graph._storage.edge_columns[column], Floats) else int


@dataclass(frozen=True)
class Offer:
    """One of NetworkX's functions. `function` takes the graph, and by name the arguments that it honours."""

    function: Callable[..., Any]
    ignored: tuple[str, ...]
    takes_multigraphs: bool

    def _bound(self, arguments: Any, keywords: Any) -> tuple[Any, dict[str, Any], list[str]]:
        signature = inspect.signature(conversion.dispatched(self.function.__name__).orig_func)
        bound = signature.bind(*arguments, **keywords)
        bound.apply_defaults()
        (_, graph), *rest = bound.arguments.items()
        taken = inspect.signature(self.function).parameters
        declined = [
            name
            for name, value in rest
            if name not in (*taken, *self.ignored)
            and value is not signature.parameters[name].default
            and not (name == "kwargs" and not value)
        ]
        return graph, {name: value for name, value in rest if name in taken}, declined

    def objection(self, arguments: Any, keywords: Any) -> str | None:
        graph, given, declined = self._bound(arguments, keywords)
        if declined:
            return f"{declined[0]}= is not supported"
        if any(callable(given.get(name)) for name in ("weight", "distance", "capacity")):
            return "a weight must be an attribute's name"
        return (
            "multigraphs are not supported" if graph.is_multigraph() and not self.takes_multigraphs else None
        )

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return self._answer(arguments, keywords)
        except NotImplementedError:
            if not conversion.has_ours(arguments, keywords):
                raise
        return conversion.by_conversion(self.function.__name__)(*arguments, **keywords)

    def _answer(self, arguments: Any, keywords: Any) -> Any:
        if objection := self.objection(arguments, keywords):
            raise NotImplementedError(objection)
        graph, given, _ = self._bound(arguments, keywords)
        adapted = graph.current() if isinstance(graph, Adapted) else Adapted(graph)
        try:
            return self.function(adapted, **given)
        except ValueError as error:
            if adapted.is_ours:
                raise
            # Such as a weight of zero in betweenness, on which NetworkX goes ahead.
            raise NotImplementedError(str(error)) from error


OFFERS: dict[str, Offer] = {}


def offered(*ignored: str, multigraphs: bool = True) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`ignored` are arguments that cannot change the answer, such as the choice of a solver."""

    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        OFFERS[function.__name__] = Offer(function, ignored, multigraphs)
        return function

    return register
