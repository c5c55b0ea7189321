"""The states from which a forecast can go on: one for each of some draws."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from refugia.abm.habitat import Habitat
from refugia.abm.scenario.in_use import named_species
from refugia.abm.start import Start
from refugia.analysis.fitting.counts import TOTAL, Series
from refugia.analysis.fitting.model import FitModel, Limits
from refugia.analysis.fitting.observation import Binomial, Presence
from refugia.analysis.fitting.particles import MOST_AT_ONCE, Filtering, Particles
from refugia.analysis.fitting.pool import SimulationPool
from refugia.analysis.fitting.posterior import DRAWS, Posterior
from refugia.analysis.fitting.prediction import Replaying
from refugia.analysis.last_states import LastStates, lasting_noises
from refugia.analysis.ranges import full_key
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.dates import date_text

PARTICLES = 64, 256  # the fewest and the most
FEWEST_DRAWS, MOST_DRAWS, MOST_AMONG_SEVERAL = 25, 400, 100  # for each series
MOST_NUMBERS = 4_000_000  # for them all
SHARE = 0.1  # of the budget
ASTRAY = 6.0  # a state's mean log-likelihood for a last count, below the best that it could be
OFTEN = 0.05  # the share of states that may be astray


@dataclass(frozen=True)
class Ending:
    """A task: for each point, a particle that has followed the counts, and whether it is astray."""

    series: int
    limits: Limits
    particles: int

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        series, values = model.series[self.series], model.values(rows)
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
        start = particles.runs.as_start(kept)
        anomalies = [np.broadcast_to(x, start.counts.shape[:2]) for x in start.anomalies.values()]
        states = np.dstack([start.counts, *anomalies, *start.lives.values()]).reshape(len(rows), -1)
        seconds = np.full(len(rows), particles.meter.seconds / len(rows))
        return np.column_stack([states, is_astray, seconds])


def _filtered(pool: SimulationPool, posterior: Posterior, number: int, most: int) -> Start | None:
    model, series = pool.model, pool.model.series[number]
    habitat, among = model.setups[series.treatment].habitat, len(model.series)
    particles = int(np.clip(posterior.particles or 0, *PARTICLES))
    affordable = SHARE * pool.budget / among / pool.pace(Replaying(0, posterior.limits, particles))
    draws = int(min(affordable, max(MOST_DRAWS / among, MOST_AMONG_SEVERAL), most))
    if draws < FEWEST_DRAWS:
        return None
    points = np.resize(posterior.points, (draws, len(model.ranges)))
    found = pool.do(Ending(number, posterior.limits, particles), points)
    if found[:, -2].mean() > OFTEN:
        return None
    width = len(habitat.community.compartments)
    counts, rest = np.split(found[:, :-2].reshape(draws, habitat.size, -1), [width], axis=2)
    columns = iter(np.moveaxis(rest, -1, 0))
    anomalies = {
        n: next(columns)[:, : 1 if noise.correlation == 1 else None]
        for n, noise in enumerate(habitat.scenario.noise)
    }
    lives = {each.species: next(columns) for each in habitat.table.lifespans}
    return Start(counts, anomalies, lives, float(series.times[-1]))


def _census(model: FitModel, series: Series, habitat: Habitat) -> Floats | None:
    """By patch and compartment, if the last counts leave nothing unknown."""
    time, step = series.steps[-1]
    if habitat.table.lifespans or lasting_noises(habitat.scenario, time):
        return None
    estimated, last = {x.key for x in model.ranges}, series.take(np.arange(len(series))[step])
    found = np.full((habitat.size, len(habitat.community.compartments)), np.nan)
    for each, places in last.by_species():
        misses_none = each.fraction == 1 and each.keys[0] not in estimated
        is_whole = isinstance(each, Binomial) or (isinstance(each, Presence) and habitat.colonies)
        counted = np.flatnonzero(habitat.community.readout[last.columns[places[0]]])
        if misses_none and is_whole and len(counted) == 1:
            places = places[(last.patches[places] != TOTAL) | (habitat.size == 1)]
            found[last.patches[places].clip(0), counted] = last.counts[places]
    for stage in habitat.community.stages:  # with only prey, the predator is columns of zeros
        if stage.species not in named_species(habitat.scenario):
            found[:, stage.compartments] = 0.0
    return None if np.isnan(found).any() else found


def _of_series(pool: SimulationPool, posterior: Posterior, number: int, by_filter: bool) -> Start:
    model, series = pool.model, pool.model.series[number]
    habitat, time = model.setups[series.treatment].habitat, float(series.times[-1])
    shape = habitat.size, len(habitat.community.compartments)
    most = MOST_NUMBERS // (len(model.series) * shape[0] * shape[1])
    if (counts := _census(model, series, habitat)) is not None:
        return Start(np.broadcast_to(counts, (np.clip(most, 1, DRAWS), *shape)), time=time)
    can_follow = by_filter or series.most_at_once <= MOST_AT_ONCE
    found = _filtered(pool, posterior, number, most) if can_follow else None
    return found or Start(np.empty((0, *shape)), time=time)


def last_states(pool: SimulationPool, posterior: Posterior, by_filter: bool) -> list[LastStates]:
    """For each series, unless none has any."""
    model, found = pool.model, []
    for number, series in enumerate([] if posterior.impossible else model.series):
        if posterior.states:
            start = posterior.states[number]
        else:
            start = _of_series(pool, posterior, number, by_filter)
        treatment, moment = model.treatments[series.treatment], np.nan
        replicate = model.table["replicate"].iloc[series.rows[0]]
        if treatment.source:
            rows = treatment.source.rows
            is_last = np.isclose(rows["time"], start.time) & (rows["replicate"] == replicate)
            moment = rows.loc[is_last, "moment"].max()
        scenario = model.setups[series.treatment].habitat.scenario
        states = LastStates.of(start, scenario, date_text(moment) if pd.notna(moment) else "")
        own = [full_key(scenario, key) if "." in key else key for key in treatment.changes]
        found.append(replace(states, treatment=treatment.name, replicate=replicate, own_keys=own))
    return found if any(found) else []
