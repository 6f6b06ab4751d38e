"""A graph as docs/walks.md describes it, made of lists and dicts. Plain CPython on these objects is the oracle."""

import functools
import operator

from plain_rows import Row


class Vertex(Row):
    pass


class Edge(Row):
    def __eq__(self, other):
        return isinstance(other, Edge) and self.row == other.row

    def __hash__(self):
        return hash(self.row)

    def turned(self):
        return Edge(vars(self) | {"source": self.target, "target": self.source})


def _by_id(operation):
    return lambda *sets: InIdOrder(functools.reduce(operation, map(frozenset, sets)))


class InIdOrder(set):
    def __iter__(self):
        return iter(sorted(super().__iter__(), key=lambda vertex: vertex.id))

    __and__ = __rand__ = __iand__ = intersection = _by_id(operator.and_)
    __or__ = __ror__ = __ior__ = union = _by_id(operator.or_)
    __xor__ = __rxor__ = __ixor__ = symmetric_difference = _by_id(operator.xor)
    __sub__ = __isub__ = difference = _by_id(operator.sub)
    __rsub__ = _by_id(lambda a, b: b - a)


def plain_graph(vertex_rows, edge_rows, directed, shows_vertex=lambda v: True, shows_edge=lambda e: True):
    """The visible vertices in id order, and the visible edges in their rows' order. Each edge has a `row`."""
    by_id = {row["id"]: Vertex(row) for row in sorted(vertex_rows, key=lambda row: row["id"])}
    vertices = list(filter(shows_vertex, by_id.values()))
    edges = [Edge(row | {end: by_id[row[end]] for end in ("source", "target")}) for row in edge_rows]
    edges = [e for e in edges if e.source in vertices and e.target in vertices and shows_edge(e)]
    both_ways = edges + [e.turned() for e in edges if not directed and e.source is not e.target]
    for v in vertices:
        leaving = sorted((e for e in both_ways if e.source is v), key=lambda e: (e.target.id, e.row))
        entering = sorted((e for e in both_ways if e.target is v), key=lambda e: (e.source.id, e.row))
        walks = {
            "outEdges": tuple(leaving),
            "inEdges": tuple(entering),
            "neighbors": InIdOrder(e.target for e in leaving),
            "inNeighbors": InIdOrder(e.source for e in entering),
        }
        vars(v).update(walks | vars(v))
    return vertices, edges
