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

from refugia.analysis.fitting.counts import name_count
from refugia.analysis.fitting.limits import ROOM, check_clear, starting_limits, with_room
from refugia.analysis.fitting.observation import Binomial
from refugia.analysis.fitting.particles import NO_ROW, Filtering, FilterResults
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.population import Population, Proposal
from refugia.analysis.fitting.posterior import DRAWS, Posterior, mixing
from refugia.landscapes.inputs.arrays import Floats

FEWEST_PARTICLES, MOST_PARTICLES = 8, 20_000
FLOOR_STEP = 1 / 64  # floors are rounded down, so that no processor's round-off can show
PRECISION = 0.03  # of the log-likelihood of a scenario in which nothing is estimated
STRAYS = 0.01  # the share of accepted points whose runs may reach a limit

FEWEST_POINTS, MOST_POINTS, POINTS_PER_KEY = 64, 1024, 96
SEARCH_SHARE = 0.45  # of the budget
SEARCH_MOVES = 70  # about as many as a hard search takes
USUAL_MOVES, MOST_MOVES = 3, 7  # at one power
MOVED = 0.7  # the share of the points that should move at each power
PRIOR_COST = 3  # runs from the prior cost several times as much as those like the counts
SEARCH_VARIANCE = 2.0  # of the tempered log-likelihood, above which the particles are doubled
SEARCHED = 0.4  # of the progress bar

VARIANCE = 1.4  # over the posterior, which is about 1 at its peak
HOPELESS = 12.0  # a variance at which chains stick for good
TUNING_ROUNDS = 6

FEWEST_CHAINS, MOST_CHAINS, FEWEST_SWEEPS, MOST_SWEEPS = 16, 32, 16, 5000
WANTED_SWEEPS = 400  # chains and particles are spared to afford so many
WARM_UP = 4  # the first of so many parts of each chain is dropped
MOST_HISTORY = 3000  # points to which a proposal is fitted
STUCK = 40  # sweeps without a move
MIXED = 1.1  # R-hat
RIVALS, TRIES = 8, 8  # points that may stand for the posterior, and filters for each
MEDIANS_LEAD = 3.0  # in log-likelihood, which another point must make up
FINAL_FILTERS = 16


class FilterError(Exception):
    """The filter cannot follow these counts. If that `is_final`, nor could summaries."""

    def __init__(self, why: str, is_final: bool = False) -> None:
        super().__init__(why)
        self.is_final = is_final


class ParticleSampler:
    def __init__(self, pool: SimulationPool, particles: int | None) -> None:
        self.pool, self.model, self.rng, self.fixed = pool, pool.model, pool.rng, particles
        self.least_limits = starting_limits(pool)
        self.task = Filtering(FEWEST_PARTICLES, self.least_limits, lenient=True)
        # Rows of a point that the chains accepted, and then the animals and events that it used.
        self.accepted: list[Floats] = []

    def posterior(self, effective: int, may_give_up: bool) -> Posterior:
        """With `may_give_up`, a likelihood too noisy to sample is a `FilterError`."""
        population = self._search()
        self.task = replace(self.task, lenient=False)
        variance, particles = self._choose_particles(population.points), self.task.particles
        if may_give_up and variance > HOPELESS and particles >= MOST_PARTICLES / 10:
            raise FilterError(
                f"with {particles:,} particles, its log-likelihood still has a variance of "
                f"{variance:.0f}"
            )
        chains, logs = self._sample(population, effective)
        mixed = mixing(chains)
        points = chains.reshape(-1, chains.shape[2])
        best = self._choose_best(points, logs.ravel())
        log_likelihood, error = self._log_likelihood(best, FINAL_FILTERS, 2 * self.task.particles)
        return Posterior(
            points=points[self.rng.choice(len(points), DRAWS, replace=len(points) < DRAWS)],
            best=best,
            log_likelihood=log_likelihood,
            error=error,
            converged=mixed.r_hat < MIXED and mixed.effective_size >= effective / 4,
            limits=self.task.limits,
            effective=mixed.effective_size,
            r_hat=mixed.r_hat,
            particles=self.task.particles,
            variance=variance * particles / self.task.particles,
        )

    def likelihood_alone(self) -> Posterior:
        """Of a model with nothing to estimate."""
        point, particles, filters = np.empty(0), self.fixed or 512, 24
        self.task = Filtering(particles, self.least_limits)
        while True:
            before = self.pool.spent
            found, error = self._log_likelihood(point, filters, particles)
            seconds = self.pool.spent - before
            if self._raise_limits(self.latest.used.max(axis=0), seconds):
                continue
            more = min(max(1.3 * (error / PRECISION) ** 2, 2), 8, MOST_PARTICLES / particles)
            is_enough = self.fixed or error < 1.5 * PRECISION
            is_affordable = more >= 1.5 and seconds * more < min(self.pool.left, 30)
            if is_enough or not is_affordable:
                break
            particles = int(particles * more)
        check_clear(self.model, self.task.limits, self.latest_points, self.latest.used, STRAYS)
        is_possible = found > -np.inf
        return Posterior(
            points=np.empty((DRAWS, 0)),
            best=point,
            log_likelihood=found,
            error=error if is_possible else None,
            converged=True,
            limits=self.task.limits,
            particles=particles,
            impossible="" if is_possible else self._why_impossible(),
        )

    # The likelihood.

    def _evaluate(self, points: Floats, floors: Floats | None = None) -> Floats:
        """Each point's log-likelihood. All else that was found is the `latest`."""
        if floors is None:
            floors = np.full(len(points), -np.inf)
        rows = np.column_stack([points, np.floor(floors / FLOOR_STEP) * FLOOR_STEP])
        self.latest_points, self.latest = points, FilterResults(*self.pool.do(self.task, rows).T)
        return self.latest.log_likelihood

    def _log_likelihood(self, point: Floats, filters: int, particles: int) -> tuple[float, float]:
        """From the mean of several filters, with its standard error."""
        usual = self.task
        self.task = replace(usual, particles=particles)
        logs = self._evaluate(np.tile(point, (filters, 1)))
        self.task = usual
        if logs.max() == -np.inf:
            return -math.inf, math.inf
        mean = float(logsumexp(logs)) - math.log(filters)
        return mean, float(np.exp(logs - mean).std(ddof=1) / math.sqrt(filters))

    def _variance(self, points: Floats, pairs: int) -> float:
        """Of the log-likelihood, at a typical one of these points."""
        some = points[self.rng.integers(len(points), size=pairs)]
        first, second = self._evaluate(np.repeat(some, 2, axis=0)).reshape(-1, 2).T
        gaps = np.full(pairs, np.inf)
        np.subtract(first, second, out=gaps, where=np.minimum(first, second) > -np.inf)
        # The least three quarters of a normal variable's squares have a mean of 0.369.
        return float(np.sort(gaps**2)[: pairs * 3 // 4].mean() / 0.369 / 2)

    def _why_impossible(self) -> str:
        """It is refused instead if any of the latest runs that mattered were given up."""
        check_clear(self.model, self.task.limits, self.latest_points, self.latest.used, 0)
        rows = self.latest.failed_row.astype(int)
        commonest = int(np.bincount(rows[rows != NO_ROW]).argmax())
        return f"no run could give {name_count(self.model.table, commonest)}"

    # The limits.

    def _raise_limits(self, needed: Floats, seconds: float) -> bool:
        """Gives whether they rose."""
        before = self.task.limits
        self.task = replace(self.task, limits=with_room(self.pool, before, needed, seconds))
        return self.task.limits != before

    @property
    def _least_sampling(self) -> float:
        """In seconds."""
        return FEWEST_SWEEPS * FEWEST_CHAINS * self.pool.pace(self.task)

    def _follow_limits(self) -> None:
        """They fall again as the population leaves the regions where runs are dear."""
        if (possible := self.latest.log_likelihood > -np.inf).any():
            needed = np.quantile(self.latest.used[possible], 0.9, axis=0)
            enough = np.maximum(ROOM * needed, self.least_limits)
            lower = self.model.capped(np.minimum(enough, self.task.limits))
            self.task = replace(self.task, limits=lower)
            self._raise_limits(needed, self._least_sampling)

    # 1. The search.

    def _search(self) -> Population:
        """The population at power 1. Once its share of the budget is spent, it hurries there."""
        pool, allowed = self.pool, self.pool.spent + SEARCH_SHARE * self.pool.left
        population = self._from_prior()
        size = wanted = len(population)
        while population.power < 1:
            if is_hurried := pool.spent > allowed:
                population.temper(FEWEST_POINTS, least=3 * population.power)
            else:
                population.temper(size)
            self._settle(population, 1 if is_hurried else MOST_MOVES)
            pool.report(SEARCHED * population.power**0.3)
            if is_hurried:
                continue
            is_noisy = population.power**2 * self._variance(population.points, 12) > SEARCH_VARIANCE
            self._follow_limits()
            # As many points as leave enough for the powers to come, which about double each time.
            moves_to_come = USUAL_MOVES * (2 + 2 * math.log2(1 / population.power))
            affordable = (allowed - pool.spent) / moves_to_come / pool.pace(self.task)
            if is_noisy and population.power < 1 and affordable > 2 * FEWEST_POINTS:
                self.task = replace(
                    self.task, particles=min(2 * self.task.particles, MOST_PARTICLES)
                )
                wanted, affordable = wanted * 2 // 3, affordable / 2
                population.thin(max(min(size, wanted), FEWEST_POINTS))
                self._evaluate_again(population)
            size = int(max(min(wanted, affordable), FEWEST_POINTS))
        return population

    def _settle(self, population: Population, most: int) -> None:
        """Move the points until most have moved, and they have stopped finding better places."""
        moved = 0.0
        for tried in range(1, most + 1):
            before = population.logs.mean()
            moved += population.move(Proposal(population.points, self.rng), self._evaluate)
            gain = (population.logs.mean() - before) * math.sqrt(len(population))
            if (moved > MOVED or tried > USUAL_MOVES) and gain <= population.logs.std():
                return

    def _from_prior(self) -> Population:
        pool, axes = self.pool, len(self.model.ranges)
        points = self.rng.random((FEWEST_POINTS, axes))
        logs = self._evaluate(points)
        while logs.max() == -np.inf and self._raise_limits(
            self.latest.used.max(axis=0), self._least_sampling
        ):
            logs = self._evaluate(points)
        affordable = PRIOR_COST * SEARCH_SHARE * pool.left / SEARCH_MOVES / pool.pace(self.task)
        size = int(min(POINTS_PER_KEY * axes, MOST_POINTS, affordable))
        more = self.rng.random((max(size - len(points), 1), axes))
        logs = np.append(logs, self._evaluate(more))
        if logs.max() == -np.inf:
            raise FilterError(self._why_impossible(), is_final=True)
        return Population(np.vstack([points, more]), logs, self.rng)

    def _evaluate_again(self, population: Population) -> None:
        logs = self._evaluate(population.points)
        if logs.max() > -np.inf:
            population.logs = logs
        elif not self.task.lenient:
            # Only a full census can be missed by runs that are both above it and below.
            observers = [each for x in self.model.treatments for each in x.observers.values()]
            is_census = any(isinstance(x, Binomial) and x.fraction == 1 for x in observers)
            raise FilterError(self._why_impossible(), is_final=not is_census)

    # 2. The particles.

    def _choose_particles(self, points: Floats) -> float:
        """Gives the variance of the log-likelihood with them."""
        wanted = self.fixed or max(self.task.particles, 4 * FEWEST_PARTICLES)
        for _ in range(TUNING_ROUNDS):
            particles = wanted
            self.task = replace(self.task, particles=particles)
            variance = self._variance(points, 24)
            self._follow_limits()
            seconds_each = WANTED_SWEEPS * FEWEST_CHAINS * self.pool.pace(self.task) / particles
            affordable = min(self.pool.left / seconds_each, MOST_PARTICLES)
            needed = particles * min(variance / VARIANCE, 5)
            # Under half of those would cost more in sticking than they save.
            least = min(needed / 2, 3 * affordable, MOST_PARTICLES)
            wanted = int(max(min(needed, affordable), least, 2 * FEWEST_PARTICLES))
            if self.fixed or particles / 1.6 < wanted < particles * 1.3:
                break
        return variance

    # 3. The chains.

    def _sample(self, population: Population, effective: int) -> tuple[Floats, Floats]:
        """Points by sweep, chain and key, and their log-likelihoods, less the warm-up."""
        pool, searched = self.pool, population.points
        affordable = pool.left / WANTED_SWEEPS / pool.pace(self.task)
        chains = int(np.clip(affordable, FEWEST_CHAINS, MOST_CHAINS))
        population.thin(2 * chains)
        self._evaluate_again(population)
        population.thin(chains)
        points: list[Floats] = []
        logs: list[Floats] = []
        reserve = (RIVALS * TRIES + 2 * FINAL_FILTERS) * pool.pace(self.task)  # for the best point
        doubled_at = raised_at = 0  # sweeps

        def is_spent() -> bool:
            return pool.left < reserve and len(points) - raised_at >= FEWEST_SWEEPS // 2

        while True:
            # The chains' own past takes the place of the search's points, two for each sweep.
            earlier = searched[: max(len(searched) - 2 * len(points), 0)]
            history = np.vstack([earlier, *points[len(points) // WARM_UP :]])
            proposal = Proposal(history[:: len(history) // MOST_HISTORY * 2 + 1], self.rng)
            for _ in range(max(len(points) // 8, 4)):
                population.move(proposal, self._evaluate_move)
                points.append(population.points)
                logs.append(population.logs)
                if is_spent():
                    break
            if self._make_room():
                raised_at = len(points)
            kept = slice(max(len(points) // WARM_UP, raised_at), None)
            if is_spent():
                break
            if self._unstick(population, np.array(logs[doubled_at:])):
                doubled_at = len(points)
            if len(points) - raised_at >= FEWEST_SWEEPS:
                size, r_hat = mixing(np.array(points[kept]))
                pool.report(SEARCHED + (0.95 - SEARCHED) * min(size / effective, 1))
                if (size >= effective and r_hat < MIXED) or len(points) > MOST_SWEEPS:
                    break
        accepted = np.vstack(self.accepted)
        check_clear(self.model, self.task.limits, accepted[:, :-2], accepted[:, -2:], STRAYS)
        return np.array(points[kept]), np.array(logs[kept])

    def _evaluate_move(self, points: Floats, floors: Floats) -> Floats:
        logs = self._evaluate(points, floors)
        self.accepted.append(np.column_stack([points, self.latest.used])[logs > floors])
        return logs

    def _make_room(self) -> bool:
        """Raise the limits if the chains come near them. What they found before is then dropped."""
        used = np.vstack(self.accepted)[:, -2:]
        if not len(used):
            return False
        rose = self._raise_limits(np.quantile(used, 1 - STRAYS, axis=0), self._least_sampling)
        if rose:
            self.accepted = []
        return rose

    def _unstick(self, population: Population, logs: Floats) -> bool:
        """Double the particles if chains stick, as they do where the likelihood is noisiest."""
        pool, particles = self.pool, 2 * self.task.particles
        if self.fixed or len(logs) <= STUCK or particles > MOST_PARTICLES:
            return False
        is_stuck = np.sum(logs[-1] == logs[-STUCK]) > len(population) / FEWEST_CHAINS
        affordable_sweeps = pool.left / (2 * pool.pace(self.task) * len(population))
        if not is_stuck or affordable_sweeps < 3 * STUCK:
            return False
        self.task = replace(self.task, particles=particles)
        fresh = self._evaluate(population.points)
        population.logs = np.where(fresh > -np.inf, fresh, population.logs)
        return True

    def _choose_best(self, points: Floats, logs: Floats) -> Floats:
        """The medians, unless the posterior is so bent that they fall outside it."""
        distinct, first = np.unique(points, axis=0, return_index=True)
        likeliest = distinct[np.argsort(-logs[first])[: RIVALS - 1]]
        rivals = np.vstack([np.median(points, axis=0), likeliest])
        tries = self._evaluate(np.repeat(rivals, TRIES, axis=0)).reshape(len(rivals), TRIES)
        scores = np.median(tries, axis=1)
        scores[0] += MEDIANS_LEAD
        return np.asarray(rivals[scores.argmax()])
