"""`list`, `show` and `run`, as a user meets them."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import refugia
from refugia.abm.scenario.tables import rate_keys
from refugia.presenting.figures import style
from refugia.results.folder import Folder

SMALL = ["--set", "landscape.area=20", "--set", "t_end=3"]
small = refugia.Scenario.load("jones", {"landscape.area": 20, "t_end": 3})


def test_list_and_show(cli):
    assert "huffaker-merged" in cli("list").out
    assert [row["name"] for row in cli("list", "--json").json["presets"]] == [
        *refugia.presets()["name"]
    ]
    Path("mine.toml").write_text(cli("show", "jones").out, encoding="utf-8")
    assert refugia.Scenario.load("mine.toml") == refugia.Scenario.load("jones")


def test_a_results_folder_is_whole_and_runs_again_elsewhere(cli):
    Path("sites.csv").write_text("id,x,y\n=1+1,0,0\n007,1,0\n")
    landscape = 'landscape={kind="file", path="sites.csv", max_distance=2, area=20}'
    said = cli("run", "jones", "--set", landscape, "--set", "t_end=3", "--json").json
    out = Path(said["out"])
    assert said["events"] > 0 < said["engine_seconds"]
    manifest = json.loads((out / "manifest.json").read_text())
    assert (manifest["format"], manifest["seed"], manifest["engine"]) == (1, said["seed"], "mesa")
    assert {"time-series.png", "phase-plane.png", "patch-map.png", "space-time.png"} < set(
        manifest["files"]
    )
    assert (
        (out / "totals.csv").read_text().startswith("replicate,time,prey,predator\n0,0.0,80,80\n")
    )
    assert "\n0,0.0,'=1+1,0,0\n0,0.0,007,80,80\n" in (out / "patches.csv").read_text()

    Path("sites.csv").unlink()
    moved = out.rename("moved")
    assert "seed" in cli("run", moved / "scenario.toml", "--out", "again").out
    for table in ("totals.csv", "patches.csv", "outcomes.csv", "diagnostics.csv"):
        assert (moved / table).read_bytes() == Path("again", table).read_bytes()


def test_any_replicate_of_an_experiment_runs_again_alone(cli):
    small = {"landscape.rows": 5, "landscape.columns": 5}
    scenario = refugia.Scenario.load("hastings-lattice", small)
    outcomes = refugia.persist(scenario, seed=2, replicates=16).outcomes
    wanted = outcomes[outcomes["time"] < scenario.t_end].iloc[-1]
    first = wanted["replicate"]
    Path("small.toml").write_text(scenario.to_toml(), encoding="utf-8")
    cli(
        "run", "small.toml", "--seed", 2, "--engine", "compiled", "--first", first, "--out", "again"
    )
    again = refugia.load("again")
    assert first > 0
    assert again.outcomes.iloc[0].tolist() == pytest.approx(wanted.tolist())
    assert {*again.totals["replicate"], *again.extinctions["replicate"]} == {first}
    assert "first: must be a whole number from 0" in cli("run", "jones", "--first", -1).err


def test_likely_slips_are_named(cli):
    Path("ponds.csv").write_text("id,x,y\na,0,0\n")
    assert "looks like a landscape" in cli("run", "ponds.csv").err
    assert "'hunger' needs food" in cli("run", "jones", "--set", "prey.dispersal_rule=hunger").err
    Folder("old").write_scenario(small, None, {})
    assert f"Did you mean {Path('old/scenario.toml')}?" in cli("run", "old").err
    (note,) = refugia.run(small.set({"predator.initial": 0.001, "t_end": 0.1})).notes
    assert note.startswith("predator.initial gives under one animal")


@pytest.mark.filterwarnings("error")
def test_letters_that_the_font_lacks_get_one_sentence(caplog):
    style._say_that_letters_are_missing.cache_clear()
    drawn, ax = style.figure()
    ax.set_title("池沼")
    assert style.png(drawn).startswith(b"\x89PNG")
    assert ["font lacks" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_a_replicate_depends_only_on_its_seed_and_number(engine):
    three = refugia.run(small, seed=5, engine=engine, replicates=3).totals
    coarse = refugia.run(small.set({"sample_every": 1}), seed=5, engine=engine, replicates=2).totals
    assert len(coarse.merge(three)) == len(coarse) == 8
    assert not refugia.run(small, seed=6, engine=engine, replicates=3).totals.equals(three)


def test_workers_give_the_same_tables():
    alone, spread = (
        refugia.run(small, seed=5, engine="compiled", replicates=5, workers=n) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(alone.patches, spread.patches)
    summed = alone.patches.groupby(["replicate", "time"], as_index=False)[
        ["prey", "predator"]
    ].sum()
    pd.testing.assert_frame_equal(summed, alone.totals)


def test_exploding_prey_keep_their_data(cli):
    said = cli("run", "jones", "--engine", "compiled", "--set", "predator.initial=0", "--out", "o")
    assert said.status == 0
    assert "passed its limit of 10,000,000" in said.out
    assert pd.read_csv("o/outcomes.csv")["outcome"].tolist() == ["limit"]
    assert pd.read_csv("o/totals.csv")["prey"].iloc[-1] > 5e6


def test_a_peak_between_samples_is_not_passed_off_as_the_highest(cli):
    Path("peak.toml").write_text(
        "t_end = 1\n[prey]\ninitial = 5\n"
        "[[pulse]]\ntime = 0.3\nchange = { prey = 90 }\n"
        "[[pulse]]\ntime = 0.6\nchange = { prey = -88 }\n"
    )
    said = " ".join(cli("run", "peak.toml", "--engine", "mesa").out.split())
    assert "start lowest sample highest sample end" in said and "prey 5 5 7 7" in said


def test_results_are_replaced_only_when_asked(cli):
    assert cli("run", "jones", *SMALL, "--beside", "huffaker-merged", "--out", "o").status == 0
    assert Path("o/side-by-side.png").exists()
    Path("o/notes.txt").write_text("mine")
    before = Path("o/totals.csv").read_bytes()
    refused = cli("run", "jones", *SMALL, "--out", "o")
    assert (refused.status, Path("o/totals.csv").read_bytes()) == (2, before)
    assert "--overwrite" in refused.err
    assert cli("run", "jones", *SMALL, "--out", "o", "--overwrite").status == 0
    assert not Path("o/side-by-side.png").exists()
    assert not Path("o/beside/totals.csv").exists()
    assert Path("o/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.toml"], "nowhere.toml"),
        (["jones", "--set", "prey.birth=nan"], "prey.birth: must be a finite number"),
        (["jones", "--set", "prey.birth"], "is not key=value"),
        (["jones", "--engine", "numba"], "engine: there is none called 'numba'"),
        (["jones", "--replicates", 0], "replicates: must be a whole number"),
        (["jones", "--replicates", 10**6], "over the limit"),
        (["jones", "--workers", 0], "workers: must be a whole number"),
        (["jones", "--seed", -1], "seed: must be a whole number"),
        (["jones", "--engine", "mesa", "--set", "landscape.area=1e6"], "--engine compiled"),
        (["jones", "--out", "a-file/results"], "cannot write to a-file"),
        (["jones", "--out", "a-file"], "cannot write to a-file"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, arguments, message):
    Path("a-file").touch()
    said = cli("run", *arguments, "--json")
    assert said.status == 2
    assert message in said.err
    assert message in said.json["error"]
    assert [path.name for path in Path().iterdir()] == ["a-file"]


def test_an_interrupted_write_leaves_the_old_file_and_no_other(tmp_path):
    folder = Folder(tmp_path)
    folder.write("table.csv", "old")
    with pytest.raises(KeyboardInterrupt), folder.replacing("table.csv") as path:
        path.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.glob("*.csv")] == ["old"]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
@pytest.mark.parametrize("more", [[], ["--engine", "compiled", "--workers", "2"]])
def test_ctrl_c_stops_quietly(tmp_path, more):
    command = [sys.executable, "-m", "refugia", "run", "huffaker", "--replicates", "5000", *more]
    process = subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True
    )
    time.sleep(6)
    os.killpg(process.pid, signal.SIGINT)
    assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert list(tmp_path.iterdir()) == []


def test_the_merged_preset_has_the_same_food_animals_and_rates():
    oranges, merged = map(refugia.Scenario.load, ("huffaker", "huffaker-merged"))
    for key, *_, value in rate_keys(merged):
        assert "dispersal" in key or oranges.get(key) == value
    assert merged.landscape.area == oranges.patches.size
    assert merged.release[0].count == len(oranges.release[0].patches)
