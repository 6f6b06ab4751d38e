"""An expression for which the rules would change nothing runs as plain Python, which is several times quicker.

Its calls must still be pure, so each gets a guard that costs little once it has passed.
"""

from __future__ import annotations

import ast
from collections import Counter
from functools import lru_cache
from typing import Any, Literal

from .library import require_pure
from .syntax import expression_of

Known = Literal["text", "plain", "pure", "anything"]
"""What an operand is sure to be: a `str`, something else that cannot be called, or a pure function."""


def _checked_call(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    require_pure(function, [*arguments, *keywords.values()])
    return function(*arguments, **keywords)


def _vetted_owner(owner: Any, name: str, trusted: set[type]) -> Any:
    method = getattr(owner, name)
    require_pure(method, [])
    if getattr(method, "__self__", None) is owner and hasattr(type(owner), name):
        trusted.add(type(owner))
    return owner


def _vetted_argument(argument: Any) -> Any:
    require_pure(len, [argument])
    return argument


NAMES = {
    **{"_callable": callable, "_type": type, "_checked_call": _checked_call},
    **{"_vetted_owner": _vetted_owner, "_vetted_argument": _vetted_argument},
}
"""What guarded code refers to."""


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
def guarded(template: str, step: str, operands: tuple[tuple[str, Known], ...]) -> tuple[str, list[str]]:
    """A template on these variables, and the names of the sets that its guards need."""
    tree = expression_of(template)
    is_lazy = any(isinstance(node, ast.Lambda | ast.GeneratorExp) for node in ast.walk(tree))
    guards = _Guards(tree, step, {f"_{at}": operand for at, operand in enumerate(operands)})
    text = ast.unparse(guards.visit(tree))
    # What runs later must see this turn's variables, and not those of the loop's last turn.
    names = ", ".join(dict.fromkeys(name for name, _ in operands))
    return f"(lambda {names}: {text})({names})" if is_lazy else text, guards.sites
