"""A user's counts, which are kept and read as a `[fit]` table is by `refugia fit`."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.calendar import sharing_calendar, start_used
from refugia.analysis.ensemble import Progress
from refugia.analysis.fitting.datasets import read_data_sets
from refugia.analysis.fitting.observation import Presence
from refugia.analysis.ranges import Range, full_key
from refugia.api.fit_table import FitTable
from refugia.app.scene import patch_name
from refugia.landscapes.inputs.errors import setting
from refugia.results.folder import Facts

SERIES = ["treatment", "replicate", "patch"]
MOST_SERIES = 200  # that are plotted
PRESENCES = "patches with a presence"  # the label of the surveys' totals


def names(table: FitTable) -> list[str]:
    return list(dict.fromkeys(Path(each.path).name for each in table.data if each.path))


def with_file(table: FitTable | None, path: Path) -> FitTable:
    """A file that the table names keeps its reading options. Any other starts with none."""
    table = table or FitTable()
    if names(table) and path.name not in names(table):
        table = table.model_copy(update={"data": (), "read": {}, "hold_out": {}})
    data = [
        each.model_dump() | {"path": path}
        if not each.path or Path(each.path).name == path.name
        else each.model_dump()
        for each in table.data
    ]
    return table.model_copy(update={"data": FitTable.of({"data": data or path}).data})


def missing(table: FitTable) -> list[str]:
    """The files that it names but that are not on the shelf, whose paths are absolute."""
    paths = (Path(each.path) for each in table.data if each.path)
    return list(dict.fromkeys(path.name for path in paths if not path.is_absolute()))


def is_readable(table: FitTable | None) -> bool:
    return bool(table and names(table) and not missing(table))


def form(table: FitTable, scenario: Scenario) -> Facts:
    ranges = (Range.of(full_key(scenario, key), ends) for key, ends in table.estimate.items())
    return {
        "names": names(table),
        "missing": missing(table),
        "readable": is_readable(table),
        "options": "\n".join(f"{key} = {value}" for key, value in table.read.items()),
        "observe": [f"{name} = {how}" for name, how in table.observe.items()],
        "ranges": [
            {"key": x.key, "low": f"{x.low:.12g}", "high": f"{x.high:.12g}"} for x in ranges
        ],
    }


def observed(progress: Progress, table: FitTable, scenario: Scenario) -> Facts:
    """The counts on the scenario's clock."""
    notes: list[str] = []
    read = read_data_sets(scenario, table.data_sets(), notes)
    rows = pd.concat([own for _, own in read])
    observers = (each for treatment, _ in read for each in treatment.observers.values())
    if all(isinstance(each, Presence) for each in observers) and (rows["patch"] != "").all():
        rows = pd.concat([_presences(rows), rows])
    if rows.groupby(SERIES, dropna=False).ngroups > MOST_SERIES:
        notes.append(f"Only the first {MOST_SERIES} series are plotted. A fit uses them all.")
    starts = {treatment.scenario.start or start_used(scenario) for treatment, _ in read}
    elsewhere = None
    if any(treatment.changes for treatment, _ in read):
        elsewhere = "Their data sets each change the scenario."
    elif sharing_calendar(scenario) and starts != {start_used(scenario)}:
        start = setting("start", str(min(starts, key=str)))
        elsewhere = f"Their time 0 is not the run's. Add {start} to the scenario's text."
    if elsewhere:
        notes.append(f"These counts are not shown under Watch. {elsewhere}")
    return {
        "series": by_series(rows, scenario, {"x": "time", "y": "count"}),
        "notes": list(dict.fromkeys(notes)),
        "is_this_model": not elsewhere,
    }


def _presences(rows: pd.DataFrame) -> pd.DataFrame:
    """At each survey, how many patches had one."""
    survey = ["treatment", "replicate", "species", "time"]
    found = rows.groupby([*survey, "patch"], sort=False)["count"].max() > 0
    return found.groupby(survey).sum().reset_index().assign(patch=PRESENCES)


def by_series(rows: pd.DataFrame, scenario: Scenario, columns: Mapping[str, str]) -> list[Facts]:
    """Each treatment, replicate and patch, with these columns for each species."""
    labelled = rows.assign(**{name: rows[name].fillna("").astype(str) for name in SERIES})
    found = []
    for (treatment, replicate, patch), own in labelled.groupby(SERIES, sort=False):
        place = scenario.patches.index(patch) if patch in scenario.patches.ids else None
        where = patch if place is None else patch_name(scenario, place)
        parts = treatment, replicate and f"replicate {replicate}", where
        lines = [
            {"name": name} | {key: each[column].to_numpy(float) for key, column in columns.items()}
            for name, each in own.groupby("species", sort=False)
        ]
        label = ", ".join(filter(None, parts)) or "totals"
        found.append({"label": label, "is_total": not patch, "patch": place, "lines": lines})
    return found[:MOST_SERIES]


def command(table: FitTable, scenario_file: str) -> str | None:
    """None if flags cannot say it all."""
    (data, *others) = table.data
    if others or data.model_dump(exclude_defaults=True).keys() != {"path"}:
        return None
    ranges = (Range.of(key, ends) for key, ends in table.estimate.items())
    pairs: dict[str, Mapping[str, object]] = {
        "--estimate": {each.key: f"{each.low:.12g}:{each.high:.12g}" for each in ranges},
        "--read": table.read,
        "--observe": table.observe,
        "--hold-out": table.hold_out,
    }
    words = ["refugia", "fit", scenario_file, *names(table)]
    for flag, own in pairs.items():
        for key, value in own.items():
            words += [flag, f"{key}={value}"]
    plain = table.model_dump(include={"method", "particles", "engine"}, exclude_defaults=True)
    for key, value in plain.items():
        words += [f"--{key}", str(value)]
    return shlex.join(words)
