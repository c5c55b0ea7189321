"""A species and its stages: the keys of their tables, and the laws that give the keys a meaning.

To add a term to a rate, add its key and use it in a law. Every engine, the mean field and the
printed equations then have it.
"""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from refugia.abm.formulas.tree import ZERO, Expr, positive
from refugia.abm.scenario.fields import (
    DENSITY,
    MAX_SHAPE,
    MODELS,
    RATE,
    DispersalRule,
    Response,
    Terms,
    key,
)
from refugia.landscapes.inputs.schema import Count, PatchFraction, PatchPositive, PatchRate, Table

PER_PREY = "Births per individual and unit prey density, apart from kills."


class Life(Table):
    """The keys of any stage of life."""

    initial: PatchRate | None = key(
        None, "Starting density; for colonies, the fraction of patches.", "x^0", DENSITY, MODELS
    )
    start: Literal["exact", "poisson"] = key("exact", "Whether starting numbers are random.")
    death: PatchRate = key(0.0, "Deaths per individual, at any density.", "m", RATE)
    starvation: PatchRate = key(
        0.0, "Further deaths per individual with nothing to eat.", "s", RATE
    )
    pesticide: PatchRate = key(0.0, "Further deaths per individual, from spraying.", "k", RATE)
    immigration: PatchRate = key(0.0, "Arrivals from outside.", "I", f"{DENSITY} and time")
    dispersal: PatchRate = key(0.0, "Moves to a neighbouring patch per individual.", "D", RATE)
    dispersal_rule: DispersalRule = key("proportional", "How dispersal depends on density.")
    dispersal_density: PatchPositive = key(
        1.0, "The density that the rule counts as 1.", "U", DENSITY
    )
    selective: bool = key(False, "Move only to a patch with fewer predators, or more prey.")
    birth: PatchRate = key(0.0, "Births per individual.", "b", RATE)
    refuge: PatchRate = key(0.0, "Density that predators cannot reach.", "R", DENSITY)
    refuge_fraction: PatchFraction = key(0.0, "Fraction that predators cannot reach.", r"\phi")


class Young(Life):
    """A stage before the adult."""

    # With none, an animal stays in the stage until a pulse takes it on.
    duration: PatchPositive | None = key(None, "Mean time spent in this stage.", r"\tau", "time")
    shape: Annotated[Count, Field(le=MAX_SHAPE)] = key(1, "Steps; more make that time more even.")


class Species(Life):
    """The adults, and the young stages that lead to them."""

    capacity: PatchPositive | None = key(
        None, "Density at which crowding stops growth.", "K", DENSITY
    )
    birth_per_prey: PatchRate = key(0.0, PER_PREY, r"\beta", f"area {RATE}")
    birth_saturation: PatchRate = key(
        0.0, "1 / the prey density that halves those births.", r"\gamma", "area"
    )
    numerical_response: Response = key(None, "Your own law for births that follow the prey.", "g")
    stages: dict[str, Young] = Field(default_factory=dict)

    @property
    def breeds_on_prey(self) -> bool:
        return bool(self.birth_per_prey or self.birth_saturation or self.numerical_response)


class Food(Table):
    amount: PatchPositive | None = key(None, "Births that fresh food supports.", "Z", DENSITY)
    renewal: PatchRate = key(0.0, "Replacement of each portion that was eaten.", r"\rho", RATE)
    species: str | None = None  # whose births eat it, if not the prey's


class Surroundings(NamedTuple):
    """What an animal meets in its patch."""

    others: Expr  # the density of its stage, less itself
    prey: Expr  # the density of all the prey that it can reach
    food_left: Expr  # the share of fresh food; 1 for a species that needs none
    hunger: Expr  # from 0 to 1


# The laws. Each is a rate for one individual.


def births(r: Terms, here: Surroundings) -> Expr:
    return r.own("birth_rate", r.birth) * here.food_left


def births_of_adults(r: Terms, here: Surroundings) -> Expr:
    """They may have a numerical response: births that follow the prey's density, and not kills."""
    own = r.response("numerical_response", here.prey)
    usual = r.birth_per_prey * here.prey / (1 + r.birth_saturation * here.prey)
    return r.own("birth_rate", r.birth + (usual if own is None else own)) * here.food_left


def deaths(r: Terms, here: Surroundings) -> Expr:
    return r.own("death_rate", r.death + r.pesticide) + r.starvation * here.hunger


def crowding(r: Terms, here: Surroundings) -> Expr:
    """A sink, where deaths outnumber births, has no capacity to be crowded against."""
    if r.capacity is ZERO or r.birth is ZERO:
        return ZERO
    return positive(r.birth - r.death) / r.capacity * here.others


def maturation(r: Terms, steps: int) -> Expr:
    """Of each step, so that the time in the stage has an Erlang law."""
    return ZERO if r.duration is ZERO else steps / r.own("duration", r.duration)


def exposed(r: Terms, density: Expr) -> Expr:
    """The part of a density that predators can reach."""
    outside = (1 - r.refuge_fraction) * density
    return outside if r.refuge is ZERO else positive(outside - r.refuge)
