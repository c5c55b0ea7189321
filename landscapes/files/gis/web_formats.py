"""GeoJSON and KML, by Shapely.

GDAL would open the files that either links to, turn ids into dates, or drop KML's attributes.
"""

import json
import re
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely.geometry import shape

from refugia.landscapes.files.gis.companions import Source
from refugia.landscapes.files.gis.features import FEATURE_ID, shape_table
from refugia.landscapes.files.gis.projection import DEGREES
from refugia.landscapes.files.tables.patches import PatchTable
from refugia.landscapes.inputs.errors import InputError, choose, setting
from refugia.landscapes.inputs.markup import tag_of
from refugia.landscapes.inputs.numbers import as_cell

EVERY_FOLDER = "*"


def read_geojson(text: str, source: Source) -> PatchTable:
    """The features as a table: their properties, and columns that their geometry gives."""
    features, system = _parse(text, source.name)
    records, shapes = [], np.full(len(features), None)
    malformed = TypeError, ValueError, LookupError, AttributeError, OverflowError, RecursionError
    for row, feature in enumerate(features):
        try:
            record = {key: as_cell(v) for key, v in (feature.get("properties") or {}).items()}
            if feature.get("id") is not None:
                record[FEATURE_ID] = as_cell(feature["id"])
            if geometry := feature if "coordinates" in feature else feature.get("geometry"):
                shapes[row] = shapely.force_2d(shape(geometry))
        except (*malformed, shapely.errors.ShapelyError):
            raise InputError(
                f"{source.name}, feature {row + 1}: is not a valid feature. Export the file again."
            ) from None
        records.append(record)
    return shape_table(source, records, shapes, system, property_first=True)


def _parse(text: str, name: str) -> tuple[list[Any], str]:
    """The features, and the system that GDAL and QGIS name in a file that is not in WGS 84."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: is not valid JSON ({error}). Export it again.") from None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list) or not features:
        raise InputError(
            f"{name}: has no GeoJSON features. Export the patches as a FeatureCollection."
        )
    try:
        stated = document["crs"]["properties"]
        return features, str(stated["name"]) if "name" in stated else f"EPSG:{stated['code']}"
    except (TypeError, LookupError):
        return features, DEGREES


def read_kml(root: Element, source: Source) -> PatchTable:
    """As Google Earth and GIS programs write it. Each folder of placemarks is a layer."""
    name, placemarks = source.name, _chosen(root, source)
    shapes = [_shape(own, f"{name}, feature {row + 1}") for row, own in enumerate(placemarks)]
    if root.find(".//{*}NetworkLink") is not None:
        source.notes.append(f"The network links in {name} were not followed.")
    records = list(map(_attributes, placemarks))
    return shape_table(source, records, np.array(shapes, object), DEGREES)


def _chosen(root: Element, source: Source) -> list[Element]:
    folders: dict[str, list[Element]] = {}
    within = {root: "top"}
    for element in filter(within.get, root.iter()):  # each comes before those inside it
        if tag_of(element) == "Placemark":
            folders.setdefault(within[element], []).append(element)
        elif tag_of(element) in ("kml", "Document", "Folder"):
            title = element.findtext("{*}name", "").strip()
            within |= dict.fromkeys(element, title or within[element])
    if not folders:
        raise InputError(
            f"{source.name}: has no placemarks, and links to other files are not followed. Save "
            "the places themselves."
        )
    if source.layer == EVERY_FOLDER:
        return [placemark for folder in folders.values() for placemark in folder]
    more = f", or take them all with {setting('layer', EVERY_FOLDER)}"
    return folders[choose(source.name, "layer", folders, source.layer, more)]


def _shape(placemark: Element, where: str) -> object:
    def found(element: Element, path: str) -> list[list[list[float]]]:
        texts = (own.text or "" for own in element.iterfind(f".//{path}//{{*}}coordinates"))
        tuples = (re.sub(r"\s*,\s*", ",", text).split() for text in texts)
        return [[list(map(float, corner.split(",")[:2])) for corner in own] for own in tuples]

    try:
        polygons = [
            shapely.Polygon(found(own, "{*}outerBoundaryIs")[0], found(own, "{*}innerBoundaryIs"))
            for own in placemark.iterfind(".//{*}Polygon")
        ]
        parts = [shapely.MultiPolygon(polygons)] if polygons else []
        parts += map(shapely.Point, found(placemark, "{*}Point"))
        parts += map(shapely.LineString, found(placemark, "{*}LineString"))
    except (ValueError, IndexError, shapely.errors.ShapelyError) as error:
        raise InputError(f"{where}: its coordinates cannot be read ({error!s:.80}).") from None
    return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)


def _attributes(placemark: Element) -> dict[str, str]:
    record = {"name": placemark.findtext("{*}name", "")}
    for data in placemark.iterfind(".//{*}Data"):
        record[data.get("name", "")] = data.findtext("{*}value", "")
    for data in placemark.iterfind(".//{*}SimpleData"):
        record[data.get("name", "")] = data.text or ""
    return record
