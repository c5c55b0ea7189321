"""Survival analysis of the time to the first extinction.

A run that reaches `t_end` is censored there. One that a limit stopped is not censored, as such runs
are seldom like the rest. It may have died out at once, or lasted to `t_end`, so everything is
worked out both ways, and an estimate has a value only where the two agree.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, kolmogi, logit

from refugia.analysis.persistence.intervals import (
    TAIL,
    Bounds,
    Estimate,
    share_columns,
    student,
    wilson,
)
from refugia.landscapes.inputs.arrays import Floats

MOST_STEPS = 2_000  # rows in a curve's table; the estimates use every step
FEW = 5  # extinctions: too few to estimate a variance from


class Lifetimes:
    """Runs that each died out or reached `t_end`, so that Kaplan and Meier's curve is a share."""

    def __init__(self, ends: Floats, died: NDArray[np.bool_], t_end: float) -> None:
        self.ends, self.died, self.t_end, self.runs = ends, died, t_end, len(ends)
        self._deaths = np.sort(ends[died])

    def lasting(self, times: ArrayLike) -> Floats:
        return (self.runs - _count_by(self._deaths, times)) / self.runs

    def at(self, time: float) -> Estimate:
        share = float(self.lasting(time))
        return Estimate(share, *map(float, wilson(share, self.runs)))

    def median(self) -> Estimate:
        """When the curve and its intervals fall to a half (Brookmeyer and Crowley's interval).

        Where one is level at a half, that is midway to its next step, as in R's `survfit`.
        """
        steps = np.unique(self._deaths)

        def crossing(curve: Floats) -> float:
            reached, passed = steps[curve <= 0.5], steps[curve < 0.5]
            if len(passed):
                return float(reached[0] + passed[0]) / 2
            return float(reached[0]) if len(reached) else math.nan

        curve = self.lasting(steps)
        return Estimate(crossing(curve), *map(crossing, wilson(curve, self.runs)))

    def mean(self) -> Estimate:
        """The mean time to extinction, restricted to `t_end`: the area under the curve."""
        t_end, extinct = self.t_end, len(self._deaths)
        low = high = mean = min(float(self.ends.mean()), t_end) if extinct else float(t_end)
        if self.runs == 1:
            return Estimate(mean)
        if 0 < mean < t_end:
            # On the logit scale, as times are skewed away from both 0 and t_end.
            half = student(self.runs) * self.mean_error() / (mean * (1 - mean / t_end))
            low, high = t_end * expit(logit(mean / t_end) + np.array([-half, half]))
        if extinct < min(FEW, self.runs):  # allow that any run that fails does so at once
            low = min(low, t_end * self.at(t_end).low)
        return Estimate(mean, float(low), float(high))

    def mean_error(self) -> float:
        return float(self.ends.std(ddof=1) / math.sqrt(self.runs)) if np.ptp(self.ends) else 0.0


class Survival:
    """What a table of `time` and `outcome` tells, whatever became of the runs that were stopped."""

    def __init__(self, outcomes: pd.DataFrame, t_end: float, species: Sequence[str]) -> None:
        self.t_end, self.runs = t_end, len(outcomes)
        ends, outcome = outcomes["time"].to_numpy(float), outcomes["outcome"]
        first = {name: (outcome == f"{name}_extinct").to_numpy(bool) for name in species}
        died, stopped = np.any([*first.values()], axis=0), (outcome == "limit").to_numpy(bool)
        self.first = {name: int(own.sum()) for name, own in first.items()}
        self.extinct, self.limited = int(died.sum()), int(stopped.sum())
        self.censored = self.runs - self.extinct - self.limited
        self._deaths = {name: np.sort(ends[own]) for name, own in first.items()}
        self._stops = np.sort(ends[stopped])

        self.worst = Lifetimes(ends, died | stopped, t_end)  # if every stopped run died at once
        self.best = Lifetimes(np.where(stopped, t_end, ends), died, t_end)  # if every one lasted
        # The curve has a step at each extinction or stop, and begins and ends with the runs.
        self.times = np.unique(np.r_[0.0, ends[died | stopped], self.best.ends.max()])

    def at(self, time: float) -> Estimate:
        """The chance that nothing has died out by this time."""
        return Bounds(self.worst.at(time), self.best.at(time)).estimate

    @cached_property
    def measures(self) -> dict[str, Bounds]:
        worst, best = self.worst, self.best
        return {
            "survival_at_end": Bounds(worst.at(self.t_end), best.at(self.t_end)),
            "median_time": Bounds(worst.median(), best.median()),
            "mean_time": Bounds(worst.mean(), best.mean()),
        }

    def median(self) -> Estimate:
        return self.measures["median_time"].estimate

    def mean(self) -> Estimate:
        return self.measures["mean_time"].estimate

    @property
    def is_open(self) -> bool:
        """Whether the stopped runs leave more doubt than sampling does, in the risk or the mean."""
        return any(self.measures[name].is_open for name in ("survival_at_end", "mean_time"))

    def risk(self, times: Iterable[float]) -> pd.DataFrame:
        """The chance of an extinction by each time, and of each species' being the first to go."""
        by = np.array([*times], float)
        stops = _count_by(self._stops, by)
        deaths = {name: _count_by(own, by) for name, own in self._deaths.items()}
        extinct = np.sum([*deaths.values()], axis=0)
        columns = {"time": by} | share_columns("risk", extinct, extinct + stops, self.runs)
        for name, own in deaths.items():
            columns |= share_columns(f"{name}_first", own, own + stops, self.runs)
        return pd.DataFrame(columns)

    def precision(self) -> float:
        """Half the width of the mean's interval, as a fraction of the least that it can be."""
        (_, low, high), mean = self.mean(), self.measures["mean_time"].least
        if mean:
            return (high - low) / (2 * mean)
        return math.inf if self.limited else 0.0

    def log_rank(self, other: Survival) -> tuple[float, float]:
        """z and its two-sided p. z is positive if extinction comes sooner here than in `other`."""
        from scipy.stats import CensoredData, logrank

        if self.limited or other.limited or not self.extinct + other.extinct:
            return math.nan, math.nan
        samples = [CensoredData.right_censored(x.ends, ~x.died) for x in (self.best, other.best)]
        with np.errstate(invalid="ignore", divide="ignore"):
            test = logrank(*samples)
        return float(test.statistic), float(test.pvalue)

    def table(self, most: int = MOST_STEPS) -> pd.DataFrame:
        """The curve's steps, or an even selection of them."""
        kept = np.unique(np.linspace(0, len(self.times) - 1, most).round().astype(int))
        times, runs = self.times[kept], self.runs
        stops = _count_by(self._stops, times)
        deaths = {name: _count_by(own, times) for name, own in self._deaths.items()}
        alive = runs - np.sum([*deaths.values()], axis=0)
        at_risk = runs - np.searchsorted(np.sort(self.worst.ends), times)
        curve = share_columns("survival", alive - stops, alive, runs)
        bounds = {name: curve.pop(name) for name in ("survival_least", "survival_most")}
        table = pd.DataFrame({"time": times, "at_risk": at_risk, **curve})
        half = kolmogi(2 * TAIL) / math.sqrt(runs)  # of the band that holds the whole curve at once
        table["band_low"] = np.maximum(bounds["survival_least"] - half, 0)
        table["band_high"] = np.minimum(bounds["survival_most"] + half, 1)
        firsts = {f"{name}_first": np.where(stops, np.nan, n / runs) for name, n in deaths.items()}
        table = table.assign(**firsts, **bounds)
        return table.rename(columns={"survival_low": "low", "survival_high": "high"})


def _count_by(ordered: Floats, times: ArrayLike) -> NDArray[np.intp]:
    return np.asarray(np.searchsorted(ordered, np.asarray(times, float), side="right"))
