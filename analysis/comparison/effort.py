"""How much to simulate by default. Work is counted in events and never timed, so that a seed gives
the same answer on any machine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from abm.engines import start
from abm.features import POWER
from abm.habitat import Habitat
from analysis.ensemble import Progress

# Costs, in compiled events on one plain patch: about 40 million take a second.
SECOND = 40e6
RUN, PATCH, SAMPLE, INTERVENTION = 10_000, 5, 250, 4_000
MESA_EVENT = 400
PILOTS = 5
FIRST_PILOT = 2**40  # no ensemble reaches this replicate, so pilots never sway a result


class Effort(NamedTuple):
    """The work of one run."""

    events: float
    cost: float

    def affordable(self, budget: float, fewest: int, most: int) -> int:
        """A round number of runs."""
        runs = int(np.clip(budget / self.cost, fewest, most))
        return max(runs - runs % 10 ** max(len(str(runs)) - 2, 1), fewest) if runs > 10 else runs


def event_cost(habitat: Habitat, engine: str) -> float:
    if engine == "mesa":
        return MESA_EVENT
    crowd = 1 if habitat.size == 1 else 2.5 if habitat.size < 5000 else 4
    if habitat.colonies:  # many colonists land where they change nothing, and are not counted
        return crowd * (4 if habitat.rates.seeks_empty else 2)
    extras = 2 + crowd / 2 if habitat.features or habitat.scenario.season else 0
    return crowd + extras + 2.0 * bool(habitat.features & POWER)


def overhead(habitat: Habitat) -> float:
    """What a run costs besides its events."""
    scenario = habitat.scenario
    rate = sum((1 / release.every for release in scenario.release if release.every), 0.0)
    rate += sum(1 / noise.every for noise in scenario.noise)
    rate += sum(c.rate * (habitat.size if c.scope == "local" else 1) for c in scenario.catastrophe)
    per_time = SAMPLE / scenario.sample_every + rate * (INTERVENTION + PATCH * habitat.size)
    return RUN + PATCH * habitat.size + per_time * scenario.t_end


def pilot(
    habitat: Habitat, engine: str, seed: int, budget: float, progress: Progress | None = None
) -> Effort:
    """The mean work of a few runs, which together take little of the budget."""
    events: list[int] = []
    each, fixed = event_cost(habitat, engine), overhead(habitat)
    while len(events) < PILOTS and sum(events) * each + len(events) * fixed < budget / 30:
        run = start(habitat, engine, seed, FIRST_PILOT + len(events))
        run.advance(habitat.scenario.t_end, between_slices=lambda: progress and progress(0.0))
        events.append(run.events)
    mean = float(np.mean(events))
    return Effort(mean, mean * each + fixed)


def part(progress: Progress | None, begin: float, end: float) -> Progress | None:
    """Progress for a step that is this part of the whole."""
    return (lambda done: progress(begin + done * (end - begin))) if progress else None
