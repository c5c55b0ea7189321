"""A gamma lifespan of mean 1 as exponential stages: the linear chain trick."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from refugia.landscapes.inputs.arrays import Floats

MIXTURE = 10  # exponentials that stand for the fractional part of a gamma shape


class Stages(NamedTuple):
    entry: Floats  # the chance of starting in each
    rate: Floats
    then: list[int]  # the stage that follows; one past the last is the end

    @property
    def steady(self) -> Floats:
        """How colonies are spread over the stages when they have been founded at a steady rate."""
        visits = np.append(self.entry, 0.0)
        for stage, following in enumerate(self.then):
            visits[following] += visits[stage]
        time = visits[:-1] / self.rate
        return np.asarray(time / time.sum())


def gamma_stages(shape: float) -> Stages:
    """Exact for a whole shape. A fraction f left over is an exponential times a Beta(f, 1 − f)."""
    whole = math.floor(shape + 1e-9)
    fraction = shape - whole
    if fraction < 1e-9:
        return Stages(np.eye(whole)[0], np.full(whole, shape), list(range(1, whole + 1)))
    with np.errstate(invalid="ignore", divide="ignore"):  # in a branch of SciPy's that goes unused
        nodes, weights = roots_jacobi(MIXTURE, -fraction, fraction - 1)
    return Stages(
        np.append(weights / weights.sum(), np.zeros(whole)),
        shape * np.append(2 / (nodes + 1), np.ones(whole)),
        [MIXTURE] * MIXTURE + list(range(MIXTURE + 1, MIXTURE + whole + 1)),
    )
