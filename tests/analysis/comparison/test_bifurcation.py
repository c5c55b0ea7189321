import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.bifurcation import Branch, Span, bifurcation, check_span
from refugia.analysis.comparison.effort import SECOND
from refugia.landscapes.inputs.errors import InputError
from tests.analysis.comparison.cases import chain, logistic, type_ii
from tests.analysis.webs import staged_web


def points(scenario, key, low, high):
    return Branch(scenario, key).points(np.linspace(low, high, 7).tolist())


def test_the_type_ii_hopf_point_is_where_hastings_puts_it():
    d, prey = 0.05 * 0.4, 0.5 / (0.5 * 0.05 - 0.5 * 0.05 * 0.4)
    (hopf,) = points(type_ii(1), "prey.capacity", 50, 200)
    assert (hopf.kind, hopf.above) == ("hopf", "unstable")
    assert hopf.value == pytest.approx(2 * prey + 1 / d, rel=1e-6)


def test_a_hopf_point_that_falls_on_the_grid_is_found_once():
    (hopf,) = points(logistic(1, **{"predation.handling": 0.5}), "prey.capacity", 3, 9)
    assert hopf.value == pytest.approx(6, rel=1e-6)
    assert hopf.period == pytest.approx(2 * np.pi * 3**0.5, rel=1e-5)


def test_a_fixed_period_turns_where_sabelis_and_diekmann_say():
    (hopf,) = points(Scenario.load("sabelis-diekmann-fixed"), "prey.escape", 0.1, 0.5)
    assert (hopf.value, hopf.period) == pytest.approx((0.24588, 4.566), rel=2e-4)
    assert hopf.above == "stable"


def test_coexistence_begins_where_the_capacity_can_feed_a_predator():
    (edge,) = points(logistic(1), "prey.capacity", 0.9, 3)
    assert (edge.kind, edge.above) == ("edge of coexistence", "stable")
    assert edge.value == pytest.approx(1, rel=1e-3)


def test_a_neutral_family_has_no_hopf_point():
    assert points(logistic(1, **{"prey.capacity": None}), "prey.birth", 0.5, 2) == []


def test_a_chain_turns_along_a_parameter_where_routh_and_hurwitz_say():
    def margin(b):
        y = 0.125
        x = (b - 1 + np.sqrt((b + 1) ** 2 - 20 * b * y)) / (2 * b)
        eaten, slope = 5 * x / (1 + b * x), 5 / (1 + b * x) ** 2
        z = (eaten - 0.4) * y / 0.01
        top = 0.1 * z / (1 + 2 * y) ** 2
        drift = [
            [1 - 2 * x - slope * y, -eaten, 0],
            [slope * y, eaten - 0.4 - top, -0.01],
            [0, top, 0],
        ]
        _, first, second, third = np.poly(drift)
        return first * second - third

    (hopf,) = points(chain(1), "b1", 1.5, 3)
    assert (hopf.kind, hopf.value) == ("hopf", pytest.approx(brentq(margin, 1.5, 3), rel=1e-6))


def test_a_lone_species_with_an_allee_effect_lasts_up_to_its_fold_along_a_driver():
    """2 x / (x + A) = 0.5 + 0.02 x has a double root at A = 25."""
    scenario = Scenario(
        t_end=2,
        drivers={"cold": {"times": [0, 1], "values": [1, 2]}},
        prey={"initial": 50, "birth": "2 * prey / (prey + cold)", "death": "0.5 + 0.02 * prey"},
    )
    span = check_span(scenario, ("cold", 1, 31))
    found = bifurcation(scenario, span, 1, workers=1, budget=0.01 * SECOND)
    assert found.species == ("prey",)
    assert [(p.value, p.above) for p in found.points] == [(pytest.approx(25, rel=1e-3), "absent")]


def test_any_number_that_sets_a_rate_can_be_varied():
    steady = staged_web().set({"drivers.heat.values": [10, 10]})
    for key in ("allee", "drivers.heat", "mite.egg.duration", "feeding.0.attack", "landscape.area"):
        assert check_span(steady, (key, 1, 2)).low == 1
    with pytest.raises(InputError, match=r"could overturn .* Remove drivers\.heat"):
        check_span(staged_web(), ("allee", 1, 2))
    for key in ("alee", "mite.egg.shape", "mite.dispersal_rule"):
        with pytest.raises(InputError, match=key.rpartition(".")[2]):
            check_span(steady, (key, 1, 2))


@pytest.mark.slow
def test_the_cycle_and_the_agents_have_the_range_of_the_equations():
    scenario = logistic(300, **{"predation.handling": 0.5})
    found = bifurcation(scenario, Span("prey.capacity", 2.5, 7), 1, workers=1, budget=0.1 * SECOND)

    def rates(_, y):
        kills = y[0] * y[1] / (1 + 0.5 * y[0])
        return y[0] * (1 - y[0] / 7) - kills, kills - y[1]

    orbit = solve_ivp(rates, (0, 600), (1, 1), t_eval=np.linspace(570, 600, 3000), rtol=1e-8).y
    first, last = found.table.iloc[0], found.table.iloc[-1]
    for name, path in zip(("prey", "predator"), orbit, strict=True):
        low, high = last[f"cycle_{name}_low"], last[f"cycle_{name}_high"]
        assert (low, high) == pytest.approx((path.min(), path.max()), rel=0.02)
        assert last[f"agents_{name}_low"] < low < high < last[f"agents_{name}_high"] < 1.5 * high
    assert np.isnan(first["cycle_prey_low"])
    assert 1.5 < first["agents_prey_low"] < first["prey"] < first["agents_prey_high"] < 2.7
