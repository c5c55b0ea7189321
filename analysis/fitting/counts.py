"""Counts as a fit uses them: by treatment, and then by replicate, in order of time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from refugia.abm.runs import Runs
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.tables import time_digits
from refugia.analysis.fitting.observation import Observer, Values
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.times import Clock

Places = NDArray[np.intp]
TOTAL = -1  # in place of a patch's number
COLUMNS = ["treatment", "replicate", "patch", "time", "species", "count", "held_out"]


@dataclass(frozen=True, eq=False)
class Series:
    """The counts of one replicate."""

    treatment: int
    rows: Places  # in the table of all counts
    times: Floats
    columns: Places  # the species or stage
    patches: Places
    counts: Floats
    observers: Mapping[int, Observer]  # by column

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, kept: NDArray[np.bool_] | Places) -> Series:
        rows, columns, patches = self.rows[kept], self.columns[kept], self.patches[kept]
        times, counts = self.times[kept], self.counts[kept]
        return Series(self.treatment, rows, times, columns, patches, counts, self.observers)

    @cached_property
    def steps(self) -> list[tuple[float, slice]]:
        """Each time, and its counts."""
        times, firsts = np.unique(self.times, return_index=True)
        ends = pairwise([*firsts.tolist(), len(self)])
        return [(time, slice(*pair)) for time, pair in zip(times.tolist(), ends, strict=True)]

    @cached_property
    def most_at_once(self) -> int:
        """Of the populations that are counted at one time, however often each is."""
        populations = np.column_stack([self.columns, self.patches])
        return max(len(np.unique(populations[step], axis=0)) for _, step in self.steps)

    def by_species(self) -> Iterator[tuple[Observer, Places]]:
        for column in np.unique(self.columns).tolist():
            yield self.observers[column], np.flatnonzero(self.columns == column)

    def animals(self, runs: Runs, step: slice) -> Floats:
        """By run, the true numbers behind these counts."""
        columns, patches = self.columns[step], self.patches[step]
        found = runs.column_totals()[:, columns].astype(float)
        if (local := patches != TOTAL).any():
            wanted, place = np.unique(patches[local], return_inverse=True)
            found[:, local] = runs.counts(patches=wanted)[:, place, columns[local]]
        return found

    def observe(self, animals: Floats, values: Values, rng: np.random.Generator) -> Floats:
        """What would be counted, by run, with these true numbers."""
        counts = np.empty_like(animals)
        for observer, places in self.by_species():
            counts[:, places] = observer.draw(animals[:, places], values, rng)
        return counts


class Source(NamedTuple):
    """How a treatment's counts were given, which its results keep so that it can be repeated."""

    rows: pd.DataFrame  # as `CountFile.on_clock` gives them
    clock: Clock
    time_scale: float | None
    observe: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Treatment:
    """Counts that share a scenario. Its own `changes` are kept, even where a key is estimated."""

    name: str
    scenario: Scenario
    changes: Mapping[str, object]
    observers: Mapping[str, Observer]  # by species or stage
    source: Source | None = None


def split(table: pd.DataFrame, treatments: Sequence[Treatment]) -> list[Series]:
    """`table` has the `COLUMNS`, and is in order of time within each replicate."""
    found = []
    for number, treatment in enumerate(treatments):
        columns, index = treatment.scenario.community.columns, treatment.scenario.patches.index
        observers = {columns.index(name): each for name, each in treatment.observers.items()}
        for _, rows in table[table["treatment"] == treatment.name].groupby("replicate", sort=False):
            series = Series(
                number,
                rows.index.to_numpy(),
                # As set times are, or round-off could put a count before the pulse of its moment.
                rows["time"].to_numpy(float).round(time_digits(treatment.scenario)),
                np.array([columns.index(name) for name in rows["species"]]),
                np.array([index(patch) if patch else TOTAL for patch in rows["patch"]]),
                rows["count"].to_numpy(float),
                observers,
            )
            found.append(series)
    return found


def name_count(table: pd.DataFrame, row: int) -> str:
    """Such as "the prey count of 12 at time 3 (replicate B, patch 2)"."""
    count = table.iloc[row]
    groups = ("treatment", "replicate", "patch")
    labels = [f"{key} {count[key]}" for key in groups if count[key] and table[key].nunique() > 1]
    place = f" ({', '.join(labels)})" if labels else ""
    return f"the {count['species']} count of {count['count']:.10g} at time {count['time']:g}{place}"
