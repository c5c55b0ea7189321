"""The rate laws of model `individuals`, written once for both engines and the mean field.

They run on Python floats (Mesa), in Numba (the compiled engine) and on arrays with a value for each
patch (the mean field). So they branch only on what holds for the whole scenario.
"""

from dataclasses import dataclass
from typing import Any

from abm.dispersal import Value, choice, is_better, positive, urge
from abm.features import (
    BREEDING,
    FOOD,
    HUNGER,
    IMMIGRATION,
    OWN_BREEDING,
    OWN_PREDATOR_URGE,
    OWN_PREY_URGE,
    OWN_RESPONSE,
    POWER,
    PREDATOR_URGE,
    PREY_URGE,
    REFUGE,
    RIVALS,
    SQUARE,
)

PREY, PREDATOR = 0, 1
SPECIES = ("prey", "predator")

# The events, in the order that `event_rates` returns them.
EVENTS = (
    "prey.birth",
    "prey.death",
    "prey.crowding",
    "predation",
    "predator.death",
    "prey.dispersal",
    "predator.dispersal",
    "prey.immigration",
    "predator.immigration",
    "predator.birth",
    "food.renewal",
)
BIRTH, KILL, PREY_MOVE, PREDATOR_MOVE = 0, 3, 5, 6
# What each does to its patch. A kill also brings predator births, and a mover arrives elsewhere.
PREY_CHANGE = (1, -1, -1, -1, 0, -1, 0, 1, 0, 0, 0)
PREDATOR_CHANGE = (0, 0, 0, 0, -1, 0, -1, 0, 1, 1, 0)
FOOD_CHANGE = (-1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1)

Function = Any  # a user's function, or 0 for none; in compiled code, its address


@dataclass(slots=True)
class Rates:
    """The parameters of a patch, or of all patches as arrays. The busiest come first."""

    per_area: Value
    birth: Value
    prey_death: Value
    crowding: Value  # deaths per prey and per unit density of the others
    attack: Value
    handling: Value
    conversion: Value
    predator_death: Value
    prey_dispersal: Value
    predator_dispersal: Value
    # Each of the rest belongs to one of the `features`.
    exponent: Value
    satiation: Value  # attack × handling of the patch, whatever one predator's own values
    cooperation: Value
    interference: Value
    refuge: Value
    refuge_fraction: Value
    prey_immigrants: Value  # arrivals per unit time in the whole patch
    predator_immigrants: Value
    prey_starvation: Value
    predator_starvation: Value
    predator_birth: Value
    birth_saturation: Value
    full_food: Value  # portions in the whole patch
    renewal: Value
    prey_unit: Value  # 1 / the density that a dispersal rule counts as 1
    predator_unit: Value
    # The rest are the same in every patch.
    has_food: bool
    prey_is_selective: bool
    predator_is_selective: bool
    prey_urge: int
    predator_urge: int
    prey_choice: int
    predator_choice: int
    own_response: Function
    own_numerical_response: Function
    own_prey_urge: Function
    own_predator_urge: Function
    own_prey_choice: Function
    own_predator_choice: Function


def call(function: Function, densities: tuple[Value, ...]) -> Value:
    """Call a user's function. Compiled code replaces this with a call by address."""
    return function(*densities)


def holling(attack: Value, handling: Value, encounters: Value, rivals: Value) -> Value:
    """Kills per predator. `encounters` is prey density to the response's exponent."""
    return attack * encounters / (1.0 + attack * handling * encounters + rivals)


def event_rates(
    r: Rates, prey: Value, predators: Value, food: Value, itself: float, uses: int
) -> tuple[Value, ...]:
    """The rate of each of `EVENTS` in a patch with these counts.

    An animal does not crowd, help or hinder itself, so `itself` is 1 for the engines and 0 in the
    limit of large patches. The terms of features that are not in `uses` are skipped.
    """
    h = prey * r.per_area
    birth, prey_death, predator_death = r.birth, r.prey_death, r.predator_death
    prey_dispersal, predator_dispersal = r.prey_dispersal, r.predator_dispersal
    prey_immigrants = predator_immigrants = predator_births = renewal = 0.0

    if not uses:
        kill = holling(r.attack, r.handling, h, 0.0)
    else:
        exposed = positive(h * (1.0 - r.refuge_fraction) - r.refuge) if uses & REFUGE else h
        encounters = exposed
        if uses & SQUARE:
            encounters = exposed * exposed
        elif uses & POWER:
            encounters = exposed**r.exponent

        if uses & OWN_RESPONSE:
            kill = (exposed > 0) * call(r.own_response, (exposed,))
        elif uses & RIVALS:
            fellows = positive(predators - itself) * r.per_area
            attack = r.attack * (1.0 + r.cooperation * fellows)
            kill = holling(attack, r.handling, encounters, r.interference * fellows)
        else:
            kill = holling(r.attack, r.handling, encounters, 0.0)

        if uses & OWN_BREEDING:
            predator_births = call(r.own_numerical_response, (exposed,)) * predators
        elif uses & BREEDING:
            each = r.predator_birth * exposed / (1.0 + r.birth_saturation * exposed)
            predator_births = each * predators
        if uses & IMMIGRATION:
            prey_immigrants, predator_immigrants = r.prey_immigrants, r.predator_immigrants

        prey_hunger = predator_hunger = 0.0
        if uses & FOOD:
            left = food / r.full_food
            birth, prey_hunger = birth * left, positive(1.0 - left)
            prey_death = prey_death + r.prey_starvation * prey_hunger
            renewal = r.renewal * positive(r.full_food - food)
        if uses & HUNGER:
            predator_hunger = 1.0 / (1.0 + r.satiation * encounters)
            predator_death = predator_death + r.predator_starvation * predator_hunger

        p = predators * r.per_area
        if uses & PREY_URGE:
            which, unit = r.prey_urge, r.prey_unit
            prey_dispersal = urge(which, prey_dispersal, h * unit, p * unit, prey_hunger)
        elif uses & OWN_PREY_URGE:
            prey_dispersal = prey_dispersal * call(r.own_prey_urge, (h, p))
        if uses & PREDATOR_URGE:
            which, unit = r.predator_urge, r.predator_unit
            predator_dispersal = urge(
                which, predator_dispersal, p * unit, h * unit, predator_hunger
            )
        elif uses & OWN_PREDATOR_URGE:
            predator_dispersal = predator_dispersal * call(r.own_predator_urge, (h, p))

    return (
        birth * prey,
        prey_death * prey,
        r.crowding * (prey - itself) * h,
        kill * predators,
        predator_death * predators,
        prey_dispersal * prey,
        predator_dispersal * predators,
        prey_immigrants,
        predator_immigrants,
        predator_births,
        renewal,
    )


# Densities that differ at all differ by more than this, so the engines' class D switch is sharp.
SHARP = 1e-14


def willingness(
    r: Rates, species: int, h: Value, p: Value, h_there: Value, p_there: Value, width: float
) -> Value:
    """The weight that a disperser's rule gives to going from densities (h, p) to those `there`."""
    if species == PREY:
        own, which, selective = r.own_prey_choice, r.prey_choice, r.prey_is_selective
        here, there, gain = p * r.prey_unit, p_there * r.prey_unit, p - p_there
    else:
        own, which, selective = r.own_predator_choice, r.predator_choice, r.predator_is_selective
        here, there, gain = h * r.predator_unit, h_there * r.predator_unit, h_there - h
    going = call(own, (h, p, h_there, p_there)) if own else choice(which, here, there)
    return going * is_better(gain, width) if selective else going
