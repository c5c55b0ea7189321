"""Why the mean of the runs swings less than the mean field: drift in phase, or real damping."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from refugia.analysis.comparison.overlay import Overlay
from refugia.analysis.comparison.rhythm import frequencies, sinusoids
from refugia.analysis.waves import peaks
from refugia.landscapes.inputs.arrays import Floats

VISIBLE = 0.05  # of the scale: the least rise and fall that counts as a cycle
KEPT = 0.85  # of an amplitude, for it to count as undiminished
IN_STEP = 0.95  # of a typical run's amplitude, that the mean keeps if there is no drift
TRACE = 0.25  # of an amplitude, below which what is left may be mere noise
FEWEST_RUNS = 5

Kind = Literal["in step", "phase drift", "phase drift and damping", "damping"]


@dataclass(frozen=True)
class Cycles:
    """The surviving runs' last two cycles. Amplitudes are fractions of the mean field's."""

    kind: Kind
    period: float  # of the mean field
    since: float
    of_mean: float
    of_each_run: float  # the median


def cycles(overlay: Overlay) -> Cycles | None:
    """None unless the mean field still cycles at the end, and some runs last that long."""
    times, species = overlay.times, slice(len(overlay.habitat.species))
    theory = (overlay.mean_field / overlay.verdict.scale)[:, species]
    runs = (overlay.totals[overlay.alive[:, -1]] / overlay.verdict.scale)[..., species]
    by_species = [peaks(each, VISIBLE) for each in theory.T]
    tops = max(by_species, key=len)
    if len(tops) < 2 or len(runs) < FEWEST_RUNS:
        return None
    period = float(np.diff(times[tops])[-1])
    since = max(float(times[-1]) - 2 * period, float(times[tops[0]]))
    late = times >= since
    if times[tops[-1]] < since or late.sum() < 8:
        return None
    trials = frequencies(2 * period, period / 2, min(1.5 * period, times[-1] - since))

    def amplitudes(series: Floats) -> Floats:
        """At each series' own best period, for all species together."""
        power = np.zeros((len(trials), len(series)))
        for each in np.moveaxis(series[:, late], 2, 0):
            power += sinusoids(times[late], each, trials).explained.T * each.var(axis=1)
        return np.asarray(np.sqrt(power.max(axis=0)))

    expected, of_mean = amplitudes(np.stack([theory, runs.mean(axis=0)]))
    of_mean, each = float(of_mean / expected), float(np.median(amplitudes(runs)) / expected)
    drift = of_mean < IN_STEP * min(each, 1.0) and each > TRACE
    kind: Kind = "in step"
    if each < KEPT:
        kind = "phase drift and damping" if drift else "damping"
    elif drift:
        kind = "phase drift"
    return Cycles(kind, period, since, of_mean, each)
