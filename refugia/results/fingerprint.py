"""A digest of all that affects an experiment's runs, by which its folder knows it again."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from refugia.abm.scenario import Scenario, calendar, migration
from refugia.analysis.settings import qualified_name
from refugia.landscapes.files.gis.companions import companions
from refugia.landscapes.inputs.text import read_bytes
from refugia.results.inputs import columns_used, driver_files, landscape_as_read, linking_keys

IGNORED = {"landscape", "title", "description", "time_unit", "start", "seed", "plan"}
DIGITS = 9  # of a driver's times, which dates give only so exactly


def fingerprint(cells: Sequence[Scenario]) -> str:
    """A file counts by what was read from it, so a folder's own tidy copy counts the same."""
    digest = hashlib.sha256()
    landscapes: dict[object, bytes] = {}
    for cell in cells:
        place = id(cell.patches), *sorted(columns_used(cell) if cell.landscape.path else ())
        if place not in landscapes:
            landscapes[place] = _landscape(cell)
        rest = cell.model_dump(exclude=IGNORED, exclude_defaults=True, warnings=False)
        for name in driver_files(cell):
            driver = cell.series[name]
            numbers = (driver.times.round(DIGITS) + 0.0).tobytes() + driver.values.tobytes()
            rest["drivers"][name] = hashlib.sha256(numbers).hexdigest()
        digest.update(landscapes[place] + _as_bytes(rest))
    return digest.hexdigest()


def _landscape(cell: Scenario) -> bytes:
    spec = cell.landscape
    if not spec.path:
        return _as_bytes(_with_meaning(cell, spec.model_dump(exclude_none=True, warnings=False)))
    read = landscape_as_read(cell) | {"provenance": None}
    return hashlib.sha256(_as_bytes([linking_keys(spec), read])).digest()


def is_of_format_1(earlier: object, cells: Sequence[Scenario]) -> bool:
    """Whether it is the fingerprint that these cells had before their scenario was migrated."""
    tables = cells[0].model_dump(exclude_none=True, warnings=False)
    return any(_in_format_1(cells, keys) == earlier for keys in ((), *migration.omissions(tables)))


def _in_format_1(cells: Sequence[Scenario], omitted: Sequence[str]) -> str:
    """A file counted by its bytes."""

    @cache
    def contents(path: Path) -> str:
        return hashlib.sha256(b"".join(map(read_bytes, [path, *companions(path)]))).hexdigest()

    digest = hashlib.sha256()
    landscapes: dict[int, bytes] = {}
    for cell in cells:
        if id(cell.patches) not in landscapes:
            files = {key: contents(path) for key, path in cell.landscape.files().items()}
            spec = cell.landscape.with_files(files).model_dump(exclude_none=True, warnings=False)
            spec = migration.without({"landscape": _with_meaning(cell, spec)}, omitted)["landscape"]
            landscapes[id(cell.patches)] = _as_bytes(spec)
        rest = cell.model_dump(exclude=IGNORED, exclude_defaults=True, warnings=False)
        rest = migration.without(rest, omitted)
        if cell.start and calendar.sharing_calendar(cell):  # format 1 had no such key
            rest["start"] = cell.start
        for name, path in driver_files(cell).items():
            rest["drivers"][name]["path"] = contents(path)
        digest.update(landscapes[id(cell.patches)] + _as_bytes(rest))
    return digest.hexdigest()


def _with_meaning(cell: Scenario, keys: dict[str, object]) -> dict[str, object]:
    """In format 1 the same keys made a kernel's weights mere shares."""
    return keys | {"absolute": sorted(cell.patches.absolute)} if cell.patches.absolute else keys


def _as_bytes(value: object) -> bytes:
    return json.dumps(value, sort_keys=True, default=qualified_name).encode()
