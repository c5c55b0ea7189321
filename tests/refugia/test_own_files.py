"""Every command says what was assumed about a user's files, whatever their names are."""

import json
import os
import sys
import tomllib
from pathlib import Path

import pytest

import refugia

PATCHES = "id,area\na,1\nb,2\nc,0\n"
LARVAE = "sink,a,b,c\na,0.5,0.1,0\nb,0.4,0,0\nc,0,0,0\n"
SCENARIO = """t_end = 2
[landscape]
kind = "file"
path = "{}"
links = "larvae.csv"
matrix = "weight"
directed = true
drop_missing = true
self_links = "drop"
[prey]
initial = 8
birth = 1
capacity = 10
dispersal = 0.2
[predator]
initial = 3
death = 0.5
[predation]
attack = 0.1
"""
SAID = ("from 'a' to 'b' has weight 0.4", "dropped for missing values")
FEW = ("--seed", 1, "--replicates", 4, "--workers", 1, "--engine", "mesa")
COMMANDS = {"run": FEW, "persist": FEW, "rank": FEW, "compare": FEW, "show": ()}
COMMANDS["theory"] = ("--out", "theory")
any_bytes = pytest.mark.skipif(sys.platform != "linux", reason="other systems' names are Unicode")


def files(folder, name):
    """A scenario and its patches, both called `name`, which the scenario spells in UTF-8."""
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.csv").write_text(PATCHES)
    (folder / "larvae.csv").write_text(LARVAE)
    (folder / f"{name}.toml").write_text(SCENARIO.format("étang.csv"), encoding="utf-8")
    return folder / f"{name}.toml"


@pytest.fixture
def awkward(tmp_path):
    """Files and a folder whose names are in Latin-1, where the system allows it."""
    name = os.fsdecode(b"\xe9tang") if sys.platform == "linux" else "étang"
    return files(tmp_path / name, name)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_says_how_the_files_were_read(cli, awkward, command):
    said = cli(command, awkward, *COMMANDS[command], "--json")
    assert said.status == 0, said.err
    for words in SAID:
        assert words in said.err and words in " ".join(said.json["notes"])
    assert "\\udc" not in said.out
    if command == "show":
        Path("shown.toml").write_text(said.json["toml"], encoding="utf-8")
        assert refugia.Scenario.load("shown.toml").patches.ids == ["a", "b"]
        return
    out = Path(said.json["out"])
    assert tomllib.loads((out / "scenario.toml").read_text("utf-8"))["title"] == "étang"
    assert refugia.Scenario.load(out / "scenario.toml").patches.ids == ["a", "b"]
    assert "\\udc" not in (out / "manifest.json").read_text("utf-8")
    for report in out.glob("*.html"):
        assert "has weight 0.4" in report.read_text("utf-8")


def test_the_mean_field_keeps_the_notes(awkward):
    assert all(words in " ".join(refugia.mean_field(awkward).attrs["notes"]) for words in SAID)


@any_bytes
def test_a_landscapes_name_need_not_be_utf8(cli, awkward):
    path, out = awkward.with_suffix(".csv"), awkward.parent / "out"
    links = ("--links", awkward.parent / "larvae.csv", "--set", "matrix=weight")
    said = cli("landscape", path, *links, "--set", "directed=true", "--drop-missing", "--out", out)
    assert said.out.startswith("étang.csv: 2 patches") and (out / "map.png").exists()
    assert "Read larvae.csv" in " ".join(json.loads((out / "manifest.json").read_bytes())["notes"])
    assert "étang.csv" in cli("landscape", path, "--json").json["error"]


@any_bytes
def test_a_title_need_not_be_utf8(cli, awkward):
    said = cli("run", awkward, *FEW, "--set", f"title={awkward.stem}")
    assert said.out.startswith("étang")
