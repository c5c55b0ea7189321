"""What animals do. The model calls these methods when their moment comes; override any of them.

An animal has its patch's rates until you give it its own, as in `self.dispersal_rate = 0.3`.
"""

from __future__ import annotations

from typing import Self

from mesa.discrete_space import CellAgent

from refugia.abm.agents.patch import Patch
from refugia.abm.agents.rates import Row
from refugia.abm.agents.resident import OwnRate, Resident
from refugia.landscapes.inputs.errors import InputError


class Animal(Resident, CellAgent):
    """One animal of any species, which may both hunt and be eaten."""

    birth_rate = OwnRate()
    death_rate = OwnRate()
    dispersal_rate = OwnRate()
    duration = OwnRate()
    attack_rate = OwnRate()
    handling_time = OwnRate()
    conversion = OwnRate()

    def reproduce(self) -> Self:
        """Bear one young, here."""
        if (patch := self.cell) is None:
            raise InputError(f"{type(self).__name__}: an animal that has died cannot reproduce.")
        return type(self)(self.model, patch, parent=self)

    def mature(self) -> None:
        """Pass into the next stage of life."""
        if self.life_step.next_stage is not None:
            self.pass_into(self.life_step.next_stage)

    def disperse(self, destination: Patch) -> None:
        """Arrive at the neighbouring patch that was drawn."""
        self.cell = destination

    def hunt(self) -> None:
        """Catch any one of the prey in this patch, of the kind that it has come upon."""
        chase = self._chase()
        quarry = chase.taken if chase else [*{row.taken[0]: None for row in self._diet()}]
        if self.cell is not None and (prey := self.cell.anyone(quarry, but=self)) is not None:
            self.eat(prey)

    def eat(self, prey: Animal) -> None:
        """Kill the prey, and bear `conversion` young on average. No kill, no young."""
        young = self.own_rates.get("conversion")
        if young is None:
            young = self._young_from(self._chase(prey))
        prey.be_eaten(self)
        if prey.cell is None and self.cell is not None:
            for _ in range(int(young + self.model.random.random())):
                self.reproduce()

    def be_eaten(self, predator: Animal) -> None:
        self.die()

    # What those rest on.

    def pass_into(self, compartment: int) -> None:
        patch, self.cell = self.cell, None
        self.life_step = self.model.census.steps[compartment]
        self.cell = patch

    def usual_rate(self, name: str) -> float:
        if name == "conversion" and (chase := self._chase()):
            return self._young_from(chase)
        return super().usual_rate(name)

    def _diet(self) -> list[Row]:
        return self.model.rates.laws.diets.get(self.life_step.compartment, [])

    def _chase(self, prey: Animal | None = None) -> Row | None:
        """The kill that the model has drawn; or, if it takes other `prey`, the one that suits."""
        chase = self.model.chase
        if chase and self.life_step.compartment not in chase.actors:
            chase = None
        if prey is None or (chase and prey.life_step.compartment in chase.taken):
            return chase
        return next((row for row in self._diet() if prey.life_step.compartment in row.taken), None)

    def _young_from(self, kill: Row | None) -> float:
        if kill is None:
            return super().usual_rate("conversion")
        patch = self.cell or self.natal_patch
        return self.model.rates.at(patch, kill.young)[0] if kill.young else 0.0


class Prey(Animal):
    """One animal of the species called `prey`."""

    species = "prey"


class Predator(Animal):
    """One animal of the species called `predator`."""

    species = "predator"


# Its births follow its prey, so subclasses have always been free to use this name as they like.
Predator.birth_rate = None  # type: ignore[assignment]
