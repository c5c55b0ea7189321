import shutil
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

import refugia
from refugia import InputError, Scenario

KEPT = Path(__file__).parents[2] / "release" / "kept" / "fd94893" / "folders"
AWKWARD = {"kind": "graph", "ids": ["007", "NA", "=1+1"], "links": [["007", "NA"], ["NA", "=1+1"]]}


@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("run", {"replicates": 2, "engine": "compiled"}),
        ("persist", {"replicates": 9}),
        ("sweep", {"replicates": 9, "patch_runs": 2, "over": {"prey.capacity": ["none", 20]}}),
        ("rank", {"replicates": 9}),
    ],
)
def test_what_is_loaded_is_what_was_saved(small, tmp_path, undrawn, monkeypatch, function, options):
    monkeypatch.setattr("refugia.Run.figures", lambda _: {})
    scenario = Scenario.load(small, {"landscape": AWKWARD, "t_end": 5, "seed": 1})
    saved = getattr(refugia, function)(scenario, **options)
    loaded = refugia.load(saved.save(tmp_path / "out"))
    assert type(loaded) is type(saved)
    assert loaded.scenario.to_toml() == scenario.to_toml()
    for name in (each.name for each in fields(saved) if each.name != "scenario"):
        ours, theirs = getattr(saved, name), getattr(loaded, name)
        if isinstance(ours, pd.DataFrame):
            pd.testing.assert_frame_equal(ours, theirs, check_dtype=len(ours) > 0, check_exact=True)
        else:
            assert ours == theirs


def test_any_other_commands_folder_gives_its_tables_and_facts(cli):
    Path("ponds.csv").write_text("id,x,y\n007,0,0\nNA,1,0\n=1+1,5,5\n")
    cli("landscape", "ponds.csv", "--max-distance", 2, "--out", "out")
    result = refugia.load("out")
    assert (result.command, result.components, result.summary()["links"]) == ("landscape", 2, 1)
    assert result.landscape_patches["patch"].tolist() == ["007", "NA", "=1+1"]
    assert set(result.tables["landscape_links"]["source"]) == {"007", "NA"}


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("manifest.json", '{"format": 2}', "Upgrade"),
        ("manifest.json", "[1", "is damaged"),
        ("manifest.json", '{"format": 1, "command": "run", "files": []}', "lacks 'scenario'"),
        ("manifest.json", '{"format": 1, "command": "x", "files": ["../a.csv"]}', "outside"),
        ("manifest.json", None, "holds no results"),
        ("totals.csv", None, "totals.csv: No such file"),
        ("totals.csv", "", "cannot read"),
    ],
)
def test_a_damaged_folder_is_explained(tmp_path, name, content, words):
    path = shutil.copytree(KEPT / "run", tmp_path / "out") / name
    path.unlink() if content is None else path.write_text(content)
    with pytest.raises(InputError, match=words):
        refugia.load(path.parent)
