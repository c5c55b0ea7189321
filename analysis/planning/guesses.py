"""Plans worth trying, where there are too many to try them all.

Generations of plans get a few runs each. A ridge regression on their options pools what all those
runs say of each option, and later plans follow draws from it (Thompson 1933). Such a regression
cannot see options that help only together. So others are changed copies of the best plans so far,
and new options come in along the landscape's links, as stepping stones lie.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.linalg import lsqr

from refugia.analysis.ensemble import LANES
from refugia.analysis.planning.options import Options, Plan
from refugia.analysis.planning.trials import Trials
from refugia.landscapes.inputs.arrays import Floats

FIRST_OF_GENERATIONS = 2**28  # a replicate beyond those of the races
GENERATIONS, MOST_IN_GENERATION, MOST_RUNS, PARENTS = 8, 1000, 512, 12
MEMORY = 0.6  # what a generation weighs, against the next: effects change as plans get better
LASTING = 0.1  # the worth of lasting longer, which guides the search while every run dies out
SEARCH_STREAM = 300  # apart from those of the runs


class Guesses:
    """An option's `benefit` is in standard deviations of the loss among a generation's plans."""

    def __init__(self, options: Options, seed: int, lasting: float) -> None:
        self._options, self._lasting = options, LASTING * lasting
        self._rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(SEARCH_STREAM,)))
        self._generations: list[tuple[list[Plan], Floats]] = []
        self._benefit, self._doubt = np.zeros(len(options)), np.ones(len(options))
        self._costs = np.maximum(options.costs, 1e-6 * (options.costs.max() or 1))

    def explore(
        self, trials: Trials, spend: float, seconds: float, parents: Sequence[Plan]
    ) -> list[Plan]:
        """The most promising plans after some generations, of which the first has the `parents`."""
        end, promising = trials.spent + seconds, list[Plan]()
        for left in range(GENERATIONS, 0, -1):
            share = (end - trials.spent) / left
            # Twice as long on a plan's runs as on making it.
            runs = max(trials.affordable(3 * trials.per_plan), LANES)
            count = min(max(int(share / trials.price(runs)), 2), MOST_IN_GENERATION)
            plans = [*dict.fromkeys([*parents, *self.plans(spend, count - len(parents), parents)])]
            runs = min(max(trials.affordable(share, len(plans)), LANES), max(MOST_RUNS, runs))
            first = FIRST_OF_GENERATIONS + len(self._generations) * 2**20
            tried = trials.run(dict.fromkeys(plans, range(first, first + runs))).values()
            scores = np.array([x.losses.mean() - self._lasting * x.lasted for x in tried])
            order = np.argsort(self._learn(plans, scores), kind="stable")
            ranked = [plans[place] for place in order]
            parents = ranked[: max(min(PARENTS, count // 4), 1)]
            promising = [*ranked[: 2 * PARENTS], *promising[: PARENTS // 2]]
        return promising

    def _learn(self, plans: list[Plan], scores: Floats) -> Floats:
        """Gives each plan's score as halfway between its own runs' and the regression's."""
        scores = np.round((scores - scores.mean()) / (scores.std() or 1), 9)
        self._generations.append((plans, scores))
        recent, size = self._generations[-GENERATIONS:], len(self._options)
        every = [plan for own, _ in recent for plan in own]
        ages = np.repeat(np.arange(len(recent))[::-1], [len(own) for own, _ in recent])
        lengths = [len(plan) for plan in every]
        rows, taken = np.repeat(np.arange(len(every)), lengths), np.concatenate(every).astype(int)
        # Beside each option's own effect come one for each generation, and one for the money spent.
        price = self._costs / self._costs.mean()
        spent, each = np.bincount(rows, price[taken], len(every)), np.arange(len(every))
        values = np.r_[np.ones(len(rows)), np.full(len(every), 10.0), spent]
        places = np.r_[rows, each, each], np.r_[taken, size + 1 + ages, np.full(len(every), size)]
        weights = np.sqrt(MEMORY**ages)
        design = coo_array((values * weights[places[0]], places)).tocsr()
        # The prior: the options of one plan explain about as much as chance does.
        ridge = max(float(np.mean(lengths)), 1.0)
        wanted = weights * np.concatenate([own for _, own in recent])
        effects = lsqr(design, wanted, damp=math.sqrt(ridge), atol=1e-12, btol=1e-12)[0]
        self._benefit = -np.round(effects[:size] + effects[size] * price, 6)
        self._doubt = 1 / np.sqrt(ridge + np.bincount(taken, weights[rows] ** 2, size))
        return np.asarray(np.round((scores + (design @ effects)[-len(plans) :]) / 2, 6))

    def plans(
        self, spend: float, count: int, parents: Sequence[Plan], banned: int | None = None
    ) -> list[Plan]:
        """About so many that cost at most `spend`. The first keeps all that it can of a parent."""
        found = []
        for number in range(max(count, 1)):
            order = self._drawn_order()
            kind, money = self._rng.random(), spend
            if parents and (not number or (self._generations and kind < 0.5)):
                order = np.r_[self._changed(parents, order, is_bold=bool(number)), order]
            elif kind > (0.9 if self._generations else 0.6):
                order = np.r_[self._walk(int(self._rng.integers(2, 20))), order]
            if not self._generations and self._rng.random() < 0.3:  # to learn what money buys
                money *= self._rng.random()
            found.append(self._options.filled(order[order != banned], money))
        return found

    def _drawn_order(self) -> NDArray[np.intp]:
        """Best first, for a draw of the benefits. Some orders heed the costs less than others."""
        rng = self._rng
        benefit = self._benefit + self._doubt * rng.standard_normal(len(self._options))
        if not self._generations:
            return np.argsort(benefit)[: None if rng.random() < 0.7 else rng.integers(len(benefit))]
        order = np.argsort(-benefit / self._costs ** min(2 * rng.random(), 1))
        return order[benefit[order] > 0] if rng.random() < 0.3 else order

    def _changed(
        self, parents: Sequence[Plan], order: NDArray[np.intp], *, is_bold: bool
    ) -> NDArray[np.intp]:
        """A few new options, and then a parent's, of which the last will no longer be afforded."""
        rng = self._rng
        own = np.array(parents[int(len(parents) * rng.random() ** 2) if is_bold else 0], np.intp)
        ranks = np.argsort(np.argsort(-self._benefit[own] / self._costs[own], kind="stable"))
        own = own[np.argsort(ranks + len(own) * is_bold * rng.random(len(own)))]
        if not is_bold:
            return own
        new = self._walk(int(rng.integers(1, 4)), own if rng.random() < 0.5 else ())
        if rng.random() < 0.5:
            others = order[~np.isin(order, own)]
            new = others[rng.geometric(0.3) - 1 :][: rng.geometric(0.7)]
        return np.concatenate([new, own[:-1] if rng.random() < 0.3 else own])

    def _walk(self, most: int, near: Sequence[int] | NDArray[np.intp] = ()) -> NDArray[np.intp]:
        """Options in the patches of a random walk, from one that is `near`, or from anywhere."""
        rng, places, landscape = self._rng, self._options.places, self._options.base.patches
        start = int(rng.choice(near) if len(near) else rng.integers(len(places)))
        found, here = {} if len(near) else {start: None}, places[start]
        links = max(landscape.links, key=lambda links: len(links.target))
        for _ in range(3 * most):
            if len(found) >= most:
                break
            if here >= 0 and len(ways := range(links.start[here], links.start[here + 1])):
                weights = np.cumsum(links.weight[ways.start : ways.stop])
                here = links.target[ways[np.searchsorted(weights, weights[-1] * rng.random())]]
            else:
                here = rng.choice(places)
            if len(there := np.flatnonzero(places == here)):
                found[int(rng.choice(there))] = None
        return np.array([*found], np.intp)
