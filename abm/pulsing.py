"""A pulse's formulas in every patch of one landscape, on arrays: for agents and the mean field."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from refugia.abm.events.faults import Fault
from refugia.abm.events.pulses import Pulse
from refugia.abm.formulas.program import Values, evaluate
from refugia.abm.habitat import Habitat
from refugia.abm.routes import summed_around
from refugia.landscapes.inputs.arrays import Floats


class Amounts(NamedTuple):
    """Each is by patch, and 0 where the pulse does not act or has nobody to act on."""

    acts: Floats  # 1 or 0, with or without anybody
    chance: Floats
    change: dict[int, Floats]
    young: dict[int, Floats]
    fault: Fault | None

    @classmethod
    def of(cls, pulse: Pulse, found: Sequence[Floats], counts: Floats) -> Amounts:
        """From the values of its `formulas`, and the counts by compartment and patch."""
        values: Iterator[Floats] = (np.broadcast_to(x, counts.shape[1:]) for x in found)
        acts = next(values) != 0
        matters = acts & (counts[pulse.actors].any(axis=0) if pulse.actors else True)

        def take() -> Floats:
            return np.where(matters, next(values), 0.0)

        chance = take()
        change, young = ({k: take() for k in part} for part in (pulse.change, pulse.young))
        for check, value in zip(pulse.checks, values, strict=True):
            is_sound = (value >= check.least) & (value <= check.most)
            if (wrong := np.flatnonzero(matters & ~is_sound)).size:
                fault = Fault(check.what, check.name, wrong[0], value[wrong[0]], check.remedy)
                return cls(acts.astype(float), chance, change, young, fault)
        return cls(acts.astype(float), chance, change, young, None)


def with_surroundings(
    pulse: Pulse, counts: Floats, totals: Floats, around: Callable[[int, Floats], Floats]
) -> Floats:
    """All that the pulse's formulas read, by place: the counts, the totals, and then the sums.

    `around(place, state)` gives the sum that belongs in a place, from what comes before it.
    """
    state = np.zeros((max(pulse.arounds, default=2 * len(counts) - 1) + 1, *counts.shape[1:]))
    state[: len(counts)] = counts
    state[len(counts) : 2 * len(counts)] = totals[:, np.newaxis]
    for place in pulse.arounds:
        state[place] = around(place, state)
    return state


def state_for(habitat: Habitat, pulse: Pulse, values: Values, counts: Floats) -> Floats:
    """The same in a run, from its counts by compartment and patch."""

    def around(place: int, state: Floats) -> Floats:
        formula, species, arrivals = pulse.arounds[place]
        sent = np.broadcast_to(evaluate([formula], values, [*state])[0], habitat.size)
        return summed_around(habitat.links[species], arrivals, sent)

    return with_surroundings(pulse, counts, counts.sum(axis=1), around)
