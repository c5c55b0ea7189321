"""A confidence band for the mean of replicate runs that holds at every time at once."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from refugia.landscapes.inputs.arrays import Floats

CONFIDENCE = 0.95
RESAMPLES = 1000
UNSEEN = 5  # runs allowed for in a long tail; 3 would just do for a critical branching process
BATCH = 100  # resamples held at once


class Band(NamedTuple):
    """Each is by time and column."""

    mean: Floats
    low: Floats
    high: Floats


def simultaneous_band(totals: Floats, rng: np.random.Generator) -> Band:
    """`totals` is by replicate, time and column. The band is a studentized max-t bootstrap."""
    runs, mean = len(totals), totals.mean(axis=0)
    if runs < 2:
        return Band(mean, np.zeros_like(mean), np.full_like(mean, np.inf))
    deviations = totals - mean
    # Runs that happen to be alike, say all extinct, do not make their mean certain. So the standard
    # error is at least what one run would give by straying as far as any has so far, or by 1.
    above = np.maximum.accumulate(deviations.max(axis=0), axis=0)
    below = np.maximum.accumulate(-deviations.min(axis=0), axis=0)
    strayed = np.maximum(above, below)
    strayed[1:] = np.maximum(strayed[1:], totals.any(axis=(0, 1)))
    least = (strayed / runs).ravel()
    flat = deviations.reshape(runs, -1)
    squares = flat**2

    def standard_error(variance: Floats) -> Floats:
        return np.sqrt(np.maximum(variance / (runs - 1), least**2))

    largest = []
    for _ in range(RESAMPLES // BATCH):
        weights = rng.multinomial(runs, np.full(runs, 1 / runs), BATCH) / runs
        shift = weights @ flat
        error = standard_error(weights @ squares - shift**2)
        largest.append((np.abs(shift) / np.where(error > 0, error, 1.0)).max(axis=1))
    at_one_time = -stdtrit(runs - 1, (1 - CONFIDENCE) / 2)
    critical = max(float(np.quantile(largest, CONFIDENCE)), at_one_time)
    half = critical * standard_error(squares.mean(axis=0)).reshape(mean.shape)
    # No bootstrap can see the part of a long tail that was not drawn, as when a few founders carry
    # the mean. So the band reaches further on the side where runs stray further.
    tail = UNSEEN * (above - below) / runs
    low, high = mean - half + np.minimum(tail, 0), mean + half + np.maximum(tail, 0)
    return Band(mean, np.maximum(low, 0.0), high)
