"""Finds the peaks of a series, such as the waves of Huffaker's experiment."""

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from refugia.landscapes.inputs.arrays import Floats


def peaks(series: Floats, prominence: float) -> NDArray[np.intp]:
    """The places of those from which it falls this far, on both sides, before it climbs higher.

    SciPy's `find_peaks` gives the same, but takes a third of a second and 30 MB to import.
    """

    def fall(onward: Floats) -> float:
        return float(onward[0] - onward[np.maximum.accumulate(onward) == onward[0]].min())

    moves = np.flatnonzero(steps := np.diff(series))
    turns = (steps[moves[:-1]] > 0) & (steps[moves[1:]] < 0)
    tops = (moves[:-1][turns] + 1 + moves[1:][turns]) // 2  # the middle of a flat one
    return tops[[min(fall(series[top:]), fall(series[top::-1])) >= prominence for top in tops]]


def waves(daily: ArrayLike, prominence: float = 0.25) -> NDArray[np.intp]:
    """The days of the peaks of the weekly mean that stand out by this share of its maximum."""
    weekly = scipy.ndimage.uniform_filter1d(np.asarray(daily, float), 7)
    return peaks(weekly, prominence * weekly.max())
