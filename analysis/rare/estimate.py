"""A mean time and its interval, from independent repeats of splitting.

The mean is the area under the survival curve, plus the survivors over their rate of extinction.
The repeats are pooled before dividing, as a mean of their own times would be too high.

The interval is Student's, on the logarithm, with a standard error by the delta method. But a
repeat's rate is a product of many random factors, and so about lognormal: a sample that lacks the
few high ones gives a time that is both too long and too sure. The lower end therefore also allows
for the error in the variance, as in the interval for a lognormal mean (Zou, Huo and Taleban 2009).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from refugia.analysis.notes import Note
from refugia.analysis.rare.tallies import Tally, pooled, table
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import option

WIDEST = 1.5  # the factor either way, on average, within which an interval has converged
NEGLIGIBLE = 0.02  # a share of the mean time


@dataclass(frozen=True)
class MeanTimeEstimate:
    mean: float | None
    interval: tuple[float, float] | None  # 95%
    notes: list[str]
    repeats: pd.DataFrame = field(repr=False)
    converged: bool = False
    settled: bool = False  # whether the risk was steady while it was measured

    @property
    def precision(self) -> float:
        """Half of the interval, as a share of the mean."""
        return (
            (self.interval[1] - self.interval[0]) / 2 / self.mean
            if self.mean and self.interval
            else 0.0
        )

    @classmethod
    def none(cls, why: str, rows: Floats | None = None) -> MeanTimeEstimate:
        rows = np.empty((0, len(Tally._fields))) if rows is None else rows
        return cls(None, None, [f"Not converged. {why}"], table(rows))


def combine(rows: Floats) -> MeanTimeEstimate:
    """`rows` has a `Tally` for each repeat."""
    tally = Tally(*rows.T)
    if not (rows[:, :2] > 0).any():
        notes: list[str] = [Note("A species is extinct from the start.", "start")]
        return MeanTimeEstimate(0.0, (0.0, 0.0), notes, table(rows), converged=True, settled=True)
    mean, error = _mean_time(rows)
    if not math.isfinite(mean + error):
        return MeanTimeEstimate.none(
            f"Too few runs died out to give a time. Raise {option('replicates')}.", rows
        )
    below, above = _reach(error, len(rows))
    notes = []
    factor = math.sqrt(above * below)
    if factor > WIDEST:
        notes.append(
            f"Not converged: the interval spans a factor of {above * below:.3g}, and may be "
            f"too narrow even so. Raise {option('replicates')}."
        )
    extrapolated = 1 - float(np.mean(tally.lived)) / mean
    tolerated = max(math.log(factor), NEGLIGIBLE)
    unsteady = [*_about_drift(tally, extrapolated, tolerated), *_about_others(tally, extrapolated)]
    if unsteady:  # the mean takes the risk to stay as it was measured, so it may be far out
        return MeanTimeEstimate(None, None, unsteady, table(rows))
    return MeanTimeEstimate(
        mean, (mean / below, mean * above), notes, table(rows), not notes, settled=True
    )


def _mean_time(rows: Floats) -> tuple[float, float]:
    """With the standard error of its logarithm."""
    lived, survivors, exposed, lost = pooled(rows).T
    mean, influence = lived.mean(), lived
    if survivors.any():
        if not lost.any():
            return math.inf, math.inf
        beyond = survivors.mean() * exposed.mean() / lost.mean()
        shares = survivors / survivors.mean() + exposed / exposed.mean() - lost / lost.mean()
        mean, influence = mean + beyond, lived + beyond * shares
    return float(mean), float((influence / mean).std(ddof=1)) / math.sqrt(len(rows))


def _reach(error: float, repeats: int) -> tuple[float, float]:
    """The factors by which the interval reaches below and above the mean."""
    student, freedom = stdtrit(repeats - 1, 0.975) * error, repeats - 1
    variance = math.log1p(repeats * error**2)  # of one repeat's logarithm
    unseen = variance * (freedom / chdtri(freedom, 0.975) - 1)
    return math.exp(math.hypot(student, unseen / 2)), math.exp(student)


def _is_sure(values: Floats, centre: float = 0.0) -> bool:
    """Whether the mean differs from `centre`, at the 1% level."""
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    return bool(abs(np.mean(values) - centre) > stdtrit(len(values) - 1, 0.995) * error)


def _about_drift(tally: Tally, extrapolated: float, tolerated: float) -> list[str]:
    """If the rate of extinction differs between the window's halves by enough to matter."""
    halves = np.array([tally.late_lost, tally.early_lived, tally.early_lost, tally.late_lived]).T
    if not halves.any(axis=0).all():
        return []
    means, signs = halves.mean(axis=0), (1, 1, -1, -1)
    drift = float(np.log(means) @ signs)
    if abs(drift) * extrapolated <= tolerated or not _is_sure(halves / means @ signs, drift):
        return []
    return [
        f"Not converged: the risk was still {'rising' if drift > 0 else 'falling'}, by a factor of "
        f"{math.exp(abs(drift)):.3g}. More {option('replicates')} also makes the runs longer."
    ]


def _about_others(tally: Tally, extrapolated: float) -> list[str]:
    """If a fair share of the runs would lose an unwatched species long before a watched one."""
    others = np.asarray(tally.others_lost)
    share = others.sum() / (np.sum(tally.early_lost + tally.late_lost) + 1e-300)
    # Rare losses are too skewed for a test of their mean, so a sign that nearly all share will do.
    if share * extrapolated <= NEGLIGIBLE or not (_is_sure(others) or np.mean(others > 0) > 0.9):
        return []
    return [
        "Not converged: species that are not watched were still dying out, and the risk without "
        "them may be quite another. Watch them too, or also try a start that lacks them."
    ]
