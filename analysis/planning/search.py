"""The search: for the best plan, for the best at each lower cost, and for each choice's rival."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refugia.analysis.planning.goal import Goal
from refugia.analysis.planning.guesses import Guesses
from refugia.analysis.planning.options import NOTHING, Options, Plan
from refugia.analysis.planning.races import OPENING, Races
from refugia.analysis.planning.rules import Rules
from refugia.analysis.planning.trials import Trials

# Shares of the budget. The rest is for scoring what was found.
SEARCHING, PRUNING, FRONTIER, RIVALS = 0.6, 0.05, 0.1, 0.1
LEVELS = 12  # of cost, on the frontier
HALVINGS = 6  # of the range in which the cheapest plan's cost must lie
MOST_NEAR = 64  # plans that are raced against a winner, as changes to it
JUST_UNDER = 1 - 1e-6


class Found(NamedTuple):
    plan: Plan
    frontier: list[Plan]  # cheaper ones
    rivals: dict[int, Plan]  # by option, the best plan that does without it and costs no more
    rules: dict[str, Plan]
    is_exhaustive: bool  # whether every plan that could have won was tried


class Search:
    def __init__(self, trials: Trials, options: Options, goal: Goal, seed: int) -> None:
        self.trials, self.options, self.goal = trials, options, goal
        everything = options.cost(tuple(range(len(options))))
        self.spend = everything if goal.spend is None else min(goal.spend, everything)
        self.races, self.rules = Races(trials, options, goal), Rules(options, self.spend)
        self.guesses = Guesses(options, seed, goal.sign if goal.formula is None else 0)
        self._most = int(SEARCHING * trials.budget / 6 / trials.price(OPENING // 2))

    def found(self) -> Found:
        budget, races, cost = self.trials.budget, self.races, self.options.cost
        plan = None if self.goal.limit is None else self._cheapest(SEARCHING * budget * 0.8)
        if plan is None:
            spend = self.spend
            plan = self._best(spend, max(SEARCHING * budget - self.trials.spent, budget / 10))
            plan = races.pruned(plan, PRUNING * budget)
        else:
            spend = cost(plan)
        frontier = self._frontier(plan, FRONTIER * budget)
        if self.goal.limit is not None:
            met = races.cheapest([plan, *frontier], PRUNING * budget)
            plan, spend = (plan, spend) if met is None else (met, cost(met))
        rivals = {
            option: self._best_near(spend, [plan], RIVALS * budget / len(plan), option)
            for option in plan
        }
        is_exhaustive = self.trials.plans.issuperset(self._every(spend) or [(-1,)])
        return Found(plan, frontier, rivals, self.rules.plans(spend), is_exhaustive)

    def _every(self, spend: float) -> list[Plan] | None:
        return self.options.every_plan(spend, self._most)

    def _best(self, spend: float, seconds: float, parents: Sequence[Plan] = ()) -> Plan:
        trials, races, end = self.trials, self.races, self.trials.spent + seconds
        care = 1.0 if self.goal.limit is None else 1 / 8
        every = self.options.every_plan(spend, int(seconds / 6 / trials.price(OPENING // 2)))
        if every:
            return races.best(every, seconds, care)
        rules = [*self.rules.plans(spend).values()]
        parents = [*rules, *(self.options.filled(plan, spend) for plan in parents)]
        promising = self.guesses.explore(trials, spend, 0.55 * seconds, parents)
        plan = races.best([NOTHING, *rules, *promising], (end - trials.spent) / 3, care)
        for left in (2, 1):
            share = (end - trials.spent) / left
            near = self.guesses.plans(spend, self._room(share), [plan, *promising[:2]])
            plan = races.best([plan, *near], share, care)
        return plan

    def _room(self, seconds: float) -> int:
        return min(int(seconds / 5 / self.trials.price(2 * OPENING)), MOST_NEAR)

    def _near(
        self, spend: float, parents: Sequence[Plan], seconds: float, banned: int | None = None
    ) -> list[Plan]:
        """Plans for at most `spend`: all if they are few, or else ones like these."""
        plans = self._every(spend)
        if plans is None or len({*plans} - self.trials.plans) > 4 * self._room(seconds):
            room, finalists = self._room(seconds), self.races.finalists(MOST_NEAR // 4)
            plans = self.guesses.plans(spend, room, parents, banned)
            plans += self.rules.plans(spend, banned).values()
            # What other good plans do is the likeliest to make up for what is left out.
            own = [option for option in parents[0] if option != banned]
            spares = dict.fromkeys(x for plan in finalists for x in plan if x not in parents[0])
            for spare in [*spares][: max(room, 4)] if banned is not None else ():
                plans.append(self.options.filled([*own, spare], spend))
            plans += [plan for plan in finalists if self.options.cost(plan) <= spend]
        return [plan for plan in plans if banned not in plan]

    def _best_near(
        self, spend: float, parents: Sequence[Plan], seconds: float, banned: int | None = None
    ) -> Plan:
        return self.races.best(self._near(spend, parents, seconds, banned), seconds, care=1 / 8)

    def _cheapest(self, seconds: float) -> Plan | None:
        """None if no plan was seen to meet the requirement."""
        trials, races, cost = self.trials, self.races, self.options.cost
        end = trials.spent + seconds
        if every := self._every(self.spend):
            return races.cheapest(every, seconds)
        if races.cheapest([NOTHING], seconds / 20) is not None:
            return NOTHING
        bests = self._bracketed(0.7 * seconds)
        plan = races.cheapest(bests, (end - trials.spent) / 4)
        for left in (3, 2, 1) if plan is not None else ():
            assert plan is not None
            share, near = (end - trials.spent) / left, [plan]
            for part in (JUST_UNDER, 0.9):
                near += self._near(part * cost(plan), [plan, *reversed(bests)], share)
            plan = races.cheapest(near, share) or plan
        return plan

    def _bracketed(self, seconds: float) -> list[Plan]:
        """The best plans at costs that close in on the least that can meet the requirement."""
        assert self.goal.limit is not None
        costs, end, bests = self.options.costs, self.trials.spent + seconds, list[Plan]()
        low, high = np.min(costs[costs > 0], initial=self.spend) / 2, self.spend
        for left in range(HALVINGS, 0, -1):
            # If nothing has met it yet, the last try is with all the money.
            spend = high if left == 1 and high == self.spend else math.sqrt(low * high)
            bests.append(self._best(spend, (end - self.trials.spent) / left, bests[-2:]))
            if self.races.mean(bests[-1]) <= self.goal.sign * self.goal.limit:
                high = self.options.cost(bests[-1])
            else:
                low = spend
        return [*bests, *self.guesses.plans(min(1.2 * high, self.spend), 8, bests[::-1])]

    def _frontier(self, plan: Plan, seconds: float) -> list[Plan]:
        cost, plans = self.options.cost, [plan]
        for level in range(LEVELS - 1, 0, -1):
            spend = cost(plan) * level / LEVELS
            if spend < cost(plans[-1]):
                plans.append(self._best_near(spend, plans[-1:], seconds / (LEVELS - 1)))
        return plans[1:]
