"""Counts the waves in a daily series, as in Huffaker's experiment."""

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray


def waves(daily: ArrayLike, prominence: float = 0.25) -> NDArray[np.intp]:
    """The days of the peaks of the weekly mean that stand out by this share of its maximum."""
    weekly = scipy.ndimage.uniform_filter1d(np.asarray(daily, float), 7)
    return np.asarray(scipy.signal.find_peaks(weekly, prominence=prominence * weekly.max())[0])
