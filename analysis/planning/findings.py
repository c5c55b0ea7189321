"""What a search found, scored on runs that had no part in choosing it.

The best of many noisy plans looks better than it is, so no figure here comes from the search.
Intervals are 95%.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypedDict

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.ensemble import LANES
from refugia.analysis.notes import Note
from refugia.analysis.persistence.contrasts import change_in_measure
from refugia.analysis.persistence.intervals import Estimate
from refugia.analysis.persistence.measures import Measured
from refugia.analysis.planning.goal import Goal
from refugia.analysis.planning.options import NOTHING, Options, Plan
from refugia.analysis.planning.search import Found
from refugia.analysis.planning.trials import Trials
from refugia.analysis.uncertainty import Unknowns

MOST_FRESH = 10_000  # runs of each plan, unless more are asked for
SCORING = 0.15  # of the budget


class Choice(TypedDict):
    name: str
    patch: str | None
    set: dict[str, object]
    cost: float
    firm: bool  # whether the best plan that was found without it is clearly worse


@dataclass(frozen=True, eq=False)
class Planned(Unknowns):
    """A gain is how much better the plan is than another, whichever way better is."""

    scenario: Scenario = field(repr=False)
    planned: Scenario = field(repr=False)  # with the plan carried out
    seed: int
    engine: str
    threshold: int
    watch: list[str] = field(repr=False)
    goal: dict[str, Any]  # as `Goal`
    chosen: list[Choice]
    in_words: str = field(repr=False)  # the same
    cost: float
    value: float
    value_low: float
    value_high: float
    met: bool | None  # whether `value` meets the requirement, if there is one
    nothing: float  # the value with no plan
    nothing_low: float
    nothing_high: float
    gain: float  # over that, of the best plan found, which is chosen only if the gain is clear
    gain_low: float
    gain_high: float
    replicates: int  # the fresh runs behind `value` and `nothing`
    options: int
    offered_in: list[str] = field(repr=False)  # the patches that have any
    plans: int  # that were tried
    is_exhaustive: bool  # whether every plan that could have won was among those
    runs: int
    minutes: float  # of work, as reckoned
    notes: list[Note]
    choices: pd.DataFrame = field(repr=False)  # option, cost, firm, gain, instead
    frontier: pd.DataFrame = field(repr=False)  # cost, value, plan
    rules: pd.DataFrame = field(repr=False)  # rule, cost, value, gain, plan
    agent_classes: dict[str, str] = field(default_factory=dict, repr=False)


class Scores:
    """The fresh runs are replicates 0, 1, ... of the seed, as `persist` would make them."""

    def __init__(
        self, trials: Trials, options: Options, goal: Goal, found: Found, replicates: int | None
    ) -> None:
        self._options, self._goal, self._found = options, goal, found
        others = [*found.frontier, *found.rivals.values(), *found.rules.values()]
        seconds = SCORING * trials.budget
        main = min(max(trials.affordable(seconds / 2, 2), 200), MOST_FRESH)
        lesser = min(max(trials.affordable(seconds / 2, len(set(others))), 2 * LANES), main)
        self.replicates = replicates or main - main % 100
        wanted = dict.fromkeys(others, range(min(lesser, self.replicates)))
        wanted |= dict.fromkeys([NOTHING, found.plan], range(self.replicates))
        tried = trials.run(wanted)
        self._runs = {plan: goal.sign * each.losses + 0.0 for plan, each in tried.items()}
        self.gain = self._gain(found.plan, NOTHING)
        is_needed = self._meets(found.plan) and not self._meets(NOTHING)
        self.plan = found.plan if self.gain.low > 0 or is_needed else NOTHING

    def _measured(self, plan: Plan, runs: int | None = None) -> Measured:
        values = self._runs[plan][:runs]
        return Measured(self._goal.measure, self._goal.is_share, values, values)

    def _value(self, plan: Plan) -> Estimate:
        return self._measured(plan).mean.estimate

    def _gain(self, plan: Plan, over: Plan) -> Estimate:
        """On the runs that both have, so that the luck that they share cancels."""
        if plan == over:
            return Estimate(0.0, 0.0, 0.0)
        shared = min(len(self._runs[plan]), len(self._runs[over]))
        pair = self._measured(plan, shared), self._measured(over, shared)
        return change_in_measure(*pair[:: self._goal.sign]).estimate

    def _meets(self, plan: Plan) -> bool | None:
        sign, limit = self._goal.sign, self._goal.limit
        return None if limit is None else bool(sign * self._value(plan).value <= sign * limit)

    def facts(self) -> dict[str, Any]:
        """The fields of `Planned` that come of the fresh runs."""
        options, plan, choices = self._options, self.plan, self._choices()
        chosen = [
            Choice(name=x.name, patch=options.patch(x), set=x.set, cost=x.cost, firm=firm)
            for x, firm in zip([options.each[k] for k in plan], choices["firm"], strict=True)
        ]
        rules = [
            {"rule": name, **self._row(own), **self._gain(plan, own).columns("gain")}
            for name, own in self._found.rules.items()
        ]
        return {
            "planned": options.scenario(plan),
            "chosen": chosen,
            "in_words": options.label(plan),
            "cost": options.cost(plan),
            **self._value(plan).columns("value"),
            "met": self._meets(plan),
            **self._value(NOTHING).columns("nothing"),
            **self.gain.columns("gain"),
            "replicates": self.replicates,
            "options": len(options),
            "offered_in": [*dict.fromkeys(filter(None, map(options.patch, options.each)))],
            "choices": choices,
            "frontier": self._frontier(),
            "rules": pd.DataFrame(rules),
        }

    def _row(self, plan: Plan) -> dict[str, object]:
        cost, label = self._options.cost(plan), self._options.label(plan)
        return {"cost": cost, **self._value(plan).columns("value"), "plan": label}

    def _choices(self) -> pd.DataFrame:
        """A choice's rival is the search's, unless that is beaten and another plan is not."""
        options, plan, rows = self._options, self.plan, []
        for option in plan:
            rivals = [self._found.rivals[option], *(x for x in self._runs if option not in x)]
            rival = next((x for x in rivals if not self._is_beaten(x)), rivals[0])
            gain, is_firm = self._gain(plan, rival), self._is_beaten(rival)
            instead = options.label(tuple(x for x in rival if x not in plan))
            rows.append((options.label((option,)), options.costs[option], is_firm, *gain, instead))
        columns = ["option", "cost", "firm", "gain", "gain_low", "gain_high", "instead"]
        return pd.DataFrame(rows, columns=columns)

    def _is_beaten(self, rival: Plan) -> bool:
        """Under a requirement that the plan meets, that means that it clearly fails."""
        goal = self._goal
        if goal.limit is not None and self._meets(self.plan):
            return all(goal.sign * (end - goal.limit) > 0 for end in self._value(rival))
        return self._gain(self.plan, rival).low > 0

    def _frontier(self) -> pd.DataFrame:
        """Up to the plan's cost, each plan that is better than all the cheaper ones."""
        cost, sign = self._options.cost, self._goal.sign
        cheaper = [plan for plan in self._runs if cost(plan) < cost(self.plan)]
        plans = dict.fromkeys([NOTHING, *cheaper, self.plan])
        losses = {plan: sign * self._value(plan).value for plan in plans}
        kept: list[Plan] = []
        for plan in sorted(plans, key=lambda plan: (cost(plan), losses[plan])):
            if not kept or losses[plan] < losses[kept[-1]]:
                kept.append(plan)
        return pd.DataFrame([self._row(plan) for plan in kept])
