"""The leaping engine against exact answers, on counts that are plentiful, scarce, and both."""

import networkx as nx
import numpy as np
import pytest
from scipy import linalg

from refugia import Scenario
from refugia.abm.compiled.engine import LaneRuns, LeapingRuns
from refugia.abm.habitat import Habitat
from refugia.analysis.meanfield import solve
from tests.abm.sampling import SEED, Z_LIMIT, design, gap, z_against
from tests.abm.test_lanes import SMALL, eventful


def leap(scenario, replicates, until, kind=LeapingRuns, **options):
    runs = kind(Habitat(scenario), SEED, range(replicates), **options)
    runs.advance(until)
    return runs


@pytest.mark.parametrize(
    ("prey", "mean", "variance"),
    [
        ({"initial": 100, "birth": 0.1, "death": 0.11}, 60.65307, 22.38677**2),
        ({"initial": 1e4, "birth": 0.1, "death": 0.11}, 6065.307, 100 * 22.38677**2),
        ({"immigration": 10, "death": 0.1}, 99.3262, 99.3262),
        # Stationary laws, both Poisson.
        ({"initial": 1e5, "immigration": 2e4, "death": 0.2}, 1e5, 1e5),
        ({"initial": 2000, "birth": 0.2, "capacity": 2000}, 2000, 2000),
    ],
    ids=str,
)
def test_means_and_variances(prey, mean, variance):
    sample = leap(Scenario(prey=prey, sample_every=50), 40_000, 50).totals[:, 0]
    # The mean may be off by the square of the tolerance, which so many runs can see.
    assert sample.mean() == pytest.approx(
        mean, abs=Z_LIMIT * np.sqrt(variance / 4e4) + 0.03**2 * mean
    )
    squares = (sample - sample.mean()) ** 2
    assert z_against(squares, variance) < Z_LIMIT < z_against(squares, 1.1 * variance)


def test_it_does_leap():
    runs = LeapingRuns(Habitat(design({"area": 1e8})), SEED, [0])
    assert runs.advance_slice(10, tries=5000)
    assert runs.record["events"] > 5e10


@pytest.mark.parametrize(
    ("capacity", "replicates", "mean"),
    [(100, 4000, 40.3847), pytest.param(300, 2000, 6656.32, marks=pytest.mark.slow)],
)
def test_mean_times_to_extinction(capacity, replicates, mean):
    scenario = Scenario(
        t_end=1e6,
        sample_every=100,
        prey={"initial": capacity / 2, "birth": 1, "capacity": capacity},
        predator={"initial": capacity // 8, "death": 1},
        predation={"attack": 4 / capacity, "conversion": 0.5},
    )
    times = leap(scenario, replicates, 1e6, watch=[0, 1]).record["extinct_at"].min(axis=1)
    assert z_against(times, mean) < Z_LIMIT < z_against(times, 1.15 * mean)


@pytest.mark.parametrize("patches", [1, 4])
def test_four_predators_among_a_million_prey_die_out_with_the_right_chance(patches):
    """So few hardly dent the prey, so they are a birth-death process with births at 1.3."""
    prey = 1e6 / patches
    scenario = Scenario(
        landscape={"kind": "ring", "patches": patches} if patches > 1 else {},
        prey={"initial": prey, "birth": 1, "capacity": prey, "dispersal": 0.3},
        predator={"initial": 4 / patches, "death": 1, "dispersal": 0.3},
        predation={"attack": 13 / prey, "conversion": 0.1},
    )
    times = np.array([0.6, 1.0, 1.7, 3.0])
    gone = leap(scenario, 20_000, 3, watch=[1]).record["extinct_at"][:, [1]] <= times

    def chance(birth):
        growth = np.exp((birth - 1) * times)
        return ((growth - 1) / (birth * growth - 1)) ** 4

    assert z_against(gone, chance(1.3)).max() < Z_LIMIT < z_against(gone, chance(1.43)).max()


def test_a_threshold_is_noticed_within_a_leap():
    scenario = Scenario(prey={"initial": 12, "birth": 1, "capacity": 12}, t_end=1e4)
    leaped, exact = (
        leap(scenario, 10_000, 1e4, kind, threshold=5, watch=[0]).record["extinct_at"][:, 0]
        for kind in (LeapingRuns, LaneRuns)
    )
    assert z_against(leaped - exact, 0) < Z_LIMIT < z_against(leaped - 1.1 * exact, 0)


def test_huge_patches_follow_the_mean_field_through_its_cycles():
    scenario = design({"kind": "grid", "rows": 3, "columns": 4, "area": 1e6}, t_end=50)
    scenario = scenario.set({"prey.initial": np.linspace(10, 60, 12)})
    runs = LeapingRuns(Habitat(scenario), SEED, [0])
    found = [(runs.advance(time), runs.counts()[0])[1] for time in range(51)]
    np.testing.assert_allclose(found, solve(scenario, patches=True).patches, rtol=0.02)


@pytest.mark.parametrize("animals", [3, 100_000])
def test_dispersal_follows_the_matrix_exponential_and_loses_nobody(animals):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(5))  # 3 is a dead end, and 4 is isolated
    graph.add_weighted_edges_from(
        [(0, 1, 3), (0, 2, 1), (0, 3, 0.5), (1, 2, 2), (2, 0, 5), (2, 1, 1)]
    )
    weights = nx.to_numpy_array(graph)
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
    chances = linalg.expm(1.5 * (shares - np.diag(shares.sum(axis=1))))[0]
    scenario = Scenario(landscape=graph, prey={"initial": [animals, 0, 0, 0, 0], "dispersal": 1})
    counts = leap(scenario, 10_000, 1.5).counts()[..., 0]
    assert (counts.sum(axis=1) == animals).all()
    error = Z_LIMIT * np.sqrt(animals * chances / 1e4) + 0.03**2 * animals * chances
    assert (abs(counts.mean(axis=0) - animals * chances) <= error).all()
    squares = (counts - counts.mean(axis=0)) ** 2
    assert z_against(squares, animals * chances * (1 - chances)).max() < Z_LIMIT


@pytest.mark.parametrize("area", [1, 20])
@pytest.mark.ci
def test_it_agrees_with_the_exact_engine_on_everything_at_once(area):
    scenario = eventful(SMALL | {"rows": 2, "columns": 2, "area": area})
    leaped, exact, wrong = (
        leap(each, 1000, 3, kind).counts()[:, np.newaxis, :, :2]
        for each, kind in (
            (scenario, LeapingRuns),
            (scenario, LaneRuns),
            (scenario.set({"predator.death": 0.55}), LeapingRuns),
        )
    )
    assert gap(leaped, exact) < Z_LIMIT < gap(wrong, exact)


def test_counts_never_go_negative():
    scenario = Scenario(
        prey={"initial": 1e6},
        event={"rate": 1e6, "change": {"prey": -7}},
        limits={"tolerance": 0.2},
    )
    runs = leap(scenario, 200, 5)
    assert (runs.totals[:, 0] == 1e6 % 7).all()
