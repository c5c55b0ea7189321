"""The states from which a forecast can go on: one for each of some draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.analysis.fitting.model import FitModel, Limits
from refugia.analysis.fitting.particles import Filtering, Particles
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.posterior import Posterior
from refugia.analysis.fitting.prediction import Replaying
from refugia.analysis.last_states import LastStates
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.dates import date_text

PARTICLES = 64, 256  # the fewest and the most
DRAWS, MOST_NUMBERS = (25, 400), 4_000_000
SHARE = 0.1  # of the budget
ASTRAY = 6.0  # a state's mean log-likelihood for a last count, below the best that it could be
OFTEN = 0.05  # the share of states that may be astray


@dataclass(frozen=True)
class Ending:
    """A task: for each point, a particle that has followed the counts, and whether it is astray."""

    limits: Limits
    particles: int

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        (series,), values = model.series, model.values(rows)
        task = Filtering(self.particles, self.limits, lenient=True)
        particles = Particles(model, series, values, len(rows), task, rng)
        particles.follow()
        kept, step = particles.keep_one_each(), series.steps[-1][1]
        last, animals = (
            series.take(np.arange(len(series))[step]),
            series.animals(particles.runs, step),
        )
        short = np.zeros(len(rows))
        for each, places in last.by_species():
            counts = last.counts[places]
            chances = each.log_chance(counts, animals[kept][:, places], values)
            short += (each.best(counts, values) - chances).sum(axis=1) / len(last)
        is_astray = ~(short < ASTRAY) | (particles.log_likelihood == -np.inf)
        states = particles.runs.compartments(kept).reshape(len(rows), -1)
        seconds = np.full(len(rows), particles.meter.seconds / len(rows))
        return np.column_stack([states, is_astray, seconds])


def _filtered(pool: SimulationPool, posterior: Posterior) -> NDArray[np.generic] | None:
    habitat = pool.model.setups[pool.model.series[0].treatment].habitat
    shape = habitat.size, len(habitat.community.compartments)
    particles = int(np.clip(posterior.particles or 0, *PARTICLES))
    affordable = SHARE * pool.budget / pool.pace(Replaying(0, posterior.limits, particles))
    draws = int(min(affordable, DRAWS[1], MOST_NUMBERS / np.prod(shape)))
    if draws < DRAWS[0]:
        return None
    points = np.resize(posterior.points, (draws, len(pool.model.ranges)))
    found = pool.do(Ending(posterior.limits, particles), points)
    if found[:, -2].mean() > OFTEN:
        return None
    return found[:, :-2].reshape(draws, *shape).astype(np.int64)


def last_states(pool: SimulationPool, posterior: Posterior, can_filter: bool) -> LastStates | None:
    """None if there are several series, or no particle filter can follow the counts."""
    model = pool.model
    if len(model.series) > 1 or posterior.impossible:
        return None
    counts = posterior.states
    if counts is None and can_filter:
        counts = _filtered(pool, posterior)
    if counts is None:
        return None
    (series,) = model.series
    treatment, time = model.treatments[series.treatment], float(series.times[-1])
    scenario, moment = treatment.scenario, np.nan
    if treatment.source:
        moment = treatment.source.rows.loc[treatment.source.rows["time"] == time, "moment"].max()
    names = [*scenario.community.compartments]
    date = date_text(moment) if pd.notna(moment) else ""
    return LastStates(counts, [*scenario.patches.ids], names, time, date)
