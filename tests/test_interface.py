"""Released names and signatures may be added to, never changed. `python tests/test_interface.py` lists them anew."""

import importlib.util
import inspect

import pytest
from support import ROOT, public_names, run_python

LISTING = ROOT / "tests/fixtures/interface.txt"
MODULES = ("sievegraph", "sievegraph.kdt", "sievegraph.mpi")


def shown(parameter):
    """Without its annotation, and with a default that does not show an address."""
    default = parameter.default
    if default is not parameter.empty and not isinstance(default, int | float | str | tuple | None):
        default = getattr(default, "__name__", type(default).__name__)
    return parameter.replace(annotation=parameter.empty, default=default)


def interface(module):
    for name, value in sorted(public_names(importlib.import_module(module)).items()):
        is_foreign = inspect.isbuiltin(value) or (isinstance(value, type) and issubclass(value, Warning))
        parameters = (
            inspect.signature(value).parameters.values() if callable(value) and not is_foreign else None
        )
        yield f"{module}.{name}{'' if parameters is None else inspect.Signature(list(map(shown, parameters)))}"


def options():
    from sievegraph._cli import parser

    for command, subparser in parser()._subparsers._group_actions[0].choices.items():
        yield f"sievegraph {command} {' '.join(sorted(subparser._option_string_actions))}"


def test_the_interface_is_the_listed_one():
    if not importlib.util.find_spec("_sievegraph_mpi"):
        pytest.skip("MPI is not installed: run make test")
    script = "import test_interface; print(test_interface.listing(), end='')"
    assert run_python(script, cwd=ROOT / "tests").splitlines() == LISTING.read_text().splitlines()


def test_importing_loads_nothing_heavy():
    heavy = {"pyarrow", "pandas", "scipy", "networkx", "matplotlib", "tqdm"}
    assert not heavy & set(run_python("import sys, sievegraph; print(*sys.modules)").split())


@pytest.mark.parametrize(
    ("package", "call", "extra"),
    [
        ("matplotlib", "draw()", "draw"),
        ("ipysigma", "draw(interactive=True)", "draw"),
        ("scipy", "toScipy()", "scipy"),
        ("networkx", "toNetworkX()", "networkx"),
        ("pandas", "degree().toPandas()", "pandas"),
    ],
)
def test_a_missing_extra_says_what_to_install(package, call, extra):
    script = f"""
        import sys, sievegraph
        sys.modules["{package}"] = None
        try:
            sievegraph.Graph.generateRMAT(3).{call}
        except ImportError as error:
            print(error)
    """
    assert f"pip install 'sievegraph[{extra}]'" in run_python(script)


def listing():
    return "".join(f"{line}\n" for lines in (*map(interface, MODULES), options()) for line in lines)


if __name__ == "__main__":
    LISTING.write_text(listing())
