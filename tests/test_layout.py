"""The package's parts depend on each other one way, and its private classes stay out of sight."""

import ast
import graphlib
import inspect
import re
from pathlib import Path

import pytest
import sievegraph as sg
import sievegraph.kdt
from support import public_names

PACKAGE = Path(sg.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Those inside functions and those for type checking too."""
    for node in ast.walk(SOURCES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
            for name in node.names:
                candidates = [(*base, name.name), (*base, name.name, "__init__"), base, (*base, "__init__")]
                if name.name != "_native":
                    yield next((found for found in candidates if found in SOURCES), ("_native",))


@pytest.mark.parametrize(
    "part", [lambda module: module, lambda module: module[0]], ids=["modules", "packages"]
)
def test_imports_form_no_circle(part):
    uses = {part(module): set() for module in SOURCES}
    for module in SOURCES:
        uses[part(module)] |= set(map(part, imports(module))) - {part(module)}
    assert len(list(graphlib.TopologicalSorter(uses).static_order())) >= len(uses)


@pytest.mark.parametrize("module", [sg, sievegraph.kdt], ids=lambda module: module.__name__)
def test_a_wrong_call_names_the_class_that_the_user_knows(module):
    methods = {
        name: value
        for name, value in public_names(module).items()
        if "." in name and inspect.isroutine(value)
    }
    assert len(methods) > 100
    for name, method in methods.items():
        if inspect.isbuiltin(method) or any(
            p.kind is p.VAR_KEYWORD for p in inspect.signature(method).parameters.values()
        ):
            continue
        with pytest.raises(TypeError) as caught:
            method(nonsense=1)
        owner = re.match(r"[\w.<>]*", str(caught.value))[0].rpartition(".")[0]
        assert owner == getattr(module, name.partition(".")[0]).__name__, str(caught.value)
