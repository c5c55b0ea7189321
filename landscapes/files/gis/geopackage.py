"""GeoPackages: one layer of features from an SQLite database."""

from __future__ import annotations

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from landscapes.files.gis.companions import Source
from landscapes.files.gis.layers import private_copy, read_layer
from landscapes.files.gis.shapes import shape_table
from landscapes.files.tables.patches import PatchTable
from landscapes.inputs.errors import InputError, choose

SPATIAL_INDEX = re.compile(r'CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING rtree ?\([\w, ]*\)', re.I)


def read_geopackage(source: Source) -> PatchTable:
    name = source.name
    if (log := Path(f"{name}-wal")).is_file() and log.stat().st_size:
        raise InputError(
            f"{name}: may have changes that are still in {log.name}. Close it in your GIS first."
        )
    with private_copy({".gpkg": source.data}) as copy:
        layers = _stored_layers(copy, source)
        if not layers:
            raise InputError(f"{name}: stores no layer of features. Export the patches as one.")
        features = read_layer(copy, name, choose(name, "layer", layers, source.layer))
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
