"""Templates: the parts of a function that CPython runs for the compiler, on operands named `_0`, `_1`, ...."""

from __future__ import annotations

import ast
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from . import rules
from .authors import is_users
from .captures import survey
from .library import require_pure
from .look_ups import makes_a_constant
from .messages import Unsupported
from .missing import MISSING


class Ahead(rules.Rules):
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
        if isinstance(container, dict) and fills_itself(container) and key not in container:
            if not makes_a_constant(factory := getattr(container, "default_factory", None)):
                raise Unsupported(
                    "a dict makes up values for absent keys, in a way that may depend on their order. Use .get"
                )
            self.gained_keys = True
            return factory()  # type: ignore[misc]
        return super().subscript(container, key)


def fills_itself(container: dict[Any, Any]) -> bool:
    if isinstance(container, defaultdict):
        return container.default_factory is not None
    return is_users(getattr(type(container), "__missing__", None))


def checked_call(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    require_pure(function, [*arguments, *keywords.values()])
    return function(*arguments, **keywords)


@lru_cache(maxsize=1024)
def as_function(template: str, count: int) -> Callable[..., Any]:
    """Its first argument is an `Ahead`."""
    parameters = ", ".join([rules.NAME, *(f"_{at}" for at in range(count))])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tree = rules.rewritten(ast.parse(f"lambda {parameters}: ({template}\n)", mode="eval"))
        return eval(compile(tree, "<sievegraph>", "eval"), {})  # type: ignore[no-any-return]


def attributes_in(template: str) -> list[str]:
    return re.findall(r"\.\s*(\w+)", template)


def spent_iterator() -> Unsupported:
    return Unsupported("an iterator can be read only once. Make it a tuple or a set first")


def evaluate(template: str, operands: list[Any], ahead: Ahead) -> tuple[Any] | None:
    """The value, or `None` if it raises."""
    if template.isascii() and template.isdigit() and len(template) < 20:
        return (int(template),)
    if any(isinstance(operand, Iterator) for operand in operands) or (
        " for " in template and survey(operands, attributes_in(template)).has(Iterator)
    ):
        raise spent_iterator()
    function = as_function(template, len(operands))
    try:
        return (function(ahead, *operands),)
    except Exception:
        return None


def pieces_of(f_string: str) -> list[tuple[str, str, str]]:
    """For each piece: the text of its value, its conversion, and the text of its format."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tree: Any = ast.parse(f"({f_string}\n)", mode="eval").body
    _refuse_assignments(tree)
    return [
        (
            f"({ast.unparse(piece.value)})",
            f"!{chr(piece.conversion)}" if piece.conversion >= 0 else "",
            ast.unparse(piece.format_spec) if piece.format_spec else "''",
        )
        if isinstance(piece, ast.FormattedValue)
        else (repr(piece.value), "", "")
        for piece in getattr(tree, "values", [tree])
    ]


def _refuse_assignments(tree: ast.AST) -> None:
    if any(
        isinstance(node, ast.NamedExpr | ast.Await | ast.Yield | ast.YieldFrom) for node in ast.walk(tree)
    ):
        raise Unsupported("this expression is not compiled. Write it out with and, or and comparisons")


def abstract_over(text: str, records: list[str]) -> tuple[str, list[str]]:
    """Replaces an expression's free names and record fields by `_0`, `_1`, ..., and lists them."""
    tree = ast.parse(f"({text}\n)", mode="eval")
    _refuse_assignments(tree)
    operands: list[str] = []

    def is_field(node: ast.AST, bound: frozenset[str]) -> bool:
        if isinstance(node, ast.Attribute) or (
            isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant)
        ):
            owner = node.value
            if isinstance(owner, ast.Attribute) and owner.attr in ("source", "target"):
                owner = owner.value
            return isinstance(owner, ast.Name) and owner.id in records and owner.id not in bound
        return False

    def replace(node: Any, bound: frozenset[str]) -> Any:
        if isinstance(node, list):
            return [replace(item, bound) for item in node]
        if not isinstance(node, ast.AST):
            return node
        if is_field(node, bound) or (isinstance(node, ast.Name) and node.id not in bound):
            if (operand := ast.unparse(node)) not in operands:
                operands.append(operand)
            return ast.Name(f"_{operands.index(operand)}", ast.Load())
        inner = bound | _names_bound_by(node)
        if any(name[0] == "_" and name[1:].isdigit() for name in inner):
            raise Unsupported("a variable named like _0 is not compiled here. Rename it")
        # A comprehension's first iterable, like a lambda's defaults, belongs to the scope outside it.
        holder, field = (node.generators[0], "iter") if hasattr(node, "generators") else (node, "args")
        kept = getattr(holder, field, None) if inner != bound else None
        if kept is not None:
            setattr(holder, field, None)
        for name, child in ast.iter_fields(node):
            setattr(node, name, replace(child, inner))
        if kept is not None:
            setattr(holder, field, replace(kept, bound))
        return node

    return ast.unparse(replace(tree.body, frozenset())), operands


def _names_bound_by(node: ast.AST) -> set[str]:
    if isinstance(node, ast.Lambda):
        return {inner.arg for inner in ast.walk(node.args) if isinstance(inner, ast.arg)}
    targets = [generator.target for generator in getattr(node, "generators", ())]
    return {inner.id for target in targets for inner in ast.walk(target) if isinstance(inner, ast.Name)}
