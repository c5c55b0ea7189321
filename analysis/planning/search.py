"""The search: for the best plan, for the best at each lower cost, and for each choice's rival."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refugia.analysis.planning.goal import Goal
from refugia.analysis.planning.guesses import Guesses
from refugia.analysis.planning.options import NOTHING, SLACK, Options, Plan, lesser_plans
from refugia.analysis.planning.races import OPENING, Races
from refugia.analysis.planning.rules import Rules
from refugia.analysis.planning.trials import Trials

# Shares of the budget. The rest is for scoring what was found.
SEARCHING, PRUNING, FRONTIER, RIVALS, RULES = 0.6, 0.05, 0.08, 0.08, 0.04
LEVELS = 12  # of cost, on the frontier
HALVINGS = 6  # of the range in which the cheapest plan's cost must lie
DESCENTS = 4  # rounds of looking for a plan that undercuts the cheapest so far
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
        # All plans are raced only if a short first round would take a sixth of the time.
        self._racing_one = 6 * trials.price(OPENING // 2)
        most = int(SEARCHING * trials.budget / self._racing_one)
        self._listed = options.cheapest_plans(self.spend, most + 1)

    def found(self) -> Found:
        budget = self.trials.budget
        if self.goal.limit is None:
            plan, spend = self._best_for_the_money(SEARCHING * budget), self.spend
        else:
            plan, spend = self._cheapest_or_nearest((SEARCHING + PRUNING) * budget)
        frontier = self._frontier(plan, FRONTIER * budget)
        rivals = {
            option: self._best_near(spend, [plan], RIVALS * budget / len(plan), option)
            for option in plan
        }
        every = self._every(spend)
        is_exhaustive = every is not None and self.trials.plans.issuperset(every)
        rules = self.rules.without_waste(spend, self.trials, RULES * budget)
        return Found(plan, frontier, rivals, rules, is_exhaustive)

    def _every(self, spend: float, seconds: float = math.inf) -> list[Plan] | None:
        """All plans for at most `spend`, or None if they are too many to race in this time."""
        count = bisect_right(self._listed, spend * (1 + SLACK), key=self.options.cost)
        seconds = min(seconds, SEARCHING * self.trials.budget)
        return self._listed[:count] if count <= int(seconds / self._racing_one) else None

    def _best_for_the_money(self, seconds: float) -> Plan:
        return self.races.pruned(self._best(self.spend, seconds), PRUNING * self.trials.budget)

    def _best(self, spend: float, seconds: float, parents: Sequence[Plan] = ()) -> Plan:
        trials, races, end = self.trials, self.races, self.trials.spent + seconds
        care = 1.0 if self.goal.limit is None else 1 / 8
        if every := self._every(spend, seconds):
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

    def _cheapest_or_nearest(self, seconds: float) -> tuple[Plan, float]:
        """The plan, and the most that its rivals may cost."""
        trials, end = self.trials, self.trials.spent + seconds
        if every := self._every(self.spend):
            met = self.races.cheapest(every, 0.8 * seconds)
        else:
            met = self._bracketed(seconds / 2)
        if met is None:
            nearest = self._best_for_the_money(max((end - trials.spent) / 2, seconds / 6))
            met = self.races.cheapest([nearest], max((end - trials.spent) / 3, 0))
            if met is None:
                return nearest, self.spend
        plan = self._undercut(met, end - trials.spent)
        return plan, self.options.cost(plan)

    def _bracketed(self, seconds: float) -> Plan | None:
        """A plan that clearly meets the requirement, by bisection of the money to spend."""
        trials, costs, end = self.trials, self.options.costs, self.trials.spent + seconds
        low, high = np.min(costs[costs > 0], initial=self.spend) / 2, self.spend
        met, bests = self.races.cheapest([NOTHING], seconds / 20), list[Plan]()
        for left in range(HALVINGS, 0, -1):
            if met is not None and self._every(self.options.cost(met)):
                break  # all that are cheaper can now be raced
            share, spend = (end - trials.spent) / left, math.sqrt(low * high)
            bests.append(self._best(spend, 0.7 * share, bests[-2:]))
            if self.races.cheapest(bests[-1:], 0.3 * share) is None:
                low = spend
            else:
                met, high = bests[-1], self.options.cost(bests[-1])
        return met

    def _undercut(self, plan: Plan, seconds: float) -> Plan:
        """The cheapest that clearly meets the requirement, starting from one that does."""
        trials, races, cost = self.trials, self.races, self.options.cost
        end = trials.spent + seconds
        for left in range(DESCENTS, 0, -1):
            if every := self._every(cost(plan)):
                return races.cheapest(every, end - trials.spent) or plan
            share = (end - trials.spent) / left
            near = [plan, *races.raced, *lesser_plans(plan)]
            for part in (JUST_UNDER, 0.9):
                near += self._near(part * cost(plan), [plan, *races.finalists(4)], share)
            plan = races.cheapest(near, share) or plan
        return plan

    def _frontier(self, plan: Plan, seconds: float) -> list[Plan]:
        cost, plans = self.options.cost, [plan]
        for level in range(LEVELS - 1, 0, -1):
            spend = cost(plan) * level / LEVELS
            if spend < cost(plans[-1]):
                plans.append(self._best_near(spend, plans[-1:], seconds / (LEVELS - 1)))
        return plans[1:]
