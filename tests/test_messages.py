"""Errors and notes are data, and a remedy is spelled as its user would type it."""

import ast
import json
import pickle
import re
from pathlib import Path

import pytest

import refugia
from tests.test_layout import PACKAGES, ROOT, modules

FLAG = re.compile(r"(?<![\w-])--[a-z]")
# These write command lines, or are the command line's own help.
WITH_FLAGS = re.compile(r"refugia\.(cli\..*|api\.options|app\.(counts|takeaway|uploads))")
KEY_FIRST = re.compile(r"""f?['"]([a-z_]+|\{(key|typed|[\w.]+\.key)\})[\w.{}]*: """)
SEARCHES = {"replace", "startswith", "endswith", "partition", "split", "find", "removeprefix"}
MESSAGE = re.compile(r"str\((error|reason)\)|note|hint|.*\['(msg|message)'\]")
# What another program said is tidied, as Refugia has nothing else of it.
FOREIGN = {"landscapes.files.gis.gdal", "landscapes.inputs.safe_text"}


def faults(name, source):
    nodes = list(ast.walk(ast.parse(source)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        match node:
            case ast.Constant(str(text)) if FLAG.search(text) and node not in docstrings:
                if not WITH_FLAGS.fullmatch(name):
                    yield f"{name}:{node.lineno}: offer the flag with option()"
            case ast.Call(ast.Name("InputError"), [text]) if KEY_FIRST.match(ast.unparse(text)):
                if name != "landscapes.inputs.errors":
                    yield f"{name}:{node.lineno}: give the key to refused()"
            case ast.Call(ast.Attribute(text, method)) if method in SEARCHES:
                if MESSAGE.fullmatch(ast.unparse(text)) and name not in FOREIGN:
                    yield f"{name}:{node.lineno}: pass data, and do not read the message"
            case ast.Compare(ast.Constant(str()), [ast.In() | ast.NotIn()], [text]):
                if MESSAGE.fullmatch(ast.unparse(text)):
                    yield f"{name}:{node.lineno}: pass data, and do not read the message"


@pytest.mark.ci
def test_no_message_hides_its_key_names_a_flag_or_is_read():
    known = modules(ROOT, PACKAGES).items()
    found = [x for name, path in known for x in faults(".".join(name), path.read_text("utf-8"))]
    assert found == []


@pytest.mark.parametrize(
    "line",
    [
        'raise InputError("Use --rare.")',
        'raise InputError("sweep: has no values.")',
        'raise InputError(f"{stage.key}.initial: is too few.")',
        'problem["msg"].replace("Input should", "must")',
        '"limit" in str(error)',
    ],
)
def test_each_such_fault_is_found(line):
    assert len([*faults("abm.anything", line)]) == 1


@pytest.mark.parametrize(
    ("changes", "key", "reason"),
    [
        ({"landscape.kind": "ring", "landscape.patches": 2.5}, "landscape.patches", "whole number"),
        ({"landscape.kind": "ring", "landscape.patches": 0}, "landscape.patches", "1 or more"),
        ({"title": 3}, "title", "text in quotes, not 3"),
        ({"species.pray.death": 1}, "species.pray.death", "there is no species"),
        ({"catastrophe": [{"rate": 1, "pray": 1}]}, "catastrophe.0", "unknown key"),
        ({"sample_every": 1e-9}, "sample_every", "over the limit"),
        ({"landscape.kind": "file", "landscape.path": "none.csv"}, "landscape", "no such file"),
    ],
)
def test_an_error_has_its_key(changes, key, reason):
    with pytest.raises(refugia.InputError, match=reason) as raised:
        refugia.Scenario.load("jones", changes)
    assert raised.value.key == key


def test_python_is_offered_keywords_and_not_flags():
    with pytest.raises(refugia.InputError, match="`rare` does not take `patch_runs`"):
        refugia.persist("jones", rare=True, patch_runs=2)


def test_a_note_keeps_its_kind_and_key_wherever_it_goes(tmp_path, monkeypatch):
    monkeypatch.setattr(refugia.Run, "figures", lambda _: {})
    vole = {"initial": 3, "capacity": 5, "birth": 0}
    scenario = refugia.Scenario(species={"vole": vole}, parameters={"spare": 1}, t_end=1)
    result = refugia.run(scenario, engine="mesa", seed=1, out=tmp_path)
    expected = [("unused", "parameters"), ("unused", "species.vole.capacity")]
    for each in (result, pickle.loads(pickle.dumps(result)), refugia.load(tmp_path)):
        assert [(note.kind, note.key) for note in each.notes] == expected
        assert each.notes[0] == "No formula uses parameters.spare."

    manifest = json.loads((path := Path(tmp_path, "manifest.json")).read_bytes())
    assert manifest.pop("note_details")[0] == {"kind": "unused", "key": "parameters"}
    path.write_text(json.dumps(manifest))
    assert [note.kind for note in refugia.load(tmp_path).notes] == ["unknown", "unknown"]
