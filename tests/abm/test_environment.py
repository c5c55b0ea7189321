"""Releases, losses, catastrophes, seasons and noise, against closed forms."""

import numpy as np
import pytest

from refugia import Scenario
from refugia.abm.engines import start
from refugia.abm.environment import Weather
from refugia.abm.habitat import Habitat
from refugia.abm.scenario.tables import sample_times
from refugia.analysis.meanfield import solve
from tests.abm.sampling import BOTH, counts, z_against

both_engines = pytest.mark.parametrize("engine", BOTH)


def ring(patches, **tables):
    return Scenario(landscape={"kind": "ring", "patches": patches}, **tables)


def weather(scenario):
    rng = np.random.default_rng(0)
    return Weather(Habitat(scenario), 1, lambda run: rng)


@both_engines
def test_releases_come_at_their_exact_times(engine):
    release = {
        "species": "predator",
        "time": 0.1,
        "every": 0.1,
        "until": 0.3,
        "count": 2,
        "patches": [1],
    }
    scenario = ring(3, release=release, t_end=0.5, sample_every=0.1)
    times = [0.1 - 1e-9, *sample_times(scenario)[1:]]
    assert counts(scenario, engine, 1, times)[0, :, 1, 1].tolist() == [0, 2, 4, 6, 6, 6]
    assert solve(scenario).totals[:, 1] == pytest.approx([0, 2, 4, 6, 6, 6])


@both_engines
def test_a_lost_patch_is_emptied_and_out_of_reach_until_restored(engine):
    loss = {"time": 1, "until": 5, "patches": [0]}
    scenario = ring(4, prey={"initial": 20, "dispersal": 2, "immigration": 5}, loss=loss)
    times = [0.99, 1, 4.99, 7]
    assert (counts(scenario, engine, 1, times)[0, :, 0, 0] > 0).tolist() == [
        True,
        False,
        False,
        True,
    ]
    expected = solve(scenario, times, patches=True).patches[:, :, 0]
    assert z_against(counts(scenario, engine, 30, times)[..., 0], expected).max() < 4


@both_engines
def test_a_lost_link_carries_no_one(engine):
    scenario = Scenario(
        landscape={"kind": "two-site"},
        prey={"initial": [50, 0], "dispersal": 1},
        loss={"links": [[0, 1]], "until": 3},
    )
    before, after = counts(scenario, engine, 1, [3, 5])[0, :, 1, 0]
    assert before == 0
    assert after > 0


@both_engines
@pytest.mark.parametrize("scope", ["local", "regional"])
def test_catastrophes_kill_at_their_rate(engine, scope):
    disaster = {"rate": 1, "scope": scope, "prey": 0.5, "predator": 0}
    scenario = ring(3, prey={"initial": 5}, predator={"initial": 1}, catastrophe=disaster)
    sample = counts(scenario, engine, 600, [1])[:, 0]
    assert z_against(sample[..., 0].mean(axis=1), 5 * np.exp(-0.5)) < 3.5
    assert (sample[..., 1] == 1).all()
    together = np.corrcoef(sample[:, 0, 0], sample[:, 1, 0])[0, 1]
    assert together > 0.6 if scope == "regional" else abs(together) < 0.15


def test_a_regional_catastrophe_reaches_as_far_as_its_radius():
    scenario = ring(30, catastrophe={"rate": 1, "scope": "regional", "radius": 2.5})
    strike = weather(scenario).strike(0)
    assert len(strike.patches) == 5


@both_engines
def test_a_season_follows_its_integral(engine):
    season = {"event": "prey.death", "amplitude": 0.9, "period": 4, "peak": 1}
    scenario = Scenario(prey={"initial": 2000, "death": 0.5}, season=season)
    times = np.array([0.5, 1.5, 3, 4])
    exposure = times + 0.9 * 4 / (2 * np.pi) * (np.sin(2 * np.pi * (times - 1) / 4) + 1)
    expected = 2000 * np.exp(-0.5 * exposure)
    assert z_against(counts(scenario, engine, 15, times)[:, :, 0, 0], expected).max() < 4
    assert solve(scenario, times).totals[:, 0] == pytest.approx(expected, rel=1e-7)


def test_noise_has_its_mean_spread_correlation_and_memory():
    noise = {"event": "prey.birth", "sd": 0.4, "correlation": 0.6, "memory": 2}
    sky, run = weather(ring(3, prey={"birth": 1}, noise=noise)), np.array([0])
    factors = np.array(
        [(sky.redraw(0, run), sky.factors({})["noise.0"][0])[1] for _ in range(10_000)]
    )
    logs = np.log(factors)
    assert factors.mean() == pytest.approx(1, abs=0.025)
    assert logs.std() == pytest.approx(0.4, rel=0.04)
    assert np.corrcoef(logs[:, 0], logs[:, 1])[0, 1] == pytest.approx(0.6, abs=0.04)
    assert np.corrcoef(logs[1:, 0], logs[:-1, 0])[0, 1] == pytest.approx(np.exp(-0.5), abs=0.03)


@both_engines
def test_noise_multiplies_the_rate(engine):
    noise = {"event": "prey.immigration", "sd": 0.7, "every": 1}
    arrived = counts(ring(3000, prey={"immigration": 4}, noise=noise), engine, 1, [1])[0, 0, :, 0]
    assert z_against(arrived, 4) < 3.5
    assert z_against(arrived * (arrived - 1), 16 * np.exp(0.7**2)) < 3.5


def test_the_mean_field_says_what_it_leaves_out():
    scenario = ring(3, prey={"initial": 5}, catastrophe={"rate": 1})
    assert solve(scenario).notes == ("The mean field leaves out the random catastrophes.",)


@both_engines
def test_invasions_cut_short_do_not_end_later_ones(engine):
    scenario = Scenario(
        model="hastings", prey={"initial": 1}, predator={"extinction": 1, "period": "fixed"}
    )
    run = start(scenario, engine, 1)
    for step in range(10):
        run.advance(step * 0.3)
        run.clear(0)
        run.add(0, 0)
        run.add(0, 1)
    assert [(run.advance(time), run.totals())[1] for time in (3.69, 3.71)] == [(0, 1), (0, 0)]


@both_engines
def test_a_driver_is_held_between_its_rows(engine):
    heat = {"times": [0, 1, 2], "values": [1, 0, 3]}
    scenario = Scenario(drivers={"heat": heat}, prey={"initial": 2000, "death": "0.3 * heat"})
    sample = counts(scenario, engine, 10, [1, 2, 3])[:, :, 0, 0]
    assert (sample[:, 0] == sample[:, 1]).all()
    assert z_against(sample, 2000 * np.exp([-0.3, -0.3, -1.2])).max() < 4
    assert z_against(sample, 2000 * np.exp([-0.33, -0.33, -1.32])).max() > 4


@both_engines
def test_a_start_under_half_an_animal_is_drawn_and_is_exact_in_the_mean_field(engine):
    scenario = Scenario(prey={"initial": 0.3}, t_end=1)
    assert solve(scenario).totals[0, 0] == pytest.approx(0.3)
    drawn = counts(scenario, engine, 400, [0])[:, 0, 0, 0]
    assert abs(drawn.mean() - 0.3) < 4 * np.sqrt(0.3 * 0.7 / 400)


@both_engines
def test_what_is_done_at_one_moment_leaves_no_false_minimum(engine):
    moved = {"loss": {"time": 1, "patches": [0]}, "prey": {"initial": [40, 0]}}
    releases = [
        {"species": "prey", "time": 0, "count": 10, "patches": [0]},
        {"species": "prey", "time": 1, "count": 45, "patches": [1]},
    ]
    run = start(ring(2, release=releases, t_end=2, **moved), engine=engine, seed=1)
    run.advance(2)
    assert run.lowest[0] == 45


@both_engines
def test_a_pulse_can_go_by_area_and_replace_those_there(engine):
    pulse = {"time": 1, "change": {"prey": "(5 - prey) * area"}}
    landscape = {"kind": "ring", "patches": 2, "area": [0.5, 10]}
    scenario = Scenario(landscape=landscape, prey={"initial": 8}, pulse=pulse, t_end=2)
    means = solve(scenario, [0.5, 1], patches=True).patches[..., 0]
    assert means == pytest.approx(np.array([[4, 80], [2.5, 50]]))
    small, large = counts(scenario, engine, 200, [1])[:, 0, :, 0].T
    assert set(small) == {2, 3} and set(large) == {50}
    assert abs(small.mean() - 2.5) < 4 * 0.5 / np.sqrt(200)
