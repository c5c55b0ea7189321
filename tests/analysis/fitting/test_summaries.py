"""The parts of the synthetic likelihood, on laws that are known."""

import numpy as np
import pytest

from refugia.analysis.fitting.summaries import Track, observed
from refugia.analysis.fitting.synthetic_likelihood import SyntheticLikelihood
from refugia.analysis.fitting.trend import Trend
from tests.analysis.fitting.cases import ARRIVALS, model_of, posterior_values


def test_a_trend_follows_a_curve_and_does_not_follow_noise():
    rng = np.random.default_rng(1)
    points, fresh = rng.random((1500, 4)), rng.random((500, 4))

    def curve(x):
        return np.sin(5 * x[:, 0] + 2 * x[:, 1])

    outcomes = np.column_stack([curve(points), np.zeros(1500)]) + rng.normal(0, 0.2, (1500, 2))
    trend = Trend(points, outcomes, rng)
    errors = trend(fresh) - np.column_stack([curve(fresh), np.zeros(500)])
    assert (errors.std(axis=0) < [0.07, 0.03]).all()  # a straight line errs by 0.5
    assert trend.residuals.std(axis=0) == pytest.approx(np.hypot(0.2, errors.std(axis=0)), rel=0.06)


def test_a_summary_that_no_run_can_match_neither_pulls_nor_blurs_the_rest():
    """Three summaries say 0.4 ± 0.05 each. Two more always agree, except in the counts."""
    rng = np.random.default_rng(1)
    points = rng.random((3000, 1))
    summaries = points + rng.normal(0, [0.05, 0.05, 0.05, 0.3, 0.3], (3000, 5))
    summaries[:, 4] = summaries[:, 3] + rng.normal(0, 0.01, 3000)
    likelihood = SyntheticLikelihood(points, summaries, np.array([0.4, 0.4, 0.4, 0.4, 1.2]), rng)
    grid = np.linspace(0, 1, 500)
    weights = np.exp(likelihood(grid[:, np.newaxis]))
    mean = np.average(grid, weights=weights)
    assert mean == pytest.approx(0.4, abs=0.015)
    assert np.cov(grid, aweights=weights) ** 0.5 == pytest.approx(0.05 / 3**0.5, rel=0.25)


def test_replicates_of_unequal_length_are_compared_at_the_same_times(tmp_path):
    counts = {"replicate": [*"AAAABB"], "time": [1, 2, 3, 4, 1, 2], "prey": [1, 3, 7, 15, 7, 3]}
    (found,) = observed(model_of(tmp_path, ARRIVALS, counts)).values()
    levels = [found["prey", f"level at {time}"].item() for time in (1, 2, 3, 4)]
    assert np.exp(levels) == pytest.approx([4, 4, 8, 16])
    apart = [found["prey", f"{when} spread among replicates"].item() for when in ("early", "late")]
    assert np.exp(apart) - 0.05 == pytest.approx([np.log(2), 0])


def test_counts_are_held_out_at_both_ends(tmp_path):
    counts = {"time": [1, 2, 3, 4], "prey": [5, 6, 7, 8]}
    model = model_of(tmp_path, ARRIVALS, counts, hold_out={"before": 2, "after": 3})
    assert model.table["held_out"].tolist() == [True, False, False, True]


def test_summaries_that_never_vary_say_nothing():
    rng = np.random.default_rng(1)
    likelihood = SyntheticLikelihood(rng.random((300, 2)), np.zeros((300, 3)), np.zeros(3), rng)
    assert likelihood(rng.uniform(0.2, 0.8, (5, 2))) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("patches", [4, 40])
def test_summaries_tell_which_patch_is_which(tmp_path, patches):
    large = np.arange(patches) % 2
    tables = ARRIVALS | {"landscape": {"kind": "ring", "patches": patches, "area": [*1.0 + large]}}
    found = []
    for prey in (9 + 90 * large, 99 - 90 * large):
        counts = {"time": 1, "patch": range(patches), "prey": prey}
        (summaries,) = observed(model_of(tmp_path, tables, counts)).values()
        found.append(np.hstack([*summaries.values()]))
    assert abs(found[0] - found[1]).max() > 1.5


@pytest.mark.ci
@pytest.mark.parametrize("power", [1, -1])
def test_summaries_find_which_way_area_acts(tmp_path, power):
    """Long after the start, a patch's count is Poisson about its arrivals over its death rate."""
    area = np.tile([0.5, 0.5, 2, 2], 6)
    tables = {
        "landscape": {"kind": "ring", "patches": 24, "area": area.tolist()},
        "parameters": {"b": 0},
        "prey": {"immigration": "10 / area", "death": "1 / area^b"},
    }
    prey = np.random.default_rng(1).poisson(10 * area**power)
    counts = {"time": 12, "patch": range(24), "prey": prey}
    model = model_of(tmp_path, tables, counts, {"b": (-2, 2)}, observe={"prey": "binomial:1"})
    found = posterior_values(model, "summaries", effective=100)["parameters.b"]
    assert np.quantile(found, [0.025, 0.975]) == pytest.approx([power, power], abs=0.4)


def test_growth_and_noise_have_no_period_and_a_cycle_has():
    rng, times = np.random.default_rng(1), np.arange(16.0)

    def share_cyclic(logs):
        noisy = logs + rng.normal(0, 0.15, (40, 1, len(times)))
        return np.mean([Track("prey", times, each).is_cyclic() for each in noisy])

    for rate in (0.3, 1, 3):
        assert share_cyclic(-np.log1p(40 * np.exp(-rate * times))) == 0
    assert share_cyclic(0) < 0.15
    assert share_cyclic(np.sin(2 * np.pi * times / 7)) == 1
