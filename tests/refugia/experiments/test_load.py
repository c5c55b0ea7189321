import json
import shutil
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

import refugia
from refugia import InputError, Scenario

KEPT = Path(__file__).parent / "format-1"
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
    monkeypatch.setattr("refugia.api.run.Run.figures", lambda _: {})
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


@pytest.mark.parametrize("command", ["run", "persist", "sweep", "rank"])
def test_kept_folders_of_format_1_open_whole(command):
    manifest = json.loads((KEPT / command / "manifest.json").read_text())
    result = refugia.load(KEPT / command)
    assert manifest["format"] == 1 and result.scenario.patches.ids == ["007", "NA", "=1+1"]
    for key in manifest.keys() - {
        "format",
        "command",
        "files",
        "versions",
        "cells",
        "ranking",
        "risk",
    }:
        assert result.summary()[key] == manifest[key]
    for name in (name for name in manifest["files"] if name.endswith(".csv") and "/" not in name):
        header, *rows = (KEPT / command / name).read_text().splitlines()
        table = getattr(result, name.removesuffix(".csv"))
        assert (list(table), len(table)) == (header.split(","), len(rows))
    assert {f"{name}.png" for name in result.figures()} == {
        name for name in manifest["files"] if name.endswith(".png")
    }


def test_a_kept_folder_of_format_1_can_be_extended(tmp_path, undrawn, jobs):
    out = shutil.copytree(KEPT / "persist", tmp_path / "out")
    before = refugia.load(out)
    after = refugia.persist(out / "scenario.toml", replicates=before.replicates + 2, out=out)
    assert len(jobs) == 2
    pd.testing.assert_frame_equal(after.outcomes[:-2], before.outcomes)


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
