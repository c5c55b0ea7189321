"""What the world does to the animals: pulses, losses, drivers, catastrophes, seasons and noise.

The engines and the mean field read the same `Timeline`, and stop at each of its times. Seasons vary
continuously instead: an engine proposes events at the season's peak rate and accepts each with the
chance (rate now) / (peak rate), which is exact.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.abm.formulas.elementary import PORTABLE
from refugia.abm.habitat import Habitat
from refugia.abm.randomness import Random, draw, stream_of
from refugia.abm.scenario.custom import held
from refugia.abm.scenario.tables import time_digits
from refugia.landscapes.inputs.arrays import Floats

Indices = NDArray[np.intp]  # of patches, or of runs


class PulseDue(NamedTuple):
    which: int  # of the table's pulses


class Strike(NamedTuple):
    patches: Indices
    mortality: Floats  # by compartment

    @classmethod
    def total(cls, habitat: Habitat, patches: Indices) -> Strike:
        """Every animal dies, and any food stays."""
        return cls(patches, habitat.community.readout.max(axis=0))


class NewHabitat(NamedTuple):
    """Something is lost or restored, or a driver takes a step."""

    habitat: Habitat


class NewWeather(NamedTuple):
    noise: int  # which entry is drawn again


Intervention = PulseDue | NewHabitat | NewWeather

# At one moment, the landscape changes first, so a release can stock a patch as it is restored.
# A pulse meets the noise of the time that is ending, or at time 0 the first.
HABITAT, FIRST_NOISE, PULSE, NOISE = range(4)


def season_factor(amplitude: float, period: float, peak: float, time: float) -> float:
    return 1.0 + amplitude * math.cos(2 * math.pi * (time - peak) / period)


class _Entry(NamedTuple):
    time: float
    kind: int
    which: int  # of that kind
    repetition: int
    first: float  # the time from which it repeats


class Timeline:
    """The interventions that every run meets at the same times, in order."""

    def __init__(
        self, habitat: Habitat, *, noise: bool = False, ages: Mapping[int, float] | None = None
    ) -> None:
        """`ages` has, for a noise that is under way at time 0, how long ago it was drawn."""
        self.habitat, self._ages = habitat, ages or {}  # before any loss
        scenario = habitat.scenario
        self._scale = 10.0 ** time_digits(scenario)
        self._queue: list[_Entry] = []
        losses = [t for loss in scenario.loss for t in (loss.time, loss.until) if t is not None]
        self._losses, changes = [*map(self._round, losses)], [np.array(losses, float)]
        for name, driver in scenario.series.items():
            if f"drivers.{name}" in habitat.values:
                steps = np.diff(driver.values.reshape(len(driver.times), -1), axis=0)
                changes.append(driver.times[1:][steps.any(axis=1) & (driver.times[1:] > 0)])
        # The times of the habitat's changes that are still to come.
        self._changes = np.unique(np.rint(np.concatenate(changes) * self._scale) / self._scale)
        self._plan_change()
        for which, pulse in enumerate(habitat.table.pulses):
            for first in pulse.times.firsts:
                self._plan(first, PULSE, which, first=first)
        for which in range(len(scenario.noise) * noise):
            self._plan(0.0, FIRST_NOISE, which)

    @property
    def next_time(self) -> float:
        return self._queue[0].time if self._queue else math.inf

    def pop(self) -> Intervention:
        time, kind, which, repetition, first = heapq.heappop(self._queue)
        if kind == HABITAT:
            self._changes = self._changes[1:]
            self._plan_change()
            return NewHabitat(self.habitat_at(time))
        if kind == PULSE:
            self._repeat(which, first, repetition + 1)
            return PulseDue(which)
        every = self.habitat.scenario.noise[which].every
        self._plan(
            (repetition + 1) * every - self._ages.get(which, 0), NOISE, which, repetition + 1
        )
        return NewWeather(which)

    def steps_before(self, end: float) -> Floats:
        """The times at which drivers next take steps, until anything else is due."""
        others = [entry.time for entry in self._queue if entry.kind != HABITAT]
        losses = [time for time in self._losses if time >= self.next_time]
        return self._changes[: np.searchsorted(self._changes, min([end, *others, *losses]))]

    def pass_steps(self, count: int) -> Habitat:
        """Leave so many of those behind, and give the habitat after the last."""
        last = float(self._changes[count - 1])
        heapq.heappop(self._queue)
        self._changes = self._changes[count:]
        self._plan_change()
        return self.habitat_at(last)

    def drivers_at(self, times: Floats) -> dict[str, Floats]:
        """The values of the drivers' symbols by time, run and patch, or broadcast."""
        found = {}
        for name, driver in self.habitat.scenario.series.items():
            rows = np.searchsorted(driver.times, times + 0.5 / self._scale, "right") - 1
            found[f"drivers.{name}"] = driver.values[np.maximum(rows, 0)].reshape(len(times), 1, -1)
        return found

    def habitat_at(self, time: float) -> Habitat:
        """The habitat less whatever is lost at this time, with its drivers' values then."""
        habitat, index = self.habitat, self.habitat.landscape.index
        losses = [
            loss
            for loss in habitat.scenario.loss
            if self._round(loss.time) <= time and (not loss.until or time < self._round(loss.until))
        ]
        if losses:
            patches = frozenset(index(patch) for loss in losses for patch in loss.patches)
            pairs = frozenset((index(a), index(b)) for loss in losses for a, b in loss.links)
            habitat = habitat.derived(Habitat.without, patches, pairs)
        drivers = {
            f"drivers.{name}": held(driver, time + 0.5 / self._scale)
            for name, driver in habitat.scenario.series.items()
        }
        return habitat.with_values(drivers) if drivers else habitat

    def _round(self, time: float) -> float:
        return round(time * self._scale) / self._scale  # as NumPy rounds the sample times

    def _plan(
        self, time: float, kind: int, which: int = 0, repetition: int = 0, first: float = 0.0
    ) -> None:
        heapq.heappush(self._queue, _Entry(self._round(time), kind, which, repetition, first))

    def _plan_change(self) -> None:
        if len(self._changes):
            self._plan(float(self._changes[0]), HABITAT)

    def _repeat(self, which: int, first: float, repetition: int) -> None:
        times = self.habitat.table.pulses[which].times
        if times.every is not None:
            again = first + repetition * times.every
            if times.until is None or self._round(again) <= self._round(times.until):
                self._plan(again, PULSE, which, repetition, first)


class Weather:
    """The catastrophes and the noise of some runs."""

    def __init__(
        self, habitat: Habitat, runs: int, random: Random, first: Mapping[int, Floats] | None = None
    ) -> None:
        """`first` has the anomalies with which some noises begin."""
        self.habitat, self._random, self._first = habitat, random, first or {}
        self._strikes = np.full((runs, len(habitat.scenario.catastrophe)), math.inf)
        self.anomalies: dict[int, Floats] = {}  # for each noise, by run and patch
        self._plan_all(np.zeros(runs))

    def next_strikes(self, runs: Indices) -> Floats:
        return np.asarray(self._strikes[runs].min(axis=1, initial=math.inf))

    def strike(self, run: int) -> Strike:
        """A run's next catastrophe."""
        habitat, which = self.habitat, int(self._strikes[run].argmin())
        catastrophe = habitat.scenario.catastrophe[which]
        self._plan(run, which, float(self._strikes[run, which]))
        centre = int(stream_of(self._random, run).integers(habitat.size))
        if catastrophe.scope == "local":
            patches = np.array([centre])
        elif catastrophe.radius is None:
            patches = np.arange(habitat.size)
        else:
            patches = np.flatnonzero(habitat.landscape.distances_from(centre) <= catastrophe.radius)
        return Strike(patches, habitat.derived(_mortality, which))

    def redraw(self, which: int, runs: Indices) -> None:
        noise, size = self.habitat.scenario.noise[which], self.habitat.size
        places = 0 if noise.correlation == 1 else size  # with anomalies of their own
        blank = np.empty((len(runs), places + 1))
        draws = draw(self._random, runs, lambda rng, rows: rng.standard_normal(rows.shape), blank)
        anomaly, own = draws[:, :1], draws[:, 1:]
        if places:
            anomaly = (
                math.sqrt(noise.correlation) * anomaly + math.sqrt(1 - noise.correlation) * own
            )
        if which not in self.anomalies:
            self.anomalies[which] = np.zeros((len(self._strikes), places or 1))
            if which in self._first:
                first = self._first[which][runs]
                anomaly = np.where(np.isnan(first), anomaly, first)
        elif noise.memory:
            kept = PORTABLE.exp(-noise.every / noise.memory)
            anomaly = kept * self.anomalies[which][runs] + math.sqrt(1 - kept * kept) * anomaly
        self.anomalies[which][runs] = anomaly

    def factors(self, own: Mapping[str, Floats]) -> dict[str, Floats]:
        """The values of the noise's symbols, by run and patch. A run may have its `own` sd."""
        noises = enumerate(self.habitat.scenario.noise)
        spreads = [own.get(f"noise.{which}.sd", noise.sd) for which, noise in noises]
        return {
            f"noise.{which}": PORTABLE.exp(spreads[which] * (anomaly - spreads[which] / 2))
            for which, anomaly in self.anomalies.items()
        }

    def inherit(self, parents: Indices, now: Floats) -> None:
        """Each run takes its parent's weather. Catastrophes have no memory, so are drawn anew."""
        self.anomalies = {which: anomaly[parents] for which, anomaly in self.anomalies.items()}
        self._plan_all(now)

    def _plan_all(self, now: Floats) -> None:
        for run, which in np.ndindex(self._strikes.shape):
            self._plan(run, which, float(now[run]))

    def _plan(self, run: int, which: int, now: float) -> None:
        catastrophe = self.habitat.scenario.catastrophe[which]
        rate = catastrophe.rate * (self.habitat.size if catastrophe.scope == "local" else 1)
        if rate > 0:
            self._strikes[run, which] = now + stream_of(self._random, run).exponential(1 / rate)


def _mortality(habitat: Habitat, which: int) -> Floats:
    catastrophe, community = habitat.scenario.catastrophe[which], habitat.community
    mortality = np.zeros(len(community.compartments))
    for stage in community.stages:
        mortality[stage.compartments] = catastrophe.mortality(stage.name, stage.species)
    return mortality
