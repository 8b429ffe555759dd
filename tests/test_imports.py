"""Imports point one way, and the heavy libraries load only when they are needed."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["models", "analysis", "tuning", "identify", "studies", "plots", "cli", "__main__"]
SOURCES = sorted(path.relative_to(ROOT) for path in (ROOT / "pidlib").rglob("*.py"))
PARTS = [path for path in SOURCES if path != Path("pidlib/__init__.py")]


def imports(path):
    """The dotted name of everything that a file imports, inside functions too."""
    for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(path.parts[:-1]))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def rank(path):
    return LAYERS.index(path.with_suffix("").parts[1])


def test_each_layer_imports_only_from_those_before_it():
    wrong = [
        f"{path} imports {name}"
        for path in PARTS
        if rank(path) < LAYERS.index("cli")  # which may use all of the package
        for name in imports(path)
        if name.startswith("pidlib.") and name.split(".")[1] not in LAYERS[: rank(path) + 1]
    ]
    assert wrong == []


def test_numerical_code_never_imports_matplotlib():
    wrong = [
        f"{path} imports {name}"
        for path in PARTS
        for name in imports(path)
        if name.startswith("matplotlib") and rank(path) < LAYERS.index("plots")
    ]
    assert wrong == []


def test_every_library_that_is_imported_is_declared():
    def normal(name):
        return re.match(r"[\w.-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = set(
        map(normal, sum(project["optional-dependencies"].values(), project["dependencies"]))
    )
    used = {name.split(".")[0] for path in SOURCES for name in imports(path)}
    providers = packages_distributions()
    undeclared = [
        name
        for name in sorted(used - sys.stdlib_module_names - {"pidlib"})
        if declared.isdisjoint(map(normal, providers.get(name, [name])))
    ]
    assert undeclared == []


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("pidlib", ["matplotlib", "pandas", "control", "scipy.signal", "IPython"]),
        ("pidlib.cli", ["matplotlib", "pandas", "control", "scipy.signal", "IPython"]),
        ("pidlib.plots", ["control", "IPython", "ipywidgets", "schemdraw"]),
    ],
)
def test_an_import_loads_no_more_than_it_needs(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert module in loaded
    assert [name for name in unwanted if name in loaded] == []
