import json

import pytest

from refugia.landscapes.inputs.errors import InputError
from tests.landscapes.helpers import arcs
from tests.landscapes.maps import true_area


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def collection(*geometries, properties=None, **members):
    features = [
        {"type": "Feature", "properties": properties, "geometry": {"type": k, "coordinates": c}}
        for k, c in geometries
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def test_graphml_from_igraph_keeps_names_defaults_and_direction(read):
    landscape = read(
        """<?xml version="1.0" encoding="UTF-16"?>
        <graphml xmlns="http://graphml.graphdrawing.org/xmlns">
          <key id="v_name" for="node" attr.name="name" attr.type="string"/>
          <key id="v_area" for="node" attr.name="area"><default>2</default></key>
          <key id="e_weight" for="edge" attr.name="weight" attr.type="double"/>
          <graph edgedefault="directed">
            <node id="n0"><data key="v_name">007</data><data key="v_area">1.250</data></node>
            <node id="n1"><data key="v_name">NA</data></node>
            <edge source="n1" target="n0"><data key="e_weight">0.5</data></edge>
          </graph>
        </graphml>""".encode("utf-16")
    )
    assert (arcs(landscape), landscape.areas.tolist()) == ({("NA", "007"): 0.5}, [1.25, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><graphml>&b;</graphml>',
            "declares XML entities",
        ),
        ("<graphml><graph>", "not valid XML"),
        ("<?xml version='1.0'?><svg/>", "not GraphML"),
        ("<graphml><graph/></graphml>", "no nodes"),
        (
            '<graphml><graph><node id="a"/><node id="a"/></graph></graphml>',
            "node 2.*also in node 1",
        ),
        (
            '<graphml><graph><node id="a"/><edge source="a" target="z"/></graph></graphml>',
            "edge 1, column 'target': there is no patch 'z'",
        ),
        ('{"type": "FeatureCollection", "features": [', "not valid JSON"),
        ('{"a":' * 100_000, "not valid JSON"),
        ('{"type": "Topology"}', "no GeoJSON features"),
        ('{"features": [3]}', "feature 1: is not a valid feature"),
        (collection(("LineString", [[0, 0], [1, 1]])), "feature 1: is a LineString"),
        (collection(("Point", [0, 0]), ("Point", [])), "feature 2.*missing"),
        (collection(("Point", [443146, 5430049])), "projected = true"),
        (collection(("Polygon", [box(0, 0, 0, 1)])), "the area is 0"),
        (collection(("Polygon", [box(0, 0, 1, 1)]), ("Point", [0, 0])), "feature 2.*missing"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_documents_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, neighbours=1)


def test_projected_polygons_with_holes_and_parts(read):
    x, y = 4_431_000, 5_430_000
    holed = [box(x, y, x + 4, y + 4)[::-1], box(x + 2, y + 1, x + 3, y + 3)[::-1]]
    parts = [[box(x, y, x + 1, y + 1)], [box(x + 4, y, x + 7, y + 1)]]
    system = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::31468"}}
    landscape = read(
        collection(("Polygon", holed), ("MultiPolygon", parts), crs=system), neighbours=1
    )
    assert not landscape.geographic
    assert landscape.areas.tolist() == [14, 4]
    centroids = [x + (16 * 2 - 2 * 2.5) / 14, y + 2, x + (0.5 + 3 * 5.5) / 4, y + 0.5]
    assert landscape.positions.ravel() == pytest.approx(centroids, abs=1e-6)


@pytest.mark.parametrize(
    ("west", "east", "middle"), [(8, 8.02, 8.01), (179.995, -179.985, -179.995)]
)
def test_polygons_on_the_globe_have_square_metres(read, west, east, middle):
    system = {"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    landscape = read(collection(("Polygon", [box(west, 60, east, 60.01)]), crs=system))
    assert landscape.areas[0] == pytest.approx(true_area(0, 60, 0.02, 60.01))
    assert landscape.positions[0] == pytest.approx([middle, 60.005], abs=1e-5)
    assert (landscape.provenance.distance_unit, landscape.provenance.area_unit) == ("m", "m²")


def test_an_area_property_comes_before_the_geometry_and_says_so(read):
    text = collection(("Polygon", [box(0, 0, 2, 3)]), properties={"area_ha": 9, "x": 50})
    landscape = read(text, projected=True)
    assert (landscape.areas[0], landscape.positions[0, 0]) == (9, 1)
    assert 'area = "geometry"' in landscape.provenance.notes[0]
    assert read(text, projected=True, area="geometry").areas[0] == 6
    assert read(text, area="geometry").areas[0] > 1e10
