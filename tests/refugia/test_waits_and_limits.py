"""Which engine runs by default, what is refused at once, and what a long command says meanwhile."""

import re
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import refugia
from refugia import InputError, Scenario
from refugia.abm.engines import default_engine, engine_class
from refugia.abm.habitat import Habitat
from refugia.api import theory
from refugia.cli import output
from refugia.results.result import Result

FEW = Scenario(t_end=2, prey={"initial": 20, "birth": 1, "death": 1})
GRID = {"landscape": {"kind": "grid", "rows": 400, "columns": 400}}


def season(period):
    return {"season": {"event": "prey.birth", "amplitude": 0.5, "period": period}}


@pytest.mark.parametrize(
    ("changes", "replicates", "engine"),
    [
        ({}, 1, "mesa"),
        ({}, 100_000, "compiled"),
        ({"prey.initial": 200_000, "t_end": 0.01}, 1, "compiled"),
        ({"prey.initial": 1, "prey.birth": 2, "t_end": 14}, 1, "compiled"),  # half die out early
        ({"release": {"species": "prey", "time": 1.99, "count": 300_000}}, 1, "compiled"),
    ],
    ids=["few", "many runs", "crowded", "growing", "released"],
)
def test_agents_are_the_default_unless_they_would_be_slow(changes, replicates, engine):
    assert default_engine(Habitat(FEW.set(changes)), replicates) == engine


def test_a_run_says_which_engine_it_took(cli, monkeypatch):
    monkeypatch.setattr(refugia.Run, "figures", Result.figures)
    crowd = FEW.set({"prey.initial": 60_000, "t_end": 0.001})
    Path("crowd.toml").write_text(crowd.to_toml())
    assert "on the compiled engine" in cli("run", "crowd.toml").out
    assert (refugia.run(FEW).engine, refugia.run(crowd).engine) == ("mesa", "compiled")


def test_your_own_agents_run_however_slow(monkeypatch):
    monkeypatch.setattr("refugia.abm.engines.BRISK_WORK", 1)
    assert refugia.run(FEW, prey=type("Mine", (refugia.Prey,), {})).engine == "mesa"


def test_billions_are_counted_in_every_table(tmp_path, monkeypatch):
    monkeypatch.setattr(refugia.Run, "figures", Result.figures)
    still = Scenario(t_end=1, prey={"initial": 3e9})
    refugia.run(still, engine="leaping", out=tmp_path / "run")
    for table in ("patches", "totals"):
        assert set(pd.read_csv(tmp_path / "run" / f"{table}.csv")["prey"]) == {3_000_000_000}
    lasting = refugia.persist(still, engine="leaping", replicates=2, workers=1)
    assert set(lasting.minima["prey"]) == {3_000_000_000}


@pytest.mark.parametrize("command", [refugia.run, refugia.persist, refugia.theory])
def test_too_many_counts_are_refused(command):
    stages = {name: {"duration": 1, "shape": 99} for name in "abcd"}
    with pytest.raises(InputError, match=r"160,000 patches × 39. species and steps"):
        command(FEW.set(GRID | {"prey.stages": stages}))


def test_too_many_counts_of_the_mean_field_are_refused():
    with pytest.raises(InputError, match=r"by_patch: .* Raise sample_every"):
        refugia.mean_field(FEW.set(GRID | {"sample_every": 1e-4}), by_patch=True)


@pytest.mark.parametrize(
    ("changes", "engine", "key"),
    [
        (season(1e-9), "leaping", "season.0.period"),
        (season(1e-12), "compiled", "season.0.period"),
        (GRID | {"sample_every": 2.5e-6}, "leaping", "sample_every"),
        (GRID | {"noise": {"event": "prey.birth", "sd": 1, "every": 1e-6}}, "compiled", "noise.0"),
        (GRID | {"release": {"species": "prey", "every": 1e-6}}, "mesa", "release.0.every"),
        (GRID | {"prey.dispersal": 1e9}, "leaping", "prey.dispersal"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_too_fine_to_finish_is_refused(changes, engine, key):
    with pytest.raises(InputError, match=f"^{key}.* over the limit"):
        engine_class(engine, Habitat(FEW.set(changes)))


def wait_for(text, capsys):
    said = ""
    for _ in range(3000):
        if text in (said := said + capsys.readouterr().err):
            break
        time.sleep(0.01)
    return said


def test_a_log_gets_plain_lines_with_the_share_done(capsys, monkeypatch):
    monkeypatch.setattr(output, "QUIET", 0.01)
    with output.progress_lines("refugia run"), output.progress_bar("Simulating") as progress:
        progress(0.429)
        said = wait_for("42% after", capsys)
    assert re.search(r"^Simulating: 42% after 0:00:\d\d", said, re.MULTILINE)


def test_theory_tells_a_log_that_it_is_at_work_and_its_json_stays_clean(cli, capsys, monkeypatch):
    def slow(*arguments, find=theory.analyse, **options):
        sys.stderr.write(wait_for("Finding equilibria", capsys))
        return find(*arguments, **options)

    Path("few.toml").write_text(FEW.set({"prey.birth": 2, "prey.capacity": 50}).to_toml())
    monkeypatch.setattr(output, "QUIET", 3600)
    assert cli("theory", "few.toml", "--json").err == ""
    monkeypatch.setattr(output, "QUIET", 0.01)
    monkeypatch.setattr(theory, "analyse", slow)
    said = cli("theory", "few.toml", "--json")
    assert "Finding equilibria: under way" in said.err
    assert said.json["equilibria"]
