"""What every method of fitting takes: a simulator, an observation model, the priors and counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.runs import Cause, Runs
from refugia.abm.scenario import Scenario
from refugia.analysis.fitting.counts import TOTAL, Places, Series, Treatment, split
from refugia.analysis.fitting.observation import PREFIX, Values
from refugia.analysis.fitting.patch_groups import patch_groups
from refugia.analysis.ranges import Range, full_key
from refugia.analysis.uncertainty import keys_by_run
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

HEADROOM = 20  # times the most animals that the counts imply; and events for each, between counts
UNCOUNTED = 5  # times as many again, if some species is not counted
FEWEST_ANIMALS, FEWEST_STEPS = 50, 10  # that are allowed for, since small systems vary most

# Seconds of one core. Work is reckoned from these and never timed, so that a fit can be repeated.
EVENT_ALONE, EVENT_AMONG_PATCHES, COLONY_EVENT, LEAP = 4e-9, 22e-9, 40e-9, 160e-9
RUN_STOP, COUNT_COPIED, BATCH_STOP, REBUILDING = 400e-9, 5e-9, 500e-6, 5e-3


class Limits(NamedTuple):
    """Where a run is given up. Wide priors hold rates at which a run would never finish."""

    animals: float
    events: float


class Setup(NamedTuple):
    """A treatment, ready to run."""

    habitat: Habitat
    by_run: list[Range]  # the keys that can differ within a batch
    rebuilt: list[Range]  # those that need a scenario of their own


@dataclass(frozen=True, eq=False)
class FitModel:
    """Points have a row for each set of values, and a column for each of the `ranges`."""

    ranges: Sequence[Range]  # the scenario's keys, and then the observers'
    treatments: Sequence[Treatment]
    table: pd.DataFrame  # all the counts
    engine: str

    @cached_property
    def all_series(self) -> list[Series]:
        return split(self.table, self.treatments)

    @cached_property
    def series(self) -> list[Series]:
        """Without what is held out."""
        fitted = ~self.table["held_out"].to_numpy()
        return [kept for each in self.all_series if len(kept := each.take(fitted[each.rows]))]

    @cached_property
    def setups(self) -> list[Setup]:
        return [self._prepare(treatment) for treatment in self.treatments]

    @cached_property
    def patch_groups(self) -> list[dict[str, Places]]:
        """By treatment."""
        counted: list[set[int]] = [set() for _ in self.treatments]
        for series in self.series:
            counted[series.treatment] |= set(series.patches.tolist()) - {TOTAL}
        return [
            patch_groups(setup.habitat, np.array(sorted(own), np.intp))
            for setup, own in zip(self.setups, counted, strict=True)
        ]

    @property
    def needs_rebuilding(self) -> bool:
        return any(setup.rebuilt for setup in self.setups)

    def ranges_of(self, treatment: Treatment) -> list[Range]:
        own = {full_key(treatment.scenario, key) for key in treatment.changes}
        return [x for x in self.ranges if not x.key.startswith(PREFIX) and x.key not in own]

    def _prepare(self, treatment: Treatment) -> Setup:
        ranges = self.ranges_of(treatment)
        scenario = treatment.scenario.set({each.key: each.middle for each in ranges})
        habitat = Habitat(scenario, [each.key for each in ranges])
        engine_class(self.engine, habitat)
        by_run = keys_by_run(habitat)
        return Setup(
            habitat,
            [each for each in ranges if each.key in by_run],
            [each for each in ranges if each.key not in by_run],
        )

    def values(self, points: Floats) -> dict[str, Floats]:
        """Each key's values, as a column."""
        return {each.key: each.at(points[:, [k]]) for k, each in enumerate(self.ranges)}

    def scenario_at(self, point: Floats, treatment: Treatment) -> Scenario:
        values = self.values(point[np.newaxis])
        ranges = self.ranges_of(treatment)
        return treatment.scenario.set({x.key: x.plain(values[x.key].item()) for x in ranges})

    def start(
        self, series: Series, values: Values, runs: int, limits: Limits, rng: np.random.Generator
    ) -> Runs:
        """So many runs, shared evenly among the `values`. If `needs_rebuilding`, those are one."""
        habitat, by_run, rebuilt = self.setups[series.treatment]
        if rebuilt:
            changes = {each.key: each.plain(values[each.key].item()) for each in rebuilt}
            habitat = Habitat(habitat.scenario.set(changes), habitat.varied)
        own = {x.key: np.repeat(values[x.key], runs // len(values[x.key])) for x in by_run}
        kind, seed = engine_class(self.engine, habitat), int(rng.integers(2**63))
        batch = kind(habitat, seed, np.arange(runs), values=own, random=rng)
        for name, limit in zip(("population_limit", "event_limit"), limits, strict=True):
            batch.record[name] = np.minimum(batch.record[name], limit)
        return batch

    @cached_property
    def ceilings(self) -> Limits:
        """The scenario's own limits, or else the engine's. A fit's never rise above them."""
        found = []
        for habitat, *_ in self.setups:
            record = engine_class(self.engine, habitat)(habitat, 0, [0]).record[0]
            animals = np.inf if habitat.colonies else record["population_limit"]
            found.append((animals, record["event_limit"]))
        return Limits(*np.min(found, axis=0).astype(float).tolist())

    def capped(self, limits: ArrayLike) -> Limits:
        return Limits(*np.minimum(np.ceil(limits), self.ceilings).tolist())

    def first_limits(self) -> Limits:
        """Leaps cost little, however many their events."""
        animals, events = self.implied
        return self.capped(
            [HEADROOM * animals, np.inf if self.engine == "leaping" else HEADROOM * events]
        )

    @cached_property
    def implied(self) -> Limits:
        """The most animals that the counts imply, and one event for each between counts."""
        animals, events = 0.0, 0.0
        middle = self.values(np.full((1, len(self.ranges)), 0.5))
        for series in self.all_series:
            habitat = self.setups[series.treatment].habitat
            peak, counted = 0.0, set()
            for observer, places in series.by_species():
                patches = 1 if series.patches[places[0]] == TOTAL else habitat.size
                peak += patches * series.counts[places].max() / np.min(observer.share(middle))
                counted.add(observer.species)
            unseen = 1 if counted >= set(habitat.species) else UNCOUNTED
            peak = max(peak * unseen, habitat.expected_start.sum(), FEWEST_ANIMALS)
            animals, events = (
                max(animals, peak),
                max(events, peak * max(len(series.steps), FEWEST_STEPS)),
            )
        return Limits(float(animals), float(events))

    def reckon(self, runs: Runs, events: Floats, animals: Floats) -> float:
        """The seconds that a batch took from one stop to the next, with these events by run."""
        habitat = runs.habitat
        counts = habitat.size * len(habitat.community.compartments)
        stop = BATCH_STOP + len(runs) * (RUN_STOP + COUNT_COPIED * counts)
        if habitat.colonies:
            return float(stop + COLONY_EVENT * events.sum())
        breadth = max(len(habitat.table.events) / 5, 1)
        each = (EVENT_ALONE if habitat.size == 1 else EVENT_AMONG_PATCHES) * breadth**0.5
        if runs.IS_EXACT:
            return float(stop + each * events.sum() * (1 if len(runs) > 3 else 5))
        leaps = 1 + events / np.maximum(animals, 1) / habitat.scenario.limits.tolerance
        return float(stop + LEAP * breadth * np.minimum(leaps * habitat.size, events + 1).sum())


class BadRateError(InputError):
    """An error in the model, and no evidence against the values at which it came about."""


class MeteredRuns:
    """Starts a batch and advances it, and keeps account of its work."""

    def __init__(
        self,
        model: FitModel,
        series: Series,
        values: Values,
        runs: int,
        limits: Limits,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.values = model, values
        self.runs = model.start(series, values, runs, limits, rng)
        self.seconds = REBUILDING if model.setups[series.treatment].rebuilt else 4 * BATCH_STOP
        self.peak = np.zeros(runs)

    def advance(self, time: float) -> None:
        runs = self.runs
        events, before = runs.record["events"].copy(), runs.totals @ np.ones(runs.totals.shape[1])
        runs.advance(time)
        if (is_bad := runs.record["cause"] == Cause.BAD_RATE).any():
            raise self._bad_rate(int(is_bad.argmax()))
        self.animals = runs.totals @ np.ones(runs.totals.shape[1])
        np.maximum(self.peak, self.animals, out=self.peak)
        done = runs.record["events"] - events
        self.seconds += self.model.reckon(runs, done, (before + self.animals) / 2)

    def _bad_rate(self, run: int) -> BadRateError:
        values = [
            f"{key} = {own[run * len(own) // len(self.runs), 0]:.4g}"
            for key, own in self.values.items()
            if not key.startswith(PREFIX)
        ]
        if not values:
            return BadRateError(self.runs.notes[run])
        return BadRateError(
            f"estimate: the model fails at {', '.join(values)}. {self.runs.notes[run]} "
            "Mend the formula, or narrow the ranges."
        )

    def record(self, series: Series) -> Floats:
        """By run, the true numbers behind each count. A run that was given up keeps its last."""
        found = np.empty((len(self.runs), len(series)))
        for time, step in series.steps:
            self.advance(time)
            found[:, step] = series.animals(self.runs, step)
        return found
