"""Running plans: on any workers, within a budget, and from a journal where they were run before.

Work is reckoned from the runs' events and never timed, so the answer is the same on any machine and
any number of workers.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from refugia.abm.habitat import Habitat
from refugia.abm.scenario.tables import sample_times
from refugia.analysis.comparison.effort import MICROSECOND, Effort, stops
from refugia.analysis.ensemble import LANES
from refugia.analysis.journal import Journal
from refugia.analysis.persistence import experiment
from refugia.analysis.persistence.ledger import LIMIT, outcome_names
from refugia.analysis.planning.goal import Goal
from refugia.analysis.planning.options import NOTHING, Options, Plan
from refugia.analysis.settings import Settings
from refugia.analysis.workers import WorkerPool
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, refused

FIRST_OF_PILOT = 2**30  # a replicate that no other run reaches
TASK_SECONDS = 0.5
# What it costs to make a plan's scenario, to stop a batch of runs, and to draw one run's start.
BUILDING, STOPPING, STARTING = 5000 * MICROSECOND, 100 * MICROSECOND, 20 * MICROSECOND


class Order(NamedTuple):
    plan: Plan
    replicates: range


class Tried(NamedTuple):
    """A plan's runs."""

    losses: Floats
    lasted: float  # their mean time to extinction, as a share of `t_end`
    events: float  # in all


@dataclass(frozen=True)
class _Worker:
    options: Options
    goal: Goal
    setup: experiment.Setup  # with no cells yet

    def __call__(self, order: Order) -> Floats:
        """A column: each run's loss, and the sums of how long they lasted, events and seconds."""
        try:
            return self._run(order)[:, np.newaxis]
        except InputError as error:
            label = self.options.label(order.plan)
            raise InputError(f"with the plan to do {label:.300}: {error}") from None

    def _run(self, order: Order) -> Floats:
        goal, scenario, runs = self.goal, self.options.scenario(order.plan), len(order.replicates)
        measures = {goal.measure: goal.formula} if goal.formula else {}
        cell = scenario.model_copy(update={"measures": measures})
        watched, species = {*self.setup.watch}, scenario.community.species
        watch = self.setup.watch if watched.intersection(species) else species
        setup = replace(self.setup, cells=[cell], watch=watch)
        runner = experiment.Runner(setup)
        habitat = runner.habitat(0)
        present = {s for s, may in zip(species, habitat.may_appear, strict=True) if may}
        if goal.formula is None and not watched <= present:
            return np.append(np.full(runs, 1.0 * goal.sign), [0, 0, BUILDING])  # as good as extinct
        chunk = runner(order.replicates)
        experiment.check_rates(setup, chunk)
        records = chunk.records
        if goal.formula:
            least, most = records["measures"][:, 0].T
        else:
            most = 1.0 * (records["outcome"] != outcome_names(setup.species).index("completed"))
            least = most * (records["outcome"] != LIMIT)
        if np.isnan(least).any():
            raise refused(f"measures.{goal.measure}", "is not a finite number in some runs.")
        if (least != most).any():
            raise InputError(f"a limit leaves {goal.measure} unknown. {chunk.limit_reached}")
        animals = habitat.expected_start.sum(axis=0)
        each = Effort.of(habitat, setup.engine, runner.events / runs, animals).cost + STARTING
        seconds = (1 + runner.rebuilt) * _fixed_seconds(habitat) + runs * each
        lasted = records["time"].sum() / scenario.t_end
        return np.append(goal.sign * least, [lasted, runner.events, seconds])


def _fixed_seconds(habitat: Habitat) -> float:
    """What a plan costs, however many runs it gets."""
    samples = len(sample_times(habitat.scenario)) if habitat.table.measures.within("mean") else 0
    links = sum(len(each.target) for each in set(habitat.links))
    building = BUILDING + (10 * habitat.size + 0.2 * links) * MICROSECOND
    return building + STOPPING * (stops(habitat) + samples)


class Trials:
    """Use it in a `with` block. `budget` and `spent` are in reckoned seconds of one core."""

    def __init__(
        self,
        options: Options,
        goal: Goal,
        setup: experiment.Setup,
        budget: float,
        settings: Settings,
        journal: Journal,
    ) -> None:
        self.budget, self.spent, self.runs, self.plans = budget, 0.0, 0, set[Plan]()
        self._journal, self._progress = journal, settings.progress
        worker = _Worker(options, goal, setup)
        self.per_plan = _fixed_seconds(Habitat(options.base))
        # The pilot sets the pace. A journal of other code, or of other Python functions, lacks it.
        some = options.filled(np.argsort(options.costs, kind="stable"), goal.spend or np.inf)
        replicates = range(FIRST_OF_PILOT, FIRST_OF_PILOT + LANES)
        pilot = np.hstack([worker(Order(plan, replicates)) for plan in (NOTHING, some)])
        self._salt = np.round(pilot, 6).tobytes()
        self.per_run = max((pilot[-1].mean() - self.per_plan) / LANES, STARTING)
        self._pool: WorkerPool[Order, Floats] = settings.worker_pool(
            worker, self._report, lasting=True
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.__exit__()

    def price(self, runs: int) -> float:
        """Of one plan with so many runs."""
        return self.per_plan + runs * self.per_run

    def affordable(self, seconds: float, plans: int = 1) -> int:
        """Runs for each of so many plans, in whole sets of lanes. It may be none."""
        return max(int((seconds / plans - self.per_plan) / self.per_run) // LANES * LANES, 0)

    def run(self, wanted: Mapping[Plan, range]) -> dict[Plan, Tried]:
        """These replicates of each plan."""
        most = max(self.affordable(TASK_SECONDS + 10 * self.per_plan), LANES)
        orders = [
            Order(plan, replicates[first : first + most])
            for plan, replicates in wanted.items()
            for first in range(0, len(replicates), most)
        ]
        keys = [hashlib.sha256(self._salt + repr(x).encode()).hexdigest()[:32] for x in orders]
        parts: dict[Plan, list[Floats]] = {plan: [] for plan in wanted}
        began = self.spent
        results = self._journal.recalled(dict(zip(keys, orders, strict=True)), self._pool.map)
        for order, result in zip(orders, results, strict=True):
            parts[order.plan].append(result[:, 0])
            self.spent += float(result[-1, 0])
            self._report()
        if runs := sum(map(len, wanted.values())):
            on_runs = self.spent - began - len(orders) * self.per_plan
            weight = runs / (runs + self.runs / 4)
            self.per_run += weight * (max(on_runs / runs, STARTING) - self.per_run)
        self.runs, self.plans = self.runs + runs, self.plans | set(wanted)
        return {
            plan: Tried(
                np.concatenate([part[:-3] for part in own]),
                sum(part[-3] for part in own) / len(wanted[plan]),
                sum(part[-2] for part in own),
            )
            for plan, own in parts.items()
        }

    def _report(self) -> None:
        if self._progress:
            self._progress(min(self.spent / self.budget, 0.99))
