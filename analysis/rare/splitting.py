"""The mean time to the first extinction, from independent weighted ensembles.

An ensemble starts where the scenario does, and gives the survival curve without bias up to some
time. By then the survivors have forgotten their start and die out at a steady rate, which the
ensemble measures. The mean is the area under the curve, plus the survivors over that rate.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from abm.habitat import Habitat
from analysis.rare.pilot import Guide, OutOfReach, learn
from analysis.rare.risk import species_at_risk
from analysis.rare.walkers import LimitReached, Walkers
from analysis.workers import in_order
from landscapes.errors import InputError
from landscapes.landscape import Floats

REPEATS, FEWEST_REPEATS, MOST_REPEATS = 16, 4, 10_000
FIRST_RUNS = 64
WINDOW = 3  # settling times over which the rate is measured
MOST_WORK = 2e9  # in one repeat
WIDEST = 1.5  # the factor either way within which an interval has converged

COLUMNS = ("lived", "survivors", "early_lived", "early_lost", "late_lived", "late_lost")


@dataclass(frozen=True)
class Estimate:
    mean: float | None
    interval: tuple[float, float] | None  # 95%
    converged: bool
    notes: list[str]
    repeats: pd.DataFrame  # `COLUMNS`, and the mean time by each repeat alone


@dataclass(frozen=True)
class Plan:
    habitat: Habitat
    threshold: int
    seed: int
    guide: Guide
    step: float
    settling: int  # steps before the window
    half: int  # steps in each half of the window
    runs: int


def check_applies(habitat: Habitat) -> float:
    """The time of the last scheduled change, after which the risk can settle."""
    species_at_risk(habitat)
    scenario, times = habitat.scenario, [0.0]
    for release in scenario.release:
        last = release.time if release.every is None else release.until
        if last is None or last > scenario.t_end:
            raise InputError(
                f"release: a species that is still to be released cannot die out, and these "
                f"releases of {release.species} go on past t_end. End them sooner, with 'until'."
            )
        times.append(last)
    return max(times + [loss.until or loss.time for loss in scenario.loss])


def estimate(
    habitat: Habitat,
    seed: int,
    *,
    threshold: int = 0,
    repeats: int = REPEATS,
    workers: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Estimate:
    calm, rows = check_applies(habitat), []
    try:
        plan = _plan(habitat, threshold, seed, calm, repeats)
        for row in in_order(partial(_repeat, plan), range(repeats), workers):
            rows.append(row)
            if progress:
                progress(len(rows) / repeats)
    except LimitReached as limit:
        raise InputError(
            f"a mean time needs every run to be followed to its end. {limit}"
        ) from None
    except OutOfReach:
        return _no_estimate(
            "Even by splitting, no run died out within the work allowed. Either nothing can die "
            "out, or the time is beyond reach; try a smaller area, or fewer patches.",
            np.empty((0, len(COLUMNS))),
        )
    return combine(np.array(rows))


def _plan(habitat: Habitat, threshold: int, seed: int, calm: float, repeats: int) -> Plan:
    guide = learn(habitat, threshold, seed, calm)
    step, cycle = guide.step, 1
    if habitat.scenario.season:  # each half of the window holds whole seasons
        period = max(season.period for season in habitat.scenario.season)
        cycle = math.ceil(period / step)
        step = period / cycle
    # More repeats narrow the interval, so each runs longer to keep any bias well inside it.
    settling = guide.settling * guide.step / step * max(repeats / REPEATS, 1.0) ** 0.25
    half = cycle * math.ceil(WINDOW * settling / 2 / cycle)
    before = math.ceil(calm / step + settling)
    runs = guide.runs
    if (before + 2 * half) * runs * guide.cost > MOST_WORK:
        runs = int(MOST_WORK / guide.cost / (before + 2 * half))
        if runs < FIRST_RUNS:
            raise InputError(
                f"splitting would have to follow many runs to time {step * (before + 2 * half):.3g}"
                ", which is too much work. Use a smaller system, or shorter seasons and schedules."
            )
    return Plan(habitat, threshold, seed, guide, step, before, half, runs)


def _repeat(plan: Plan, number: int) -> list[float]:
    """One row of `COLUMNS`."""
    walkers = Walkers(plan.habitat, plan.threshold, plan.seed, number + 2, FIRST_RUNS)
    history = np.zeros((plan.settling + 2 * plan.half, 2))
    for row in history:
        if not walkers.runs:
            break
        plan.guide.steer(walkers, plan.runs)
        step = walkers.advance(plan.step)
        row[:] = step.lived, step.lost
    halves = history[plan.settling :].reshape(2, -1, 2).sum(axis=1)
    return [history[:, 0].sum(), walkers.weights.sum(), *halves.ravel()]


def _mean_time(rows: Floats) -> Floats:
    """From sums or means of `COLUMNS`, along the last axis. Infinite if no extinction was seen."""
    lived, survivors, early_lived, early_lost, late_lived, late_lost = np.moveaxis(rows, -1, 0)
    with np.errstate(all="ignore"):
        beyond = survivors * ((early_lived + late_lived) / (early_lost + late_lost))
    return np.asarray(lived + np.where(survivors > 0, beyond, 0.0))


def _drift(rows: Floats) -> Floats:
    """The logarithm of the extinction rate in the window's second half, over that in its first."""
    *_, early_lived, early_lost, late_lived, late_lost = np.moveaxis(rows, -1, 0)
    with np.errstate(all="ignore"):
        return np.asarray(np.log(late_lost / late_lived) - np.log(early_lost / early_lived))


def _jackknife(statistic: Callable[[Floats], Floats], rows: Floats) -> tuple[float, float]:
    """The statistic of the mean row, and its standard error."""
    count = len(rows)
    others = (1 - np.eye(count)) @ rows if count <= 1000 else rows.sum(axis=0) - rows
    with np.errstate(all="ignore"):
        spread = statistic(others / (count - 1)).std()
    return float(statistic(rows.mean(axis=0))), float(spread * math.sqrt(count - 1))


def combine(rows: Floats) -> Estimate:
    """Pool the repeats before dividing, as a mean of their own times would be too high."""
    with np.errstate(divide="ignore"):
        log_mean, error = _jackknife(lambda row: np.log(_mean_time(row)), rows)
    if log_mean == -math.inf:
        return Estimate(
            0.0, (0.0, 0.0), True, ["A species is extinct from the start."], _table(rows)
        )
    if not math.isfinite(log_mean + error):
        return _no_estimate("Too few runs died out to give a time. Raise --replicates.", rows)
    mean, notes = math.exp(log_mean), []
    factor = math.exp(min(stats.t.ppf(0.975, len(rows) - 1) * error, 100.0))
    if factor > WIDEST:
        notes.append(
            f"Not converged: the interval spans a factor of {factor:.2g} either way, and may be "
            "too narrow even so. Raise --replicates."
        )
    drift, drift_error = _jackknife(_drift, rows)
    extrapolated = 1 - rows[:, 0].mean() / mean
    sure = abs(drift) > stats.t.ppf(0.995, len(rows) - 1) * drift_error
    if sure and abs(drift) * extrapolated > max(math.log(factor), 0.02):
        notes.append(
            f"Not converged: the risk was still {'rising' if drift > 0 else 'falling'}, by a factor "
            f"of {math.exp(abs(drift)):.3g}, so the true mean may well be "
            f"{'shorter' if drift > 0 else 'longer'}. More --replicates also makes each run longer."
        )
    return Estimate(mean, (mean / factor, mean * factor), not notes, notes, _table(rows))


def _no_estimate(why: str, rows: Floats) -> Estimate:
    return Estimate(None, None, False, [f"Not converged. {why}"], _table(rows))


def _table(rows: Floats) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=list(COLUMNS)).assign(mean_time=_mean_time(rows))
    return table.rename_axis("replicate").reset_index()
