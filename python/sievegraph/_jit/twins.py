"""A function's twin: the same code, on the same variables, whose operations follow the `rules`."""

from __future__ import annotations

import ast
import weakref
from types import CellType, CodeType, FunctionType
from typing import Any, NamedTuple

from . import moment, rules
from .arguments import Record
from .authors import is_users
from .callees import defined, forwarded
from .captures import names_in, survey
from .library import entry_of
from .messages import Unsupported
from .missing import MISSING
from .source import Source, source_of

_SEE_THEIR_CALLER = frozenset(["super", "locals", "vars", "globals", "eval", "exec", "breakpoint"])


class _Twin(NamedTuple):
    code: CodeType | None
    compares_with_itself: bool = False
    tests_identity: bool = False
    waits: bool = False
    """It has a `while`, which would never end if it watched a clock that stands still."""


_twins: weakref.WeakKeyDictionary[CodeType, tuple[Source, _Twin]] = weakref.WeakKeyDictionary()


def _tests_identity(node: ast.AST) -> bool:
    match node:
        case ast.Compare(left, [ast.Is() | ast.IsNot()], [right]):
            return not isinstance(left, ast.Constant) and not isinstance(right, ast.Constant)
    return False


def _is_while(node: ast.AST) -> bool:
    return isinstance(node, ast.While)


def _placed(source: Source) -> Any:
    """The definition, at the lines and columns that it has in its file, so that tracebacks show those."""
    tree = ast.parse(source.text)
    shift = len(source.before.encode()) - source.text.startswith("(")
    nodes: list[Any] = [node for node in ast.walk(tree) if hasattr(node, "col_offset")]
    for node in nodes:
        node.col_offset = max(0, node.col_offset + shift * (node.lineno == 1))
        node.end_col_offset = max(0, node.end_col_offset + shift * (node.end_lineno == 1))
    return ast.increment_lineno(tree, max(source.line - 1, 0)).body[0]


def _make(code: CodeType, source: Source) -> _Twin:
    definition = _placed(source)
    nodes = list(ast.walk(definition))
    facts = [any(map(test, nodes)) for test in (rules.compares_with_itself, _tests_identity, _is_while)]
    signature = getattr(definition, "value", definition).args
    # The function has the real defaults, and annotations may name things that are gone.
    signature.defaults, signature.kw_defaults = [], [None] * len(signature.kwonlyargs)
    for node in (definition, *ast.walk(signature)):
        vars(node).update(annotation=None, returns=None, name="_sievegraph_twin")
    outer: Any = ast.parse(f"def outer({', '.join([rules.NAME, *code.co_freevars])}): pass")
    outer.body[0].body = [rules.rewritten(definition)]
    made = compile(outer, source.filename if source.line else "<sievegraph>", "exec", dont_inherit=True)
    for _ in range(2):
        made = next(inner for inner in reversed(made.co_consts) if isinstance(inner, CodeType))
    return _Twin(made.replace(co_name=code.co_name, co_qualname=code.co_qualname), *facts)


def _twin_of(function: FunctionType, source: Source | None = None) -> _Twin:
    code = function.__code__
    if rules.NAME in code.co_freevars or not _SEE_THEIR_CALLER.isdisjoint(names_in(code)):
        return _Twin(None)
    try:
        source = source or source_of(function)
        if code not in _twins or _twins[code][0] is not source:
            _twins[code] = source, _make(code, source)
    except (Unsupported, RecursionError):
        return _Twin(None)
    return _twins[code][1]


class Twins(rules.Rules):
    """Calls the twin of every function that has one. Clocks show the moment `now`."""

    def __init__(self, function: Any, extra: tuple[Any, ...], now: int) -> None:
        self._found = found = survey([function, *extra])
        twins = list(map(_twin_of, found.functions))
        self._now = None if any(twin.waits for twin in twins) else now
        self._made: dict[FunctionType, Any] = {}
        is_dated = self._now is not None and any(map(moment.may_be_clock, found.others))
        self.test_for_nan = any(
            twin.compares_with_itself or (twin.tests_identity and found.meets_nan) for twin in twins
        )
        """By `x != x` or `x is pd.NaT`, which give another answer on `None` without raising."""
        is_other = found.meets_numpy or is_dated or self.test_for_nan
        self.are_needed = is_other and not any(map(_might_call_twice, found.functions))
        """Whether plain CPython could give another answer without raising `TypeError`."""

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if is_users(function):
            is_ruled = self._found.follows(function) or any(
                item is MISSING or type(item) is Record for item in arguments
            )
            return (self._bound(function) if is_ruled else function)(*arguments, **keywords)
        if callable(function) and (forward := forwarded(function, through_caches=False)):
            return self.call(forward[0], *forward[1], *arguments, **(forward[2] | keywords))
        if type(function) is not FunctionType and (text := entry_of(function).definition):
            return self._bound(defined(text).function, defined(text).source)(*arguments, **keywords)
        if self._now is not None and entry_of(function).is_clock:
            return moment.reading(self._now, function, *arguments, **keywords)
        return super().call(function, *arguments, **keywords)

    def _bound(self, function: FunctionType, source: Source | None = None) -> Any:
        if function not in self._made:
            if len(self._made) > 1000:  # closures that are made anew for each element
                self._made.clear()
            twin = function
            if code := _twin_of(function, source).code:
                cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
                closure = tuple(cells.get(name, CellType(self)) for name in code.co_freevars)
                twin = FunctionType(code, function.__globals__, None, function.__defaults__, closure)
                twin.__kwdefaults__ = function.__kwdefaults__
            self._made[function] = twin
        return self._made[function]


def _might_call_twice(function: FunctionType) -> bool:
    try:
        return source_of(function).repeats_calls
    except Unsupported:
        return False
