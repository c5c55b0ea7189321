"""A species' links in the form from which both engines draw a destination."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.inputs.arrays import Floats


class Routes(NamedTuple):
    """`Links` with running shares. An array that is empty does not apply."""

    start: NDArray[np.int32]
    target: NDArray[np.int32]
    running_share: Floats  # within each patch's links; empty if all have the same weight
    guide: NDArray[np.int32]  # where a search of those begins
    survival: Floats
    everyone: NDArray[np.int32]


_made: WeakKeyDictionary[Links, Routes] = WeakKeyDictionary()


def routes(links: Links) -> Routes:
    if links not in _made:
        _made[links] = _lay_out(links)
    return _made[links]


def _lay_out(links: Links) -> Routes:
    running, guide = np.empty(0), np.empty(0, np.int32)
    if len(links.weight) and np.ptp(links.weight):
        running = np.cumsum(links.share)
        running -= np.append(0.0, running)[links.start[links.source]]
        guide = _guide(links, running)
        running[links.start[1:] - 1] = 1.0  # so that a search ends at a patch's last link
    return Routes(
        links.start.astype(np.int32),
        np.require(links.target, np.int32, ["C", "W"]),
        running,
        guide,
        np.empty(0) if links.survival is None else np.require(links.survival, float, ["C", "W"]),
        np.empty(0, np.int32) if links.everyone is None else links.everyone,
    )


def _guide(links: Links, running: Floats) -> NDArray[np.int32]:
    """Chen and Asau's (1974) guide table, by which a search takes a step or two on average.

    The draws for a patch of n links are cut into n equal parts. For each, this has the first link
    that a draw in it can choose.
    """
    start = links.start.astype(np.int32)
    first, degree = start[links.source], np.diff(start)[links.source]
    ends_in = first + np.minimum((running * degree).astype(np.int32), degree - 1)
    ending = np.bincount(ends_in, minlength=len(running))
    return np.asarray(np.minimum(np.cumsum(ending) - ending, first + degree - 1), np.int32)


class Weights(NamedTuple):
    """Links to take a sum over. The complete graph lists `everyone`, and has a single weight."""

    start: NDArray[np.int32]
    target: NDArray[np.int32]
    weight: Floats
    everyone: NDArray[np.int32]


_weighed: WeakKeyDictionary[Links, dict[bool, Weights]] = WeakKeyDictionary()


def weights(links: Links, arrivals: bool) -> Weights:
    """With `arrivals`, a link weighs the share of those who set out that it brings alive."""
    made = _weighed.setdefault(links, {})
    if arrivals not in made:
        ways, alive = routes(links), 1.0 if links.survival is None else links.survival
        if links.everyone is not None:
            weight = np.array([1 / max(len(links.everyone) - 1, 1) if arrivals else 1.0])
        else:  # a link that is lost may stay as one that nobody survives
            weight = links.share * alive if arrivals else links.weight * (np.asarray(alive) > 0)
        made[arrivals] = Weights(ways.start, ways.target, np.array(weight, float), ways.everyone)
    return made[arrivals]


def summed_around(links: Links, arrivals: bool, values: Floats) -> Floats:
    """For each patch, the weighted sum of these over the patches that link to it."""
    start, target, weight, everyone = weights(links, arrivals)
    if links.everyone is None:
        return np.bincount(target, np.repeat(values, np.diff(start)) * weight, links.size).astype(
            float
        )
    sums = np.zeros(links.size)
    sums[everyone] = (values[everyone].sum() - values[everyone]) * weight
    return sums
