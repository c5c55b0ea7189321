"""A patch: a Mesa cell that knows the rates of its events, and has an agent carry out the next.

Agents with rates of their own cost no more than the rest. The patch proposes events as if every
agent had the most eager rates among them, picks an agent at random, and lets it act with the chance
(its own rate) / (that rate). This is exact.
"""

from __future__ import annotations

import copy
from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain
from typing import TYPE_CHECKING, Any

from mesa.discrete_space import Cell

from abm.agents.resident import Resident
from abm.colony_laws import PREDATOR_DIES, PREY_DIES, PREY_SETTLES, colony_rates, next_state
from abm.laws import (
    BIRTH,
    EVENTS,
    KILL,
    PREDATOR,
    PREDATOR_MOVE,
    PREY,
    PREY_MOVE,
    SHARP,
    event_rates,
    willingness,
)

if TYPE_CHECKING:
    from abm.agents.model import Model

PREDATOR_BIRTH, RENEWAL = EVENTS.index("predator.birth"), EVENTS.index("food.renewal")
ACTOR = tuple(PREY if event.startswith("prey") else PREDATOR for event in EVENTS)


class Occupants:
    """A live view of a patch's agents, for Mesa, which expects one list."""

    __slots__ = ("lists",)

    def __init__(self, *lists: list[Any]) -> None:
        self.lists = lists

    def __iter__(self) -> Iterator[Any]:
        return chain(*self.lists)

    def __len__(self) -> int:
        return sum(map(len, self.lists))

    def copy(self) -> list[Any]:
        return list(self)


class Patch(Cell):
    """A patch of individuals. `prey` and `predators` are live lists, for reading only."""

    model: Model
    rates: Any
    scale: Sequence[float] | None

    # Mesa caches these for all cells together, which would keep every model alive for ever.
    get_neighborhood = Cell.get_neighborhood.__wrapped__
    _neighborhood = Cell._neighborhood.__wrapped__

    def _clear_cache(self) -> None:
        self.__dict__.pop("neighborhood", None)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.prey: list[Any] = []
        self.predators: list[Any] = []
        self.residents = (self.prey, self.predators)
        self._guests: list[Any] = []  # a user's other agents
        self._agents = Occupants(self.prey, self.predators, self._guests)
        self.food = 0.0
        self.ticket = 0  # of its entry in the model's queue; any other entry is stale
        self._running: list[float] = []
        self._eager: Any = None  # the most eager rates, if any agent here has its own
        self._allowances = 0

    @property
    def name(self) -> str:
        """The patch's id in the landscape. `coordinate` is its number."""
        return self.model.habitat.landscape.ids[self.coordinate]

    @property
    def area(self) -> float:
        return float(self.model.habitat.landscape.areas[self.coordinate])

    def __repr__(self) -> str:
        return f"Patch({self.name!r}, prey={len(self.prey)}, predators={len(self.predators)})"

    # Who is here. Each of these takes constant time.

    def random_resident(self, species: int) -> Any:
        residents = self.residents[species]
        return residents[int(self.random.random() * len(residents))]

    def admit(self, agent: Resident) -> None:
        model, species = self.model, agent.species
        residents = self.residents[species]
        agent._slot = len(residents)
        residents.append(agent)
        model._totals[species] += 1
        model._changed[self] = None
        if agent._own_rates:
            self.allow_for(agent)

    def dismiss(self, agent: Resident) -> None:
        model, species = self.model, agent.species
        residents = self.residents[species]
        last = residents.pop()
        if last is not agent:
            residents[agent._slot], last._slot = last, agent._slot
        model._totals[species] -= 1
        model._changed[self] = None

    def add_agent(self, agent: Any) -> None:
        self._guests.append(agent)

    def remove_agent(self, agent: Any) -> None:
        self._guests.remove(agent)

    # Rates.

    def allow_for(self, agent: Resident) -> None:
        """Raise the eager rates to cover this agent's own."""
        self.model._changed[self] = None
        self._allowances += 1
        if self._allowances > 2 * len(self._agents) + 8:
            self.forget_departed()
        self._cover(agent)

    def forget_departed(self) -> None:
        self._eager, self._allowances = None, 0
        for agent in chain(self.prey, self.predators):
            if agent._own_rates:
                self._cover(agent)

    def _cover(self, agent: Resident) -> None:
        eager = self._eager = self._eager or copy.copy(self.rates)
        for rate, value in agent._own_rates.items():
            keener = min if rate.slows else max
            setattr(eager, rate.parameter, keener(value, getattr(eager, rate.parameter)))

    def total_rate(self) -> float:
        """Work out the rate of each event afresh."""
        rates = self._law(self._eager or self.rates)
        if self.scale:
            rates = [rate * factor for rate, factor in zip(rates, self.scale, strict=True)]
        self._running = running = [*accumulate(rates)]
        return running[-1]

    def _law(self, rates: Any) -> Sequence[float]:
        # As floats, because Python is much quicker when it does not have to mix types.
        prey, predators = float(len(self.prey)), float(len(self.predators))
        return event_rates(rates, prey, predators, self.food, 1.0, self.model._features)

    def _declines(self, agent: Resident, event: int) -> bool:
        own = copy.copy(self.rates)
        for rate, value in agent._own_rates.items():
            setattr(own, rate.parameter, value)
        return bool(self.random.random() * self._law(self._eager)[event] >= self._law(own)[event])

    # Events.

    def act(self) -> bool:
        """Choose one event by its rate and have it carried out. False if it was turned down."""
        model, running = self.model, self._running
        event = bisect(running, self.random.random() * running[-1])
        if model._seasons and model._out_of_season(event):
            return False
        species = ACTOR[event]
        if event > PREDATOR_MOVE and event != PREDATOR_BIRTH:  # no one here is its cause
            if event == RENEWAL:
                self.food += 1.0
            else:
                model.agent_classes[species](model, self)  # an immigrant
            return True
        animal = self.random_resident(species)
        if self._eager and self._declines(animal, event):
            return False
        if event == BIRTH:
            self.food -= self.rates.has_food
            animal.reproduce()
        elif event == KILL:
            animal.hunt()
        elif event < PREY_MOVE:
            animal.die()
        elif event == PREDATOR_BIRTH:
            animal.reproduce()
        else:
            return self._send_off(animal)
        return True

    def _send_off(self, animal: Any) -> bool:
        model, species = self.model, animal.species
        there, survival = model._choose_neighbour(self, species)
        if there is None:
            return False
        if model._choosy[species]:
            (h, p), (h_there, p_there) = self._densities(), there._densities()
            going = willingness(self.rates, species, h, p, h_there, p_there, SHARP)
            if self.random.random() * (model.most_willing if species else 1.0) >= going:
                return False
        if survival == 1 or self.random.random() < survival:
            animal.disperse(there)
        else:
            animal.die()
        return True

    def _densities(self) -> tuple[float, float]:
        return len(self.prey) * self.rates.per_area, len(self.predators) * self.rates.per_area


class ColonyPatch(Patch):
    """A patch that holds at most one colony of each species."""

    def admits(self, species: int) -> bool:
        """Whether a colonist of this species would found a colony here."""
        state = len(self.prey) + 2 * len(self.predators)
        return next_state(self.rates.exclusive, species, state) != state

    def _law(self, rates: Any, shares: tuple[float, float] = (0.0, 1.0)) -> Sequence[float]:
        return colony_rates(rates, len(self.prey), len(self.predators), *shares)

    def act(self) -> bool:
        model, random = self.model, self.random.random
        event = bisect(self._running, random() * self._running[-1])
        if model._seasons and model._out_of_season(event):
            return False
        species = event % 2
        colony = (self.residents[species] or self.predators)[0]  # prey may escape an invasion
        if self._eager and self._declines(colony, event):
            return False
        if event in (PREY_DIES, PREDATOR_DIES):
            if self.rates.regional:  # proposed at the worst that the other species' share can be
                eager = self._eager or self.rates
                if random() * self._law(eager)[event] >= self._law(eager, model._shares())[event]:
                    return False
            colony.die()
            return True
        if event == PREY_SETTLES and self.rates.seeks_empty:
            there, survival = model._choose_empty_neighbour(self)
        else:
            there, survival = model._choose_neighbour(self, species)
        if there is None or not there.admits(species) or (survival < 1 and random() >= survival):
            return False
        if colony.species == species:
            colony.colonize(there)
        else:
            colony.release_prey(there)
        return True
