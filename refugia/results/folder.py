"""The results folder: made safely, written atomically, and able to run again anywhere."""

from __future__ import annotations

import json
import math
import os
import platform
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from refugia.analysis.build_identity import build_identity
from refugia.landscapes.inputs.errors import InputError, option
from refugia.landscapes.inputs.text import legible
from refugia.results.inputs import driver_files as driver_files
from refugia.results.inputs import files_of as files_of
from refugia.results.inputs import portable
from refugia.results.ownership import MANIFEST, RECORD, Record, is_sealed, sealed
from refugia.results.tables import escaped
from refugia.results.writable import PARTIAL, check_writable

if TYPE_CHECKING:
    import pandas as pd

    from refugia.abm.scenario import Scenario

FORMAT = 1
REPORT = "report.html"
SET_ASIDE = "replaced"
EXPLORERS_OWN = ("desktop.ini", "thumbs.db")  # hidden on Windows, though they have no dot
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


class Folder:
    """A folder to write results to. Make it before any long work, as that is when it is checked.

    Nothing in it is replaced or removed but what its `record` shows to be Refugia's.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.written: list[str] = []
        self.scenarios: list[Scenario] = []  # whose inputs it must hold, such as a sweep's cells
        self.builds: Facts = {"build": build_identity()}  # that made the results
        try:
            # Nothing is created until there is something to keep.
            existing = next(place for place in (self.path, *self.path.parents) if place.exists())
            check_writable(existing)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot write to {self.path}: {getattr(error, 'strerror', error)}. "
                f"Choose another folder with {option('out')}."
            ) from None
        self.record = Record(self.path)

    @classmethod
    def fresh(cls, path: str | Path, overwrite: bool = False) -> Folder:
        """A folder that holds nothing yet, unless `overwrite` allows replacing what is there."""
        folder = cls(path)
        if not overwrite and folder.path.is_dir() and folder.visible_files():
            remedy = (
                f"Choose another {option('out')}, or pass {option('overwrite', True)} to "
                "replace the results in it."
                if any(map(folder.record.is_plain_file, folder.record.names))
                else f"Name a new folder with {option('out')}."
            )
            raise InputError(f"{folder.path} is not empty. {remedy}")
        return folder

    def visible_files(self) -> list[str]:
        """The names of the files and folders that a user would see in it."""
        names = (path.name for path in self.path.glob("[!.]*"))
        return [name for name in names if name.lower() not in EXPLORERS_OWN]

    def spare(self, inputs: Iterable[Path], names: Collection[str]) -> None:
        """Refuse a folder in which files of these names would replace a user's, or an input."""
        taken = [self.path / name for name in names if name.endswith(".csv")]
        for own in inputs:
            if any(path.exists() and own.exists() and own.samefile(path) for path in taken):
                raise _kept(own)
        pictures = (name for name in self.record.names if name.endswith(".png"))
        for name in (*names, *pictures):
            self._check_is_free(name)

    def _check_is_free(self, name: str) -> None:
        record, path = self.record, self.path / name
        if link := record.link_in(name) or record.link_in(RECORD):
            raise _kept(link)
        if path.exists() and not record.may_be_ours(name) and not record.is_ours(name):
            raise _kept(path, was_ours=name in record.names)
        for parent in Path(name).parents[:-1]:
            if (self.path / parent).is_file():
                raise _kept(self.path / parent)

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """A path to write to. The file takes its real name only once it is whole and on disk."""
        with _reporting(self.path / name):
            self._check_is_free(name)
        with _replacing(self.path / name) as partial:
            yield partial
            if self.record.may_be_ours(name):
                self.remove(name)
            self.record.add(name, partial)
        self.written.append(name)

    def remove(self, name: str) -> None:
        """Remove the file if it is ours. If it may have been edited, move it out of the way."""
        path = self.path / name
        with _reporting(path):
            if self.record.is_ours(name):
                path.unlink()
            elif self.record.may_be_ours(name):
                aside = self._aside / name
                aside.parent.mkdir(parents=True, exist_ok=True)
                path.rename(aside)
            else:
                return
        with suppress(OSError):  # it holds more
            for parent in Path(name).parents[:-1]:
                (self.path / parent).rmdir()

    @cached_property
    def _aside(self) -> Path:
        places = (self.path / f"{SET_ASIDE}-{number}" for number in count(1))
        return next(place for place in places if not os.path.lexists(place))

    def include(self, inner: Folder) -> None:
        """Count a results folder within this one among its files."""
        for name in (*inner.written, RECORD):
            self.record.add(f"{inner.path.name}/{name}", inner.path / name)
            self.written.append(f"{inner.path.name}/{name}")

    def write(self, name: str, content: str | bytes) -> None:
        with self.replacing(name) as path:
            path.write_bytes(legible(content).encode() if isinstance(content, str) else content)

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        with self.replacing(name) as path:
            escaped(table).to_csv(path, index=False, lineterminator="\n")

    def write_scenario(
        self,
        scenario: Scenario,
        seed: int | None,
        agent_classes: Mapping[str, str],
        file: str = "scenario.toml",
        copies_in: str = "",
        more: str = "",
    ) -> None:
        """The scenario in full, with its seed and any `more` TOML, and what it read from files."""
        self.scenarios.append(scenario)
        saved, files = portable(scenario, self.scenarios, copies_in)
        for name, content in files.items():
            self.write(name, content)
        update = {"seed": scenario.seed if seed is None else seed}
        own = "".join(
            f"# Run in Python with the class {name!r} as the {species}'s agents.\n"
            for species, name in agent_classes.items()
        )
        self.write(file, own + saved.model_copy(update=update).to_toml() + more)

    def write_manifest(self, command: str, facts: Facts) -> None:
        """Written last. Our files of earlier results are then removed."""
        versions = {name: version(name) for name in PACKAGES}
        versions["python"] = platform.python_version()
        files = sorted({name for name in self.written if Path(name).name != RECORD} - {MANIFEST})
        manifest = {
            "format": FORMAT,
            "command": command,
            **facts,
            "files": files,
            "versions": versions | self.builds,
        }
        self.write(MANIFEST, json.dumps(strict(manifest), indent=2, allow_nan=False) + "\n")
        self.remove_outdated()
        with _replacing(self.path / RECORD) as partial:
            partial.write_bytes(self.record.shortened())

    def remove_outdated(self) -> None:
        """Remove our files that were not just written, unless the scenario reads them."""
        # On Windows and Macs, a name in other capitals is the same file.
        read = {path for scenario in self.scenarios for path in files_of(scenario)}
        needed = [*(self.path / name for name in self.written), *read]
        needed = [path for path in needed if path.exists()]
        for name in filter(self.record.is_plain_file, self.record.names):
            if name not in self.written and not any(map((self.path / name).samefile, needed)):
                self.remove(name)

    def listed_files(self) -> set[str]:
        try:
            return set(map(str, json.loads((self.path / MANIFEST).read_bytes())["files"]))
        except (OSError, ValueError, KeyError, TypeError):
            return set()


def write_file(path: Path, text: str, overwrite: bool, comment: str = "<!-- {} -->") -> None:
    """One file that stands alone. It too appears whole, and replaces none of the user's."""
    Folder(path.parent)
    if os.path.isdir(path):  # noqa: PTH112  (Path's raises for a name that is too long)
        raise InputError(f"{path} is a folder. Name a file.")
    if os.path.lexists(path) and not is_sealed(path):
        raise InputError(
            f"{path} exists, and is your own file or has been changed, so it is kept. "
            "Choose another name, or move it."
        )
    if os.path.lexists(path) and not overwrite:
        raise InputError(
            f"{path} exists. Choose another name, or pass "
            f"{option('overwrite', True)} to replace it."
        )
    with _replacing(path) as partial:
        partial.write_bytes(sealed(legible(text), comment).encode())


def _kept(path: Path, was_ours: bool = False) -> InputError:
    what = "has been changed since Refugia wrote it" if was_ours else "is your own file"
    return InputError(
        f"{path} {what}, and the results would replace it, so it is kept. "
        f"Choose another {option('out')}, or move it."
    )


@contextmanager
def _replacing(final: Path) -> Iterator[Path]:
    partial = final.with_name(f"{PARTIAL}{os.getpid()}-{final.name}")
    with _reporting(final):
        final.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            partial.replace(final)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def _reporting(final: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # Windows will not replace a table that is open in a spreadsheet.
        held = isinstance(error, PermissionError) and final.exists()
        remedy = "Close it if another program has it open" if held else "Make room"
        raise InputError(
            f"cannot write {final}: {error.strerror or error}. {remedy}, or choose another "
            f"{option('out')}."
        ) from None
