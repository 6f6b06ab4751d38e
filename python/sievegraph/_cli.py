"""The `sievegraph` command."""

from __future__ import annotations

import argparse
import datetime
import importlib
import json
import linecache
import math
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import sievegraph as sg

from ._display import Grid
from ._graph.core import Core


def function(text: str, option: str) -> Any:
    """The user's own code, which may use `math`, `re`, `datetime`, `date`, `timedelta` and `timezone`."""
    filename, text = f"<{option} option>.py", text.strip()
    linecache.cache[filename] = (len(text), None, text.splitlines(keepends=True), filename)
    names = {"math": math, "re": re} | {
        name: getattr(datetime, name) for name in ("datetime", "date", "timedelta", "timezone")
    }
    try:
        if not text.startswith("lambda"):
            raise SyntaxError("it does not start with lambda")
        return eval(compile(text, filename, "eval"), names)
    except SyntaxError as error:
        raise ValueError(
            f'{option} must be a lambda, such as "lambda e: e.weight > 1": {error.msg}'
        ) from None


def _position_or_name(text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() else text


def _graph(arguments: argparse.Namespace) -> sg.Graph | sg.DiGraph:
    from ._files import formats, loading
    from ._files.options import Options

    source, target, id = (_position_or_name(getattr(arguments, name)) for name in ("source", "target", "id"))
    named = ("header", "encoding", "decimal", "dayFirst", "columns", "comments", "quoting")
    options = Options(
        id=id,
        delimiter=arguments.delimiter and arguments.delimiter.replace("\\t", "\t"),
        onError="skip" if arguments.skip_bad_rows else "raise",
        types=dict(pair.partition("=")[::2] for pair in arguments.types or ()),
        **{name: getattr(arguments, name) for name in named},
    )
    storage = loading.load(
        sys.stdin.buffer if arguments.file == "-" and not os.path.exists("-") else arguments.file,
        arguments.directed,
        (source, target),
        arguments.vertices,
        options,
        format=formats.checked(arguments.input_format),
        vertex_columns=arguments.vertexColumns,
    )
    graph = (sg.DiGraph if storage.view.is_directed else sg.Graph)._of(storage)
    if arguments.directed not in (None, storage.view.is_directed):
        raise sg.FormatError(
            f"it holds a {type(graph).__name__}. Leave out --directed and --undirected", arguments.file
        )
    vertex = arguments.vertex_filter and function(arguments.vertex_filter, "--vertex-filter")
    return graph.where(arguments.filter and function(arguments.filter, "--filter"), vertex)


def _info(arguments: argparse.Namespace) -> None:
    from ._files import findings

    with findings.collected() as found:
        summary = Core._summary(_graph(arguments))
    # The parts of a large table would all say the same.
    paths = list(dict.fromkeys(finding.path for finding in found))
    shown = list(
        dict.fromkeys(finding for finding in found if finding.path in (*paths[:3], arguments.vertices))
    )
    skipped = int(len(paths) == 1)
    detected = Grid(["file", "detected", "as", "because"][skipped:], [finding[skipped:] for finding in shown])
    print(summary._replace(grids=[*summary.grids, detected]).text())


def _convert(arguments: argparse.Namespace) -> None:
    _graph(arguments).save(
        arguments.output,
        format=arguments.format,
        vertices=arguments.vertices_out,
        weight=arguments.weight,
        escapeFormulas=arguments.escape_formulas,
    )


def _rank(arguments: argparse.Namespace) -> None:
    import contextlib

    from . import _netal
    from ._files import formats, saving, streams

    graph = _graph(arguments)
    graph = graph.largestComp() if arguments.largest else graph
    options = {"weight": arguments.weight, "sample": arguments.sample, "seed": arguments.seed}
    with (
        streams.replacing(arguments.output)
        if arguments.output
        else contextlib.nullcontext(sys.stdout.buffer) as stream
    ):
        if arguments.format == "netal":
            _netal.write(stream, graph, arguments.measure, options)
        else:
            named = formats.by_name(arguments.output or "")
            format = arguments.format or (named if named in ("tsv", "parquet", "arrow") else "csv")
            saving.write_table(
                stream, graph.rank(arguments.measure, **options), format, arguments.escape_formulas
            )


def _graph500(arguments: argparse.Namespace) -> None:
    module: Any = importlib.import_module("sievegraph.mpi") if arguments.mpi else sg
    options = {name: getattr(arguments, name) for name in ("kernels", "seed", "trace", "ablate")}
    report = module.graph500(
        arguments.scale,
        arguments.edgefactor,
        filter=arguments.filter and function(arguments.filter, "--filter"),
        **options,
    )
    if not arguments.mpi or module.master():
        print(json.dumps(report, indent=2) if arguments.json else report)


def _demo(_: argparse.Namespace) -> None:
    from . import _demo

    _demo.main()


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _sample(text: str) -> float:
    return int(text) if text.isdecimal() else float(text)


def _reading() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument(
        "file", help="a graph file, a folder of parts, a quoted pattern, or - for standard input"
    )
    add = parser.add_argument_group("reading").add_argument
    add("--source", metavar="COLUMN", help="by name, or by position from 0")
    add("--target", metavar="COLUMN")
    add("--vertices", metavar="FILE", help="a table of vertex attributes")
    add("--id", metavar="COLUMN", help="its id column")
    add("--directed", action="store_true", default=None, help="the default, unless the file says otherwise")
    add("--undirected", action="store_false", dest="directed")
    add("--filter", metavar="LAMBDA", help='keeps some edges: "lambda e: e.weight > 1"')
    add("--vertex-filter", metavar="LAMBDA")
    add("--input-format", metavar="FORMAT")
    add("--columns", type=_words, metavar="A,B", help="names for a file without a header")
    add("--vertex-columns", type=_words, metavar="A,B", dest="vertexColumns")
    add("--header", action=argparse.BooleanOptionalAction)
    add("--delimiter")
    add("--comments", action=argparse.BooleanOptionalAction, help="whether lines that start with # or %% are")
    add("--quoting", choices=["double", "backslash", "none"], help="how a cell holds a quotation mark")
    add("--encoding")
    add("--decimal", choices=[".", ","], metavar="MARK")
    add("--day-first", action=argparse.BooleanOptionalAction, dest="dayFirst")
    add("--types", type=_words, metavar="COLUMN=TYPE,...", help="text, int, float, bool or time")
    add("--skip-bad-rows", action="store_true")
    return parser


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="sievegraph", description=sg.__doc__, allow_abbrev=False)
    top.add_argument("--version", action="version", version=sg.__version__)
    commands, reading = top.add_subparsers(required=True, metavar="COMMAND"), _reading()

    def command(run: Any, summary: str, *parents: argparse.ArgumentParser) -> Any:
        made = commands.add_parser(
            run.__name__[1:], help=summary, description=summary, parents=parents, allow_abbrev=False
        )
        made.set_defaults(run=run)
        return made.add_argument

    command(_demo, "filter, search and rank a generated graph of calls and texts")
    command(_info, "show a file's counts and columns, and what was detected and why", reading)
    add = command(_convert, "write a graph in another format", reading)
    add("output")
    add("--format", help="if the output's name does not show it")
    add("--vertices-out", metavar="FILE", help="also write the vertex table")
    add("--weight", metavar="COLUMN", help="for formats that hold one number per edge")
    add("--escape-formulas", action="store_true", help="defuse text that a spreadsheet would run")
    add = command(_rank, "write centralities", reading)
    add(
        "--measure",
        type=_words,
        default=["pagerank"],
        metavar="A,B",
        help="such as closeness,stress (default: pagerank)",
    )
    add("--weight", metavar="COLUMN")
    add("--sample", type=_sample, help="a share of the sources, or their number")
    add("--seed", type=int, default=0)
    add("--largest", action="store_true", help="only the largest component")
    add(
        "--format",
        choices=["csv", "netal"],
        help="by default CSV, or the TSV, Parquet or Arrow that OUT's name shows",
    )
    add("--escape-formulas", action="store_true", help="defuse text that a spreadsheet would run")
    add("-o", "--output", metavar="OUT")
    add = command(_graph500, "run the Graph500 benchmark")
    add("-s", "--scale", type=int, required=True)
    add("-e", "--edgefactor", type=int, default=16)
    add("--kernels", default="bfs,sssp")
    add("--seed", type=int, default=0)
    add("--filter", metavar="LAMBDA", help="on e.isPhoneCall, e.time (below 10,000) and e.weight")
    add("--json", action="store_true")
    add("--trace", action="store_true", help="show the levels of the first search")
    add("--ablate", action="store_true", help="show what each technique gives")
    add("--mpi", action="store_true", help="across the ranks of mpiexec")
    return top


def _for_the_shell(message: object) -> str:
    """Messages name Python's keywords, and here they are options."""
    text = (
        str(message)
        .replace("onError='skip'", "--skip-bad-rows")
        .replace("vertices= for", "--vertices-out for")
    )
    text = re.sub(
        r"\b(dayFirst|header|comments)=(True|False)",
        lambda found: f"--{'no-' * (found[2] == 'False')}{found[1].replace('dayF', 'day-f')}",
        text,
    )
    text = re.sub(r"types=\{'(.*?)': '(\w+)'\}", r"--types '\1=\2'", text)
    text = re.sub(r'format="(\w+)"', r"--input-format \1", text)
    return (
        re.sub(
            r"\b(source|target|id|decimal|encoding|delimiter|format|types|quoting|weight|columns)=(?=\W|$)",
            r"--\1 ",
            text,
        )
        .replace("  and", " and")
        .replace(" . ", ". ")
    )


def main(words: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(words)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"sievegraph: warning: {_for_the_shell(message)}", file=sys.stderr
        )
        try:
            arguments.run(arguments)
            sys.stdout.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except KeyboardInterrupt:
            return 130
        except Exception as error:
            message = error.args[0] if isinstance(error, KeyError) and error.args else error
            print(
                f"sievegraph: {_for_the_shell(message)}",
                *getattr(error, "__notes__", ()),
                sep="\n",
                file=sys.stderr,
            )
            return 1
    return 0
