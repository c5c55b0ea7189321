"""What an experiment asks, from its file's `[experiment]` table and from arguments."""

from __future__ import annotations

import logging
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import BeforeValidator, SkipValidation, ValidationError, field_validator

from refugia.abm import presets
from refugia.abm.scenario import Scenario, keys, migration
from refugia.abm.scenario.schedule import MAX_POPULATION
from refugia.analysis.persistence.experiment import MAX_RUNS
from refugia.analysis.persistence.factors import flatten
from refugia.analysis.rare.tallies import REPEATS
from refugia.analysis.workers import check_count
from refugia.landscapes.inputs.errors import InputError, option, refused, within
from refugia.landscapes.inputs.schema import Table, number_between
from refugia.landscapes.inputs.text import decode, read_bytes, read_text
from refugia.presenting.words.notes import about_scenarios


class Design(Table):
    replicates: SkipValidation[int] = 200
    precision: float | None = None
    threshold: int = 0
    by: tuple[float, ...] = ()
    patch_runs: int | None = None
    watch: tuple[str, ...] = ()  # if none, every species
    engine: str = "compiled"
    rare: bool | None = None
    exact: bool | None = None
    sweep: object = None
    uncertain: object = None  # ranges, by key
    draws: object = None  # a fit
    onward: bool | None = None  # from its last count
    series: Annotated[str, BeforeValidator(str)] | None = None  # of these replicates

    @field_validator("precision", mode="before")
    @classmethod
    def _fraction(cls, value: object) -> float:
        try:
            return number_between(1e-4, 0.999)(value)
        except ValueError:
            raise ValueError(
                f"must be a fraction from 0.0001 to 0.999, such as 0.05 for ±5%, not {value!r:.40}"
            ) from None

    @field_validator("threshold", "patch_runs", mode="before")
    @classmethod
    def _whole(cls, value: object) -> int:
        if isinstance(value, bool) or not hasattr(value, "__index__"):
            raise ValueError(f"must be a whole number, not {value!r:.40}")
        return int(number_between(0, MAX_POPULATION)(value))

    @field_validator("by", mode="before")
    @classmethod
    def _times(cls, value: object) -> tuple[float, ...]:
        several = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        return tuple(map(number_between(0, 1e12), several))

    @field_validator("watch", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    def as_table(self) -> dict[str, object]:
        """The options that a file holds as they are."""
        left_out = {"sweep", "uncertain", "draws", "series"}
        return self.model_dump(exclude=left_out, exclude_none=True)

    def overridden(self, **given: object) -> Self:
        """With each of these that is not None."""
        values = {name: getattr(self, name) for name in self.model_fields_set}
        try:
            design = self.model_validate(values | {k: v for k, v in given.items() if v is not None})
        except ValidationError as error:
            raise keys.explain(error) from None
        check_count("replicates", design.replicates, MAX_RUNS)
        return design

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """With those of a job's options that a file may hold too."""
        given = {name: options.get(name) for name in type(self).model_fields}
        given |= {method: given[method] or None for method in ("rare", "exact", "onward")}
        design = self.overridden(**given)
        if given["exact"] and given["replicates"] and not given["rare"]:
            raise InputError(
                f"{option('exact')} does not take {option('replicates')}. Leave one out."
            )
        # A file's number of plain runs is no number of repeats.
        has_repeats = self.rare and "replicates" in self.model_fields_set
        if design.rare and not has_repeats and given["replicates"] is None:
            return design.overridden(replicates=REPEATS)
        return design


def read_experiment(
    source: Scenario | str | Path, changes: Mapping[str, object] | None = None
) -> tuple[Scenario, Design]:
    """A scenario, with its `[experiment]` table if it is a file that has one."""
    tables = tables_of(source)
    if isinstance(source, Scenario) or "experiment" not in tables:
        return Scenario.load(source, changes), Design()
    read_text(source)  # which says if its encoding had to be assumed
    design, base = design_of(source), tables.pop("experiment").get("scenario")
    tables.pop("fit", None)
    return scenario_of(Path(source), base, tables, changes), design


def announced(scenario: Scenario) -> Scenario:
    """Log the notes that need not wait for the work. The command line prints them at once."""
    for note in about_scenarios(scenario):
        logging.getLogger("refugia").info(note)
    return scenario


def design_of(source: str | Path) -> Design:
    """A file's `[experiment]` table alone."""
    path, table = Path(source), tables_of(source).get("experiment", {})
    if not isinstance(table, dict):
        with within(path):
            raise refused("experiment", "must be a table, [experiment], with its keys below.")
    table.pop("scenario", None)
    with within(f"{path}: in [experiment]"):
        return Design().overridden(**keys.anchored(table, path.parent))


def scenario_of(
    path: Path, base: object, tables: dict[str, object], changes: Mapping[str, object] | None
) -> Scenario:
    """The scenario of a file's other `tables`. If it names a `base`, they are changes to that."""
    if base is None:
        return Scenario._parse(tomli_w.dumps(tables), str(path), path.parent, changes)
    if not isinstance(base, str):
        with within(path):
            raise refused("scenario", "must be a preset's name or a path, in quotes.")
    if not presets.exists(base) and (Path(base).suffix or (path.parent / base).exists()):
        base = path.parent / base
    with within(path):
        own = flatten(keys.anchored(tables, path.parent))
        if migration.is_old(tables):  # its own keys are migrated, and later changes are not
            return Scenario.load(base, own).set(changes or {})
        return Scenario.load(base, own | dict(changes or {}))


def tables_of(source: object) -> dict[str, Any]:
    """Those of a TOML file. `Scenario.load` says what is wrong with one that cannot be read."""
    if not isinstance(source, str | Path) or (isinstance(source, str) and presets.exists(source)):
        return {}
    try:
        return tomllib.loads(decode(read_bytes(source), str(source)))
    except (ValueError, RecursionError):
        return {}
