"""Shapefiles and GeoPackages, which GDAL reads.

GDAL opens whatever a file turns out to be, and some of its formats fetch other files or addresses.
So it never sees a user's path: only a checked copy, alone in a private folder.
"""

import re
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import shapely
from pyogrio import raw, read_info

from refugia.landscapes.files.gis.companions import Source
from refugia.landscapes.files.gis.features import FEATURE_ID, Records, Shapes, shape_table
from refugia.landscapes.files.tables.patches import PatchTable
from refugia.landscapes.inputs.cells import check_cells
from refugia.landscapes.inputs.errors import InputError, choose
from refugia.landscapes.inputs.numbers import as_cell
from refugia.landscapes.inputs.text import decode

HEADER = 100  # bytes
CODE_PAGE, UNSTATED = 29, (0, 87)  # where a .dbf says it; 87 is "whatever this computer uses"
SPATIAL_INDEX = re.compile(r'CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING rtree ?\([\w, ]*\)', re.I)


def read_shapefile(source: Source) -> PatchTable:
    """With whichever of its .shx, .dbf, .prj and .cpg have come along."""
    name, notes = source.name, source.notes
    source.has_no_layers()
    index, count = _index(source)
    parts = {".shp": source.data, ".shx": index}
    if (table := source.beside(".dbf")) is None:
        notes.append(f"{name} has no .dbf beside it, so its patches have no attributes.")
    else:
        _check_table(table, count, name)
        parts[".dbf"] = table
        if stated := source.text_beside(".cpg"):
            parts[".cpg"] = stated.encode()
        elif table[CODE_PAGE] in UNSTATED:
            assumed: list[str] = []
            decode(_text_of(table), name, assumed)
            parts[".cpg"] = b"1252" if assumed else b"UTF-8"
            notes += assumed
    with _private_copy(parts) as copy:
        records, shapes, _ = _read_layer(copy, name, None)
    return shape_table(source, records, shapes, source.text_beside(".prj"))


def _index(source: Source) -> tuple[bytes, int]:
    """The .shx, and how many shapes it lists. A missing one says nothing that the .shp does not."""
    data, index = source.data, source.beside(".shx")
    if index is None:
        entries, place = bytearray(), HEADER
        while place + 8 <= len(data) and (words := int.from_bytes(data[place + 4 : place + 8])):
            entries += struct.pack(">II", place // 2, words)
            place += 8 + 2 * words
        index = data[:24] + struct.pack(">I", (HEADER + len(entries)) // 2) + data[28:HEADER]
        index += entries
    whole = all(len(own) >= max(HEADER, 2 * int.from_bytes(own[24:28])) for own in (data, index))
    if not whole:
        raise InputError(f"{source.name}: it or its .shx is cut short. Copy or export it again.")
    return index, (2 * int.from_bytes(index[24:28]) - HEADER) // 8


def _check_table(table: bytes, shapes: int, name: str) -> None:
    rows, start, width = struct.unpack_from("<IHH", table.ljust(12, b"\0"), 4)
    if len(table) < max(32, start + rows * width):
        raise InputError(f"{name}: its .dbf is cut short. Copy or export it again.")
    if rows != shapes:
        raise InputError(
            f"{name}: has {shapes:,} shapes, but its .dbf has {rows:,} rows, so they do not belong "
            "together. Export it again."
        )


def _text_of(table: bytes) -> bytes:
    """The names of a .dbf's columns, and its rows."""
    start = int.from_bytes(table[8:10], "little")
    names = b" ".join(table[place : place + 11] for place in range(32, start - 1, 32))
    return (names + table[start:]).replace(b"\0", b" ")


def read_geopackage(source: Source) -> PatchTable:
    name = source.name
    if (log := Path(f"{name}-wal")).is_file() and log.stat().st_size:
        raise InputError(
            f"{name}: may have changes that are still in {log.name}. Close it in your GIS first."
        )
    with _private_copy({".gpkg": source.data}) as copy:
        if not (layers := _stored_layers(copy, source)):
            raise InputError(f"{name}: stores no layer of features. Export the patches as one.")
        features = _read_layer(copy, name, choose(name, "layer", layers, source.layer))
    return shape_table(source, *features)


def _stored_layers(copy: Path, source: Source) -> list[str]:
    """The layers that are tables.

    A view is a program that may never end, so each is dropped from the copy. A virtual table can
    read other files.
    """
    try:
        with closing(sqlite3.connect(copy, isolation_level=None)) as database:
            database.execute("PRAGMA synchronous = OFF")
            tables = set()
            listing = "SELECT type, name, rootpage, sql FROM sqlite_master"
            for kind, own, page, sql in database.execute(listing).fetchall():
                if kind == "view":
                    database.execute('DROP VIEW "{}"'.format(own.replace('"', '""')))
                elif kind == "table" and page:
                    tables.add(own.lower())
                elif kind == "table" and not SPATIAL_INDEX.fullmatch(sql):
                    raise InputError(
                        f"{source.name}: '{own}' is a virtual table, which can read other files. "
                        "Export the patches to a new GeoPackage."
                    )
            listing = "SELECT table_name FROM gpkg_contents WHERE data_type = 'features'"
            layers = [str(layer) for (layer,) in database.execute(listing)]
    except (sqlite3.Error, UnicodeError) as error:
        raise InputError(
            f"{source.name}: is not a GeoPackage that can be read ({error}). Export it again."
        ) from None
    for view in (own for own in layers if own.lower() not in tables):
        source.notes.append(f"Passed over the layer '{view}', which is a view of others.")
    return [own for own in layers if own.lower() in tables]


@contextmanager
def _private_copy(parts: Mapping[str, bytes]) -> Iterator[Path]:
    """The path of the first of these files, which are given by their suffixes."""
    with tempfile.TemporaryDirectory(prefix="refugia-") as folder:
        paths = [Path(folder, f"patches{suffix}") for suffix in parts]
        for path, data in zip(paths, parts.values(), strict=True):
            path.write_bytes(data)
        yield paths[0]


def _read_layer(copy: Path, name: str, layer: str | None) -> tuple[Records, Shapes, str | None]:
    """Each feature's attributes, the shapes, and the system that the layer states."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about heights, and the winding of rings
            facts = read_info(copy, layer=layer)
            check_cells(facts["features"] * (len(facts["fields"]) + 1), name)
            meta, numbers, shapes, fields = raw.read(
                copy, layer=layer, force_2d=True, return_fids=True, datetime_as_string=True
            )
            if shapes is None or not len(shapes):
                raise InputError(f"{name}: has no features. Check that it is the file you meant.")
            shapes = shapely.from_wkb(shapes, on_invalid="fix")
    except InputError:
        raise
    except UnicodeError:
        raise InputError(
            f"{name}: its text is not in the encoding that it states, which for a shapefile is in "
            "the .cpg. Correct that, or export it again."
        ) from None
    except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        reason = str(error).replace(str(copy), Path(name).name).partition(";")[0]
        raise InputError(f"{name}: cannot be read ({reason:.200}). Export it again.") from None
    # By way of text, so that a single-precision 0.1 stays 0.1.
    fields = [v.astype(str).astype(float) if v.dtype == np.float32 else v for v in fields]
    columns = {k: [*map(as_cell, v.tolist())] for k, v in zip(meta["fields"], fields, strict=True)}
    if key := facts["fid_column"]:
        columns[FEATURE_ID if key.lower() == "fid" else key] = list(map(str, numbers))
    filled = {key: cells for key, cells in columns.items() if any(cells)}
    records = [{key: filled[key][row] for key in filled} for row in range(len(shapes))]
    return records, shapes, meta["crs"]
