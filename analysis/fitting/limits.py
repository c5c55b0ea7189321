"""Keeps a fit's limits on animals and events clear of every run that could be like the counts.

Wide priors hold rates at which a run would never end, so some runs must be given up. Such a run
is not impossible: it is unknown. So the limits rise wherever runs like the counts come near them,
and if that would cost too much, the fit is refused.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.abm.runs import Cause
from refugia.analysis.fitting.model import FitModel, Limits, MeteredRuns
from refugia.analysis.fitting.pool import SimulationPool
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, option

NEAR, REACHED = 0.5, 0.9  # shares of a limit
ROOM = 5  # a limit that is raised becomes this multiple of what runs need
PILOT_RUNS = 128
PILOT_STEP, FEWEST_STEPS = 8, 2  # the factor by which a pilot's limits rise, and how often at least
PILOT_SHARE, PILOT_SECONDS = 0.25, 3.0  # of the budget; and what it may take however small that is
ALIKE = 0.1  # the share of the pilot runs that counts as like the counts
LOOKS = 32  # at a pilot run between its counts, where it may boom and crash unseen
LEAST_SECONDS = 30.0  # that higher limits may cost, however small the budget


class PilotRuns(NamedTuple):
    """Each is by point."""

    misfit: Floats  # the mean distance from the counts, in logarithms
    animals: Floats
    events: Floats
    cause: Floats  # why it was given up, if it was
    seconds: Floats


@dataclass(frozen=True)
class Piloting:
    """A task: one run beside a series for each point. One that is given up stays as it was."""

    series: int
    limits: Limits
    particles: int = 1

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats:
        series, values = model.all_series[self.series], model.values(rows)
        meter = MeteredRuns(model, series, values, len(rows), self.limits, rng)
        animals, gaps = np.empty((2, len(rows), len(series)))
        looks = np.linspace(0, series.times[-1], LOOKS + 1)[1:]
        if self.limits == model.first_limits():  # then no run that ends can have passed them
            looks = looks[:0]
        before = 0.0
        for time, step in series.steps:
            for look in looks[(before < looks) & (looks < time)]:
                meter.advance(look)
            meter.advance(time)
            animals[:, step], before = series.animals(meter.runs, step), time
        for observer, places in series.by_species():
            expected = observer.logarithm(observer.share(values) * animals[:, places])
            gaps[:, places] = abs(expected - observer.logarithm(series.counts[places]))
        record, seconds = meter.runs.record, np.full(len(rows), meter.seconds / len(rows))
        found = PilotRuns(gaps.mean(axis=1), meter.peak, record["events"], record["cause"], seconds)
        return np.column_stack(found)


def starting_limits(pool: SimulationPool) -> Limits:
    """Enough for those runs from the prior that are most like the counts, in every treatment."""
    model = pool.model
    if any(setup.habitat.colonies for setup in model.setups):
        return model.ceilings  # their number is bounded by the patches
    by_length = sorted(enumerate(model.all_series), key=lambda each: each[1].times[-1])
    longest = {series.treatment: number for number, series in by_length}
    allowed = max(PILOT_SHARE * pool.budget, PILOT_SECONDS) / len(longest)
    needs = [_pilot(pool, number, allowed) for number in longest.values()]
    return model.capped(np.vstack([np.array(model.first_limits()), *needs]).max(axis=0))


def _pilot(pool: SimulationPool, series: int, allowed: float) -> Floats:
    """The limits that one series needs. Runs that are given up are tried again with higher ones."""
    model, limits = pool.model, pool.model.first_limits()
    points = pool.rng.random((PILOT_RUNS, len(model.ranges)))
    results = pool.do(Piloting(series, limits), points)
    runs = PilotRuns(*results.T)
    steps, cost = 0, runs.seconds.sum()
    while (given_up := runs.cause != Cause.NONE).any():
        # A run that takes many events may be like the counts. One that grows without end is not.
        undecided = _is_alike(runs) & (runs.cause == Cause.EVENT_LIMIT)
        higher = model.capped(np.multiply(limits, PILOT_STEP))
        can_rise = higher != limits and PILOT_STEP * cost <= allowed
        if undecided.any() and not (can_rise and higher.events > limits.events):
            raise _refusal(model, limits, "events", points, runs.cause == Cause.EVENT_LIMIT)
        if not can_rise or (steps >= FEWEST_STEPS and not undecided.any()):
            break
        limits, steps = higher, steps + 1
        results[given_up] = pool.do(Piloting(series, limits), points[given_up])
        cost = runs.seconds[given_up].sum()
    kept = _is_alike(runs) & (runs.cause == Cause.NONE)
    used = np.column_stack([runs.animals, runs.events])[kept]
    return np.asarray(used.max(axis=0, initial=0) / NEAR)


def _is_alike(runs: PilotRuns) -> NDArray[np.bool_]:
    finished = runs.misfit[runs.cause == Cause.NONE]
    return runs.misfit <= (np.quantile(finished, ALIKE) if len(finished) else np.inf)


def with_room(pool: SimulationPool, limits: Limits, needed: Floats, seconds: float) -> Limits:
    """Higher where the animals or events `needed` come near them, if the budget can bear it.

    `seconds` is what the least work that is still to do would take at the present limits.
    """
    if ROOM * seconds > max(pool.budget, LEAST_SECONDS):
        return limits
    is_near = needed > NEAR * np.array(limits)
    return pool.model.capped(np.where(is_near, ROOM * needed, limits))


def check_clear(
    model: FitModel, limits: Limits, points: Floats, used: Floats, share: float
) -> None:
    """Refuse if more than this share of the points have `used` all their animals or events."""
    for name, limit, own in zip(Limits._fields, limits, used.T, strict=True):
        if (reached := own >= REACHED * limit).sum() > share * len(points):
            raise _refusal(model, limits, name, points, reached)


def _refusal(
    model: FitModel, limits: Limits, name: str, points: Floats, reached: NDArray[np.bool_]
) -> InputError:
    limit = getattr(limits, name)
    key = "limits.events" if name == "events" else "limits.population"
    remedies = [f"raise {key if limit >= getattr(model.ceilings, name) else option('budget')}"]
    if model.engine != "leaping":
        remedies.append(f"use {option('engine', 'leaping')} if there are thousands of animals")
    if name == "animals":
        remedies.append("give each species a capacity")
    runs = "runs"
    if model.ranges:
        # The key that best sets these points apart from the rest, or else from its whole range.
        rest = np.full(points.shape[1], 0.5) if reached.all() else points[~reached].mean(axis=0)
        axis = int(abs(points[reached].mean(axis=0) - rest).argmax())
        own = model.ranges[axis]
        values = own.at(points[reached, axis])
        runs += f" with {own.key} from about {values.min():.3g} to {values.max():.3g}"
        remedies.insert(0, f"narrow the range of {own.key}, which is {own.low:g} to {own.high:g}")
    return InputError(
        f"{runs} were given up at {limit:,.0f} {name}, so the fit cannot tell whether they suit "
        f"the counts. You can {'; or '.join(remedies)}."
    )
