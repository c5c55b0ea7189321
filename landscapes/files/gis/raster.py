"""An ASCII grid of patch numbers, as RangeShifter uses: a patch for each number above 0."""

import math
import re
import warnings
from typing import NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from refugia.landscapes.files.gis.companions import Source
from refugia.landscapes.files.gis.features import Owners, feature_table, measure_polygons
from refugia.landscapes.files.gis.projection import Frame, frame_of
from refugia.landscapes.files.tables.patches import PatchTable
from refugia.landscapes.graph.landscape import MAX_PATCHES
from refugia.landscapes.inputs.arrays import Floats
from refugia.landscapes.inputs.errors import AmbiguousFile, InputError, check_limit, setting
from refugia.landscapes.inputs.numbers import to_floats

MAX_RASTER_CELLS = 50_000_000
HEADER_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?)[ \t]+(\S+)",
    re.I,
)
LOWEST = -1e38  # about the lowest single-precision number
TOUCHING = np.ones((3, 3))  # at a side or a corner
BLOCKS = 64  # along each side, within which a projection's stretch is taken to be even

Grid = NDArray[np.uint32]


class Header(NamedTuple):
    rows: int
    columns: int
    corner: Floats  # south-west
    cell: Floats  # width and height
    no_data: float
    length: int  # in characters

    @classmethod
    def read(cls, text: str, name: str) -> Self:
        given, end = {}, 0
        while line := HEADER_LINE.match(text, end):
            key, end = line[1].lower().replace("centre", "center"), line.end()
            # ArcGIS writes a decimal comma where Windows does.
            given[key] = to_floats([line[2].replace(",", ".")], ".").item()

        def value(*keys: str, above: float = -math.inf) -> float:
            found = next((given[key] for key in keys if key in given), math.nan)
            if not above < found < math.inf:
                raise InputError(f"{name}: its header has no usable {keys[0]}. Give it one.")
            return found

        rows, columns = (int(value(key, above=0.5)) for key in ("nrows", "ncols"))
        remedy = "Crop it, use larger cells, or export the patches as polygons."
        check_limit(name, rows * columns, MAX_RASTER_CELLS, "cells", remedy)
        cell = np.array([value("cellsize", f"d{axis}", above=0) for axis in "xy"])
        corner = np.array([value(f"{axis}llcorner", f"{axis}llcenter") for axis in "xy"])
        corner -= cell / 2 * [f"{axis}llcorner" not in given for axis in "xy"]
        no_data = given.get("nodata_value", given.get("nodata", -9999))
        return cls(rows, columns, corner, cell, no_data, end)


def read_raster(text: str, source: Source) -> PatchTable:
    name, spec = source.name, source.spec
    header = Header.read(text, name)
    grid = _grid(text, header, name)
    if spec.raster == "habitat":
        grid = ndimage.label(grid, TOUCHING, output=np.uint32)[0]
    numbers, counts, centres = _pieces(grid, header)
    patches, owners = np.unique(numbers, return_inverse=True)
    check_limit(name, len(patches), MAX_PATCHES, "patches")
    if not len(patches):
        raise InputError(f"{name}: has 0 numbers above 0, and each is a patch. Give it some.")
    if spec.raster is None and (divided := _first_divided(grid, patches)):
        raise AmbiguousFile(
            f"{name}: the cells numbered {divided} lie in separate places. Use "
            f"{setting('raster', 'habitat')} to make a patch of each group of touching cells above "
            f"0, or {setting('raster', 'patches')} if each number is one patch.",
            raster="patches",
        )
    system = source.text_beside(".prj")
    fine = header.cell.max() < 1  # nobody maps patches in cells of a whole degree
    frame = frame_of(centres, system, source, may_be_degrees=bool(fine or system))
    measures = _measure(counts, centres, owners, header.cell, frame)
    cells = np.bincount(owners, counts).astype(int)
    records = [{"patch": str(own), "cells": str(n)} for own, n in zip(patches, cells, strict=True)]
    return feature_table(source, records, frame, measures)


def _first_divided(grid: Grid, patches: Grid) -> int | None:
    boxes = ndimage.find_objects(np.searchsorted(patches, grid, side="right"))
    for number, box in zip(patches.tolist(), boxes, strict=True):
        own = grid[box] == number
        if not own.all() and ndimage.label(own, TOUCHING)[1] > 1:
            return int(number)
    return None


def _grid(text: str, header: Header, name: str) -> Grid:
    """Each cell's patch number, or 0. Line ends mean nothing in this format."""
    body = text[header.length :].replace(",", ".").replace("NA", "nan")  # as R writes it
    try:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns of a stray word
            cells = np.fromstring(body, sep=" ")
    except (ValueError, DeprecationWarning):
        raise InputError(f"{name}: has text among its numbers. Export it again.") from None
    if len(cells) != header.rows * header.columns:
        raise InputError(
            f"{name}: has {len(cells):,} cells, but its header says {header.rows:,} rows of "
            f"{header.columns:,}. Export it again."
        )
    cells[np.isnan(cells) | (cells == header.no_data)] = 0
    if header.no_data < LOWEST:  # written to more digits in one place than another
        cells[cells < LOWEST] = 0
    if len(unfit := np.flatnonzero((cells < 0) | (cells >= 2**32) | (cells != np.floor(cells)))):
        row, column = divmod(int(unfit[0]), header.columns)
        raise InputError(
            f"{name}, row {row + 1}, column {column + 1} of the grid: '{cells[unfit[0]]:g}' is not "
            "a patch's number. Give whole numbers, with 0 or the NODATA_value between the patches."
        )
    return cells.astype(np.uint32).reshape(header.rows, header.columns)


def _pieces(grid: Grid, header: Header) -> tuple[Grid, Floats, Floats]:
    """The number, the count of cells and the centre of each patch's share of each block."""
    height, width = (-(-side // BLOCKS) for side in grid.shape)
    numbers, counts, places = [], [], []
    for top in range(0, header.rows, height):
        row, column = np.nonzero(band := grid[top : top + height])
        keys = band[row, column].astype(np.int64) * BLOCKS + column // width
        pieces, piece, count = np.unique(keys, return_inverse=True, return_counts=True)
        sums = [np.bincount(piece, axis) for axis in (column, header.rows - 1 - top - row)]
        numbers.append((pieces // BLOCKS).astype(np.uint32))
        counts.append(count.astype(float))
        places.append(np.column_stack(sums) / count[:, None])
    centres = header.corner + (np.concatenate(places) + 0.5) * header.cell
    return np.concatenate(numbers), np.concatenate(counts), centres


def _measure(counts: Floats, centres: Floats, owners: Owners, cell: Floats, frame: Frame) -> Floats:
    cells = np.bincount(owners, counts)
    if not frame.geographic:
        mean = np.column_stack([np.bincount(owners, counts * axis) / cells for axis in centres.T])
        return np.column_stack([frame.place(mean), cells * cell.prod() * frame.unit**2])
    half = np.sqrt(counts)[:, None] * cell / 2  # of a box as large as the piece
    boxes = shapely.box(*(centres - half).T, *(centres + half).T)
    return measure_polygons(boxes, owners, len(cells), frame)
