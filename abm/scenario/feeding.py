"""Who eats whom: the keys of a feeding link, and the laws that give them a meaning."""

from collections.abc import Sequence
from typing import NamedTuple

from refugia.abm.formulas.tree import Expr, total, where
from refugia.abm.scenario.fields import RATE, Names, Response, Terms, key
from refugia.landscapes.inputs.schema import PatchPositive, PatchRate, Table


class Hunting(Table):
    attack: PatchRate = key(0.0, "Area that a predator searches.", "a", f"area {RATE}")
    handling: PatchRate = key(0.0, "Time spent on each kill; 0 gives type I.", "T", "time")
    exponent: PatchPositive = key(
        1.0, "Power of prey density; above 1 gives type III.", "q", most=10
    )
    conversion: PatchRate = key(1.0, "Predators born per kill, on average.", "c", most=1000)
    cooperation: PatchRate = key(
        0.0, "Gain in attack per unit density of other predators.", r"\kappa", "area"
    )
    interference: PatchRate = key(
        0.0, "Time lost per unit density of other predators.", r"\omega", "area"
    )
    response: Response = key(None, "Your own functional response: kills per predator.", "f")


class Feeding(Hunting):
    """A link between any two."""

    predator: Names
    prey: Names
    name: str | None = None  # for seasons and noise


class Meal(NamedTuple):
    """One of a predator's links."""

    r: Terms
    prey: Expr  # the density that it can reach


def kills(meal: Meal, busy: Expr, fellows: Expr) -> Expr:
    """Kills per predator."""
    own = meal.r.response("response", meal.prey)
    if own is not None:
        return where(meal.prey > 0, own, 0)
    return _attack(meal.r, fellows) * _met(meal) / (1 + busy + meal.r.interference * fellows)


def busy(diet: Sequence[Meal], fellows: Expr) -> Expr:
    """Time spent handling for each unit spent searching. Meals with no `response` all share it."""
    return total(
        each.r.own("handling_time", each.r.handling) * _attack(each.r, fellows) * _met(each)
        for each in diet
        if each.r.response("response", each.prey) is None
    )


def young_per_kill(r: Terms) -> Expr:
    return r.own("conversion", r.conversion)


def hunger(diet: Sequence[Meal]) -> Expr:
    """The share of its time for which a predator is not handling prey."""
    return 1 / (1 + total(meal.r.handling * meal.r.attack * _met(meal) for meal in diet))


def _attack(r: Terms, fellows: Expr) -> Expr:
    return r.own("attack_rate", r.attack) * (1 + r.cooperation * fellows)


def _met(meal: Meal) -> Expr:
    return meal.prey**meal.r.exponent
