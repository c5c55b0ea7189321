"""Whole experiments, against processes with a closed form."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import refugia
from refugia import Scenario
from refugia.abm.engines import start
from refugia.analysis.persistence.synchrony import Pairs, overall

SEED = 1958


def assert_near(value, low, high, truth):
    """Within twice the 95% interval, which must be narrow enough to catch an error of 10%."""
    assert abs(value - truth) < high - low < 0.1 * truth


def estimate(result, name):
    return getattr(result, name), *getattr(result, f"{name}_interval")


def columns(row, name):
    return row[name], row[f"{name}_low"], row[f"{name}_high"]


def test_competing_risks_of_two_lone_animals():
    lone = Scenario(prey={"initial": 1, "death": 1}, predator={"initial": 1, "death": 3})
    result = refugia.persist(lone, replicates=5000, seed=SEED, by=0.25, workers=1)
    assert_near(*estimate(result, "mean_time"), 1 / 4)
    risk = result.risk.iloc[0]
    assert_near(*columns(risk, "risk"), 1 - math.exp(-1))
    assert_near(*columns(risk, "predator_first"), 0.75 * (1 - math.exp(-1)))
    assert result.prey_first + result.predator_first == result.extinct == 5000
    falls = result.quasi_extinction.query("level == 0").set_index("species")
    assert falls.loc["either", "risk"] == 1
    share = stats.binomtest(result.prey_first, 5000)
    expected = share.statistic, *share.proportion_ci(0.95, "wilson")
    assert columns(falls.loc["prey"], "risk") == pytest.approx(expected)


def test_quasi_extinction_and_minimum_abundance_of_a_dying_population():
    dying = Scenario(prey={"initial": 40, "death": 1}, t_end=1)
    free = refugia.persist(dying, replicates=500, seed=SEED, workers=1)
    assert_near(*estimate(free, "prey_minimum"), 40 / math.e)
    assert free.predator_minimum is None

    stopped = refugia.persist(dying, replicates=500, seed=SEED, threshold=14, workers=1)
    levels = free.quasi_extinction.set_index(["species", "level"])["risk"]
    assert levels["prey", 14] == levels["either", 14] == stopped.extinct / 500

    whole = refugia.persist(dying.set({"t_end": 9}), replicates=500, seed=SEED, threshold=14)
    assert_near(*estimate(whole, "mean_time"), sum(1 / n for n in range(15, 41)))


def test_a_species_has_no_minimum_in_a_run_that_ends_before_its_release():
    release = [{"species": "predator", "time": 1, "count": 7}]
    late = Scenario(prey={"initial": 1, "death": 1}, release=release, t_end=2)
    result = refugia.persist(late, replicates=40, seed=SEED, workers=1)
    early = result.outcomes["time"] < 1
    assert early.any() and result.minima["predator"].isna().equals(early)
    assert result.predator_minimum == 7
    assert result.quasi_extinction.set_index(["species", "level"])["risk"]["predator", 0] == 0


def test_turnover_of_patches_with_immigration_and_death():
    arrivals = np.array([0.5, 1.0, 2.0])
    scenario = Scenario(
        landscape={"kind": "ring", "patches": 3},
        prey={"immigration": arrivals.tolist(), "death": 1},
        t_end=2000,
    )
    result = refugia.persist(scenario, replicates=20, seed=SEED, workers=1)
    prey = result.patches[result.patches["species"] == "prey"].to_dict("records")
    for row, rate in zip(prey, arrivals, strict=True):
        assert_near(*columns(row, "occupancy"), 1 - math.exp(-rate))
        assert_near(*columns(row, "recolonization_rate"), rate)
        assert_near(*columns(row, "extinction_rate"), rate / math.expm1(rate))
    assert_near(*columns(result.turnover.iloc[0], "occupancy"), np.mean(1 - np.exp(-arrivals)))
    assert result.synchrony["correlation"].abs().max() < 0.03  # the patches are independent


def test_patches_are_watched_only_until_the_run_ends():
    lone = Scenario(landscape={"kind": "two-site"}, prey={"initial": [1, 0], "death": 1})
    patches = refugia.persist(lone, replicates=5, seed=SEED).patches
    assert patches.query("species == 'prey'")["occupancy"].tolist() == pytest.approx([1, 0])


def test_synchrony_by_distance_leaves_out_a_patch_that_never_changes():
    pairs = Pairs.of(Scenario(landscape={"kind": "grid", "rows": 1, "columns": 4}))
    wave = np.array([0, 1, 2, 3, 1])
    counts = np.column_stack([wave, 3 - wave, wave, 0 * wave])
    run = pairs.correlations(np.stack([counts, counts], axis=2))
    prey = pairs.table([run], ["prey", "predator"]).query("species == 'prey'")
    assert prey[["distance", "correlation"]].to_numpy() == pytest.approx(
        np.array([[1, -1], [2, 1]])
    )
    assert overall([run], ["prey"])["prey_synchrony"] == pytest.approx(-1 / 3)


def test_synchrony_is_the_correlation_of_the_counts_that_run_records():
    scenario = Scenario.load("jones", {"landscape.area": 100, "t_end": 8})
    release = [{"species": "predator", "time": 0.5, "count": 100}]
    scenario = scenario.set({"predator.initial": 0, "release": release})
    counts = refugia.run(scenario, seed=SEED, engine="compiled", replicates=2).patches
    counts = counts[counts["time"] >= 0.5]  # once both species are in
    wide = counts.pivot(index=["replicate", "time"], columns="patch", values="predator")
    expected = np.mean([run.corr().iloc[0, 1] for _, run in wide.groupby("replicate")])
    table = refugia.persist(scenario, replicates=2, seed=SEED).synchrony.set_index("species")
    assert table.loc["predator", "correlation"] == pytest.approx(expected)


def test_distance_on_a_torus_is_counted_in_links_and_a_large_landscape_keeps_neighbours():
    pairs = Pairs.of(Scenario(landscape={"kind": "torus", "rows": 5, "columns": 5}))
    assert pairs.distances.tolist() == [1, 2, 3, 4]
    assert np.bincount(pairs.classes).tolist() == [50, 100, 100, 50]
    wide = Pairs.of(Scenario(landscape={"kind": "grid", "rows": 100, "columns": 100}))
    assert len(wide.patches) <= 256 and wide.distances[0] < 1.3 and wide.distances[-1] > 90


@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_watching_the_patches_changes_no_run_and_each_can_be_run_alone(engine):
    scenario = Scenario.load("jones", {"landscape.area": 3})
    watched, plain = (
        refugia.persist(scenario, replicates=6, seed=SEED, engine=engine, patch_runs=runs)
        for runs in (6, 0)
    )
    pd.testing.assert_frame_equal(watched.outcomes, plain.outcomes)
    alone = start(scenario, engine, SEED, 4)
    alone.advance(scenario.t_end, stop_at_extinction=True)
    assert alone.outcome == tuple(plain.outcomes.loc[4, ["time", "outcome"]])


@pytest.mark.slow
def test_intervals_cover_the_master_equations_mean_in_repeated_experiments():
    scenario = Scenario(
        prey={"initial": 20, "birth": 1, "capacity": 50},
        predator={"initial": 15, "death": 0.4},
        predation={"attack": 0.05, "handling": 0.2, "conversion": 0.5},
        t_end=5000,
    )
    intervals = [
        refugia.persist(scenario, replicates=100, seed=seed, workers=1).mean_time_interval
        for seed in range(1000)
    ]
    covered = np.mean([low <= 87.2369 <= high for low, high in intervals])
    print(f"coverage {covered:.3f}")
    assert 0.93 <= covered <= 0.97
    assert np.mean([low <= 1.1 * 87.2369 <= high for low, high in intervals]) < 0.9
