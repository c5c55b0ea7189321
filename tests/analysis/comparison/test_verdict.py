import re

import numpy as np
import pytest

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.analysis.comparison.band import Band, simultaneous_band
from refugia.analysis.comparison.effort import SECOND, Effort
from refugia.analysis.comparison.overlay import overlay
from refugia.analysis.comparison.verdict import judge
from refugia.analysis.meanfield import solve
from refugia.presenting.words import comparison as words
from tests.analysis.comparison.cases import logistic, type_ii
from tests.analysis.webs import staged_web

RATES = (
    "prey.birth",
    "prey.capacity",
    "predator.death",
    "predation.attack",
    "predation.conversion",
)


@pytest.fixture(scope="module")
def large():
    return overlay(logistic(3000), 1, replicates=40, workers=1)


@pytest.mark.parametrize("skewed", [False, True])
def test_the_band_holds_at_all_times_at_once(skewed):
    rng, missed, pointwise = np.random.default_rng(1), 0, 0
    for _ in range(150):
        runs = 100 + 10 * (
            rng.exponential(size=(25, 20, 2)) - 1 if skewed else rng.normal(size=(25, 20, 2))
        )
        band = simultaneous_band(runs, rng)
        missed += ((band.low > 100) | (band.high < 100)).any()
        pointwise += (abs(band.mean - 100) > 2.064 * runs.std(axis=0, ddof=1) / 5).any()
    assert missed <= 14  # the 99th percentile, were 5% missed
    assert pointwise > 100


def test_the_band_is_no_wider_than_it_must_be():
    """For 40 independent normal means the exact multiplier is Šidák's, 3.22."""
    runs = np.random.default_rng(2).normal(1000, 10, (2000, 20, 2))
    band = simultaneous_band(runs, np.random.default_rng(3))
    assert np.mean(band.high - band.mean) / (10 / 2000**0.5) == pytest.approx(3.22, rel=0.05)


def test_a_large_system_agrees(large):
    verdict = large.verdict
    assert (verdict.name, verdict.holds_until, verdict.departs_at) == ("agrees", 10, None)
    assert verdict.error < verdict.error_interval[1] < 0.05


@pytest.mark.parametrize("factor", [0.8, 1.2])
@pytest.mark.parametrize("key", RATES)
def test_a_mean_field_with_one_rate_wrong_by_a_fifth_departs(large, key, factor):
    scenario = large.habitat.scenario
    wrong = solve(scenario.set({key: factor * scenario.get(key)})).totals
    verdict = judge(large.times, large.band, wrong, large.columns, large.replicates)
    assert verdict.name == "departs"
    assert verdict.holds_until < verdict.departs_at


@pytest.mark.parametrize("replicates", [1, 2, 5, 19])
def test_too_few_runs_never_agree(replicates):
    still = Scenario(t_end=3, prey={"initial": 1000})
    verdict = overlay(still, 1, replicates=replicates, workers=1).verdict
    assert (verdict.name, verdict.holds_until) == ("inconclusive", 0)
    assert "at least 20 replicates" in words.verdict(verdict)


def test_the_runs_asked_for_are_enough_and_not_far_more_if_the_gap_is_only_chance():
    """Here the largest gap of the first runs is close to the tolerance, but it will shrink."""
    times, theory = np.arange(3.0), np.full((3, 2), 100.0)

    def verdict(replicates):
        error = (30 / replicates) ** 0.5
        mean = theory + 4.4 * error
        return judge(
            times, Band(mean, mean - 8 * error, mean + 8 * error), theory, CLASSIC, replicates
        )

    asked = int(re.search(r"About (\d+) replicates", words.verdict(verdict(30)))[1])
    assert (verdict(asked // 2).name, verdict(asked).name) == ("inconclusive", "agrees")


def test_an_exact_mean_field_seldom_departs_even_if_rare_runs_carry_the_mean():
    """The mean of a critical birth-death process is constant, though 30 runs in 31 die out."""
    critical = Scenario(t_end=30, prey={"initial": 1, "birth": 1, "death": 1})
    names = [overlay(critical, seed, replicates=30, workers=1).verdict.name for seed in range(60)]
    assert names.count("departs") <= 3
    assert "agrees" not in names


def test_rare_catastrophes_need_enough_runs_to_have_met_one():
    rare = Scenario(t_end=1, prey={"initial": 1000}, catastrophe={"rate": 1e-9})
    assert overlay(rare, 1, replicates=59, workers=1).verdict.name == "inconclusive"
    assert overlay(rare, 1, replicates=60, workers=1).verdict.name == "agrees"


def test_the_surviving_mean_is_the_mean_given_survival():
    dying = Scenario(t_end=2, prey={"initial": 3, "death": 1})
    runs = overlay(dying, 1, replicates=1500, workers=1)
    each = np.exp(-runs.times)
    assert runs.band.mean[:, 0] == pytest.approx(3 * each, abs=0.07)
    assert runs.surviving_mean[:, 0] == pytest.approx(3 * each / (1 - (1 - each) ** 3), abs=0.07)


def test_a_large_staged_web_agrees_and_a_wrong_stage_departs():
    scenario = staged_web(t_end=20, landscape={"area": 100})
    runs = overlay(scenario, 1, replicates=40, workers=1)
    wrong = solve(scenario.set({"mite.egg.duration": 4.8})).totals
    assert runs.verdict.name == "agrees"
    assert judge(runs.times, runs.band, wrong, runs.columns, 40).name == "departs"
    assert tuple(runs.frame()["species"].unique()) == runs.columns


def test_a_bystander_is_not_judged_once_another_species_has_exploded():
    scenario = logistic(5, **{"prey.capacity": None, "t_end": 25, "species.moss.initial": 9})
    runs = overlay(scenario, 1, replicates=40, workers=1)
    assert (runs.verdict.name, runs.times[-1]) == ("departs", 25)
    assert (runs.band.low[-1, 2], runs.band.high[-1, 2]) == (0, np.inf)
    assert np.isfinite(runs.band.high[:, 1]).all()


def test_controls_leap_only_if_that_was_asked_for_and_pays():
    small, huge = (Habitat(logistic(area)) for area in (5, 1e6))
    asked = [(small, "leaping"), (huge, "leaping"), (huge, "compiled"), (huge, "mesa")]
    used = [Effort.at_rest(*each).engine for each in asked]
    assert used == ["compiled", "leaping", "compiled", "compiled"]


def test_exploding_prey_are_held_as_a_lower_bound():
    runs = overlay(logistic(5, **{"prey.capacity": None, "t_end": 25}), 1, replicates=40, workers=1)
    assert runs.verdict.name == "departs"
    assert runs.times[-1] == 25
    assert np.isinf(runs.band.high[-1, 0])
    assert "lower bound" in runs.notes[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"limits.events": 3000}, "limits.events"), ({"prey.birth": 3, "prey.death": 0}, "outgrows")],
)
def test_a_comparison_that_stops_early_does_not_agree(changes, cause):
    scenario = Scenario(t_end=10, sample_every=0.1, prey={"initial": 5000, "birth": 1, "death": 1})
    runs = overlay(scenario.set(changes), 1, replicates=20, workers=1)
    assert runs.verdict.name == "inconclusive"
    assert 0 < runs.verdict.holds_until == runs.times[-1] < 10
    assert cause in runs.notes[0]


def test_the_default_number_of_runs_follows_the_work_and_not_the_clock():
    small, again, big = (
        overlay(logistic(a), 1, budget=0.1 * SECOND, workers=1) for a in (30, 30, 3000)
    )
    assert small.replicates == again.replicates > big.replicates >= 20
    assert small.frame().equals(again.frame())


def test_progress_can_cancel():
    def cancel(done):
        if done > 0.3:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        overlay(logistic(30), 1, replicates=50, workers=1, progress=cancel)


@pytest.mark.slow
def test_workers_do_not_change_the_answer():
    one, two = (overlay(logistic(300), 1, budget=0.3 * SECOND, workers=n) for n in (1, 2))
    assert one.frame().equals(two.frame())
    assert words.verdict(one.verdict) == words.verdict(two.verdict)


@pytest.mark.slow
def test_type_ii_on_a_large_patch_agrees_and_each_wrong_rate_departs():
    scenario = type_ii(1000)
    runs = overlay(scenario, 1, workers=1)
    assert runs.verdict.name == "agrees"
    for key in (*RATES, "predation.handling"):
        for factor in (0.8, 1.2):
            wrong = solve(scenario.set({key: factor * scenario.get(key)})).totals
            assert (
                judge(runs.times, runs.band, wrong, runs.columns, runs.replicates).name == "departs"
            )


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [0.05, 0.001])
def test_a_correct_large_system_seldom_departs(tolerance):
    """With next to no tolerance, it is the band alone that must hold."""
    runs = (
        overlay(logistic(5000), s, replicates=20, tolerance=tolerance, workers=1)
        for s in range(100)
    )
    assert sum(each.verdict.name == "departs" for each in runs) <= 5


def test_a_runaway_that_a_disaster_could_bring_down_is_no_lower_bound():
    freed = Scenario(
        t_end=4,
        prey={"initial": 100, "birth": 1},
        predator={"initial": 1, "death": 100},
        predation={"attack": 0.001},
        limits={"population": 500},
    )
    assert overlay(freed, 1, replicates=10, workers=1).times[-1] == 4
    struck = freed.set({"catastrophe": {"rate": 0.01, "prey": 0.99}})
    assert overlay(struck, 1, replicates=10, workers=1).times[-1] < 2
