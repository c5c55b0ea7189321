import numpy as np
import pytest

from refugia import persist
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.rare import guide
from refugia.analysis.rare.estimate import combine
from refugia.analysis.rare.master import exact_mean_time
from refugia.analysis.rare.walkers import choose
from refugia.landscapes.inputs.errors import InputError
from tests.analysis.rare.test_master import logistic, logistic_time, one_patch, plain_times

pytestmark = pytest.mark.filterwarnings("error")


def estimate(scenario, **options):
    return persist(scenario, rare=True, seed=1, workers=1, **options)


def error(found):
    """The standard error of the logarithm, or a little more."""
    return np.log(found.mean_time_interval[1] / found.mean_time) / 2.13


@pytest.mark.parametrize(("groups", "count"), [([0, 0, 0, 4, 4, 4], 9), ([0, 1, 2, 3, 4, 5], 4)])
def test_resampling_keeps_each_groups_weight_and_each_runs_expected_weight(groups, count):
    weights, kept = np.array([0.5, 0.3, 0.19, 6e-3, 3e-3, 1e-3]), np.zeros(6)
    rng = np.random.default_rng(1)
    for _ in range(3000):
        parents, shares = choose(weights, np.array(groups), np.arange(6.0), count, rng)
        now = np.bincount(parents, shares, 6)
        assert (len(parents), now[3:].sum()) == (count, pytest.approx(0.01))
        kept += now / 3000
    assert kept == pytest.approx(weights, rel=0.12)


def test_a_time_far_beyond_any_run(monkeypatch):
    monkeypatch.setattr(guide, "MOST_RUNS", 400)
    found = estimate(logistic(30, 30), replicates=8)
    assert found.repeats["lived"].max() < 100  # and the mean is 20,000
    assert abs(np.log(found.mean_time / logistic_time(30, 30))) < 3 * error(found) < 0.35


@pytest.mark.slow
def test_each_of_several_species_brings_its_own_risk():
    # They do not interact, so their rates of extinction add up.
    capacities = {"ant": 30, "bee": 31, "cicada": 31, "safe": 150}
    species = {
        name: {"initial": size, "birth": 1, "death": 0.5, "capacity": size}
        for name, size in capacities.items()
    }
    known = 1 / sum(1 / logistic_time(size, size) for size in capacities.values())
    found = estimate(Scenario(species=species))
    assert abs(np.log(found.mean_time / known)) < 3 * error(found) < 0.3


@pytest.mark.slow
def test_an_unwatched_species_that_is_still_dying_out_is_a_warning():
    found = estimate(one_patch(200), watch="prey", replicates=4)
    assert not found.converged


def rows(early, late, noise=0.05, others=0.0):
    wobble = np.random.default_rng(0).lognormal(0, noise, (2, 16))
    ones = np.ones(16)
    return np.column_stack(
        [30 * ones, ones, 10 * ones, early * wobble[0], 10 * ones, late * wobble[1], others * ones]
    )


def test_warnings_when_it_has_not_converged():
    steady = combine(rows(1e-8, 1e-8))
    assert (steady.converged, steady.notes) == (True, [])
    assert steady.interval[0] < 1e9 < steady.interval[1]
    drifting, noisy, none = map(combine, (rows(2e-8, 1e-8), rows(1e-8, 1e-8, 2.5), rows(0, 0)))
    assert "still falling" in drifting.notes[0]
    assert "spans a factor" in noisy.notes[0]
    assert none.mean is drifting.mean is None
    assert "not watched" in combine(rows(1e-8, 1e-8, others=1e-8)).notes[0]
    assert not (drifting.converged or noisy.converged or none.converged)


def test_the_interval_covers_skewed_repeats_more_often_than_students():
    rng, covered, by_student = np.random.default_rng(1), 0, 0
    for _ in range(1000):
        sample = rows(0, 0)
        sample[:, 3] = sample[:, 5] = lost = 1e-8 * rng.lognormal(-0.5, 1, 16)
        low, high = combine(sample).interval
        covered += low < 1e9 < high
        by_student += abs(np.log(lost.mean() / 1e-8)) < 2.131 * lost.std(ddof=1) / lost.mean() / 4
    assert by_student / 1000 < 0.92 < covered / 1000 < 0.98


def test_a_landscape_that_is_full_for_ever_gives_no_estimate():
    scenario = Scenario.load("hastings", {"landscape.patches": 9, "predator.initial": 0})
    found = estimate(scenario)
    assert (found.mean_time, found.converged) == (None, False)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("gause-additions", "goes on past t_end"),
        (Scenario(prey={"immigration": 1}), "nothing here can die out"),
        (
            Scenario(prey={"initial": 50, "birth": 1}, limits={"population": 999}),
            "its limit of 999",
        ),
    ],
)
def test_refusals(scenario, message):
    with pytest.raises(InputError, match=message):
        estimate(scenario)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        one_patch(500),
        logistic(60, 20),  # it starts in far more danger than it settles in
        Scenario(prey={"initial": 1000, "death": 0.5}),
        Scenario(
            species={
                "moth": {
                    "initial": 20,
                    "birth": 1,
                    "death": 0.5,
                    "capacity": 25,
                    "stages": {"egg": {"duration": 1}},
                }
            }
        ),
        Scenario.load("hastings", {"landscape.patches": 200}),
    ],
)
def test_against_the_master_equation(scenario):
    found, exact = estimate(scenario), exact_mean_time(Habitat(scenario)).mean
    assert found.converged
    assert abs(np.log(found.mean_time / exact)) < 3 * error(found) < np.log(1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(
            landscape={"kind": "grid", "rows": 4, "columns": 4},
            prey={"initial": 12, "birth": 1, "capacity": 20, "dispersal": 1},
            predator={"initial": 3, "death": 1, "dispersal": 1},
            predation={"attack": 0.2, "conversion": 0.5},
        ),
        one_patch(200).set(
            {
                "season": {"event": "prey.birth", "amplitude": 0.2, "period": 12},
                "catastrophe": {"rate": 0.05, "prey": 0.2, "predator": 0.2},
            }
        ),
        Scenario.load("sabelis-diekmann-fixed", {"landscape.patches": 350, "prey.escape": 0.4}),
    ],
)
def test_against_plain_runs(scenario):
    times, found = plain_times(scenario, 300, seed=2), estimate(scenario, replicates=8)
    both = np.hypot(error(found), len(times) ** -0.5)
    assert abs(np.log(found.mean_time / np.mean(times))) < 3 * both < np.log(1.5)
