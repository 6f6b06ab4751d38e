"""The one way in which CPython runs code for us: rewritten, so that its operations call some `Rules`.

It serves the user's functions, the definitions of library functions, and the expressions that the compiler hands over.
"""

from __future__ import annotations

import ast
import warnings
from functools import lru_cache
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

from .rules import Rules, compares_with_itself
from .source import Source

NAME = "_sievegraph"
"""The variable through which rewritten code reaches its `Rules`."""


class Rewritten(NamedTuple):
    code: CodeType
    compares_with_itself: bool
    tests_identity: bool
    has_while: bool

    def bound(self, rules: Rules, original: FunctionType | None = None) -> FunctionType:
        """As a function, on the variables and defaults of the `original`."""
        if original is None:
            return FunctionType(self.code, {}, closure=tuple(CellType(rules) for _ in self.code.co_freevars))
        cells = dict(zip(original.__code__.co_freevars, original.__closure__ or (), strict=True))
        closure = tuple(cells.get(name, CellType(rules)) for name in self.code.co_freevars)
        code = self.code.replace(co_name=original.__code__.co_name, co_qualname=original.__code__.co_qualname)
        function = FunctionType(code, original.__globals__, None, original.__defaults__, closure)
        function.__kwdefaults__ = original.__kwdefaults__
        return function


def parsed(text: str) -> ast.Module:
    """CPython has warned of the user's text already."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(text)


def compiled(tree: ast.Module | str, filename: str = "<sievegraph>") -> CodeType:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return compile(tree, filename, "exec", dont_inherit=True)


@lru_cache(maxsize=1024)
def rewritten(source: Source, free_names: tuple[str, ...] = ()) -> Rewritten:
    definition = _placed(source)
    nodes = list(ast.walk(definition))
    tests = compares_with_itself, _tests_identity, lambda node: isinstance(node, ast.While)
    facts = [any(map(test, nodes)) for test in tests]
    signature = getattr(definition, "value", definition).args
    # The function has the real defaults, and annotations may name things that are gone.
    signature.defaults, signature.kw_defaults = [], [None] * len(signature.kwonlyargs)
    for node in (definition, *ast.walk(signature)):
        vars(node).update(annotation=None, returns=None, name=f"{NAME}_function")
    outer: Any = ast.parse(f"def outer({', '.join([NAME, *free_names])}): pass")
    outer.body[0].body = [ast.fix_missing_locations(_Rewriter().visit(definition))]
    code = compiled(outer, source.filename) if source.line else compiled(outer)
    for _ in range(2):
        code = next(inner for inner in reversed(code.co_consts) if isinstance(inner, CodeType))
    return Rewritten(code, *facts)


def _tests_identity(node: ast.AST) -> bool:
    match node:
        case ast.Compare(left, [ast.Is() | ast.IsNot()], [right]):
            return not isinstance(left, ast.Constant) and not isinstance(right, ast.Constant)
    return False


def _placed(source: Source) -> Any:
    """The definition, at the lines and columns that it has in its file, so that tracebacks show those."""
    tree = parsed(source.text)
    shift = len(source.before.encode()) - source.text.startswith("(")
    nodes: list[Any] = [node for node in ast.walk(tree) if hasattr(node, "col_offset")]
    for node in nodes:
        node.col_offset = max(0, node.col_offset + shift * (node.lineno == 1))
        node.end_col_offset = max(0, node.end_col_offset + shift * (node.end_lineno == 1))
    return ast.increment_lineno(tree, max(source.line - 1, 0)).body[0]


def _rule(name: str, *arguments: ast.expr | str, keywords: list[ast.keyword] | None = None) -> ast.Call:
    given = [ast.Constant(item) if isinstance(item, str) else item for item in arguments]
    return ast.Call(ast.Attribute(ast.Name(NAME, ast.Load()), name, ast.Load()), given, keywords or [])


class _Rewriter(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> Any:
        return ast.copy_location(super().visit(node), node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        return _rule("operate", type(node.op).__name__, self.visit(node.left), self.visit(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Not):
            return self.generic_visit(node)
        return _rule("operate", type(node.op).__name__, self.visit(node.operand))

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        if not isinstance(node.target, ast.Name):
            return self.generic_visit(node)
        old = ast.Name(node.target.id, ast.Load())
        update = _rule("operate", f"{type(node.op).__name__}=", old, self.visit(node.value))
        return ast.Assign([node.target], update)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        return _rule("call", node.func, *node.args, keywords=node.keywords)

    def visit_Slice(self, node: ast.Slice) -> ast.expr:
        self.generic_visit(node)
        return ast.Slice(*(end and _rule("plain", end) for end in (node.lower, node.upper, node.step)))

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        is_plain_read = isinstance(node.ctx, ast.Load) and not any(isinstance(p, ast.Slice) for p in parts)
        return _rule("subscript", node.value, node.slice) if is_plain_read else node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        rule = "compare_with_itself" if compares_with_itself(node) else "compare"
        self.generic_visit(node)
        if any(isinstance(inner, ast.NamedExpr) for item in node.comparators[1:] for inner in ast.walk(item)):
            return node  # Inside a lambda, it would assign a variable of that lambda.
        names = [ast.Constant(type(op).__name__) for op in node.ops]
        later = [
            ast.Tuple([name, ast.Lambda(ast.arguments([], [], None, [], [], None, []), operand)], ast.Load())
            for name, operand in zip(names[1:], node.comparators[1:], strict=True)
        ]
        return _rule(rule, node.left, names[0], node.comparators[0], *later)

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.expr:
        self.generic_visit(node)
        if node.conversion == -1:
            node.value = _rule("number", node.value)
        return node

    def visit_Match(self, node: ast.Match) -> ast.AST:
        self.generic_visit(node)
        if any(isinstance(inner, ast.MatchSingleton) for inner in ast.walk(node)):
            node.subject = _rule("number", node.subject)
        return node

    def visit_MatchValue(self, node: ast.MatchValue) -> ast.pattern:
        return node

    def visit_MatchMapping(self, node: ast.MatchMapping) -> ast.pattern:
        return node

    def visit_MatchSingleton(self, node: ast.MatchSingleton) -> ast.pattern:
        # What is missing equals None, but is another object.
        return ast.MatchValue(_rule("nothing").func) if node.value is None else node
