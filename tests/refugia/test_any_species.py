"""`run`, `persist`, `rank`, `load` and `show`, for species and stages of a user's own."""

import json
import math
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex
from PIL import Image

import refugia
from refugia import InputError, Scenario
from refugia.presenting.figures import style

WEB = """
t_end = 8
[landscape]
kind = "ring"
patches = 3
[parameters]
allee = 2.0
[drivers.heat]
path = "weather.csv"
column = "T"
[species.mite]
initial = 10
birth = "0.02 * heat * mite.adult / (mite.adult + allee)"
capacity = 30
dispersal = 0.1
[species.mite.stages.egg]
duration = 2
shape = 3
[species.thrips]
initial = 5
birth = 0.5
capacity = 10
[species.hunter]
initial = 1
death = 0.4
[[feeding]]
predator = "hunter"
prey = ["mite.egg", "thrips"]
attack = 0.05
conversion = 0.2
"""
COLUMNS = ["mite", "thrips", "hunter", "mite.egg", "mite.adult"]
FEW = {"replicates": 6, "seed": 1, "workers": 1}


@pytest.fixture
def web(tmp_path):
    (home := tmp_path / "home").mkdir()
    (home / "weather.csv").write_text("day,T\n0,20\n4,25\n")
    (home / "web.toml").write_text(WEB)
    return home / "web.toml"


@pytest.fixture
def undrawn(monkeypatch):
    for kind in (refugia.Run, refugia.Persistence, refugia.Sweep, refugia.Ranking):
        monkeypatch.setattr(kind, "figures", lambda _: {})


def lone_animals(**deaths):
    return Scenario(species={name: {"initial": 1, "death": d} for name, d in deaths.items()})


def near(value, interval, truth):
    """Within twice the 95% interval, which is narrow enough to catch an error of 10%."""
    return abs(value - truth) < interval[1] - interval[0] < 0.1 * truth


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_a_run_has_a_column_for_each_species_and_then_each_stage(web, engine, undrawn):
    run = refugia.run(web, engine=engine, out=web.parent / "out", **FEW)
    assert list(run.totals) == ["replicate", "time", *COLUMNS]
    assert list(run.patches) == ["replicate", "time", "patch", *COLUMNS]
    assert list(run.mean_field) == ["time", *COLUMNS]
    assert list(refugia.mean_field(web, by_patch=True)) == ["time", "patch", *COLUMNS]
    assert run.totals["mite.egg"].any()
    assert run.totals["mite"].equals(run.totals["mite.egg"] + run.totals["mite.adult"])
    summed = run.patches.groupby(["replicate", "time"])[COLUMNS].sum().to_numpy()
    assert (summed == run.totals[COLUMNS].to_numpy()).all()
    assert "hunter_extinct" in set(run.outcomes["outcome"])
    assert refugia.load(web.parent / "out").patches.equals(run.patches)


def test_each_of_four_lone_animals_goes_first_in_proportion_to_its_death_rate():
    result = refugia.persist(lone_animals(a=1, b=2, c=3, d=4), replicates=4000, seed=1, workers=1)
    assert near(result.mean_time, result.mean_time_interval, 1 / 10)
    assert list(result.first) == [*"abcd"]
    for share, name in enumerate("abcd", start=1):
        assert result.first[name] == (result.outcomes["outcome"] == f"{name}_extinct").sum()
        assert abs(result.first[name] - 400 * share) < 4 * math.sqrt(40 * share * (10 - share))
    assert result.d_first == result.summary()["d_first"] == result.first["d"]


@pytest.mark.parametrize(("watch", "rate"), [("a", 1), (["c", "a"], 4)])
def test_only_a_watched_species_ends_a_run(watch, rate):
    scenario = lone_animals(a=1, b=20, c=3)
    result = refugia.persist(scenario, watch=watch, replicates=4000, seed=1, workers=1)
    assert near(result.mean_time, result.mean_time_interval, 1 / rate)
    assert set(result.outcomes["outcome"]) == {f"{name}_extinct" for name in watch}
    assert result.minimum["b"] == pytest.approx(rate / (rate + 20), abs=0.02)


def test_watch_on_the_command_line(cli, web, undrawn):
    said = cli("persist", web, "--watch", "hunter", "--watch=thrips", "--seed", 1, "--out", "out")
    assert "The thrips or hunter died out" in said.out
    assert refugia.load("out").watch == ["thrips", "hunter"]
    assert "different set of watched species" in cli("persist", web, "--out", "out").err
    assert "Did you mean 'hunter'" in cli("persist", web, "--watch", "huntre").err
    assert "no hunter" in cli("rank", web, "--watch=hunter", "--set=species.hunter.initial=0").err


def test_a_folder_holds_its_drivers_and_goes_on_anywhere(web, tmp_path, undrawn):
    whole = refugia.persist(web, **FEW)
    refugia.persist(web, out=tmp_path / "out", **FEW | {"replicates": 3})
    shutil.rmtree(web.parent)
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    more = refugia.persist(moved / "scenario.toml", out=moved, **FEW)
    for result in (more, refugia.load(moved), pickle.loads(pickle.dumps(more))):
        assert result.outcomes.equals(whole.outcomes) and result.minimum == whole.minimum
    assert set(more.turnover["species"]) == set(COLUMNS[:3])
    (moved / "manifest.json").unlink()
    assert refugia.load(moved).outcomes.equals(whole.outcomes)


def test_a_changed_driver_is_not_resumed_and_is_never_replaced(web, tmp_path, undrawn):
    refugia.persist(web, out=tmp_path / "out", **FEW)
    (web.parent / "weather.csv").write_text("day,T\n0,20\n4,26\n")
    with pytest.raises(InputError, match="different scenario"):
        refugia.persist(web, out=tmp_path / "out", **FEW)
    own = (web.parent / "weather.csv").rename(web.parent / "totals.csv")
    with pytest.raises(InputError, match="is your own file"):
        refugia.run(
            Scenario.load(web, {"drivers.heat.path": str(own)}), out=web.parent, overwrite=True
        )


def test_a_sweep_of_drivers_runs_again_from_its_folder(web, tmp_path, undrawn):
    (web.parent / "cold.csv").write_text("day,T\n0,0\n8,0\n")
    web.write_text(WEB + '[experiment.sweep]\ndrivers.heat.path = ["cold.csv", "weather.csv"]\n')
    first = refugia.sweep(web, out=tmp_path / "out", **FEW)
    assert first.cells["mite_minimum"][0] == 30 > first.cells["mite_minimum"][1]  # no eggs, no loss
    shutil.rmtree(web.parent)
    again = refugia.sweep(tmp_path / "out" / "experiment.toml", workers=1)
    assert again.cells["mite_minimum"].equals(first.cells["mite_minimum"])


def test_treatments_may_differ_in_their_species():
    more = {"species.b": {"initial": 1, "death": 1000}}
    result = refugia.sweep(lone_animals(a=0.1), {"with": {"a": {}, "a and b": more}}, **FEW)
    assert result.cells[["a_first", "b_first"]].to_numpy().tolist() == [[6, 0], [0, 6]]
    assert np.isnan(result.cells["b_minimum"][0])


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
def test_a_rate_that_turns_negative_stops_the_run_and_keeps_its_samples(cli, engine, undrawn):
    text = 't_end = 50\nsample_every = 0.01\n[species.fly]\ninitial = 1\nbirth = "5.5 - fly"\n'
    Path("flies.toml").write_text(text)
    said = cli("run", "flies.toml", "--engine", engine, "--seed", 1, "--out", "out", "--json")
    assert "'fly.birth' became -0.5 " in said.json["error"] and "fly at 6" in said.json["error"]
    run = refugia.load("out")
    assert 1 < len(run.totals) < 5000
    assert run.totals["time"].max() <= run.outcomes["time"][0]
    with pytest.raises(refugia.InputError, match=r"'fly\.birth' became -0\.5 "):
        refugia.persist("flies.toml", engine=engine, **FEW)


def test_show_prints_a_file_that_runs_the_same(cli, web):
    Path("shown.toml").write_text(cli("show", web).out)
    assert refugia.run("shown.toml", seed=1).totals.equals(refugia.run(web, seed=1).totals)
    assert refugia.show(web) == Path("shown.toml").read_text()


def test_a_web_is_drawn_in_full_and_each_species_keeps_its_colour(cli, web):
    assert cli("run", web, "--seed", 1, "--animate", "--out", "run").status == 0
    assert {"stages.png", "phase-plane.png"} <= {
        *json.loads(Path("run/manifest.json").read_text())["files"]
    }
    with Image.open("run/animation.gif") as gif:
        assert gif.n_frames == 9
    panels = refugia.load("run").figures()["time-series"].axes
    in_run = {ax.get_title("left"): to_hex(ax.lines[0].get_color()) for ax in panels}
    panels = refugia.persist(web, **FEW).figures()["quasi-extinction"].axes
    assert {ax.get_xlabel(): to_hex(ax.lines[0].get_color()) for ax in panels} == in_run
    assert list(in_run) == COLUMNS[:3] and len(set(in_run.values())) == 3


def test_prey_and_predators_keep_their_colours_among_fifty_species():
    others = {f"s{n}": {"initial": 1, "death": 0.1} for n in range(48)}
    scenario = Scenario(prey={"initial": 1}, predator={"initial": 1}, species=others)
    colours = style.colours(scenario)
    assert (colours["prey"], colours["predator"]) == (style.PREY, style.PREDATOR)
    assert len(set(colours.values())) == 50
    result = refugia.persist(scenario, **FEW)
    assert result.extinct == sum(result.first.values()) == 6 and len(result.first) == 50


def test_one_species_alone(cli):
    Path("one.toml").write_text("t_end = 5\n[species.vole]\ninitial = 2\ndeath = 1\n")
    assert "vole" in cli("run", "one.toml", "--out", "run").out
    assert list(refugia.load("run").totals) == ["replicate", "time", "vole"]
    assert "The vole died out in" in cli("persist", "one.toml", "--seed", 1).out


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"parameters.alee": 3}, "No formula uses parameters.alee."),
        ({"mite.birth": "allee"}, "No formula uses drivers.heat."),
        ({"hunter.capacity": 5, "hunter.birth": 0}, "species.hunter.capacity has no effect"),
        ({"hunter.initial": 0.2}, "hunter.initial gives under one animal"),
        ({"mite.dispersal": [0, 0, 0]}, "no animal disperses"),
    ],
)
def test_a_key_that_does_not_do_what_it_seems_to_gets_a_note(web, changes, note):
    assert refugia.run(web, engine="compiled", seed=1).notes == []
    for function in (refugia.run, refugia.persist):
        notes = function(Scenario.load(web, changes), engine="compiled", **FEW).notes
        assert sum(note in each for each in notes) == 1


def test_a_sweep_takes_short_keys_of_stages_and_parameters(web):
    result = refugia.sweep(web, {"mite": {"egg": {"death": [0, 1]}}, "allee": "1:2"}, **FEW)
    assert result.sweep == {"mite.egg.death": [0, 1], "allee": [1, 2]}


@pytest.mark.parametrize("function", [refugia.run, refugia.persist])
def test_runs_do_not_depend_on_their_batches(function, web, monkeypatch):
    options = {"engine": "compiled", "replicates": 40, "seed": 1, "workers": 1}
    together = function(web, **options)
    monkeypatch.setattr("refugia.abm.compiled.engine.LaneRuns.batch_size", lambda *_: 3)
    apart = function(web, **options)
    assert apart.outcomes.equals(together.outcomes) and apart.patches.equals(together.patches)


def test_leaping_is_called_approximate(web, tmp_path, undrawn):
    assert "approximate" in refugia.run(web, engine="leaping").notes[0]
    assert (
        "approximate" in refugia.persist(web, engine="leaping", out=tmp_path / "a", **FEW).notes[-1]
    )
    assert "simulated exactly" not in (tmp_path / "a" / "report.html").read_text()
