"""One run, for those who follow it moment by moment: the app, and Mesa's `Model`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from refugia.abm.environment import Indices
from refugia.abm.habitat import Habitat
from refugia.abm.runs import EVERY, Counts, Runs
from refugia.abm.scenario import Scenario


class Simulation:
    """A batch of one run, seen as that run."""

    def __init__(self, runs: Runs) -> None:
        self.runs = runs
        self.seed, self.replicate = runs.seed, int(runs.replicates[0])

    @property
    def habitat(self) -> Habitat:
        return self.runs.habitat

    @property
    def time(self) -> float:
        return float(self.runs.time[0])

    @property
    def events(self) -> int:
        return int(self.runs.record["events"][0])

    @property
    def blocked(self) -> int:
        return int(self.runs.record["blocked"][0])

    @property
    def lowest(self) -> Counts:
        return np.asarray(self.runs.record["lowest"][0])

    @property
    def extinctions(self) -> dict[str, float]:
        """Species and time, earliest first."""
        return self.runs.extinctions(0)

    @property
    def limit_reached(self) -> str | None:
        """A sentence for the user, if a limit or a bad rate has stopped the run."""
        return self.runs.notes.get(0)

    @property
    def outcome(self) -> tuple[float, str]:
        """When and how the run has ended, if it ends now."""
        return self.runs.outcome(0)

    def totals(self) -> tuple[int, ...]:
        """Each species in the whole landscape; for colony models, occupied patches."""
        return tuple(self.runs.totals[0].tolist())

    def counts(self, patches: Indices | slice = EVERY) -> Counts:
        """A row for each patch, with a count of each species."""
        return self.runs.counts(EVERY, patches)[0, :, : len(self.habitat.species)]

    def food(self) -> Counts | None:
        """Portions of food in each patch, if the scenario has food."""
        food = self.habitat.community.food
        return None if food is None else self.runs.compartments()[0, :, food].astype(np.int64)

    def turnover(self) -> NDArray[np.void]:
        return np.asarray(self.runs.turnover()[0])

    def advance(
        self,
        until: float,
        *,
        stop_at_extinction: bool = False,
        between_slices: Callable[[], object] | None = None,
    ) -> bool:
        """Run to time `until`. False if a limit, or an extinction if asked, ended the run first."""
        self.runs.watch = range(len(self.habitat.species) * stop_at_extinction)
        self.runs.advance(until, between_slices)
        return self.time >= until

    def advance_slice(self, until: float, tries: int | None = None) -> bool:
        """Do a moment's work toward time `until`, and say whether the run is there."""
        return self.runs.advance_slice(until, tries) and self.time >= until

    def add(self, patch: int, species: int, animals: int = 1) -> None:
        """Release adults, or a colonist, in the patch with this number."""
        adults = self.habitat.community.lives[self.habitat.species[species]][-1]
        self.runs.add(patch, adults.compartments[0], animals)

    def clear(self, patch: int) -> None:
        """Remove every animal from the patch with this number."""
        self.runs.clear(patch)

    def change_rates(self, scenario: Scenario) -> None:
        """Go on from here with this scenario's rates. Its start and limits are not used."""
        self.runs.change_habitat(Habitat(scenario))
