"""Prey and predators. The model calls these methods when their moment comes; override any of them.

An animal has its patch's rates until you give it its own, as in `self.dispersal_rate = 0.3`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

from mesa.discrete_space import CellAgent

from abm.agents.resident import OwnRate, Resident
from abm.laws import PREDATOR, PREY

if TYPE_CHECKING:
    from abm.agents.patch import Patch


class Animal(Resident, CellAgent):
    def reproduce(self) -> Self:
        """Bear one young, here."""
        return type(self)(self.model, self.cell, parent=self)

    def disperse(self, destination: Patch) -> None:
        """Arrive at the neighbouring patch that was drawn."""
        self.cell = destination


class Prey(Animal):
    """One prey animal."""

    species = PREY
    birth_rate = OwnRate("birth")
    death_rate = OwnRate("prey_death")
    dispersal_rate = OwnRate("prey_dispersal")

    def be_eaten(self, predator: Predator) -> None:
        self.die()


class Predator(Animal):
    """One predator."""

    species = PREDATOR
    attack_rate = OwnRate("attack")
    handling_time = OwnRate("handling", slows=True)
    conversion = OwnRate("conversion")
    death_rate = OwnRate("predator_death")
    dispersal_rate = OwnRate("predator_dispersal")

    def hunt(self) -> None:
        """Catch any one of the prey in this patch."""
        self.eat(self.cell.random_resident(PREY))

    def eat(self, prey: Prey) -> None:
        """Kill the prey, and bear `conversion` young on average."""
        prey.be_eaten(self)
        for _ in range(int(self.conversion + self.model.random.random())):
            self.reproduce()
