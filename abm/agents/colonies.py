"""What colonies do. A whole local population is one agent, fixed to its patch."""

from __future__ import annotations

import math

from mesa.discrete_space import FixedAgent

from refugia.abm.agents.patch import Patch
from refugia.abm.agents.resident import OwnRate, Resident
from refugia.abm.agents.world import World


class Colony(Resident, FixedAgent):
    """The population of one species in one patch."""

    colonization_rate = OwnRate()
    extinction_rate = OwnRate()

    def __init__(
        self, model: World, cell: Patch, parent: Resident | None = None, *, species: str = ""
    ) -> None:
        super().__init__(model, cell, parent, species=species)
        number = self.life_step.species_number
        for rival in model.census.community.ties.replaces[number]:
            for overrun in list(cell.groups[rival]):
                overrun.die()
        self.ends_at = math.inf
        if number in model.rates.laws.lifespans:
            rate, shape = model.rates.laws.lifespans[number]
            stretch = 1.0 if math.isinf(shape) else model.random.gammavariate(shape, 1 / shape)
            if per_time := model.rates.at(cell, rate)[0]:
                self.end_at(model.time + stretch / per_time)

    def colonize(self, patch: Patch) -> None:
        """Found a colony in this patch, where a colonist has settled, if there is room."""
        if self.model.rates.settling(patch, self.life_step.species_number) > 0:
            type(self)(self.model, patch, parent=self)

    def end_at(self, time: float) -> None:
        """Schedule its end."""
        self.ends_at = time
        self.model.plan_ending(self)

    def remove(self) -> None:
        """Colonies that need this one are lost with it."""
        patch = self.cell
        super().remove()
        for dependent, hosts in enumerate(self.model.census.community.ties.needs):
            if patch is not None and self.life_step.species_number in hosts:
                for colony in list(patch.groups[dependent]):
                    colony.die()


class PreyColony(Colony):
    """A colony of the species called `prey`."""

    species = "prey"


class PredatorColony(Colony):
    """A colony of the species called `predator`: in Hastings' model, an invaded patch."""

    species = "predator"
