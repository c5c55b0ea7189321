"""A tab's uploaded files. They are the only files that its scenario can read."""

from __future__ import annotations

import io
import math
import re
import tempfile
import tomllib
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from refugia.abm import presets
from refugia.abm.engines import ENGINES
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.keys import assign, explain
from refugia.abm.scenario.sbml.document import is_xml
from refugia.abm.scenario.sbml.reader import read_sbml
from refugia.analysis.persistence.factors import flatten
from refugia.analysis.ranges import Range
from refugia.api.fit_table import FitTable
from refugia.api.landscape_folders import holds_links
from refugia.app.settings import check_patches
from refugia.landscapes.files.formats import GRAPH_SUFFIXES
from refugia.landscapes.files.gis.companions import COMPANIONS, companions, unpack
from refugia.landscapes.inputs.errors import InputError, refused, within
from refugia.landscapes.inputs.text import decode
from refugia.landscapes.spec import LandscapeSpec
from refugia.results.folder import Facts
from refugia.results.inputs import files_of

MOST_BYTES = 50_000_000  # in one upload
MOST_KEPT_BYTES = 4 * MOST_BYTES
MOST_ZIPPED = 200  # files
HIDDEN = re.compile(r"(^|/)(__MACOSX|\.[^./])")
SBML = re.compile(r"<(\w{1,40}:)?sbml[\s>]")
UNFIT = re.compile(r'[\x00-\x1f<>:"|?*]')  # for a file's name on some system
ENGINE = "# refugia run scenario.toml --engine "  # opens a download, as a scenario has no such key
LINK_RULES = ("max_distance", "neighbours")


class Shelf:
    """Files by name. A path in a scenario is looked up here, and never on the server's disk."""

    def __init__(self, opened: Scenario | None = None) -> None:
        # Whoever started the server chose to share the opening scenario's files.
        self._paths = {_name(path): path for path in (files_of(opened) if opened else ())}
        self._every_path = list(self._paths.values())
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._uploads = self._bytes = 0

    @property
    def names(self) -> list[str]:
        return list(self._paths)

    def keep(self, files: Mapping[str, bytes]) -> list[str]:
        """Save one upload's files, and return their names, less such parts as a .dbf or a .prj."""
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="refugia-")
        self._uploads += 1
        # A folder each, so that a bad file cannot replace the one that the current run came from.
        folder = Path(self._folder.name, str(self._uploads))
        paths = [self._save(folder / _name(given), content) for given, content in files.items()]
        self._every_path += paths
        parts = {part for path in paths for part in companions(path)}
        whole = {path.name: path for path in paths if path not in parts}
        for name, path in whole.items():
            if path.suffix.lower() in COMPANIONS[".shp"]:
                raise InputError(
                    f"{name}: belongs beside a shapefile or raster of the same name. Choose all of "
                    "its files together, or zip them."
                )
        self._paths |= whole
        return list(whole)

    def _save(self, path: Path, content: bytes) -> Path:
        if len(content) > MOST_BYTES or self._bytes + len(content) > MOST_KEPT_BYTES:
            raise InputError(
                f"{path.name}: the app takes {MOST_BYTES // 10**6} MB at a time, and "
                f"{MOST_KEPT_BYTES // 10**6} MB in a tab. Open it with `refugia app SCENARIO`."
            )
        self._bytes += len(content)
        try:
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        except OSError as error:
            raise InputError(
                f"{path.name}: cannot be kept ({error.strerror}). Rename it."
            ) from None
        return path

    def recall(self, scenario: Scenario) -> None:
        """Have its files' names mean those files again, and not later ones."""
        self._paths |= {_name(path): path for path in files_of(scenario)}

    def joined(self, names: list[str], earlier: Facts) -> Facts:
        """The `[landscape]` that these files make, with as much of an `earlier` as they add to."""
        if {*names} <= {earlier.get("path"), earlier.get("links")}:
            return earlier
        if len(names) > 1:
            roles = {"links" if holds_links(self._paths[name]) else "path": name for name in names}
            if len(roles) < len(names):
                raise InputError(
                    f"{', '.join(names)} are not one file of patches and one of links. Under "
                    "Landscape, choose the kind 'file' and say which is which."
                )
            return {"kind": "file"} | roles
        name, first = names[0], earlier.get("path")
        if first in self._paths and not self._is_graph(name) and not self._is_graph(first):
            # A file that cannot be read is left for the landscape's reader to explain.
            with suppress(InputError):
                is_links, was_links = (holds_links(self._paths[each]) for each in (name, first))
                if is_links and not was_links:
                    kept = {key: value for key, value in earlier.items() if key not in LINK_RULES}
                    return kept | {"links": name}
                if was_links and not is_links and self._same_patches(name, first):
                    return {"kind": "file", "path": name, "links": first}
        return {"kind": "file", "path": name}

    def _is_graph(self, name: str) -> bool:
        return Path(name).suffix.lower() in (*GRAPH_SUFFIXES, ".xml")

    def _same_patches(self, patches: str, links: str) -> bool:
        specs = (self.landscape({"kind": "file", "path": name}) for name in (patches, links))
        listed, linked = ({*spec.build(allow_unlinked=True).ids} for spec in specs)
        return linked <= listed

    def landscape(self, table: object) -> LandscapeSpec:
        """A `[landscape]` table, checked, that reads from this shelf."""
        try:
            spec = LandscapeSpec.model_validate(table)
        except ValidationError as error:
            raise explain(error, "landscape") from None
        check_patches(math.prod(n or 1 for n in (spec.patches, spec.rows, spec.columns)))
        files = spec.files().items()
        return spec.with_files({key: self.path(f"landscape.{key}", path) for key, path in files})

    def path(self, key: str, given: str | Path) -> Path:
        """Where the file that this key names is kept."""
        if (name := _name(given)) not in self._paths:
            raise refused(
                key,
                f"'{name}' has not been uploaded, and the app reads no other files. Upload "
                "it, or choose it together with the scenario.",
            )
        return self._paths[name]

    def scenario(self, tables: Facts, name: str) -> Scenario:
        """As the command line reads it, once each of its paths is one on this shelf."""
        with within(name):
            tables = _over_its_preset(tables)
            drivers = tables.get("drivers")
            for own, driver in drivers.items() if isinstance(drivers, dict) else ():
                if isinstance(driver, dict) and "path" in driver:
                    driver["path"] = self.path(f"drivers.{own}.path", driver["path"]).as_posix()
            spec = self.landscape(tables.get("landscape", {}))
        if spec.files():
            tables["landscape"] = spec.model_dump(exclude_none=True, warnings=False)
        return Scenario.from_toml(tomli_w.dumps(tables), name=name, folder=Path())

    def counts(self, tables: Facts, name: str) -> FitTable | None:
        """Its `[fit]` table. A file of counts that is yet to be uploaded keeps its bare name."""
        if not isinstance(given := tables.get("fit"), dict):
            return None
        with within(f"{name}: in [fit]"):
            table = FitTable.of({key: given[key] for key in given.keys() - {"scenario"}})
            for key, ends in table.estimate.items():
                Range.of(key, ends)
            data = []
            for each in table.data:
                _refuse_files(each.set)
                path = each.path and str(self._paths.get(_name(each.path), _name(each.path)))
                data.append(each.model_copy(update={"path": path}))
        return table.model_copy(update={"data": tuple(data)})

    def without_folders(self, value: Any) -> Any:
        """A message, or a reply that holds some, with each file called by its name alone."""
        if isinstance(value, dict):
            return {key: self.without_folders(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.without_folders(item) for item in value]
        if isinstance(value, str):
            for path in self._every_path:
                value = value.replace(str(path), path.name).replace(path.as_posix(), path.name)
        return value

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()


def _over_its_preset(tables: Facts) -> Facts:
    """Less any `[experiment]` and `[fit]`. If one names a preset, the rest are changes to that."""
    own = {key: table for key, table in tables.items() if key not in ("experiment", "fit")}
    for key in ("experiment", "fit"):
        if isinstance(table := tables.get(key), dict) and (base := table.get("scenario")):
            if not (isinstance(base, str) and presets.exists(base)):
                raise InputError(f"its scenario is another file, {base!r:.60}. Upload that one.")
            assign(whole := tomllib.loads(presets.text(base)), flatten(own))
            return whole
    return own


def _refuse_files(changes: Mapping[str, object]) -> None:
    """A data set's changes are made in a worker, where no shelf stands between it and the disk."""
    for key, value in changes.items():
        if {"landscape", "drivers"} & {*key.split(".")} and not isinstance(value, int | float):
            raise refused(
                f"{key:.60}",
                "the app cannot give a data set a landscape or drivers of its own. "
                "Use `refugia fit`.",
            )


def is_scenario(name: str, content: bytes) -> bool:
    """An .xml file may be SBML, or else a landscape."""
    suffix = Path(name).suffix.lower()
    if suffix == ".xml":
        return bool(SBML.search(decode(content, name)))
    return suffix in (".toml", ".sbml")


def read_scenario(name: str, content: bytes) -> tuple[Facts, str | None, list[str]]:
    """The tables in a TOML or SBML file, its engine if the app saved it, and what was assumed."""
    notes: list[str] = []
    text = decode(content, name, notes)
    tables = read_sbml(text, name, notes.append) if is_xml(text) else parse_toml(text, name)
    first = text.partition("\n")[0].strip()
    return tables, next((each for each in ENGINES if first == ENGINE + each), None), notes


def unpacked(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files, with the contents of any zip of a scenario or of tables in place of it."""
    found: dict[str, bytes] = {}
    for name, content in files.items():
        found |= (name.lower().endswith(".zip") and _members(name, content)) or {name: content}
    return found


def _members(name: str, content: bytes) -> dict[str, bytes]:
    """None of a map's, or of a damaged archive's: the reader of landscapes takes those."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return {}
    members = [x for x in archive.infolist() if not (x.is_dir() or HIDDEN.search(x.filename))]
    names = [_name(member.filename) for member in members]
    suffixes = {Path(each).suffix.lower() for each in names}
    if ".toml" not in suffixes and suffixes != {".csv"}:
        return {}
    if len(members) > MOST_ZIPPED or sum(member.file_size for member in members) > MOST_BYTES:
        raise InputError(
            f"{name}: unpacks to more than {MOST_ZIPPED} files or {MOST_BYTES // 10**6} MB. Unpack "
            "it, and open it with `refugia app SCENARIO`."
        )
    if len({*names}) < len(names):
        raise InputError(f"{name}: holds two files of one name. Unpack it, and choose the files.")
    return {own: unpack(archive, x, name) for own, x in zip(names, members, strict=True)}


def by_name(spec: LandscapeSpec) -> LandscapeSpec:
    """The landscape as the user knows it, with no folder of the server's."""
    return spec.with_files({key: _name(path) for key, path in spec.files().items()})


def _name(path: str | Path) -> str:
    """The last part of a path from any system."""
    last = str(path).replace("\\", "/").rpartition("/")[2]
    return UNFIT.sub("_", last).strip(" .") or "upload"


def parse_toml(text: str, name: str) -> Facts:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}.") from None
