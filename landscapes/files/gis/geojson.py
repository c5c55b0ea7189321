"""GeoJSON, by Shapely. GDAL would fetch a `crs` that is a link, and turn ids into dates."""

import json
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from landscapes.files.gis.companions import Source
from landscapes.files.gis.features import FEATURE_ID, shape_table
from landscapes.files.gis.projection import DEGREES
from landscapes.files.tables.patches import PatchTable
from landscapes.inputs.errors import InputError
from landscapes.inputs.numbers import as_cell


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
