"""The best-fitting sinusoid of series at any times: a Lomb-Scargle fit with a floating mean."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from refugia.landscapes.inputs.arrays import Floats

OVERSAMPLING, MOST_FREQUENCIES = 40, 1500


class Sinusoids(NamedTuple):
    """By series and frequency. The fit is mean + real(`phasor` × exp(2πi × frequency × time))."""

    phasor: NDArray[np.complex128]
    explained: Floats  # the share of the series' variance


def frequencies(span: float, shortest: float, longest: float) -> Floats:
    """Fine enough to find a period between these two, in a series that lasts for `span`."""
    count = np.clip(OVERSAMPLING * span * (1 / shortest - 1 / longest), 20, MOST_FREQUENCIES)
    return np.geomspace(1 / longest, 1 / shortest, int(count))


def sinusoids(times: Floats, series: Floats, trials: Floats) -> Sinusoids:
    """`series` has a row for each series. SciPy's `lombscargle` would take them one at a time."""
    angles = 2 * np.pi * np.outer(times, trials)
    waves = np.stack([np.cos(angles), np.sin(angles)])
    waves -= waves.mean(axis=1, keepdims=True)
    centred = series - series.mean(axis=1, keepdims=True)
    overlap = centred @ waves
    inverse = np.linalg.pinv(np.einsum("itf,jtf->fij", waves, waves), rcond=1e-3, hermitian=True)
    fitted = np.einsum("fij,jsf->isf", inverse, overlap)
    variance = np.maximum((centred**2).sum(axis=1, keepdims=True), 1e-300)
    return Sinusoids(fitted[0] - 1j * fitted[1], (fitted * overlap).sum(axis=0) / variance)
