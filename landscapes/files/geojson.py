"""GeoJSON: a patch is a point, or a polygon taken by its centroid and area."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from landscapes.errors import InputError, setting
from landscapes.files.names import PATCH_COLUMNS
from landscapes.files.patches import GLOBE, PLANE, PatchTable
from landscapes.files.sheet import Sheet
from landscapes.space import EARTH_RADIUS

if TYPE_CHECKING:
    from landscapes.spec import LandscapeSpec

FEATURE_ID = "feature id"
IN_DEGREES = re.compile(r"CRS:?8[34]|EPSG\W+(?:[\d.]*\W)?4\d{3}$", re.I)

Point = Sequence[float]


def read_geojson(text: str, name: str, spec: LandscapeSpec) -> PatchTable:
    """The features as a table: their properties, and columns that their geometry gives."""
    document, features = _parse(text, name)
    system = _system(document)
    projected = spec.projected
    if projected is None:
        projected = system is not None and not IN_DEGREES.search(system)
    roles = {axis: f"geometry {axis}" for axis in (PLANE if projected else GLOBE)}
    area = "geometry" if projected else "geometry (m²)"

    records = []
    for number, feature in enumerate(features, start=1):
        where = f"{name}, feature {number}"
        try:
            record = {key: _text(value) for key, value in (feature.get("properties") or {}).items()}
            if feature.get("id") is not None:
                record[FEATURE_ID] = _text(feature["id"])
            geometry = feature if "coordinates" in feature else feature.get("geometry")
            measures = _measure(geometry, projected, where)
        except InputError:
            raise
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
            raise InputError(f"{where}: is not a valid feature. Export the file again.") from None
        record |= dict.fromkeys(roles.values(), "")
        records.append(
            record | dict(zip([*roles.values(), area], map(repr, measures), strict=False))
        )

    sheet = Sheet.of_records(name, records, "feature")
    if FEATURE_ID in sheet.header and not sheet.matching(PATCH_COLUMNS["id"]):
        roles["id"] = FEATURE_ID
    if area in sheet.header and spec.area is None:
        if sheet.matching(PATCH_COLUMNS["area"]):
            sheet.notes.append(
                "The areas are from a property. For the polygons' own, set "
                f"{setting('area', 'geometry')}."
            )
        else:
            roles["area"] = area
    if projected and system is not None:
        stretched = ", which stretches them away from the equator" if "3857" in system else ""
        sheet.notes.append(f"Distances and areas are in the units of {system}{stretched}.")
    return PatchTable(sheet, roles)


def _parse(text: str, name: str) -> tuple[dict[str, Any], list[Any]]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: is not valid JSON ({error}). Export it again.") from None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list) or not features:
        raise InputError(
            f"{name}: has no GeoJSON features. Export the patches as a FeatureCollection."
        )
    return document, features


def _system(document: dict[str, Any]) -> str | None:
    """The coordinate system that GDAL and QGIS name in a file that is not in WGS 84."""
    try:
        return str(document["crs"]["properties"]["name"])
    except (TypeError, LookupError):
        return None


def _text(value: object) -> str:
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    return "" if value is None or isinstance(value, list | dict) else str(value)


def _measure(geometry: Any, projected: bool, where: str) -> tuple[float, ...]:
    """A point's x and y; a polygon's, and its area; or nothing if the geometry is missing."""
    if geometry is None or geometry.get("coordinates") == []:
        return ()
    kind, coordinates = geometry["type"], geometry.get("coordinates")
    if kind == "MultiPoint" and len(coordinates) == 1:
        kind, coordinates = "Point", coordinates[0]
    if kind not in ("Point", "Polygon", "MultiPolygon"):
        raise InputError(f"{where}: is a {kind!s:.40}. A patch must be a point or a polygon.")
    polygons = {"Point": [[[coordinates]]], "Polygon": [coordinates]}.get(kind, coordinates)
    polygons = [
        [[(float(p[0]), float(p[1])) for p in ring] for ring in rings] for rings in polygons
    ]
    x, y = polygons[0][0][0]
    if not projected and (abs(x) > 360 or abs(y) > 90):
        raise InputError(
            f"{where}: ({x:g}, {y:g}) is not a longitude and latitude. If the file is in a "
            f"projection such as UTM, set {setting('projected', True)}."
        )
    if kind == "Point":
        return x, y
    if projected:
        east, north, area = _centroid(
            [[[(p[0] - x, p[1] - y) for p in ring] for ring in rings] for rings in polygons]
        )
        return x + east, y + north, area
    # Longitude against the sine of latitude is a map of equal areas.
    base = math.sin(math.radians(y))
    east, north, area = _centroid(
        [
            [
                [((p[0] - x + 180) % 360 - 180, math.sin(math.radians(p[1])) - base) for p in ring]
                for ring in rings
            ]
            for rings in polygons
        ]
    )
    latitude = math.degrees(math.asin(base + north))
    return (x + east + 180) % 360 - 180, latitude, math.radians(area) * EARTH_RADIUS**2


def _centroid(polygons: Sequence[Sequence[Sequence[Point]]]) -> tuple[float, float, float]:
    """Centroid and area by the shoelace formula. Rings after a polygon's first are holes."""
    total = x_moment = y_moment = 0.0
    for rings in polygons:
        for place, ring in enumerate(rings):
            area = x = y = 0.0
            for (x0, y0), (x1, y1) in zip(ring, [*ring[1:], ring[0]], strict=True):
                triangle = (x0 * y1 - x1 * y0) / 2
                area += triangle
                x += triangle * (x0 + x1) / 3
                y += triangle * (y0 + y1) / 3
            sign = math.copysign(1, area) * (-1 if place else 1)  # whichever way it is wound
            total += sign * area
            x_moment += sign * x
            y_moment += sign * y
    return (x_moment / total, y_moment / total, total) if total > 0 else (0.0, 0.0, 0.0)
