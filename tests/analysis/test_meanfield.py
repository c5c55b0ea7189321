"""The mean field's own machinery. `tests/analysis/papers` checks it against the papers."""

import sys

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, linalg, stats

from refugia import Scenario
from refugia.abm.dispersal import RULES
from refugia.abm.habitat import Habitat
from refugia.analysis.meanfield import mean_field, solve
from tests.abm.sampling import counts, design
from tests.abm.test_twins import CASES, colonies, uneven_graph
from tests.analysis.webs import staged_web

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


def uneven_web():
    roles = {"mite": "prey", "hunter": "predator"}
    return staged_web(landscape={"graph": uneven_graph(), "species": roles})


def differences(field, y, side=1):
    """One-sided and of second order."""
    columns = []
    for nudge in np.eye(y.size).reshape(-1, *y.shape) * side * 1e-6:
        at, near, far = (field.derivative(0.3, y + k * nudge).ravel() for k in range(3))
        columns.append((4 * near - 3 * at - far) / (2e-6 * side))
    return np.transpose(columns)


def test_the_staged_web_has_the_equations_that_one_would_write():
    def change(time, state):
        *eggs, mites, thrips, hunters = state
        heat, egg = (20 if time < 3 else 10), sum(eggs)
        each = 0.05 / (1 + 0.05 * 0.4 * egg) * hunters
        on_thrips = 0.3 * thrips / (1 + thrips) / (1 + hunters) * hunters
        birth = 0.1 * heat * mites / (mites + 2)
        entering = [birth * mites, *(0.75 * step for step in eggs)]
        return [
            *(entering[k] - (0.75 + 0.02 + each) * eggs[k] for k in range(3)),
            entering[3] - birth * mites**2 / 100,
            0.5 * thrips * (1 - thrips / 40) - on_thrips,
            0.2 * each * egg + 0.5 * on_thrips - 0.1 * hunters - 0.01 * hunters**2,
        ]

    state = [0, 0, 0, 30, 10, 2]
    for span in ((0, 3), (3, 20)):
        state = integrate.solve_ivp(change, span, state, rtol=1e-11, atol=1e-12).y[:, -1]
    found = solve(staged_web(landscape={"kind": "ring", "patches": 3}), [20]).frame().iloc[0] / 3
    egg = state[:3].sum()
    expected = dict(zip(("mite.adult", "thrips", "hunter"), state[3:], strict=True))
    expected |= {"mite.egg": egg, "mite": egg + state[3]}
    assert dict(found.drop("time")) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("absent", [[], [0, 1, 2, 3], [4], [5], [0, 1, 2, 3, 4, 5]])
def test_the_jacobian_of_a_staged_web_is_its_slope_with_any_species_absent(absent):
    field = mean_field(uneven_web())
    y = np.random.default_rng(2).uniform(1, 8, field.initial.shape)
    y[absent] = 0
    found = field.jacobian(0.3, y).toarray()
    assert found == pytest.approx(differences(field, y), abs=1e-6)
    assert found == pytest.approx(field.dense_jacobian(0.3, y))


@pytest.mark.parametrize("selective", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_the_jacobian_is_the_slope_under_every_dispersal_rule(rule, selective):
    keys = {
        "dispersal": 0.4,
        "dispersal_rule": rule,
        "selective": selective,
        "dispersal_density": 2,
    }
    movers = ("hunter",) if rule == "hunger" else ("mite", "hunter")
    changes = {f"species.{s}.{key}": keys[key] for s in movers for key in keys}
    field = mean_field(uneven_web().set(changes))
    y = np.random.default_rng(3).uniform(1, 8, field.initial.shape)
    assert field.dense_jacobian(0.3, y) == pytest.approx(differences(field, y), abs=1e-6)
    rates, changes = field.jumps(0.3, y)
    assert changes @ rates == pytest.approx((field.derivative(0.3, y) * field.weight).ravel())


@pytest.mark.parametrize("lost", [frozenset(), frozenset({1})])
def test_the_jacobian_of_colonies_that_share_patches_is_their_slope(lost):
    scenario = Scenario(
        landscape={"kind": "grid", "rows": 2, "columns": 3},
        colonies={
            "strong": {"initial": 0.2, "colonization": 0.4, "extinction": 0.1, "replaces": "weak"},
            "weak": {"initial": 0.2, "colonization": 0.9, "settling": "1 - strong"},
            "guest": {"initial": 0.2, "colonization": "1 + weak", "extinction": "0.1 + strong"},
            "apart": {"initial": 0.2, "colonization": 1, "extinction": 0.3, "period": 3},
        },
    )
    field = mean_field(Habitat(scenario).without(lost, frozenset()))
    y = np.random.default_rng(4).uniform(0.01, 0.1, field.initial.shape)
    assert field.dense_jacobian(0.3, y) == pytest.approx(differences(field, y), abs=1e-6)


def test_a_kink_shows_as_two_slopes():
    field = mean_field(design({"kind": "single"}).set({"prey.refuge": 5}))
    y = np.array([[5.0], [20.0]])
    above, below, mean = (field.dense_jacobian(0.3, y, side=side) for side in (1, -1, 0))
    assert above == pytest.approx(differences(field, y), abs=1e-6)
    assert below == pytest.approx(differences(field, y, -1), abs=1e-6)
    assert below[0, 0] - above[0, 0] == pytest.approx(0.05 * 20)
    assert mean == pytest.approx((above + below) / 2)


def test_no_time_means_the_drivers_mean_over_the_run():
    drivers = {"heat": {"times": [-1, 2, 30], "values": [1, 6, 99]}}
    field = mean_field(Scenario(t_end=10, drivers=drivers, prey={"initial": 1, "birth": "heat"}))
    assert field.derivative(None, field.initial)[0] == pytest.approx(0.2 * 1 + 0.8 * 6)


def test_patches_that_differ_only_in_conversion_are_not_lumped():
    scenario = design({"kind": "two-site"}).set({"predation.conversion": [0.5, 0.1]})
    assert mean_field(scenario, lump=True).size == 2


@pytest.mark.parametrize(
    ("death", "wrong"),
    [("0 * prey + 1e-9 * (20 - prey)", "negative"), ("0 * sqrt(20 - prey)", "not finite")],
)
def test_a_rate_that_goes_wrong_ends_the_solution_with_a_note(death, wrong):
    scenario = Scenario(prey={"initial": 1, "birth": 1, "death": death})
    trajectory = solve(scenario, np.arange(6))
    assert trajectory.totals[:, 0] == pytest.approx(np.exp([0, 1, 2]))
    assert trajectory.notes == (
        f"The mean field stops at time {np.log(20):.4g}, "
        f"where the rate of 'prey.death' is {wrong}.",
    )


def test_a_rate_that_settles_at_zero_is_no_fault():
    trajectory = solve(Scenario(t_end=500, prey={"initial": 1, "birth": "1 - prey / 30"}))
    assert trajectory.complete
    assert trajectory.totals[-1, 0] == pytest.approx(30)


@pytest.mark.parametrize(
    ("prey", "rate", "level"),
    [
        ({"initial": 3, "birth": 1, "capacity": 100}, "where(prey > 20, 50, 0)", 20),
        ({"initial": 12, "immigration": 1}, 5, 0),
    ],
)
def test_a_harvest_can_hold_the_mean_field_at_a_threshold(monkeypatch, prey, rate, level):
    monkeypatch.setattr(sys.modules[solve.__module__], "EVEN_STEPS", 2000)
    trajectory = solve(Scenario(t_end=5, prey=prey, event={"rate": rate, "change": {"prey": -1}}))
    assert trajectory.totals[4:, 0] == pytest.approx([level] * 2, abs=0.1)
    assert "only roughly" in trajectory.notes[0]


@pytest.mark.parametrize("days", [300, pytest.param(12_000, marks=pytest.mark.ci)])
def test_a_daily_driver_is_followed_to_its_end(days, monkeypatch):
    """The work allowed is cut in proportion, to what would run out after about 5,000 days."""
    module = sys.modules["refugia.analysis.meanfield.solve"]
    monkeypatch.setattr(module, "MAX_WORK", module.MAX_WORK * days / 12_000)
    births = 0.15 + 0.1 * np.sin(np.arange(days) ** 2.0)
    found = solve(
        Scenario(
            t_end=days,
            sample_every=days / 100,
            drivers={"heat": {"times": [*range(days)], "values": births.tolist()}},
            prey={"initial": 200, "birth": "heat", "death": "0.04 + prey / 2000"},
        )
    )
    expected = [200.0]
    for birth in births:  # the logistic equation, a day at a time
        rate, crowding = birth - 0.04, 1 / 2000
        expected.append(1 / (np.exp(-rate) / expected[-1] - crowding * np.expm1(-rate) / rate))
    assert found.notes == ()
    assert found.totals[:, 0] == pytest.approx(expected[:: days // 100], rel=1e-8)
