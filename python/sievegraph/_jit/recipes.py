"""Runs a chain of templates in CPython, once per distinct value, as one generated loop."""

from __future__ import annotations

import ast
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from .._data import bits
from .._data.bits import Bits
from .._data.table import Table
from .._progress import batches
from . import templates
from .captures import survey
from .library import entry_of, require_pure
from .missing import MISSING

_BATCH = 1 << 12
_TRUTH = "bool(_0)"
_SLICE = "_0[slice(_1, _2, _3)]"
_CONVERSIONS = (len, ord, int, float, str)
Known = Literal["text", "plain", "pure", "anything"]
"""What an operand is sure to be: a `str`, something else that cannot be called, or a pure function."""

_LOOP = """
def run(rows, results, raised, {constants}):
    for {variables} in rows:
        try:
            {steps}
        except Exception:
            raised.append(len(results) + len(raised))
"""


@dataclass(frozen=True, eq=False)
class Recipe:
    """A template whose operands are captured values, tables of one length, and other recipes."""

    template: str
    operands: list[Any]
    needs_rules: bool
    """Whether plain CPython might give another answer than `rules`, or change something."""
    meets_defaults: bool


def defer(template: str, operands: list[Any]) -> Recipe:
    """Refuses now what it can, so that the warning points at this step."""
    if template.startswith("_0(") and not isinstance(operands[0], Recipe | Table):
        require_pure(operands[0], operands[1:])
    values = [operand for operand in operands if not isinstance(operand, Recipe | Table)]
    values += [table.entries for table in operands if isinstance(table, Table) and not table.is_text]
    found = survey(values, templates.attributes_in(template))
    if found.has(Iterator):
        raise templates.spent_iterator()
    fills = any(issubclass(kind, dict) and hasattr(kind, "__missing__") for kind in found.kinds - {Counter})
    return Recipe(template, operands, needs_rules=fills or found.meets_numpy, meets_defaults=fills)


def _vetted_owner(owner: Any, name: str, trusted: set[type]) -> Any:
    method = getattr(owner, name)
    require_pure(method, [])
    if getattr(method, "__self__", None) is owner and hasattr(type(owner), name):
        trusted.add(type(owner))
    return owner


def _vetted_argument(argument: Any) -> Any:
    require_pure(len, [argument])
    return argument


class _Guards(ast.NodeTransformer):
    """Renames a template's operands, and makes each call refuse what is impure, at little cost if it is not."""

    def __init__(self, tree: ast.AST, step: str, operands: dict[str, tuple[str, Known]]) -> None:
        self.step, self.operands = step, operands
        targets = Counter(
            node.id
            for node in ast.walk(tree)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        )
        for clause in (node for node in ast.walk(tree) if isinstance(node, ast.comprehension)):
            is_simple = isinstance(clause.target, ast.Name) and targets[clause.target.id] == 1
            if is_simple and self._yields_text(clause.iter):
                name = ast.unparse(clause.target)
                operands[name] = name, "text"
        self.sites: list[str] = []
        """For each method call, the name of a set of the types that are known to have a pure one."""

    def _yields_text(self, node: ast.expr) -> bool:
        match node:
            case ast.Call(ast.Attribute(owner, "split" | "rsplit" | "splitlines")):
                return self._known(owner) == "text"
        return self._known(node) == "text"

    def _known(self, node: ast.expr) -> Known:
        if isinstance(node, ast.Name):
            return self.operands.get(node.id, ("", "anything"))[1]
        is_display = isinstance(node, ast.Constant | ast.JoinedStr | ast.Tuple | ast.List | ast.Starred)
        return "plain" if is_display or hasattr(node, "generators") else "anything"

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Name(self.operands.get(node.id, (node.id,))[0], node.ctx)

    def _guarded(self, node: ast.expr, passes: str, vetted: str) -> ast.expr:
        """`{0}` stands for the node, which may be evaluated twice only if it is a name."""
        form = f"({{0}} if {passes} else {vetted})"
        if isinstance(node, ast.Name):
            return ast.parse(form.format(self.visit(node).id), mode="eval").body
        guard = ast.parse(f"lambda _value: {form.format('_value')}", mode="eval").body
        return ast.Call(guard, [self.visit(node)], [])

    def _argument(self, node: ast.expr) -> ast.expr:
        if self._known(node) != "anything":
            return self.visit(node)  # type: ignore[no-any-return]
        return self._guarded(node, "not _callable({0})", "_vetted_argument({0})")

    def visit_Call(self, node: ast.Call) -> ast.expr:
        callee = node.func
        if isinstance(callee, ast.Attribute) and self._known(callee.value) != "text":
            self.sites.append(site := f"{self.step}_types{len(self.sites)}")
            callee.value = self._guarded(
                callee.value, f"_type({{0}}) in {site}", f"_vetted_owner({{0}}, {callee.attr!r}, {site})"
            )
        elif isinstance(callee, ast.Attribute) or self._known(callee) == "pure":
            node.func = self.visit(callee)
        elif not (isinstance(callee, ast.Name) and callee.id == "slice"):
            self.generic_visit(node)
            return ast.Call(ast.Name("_checked_call", ast.Load()), [node.func, *node.args], node.keywords)
        node.args = list(map(self._argument, node.args))
        for keyword in node.keywords:
            keyword.value = self._argument(keyword.value)
        return node


@lru_cache(maxsize=1024)
def _expression(template: str, step: str, operands: tuple[tuple[str, Known], ...]) -> tuple[str, list[str]]:
    """A template on these variables, and the sets that its guards need."""
    if template == _TRUTH:
        return f"True if {operands[0][0]} else False", []
    if template == _SLICE:
        return "{}[{}:{}:{}]".format(*(name for name, _ in operands)), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tree = ast.parse(f"({template}\n)", mode="eval")
    is_lazy = any(isinstance(node, ast.Lambda | ast.GeneratorExp) for node in ast.walk(tree))
    guards = _Guards(tree, step, {f"_{at}": operand for at, operand in enumerate(operands)})
    text = ast.unparse(guards.visit(tree))
    # What runs later must see this turn's variables, and not those of the loop's last turn.
    names = ", ".join(dict.fromkeys(name for name, _ in operands))
    return f"(lambda {names}: {text})({names})" if is_lazy else text, guards.sites


@lru_cache(maxsize=256)
def _compiled(source: str) -> Callable[..., None]:
    namespace: dict[str, Any] = {
        "_callable": callable,
        "_type": type,
        "_checked_call": templates.checked_call,
        "_vetted_owner": _vetted_owner,
        "_vetted_argument": _vetted_argument,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exec(compile(source, "<sievegraph>", "exec"), namespace)
    return namespace["run"]  # type: ignore[no-any-return]


def _result(recipe: Recipe, inputs: tuple[tuple[str, Known], ...]) -> Known:
    """What is sure of a step's result, which spares the next step its guards."""
    if not inputs:
        return "anything"
    if inputs[0][1] == "text" and recipe.template in ("_0[_1]", _SLICE):
        return "text"
    call = re.fullmatch(r"_0(\.[a-z]+)?\([\w, =]*\)", recipe.template)
    if call and (inputs[0][1] == "text" if call[1] else any(recipe.operands[0] is f for f in _CONVERSIONS)):
        return "plain"
    return "anything"


class _Loop:
    """A recipe as statements, one for each step."""

    def __init__(self, recipe: Recipe, ahead: templates.Ahead) -> None:
        self.tables: dict[str, Table] = {}
        self.constants: dict[str, Any] = {"_ahead": ahead}
        self.steps: list[str] = []
        self._variables: dict[int, tuple[str, Known]] = {}
        self._ruled: set[str] = set()
        last = self._variable(recipe)[0]
        self.may_be_missing = last in self._ruled and recipe.template != _TRUTH
        steps = "; ".join([*self.steps, f"results.append({last})"])
        self.run = _compiled(
            _LOOP.format(constants=", ".join(self.constants), variables=", ".join(self.tables), steps=steps)
        )

    def _variable(self, operand: Any) -> tuple[str, Known]:
        if id(operand) in self._variables:
            return self._variables[id(operand)]
        known: Known = "anything"
        inputs = tuple(map(self._variable, operand.operands)) if isinstance(operand, Recipe) else ()
        name = f"_sievegraph{len(self._variables)}"
        if isinstance(operand, Recipe):
            self.steps.append(f"{name} = {self._step(name, operand, inputs)}")
            known = "anything" if name in self._ruled else _result(operand, inputs)
        elif isinstance(operand, Table):
            self.tables[name], known = operand, "text" if operand.is_text else known
        else:
            self.constants[name] = operand
            known = "plain" if not callable(operand) else "pure" if entry_of(operand).is_pure else known
        if operand is MISSING or (isinstance(operand, Table) and operand.has_missing):
            self._ruled.add(name)
        return self._variables.setdefault(id(operand), (name, known))

    def _step(self, name: str, recipe: Recipe, inputs: tuple[tuple[str, Known], ...]) -> str:
        template, names = recipe.template, [variable for variable, _ in inputs]
        if template != _TRUTH and (recipe.needs_rules or self._ruled.intersection(names)):
            self._ruled.add(name)
            self.constants[f"{name}_step"] = templates.as_function(template, len(inputs))
            return f"{name}_step(_ahead, {', '.join(names)})"
        text, sites = _expression(template, name, inputs)
        self.constants |= {site: set() for site in sites}
        return text


def run(recipe: Recipe, needed: Bits | None, ahead: templates.Ahead) -> tuple[Table, Table, Bits | None]:
    """A table that the recipe reads, its results for the `needed` entries, and a bit for each that raised."""
    loop = _Loop(recipe, ahead)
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
        np.frombuffer(bytes(results), np.bool_) if recipe.template == _TRUTH else results,
        at=np.delete(positions, raised) if raised else positions,
        length=length,
        has_missing=loop.may_be_missing and any(result is MISSING for result in results),
    )
    return source, table, bits.from_positions(positions[raised], length) if raised else None
