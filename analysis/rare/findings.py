"""Mean times to extinction that are too long to wait for, by either method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.notes import Note, as_notes
from refugia.analysis.persistence.cell import stack
from refugia.analysis.persistence.factors import Label, crossed, describe
from refugia.analysis.rare.estimate import MeanTimeEstimate

COLUMNS = ("replicates", "states", "mean_time", "mean_time_low", "mean_time_high", "converged")
MOST_NOTES = 12  # about a sweep's cells


@dataclass(frozen=True, eq=False)
class LongTime:
    """The mean time from the scenario's start to the first extinction, not cut off at `t_end`."""

    scenario: Scenario = field(repr=False)
    method: str  # "splitting" or "exact"
    mean_time: float | None  # None if splitting saw no extinction, or no steady risk
    mean_time_interval: tuple[float, float] | None  # 95%; if exact, the numerical error
    converged: bool
    threshold: int
    notes: list[Note]
    seed: int | None = None
    replicates: int = 0  # independent repeats of the splitting
    states: int | None = None  # of the master equation
    repeats: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    watch: list[str] = field(default_factory=list)  # the species whose extinction counts
    engine: str | None = None  # of the splitting

    @property
    def inconclusive(self) -> bool:
        return self.mean_time is None


@dataclass(frozen=True, eq=False)
class LongTimes:
    """The same for each cell of a sweep. Its tables start with a column for each key."""

    scenario: Scenario = field(repr=False)
    method: str
    sweep: dict[str, list[Label]]
    threshold: int
    watch: list[str]
    notes: list[Note]
    seed: int | None
    cells: pd.DataFrame = field(repr=False)
    repeats: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    engine: str | None = None


def by_splitting(
    scenario: Scenario,
    found: MeanTimeEstimate,
    seed: int,
    threshold: int,
    watch: Sequence[str],
    engine: str,
) -> LongTime:
    return LongTime(
        scenario, "splitting", found.mean, found.interval, found.converged, threshold,
        as_notes(found.notes, "imprecise"), seed, len(found.repeats), repeats=found.repeats,
        watch=[*watch], engine=engine,
    )  # fmt: skip


def exactly(scenario: Scenario, threshold: int, watch: Sequence[str]) -> LongTime:
    """From the master equation, for a small system in constant conditions."""
    from refugia.analysis.rare import master  # slow to load

    mean, error, states = master.exact_mean_time(Habitat(scenario), threshold, watch)
    notes = []
    if error > 10 * master.TOLERANCE:
        text = f"Numbers had to be capped, which may change the time by {100 * error:.1g}%."
        notes.append(Note(text, "approximate"))
    interval = mean * (1 - error), mean * (1 + error)
    return LongTime(
        scenario, "exact", mean, interval, True, threshold, notes, states=states, watch=[*watch]
    )


def swept(
    scenario: Scenario, levels: Mapping[str, Sequence[Label]], times: Sequence[LongTime]
) -> LongTimes:
    labels, first = crossed(levels), times[0]
    rows = [
        (x.replicates, x.states, x.mean_time, *(x.mean_time_interval or (None, None)), x.converged)
        for x in times
    ]
    table = pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[2:5], float))
    table = table.drop(columns="replicates" if first.method == "exact" else "states")
    everywhere = [note for note in first.notes if all(note in x.notes for x in times)]
    notes = [
        Note(f"At {describe(own)}: {note}", note.kind, note.key)
        for own, each in zip(labels, times, strict=True)
        for note in each.notes
        if note not in everywhere
    ]
    if (more := len(notes) - MOST_NOTES) > 1:
        notes[MOST_NOTES:] = [
            Note(f"There are {more:,} more such notes. See the column 'converged'.", "imprecise")
        ]
    return LongTimes(
        scenario,
        first.method,
        {name: [*own] for name, own in levels.items()},
        first.threshold,
        first.watch,
        everywhere + notes,
        first.seed,
        pd.concat([pd.DataFrame(labels), table], axis=1),
        pd.DataFrame() if first.method == "exact" else stack(labels, [x.repeats for x in times]),
        first.engine,
    )
