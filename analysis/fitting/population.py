"""A population of points, led from the prior to the posterior by tempering and Metropolis moves.

Its target is the prior times the likelihood to some `power`, which rises from 0 to 1 (Del Moral,
Doucet and Jasra 2006). Each point keeps the estimate of its likelihood with which it was accepted,
so a noisy but unbiased estimate leaves the posterior exact (Andrieu, Doucet and Holenstein 2010).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from refugia.analysis.fitting.mixture import Mixture
from refugia.landscapes.inputs.arrays import Floats

# The log-likelihood of each point. Below its floor, any lower number will do.
LogLikelihood = Callable[[Floats, Floats], Floats]

FREEDOM = 7.0
FROM_PRIOR = 0.02
EDGE = 1e-9
MOST_COMPONENTS = 4


class Proposal:
    """A law like that of some points, with longer tails. It is fitted where the prior is normal."""

    def __init__(self, points: Floats, rng: np.random.Generator, widening: float = 1.0) -> None:
        self.points, self.rng = points, rng
        distinct, axes = len(np.unique(points[:, 0])), points.shape[1]
        components = int(np.clip(distinct // (30 + 10 * axes), 1, MOST_COMPONENTS))
        mixture = Mixture.fit(
            _normal(points), components, rng, 1e-8 if distinct > 2 * axes else 0.02
        )
        self.mixture = replace(mixture, roots=mixture.roots * widening)

    def draw(self, count: int) -> Floats:
        points: Floats = ndtr(self.mixture.draw(count, FREEDOM, self.rng))
        anywhere = self.rng.random((count, 1)) < FROM_PRIOR
        points = np.where(anywhere, self.rng.random(points.shape), points)
        return np.asarray(np.clip(points, EDGE, 1 - EDGE))

    def log_density(self, points: Floats) -> Floats:
        normal = _normal(points)
        prior = -(normal**2 + np.log(2 * np.pi)).sum(axis=1) / 2
        own = logsumexp(self.mixture.log_components(normal, FREEDOM), axis=0) - prior
        return np.asarray(np.logaddexp(own + np.log1p(-FROM_PRIOR), np.log(FROM_PRIOR)))

    def steps(self, count: int) -> Floats:
        """Differences of two points, which follow any ridge (ter Braak and Vrugt 2008)."""
        rng, axes = self.rng, self.points.shape[1]
        first, second = self.points[rng.integers(len(self.points), size=(2, count))]
        length = 1.7 / np.sqrt(axes) * 2 ** rng.uniform(-1.5, 0.3, (count, 1))
        jitter = (0.02 * self.points.std(axis=0) + 1e-5) * rng.normal(size=first.shape)
        return np.asarray(length * (first - second) + jitter)


def _normal(points: Floats) -> Floats:
    return np.asarray(ndtri(np.clip(points, EDGE, 1 - EDGE)))


class Population:
    def __init__(self, points: Floats, logs: Floats, rng: np.random.Generator) -> None:
        self.points, self.logs, self.rng, self.power = points, logs, rng, 0.0
        self._jumps_taken = 0.1  # the share accepted, lately

    def __len__(self) -> int:
        return len(self.points)

    def temper(self, size: int, least: float = 0.0) -> None:
        """Raise the power as far as keeps half the effective sample size, and resample."""
        possible = self.logs > -np.inf
        gaps = self.logs[possible] - self.logs.max()

        def is_gentle(rise: float) -> bool:
            weights = np.exp(rise * gaps)
            return bool(weights.sum() ** 2 >= weights @ weights * len(gaps) / 2)

        rise = 1 - self.power
        while not is_gentle(rise) and self.power + rise * 0.9 > least:
            rise *= 0.9
        self.power = 1.0 if rise == 1 - self.power else self.power + rise
        weights = np.zeros(len(self))
        weights[possible] = np.exp(rise * gaps)
        self.thin(size, weights)

    def thin(self, size: int, weights: Floats | None = None) -> None:
        edges = np.cumsum(self.logs > -np.inf if weights is None else weights)
        chosen = np.searchsorted(edges, (np.arange(size) + self.rng.random()) / size * edges[-1])
        chosen = self.rng.permutation(chosen)
        self.points, self.logs = self.points[chosen], self.logs[chosen]

    def move(self, proposal: Proposal, evaluate: LogLikelihood) -> float:
        """Each point tries a jump to anywhere in the proposal, or a step. Gives the share moved."""
        rng, size = self.rng, len(self)
        jumps = rng.random(size) < np.clip(8 * self._jumps_taken, 0.25, 0.9)
        tried = np.where(jumps[:, None], proposal.draw(size), self.points + proposal.steps(size))
        inside = ((tried > 0) & (tried < 1)).all(axis=1)
        odds = jumps * (proposal.log_density(self.points) - proposal.log_density(tried))
        floors = self.logs - (rng.exponential(size=size) + odds) / self.power
        logs = np.full(size, -np.inf)
        if inside.any():
            logs[inside] = evaluate(tried[inside], floors[inside])
        taken = logs > floors
        self.points = np.where(taken[:, None], tried, self.points)
        self.logs = np.where(taken, logs, self.logs)
        weight = jumps.sum() / (jumps.sum() + 200)
        self._jumps_taken += weight * (
            (taken & jumps).sum() / max(jumps.sum(), 1) - self._jumps_taken
        )
        return float(taken.mean())
