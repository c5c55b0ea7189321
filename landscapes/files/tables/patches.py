"""A table of patches: which column is which, and what its rows hold."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, permutations

import numpy as np
from numpy.typing import NDArray

from refugia.landscapes.files.tables.column_names import PATCH_COLUMNS
from refugia.landscapes.graph.landscape import MAX_PATCHES, SPECIES, Provenance
from refugia.landscapes.graph.linking import RawLandscape
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import AmbiguousFile, InputError, check_limit, setting
from refugia.landscapes.inputs.names import folded, plain, spellings, unit, words
from refugia.landscapes.inputs.numbers import UNSAVED, is_missing, is_number, unsaved_formula
from refugia.landscapes.inputs.schema import LARGEST, SMALLEST
from refugia.landscapes.inputs.sheet import Sheet

DROPPED = -1
PLANE, GLOBE = ("x", "y"), ("longitude", "latitude")
FAR_ORIGIN, LONG_REACH = 4, 50  # in widths of the landscape: past these, degrees are likely
DRAWN = {"x": "drawing x", "y": "drawing y"}  # where a tool has laid a node out
LIKE_AREA = re.compile(r"area|hectare|[\W_](?:ha|k?m[2²])\W*$", re.I)  # such as Shape_Area
PLACES = spellings(
    "pond pool lake reef island islet meadow field wood forest fragment plant tree host colony "
    "station location locality place cell tray bottle orange marsh wetland stream reach",
    "_ id name code",
)
REMARKS = spellings(
    "note comment remark description desc descr memo info detail observation observer recorder "
    "surveyor habitat status condition date notiz bemerkung bemerkungen kommentar commentaire "
    "remarque nota owner landowner tenant farmer contact address email phone telephone",
    "_ s",
)


@dataclass(frozen=True)
class PatchTable:
    """A sheet of patches, and what its format settles about it."""

    sheet: Sheet
    roles: Mapping[str, str] = field(default_factory=dict)  # columns, unless the user names others
    link_key: str | None = None  # the column that links refer to, if not the ids
    measured: bool = False  # the positions are from geometry, whose projection is allowed for
    system: str | None = None  # the file's own definition of that, if it was used
    drawn: bool = False  # the positions are a drawing's layout

    def possible_ids(self, given: str | None) -> set[str]:
        """The folded names by which links may call these patches, whichever column has the ids."""
        sheet, name = self.sheet, self.link_key or given or self.roles.get("id")
        usual = [sheet.named(name, "id")] if name else sheet.matching(PATCH_COLUMNS["id"])
        columns = usual or [i for i, cells in enumerate(sheet.columns) if not i or _is_text(cells)]
        numbers = _row_numbers(len(sheet)) if given == "" or not usual else ()
        return {folded(cell) for i in columns for cell in sheet.columns[i]}.union(numbers)


def read_patches(
    table: PatchTable, spec: SpecFields, ends: Collection[str]
) -> tuple[RawLandscape, dict[str, int]]:
    """The patches, and the number of each row by the name that links (`ends`) call it.

    The second is in the order of the file's rows, and has DROPPED for a row that was dropped.
    """
    whole = table.sheet
    check_limit(whole.name, len(whole), MAX_PATCHES, "patches")
    roles = _roles(table, spec, ends)
    if spec.projected is False and "x" in roles:
        roles = {dict(zip(PLANE, GLOBE, strict=True)).get(key, key): roles[key] for key in roles}
    more = spec.drop_missing if isinstance(spec.drop_missing, tuple) else ()
    needed = {*roles.values(), *(whole.named(name, "drop_missing") for name in more)}
    kept = whole.complete(needed, bool(spec.drop_missing), text=[roles.get("id", -1)])
    if spec.drop_missing and "area" in roles:
        # Many programs write a gap as 0. If all are, the column is wrong, and reading it says so.
        with_areas = kept & ~(whole.loose_numbers(roles["area"]) <= 0)
        kept = with_areas if with_areas.any() else kept
    sheet = whole.take(kept)

    names = whole.columns[roles["id"]] if "id" in roles else _row_numbers(len(whole))
    ids = [name for name, keep in zip(names, kept.tolist(), strict=True) if keep]
    _check_distinct(sheet, ids, roles.get("id"))
    if len(ids) > 1 and plain(ids[-1]) in ("total", "totals", "grandtotal", "sum"):
        raise InputError(
            f"{sheet.where(len(ids) - 1)}: '{ids[-1]}' looks like a row of totals. Delete it, or "
            "rename it if it is a patch."
        )
    if table.link_key is not None:
        column = whole.named(table.link_key, "id")
        _check_distinct(whole, names := whole.columns[column], column)
    index = _index(names, kept)

    provenance = Provenance(
        {role: sheet.header[column] or "row names" for role, column in roles.items()},
        dropped_patches=len(whole) - len(sheet),
        notes=sheet.notes,
    )
    if "id" not in roles:
        provenance.columns["id"] = "row numbers (1, 2, ...)"
    raw = RawLandscape(
        len(ids),
        ids,
        _positions(sheet, roles, provenance),
        geographic="longitude" in roles,
        area=_areas(sheet, roles.get("area"), spec, provenance),
        columns=_numeric_columns(sheet, roles.get("id"), provenance),
        counts={s: _counts(sheet, roles, s) for s in SPECIES if f"{s}_count" in roles},
        provenance=provenance,
        drawn=table.drawn,
    )
    is_settled = table.measured or table.drawn or spec.projected or spec.crs or spec.x == DRAWN["x"]
    if "x" in roles and not is_settled and _may_be_degrees(raw, spec):
        x, y = (provenance.columns[axis] for axis in PLANE)
        raise AmbiguousFile(
            f"{sheet.name}: '{x}' and '{y}' could be degrees. Use {setting('projected', False)} if "
            f"they are longitude and latitude, or {setting('projected', True)} if they are flat.",
            projected=True,
        )
    return raw, index


def _row_numbers(size: int) -> list[str]:
    return [str(row + 1) for row in range(size)]


def _index(keys: Sequence[str], kept: NDArray[np.bool_]) -> dict[str, int]:
    numbers = np.where(kept, np.cumsum(kept) - 1, DROPPED).tolist()
    rows = {key: row for row, key in enumerate(keys)}
    rows |= {keys[row]: row for row in np.flatnonzero(kept).tolist()}
    # A dropped row whose id is another's keeps its place, since a matrix without labels goes by it.
    return {key if rows[key] == row else f"\0{row}": numbers[row] for row, key in enumerate(keys)}


def _roles(table: PatchTable, spec: SpecFields, ends: Collection[str]) -> dict[str, int]:
    sheet = table.sheet
    given = {key: getattr(spec, key) for key in PATCH_COLUMNS}
    if not isinstance(spec.area, str | None):
        given["area"] = ""
    chose_axes = any(given[key] for key in PLANE + GLOBE)
    for key, name in table.roles.items():
        if given[key] is None and not (chose_axes and key in PLANE + GLOBE):
            given[key] = name

    roles, axes = {}, _axes(sheet, given)
    for key in (*axes, "area", "prey_count", "predator_count"):
        if (column := sheet.find(key, given[key], PATCH_COLUMNS[key])) is not None:
            roles[key] = column
    for has, lacks in permutations(axes, 2):
        if has in roles and roles.get(lacks, roles[has]) == roles[has]:
            raise InputError(
                f"{sheet.name}: has a column for {has} but none of its own for {lacks}. Name it "
                f"with {setting(lacks, 'COLUMN')}. {sheet.listing()}"
            )
    if given["id"] is None:
        column = _id_column(sheet, set(roles.values()), ends)
        usual = sheet.matching(PATCH_COLUMNS["id"])
        rivals = set(usual or sheet.matching(PLACES)) - {column, *roles.values()}
        if rivals:  # releases, drivers and counts will name the patches by these
            source = "the rows' numbers" if column is None else f"from '{sheet.header[column]}'"
            other = setting("id", sheet.header[min(rivals)])
            sheet.notes.append(f"The ids are {source}. For others, use {other}.")
    else:
        column = sheet.find("id", given["id"], ())
    return roles if column is None else {"id": column} | roles


def _axes(sheet: Sheet, given: Mapping[str, str | None]) -> tuple[str, ...]:
    for pair in (PLANE, GLOBE):
        if any(given[key] for key in pair):
            return pair
    found = {
        pair: [sheet.matching(PATCH_COLUMNS[key]) for key in pair]
        for pair in (PLANE, GLOBE)
        if all(given[key] is None for key in pair)
    }
    whole = {pair: columns for pair, columns in found.items() if all(columns)}
    if len(whole) > 1:
        choices = (setting(pair[0], sheet.header[columns[0][0]]) for pair, columns in whole.items())
        raise InputError(
            f"{sheet.name}: has both x and y, and longitude and latitude. "
            f"Choose with {' or '.join(choices)}."
        )
    return next(iter(whole or [pair for pair, columns in found.items() if any(columns)]), ())


def _id_column(sheet: Sheet, taken: set[int], ends: Collection[str]) -> int | None:
    found = [i for i in sheet.matching(PATCH_COLUMNS["id"]) if i not in taken]
    if not found:
        return _unnamed_ids(sheet, taken, ends)
    distinct = [i for i in found if len(set(sheet.columns[i])) == len(sheet)] or found
    if len(distinct) > 1 and ends:
        # Here the choice changes the graph, so it is never a matter of preference.
        distinct = [i for i in distinct if set(sheet.columns[i]).issuperset(ends)] or [
            i for i in distinct if _covers(sheet.columns[i], ends)
        ]
        if len({tuple(sheet.columns[i]) for i in distinct}) != 1:
            return sheet.find("id", None, PATCH_COLUMNS["id"])
    return max(distinct, key=lambda i: _is_text(sheet.columns[i]), default=None)


def _unnamed_ids(sheet: Sheet, taken: set[int], ends: Collection[str]) -> int | None:
    """The ids where no column is called so: those that links use, or else the leading text."""
    columns, header = sheet.columns, sheet.header
    distinct = [
        i for i, cells in enumerate(columns) if i not in taken and len(set(cells)) == len(sheet)
    ]
    fit = [i for i in distinct if not REMARKS.intersection(words(header[i]))]
    places = [i for i in fit if plain(header[i]) in PLACES]
    text = [i for i in fit if not header[i] or _is_text(columns[i])]
    # Numbers further along may fit by chance, where links go by the rows' numbers.
    candidates = [i for i in distinct if i == 0 or i in places + text]
    if ends and (linked := [i for i in candidates if _covers(columns[i], ends)]):
        return linked[0]
    is_prose = sum(cell.count(" ") for cell in columns[0]) >= 2 * len(sheet)
    if REMARKS.intersection(words(header[0])) or (0 in text and is_prose and places):
        last_resort = 0 if 0 in distinct and all(columns[0]) and _is_text(columns[0]) else None
        return next(iter(places + text), last_resort)
    return 0 if 0 in text else None


def _covers(cells: Sequence[str], ends: Collection[str]) -> bool:
    return set(map(folded, cells)).issuperset(map(folded, ends))


def _is_text(cells: Sequence[str]) -> bool:
    return not all(is_number(cell) or is_missing(cell) for cell in cells)


def _check_distinct(sheet: Sheet, ids: Sequence[str], column: int | None) -> None:
    first: dict[str, int] = {}
    for row, name in enumerate(ids):
        if first.setdefault(name, row) != row:
            raise InputError(
                f"{sheet.where(row, column)}: the id '{name}' is also in {sheet.row_word} "
                f"{sheet.lines[first[name]]}. Rename one, name another column with id, or number "
                f"the rows with {setting('id', '')}."
            )


def _positions(sheet: Sheet, roles: Mapping[str, int], provenance: Provenance) -> Floats | None:
    if "longitude" in roles:
        provenance.distance_unit = "m"
        remedy = "Give decimal degrees, check that the two are not exchanged, or use x and y."
        longitude = sheet.numbers(roles["longitude"], -180, 360, remedy)
        return np.column_stack([longitude, sheet.numbers(roles["latitude"], -90, 90, remedy)])
    if "x" not in roles:
        return None
    x, y = (sheet.header[roles[key]] for key in PLANE)
    positions = np.column_stack([sheet.numbers(roles[key]) for key in PLANE])
    if {unit(x), unit(y)} == {"m", "km"}:
        raise InputError(f"{sheet.name}: '{x}' and '{y}' are in different units. Convert one.")
    provenance.distance_unit = unit(x)
    return positions


def _may_be_degrees(raw: RawLandscape, spec: SpecFields) -> bool:
    """Flat coordinates that fit on the globe have their origin nearby, and a rule to match."""
    assert raw.positions is not None
    spread, furthest = np.ptp(raw.positions, axis=0).max(), abs(raw.positions).max(axis=0)
    is_whole = not (raw.positions % 1).any()
    if raw.provenance.distance_unit or is_whole or not spread or (furthest > (360, 90)).any():
        return False
    reach = max(rule.max_distance or rule.scale or 0 for rule in spec.movements().values())
    return bool(furthest.max() > FAR_ORIGIN * spread or reach > LONG_REACH * max(spread, 1))


def _areas(
    sheet: Sheet, column: int | None, spec: SpecFields, provenance: Provenance
) -> Floats | float:
    if column is None:
        if spec.area_scale is not None:
            raise InputError(f"{sheet.name}: no column of areas is in use. Remove area_scale.")
        columns = zip(sheet.header, sheet.columns, strict=True)
        likely = [name for name, cells in columns if LIKE_AREA.search(name) and not _is_text(cells)]
        if likely and spec.area is None:
            raise AmbiguousFile(
                f"{sheet.name}: '{likely[0]}' may hold the areas. Use {setting('area', likely[0])} "
                f"if it does, or give every patch {setting('area', 1)}.",
                area=1.0,
            )
        return 1.0
    areas = sheet.numbers(column) * (spec.area_scale or 1)
    if (outside := (areas < SMALLEST) | (areas > LARGEST)).any():
        row = int(outside.argmax())
        wanted = "above 0" if areas[row] <= 0 else f"between {SMALLEST:g} and {LARGEST:g}"
        droppable = areas[row] <= 0 < areas.max()
        drop = f"drop such rows with {setting('drop_missing', True)}, " if droppable else ""
        raise InputError(
            f"{sheet.where(row, column)}: the area is {areas[row]:g}, and must be {wanted}. "
            f"Correct it, {drop}name another column with area, or give every patch "
            f"{setting('area', 1)}."
        )
    provenance.area_unit = unit(sheet.header[column])
    if spec.area_scale is not None:
        provenance.area_unit = f"{1 / spec.area_scale:g} {provenance.area_unit or 'of the file'}"
    return areas


def _counts(sheet: Sheet, roles: Mapping[str, int], species: str) -> Floats:
    key = f"{species}_count"
    remedy = f"If this column is not the starting count, use {setting(key, '')}."
    counts = sheet.numbers(roles[key], 0, remedy=remedy)
    if (fractional := counts % 1 != 0).any():
        row = int(fractional.argmax())
        place = sheet.where(row, roles[key])
        raise InputError(f"{place}: {counts[row]:g} is not a whole number of animals. {remedy}")
    return counts


def _numeric_columns(
    sheet: Sheet, id_column: int | None, provenance: Provenance
) -> dict[str, Floats]:
    """The columns that may set rates. A fault in one matters only if it is used, so is a note."""
    columns = {}
    for i, name in enumerate(sheet.header):
        if i == id_column or not name or not any(map(is_number, sheet.columns[i])):
            continue
        if sheet.header.count(name) > 1:
            provenance.unusable[name] = (
                f"Two columns are called '{name}', so neither can set a rate."
            )
            continue
        try:
            values = sheet.loose_numbers(i)
        except InputError as error:
            provenance.unusable[name] = f"The column '{name}' cannot set a rate: {error}"
            continue
        gaps = ~np.isfinite(values)
        text = sum(not is_missing(cell) for cell in compress(sheet.columns[i], gaps))
        if text < (~gaps).sum():
            columns[name] = np.where(gaps, np.nan, values)
    sheet.notes.extend(provenance.unusable.values())
    for name, cells in zip(sheet.header, sheet.columns, strict=True):
        if UNSAVED in cells:  # which has its note already
            provenance.unusable[name] = str(unsaved_formula(sheet.name))
    return columns
