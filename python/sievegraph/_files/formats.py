"""Tells a file's format: by its content where that shows it, and otherwise by its name."""

from __future__ import annotations

import re

from .._errors import FormatError, choices
from . import findings
from .streams import suffixes

EXTENSIONS = {
    "sieve": (".sieve",),
    "csv": (".csv",),
    "tsv": (".tsv", ".tab"),
    "edgelist": (".txt", ".edges", ".edgelist", ".el"),
    "parquet": (".parquet", ".pq"),
    "arrow": (".arrow", ".feather", ".ipc", ".arrows"),
    "mtx": (".mtx", ".mm"),
    "dimacs": (".gr",),
    "metis": (".graph", ".metis"),
    "graphalytics": (".e", ".v"),
    "adjacency": (".adj", ".adjlist"),
    "graphml": (".graphml", ".xml"),
    "gexf": (".gexf",),
    "gml": (".gml",),
    "json": (".json", ".jsonl", ".ndjson", ".cyjs"),
    "xlsx": (".xlsx", ".xlsm"),
    "pajek": (".paj", ".pajek"),
    "sif": (".sif",),
    "matrix": (),
}
ONLY_READ = ("json", "xlsx", "pajek", "sif", "matrix")
_MAGIC = {
    b"\x89SIEVE": "sieve",
    b"PAR1\x15": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow",
    b"PK\x03\x04": "xlsx",
}
_PROLOGUE = r"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+"
_OPENINGS = {
    r"(?i)\s*%%?MatrixMarket": "mtx",
    _PROLOGUE + r"<(\w+:)?gexf\b": "gexf",
    r"\s*<(\?xml|!DOCTYPE|!--|graphml)": "graphml",
    r"(?:\s*+c(?:[ \t][^\r\n]*+)?[\r\n])*+\s*p[ \t]+(sp|edge|edges|col|max)[ \t]+\d+[ \t]+\d": "dimacs",
    r'(?:\s|#[^\n]*+|(?i:Creator|Version|comment)\s+(?:"[^"]*+"|[\d.]++))*+graph\s*\[': "gml",
    r"(?i)(?:\s|%[^\n]*+)*+\*(vertices\s+\d|network\b)": "pajek",
    r'\s*(\{\s*("(?:[^"\\]|\\.)*+"\s*:|\}\s*$)|\[\s*([{\[]|\]\s*$))': "json",
}
_EXPORT = "Export it as GraphML, GEXF or CSV"
_AS_TABLE = "Read it with its own library, and use fromTable"
_FOREIGN_OPENINGS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which can run code. If you trust it, use pickle.load",
    rb"\x93NUMPY": "a NumPy array. Open it with numpy.load, and use fromTable or fromScipy",
    rb"\x89HDF": f"HDF5. {_AS_TABLE}",
    rb"MATLAB \d": "a MATLAB file. Open it with scipy.io.loadmat, and use fromScipy",
    rb"SQLite format 3": f"an SQLite database. {_AS_TABLE}",
    rb"(?s).{8}DUCK": f"a DuckDB database. {_AS_TABLE}",
    rb"RD[AXB][23]\n|X\n\0\0\0": "R data. Write it with write.csv or igraph's write_graph",
    rb"Obj\x01": f"Avro. {_AS_TABLE}",
    rb"ORC[\0-\x08\n\x0e-\x1f]": f"ORC. {_AS_TABLE}",
    rb"FEA1": f"Feather version 1. {_AS_TABLE}",
    rb"<stata_dta>": f"a Stata file. {_AS_TABLE}",
    rb"\xe2\x9b\xbe gt": f"graph-tool's own format. {_EXPORT}",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18": "a 7z, RAR or LZ4 archive. Unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer, and not the data. Run git lfs pull",
    rb"(?is)\s*(<\?.*?\?>\s*)?<(!doctype html|html)": "an HTML page. If it was downloaded, check the link",
    rb'(?is)(?:\s|//[^\n]*+|/\*.*?\*/|#[^\n]*+)*+(strict\s+)?(di)?graph\s*("[^"]*"|\w*)\s*\{': (
        "Graphviz DOT. Read it with NetworkX, and use fromNetworkX"
    ),
    rb"(?i)\s*nodedef>": f"GDF. {_EXPORT}",
    rb"(?i)\s*dl[\s,]+n[rcm]?\s*=?\s*\d": f"UCINET DL. {_EXPORT}",
    rb"(?i)\s*\*node data": f"NetDraw VNA. {_EXPORT}",
    rb"\s*\(tlp ": f"Tulip. {_EXPORT}",
    rb"(?:\s|#[^\n]*+)*+LEDA\.GRAPH": f"LEDA. {_EXPORT}",
    rb"(?:#[^\n]*+\n)*+\S+ [1-9]\d*\r?\n\S+ \{": "NetworkX's multiline adjacency list. Use write_edgelist or GraphML",
    rb">>(graph6|sparse6|digraph6)<<": "graph6. Read it with NetworkX, and use fromNetworkX",
    rb"(?i)(?:\s|#[^\n]*+)*+(@prefix |@base |prefix \w*: *<)": f"RDF. {_AS_TABLE}",
    rb"<\w+:[^ >]*> <\w+:[^ >]*> [^\n]* \.\r?\n": f"RDF in N-Triples. {_AS_TABLE}",
    rb"(?i)\s*(create (table|index|constraint|\()|insert into \S+ (\(|values)|match \()": (
        "SQL or Cypher. Export the rows as CSV"
    ),
}
_FOREIGN_NAMES = {
    ".lgl": f"LGL. {_EXPORT}",
    ".tgf": f"the Trivial Graph Format. {_EXPORT}",
    ".xgmml": f"XGMML. {_EXPORT}",
    **dict.fromkeys((".g6", ".s6"), "graph6. Read it with NetworkX, and use fromNetworkX"),
    **dict.fromkeys((".yaml", ".yml"), "YAML. Convert it to JSON"),
}


def checked(format: str | None) -> str | None:
    if format is not None and format not in EXTENSIONS:
        raise ValueError(f"there is no format {format!r}. {choices(format, EXTENSIONS, 'formats')}")
    return format


def by_name(path: str) -> str | None:
    extension = suffixes(path)[0]
    # Graphalytics names its adjacency lists so.
    return next(
        (name for name, known in EXTENSIONS.items() if extension in known),
        "adjacency" if path.endswith("-input") else None,
    )


def detect(data: bytes, path: str, name: str | None = None) -> str:
    """One that we do not read is refused here. `name` is that of the content, if it came out of an archive."""
    name, head = name or path, data[: 1 << 14]
    stripped = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    found = next((format for magic, format in _MAGIC.items() if data.startswith(magic)), None)
    foreign = [
        what
        for opening, what in _FOREIGN_OPENINGS.items()
        if re.match(opening, head) or re.match(opening, stripped)
    ]
    foreign += [what for extension, what in _FOREIGN_NAMES.items() if suffixes(name)[0] == extension]
    if foreign and not found:
        raise FormatError(f"this is {foreign[0]}", path)
    text = stripped.decode("latin-1")
    found = found or next((format for opening, format in _OPENINGS.items() if re.match(opening, text)), None)
    reason = (
        "its content shows it" if found else "its name shows it" if by_name(name) else "nothing shows another"
    )
    found = found or by_name(name) or "csv"
    findings.note(path, "format", found, reason)
    return found
