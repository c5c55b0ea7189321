"""Measures from `run`, `persist`, sweeps and `rank`."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import refugia
from refugia import InputError, Scenario
from refugia.analysis.persistence.contrasts import change_in_measure
from refugia.analysis.persistence.intervals import mean_of, skewed_mean
from refugia.analysis.persistence.measures import Measured

# Arrivals alone, so nothing can die out, and the total at the end is Poisson with mean 6.
ARRIVALS = Scenario(
    t_end=2,
    species={"mite": {"immigration": 3}},
    measures={"many": "highest(mite) > 7", "left": "final(mite)"},
)
# The wasp dies out early, and the mites go on.
TWO = Scenario(
    t_end=3,
    landscape={"kind": "ring", "patches": 3},
    species={"mite": {"initial": 4, "death": 0.5}, "wasp": {"initial": 1, "death": 2}},
    measures={"left": "final(mite)", "load": "mean(mite)", "fewest": "lowest(mite + wasp)"},
)
GROWING = Scenario(
    t_end=30,
    species={"mite": {"initial": 30, "birth": 1}, "wasp": {"initial": 1, "death": 50}},
    limits={"population": 200},
    measures={"outbreak": "highest(mite) > 100", "peak": "highest(mite)"},
)


def covers(measure, value):
    return is_near(measure["mean"], measure["low"], measure["high"], value)


def is_near(mean, low, high, value):
    """Within about four standard errors."""
    return np.all(abs(mean - value) < high - low)


def test_persist_estimates_measures_where_nothing_can_die_out():
    result = refugia.persist(ARRIVALS, seed=1, replicates=4000, workers=1)
    many, left = result.summary()["measures"].values()
    assert covers(many, stats.poisson.sf(7, 6))
    assert not covers(many, stats.poisson.sf(7, 6.5))
    assert covers(left, 6)
    assert left["high"] - left["low"] == pytest.approx(2 * 1.96 * math.sqrt(6 / 4000), rel=0.05)
    wilson = stats.binomtest(int(result.outcomes["many"].sum()), 4000).proportion_ci(0.95, "wilson")
    assert (many["low"], many["high"]) == pytest.approx(wilson)
    assert "chance of 'many' is about" in repr(result)
    assert not result.notes


@pytest.mark.parametrize(
    "engine", ["compiled", *(pytest.param(x, marks=pytest.mark.ci) for x in ("mesa", "leaping"))]
)
def test_runs_go_on_after_an_extinction_which_is_reported_as_before(engine):
    options = {"seed": 2, "replicates": 40, "engine": engine, "workers": 1}
    result, plain = (refugia.persist(x, **options) for x in (TWO, TWO.set({"measures": None})))
    assert result.extinct > 30
    for table in ("minima", "survival", "patches"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(plain, table))
    pd.testing.assert_frame_equal(result.outcomes[[*plain.outcomes]], plain.outcomes)
    whole = refugia.run(TWO, **options)
    mites = whole.totals.groupby("replicate")["mite"]
    assert result.outcomes["left"].tolist() == mites.last().tolist()
    assert result.outcomes["load"].tolist() == pytest.approx(mites.mean().tolist())
    assert whole.measures == result.measures


def test_a_stopped_run_counts_only_for_what_it_settled():
    result = refugia.persist(GROWING, seed=1, replicates=20, workers=1)
    outbreak, peak = result.measures.values()
    assert (result.extinct, result.inconclusive) == (20, True)
    assert (outbreak["mean"], outbreak["unsettled"]) == (1, 0)
    assert (peak["mean"], peak["least"], peak["most"], peak["high"]) == (None, 201, None, None)
    assert result.outcomes["peak"].isna().all()
    assert "settled measures.peak" in result.notes[0]
    assert "limits.population" in result.notes[0]
    settled = refugia.persist(GROWING.set({"measures.peak": None}), seed=1, replicates=20)
    assert not settled.inconclusive


def test_a_measure_that_is_sometimes_no_number_has_no_mean():
    scenario = ARRIVALS.set({"t_end": 0.5, "measures.each": "1 / final(mite)"})
    result = refugia.persist(scenario, seed=1, replicates=50, workers=1)
    each = result.measures["each"]
    assert each["undefined"] == (result.outcomes["left"] == 0).sum() > 0
    assert (each["mean"], each["least"], result.inconclusive) == (None, None, True)


def test_a_bad_rate_after_the_first_extinction_is_an_error():
    scenario = GROWING.set({"event": {"rate": "60 - mite", "change": {"mite": 1}}, "mite.birth": 5})
    with pytest.raises(InputError, match="the model went wrong"):
        refugia.persist(scenario.set({"wasp.death": 1e6}), seed=1, replicates=5, workers=1)


def test_the_interval_of_a_skewed_mean_covers_more_nearly_95_in_100():
    samples = np.random.default_rng(1).lognormal(0, 1.2, (3000, 100))
    ours, students = (
        np.mean([x.low < math.exp(0.72) < x.high for x in map(method, samples)])
        for method in (skewed_mean, mean_of)
    )
    assert students < 0.92 < 0.93 < ours < 0.96


@pytest.mark.parametrize("is_share", [False, True])
def test_the_interval_of_a_change_in_paired_runs_covers_it(is_share):
    rng = np.random.default_rng(1)
    after = rng.poisson(2, (600, 150)) * 1.0
    before, change = after + rng.poisson(0.5, after.shape), -0.5
    if is_share:
        before, after = 1.0 * (before > 3), 1.0 * (after > 3)
        change = stats.poisson.sf(3, 2) - stats.poisson.sf(3, 2.5)
    found = [
        change_in_measure(Measured("", is_share, a, a), Measured("", is_share, b, b)).estimate
        for a, b in zip(before, after, strict=True)
    ]
    assert 0.925 < np.mean([x.low < change < x.high for x in found]) < 0.98


def test_precision_is_reached_in_every_measure():
    result = refugia.persist(ARRIVALS, seed=1, replicates=20, precision=0.03, workers=1)
    many, left = result.measures.values()
    assert 0.02 < (many["high"] - many["low"]) / 2 <= 0.03
    assert (left["high"] - left["low"]) / 2 <= 0.03 * left["mean"]


def test_too_many_runs_of_many_measures_are_refused():
    scenario = ARRIVALS.set({f"measures.m{k}": "final(mite)" for k in range(8)})
    with pytest.raises(InputError, match="over the limit of 3,000,000 for 10 measures"):
        refugia.persist(scenario, replicates=3_000_001)


def test_a_sweep_has_each_cells_measures():
    over = {"mite.immigration": [1, 3], "asked": {"both": {}, "one": {"measures.many": None}}}
    result = refugia.sweep(ARRIVALS, over, seed=1, replicates=1000, workers=1)
    cells = result.cells
    assert is_near(cells["left"], cells["left_low"], cells["left_high"], [2, 2, 6, 6])
    assert cells["many"].isna().tolist() == [False, True, False, True]
    assert [*result.figures()] == ["measures-map", "measures"]
    with pytest.raises(InputError, match="'left' is a column"):
        refugia.sweep(ARRIVALS, {"left": {"a": {}, "b": {"t_end": 1}}})


def test_each_keys_share_of_a_measure():
    """A Poisson number whose mean is flat from 0 to 12 owes it 12 of a variance of 18."""
    ranges = {"mite.immigration": (0, 6), "idle": (1, 2)}
    scenario = ARRIVALS.set({"parameters.idle": 1, "measures.other": "idle * final(mite)"})
    result = refugia.persist(scenario, uncertain=ranges, seed=1, replicates=3000, workers=1)
    shares = result.measure_sensitivity.set_index(["measure", "key"])["share"]["left"]
    assert shares.tolist() == pytest.approx([2 / 3, 0, 1 / 3], abs=0.03)
    many = result.measures["many"]
    assert (many["range_low"], many["range_high"]) == pytest.approx(
        stats.poisson.sf(7, [0.6, 11.4]), abs=0.05
    )
    runs = result.outcomes
    assert runs["other"].tolist() == (runs["parameters.idle"] * runs["left"]).tolist()


def test_rank_by_a_measure():
    scenario = ARRIVALS.set(
        {"landscape": {"kind": "ring", "patches": 3}, "mite.immigration": [1, 4, 2]}
    )
    result = refugia.rank(scenario, measure="left", seed=1, replicates=500, workers=1)
    ranking = result.ranking
    assert ranking["patch"].tolist() == [scenario.patches.ids[k] for k in (1, 2, 0)]
    assert ranking["rank"].tolist() == [1, 2, 3]
    assert is_near(ranking["change"], ranking["change_low"], ranking["change_high"], [-8, -4, -2])
    assert (ranking["p_adjusted"] < 1e-6).all()
    assert f"Losing patch {ranking['patch'][0]} had most effect" in repr(result)
    with pytest.raises(InputError, match=r"measure: .*Did you mean 'left'"):
        refugia.rank(scenario, measure="lift")


def test_patches_are_not_ranked_by_what_stopped_runs_left_open():
    scenario = GROWING.set({"landscape": {"kind": "ring", "patches": 3}})
    result = refugia.rank(scenario, measure="peak", seed=1, replicates=10, workers=1)
    assert result.inconclusive
    assert result.ranking[["rank", "change", "change_low", "change_high"]].isna().all(axis=None)
    assert not refugia.rank(scenario, measure="outbreak", seed=1, replicates=10).inconclusive


@pytest.mark.ci
def test_measures_resume_and_load_and_do_not_depend_on_the_workers(tmp_path):
    def stop(done):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        refugia.persist(TWO, seed=3, replicates=50, workers=1, out=tmp_path, progress=stop)
    so_far = refugia.load(tmp_path).outcomes
    resumed = refugia.persist(TWO, seed=3, replicates=90, workers=1, out=tmp_path)
    fresh, loaded = refugia.persist(TWO, seed=3, replicates=90, workers=2), refugia.load(tmp_path)
    assert resumed.measures == fresh.measures == loaded.measures
    pd.testing.assert_frame_equal(loaded.outcomes, fresh.outcomes)
    pd.testing.assert_frame_equal(so_far, fresh.outcomes.head(50))
    assert "which is final(mite), averages" in (tmp_path / "report.html").read_text("utf-8")
    assert "lowest(mite + wasp)" in str(refugia.describe(tmp_path))
    with pytest.raises(InputError, match="different scenario"):
        refugia.persist(TWO.set({"measures.left": "final(wasp)"}), seed=3, out=tmp_path)
