"""Shares and ranges, on times whose law is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from refugia.analysis.persistence.sensitivity import Sensitivity


def runs(time, outcome="prey_extinct", **keys):
    return Sensitivity(pd.DataFrame({"time": time, "outcome": outcome, **keys}), [*keys])


def moment(high, power):
    """The mean of x to the minus `power`, for x flat in the logarithm from 1 to `high`."""
    return (1 - high**-power) / (power * np.log(high))


def test_small_samples_give_unbiased_shares_whose_intervals_cover():
    """Exponential times at the rate a × b. The key c does nothing."""
    a1, a2, b1, b2 = moment(10, 1), moment(10, 2), moment(3, 1), moment(3, 2)
    parts = [(a2 - a1**2) * b1**2, (b2 - b1**2) * a1**2, 0, a2 * b2]
    truth, rng, found = (
        np.array(parts) / (2 * a2 * b2 - (a1 * b1) ** 2),
        np.random.default_rng(1),
        [],
    )
    for _ in range(100):
        a, b, c = np.array([[10], [3], [2]]) ** rng.random((3, 200))
        each = runs(rng.exponential(1 / (a * b)), a=a, b=b, c=c)
        found.append([*each.shares().set_index("key").loc[[*"abc"]].to_numpy(), each.chance()])
    share, low, high = np.moveaxis(np.array(found), -1, 0)
    # Uncorrected, each key's would be 0.02 too high, and chance's 0.2 too low.
    assert share.mean(axis=0)[:3] == pytest.approx(truth[:3], abs=0.015)
    assert share.mean(axis=0)[3] == pytest.approx(truth[3], abs=0.03)
    assert ((low <= truth) & (truth <= high)).mean(axis=0).min() > 0.88
    assert np.median(high - low, axis=0)[0] < 0.3
    assert (low >= 0).all() and (low <= share).all() and (share <= high).all() and (high <= 1).all()


def test_a_key_that_is_worst_at_both_ends_has_its_share():
    rng = np.random.default_rng(2)
    x = rng.uniform(-1, 1, 4000)
    found = runs(9 - 3 * x**2 + rng.normal(0, 1, 4000), x=x)  # 9 × Var(x²) is 0.8
    assert found.shares()["share"][0] == pytest.approx(0.8 / 1.8, abs=0.03)


def test_keys_on_a_ridge_explain_little_alone_and_much_together():
    rng = np.random.default_rng(3)
    along, across, luck = rng.normal(size=(3, 4000))
    found = runs(9 + across + luck, a=np.exp(along), b=np.exp(along + across / 100))
    assert found.shares()["share"].max() < 0.01
    assert found.chance().value == pytest.approx(0.5, abs=0.04)


def range_and_risks(rng, slope, size):
    x, idle, luck = rng.uniform(-1, 1, (3, size))
    died = (luck + 1) / 2 < expit(slope * x)
    found = runs(2.0 - died, np.where(died, "prey_extinct", "completed"), x=x, idle=idle)
    return found.ranges([1.5]).to_numpy()[0], expit(slope * x)


@pytest.mark.parametrize("slope", [0, 1, 4])
def test_the_range_is_that_of_the_runs_own_risks_and_not_of_their_luck(slope):
    rng = np.random.default_rng(4)
    found = [range_and_risks(rng, slope, 2000)[0] for _ in range(5)]
    assert np.mean(found, axis=0) == pytest.approx(expit(slope * np.array([-0.9, 0.9])), abs=0.05)


@pytest.mark.parametrize("slope", [0.3, 2])
def test_the_range_holds_the_true_risk_nine_times_in_ten_though_the_runs_are_few(slope):
    rng = np.random.default_rng(4)
    trials = (range_and_risks(rng, slope, 200) for _ in range(60))
    held = [(low <= risks) & (risks <= high) for (low, high), risks in trials]
    assert 0.85 < np.mean(held) < 0.97


def test_what_the_runs_cannot_tell_is_left_blank():
    x = np.linspace(1, 2, 50)
    for found in (runs(9.0, "completed", x=x), runs(x[:4], x=x[:4]), runs(x, "limit", x=x)):
        assert found.shares()["share"].isna().all() and np.isnan(found.chance().value)
        assert found.ranges([1.5]).isna().all(axis=None)
    assert runs(x, x=np.ones(50)).shares()["share"][0] == 0
