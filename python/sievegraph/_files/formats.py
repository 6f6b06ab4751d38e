"""Tells a file's format: by its content where that shows it, and otherwise by its name."""

from __future__ import annotations

import re

from .._errors import choices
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
}
_MAGIC = {b"\x89SIEVE": "sieve", b"PAR1\x15": "parquet", b"ARROW1": "arrow", b"\xff\xff\xff\xff": "arrow"}
_OPENINGS = {
    r"(?i)\s*%%?MatrixMarket": "mtx",
    r"\s*<(\?xml|!DOCTYPE|!--|graphml)": "graphml",
    r"(?:\s*+c(?:[ \t][^\r\n]*+)?[\r\n])*+\s*p[ \t]+sp[ \t]+\d": "dimacs",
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


def detect(data: bytes, path: str) -> str:
    text = data[: 1 << 14].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    by_content = [name for magic, name in _MAGIC.items() if data.startswith(magic)]
    by_content += [name for opening, name in _OPENINGS.items() if re.match(opening, text)]
    return next(iter(by_content), None) or by_name(path) or "csv"
