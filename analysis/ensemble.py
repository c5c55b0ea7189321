"""Replicate runs, recorded at the scenario's sample times."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.abm.engines import engine_class
from refugia.abm.habitat import Habitat
from refugia.abm.measuring import measure
from refugia.abm.runs import Cause, Runs
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import sample_times
from refugia.analysis.uncertainty import KNOWN, Batch, Uncertainty, batches
from refugia.analysis.workers import Together, WorkerPool, check_count
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, refused

# These are for two columns of counts, and fall in proportion for more.
MAX_TOTALS = 20_000_000  # replicates × samples
MAX_PATCH_ROWS = 2_000_000  # replicates × samples × patches
LANES = 16  # a smaller batch would leave some of an engine's vector lanes idle
MOST_SINGLE = 64  # runs that a worker is given at once, if the engine takes them one by one

Progress = Callable[[float], object]  # told the fraction done; it may raise to cancel
Result = TypeVar("Result")


class BadRate(InputError):
    """A run met a rate that is negative or not finite. `cell` is its place in an experiment."""

    def __init__(self, said: str, seed: int, replicate: int, cell: int = 0) -> None:
        super().__init__(said, seed, replicate, cell)
        self.said, self.seed, self.replicate, self.cell = said, seed, replicate, cell

    def __str__(self) -> str:
        where = f"replicate {self.replicate:,} of seed {self.seed}"
        return f"the model went wrong in {where}, so nothing is estimated. {self.said}"


@dataclass(frozen=True)
class Recording:
    """One run. It has fewer samples than the scenario if a limit stopped it."""

    totals: NDArray[np.int64]  # by sample and column: each species, then each stage
    patches: NDArray[np.int64]  # by sample, patch and column; perhaps every n-th sample, or none
    outcome: tuple[float, str]
    extinctions: dict[str, float]
    events: int
    seconds: float
    limit_reached: str | None
    blocked: int
    cause: Cause = Cause.NONE  # of its being stopped
    measures: Sequence[Sequence[float]] = ()  # the least and the most that each can be


@dataclass(frozen=True)
class Ensemble:
    habitat: Habitat
    times: Floats
    patch_stride: int  # patches were recorded at `times[::patch_stride]`
    runs: list[Recording]
    first: int = 0  # the number of the first replicate

    @property
    def columns(self) -> Sequence[str]:
        return self.habitat.columns

    def bad_rate(self, seed: int) -> BadRate | None:
        """The first, if any run met one."""
        for replicate, run in enumerate(self.runs, self.first):
            if run.cause == Cause.BAD_RATE:
                return BadRate(str(run.limit_reached), seed, replicate)
        return None

    def totals_array(self) -> Floats:
        """By replicate, sample and column; NaN after a limit stopped a run."""
        totals = np.full((len(self.runs), len(self.times), len(self.columns)), np.nan)
        for row, run in zip(totals, self.runs, strict=True):
            row[: len(run.totals)] = run.totals
        return totals

    def totals(self) -> pd.DataFrame:
        return self._tidy([run.totals[:, np.newaxis] for run in self.runs], self.times)

    def patches(self) -> pd.DataFrame:
        ids = pd.Categorical.from_codes(np.arange(self.habitat.size), self.habitat.landscape.ids)
        counts = [run.patches for run in self.runs]
        return self._tidy(counts, self.times[:: self.patch_stride], patch=ids)

    def outcomes(self) -> pd.DataFrame:
        rows = [(replicate, *run.outcome) for replicate, run in enumerate(self.runs, self.first)]
        table = pd.DataFrame(rows, columns=["replicate", "time", "outcome"])
        for place, name in enumerate(self.habitat.scenario.measures):
            least, most = self.measures()[:, place].T
            table[name] = np.where(least == most, least, np.nan)
        return table

    def measures(self) -> Floats:
        """By replicate and measure, the least and the most that it can be."""
        return np.array([run.measures for run in self.runs])

    def extinctions(self) -> pd.DataFrame:
        numbered = enumerate(self.runs, self.first)
        rows = [(i, *item) for i, run in numbered for item in run.extinctions.items()]
        table = pd.DataFrame(rows, columns=["replicate", "species", "time"])
        return table.astype({"replicate": "int64", "species": "str", "time": "float64"})

    def _tidy(
        self, counts: Sequence[NDArray[np.integer]], times: Floats, **labels: pd.Categorical
    ) -> pd.DataFrame:
        """A row for each replicate, time and place, from arrays by sample, place and column."""
        lengths, places = [len(array) for array in counts], counts[0].shape[1]
        stacked = np.concatenate(counts).reshape(-1, len(self.columns))
        numbers, each_place = self.first + np.arange(len(counts)), np.arange(places)
        return pd.DataFrame(
            {
                "replicate": np.repeat(numbers, np.multiply(lengths, places)),
                "time": np.concatenate([times[:length] for length in lengths]).repeat(places),
                **{name: ids[np.tile(each_place, sum(lengths))] for name, ids in labels.items()},
                **dict(zip(self.columns, stacked.T, strict=True)),
            }
        )


def most_rows(limit: int, scenario: Scenario) -> int:
    """A limit on rows of two counts, as one on rows of this scenario's."""
    return limit * 2 // max(len(scenario.community.columns), 2)


def check_ensemble(habitat: Habitat, engine: str, replicates: int) -> None:
    """Refuse what cannot be run or kept, before any work."""
    engine_class(engine, habitat)
    samples = len(sample_times(habitat.scenario))
    most = most_rows(MAX_TOTALS, habitat.scenario)
    if samples * check_count("replicates", replicates, MAX_TOTALS) > most:
        raise refused(
            "replicates",
            f"{replicates:,} runs of {samples:,} samples is over the limit of "
            f"{most:,} samples in all. Use fewer, or raise sample_every.",
        )


def simulate(
    habitat: Habitat,
    engine: str,
    seed: int,
    replicates: int,
    *,
    first: int = 0,
    workers: int | None = None,
    patches: bool = False,
    progress: Progress | None = None,
    classes: Mapping[str, type] | None = None,
    uncertainty: Uncertainty = KNOWN,
    keep_errors: bool = False,
) -> Ensemble:
    """Run the replicates from number `first` on, each to `t_end`.

    `patches` keeps per-patch counts too, as far as they fit. The keys of any `uncertainty` must
    be the habitat's `varied` keys. A bad rate raises `BadRate`, unless `keep_errors`.
    """
    check_ensemble(habitat, engine, replicates)
    times = sample_times(habitat.scenario)
    rows, most = len(times) * habitat.size, most_rows(MAX_PATCH_ROWS, habitat.scenario)
    stride = -(-rows // most)
    detailed = min(max(most // rows, 1), replicates) if patches else 0
    recorder = _Recorder(
        habitat, engine, seed, classes or {}, uncertainty, times, stride, first + detailed
    )
    if progress:
        recorder.progress = lambda number: progress((number - first) / replicates)
    runs: list[Recording] = []
    task = in_batches(recorder, habitat, engine)
    with WorkerPool(task, workers, waiting=lambda: recorder.report(first + len(runs))) as pool:
        for batch in pool.map(range(first, first + replicates)):
            runs += batch
            recorder.report(first + len(runs))
    ensemble = Ensemble(habitat, times, stride, runs, first)
    if not keep_errors and (error := ensemble.bad_rate(seed)):
        raise error
    return ensemble


def in_batches(
    task: Callable[[Sequence[int]], Result], habitat: Habitat, engine: str
) -> Together[int, Result]:
    """A task for a worker pool, that is given as many replicates at once as suit this engine."""
    size = engine_class(engine, habitat).batch_size(habitat)
    return Together(task, min(size, LANES), max(size, MOST_SINGLE))


def starter(habitat: Habitat, engine: str, classes: Mapping[str, type]) -> Callable[..., Runs]:
    """What makes a batch of runs, from a seed, their replicates and any of `Runs`' options."""
    kind: Callable[..., Runs] = engine_class(engine, habitat)
    return partial(kind, habitat, classes=classes) if classes else partial(kind, habitat)


@dataclass
class _Recorder:
    habitat: Habitat
    engine: str
    seed: int
    classes: Mapping[str, type]
    uncertainty: Uncertainty
    times: Floats
    stride: int
    detailed: int  # replicates below this number keep their patches' counts
    progress: Progress | None = None  # told how far the replicates' numbers have got

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"progress": None}  # a worker has no progress bar

    def report(self, number: float) -> None:
        if self.progress:
            self.progress(number)

    def __call__(self, replicates: Sequence[int]) -> list[Recording]:
        size = engine_class(self.engine, self.habitat).batch_size(self.habitat)
        found: dict[int, Recording] = {}
        for part in (replicates[at : at + size] for at in range(0, len(replicates), size)):
            for batch in batches(self.habitat, self.uncertainty, self.engine, self.seed, part):
                recordings = self._record(batch, replicates[0] + len(found))
                found |= zip(batch.replicates.tolist(), recordings, strict=True)
        return [found[replicate] for replicate in replicates]

    def _record(self, batch: Batch, done: int) -> list[Recording]:
        habitat, replicates, values, start = batch
        times, count = self.times, len(replicates)
        runs = starter(habitat, self.engine, self.classes)(
            self.seed, replicates, values=values, start=start
        )
        runs.advance_slice(0.0)  # any compiling happens here, off the clock
        detailed, columns = int(np.sum(replicates < self.detailed)), len(habitat.columns)
        totals = np.empty((count, len(times), columns), np.int64)
        patches = np.empty((detailed, len(times[:: self.stride]), habitat.size, columns), np.int64)

        def report() -> None:
            self.report(done + runs.time.sum() / times[-1])

        began = time.perf_counter()
        for sample, moment in enumerate(times.tolist()):
            runs.advance(moment, report)
            totals[:, sample] = runs.column_totals()
            if detailed and sample % self.stride == 0:
                patches[:, sample // self.stride] = runs.counts(slice(detailed))
            if sample % 16 == 0:
                report()
            if len(runs.notes) == count:  # a limit has stopped every one
                break
        seconds = (time.perf_counter() - began) / count

        samples = np.searchsorted(times[: sample + 1], runs.time, side="right").tolist()
        events, blocked = (runs.record[name].tolist() for name in ("events", "blocked"))
        measures = measure(runs).tolist()
        unrecorded = np.empty((0, habitat.size, columns), np.int64)
        return [
            Recording(
                totals[run, :reached],
                patches[run, : -(-reached // self.stride)] if run < detailed else unrecorded,
                runs.outcome(run),
                runs.extinctions(run),
                events[run],
                seconds,
                runs.notes.get(run),
                blocked[run],
                Cause(runs.record["cause"][run]),
                measures[run],
            )
            for run, reached in enumerate(samples)
        ]
