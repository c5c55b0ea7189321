"""The law of a random start: the chances of what `Habitat.start` draws."""

import math
from itertools import permutations

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, pdtrc, xlogy

from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, option

NEGLECTED = 1e-9  # of a Poisson start's upper tail
MOST_UNEVEN = 8  # patches whose every order is tried


def most_drawn(means: Floats, poisson: bool) -> int:
    """The largest total of one stage, with these means by patch."""
    most = math.ceil(round(float(means.sum()), 9))
    while poisson and pdtrc(most, means.sum()) > NEGLECTED:
        most += 1
    return most


def chances(counts: NDArray[np.int64], means: Floats, poisson: bool) -> Floats:
    """The chance of each row of one stage's counts by patch."""
    if poisson:
        return np.asarray(np.exp((xlogy(counts, means) - means - gammaln(counts + 1)).sum(axis=1)))
    extra, remainders = counts - np.floor(means).astype(np.int64), means % 1
    possible = ((extra >= 0) & (extra <= (remainders > 0))).all(axis=1)
    found = np.zeros(len(counts))
    found[possible] = _of_remainders(extra[possible][:, remainders > 0], remainders[remainders > 0])
    return found


def _of_remainders(extra: NDArray[np.int64], remainders: Floats) -> Floats:
    """Remainders lie end to end in a random order, and a comb with a random offset picks some."""
    size, drawn = len(remainders), extra.sum(axis=1)
    if len(set(remainders.tolist())) <= 1:  # then only the number that are picked matters
        ways = [math.comb(size, number) for number in drawn.tolist()]
        return np.asarray(np.maximum(1 - abs(drawn - remainders.sum().round(9)), 0) / ways)
    if size > MOST_UNEVEN:
        raise InputError(
            f"the exact answer needs a start in whole animals, in all but {MOST_UNEVEN} patches. "
            f"Round it, or use {option('rare', True)} instead."
        )
    orders = np.array([*permutations(range(size))])
    ends = np.round(np.cumsum(remainders[orders], axis=1), 9)
    # The picks change only at an offset that puts a tooth on an end.
    cuts = np.pad(np.sort(-ends % 1), ((0, 0), (1, 1)), constant_values=(0, 1))
    offsets = (cuts[:, 1:] + cuts[:, :-1]) / 2
    picked = np.diff(np.floor(ends[:, None] + offsets[..., None]), prepend=0).astype(np.int64)
    subsets = (picked << orders[:, None]).sum(axis=-1)
    widths = np.round(np.diff(cuts), 9)
    law = np.bincount(subsets.ravel(), widths.ravel(), 2**size) / len(orders)
    return np.asarray(law[extra @ (1 << np.arange(size))])
