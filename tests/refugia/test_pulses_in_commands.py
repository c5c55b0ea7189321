"""What the commands make of pulses, against a chain on the counts that is solved exactly."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import binom, poisson

import refugia
from refugia import Scenario

COUNTS = np.arange(130)
START, SEEN, TIMES = 100, 0.8, 12


def survivors(chance):
    """The chance of going from each count to each, if every animal is taken with this one."""
    return binom.pmf(COUNTS, COUNTS[:, np.newaxis], 1 - chance)


def arrivals(mean):
    return poisson.pmf(COUNTS - COUNTS[:, np.newaxis], mean)


def culled(chance=0.3, gift=4.0):
    """Three times in each unit of time, which no decimal holds exactly."""
    times = {"time": 1 / 3, "every": 1 / 3}
    cull = {"name": "cull", "each": "deer", "chance": chance, "change": {"deer": -1}}
    return Scenario(
        t_end=TIMES / 3,
        sample_every=1 / 3,
        parameters={"gift": gift},
        species={"deer": {"initial": START}},
        pulse=[cull | times, {"name": "stock", "young": {"deer": "2 * gift"}} | times],
    )


@pytest.fixture(scope="module")
def counts():
    """Of a run's own samples, at times that round-off has put just before or after the pulses."""
    deer = refugia.run(culled(), seed=1, workers=1).totals["deer"][1:]
    seen = np.random.default_rng(1).binomial(deer, SEEN)
    return pd.DataFrame({"time": np.arange(1, TIMES + 1) / 3, "deer": seen})


def likelihood(seen, step):
    state = 1.0 * (COUNTS == START)
    for chances in seen:
        state = state @ step * chances
    return state.sum()


def chances_of(counts):
    return binom.pmf(counts["deer"].to_numpy()[:, np.newaxis], COUNTS, SEEN)


def fit(counts, **options):
    read, observe = {"start": 0}, {"deer": f"binomial:{SEEN}"}
    return refugia.fit(culled(), counts, read=read, observe=observe, seed=1, workers=1, **options)


@pytest.mark.ci
def test_a_count_at_the_time_of_a_pulse_comes_after_it(counts):
    exact = np.log(likelihood(chances_of(counts), survivors(0.3) @ arrivals(8)))
    assert fit(counts).log_likelihood == approx(exact, abs=0.3)


@pytest.mark.ci
@pytest.mark.parametrize(("method", "leeway"), [("filter", 0.15), ("summaries", 0.3)])
def test_a_fit_finds_a_pulses_chance_and_a_parameter_of_its_formula(counts, method, leeway):
    """The leeway is a share of the exact interval's width. Summaries lose some information."""
    grids = {"pulse.0.chance": np.linspace(0, 1, 101), "parameters.gift": np.linspace(0, 10, 51)}
    culls, seen = [*map(survivors, grids["pulse.0.chance"])], chances_of(counts)
    stocks = [arrivals(2 * gift) for gift in grids["parameters.gift"]]
    joint = np.array([[likelihood(seen, cull @ stock) for stock in stocks] for cull in culls])
    found = fit(counts, estimate={"cull.chance": (0, 1), "gift": (0, 10)}, method=method)
    for (key, grid), mass in zip(grids.items(), (joint.sum(1), joint.sum(0)), strict=True):
        exact = np.interp([0.025, 0.5, 0.975], (mass.cumsum() - mass / 2) / mass.sum(), grid)
        estimate = [found.estimates[key][name] for name in ("low", "median", "high")]
        assert estimate == approx(exact, abs=leeway * np.ptp(exact))


def herd(**tables):
    cull = {"name": "cull", "time": [1, 2], "each": "deer", "chance": 0.5, "change": {"deer": -1}}
    return Scenario(**{"t_end": 3, "species": {"deer": {"initial": 3}}, "pulse": cull} | tables)


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_an_uncertain_chance_is_drawn_for_each_run(engine):
    """All three die with the chance (1 − s²)³, whose mean over s from 0 to 1 is 16/35."""
    runs = {"compiled": 2000, "mesa": 300}[engine]
    options = {"replicates": runs, "engine": engine, "seed": 1, "workers": 1}
    found = refugia.persist(
        herd(pulse=dict(herd().pulse[0]) | {"chance": 1}),
        uncertain={"cull.chance": (0, 1)},
        **options,
    )
    assert (found.outcomes["time"] < 3).mean() == approx(16 / 35, abs=2 / runs**0.5)


def test_a_drawn_key_of_a_pulse_is_shown_by_the_pulses_name():
    scenario = herd(measures={"left": "final(deer)"})
    found = refugia.persist(scenario, uncertain={"cull.chance": (0, 1)}, seed=1, workers=1)
    said = " ".join(found.overview().points)
    assert "The key to measure next is cull.chance" in said and "pulse.0" not in said
    for name in ("sensitivity", "measure-sensitivity"):
        labels = found.figures()[name].axes[0].get_yticklabels()
        assert [label.get_text() for label in labels] == ["cull.chance", "Chance"]


def test_rank_finds_the_patch_that_a_pulse_spares():
    cull = dict(herd().pulse[0]) | {"chance": 1, "patches": ["0", "2"]}
    scenario = herd(landscape={"kind": "ring", "patches": 3}, pulse=cull)
    found = refugia.rank(scenario, replicates=20, seed=1, workers=1)
    assert dict(zip(found.ranking["patch"], found.ranking["change"], strict=True)) == {
        "1": -2,
        "0": 0,
        "2": 0,
    }


def test_the_mean_time_is_refused_by_name_where_pulses_rule_its_method_out():
    with pytest.raises(refugia.InputError, match="pulse: the exact answer"):
        refugia.persist(herd(), exact=True)
    with pytest.raises(refugia.InputError, match="cull: the risk settles"):
        refugia.persist(culled(), rare=True, workers=1)


@pytest.mark.ci
def test_splitting_takes_pulses_that_end():
    """The last of three lives at rate 0.2, each of which two culls may cut short."""
    times = np.arange(0.0005, 100, 0.001)
    alive = np.exp(-0.2 * times) * 0.5 ** np.minimum(np.floor(times), 2)
    scenario = herd(species={"deer": {"initial": 3, "death": 0.2}})
    found = refugia.persist(scenario, rare=True, seed=1, workers=1)
    assert found.mean_time == approx(0.001 * (1 - (1 - alive) ** 3).sum(), rel=0.1)


def test_compare_finds_the_mean_field_of_a_linear_model_exact():
    found = refugia.compare(culled(), replicates=400, seed=1, workers=1)
    assert found.verdict == "agrees"


def test_a_model_of_agents_meets_its_pulses():
    model = refugia.Model(herd(pulse=dict(herd().pulse[0]) | {"chance": 1, "time": 2}), seed=1)
    alive = []
    for _ in range(3):
        model.step()
        alive.append(len(model.agents))
    assert alive == [3, 0, 0]
