"""The shared laws against the documented rates, worked by hand."""

import math

import pytest

from refugia import Scenario
from refugia.abm import dispersal
from refugia.abm.formulas.program import evaluate
from refugia.abm.formulas.tree import count, symbol
from refugia.abm.scenario.tables import rate_keys
from tests.abm.by_hand import rates_in
from tests.abm.sampling import design


def rates(prey, predators, /, portions=0, **tables):
    scenario = Scenario(landscape={"kind": "two-site", "area": 2}, **tables)
    return rates_in(scenario, prey=prey, predator=predators, food=portions)


def test_the_basic_rates():
    found = rates(
        10,
        4,
        prey={"birth": 3, "death": 1, "capacity": 6, "dispersal": 0.2, "immigration": 0.7},
        predator={"death": 0.5, "dispersal": 0.3, "immigration": 0.1},
        predation={"attack": 0.2, "handling": 0.4, "exponent": 2},
    )
    assert found == pytest.approx(
        {
            "prey.birth": 30,
            "prey.death": 10,
            "prey.crowding": (3 - 1) * 10 * 9 / (6 * 2),
            "predation": 4 * 0.2 * 25 / (1 + 0.2 * 0.4 * 25),
            "predator.death": 2,
            "prey.dispersal": 2,
            "predator.dispersal": 1.2,
            "prey.immigration": 1.4,
            "predator.immigration": 0.2,
        }
    )


def test_food_and_hunger():
    found = rates(
        10,
        4,
        portions=6,  # of 8, so the prey's hunger is 1/4; the predators' is 1/3
        food={"amount": 4, "renewal": 0.5},
        prey={"birth": 2, "starvation": 1, "dispersal": 4, "dispersal_rule": "hunger"},
        predator={"starvation": 3, "dispersal": 6, "dispersal_rule": "hunger"},
        predation={"attack": 1, "handling": 0.4},
    )
    assert found == pytest.approx(
        {
            "prey.birth": 15,
            "prey.death": 2.5,
            "predation": 20 / 3,
            "predator.death": 4,
            "prey.dispersal": 10,
            "predator.dispersal": 8,
            "food.renewal": 1,
        }
    )


def test_refuges_and_predators_that_interact():
    tables = {
        "prey": {"refuge": 1, "refuge_fraction": 0.2},
        "predation": {"attack": 1, "cooperation": 0.5, "interference": 2},
    }
    assert rates(10, 5, **tables) == pytest.approx({"predation": 5 * 2 * 3 / (1 + 2 * 2)})
    assert rates(10, 1, **tables) == pytest.approx({"predation": 3})
    assert rates(2, 5, **tables) == {}


@pytest.mark.parametrize(
    "changes",
    [
        *({f"prey.{key}": [0, 0.3]} for key in ("refuge", "refuge_fraction", "immigration")),
        *({f"predator.{key}": [0, 0.3]} for key in ("birth", "starvation", "immigration")),
        *({f"predation.{key}": [0, 0.3]} for key in ("cooperation", "interference")),
        *({"predation.exponent": exponent} for exponent in (2, 1.5, [1, 2])),
        {"prey.dispersal_rule": "density"},
        {"predator.dispersal_rule": "hunger"},
    ],
    ids=str,
)
def test_a_term_that_stands_alone_is_not_dropped(changes):
    """Every engine and the mean field drop the same terms, so they cannot check each other here."""
    plain = design({"kind": "two-site"})
    scenario = plain.set(changes)
    every_term = [x.key for x in rate_keys(scenario) if isinstance(x.field.default, float)]
    state = {"patch": 1, "prey": 10, "predator": 4}
    found = rates_in(scenario, **state)
    assert found == pytest.approx(rates_in(scenario, varied=every_term, **state), rel=1e-14)
    assert found != pytest.approx(rates_in(plain, **state))


def test_pesticide_leaves_crowding_alone_and_a_sink_has_none():
    assert rates(3, 0, prey={"birth": 1, "pesticide": 5, "capacity": 3})["prey.crowding"] == 1
    assert "prey.crowding" not in rates(3, 0, prey={"birth": 1, "death": 5, "capacity": 3})


@pytest.mark.parametrize("rate", [0.0, 0.5, 1.0])
def test_no_rule_is_undefined_when_a_species_is_absent(rate):
    values, none = {"rate": rate, "none": 0.0, "hunger": 1.0}, symbol("none")
    for part in (part for rule in dispersal.RULES.values() for part in rule[:2]):
        urge = part.urge(symbol("rate"), none, none, symbol("hunger"))
        assert all(0 <= found <= 1 for found in evaluate([urge, part.choice(none, none)], values))


def test_a_saturating_rule_keeps_its_precision():
    rule = dispersal.saturating(symbol("rate"), count(0))
    (found,) = evaluate([rule], {"rate": 0.9}, [1e-20])
    assert found == pytest.approx(1e-20 * math.log(10), abs=1e-30)
