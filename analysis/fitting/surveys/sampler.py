"""Starts some chains, tunes them, and runs them until their draws are enough."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from refugia.analysis.fitting.model import FitModel
from refugia.analysis.fitting.particle_mcmc import ParticleSampler
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.posterior import DRAWS, Posterior, mixing
from refugia.analysis.fitting.surveys.chain import Chain
from refugia.analysis.fitting.surveys.links import is_of_a_kernel
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

CHAINS = 4
TRIED = 12  # places from the prior, of which a chain starts at the likeliest
CLIMBS, TUNINGS, TUNING = 12, 4, 20  # steps uphill; rounds of tuning, and the iterations of each
SWEEPS = 30  # in which a possible history must be found
STRETCH_SECONDS, LONGEST_STRETCH = 3.0, 150  # of a chain's iterations, between looks at them all
SETTLING = 0.1  # the share of each chain that is left out
FOR_PREDICTION = 0.15  # of the budget
WORST_R_HAT, FEWEST_EFFECTIVE, GOOD_R_HAT = 1.1, 100, 1.02
MOST_FILTERED = 10  # patches × species whose likelihood a particle filter can give


def _rows(chain: Chain, *parts: Floats) -> Floats:
    return np.concatenate([*parts, [chain.seconds]])[np.newaxis]


@dataclass(frozen=True)
class Starting:
    """A task: a chain's first `state`, whose history the model can produce."""

    particles: int = 1

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        chain = Chain(model, rng)
        for k in chain.slow:
            key = model.ranges[k].key
            if is_of_a_kernel(key):  # the furthest reach
                chain.places[k] = float(key.endswith("scale"))
        for each in chain.histories:
            each.fill()
            each.years.draw(chain.point(), 0, rng)
        _find_possible(chain)
        tried = [(chain.log_density(chain.weigh()), chain.places.tolist())]
        for _ in range(TRIED * bool(chain.slow)):
            chain.places[chain.slow] = rng.uniform(0.1, 0.9, len(chain.slow))
            tried.append((chain.log_density(chain.weigh()), chain.places.tolist()))
        chain.places[:] = max(tried)[1]
        return _rows(chain, chain.state)


class Blocked(NamedTuple):
    """A state that cannot follow. The blame moves among patches, and is best laid on a survey."""

    is_surveyed: bool
    message: str


def _find_possible(chain: Chain) -> None:
    found: list[Blocked] = []
    for _ in range(SWEEPS):
        chain.sweep()
        if not (blocked := [*islice(_blocked(chain), SWEEPS)]):
            return
        found += blocked
        chain.places[chain.quick] = chain.rng.random(len(chain.quick))
    raise InputError(max(found[len(found) // 4 :], key=lambda each: each.is_surveyed).message)


def _blocked(chain: Chain) -> Iterator[Blocked]:
    chain.weigh()
    for each in chain.histories:
        for level, patch in each.impossible(chain.point()):
            remedy = "It does not agree with 'initial'. Estimate that, or leave it out."
            if level and each.states[level, patch] > each.states[level - 1, patch]:
                remedy = (
                    "No colonist could have settled there. Check the surveys, widen the links, or "
                    "allow some 'immigration'."
                )
            elif level:
                remedy = "Check that survey and 'extinction', or allow for missed detections."
            message = f"the model cannot produce {each.name(level, patch)}. {remedy}"
            yield Blocked(bool(each.seen[level, patch].any()), message)


@dataclass(frozen=True)
class Tuning:
    """A task: a chain's `state` after a round of climbing, or a later round of tuning."""

    round: int
    particles: int = 1

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        chain = Chain(model, rng)
        chain.state = rows[0]
        if not self.round:
            for _ in range(CLIMBS):
                chain.climb()
                chain.iterate()
            return _rows(chain, chain.state)
        chain.information += (chain.measure()[1] - chain.information) / self.round
        for _ in range(TUNING):
            chain.iterate(0.3 / self.round)
        return _rows(chain, chain.state)


@dataclass(frozen=True)
class Drawing:
    """A task: a chain's `state` after so many iterations, and then each one's draw."""

    particles: int

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        chain, draws = Chain(model, rng), []
        chain.state = rows[0]
        for _ in range(self.particles):
            # The other surveys may pull the keys to where one cannot be, even at that cost.
            if chain.iterate() and (blocked := next(_blocked(chain), None)):
                raise InputError(blocked.message)
            point = chain.point()
            draws += [chain.places.copy(), *(each.ending(point, rng) for each in chain.histories)]
        return _rows(chain, chain.state, *draws)


def sample(pool: SimulationPool, effective: int) -> Posterior:
    model, keys = pool.model, len(pool.model.ranges)
    states = pool.do(Starting(), np.zeros((CHAINS, 1)), alone=True)[:, :-1]
    for number in range(1 + TUNINGS):
        if pool.left > pool.budget / 2 or number < 2:
            tuned = pool.do(Tuning(number), states, alone=True)
            states, pace = tuned[:, :-1], tuned[:, -1].mean() / TUNING
    length, stretches = int(np.clip(STRETCH_SECONDS / pace, 10, LONGEST_STRETCH)), []
    while True:
        results = pool.do(Drawing(length), states, alone=True)
        states, drawn = np.hsplit(results[:, :-1], [states.shape[1]])
        stretches.append(drawn.reshape(CHAINS, length, -1).swapaxes(0, 1).astype(np.float32))
        draws = np.concatenate(stretches)[int(SETTLING * length * len(stretches)) :]
        size, r_hat = mixing(draws[..., :keys].astype(float)) if keys else (math.inf, 1.0)
        pool.report((1 - FOR_PREDICTION) * min(size / effective, 1.0) if keys else 0.0)
        is_enough = size >= effective and r_hat < GOOD_R_HAT and CHAINS * len(draws) >= DRAWS
        if is_enough or pool.left - results[:, -1].sum() < FOR_PREDICTION * pool.budget:
            break
    draws = draws.reshape(-1, draws.shape[-1]).astype(float)
    kept = draws[pool.rng.permutation(np.linspace(0, len(draws) - 1, DRAWS).astype(int))]
    best, chain = np.median(draws[:, :keys], axis=0).astype(float), Chain(model, pool.rng)
    chain.state = states[0]
    chain.places = best
    log_likelihood, error = _likelihood(pool, chain)
    sizes = [len(each.ending(chain.point(), pool.rng)) for each in chain.histories]
    endings = np.hsplit(kept[:, keys:], np.cumsum(sizes)[:-1])
    return Posterior(
        kept[:, :keys],
        best,
        log_likelihood,
        error,
        size >= FEWEST_EFFECTIVE and r_hat <= WORST_R_HAT,
        model.first_limits(),
        size if keys else None,
        r_hat if keys else None,
        states=[each.as_start(own) for each, own in zip(chain.histories, endings, strict=True)],
    )


def _likelihood(pool: SimulationPool, chain: Chain) -> tuple[float, float | None]:
    """Exactly, if the patches are apart or all is seen. Otherwise it is a sum over too much."""
    if not len(chain.years):
        if all(step.is_apart for each in chain.histories for step in each.plan.steps):
            return chain.sweep(), 0.0
        if all((each.allowed.sum(axis=2) == 1).all() for each in chain.histories):
            return chain.sweep(), 0.0
    is_small = all(x.habitat.size * x.plan.species <= MOST_FILTERED for x in chain.histories)
    if is_small and not pool.model.ranges:
        filtered = ParticleSampler(pool, None).likelihood_alone()
        return filtered.log_likelihood, filtered.error
    return math.nan, None
