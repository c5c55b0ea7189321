"""What every GIS format comes to: attributes, centres and areas, as a table of patches."""

from __future__ import annotations

import math
from collections.abc import Sequence

from landscapes.files.gis.companions import Source
from landscapes.files.gis.projection import Frame
from landscapes.files.tables.column_names import PATCH_COLUMNS
from landscapes.files.tables.patches import GLOBE, PLANE, PatchTable
from landscapes.graph.spec_fields import SpecFields
from landscapes.inputs.arrays import Floats
from landscapes.inputs.errors import setting
from landscapes.inputs.names import plain
from landscapes.inputs.sheet import Sheet

FEATURE_ID = "feature id"

Records = Sequence[dict[str, str]]  # each feature's attributes


def feature_table(
    source: Source, records: Records, frame: Frame, measures: Floats, property_first: bool = False
) -> PatchTable:
    """`measures` has a row of x, y and area for each record, with NaN where it has none."""
    metres = " (m)" if frame.metres and not frame.geographic else ""
    roles = {axis: f"geometry {axis}{metres}" for axis in (GLOBE if frame.geographic else PLANE)}
    area = "geometry (m²)" if frame.geographic or metres else "geometry"
    measured = [*roles.values(), area][: 2 if all(map(math.isnan, measures[:, 2])) else 3]
    rows = [
        record | dict(zip(measured, map(as_cell, row), strict=False))
        for record, row in zip(records, measures.tolist(), strict=True)
    ]
    sheet = Sheet.of_records(source.name, rows, "feature")
    roles |= _id_role(sheet, source.spec)
    if area in measured and source.spec.area is None:
        stated = [own for own in sheet.header if plain(own) in PATCH_COLUMNS["area"]]
        if stated and property_first:
            sheet.notes.append(
                "The areas are from a property. For the polygons' own, set "
                f"{setting('area', 'geometry')}."
            )
        else:
            roles["area"] = area
            if stated:
                other = setting("area", stated[0])
                sheet.notes.append(f"The areas are the polygons' own. For the file's, set {other}.")
    return PatchTable(sheet, roles, measured=True, system=frame.stated)


def _id_role(sheet: Sheet, spec: SpecFields) -> dict[str, str]:
    """The ids, where no attribute can be them. Each feature is a patch, whatever it is called."""
    named = sheet.matching(PATCH_COLUMNS["id"])
    own = {"id": FEATURE_ID} if FEATURE_ID in sheet.header else {}
    if not named:
        return own
    # Links that name a repeated id could mean either patch, so then it must be refused.
    distinct = any(len(set(sheet.columns[i])) == len(sheet) for i in named)
    if spec.id is not None or spec.given_links() or distinct:
        return {}
    return own or {"id": ""}


def as_cell(value: object) -> str:
    """A stored value as the text of a table's cell."""
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    if value is None or isinstance(value, list | dict | bytes):
        return ""
    return "" if isinstance(value, float) and math.isnan(value) else str(value)
