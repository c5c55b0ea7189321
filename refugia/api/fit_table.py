"""What a fit asks, from its file's `[fit]` table and from arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Self

import pandas as pd
import tomli_w
from pydantic import BeforeValidator, Field, PlainValidator, ValidationError, field_validator

from refugia.abm.scenario import Scenario, keys
from refugia.analysis.comparison.count_file import EACH
from refugia.analysis.fitting.counts import Source
from refugia.analysis.fitting.datasets import DataSet
from refugia.analysis.fitting.model import FitModel
from refugia.analysis.fitting.outcome import METHODS, FitOptions
from refugia.analysis.fitting.particle_mcmc import MOST_PARTICLES
from refugia.analysis.persistence.factors import flatten
from refugia.api.design import read_experiment, scenario_of, tables_of
from refugia.landscapes.inputs.dates import date_text
from refugia.landscapes.inputs.errors import InputError, refused, suggest, within
from refugia.landscapes.inputs.schema import Count, Table, number_between
from refugia.landscapes.inputs.text import legible
from refugia.landscapes.inputs.times import Clock
from refugia.results.folder import strict
from refugia.results.inputs import Files, portable_changes, times_written
from refugia.results.tables import as_csv

# TOML reads `prey.birth = ...` as a table in a table.
Dotted = Annotated[
    dict[str, object], BeforeValidator(lambda v: flatten(v) if isinstance(v, Mapping) else v)
]
Label = Annotated[
    str, BeforeValidator(lambda v: str(v) if isinstance(v, int | float | Path) else v)
]
Minutes = Annotated[float, PlainValidator(number_between(0.01, 1e6))]
MERGED = ("estimate", "observe", "read")  # an argument adds to the file's, key by key


class Data(Table):
    """One data set. Its `read` and `observe` add to those of the whole fit."""

    path: Label | None = None
    name: Label = ""
    treatment: Label | None = None
    read: Dotted = Field(default_factory=dict)
    observe: Dotted = Field(default_factory=dict)
    set: Dotted = Field(default_factory=dict)


class FitTable(Table):
    data: tuple[Data, ...] = ()
    estimate: Dotted = Field(default_factory=dict)
    observe: Dotted = Field(default_factory=dict)
    read: Dotted = Field(default_factory=dict)
    hold_out: Dotted = Field(default_factory=dict)
    method: str = FitOptions.method
    particles: Annotated[Count, Field(ge=2, le=MOST_PARTICLES)] | None = None
    budget: Minutes = FitOptions.budget
    engine: str = "compiled"

    @field_validator("data", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        several = value if isinstance(value, list | tuple) else [value]
        return [{"path": each} if isinstance(each, str | Path) else each for each in several]

    @field_validator("method")
    @classmethod
    def _known_method(cls, name: str) -> str:
        if name not in METHODS:
            raise ValueError(f"there is none called {name!r:.40}. {suggest(name, METHODS)}")
        return name

    @classmethod
    def of(cls, table: Mapping[str, object]) -> Self:
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise keys.explain(error) from None

    def overridden(self, **given: object) -> Self:
        """With each of these that is not None. One file of counts serves all the data sets."""
        asked = self.of({key: value for key, value in given.items() if value is not None})
        changes = {name: getattr(asked, name) for name in asked.model_fields_set}
        changes |= {name: getattr(self, name) | getattr(asked, name) for name in MERGED}
        is_one_file = len({each.path for each in self.data}) == 1
        if is_one_file and [each.model_fields_set for each in asked.data] == [{"path"}]:
            path = {"path": asked.data[0].path}
            changes["data"] = tuple(each.model_copy(update=path) for each in self.data)
        return self.model_copy(update=changes)

    def data_sets(self) -> list[DataSet]:
        if not self.data or not all(each.path for each in self.data):
            raise InputError(
                "there are no counts to fit. Name their file after the scenario, or as 'path' "
                "under [[fit.data]]."
            )
        return [
            DataSet(
                Path(each.path or ""),
                each.name,
                each.treatment,
                self.read | each.read,
                {name: str(text) for name, text in (self.observe | each.observe).items()},
                each.set,
            )
            for each in self.data
        ]

    def portable(self, scenario: Scenario, model: FitModel) -> Files:
        """By name, `fit.toml` and each treatment's counts as used: they run again anywhere."""
        files, data = Files(), []
        variants = [scenario, *(each.scenario for each in model.treatments)]
        for number, each in enumerate(model.treatments, 1):
            assert each.source
            place = f"data/{number}/"
            changes, read = portable_changes(each.changes, each.scenario, variants, place)
            counts, keys = _tidy(each.source, each.scenario.community.columns)
            files |= read | {f"{place}counts.csv": as_csv(counts)}
            own = {"path": f"{place}counts.csv", "name": each.name, "read": keys}
            own |= {"observe": each.source.observe, "set": changes}
            data.append({key: value for key, value in own.items() if value})
        table = self.model_dump(exclude={"read", "observe"}, exclude_defaults=True, warnings=False)
        table["data"] = data
        try:
            text = tomli_w.dumps({"fit": {"scenario": "scenario.toml", **dict(strict(table))}})  # type: ignore[call-overload]
        except TypeError:  # a graph or a function, from Python
            return files
        return files | {"fit.toml": legible(text).encode()}


def _tidy(source: Source, animals: Sequence[str]) -> tuple[pd.DataFrame, dict[str, object]]:
    """A treatment's counts, dated or on the scenario's clock, and the keys that read them."""
    rows, keys = source.rows, dict[str, object](decimal=".", missing=[], start=0)
    times = times_written(rows["time"].to_numpy(), Clock("time"))
    if source.clock.is_dated:
        times = times_written(rows["moment"].to_numpy(), source.clock)
        zeros = rows["zero"].unique()
        keys["start"] = EACH if len(zeros) > 1 else date_text(zeros[0])
        if source.time_scale:
            keys["time_scale"] = source.time_scale
    groups = [name for name in ("replicate", "patch") if (rows[name] != "").any()]
    counts = rows[[*groups, "species", "count"]].assign(**times)
    if (visits := rows.groupby([*groups, "species", "time"]).cumcount() + 1).max() > 1:
        counts["visit"] = visits
    counted = set(rows["species"])
    return counts, keys | {name: name if name in counted else "" for name in animals}


def read_fit(
    source: Scenario | str | Path, changes: Mapping[str, object] | None = None
) -> tuple[Scenario, FitTable]:
    """A scenario, with its `[fit]` table if it is a file that has one."""
    tables = tables_of(source)
    if isinstance(source, Scenario) or (table := tables.pop("fit", None)) is None:
        return read_experiment(source, changes)[0], FitTable()
    path = Path(source)
    if not isinstance(table, dict):
        with within(path):
            raise refused("fit", "must be a table, [fit], with its keys below.")
    base = table.pop("scenario", None)
    with within(f"{path}: in [fit]"):
        asked = FitTable.of(table)
    data = [
        {"path": each.path and str(path.parent / Path(each.path).expanduser())}
        | {"set": keys.anchored(each.set, path.parent)}
        for each in asked.data
    ]
    found = tuple(each.model_copy(update=own) for each, own in zip(asked.data, data, strict=True))
    if tables.pop("experiment", None) is not None and base is None:
        scenario = read_experiment(source, changes)[0]
    else:
        scenario = scenario_of(path, base, tables, changes)
    return scenario, asked.model_copy(update={"data": found})
