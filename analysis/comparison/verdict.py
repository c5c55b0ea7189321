"""Whether the mean of the runs follows a theory: an equivalence test, at every time at once.

The runs agree if their whole band lies within the tolerance of the theory, and depart if it lies
wholly outside at some time. Either is wrong only if the band misses the true mean.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from abm.laws import SPECIES
from analysis.comparison.band import CONFIDENCE, Band
from landscapes.errors import InputError
from landscapes.landscape import Floats

TOLERANCE = 0.05
FEWEST_TO_DEPART, FEWEST_TO_AGREE = 10, 20
PLURALS = {"prey": "prey", "predator": "predators"}

Name = Literal["agrees", "departs", "inconclusive"]


@dataclass(frozen=True)
class Verdict:
    name: Name
    tolerance: float  # a fraction of `scale`
    scale: Floats  # each species' peak
    holds_until: float  # the band is within the tolerance up to here
    departs_at: float | None  # when it is first wholly outside
    error: float  # the largest gap, as a fraction of the scale
    error_interval: tuple[float, float]
    words: str

    @property
    def real_gap(self) -> bool:
        """Whether there is a gap to explain: more than chance, and perhaps over the tolerance."""
        return self.name != "agrees" and self.error_interval[0] > 0

    @property
    def tone(self) -> str:
        return {"agrees": "good", "departs": "bad", "inconclusive": "warn"}[self.name]


def check_tolerance(tolerance: float, name: str = "tolerance") -> float:
    if isinstance(tolerance, bool) or not isinstance(tolerance, int | float):
        raise InputError(f"{name}: must be a number such as 0.05, not {tolerance!r:.40}.")
    if not 1e-6 <= tolerance < 1:
        raise InputError(
            f"{name}: must be from 1e-6 to below 1, not {tolerance:g}. For 5%, give 0.05."
        )
    return float(tolerance)


def percent(fraction: float) -> str:
    value = 100 * fraction
    return f"{value:,.0f}%" if abs(value) >= 10 else f"{value:.2g}%"


def number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def judge(
    times: Floats,
    band: Band,
    theory: Floats,
    replicates: int,
    tolerance: float = TOLERANCE,
    *,
    fewest: int = FEWEST_TO_AGREE,
    complete: bool = True,
) -> Verdict:
    """`theory` is by time and species. Unless `complete`, the times stop short of the end."""
    # The lower peak, or else a theory that ran away would excuse its own early errors.
    scale = np.maximum(np.minimum(theory.max(axis=0), band.mean.max(axis=0)), 1.0)
    gap = np.abs(band.mean - theory) / scale
    at_least = np.maximum(np.maximum(band.low - theory, theory - band.high), 0.0) / scale
    at_most = np.maximum(band.high - theory, theory - band.low) / scale
    outside = np.flatnonzero((at_least > tolerance).any(axis=1) & (replicates >= FEWEST_TO_DEPART))
    unsure = np.flatnonzero((at_most > tolerance).any(axis=1) | (replicates < fewest))
    holds_until = float(times[max(unsure[0] - 1, 0) if len(unsure) else -1])
    sample, species = map(int, np.unravel_index(np.argmax(gap), gap.shape))
    error, interval = float(gap.max()), (float(at_least.max()), float(at_most.max()))

    within = f"within {percent(tolerance)} of each species' peak"
    holds = f"It holds to {within} up to time {holds_until:.4g}. " if holds_until > 0 else ""
    sure = f"{CONFIDENCE:.0%} confidence"
    whose = "their" if scale[species] < theory[:, species].max() else "its"
    largest = (
        f"The largest gap is at time {times[sample]:.4g}, when the {PLURALS[SPECIES[species]]} "
        f"average {number(band.mean[sample, species])} against its "
        f"{number(theory[sample, species])}: {percent(error)} of {whose} peak"
    )
    name: Name = "inconclusive"
    if len(outside):
        name = "departs"
        words = (
            f"The runs depart from the mean field by more than {percent(tolerance)} from time "
            f"{times[outside[0]]:.4g}. {holds}{largest} (at least {percent(interval[0])}, with "
            f"{sure})."
        )
    elif replicates < fewest:
        words = f"Too few runs to tell: use at least {fewest} replicates, not {replicates}."
    elif len(unsure):
        words = f"The runs cannot tell whether the mean field holds to the end. {holds}{largest}. "
        words += _what_would_tell(replicates, error, interval, tolerance) if complete else ""
    elif not complete:
        words = (
            f"The comparison stops early, so it cannot tell whether the mean field lasts. {holds}"
        )
    else:
        name = "agrees"
        words = (
            f"The runs agree with the mean field: their mean stays {within} up to time "
            f"{holds_until:.4g}. The largest gap is {percent(error)} (at most "
            f"{percent(interval[1])}, with {sure})."
        )
    departs_at = float(times[outside[0]]) if len(outside) else None
    return Verdict(name, tolerance, scale, holds_until, departs_at, error, interval, words.strip())


def _what_would_tell(
    replicates: int, error: float, interval: tuple[float, float], tolerance: float
) -> str:
    at_least, at_most = interval
    lasting = error if at_least > 0 else 0.0  # a gap that may be all chance shrinks with the band
    margin = abs(lasting - tolerance)
    if not math.isfinite(at_most) or margin < 0.1 * tolerance:
        return "More replicates, or another tolerance, may settle it."
    needed = replicates * max(((at_most - lasting) / margin) ** 2, 2)
    return f"About {float(f'{needed:.1g}'):,.0f} replicates may settle it."
