"""Plans against each other, or against a requirement, on shared random numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from refugia.analysis.ensemble import LANES
from refugia.analysis.planning.goal import Goal
from refugia.analysis.planning.options import NOTHING, Options, Plan, lesser_plans
from refugia.analysis.planning.trials import Trials
from refugia.analysis.racing import race, standard_errors
from refugia.landscapes.inputs.arrays import Floats

FIRST_OF_RACES = 2**24  # replicates below this are kept for scoring the plans that were found
RESOLUTION = 0.0075  # of the gain: the standard error at which two plans are told apart no further
FEWEST_AT_END, MOST_AT_END = 2**14, 2**19
OPENING = 128  # runs of a first round, if they can be afforded
EARLY, AT_LAST = 3.0, 2.0  # standard errors by which a plan must meet a requirement


class Races:
    """A plan's runs are kept from one race to the next."""

    def __init__(self, trials: Trials, options: Options, goal: Goal) -> None:
        self._trials, self._options, self._goal = trials, options, goal
        self._losses: dict[Plan, Floats] = {}
        self._enough = FEWEST_AT_END
        runs = min(max(trials.affordable(trials.budget / 100), LANES), 1024)
        self._of_nothing = float(self.losses([NOTHING], runs).mean())

    def losses(self, plans: Sequence[Plan], runs: int) -> Floats:
        """By plan and run."""
        self._run_up_to(dict.fromkeys(plans, runs))
        return np.array([self._losses[plan][:runs] for plan in plans])

    def _run_up_to(self, runs: Mapping[Plan, int]) -> None:
        wanted = {
            plan: range(FIRST_OF_RACES + self._runs([plan]), FIRST_OF_RACES + runs[plan])
            for plan in runs
            if self._runs([plan]) < runs[plan]
        }
        for plan, tried in self._trials.run(wanted).items():
            self._losses[plan] = np.append(self._losses.get(plan, []), tried.losses)

    def _runs(self, plans: Iterable[Plan]) -> int:
        return min(len(self._losses.get(plan, ())) for plan in plans)

    @property
    def raced(self) -> list[Plan]:
        return [*self._losses]

    def finalists(self, most: int) -> list[Plan]:
        """Those that have been raced the longest."""
        return sorted(self._losses, key=lambda plan: -len(self._losses[plan]))[:most]

    def _cheapest_first(self, plans: Iterable[Plan]) -> list[Plan]:
        return sorted(set(plans), key=lambda plan: (self._options.cost(plan), len(plan), plan))

    def best(self, plans: Iterable[Plan], seconds: float, care: float = 1.0) -> Plan:
        """The one with the lowest mean loss. With less `care`, it is decided on fewer runs."""
        trials, end = self._trials, self._trials.spent + seconds

        def more_runs(field: list[Plan], runs: int, rounds: int) -> int:
            held, enough = self._runs(field), int(care * self._enough)
            affordable = held + trials.affordable((end - trials.spent) / rounds, len(field))
            needed = min(max(2 * enough // len(field), 2 * runs, OPENING), enough)
            return max(min(affordable, needed), held, LANES)

        def losses(field: list[Plan], runs: int) -> Floats:
            found = self.losses(field, runs)
            gain = max(self._of_nothing - found.mean(axis=1).min(), 0.0)
            variance = float(found.var(axis=1).mean())
            needed = variance / (RESOLUTION * gain) ** 2 if gain else MOST_AT_END * bool(variance)
            self._enough = int(min(max(needed, FEWEST_AT_END), MOST_AT_END))
            return found

        return race(self._cheapest_first(plans), losses, more_runs)[0]

    def pruned(self, plan: Plan, seconds: float) -> Plan:
        """Without any option that adds too little to be seen, and under 1% of the gain."""
        end = self._trials.spent + seconds
        while plan and (left := end - self._trials.spent) > 0:
            pair = [self.best(lesser_plans(plan), left / 2, care=1 / 4), plan]
            more = self._trials.affordable(left / 4, 2)
            found = self.losses(pair, max(min(self._runs(pair) + more, self._enough), LANES))
            gaps, gain = found[0] - found[1], self._of_nothing - found[1].mean()
            if gaps.mean() > max(min(AT_LAST * standard_errors(gaps), gain / 100), 0.0):
                break
            plan = pair[0]
        return plan

    def cheapest(self, plans: Iterable[Plan], seconds: float) -> Plan | None:
        """The cheapest that clearly meets the requirement, if any does.

        Those that are cheaper than any that has passed get more runs until they clearly pass or
        fail. The most promising go first, and the others wait.
        """
        trials, cost, end = self._trials, self._options.cost, self._trials.spent + seconds
        field = self._cheapest_first(plans)
        while True:
            margins = {plan: self._margin(plan) for plan in field}
            dearest = min((cost(x) for x in field if margins[x] >= EARLY), default=math.inf)
            field = [x for x in field if margins[x] > -EARLY and cost(x) <= dearest]
            undecided = [x for x in field if cost(x) < dearest or x not in self._losses]
            undecided.sort(key=partial(self._promise, dearest=dearest), reverse=True)
            if not (more := self._next_runs(undecided, end - trials.spent)):
                break
            self._run_up_to(more)
        passed = [plan for plan in field if margins[plan] >= AT_LAST]
        if not passed:
            return None
        alike = [plan for plan in passed if cost(plan) == cost(passed[0])]
        return self.best(alike, max(end - trials.spent, 0.0), care=1 / 4)

    def _promise(self, plan: Plan, dearest: float) -> float:
        """Its square is about the money that a hopeful margin would save, for the runs it needs."""
        saving = dearest - self._options.cost(plan) if dearest < math.inf else 1.0
        return (self._margin(plan) + 1) * math.sqrt(saving / max(self._runs([plan]), 1))

    def _next_runs(self, plans: Sequence[Plan], seconds: float) -> dict[Plan, int]:
        """An opening for all that have had none. Or else twice the runs, for the first few."""
        trials = self._trials
        if new := [plan for plan in plans if plan not in self._losses]:
            runs = min(max(trials.affordable(seconds / 4, len(new)), 2 * LANES), OPENING)
            return dict.fromkeys(new, runs)
        more: dict[Plan, int] = {}
        left, most = seconds / 3, trials.affordable(seconds / 2)
        for plan in plans:
            held = self._runs([plan])
            added = min(held, most, MOST_AT_END // 8 - held)
            if left > 0 and added >= held / 4:  # fewer would settle little
                more[plan] = held + added
                left -= trials.price(added)
        return more

    def _margin(self, plan: Plan) -> float:
        """The standard errors by which it meets the requirement."""
        if plan not in self._losses:
            return 0.0
        goal, losses = self._goal, self._losses[plan]
        assert goal.limit is not None
        room, error = goal.sign * goal.limit - losses.mean(), float(standard_errors(losses))
        if goal.is_share:  # as in the score test, which a few runs that all agree cannot fool
            limit = min(max(goal.limit, 1 / len(losses)), 1 - 1 / len(losses))
            error = math.sqrt(limit * (1 - limit) / len(losses))
        margin = room / error if error else math.copysign(math.inf, room + 0.0)
        # A few runs say little of a long tail, so they settle nothing at once.
        return float(margin if len(losses) >= OPENING else min(margin, AT_LAST))
