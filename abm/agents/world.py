"""The model as its agents know it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from heapq import heappush
from typing import Protocol

import mesa

from refugia.abm.agents.census import Census
from refugia.abm.agents.patch import Patch
from refugia.abm.agents.rates import Rates, Row
from refugia.abm.agents.register import Register
from refugia.abm.agents.space import Space
from refugia.abm.habitat import Habitat


class Planned(Protocol):
    """An event that Mesa 3.5's `schedule_event` has planned."""

    time: float

    def execute(self) -> None: ...


class World(Register):
    time: float
    rates: Rates
    scenario = None  # in place of Mesa 3.5's own kind, which SolaraViz would pass at Reset

    def lay_out(self, habitat: Habitat, classes: Mapping[str, type[mesa.Agent]], seed: int) -> None:
        """Start Mesa, and make the empty patches."""
        self.open_register()
        mesa.Model.__init__(self, rng=seed)
        self.time, self.scenario = 0.0, None
        if hasattr(self, "_default_schedule"):  # Mesa 3.5 would step at every whole time
            self._default_schedule.stop()
        self.agent_classes = dict(classes)
        self.census = Census(habitat)
        self.grid = Space(habitat, self, self.census)
        self.patches = self.grid.patches
        self.chase: Row | None = None  # the kill that is being carried out
        self.endings: list[tuple[float, int, mesa.Agent]] = []  # of colonies, as a heap
        self.blocked_colonists = 0
        # For each species that seeks, the numbers of the patches where it can settle.
        self.with_room: dict[int, set[int]] = {s: set() for s in habitat.table.seekers}

    def create(self, patch: Patch, compartment: int, parent: mesa.Agent = None) -> None:
        """Make an agent. A subclass's `__init__` need not know of species and stages."""
        step = self.census.steps[compartment]
        kind = self.agent_classes[step.species]
        agent = object.__new__(kind)
        agent.life_step = step
        if parent is None:
            agent.__init__(self, patch)
        else:
            agent.__init__(self, patch, parent=parent)

    def plan_ending(self, colony: mesa.Agent) -> None:
        heappush(self.endings, (colony.ends_at, colony.unique_id, colony))

    def planned_until(self, time: float) -> Iterator[Planned]:
        """Mesa 3.5 has no public way to see these without moving its clock past the animals."""
        planned = getattr(self, "_event_list", None)
        while planned is not None and not planned.is_empty():
            if planned.peek_ahead(1)[0].time > time:
                return
            yield planned.pop_event()

    def __getstate__(self) -> tuple[dict[str, object], list[list[list[mesa.Agent]]]]:
        return self.__dict__, [patch.groups for patch in self.patches]

    def __setstate__(self, state: tuple[dict[str, object], list[list[list[mesa.Agent]]]]) -> None:
        self.__dict__.update(state[0])
        for patch, groups in zip(self.patches, state[1], strict=True):
            patch.groups = groups
