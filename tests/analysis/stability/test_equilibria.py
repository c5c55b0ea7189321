import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from refugia.abm.scenario import Scenario
from refugia.analysis.meanfield import mean_field, solve
from refugia.analysis.stability import analyse, coexistence, isoclines, spectrum
from refugia.analysis.stability.search import search
from refugia.analysis.stability.system import system_of
from refugia.landscapes.inputs.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

RING = {"kind": "ring", "patches": 12}


def type_two(changes=None, **tables):
    return Scenario(
        prey={"initial": 30, "birth": 1, "capacity": 100, "dispersal": 0.1},
        predator={"initial": 20, "death": 0.5, "dispersal": 0.3},
        predation={"attack": 0.05, "handling": 0.4, "conversion": 0.5},
        **tables,
    ).set(changes or {})


def patches(model, landscape=None, **rates):
    scenario = Scenario(
        model=model,
        landscape=landscape or {"kind": "complete", "patches": 200},
        prey={"initial": 0.1},
        predator={"initial": 0.1},
    )
    return scenario.set({key.replace("_", ".", 1): value for key, value in rates.items()})


def sabelis(a, escape, period, landscape=None):
    return patches(
        "sabelis-diekmann",
        landscape,
        prey_colonization=a,
        prey_escape=escape,
        predator_colonization=60,
        predator_extinction=1,
        predator_period=period,
    )


def all_eigenvalues(scenario, state):
    field = mean_field(scenario)
    y = np.array(np.broadcast_to(state, field.initial.shape))
    assert np.abs(field.derivative(None, y)).max() < 1e-8
    return np.linalg.eigvals(field.jacobian(None, y).toarray())


def kinds(scenario):
    return {each.kind: each for each in analyse(scenario).equilibria}


@settings(max_examples=25)
@given(st.floats(-4, 5), st.floats(-3, 3), st.floats(0.3, 8))
def test_enrichment_in_any_units(log_density, log_rate, richness):
    unit, rate = 10**log_density, 10**log_rate
    prey = unit * 0.5 / (0.05 * (0.5 - 0.5 * 0.4))
    capacity, threshold = richness * prey, 2 * prey + unit / (0.05 * 0.4)
    changes = {
        "prey.birth": rate,
        "prey.capacity": capacity,
        "predator.death": 0.5 * rate,
        "predation.attack": 0.05 * rate / unit,
        "predation.handling": 0.4 / rate,
    }
    found = coexistence(type_two(changes))
    if richness < 0.99:
        assert found is None
    elif richness > 1.01 and abs(capacity / threshold - 1) > 1e-4:
        assert found.prey == pytest.approx(prey)
        assert found.verdict.stability == ("unstable" if capacity > threshold else "stable")


def test_boundary_equilibria_and_their_invasion_rates():
    found = kinds(type_two())
    assert list(found) == ["coexistence", "prey only", "empty"]
    assert found["prey only"].prey == pytest.approx(100)
    assert found["prey only"].verdict.growth == pytest.approx(0.5 * 5 / 3 - 0.5)
    assert found["empty"].eigenvalues == pytest.approx([1, -0.5])


def test_no_coexistence_is_said_with_its_reason():
    analysis = analyse(type_two({"predator.death": 1.1}))
    assert analysis.coexistence is None
    assert "predators cannot increase" in analysis.notes[0]
    assert (
        "has no predators"
        in analyse(type_two({"predator.initial": 0, "predator.death": 2})).notes[0]
    )
    assert "empty patches to spare" in analyse(sabelis(1, 1.5, "exponential")).notes[0]


def test_immigration_leaves_no_equilibrium_without_the_immigrant():
    found = kinds(type_two({"predator.immigration": 2}))
    assert list(found) == ["coexistence", "predator only"]
    assert found["predator only"].predator == pytest.approx(4)


def test_food_is_a_third_variable():
    scenario = Scenario(
        prey={"initial": 1, "birth": 1, "death": 0.25}, food={"amount": 40, "renewal": 0.3}
    )
    found = kinds(scenario)
    assert found["prey only"].state[:, 0] == pytest.approx([0.3 * 30 / 0.25, 0, 10])
    assert sorted(found["empty"].eigenvalues.real) == pytest.approx([-0.3, 0.75])
    assert isoclines(scenario) is None


def test_three_equilibria_of_an_outbreak_model():
    # Logistic prey under fixed type III predation: r(1 − h/K) = h/(1 + h²).
    scenario = Scenario(
        landscape={"area": 100},
        prey={"initial": 1, "birth": 0.5, "capacity": 10},
        predator={"initial": 1},
        predation={"attack": 1, "handling": 1, "exponent": 2, "conversion": 0},
    )
    both = [each for each in analyse(scenario).equilibria if each.kind == "coexistence"]
    assert [each.prey for each in both] == pytest.approx(sorted(np.roots([-0.05, 0.5, -1.05, 0.5])))
    assert [each.verdict.stability for each in both] == ["stable", "unstable", "stable"]
    assert all(each.predator == pytest.approx(1) and each.conserved == 1 for each in both)


def test_dispersal_alone_keeps_its_total_and_settles_by_degree():
    scenario = Scenario(
        landscape={"kind": "star", "patches": 5}, prey={"initial": [0, 8, 0, 0, 0], "dispersal": 1}
    )
    (only,) = analyse(scenario).equilibria
    assert sorted(only.state[0]) == pytest.approx([1, 1, 1, 1, 4])
    assert only.verdict.stability == "neutral"


@pytest.mark.parametrize(
    ("coupling", "predator", "prey"), [("regional", 0.4, 0.6), ("local", 0.35403, 0.72007)]
)
def test_vandermeers_two_couplings(coupling, predator, prey):
    scenario = patches(
        "vandermeer",
        prey_colonization=2,
        prey_extinction=2,
        predator_colonization=1,
        predator_extinction=1.5,
        predation_coupling=coupling,
    )
    found = coexistence(scenario)
    assert (found.predator, found.prey) == pytest.approx((predator, prey), abs=1e-5)
    assert found.verdict.stability == "stable"


@pytest.mark.parametrize(
    ("a", "escape", "period"),
    [(0.5, 0.49586, 6.370), (1, 0.24588, 4.566), (2, 0.12093, 3.315), (4, 0.05855, 2.464)],
)
def test_the_critical_escape_rate_of_a_fixed_period(a, escape, period):
    def verdict(e):
        return coexistence(sabelis(a, e, "fixed")).verdict

    critical = brentq(lambda e: verdict(e).growth, 0.8 * escape, 1.2 * escape, xtol=1e-7)
    assert critical == pytest.approx(escape, abs=1e-5)
    assert verdict(critical).period == pytest.approx(period, abs=1e-3)


@pytest.mark.parametrize("period", ["fixed", 0.5, 2.5, 7])
def test_leading_roots_solve_the_characteristic_equation(period):
    a, e = 1.0, 0.3
    found = coexistence(sabelis(a, e, period))
    root, by = found.even.leading, a / (1 - e * a)
    ended = np.exp(-root) if period == "fixed" else (1 + root / period) ** -period
    lasting = (1 - ended) / root
    assert (root - a + by) * (1 - lasting) == pytest.approx((a * e - 1) * by * lasting, rel=1e-5)
    assert np.abs(found.eigenvalues).min() > 0.1


def test_a_refuge_that_prey_never_reach_stays_empty():
    found = coexistence("jones-IR-k2-r1")
    assert found.state[0] == pytest.approx([1 + 0.9 / 1.9, 0])
    assert found.verdict.growth == pytest.approx(1)  # were any to arrive


def test_joness_class_a_is_slowly_damped():
    found = coexistence("jones-IA")
    assert found.state[::-1].T.ravel() == pytest.approx([0.8555, 0.9448, 0.95, 1.0497], abs=1e-4)
    assert found.verdict.growth == pytest.approx(-0.0024, abs=1e-4)


@pytest.mark.parametrize(
    ("case", "kink"), [("I", False), ("III", False), ("VII", False), ("II", True), ("ID", True)]
)
def test_kinks_are_flagged(case, kink):
    found = coexistence(f"jones-{case}")
    assert (found.kink, found.verdict.stability) == (kink, "unknown" if kink else "neutral")
    assert found.verdict.period == (None if kink else pytest.approx(2 * math.pi))


def test_a_rate_that_is_negative_where_the_mean_field_settles_is_refused():
    scenario = Scenario(prey={"initial": 1, "birth": "1 - prey / 100", "immigration": 50})
    with pytest.raises(InputError, match=r"rate of 'prey\.birth' is negative"):
        analyse(scenario)


@pytest.mark.parametrize(
    "scenario",
    [
        type_two(landscape=RING),
        type_two({"prey.dispersal_rule": "III", "predator.dispersal_rule": "III"}, landscape=RING),
        type_two(landscape={"kind": "complete", "patches": 5}),
        sabelis(1, 0.3, "exponential", RING),
    ],
)
def test_patterns_of_alike_patches_give_the_whole_spectrum(scenario):
    found = coexistence(scenario)
    assert found.state.shape[1] == 1
    gaps = np.abs(all_eigenvalues(scenario, found.state)[:, np.newaxis] - found.eigenvalues)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-5


@pytest.mark.parametrize("size", [12, 2000])
def test_dispersal_can_destabilize_what_one_patch_would_call_stable(size):
    changes = {
        "prey.capacity": 400,
        "predation.interference": 0.02,
        "prey.dispersal": 0.01,
        "predator.dispersal": 30,
    }
    analysis = analyse(type_two(changes, landscape=RING | {"patches": size}))
    found = analysis.coexistence
    assert (found.even.stability, found.verdict.stability) == ("stable", "unstable")
    assert any("dispersal makes a pattern" in note for note in analysis.notes)


def test_an_uneven_landscape_settles_where_theory_says():
    rng = np.random.default_rng(1)
    scenario = type_two(
        {
            "prey.capacity": rng.uniform(20, 90, 12).tolist(),
            "predation.attack": [0.0, *rng.uniform(0.04, 0.06, 11)],
            "landscape.area": rng.uniform(0.5, 4, 12).tolist(),
        },
        landscape={"kind": "grid", "rows": 3, "columns": 4},
    )
    found = coexistence(scenario)
    assert found.verdict.stability == "stable"
    assert solve(scenario, [25 * found.verdict.damping_time]).final == pytest.approx(
        found.state, rel=1e-4
    )


@pytest.mark.parametrize("model", ["individuals", "vandermeer"])
def test_the_search_for_leading_eigenvalues_agrees_with_finding_all(model, monkeypatch):
    monkeypatch.setattr(spectrum, "ALL_UP_TO", 62)
    grid = {"kind": "grid", "rows": 7, "columns": 10}
    rates = {"prey_extinction": 2, "predator_colonization": 1, "predator_extinction": 1.5}
    scenario = patches("vandermeer", grid, prey_colonization=2, **rates)
    scenario = type_two(landscape=grid) if model == "individuals" else scenario
    for each in analyse(scenario).equilibria:
        assert len(each.eigenvalues) < 100
        leading = all_eigenvalues(scenario, each.state).real.max()
        assert each.verdict.growth == pytest.approx(leading, abs=1e-6)


def test_a_thousand_unlike_patches():
    capacities = np.random.default_rng(0).uniform(40, 110, 1000).tolist()
    scenario = type_two(
        {"prey.capacity": capacities}, landscape={"kind": "grid", "rows": 25, "columns": 40}
    )
    found = coexistence(scenario)
    assert np.abs(mean_field(scenario).derivative(None, found.state)).max() < 1e-7
    assert found.state.min() > 0


def test_huge_landscapes_are_lumped_or_refused():
    with pytest.raises(InputError, match="22,500 patches differ"):
        analyse(type_two(landscape={"kind": "grid", "rows": 150, "columns": 150}))
    huge = type_two(landscape={"kind": "complete", "patches": 300_000})
    analysis = analyse(huge.set({"prey.dispersal": 1}))
    assert analysis.coexistence.verdict.stability == "unknown"
    assert analysis.coexistence.prey == pytest.approx(100 / 3)
    assert any("solved as one" in note for note in analysis.notes)


def test_isoclines_are_the_textbook_curves():
    found = isoclines(type_two(landscape=RING))
    (prey,), (predator,) = found["prey"], found["predator"]
    hump = (1 - prey[:, 0] / 100) * (1 + 0.02 * prey[:, 0]) / 0.05
    assert prey[:, 1] == pytest.approx(hump, abs=0.01)
    assert np.ptp(prey[:, 0]) > 99
    assert predator[:, 0] == pytest.approx(100 / 3, rel=1e-3)

    rates = {"prey_colonization": 1, "predator_colonization": 2, "predator_extinction": 0.5}
    found = isoclines(patches("hastings", **rates))
    assert found["prey"][0] @ [1, 3] == pytest.approx(1)
    assert found["predator"][0][:, 0] == pytest.approx(0.25)
    assert found["predator"][0].sum(axis=1).max() < 1.01


def test_stages_of_many_steps_do_not_hide_the_equilibrium():
    """Adult predators die at 0.3 and have 0.5 young a kill, which sets the prey's density."""
    stages = {name: {"duration": 1, "shape": 100} for name in ("young", "resting")}
    scenario = Scenario(
        prey={"initial": 30, "birth": 1, "death": 0.1, "capacity": 100, "stages": stages},
        predator={"initial": 5, "death": 0.3, "stages": stages},
        predation={"attack": 0.05, "handling": 0.4, "conversion": 0.5},
    )
    system = system_of(scenario)
    prey, _ = system.means(next(search(system, (True, True))))
    assert prey == pytest.approx(0.6 / (0.05 * (1 - 0.4 * 0.6)))
