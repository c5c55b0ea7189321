import math
from pathlib import Path

import pytest

import refugia
from refugia.abm.habitat import Habitat
from refugia.analysis.rare import experiment, pilot
from refugia.analysis.rare.walkers import System

DEATHS = "[prey]\ninitial = 3\ndeath = 0.5\n"
MEAN = 2 * (1 + 1 / 2 + 1 / 3)


@pytest.fixture
def deaths(tmp_path):
    path = tmp_path / "deaths.toml"
    path.write_text(DEATHS)
    return path


def test_exact(cli, deaths):
    assert cli("persist", deaths, "--exact", "--json").json["mean_time"] == pytest.approx(MEAN)
    assert "fall to 1 or fewer: 1.66667" in cli("persist", deaths, "--exact", "--threshold", 1).out


def test_rare_is_saved_and_loaded_whole(cli, deaths):
    arguments = ("--rare", "--seed", 1, "--replicates", 4, "--workers", 1, "--out", "here")
    facts = cli("persist", deaths, *arguments, "--json").json
    low, high = facts["mean_time_interval"]
    assert low < MEAN < high < 2 * low
    loaded = refugia.load("here")
    assert (loaded.mean_time, loaded.mean_time_interval) == (facts["mean_time"], (low, high))
    assert (loaded.seed, len(loaded.repeats), loaded.scenario.prey.death) == (1, 4, 0.5)


def test_rare_points_to_plain_runs_where_they_die_out(deaths, monkeypatch, caplog):
    monkeypatch.setattr("refugia.api.mean_times.GRACE", 0)
    refugia.persist(deaths, workers=1, **RARE)
    assert caplog.text.count("Extinction is not rare here") == 1
    assert MEAN * 3 < float(caplog.text.partition("set={'t_end':")[2].strip("}.\n")) < 100


def test_plain_runs_that_last_give_no_end(monkeypatch):
    monkeypatch.setattr(pilot, "PLAIN_WORK", 1e5)
    safe = refugia.Scenario(prey={"initial": 50, "birth": 1, "death": 0.1, "capacity": 60})
    assert pilot.plain_end(System(Habitat(safe, horizon=math.inf), 1)) is None


def test_too_few_repeats_are_refused(cli, deaths):
    said = cli("persist", deaths, "--rare", "--replicates", 2)
    assert said.status == 2
    assert "4 or more" in said.err


RARE = {"rare": True, "seed": 3, "replicates": 4}
OVER = {"prey.death": [0.5, 2]}


@pytest.mark.slow
def test_the_answer_does_not_depend_on_the_workers_or_a_cluster(deaths):
    distributed = pytest.importorskip("distributed")
    one, two = (refugia.sweep(deaths, OVER, **RARE, workers=workers) for workers in (1, 2))
    assert one.repeats.equals(two.repeats)
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        assert refugia.sweep(deaths, OVER, **RARE, scheduler=client).repeats.equals(one.repeats)


@pytest.mark.parametrize("method", [["--exact"], ["--rare", "--seed", 1, "--replicates", 4]])
def test_a_sweep_is_saved_loaded_and_run_again(cli, deaths, method):
    said = cli("persist", deaths, *method, "--sweep", "prey.death=0.5,2", "--out", "here")
    assert "2 cells by" in said.out
    found = refugia.load("here")
    assert isinstance(found, refugia.MeanTimes)
    assert found.cells["mean_time"].tolist() == pytest.approx([MEAN, MEAN / 4], rel=0.15)
    assert Path("here/curves.png").is_file()
    assert refugia.sweep("here/experiment.toml").cells.equals(found.cells)


def test_a_cell_that_cannot_be_solved_does_not_cost_the_others(deaths):
    found = refugia.sweep(deaths, {"prey.death": [0, 0.5]}, exact=True)
    assert found.cells["converged"].tolist() == [False, True]
    assert "At prey.death = 0: No time is given: the mean time is infinite" in found.notes[-1]


def test_a_stopped_sweep_goes_on_and_is_extended_with_the_same_result(deaths, monkeypatch):
    monkeypatch.chdir(deaths.parent)
    done, repeat, stop_after = [], experiment.repeat, 5

    def counted(*arguments):
        if len(done) == stop_after:
            raise KeyboardInterrupt
        done.append(repeat(*arguments))
        return done[-1]

    monkeypatch.setattr(experiment, "repeat", counted)
    with pytest.raises(KeyboardInterrupt):
        refugia.sweep(deaths, OVER, **RARE, workers=1, out="here")
    so_far, stop_after = refugia.load("here"), None
    assert (so_far.finished, len(so_far.repeats)) == (False, 5)
    refugia.sweep(deaths, OVER, rare=True, replicates=4, workers=1, out="here")
    more = refugia.sweep(deaths, OVER, rare=True, replicates=5, workers=1, out="here")
    assert len(done) == 10
    assert more.cells.equals(refugia.sweep(deaths, OVER, **RARE | {"replicates": 5}).cells)
    with pytest.raises(refugia.InputError, match="a different threshold"):
        refugia.sweep(deaths, OVER, **RARE, threshold=1, out="here")
    with pytest.raises(refugia.InputError, match="a different command"):
        refugia.sweep(deaths, OVER, out="here")


def test_repeats_are_added_for_a_precision(deaths):
    found = refugia.persist(deaths, **RARE, precision=0.03, workers=1)
    low, high = found.mean_time_interval
    assert found.replicates > 4
    assert high - low < 0.06 * found.mean_time


@pytest.mark.ci
def test_an_edited_function_is_noticed(deaths, monkeypatch):
    monkeypatch.chdir(deaths.parent)

    def scenario(attack):
        return refugia.Scenario.load(deaths, {"predator.initial": 2}).set(
            {"predation.response": lambda h: attack * h}
        )

    first = refugia.persist(scenario(1), **RARE, workers=1, out="here")
    assert refugia.persist(scenario(1), **RARE, workers=1, out="here").mean_time == first.mean_time
    with pytest.raises(refugia.InputError, match="no longer give"):
        refugia.persist(scenario(2), **RARE, workers=1, out="here")


def test_watching_one_species(cli, deaths):
    more = "--set", "predator.initial=1", "--set", "predator.death=4"
    said = cli("persist", deaths, *more, "--exact", "--watch", "predator")
    assert "until the predators die out: 0.25." in said.out
