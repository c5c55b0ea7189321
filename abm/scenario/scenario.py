"""The `Scenario` class, and the ways to make, change and save one."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import ValidationError

from refugia.abm import display, presets
from refugia.abm.scenario import calendar, checks, keys, migration
from refugia.abm.scenario.fields import SAVED_FUNCTION, about
from refugia.abm.scenario.in_use import (
    refuse_calendar_years,
    refuse_idle_keys,
    refuse_late_entries,
    refuse_unused_noise,
)
from refugia.abm.scenario.sbml.document import is_xml
from refugia.abm.scenario.sbml.reader import read_sbml
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.abm.scenario.tables import Tables, rate_keys
from refugia.landscapes.files.formats import LANDSCAPE_SUFFIXES
from refugia.landscapes.inputs.errors import InputError, within
from refugia.landscapes.inputs.schema import Table
from refugia.landscapes.inputs.text import legible, read_text
from refugia.landscapes.spec import LandscapeSpec


class Scenario(Tables):
    """A landscape, its animals and their rates: all that a run needs but a seed.

    Make one with `Scenario.load("huffaker")` or `Scenario.load("mine.toml")`, or pass the tables of
    a scenario file as dictionaries. `landscape` may also be any networkx graph.
    """

    def __init__(self, /, **tables: Any) -> None:
        is_new = "_read" not in tables and not migration.is_old(tables)
        already_read = tables.pop("_read", {})
        keys.unify(tables)
        if migration.is_old(tables):
            tables, already_read = migration.migrated(tables), {}
        checks.before_reading(tables)
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise keys.explain(error) from None
        self.__dict__.update(already_read)
        checks.before_building(self)
        checks.against_landscape(self)
        refuse_calendar_years(self)
        if is_new:
            refuse_idle_keys(self)
        if is_new and "format" not in tables:  # as a saved one has, which must always open
            refuse_unused_noise(self)

    # To `mesa.batch_run` it must be one value, not many. `dict(scenario)` gives its tables still.
    __iter__ = None  # type: ignore[assignment]

    def keys(self) -> list[str]:
        return [*Tables.model_fields]

    def __getitem__(self, key: str) -> object:
        return self.get(key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self._tables(True) == other._tables(True)

    def __hash__(self) -> int:
        return hash((self.title, self.t_end, self.community.columns))

    def __repr__(self) -> str:
        unused, size = {*CLASSIC} - self.model_fields_set, self.patches.size
        adults = (life[-1] for life in self.community.lives.values())
        names = [stage.species for stage in adults if stage.key not in unused] or ["nothing"]
        species = ", ".join(name[:20] for name in names[:4])
        if len(names) > 4:
            species += f" and {len(names) - 4} more"
        title = f"{self.title[:60]}…" if len(self.title) > 60 else self.title
        opening = f"Scenario {title!r}" if title else "Scenario"
        patches = "1 patch" if size == 1 else f"{size:,} patches"
        return f"<{opening}: {species} in {patches}, to time {self.t_end:g}>"

    __str__ = __repr__

    def _repr_html_(self) -> str | None:
        return display.scenario_html(self) if display.scenario_html else None

    @classmethod
    def load(cls, source: Scenario | str | Path, changes: Mapping[str, Any] | None = None) -> Self:
        """The preset with this name, or the TOML or SBML file at this path, with any `changes`."""
        if isinstance(source, cls):
            return source.set(changes) if changes else source
        if not isinstance(source, str | Path):
            raise InputError(
                f"a scenario is a preset's name, a path or a Scenario, not {source!r:.40}."
            )
        path = Path(source)
        if isinstance(source, str) and presets.exists(source):
            return cls._parse(presets.text(source), source, Path(), changes)
        if (path / "scenario.toml").is_file():
            raise InputError(f"{path} is a folder. Did you mean {path / 'scenario.toml'}?")
        if path.suffix.lower() in LANDSCAPE_SUFFIXES:
            raise InputError(
                f"{path} looks like a landscape, not a scenario. Check it with `refugia landscape`,"
                f' and name it in a scenario\'s [landscape]: kind = "file", path = "{path.name}".'
            )
        if not path.suffix and len(path.parts) == 1 and not path.is_file():
            raise presets.not_found(str(source))
        return cls._parse(read_text(path), str(path), path.parent, changes)

    @classmethod
    def from_toml(cls, text: str, *, name: str = "scenario", folder: Path | None = None) -> Self:
        """The scenario in this text. With no `folder` for its paths, it may not read any file."""
        return cls._parse(text, name, folder, None)

    @classmethod
    def _parse(
        cls, text: str, name: str, folder: Path | None, changes: Mapping[str, Any] | None
    ) -> Self:
        if is_xml(text):
            tables, folder = read_sbml(text, name), None
        else:
            try:
                tables = tomllib.loads(text)
            except (ValueError, RecursionError) as error:
                raise InputError(f"{name} is not valid TOML: {error}.") from None
        if not tables:
            raise InputError(f"{name} is empty. Start from a preset: refugia show huffaker.")
        tables.setdefault("title", legible(Path(name).stem))
        with within(name):
            tables.pop("_read", None)
            if isinstance(fit := tables.pop("fit", None), dict) and "scenario" in fit:
                raise InputError(f"is a fit of {fit['scenario']!r:.60}. Name that scenario here.")
            keys.unify(tables)
            keys.anchor_files(tables, folder)
            was_old, tables = migration.is_old(tables), migration.migrated(tables)
            keys.assign(tables, changes or {})
            if was_old:  # as with a changed copy, keys that cannot act are let be
                tables["_read"] = {}
            scenario = cls(**tables)
            # A run that was cut short on purpose, or saved so, may end before a pulse or a loss.
            if not (is_xml(text) or "format" in tables or "t_end" in (changes or {})):
                refuse_late_entries(scenario)
            return scenario

    def set(self, changes: Mapping[str, Any]) -> Self:
        """A copy with these dotted keys changed, such as `{"prey.birth": 2}`. None removes one."""
        tables, changed = self._tables(False), {key.split(".")[0] for key in changes}
        already_read: dict[str, object] = {}
        if "landscape" in changed:
            tables["landscape"] = self.landscape.model_dump(exclude_none=True, warnings=False)
        else:
            already_read["patches"] = self.patches
            if "drivers" not in changed:
                already_read["measured"] = self.measured
        keys.assign(tables, changes)
        found = type(self)(**tables, _read=already_read)
        refuse_idle_keys(found, {keys.whole_key(key, vars(found)) for key in changes})
        return found

    def get(self, key: str) -> Any:
        """The value of a dotted key."""
        return keys.look_up(self, keys.whole_key(key, vars(self)))

    def to_toml(self) -> str:
        """The scenario as a file, with defaults filled in. Python functions are only named."""

        def savable(value: object) -> object:
            if isinstance(value, LandscapeSpec):
                return value.model_dump(exclude_none=True, warnings=False)
            if isinstance(value, dict):
                return {key: savable(item) for key, item in value.items()}
            if isinstance(value, list):
                return [savable(item) for item in value]
            if callable(value):
                return SAVED_FUNCTION + getattr(value, "__qualname__", type(value).__name__)
            return value

        tables = {key: v for key, v in self._tables(True).items() if v not in ({}, [], "")}
        return legible(tomli_w.dumps({key: savable(table) for key, table in tables.items()}))

    def _tables(self, defaults: bool) -> dict[str, Any]:
        """As dictionaries that may be changed, with all rates or with those that were given."""
        shown = {(id(x.table), x.name) for x in rate_keys(self)} if defaults else set()

        def plain(value: object) -> object:
            if isinstance(value, Table) and not isinstance(value, LandscapeSpec):
                fields = type(value).model_fields
                return {
                    name: plain(item)
                    for name, item in value
                    if item not in (None, {})
                    and not (
                        name in fields
                        and about(fields[name])
                        and item == fields[name].default
                        and (id(value), name) not in shown
                        and (defaults or name not in value.model_fields_set)
                    )
                }
            if isinstance(value, dict):
                return {name: plain(item) for name, item in value.items()}
            if isinstance(value, tuple) and (not value or isinstance(value[0], Table)):
                return [plain(item) for item in value]
            return value

        values = vars(self) | {"start": calendar.start_used(self) if defaults else self.start}
        present = [x.key for x in self.community.stages] if defaults else self.model_fields_set
        of_animals = ("model", "predation", "food") if self.colonies else ()
        return {
            name: plain(value)
            for name, value in values.items()
            if name in Tables.model_fields
            and value is not None
            and (name in present or name not in CLASSIC)
            and name not in of_animals
        }
