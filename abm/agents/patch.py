"""A patch: a Mesa cell that finds, adds or drops any of its residents in constant time."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Protocol

from mesa import Agent, Model
from mesa.discrete_space import Cell, CellCollection

from refugia.abm.agents.census import Census, LifeStep, RateKey
from refugia.landscapes.graph.landscape import Landscape
from refugia.landscapes.inputs.errors import refused

MAX_CONNECTIONS = 500_000
TIMES = ("handling_time", "duration")  # the own rates whose events get rarer as they rise


def has_connections(landscape: Landscape) -> bool:
    """Dispersal reads `Routes`, so a graph too dense for Python objects can omit its links."""
    return max(links.count for links in landscape.links) <= MAX_CONNECTIONS


class Occupant(Protocol):
    life_step: LifeStep
    own_rates: dict[str, float]
    place_in_patch: int


class Patch(Cell):
    """`prey`, `predators` and `residents(name)` are for reading only."""

    def __init__(self, *arguments: object, **options: object) -> None:
        super().__init__(*arguments, **options)
        self._agents = _Everyone(self)  # Mesa's collections read this, and hold on to it

    def join(self, model: Model, census: Census) -> None:
        self.model, self._census = model, census
        # By compartment. Floats, because Python is much quicker when it does not have to mix types.
        self.counts = [0.0] * len(census.community.compartments)
        self.groups: list[list[Agent]] = [[] for _ in range(len(census.steps) + 1)]  # guests last
        self.rate_bounds: dict[RateKey, float] = {}  # on the residents' own rates
        self._doubts = 0

    @property
    def name(self) -> str:
        """The patch's id in the landscape. `coordinate` is its number."""
        return str(self._census.landscape.ids[self.coordinate])

    @property
    def area(self) -> float:
        return float(self._census.landscape.areas[self.coordinate])

    @property
    def food(self) -> float:
        """Portions left."""
        food = self._census.community.food
        return 0.0 if food is None else self.counts[food]

    @food.setter
    def food(self, portions: float) -> None:
        if (food := self._census.community.food) is not None:
            self.counts[food] = float(portions)
            self._census.changed[self] = None

    @property
    def counts_and_totals(self) -> list[float]:
        """What a formula reads that uses `overall`."""
        return [*self.counts, *self._census.totals]

    @property
    def prey(self) -> list[Agent]:
        return self.residents("prey") if "prey" in self._census.community.lives else []

    @property
    def predators(self) -> list[Agent]:
        return self.residents("predator") if "predator" in self._census.community.lives else []

    def residents(self, name: str) -> list[Agent]:
        """Those here of a species, such as "mite", or of a stage, such as "mite.egg"."""
        stages = self._census.community.all("residents()", name)
        first, *more = self.groups[stages[0].compartments.start : stages[-1].compartments.stop]
        return [*chain(first, *more)] if more else first

    def __repr__(self) -> str:
        counts = (f"{name}={len(self.residents(name))}" for name in self._census.community.species)
        return f"Patch({self.name!r}, {', '.join(counts)})"

    # Coming and going.

    def admit(self, agent: Occupant) -> None:
        step, census = agent.life_step, self._census
        group = self.groups[step.compartment]
        agent.place_in_patch = len(group)
        group.append(agent)
        self.counts[step.compartment] += 1.0
        census.totals[step.species_number] += 1
        census.changed[self] = None
        if agent.own_rates:
            self.allow_for(agent)

    def dismiss(self, agent: Occupant) -> None:
        step, census = agent.life_step, self._census
        group = self.groups[step.compartment]
        last = group.pop()
        if last is not agent:
            group[agent.place_in_patch] = last
            last.place_in_patch = agent.place_in_patch
        self.counts[step.compartment] -= 1.0
        census.totals[step.species_number] -= 1
        census.changed[self] = None

    def add_agent(self, agent: Agent) -> None:
        """Take in a guest: any other Mesa agent."""
        self.groups[-1].append(agent)

    def remove_agent(self, agent: Agent) -> None:
        self.groups[-1].remove(agent)

    def anyone(self, compartments: Sequence[int], but: Agent = None) -> Agent:
        """One resident of these compartments, at random, or None."""
        if len(compartments) == 1:
            group = self.groups[compartments[0]]
            if group and (chosen := group[int(self.random.random() * len(group))]) is not but:
                return chosen
        groups = [self.groups[k] for k in compartments if self.groups[k] != [but]]
        size = sum(map(len, groups))
        while size:
            place = int(self.random.random() * size)
            for group in groups:
                if 0 <= place < len(group) and group[place] is not but:
                    return group[place]
                place -= len(group)
        return None

    # Own rates.

    def allow_for(self, agent: Occupant) -> None:
        """Let events be proposed often enough for this agent's own rates."""
        self._census.changed[self] = None
        self.doubt_bounds()
        self._cover(agent)

    def doubt_bounds(self) -> None:
        """A bound may now be slack. Look so seldom that the cost of an event stays constant."""
        self._doubts += 1
        if self._doubts > 8 + 2 * sum(map(len, self.groups)):
            self.rate_bounds, self._doubts = {}, 0
            for agent in chain(*self.groups[:-1]):
                self._cover(agent)

    def _cover(self, agent: Occupant) -> None:
        for name, value in agent.own_rates.items():
            key = agent.life_step.stage_key, name
            known = self.rate_bounds.get(key)
            if known is None and key not in self._census.own_rates:
                self._census.own_rates |= {key}
            if known is None or (value < known if name in TIMES else value > known):
                self.rate_bounds[key] = value

    # Neighbours. Mesa caches these for all cells together, which keeps every model alive for ever.

    def connect(self, other: Patch, key: object = None) -> None:
        self.connections[other.coordinate if key is None else key] = other
        if hasattr(self, "_census"):  # so it is not the network being built
            self._census.rewired.setdefault(self.coordinate, {})[other.coordinate] = True
            if not any(links.count for links in self._census.landscape.links):
                warnings.warn(
                    "This landscape began with no links, so nothing disperses along a new one. "
                    "Give it the link, and cut that until it is wanted.",
                    stacklevel=2,
                )

    def disconnect(self, other: Patch) -> None:
        for key in [key for key, patch in self.connections.items() if patch is other]:
            del self.connections[key]
        self._census.rewired.setdefault(self.coordinate, {})[other.coordinate] = False

    @property
    def neighborhood(self) -> CellCollection:
        return self.get_neighborhood()

    def get_neighborhood(self, radius: int = 1, include_center: bool = False) -> CellCollection:
        if radius < 1:
            raise ValueError("radius must be 1 or more")
        if not has_connections(self._census.landscape):
            raise refused(
                "neighborhood",
                f"Mesa's network holds no links of a landscape with more than "
                f"{MAX_CONNECTIONS:,}. Use fewer, as with landscape.max_distance.",
            )
        found, edge = {self: None}, [self]
        for _ in range(radius):
            edge = [*{b: None for a in edge for b in a.connections.values() if b not in found}]
            found |= dict.fromkeys(edge)
        around = [*found][1:]
        if include_center:
            around.append(self)
        return CellCollection({patch: _Everyone(patch) for patch in around}, random=self.random)

    def __getstate__(self) -> tuple[dict[str, object], dict[str, object]]:
        """The model keeps the residents, or a pickle would recurse from patch to natal patch."""
        own, slots = super().__getstate__()
        slots.pop("__dict__", None)
        return own | {"groups": None}, slots


class _Everyone:
    """A live view of a patch's agents, for Mesa, which expects one list."""

    __slots__ = ("patch",)

    def __init__(self, patch: Patch) -> None:
        self.patch = patch

    def __iter__(self) -> Iterator[Agent]:
        return chain(*self.patch.groups)

    def __len__(self) -> int:
        return sum(map(len, self.patch.groups))

    def copy(self) -> list[Agent]:
        return list(self)
