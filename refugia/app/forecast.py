"""The mean field that is drawn over a live run. It gets each change of rates when the run does."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import time_digits
from refugia.analysis.ensemble import Progress
from refugia.analysis.meanfield import MeanField, Trajectory, mean_field, solve
from refugia.analysis.runs import MOST_EQUATIONS
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

POINTS = 600  # in each span of `t_end`


class Leg(NamedTuple):
    """A stretch of time with one set of rates."""

    scenario: Scenario
    time: float
    state: Floats | None = None  # if it is known yet


class Forecast(NamedTuple):
    rows: Floats  # the time, the total of each column, and each patch's species
    last: Leg | None  # where to go on from, unless the solution has ended
    notes: list[str]


def forecast(
    progress: Progress, legs: list[Leg], since: float, until: float, patches: Sequence[int] = ()
) -> Forecast:
    """Follow the legs in turn, from the first one's state, and give the totals after `since`."""
    state, rows, notes = legs[0].state, [], list[str]()
    for leg, end in zip(legs, [*(leg.time for leg in legs[1:]), until], strict=True):
        progress(0.0)
        field, state = _equations(leg.scenario, state)
        last, first = leg._replace(state=state), min(max(leg.time, since), end)
        times = _times(field, first, end)
        apart = bool(patches) and not field.lumped
        trajectory = solve(field, times, patches=apart, start=state, start_time=leg.time)
        singly = (_in_patch(field, trajectory, patch) for patch in patches)
        rows.append(np.column_stack([trajectory.times, trajectory.totals, *singly]))
        notes += trajectory.notes
        if not trajectory.complete:
            return Forecast(np.vstack(rows), None, list(dict.fromkeys(notes)))
        if field.delay is not None and state is not None:
            notes.append("At a change, the mean field takes invasions' ages as evenly spread.")
        state = trajectory.final
    # A delay equation needs its whole history, so it goes on from the start of its leg.
    if field.delay is None:
        resume = solve(field, [max(last.time, since)], start=last.state, start_time=last.time)
        last = Leg(last.scenario, float(resume.times[0]), resume.final)
    return Forecast(np.vstack(rows), last, list(dict.fromkeys(notes)))


def _times(field: MeanField, first: float, end: float) -> Floats:
    """With only pulses, those of the run's samples: its steps would seem to lag behind the run."""
    scenario, table = field.habitat.scenario, field.habitat.table
    step = scenario.sample_every
    if table.events or not table.pulses or scenario.t_end > POINTS * step:
        return np.linspace(first, end, math.ceil(POINTS * (end - first) / scenario.t_end) + 1)
    samples = step * np.arange(math.ceil(first / step), end / step)
    return np.unique([first, *samples.round(time_digits(scenario)).clip(first, end), end])


def _in_patch(field: MeanField, trajectory: Trajectory, patch: int) -> Floats:
    species = len(field.habitat.species)
    if trajectory.patches is None:  # as all are alike
        return trajectory.totals[:, :species] / field.habitat.size
    return trajectory.patches[:, patch, :species]


def _equations(scenario: Scenario, state: Floats | None) -> tuple[MeanField, Floats | None]:
    field = mean_field(scenario, lump=state is None or state.shape[1] == 1)
    if field.size > MOST_EQUATIONS:
        raise InputError(f"it is left out above {MOST_EQUATIONS:,} unlike patches.")
    if state is None:
        return field, None
    return field, np.broadcast_to(state, (len(state), field.size))
