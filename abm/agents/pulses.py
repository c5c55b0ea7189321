"""How agents carry out a pulse, with the methods that they use for any event.

All choices are made from the state before the pulse, and only then does anybody act.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from refugia.abm.agents.actions import exchange, take_link
from refugia.abm.agents.animals import Animal
from refugia.abm.agents.patch import Patch
from refugia.abm.agents.rates import NOT_OWN, Row
from refugia.abm.agents.world import World
from refugia.abm.events.pulses import Pulse
from refugia.abm.pulsing import Amounts
from refugia.landscapes.inputs.arrays import Floats


class Deeds:
    """What a pulse is about to do."""

    def __init__(
        self, model: World, pulse: Pulse, rng: np.random.Generator, most_tries: int
    ) -> None:
        self.model, self.pulse, self.rng = model, pulse, rng
        self.tries, self.most_tries = 0, most_tries  # colonists, past which it gives up
        self.to_do: list[Callable[[], object]] = []
        self.gain = 0  # in animals, at most
        self.patches = 0  # in which it acts

    def carry_out(self) -> None:
        for deed in self.to_do:
            deed()

    def choose(self, amounts: Amounts) -> None:
        for here in np.flatnonzero(amounts.acts).tolist():
            patch, chance = self.model.patches[here], amounts.chance[here]
            actors = [agent for k in self.pulse.actors for agent in patch.groups[k]]
            chosen = [
                x for x in (actors if self.pulse.actors else [None]) if self.rng.random() < chance
            ]
            self.patches += bool(self.pulse.actors or chosen)
            for actor in chosen:
                change = {
                    k: math.floor(x[here] + self.rng.random()) for k, x in amounts.change.items()
                }
                young = {k: int(self.rng.poisson(x[here])) for k, x in amounts.young.items()}
                if not self.model.census.community.colonies:
                    self.gain += sum(change.values()) + sum(young.values()) - self.pulse.removes
                self.to_do.append(partial(self._act, patch, actor, change, young))

    def _act(
        self, patch: Patch, actor: Animal | None, change: dict[int, int], young: dict[int, int]
    ) -> None:
        if actor is not None and actor.cell is not patch:  # another's own method has seen to it
            return
        for k, number in young.items():
            for _ in range(number):
                if actor is not None and k == actor.life_step.newborn:
                    actor.reproduce()
                else:
                    self.model.create(patch, k)
        exchange(self.model, patch, change, [actor] if actor and self.pulse.removes else [])
        if actor is not None and self.pulse.move is not None:
            take_link(self.model, patch, actor)

    def choose_step(self, rows: list[Row], settling: Floats, state: Floats) -> None:
        """A Poisson number of colonists sets out, so each chance is 1 − exp(−rate × every)."""
        model, (species,) = self.model, self.pulse.change
        founded: set[int] = set()
        for row in rows:
            for patch, times in self._tries(row, state):
                colony = patch.groups[species][0] if row.actors else None
                if row.kind == "death":
                    assert colony is not None
                    self.to_do.append(colony.die)
                    continue
                for _ in range(times):
                    way = (
                        model.grid.choose_way(patch, species)
                        if row.kind == "colonist"
                        else (patch, 1.0)
                    )
                    if way is None or way[0].coordinate in founded:
                        continue
                    there, survival = way
                    if self.rng.random() < survival * settling[there.coordinate]:
                        founded.add(there.coordinate)
                        found = (
                            colony.colonize
                            if colony
                            else partial(model.create, compartment=species)
                        )
                        self.to_do.insert(0, partial(found, there))  # before the founder may end

    def _tries(self, row: Row, state: Floats) -> Iterator[tuple[Patch, int]]:
        """The patches in which an event would have happened since the last step, and how often."""
        model, own = self.model, []
        for _, name in row.own:
            colonies = (patch.groups[row.actors[0]] for patch in model.patches)
            own.append(
                np.array([x[0].own_rates.get(name, NOT_OWN) if x else NOT_OWN for x in colonies])
            )
        rates = np.broadcast_to(
            model.rates.everywhere(row.whole_rate, state, own)[0], state.shape[1]
        )
        times = self.rng.poisson(np.minimum(rates * self.pulse.times.firsts[0], 1e15))
        self.tries += times.sum() if row.kind != "death" else 0
        if self.tries > self.most_tries:
            return
        for here in np.flatnonzero(times).tolist():
            yield model.patches[here], int(times[here])
