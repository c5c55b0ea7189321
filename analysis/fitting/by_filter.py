"""The posterior from a particle filter's likelihood.

1. Search: temper a large population from the prior. At a low power a rough likelihood will do, so
   it begins with few particles, and trades points for particles as the power rises.
2. Choose the particles for a log-likelihood whose variance is near 1 (Doucet and others 2015).
3. Sample: run some of the points as Markov chains, until they have mixed or the budget is spent.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from analysis.fitting.counts import name_count
from analysis.fitting.observation import Binomial
from analysis.fitting.particles import NO_ROW, Estimates, Likelihood, Swarm
from analysis.fitting.population import Population, Proposal
from analysis.fitting.posterior import DRAWS, Posterior, mixing
from analysis.fitting.workshop import Workshop
from landscapes.inputs.arrays import Floats

FEWEST_PARTICLES, MOST_PARTICLES = 8, 20_000
FEWEST_POINTS, MOST_POINTS, POINTS_PER_KEY = 64, 1024, 96
FEWEST_CHAINS, MOST_CHAINS, FEWEST_SWEEPS, MOST_SWEEPS = 16, 32, 16, 5000
SEARCH_SHARE = 0.45  # of the budget
SEARCH_MOVES = 70  # about as many as a hard search takes
USUAL_MOVES, MOST_MOVES = 3, 7  # at one power
WANTED_SWEEPS = 400  # chains and particles are spared to afford so many
VARIANCE = 1.4  # over the posterior, which is about 1 at its peak
ROOM = 5  # the limits, as a multiple of what the population's runs need
STUCK = 40  # sweeps without a move
MIXED = 1.1  # R-hat
HOPELESS = 12.0  # a variance at which chains stick for good
PRECISION = 0.03  # of the log-likelihood of a scenario in which nothing is estimated


class FilterError(Exception):
    """The filter cannot follow these counts. If that `is_final`, nor could summaries."""

    def __init__(self, why: str, is_final: bool = False) -> None:
        super().__init__(why)
        self.is_final = is_final


class ByFilter:
    def __init__(self, shop: Workshop, particles: int | None) -> None:
        self.shop, self.model, self.rng, self.fixed = shop, shop.model, shop.rng, particles
        self.least_limits = self.model.first_limits()
        self.job = Likelihood(FEWEST_PARTICLES, self.least_limits, lenient=True)

    def posterior(self, effective: int, may_give_up: bool) -> Posterior:
        """With `may_give_up`, a likelihood too noisy to sample is a `FilterError`."""
        population = self._search()
        self.job = replace(self.job, lenient=False)
        variance, particles = self._choose_particles(population.points), self.job.particles
        if may_give_up and variance > HOPELESS and self.job.particles >= MOST_PARTICLES / 10:
            raise FilterError(
                f"with {self.job.particles:,} particles, its log-likelihood still has a variance "
                f"of {variance:.0f}"
            )
        chains, logs = self._sample(population, effective)
        worth, r_hat = mixing(chains)
        points = chains.reshape(-1, chains.shape[2])
        best = self._choose_best(points, logs.ravel())
        log_likelihood, error = self._log_likelihood(best, 16, 2 * self.job.particles)
        return Posterior(
            points[self.rng.choice(len(points), DRAWS, replace=len(points) < DRAWS)],
            best,
            log_likelihood,
            error,
            r_hat < MIXED and worth >= effective / 4,
            self.job.limits,
            worth,
            r_hat,
            self.job.particles,
            variance * particles / self.job.particles,
        )

    def likelihood_alone(self) -> Posterior:
        """Of a model with nothing to estimate."""
        point, particles = np.empty(0), self.fixed or 512
        self.job = Likelihood(particles, self.least_limits.times(100))
        while True:
            before = self.shop.spent
            found, error = self._log_likelihood(point, 24, particles)
            more = min(max(1.3 * (error / PRECISION) ** 2, 2), 8, MOST_PARTICLES / particles)
            affordable = (self.shop.spent - before) * more < min(self.shop.left, 30)
            if self.fixed or error < 1.5 * PRECISION or more < 1.5 or not affordable:
                break
            particles = int(particles * more)
        return Posterior(
            np.empty((DRAWS, 0)), point, found, error if found > -np.inf else None, True,
            self.job.limits, particles=particles,
            impossible="" if found > -np.inf else self._why_impossible(point[np.newaxis]),
        )  # fmt: skip

    # The likelihood.

    def _estimate(self, points: Floats, floors: Floats | None = None) -> Estimates:
        floors = np.full(len(points), -np.inf) if floors is None else np.floor(floors * 64) / 64
        self.latest = Estimates(*self.shop.do(self.job, np.column_stack([points, floors])).T)
        return self.latest

    def _judge(self, points: Floats, floors: Floats | None = None) -> Floats:
        return self._estimate(points, floors).log_likelihood

    def _log_likelihood(self, point: Floats, filters: int, particles: int) -> tuple[float, float]:
        """From the mean of several filters, with its standard error."""
        self.job, usual = replace(self.job, particles=particles), self.job
        logs, self.job = self._judge(np.tile(point, (filters, 1))), usual
        if logs.max() == -np.inf:
            return -math.inf, math.inf
        mean = float(logsumexp(logs)) - math.log(filters)
        return mean, float(np.exp(logs - mean).std(ddof=1) / math.sqrt(filters))

    def _variance(self, points: Floats, pairs: int) -> float:
        """Of the log-likelihood, at a typical one of these points."""
        some = points[self.rng.integers(len(points), size=pairs)]
        first, second = self._judge(np.repeat(some, 2, axis=0)).reshape(-1, 2).T
        gaps = np.full(pairs, np.inf)
        np.subtract(first, second, out=gaps, where=np.minimum(first, second) > -np.inf)
        # The least three quarters of a normal variable's squares have a mean of 0.369.
        return float(np.sort(gaps**2)[: pairs * 3 // 4].mean() / 0.369 / 2)

    def _why_impossible(self, points: Floats) -> str:
        rows = self.latest.failed_row.astype(int)
        row = int(np.bincount(rows[rows != NO_ROW]).argmax())
        count = name_count(self.model.table, row)
        if not self.latest.was_stopped[rows == row].all():
            return f"no run could give {count}"
        series = next(each for each in self.model.series if row in each.rows)
        point = points[np.argmax(rows == row) % len(points)][np.newaxis]
        swarm = Swarm(self.model, series, self.model.values(point), 1, self.job, self.rng)
        swarm.follow()
        return f"every run was stopped before {count}. {swarm.why_stopped}".rstrip(". ")

    # 1. The search.

    def _search(self) -> Population:
        """The population at power 1. Once its share of the budget is spent, it hurries there."""
        shop, allowed = self.shop, self.shop.spent + SEARCH_SHARE * self.shop.left
        population = self._from_prior()
        size = wanted = len(population)
        while population.power < 1:
            hurried = shop.spent > allowed
            size = FEWEST_POINTS if hurried else size
            population.cool(size, 3 * population.power if hurried else 0.0)
            self._settle(population, 1 if hurried else MOST_MOVES)
            shop.report(0.4 * population.power**0.3)
            if hurried:
                continue
            noise = population.power**2 * self._variance(population.points, 12)
            self._fit_limits()
            # As many points as leave enough for the powers to come, which about double each time.
            to_come = USUAL_MOVES * (2 + 2 * math.log2(1 / population.power))
            affordable = (allowed - shop.spent) / to_come / shop.pace(self.job)
            if noise > 2 and population.power < 1 and affordable > 2 * FEWEST_POINTS:
                self.job = replace(self.job, particles=min(2 * self.job.particles, MOST_PARTICLES))
                wanted, affordable = wanted * 2 // 3, affordable / 2
                population.thin(max(min(size, wanted), FEWEST_POINTS))
                self._judge_again(population)
            size = int(max(min(wanted, affordable), FEWEST_POINTS))
        return population

    def _settle(self, population: Population, most: int) -> None:
        """Move the points until most have moved, and they have stopped finding better places."""
        moved = 0.0
        for tried in range(1, most + 1):
            before = population.logs.mean()
            moved += population.move(Proposal(population.points, self.rng), self._judge)
            gain = (population.logs.mean() - before) * math.sqrt(len(population))
            if (moved > 0.7 or tried > USUAL_MOVES) and gain <= population.logs.std():
                return

    def _from_prior(self) -> Population:
        shop, axes = self.shop, len(self.model.ranges)
        points = self.rng.random((FEWEST_POINTS, axes))
        for attempt in range(4):
            found = self._estimate(points)
            if np.mean(found.log_likelihood > -np.inf) > 0.1 or attempt == 3:
                break
            if shop.spent > shop.budget / 50 and found.log_likelihood.max() > -np.inf:
                break
            self.least_limits = self.least_limits.times(6)
            self.job = replace(self.job, limits=self.least_limits)
        # Runs from the prior cost several times as much as those that are like the counts.
        affordable = 3 * SEARCH_SHARE * shop.left / SEARCH_MOVES / shop.pace(self.job)
        size = int(min(POINTS_PER_KEY * axes, MOST_POINTS, affordable))
        more = self.rng.random((max(size - len(points), 1), axes))
        logs = np.append(found.log_likelihood, self._judge(more))
        if logs.max() == -np.inf:
            raise FilterError(self._why_impossible(more), is_final=True)
        return Population(np.vstack([points, more]), logs, self.rng)

    def _fit_limits(self) -> None:
        """So that they stop only runs which are far from any that the population has."""
        if (possible := self.latest.log_likelihood > -np.inf).any():
            used = np.array([self.latest.animals, self.latest.events])[:, possible]
            animals, events = np.ceil(ROOM * np.quantile(used, 0.9, axis=1)).tolist()
            least = self.least_limits
            limits = least._replace(
                animals=max(animals, least.animals), events=max(events, least.events / 4)
            )
            self.job = replace(self.job, limits=limits)

    def _judge_again(self, population: Population) -> None:
        logs = self._judge(population.points)
        if logs.max() == -np.inf and not self.job.lenient:
            # Only a full census can be missed by runs that are both above it and below.
            everyone = [each for x in self.model.treatments for each in x.observers.values()]
            is_census = any(isinstance(x, Binomial) and x.fraction == 1 for x in everyone)
            raise FilterError(self._why_impossible(population.points), is_final=not is_census)
        if logs.max() > -np.inf:
            population.logs = logs

    # 2. The particles.

    def _choose_particles(self, points: Floats) -> float:
        self.job = replace(self.job, particles=self.fixed or max(self.job.particles, 32))
        for attempt in range(6):
            variance, particles = self._variance(points, 24), self.job.particles
            self._fit_limits()
            each = self.shop.pace(self.job) / particles
            most = min(self.shop.left / (WANTED_SWEEPS * FEWEST_CHAINS * each), MOST_PARTICLES)
            # Fewer than give a variance of 3 would cost more in sticking than they save.
            needed = particles * min(variance / VARIANCE, 5)
            wanted = int(max(min(needed, most), min(needed / 2, 3 * most, MOST_PARTICLES), 16))
            if self.fixed or attempt == 5 or particles / 1.6 < wanted < particles * 1.3:
                break
            self.job = replace(self.job, particles=wanted)
        return variance

    # 3. The chains.

    def _sample(self, population: Population, effective: int) -> tuple[Floats, Floats]:
        """Points by sweep, chain and key, and their log-likelihoods, less the first quarter."""
        shop, found = self.shop, population.points
        affordable = shop.left / WANTED_SWEEPS / shop.pace(self.job)
        chains = int(np.clip(affordable, FEWEST_CHAINS, MOST_CHAINS))
        population.thin(2 * chains)
        self._judge_again(population)
        population.thin(chains)
        points: list[Floats] = []
        logs: list[Floats] = []
        reserve = 96 * shop.pace(self.job)  # for the best point
        since = 0  # the sweep from which there have been this many particles
        while True:
            history = np.vstack(
                [found[: max(len(found) - 2 * len(points), 0)], *points[len(points) // 4 :]]
            )
            proposal = Proposal(history[:: len(history) // 3000 * 2 + 1], self.rng)
            for _ in range(max(len(points) // 8, 4)):
                population.move(proposal, self._judge)
                points.append(population.points)
                logs.append(population.logs)
                if shop.left < reserve and len(points) >= FEWEST_SWEEPS // 2:
                    break
            kept = slice(len(points) // 4, None)
            if len(points) >= FEWEST_SWEEPS // 2 and shop.left < reserve:
                break
            if self._unstick(population, np.array(logs[since:])):
                since = len(points)
            if len(points) >= FEWEST_SWEEPS:
                worth, r_hat = mixing(np.array(points[kept]))
                shop.report(0.4 + 0.55 * min(worth / effective, 1))
                if (worth >= effective and r_hat < MIXED) or len(points) > MOST_SWEEPS:
                    break
        return np.array(points[kept]), np.array(logs[kept])

    def _unstick(self, population: Population, logs: Floats) -> bool:
        """Double the particles if chains stick, as they do where the likelihood is noisiest."""
        shop, particles = self.shop, 2 * self.job.particles
        is_stuck = len(logs) > STUCK and np.sum(logs[-1] == logs[-STUCK]) > len(population) / 16
        sweeps = shop.left / (2 * shop.pace(self.job) * len(population))
        if self.fixed or not is_stuck or sweeps < 3 * STUCK or particles > MOST_PARTICLES:
            return False
        self.job = replace(self.job, particles=particles)
        fresh = self._judge(population.points)
        population.logs = np.where(fresh > -np.inf, fresh, population.logs)
        return True

    def _choose_best(self, points: Floats, logs: Floats) -> Floats:
        """The medians, unless the posterior is so bent that they fall outside it."""
        distinct, first = np.unique(points, axis=0, return_index=True)
        rivals = np.vstack([np.median(points, axis=0), distinct[np.argsort(-logs[first])[:7]]])
        tries = self._judge(np.repeat(rivals, 8, axis=0)).reshape(len(rivals), 8)
        scores = np.median(tries, axis=1)
        scores[0] += 3
        return np.asarray(rivals[scores.argmax()])
