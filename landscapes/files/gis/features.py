"""What every GIS format comes to: attributes, centres and true areas, as a table of patches."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Geod

from refugia.landscapes.files.gis.companions import Source
from refugia.landscapes.files.gis.projection import Frame, frame_of
from refugia.landscapes.files.tables.column_names import PATCH_COLUMNS
from refugia.landscapes.files.tables.patches import GLOBE, PLANE, PatchTable
from refugia.landscapes.graph.space import unit_vectors
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import InputError, setting
from refugia.landscapes.inputs.names import plain
from refugia.landscapes.inputs.numbers import as_cell
from refugia.landscapes.inputs.schema import LARGEST
from refugia.landscapes.inputs.sheet import Sheet

FEATURE_ID = "feature id"

Records = Sequence[dict[str, str]]  # each feature's attributes
Shapes = NDArray[np.object_]  # of shapely's geometries, or None
Owners = NDArray[np.intp]

LONGEST_EDGE = 1_000.0  # metres, over which a line on the map is as good as a geodesic
MOST_NEW_CORNERS = 2_000_000


def shape_table(
    source: Source,
    records: Records,
    shapes: Shapes,
    stated: str | None,
    property_first: bool = False,
) -> PatchTable:
    """The records with each shape's centre and area. A point has no area."""
    name = source.name
    corners, whose = shapely.get_coordinates(shapes, return_index=True)
    if len(impossible := whose[~(abs(corners) <= LARGEST).all(axis=1)]):
        raise InputError(f"{name}, feature {impossible[0] + 1}: has an impossible coordinate.")
    frame = frame_of(corners, stated, source)
    drawn, first = np.unique(whose, return_index=True)
    starts = np.full((len(shapes), 2), np.nan)
    starts[drawn] = corners[first]
    if frame.in_degrees:  # a shape that crosses the date line runs on past 180
        corners[:, 0] -= 360 * np.round((corners[:, 0] - starts[whose, 0]) / 360)
        shapes = shapely.set_coordinates(shapes.copy(), corners)

    sizes = shapely.get_num_coordinates(shapes)
    dimension = np.where(sizes > 0, shapely.get_dimensions(shapes), -1)
    scattered = (dimension == 0) & (sizes > 1)
    unfit = (dimension == 1) | scattered
    if unfit.any() and not source.spec.drop_missing:
        row = int(unfit.argmax())
        raise InputError(
            f"{name}, feature {row + 1}: is a {shapes[row].geom_type}. A patch must be a point or "
            f"a polygon. Leave such features out with {setting('drop_missing', True)}."
        )

    polygons = np.where(dimension == 2, shapes, np.array(None))
    broken = (dimension == 2) & ~shapely.is_valid(polygons)
    if broken.any():
        polygons[broken] = shapely.make_valid(polygons[broken], method="structure")
        source.notes.append(
            f"Mended {broken.sum()} polygon(s) whose outlines cross or overlap, first feature "
            f"{broken.argmax() + 1}."
        )
    parts, owners = _parts(polygons)
    solid = shapely.area(parts) > 0  # not the point that labels a polygon in KML
    measures = measure_polygons(parts[solid], owners[solid], len(shapes), frame)
    arealess = (dimension >= 0) & ~unfit & np.isnan(measures[:, 0])
    measures[arealess, :2] = frame.place(starts[arealess])
    measures[arealess & (dimension == 2), 2] = 0
    return feature_table(source, records, frame, measures, property_first)


def measure_polygons(polygons: Shapes, owners: Owners, size: int, frame: Frame) -> Floats:
    """A row of x, y and area for each of `size` patches, from the polygons that each one owns."""
    centres = frame.place(shapely.get_coordinates(shapely.centroid(polygons)))
    if frame.geographic:
        areas = _on_the_ellipsoid(polygons, frame)
        centres = unit_vectors(centres)  # since parts may lie either side of the date line
    else:
        areas = shapely.area(polygons) * frame.unit**2
    total = np.bincount(owners, areas, size)
    total = np.where(total > 0, total, np.nan)
    mean = [np.bincount(owners, areas / total[owners] * axis, size) for axis in centres.T]
    if frame.geographic:
        x, y, z = mean
        mean = [np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))]
    return np.where(np.isnan(total)[:, None], np.nan, np.column_stack([*mean, total]))


def _on_the_ellipsoid(polygons: Shapes, frame: Frame) -> Floats:
    """Square metres on WGS 84, less holes, whichever way the rings are wound."""
    step = max(LONGEST_EDGE / frame.unit, shapely.length(polygons).sum() / MOST_NEW_CORNERS)
    on_globe = shapely.transform(
        shapely.segmentize(shapely.orient_polygons(polygons), step), frame.place
    )
    earth = Geod(ellps="WGS84")
    return np.abs([earth.geometry_area_perimeter(polygon)[0] for polygon in on_globe])


def _parts(shapes: Shapes) -> tuple[Shapes, Owners]:
    """Every single point, line and polygon, and the shape that it is part of."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
    return parts, owners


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
        if not (stated and property_first):
            roles["area"] = area
        if stated:
            used = "a property" if property_first else "the polygons"
            other = setting("area", "geometry" if property_first else stated[0])
            sheet.notes.append(f"The areas are from {used}. For the others, use {other}.")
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
