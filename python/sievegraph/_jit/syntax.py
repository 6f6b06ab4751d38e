"""Takes expressions apart for the compiler, whose own parser cannot write them out again."""

from __future__ import annotations

import ast
from typing import Any

from .messages import Unsupported
from .rewriting import parsed


def expression_of(text: str) -> Any:
    return parsed(f"({text}\n)").body[0].value  # type: ignore[attr-defined]


def pieces_of(f_string: str) -> list[tuple[str, str, str]]:
    """For each piece: the text of its value, its conversion, and the text of its format."""
    tree = expression_of(f_string)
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
    tree = expression_of(text)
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

    return ast.unparse(replace(tree, frozenset())), operands


def _names_bound_by(node: ast.AST) -> set[str]:
    if isinstance(node, ast.Lambda):
        return {inner.arg for inner in ast.walk(node.args) if isinstance(inner, ast.arg)}
    targets = [generator.target for generator in getattr(node, "generators", ())]
    return {inner.id for target in targets for inner in ast.walk(target) if isinstance(inner, ast.Name)}
