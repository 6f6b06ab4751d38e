"""Templates: the parts of a function that CPython runs for the compiler, on operands named `_0`, `_1`, ...."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from . import missing
from .messages import Unsupported
from .missing import MISSING
from .purity import require_pure


def checked_call(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    require_pure(function, [*arguments, *keywords.values()])
    return function(*arguments, **keywords)


def _checked_lenient_call(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    if function is not MISSING:
        require_pure(function, [*arguments, *keywords.values()])
    return missing.call(function, *arguments, **keywords)


@lru_cache(maxsize=1024)
def as_function(template: str, count: int, lenient: bool) -> Callable[..., Any]:
    parameters = ", ".join(f"_{at}" for at in range(count))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tree = ast.parse(f"lambda {parameters}: ({template}\n)")
        function: Callable[..., Any] = missing.rewritten(
            tree, {}, _checked_lenient_call if lenient else checked_call, lenient
        )
    return function


def refuse_iterators(operands: list[Any]) -> None:
    if any(isinstance(operand, Iterator) for operand in operands):
        raise Unsupported("an iterator can be read only once. Make it a tuple or a set first")


def evaluate(template: str, operands: list[Any]) -> tuple[Any] | None:
    """The value, or `None` if it raises."""
    if template.isascii() and template.isdigit() and len(template) < 20:
        return (int(template),)
    refuse_iterators(operands)
    function = as_function(template, len(operands), any(operand is MISSING for operand in operands))
    try:
        return (function(*operands),)
    except Exception:
        return None


def abstract_over(text: str, records: list[str]) -> tuple[str, list[str]]:
    """Replaces an expression's free names and record fields by `_0`, `_1`, ..., and lists them."""
    tree = ast.parse(f"({text}\n)", mode="eval")
    nodes = list(ast.walk(tree))
    if any(isinstance(node, ast.NamedExpr | ast.Await | ast.Yield | ast.YieldFrom) for node in nodes):
        raise Unsupported("this expression is not compiled. Write it out with and, or and comparisons")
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
