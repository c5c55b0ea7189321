"""How each kind of event in the table is carried out, by the agent that was drawn for it.

Each says whether anything happened.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from mesa import Agent

from refugia.abm.agents.animals import Animal
from refugia.abm.agents.colonies import Colony
from refugia.abm.agents.patch import Patch
from refugia.abm.agents.rates import Row
from refugia.abm.agents.resident import Resident
from refugia.abm.agents.world import World
from refugia.abm.events.event import Kind
from refugia.abm.formulas.program import Program

Action = Callable[[World, Row, Patch, Agent], bool]


def birth(model: World, row: Row, patch: Patch, parent: Animal) -> bool:
    if row.taken:
        patch.food -= 1.0
    parent.reproduce()
    return True


def death(model: World, row: Row, patch: Patch, agent: Resident) -> bool:
    agent.die()
    return True


def maturation(model: World, row: Row, patch: Patch, animal: Animal) -> bool:
    _develop(animal, animal.life_step.compartment + 1)
    return True


def kill(model: World, row: Row, patch: Patch, predator: Animal) -> bool:
    model.chase = row
    try:
        predator.hunt()
    finally:
        model.chase = None
    return True


def move(model: World, row: Row, patch: Patch, animal: Animal) -> bool:
    return take_link(model, patch, animal, row.choice)


def take_link(
    model: World, patch: Patch, animal: Animal, choice: tuple[Program, Program] | None = None
) -> bool:
    way = model.grid.choose_way(patch, animal.life_step.species_number)
    if way is None:
        return False
    there, survival = way
    if choice:
        sees, willingness = choice
        going = model.rates.at(patch, willingness, model.rates.at(there, sees))[0]
        if model.random.random() >= going:
            return False
    if survival == 1 or model.random.random() < survival:
        animal.disperse(there)
    else:
        animal.die()
    return True


def other(model: World, row: Row, patch: Patch, nobody: None) -> bool:
    """Immigration, fresh food or an `[[event]]`."""
    exchange(model, patch, row.event.change, [])
    return True


def exchange(model: World, patch: Patch, change: Mapping[int, int], leaving: list[Animal]) -> None:
    """Make a change, and take these animals too. Losses in one stage fill another's gains."""
    steps, arriving = model.census.steps, []
    for k, added in change.items():
        if k == model.census.community.food:
            patch.food += added
        elif added < 0:
            leaving += model.random.sample(patch.groups[k], min(-added, len(patch.groups[k])))
        else:
            arriving += [k] * added
    for animal in leaving:
        species = animal.life_step.species
        if (k := next((k for k in arriving if steps[k].species == species), -1)) >= 0:
            arriving.remove(k)
            _develop(animal, k)
        else:
            animal.die()
    for k in arriving:
        model.create(patch, k)


def _develop(animal: Animal, compartment: int) -> None:
    if compartment == animal.life_step.next_stage:
        animal.mature()
    else:
        animal.pass_into(compartment)


def colonist(model: World, row: Row, patch: Patch, colony: Colony | None) -> bool:
    """One that a colony sends, or that the patch itself does."""
    species = row.event.founds
    assert species is not None
    if species in model.with_room:
        way = model.grid.choose_way_among(patch, species, model.with_room[species])
        model.blocked_colonists += way is None
    else:
        way = model.grid.choose_way(patch, species)
    if way is None or not _settles(model, species, *way):
        return False
    if colony is None:
        model.create(way[0], species)
    else:
        colony.colonize(way[0])
    return True


def immigrant(model: World, row: Row, patch: Patch, nobody: None) -> bool:
    species = row.event.founds
    assert species is not None
    if settles := _settles(model, species, patch):
        model.create(patch, species)
    return settles


def _settles(model: World, species: int, patch: Patch, survival: float = 1.0) -> bool:
    return bool(model.random.random() < survival * model.rates.settling(patch, species))


ACTIONS: Mapping[Kind, Action] = {
    "birth": birth,
    "death": death,
    "maturation": maturation,
    "kill": kill,
    "move": move,
    "colonist": colonist,
    "immigrant": immigrant,
    "other": other,
}
