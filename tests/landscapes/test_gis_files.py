import json
import math
import sqlite3
from contextlib import closing

import numpy as np
import pyproj
import pytest
import shapely
from shapely import MultiPolygon, Point, Polygon, box

from refugia.api.landscape_folders import files_in
from refugia.landscapes.inputs.errors import InputError
from tests.landscapes.helpers import pairs
from tests.landscapes.maps import notes, opened, projected, save, true_area, zipped

BOXES = [(15, 60, 15.02, 60.01), (15.1, 60, 15.11, 60.01), (15, 60.2, 15.03, 60.22)]
SHAPES = [box(*own) for own in BOXES]
AREAS = [true_area(*own) for own in BOXES]
POINTS = [Point(500_000 + 100 * i, 6e6) for i in range(3)]


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
@pytest.mark.parametrize(
    ("crs", "tolerance"),
    [
        ("EPSG:4326", 1e-6),
        ("EPSG:4258", 1e-6),
        ("EPSG:3857", 1e-6),  # four times too large as it stands
        ("EPSG:3035", 2e-3),  # equal areas, with northing first
        ("EPSG:3413", 1e-6),
        ("EPSG:32633", 2e-3),
        ("EPSG:32636", 1e-6),  # three zones away
    ],
)
def test_areas_and_distances_are_true_in_any_projection(tmp_path, suffix, crs, tolerance):
    landscape = opened(save(tmp_path / f"p.{suffix}", projected(SHAPES, crs), crs))
    assert list(landscape.ids) == ["a", "b", "c"]
    assert landscape.areas == pytest.approx(AREAS, rel=tolerance)
    geodesics = [0, 5_300.2, 22_841.4]  # on WGS 84
    assert landscape.distances_from(0) == pytest.approx(geodesics, rel=4e-3)
    assert (landscape.provenance.distance_unit, landscape.provenance.area_unit) == ("m", "m²")


def test_feet_become_metres(tmp_path):
    squares = [box(x, 200_000, x + 1000, 201_000) for x in (980_000, 990_000)]
    landscape = opened(save(tmp_path / "p.shp", squares, "EPSG:2263"))
    assert landscape.areas == pytest.approx([304.8**2] * 2, rel=1e-5)
    assert landscape.distances_from(0)[1] == pytest.approx(3048, rel=1e-5)


@pytest.mark.parametrize("crs", ["EPSG:4807", "EPSG:4326+5773", "EPSG:4979"])
def test_grads_from_paris_and_systems_with_heights(tmp_path, crs):
    x, y = (0, 50) if crs == "EPSG:4807" else (2.33722917, 45)
    landscape = opened(save(tmp_path / "p.gpkg", [Point(x, y, 300)], crs))
    assert landscape.positions[0] == pytest.approx([2.33722917, 45])


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "kml", "geojson"])
def test_parts_holes_and_heights(tmp_path, suffix):
    outer, hole, island = (0, 0, 0.04, 0.04), (0.02, 0.01, 0.03, 0.03), (0.1, 0, 0.12, 0.04)
    shape = MultiPolygon([Polygon(box(*outer).exterior, [box(*hole).exterior]), box(*island)])
    landscape = opened(save(tmp_path / f"p.{suffix}", [shapely.force_3d(shape, 70)]))
    assert landscape.areas[0] == pytest.approx(
        true_area(*outer) - true_area(*hole) + true_area(*island)
    )
    middle = (16 * 0.02 - 2 * 0.025 + 8 * 0.11) / 22
    assert landscape.positions[0] == pytest.approx([middle, 0.02], abs=1e-6)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:3832"])
def test_a_patch_cut_at_the_date_line(tmp_path, crs):
    halves = MultiPolygon([box(179.98, -17, 180, -16.99), box(-180, -17, -179.99, -16.99)])
    shapes = projected([halves, box(-179.91, -17, -179.9, -16.99)], crs)
    landscape = opened(save(tmp_path / "p.gpkg", shapes, crs), max_distance=11_000)
    assert landscape.areas[0] == pytest.approx(true_area(0, -17, 0.03, -16.99))
    assert landscape.positions[0] == pytest.approx([179.995, -16.995], abs=1e-6)
    assert pairs(landscape) == {"a-b"}
    assert landscape.on_map[:, 0] == pytest.approx([179.995, 180.095])


def test_a_patch_round_the_pole(tmp_path):
    radius = pyproj.Proj("EPSG:3031")(0, -89)[1]
    cap = Point(0, 0).buffer(radius, quad_segs=500)
    landscape = opened(save(tmp_path / "p.gpkg", [cap], "EPSG:3031"))
    assert landscape.areas[0] == pytest.approx(true_area(0, -90, 360, -89), rel=1e-5)


def test_an_outline_that_crosses_itself_is_mended(tmp_path):
    bow = Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    landscape = opened(save(tmp_path / "p.gpkg", [bow]), projected=True)
    assert (landscape.areas[0], "Mended 1" in notes(landscape)) == (2, True)


@pytest.mark.parametrize("suffix", ["gpkg", "kml", "geojson"])
@pytest.mark.parametrize(
    ("odd", "message"),
    [(None, "feature 2.*missing"), (shapely.LineString([(0, 0), (1, 1)]), "2: is a LineString")],
)
def test_a_feature_that_is_no_patch_is_refused_or_dropped(tmp_path, suffix, odd, message):
    path = save(tmp_path / f"p.{suffix}", [SHAPES[0], odd, SHAPES[2]])
    if odd is None and suffix == "kml":  # GDAL writes no placemark for it
        path.write_text(path.read_text().replace("</Placemark>", "</Placemark><Placemark/>", 1))
    with pytest.raises(InputError, match=f"{message}.*drop_missing = true"):
        opened(path)
    assert list(opened(path, drop_missing=True).ids) == ["a", "c"]


def test_the_polygons_come_before_a_stored_area(tmp_path, write):
    fields = {"Id": [0, 0, 0], "AREA": [4, 1, 2], "quality": np.float32([0.1, 0.2, np.nan])}
    path = save(tmp_path / "p.shp", SHAPES, fields=fields)
    landscape = opened(path)
    assert (landscape.areas, list(landscape.ids)) == (pytest.approx(AREAS), ["1", "2", "3"])
    assert 'area = "AREA"' in notes(landscape)
    with pytest.raises(InputError, match="the id '0' is also in feature 1"):
        opened(path, links=write("from,to\n1,2\n"))
    assert opened(path, area="AREA").areas.tolist() == [4, 1, 2]
    np.testing.assert_allclose(landscape.columns["quality"], [0.1, 0.2, np.nan], rtol=1e-7)


@pytest.mark.parametrize(
    ("lost", "ids", "note"),
    [(".shx", "abc", ""), (".dbf", "123", "no .dbf"), (".prj", "abc", "no coordinate system")],
)
def test_a_shapefile_with_a_part_missing(tmp_path, lost, ids, note):
    path = save(tmp_path / "p.shp", POINTS, "EPSG:32633")
    path.with_suffix(lost).unlink()
    before = sorted(tmp_path.iterdir())
    landscape = opened(path)
    assert (list(landscape.ids), landscape.distances_from(0).tolist()) == ([*ids], [0, 100, 200])
    assert note in notes(landscape)
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_what_could_be_degrees_needs_a_word(tmp_path, suffix):
    path = save(tmp_path / f"p.{suffix}", SHAPES, None)
    with pytest.raises(InputError, match=r"could be degrees.*projected = false"):
        opened(path)
    assert opened(path, projected=False).areas == pytest.approx(AREAS)
    assert opened(path, crs="EPSG:4283").areas == pytest.approx(AREAS)
    assert opened(path, projected=True).areas[0] == pytest.approx(2e-4)
    with pytest.raises(InputError, match="'foo' is not a known system"):
        opened(path, crs="foo")


def test_degrees_under_a_projections_name_are_refused(tmp_path):
    path = save(tmp_path / "p.shp", SHAPES, "EPSG:32633")
    with pytest.raises(InputError, match="look like degrees"):
        opened(path)
    assert opened(path, projected=False).areas == pytest.approx(AREAS)


def test_crs_places_a_tables_coordinates(read):
    north = 6_378_137 * math.asinh(math.tan(math.radians(60)))
    landscape = read(f"x,y\n0,{north}\n1000,{north}\n", crs="EPSG:3857", max_distance=600)
    assert landscape.distances_from(0)[1] == pytest.approx(500, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "encoding", "cpg"),
    [
        ("Озеро", "cp1251", "1251\r\n"),
        ("Łódź", "utf-8", "\ufeffUTF-8"),
        ("Łódź", "utf-8", None),
        ("Étang d’Œil", "cp1252", None),
    ],
)
def test_a_shapefiles_encoding(tmp_path, name, encoding, cpg):
    path = save(tmp_path / "p.shp", SHAPES[:1], fields={"name": [name]}, encoding=encoding)
    path.with_suffix(".cpg").unlink(missing_ok=True)
    if cpg:
        path.with_suffix(".cpg").write_bytes(cpg.encode())
    landscape = opened(path)
    assert list(landscape.ids) == [name]
    assert ("Windows-1252" in notes(landscape)) == (encoding == "cp1252")


def test_capital_suffixes_on_disk_and_in_a_macs_zip(tmp_path, write):
    save(tmp_path / "p.shp", projected(SHAPES, "EPSG:3857"), "EPSG:3857")
    parts = [part.rename(tmp_path / f"My [1]!{part.suffix.upper()}") for part in tmp_path.iterdir()]
    members = {f"data/{part.name}": part.read_bytes() for part in parts}
    members |= {f"__MACOSX/data/._{part.name}": b"\0\5\26\7" for part in parts}
    write("About these data", "README.txt")
    for path in (files_in(tmp_path)["path"], write(zipped(members), "p.ZIP")):
        landscape = opened(path)
        assert (list(landscape.ids), landscape.areas) == ([*"abc"], pytest.approx(AREAS))


@pytest.mark.parametrize(
    ("part", "damage", "message"),
    [
        (".shp", lambda data: data[:-20], "cut short"),
        (".shx", lambda data: data[:50], "cut short"),
        (".dbf", lambda data: data[:-20], ".dbf is cut short"),
        (".dbf", lambda data: data[:4] + b"\2" + data[5:], "3 shapes, but its .dbf has 2 rows"),
    ],
)
def test_a_damaged_shapefile(tmp_path, part, damage, message):
    path = save(tmp_path / "p.shp", SHAPES)
    path.with_suffix(part).write_bytes(damage(path.with_suffix(part).read_bytes()))
    with pytest.raises(InputError, match=message):
        opened(path)


@pytest.mark.parametrize("suffix", ["gpkg", "zip", "kml"])
def test_one_of_several_layers_is_chosen_by_name(tmp_path, write, suffix):
    path = tmp_path / f"p.{suffix}"
    for layer, shapes in {"ponds": SHAPES[:1], "woods": SHAPES[1:]}.items():
        if suffix == "gpkg":
            save(path, shapes, layer=layer)
        save(tmp_path / f"{layer}.shp", shapes)
    if suffix == "zip":
        write(zipped({part.name: part.read_bytes() for part in tmp_path.iterdir()}), path.name)
    if suffix == "kml":
        write(kml(folder("ponds", BOXES[:1]) + folder("woods", BOXES[1:])), path.name)
        assert opened(path, layer="*").areas == pytest.approx(AREAS)
    with pytest.raises(InputError, match=r"'ponds', 'woods'. Choose one with layer = "):
        opened(path)
    with pytest.raises(InputError, match="Did you mean 'woods'"):
        opened(path, layer="wood")
    assert opened(path, layer="Woods").areas == pytest.approx(AREAS[1:])


def kml(body):
    return f'<kml xmlns="http://earth.google.com/kml/2.1"><Document>{body}</Document></kml>'


def folder(name, boxes):
    placemarks = (
        f"""<Placemark><name>{name} {i}</name><styleUrl>other.kml#s</styleUrl>
        <ExtendedData><Data name="quality"><value>0.{i + 1}</value></Data></ExtendedData>
        <MultiGeometry><Point><coordinates>{w},{s}</coordinates></Point>
        <Polygon><outerBoundaryIs><LinearRing><coordinates>
        {w},{s},0 {e},{s},0 {e},{n},0 {w},{n},0
        </coordinates></LinearRing></outerBoundaryIs></Polygon></MultiGeometry></Placemark>"""
        for i, (w, s, e, n) in enumerate(boxes)
    )
    return f"<Folder><name>{name}</name>{''.join(placemarks)}</Folder>"


def test_google_earths_kmz_with_a_link_that_is_not_followed(write):
    other = write(kml(folder("far", BOXES)), "other.kml")
    link = f"<NetworkLink><Link><href>{other}</href></Link></NetworkLink>"
    landscape = opened(write(zipped({"doc.kml": kml(link + folder("Étang", BOXES[:2]))}), "p.kmz"))
    assert list(landscape.ids) == ["Étang 0", "Étang 1"]
    assert landscape.areas == pytest.approx(AREAS[:2])
    assert landscape.columns["quality"].tolist() == [0.1, 0.2]
    assert "not followed" in notes(landscape)


@pytest.mark.parametrize("name", ["p.shp", "p.gpkg", "p.kml", "p.kmz", "p.zip"])
def test_a_file_that_points_gdal_to_another_is_refused(tmp_path, write, name):
    other = save(tmp_path / "other.geojson", SHAPES)
    text = (
        f'<?xml version="1.0"?><OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    packed = {"p.zip": zipped({"p.shp": text}), "p.kmz": zipped({"doc.kml": text})}
    with pytest.raises(InputError, match=r"is not a|but not GraphML, GEXF or KML"):
        opened(write(packed.get(name, text), name))


def test_a_geopackages_view_is_never_run(tmp_path):
    path = save(tmp_path / "p.gpkg", SHAPES)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE VIEW seen AS SELECT * FROM p; INSERT INTO gpkg_contents "
            "(table_name, data_type, srs_id) VALUES ('seen', 'features', 4326)"
        )
    landscape = opened(path)
    assert (landscape.size, "'seen', which is a view" in notes(landscape)) == (3, True)


def test_a_grid_of_corrections_is_not_needed(tmp_path):
    path = save(tmp_path / "p.shp", projected(SHAPES, "EPSG:3395"), "EPSG:3395")
    path.with_suffix(".prj").write_text("+proj=merc +ellps=WGS84 +nadgrids=absent.tif")
    assert opened(path).areas == pytest.approx(AREAS)


def test_an_archive_past_the_limit_is_not_unpacked(write, monkeypatch):
    monkeypatch.setattr("refugia.landscapes.inputs.text.MAX_FILE_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        opened(write(zipped({"p.shp": b"", "p.dbf": bytes(10**6 + 1)}), "p.zip"))


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (zipped({"a.csv": "x,y"}), "p.zip", "an archive with none of .shp"),
        (zipped({"a.shp": "x" * 99})[:-30], "p.zip", "cut short"),
        (b"\3\0", "p.dbf", "Name the .shp"),
        (b"SQLite format 3\0" + bytes(99), "p.gpkg", "not a GeoPackage that can be read"),
        (b"II*\0\0", "p.tif", "ASCII grid"),
        (kml(""), "p.kml", "no placemarks"),
        ('<!DOCTYPE k [<!ENTITY e SYSTEM "p.csv">]><kml>&e;</kml>', "p.kml", "entities"),
        (kml(folder("a", [(0, 0, "1°", 1)])), "p.kml", "feature 1: its coordinates.*1°"),
        (
            '<a:Sites xmlns:a="a" xmlns:g="http://www.opengis.net/gml/3.2"><g:Point/></a:Sites>',
            "p.gml",
            "Geography Markup Language.*GeoPackage",
        ),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_other_files_name_the_cause(write, content, name, message):
    with pytest.raises(InputError, match=message):
        opened(write(content, name))


@pytest.mark.parametrize("code", [7844, 6318, 9057, 4283])
def test_codes_for_degrees_need_not_begin_with_4(write, code):
    features = [
        {"geometry": {"type": "Point", "coordinates": [145 + 0.02 * i, -37]}} for i in range(6)
    ]
    crs = {"properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    landscape = opened(write(json.dumps({"crs": crs, "features": features})), max_distance=2000)
    assert len(pairs(landscape)) == 5
