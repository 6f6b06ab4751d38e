"""Compiles a scan or a semiring, and tries again with CPython doing the work on objects and text where that helps."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from .. import _native
from . import programs
from .answers import Case
from .host import Host, Request
from .messages import Unsupported
from .operands import Operand
from .rules import running

Program = TypeVar("Program", _native.Scan, _native.Semiring)
Outcome = TypeVar("Outcome")


@dataclass
class Compiled(Generic[Program]):
    """Raises `Unsupported` if there can be no machine code. Captured values that `host` has read are not read again."""

    lower: Callable[[Host, Sequence[Operand]], tuple[Program, list[Case]]]
    operands: Sequence[Operand]
    request: Request
    reuse: tuple[Hashable, Sequence[Any]] | None = None
    """A purpose and the functions, if a program that was made for the same may serve."""
    host: Host | None = None

    def __post_init__(self) -> None:
        def on_stand_ins(operands: Sequence[Operand]) -> tuple[Program, list[Case], Host]:
            return self._either_way(operands, replace(self.request, rows=None))

        found = self.reuse and programs.reused(on_stand_ins, *self.reuse, self.operands)
        self.program: Program
        if found:
            self.program, self.cases = found
        else:
            self.program, self.cases, self.host = self._either_way(self.operands, self.request)

    def _lowered(self, operands: Sequence[Operand], host: Host) -> tuple[Program, list[Case], Host]:
        with running():
            program, cases = self.lower(host, operands)
        host.finish()
        return program, cases, host

    def _either_way(self, operands: Sequence[Operand], request: Request) -> tuple[Program, list[Case], Host]:
        """A number that native code makes of a text cannot go back to CPython, as in `date(int(e.day[:4]), 1, 1)`."""
        host, first = Host(request, self.host), None
        while True:
            try:
                return self._lowered(operands, host)
            except Unsupported as why:
                first = first or why
                if not (host.met_objects or host.met_text):
                    raise first from None
                host = Host(request, self.host, native_objects=False, native_text=host.met_objects)

    def run(self, kernel: Callable[[Program], Outcome], faults_much: Callable[[Outcome], bool]) -> Outcome:
        """Faults that are no exceptions may be huge numbers made of text, which CPython does once per value."""
        outcome = kernel(self.program)
        if not faults_much(outcome) or (self.host and not self.host.met_text):
            return outcome
        try:
            program, cases, host = self._lowered(
                self.operands, Host(self.request, self.host, native_text=False)
            )
        except Unsupported:
            return outcome
        if not host.values_in_python:
            return outcome
        self.program, self.cases, self.host = program, cases, host
        return kernel(program)
