"""A weighted ensemble (Huber and Kim 1996): runs that are split and thinned without bias.

Each run carries the probability that it stands for. After every step, runs in sparse groups are
copied and share their weight, and runs in crowded groups are thinned and pool theirs. Expectations
are unchanged whatever the groups are; good groups only make the answer less noisy. The runs are one
batch of the engine's, in which a copy takes the place of a run that was dropped.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.abm.engines import engine_class
from refugia.abm.environment import Indices
from refugia.abm.habitat import Habitat
from refugia.abm.runs import Counts, Runs, Stop
from refugia.analysis.comparison.effort import event_cost, leaping_cost
from refugia.analysis.rare.risk import species_at_risk
from refugia.landscapes.inputs.arrays import Floats

Flags = NDArray[np.bool_]

# Work is counted in events, so that a result does not depend on the machine's speed.
STEP_COST, PATCH_COST = 30, 0.2  # of one run's step, besides its events
MOST_SLICES = 100_000  # in one step
MOST_COUNTS = 20_000_000  # runs × patches × compartments
STREAM_BITS = 20  # an ensemble's runs are numbered within their own range
RESAMPLING_STREAM = 100


class LimitReached(Exception):
    """A run hit the scenario's population or event limit, or a bad rate."""


class OutOfWork(Exception):
    """An ensemble has used all the work allowed."""


@dataclass(frozen=True)
class System:
    """What is being timed."""

    habitat: Habitat
    seed: int
    threshold: int = 0
    watch: Sequence[str] = ()
    between_slices: Callable[[], object] | None = None  # may raise to cancel
    engine: str = "compiled"

    @cached_property
    def watched(self) -> list[int]:
        return species_at_risk(self.habitat, self.watch)

    @cached_property
    def signs(self) -> Floats:
        """By compartment, the totals that runs are judged by: species, young stages and food."""
        community = self.habitat.community
        young = [community.columns.index(x.name) for x in community.stages if not x.is_adult]
        signs = community.readout[[*range(len(community.species)), *young]]
        if community.food is not None:
            signs = np.vstack([signs, np.arange(signs.shape[1]) == community.food])
        return signs.T

    @property
    def most_runs(self) -> int:
        """That fit in memory."""
        return max(MOST_COUNTS // (self.habitat.size * len(self.signs)), 32)

    def work_of(self, events: int, totals: Counts) -> float:
        """In exact events, for runs with these totals. A leap costs the same whatever it holds."""
        if self.engine != "leaping" or self.habitat.colonies or not (runs := len(totals)):
            return events
        cost = runs * leaping_cost(self.habitat, events / runs, totals.mean(axis=0), 1)
        return min(events, round(cost / self.habitat.derived(event_cost, "compiled")))

    def start(self, index: int, count: int) -> Runs:
        """Batch number `index` of this seed."""
        replicates = (index << STREAM_BITS) + np.arange(count)
        kind = engine_class(self.engine, self.habitat)
        return kind(
            self.habitat, self.seed, replicates, threshold=self.threshold, watch=self.watched
        )


class Step(NamedTuple):
    before: Floats  # by run, the square roots of its `System.signs`
    after: Floats
    weights: Floats
    gone: Flags  # by run and species: died out before this step
    losses: Flags  # and in it
    ended: Flags  # by run: lost a watched species
    lived: float  # the time lived, by weight

    @property
    def lost(self) -> float:
        """The weight that ended."""
        return float(self.weights[self.ended].sum())


class Walkers:
    """Ensemble number `index` of a system, at time 0, with room for `count` runs."""

    def __init__(self, system: System, index: int, count: int, most_work: float) -> None:
        self.system, self._most_work, self._runs = system, most_work, system.start(index, count)
        key = np.random.SeedSequence(system.seed, spawn_key=(index, RESAMPLING_STREAM))
        self._rng = np.random.default_rng(key)
        self._places = np.arange(count)  # in the batch, of the runs that are alive
        self.weights, self.roots = np.full(count, 1 / count), self._roots()
        self.gone = np.zeros((count, len(system.habitat.species)), bool)
        self.time = self.work = self._tries = 0.0

    def __len__(self) -> int:
        return len(self._places)

    def _roots(self) -> Floats:
        """Births and deaths are about equally noisy at any square root of a total."""
        signs, runs = self.system.signs, self._runs
        if signs.shape[1] == runs.totals.shape[1]:
            return np.sqrt(runs.totals[self._places])
        return np.asarray(np.sqrt(runs.compartments(self._places).sum(axis=1) @ signs))

    def advance(self, duration: float) -> Step:
        """Move every run on, and drop those in which a watched species dies out."""
        began, self.time = self.time, self.time + duration
        self._reach(self.time)
        extinct_at = self._runs.record["extinct_at"][self._places]
        end, gone = extinct_at[:, self.system.watched].min(axis=1), extinct_at < math.inf
        lived = float((self.weights * (np.minimum(end, self.time) - began)).sum())
        after, ended = self._roots(), end < math.inf
        step = Step(self.roots, after, self.weights, self.gone, gone & ~self.gone, ended, lived)
        self._places, self.weights = self._places[~ended], self.weights[~ended]
        self.roots, self.gone = after[~ended], gone[~ended]
        return step

    def _reach(self, time: float) -> None:
        runs, system = self._runs, self.system
        work = self.work + len(self) * (STEP_COST + PATCH_COST * system.habitat.size)
        events, animals = int(runs.record["events"].sum()), runs.totals[self._places]
        for _ in range(MOST_SLICES):
            there = runs.advance_slice(time)
            if runs.notes:
                raise LimitReached(next(iter(runs.notes.values())))
            if system.between_slices:
                system.between_slices()
            self.work = work + system.work_of(int(runs.record["events"].sum()) - events, animals)
            if not there and (runs.record["stop"][runs.going] == Stop.PAUSED).any():
                self._tries += runs.SLICE  # which may all have changed nothing
            if max(self.work, self._tries / 8) > self._most_work:
                break
            if there:
                return
        raise OutOfWork

    def resample(self, groups: Indices, count: int, order: Floats | None = None) -> None:
        """Leave `count` runs, spread evenly over the groups and of equal weight within each."""
        if not len(self):
            return
        order = self.roots[:, self.system.watched[-1]] if order is None else order
        chosen, self.weights = choose(self.weights, groups, order, count, self._rng)
        parents = np.full(len(self._runs), -1)
        parents[:count] = self._places[chosen]
        self._runs.resample(parents)
        self._places, self.roots, self.gone = (
            np.arange(count),
            self.roots[chosen],
            self.gone[chosen],
        )


def choose(
    weights: Floats, groups: Indices, order: Floats, count: int, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """The parents of `count` runs, and their weights.

    Sampling is systematic along `order`, which keeps the spread of each group.
    """
    ranked = np.lexsort((order, groups))
    first = np.flatnonzero(np.append(True, np.diff(groups[ranked]) != 0))
    first = first[:: math.ceil(2 * len(first) / count)]  # too many groups join their neighbours
    sizes, number = np.diff(first, append=len(ranked)), np.arange(len(first))
    mass = np.add.reduceat(weights[ranked], first)
    places = np.diff(np.arange(len(first) + 1) * count // len(first))
    # Group g covers the stretch from g to g + 1, and its picks are evenly spaced within that.
    edges, group = np.cumsum(weights[ranked] / np.repeat(mass, sizes)), np.repeat(number, places)
    within = np.arange(count) - (np.cumsum(places) - places)[group] + rng.random(len(first))[group]
    picks = np.searchsorted(edges, group + within / places[group])
    picks = np.clip(picks, first[group], (first + sizes - 1)[group])
    return ranked[picks], np.maximum(mass / places, 1e-300)[group]
