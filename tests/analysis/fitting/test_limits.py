"""A run that was given up is unknown, and a negative rate is an error. Neither is impossible."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import refugia
from refugia import InputError, Scenario
from refugia.abm.runs import Cause
from refugia.analysis.fitting.particles import Filtering
from refugia.analysis.fitting.prediction import Sample
from refugia.analysis.fitting.scores import held_out_scores
from tests.analysis.fitting.cases import model_of, posterior_values

# The numbers are Poisson about 10 at any k, so once k is over 2 or so the counts say nothing of it.
TURNOVER = {
    "parameters": {"k": 1},
    "prey": {"initial": 10, "start": "poisson", "immigration": "10 * k", "death": "k"},
}
COUNTS = {"time": [5, 10, 15, 20, 25, 30], "prey": [3, 8, 5, 2, 7, 5]}
HALF = {"prey": "binomial:0.5"}
METHODS = ["filter", "summaries"]


@pytest.mark.ci
@pytest.mark.parametrize("method", METHODS)
def test_a_rate_that_the_counts_cannot_bound_keeps_its_prior(tmp_path, method):
    """A run at k = 100 takes 60,000 events, six times what the counts suggest."""
    model = model_of(tmp_path, TURNOVER, COUNTS, {"k": (2, 100)}, observe=HALF)
    found = posterior_values(model, method, effective=200)["parameters.k"]
    places = np.log(np.quantile(found, [0.5, 0.9]) / 2) / np.log(50)
    assert places == pytest.approx([0.5, 0.9], abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_range_past_the_scenarios_limit_is_refused_by_name(tmp_path, method):
    tables = TURNOVER | {"limits": {"events": 5000}}
    model = model_of(tmp_path, tables, COUNTS, {"k": (2, 100)}, observe=HALF)
    with pytest.raises(InputError, match=r"5,000 events.*k, which is 2 to 100.*limits\.events"):
        posterior_values(model, method)


@pytest.mark.ci
@pytest.mark.parametrize("method", METHODS)
def test_a_species_that_nobody_counted_may_be_far_more_numerous(tmp_path, method):
    tables = {"species": {"prey": {"initial": 10, "death": 0.1}, "midge": {"immigration": 1}}}
    counts, ranges = {"time": [0.5, 1], "prey": [5, 4]}, {"midge.immigration": (1000, 30_000)}
    model = model_of(tmp_path, tables, counts, ranges, observe=HALF)
    (found,) = posterior_values(model, method, effective=200).values()
    assert np.mean(found > 10_000) == pytest.approx(np.log(3) / np.log(30), abs=0.1)


def test_a_likelihood_is_right_past_the_first_limits_and_refused_past_the_scenarios():
    fast, counts = Scenario(**TURNOVER).set({"k": 40}), pd.DataFrame(COUNTS)
    options = {"observe": HALF, "seed": 1, "workers": 1, "particles": 50}
    exact = stats.poisson.logpmf(COUNTS["prey"], 5).sum()
    assert refugia.fit(fast, counts, **options).log_likelihood == pytest.approx(exact, abs=0.2)
    with pytest.raises(InputError, match="given up at 5,000 events"):
        refugia.fit(fast.set({"limits.events": 5000}), counts, **options)


@pytest.mark.parametrize("method", METHODS)
def test_a_negative_rate_is_an_error_in_the_model(tmp_path, method):
    tables = {"parameters": {"K": 50}, "prey": {"initial": 10, "birth": "1 - prey / K"}}
    model = model_of(tmp_path, tables, COUNTS, {"K": (5, 100)}, observe=HALF)
    with pytest.raises(InputError, match=r"fails at parameters\.K = .*became -"):
        posterior_values(model, method)


def test_bands_and_scores_that_depend_on_runs_given_up_are_blank():
    """A tenth of the runs were given up: far above the rest, or among them."""
    counts = np.tile(np.arange(100.0)[:, np.newaxis], 3)
    causes = np.zeros((100, 3))
    causes[90:, 1], causes[45:55, 2] = Cause.POPULATION_LIMIT, Cause.EVENT_LIMIT
    sample = Sample(counts, causes)
    assert sample.quantile(0.5) == pytest.approx([49.5, 49.5, np.nan], nan_ok=True)
    assert sample.quantile(0.95) == pytest.approx([94.05, np.nan, np.nan], nan_ok=True)
    table = {"species": "prey", "held_out": True, "count": 5, "low": 1, "median": 4, "baseline": 1}
    scores = held_out_scores(
        pd.DataFrame(table | {"high": [9, np.nan], "score": [1, np.nan]}), None
    )
    assert scores[["inside", "score", "ratio"]].isna().all(axis=None)


@pytest.mark.ci
def test_a_forecast_that_grows_without_end_has_no_score():
    counts = pd.DataFrame({"time": [1, 2, 3, 30], "prey": [13, 36, 100, 120]})
    fit = refugia.fit(
        Scenario(t_end=30, prey={"initial": 5, "birth": 1}), counts, observe={"prey": "poisson"},
        hold_out={"after": 3}, particles=32, budget=0.01, seed=1, workers=1,
    )  # fmt: skip
    assert fit.counts[["low", "high", "score"]].isna().all(axis=1).tolist() == [0, 0, 0, 1]
    assert "runaway" in {each["kind"] for each in fit.warnings}
    assert "have no score" in fit.words[-1]


@pytest.mark.filterwarnings("error")
def test_a_point_that_fails_in_one_replicate_raises_no_warning_in_the_next(tmp_path):
    counts = {"replicate": ["A", "B"], "time": [1, 1], "prey": [3, 3]}
    tables, ranges = {"prey": {"initial": 9}}, {"prey.death": (0.01, 100)}
    rows = np.array([[0.1, -np.inf], [0.99, -np.inf]])
    model = model_of(tmp_path, tables, counts, ranges, observe={"prey": "poisson"})
    logs = Filtering(8, model.first_limits())(model, rows, np.random.default_rng(1))[:, 0]
    assert np.isfinite(logs).tolist() == [True, False]
