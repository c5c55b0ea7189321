"""Turning a scenario of format 1 into one of the present format that means the same.

A step changes the raw tables in place. They have not been checked yet, so it passes over whatever
is malformed, and leaves alone a key that had an effect. `[species.prey]` has become `[prey]`
by then, and files can be opened by their paths.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any

from refugia.landscapes.files.gis.projection import look_up
from refugia.landscapes.files.graphs.network import without_drawing
from refugia.landscapes.files.reader import open_file, read_files
from refugia.landscapes.files.tables.direction import END, end_named
from refugia.landscapes.inputs.errors import AmbiguousFile, InputError
from refugia.landscapes.spec import LandscapeSpec

FORMAT = 2
OTHER_END = {"source": "target", "target": "source", None: None}

Raw = dict[str, Any]


def _keep_links(tables: Raw) -> None:
    """Weights were only shares, a rule could isolate every patch, and self-links were dropped."""
    landscape = tables.get("landscape")
    if isinstance(landscape, dict) and isinstance(kind := landscape.get("kind"), str):
        old = {"weights": "shares", "unlinked": True, "self_links": "drop", "matrix_ids": False}
        for key, value in old.items():
            if key in LandscapeSpec.keys_of(kind):
                landscape.setdefault(key, value)


def _keep_readings(tables: Raw) -> None:
    """Where a file can be read in two ways, say which one format 1 took."""
    landscape = tables.get("landscape")
    if not isinstance(landscape, dict) or landscape.get("kind") != "file":
        return
    while True:
        try:
            keys = _reading(LandscapeSpec.model_validate(landscape))
        except AmbiguousFile as doubt:
            keys = dict(doubt.at_face_value)
            if doubt.captions:
                keys["matrix_rows"] = _rows_by_captions(doubt.captions)
        except ValueError:
            return  # the scenario says what is wrong
        if keys.items() <= landscape.items():
            return
        landscape |= keys


def _reading(spec: LandscapeSpec) -> Raw:
    """The next keys that keep a reading which has since changed."""
    has_links = len(spec.files()) > 1 or spec.links_sheet is not None
    table, _ = open_file(str(spec.path), spec, has_links)
    if table and not table.measured and spec.projected is False:
        return {"projected": True}  # a table's x and y were flat, whatever this said
    if table and without_drawing(table, spec).drawn:
        return {axis: table.roles.get(axis, axis) for axis in "xy"}
    if table and table.system:
        system = look_up(table.system)
        if system is None or system.is_engineering:  # whatever fitted was in degrees
            try:
                open_file(str(spec.path), spec.model_copy(update={"projected": False}))
            except InputError:
                return {"projected": True}
            return {"projected": False}
    read_files(spec)
    return {}


def _rows_by_captions(captions: Sequence[Sequence[str]]) -> str:
    """What a matrix's rows were taken to be, by the words in its corner and its titles."""
    (corner,), *titles = captions
    down = re.search(r"↓([^→↓/\\]+)" if corner[:1] in "→↓" else r"([^→↓/\\]+)↓", corner)
    named = end_named(down[1] if down else corner)
    points_across = not down and corner.endswith(("→", "->"))
    said = {_rows_by_phrase(corner) or (OTHER_END[named] if points_across else named)}
    for row in titles:
        text = ", ".join(filter(None, row))
        said.add(_rows_by_phrase(text) or (None if row[0] else OTHER_END[end_named(text)]))
    return "target" if said - {None} == {"target"} else "source"


def _rows_by_phrase(text: str) -> str | None:
    """Such as "row to column", "rows are sinks" and "sources in columns"."""
    axis = r"(?:row|column|col)s?"
    verb = r"(?:are|is|the|holds?|gives?|shows?|lists?|represents?|as)"
    place = r"(?:sites?|patch|patches|reefs?|in|as|are|on|along|by|down|across|the|a|each)"
    found = re.search(
        rf"\b(?:({axis}) to {axis}|({axis})[ :=]+(?:{verb} )*({END})|"
        rf"({END})[ =]+(?:{place} )*({axis}))\b",
        " ".join(re.sub(r"[()\[\]_]", " ", text.casefold()).split()),
    )
    if found is None:
        return None
    end = end_named(found[3] or found[4] or "from")
    return end if (found[1] or found[2] or found[5]).startswith("row") else OTHER_END[end]


def _keep_drivers(tables: Raw) -> None:
    """Each file had its own time 0 and unit, held beyond its ends, and had no codes for gaps."""
    drivers = tables.get("drivers")
    for driver in drivers.values() if isinstance(drivers, dict) else ():
        if isinstance(driver, dict) and "path" in driver:
            driver.setdefault("calendar", False)
            driver.setdefault("beyond", "hold")
            driver.setdefault("missing", ())


def _keep_births(tables: Raw) -> None:
    """`birth` was per unit density of prey beside a saturation, and idle beside a response."""
    others = tables.get("species")
    for table in (tables.get("prey"), *(others.values() if isinstance(others, dict) else ())):
        if isinstance(table, dict) and table.get("birth"):
            if table.get("numerical_response"):
                del table["birth"]
            elif table.get("birth_saturation"):
                table["birth_per_prey"] = table.pop("birth")


STEPS: list[Callable[[Raw], None]] = [_keep_links, _keep_readings, _keep_drivers, _keep_births]
# Every key that a step may add, with * for any name. Stopped experiments are known by them.
ADDED: list[str] = [
    *("drivers.*.calendar", "drivers.*.beyond", "drivers.*.missing"),
    *("landscape.weights", "landscape.unlinked", "landscape.self_links", "landscape.matrix_ids"),
    *("landscape.matrix", "landscape.matrix_rows", "landscape.directed", "landscape.relation"),
    *("landscape.projected", "landscape.crs", "landscape.raster", "landscape.area"),
    *("landscape.x", "landscape.y"),
]


def is_old(tables: Raw) -> bool:
    return type(tables.get("format")) is int and tables["format"] == 1


def migrated(tables: Raw) -> Raw:
    """The tables in the present format. With no `format`, they are taken to be in it."""
    if not is_old(tables):
        return tables
    changed: Raw = _copied(tables) | {"format": FORMAT}
    for step in STEPS:
        step(changed)
    return changed


def omissions(tables: Raw) -> Iterator[tuple[str, ...]]:
    """Each set of these tables' keys that format 1 could leave out and still mean the same."""
    implied = []
    for key in ADDED:
        if given := _values(tables, key):
            restored = migrated(without(tables, [key]) | {"format": 1})
            if _values(restored, key) == given:
                implied.append(key)
    for count in range(len(implied), 0, -1):
        yield from combinations(implied, count)


def without(tables: Raw, keys: Iterable[str]) -> Raw:
    """A copy that lacks these keys of `ADDED`."""
    left: Raw = _copied(tables)
    for key in keys:
        for table, name in list(_places(left, key)):
            del table[name]
    return left


def _values(tables: Raw, key: str) -> list[object]:
    return [table[name] for table, name in _places(tables, key)]


def _places(table: object, key: str) -> Iterator[tuple[Raw, str]]:
    """Each table that holds a dotted key, with the key's last part."""
    first, _, rest = key.partition(".")
    if isinstance(table, list | tuple):
        for item in table:
            yield from _places(item, key)
    elif isinstance(table, dict):
        for name in table:
            if first not in ("*", name):
                continue
            if rest:
                yield from _places(table[name], rest)
            else:
                yield table, name


def _copied(value: Any) -> Any:
    """New tables and lists, around the same functions and graphs."""
    if isinstance(value, dict):
        return {name: _copied(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_copied(item) for item in value]
    if isinstance(value, tuple):
        return tuple(_copied(item) for item in value)
    return value
