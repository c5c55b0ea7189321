"""All that runs carry from one moment to the next, so that others can go on from there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from refugia.abm.environment import Indices
from refugia.landscapes.inputs.arrays import Floats


@dataclass(frozen=True, eq=False)
class Start:
    """Arrays are by run and patch first. Whatever is left out, or is NaN, is drawn afresh."""

    counts: Floats  # and by compartment
    anomalies: Mapping[int, Floats] = field(default_factory=dict)  # by noise, in deviations
    lives: Mapping[int, Floats] = field(default_factory=dict)  # by species, its colonies' time left
    time: float = 0.0  # that has passed, which sets when those noises are next drawn

    def take(self, runs: Indices) -> Start:
        anomalies = {which: each[runs] for which, each in self.anomalies.items()}
        lives = {species: each[runs] for species, each in self.lives.items()}
        return Start(self.counts[runs], anomalies, lives, self.time)
