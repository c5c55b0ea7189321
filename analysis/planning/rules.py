"""Rules of thumb: what a manager might do with no simulation. The search starts from them too."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from refugia.analysis.planning.options import Options, Plan
from refugia.landscapes.inputs.arrays import Floats

POWERS = 100  # steps toward the leading eigenvector, each time from the one before
DIGITS = 9  # of a share: fewer than any processor's rounding can reach


class Rules:
    """Each rule is an order in which to buy the options."""

    def __init__(self, options: Options, spend: float) -> None:
        self._options, places = options, options.places
        self._orders = {"cheapest first": np.argsort(options.costs, kind="stable")}
        if len(set(places[places >= 0])) > 1:
            local = np.flatnonzero(places >= 0)
            areas = options.base.patches.areas[places[local]]
            if np.ptp(areas):
                order = local[np.lexsort([options.costs[local], -areas])]
                self._orders["largest patches first"] = order
            if (flows := _flows(options)).nnz:
                self._orders["highest capacity"] = _by_capacity(options, flows, spend)

    def plans(self, spend: float, banned: int | None = None) -> dict[str, Plan]:
        filled = self._options.filled
        return {name: filled(order[order != banned], spend) for name, order in self._orders.items()}


def _flows(options: Options) -> csr_array:
    """The matrix whose leading eigenvalue is the capacity (Hanski and Ovaskainen 2000)."""
    scenario = options.base
    landscape = scenario.patches
    links = landscape.by_species[landscape.mover(scenario.community.species[0])]
    flow = landscape.areas[links.source] * landscape.areas[links.target] * links.weight
    if links.survival is not None:
        flow = flow * links.survival
    matrix = csr_array((flow, links.target, links.start), (landscape.size,) * 2)
    return csr_array(matrix + matrix.T)


def _by_capacity(options: Options, flows: csr_array, spend: float) -> NDArray[np.intp]:
    """Next, each time, what adds most for its cost to the capacity of the patches so far.

    Those are at first the ones that have no option. A patch adds about the square of the flow
    that it gets from their leading eigenvector.
    """
    places, costs = options.places, options.costs
    left = np.flatnonzero((places >= 0) & (costs <= spend))
    is_in = ~np.isin(np.arange(flows.shape[0]), places)
    whole = _leading(flows, np.ones(len(is_in), bool), np.ones(len(is_in)))
    vector, order = whole, list[int]()
    while len(left) and costs[order].sum() <= spend:
        vector = _leading(flows, is_in, vector + 1e-3)
        gains = (flows @ vector)[places[left]] ** 2
        gains = gains if gains.any() else whole[places[left]] ** 2
        worth = gains / np.maximum(costs[left], 1e-9 * (costs.max() or 1))
        order.append(int(left[np.round(worth / (worth.max() or 1), DIGITS).argmax()]))
        is_in[places[order[-1]]] = True
        left = left[~options.clashes[order[-1], left]]
    return np.array([*order, *left], np.intp)


def _leading(flows: csr_array, is_in: NDArray[np.bool_], vector: Floats) -> Floats:
    """The eigenvector among these patches, by powers of the matrix, shifted to damp swings."""
    vector = vector * is_in
    for _ in range(POWERS):
        image = flows @ vector * is_in
        if not image.any():
            break
        vector = vector / vector.max() + image / image.max()
    return vector
