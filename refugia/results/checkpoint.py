"""An experiment's finished runs on disk, so that it can go on after any kind of stop.

`checkpoint/` in the results folder holds what the experiment is, and its runs in chunks. Each file
appears whole or not at all, and a run that two chunks hold counts once.
"""

from __future__ import annotations

import contextlib
import json
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from refugia.abm.runs import choose_seed
from refugia.abm.scenario import Scenario
from refugia.analysis.persistence.census import Census
from refugia.analysis.persistence.ledger import Chunk, Layout, Ledger, record_type
from refugia.landscapes.inputs.errors import InputError, option
from refugia.results.builds import earlier_builds
from refugia.results.fingerprint import fingerprint, is_of_format_1
from refugia.results.folder import FORMAT, Facts, Folder
from refugia.results.ownership import CHECKPOINT, IDENTITY, MANIFEST, WHOLE, Record
from refugia.results.writable import PARTIAL

LOCK = f"{CHECKPOINT}/.lock"
DAMAGE = OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile
# What an identity that does not say has: the first version knew no others.
IDENTITY_DEFAULTS = {
    "list_of_species": ["prey", "predator"],
    "set_of_watched_species": [],
    "list_of_measures": [],
}


def or_else() -> str:
    return f"choose another {option('out')}, or pass {option('overwrite', True)} to replace them"


class Resumable:
    """A results folder that holds work in progress. In a `with` block, it is locked."""

    def __init__(self, path: str | Path, overwrite: bool) -> None:
        self.folder = Folder(path)
        self.path, self._home, self._overwrite = self.folder.path, Path(path, CHECKPOINT), overwrite
        self._check_folder()
        self.identity: Facts = {}
        self._unbegun: Callable[[Folder], object] | None = None
        self._chunks_written = 0

    def _check_folder(self) -> None:
        """It must hold an experiment, or nothing but the start of one, unless `overwrite`."""
        record, lock = self.folder.record, self.path / LOCK
        inside = [path.name for path in self._home.glob("*") if not path.name.startswith(".")]
        is_foreign = self._home.is_file() or (inside and not record.has_checkpoint)
        if is_foreign or record.link_in(LOCK) or (lock.exists() and lock.stat().st_size):
            raise InputError(
                f"{self._home} is your own, and the results need that name, so it is kept. "
                f"Choose another {option('out')}."
            )
        is_begun = lock.exists() and all(
            name == CHECKPOINT or any(Path(own).parts[0] == name for own in record.names)
            for name in self.folder.visible_files()
        )
        if not record.has_checkpoint and not is_begun:
            Folder.fresh(self.path, self._overwrite)

    def __enter__(self) -> Self:
        from filelock import FileLock, Timeout

        self._made = [place for place in (self._home, *self._home.parents) if not place.exists()]
        self._lock = FileLock(self.path / LOCK)
        try:
            self._home.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"another process is writing to {self.path}. Wait for it, or choose "
                f"another {option('out')}."
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write to {self.path}: {error.strerror}. Choose another folder "
                f"with {option('out')}."
            ) from None
        self.folder.record = Record(self.path)  # another process may have just finished
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()
        if self._made and not (self.path / IDENTITY).exists():  # leave nothing if nothing was done
            with contextlib.suppress(OSError):
                Path(self._lock.lock_file).unlink(missing_ok=True)
                for place in self._made:
                    place.rmdir()

    def earlier(self) -> Facts:
        """What the folder's experiment is, if there is one to go on with."""
        if self._overwrite:
            return {}
        if (self.path / MANIFEST).exists() and IDENTITY not in self.folder.listed_files():
            raise InputError(f"{self.path} holds other results. To go on, {or_else()}.")
        return read_identity(self.path) or {}

    def choose_seed(self, seed: int | None, scenario: Scenario) -> int:
        """The one given, or else the scenario's, or else that of the work to go on with."""
        if seed is None and scenario.seed is None:
            seed = self.earlier().get("seed")
        return choose_seed(seed, scenario)

    def _claim(self, identity: Facts, begin: Callable[[Folder], object]) -> Facts:
        """Gives `earlier()`, if it is the same. `begin` writes what goes with the first chunk.

        The identity's "scenario" is the scenarios that are run, of which it keeps a fingerprint.
        """
        earlier, cells = self.earlier(), identity["scenario"]
        identity = identity | {"scenario": fingerprint(cells)}
        self.folder.scenarios += cells
        is_other = earlier and earlier.get("scenario") != identity["scenario"]
        if is_other and is_of_format_1(earlier.get("scenario"), cells):
            # Its labels named files by their whole paths, too.
            earlier |= {key: identity[key] for key in ("scenario", "sweep") if key in identity}
        for key, value in json.loads(json.dumps(identity)).items() if earlier else ():
            if earlier.get(key) != value:
                was = f": {earlier.get(key)}" if isinstance(earlier.get(key), int) else ""
                ranked = key == "sweep" and identity["command"] == "rank"
                what = "set of patches" if ranked else key.replace("_", " ")
                raise InputError(
                    f"{self.path} holds results for a different {what}{was}. "
                    f"Give the same one to go on, {or_else()}."
                )
        self.identity, self._unbegun = {"format": FORMAT, **earlier, **identity}, begin
        return earlier

    def _next_chunk(self) -> str:
        self._begin()
        while (self.path / (name := f"{CHECKPOINT}/chunk-{self._chunks_written:06d}.npz")).exists():
            self._chunks_written += 1
        return name

    def _merge(self, write: Callable[[str], object]) -> Folder:
        """Replace the chunks with one file, and give the folder in which to write the results."""
        self._begin()
        if chunks := [name for name in self.folder.record.saved_work() if name != WHOLE]:
            write(WHOLE)
            for name in chunks:
                self.folder.remove(name)
        self._write_identity()
        # Without a manifest, tables of which only some are new are never read as results.
        self.folder.remove(MANIFEST)
        self.folder.written = [name for name in self.folder.written if "/chunk-" not in name]
        self.folder.written.append(WHOLE)
        return self.folder

    def _begin(self) -> None:
        """Nothing is changed until there is something to keep."""
        if self._unbegun is None:
            return
        for path in (*self.path.glob(f"{PARTIAL}*"), *self._home.glob(f"{PARTIAL}*")):
            path.unlink(missing_ok=True)
        is_new = not self.earlier()
        if is_new:
            for name in (MANIFEST, *self.folder.record.saved_work(), IDENTITY):
                self.folder.remove(name)
        self._unbegun(self.folder)
        if is_new:
            self.folder.remove_outdated()
        self._write_identity()
        self._unbegun, self._overwrite = None, False

    def _write_identity(self) -> None:
        self.folder.write(IDENTITY, json.dumps(self.identity) + "\n")


class Checkpoint(Resumable, Ledger):
    """An experiment's runs."""

    def __init__(
        self,
        path: str | Path,
        species: Sequence[str],
        overwrite: bool,
        layout: Layout | None = None,
    ) -> None:
        Ledger.__init__(self, species, layout)
        Resumable.__init__(self, path, overwrite)

    def resume(self, identity: Facts, begin: Callable[[Folder], object]) -> None:
        """Take up the saved runs. `begin` writes what belongs with the first chunk, if none are."""
        if earlier := self._claim(identity, begin):
            for chunk in read_chunks(self.path, self.layout):
                super().add(chunk)
        self.folder.builds["earlier_builds"] = earlier_builds(earlier, self.whole().records)
        self.identity |= self.folder.builds

    def add(self, chunk: Chunk) -> None:
        self._write(self._next_chunk(), chunk)
        super().add(chunk)

    def finish(self, counts: Sequence[int]) -> Folder:
        self._begin()
        self.identity["finished"] = list(counts)
        return self._merge(lambda name: self._write(name, self.whole()))

    def _write(self, name: str, chunk: Chunk) -> None:
        arrays: dict[str, Any] = {"records": chunk.records, "limit_reached": chunk.limit_reached}
        arrays["watched"] = np.array(list(chunk.censuses), np.int64)
        for place, census in enumerate(chunk.censuses.values()):
            arrays |= {f"{field}-{place}": array for field, array in census._asdict().items()}
        with self.folder.replacing(name) as path, path.open("wb") as file:
            np.savez(file, **arrays)


def read_identity(folder: Path) -> Facts | None:
    try:
        identity = dict(json.loads((folder / IDENTITY).read_bytes()))
    except FileNotFoundError:
        return None
    except (OSError, ValueError, TypeError):
        raise InputError(f"{folder / IDENTITY} is damaged. To start again, {or_else()}.") from None
    if identity.get("format") != FORMAT:
        raise InputError(f"{folder} is not in format {FORMAT}. Upgrade Refugia to open it.")
    return IDENTITY_DEFAULTS | identity


def read_chunks(folder: Path, layout: Layout) -> list[Chunk]:
    """A damaged chunk is passed over, so that its runs are simply done again."""
    chunks = []
    for path in (folder / name for name in Record(folder).saved_work()):
        with contextlib.suppress(*DAMAGE), path.open("rb") as file, np.load(file) as arrays:
            censuses = {
                (cell, replicate): Census(*(arrays[f"{name}-{place}"] for name in Census._fields))
                for place, (cell, replicate) in enumerate(arrays["watched"].tolist())
            }
            records = arrays["records"]
            if "prey" in (records.dtype.names or ()):  # the same bytes, with a field for each
                records = records.view(record_type(2, total="<i4"))
            records = records.astype(layout, casting="safe")  # older chunks have 32-bit totals
            chunks.append(Chunk(records, censuses, str(arrays["limit_reached"])))
    return chunks
