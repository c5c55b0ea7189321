"""Coordinate systems: what a file's coordinates mean, and where on the globe they are."""

from __future__ import annotations

import math
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from refugia.landscapes.files.gis.companions import Source
from refugia.landscapes.graph.linking import RawLandscape
from refugia.landscapes.graph.spec_fields import SpecFields
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import AmbiguousFile, InputError, setting

if TYPE_CHECKING:
    from pyproj import CRS

DEGREES = "OGC:CRS84"
MOST_DEGREES = 360, 90.000001
METRES_IN_A_DEGREE = 111e3
UNDEFINED = re.compile(r'\w+\["Undefined|(?:LOCAL_CS|ENGCRS)\["Unknown', re.I)
# A code, WKT or a PROJ string. PROJ would take any other word for part of some system's name.
DEFINITION = re.compile(r"[:\[]|proj=")
TRUE_TO = 1e-3  # as UTM is within its zone, and closer than distances on a sphere are


@dataclass(frozen=True)
class Frame:
    """What coordinates mean."""

    geographic: bool  # patches are to be placed by longitude and latitude
    metres: float | None = None  # in one unit of flat coordinates, if that is known
    degrees: Callable[[Floats], Floats] = np.asarray  # the longitudes and latitudes of points
    projection: str | None = None  # its name, if the coordinates are in one
    stated: str | None = None  # the file's own definition, if that is what was used

    @property
    def in_degrees(self) -> bool:
        return self.geographic and self.projection is None

    @property
    def unit(self) -> float:
        """About how many metres one unit of the coordinates is."""
        return METRES_IN_A_DEGREE if self.in_degrees else self.metres or 1.0

    def place(self, points: Floats) -> Floats:
        """As longitude and latitude, or else as flat metres if the unit is known."""
        return self.degrees(points) if self.geographic else points * self.unit


def _to_degrees(system: CRS, name: str) -> Callable[[Floats], Floats]:
    """From a system to degrees on its own datum, which takes no grid of corrections.

    Datums lie at most a few hundred metres apart, and shift all patches alike.
    """
    from pyproj import Transformer, crs

    inverse = Transformer.from_crs(system, crs.GeographicCRS(datum=system.datum), always_xy=True)
    meridian = system.prime_meridian
    assert meridian is not None
    east = math.degrees(meridian.longitude * float(meridian.unit_conversion_factor))

    def degrees(points: Floats) -> Floats:
        with _offline():
            longitude, latitude = inverse.transform(*points.T.tolist())
        placed = np.column_stack([np.add(longitude, east), latitude])
        if len(nowhere := points[~(abs(placed) <= (540, 90)).all(axis=1)]):
            x, y = nowhere[0]
            raise InputError(
                f"{name}: ({x:g}, {y:g}) is nowhere on Earth in {system.name}. Name the right "
                f"system with {setting('crs', 'EPSG:CODE')}, or use {setting('projected', True)}."
            )
        return placed

    return degrees


def _distortion(points: Floats, frame: Frame) -> float:
    """The largest share by which a short length at any of these points is wrong on the map."""
    from pyproj import Geod

    extremes = [*points.argmin(axis=0), *points.argmax(axis=0)]
    points = np.concatenate([points[:: len(points) // 1000 + 1], points[extremes]])
    start, worst = frame.degrees(points), 0.0
    for angle in np.arange(4) * math.pi / 4:
        end = frame.degrees(points + np.array([math.cos(angle), math.sin(angle)]) / frame.unit)
        metres = np.array(Geod(ellps="WGS84").inv(*start.T.tolist(), *end.T.tolist())[2])
        worst = max(worst, abs(1 / np.maximum(metres, 1e-9) - 1).max())
    return float(worst)


def frame_of(
    points: Floats, stated: str | None, source: Source, may_be_degrees: bool = True
) -> Frame:
    """The frame of these points, by the user's word, or else by the system that the file states."""
    name, spec, notes = source.name, source.spec, source.notes
    if spec.projected is not None:
        if spec.crs is not None:
            raise InputError(f"{name}: crs and projected both describe the coordinates. Keep one.")
        return Frame(False) if spec.projected else _in_degrees(points, name)
    if spec.crs is not None:
        if (frame := _defined(spec.crs, points, name)) is None:
            raise InputError(
                f"{name}: '{spec.crs:.60}' is not a known system of map coordinates. Give a code, "
                f"as in {setting('crs', 'EPSG:32633')}."
            )
        return frame
    remedy = (
        f"Use {setting('projected', False)} if they are degrees, or {setting('projected', True)} "
        f"if they are flat, or name the system with {setting('crs', 'EPSG:CODE')}."
    )
    like_degrees = may_be_degrees and bool((abs(points) <= MOST_DEGREES).all())
    if stated is None or UNDEFINED.match(stated):
        if like_degrees:
            raise AmbiguousFile(
                f"{name}: states no coordinate system, and its coordinates could be degrees. "
                + remedy,
                projected=False,
            )
        notes.append(f"{Path(name).name} states no coordinate system, so its own unit is used.")
        return Frame(False)
    if (frame := _defined(_in_wkt(stated), points, name)) is None:
        raise AmbiguousFile(
            f"{name}: its coordinates are in a system that is not known "
            f"({' '.join(stated.split()):.50}). {remedy}",
            projected=not like_degrees,
        )
    fits_the_globe = len(points) and (abs(points) <= (180, 90)).all()
    if frame.projection and fits_the_globe:
        raise AmbiguousFile(
            f"{name}: its coordinates are said to be in {frame.projection}, but look like "
            f"degrees. {remedy}",
            crs=stated,
        )
    return replace(frame, stated=stated)


def in_stated_system(raw: RawLandscape, name: str, spec: SpecFields) -> RawLandscape:
    """A table's patches, whose x and y are in the system that `crs` names."""
    if raw.positions is None or raw.geographic:
        raise InputError(f"{name}: has no x and y for crs to describe. Name them, or remove crs.")
    frame = frame_of(raw.positions, None, Source(name, b"", spec, notes=raw.provenance.notes))
    raw.provenance.distance_unit = "m"
    return replace(raw, positions=frame.place(raw.positions), geographic=frame.geographic)


def look_up(definition: str) -> CRS | None:
    """The system, less any heights or shift of datum."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    definition = re.sub(r"^\+init=(epsg:\d+)$", r"\1", definition.strip(), flags=re.I)
    if not DEFINITION.search(definition) or re.search(r"(?:init|file)\s*=", definition):
        return None  # the second kind has PROJ read a file
    with _offline(), suppress(ProjError):
        system = CRS.from_user_input(definition)
        while system.is_bound or system.is_compound:
            system = system.sub_crs_list[0] if system.sub_crs_list else CRS(system.source_crs)
        return system
    return None


def _in_wkt(stated: str) -> str:
    """ArcInfo's old .prj is a list of keywords, which GDAL reads only beside a shapefile."""
    if not stated.lower().startswith("projection"):
        return stated
    from pyogrio import raw, read_info

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        empty = Path(folder, "empty.shp")
        raw.write(empty, np.empty(0, object), [], [], geometry_type="Point")
        empty.with_suffix(".prj").write_bytes(stated.encode())
        with suppress(RuntimeError):
            return str(read_info(empty)["crs"])
    return stated


def _defined(definition: str, points: Floats, name: str) -> Frame | None:
    """None if the definition is of no system for maps."""
    from pyproj.exceptions import ProjError

    if definition == DEGREES:
        return _in_degrees(points, name)
    if (system := look_up(definition)) is None:
        return None
    if system.is_engineering:  # a local grid, which is nowhere in particular
        return Frame(False, metres=system.axis_info[0].unit_conversion_factor or None)
    if not (system.is_projected or system.is_geographic):
        return None
    try:
        degrees = _to_degrees(system, name)
    except ProjError:
        return None
    unit = system.axis_info[0].unit_conversion_factor
    if system.is_geographic:
        return replace(_in_degrees(points * (unit / math.radians(1)), name), degrees=degrees)
    flat = Frame(False, unit, degrees, system.name)
    return replace(flat, geographic=len(points) > 0 and _distortion(points, flat) > TRUE_TO)


def _in_degrees(points: Floats, name: str) -> Frame:
    if len(outside := points[(abs(points) > MOST_DEGREES).any(axis=1)]):
        raise InputError(
            f"{name}: ({outside[0, 0]:g}, {outside[0, 1]:g}) is not a longitude and latitude. If "
            f"the file is in a projection such as UTM, name it with {setting('crs', 'EPSG:CODE')}, "
            f"or use {setting('projected', True)} to take it as flat."
        )
    return Frame(True)


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ downloads the grids that a system names, if the user's environment allows it to."""
    from pyproj.network import is_network_enabled, set_network_enabled  # type: ignore[attr-defined]

    allowed = is_network_enabled()
    set_network_enabled(False)
    try:
        yield
    finally:
        set_network_enabled(allowed)
