"""What a release offered is still there. Each JSON file here describes one release."""

import json
import pkgutil
from pathlib import Path

import pytest

from tests.release import surface

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))]


def released(section):
    pairs = [pair for release in RELEASES for pair in release[section].items()]
    return pytest.mark.parametrize(("name", "promised"), pairs, ids=[name for name, _ in pairs])


def broken_calls(before, now):
    """The arguments for which a call that was valid is no longer."""

    def positional(arguments):
        return [argument.rstrip("=") for argument in arguments if argument[0] not in "*."]

    optional = {argument.strip("*="): argument.endswith("=") for argument in now}
    old = {argument.strip("*="): argument.endswith("=") for argument in before}
    moved = [
        name for i, name in enumerate(positional(before)) if positional(now)[i : i + 1] != [name]
    ]
    lost = [name for name, was in old.items() if name not in optional or was > optional[name]]
    required = [name for name in optional if not (name in old or optional[name] or name[0] == ".")]
    return sorted({*moved, *lost, *required})


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (["a", "b=", "*c=", "*d="], []),
        (["a=", "b=", "c="], []),
        (["b=", "a", "*c="], ["a", "b"]),
        (["a", "*b=", "*c="], ["b"]),
        (["a", "b", "*c="], ["b"]),
        (["a", "b="], ["c"]),
        (["a", "b=", "*c=", "*d"], ["d"]),
    ],
)
def test_the_comparison_notices_each_kind_of_break(now, broken):
    assert broken_calls(["a", "b=", "*c="], now) == broken


@released("names")
def test_a_name_keeps_its_path_members_and_arguments(name, promised):
    now = surface.members(pkgutil.resolve_name(name))
    assert set(promised) - set(now) == set()
    for member, arguments in promised.items():
        assert (arguments is None) == (now[member] is None), member
        assert broken_calls(arguments or [], now[member] or []) == [], member


@released("flags")
def test_a_command_keeps_its_flags(name, promised):
    assert set(promised) - set(surface.flags(name)) == set()


@released("json")
def test_a_command_keeps_its_json_keys(name, promised):
    assert set(promised) - set(surface.json_keys(name)) == set()


@released("parameters")
def test_a_chapter_keeps_its_parameters(name, promised):
    assert set(promised) - set(surface.parameters(name)) == set()


@released("columns")
def test_the_ledger_keeps_its_columns_in_their_order(name, promised):
    assert surface.ledger_columns()[: len(promised)] == promised
