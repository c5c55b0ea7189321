"""95% intervals for shares and means."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri, stdtrit

from refugia.landscapes.inputs.arrays import Floats

TAIL = 0.025
Z = float(ndtri(1 - TAIL))


class Estimate(NamedTuple):
    """A value and its interval. NaN marks what the runs cannot tell."""

    value: float
    low: float = math.nan
    high: float = math.nan

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


UNKNOWN = Estimate(math.nan)


class Bounds(NamedTuple):
    """An estimate at the two extremes of what may have become of the runs that a limit stopped.

    A value of NaN is a time beyond `t_end`.
    """

    lower: Estimate
    upper: Estimate

    @property
    def least(self) -> float:
        return float(np.fmin(self.lower.value, self.upper.value))

    @property
    def most(self) -> float:
        return float(np.maximum(self.lower.value, self.upper.value))

    @property
    def estimate(self) -> Estimate:
        """It has a value only if the extremes agree. Its interval holds both of theirs."""
        lower, upper = self
        value = self.least if self.least == self.most else math.nan
        low, high = np.fmin(lower.low, upper.low), np.maximum(lower.high, upper.high)
        return Estimate(value, float(low), float(high))

    @property
    def is_open(self) -> bool:
        """Whether the extremes lie further apart than half the width of either's interval."""
        gap = self.most - self.least
        return gap > 0 and not all(gap <= (each.high - each.low) / 2 for each in self)

    def columns(self, name: str) -> dict[str, float]:
        bounds = {f"{name}_least": self.least, f"{name}_most": self.most}
        return self.estimate.columns(name) | bounds


def share_columns(
    name: str, fewest: NDArray[np.intp], most: NDArray[np.intp], runs: int
) -> dict[str, Floats]:
    """The columns of `Bounds`, for shares of runs whose numbers lie between these."""
    return {
        name: np.where(fewest == most, fewest / runs, math.nan),
        f"{name}_low": wilson(fewest / runs, runs)[0],
        f"{name}_high": wilson(most / runs, runs)[1],
        f"{name}_least": fewest / runs,
        f"{name}_most": most / runs,
    }


def student(runs: int) -> float:
    """Standard errors in half an interval, for a mean of this many runs. NaN for one."""
    return float(stdtrit(runs - 1, 1 - TAIL))


def wilson(share: Floats | float, runs: Floats | float) -> tuple[Floats, Floats]:
    """Wilson's interval, which keeps some width when the share is 0 or 1."""
    pull = Z**2 / runs
    centre = (share + pull / 2) / (1 + pull)
    half = np.sqrt(pull * np.maximum(share * (1 - share), 0) + pull**2 / 4) / (1 + pull)
    return np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)


def mean_of(values: ArrayLike) -> Estimate:
    """The mean of those values that are not NaN, with Student's interval."""
    known = np.asarray(values, float)
    known = known[~np.isnan(known)]
    if len(known) < 2:
        return Estimate(float(known[0])) if len(known) else UNKNOWN
    mean, half = float(known.mean()), student(len(known)) * known.std(ddof=1) / len(known) ** 0.5
    return Estimate(mean, float(mean - half), float(mean + half))


def skewed_mean(values: Floats) -> Estimate:
    """The mean with Student's interval, lengthened on the side of any long tail.

    That end is from Hall's (1992) cubic transformation of Student's statistic.
    """
    runs = len(values)
    if not np.ptp(values):
        return Estimate(*[float(values[0])] * (3 if runs > 1 else 1))
    mean, low, high = mean_of(values)
    skew = float(np.mean(((values - mean) / values.std()) ** 3)) / math.sqrt(runs)
    if abs(skew) > 1e-6:
        quantile = -math.copysign(student(runs), skew)
        statistic = 3 * (math.cbrt(1 + skew * (quantile - skew / 6)) - 1) / skew
        end = mean - statistic * float(values.std(ddof=1)) / math.sqrt(runs)
        low, high = min(low, end), max(high, end)
    return Estimate(mean, max(low, 0.0) if values.min() >= 0 else low, high)


def ratio_of(tops: Floats, bottoms: Floats) -> tuple[Floats, Floats, Floats]:
    """Sum over sum along the first axis, which counts runs, with the delta method's interval."""
    runs, total = len(tops), bottoms.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.where(total > 0, tops.sum(axis=0) / total, np.nan)
        scatter = np.sum((tops - ratio * bottoms) ** 2, axis=0) * runs / np.float64(runs - 1)
        half = student(runs) * np.sqrt(scatter) / total
    return ratio, np.maximum(ratio - half, 0), ratio + half


def difference(first: Estimate, second: Estimate, correlation: float = 0.0) -> Estimate:
    """`first` − `second`. The interval is recovered from theirs (MOVER), so it keeps their skew."""

    def combined(a: float, b: float) -> float:
        return float(np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation * a * b, 0)))

    change = first.value - second.value
    below = combined(first.value - first.low, second.high - second.value)
    above = combined(first.high - first.value, second.value - second.low)
    return Estimate(change, change - below, change + above)


def holm(p_values: ArrayLike, unknown: int = 0) -> Floats:
    """p-values adjusted for there being several. NaN stays NaN, and `unknown` of those count."""
    adjusted = np.array(p_values, float)
    order = np.argsort(adjusted)[: np.count_nonzero(~np.isnan(adjusted))]
    scaled = adjusted[order] * (np.arange(len(order), 0, -1) + unknown)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted
