"""A file of counts, and where its times fall on a scenario's clock."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from refugia.abm.scenario import Scenario, calendar
from refugia.abm.scenario.in_use import named_species
from refugia.landscapes.inputs.dates import date_text, moment_of
from refugia.landscapes.inputs.errors import InputError, reading, refused, setting, suggest, within
from refugia.landscapes.inputs.series import FILE_KEYS, own_keys, read_series
from refugia.landscapes.inputs.times import Clock

EACH = "each"  # as `start`: every replicate begins at its own first count
SAME_ROUND = 0.1  # of the usual interval: replicates are counted one after another


@dataclass(frozen=True, eq=False)
class CountFile:
    path: str | Path
    scenario: Scenario
    table: pd.DataFrame  # at the file's own times
    clock: Clock
    start: str | None  # as the user gave it
    time_scale: float | None
    columns: dict[str, str]  # what was read for each role
    notes: list[str]

    @property
    def start_is_assumed(self) -> bool:
        return self.start is None and not (self.clock.is_dated and self.scenario.start)

    def series(self) -> list[pd.Series]:
        """What tells the replicates apart."""
        keys = [self.table[key] for key in ("treatment", "replicate") if key in self.table]
        return keys or [pd.Series("", self.table.index)]

    def firsts(self) -> pd.Series:
        """For each count, the time of its replicate's first."""
        return self.table["time"].groupby(self.series()).transform("min")

    def on_clock(self) -> pd.DataFrame:
        """With the run's `time`, the file's time that is `zero`, and each date's `moment`."""
        times, clock = self.table["time"].to_numpy(), self.clock
        zeros = self.firsts().to_numpy() if self.start == EACH else self._zero(times.min())
        if clock.is_dated and self.start != EACH:
            self.notes.append(f"Time 0 is {clock.show(np.min(zeros))}.")
        with within(self.path):
            since = calendar.elapsed(times, zeros, clock, self.scenario.time_unit, self.time_scale)
        return self.table.assign(time=since, zero=zeros, moment=times if clock.is_dated else np.nan)

    def _zero(self, first: float) -> float:
        if self.start is not None:
            return self.clock.time_of(self.start, first)
        if not self.clock.is_dated:
            if first < 0:
                raise InputError(
                    f"{self.path}: the counts begin at {first:g}, before time 0. Read them with "
                    f"{_start(float(first))} to begin there, or {_start(0)} to leave those out."
                )
            return 0.0
        if self.scenario.start is not None:
            return moment_of(self.scenario.start) or 0.0
        check_together([self])
        for name, own in calendar.own_starts(self.scenario).items():
            if abs(own - first) > self.leeway():
                raise InputError(
                    f"{self.path}: the counts begin on {date_text(first)}, but time 0 of the "
                    f"driver {name} is {date_text(own)}. Set "
                    f"{setting(f'drivers.{name}.start', date_text(first))} to begin with the "
                    f"counts, or the scenario's {setting('start', date_text(own))} to begin then."
                )
        return first

    def leeway(self) -> float:
        """How far apart two first counts may be, and still be of one beginning."""
        steps = self.table["time"].groupby([*self.series(), self.table["species"]]).diff()
        return SAME_ROUND * float(steps[steps > 0].median()) if (steps > 0).any() else 0.0

    def out_of_reach(self) -> InputError:
        time = float(self.table["time"].min())
        first = self.clock.show(time) if self.clock.is_dated else time
        return InputError(
            f"{self.path}: no count falls between time 0 and t_end, {self.scenario.t_end:g}. Raise "
            f"t_end, or read the counts with {_start(first)}."
        )


def check_together(files: Sequence[CountFile]) -> None:
    """Files need one unit of time, and replicates one first date unless time 0 is given."""
    for file in files:
        calendar.check_one_unit(file.scenario, (x.clock for x in files if x.time_scale is None))
    dated = [file for file in files if file.clock.is_dated and file.start_is_assumed]
    if not dated:
        return
    earliest = min(file.table["time"].min() for file in dated)
    for file in dated:
        if (latest := file.firsts().max()) - earliest > file.leeway():
            first = file.clock.show(earliest)
            raise InputError(
                f"{file.path}: one series of counts begins on {file.clock.show(latest)}, and "
                f"another on {first}. Read them with {_start(EACH)} if each was set up "
                f"at its own first count, or with {_start(first)} if all began together."
            )


def _start(value: str | float) -> str:
    is_whole = isinstance(value, float) and value.is_integer()
    return setting("start", int(value) if is_whole else value, "read")


def read_count_file(
    path: str | Path,
    options: Mapping[str, object],
    scenario: Scenario,
    groups: Collection[str] = (),
    signed: Collection[str] = (),
    treatment_used: str | None = None,
) -> CountFile:
    columns = scenario.community.columns
    known = [*FILE_KEYS, "start", "time_scale", *groups, *own_keys(columns)]
    texts = {key: str(value) for key, value in options.items()}
    numbers: dict[str, float] = {}
    for key, value in options.items():
        if key not in known:
            raise refused("read", f"unknown key '{key}'. {suggest(str(key), known)}")
        if key.endswith("_scale") and key not in columns:
            try:
                numbers[key] = float(texts.pop(key))
            except ValueError:
                raise refused("read", f"{key} must be a number, not {value!r:.40}.") from None
    start, scale = texts.pop("start", None), numbers.pop("time_scale", None)
    if scale is not None and not 0 < scale < math.inf:
        raise refused("read", "time_scale must be a finite number above 0.")
    if not isinstance(path, str | Path):
        raise refused("observed", f"must be the path of a file, not {type(path).__name__}.")
    unnamed = {*scenario.community.species} - {*named_species(scenario)}
    if not any(key.partition("_")[0] in unnamed for key in options):
        columns = tuple(name for name in columns if name not in unnamed)
    with reading("read"):
        table = read_series(path, columns, groups, signed, treatment_used, **texts, **numbers)
    about, table.attrs = table.attrs, {}
    clock = about["clock"]
    if scale is None:
        calendar.check_one_unit(scenario, [clock])
    return CountFile(path, scenario, table, clock, start, scale, about["columns"], about["notes"])
