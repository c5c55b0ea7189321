"""Reading a results folder back."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from refugia.abm.scenario import Scenario
from refugia.analysis.notes import Note, from_facts
from refugia.analysis.persistence.cell import stack
from refugia.analysis.persistence.factors import crossed
from refugia.analysis.persistence.ledger import Ledger, outcomes, record_type
from refugia.analysis.rare.tallies import RECORD, repeats_so_far
from refugia.landscapes.inputs.errors import InputError, option
from refugia.landscapes.inputs.safe_text import csv_safe
from refugia.presenting.words import overviews
from refugia.presenting.words.overviews import Overview
from refugia.results.checkpoint import read_chunks, read_identity
from refugia.results.folder import FORMAT, Facts
from refugia.results.ownership import MANIFEST
from refugia.results.result import Result
from refugia.results.shown import Shown
from refugia.results.tables import unescaped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = TypeVar("Kind", bound=Result)

FIT_LABELS = ("treatment", "replicate")  # a user's own words, in the tables of a fit
OWN_WORDS = {
    "choices.csv": ("option", "instead"),
    "frontier.csv": ("plan",),
    "rules.csv": ("plan",),
    "log_rank.csv": ("first", "second"),
    "landscape-links.csv": ("source", "target"),
}
BOOKKEEPING = ("format", "command", "files", "versions")
# Older pandas rounds the last digit unless told not to, and newer pandas objects to being told.
OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
EXACT_FLOATS = {"float_precision": "round_trip"} if OLD_PANDAS else {}


@dataclass(frozen=True, eq=False)
class Results(Shown):
    """Any folder's contents. Each table, and each fact in the manifest, is also an attribute."""

    command: str
    finished: bool
    scenario: Scenario | None
    manifest: Facts
    tables: dict[str, pd.DataFrame]
    _folder: Path = Path()

    def summary(self) -> Facts:
        """What `--json` printed."""
        return {key: value for key, value in self.manifest.items() if key not in BOOKKEEPING}

    @property
    def notes(self) -> list[Note]:
        """The manifest's, with their kinds."""
        return from_facts(self.manifest) if "notes" in self.manifest else []

    def overview(self) -> Overview:
        facts, tables = self.manifest, self.tables
        if not self.finished:
            return overviews.stopped(self.scenario, tables)
        with suppress(LookupError, TypeError):  # a manifest that was edited must still print
            match self.command, self.scenario:
                case "compare", Scenario() as scenario:
                    return overviews.comparison(scenario, facts, tables["ladder"])
                case "theory", Scenario() as scenario:
                    return overviews.theory(scenario, facts, tables["equilibria"])
                case "landscape", _:
                    return overviews.landscape(self._folder.name, facts)
                case "reproduce", _:
                    from refugia.presenting.words import scorecard  # slow to load

                    return scorecard.overview(tables["claims"])
        listed = pd.DataFrame({"table": [*tables], "rows": [*map(len, tables.values())]})
        said = f"These are the results of {self.command}."
        return Overview(self._folder.name, said, tables={"manifest": listed})

    def _can_draw(self) -> bool:
        has_map = self.command == "landscape" and (self._folder / "map.png").is_file()
        return self.finished and (has_map or self.command in ("compare", "theory", "reproduce"))

    def _draw(self, ax: Axes) -> None:
        from refugia.presenting.figures import main_plots

        match self.command, self.scenario:
            case "compare", Scenario() as scenario:
                main_plots.comparison(scenario, self.means, ax)
            case "theory", Scenario() as scenario:
                main_plots.theory(scenario, self.equilibria, self.isoclines, self.orbit, ax)
            case "reproduce", _:
                from refugia.presenting.figures import plates

                plates.claims_by_paper(self.claims, ax)
            case _:  # its tables lack a sketch's positions, and any trays
                main_plots.picture(self._folder / "map.png", ax)

    def __getattr__(self, name: str) -> Any:
        for place in ("tables", "manifest"):
            if name in self.__dict__.get(place, ()):
                return self.__dict__[place][name]
        raise AttributeError(f"these results have no '{name}'")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables, *self.manifest]


def read_folder(folder: Path) -> Results:
    if not folder.is_dir():
        raise InputError(f"there is no folder {folder}. Give the one that {option('out')} named.")
    if not (folder / MANIFEST).exists():
        return _unfinished(folder)
    manifest = _manifest(folder)
    command, files = manifest["command"], manifest["files"]
    scenario = Scenario.load(folder / "scenario.toml") if "scenario.toml" in files else None
    tables = {
        name.removesuffix(".csv").replace("-", "_"): _table(folder, name, manifest)
        for name in files
        # Subfolders hold copies of inputs. A name that leads outside is for `_table` to refuse.
        if name.endswith(".csv") and ("/" not in name or name.startswith(("../", "/")))
    }
    return Results(command, True, scenario, manifest, tables, folder.absolute())


def rebuild(kind: type[Kind], stored: Results, folder: str | Path, **more: object) -> Kind:
    """A result whose every field is the scenario, a fact in the manifest, a table or in `more`."""
    values = stored.manifest | stored.tables | more
    if "notes" in values:
        values["notes"] = from_facts(stored.manifest)
    if scenario := stored.scenario:
        values = {"watch": [*scenario.community.species], **values, "scenario": scenario}
    for each in fields(kind):
        if each.name not in values and each.default is each.default_factory is MISSING:
            path = Path(folder, MANIFEST)
            raise InputError(f"{path} lacks '{each.name}'. Run the command again.")
    return kind(**{each.name: values[each.name] for each in fields(kind) if each.name in values})


def agent_classes_of(folder: Path) -> Mapping[str, str]:
    """The names of a user's own classes with which the results in this folder were made."""
    with suppress(InputError):
        if (folder / MANIFEST).exists() and "agent_classes" in (manifest := _manifest(folder)):
            return dict(manifest["agent_classes"])
        return dict((read_identity(folder) or {}).get("set_of_agent_classes", {}))
    return {}


def _manifest(folder: Path) -> Facts:
    path = folder / MANIFEST
    try:
        manifest = dict(json.loads(path.read_bytes()))
        if (number := manifest["format"]) == FORMAT:
            manifest["command"] = str(manifest["command"])
            manifest["files"] = [str(name) for name in manifest["files"]]
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(
            f"{path} is damaged, or is not Refugia's. Run the command again."
        ) from None
    if number != FORMAT:
        raise InputError(
            f"{path} is in format {number}, and this version reads format {FORMAT}. Upgrade "
            "Refugia to open it."
        )
    return manifest


def _table(folder: Path, name: str, manifest: Facts) -> pd.DataFrame:
    """Ids and labels come back as the text that they were, even 007, NA or =1+1."""
    path, levels = folder / name, manifest.get("sweep", {})
    texts = ["patch", *(key for key, labels in levels.items() if isinstance(labels[0], str))]
    texts += OWN_WORDS.get(name, FIT_LABELS if manifest["command"] == "fit" else ())
    try:
        if not path.resolve().is_relative_to(folder.resolve()):
            raise ValueError("it is outside the folder")
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys([*texts, *map(csv_safe, texts)], str),
            keep_default_na=False,
            na_values=[""],
            **EXACT_FLOATS,
        )
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error).strip()
        raise InputError(f"cannot read {path}: {reason}. Run the command again.") from None
    table = unescaped(table)
    for column in set(texts) & set(table):
        table[column] = table[column].fillna("").astype(str)
    return table


def _unfinished(folder: Path) -> Results:
    if (identity := read_identity(folder)) is None:
        raise InputError(f"{folder} holds no results: it has no {MANIFEST}. Check the path.")
    if identity["command"] in ("fit", "plan"):
        facts = {key: identity[key] for key in ("format", "command", "seed", "engine")}
        return Results(
            identity["command"], False, Scenario.load(folder / "scenario.toml"), facts, {}
        )
    species, is_rare = identity["list_of_species"], identity["command"].startswith("rare")
    measures, labels = identity["list_of_measures"], crossed(identity["sweep"])
    layout = RECORD if is_rare else record_type(len(species), measures=len(measures))
    ledger = Ledger(species, layout)
    for chunk in read_chunks(folder, ledger.layout):
        ledger.add(chunk)
    cells = ledger.by_cell([2**31 - 1] * len(labels))
    if is_rare:
        tables = {"repeats": stack(labels, [repeats_so_far(records) for records in cells])}
    else:
        tables = {"outcomes": stack(labels, [outcomes(own, species, measures) for own in cells])}
    facts = {key: identity[key] for key in ("format", "command", "seed", "engine", "threshold")}
    return Results(
        identity["command"], False, Scenario.load(folder / "scenario.toml"), facts, tables
    )
