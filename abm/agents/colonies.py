"""The agents of the colony models: a whole local population is one agent, fixed to its patch."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from mesa.discrete_space import FixedAgent

from abm.agents.resident import OwnRate, Resident
from abm.laws import PREDATOR, PREY

if TYPE_CHECKING:
    from abm.agents.model import Model
    from abm.agents.patch import ColonyPatch


class Colony(Resident, FixedAgent):
    def colonize(self, patch: ColonyPatch) -> None:
        """Send a colonist to this patch, where it founds a colony if it can."""
        if patch.admits(self.species):
            type(self)(self.model, patch, parent=self)


class PreyColony(Colony):
    """The prey of one patch."""

    species = PREY
    colonization_rate = OwnRate("prey_colonization")
    extinction_rate = OwnRate("prey_extinction")


class PredatorColony(Colony):
    """The predators of one patch; in `hastings` and `sabelis-diekmann`, an invaded patch."""

    species = PREDATOR
    colonization_rate = OwnRate("predator_colonization")
    extinction_rate = OwnRate("predator_extinction")

    def __init__(self, model: Model, cell: ColonyPatch, parent: Resident | None = None) -> None:
        rates = cell.rates
        if rates.exclusive:
            for overrun in cell.prey:
                overrun.die()
        super().__init__(model, cell, parent)
        self.ends_at = math.inf
        if rates.shape:
            fixed = math.isinf(rates.shape)
            stretch = 1.0 if fixed else model.random.gammavariate(rates.shape, 1 / rates.shape)
            self.end_at(model.time + rates.period * stretch)

    def end_at(self, time: float) -> None:
        """Schedule the moment at which the prey here are used up."""
        self.ends_at = time
        self.model._plan_end(self)

    def release_prey(self, patch: ColonyPatch) -> None:
        """Prey escape from this invaded patch, and found a colony there if they can."""
        if patch.admits(PREY):
            self.model.agent_classes[PREY](self.model, patch, parent=self)
