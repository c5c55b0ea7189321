"""The results folder: made safely, written atomically, and able to run again anywhere."""

from __future__ import annotations

import json
import math
import os
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.build_identity import build_identity
from landscapes.files.gis.companions import companions
from landscapes.inputs.errors import InputError
from landscapes.inputs.safe_text import csv_safe
from landscapes.inputs.text import legible
from landscapes.inputs.writable import PARTIAL, check_writable

if TYPE_CHECKING:
    import pandas as pd

    from abm.scenario import Scenario

FORMAT = 1
MANIFEST = "manifest.json"
REPORT = "report.html"
CHECKPOINT = "checkpoint"
EXPLORERS_OWN = ("desktop.ini", "thumbs.db")  # hidden on Windows, though they have no dot
FIT_LABELS = ("treatment", "replicate")  # a user's own words, in the tables of a fit
PACKAGES = ("mesa", "networkx", "llvmlite", "numpy", "scipy", "refugia")  # named in a manifest

Facts = dict[str, Any]  # as JSON or TOML holds them


def strict(value: object) -> object:
    """The value in what strict JSON can hold: NaN and infinity become null."""
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if hasattr(value, "to_dict") and hasattr(value, "columns"):
        return strict(value.to_dict("records"))
    if hasattr(value, "tolist"):
        return strict(value.tolist())
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return legible(str(value)) if isinstance(value, str | Path) else value


def driver_files(scenario: Scenario) -> dict[str, Path]:
    return {name: Path(each.path) for name, each in scenario.drivers.items() if each.path}


def files_of(scenario: Scenario) -> list[Path]:
    """All that it reads."""
    return [*scenario.landscape.files().values(), *driver_files(scenario).values()]


class Folder:
    """A folder to write results to. Make it before any long work, as that is when it is checked."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.written: list[str] = []
        self.builds: Facts = {"build": build_identity()}  # that made the results
        try:
            # Nothing is created until there is something to keep.
            existing = next(place for place in (self.path, *self.path.parents) if place.exists())
            check_writable(existing)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot write to {self.path}: {getattr(error, 'strerror', error)}. "
                "Choose another folder with --out."
            ) from None

    @classmethod
    def fresh(cls, path: str | Path, overwrite: bool = False) -> Folder:
        """A folder that holds nothing yet, unless `overwrite` allows replacing what is there."""
        folder = cls(path)
        if not overwrite and folder.path.is_dir() and folder._holds_files():
            remedy = (
                "Choose another --out, or pass --overwrite to replace the results in it."
                if folder.holds_results()
                else "Name a new folder with --out."
            )
            raise InputError(f"{folder.path} is not empty. {remedy}")
        return folder

    def _holds_files(self) -> bool:
        return any(path.name.lower() not in EXPLORERS_OWN for path in self.path.glob("[!.]*"))

    def holds_results(self) -> bool:
        return (self.path / MANIFEST).exists() or (self.path / CHECKPOINT).exists()

    def spare(self, inputs: Iterable[Path], tables: Iterable[str]) -> None:
        """Refuse a folder in which these tables, or the scenario, would replace a user's file."""
        names = [f"{table}.csv" for table in tables]
        if not self.holds_results():  # or else these are our own copies, being run again
            names += ["scenario.toml", "experiment.toml"]
        taken = [self.path / name for name in names if (self.path / name).exists()]
        for own in inputs if taken else ():
            if any(own.samefile(path) for path in taken):
                raise InputError(
                    f"{own} is your own file, and the results would replace it, so it is kept. "
                    "Choose another --out."
                )

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """A path to write to. The file takes its real name only once it is whole and on disk."""
        final = self.path / name
        partial = final.with_name(f"{PARTIAL}{os.getpid()}-{final.name}")
        try:
            final.parent.mkdir(parents=True, exist_ok=True)
            try:
                yield partial
                with partial.open("r+b") as file:
                    os.fsync(file.fileno())
                partial.replace(final)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:
            # Windows will not replace a table that is open in a spreadsheet.
            held = isinstance(error, PermissionError) and final.exists()
            remedy = "Close it if another program has it open" if held else "Make room"
            raise InputError(
                f"cannot write {final}: {error.strerror or error}. "
                f"{remedy}, or choose another --out."
            ) from None
        self.written.append(name)

    def write(self, name: str, content: str | bytes) -> None:
        with self.replacing(name) as path:
            path.write_bytes(legible(content).encode() if isinstance(content, str) else content)

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        for labels in ["patch", *(FIT_LABELS if "treatment" in table else ())]:
            if labels in table:
                table = table.assign(**{labels: table[labels].astype("category").map(csv_safe)})
        with self.replacing(name) as path:
            table.to_csv(path, index=False, lineterminator="\n")

    def copy_in(self, source: Path, place: str) -> str:
        """Copy a user's file, with any that belong to it, and give the copy's name."""
        for part in (source, *companions(source)):
            self.write(f"{place}/{legible(part.name)}", part.read_bytes())
        return f"{place}/{legible(source.name)}"

    def write_scenario(
        self,
        scenario: Scenario,
        seed: int | None,
        agent_classes: Mapping[str, str],
        file: str = "scenario.toml",
        copies_in: str = "",
    ) -> None:
        """The scenario in full, with its seed, and a copy of each file that it reads."""
        files, drivers = scenario.landscape.files(), dict(scenario.drivers)
        for name, path in driver_files(scenario).items():
            copy = self.copy_in(path, f"{copies_in}drivers/{name}")
            drivers[name] = drivers[name].model_copy(update={"path": copy})
        update: Facts = {"drivers": drivers, "seed": scenario.seed if seed is None else seed}
        place = f"{copies_in}landscape"
        if copies := {key: self.copy_in(path, f"{place}/{key}") for key, path in files.items()}:
            update["landscape"] = scenario.landscape.with_files(copies)
        own = "".join(
            f"# Run in Python with the class {name!r} as the {species}'s agents.\n"
            for species, name in agent_classes.items()
        )
        self.write(file, own + scenario.model_copy(update=update).to_toml())

    def write_manifest(self, command: str, facts: Facts) -> None:
        """Written last. Files that an earlier manifest lists and this one does not are removed."""
        versions = {name: version(name) for name in PACKAGES}
        versions["python"] = platform.python_version()
        files = sorted(set(self.written) - {MANIFEST})
        listed = self.listed_files()
        manifest = {
            "format": FORMAT,
            "command": command,
            **facts,
            "files": files,
            "versions": versions | self.builds,
        }
        self.write(MANIFEST, json.dumps(strict(manifest), indent=2, allow_nan=False) + "\n")
        self.remove_outdated(listed)

    def remove_outdated(self, names: Iterable[str]) -> None:
        """Remove those of these files that are in the folder, and were not just written."""
        # On Windows and Macs, a name in other capitals is the same file.
        written = [self.path / name for name in self.written if (self.path / name).exists()]
        for path in (self.path / name for name in names):
            inside = path.resolve().is_relative_to(self.path.resolve())
            if inside and path.is_file() and not any(map(path.samefile, written)):
                path.unlink()

    def listed_files(self) -> set[str]:
        try:
            return set(map(str, json.loads((self.path / MANIFEST).read_bytes())["files"]))
        except (OSError, ValueError, KeyError, TypeError):
            return set()


def write_file(path: Path, text: str, overwrite: bool) -> None:
    """One file that stands alone. It too appears whole, and replaces nothing unasked."""
    folder = Folder(path.parent)
    if os.path.isdir(path):  # noqa: PTH112  (Path's raises for a name that is too long)
        raise InputError(f"{path} is a folder. Name a file.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass --overwrite to replace it.")
    folder.write(path.name, text)
