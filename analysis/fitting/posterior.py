"""What a method of fitting finds, and how well its chains have mixed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refugia.abm.start import Start
from refugia.analysis.fitting.model import Limits
from refugia.landscapes.inputs.arrays import Floats

DRAWS = 1000
TAILS = 0.05, 0.95  # the quantiles whose effective sample size is checked
WORST_R_HAT = 99.0  # stands for infinity, which JSON lacks


@dataclass(frozen=True, eq=False)
class Posterior:
    points: Floats  # `DRAWS` of them, in random order
    best: Floats  # one to stand for them all
    log_likelihood: float  # there
    error: float | None  # its standard error
    converged: bool
    limits: Limits
    effective: float | None = None  # the effective sample size
    r_hat: float | None = None
    particles: int | None = None
    variance: float | None = None  # of the log-likelihood, with that many particles
    impossible: str = ""  # why the likelihood is 0
    states: Sequence[Start] = ()  # by series, if the method finds them: a last one for each point


class Mixing(NamedTuple):
    """Of the key that has mixed worst (Vehtari and others 2021)."""

    effective_size: float  # the lesser of the bulk's and the tails'
    r_hat: float  # rank-normalized and split: the greater of the plain and the folded


def mixing(chains: Floats) -> Mixing:
    """`chains` is by step, chain and key."""
    from arviz_stats.base import array_stats  # slow to import

    by_key = chains.T
    with np.errstate(divide="ignore", invalid="ignore"):  # chains that never moved have no variance
        bulk = array_stats.ess(by_key, method="bulk")
        tails = array_stats.ess(by_key, method="tail", prob=TAILS)
        r_hat = np.nan_to_num(array_stats.rhat(by_key), nan=WORST_R_HAT, posinf=WORST_R_HAT)
    return Mixing(float(np.min([bulk, tails])), float(min(r_hat.max(), WORST_R_HAT)))
