"""The posterior from a synthetic likelihood of summaries (Wood 2010), learned in rounds.

Each round runs the experiment once at each of many points. A Gaussian mixture is fitted to
the points together with their summaries, less a smooth trend, and gives the chance of the counts'
own summaries at any point (Häggström and others 2024). Half of the next round's points come from
that posterior, widened. The rest lie around those whose runs came nearest to the counts: over a
wide region the mixture is too coarse to see a narrow peak, and would never send runs there.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy
from scipy.special import logsumexp, ndtri

from refugia.analysis.fitting.limits import check_clear, starting_limits, with_room
from refugia.analysis.fitting.mixture import Mixture, log_density
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.population import Population, Proposal
from refugia.analysis.fitting.posterior import DRAWS, Posterior
from refugia.analysis.fitting.scores import ranked_probability_score
from refugia.analysis.fitting.summaries import Summarizing, observed
from refugia.analysis.fitting.trend import Trend
from refugia.landscapes.inputs.arrays import Floats

FEWEST_ROUNDS, WANTED_ROUNDS, ENOUGH_ROUNDS, MOST_ROUNDS = 4, 9, 16, 32
REMEMBERED = 3  # the fewest rounds that are learned from
FEWEST_POINTS, TRIAL = 200, 64
MOST_COMPONENTS = 6
WIDENING = 1.3
FREEDOM = 40.0  # so that one summary which no run can match does not rule the rest
RIDGE = 0.005  # added to a summary's variance, which is 1 over the points
SLACKS, EVIDENCE = (0.03, 0.1, 0.3, 1.0, 3.0), 2.0  # more of it, and what must speak for that
MOST_MISFITS = 4  # summaries that are given slack of their own
FEWEST_RUNS, FINALISTS, CLEARLY = 16, 5, 1.1  # in choosing one set of values
NEAREST = 0.03  # of the remembered points
STRAYS = 0.05  # the share of those that may reach a limit
SETTLED, UNSETTLED = 0.25, 0.6  # deviations by which rounds move a key's mean or deviation


class SyntheticLikelihood:
    """The likelihood of one treatment's summaries."""

    def __init__(
        self, points: Floats, summaries: Floats, seen: Floats, rng: np.random.Generator
    ) -> None:
        count, self.axes = points.shape
        varies = np.ptp(summaries, axis=0) > 0
        summaries, seen = summaries[:, varies], seen[varies]
        # Ranks tame long tails. Ties are broken at random, and the counts take their middle.
        order = np.lexsort((rng.random(summaries.shape), summaries), axis=0)
        scores = ndtri((order.argsort(axis=0) + 1) / (count + 1))
        rank = ((summaries < seen).sum(axis=0) + (summaries <= seen).sum(axis=0)) / 2
        self.seen = ndtri((rank + 0.5) / (count + 1))
        self.distances = np.log1p((scores - self.seen) ** 2 / 4).sum(axis=1)
        self.trend = Trend(points, scores, rng)
        both = np.hstack([points, self.trend.residuals])
        components = int(np.clip(count // (20 * both.shape[1]), 1, MOST_COMPONENTS))
        ridge = np.append(np.zeros(self.axes), np.full(len(seen), RIDGE))
        self.mixture = Mixture.fit(both, components, rng, ridge)
        self.edge = float(np.quantile(logsumexp(self._components(points)[0], axis=0), 0.01))
        self._allow_for_misfit(points[-DRAWS:])

    def _allow_for_misfit(self, points: Floats) -> None:
        """Widen the law of any few summaries that no point can match, and then if need be of all.

        Otherwise the fit would chase whichever combination of them happens to vary least.
        """
        count = len(self.seen)
        for _ in range(min(MOST_MISFITS, count // 4)):
            if not self._widen(points, SLACKS[-1] * np.eye(count), EVIDENCE + math.log(count)):
                break
        self._widen(points, np.outer(SLACKS, np.ones(count)), EVIDENCE)

    def _widen(self, points: Floats, slacks: Floats, needed: float) -> bool:
        """Add the best row of variances, if it raises the log evidence by so much."""
        plain, own = self.mixture, slice(self.axes, None)
        covariances = plain.roots[:, own, own] @ plain.roots[:, own, own].transpose(0, 2, 1)
        tried = {plain: float(logsumexp(self(points))) + needed}
        for slack in slacks:
            roots = plain.roots.copy()
            roots[:, own, own] = np.linalg.cholesky(covariances + np.diag(slack))
            self.mixture = replace(plain, roots=roots)
            tried[self.mixture] = float(logsumexp(self(points)))
        self.mixture = max(tried, key=tried.__getitem__)
        return self.mixture is not plain

    def _components(self, points: Floats) -> tuple[Floats, Floats]:
        """By component and point: the point's density, and the summaries' given the point."""
        mixture, axes = self.mixture, self.axes
        both = np.hstack([points, self.seen - self.trend(points)])
        here, given = [], []
        for errors, root in zip(mixture.residuals(both), mixture.roots, strict=True):
            here.append(log_density(errors[:, :axes], root[:axes, :axes], math.inf))
            given.append(log_density(errors[:, axes:], root[axes:, axes:], FREEDOM))
        return np.log(mixture.shares)[:, None] + here, np.array(given)

    def __call__(self, points: Floats) -> Floats:
        here, given = self._components(points)
        known = logsumexp(here, axis=0)
        # Beyond the points that were run, the mixture is a guess.
        return np.asarray(
            logsumexp(here + given, axis=0) - known + 3 * np.minimum(known - self.edge, 0)
        )


class SyntheticSampler:
    def __init__(self, pool: SimulationPool) -> None:
        self.pool, self.model, self.rng = pool, pool.model, pool.rng
        self.task = Summarizing(starting_limits(pool))
        self.seen = [np.hstack([*each.values()]) for each in observed(self.model).values()]

    def posterior(self, effective: int) -> Posterior:
        pool, axes = self.pool, len(self.model.ranges)
        wanted = effective // 8 * (axes + max(map(len, self.seen)))
        points: list[Floats] = []
        results: list[Floats] = []
        draws: list[Floats] = []
        shifts, raised_in = [math.inf], 0
        pool.do(self.task, self.rng.random((TRIAL, axes)))
        while len(draws) < MOST_ROUNDS:
            affordable = 0.9 * pool.left / max(WANTED_ROUNDS - len(draws), 1) / pool.pace(self.task)
            if len(draws) >= 2 and affordable * max(WANTED_ROUNDS - len(draws), 1) < FEWEST_POINTS:
                break
            size = int(max(min(wanted, affordable), FEWEST_POINTS))
            points.append(
                self._propose(draws[-1], size) if draws else self.rng.random((size, axes))
            )
            results.append(pool.do(self.task, points[-1]))
            known = max(REMEMBERED, len(points) // 2)
            self._learn(np.vstack(points[-known:]), np.vstack(results[-known:]))
            draws.append(self._sample())
            shifts += [_shift(*draws[-2:])] if draws[1:] else []
            pool.report(len(draws) / (WANTED_ROUNDS + 1))
            if self._raise_limits():
                raised_in = len(draws)
            if (
                len(draws) < raised_in + REMEMBERED
            ):  # runs that were given up are still learned from
                continue
            if len(draws) > FEWEST_ROUNDS and max(shifts[-2:]) < SETTLED:
                break
            if len(draws) >= ENOUGH_ROUNDS and _shift(*_pools(draws)) < UNSETTLED:
                break
        check_clear(self.model, self.task.limits, self.nearest, self.used, STRAYS)
        earlier, latest = _pools(draws)
        kept = latest[self.rng.choice(len(latest), DRAWS, replace=False)]
        is_long_enough = len(draws) >= max(FEWEST_ROUNDS, raised_in + REMEMBERED)
        converged = is_long_enough and _shift(earlier, latest) < UNSETTLED
        best = self._best(kept, len(points[-1]))
        return Posterior(kept, best, math.nan, None, converged, self.task.limits)

    def _best(self, draws: Floats, runs: int) -> Floats:
        """The medians, unless a draw's runs are clearly more like the counts.

        Where draws lie along a curved ridge, their medians are off it. Each heat has so many runs.
        """
        seen = np.hstack(self.seen)
        rivals = np.vstack([np.median(draws, axis=0), draws[: runs // FEWEST_RUNS - 1]])
        while True:
            each = runs // len(rivals)
            found = self.pool.do(self.task, rivals.repeat(each, axis=0))[:, : len(seen)]
            scores = scipy.stats.rankdata(np.vstack([found, seen]), axis=0)
            scores = ndtri(scores / (len(scores) + 1))
            by_rival = scores[:-1].reshape(len(rivals), each, -1)
            losses = np.array([ranked_probability_score(x, scores[-1]).sum() for x in by_rival])
            if len(rivals) <= FINALISTS:
                is_beaten = losses[0] > CLEARLY * losses.min()
                return np.asarray(rivals[losses.argmin() if is_beaten else 0])
            ahead = 1 + np.argsort(losses[1:], kind="stable")[: len(rivals) // FINALISTS]
            rivals = rivals[[0, *ahead]]

    def _learn(self, points: Floats, results: Floats) -> None:
        columns = np.split(results, np.cumsum([len(seen) for seen in self.seen]), axis=1)
        self.likelihoods = [
            SyntheticLikelihood(points, own, seen, self.rng)
            for own, seen in zip(columns, self.seen, strict=False)
        ]
        distances = np.sum([each.distances for each in self.likelihoods], axis=0)
        kept = max(int(NEAREST * len(points)), 4 * points.shape[1] + 20)
        nearest = np.argsort(distances, kind="stable")[:kept]
        self.nearest, self.used = points[nearest], results[nearest, -3:-1]

    def _raise_limits(self) -> bool:
        """If the runs that are nearest to the counts come near them. Gives whether they rose."""
        before, needed = self.task.limits, np.quantile(self.used, 1 - STRAYS, axis=0)
        least_work = REMEMBERED * FEWEST_POINTS * self.pool.pace(self.task)
        self.task = Summarizing(with_room(self.pool, before, needed, least_work))
        return self.task.limits != before

    def _propose(self, draws: Floats, size: int) -> Floats:
        around = [Proposal(each, self.rng, WIDENING) for each in (draws, self.nearest)]
        return self.rng.permutation(np.vstack([each.draw(size // 2) for each in around]))

    def _evaluate(self, points: Floats, floors: Floats | None = None) -> Floats:
        return np.asarray(np.sum([likelihood(points) for likelihood in self.likelihoods], axis=0))

    def _sample(self) -> Floats:
        points = self.rng.random((DRAWS, len(self.model.ranges)))
        population = Population(points, self._evaluate(points), self.rng)
        while population.power < 1:
            population.temper(DRAWS)
            proposal = Proposal(population.points, self.rng)
            for _ in range(3 if population.power < 1 else 10):
                population.move(proposal, self._evaluate)
        return population.points


def _pools(draws: list[Floats]) -> tuple[Floats, Floats]:
    """The rounds before the last few, and those. Pooled, they allow for the mixture's own error."""
    few = max(min(len(draws) // 2, 4), len(draws) // 4)
    return np.vstack(draws[-2 * few : -few]), np.vstack(draws[-few:])


def _shift(before: Floats, after: Floats) -> float:
    spread = (before.std(axis=0) + after.std(axis=0)) / 2
    moves = before.mean(axis=0) - after.mean(axis=0), before.std(axis=0) - after.std(axis=0)
    return float(np.max(np.abs(moves) / spread))
