"""A file of counts as treatments of a scenario, and which of the counts are held out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.abm.scenario.calendar import sharing_calendar
from refugia.analysis.comparison.count_file import CountFile, check_together, read_count_file
from refugia.analysis.fitting.counts import Source, Treatment
from refugia.analysis.fitting.observation import Normal, Observer, Presence, Relative, observer
from refugia.landscapes.inputs.dates import date_text, moment_of
from refugia.landscapes.inputs.errors import InputError, refused, setting, suggest
from refugia.landscapes.inputs.names import folded
from refugia.landscapes.inputs.safe_text import csv_safe, from_csv_safe
from refugia.landscapes.inputs.series import GROUPS

FIRST_PATCH = "first_patch"
HOLD_OUT = ("replicate", "treatment", "before", "after", "last")


@dataclass(frozen=True)
class DataSet:
    path: Path
    name: str = ""
    treatment: str | None = None  # only its rows are taken
    read: Mapping[str, object] = field(default_factory=dict)
    observe: Mapping[str, str] = field(default_factory=dict)
    changes: Mapping[str, object] = field(default_factory=dict)


def read_data_sets(
    scenario: Scenario, data: Sequence[DataSet], notes: list[str]
) -> list[tuple[Treatment, pd.DataFrame]]:
    """Each treatment, with its counts. What is passed over is added to `notes`."""
    files = [_read(scenario, each) for each in data]
    check_together(files)
    found: list[tuple[Treatment, pd.DataFrame]] = []
    for each, file in zip(data, files, strict=True):
        found += _treatments(each, file, len(data) > 1)
        notes += file.notes
    return found


def _observers(data: DataSet, scenario: Scenario) -> dict[str, Observer]:
    columns = scenario.community.columns
    if name := next((name for name in data.observe if name not in columns), None):
        raise refused("observe", f"there is no species {name!r:.40}. {suggest(name, columns)}")
    return {name: observer(name, str(text)) for name, text in data.observe.items()}


def _read(scenario: Scenario, data: DataSet) -> CountFile:
    try:
        scenario = scenario.set(data.changes) if data.changes else scenario
    except InputError as error:
        raise refused("fit.data", f"{data.name or data.treatment or data.path}: {error}") from None
    signed = [name for name, x in _observers(data, scenario).items() if isinstance(x, Normal)]
    read = {key: value for key, value in data.read.items() if key != FIRST_PATCH}
    file = read_count_file(data.path, read, scenario, GROUPS, signed, data.treatment)
    if data.treatment is None:
        return file
    labels = file.table["treatment"].unique().tolist()
    if labels == [""]:
        raise InputError(
            f"{data.path}: no column is known to hold the treatment. Name it with "
            f"{setting('treatment', 'COLUMN')} under 'read'."
        )
    label = _label(f"{data.path}", "treatment", data.treatment, labels)
    return replace(file, table=file.table[file.table["treatment"] == label])


def _treatments(
    data: DataSet, file: CountFile, is_one_of_many: bool
) -> Iterator[tuple[Treatment, pd.DataFrame]]:
    table, scenario = file.on_clock(), file.scenario
    if early := int((table["time"] < 0).sum()):
        file.notes.append(f"{early} count(s) come before time 0, and are left out.")
        table = table[table["time"] >= 0]
    # Years or Excel's days under another name would otherwise be reached by a very long run.
    if table.empty or (file.start_is_assumed and table["time"].min() > scenario.t_end):
        raise file.out_of_reach()
    patches = _patches(table["patch"], scenario, data.read.get(FIRST_PATCH), data.path)
    table = table.assign(patch=patches, replicate=table["replicate"].map(from_csv_safe))
    given = _observers(data, scenario)
    observers = {}
    for name, labels in table.groupby("species", sort=False)["patch"]:
        is_survey = scenario.has_colonies and (labels != "").all()
        usual = Presence.NAME if is_survey else Relative.NAME
        observers[str(name)] = given.get(str(name)) or observer(str(name), usual)
    if file.clock.is_dated and (step := _step(scenario)):
        table = _at_nearest_steps(table, step, file.notes)
    if (count := table["treatment"].nunique()) > 1:
        file.notes.append(
            f"The {count} treatments in {data.path.name} all run one scenario. To give each "
            "its own changes, list them under [[fit.data]]."
        )
    # Replicates that began on different dates met different weather.
    has_own_weather = file.clock.is_dated and bool(sharing_calendar(scenario))
    for label, rows in table.groupby("treatment", sort=False):
        name = f"{data.name} {label}".strip() if count > 1 else data.name or str(label)
        name = name or (data.path.stem if is_one_of_many else "")
        parts = {name: rows}
        if has_own_weather and rows["zero"].nunique() > 1:
            parts = {f"{name} {x}".strip(): own for x, own in rows.groupby("replicate", sort=False)}
        for name, own in parts.items():
            clock: dict[str, object] = {"t_end": max(scenario.t_end, float(own["time"].max()))}
            changes = dict(data.changes)
            if file.clock.is_dated:
                clock["start"] = date_text(own["zero"].min())
            if has_own_weather and (is_one_of_many or table["zero"].nunique() > 1):
                changes["start"] = clock["start"]
            source = Source(own, file.clock, file.time_scale, data.observe)
            treatment = Treatment(name, scenario.set(clock), changes, observers, source)
            yield treatment, own.assign(treatment=name)


def _step(scenario: Scenario) -> float | None:
    """The shortest time between the steps of colonies, if they all change in steps."""
    steps = [table.every or 0.0 for table in scenario.colonies.values()]
    return min(steps, default=0.0) or None


def _at_nearest_steps(table: pd.DataFrame, step: float, notes: list[str]) -> pd.DataFrame:
    """A yearly survey that is made a week early must not be taken for last year's."""
    nearest = ((table["time"] / step).round() * step).round(10)
    if (furthest := float((nearest - table["time"]).abs().max())) > step / 100:
        notes.append(
            f"Each date is taken at the model's nearest step, which moves it by {furthest:.2g} at "
            f"most. The steps are {step:g} apart."
        )
    return table.assign(time=nearest)


def as_fitted(scenario: Scenario, treatments: Sequence[Treatment]) -> Scenario:
    """With the date of time 0 that the counts gave it: the earliest, if there are several."""
    starts = [each.scenario.start for each in treatments if each.scenario.start]
    return scenario.set({"start": min(starts)}) if starts else scenario


def _label(place: str, what: str, wanted: object, labels: Sequence[str]) -> str:
    alike = [label for label in labels if folded(label) == folded(str(wanted))]
    if str(wanted) in labels or len(alike) == 1:
        return str(wanted) if str(wanted) in labels else alike[0]
    known = filter(None, labels)
    raise InputError(f"{place}: there is no {what} '{wanted}'. {suggest(str(wanted), known)}")


def _patches(labels: pd.Series, scenario: Scenario, first: object, path: Path) -> pd.Series:
    """The landscape's own ids. With `first`, the file numbers the patches in order from that."""
    ids, found = scenario.patches.ids, {"": ""}
    known = {folded(each): each for each in ids} | {each: each for each in ids}
    known = {csv_safe(each): each for each in ids} | known
    if first is not None:
        try:
            known = {str(place): each for place, each in enumerate(ids, int(str(first)))}
        except ValueError:
            raise refused(
                "read", f"{FIRST_PATCH} must be a whole number, not {first!r:.40}."
            ) from None
    for label in filter(None, labels.unique()):
        if label not in known and folded(label) not in known:
            names = list(ids if first is None else known)
            remedy = "Correct it"
            if len(ids) == 1:
                remedy = f"Pass over that column with {setting('patch', '', 'read')}"
                if labels.nunique() > 1:
                    remedy += f", or take it as {setting('replicate', 'COLUMN', 'read')} too"
            elif first is None and ids[0] == "0" and label == str(len(ids)):
                from_one = setting(FIRST_PATCH, 1, "read")
                remedy = f"If the file counts them from 1, say so with {from_one}"
            shown = ", ".join(names[:5]) + (" and so on" if names[5:] else "")
            raise InputError(
                f"{path}: the landscape has no patch '{label}'. Its ids are {shown}. {remedy}."
            )
        found[label] = known.get(label) or known[folded(label)]
    return labels.map(found)


def held_out(table: pd.DataFrame, hold_out: Mapping[str, object]) -> pd.Series:
    held = pd.Series(False, table.index)
    for key, given in hold_out.items():
        if key not in HOLD_OUT:
            raise refused("hold_out", f"unknown key {key!r:.40}. {suggest(key, HOLD_OUT)}")
        if key in ("replicate", "treatment"):
            labels = table[key].unique().tolist()
            for wanted in given if isinstance(given, list | tuple) else [given]:
                held |= table[key] == _label("hold_out", key, wanted, labels)
            continue
        held |= _beyond(table, key, str(given).strip())
    if held.all():
        raise refused("hold_out", "that leaves no count to fit. Hold out fewer.")
    return held


def _beyond(table: pd.DataFrame, key: str, text: str) -> pd.Series:
    """The counts before or after a time, a year or a date, or in the last share of a series."""
    times = table["time"]
    shown: Callable[[float], str] = "time {:g}".format
    if key != "last" and table["moment"].notna().all() and (moment := moment_of(text)) is not None:
        times, edge, shown = table["moment"], moment, date_text
    else:
        try:
            edge = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            raise refused(
                "hold_out",
                f"{key} must be a number, or a date like 2024-01-31 if the counts have "
                f"dates, not {text!r:.40}.",
            ) from None
    limits: float | pd.Series = edge
    if key == "last":
        if not 0 < edge < 1:
            raise refused("hold_out", f"last must be a share, such as 0.25 or 25%, not {text}.")
        series = table.groupby(["treatment", "replicate"])["time"]
        first, last = series.transform("min"), series.transform("max")
        limits = last - edge * (last - first)
    beyond = times < limits if key == "before" else times > limits
    if not beyond.any():
        raise refused(
            "hold_out",
            f"no count comes {key.replace('last', 'after')} {shown(edge)}. They go from "
            f"{shown(times.min())} to {shown(times.max())}.",
        )
    return beyond
