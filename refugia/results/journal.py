"""The simulations of a fit or a plan on disk, so that it can go on after any kind of stop."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from refugia.analysis.build_identity import build_identity
from refugia.analysis.journal import Journal
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, option
from refugia.results.checkpoint import DAMAGE, Resumable
from refugia.results.folder import Facts, Folder

SAVE_SECONDS = 2.0


class SavedJournal(Resumable, Journal):
    def __init__(self, path: str | Path, overwrite: bool) -> None:
        super().__init__(path, overwrite)
        self._saved: dict[str, Floats] = {}
        self._used: dict[str, Floats] = {}
        self._unsaved: dict[str, Floats] = {}
        self._is_of_another_build = False
        self._due = time.monotonic() + SAVE_SECONDS

    def __exit__(self, kind: object = None, *_: object) -> None:
        try:
            if kind is KeyboardInterrupt:
                self._save()
        finally:
            super().__exit__()

    def resume(self, identity: Facts, begin: Callable[[Folder], object]) -> None:
        """A damaged chunk is passed over, so that its work is simply done again."""
        self._is_of_another_build = self.earlier().get("build") != build_identity()
        chunks = self.folder.record.saved_work() if self._claim(identity, begin) else ()
        self.identity["build"] = build_identity()
        for path in (self.path / name for name in chunks):
            with contextlib.suppress(*DAMAGE), path.open("rb") as file, np.load(file) as arrays:
                shapes = arrays["shapes"]
                parts = np.split(arrays["numbers"], shapes.prod(axis=1).cumsum()[:-1])
                self._saved |= zip(
                    arrays["keys"].tolist(), map(np.reshape, parts, shapes), strict=True
                )

    def get(self, key: str) -> Floats | None:
        if key in self._saved:
            self._used[key] = self._saved[key]
        return self._saved.get(key)

    def put(self, key: str, result: Floats) -> None:
        if self._is_of_another_build and self._saved and not self._used:
            raise InputError(
                f"{self.path} holds work by another version of Refugia, whose simulations this "
                "one cannot go on from. It is kept. Finish it with that version, choose another "
                f"{option('out')}, or pass {option('overwrite', True)} to start again."
            )
        self._used[key] = self._unsaved[key] = result
        if time.monotonic() > self._due:
            self._save()

    def finish(self) -> Folder:
        """What was used is kept, so that a larger budget does not begin from nothing."""
        self._save()
        kept = self._saved | self._used if self._is_of_another_build else self._used
        return self._merge(lambda name: self._write(name, kept))

    def _save(self) -> None:
        if self._unsaved:
            self._write(self._next_chunk(), self._unsaved)
        self._unsaved, self._due = {}, time.monotonic() + SAVE_SECONDS

    def _write(self, name: str, results: Mapping[str, Floats]) -> None:
        shapes = [result.shape for result in results.values()]
        numbers = np.concatenate([result.ravel() for result in results.values()])
        with self.folder.replacing(name) as path, path.open("wb") as file:
            np.savez_compressed(file, keys=list(results), shapes=shapes, numbers=numbers)
