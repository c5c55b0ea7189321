"""An experiment: replicates of one or more scenarios, its cells, each run to a first extinction.

Replicate `i` of every cell uses the seed's stream `i`. So a run's result depends only on its cell
and number, and not on who ran it, when, or how many others there are.

Measures are of whole runs, so a run that an extinction ended is made again, to `t_end`. All else is
taken from its first making, and so is the same with measures as without.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.measuring import measure
from refugia.abm.runs import Cause, Runs
from refugia.abm.scenario import Scenario
from refugia.analysis.ensemble import BadRate, Progress, in_batches, starter
from refugia.analysis.persistence.cell import Cell
from refugia.analysis.persistence.census import most_at_once, take_censuses
from refugia.analysis.persistence.ledger import (
    ABSENT,
    Chunk,
    Layout,
    Ledger,
    Records,
    outcome_names,
    record_type,
    run_numbers,
)
from refugia.analysis.persistence.measures import measures_of
from refugia.analysis.settings import Settings
from refugia.analysis.uncertainty import KNOWN, Batch, Uncertainty, batches
from refugia.landscapes.inputs.errors import refused

MAX_RUNS = 10_000_000  # in all cells together
MAX_MEASURED = 30_000_000  # runs × measures
MOST_ADDED = 1_000_000  # replicates of a cell, in pursuit of a precision
MOST_KEPT_PATCHES = 2_000_000  # in the habitats that one process keeps built
SAVE_SECONDS = 1.0  # at first; chunks lengthen as the experiment goes on
LONGEST_SAVE_SECONDS = 30.0

# It is given a function that brings each cell up to a number of runs, and gives their records.
Adding = Callable[[Callable[[Sequence[int]], list[Records]]], object]


@dataclass(frozen=True)
class Setup:
    """All that decides each run's result."""

    cells: Sequence[Scenario]
    seed: int
    engine: str
    threshold: int
    patch_runs: int  # a cell's first replicates, in which the patches are watched
    agent_classes: Mapping[str, type]
    watch: Sequence[str]  # the species whose extinction ends a run
    uncertainty: Uncertainty = KNOWN

    @cached_property
    def species(self) -> list[str]:
        return species_of(self.cells)

    @cached_property
    def measures(self) -> list[str]:
        return measures_of(self.cells)

    @property
    def layout(self) -> Layout:
        return record_type(len(self.species), measures=len(self.measures))


def species_of(cells: Sequence[Scenario]) -> list[str]:
    """A sweep's treatments need not all have the same."""
    return list(dict.fromkeys(name for cell in cells for name in cell.community.species))


class Runner:
    """Runs some jobs, each a number as in `run_numbers`, in a batch for each cell among them."""

    def __init__(self, setup: Setup, look_up: Callable[[int], object] | None = None) -> None:
        self.setup, self.look_up = setup, look_up  # which is told how many of the jobs are done
        self._habitats: dict[int, Habitat] = {}
        self._kept_patches = 0
        self.events = 0  # in all its runs so far
        self.rebuilt = 0  # batches whose drawn values needed a scenario of their own

    def __reduce__(self) -> tuple[object, ...]:
        return Runner, (self.setup,)  # a worker builds its own habitats, and has no progress bar

    def __call__(self, jobs: Sequence[int]) -> Chunk:
        cells, replicates = np.divmod(jobs, 2**32)
        chunks: list[Chunk] = []
        setup, done = self.setup, 0
        for cell in dict.fromkeys(cells.tolist()):
            habitat, own = self.habitat(cell), replicates[cells == cell]
            size = engine_class(setup.engine, habitat).batch_size(habitat)
            watched = (own < setup.patch_runs) & (habitat.size > 1)
            for census, part in ((True, own[watched]), (False, own[~watched])):
                most = min(size, most_at_once(habitat)) if census and len(part) else size
                for some in (part[at : at + most] for at in range(0, len(part), most)):
                    for batch in batches(
                        habitat, setup.uncertainty, setup.engine, setup.seed, some
                    ):
                        chunks.append(self._run(cell, batch, census, done))
                        done += len(batch.replicates)
                        self.rebuilt += batch.habitat is not habitat
        return Chunk.of(chunks)

    def _run(self, cell: int, batch: Batch, census: bool, done: int) -> Chunk:
        habitat, replicates, values, start = batch
        setup, t_end = self.setup, habitat.scenario.t_end
        watch = [place for place, name in enumerate(habitat.species) if name in setup.watch]
        runs = starter(habitat, setup.engine, setup.agent_classes)(
            setup.seed, replicates, threshold=setup.threshold, watch=watch, turnover=census,
            values=values, start=start,
        )  # fmt: skip

        def between_slices() -> None:
            if self.look_up:
                self.look_up(done + int(np.sum(~runs.going | (runs.time >= t_end))))

        censuses = take_censuses(runs, between_slices) if census else []
        runs.advance(t_end, between_slices)
        self.events += int(runs.record["events"].sum())
        records, notes = _records(runs, cell, setup), dict(runs.notes)
        if setup.measures:
            records["measures"] = math.nan
        if habitat.scenario.measures:
            notes = self._measure(runs, batch, records, between_slices) | notes
        return Chunk(
            records,
            {(cell, int(replicates[run])): each for run, each in enumerate(censuses)},
            notes[min(notes)] if notes else "",
        )

    def _measure(
        self,
        runs: Runs,
        batch: Batch,
        records: Records,
        between_slices: Callable[[], object],
    ) -> dict[int, str]:
        """Fill in the records' measures. Gives the notes of any runs that halted only later."""
        setup, habitat, found, notes = self.setup, batch.habitat, measure(runs), {}
        if len(ended := np.flatnonzero(~runs.going & ~runs.record["halted"])):
            again = starter(habitat, setup.engine, setup.agent_classes)(
                setup.seed, runs.replicates[ended], threshold=setup.threshold,
                values={key: own[ended] for key, own in batch.values.items()},
                start=None if batch.start is None else batch.start.take(ended),
            )  # fmt: skip
            again.advance(habitat.scenario.t_end, between_slices)
            self.events += int(again.record["events"].sum())
            found[ended] = measure(again)
            notes = {int(ended[run]): note for run, note in again.notes.items()}
            went_wrong = ended[again.record["cause"] == Cause.BAD_RATE]
            records["outcome"][went_wrong] = outcome_names(setup.species).index("bad_rate")
        records["measures"][:, [*map(setup.measures.index, habitat.scenario.measures)]] = found
        return notes

    def habitat(self, cell: int) -> Habitat:
        if (habitat := self._habitats.get(cell)) is None:
            habitat = Habitat(self.setup.cells[cell], self.setup.uncertainty.spans)
            if self._kept_patches < MOST_KEPT_PATCHES:
                self._habitats[cell] = habitat
                self._kept_patches += habitat.size
        return habitat


def _records(runs: Runs, cell: int, setup: Setup) -> Records:
    habitat, record, species = runs.habitat, runs.record, setup.species
    names = outcome_names(species)
    ends = record["extinct_at"][:, runs.watch]
    is_bad = record["cause"] == Cause.BAD_RATE
    died = np.isfinite(ends).any(axis=1) & ~is_bad
    gone = np.array([names.index(f"{habitat.species[s]}_extinct") for s in runs.watch])
    stop = np.where(is_bad, names.index("bad_rate"), names.index("limit"))
    otherwise = np.where(record["halted"], stop, names.index("completed"))
    # A run may end before a species is released.
    known = record["seen"] | habitat.immigrates | np.isfinite(record["extinct_at"])

    records = np.zeros(len(runs), setup.layout)
    records["cell"], records["replicate"] = cell, runs.replicates
    records["time"] = np.where(died, ends.min(axis=1), runs.time)
    records["outcome"] = np.where(died, gone[ends.argmin(axis=1)], otherwise)
    records["lowest"], places = ABSENT, [species.index(name) for name in habitat.species]
    records["lowest"][:, places] = np.where(known, record["lowest"], ABSENT)
    records["blocked"] = record["blocked"] > 0
    return records


def conduct(
    setup: Setup,
    ledger: Ledger,
    replicates: Sequence[int],
    precision: float | None,
    settings: Settings,
    adding: Adding | None = None,
) -> list[Records]:
    """Run whatever the ledger lacks of each cell's `replicates`, and give each cell's records.

    With `precision`, cells get more in rounds until they have it. Each round's size follows from
    the rounds before, so the final numbers are the same however the work was shared or stopped.
    `adding` may ask for more in its own way. A bad rate ends it with `BadRate`, once the ledger has
    the runs so far.
    """
    progress = settings.progress
    counts, clerk = list(replicates), Clerk(ledger, progress)
    most_runs = min(MAX_RUNS, MAX_MEASURED // max(len(setup.measures), 1))
    if sum(counts) > most_runs:
        raise refused(
            "replicates",
            f"{sum(counts):,} runs is over the limit of {most_runs:,} for "
            f"{len(setup.measures)} measures. Use fewer of either.",
        )
    check_rates(setup, ledger.whole())
    task = in_batches(Runner(setup, clerk.look_up), Habitat(setup.cells[0]), setup.engine)
    pool = settings.worker_pool(task, clerk.look_up)

    def run(wanted: Sequence[int]) -> list[Records]:
        counts[:] = map(max, counts, wanted)
        jobs: Any = _missing(ledger, counts, task.most)
        clerk.wanted, clerk.left = sum(counts), len(jobs)
        for chunk in pool.map(jobs):
            clerk.enter(chunk)
            check_rates(setup, chunk)
        clerk.save()
        return ledger.by_cell(counts)

    try:
        with pool:
            if adding:
                adding(run)
            cells = run(counts)
            while precision is not None:
                most = min(MOST_ADDED, most_runs // len(cells))
                wanted = [
                    _next_count(
                        Cell(cell, records, (), setup.species, measure_names=setup.measures),
                        precision,
                        most,
                    )
                    for records, cell in zip(cells, setup.cells, strict=True)
                ]
                if wanted == counts:
                    break
                cells = run(wanted)
    finally:
        clerk.save()
    if progress:
        progress(1.0)
    return cells


def check_rates(setup: Setup, chunk: Chunk) -> None:
    """The first run with a bad rate is made again, alone, to say what it met."""
    is_bad = chunk.records["outcome"] == outcome_names(setup.species).index("bad_rate")
    if len(first := chunk.records[is_bad][:1]):
        said = Runner(setup)(run_numbers(first).tolist()).limit_reached
        raise BadRate(said, setup.seed, int(first["replicate"][0]), int(first["cell"][0]))


def _missing(ledger: Ledger, counts: Sequence[int], stretch: int) -> NDArray[np.int64]:
    """Jobs, with the cells taking turns of this many, so that a stopped sweep has some of each."""
    parts = []
    for cell, (records, count) in enumerate(zip(ledger.by_cell(counts), counts, strict=True)):
        lacking = np.ones(count, bool)
        lacking[records["replicate"]] = False
        parts.append(np.flatnonzero(lacking).astype(np.int64) + cell * 2**32)
    jobs = np.concatenate(parts)
    return jobs[np.argsort(jobs % 2**32 // stretch, kind="stable")]


def _next_count(cell: Cell, precision: float, most: int) -> int:
    if (runs := len(cell.records)) == 1:  # which gives no interval
        return 2
    # Where the question is open, more runs would only meet the same limit.
    widths = [each.precision() for each in cell.questions if not each.is_open]
    if not (excess := max(widths, default=0) / precision) > 1:
        return runs
    growth = min(1.1 * min(excess, 2) ** 2, 4)  # a small sample's estimate of its need is rough
    return max(min(math.ceil(runs * growth), most), runs)


class Clerk:
    """Gathers runs as they finish, hands them to the ledger in chunks, and reports progress."""

    def __init__(self, ledger: Ledger, progress: Progress | None) -> None:
        self.ledger, self.progress = ledger, progress
        self.wanted = self.left = 1
        self._chunks: list[Chunk] = []
        self._began = self._saved = time.monotonic()
        self._reported = -math.inf

    def enter(self, chunk: Chunk) -> None:
        self._chunks.append(chunk)
        self.left -= len(chunk.records)
        self.look_up()

    def look_up(self, done_but_not_entered: int = 0) -> None:
        now = time.monotonic()
        spacing = min(SAVE_SECONDS + (now - self._began) / 60, LONGEST_SAVE_SECONDS)
        if now - self._saved > spacing:
            self.save()
        if self.progress and now - self._reported > 0.05:
            self._reported = now
            self.progress(1 - (self.left - done_but_not_entered) / self.wanted)

    def save(self) -> None:
        if self._chunks:
            self.ledger.add(Chunk.of(self._chunks))
            self._chunks, self._saved = [], time.monotonic()
