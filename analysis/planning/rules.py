"""Rules of thumb: what a manager might do with no simulation. The search starts from them too."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from refugia.analysis.ensemble import LANES
from refugia.analysis.planning.options import SLACK, Options, Plan
from refugia.analysis.planning.trials import Trials, Tried
from refugia.analysis.racing import BEYOND_DOUBT, standard_errors
from refugia.landscapes.inputs.arrays import Floats

FIRST_OF_CHECKS = 2**27  # a replicate between those of the races and of the generations
FEWEST_CHECKS, MOST_CHECKS = 2 * LANES, 512  # runs with an option, and without it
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

    def without_waste(self, spend: float, trials: Trials, seconds: float) -> dict[str, Plan]:
        """As a manager would follow them, who can tell what is plainly of no use."""
        plans = {}
        for name, order in self._orders.items():
            size = len(self._options.filled(order, spend))
            judge = _Judge(trials, seconds / len(self._orders), size + 1)
            plan = self._followed(order.tolist(), spend, judge)
            plans[name] = self._raised(plan, order.tolist(), spend, judge)
        return plans

    def _followed(self, order: list[int], spend: float, judge: _Judge) -> Plan:
        """A useless option goes to the back of the order, where others may give it a use, once."""
        plan, useful, failures = self._options.filled(order, spend), set[int](), Counter[int]()
        while judge.has_time and (unchecked := {*plan} - useful):
            option = max(unchecked, key=order.index)
            lesser = tuple(x for x in plan if x != option)
            if judge.is_no_better(plan, lesser):
                order.remove(option)
                failures[option] += 1
                if failures[option] == 1:
                    order.append(option)
                plan = self._options.filled([*lesser, *order], spend)
            else:
                useful.add(option)
        return plan

    def _raised(self, plan: Plan, order: list[int], spend: float, judge: _Judge) -> Plan:
        """Money that is left over buys dearer values of what was bought, such as larger doses."""
        options = self._options
        for option in order:
            kept = [x for x in plan if not options.clashes[option, x]]
            dearer = tuple(sorted([*kept, option]))
            if len(kept) == len(plan) or not judge.has_time:
                continue
            is_affordable = options.cost(plan) < options.cost(dearer) <= spend * (1 + SLACK)
            if is_affordable and not judge.is_no_better(dearer, plan):
                plan = dearer
        return plan


class _Judge:
    """It compares about so many plans in this time, on a few shared runs."""

    def __init__(self, trials: Trials, seconds: float, plans: int) -> None:
        self._trials, self._end = trials, trials.spent + seconds
        runs = min(max(trials.affordable(seconds / 4, plans), FEWEST_CHECKS), MOST_CHECKS)
        self._replicates = range(FIRST_OF_CHECKS, FIRST_OF_CHECKS + runs)
        self._tried: dict[Plan, Tried] = {}

    @property
    def has_time(self) -> bool:
        return self._trials.spent < self._end

    def is_no_better(self, plan: Plan, other: Plan) -> bool:
        """Whether the first gives the very same runs, or clearly worse ones."""
        new = {x: self._replicates for x in (plan, other) if x not in self._tried}
        self._tried |= self._trials.run(new)
        ours, theirs = self._tried[plan], self._tried[other]
        harm = ours.losses - theirs.losses
        if not harm.any():
            return ours.events == theirs.events and math.isclose(ours.lasted, theirs.lasted)
        return bool(harm.mean() > BEYOND_DOUBT * standard_errors(harm))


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
