"""What a run read from a user's files, in tidy files of Refugia's own that give the same run.

The user's files are never copied: their other sheets, layers and columns may be private.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.custom import HOW_TO_READ, DriverTable
from refugia.abm.scenario.keys import with_paths
from refugia.abm.scenario.plan import PlanTable
from refugia.abm.scenario.terms import count_column
from refugia.landscapes.files import as_read
from refugia.landscapes.graph.linking import RawLandscape
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.dates import date_text, periods
from refugia.landscapes.inputs.text import legible
from refugia.landscapes.inputs.times import Clock
from refugia.landscapes.spec import LandscapeSpec
from refugia.results.tables import as_csv

Files = dict[str, bytes]  # by their names in a results folder

PLACING = ("start", "time_scale", "beyond")  # a driver's keys that apply after it is read
NOT_FORMULAS = {"title", "description", "time_unit", "landscape", "drivers"}


def driver_files(scenario: Scenario) -> dict[str, Path]:
    return {name: Path(each.path) for name, each in scenario.drivers.items() if each.path}


def files_of(scenario: Scenario) -> list[Path]:
    """All that it reads."""
    return [*scenario.landscape.files().values(), *driver_files(scenario).values()]


def portable(
    scenario: Scenario, variants: Sequence[Scenario] = (), place: str = ""
) -> tuple[Scenario, Files]:
    """A copy to save, which names its own files under `place`, and those files.

    They also serve the `variants`, such as a sweep's cells, that read the same ones.
    """
    files, landscape, drivers = Files(), scenario.landscape, dict(scenario.drivers)
    if landscape.path:
        name = f"{place}landscape/{legible(Path(landscape.path).stem)}.json"
        files[name] = as_read.as_json(landscape_as_read(scenario, variants))
        landscape = LandscapeSpec.model_validate(linking_keys(landscape) | {"path": name})
    for driver in driver_files(scenario):
        name = f"{place}drivers/{driver}.csv"
        drivers[driver], files[name] = _driver_as_read(scenario, driver, name)
    update = {"landscape": landscape, "drivers": drivers, "plan": plan_by_names(scenario)}
    return scenario.model_copy(update=update), files


def plan_by_names(scenario: Scenario) -> PlanTable | None:
    """Its `[plan]`, with no folder of this machine. Only `plan` reads the files of options."""

    def name(path: str) -> str:
        return Path(path).name if Path(path).is_absolute() else path

    if scenario.plan is None:
        return None
    options = (x.model_copy(update={"set": with_paths(x.set, name)}) for x in scenario.plan.option)
    return scenario.plan.model_copy(update={"option": tuple(options)})


def portable_changes(
    changes: Mapping[str, object], changed: Scenario, variants: Sequence[Scenario], place: str
) -> tuple[dict[str, object], Files]:
    """The changes that make `changed` of a portable scenario, and any files that they need."""
    tables = tables_read(changes, changed)
    if not tables:
        return dict(changes), {}
    saved, files = portable(changed, variants, place)
    kept = {key: value for key, value in changes.items() if not tables_read({key: value}, changed)}
    for table in tables:
        if table == "landscape" and "landscape" in changes:
            kept[table] = saved.landscape.model_dump(exclude_none=True, warnings=False)
        elif table == "landscape":
            kept["landscape.path"] = saved.landscape.path
            has_number = any(isinstance(x.landscape.area, float | tuple) for x in variants)
            if saved.landscape.area is None and "landscape.area" in changes and has_number:
                kept["landscape.area"] = None
        elif table in changes or "drivers" in changes:
            kept[table] = saved.get(table).model_dump(exclude_none=True)
        else:
            own = saved.get(table).model_dump(exclude_none=True)
            kept |= {f"{table}.{key}": value for key, value in own.items() if key not in PLACING}
    needed = {saved.get(f"{table}.path") for table in tables}
    return kept, {name: content for name, content in files.items() if name in needed}


def tables_read(changes: Mapping[str, object], changed: Scenario) -> list[str]:
    """The tables, such as "landscape" and "drivers.heat", that the changes have read afresh."""
    tables = []
    for key, value in changes.items():
        first, _, rest = key.partition(".")
        if first == "landscape" and changed.landscape.path:
            if not rest or isinstance(value, Mapping) or as_read.is_for_reading(rest, value):
                tables.append(first)
        elif first == "drivers" and rest.partition(".")[2] not in PLACING:
            names = [x for x in driver_files(changed) if rest.partition(".")[0] in (x, "")]
            tables += [f"drivers.{name}" for name in names]
    return list(dict.fromkeys(tables))


def landscape_as_read(scenario: Scenario, variants: Sequence[Scenario] = ()) -> as_read.Stored:
    reading = _reading_keys(scenario.landscape)
    alike = [scenario, *(x for x in variants if _reading_keys(x.landscape) == reading)]
    fullest = max(
        alike,
        key=lambda x: (
            as_read.is_for_reading("area", x.landscape.area),
            x.landscape.any_needs_distance,
            len(x.landscape.movements()),
        ),
    )
    raw = fullest.patches.as_read
    assert isinstance(raw, RawLandscape)
    columns = {name for each in alike for name in columns_used(each)}
    return as_read.stored_form(raw, fullest.landscape, columns)


def columns_used(scenario: Scenario) -> set[str]:
    """Those that a rate names, or that hold a species' starting counts."""
    texts = list(_texts(scenario.model_dump(exclude=NOT_FORMULAS, warnings=False)))
    names = {text.strip().casefold() for text in texts}
    names |= {word.casefold() for text in texts for word in re.findall(r"[^\W\d][\w.]*", text)}
    counted = {count_column(scenario, stage) for stage in scenario.community.stages}
    return {x for x in scenario.patches.columns if x.strip().casefold() in names or x in counted}


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _reading_keys(spec: LandscapeSpec) -> dict[str, object]:
    """With a number for `area`, the file's own may as well be read."""
    keys = {key: getattr(spec, key) for key in as_read.READING_KEYS} | spec.files()
    return keys | {"area": spec.area if isinstance(spec.area, str) else None}


def linking_keys(spec: LandscapeSpec) -> dict[str, object]:
    def less_links(table: object) -> object:
        if not isinstance(table, dict):
            return table
        return {key: less_links(value) for key, value in table.items() if key != "links"}

    keys = spec.model_dump(exclude_none=True, warnings=False)
    return {k: less_links(v) for k, v in keys.items() if not as_read.is_for_reading(k, v)}


def times_written(times: Floats, clock: Clock) -> dict[str, ArrayLike]:
    """A heading and its column, which are read back as these times of this clock."""
    if not clock.is_dated:
        return {f"{clock.unit}s" if clock.unit else "time": times}
    if clock.unit == "year":
        return {"year": 1970 + periods(times, "Y")}
    return {"date": [date_text(moment) for moment in times.tolist()]}


def _driver_as_read(scenario: Scenario, name: str, path: str) -> tuple[DriverTable, bytes]:
    """At its file's own times, so that the keys that place it in the run still apply."""
    driver = scenario.measured[name]
    assert driver.clock
    times = np.repeat(driver.times, len(driver.patches) if driver.patches else 1)
    table = pd.DataFrame(times_written(times, driver.clock))
    keys = scenario.drivers[name].model_dump(exclude=HOW_TO_READ - {"calendar"})
    keys |= {
        "path": path,
        "column": "value",
        "time": table.columns[0],
        "decimal": ".",
        "missing": [],
    }
    keys["dates"] = "ymd" if "date" in table else None if driver.clock.is_dated else "none"
    keys["patch"] = "patch" if driver.patches else ""
    if driver.patches:
        table["patch"] = [*driver.patches] * len(driver.times)
    # Gaps stay gaps, as the longest says how far a run may go beyond the file.
    values = driver.values.reshape(len(driver.times), -1)
    table["value"] = np.where(np.any(driver.known, axis=0)[:, None], values, np.nan).ravel()
    return DriverTable.model_validate(keys), as_csv(table)
