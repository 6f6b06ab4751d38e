"""Files, pickles, pictures, and other libraries' graphs."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, Literal, NoReturn, Self

import numpy as np

from .._data import kinds, pickling
from .._drawing import USUAL_LIMIT
from .._errors import FOR_NETWORKX, FormatError, optional_import
from .._linear.mat import Mat
from .._store.storage import Storage
from .._store.weights import Weight
from .core import Core

Path = str | os.PathLike[str]
_NETWORKX_NAMES = {
    **dict.fromkeys(("number_of_nodes", "order"), "nvert()"),
    **dict.fromkeys(("number_of_edges", "size"), "nedge()"),
    **dict.fromkeys(("nodes", "_node"), "vertexTable()"),
    "edges": "edgeTable()",
    "in_degree": 'degree("in")',
    "out_degree": 'degree("out")',
    "successors": "neighbors()",
    "predecessors": 'neighbors(dir="in")',
    "has_node": "`id in G`",
    "reverse": "reverseEdges()",
    "to_undirected": "toUndirected()",
    **dict.fromkeys(("add_edge", "add_edges_from"), "withEdges()"),
    **dict.fromkeys(("add_node", "add_nodes_from"), "withVertices()"),
    **dict.fromkeys(
        ("adj", "_adj", "adjacency", "succ", "_succ", "pred", "_pred", "graph", "name", "nbunch_iter"), ""
    ),
    **dict.fromkeys(
        ("has_edge", "get_edge_data", "to_directed", "remove_node", "remove_edge", "edge_subgraph"), ""
    ),
}


def _attributes(table: Any) -> list[dict[str, Any]]:
    """Each row without what is missing. Containers are as a function gets them."""
    names = table.column_names
    columns = [
        kinds.from_arrow(column).objects() if column.type.num_fields else column.to_pylist()
        for column in table.columns
    ]
    return [
        {name: value for name, value in zip(names, row, strict=True) if value is not None}
        for row in zip(*columns, strict=True)
    ]


class Exchange(Core):
    __networkx_backend__ = "sievegraph"

    @classmethod
    def load(
        cls,
        path: Path | IO[Any] | Sequence[Path | IO[Any]],
        source: Any = None,
        target: Any = None,
        vertices: Any = None,
        id: str | int | None = None,
        *,
        format: str | None = None,
        columns: Sequence[str] | None = None,
        vertexColumns: Sequence[str] | None = None,
        header: bool | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
        decimal: Literal[".", ","] | None = None,
        dayFirst: bool | None = None,
        types: Mapping[str, str] | None = None,
        onError: Literal["raise", "skip"] = "raise",
        fileColumn: str = "file",
        mmap: bool = False,
        comments: bool | None = None,
        quoting: Literal["double", "backslash", "none"] | None = None,
    ) -> Self:
        """Reads a graph from a file or a folder of parts, or from a list or pattern with `fileColumn` naming each.

        The format, compression, encoding, delimiter, header, ends and types are detected. Where a file leaves doubt,
        a warning or an error names the keyword that settles it. `source` and `target` are names or positions, or
        lists with one for each file. `vertices` is a path or a table. `columns` and `vertexColumns` name the columns
        of files without a header. `mmap` maps a `.sieve` file, which may then be larger than memory.

        >>> _ = (folder / "calls.csv").write_text("From;To;minutes\\nann;bob;2,5\\n")
        >>> sg.DiGraph.load(folder / "calls.csv").edgeTable().to_pylist()
        [{'source': 'ann', 'target': 'bob', 'minutes': 2.5}]
        """
        from .._files import formats, sieve
        from .._files.options import Options

        options = Options(
            id=id,
            columns=columns,
            header=header,
            delimiter=delimiter,
            encoding=encoding,
            decimal=decimal,
            dayFirst=dayFirst,
            types=types or {},
            onError=onError,
            comments=comments,
            quoting=quoting,
        )
        is_as_stored = vertices is None and (mmap or not types)
        if formats.checked(format) in (None, "sieve") and is_as_stored and sieve.is_plain_file(path):
            if types:
                raise ValueError(
                    "a mapped file has the types that it was saved with. Leave out types= or mmap="
                )
            storage = sieve.read(os.fspath(path), mmap)  # type: ignore[arg-type]
        elif mmap:
            if isinstance(path, str | os.PathLike):
                os.stat(path)
            raise FormatError(
                "only one uncompressed .sieve file can be mapped, and this is not one. Convert it first",
                str(path),
            )
        else:
            from .._files import loading

            storage = loading.load(
                path,
                cls._directed,
                (source, target),
                vertices,
                options,
                format=format,
                vertex_columns=vertexColumns,
                file_column=fileColumn,
            )
        if storage.view.is_directed != cls._directed:
            right = "DiGraph" if storage.view.is_directed else "Graph"
            raise FormatError(f"it holds a {right}. Open it with sg.{right}.load", str(path))
        return cls._of(storage)

    def save(
        self,
        path: Path,
        *,
        format: str | None = None,
        vertices: Path | None = None,
        weight: Weight = None,
        escapeFormulas: bool = False,
    ) -> None:
        """Writes what is visible, in the format that the name shows. The old file stays whole if this fails.

        `.sieve`, GraphML, GEXF and GML hold vertices too. For the others, `vertices` names a second file for them.
        A warning tells what would not come back the same. `weight` chooses the one number of formats such as Matrix Market.
        `escapeFormulas` puts `'` before text in CSV that a spreadsheet would run.

        >>> G.save(folder / "contacts.sieve")
        >>> sg.DiGraph.load(folder / "contacts.sieve", mmap=True).edgeTable() == G.edgeTable()
        True
        """
        from .._files import saving

        saving.save(
            self._storage.restricted(self._view), os.fspath(path), format, vertices, weight, escapeFormulas
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds what is visible."""
        from .._files import sieve

        sieve.write(stream := io.BytesIO(), self._storage.restricted(self._view))
        return graph, (type(self), stream.getvalue())

    def __copy__(self) -> Self:
        return self.where()

    def __deepcopy__(self, _: Any) -> Self:
        return self.where()

    @classmethod
    def _from_rows(cls, edges: dict[str, Any], vertices: dict[str, Any], arcs: str) -> Self:
        import pyarrow as pa

        from .._data.arrow import to_columns
        from .._files.joining import oriented

        table = (
            oriented(pa.table(to_columns(edges, "the edges")), arcs, cls._directed)
            if len(edges["source"])
            else edges
        )
        return cls._of(Storage.from_tables(table, "source", "target", vertices, "id", cls._directed))

    @classmethod
    def fromNetworkX(cls, graph: Any) -> Self:
        """A NetworkX graph of any kind whose nodes are integers or text, with its attributes as columns.

        >>> import networkx as nx
        >>> sg.Graph.fromNetworkX(nx.karate_club_graph()).where(vertex=lambda v: v.club == "Officer").nvert()
        17
        """
        if not hasattr(graph, "adj"):
            raise TypeError(f"expected a NetworkX graph, not {type(graph).__name__}")
        edges, nodes = list(graph.edges(data=True)), list(graph.nodes(data=True))
        from .._files import rows

        edge_table, vertex_table = (
            rows.with_attributes(
                keys, rows.attribute_lists([item[-1] for item in items], "the graph"), "the graph"
            )
            for keys, items in (
                ({"source": [edge[0] for edge in edges], "target": [edge[1] for edge in edges]}, edges),
                ({"id": [node for node, _ in nodes]}, nodes),
            )
        )
        return cls._from_rows(edge_table, vertex_table, "edges" if graph.is_directed() else "undirected")

    def toNetworkX(self) -> Any:
        """What is visible, as a multigraph if there are parallel edges. A missing attribute is left out.

        >>> G.toNetworkX().edges["ann", "bob"]
        {'isPhoneCall': True, 'minutes': 30}
        """
        nx = optional_import("networkx", "networkx")
        edges, vertices = _attributes(self.edgeTable()), _attributes(self.vertexTable())
        graph = nx.MultiDiGraph() if self._directed else nx.MultiGraph()
        graph.add_nodes_from([(row.pop("id"), row) for row in vertices])
        graph.add_edges_from([(row.pop("source"), row.pop("target"), row) for row in edges])
        simple = nx.DiGraph(graph) if self._directed else nx.Graph(graph)
        return simple if simple.size() == graph.size() else graph

    def __iter__(self) -> NoReturn:
        # NetworkX's layouts take anything that iterates for a list of nodes, and would lose the edges.
        raise TypeError(f"a graph cannot be iterated. Use G.vertexTable()['id'] for its ids. {FOR_NETWORKX}")

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            ours = _NETWORKX_NAMES.get(name)
            advice = "" if ours is None else f". {f'Here it is {ours}. ' * bool(ours)}{FOR_NETWORKX}"
            raise AttributeError(
                f"{type(self).__name__!r} object has no attribute {name!r}{advice}", name=name, obj=self
            )

    def is_directed(self) -> bool:
        """NetworkX asks this of a graph that is passed to its functions.

        >>> G.is_directed()
        True
        """
        return self._directed

    def is_multigraph(self) -> bool:
        """NetworkX asks this too. It is false even with parallel edges, which every algorithm here accepts.

        >>> G.is_multigraph()
        False
        """
        return False

    @classmethod
    def fromScipy(cls, matrix: Any) -> Self:
        """Entry `[i, j]` becomes an edge from `i` to `j` with a `weight`. A symmetric pair is one edge of a `Graph`.

        >>> sg.DiGraph.fromScipy(np.array([[0, 7], [0, 0]])).edgeTable().to_pylist()
        [{'source': 0, 'target': 1, 'weight': 7}]
        """
        entries = Mat.fromScipy(matrix)
        if entries.shape[0] != entries.shape[1]:
            raise ValueError(f"a graph's matrix must be square, not {entries.shape}")
        edges = dict(zip(("source", "target", "weight"), map(np.asarray, entries.toVec()), strict=True))
        return cls._from_rows(edges, {"id": np.arange(entries.shape[0])}, "arcs")

    def draw(
        self,
        *,
        size: Any = None,
        color: Any = None,
        label: Any = None,
        showHidden: bool = False,
        limit: int = USUAL_LIMIT,
        seed: int | None = 0,
        ax: Any = None,
        interactive: bool = False,
        pos: Sequence[Any] | None = None,
        width: Weight = None,
    ) -> Any:
        """A picture of what is visible: matplotlib's axes, or an ipysigma widget if `interactive`.

        `size`, `color` and `label` are each a column's name, a result or a function of the vertex. Only the `limit`
        vertices of largest size are drawn, which is by default their degree. `showHidden` adds hidden edges in grey.
        `pos` is two such columns as coordinates, and then the limit is 5,000. Parallel edges are one line, as wide as
        their number or their total `width`. `label=False` leaves labels out.

        >>> G.draw(size=G.rank("pagerank"), color="position").get_title("left")
        'DiGraph: 5 vertices, 6 edges'
        """
        from .composition import show

        return show(self, size, color, label, showHidden, limit, seed, ax, interactive, pos, width)


@pickling.opener
def graph(cls: Any, sieve_file: bytes) -> Any:
    from .._files import sieve

    return cls._of(sieve.from_bytes(sieve_file, "the pickle"))
