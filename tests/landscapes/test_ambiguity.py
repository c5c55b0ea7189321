"""A file that can be read in two ways is refused until a key says, and format 1 keeps its way."""

import pytest
from shapely import box

import refugia
from refugia.landscapes.inputs.errors import InputError
from tests.landscapes.helpers import arcs, pairs
from tests.landscapes.maps import opened, save

NEAREST = {"neighbours": 1}
DIRECTED = {"matrix": "weight", "directed": True}
RESISTANCES = "0 1 2 3\n1 0 2.5 9.1\n2 2.5 0 7.3\n3 9.1 7.3 0\n"
RASTER = "ncols 5\nnrows 1\nxllcorner 6000000\nyllcorner 2000000\ncellsize 100\n"
RELATIONS = '*Vertices 3\n*Arcs :1 "walks"\n1 2\n*Arcs :2 "flights"\n2 3\n'
GRAPH = "graph [ node [id 1 {}] node [id 2 {}] edge [source 1 target 2] ]"
LAYOUT = GRAPH.format("graphics [x 0 y 0]", "graphics [x 30 y 40]")
DEGREES = "pond,X,Y\na,10.00,60.00\nb,10.01,60.00\nc,10.00,60.02\n"
LARVAE = "a,b\na,0,0\nb,2,0\n"


def in_format_1(path, **keys):
    landscape = {"kind": "file", "path": str(path), **keys}
    return refugia.Scenario(format=1, landscape=landscape)


@pytest.mark.parametrize(
    ("text", "keys", "old"),
    [
        (DEGREES, {"max_distance": 1000}, {"projected": True}),
        ("x,y\n-0.5,0.2\n1.5,2.1\n", {"max_distance": 500_000}, {"projected": True}),
        ("x,y,Shape_Area\n0,0,5\n1,0,6\n", NEAREST, {"area": 1}),
        (",a,b\na,0,0.9\nb,0.9,0\n", NEAREST, {"matrix": "distance"}),
        (",a,b\na,0.98,0.02\nb,0.02,0.98\n", {"matrix": "weight"}, {"self_links": "drop"}),
        ("from,to,weight\na,a,9\na,b,1\n", {}, {"self_links": "drop"}),
        ("from,to\na,b\nb,a\nb,c\n", {}, {"directed": False}),
        ("0 4 7\n4 0 3.5\n7 3.5 0\n", NEAREST, {"matrix_ids": False}),
        (RASTER + "1 0 1 0 2", NEAREST, {"raster": "patches"}),
        (RASTER + "1 2 1 1 1", NEAREST, {"raster": "patches"}),
        (RELATIONS, {}, {"relation": "*"}),
        (GRAPH.format("size 10", "size 30"), {}, {"area": "size"}),
        (LAYOUT, {"kernel": "exponential", "scale": 50}, {"x": "drawing x", "y": "drawing y"}),
        *(
            (top + LARVAE, DIRECTED, {"matrix_rows": "source"})
            for top in (",", "site,", "# Row to column\n,", "# Rows are sources\nsink,")
        ),
        *(
            (top + LARVAE, DIRECTED, {"matrix_rows": "target"})
            for top in (
                "source →,",
                "from → to ↓,",
                "source (columns),",
                "# Rows are destinations; columns are sources\n,",
                "Sources in columns and sinks in rows\n,",
                "# Chance of moving from column to row\n,",
                ",Source,\n,",
            )
        ),
    ],
)
def test_the_refusal_names_the_key_that_migration_sets(read, write, text, keys, old):
    with pytest.raises(InputError, match=f"{next(iter(old))} = "):
        read(text, **keys)
    migrated = in_format_1(write(text), **keys)
    assert {key: getattr(migrated.landscape, key) for key in old} == old
    assert arcs(migrated.patches) == arcs(read(text, **keys, **old))


def test_x_and_y_may_be_said_to_be_degrees(read, write):
    assert pairs(read(DEGREES, projected=False, max_distance=1000)) == {"a-b"}
    assert len(pairs(in_format_1(write(DEGREES), projected=False, max_distance=1000).patches)) == 3


def test_circuitscapes_ids_are_not_distances(read, write):
    assert pairs(read(RESISTANCES, max_distance=8)) == {"1-2", "2-3"}
    cut = "0.0 3.0 8.0 9.0\n3.0 0.0 2.5 -1.0\n8.0 2.5 0.0 -1.0\n9.0 -1.0 -1.0 0.0\n"
    landscape = read(cut, max_distance=8)
    assert (landscape.ids, pairs(landscape)) == (["3", "8", "9"], {"3-8"})
    assert read("0 4 7\n4 0 3.5\n7 3.5 0\n", matrix_ids=True, **NEAREST).ids == ["4", "7"]
    assert read("0 1 2 3\n1 0 1 2\n2 1 0 1\n3 2 1 0\n", **NEAREST).size == 4
    assert in_format_1(write(RESISTANCES), max_distance=8).patches.size == 4


def test_a_map_of_habitat_has_a_patch_for_each_clump(read):
    landscape = read(RASTER + "1 0 1 2 0", raster="habitat", **NEAREST)
    assert landscape.areas.tolist() == [10_000, 20_000]


@pytest.mark.parametrize("relation", [2, "2", "flights"])
def test_one_of_pajeks_relations_is_chosen(read, relation):
    assert pairs(read(RELATIONS, relation=relation)) == {"2-3"}


@pytest.mark.parametrize(("unit", "metres"), [("metre", 1), ("foot", 0.3048)])
def test_a_local_grid_is_flat_in_its_own_unit(tmp_path, unit, metres):
    system = f'LOCAL_CS["Field grid",LOCAL_DATUM["Plot",32767],UNIT["{unit}",{metres}]]'
    path = save(tmp_path / "p.gpkg", [box(0, 0, 2, 2), box(10, 0, 12, 2)], system)
    landscape = opened(path)
    assert landscape.areas == pytest.approx([4 * metres**2] * 2)
    assert landscape.distances_from(0)[1] == pytest.approx(10 * metres)
    assert in_format_1(path, **NEAREST).patches.geographic


def test_arcinfos_old_prj_is_understood_and_an_unknown_one_refused(write):
    path = write(RASTER + "1 0 2 0 0", "p.asc")
    write("Projection STATEPLANE\nFipszone 403\nDatum NAD83\nUnits FEET\nParameters\n", "p.prj")
    landscape = opened(path)
    assert landscape.areas == pytest.approx([30.48**2] * 2, rel=1e-5)
    assert landscape.distances_from(0)[1] == pytest.approx(60.96, rel=1e-5)
    assert in_format_1(path, **NEAREST).patches.areas.tolist() == [10_000] * 2
    write("Our own grid", "p.prj")
    with pytest.raises(InputError, match=r"not known.*projected = true"):
        opened(path)
    assert in_format_1(path, **NEAREST).patches.areas.tolist() == [10_000] * 2


def test_text_in_a_column_that_sets_a_rate_is_refused(write):
    landscape = {"kind": "file", "path": write("x,y,q\n0,0,1\n1,0,2\n2,0,high\n"), **NEAREST}
    with pytest.raises(InputError, match="'3'"):
        refugia.Scenario(landscape=landscape, prey={"initial": 1, "birth": "q"})
