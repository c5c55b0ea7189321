"""The bootstrap particle filter (Gordon, Salmond and Smith 1993), for many points at once.

Each point has its own particles, which are runs of one batch. At each count they are weighted by
the chance of that count, and resampled once the weights are uneven. The product of the mean
weights estimates the likelihood without bias.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from refugia.analysis.fitting.counts import Places, Series
from refugia.analysis.fitting.model import FitModel, Limits, MeteredRuns
from refugia.analysis.fitting.observation import Values
from refugia.landscapes.inputs.arrays import Floats

NO_ROW = -1
MOST_AT_ONCE = 20  # counts at one time that a filter can follow
MATTERS = 0.01  # the share of a count's weight that runs which were given up may not have
IMPOSSIBLE = 8.0  # what a lenient filter takes from the logarithm, for a count that cannot be


class FilterResults(NamedTuple):
    """Each is by point."""

    log_likelihood: Floats
    failed_row: Floats  # of the count that no particle could give, or `NO_ROW`
    animals: Floats  # the most in a typical particle, or in one that mattered and was given up
    events: Floats  # likewise
    seconds: Floats

    @property
    def used(self) -> Floats:
        """By point and limit."""
        return np.column_stack([self.animals, self.events])


@dataclass(frozen=True)
class Filtering:
    """A task. A `lenient` filter goes on past an impossible count, which guides a search."""

    particles: int
    limits: Limits
    lenient: bool = False

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        """Each row is a point, and then a floor: it is given up once it cannot end above that."""
        points, floors = rows[:, :-1], rows[:, -1]
        values, found = model.values(points), np.zeros((len(FilterResults._fields), len(points)))
        total = FilterResults(*found)
        total.failed_row[:] = NO_ROW
        best = [_best(series, values, len(points)) for series in model.series]
        to_come = np.sum([each.sum(axis=1) for each in best], axis=0)
        for series, highest in zip(model.series, best, strict=True):
            if not len(live := np.flatnonzero(total.log_likelihood > -np.inf)):
                break
            own = {key: column[live] for key, column in values.items()}
            particles = Particles(model, series, own, len(live), self, rng)
            # The floor for this series' own logarithm, after each count.
            spare = floors[live] - total.log_likelihood[live] - to_come[live]
            particles.follow(spare[:, None] + highest[live].cumsum(axis=1))
            to_come -= highest.sum(axis=1)
            total.log_likelihood[live] += particles.log_likelihood
            total.failed_row[live] = particles.failed_row
            total.animals[live] = np.maximum(total.animals[live], particles.animals)
            total.events[live] = np.maximum(total.events[live], particles.events)
            total.seconds[live] += particles.meter.seconds / len(live)
        return found.T


def _best(series: Series, values: Values, points: int) -> Floats:
    found = np.empty((points, len(series)))
    for observer, places in series.by_species():
        found[:, places] = observer.best(series.counts[places], values)
    return found


class Particles:
    """The particles of several points, on one series. Arrays are by point, and then by particle."""

    def __init__(
        self,
        model: FitModel,
        series: Series,
        values: Values,
        points: int,
        task: Filtering,
        rng: np.random.Generator,
    ) -> None:
        self.series, self.values, self.lenient, self.rng = series, values, task.lenient, rng
        self.shape = points, task.particles
        self.meter = MeteredRuns(model, series, values, points * task.particles, task.limits, rng)
        self.runs = self.meter.runs
        self.weights = np.ones(self.shape)  # with a mean of 1
        self.log_likelihood, self.animals, self.events = np.zeros((3, points))
        self.failed_row = np.full(points, NO_ROW)

    def follow(self, floors: Floats | None = None) -> None:
        for time, step in self.series.steps:
            was_alive = self.log_likelihood > -np.inf
            self.meter.advance(time)
            self._weigh(step)
            if floors is not None:
                self.log_likelihood[self.log_likelihood < floors[:, step.stop - 1]] = -np.inf
            alive = self.log_likelihood > -np.inf
            if not alive.any() or step.stop == len(self.series):
                return
            uneven = alive & (np.einsum("ij,ij->i", self.weights, self.weights) > 2 * self.shape[1])
            if uneven.any() or (alive != was_alive).any():
                self._resample(uneven, alive)

    def keep_one_each(self) -> Places:
        """Draw a particle for each point by its weight, and end the rest. Gives their places."""
        chosen = self.weights.cumsum(axis=1) < self.rng.random((self.shape[0], 1)) * self.shape[1]
        places = np.minimum(chosen.sum(axis=1), self.shape[1] - 1)
        places += np.arange(self.shape[0]) * self.shape[1]
        parents = np.full(len(self.runs), -1)
        parents[places] = places
        self.runs.resample(parents)
        return np.asarray(places)

    def _weigh(self, step: slice) -> None:
        series, animals = self.series, self.series.animals(self.runs, step)
        going, alive = self.runs.going.reshape(self.shape), self.log_likelihood > -np.inf
        with np.errstate(divide="ignore"):
            logs = np.log(self.weights)
        was_alive = alive.copy()
        for place, there in enumerate(animals.T, step.start):
            observer, count = series.observers[series.columns[place]], series.counts[place]
            there = there.reshape(self.shape)
            chance = observer.log_chance(count, there, self.values)
            if not observer.TAKES_ANY_NUMBER and (self.lenient or not going[was_alive].all()):
                gap = np.sqrt(count) - np.sqrt(there * observer.share(self.values))
                is_forgiven = (chance == -np.inf) & (self.lenient | ~going)
                chance = np.where(is_forgiven, -IMPOSSIBLE - 2 * gap * gap, chance)
            logs += chance
            top = np.where(going, logs, -np.inf).max(axis=1)
            failed = alive & (top == -np.inf)
            self.failed_row[failed] = series.rows[place]
            alive &= ~failed
        self._note_use(logs, was_alive, going)
        self.runs.notes.clear()
        weights = np.exp(np.where(going, logs, -np.inf) - np.where(alive, top, 0.0)[:, np.newaxis])
        weights[~alive] = 1.0
        mean = weights.mean(axis=1)
        self.log_likelihood += np.where(alive, top + np.log(mean), -np.inf)
        self.weights = weights / mean[:, np.newaxis]

    def _note_use(self, logs: Floats, alive: NDArray[np.bool_], going: NDArray[np.bool_]) -> None:
        """Runs that were given up are weighed as they last were, to see whether they matter."""
        points = np.flatnonzero(alive & (logs.max(axis=1) > -np.inf))
        if not len(points):
            return
        weights = softmax(logs[points], axis=1)
        lost = weights * ~going[points]
        weights = np.where(lost.sum(axis=1, keepdims=True) > MATTERS, lost, weights)
        uses = (self.animals, self.meter.animals), (self.events, self.runs.record["events"])
        for most, by_run in uses:
            typical = (weights * by_run.reshape(self.shape)[points]).sum(axis=1) / weights.sum(
                axis=1
            )
            most[points] = np.maximum(most[points], typical)

    def _resample(self, uneven: NDArray[np.bool_], alive: NDArray[np.bool_]) -> None:
        """Systematically: with one random number for each point."""
        size, edges = self.shape[1], self.weights[uneven].cumsum(axis=1)
        edges = edges / edges[:, -1:] * size + self.rng.random((len(edges), 1))
        copies = np.ones(self.shape, np.intp)
        copies[uneven] = np.diff(np.minimum(edges.astype(np.intp), size), axis=1, prepend=0)
        parents = np.repeat(np.arange(copies.size), copies.ravel())
        parents.reshape(self.shape)[~alive] = -1
        self.runs.resample(parents)
        self.weights[uneven] = 1.0
