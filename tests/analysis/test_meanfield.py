"""The mean field's own machinery. `tests/analysis/papers` checks it against the papers."""

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, stats

from abm.habitat import Habitat
from analysis.meanfield import mean_field, solve
from refugia import Scenario
from tests.abm.sampling import counts, design
from tests.abm.test_twins import CASES, colonies

GRID = {"kind": "grid", "rows": 4, "columns": 5}


@pytest.mark.parametrize("case", CASES)
def test_the_jumps_add_up_to_the_derivative_and_the_jacobian_is_its_slope(case):
    field, rng = mean_field(CASES[case]()[0]), np.random.default_rng(1)
    scale = 0.8 / len(field.variables) if field.habitat.colonies else 8
    y = rng.uniform(0.3, 1, field.initial.shape) * scale
    rates, changes = field.jumps(0.3, y)
    assert rates.min() >= 0
    assert changes @ rates == pytest.approx((field.derivative(0.3, y) * field.weight).ravel())
    nudge = rng.normal(size=y.shape) * 1e-6 * scale
    slope = (field.derivative(0.3, y + nudge) - field.derivative(0.3, y - nudge)).ravel() / 2
    assert field.jacobian(0.3, y) @ nudge.ravel() == pytest.approx(
        slope, abs=1e-6 * abs(slope).max()
    )


@pytest.mark.parametrize("case", [case for case in CASES if "class" not in case][::2])
def test_agents_approach_the_mean_field_as_patches_grow(case):
    scenario = CASES[case]()[0].set({"noise": None})
    if scenario.model == "individuals":
        scenario = scenario.set({"landscape.area": scenario.patches.areas * 20_000})
    else:
        scenario = scenario.set(
            {
                "prey.colonization": 2,
                "loss": None,
                "landscape": {"kind": "complete", "patches": 40_000},
            }
        )
    found, expected = (
        counts(scenario, "compiled", 1, [0.8])[0, 0],
        solve(scenario, [0.8], patches=True),
    )
    if scenario.model == "individuals":
        assert found == pytest.approx(expected.patches[0], rel=0.04)
    else:
        assert found.sum(axis=0) == pytest.approx(expected.totals[0], rel=0.04)


def test_dispersal_on_a_large_graph_is_the_matrix_exponential():
    graph = nx.connected_watts_strogatz_graph(600, 4, 0.2, seed=1)
    start = np.arange(600) % 7
    scenario = Scenario(landscape=graph, prey={"initial": start, "dispersal": 2})
    moves = nx.to_numpy_array(graph)
    expected = start @ linalg.expm(2 * (moves / moves.sum(axis=1, keepdims=True) - np.eye(600)))
    assert solve(scenario, [1], patches=True).patches[0, :, 0] == pytest.approx(expected, rel=1e-4)


def test_only_patches_that_stay_alike_are_lumped():
    torus = design(GRID | {"kind": "torus"}, t_end=10)
    assert [mean_field(s, lump=True).size for s in (torus, design(GRID))] == [1, 20]
    assert solve(torus).totals == pytest.approx(solve(mean_field(torus)).totals, rel=1e-4)


@pytest.mark.parametrize("period", ["fixed", 0.5, 2.5, 4])
def test_invasions_end_as_their_law_says(period):
    scenario = Scenario(
        model="hastings",
        prey={"initial": 1},
        predator={"extinction": 0.5, "period": period},
        release={"species": "predator", "time": 1},
    )
    ages = np.array([0.5, 1.9, 2.1, 5.0])
    law = (ages < 2) * 1.0 if period == "fixed" else stats.gamma.sf(ages, period, scale=2 / period)
    assert solve(scenario, 1 + ages).totals[:, 1] == pytest.approx(law, abs=2e-3)


@pytest.mark.parametrize("period", ["fixed", 2.5])
def test_a_start_at_equilibrium_stays_there_whatever_the_period(period):
    changes = {"prey_escape": 0, "prey_initial": 0.5, "predator_initial": 0.2}
    scenario, _ = colonies(
        "hastings", {"kind": "complete", "patches": 100}, predator_period=period, **changes
    )
    assert solve(scenario, np.linspace(0, 5, 23)).totals == pytest.approx(
        np.tile([50, 20], (23, 1))
    )


def test_a_lost_patch_forgets_its_invasions():
    scenario = Scenario(
        model="hastings",
        landscape={"kind": "two-site"},
        predator={"initial": 1, "extinction": 0.1, "period": "fixed"},
        loss={"time": 2, "until": 3, "patches": [0]},
    )
    left = solve(Habitat(scenario), [1, 2.5, 5, 12], patches=True).patches[:, :, 1]
    assert left == pytest.approx(np.array([[0.9, 0.9], [0, 0.75], [0, 0.5], [0, 0]]))


def test_unbounded_growth_stops_with_a_note():
    trajectory = solve(Scenario(prey={"initial": 1, "birth": 1}))
    assert not trajectory.complete
    assert trajectory.totals[:, 0] == pytest.approx(np.exp(trajectory.times), rel=1e-6)
    assert "grows without bound" in trajectory.notes[0]
