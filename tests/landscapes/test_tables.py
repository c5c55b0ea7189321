"""Tables of patches, as people save them."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest

from refugia.landscapes.inputs import cells
from refugia.landscapes.inputs.errors import InputError
from tests.landscapes.helpers import pairs, workbook

CLEAN = "id,x,y,area\n007,0,0,1.5\nNA,1200.5,0,2\nOld Wood,1200.5,900,0.25\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        'Survey, 2020\n# a "remark\n\n' + CLEAN + "\n,,,\n# end\n",
        "Patch areas by x and y,,,\n,,,\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "# " + CLEAN,
        CLEAN.replace("\n", ",\n"),
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ",\t"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1200", "1\u00a0200").replace("Old ", "Old\u00a0"),
        CLEAN.replace("id,x,y,area", " Patch ID , Easting (m),NORTHING (m),Area_ha"),
        'x y area\n"007" 0 0 1.5\n"NA" 1200.5 0 2\n"Old Wood" 1200.5 900 0.25\n',
        'x   y  area\n007  0  0  1,5\nNA  1200,5  0  2\n"Old Wood"  1200,5  900  0,25\n',
        '"","patch","id","x","y","area"\n"1","007",1,0,0,1.5\n"2","NA",2,1200.5,0,2\n'
        '"3","Old Wood",3,1200.5,900,0.25\n',
        'id,x,y,area,note\n007,0,0,1.5,a; b\nNA,1200.5,0,2,"two\nlines; c"\n'
        "Old Wood,1200.5,900,0.25,d; e\n",
    ],
)
def test_spellings_of_one_table(read, text):
    landscape = read(text, max_distance=1300)
    assert landscape.ids == ["007", "NA", "Old Wood"]
    assert landscape.positions.tolist() == [[0, 0], [1200.5, 0], [1200.5, 900]]
    assert landscape.areas.tolist() == [1.5, 2, 0.25]
    assert pairs(landscape) == {"007-NA", "NA-Old Wood"}


def test_a_table_without_ids_numbers_its_rows_from_one(read):
    landscape = read("xcoor1\tycoor1\r\n0\t5\r\n3\t0\r\n", neighbours=1)
    assert (landscape.ids, landscape.positions.tolist()) == (["1", "2"], [[0, 5], [3, 0]])


def test_an_id_may_look_like_a_comment(read):
    assert read("id,x,y\n#1,0,0\n# moved, 2019\n#2,1,0\n", neighbours=1).ids == ["#1", "#2"]


def test_any_column_can_be_named(read):
    text = "Title\nwho,E,N,Ha,area,mites,Quality\na,0,0,2,0,4,0.5\nb,1,0,3,0,0,NA\n"
    keys = {"id": "WHO", "x": "e", "y": "N", "area": "Ha", "prey_count": "mites"}
    landscape = read(text, neighbours=1, area_scale=10, **keys)
    assert landscape.areas.tolist() == [20, 30]
    assert landscape.counts["prey"].tolist() == [4, 0]
    np.testing.assert_equal(landscape.column("quality"), [0.5, np.nan])
    assert landscape.provenance.columns == keys | {"id": "who", "x": "E"}
    assert landscape.provenance.area_unit == "0.1 ha"


def test_columns_without_a_header_are_named_as_in_r(read):
    landscape = read("1 5 2\n2 7 3\n", x="V2", y="V3", neighbours=1)
    assert landscape.positions.tolist() == [[5, 2], [7, 3]]


def test_longitude_and_latitude(read):
    text = "Site,Lat,Long,Prey,Predators\nLondon,51.5074,-0.1278,9,1\nParis,48.8566,2.3522,8,0\n"
    landscape = read(text, neighbours=1)
    assert landscape.distances_from(0)[1] == pytest.approx(343_560, rel=1e-3)
    assert landscape.counts["predator"].tolist() == [1, 0]


def test_rows_are_dropped_on_request_and_counted(read):
    text = "id,x,y,quality\na,0,0,1\nb,NA,0,1\nc,2,0,\nd,3,0,1\n,,4,1\n"
    landscape = read(text, "from,to\na,b\na,d\nc,\n", drop_missing=True)
    assert (landscape.ids, pairs(landscape)) == (["a", "c", "d"], {"a-d"})
    assert (landscape.provenance.dropped_patches, landscape.provenance.dropped_links) == (2, 2)
    assert read(text, neighbours=1, drop_missing=["quality"]).ids == ["a", "d"]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Title\nid,x,y\na,0,0\n", "Skipped 1 line"),
        ("id,x,y\nÉtang,0,0\n".encode("cp1252"), "as Windows-1252. If it should have no 'É'"),
        ("name,id,x,y\na,1,0,0\n", 'id = "id"'),
        ("x;y\n1,234;0\n", "as 1.234"),
    ],
)
def test_choices_are_reported(read, text, note):
    assert note in " ".join(read(text, neighbours=1).provenance.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,Ha,area\n0,0,1,2\n", 'area = "Ha" or area = "area"'),
        ("x,y,lon,lat\n0,0,1,2\n", 'x = "x" or longitude = "lon"'),
        ("x (km),y (m)\n0,0\n", "different units"),
        ("x,y,x\n0,0,1\n", "two columns are called 'x'"),
        ("id,x,y\na,0,0\n\na,1,1\n", "row 4, column 'id': the id 'a' is also in row 2"),
        ("id,x,y\na,0,0\nb,1,\n", "row 3, column 'y': the value is missing.*drop_missing = true"),
        ("id,x,y,area\na,0,0,1\nb,1,1,0\n", "row 3, column 'area': the area is 0"),
        ("id,x,y\na,0,0\nb,1_0,1\n", "row 3, column 'x': '1_0' is not a number"),
        ("id,x,y\na,inf,0\n", "'inf' is above"),
        ("id,lon,lat\na,10,120\n", "'120' is above 90"),
        ("id,x,y,prey\na,0,0,1.5\n", 'whole number.*prey_count = ""'),
        ("x\ty\n1,234\t5\n", 'decimal = "." or decimal = ","'),
        ("x,y\n1.200,0\n30,5\n", "decimals or thousands"),
        ("x;y\n1,5;0\n2.5;0\n", "'2.5' is not a number"),
        ("id,x,y\na,0,0\nb,1,5,2\nc,2,2\n", "row 3: has 4 cells"),
        ("x y area\n0 0 1\n1 2\n3 4 5\n", "row 3: has 2 cells"),
        ('id,x,y\n"a,0,0\nb,1,1\nc,2,2\n', "row 2: a quotation mark is not closed"),
        ("id,x,y\na,1,1\nb,2,2\nTotal,3,3\n", "row of totals"),
        ("id,x,north_m2\na,0,0\n", "none of its own for y"),
        ("id,area\na,1\nb,2\n", "neither coordinates nor links"),
        ("id,x,y\n", "no rows"),
        ("\n# nothing\n", "is empty"),
        (b"\xd0\xcf\x11\xe0rest", "old or password-protected"),
        (b"PK\x03\x04rest", "not an Excel workbook"),
    ],
)
def test_doubtful_tables_name_the_place_and_the_remedy(read, text, message):
    with pytest.raises(InputError, match=rf"patches\.csv.*{message}"):
        read(text, max_distance=1)


def test_options_settle_the_doubts(read):
    text = "x\ty\n1,234\t5\n"
    assert read(text, decimal=",").positions[0, 0] == 1.234
    assert read(text, decimal=".").positions[0, 0] == 1234
    assert read("x,y,area\n0,0,0\n", area=1).area == 1
    assert read("site,x,y\na,0,0\na,1,1\n", id="", neighbours=1).ids == ["1", "2"]
    with pytest.raises(InputError, match=r"no column 'Hectare' for area. Did you mean 'Hectares'"):
        read("x,y,Hectares\n0,0,1\n", area="Hectare")


def test_too_many_cells_are_refused(read, monkeypatch):
    monkeypatch.setattr(cells, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="limit of 10 cells"):
        read(CLEAN)


def test_workbooks(read):
    patches = [["Survey"], [], ["id", "x", "y"], ["a", 1.234, 0], [7, "2,5", None], [8, 3, 0]]
    links = [["from", "to"], ["a", 8]]
    data = workbook(Notes=[["Read me"]], Patches=patches, Links=links)
    landscape = read(data, links_sheet="links", drop_missing=True)
    assert (landscape.positions[:, 0].tolist(), pairs(landscape)) == ([1.234, 3], {"8-a"})
    with pytest.raises(InputError, match="sheet 'Patches', row 5, column 'y'"):
        read(data, sheet="Patches")
    with pytest.raises(InputError, match='Choose one with sheet = "Patches"'):
        read(data)


def test_a_workbook_id_is_as_it_is_shown(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook(S=[["id", "x", "y"], [7, 0, 0]])))
    book["S"]["A2"].number_format = "000"
    book.save(data := io.BytesIO())
    assert read(data.getvalue()).ids == ["007"]


def test_a_workbook_that_unpacks_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr("refugia.landscapes.inputs.text.MAX_FILE_BYTES", 100_000)
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 200_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(data.getvalue())


@pytest.mark.parametrize("units", [",m,m,ha\n", "text,(m),[m],ha\n", ",m,m,ha\n,Smp,Smp,Avg\n"])
def test_rows_of_units_are_not_patches(read, units):
    landscape = read(f"name,x,y,area\n{units}Fen,0,0,1.5\nBog,30,40,2\n", neighbours=1)
    assert (landscape.ids, landscape.areas.tolist()) == (["Fen", "Bog"], [1.5, 2])
    assert landscape.provenance.area_unit == "ha"


def test_a_row_of_dashes_has_no_units(read):
    assert read("name,x,y\n,-,-\nFen,0,0\nBog,30,40\n", neighbours=1).ids == ["Fen", "Bog"]


def test_a_patch_with_no_numbers_is_not_taken_for_units(read):
    for top in ("Fen,NA,NA\n", ",m,m\nFen,NA,NA\n"):
        with pytest.raises(InputError, match="the value is missing"):
            read(f"name,x,y\n{top}Bog,3,4\nMere,5,6\n", neighbours=1)
