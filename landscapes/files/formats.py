"""Telling the formats of GIS and graph tools apart. A file's contents say what it is.

The GIS readers are imported only when needed, as their libraries are slow to load.
"""

import re
from pathlib import Path

from refugia.landscapes.files.gis.companions import COMPANIONS, Source, unzip
from refugia.landscapes.files.graphs.gml import read_gml
from refugia.landscapes.files.graphs.pajek import read_pajek
from refugia.landscapes.files.graphs.xml_graphs import read_gexf, read_graphml
from refugia.landscapes.files.tables.links import LinkTable
from refugia.landscapes.files.tables.patches import PatchTable
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.markup import parse_xml, tag_of
from refugia.landscapes.inputs.text import ZIP, decode

Tables = tuple[PatchTable, LinkTable | None]

MAP_SUFFIXES = (".shp", ".zip", ".gpkg", ".kml", ".kmz", ".asc")
GRAPH_SUFFIXES = (".gml", ".gexf", ".net", ".paj")
COMMON_SUFFIXES = (".csv", ".tsv", ".xlsx", ".graphml", ".geojson")
# Those that can only be a landscape's. A .txt may be anything, even a scenario.
LANDSCAPE_SUFFIXES = (*COMMON_SUFFIXES, *MAP_SUFFIXES, *GRAPH_SUFFIXES)

SHAPEFILE, SQLITE = b"\x00\x00\x27\x0a", b"SQLite format 3\0"
PROMISED = {".shp": (SHAPEFILE, "a shapefile"), ".gpkg": (SQLITE, "a GeoPackage")}

XML = re.compile(r"\s*<(?:[?!]|(?:\w+:)?(?:graphml|gexf|kml|FeatureCollection)|[^>\n]*xmlns)")
JSON = re.compile(r'(?:\s*(?://|```)[^\n]*\n)?\s*\{\s*["}]')
GML = re.compile(
    r"(?:\s++|#[^\n]*+|(?:creator|version)\s[^\n\[]*?(?=\n|graph\s*\[))*+graph\s*\[", re.I
)
PAJEK = re.compile(r"(?:\s++|[%#][^\n]*+)*+\*(?:network|vertices)\b", re.I)
RASTER = re.compile(r"\s*n(?:cols|rows)[ \t]+\d[\d.]*\s+(?:n(?:cols|rows)|[xy]ll|cellsize)", re.I)


def read_format(source: Source) -> Tables | None:
    """The patches and any links in a GIS or graph file. None if it is a table or a workbook."""
    if source.data.startswith(ZIP):
        if (member := unzip(source)) is None:
            source.has_no_layers()
            return None
        source = member
    if tables := _read(source):
        tables[0].sheet.notes[:0] = source.notes
    elif source.zipped is not None:
        raise InputError(f"{source.name}: is not what its name says. Export it again.")
    return tables


def _read(source: Source) -> Tables | None:
    name, data, spec = source.name, source.data, source.spec
    suffix = Path(name).suffix.lower()
    if suffix in COMPANIONS[".shp"]:
        raise InputError(f"{name}: is one part of a shapefile. Name the .shp that goes with it.")
    if suffix in PROMISED and not data.startswith(PROMISED[suffix][0]):
        raise InputError(f"{name}: is not {PROMISED[suffix][1]}. Export it again, or rename it.")
    if data.startswith((SHAPEFILE, SQLITE)):
        from refugia.landscapes.files.gis.gdal import read_geopackage, read_shapefile

        return (read_geopackage if data.startswith(SQLITE) else read_shapefile)(source), None
    if data.startswith((b"II*\0", b"MM\0*", b"II+\0")):
        raise InputError(f"{name}: is a TIFF. Save the patch numbers as an ASCII grid (.asc).")
    text = decode(data, name, source.notes)
    root = parse_xml(text, name) if XML.match(text) else None
    if root is not None and tag_of(root) in ("kml", "Document", "Folder"):
        from refugia.landscapes.files.gis.web_formats import read_kml

        return read_kml(root, source), None
    source.has_no_layers()
    if root is not None:
        if reader := {"graphml": read_graphml, "gexf": read_gexf}.get(tag_of(root)):
            return reader(root, name).tables(spec)
        raise InputError(
            f"{name}: is XML, but not GraphML, GEXF or KML. Export it as one of them, or if it is "
            "Geography Markup Language, which is not the GML of graphs, as a GeoPackage."
        )
    if JSON.match(text):
        from refugia.landscapes.files.gis.web_formats import read_geojson

        return read_geojson(text, source), None
    if RASTER.match(text):
        from refugia.landscapes.files.gis.raster import read_raster

        return read_raster(text, source), None
    if GML.match(text):
        return read_gml(text, name).tables(spec)
    if PAJEK.match(text):
        return read_pajek(text, name, spec.relation).tables(spec)
    return None
