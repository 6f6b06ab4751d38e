"""Expressions that CPython evaluates for the compiler: once on captured values, or once per distinct value."""

from __future__ import annotations

import ast
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from .._data import bits
from .._data.bits import Bits
from .._data.table import Table
from .._progress import batches
from . import guards
from .answers import Found
from .authors import is_users
from .captures import survey
from .guards import Known
from .library import entry_of, require_pure
from .look_ups import makes_a_constant
from .messages import Unsupported
from .missing import MISSING
from .rewriting import compiled, rewritten
from .rules import Rules
from .source import Source
from .syntax import expression_of

_BATCH = 1 << 12
_CONVERSIONS = (len, ord, int, float, str)
_SPENT = "an iterator can be read only once. Make it a tuple or a set first"
_LOOP = """
def run(rows, results, raised, {constants}):
    for {variables} in rows:
        try:
            {steps}
        except Exception:
            raised.append(len(results) + len(raised))
"""


class Template(NamedTuple):
    """An expression on operands named `_0`, `_1`, ..., and what it does to the first of them."""

    text: str
    attributes: tuple[str, ...]
    iterates: bool
    form: str
    """One of "truth", "item", "slice", "call" and "method" if it is just that, on operands alone."""

    def function(self, count: int, rules: Rules) -> FunctionType:
        parameters = ", ".join(f"_{at}" for at in range(count))
        return rewritten(Source(f"(lambda {parameters}: ({self.text}\n))")).bound(rules)


@lru_cache(maxsize=1024)
def template_of(text: str) -> Template:
    tree, form = expression_of(text), ""
    nodes = list(ast.walk(tree))
    match tree:
        case ast.Call(ast.Name("bool"), [ast.Name("_0")]):
            form = "truth"
        case ast.Subscript(ast.Name("_0"), ast.Name("_1")):
            form = "item"
        case ast.Subscript(ast.Name("_0"), ast.Call(ast.Name("slice"))):
            form = "slice"
        case ast.Call(ast.Name("_0") | ast.Attribute(ast.Name("_0")) as callee, given, keywords):
            if all(
                isinstance(argument, ast.Name)
                for argument in [*given, *(keyword.value for keyword in keywords)]
            ):
                form = "call" if isinstance(callee, ast.Name) else "method"
    attributes = tuple(node.attr for node in nodes if isinstance(node, ast.Attribute))
    return Template(text, attributes, any(isinstance(node, ast.comprehension) for node in nodes), form)


@dataclass(frozen=True, eq=False)
class Deferred:
    """A template whose operands are captured values, tables of one length, and other deferred ones."""

    template: Template
    operands: list[Any]
    needs_rules: bool
    """Whether plain CPython might give another answer than the rules, or change something."""
    meets_defaults: bool


def defer(template: Template, operands: list[Any]) -> Deferred:
    """Refuses now what it can, so that the warning points at this step."""
    if template.form == "call" and not isinstance(operands[0], Deferred | Table):
        require_pure(operands[0], operands[1:])
    values = [operand for operand in operands if not isinstance(operand, Deferred | Table)]
    values += [table.entries for table in operands if isinstance(table, Table) and not table.is_text]
    found = survey(values, template.attributes)
    if found.has(Iterator):
        raise Unsupported(_SPENT)
    fills = any(issubclass(kind, dict) and hasattr(kind, "__missing__") for kind in found.kinds - {Counter})
    return Deferred(template, operands, needs_rules=fills or found.meets_numpy, meets_defaults=fills)


def _fills_itself(container: dict[Any, Any]) -> bool:
    if isinstance(container, defaultdict):
        return container.default_factory is not None
    return is_users(getattr(type(container), "__missing__", None))


class Ahead(Rules):
    """The rules for what runs ahead of time, or once per value. It must change nothing."""

    gained_keys = False
    """Whether a `defaultdict` would have."""

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if function is not MISSING:
            require_pure(function, [*arguments, *keywords.values()])
        if getattr(function, "__name__", "") == "__getitem__" and len(arguments) == 1:
            return self.subscript(function.__self__, *arguments)
        return super().call(function, *arguments, **keywords)

    def subscript(self, container: Any, key: Any) -> Any:
        if isinstance(container, dict) and _fills_itself(container) and key not in container:
            if not makes_a_constant(factory := getattr(container, "default_factory", None)):
                raise Unsupported(
                    "a dict makes up values for absent keys, in a way that may depend on their order. Use .get"
                )
            self.gained_keys = True
            return factory()  # type: ignore[misc]
        return super().subscript(container, key)

    def evaluate(self, template: Template, operands: list[Any]) -> Found:
        """The value, or `None` if it raises."""
        if any(isinstance(operand, Iterator) for operand in operands) or (
            template.iterates and survey(operands, template.attributes).has(Iterator)
        ):
            raise Unsupported(_SPENT)
        function = template.function(len(operands), self)
        try:
            return (function(*operands),)
        except Exception:
            return None

    def evaluate_each(self, deferred: Deferred, needed: Bits | None) -> tuple[Table, Table, Bits | None]:
        """A table that it reads, its results for the `needed` entries, and a bit for each that raised."""
        loop = _Loop(deferred, self)
        source = next(iter(loop.tables.values()))
        length = len(source)
        positions = bits.positions(needed, length)
        results: list[Any] = []
        raised: list[int] = []
        with closing(batches("Python, on distinct values", len(positions), _BATCH)) as pieces:
            for piece in pieces:
                columns = [table.objects_at(positions[piece]) for table in loop.tables.values()]
                rows = columns[0] if len(columns) == 1 else zip(*columns, strict=True)
                loop.run(rows, results, raised, *loop.constants.values())
        table = Table(
            np.frombuffer(bytes(results), np.bool_) if deferred.template.form == "truth" else results,
            at=np.delete(positions, raised) if raised else positions,
            length=length,
            has_missing=loop.may_be_missing and any(result is MISSING for result in results),
        )
        return source, table, bits.from_positions(positions[raised], length) if raised else None


@lru_cache(maxsize=256)
def _loop_function(source: str) -> Callable[..., None]:
    namespace: dict[str, Any] = dict(guards.NAMES)
    exec(compiled(source), namespace)
    return namespace["run"]  # type: ignore[no-any-return]


def _known_result(deferred: Deferred, inputs: tuple[tuple[str, Known], ...]) -> Known:
    """What is sure of a step's result, which spares the next step its guards."""
    form, is_of_text = deferred.template.form, bool(inputs) and inputs[0][1] == "text"
    if is_of_text and form in ("item", "slice", "method"):
        is_special = any(name.startswith("_") for name in deferred.template.attributes)
        return "text" if form != "method" else "anything" if is_special else "plain"
    return (
        "plain"
        if form == "call" and any(deferred.operands[0] is known for known in _CONVERSIONS)
        else "anything"
    )


class _Loop:
    """A deferred expression as one generated loop, with a statement for each step."""

    def __init__(self, deferred: Deferred, rules: Rules) -> None:
        self.tables: dict[str, Table] = {}
        self.constants: dict[str, Any] = {}
        self._rules = rules
        self.steps: list[str] = []
        self._variables: dict[int, tuple[str, Known]] = {}
        self._ruled: set[str] = set()
        last = self._variable(deferred)[0]
        self.may_be_missing = last in self._ruled and deferred.template.form != "truth"
        steps = "; ".join([*self.steps, f"results.append({last})"])
        self.run = _loop_function(
            _LOOP.format(constants=", ".join(self.constants), variables=", ".join(self.tables), steps=steps)
        )

    def _variable(self, operand: Any) -> tuple[str, Known]:
        if id(operand) in self._variables:
            return self._variables[id(operand)]
        known: Known = "anything"
        inputs = tuple(map(self._variable, operand.operands)) if isinstance(operand, Deferred) else ()
        name = f"_sievegraph{len(self._variables)}"
        if isinstance(operand, Deferred):
            self.steps.append(f"{name} = {self._step(name, operand, inputs)}")
            known = "anything" if name in self._ruled else _known_result(operand, inputs)
        elif isinstance(operand, Table):
            self.tables[name], known = operand, "text" if operand.is_text else known
        else:
            self.constants[name] = operand
            known = "plain" if not callable(operand) else "pure" if entry_of(operand).is_pure else known
        if operand is MISSING or (isinstance(operand, Table) and operand.has_missing):
            self._ruled.add(name)
        return self._variables.setdefault(id(operand), (name, known))

    def _step(self, name: str, deferred: Deferred, inputs: tuple[tuple[str, Known], ...]) -> str:
        template, names = deferred.template, [variable for variable, _ in inputs]
        if template.form == "truth":
            return f"True if {names[0]} else False"
        if deferred.needs_rules or self._ruled.intersection(names):
            self._ruled.add(name)
            self.constants[f"{name}_step"] = template.function(len(inputs), self._rules)
            return f"{name}_step({', '.join(names)})"
        if template.form == "slice":
            return "{}[{}:{}:{}]".format(*names)
        text, sites = guards.guarded(template.text, name, inputs)
        self.constants |= {site: set() for site in sites}
        return text
