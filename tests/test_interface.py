"""A program that was written against a release keeps working."""

import json

import interface
import pytest
from support import DATA

RELEASES = sorted((DATA / "interface").glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def accepts_the_same_calls(old, new):
    """Old parameters keep their place, kind and default, and new ones are optional."""
    positional = [row for row in old if row[1] == "POSITIONAL_OR_KEYWORD"]
    added = [row for row in new if row not in old]
    return (
        new[: len(positional)] == positional
        and all(row in new for row in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_the_comparison_of_signatures_can_fail():
    tol = ["tol", "POSITIONAL_OR_KEYWORD", "0.005"]
    assert accepts_the_same_calls([tol], [tol, ["comm", "KEYWORD_ONLY", "None"]])
    assert not accepts_the_same_calls([tol], [["model", "POSITIONAL_OR_KEYWORD", "None"], tol])
    assert not accepts_the_same_calls([tol], [tol, ["comm", "KEYWORD_ONLY", None]])
    assert not accepts_the_same_calls([tol], [["tol", "POSITIONAL_OR_KEYWORD", "0.01"]])


def test_names_and_signatures(released):
    present = interface.python_names()
    assert released["python"].keys() - present.keys() == set()
    changed = [
        name
        for name, old in released["python"].items()
        if old is not None and not accepts_the_same_calls(old, present[name])
    ]
    assert changed == []


def test_flags(released):
    present = interface.flags()
    for flag, old in released["flags"].items():
        assert present[flag]["default"] == old["default"], flag
        assert set(old["choices"]) <= set(present[flag]["choices"]), flag


def test_json_fields(released):
    assert set(released["json"]) - set(interface.json_fields()) == set()
