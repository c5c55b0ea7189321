"""Which files Refugia wrote, and so may replace or remove. Any other file is the user's."""

from __future__ import annotations

import hashlib
import json
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

MANIFEST, CHECKPOINT = "manifest.json", "checkpoint"
IDENTITY, WHOLE = f"{CHECKPOINT}/experiment.json", f"{CHECKPOINT}/runs.npz"
SAVED_WORK = re.compile(rf"{CHECKPOINT}/(chunk-\d{{6,}}|runs)\.npz")
RECORD = ".refugia-files"
UNKNOWN = "unknown"  # the digest of a file that is listed by a folder with no record


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Record:
    """The name and digest of each file written in a folder, on a line of JSON each.

    A line is added before its file takes its name, so no crash leaves a file of ours unrecorded.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._digests: dict[str, set[str]] = defaultdict(set)
        self._unsaved: list[tuple[str, str]] = []
        with suppress(OSError):
            for line in (folder / RECORD).read_bytes().splitlines():
                with suppress(ValueError, TypeError):  # a crash may cut a line short
                    name, digest = json.loads(line)
                    self._digests[str(name)].add(str(digest))
        if not self._digests:
            self._unsaved = [(name, UNKNOWN) for name in _listed(folder)]
            self._digests |= {name: {digest} for name, digest in self._unsaved}

    @property
    def names(self) -> list[str]:
        return [*self.saved_work(), *self._digests]  # the identity vouches for the first

    @property
    def has_checkpoint(self) -> bool:
        return IDENTITY in self._digests and self.is_plain_file(IDENTITY)

    def saved_work(self) -> list[str]:
        """The checkpoint's files of runs."""
        paths = (self.folder / CHECKPOINT).glob("*.npz") if self.has_checkpoint else ()
        names = (f"{CHECKPOINT}/{path.name}" for path in paths)
        return sorted(filter(SAVED_WORK.fullmatch, names))

    def link_in(self, name: str) -> Path | None:
        """Any symbolic link on the way to this file, which leads to somewhere of the user's."""
        places = (self.folder / part for part in (Path(name), *Path(name).parents[:-1]))
        return next((place for place in places if place.is_symlink()), None)

    def is_plain_file(self, name: str) -> bool:
        if Path(name).anchor or ".." in Path(name).parts:
            return False
        try:
            return not self.link_in(name) and (self.folder / name).is_file()
        except OSError:
            return False

    def is_ours(self, name: str) -> bool:
        """Whether the file is as Refugia wrote it. A checkpoint's may be damaged, too."""
        if not self.is_plain_file(name):
            return False
        if name == IDENTITY or SAVED_WORK.fullmatch(name):
            return self.has_checkpoint
        try:
            return name in self._digests and digest_of(self.folder / name) in self._digests[name]
        except OSError:
            return False

    def may_be_ours(self, name: str) -> bool:
        """Refugia wrote a file of this name, but nothing tells whether it has been edited."""
        is_unknown = self._digests.get(name) == {UNKNOWN} and name != IDENTITY
        return is_unknown and not SAVED_WORK.fullmatch(name) and self.is_plain_file(name)

    def add(self, name: str, content: Path) -> None:
        if SAVED_WORK.fullmatch(name):
            return
        digest = digest_of(content)
        with (self.folder / RECORD).open("a", encoding="utf-8", newline="\n") as file:
            file.writelines(f"\n{json.dumps(line)}" for line in [*self._unsaved, (name, digest)])
        self._digests[name].add(digest)
        self._unsaved = []

    def shortened(self) -> bytes:
        """The record's text, with only the files that are still there and ours."""
        lines = []
        for name in sorted(filter(self.is_plain_file, self._digests)):
            digest = UNKNOWN if self.may_be_ours(name) else digest_of(self.folder / name)
            if digest in self._digests[name]:
                lines.append(json.dumps([name, digest]))
        return "\n".join(lines).encode()


def _listed(folder: Path) -> list[str]:
    """The files of a folder that has no record: an early release's, or a copy that lost it."""
    names = []
    with suppress(OSError, ValueError, KeyError, TypeError):
        identity = json.loads((folder / IDENTITY).read_bytes())
        if {"format", "command", "engine"} <= set(identity):
            names, drawn = [IDENTITY, "scenario.toml"], identity.get("set_of_uncertain_keys") or ()
            if drawn or identity["command"] in ("sweep", "rare-sweep"):
                names.append("experiment.toml")
            if "draws" in drawn:
                names.append("draws.csv")
    with suppress(OSError, ValueError, KeyError, TypeError):
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if "refugia" in manifest["versions"]:
            names = [*names[:1], MANIFEST, *map(str, manifest["files"])]
    return names


def sealed(text: str, comment: str) -> str:
    """A file that stands alone ends with its own digest. `comment` has {} for the words."""
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    return text + comment.format(f"Written by Refugia, {digest}") + "\n"


def is_sealed(path: Path) -> bool:
    """Whether the file is just as `sealed` made it."""
    if path.is_symlink() or not path.is_file():
        return False
    try:
        content = path.read_bytes()
    except OSError:
        return False
    found = re.search(rb"(?:<!--|%) Written by Refugia, (\w{16})(?: -->)?\n\Z", content)
    if found is None:
        return False
    return hashlib.sha256(content[: found.start()]).hexdigest()[:16] == found[1].decode()
