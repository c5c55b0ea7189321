"""Whether the mean of the runs follows a theory: an equivalence test, at every time at once.

The runs agree if their whole band lies within the tolerance of the theory, and depart if it lies
wholly outside at some time. Either is wrong only if the band misses the true mean.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from refugia.analysis.comparison.band import Band
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import refused

TOLERANCE = 0.05
FEWEST_TO_DEPART, FEWEST_TO_AGREE = 10, 20

Name = Literal["agrees", "departs", "inconclusive"]
Doubt = Literal["too few runs", "wide band", "stops early"]


class Gap(NamedTuple):
    """Where the runs' mean is furthest from the theory."""

    time: float
    species: str  # or stage
    mean: float
    theory: float
    runs_peak_lower: bool  # so that the scale is their peak, and not the theory's


@dataclass(frozen=True)
class Verdict:
    name: Name
    tolerance: float  # a fraction of `scale`
    scale: Floats  # each column's peak
    holds_until: float  # the band is within the tolerance up to here
    departs_at: float | None  # when it is first wholly outside
    error: float  # the largest gap, as a fraction of the scale
    error_interval: tuple[float, float]
    widest: Gap
    replicates: int
    doubt: Doubt | None  # why it is inconclusive
    needed: float | None  # the replicates that may settle that; infinite if there is no telling

    @property
    def real_gap(self) -> bool:
        """Whether there is a gap to explain: more than chance, and perhaps over the tolerance."""
        return self.name != "agrees" and self.error_interval[0] > 0


def check_tolerance(tolerance: float, name: str = "tolerance") -> float:
    if isinstance(tolerance, bool) or not isinstance(tolerance, int | float):
        raise refused(name, f"must be a number such as 0.05, not {tolerance!r:.40}.")
    if not 1e-6 <= tolerance < 1:
        raise refused(name, f"must be from 1e-6 to below 1, not {tolerance:g}. For 5%, give 0.05.")
    return float(tolerance)


def judge(
    times: Floats,
    band: Band,
    theory: Floats,
    columns: Sequence[str],
    replicates: int,
    tolerance: float = TOLERANCE,
    *,
    fewest: int = FEWEST_TO_AGREE,
    complete: bool = True,
) -> Verdict:
    """`theory` is by time and column. Unless `complete`, the times stop short of the end."""
    # The lower peak, or else a theory that ran away would excuse its own early errors.
    scale = np.maximum(np.minimum(theory.max(axis=0), band.mean.max(axis=0)), 1.0)
    gap = np.abs(band.mean - theory) / scale
    if (judged := (band.low > 0) | np.isfinite(band.high)).any():
        gap *= judged
    at_least = np.maximum(np.maximum(band.low - theory, theory - band.high), 0.0) / scale
    at_most = np.maximum(band.high - theory, theory - band.low) / scale
    outside = np.flatnonzero((at_least > tolerance).any(axis=1) & (replicates >= FEWEST_TO_DEPART))
    unsure = np.flatnonzero((at_most > tolerance).any(axis=1) | (replicates < fewest))
    holds_until = float(times[max(unsure[0] - 1, 0) if len(unsure) else -1])
    sample, species = map(int, np.unravel_index(np.argmax(gap), gap.shape))
    error, interval = float(gap.max()), (float(at_least.max()), float(at_most.max()))

    place = sample, species
    widest = Gap(
        float(times[sample]), columns[species], float(band.mean[place]), float(theory[place]),
        bool(scale[species] < theory[:, species].max()),
    )  # fmt: skip

    name: Name = "inconclusive"
    doubt: Doubt | None = None
    needed = None
    if len(outside):
        name = "departs"
    elif replicates < fewest:
        doubt, needed = "too few runs", float(fewest)
    elif len(unsure):
        doubt = "wide band"
        needed = _runs_that_would_tell(replicates, error, interval, tolerance) if complete else None
    elif not complete:
        doubt = "stops early"
    else:
        name = "agrees"
    departs_at = float(times[outside[0]]) if len(outside) else None
    return Verdict(
        name, tolerance, scale, holds_until, departs_at, error, interval, widest, replicates,
        doubt, needed,
    )  # fmt: skip


def _runs_that_would_tell(
    replicates: int, error: float, interval: tuple[float, float], tolerance: float
) -> float:
    at_least, at_most = interval
    lasting = error if at_least > 0 else 0.0  # a gap that may be all chance shrinks with the band
    margin = abs(lasting - tolerance)
    if not math.isfinite(at_most) or margin < 0.1 * tolerance:
        return math.inf
    return float(f"{replicates * max(((at_most - lasting) / margin) ** 2, 2):.1g}")
