"""The estimators, against SciPy, hand calculation and samples whose law is known."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from refugia.analysis.persistence.contrasts import change_in_mean, log_rank_table, removal_table
from refugia.analysis.persistence.factors import Factor
from refugia.analysis.persistence.intervals import (
    Estimate,
    difference,
    holm,
    mean_of,
    ratio_of,
    wilson,
)
from refugia.analysis.persistence.survival import Survival


def curve(times, outcomes, t_end):
    return Survival(pd.DataFrame({"time": times, "outcome": outcomes}), t_end, ["prey", "predator"])


def cut(times, t_end):
    return curve(
        np.minimum(times, t_end), np.where(times < t_end, "prey_extinct", "completed"), t_end
    )


@pytest.fixture
def small():
    outcomes = ["prey_extinct", "limit", "predator_extinct", "prey_extinct", "completed"]
    return curve([1, 2, 3, 4, 10], outcomes, 10)


def test_a_small_case_by_hand(small):
    assert (small.extinct, small.censored, small.limited) == (3, 1, 1)
    values = [small.at(t).value for t in (0.5, 1, 2.5)]
    assert values == pytest.approx([1, 4 / 5, math.nan], nan_ok=True)
    bounds = {name: (each.least, each.most) for name, each in small.measures.items()}
    assert bounds == {"survival_at_end": (0.2, 0.4), "median_time": (3, 4), "mean_time": (4, 5.6)}
    assert all(math.isnan(each.estimate.value) for each in small.measures.values())
    risk = small.risk([10]).iloc[0]
    assert risk[["risk", "prey_first", "predator_first"]].isna().all()
    assert risk[["risk_least", "risk_most", "prey_first_most"]].tolist() == [0.6, 0.8, 0.6]
    assert risk["risk_low"] == pytest.approx(stats.binomtest(3, 5).proportion_ci(0.95, "wilson")[0])
    assert risk["risk_high"] == pytest.approx(
        stats.binomtest(4, 5).proportion_ci(0.95, "wilson")[1]
    )


def test_what_does_not_depend_on_the_stopped_runs_is_still_given():
    late = curve([1, 2, 3, 4, 5], ["prey_extinct"] * 4 + ["limit"], 10)
    assert (late.median().value, late.at(4.5).value) == (3, 0.2)
    assert late.table()["survival"].isna().tolist() == [False] * 5 + [True] * 2


def test_a_question_is_open_when_stopped_runs_leave_more_doubt_than_sampling_does():
    def with_stops(stops, t_end=10):
        outcomes = ["limit"] * stops + ["prey_extinct"] * 200 + ["completed"] * 200 * (t_end == 10)
        times = [5] * stops + [*np.linspace(1, 9, 200)] + [10] * 200 * (t_end == 10)
        return curve(times, outcomes, t_end)

    assert [with_stops(stops).is_open for stops in (0, 1, 10, 40)] == [False, False, False, True]
    assert with_stops(1, t_end=10**6).is_open  # that one run decides the mean


@pytest.mark.parametrize(
    ("times", "median"),
    [([1, 2, 4, 8], 3), ([1, 2, 4], 2), ([1, 2, 2, 8], 2), ([1, 2, 4, 99], 3), ([1, 2, 99, 99], 2)],
)
def test_the_median_of_an_even_number_of_runs_is_midway_as_in_r(times, median):
    assert cut(np.array(times), 10).median().value == median


def test_without_early_censoring_the_mean_and_its_error_are_the_usual_ones():
    times = np.random.default_rng(2).exponential(1, 300)
    kept = np.minimum(times, 1.5)
    assert cut(times, 1.5).mean().value == pytest.approx(kept.mean())
    assert cut(times, 1.5).best.mean_error() == pytest.approx(stats.sem(kept))


def test_the_means_interval_is_students_on_the_logit_scale():
    times = np.array([1.0, 2, 4, 5, 7, 9, 10, 10])
    slope = 1 / times.mean() + 1 / (10 - times.mean())
    ends = stats.t.interval(0.95, 7, math.log(6 / 4), slope * stats.sem(times))
    assert cut(times, 10).mean() == pytest.approx((6, *(10 / (1 + np.exp(-np.array(ends))))))


def test_without_early_censoring_each_risk_has_the_binomial_interval():
    outcomes = ["prey_extinct"] * 7 + ["predator_extinct"] * 3 + ["completed"] * 10
    risk = curve([*range(1, 11), *[20] * 10], outcomes, 20).risk([15]).iloc[0]
    for name, count in (("risk", 10), ("prey_first", 7), ("predator_first", 3)):
        expected = stats.binomtest(count, 20).proportion_ci(0.95, "wilson")
        assert (risk[f"{name}_low"], risk[f"{name}_high"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "t_end", [50, *(pytest.param(t, marks=pytest.mark.slow) for t in (1, 0.2))]
)
def test_intervals_cover_the_truth(t_end):
    curves = [cut(times, t_end) for times in np.random.default_rng(3).exponential(1, (1000, 150))]
    truths = {Survival.mean: 1 - math.exp(-t_end), lambda c: c.at(0.2): math.exp(-0.2)}
    if t_end == 50:
        truths[Survival.median] = math.log(2)
    for estimate, truth in truths.items():
        assert (
            0.93
            <= np.mean([low <= truth <= high for _, low, high in map(estimate, curves)])
            <= 0.97
        )


def test_with_no_early_censoring_the_band_is_kolmogorovs():
    table = cut(np.arange(1.0, 401), 999).table()
    low, high, share = table[["band_low", "band_high", "survival"]].to_numpy().T
    half = stats.kstwobign.ppf(0.95) / 20
    assert low == pytest.approx(np.maximum(share - half, 0))
    assert high == pytest.approx(np.minimum(share + half, 1))


def test_the_band_holds_the_whole_curve_as_pointwise_intervals_do_not():
    def holds(times, low, high):
        truth = np.exp(-times)  # between two steps, the true curve falls from one to the next
        return (truth <= high).all() and (truth[1:] >= low[:-1]).all()

    rng, held = np.random.default_rng(8), []
    for ends in rng.exponential(1, (600, 300)):
        table = cut(ends, 2).table()
        times, *edges = table[["time", "band_low", "band_high", "low", "high"]].to_numpy().T
        held.append((holds(times, *edges[:2]), holds(times, *edges[2:])))
    band, pointwise = np.mean(held, axis=0)
    assert 0.93 <= band <= 0.98 and pointwise < 0.7


def test_no_extinction_is_not_certainty():
    alive = cut(np.full(50, 99.0), 10)
    assert math.isnan(alive.median().value)
    assert alive.at(10) == pytest.approx(
        (1, stats.binomtest(50, 50).proportion_ci(0.95, "wilson").low, 1)
    )
    assert alive.mean() == pytest.approx((10, 10 * alive.at(10).low, 10))


def test_one_extinction_among_stopped_runs_is_no_median():
    stopped = curve([*range(1, 100), 127.2], ["limit"] * 99 + ["prey_extinct"], 200)
    assert math.isnan(stopped.median().value) and math.isnan(stopped.median().high)
    assert stopped.measures["median_time"].least == 50.5


def test_patches_are_ranked_only_as_far_as_stopped_runs_leave_no_doubt():
    def runs(time, stopped=0):
        outcomes = ["limit"] * stopped + ["prey_extinct"] * (4 - stopped)
        return curve([time] * 4, outcomes, 20)

    table = removal_table(runs(10), {"a": runs(1), "b": runs(4, 1), "c": runs(6), "d": runs(9)})
    table = table.set_index("patch").sort_index()
    assert table["rank"].tolist() == pytest.approx([1, math.nan, math.nan, 4], nan_ok=True)
    assert table.loc["b", ["change", "p_adjusted", "survival_change"]].isna().all()
    assert table.loc["b", ["change_least", "change_most"]].tolist() == [-6, -2]


def test_a_long_curve_is_thinned_but_stays_exact():
    times = np.random.default_rng(4).exponential(1, 20_000)
    table = cut(times, 3).table()
    assert len(table) == 2000 and table["time"].iloc[[0, -1]].tolist() == [0, 3]
    row = table.iloc[700]
    assert row["survival"] == np.mean(times > row["time"])


def test_log_rank_by_hand():
    early, late = (curve(times, ["prey_extinct"] * 2, 9) for times in ([1, 2], [3, 4]))
    z, p = early.log_rank(late)
    assert z == pytest.approx((2 - 1 / 2 - 1 / 3) / math.sqrt(1 / 4 + 2 / 9))
    assert p == pytest.approx(2 * stats.norm.sf(z))
    stopped = curve([1, 2], ["prey_extinct", "limit"], 9)
    assert np.isnan([*stopped.log_rank(late), *late.log_rank(stopped)]).all()


def test_in_a_large_sweep_neighbours_are_compared_and_the_tests_are_counted():
    factors = [Factor(name, [0, 1, 2], [{}] * 3, is_key=False) for name in "ab"]
    draws = np.random.default_rng(9).exponential(1, (9, 40))
    table = log_rank_table(factors, [cut(2**i * times, 999) for i, times in enumerate(draws)])
    assert len(table) == 12 and table["second"][:2].tolist() == ["a = 0, b = 1", "a = 1, b = 0"]
    assert table["p_adjusted"].min() == pytest.approx(12 * table["p"].min(), abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0.0, 0.7])
def test_the_effect_of_a_removal_is_covered_whether_or_not_runs_share_their_luck(shared):
    """With this chance, a pair of runs has the same draw."""
    rng, covered = np.random.default_rng(5), []
    truth = 0.9 * (1 - math.exp(-2 / 0.9)) - (1 - math.exp(-2))
    for _ in range(1000):
        draws, others = rng.exponential(1, (2, 100))
        without = 0.9 * np.where(rng.random(100) < shared, draws, others)
        _, low, high = change_in_mean(cut(draws, 2), cut(without, 2)).estimate
        covered.append(low <= truth <= high)
    assert 0.93 <= np.mean(covered) <= 0.97


def test_a_removal_with_shared_luck_has_the_paired_tests_p():
    rng = np.random.default_rng(7)
    draws = rng.exponential(1, 80)
    without = draws * rng.uniform(0.7, 1.2, 80)
    row = removal_table(cut(draws, 99), {"a": cut(without, 99)}).iloc[0]
    assert row["p_adjusted"] == pytest.approx(stats.ttest_rel(draws, without).pvalue)


def test_runs_beyond_the_shorter_sample_share_no_luck():
    """Half of the runs are repeated, so the difference has the variance of the whole's mean."""
    draws = np.random.default_rng(7).normal(50, 1, 4000)
    whole = cut(draws, 100)
    _, low, high = change_in_mean(whole, cut(draws[:2000], 100)).estimate
    assert high - low == pytest.approx(2 * 1.96 * whole.best.mean_error(), rel=0.05)


def test_a_removals_change_in_survival_has_newcombes_interval():
    intact, without = (cut(np.repeat([1, 9], [n - k, k]), 5) for k, n in ((48, 80), (56, 70)))
    row = removal_table(intact, {"a": without}).filter(like="survival_change").iloc[0]
    before, after = (
        stats.binomtest(k, n).proportion_ci(0.95, "wilson") for k, n in ((48, 80), (56, 70))
    )
    below = math.hypot(0.8 - after.low, before.high - 0.6)
    above = math.hypot(after.high - 0.8, 0.6 - before.low)
    assert row.tolist() == pytest.approx([0.2, 0.2 - below, 0.2 + above])


def test_a_difference_keeps_the_skew_of_each_side():
    assert difference(Estimate(10, 7, 15), Estimate(0, -12, 4)) == (10, 5, 23)


def test_holm():
    assert holm([0.04, math.nan, 0.01, 0.03]) == pytest.approx(
        [0.06, math.nan, 0.03, 0.06], nan_ok=True
    )


def test_wilson_matches_scipy():
    assert wilson(7 / 30, 30) == pytest.approx(stats.binomtest(7, 30).proportion_ci(0.95, "wilson"))


def test_a_mean_and_a_ratio_with_even_exposure_have_students_interval():
    values = np.array([11.0, 14, 12, 19])
    expected = 14, *stats.ttest_1samp(values, 0).confidence_interval()
    assert mean_of([*values, math.nan]) == pytest.approx(expected)
    assert ratio_of(2 * values, np.full(4, 2.0)) == pytest.approx(expected)


def test_a_ratio_of_sums_is_covered():
    rng = np.random.default_rng(6)
    exposure = rng.uniform(5, 15, (30, 3000))
    _, low, high = ratio_of(rng.poisson(2 * exposure), exposure)
    assert 0.93 <= np.mean((low <= 2) & (high >= 2)) <= 0.97
