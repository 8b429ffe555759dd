"""Describe what a checkout offers to programs.

To freeze a release, run ``python -m tests.release.surface > tests/release/COMMIT.json`` on it.
"""

import ast
import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import re
from pathlib import Path

import nbformat

import pidlib
from pidlib.cli import main
from pidlib.identify import EXAMPLE_LOG
from pidlib.studies.ledger import ledger_csv

ROOT = Path(pidlib.__file__).parents[1]
PACKAGES = ("pidlib", "pidlib.rules", "pidlib.identify", "pidlib.plots", "pidlib.studies")
COMMANDS = {
    "fit": ["fit", str(EXAMPLE_LOG)],
    "tune a log": ["tune", str(EXAMPLE_LOG), "--sample-time", "1"],
    "tune a plant": ["tune", "exp(-s)/((5s+1)(2s+1))"],
    "check": ["check", str(EXAMPLE_LOG), "--kc", "1.2", "--ti", "40"],
}
# Their keys are results, not names.
OPEN_MAPPINGS = ("candidates",)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def import_paths():
    """Every name that a package exports, a notebook imports or the manual lists."""
    paths = {f"{name}.{item}" for name in PACKAGES for item in pkgutil.resolve_name(name).__all__}
    sources = [cell.source for path in ROOT.glob("book/*.ipynb") for cell in code_cells(path)]
    for page in [ROOT / "README.md", *ROOT.glob("book/reference/*.md")]:
        text = page.read_text(encoding="utf-8")
        sources += re.findall(r"^>>> (from pidlib.*)", text, re.M)
        paths.update(re.findall(r"^\.\. auto\w+:: (pidlib\.[\w.]+)", text, re.M))
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pidlib"):
            paths.update(f"{node.module}.{alias.name}" for alias in node.names)
    return sorted(paths | {"pidlib.tuning.registry.rule"})


def arguments(function):
    """The names in order. * marks a keyword-only argument and = one with a default."""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "..."}
    return [
        marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def members(thing):
    """The arguments of a call, under "()", and of each public member; None for plain values."""
    if not inspect.isclass(thing):
        return {"()": arguments(thing)} if callable(thing) else {}
    if issubclass(thing, Exception):
        return {}
    fields = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    found = {"()": arguments(thing)}
    for name in sorted({*dir(thing), *fields} - set(dir(tuple))):
        if not name.startswith("_"):
            member = getattr(thing, name, None)
            found[name] = (
                arguments(member) if inspect.isroutine(member) and callable(member) else None
            )
    return found


def names():
    page = (ROOT / "book/reference/api.md").read_text(encoding="utf-8")
    only_returned = re.findall(r"autoclass:: ([\w.]+)\(\)", page)
    found = {path: members(pkgutil.resolve_name(path)) for path in import_paths()}
    for path in only_returned:
        if not issubclass(pkgutil.resolve_name(path), tuple):
            del found[path]["()"]
    return found


def printed(words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(words)
    return text.getvalue()


def flags(command):
    return sorted(set(re.findall(r"^  (--[a-z-]+)", printed([command, "--help"]), re.M)))


def key_paths(value, prefix=""):
    """Dotted keys. The first of a list of records stands for all."""
    if isinstance(value, list) and value:
        yield from key_paths(value[0], prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            if key not in OPEN_MAPPINGS:
                yield from key_paths(item, f"{prefix}{key}.")


def json_keys(command):
    return sorted(key_paths(json.loads(printed([*COMMANDS[command], "--json"]))))


def parameters(chapter):
    cells = code_cells(ROOT / f"book/{chapter}.ipynb")
    (cell,) = [cell for cell in cells if "parameters" in cell.metadata.get("tags", ())]
    return [line.targets[0].id for line in ast.parse(cell.source).body]


def ledger_columns():
    return ledger_csv([]).strip().split(",")


def _as_json(surface):
    """One line for each entry, so that two releases can be compared by eye."""
    sections = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        + "\n}"
        for title, part in surface.items()
    )
    return "{\n" + ",\n".join(sections) + "\n}"


if __name__ == "__main__":
    chapters = sorted(path.stem for path in ROOT.glob("book/*.ipynb"))
    surface = {
        "names": names(),
        "flags": {command: flags(command) for command in ("fit", "tune", "check")},
        "json": {command: json_keys(command) for command in COMMANDS},
        "parameters": {chapter: parameters(chapter) for chapter in chapters},
        "columns": {"ledger.csv": ledger_columns()},
    }
    print(_as_json(surface))
