"""How fast something small grows along an orbit: a gap to a nearby orbit, or a rare species.

Either is a vector that follows the linearized equations. It is kept at unit length, and its growth
is added up instead. Several orbits go side by side, since the equations cost hardly more for many
states than for one, and the spread between them and between stretches of time gives the error.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA
from scipy.special import stdtrit

from refugia.analysis.meanfield.positive import Mask, from_logarithms
from refugia.analysis.stability.trends import GrowthRate
from refugia.landscapes.inputs.arrays import Floats

Changes = Callable[[Floats], Floats]  # dx/dt for each column of states

GAP = 1e-7  # in the logarithms of the densities
TRACE = 1e-30  # of an invader, beside the residents: too little to affect them or itself
TOLERANCE = 1e-5
SETTLING = 0.2  # the share of the time in which the vector finds its direction
STRETCHES = 4
PARTING = 10.0  # e-folds: far more than a cycle's changes of pace or a neutral family's shear give


class Growth(NamedTuple):
    rate: GrowthRate
    time: float  # over which each orbit was measured
    visited: Floats  # some of the states on the way, one to a row

    @property
    def is_chaos(self) -> bool:
        return self.rate.value > 2 * self.rate.error and self.rate.value * self.time > PARTING


def lyapunov(changes: Changes, starts: Floats, most_calls: int) -> Growth:
    """The largest exponent, from states on the attractor, one to a column.

    It is among the variables that are not 0: whether others could come in is `invasion`'s matter.
    """
    live, count = np.asarray(starts.all(axis=1)), starts.shape[1]

    def slopes(u: Floats, vector: Floats) -> tuple[Floats, Floats]:
        x = np.zeros((len(live), 2 * count))
        x[live] = densities = from_logarithms(np.hstack([u, u + GAP * vector]))
        rates = changes(x)[live] / densities
        return rates[:, :count], (rates[:, count:] - rates[:, :count]) / GAP

    vector = np.random.default_rng(0).normal(size=(live.sum(), count))
    growth = _grow(slopes, starts, live, vector, most_calls)
    # Neutral cycles shear apart in proportion to time, which looks like this much of an exponent.
    error = max(growth.rate.error, 2 / (growth.time or 1e-300))
    return growth._replace(rate=GrowthRate(growth.rate.value, error))


def invasion(changes: Changes, starts: Floats, invader: Mask, most_calls: int) -> Growth:
    """The mean growth rate of a few animals in the variables `invader`, which are 0 in `starts`."""
    live, trace = np.asarray(starts.all(axis=1)), TRACE * starts.max()

    def slopes(u: Floats, vector: Floats) -> tuple[Floats, Floats]:
        x = np.zeros_like(starts)
        x[live], x[invader] = from_logarithms(u), trace * np.maximum(vector, 0.0)
        change = changes(x)
        return change[live] / x[live], change[invader] / trace

    return _grow(slopes, starts, live, np.ones((invader.sum(), starts.shape[1])), most_calls)


def _grow(
    slopes: Callable[[Floats, Floats], tuple[Floats, Floats]],
    starts: Floats,
    live: Mask,
    vector: Floats,
    most_calls: int,
) -> Growth:
    count, size = starts.shape[1], int(live.sum())

    def rhs(_: float, flat: Floats) -> Floats:
        rows = flat.reshape(count, -1).T
        vector = rows[size:-1]
        moving, turning = slopes(rows[:size], vector)
        growth = (vector * turning).sum(axis=0) / (vector * vector).sum(axis=0)
        return np.concatenate([moving, turning - growth * vector, growth[np.newaxis]]).T.ravel()

    rows = np.vstack(
        [np.log(starts[live]), vector / np.linalg.norm(vector, axis=0), np.zeros((1, count))]
    )
    band = len(rows) - 1  # the orbits do not affect one another
    atol = np.tile(np.where(np.arange(len(rows)) < size, TOLERANCE, 100 * TOLERANCE), count)
    solver = LSODA(rhs, 0.0, rows.T.ravel(), 1e12, rtol=1e-10, atol=atol, lband=band, uband=band)
    times, grown, visited = [0.0], [rows[-1]], []
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        while solver.status == "running" and solver.nfev < most_calls:
            solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                break
            orbits = solver.y.reshape(count, -1)
            times.append(solver.t)
            grown.append(orbits[:, -1])
            visited.append(orbits[len(times) % count, :size])
    states = np.zeros((len(visited), len(live)))
    states[:, live] = from_logarithms(np.reshape(visited, (-1, size)))
    rate = mean_rate(np.array(times), np.array(grown))
    return Growth(rate, (1 - SETTLING) * times[-1], states[int(SETTLING * len(states)) :])


def mean_rate(times: Floats, grown: Floats) -> GrowthRate:
    """From the growth so far, by time and orbit."""
    if len(times) < 25 * STRETCHES:
        return GrowthRate(0.0, np.inf)
    middles, gains = (times[1:] + times[:-1]) / 2, np.diff(grown, axis=0)

    def mean(start: float, end: float) -> Floats:
        # A weight that fades at both ends leaves no error from cutting a cycle short.
        weight = np.sin(np.pi * np.clip((middles - start) / (end - start), 0, 1)) ** 2
        return np.asarray(weight @ gains / (weight @ np.diff(times)))

    edges = np.linspace(SETTLING * times[-1], times[-1], STRETCHES + 1)
    parts = np.array([mean(*edges[k : k + 2]) for k in range(STRETCHES)])
    chance = stdtrit(parts.size - 1, 0.975) * parts.std(ddof=1) / parts.size**0.5
    # What still differs between the halves has not settled: shear, say, which fades as 1 / time.
    drift = abs(parts[: STRETCHES // 2].mean() - parts[STRETCHES // 2 :].mean())
    solver = 100 * TOLERANCE * np.abs(gains).sum(axis=0).mean() / times[-1]
    return GrowthRate(float(mean(edges[0], edges[-1]).mean()), float(chance + 1.5 * drift + solver))
