"""The running tally that all of a model's patches keep, so that nothing has to be counted twice."""

from __future__ import annotations

from dataclasses import dataclass

from mesa.discrete_space import Cell

from refugia.abm.habitat import Habitat

RateKey = tuple[str, str]  # a stage's full name, and the name of an agent's own rate


@dataclass(frozen=True, slots=True)
class LifeStep:
    """Where an agent is in its life. A stage has as many steps as its `shape`."""

    compartment: int
    species_number: int
    species: str
    stage: str  # "egg" or "adult"
    stage_key: str  # "mite.egg"
    newborn: int  # the compartment of its young
    next_stage: int | None  # the compartment in which that begins


def life_steps(habitat: Habitat) -> tuple[LifeStep, ...]:
    """By compartment."""
    return tuple(
        LifeStep(
            compartment,
            number,
            species,
            "adult" if stage.is_adult else stage.name.partition(".")[2],
            stage.name,
            life[0].compartments[0],
            None if stage.is_adult else stage.compartments.stop,
        )
        for number, (species, life) in enumerate(habitat.community.lives.items())
        for stage in life
        for compartment in stage.compartments
    )


class Census:
    def __init__(self, habitat: Habitat) -> None:
        self.landscape, self.community = habitat.landscape, habitat.community
        self.steps = habitat.derived(life_steps)
        self.totals = [0] * len(habitat.species)
        self.changed: dict[Cell, None] = {}  # patches whose next event must be drawn again
        self.own_rates: frozenset[RateKey] = frozenset()  # all that any agent has been given
        self.rewired: dict[int, dict[int, bool]] = {}  # by both ends, links joined or cut by hand
