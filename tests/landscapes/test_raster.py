import pyproj
import pytest

from refugia.landscapes.inputs.errors import InputError
from tests.landscapes.maps import opened, true_area

HEADER = "ncols 4\nnrows 3\nxllcorner 1000\nyllcorner 2000\ncellsize 100\nNODATA_value -999\n"
CELLS = "0 10 10 -999\n2 0 0 3\n2 2 0 0\n"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + CELLS,
        (HEADER.upper() + CELLS.replace("\n", " ")).replace("\n", "\r\n"),
        HEADER.replace("corner 1000", "center 1050,0").replace("corner 2000", "center 2050")
        + CELLS,
        HEADER.replace("-999", "-3.4e+38") + CELLS.replace("-999", "-3.40282e+38"),
        HEADER.replace("cellsize 100", "dx 100\ndy 100") + CELLS.replace(" ", ".000\t"),
        (HEADER + CELLS).replace("-999", "nan"),
    ],
)
def test_each_number_is_a_patch_with_its_cells_area_and_centre(write, text):
    landscape = opened(write(text, "patches.txt"))
    assert list(landscape.ids) == ["2", "3", "10"]
    assert landscape.areas.tolist() == [30_000, 10_000, 20_000]
    centres = [1000 + 250 / 3, 2000 + 250 / 3, 1350, 2150, 1200, 2250]
    assert landscape.positions.ravel() == pytest.approx(centres)


def test_cells_in_degrees_shrink_toward_the_pole(write):
    header = "ncols 2\nnrows 200\nxllcorner 10\nyllcorner 50\ncellsize 0.05\n"
    path = write(header + "1 1\n" * 150 + "2 0\n" * 50, "p.asc")
    with pytest.raises(InputError, match="could be degrees"):
        opened(path)
    write(pyproj.CRS(4326).to_wkt("WKT1_ESRI"), "p.prj")
    areas = [true_area(10, 52.5, 10.1, 60), true_area(10, 50, 10.05, 52.5)]
    assert opened(path).areas == pytest.approx(areas, rel=1e-5)


def test_cells_in_mercator_have_their_true_area(write):
    text = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 8400000\ncellsize 1000\n1 1\n"
    corners = pyproj.Proj(3857)([0, 2000], [8_400_000, 8_401_000], inverse=True)
    (west, east), (south, north) = corners
    landscape = opened(write(text), crs="EPSG:3857")
    assert landscape.areas[0] == pytest.approx(true_area(west, south, east, north))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER.replace("4", "90000").replace("3", "90000"), "over the limit of 50,000,000 cells"),
        (HEADER + CELLS[:-4], "has 10 cells, but its header says 3 rows of 4"),
        (HEADER + CELLS + "1", "has 13 cells"),
        (HEADER + CELLS.replace("3", "0.3"), "row 2, column 4 of the grid: '0.3'"),
        (HEADER + CELLS.replace("-999", "-9"), "'-9' is not a patch's number"),
        (HEADER + "0 " * 12, "has 0 numbers above 0"),
        (HEADER.replace("cellsize 100\n", "") + CELLS, "no usable cellsize"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_rasters_name_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        opened(write(text))
