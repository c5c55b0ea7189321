"""A species is extinct from when it is gone and can never return, and not before."""

import math

import numpy as np
import pytest
from scipy.special import exp1

from refugia.abm.engines import engine_class
from refugia.abm.formulas.intervals import Interval
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.simulation import Simulation

STOCKED = {
    "t_end": 100,
    "drivers": {"stocking": {"times": [0, 10], "values": [5, 0]}},
    "prey": {"initial": 10, "immigration": "stocking", "death": 1},
}
# A Poisson number of mean 5 is left at time 10, and the last of n lives takes 1 + ... + 1/n.
STOCKED_MEAN = 10 + np.euler_gamma + math.log(5) + exp1(5)


def ends(tables, runs=1, engine="compiled", varied=(), **options):
    habitat = Habitat(Scenario(**tables), varied)
    batch = engine_class(engine, habitat)(habitat, 1, range(runs), **options)
    batch.advance(habitat.scenario.t_end)
    return batch.record["extinct_at"]


def fleeting(rate, **tables):
    """Arrivals die almost at once, so the prey are extinct as soon as no more can come."""
    return {"t_end": 20, "prey": {"initial": 1, "immigration": rate, "death": 1000}, **tables}


def driver(*values):
    return {"times": [*range(len(values))], "values": values}


def test_a_species_dies_out_once_its_inflow_has_stopped():
    times = ends(STOCKED, 2000)[:, 0]
    assert times.min() == 10
    assert times.mean() == pytest.approx(STOCKED_MEAN, abs=4 * times.std() / 2000**0.5)


@pytest.mark.parametrize("engine", ["mesa", "compiled", "leaping"])
def test_a_pause_in_the_inflow_is_no_extinction(engine):
    tables = fleeting("a", drivers={"a": driver(1, 0, 0, 1, 0)})
    assert ends(tables, engine=engine)[0, 0] == 4


@pytest.mark.parametrize(
    ("rate", "drivers", "end"),
    [
        ("(a > 10) * (a < 20)", {"a": driver(5, 15, 25, 5, 25, 5)}, 2),
        ("a * b", {"a": driver(1, 1, 1, 0, 1, 0), "b": driver(1, 1, 1, 1, 0, 1)}, 3),
        ("a", {"a": driver(1, *[0] * 20, 1)}, 1),  # as with a release after t_end
        ("a", {"a": driver(1, *[0] * 18, 1)}, math.inf),
    ],
)
def test_the_last_moment_at_which_drivers_let_it_in(rate, drivers, end):
    assert ends(fleeting(rate, drivers=drivers), engine="mesa")[0, 0] == end


@pytest.mark.parametrize(("until", "end"), [(None, 3), (9, math.inf)])
def test_the_inflow_ends_with_the_only_patch_that_it_enters(until, end):
    loss = [{"time": 3, "patches": ["0"], "until": until}]
    tables = fleeting([1, 0, 0], landscape={"kind": "ring", "patches": 3}, loss=loss)
    assert ends(tables, engine="mesa")[0, 0] == end


def test_a_trough_of_the_seasons_or_the_weather_is_no_end():
    season = [{"event": "prey.immigration", "amplitude": 1, "period": 40}]
    noise = [{"event": "prey.immigration", "sd": 3}]
    assert ends(fleeting(0.01, season=season, noise=noise), engine="mesa")[0, 0] == math.inf


def test_wasps_that_come_only_within_a_narrow_window_last_while_the_pest_does():
    species = {
        "pest": {"initial": 1000},
        "wasp": {"initial": 1, "death": 50, "immigration": "5 * (pest > 999) * (pest < 1001)"},
    }
    assert ends({"t_end": 5, "species": species}, engine="mesa").min() == math.inf
    species["pest"]["death"] = 10
    ((pest, wasp),) = ends({"t_end": 5, "species": species}, engine="mesa")
    assert pest == wasp < 5


def test_each_run_is_judged_by_the_values_that_it_drew():
    tables = fleeting("a > p", drivers={"a": driver(3, 2, 1)}, parameters={"p": 1.5})
    drawn = {"parameters.p": [0.5, 1.5, 2.5]}
    found = ends(tables, 3, varied={"parameters.p": Interval(0, 3)}, values=drawn)
    assert found[:, 0].tolist() == [math.inf, 2, 1]


def test_copies_of_a_run_are_judged_as_it_was():
    tables = fleeting("a > p", drivers={"a": driver(3, 2, 1)}, parameters={"p": 1.5})
    habitat = Habitat(Scenario(**tables), ["parameters.p"])
    runs = engine_class("compiled", habitat)(habitat, 1, [0, 1], values={"parameters.p": [0, 1.5]})
    runs.advance(0.5)
    runs.resample(np.array([1, 0]))
    runs.advance(20)
    assert runs.record["extinct_at"][:, 0].tolist() == [2, math.inf]


def test_immigration_that_is_switched_by_hand_ends_an_extinction_and_allows_another():
    scenario = Scenario(**fleeting(0))
    habitat = Habitat(scenario)
    run = Simulation(engine_class("mesa", habitat)(habitat, 1, [0]))
    run.advance(1)
    assert run.extinctions["prey"] < 1
    run.change_rates(scenario.set({"prey.immigration": 1}))
    run.advance(2)
    assert not run.extinctions
    run.change_rates(scenario)
    assert run.extinctions == {"prey": 2}


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_the_first_fall_to_a_threshold_counts_though_more_arrive(engine):
    """From 4 to 3, among Poisson numbers of mean 3: P(4 or more) over the flow from 4 to 3."""
    chances = [3**n * math.exp(-3) / math.factorial(n) for n in range(5)]
    exact = (1 - sum(chances[:4])) / (4 * chances[4])
    habitat = Habitat(Scenario(t_end=50, prey={"initial": 4, "immigration": 3, "death": 1}))
    kind, times = engine_class(engine, habitat), []
    for replicates in [np.arange(10_000)] if engine == "compiled" else np.arange(400)[:, None]:
        runs = kind(habitat, 1, replicates, threshold=3, watch=[0])
        runs.advance(50)
        times += [*runs.record["extinct_at"][:, 0]]
    assert np.mean(times) == pytest.approx(exact, abs=3 * np.std(times) / len(times) ** 0.5)
    assert np.mean(times) < 1.3 * exact
