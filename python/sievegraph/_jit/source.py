"""Finds the text of a function. Text is trusted only if it compiles to the function's own bytecode."""

from __future__ import annotations

import ast
import dis
import inspect
import linecache
import re
import warnings
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any

from .._errors import place_in
from .decompile import count_calls, decompile
from .messages import Unsupported, excerpt

_SUSPENDS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR
_VARIADIC = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
_PROLOGUE = {"RESUME", "COPY_FREE_VARS", "MAKE_CELL", "RETURN_VALUE"}
# These vary with the surrounding module: a call on an imported name is not compiled as a method call.
_INCIDENTAL = {"PUSH_NULL", "NOP", "EXTENDED_ARG"}


@dataclass(frozen=True)
class Source:
    """One `def`, or one `lambda` in brackets. `line` is 0 if the text was rebuilt from bytecode."""

    text: str
    filename: str = ""
    line: int = 0
    before: str = ""
    after: str = ""
    repeats_calls: bool = False
    """Rebuilding may write one call twice, which matters only if it is not pure."""

    @property
    def display(self) -> str:
        return self.text[1:-1] if self.text.startswith("(") else self.text

    def show(self, start: int, end: int) -> str:
        """The line that holds these UTF-8 bytes of the text, with carets under them."""
        shift = len(self.before.encode()) - self.text.startswith("(")
        whole = (self.before + self.display + self.after).encode()
        start, end = max(start + shift, 0), end + shift
        line_start = whole.rfind(b"\n", 0, start) + 1
        line = whole[line_start:].partition(b"\n")[0].decode()
        number = self.line + whole.count(b"\n", 0, start)
        place = place_in(self.filename, number) if self.line else "Rebuilt from bytecode:"
        return excerpt(place, line, start - line_start, end - line_start)


_known: weakref.WeakKeyDictionary[CodeType, Source] = weakref.WeakKeyDictionary()


def source_of(function: FunctionType) -> Source:
    code = function.__code__
    known = _known.get(code)
    if known is None or known.filename != code.co_filename:
        if code.co_flags & _SUSPENDS:
            raise Unsupported("generators and coroutines are not compiled. Return the answer")
        lines = linecache.getlines(code.co_filename, function.__globals__)
        known = next((found for found in _candidates(code, lines) if _compiles_to(found.text, code)), None)
        known = _known[code] = known or _rebuilt(code)
    return known


def _rebuilt(code: CodeType) -> Source:
    text = decompile(code)
    written = sum(isinstance(node, ast.Call) for node in ast.walk(ast.parse(text)))
    return Source(text, code.co_filename, repeats_calls=written != count_calls(code))


def _candidates(code: CodeType, lines: list[str]) -> Iterator[Source]:
    first = code.co_firstlineno
    if not 0 < first <= len(lines):
        return
    if code.co_name != "<lambda>":
        try:
            block = inspect.getblock(lines[first - 1 :])
        except Exception:  # the file has been edited into something that does not tokenize
            return
        skipped = next((at for at, line in enumerate(block) if line.lstrip().startswith("def ")), 0)
        text = "".join(block[skipped:]).rstrip()
        yield Source(text.lstrip(), code.co_filename, first + skipped, text[: -len(text.lstrip())])
        return
    spans = [
        ((at.lineno, at.col_offset), (at.end_lineno, at.end_col_offset))
        for step in dis.get_instructions(code)
        if step.opname not in _PROLOGUE
        and (at := step.positions)
        and at.lineno
        and at.end_lineno
        and at.col_offset is not None
        and at.end_col_offset
    ]
    if not spans or (body_end := max(end for _, end in spans))[0] > len(lines):
        return
    whole = "".join(lines[first - 1 : body_end[0] + 8]).encode()
    first_line = lines[first - 1].encode()
    body_start = min(start for start, _ in spans)
    keywords = re.finditer(
        rb"\blambda\b", first_line[: body_start[1]] if body_start[0] == first else first_line
    )
    for keyword in reversed(list(keywords)):
        start, end = keyword.start(), len("".join(lines[first - 1 : body_end[0] - 1]).encode()) + body_end[1]
        # Positions leave out the brackets that close the last operand.
        while True:
            before, text, after = (
                part.decode(errors="replace") for part in (whole[:start], whole[start:end], whole[end:])
            )
            if text.count("(") == text.count(")") or "'" in text or '"' in text or "#" in text:
                yield Source(f"({text})", code.co_filename, first, before, after.partition("\n")[0])
            if not (closing := re.match(rb"(\s|#[^\n]*\n)*\)", whole[end:])):
                break
            end += closing.end()


def _compiles_to(text: str, code: CodeType) -> bool:
    if code.co_freevars:
        stays_global = code.co_name.isidentifier() and code.co_name not in code.co_freevars
        header = f"def outer({', '.join(code.co_freevars)}):\n" + f" global {code.co_name}\n" * stays_global
        text = header + " " + text.replace("\n", "\n ")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            compiled = compile(text, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False
    for _ in range(2 if code.co_freevars else 1):
        inner = [constant for constant in compiled.co_consts if isinstance(constant, CodeType)]
        if not inner:
            return False
        compiled = inner[-1]
    return _essence(compiled) == _essence(code)


def _essence(code: CodeType) -> list[Any]:
    """What a code object does, without the details that depend on where it stands."""
    steps, index_at = list[Any](), {}
    for step in dis.get_instructions(code):
        index_at[step.offset] = len(steps)
        if step.opname not in _INCIDENTAL:
            steps.append(step)
    counts = code.co_posonlyargcount, code.co_argcount, code.co_kwonlyargcount, code.co_flags & _VARIADIC
    essence: list[Any] = [counts, code.co_varnames]
    for step in steps:
        operand = step.argval
        if step.opcode in dis.hasjrel:
            operand = index_at[operand]
        elif step.opname == "KW_NAMES" and step.arg is not None:
            operand = code.co_consts[step.arg]
        elif isinstance(operand, CodeType):
            operand = _essence(operand)
        elif step.opcode in dis.hasconst:
            operand = _constant(operand)
        essence.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), operand))
    return essence


def _constant(value: Any) -> Any:
    """Tells apart constants that compare equal, such as 1, 1.0 and True, or 0.0 and -0.0."""
    if isinstance(value, tuple | frozenset):
        return type(value)(map(_constant, value))
    return type(value), repr(value) if isinstance(value, float | complex) else value
