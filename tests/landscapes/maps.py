"""Small GIS files, and areas on the ellipsoid found without any of the code under test."""

import io
import math
import warnings
import zipfile

import numpy as np
import pyproj
import shapely
from pyogrio import raw
from scipy.integrate import quad

from refugia.landscapes.spec import LandscapeSpec

A, E2 = 6_378_137, 0.00669437999014


def true_area(west, south, east, north):
    """The integral of the two radii of curvature over a box of degrees."""

    def element(latitude):
        return A**2 * (1 - E2) * math.cos(latitude) / (1 - E2 * math.sin(latitude) ** 2) ** 2

    return math.radians(east - west) * quad(element, math.radians(south), math.radians(north))[0]


def projected(shapes, crs):
    forward = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True)
    dense = shapely.segmentize(shapes, 0.002)
    return shapely.transform(dense, lambda xy: np.column_stack(forward.transform(*xy.T)))


def save(path, shapes, crs="EPSG:4326", fields=None, **options):
    fields = fields or {"site": list("abcdefgh"[: len(shapes)])}
    values = [np.array(v, object if isinstance(v[0], str) else None) for v in fields.values()]
    options |= {"driver": "KML"} if path.suffix == ".kml" else {}
    with warnings.catch_warnings(action="ignore"):
        wkb = shapely.to_wkb(np.array(shapes, object))
        raw.write(path, wkb, values, list(fields), geometry_type="Unknown", crs=crs, **options)
    return path


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def opened(path, **keys):
    return LandscapeSpec(kind="file", path=path, **keys).build(allow_unlinked=True)


def notes(landscape):
    return " ".join(landscape.provenance.remarks())
