"""Hands a fit's simulations to the workers, keeps their results, and holds them to the budget."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from refugia.analysis.fitting.model import BATCH_STOP, BadRateError, FitModel
from refugia.analysis.journal import Journal
from refugia.analysis.settings import Settings
from refugia.analysis.workers import WorkerPool
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, refused

TASK_SECONDS = 0.08  # less would be mostly Python's time
MOST_RUNS, MOST_COUNTS = 8192, 2_000_000  # in a batch
DIGITS = 9  # of a point: fewer than any processor's rounding can reach


class Task(Protocol):
    """It gives a row for each of its rows, which ends with the seconds reckoned for that one."""

    @property
    def particles(self) -> int: ...

    def __call__(self, model: FitModel, rows: Floats, rng: np.random.Generator) -> Floats: ...


class Order(NamedTuple):
    task: Task
    rows: Floats
    stream: tuple[int, ...]


@dataclass(frozen=True)
class _Worker:
    model: FitModel
    seed: int

    def __call__(self, order: Order) -> Floats:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=order.stream))
        if not self.model.needs_rebuilding:
            return order.task(self.model, order.rows, rng)
        try:
            return np.vstack([order.task(self.model, row[np.newaxis], rng) for row in order.rows])
        except BadRateError:
            raise
        except InputError as error:
            raise refused("estimate", f"within the ranges, {error} Narrow them.") from None


class SimulationPool:
    """Use it in a `with` block. `budget` and `spent` are in reckoned seconds of one core."""

    def __init__(
        self, model: FitModel, seed: int, budget: float, settings: Settings, journal: Journal
    ) -> None:
        self.model, self.budget, self.spent, self.runs = model, budget, 0.0, 0
        self.rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
        self._worker, self._journal = _Worker(model, seed), journal
        self._tell: Callable[[float], object] = settings.progress or (lambda _: None)
        self._done, self._round, self._salt = 0.0, 0, b""
        self._pace: dict[type, float] = {}  # seconds for a particle, by kind of task
        self._pool: WorkerPool[Order, Floats] = settings.worker_pool(
            self._worker, self.report, lasting=True
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.__exit__()

    @property
    def left(self) -> float:
        return self.budget - self.spent

    def report(self, done: float = 0.0) -> None:
        self._done = min(max(self._done, done, self.spent / self.budget), 0.99)
        self._tell(self._done)

    def do(self, task: Task, rows: Floats, *, alone: bool = False) -> Floats:
        """Rows are shared out `alone` or by their reckoned cost, whatever the number of workers."""
        self._round += 1
        rows, size = np.round(rows, DIGITS), 1 if alone else self._rows_at_once(task, len(rows))
        blocks = np.array_split(rows, math.ceil(len(rows) / size))
        orders = [Order(task, block, (self._round, k)) for k, block in enumerate(blocks)]
        if not self._salt:  # a journal of other code, or of other Python functions, is of no use
            trial = Order(task, rows[:2], (0, 1))
            self._salt = np.round(self._worker(trial), 6).tobytes()
        parts = []
        for part in self._journal.recalled({self._key(x): x for x in orders}, self._pool.map):
            parts.append(part)
            self.report()
        results = np.vstack(parts)
        self.spent += (seconds := float(results[:, -1].sum()))
        self.runs += len(rows) * task.particles * len(self.model.series)
        self._pace[type(task)] = seconds / (len(rows) * task.particles)
        self.report()
        return results

    def pace(self, task: Task) -> float:
        """The seconds for a row, going by the last task of its kind."""
        return self._pace[type(task)] * task.particles

    def _rows_at_once(self, task: Task, rows: int) -> int:
        habitats = (setup.habitat for setup in self.model.setups)
        counts = max(each.size * len(each.community.compartments) for each in habitats)
        most = min(MOST_RUNS, MOST_COUNTS // max(counts, *map(len, self.model.all_series)))
        if self.model.needs_rebuilding:
            return max(16 // task.particles, 1)
        runs = max(2048 // counts, 64)
        if type(task) in self._pace:
            # A batch's stops cost the same whatever its size. A few tasks keep a few cores busy.
            stops = BATCH_STOP * sum(len(series.steps) for series in self.model.series)
            seconds = max(min(self.pace(task) * rows / 4, 10 * stops), 3 * stops, TASK_SECONDS)
            runs = max(int(seconds / self._pace[type(task)]), 64)
        return max(min(runs, most) // task.particles, 1)

    def _key(self, order: Order) -> str:
        asked = repr((order.task, order.stream)).encode() + order.rows.tobytes()
        return hashlib.sha256(self._salt + asked).hexdigest()[:32]
