"""Splitting as an experiment: repeats of one or more cells, which can be shared out and saved.

A cell's trial, and so each of its repeats, depends only on the cell, the seed and the repeat's
number. The trial is not saved, as it gives the same lesson when it is run again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refugia.abm.habitat import Habitat
from refugia.analysis.persistence.experiment import Clerk, Setup
from refugia.analysis.persistence.factors import Label, naming
from refugia.analysis.persistence.ledger import Chunk, Ledger, Records
from refugia.analysis.rare.estimate import MeanTimeEstimate, combine
from refugia.analysis.rare.pilot import Lesson, OutOfReach, learn
from refugia.analysis.rare.splitting import repeat
from refugia.analysis.rare.tallies import MOST_REPEATS, RECORD, Tally
from refugia.analysis.rare.walkers import LimitReached, OutOfWork, System
from refugia.analysis.settings import Settings
from refugia.analysis.workers import WorkerPool
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError

ATTEMPTS = 3  # each longer than the last, until the risk has settled
CELLS_AT_ONCE = 16  # whose trials come before any of their repeats, and so are lost in a stop
OUT_OF_REACH = (
    "Even by splitting, too few runs died out within the work allowed. Nothing may be able to die "
    "out, numbers may grow without bound, or the time may be beyond reach: try a smaller area or "
    "fewer patches."
)


class Repeat(NamedTuple):
    """A repeat, or without a lesson the cell's trial."""

    cell: int
    replicate: int = 0
    lesson: Lesson | None = None


@dataclass
class Worker:
    setup: Setup
    labels: Sequence[Mapping[str, Label]]
    between_slices: Callable[[], object] | None = None
    latest: tuple[int, System] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Worker, (self.setup, self.labels)  # it builds its own habitats, and has no bar

    def __call__(self, job: Repeat) -> Lesson | Tally | None:
        """None if it is out of reach."""
        if not self.latest or self.latest[0] != job.cell:
            setup, habitat = self.setup, Habitat(self.setup.cells[job.cell], horizon=math.inf)
            system = System(
                habitat, setup.seed, setup.threshold, setup.watch, self.between_slices, setup.engine
            )
            self.latest = job.cell, system
        try:
            if job.lesson is None:
                return learn(self.latest[1])
            return repeat(self.latest[1], job.lesson, *divmod(job.replicate, MOST_REPEATS))
        except LimitReached as limit:
            with naming(self.labels[job.cell]):
                raise InputError(
                    f"a mean time needs every run followed to its end. {limit}"
                ) from None
        except (OutOfReach, OutOfWork):
            return None


def gives_again(setup: Setup, records: Records) -> bool:
    """Whether the first of a cell's saved repeats is what it would be now."""
    worker, job = Worker(setup, [{}] * len(setup.cells)), Repeat(*records[0].item()[:2])
    lesson = worker(job)
    tally = worker(job._replace(lesson=lesson)) if isinstance(lesson, Lesson) else None
    return np.allclose(
        _chunk(job, tally).records["tally"], records["tally"][0], atol=0, equal_nan=True
    )


@dataclass
class _Quest:
    """Where one cell has got to. That follows from its repeats alone, however they were done."""

    cell: int
    repeats: int
    precision: float | None
    attempt: int = 0
    lesson: Lesson | None = None
    found: MeanTimeEstimate | None = None
    is_over: bool = False

    def lacking(self, records: Records) -> list[int]:
        """Take in the cell's records, and give the replicates to do next."""
        while not self.is_over:
            wanted = self.attempt * MOST_REPEATS + np.arange(self.repeats)
            own = records[np.isin(records["replicate"], wanted)]
            if np.isnan(own["tally"]).any():
                self.is_over = True
            elif len(own) < len(wanted):
                return [*map(int, np.setdiff1d(wanted, own["replicate"]))]
            else:
                self._judge(own["tally"])
        return []

    def _judge(self, rows: Floats) -> None:
        self.found = found = combine(rows)
        excess = math.log1p(found.precision) / math.log1p(self.precision or math.inf)
        if not found.settled and self.attempt + 1 < ATTEMPTS:
            self.attempt += 1
        elif found.settled and excess > 1 and self.repeats < MOST_REPEATS:
            self.repeats = min(math.ceil(self.repeats * min(1.1 * excess**2, 4)), MOST_REPEATS)
        else:
            self.is_over = True


def conduct(
    setup: Setup,
    labels: Sequence[Mapping[str, Label]],
    ledger: Ledger,
    repeats: int,
    precision: float | None,
    settings: Settings,
) -> list[MeanTimeEstimate]:
    """Do whatever the ledger lacks. With `precision`, cells get more repeats until they have it."""
    quests = [_Quest(cell, repeats, precision) for cell in range(len(setup.cells))]
    clerk = Clerk(ledger, settings.progress)
    try:
        with settings.worker_pool(Worker(setup, labels, clerk.look_up), clerk.look_up) as pool:
            while True:
                cells = ledger.by_cell([ATTEMPTS * MOST_REPEATS] * len(quests))
                due = [(x, lacking) for x in quests if (lacking := x.lacking(cells[x.cell]))]
                if not due:
                    break
                clerk.left = sum(len(lacking) for _, lacking in due)
                clerk.wanted = len(ledger.whole().records) + clerk.left
                _work(pool, clerk, due[:CELLS_AT_ONCE])
                clerk.save()
    finally:
        clerk.save()
    if settings.progress:
        settings.progress(1.0)
    return [quest.found or MeanTimeEstimate.none(OUT_OF_REACH) for quest in quests]


def _work(
    pool: WorkerPool[Repeat, Lesson | Tally | None],
    clerk: Clerk,
    due: list[tuple[_Quest, list[int]]],
) -> None:
    new = [(quest, lacking) for quest, lacking in due if quest.lesson is None]
    for (quest, lacking), lesson in zip(
        new, pool.map([Repeat(x.cell) for x, _ in new]), strict=True
    ):
        if isinstance(lesson, Lesson):
            quest.lesson = lesson
        else:
            clerk.enter(_chunk(Repeat(quest.cell, lacking[0]), None))
    jobs = [
        Repeat(x.cell, number, x.lesson) for x, lacking in due if x.lesson for number in lacking
    ]
    for job, tally in zip(jobs, pool.map(jobs), strict=True):
        clerk.enter(_chunk(job, tally))
        if tally is None:  # the cell's other repeats would be as long, and of no use
            return


def _chunk(job: Repeat, tally: Lesson | Tally | None) -> Chunk:
    return Chunk(np.array([(job.cell, job.replicate, tally or math.nan)], RECORD))
