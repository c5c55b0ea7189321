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

from analysis.fitting.counts import Places, Series
from analysis.fitting.model import Limits, Meter, Model
from analysis.fitting.observation import Values
from landscapes.inputs.arrays import Floats

NO_ROW = -1
IMPOSSIBLE = 8.0  # what a lenient filter takes from the logarithm, for a count that cannot be


class Estimates(NamedTuple):
    """Each is by point."""

    log_likelihood: Floats
    failed_row: Floats  # of the count that no particle could give, or `NO_ROW`
    was_stopped: Floats  # whether that was because they had all reached a limit or a bad rate
    animals: Floats  # the most, in a typical particle
    events: Floats
    seconds: Floats


@dataclass(frozen=True)
class Likelihood:
    """A job. A `lenient` filter goes on past an impossible count, which guides a search."""

    particles: int
    limits: Limits
    lenient: bool = False

    def __call__(self, model: Model, rows: Floats, rng: np.random.Generator) -> Floats:
        """Each row is a point, and then a floor: it is given up once it cannot end above that."""
        points, floors = rows[:, :-1], rows[:, -1]
        values, found = model.values(points), np.zeros((len(Estimates._fields), len(points)))
        total = Estimates(*found)
        total.failed_row[:] = NO_ROW
        best = [_best(series, values, len(points)) for series in model.series]
        to_come = np.sum([each.sum(axis=1) for each in best], axis=0)
        for series, hopes in zip(model.series, best, strict=True):
            if not len(live := np.flatnonzero(total.log_likelihood > -np.inf)):
                break
            own = {key: column[live] for key, column in values.items()}
            swarm = Swarm(model, series, own, len(live), self, rng)
            # The floor for this series' own logarithm, after each count.
            spare = floors[live] - total.log_likelihood[live] - to_come[live]
            swarm.follow(spare[:, None] + hopes[live].cumsum(axis=1))
            to_come -= hopes.sum(axis=1)
            total.log_likelihood[live] += swarm.log_likelihood
            total.failed_row[live], total.was_stopped[live] = swarm.failed_row, swarm.was_stopped
            total.animals[live] = np.maximum(total.animals[live], swarm.animals)
            events = swarm.runs.record["events"].reshape(len(live), -1).mean(axis=1)
            total.events[live] = np.maximum(total.events[live], events)
            total.seconds[live] += swarm.meter.seconds / len(live)
        return found.T


def _best(series: Series, values: Values, points: int) -> Floats:
    found = np.empty((points, len(series)))
    for observer, places in series.by_species():
        found[:, places] = observer.best(series.counts[places], values)
    return found


class Swarm:
    """The particles of several points, on one series. Arrays are by point, and then by particle."""

    def __init__(
        self,
        model: Model,
        series: Series,
        values: Values,
        points: int,
        job: Likelihood,
        rng: np.random.Generator,
    ) -> None:
        self.series, self.values, self.lenient, self.rng = series, values, job.lenient, rng
        self.shape = points, job.particles
        self.runs = model.start(series, values, points * job.particles, job.limits, rng)
        self.meter = Meter(model, self.runs, series)
        self.weights = np.ones(self.shape)  # with a mean of 1
        self.log_likelihood, self.animals = np.zeros(points), np.zeros(points)
        self.failed_row, self.was_stopped = np.full(points, NO_ROW), np.zeros(points, bool)
        self.why_stopped = ""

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
        going = self.runs.going.reshape(self.shape)
        with np.errstate(divide="ignore"):
            logs = np.log(self.weights * going)
        alive = self.log_likelihood > -np.inf
        for place, there in enumerate(animals.T, step.start):
            observer, count = series.observers[series.columns[place]], series.counts[place]
            there = there.reshape(self.shape)
            chance = observer.log_chance(count, there, self.values)
            if self.lenient and not observer.TAKES_ANY_NUMBER:
                gap = np.sqrt(count) - np.sqrt(there * observer.share(self.values))
                chance = np.where(chance > -np.inf, chance, -IMPOSSIBLE - 2 * gap * gap)
            logs += chance
            top = logs.max(axis=1)
            if (failed := alive & (top == -np.inf)).any():
                self.failed_row[failed] = series.rows[place]
                self.was_stopped[failed] = ~going[failed].any(axis=1)
                alive &= ~failed
        self.why_stopped = next(iter(self.runs.notes.values()), "")
        self.runs.notes.clear()
        weights = np.exp(logs - np.where(alive, top, 0.0)[:, np.newaxis])
        weights[~alive] = 1.0
        mean = weights.mean(axis=1)
        self.log_likelihood += np.where(alive, top + np.log(mean), -np.inf)
        self.weights = weights / mean[:, np.newaxis]
        typical = np.einsum("ij,ij->i", self.weights, self.meter.animals.reshape(self.shape))
        self.animals = np.maximum(self.animals, typical / self.shape[1])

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
