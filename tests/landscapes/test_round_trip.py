"""Random landscapes, written in every format and spelling, read back as the same graph."""

import csv
import io
import json
import math
import tempfile
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refugia.landscapes.inputs.errors import InputError
from tests.landscapes.helpers import arcs, build, workbook

seeded = settings(max_examples=40, report_multiple_bugs=False)
IDS = ["007", "7", "NA", "null", "1e5", "-3", "Étang", "Old Wood", "a,b", "c;d", 'e"f', "=A1", "B2"]
RULE = {"max_distance": 900.001, "kernel": "exponential", "scale": 500}
RULE |= {"unlinked": True, "projected": True}  # however far apart or close the patches are


class Patch(NamedTuple):
    id: str
    x: float
    y: float
    area: float


@st.composite
def landscapes(draw):
    ids = draw(st.lists(st.sampled_from(IDS), min_size=3, max_size=8, unique=True))
    place = st.tuples(*[st.integers(-90_000, 150_000).map(lambda n: n / 100)] * 2)
    places = draw(st.lists(place, min_size=len(ids), max_size=len(ids), unique=True))
    area = st.integers(1, 500_000).map(lambda n: n / 100)
    return [Patch(name, x, y, draw(area)) for name, (x, y) in zip(ids, places, strict=True)]


@st.composite
def spellings(draw):
    """A function that gives the bytes of a table, as some program or person might save it."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    delimiter = pick(",", ";", "\t", "|", " ", "xlsx")
    mark, case = pick(".", ","), pick(str, str.upper, str.title)
    quoting = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    ending, padding = pick("\n", "\r\n", "\r"), pick("", " ") * (delimiter != " ")
    title = pick(
        [], [["Survey"]], [["# Made in May, by hand"], []], [["Field data of the valley, 2021"]]
    )
    blank_rows, row_names = pick(False, True), pick(None, [], [""])

    def save(header, rows, plain=False):
        """`plain` tables, such as matrices, keep their header's case and get no row names."""
        if header and not plain:
            header = list(map(case, header))
            if row_names is not None:
                header = row_names + header
                rows = [[str(i + 1), *row] for i, row in enumerate(rows)]
        rows = [header, *rows] if header else rows
        if blank_rows:
            rows = [each for row in rows for each in (row, [])]
        if delimiter == "xlsx":
            text = [[f" {c}" if str(c).startswith("=") else c for c in row] for row in rows]
            return workbook(Sheet=[*title, *text])
        # Between spaces, a bare "c;d" in most rows would make the separator itself uncertain.
        risky = delimiter == " " and any(cell in ("a,b", "c;d") for row in rows for cell in row)
        quotes = csv.QUOTE_ALL if risky else quoting
        out = io.StringIO()
        out.writelines("".join(row) + ending for row in title)
        csv.writer(out, delimiter=delimiter, quoting=quotes, lineterminator=ending).writerows(
            [
                (cell if isinstance(cell, str) else repr(cell).replace(".", mark)) + padding
                for cell in row
            ]
            for row in rows
        )
        return out.getvalue().encode(encoding)

    return save


def distance(a, b):
    return math.hypot(a.x - b.x, a.y - b.y)


def load(patches, links=None, **keys):
    with tempfile.TemporaryDirectory() as folder:
        for key, data in {"path": patches, "links": links}.items():
            if data is not None:
                keys[key] = Path(folder, key)
                keys[key].write_bytes(data)
        return build("file", **keys)


def check(landscape, patches, has_areas=True):
    assert landscape.ids == [patch.id for patch in patches]
    if has_areas:
        assert landscape.areas.tolist() == pytest.approx([patch.area for patch in patches])
    expected = {
        (a.id, b.id): math.exp(-distance(a, b) / 500)
        for a in patches
        for b in patches
        if a is not b and distance(a, b) <= 900.001
    }
    assert arcs(landscape) == pytest.approx(expected)


@seeded
@given(landscapes(), spellings(), st.permutations(range(4)))
def test_patch_tables(patches, save, order):
    header = [("id", "x", "y", "area")[i] for i in order]
    check(load(save(header, [[patch[i] for i in order] for patch in patches]), **RULE), patches)


@seeded
@given(
    landscapes(), spellings(), spellings(), st.sampled_from(["from to distance", "ID1 ID2 Dist"])
)
def test_patch_and_link_tables(patches, save, save_links, header):
    links = [[a.id, b.id, distance(a, b)] for a, b in combinations(patches, 2)]
    table = save(["Id", "Area"], [[patch.id, patch.area] for patch in patches])
    check(load(table, save_links(header.split(), links), **RULE), patches)


@seeded
@given(landscapes(), spellings())
def test_conefor_pairs(patches, save):
    patches = [patch._replace(id=str(10 + i)) for i, patch in enumerate(patches)]
    links = [[a.id, b.id, distance(a, b)] for a, b in combinations(patches, 2)]
    nodes = save(None, [[patch.id, patch.area] for patch in patches])
    check(load(nodes, save(None, links), distance="V3", **RULE), patches)


@seeded
@given(landscapes(), spellings(), st.booleans())
def test_matrices(patches, save, labelled):
    rows = [[distance(a, b) for b in patches] for a in patches]
    if labelled:
        ids = [patch.id for patch in patches]
        data = save(["id", *ids], [[a, *row] for a, row in zip(ids, rows, strict=True)], plain=True)
    else:
        patches = [patch._replace(id=str(i + 1)) for i, patch in enumerate(patches)]
        data = save(None, rows)
    check(load(data, **RULE, matrix="distance", matrix_ids=False), patches, has_areas=False)


@seeded
@given(landscapes(), st.sampled_from(["utf-8", "utf-16", "windows-1252"]))
def test_graphml(patches, encoding):
    graph = nx.Graph()
    graph.add_nodes_from((patch.id, {"area": patch.area}) for patch in patches)
    graph.add_edges_from(
        (a.id, b.id, {"length": distance(a, b)}) for a, b in combinations(patches, 2)
    )
    text = f'<?xml version="1.0" encoding="{encoding}"?>' + "\n".join(nx.generate_graphml(graph))
    check(load(text.encode(encoding), **RULE), patches)


@seeded
@given(landscapes(), st.booleans(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_geojson(patches, polygons, encoding):
    def feature(patch):
        name, x, y, area = patch
        if not polygons:
            point = {"type": "Point", "coordinates": [x, y]}
            return {
                "type": "Feature",
                "geometry": point,
                "properties": {"Name": name, "area": area},
            }
        r = math.sqrt(area / 2)
        ring = [[x + r, y], [x, y + r], [x - r, y], [x, y - r], [x + r, y]]
        return {
            "type": "Feature",
            "id": name,
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    text = json.dumps({"type": "FeatureCollection", "features": list(map(feature, patches))})
    check(load(text.encode(encoding), **RULE), patches)


@settings(seeded, max_examples=150)
@given(
    st.lists(st.sampled_from([*',,;\t \n\n\n"#0012-', "x", "y", "id", "from", "to", "NA", "1.5"]))
)
def test_any_text_gives_a_landscape_or_a_message(tokens):
    data = "".join(tokens).encode()
    for files in ([data], [b"id\n0\n1\n2\n", data]):
        try:
            assert load(*files, max_distance=5).size > 0
        except InputError as error:
            assert "." in str(error)
