"""Files that can be read in two ways: by their own word, or by a key."""

import io
import zipfile

import numpy as np
import pytest

import refugia
from refugia.landscapes.files.graphs.networkx_graphs import to_graph
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.inputs.series import read_series
from tests.landscapes.helpers import arcs, build, pairs, workbook

WEIGHTS = {"matrix": "weight", "directed": True}
LARVAE = "upper,middle,lower\nupper,0,0,0\nmiddle,0.5,0,0\nlower,0,0.25,0\n"
DOWNSTREAM = {("upper", "middle"): 0.5, ("middle", "lower"): 0.25}
UPSTREAM = {(b, a): weight for (a, b), weight in DOWNSTREAM.items()}
RETAINED = "from,a,b,c\na,0.9,0.1,0\nb,0.2,0.1,0.2\nc,0,0.3,0\n"
AS_LIST = "from,to,probability\na,a,0.9\na,b,0.1\nb,a,0.2\nb,b,0.1\nb,c,0.2\nc,b,0.3\n"
SITES = "site,area\n1,1\n2,2\n3,3\n4,1\n"


def notes(landscape):
    return " ".join(landscape.provenance.remarks())


@pytest.mark.parametrize(
    "top",
    [
        "receiving_site,",
        "Sink,",
        "DestinationReef,",
        "settlement site,",
        "to\\from,",
        "To/From,",
    ],
)
def test_rows_receive_where_the_matrix_says_so(read, top):
    landscape = read(top + LARVAE, **WEIGHTS)
    assert arcs(landscape) == DOWNSTREAM
    assert "from 'upper' to 'middle' has weight 0.5" in notes(landscape)


def test_the_labels_may_say_which_way_a_matrix_goes(read):
    assert arcs(read(",from_a,from_b\nto_a,0,0\nto_b,2,0\n", **WEIGHTS)) == {("a", "b"): 2}
    assert arcs(read("source,a,b\nsink,,\na,0,0\nb,2,0\n", **WEIGHTS)) == {("a", "b"): 2}


@pytest.mark.parametrize("top", ["source,", "from\\to,", "natal reef,", "Larvae, 2021\nsource,"])
def test_rows_send_where_the_corner_says_so(read, top):
    landscape = read(top + LARVAE, **WEIGHTS)
    assert arcs(landscape) == UPSTREAM
    assert "from 'middle' to 'upper' has weight 0.5" in notes(landscape)


def test_a_key_sets_the_direction_of_a_matrix(read):
    assert arcs(read("," + LARVAE, **WEIGHTS, matrix_rows="target")) == DOWNSTREAM
    overruled = read("sink," + LARVAE, **WEIGHTS, matrix_rows="source")
    assert arcs(overruled) == UPSTREAM
    assert not notes(read(",a,b\na,0,2\nb,2,0\n", **WEIGHTS))


@pytest.mark.parametrize(("text", "keys"), [(RETAINED, WEIGHTS), (AS_LIST, {"directed": True})])
def test_links_to_the_same_patch_are_left_out_or_stay(read, text, keys):
    dropped, kept = read(text, **keys, self_links="drop"), read(text, **keys, self_links="stay")
    assert not dropped.leaving
    assert arcs(kept) == arcs(dropped)
    assert kept.leaving["prey"] == pytest.approx([0.1, 0.8, 1])
    again = build("graph", graph=to_graph(kept), self_links="stay")
    assert again.leaving["prey"] == pytest.approx([0.1, 0.8, 1])


def test_those_that_stay_do_not_disperse(write):
    """Three quarters stay and none come back, so patch a empties at a quarter of the rate."""
    path = write("from,a,b\na,3,1\nb,0,1\n")
    scenario = refugia.Scenario(
        landscape={"kind": "file", "path": path, "self_links": "stay", **WEIGHTS},
        prey={"initial": [1000, 0], "birth": 0, "dispersal": 2},
        t_end=1,
    )
    left = np.exp(-2 / 4)
    for engine in ("mesa", "compiled"):
        patches = refugia.run(scenario, seed=1, engine=engine).patches
        count = patches.query("time == 1 and patch == 'a'").prey.item()
        assert abs(count - 1000 * left) < 4 * np.sqrt(1000 * left * (1 - left))


@pytest.mark.parametrize(
    ("patches", "links", "message"),
    [
        (RETAINED, None, "row 2, column 'a': is 0.9.*matrix = \"weight\" and directed = true"),
        ("0.9,0.1,0\n0.2,0.1,0.2\n0,0.3,0.3\n", None, 'row 1.*matrix = "weight"'),
        ("id\n1\n2\n3\n", "1,2,3\n0,4,5\n4,0,6\n5,6,0.3\n", "row 4, column '3': is 0.3"),
        (SITES, "1 4 5 6\n4 1 6 7\n5 6 1 8\n6 7 8 1\n", "row 1, column 'V1': is 1"),
    ],
)
def test_a_filled_diagonal_of_distances_is_named(read, patches, links, message):
    with pytest.raises(InputError, match=message):
        read(patches, links, max_distance=5)


def test_a_matrixs_columns_go_by_their_labels(read):
    assert arcs(read("from,b,a\na,2,0\nb,0,0\n", **WEIGHTS)) == {("a", "b"): 2}
    with pytest.raises(InputError, match="'c' has a row and no column"):
        read(",a,b,k\na,0,1,1\nb,1,0,1\nc,1,1,0\n", **WEIGHTS)
    with pytest.raises(InputError, match="row 3, column 'a': '#DIV/0!' is not a number"):
        read("id\na\nb\n", ",a,b\na,0,1\nb,#DIV/0!,0\n", **WEIGHTS)


def test_three_links_are_no_matrix(read):
    assert pairs(read(SITES, "1 2 1\n2 3 3\n1 3 5\n", max_distance=4)) == {"1-2", "2-3"}
    assert pairs(read(SITES, "from,to\n3,2\n3,4\n2,3\n", directed=False)) == {"2-3", "3-4"}
    assert pairs(read(SITES, "2,3,1\n1,3,3\n2,1,3\n3,1,0\n")) == {"1-2", "1-3", "2-3"}


@pytest.mark.parametrize(
    ("column", "one", "two"),
    [("Type", "Directed", "Undirected"), ("directed", "TRUE", "0"), ("direction", "one-way", "")],
)
def test_each_link_goes_the_way_that_its_row_says(read, column, one, two):
    text = f"Source,Target,{column},Id,Weight\nspring,pool,{one},0,1\npool,lake,{{}},1,2\n"
    down = {("spring", "pool"): 1, ("pool", "lake"): 2}
    assert arcs(read(text.format(one))) == down
    mixed = read(text.format(two))
    assert arcs(mixed) == down | {("lake", "pool"): 2}
    assert ("gives no direction for 1 link" in notes(mixed)) == (not two)
    overruled = read(text.format(one), directed=False)
    assert len(arcs(overruled)) == 4


def test_a_list_with_no_word_on_direction_goes_both_ways_aloud(read):
    landscape = read("from,to,type\na,b,hedge\n")
    assert len(arcs(landscape)) == 2 and "from 'b' to 'a' too" in notes(landscape)
    assert not notes(read("from,to\na,b\n", directed=False))
    assert not notes(read("ID1,ID2\na,b\n"))


@pytest.mark.parametrize(
    "header",
    ["id,start,end", "fid,u,v", "link,Donor,Recipient", "no,p,q", "k,src,dst", "id,from,dest"],
)
def test_the_ends_of_links_are_not_their_own_numbers(read, header):
    landscape = read(SITES, f"{header}\n1,3,4\n2,1,4\n3,2,4\n", directed=True)
    assert set(arcs(landscape)) == {("3", "4"), ("1", "4"), ("2", "4")}
    assert "one link goes from '3' to '4'" in notes(landscape)


@pytest.mark.parametrize(
    "links",
    [
        "width,p,q\n7.5,1,2\n9,2,3\n",
        "id,neighbour,width\n1,2,4\n2,3,4\n",
        "p,q,start,end\n1,2,1990,1995\n2,3,1991,1999\n",
        "sink,sender\n2,1\n3,2\n",
        "sink_area,SinkReef,SourceReef\n1,2,1\n2,3,2\n",
    ],
)
def test_the_ends_of_links_hold_the_patches_ids(read, links):
    assert set(arcs(read(SITES, links, directed=True))) == {("1", "2"), ("2", "3")}


def test_an_unusual_header_above_text_is_no_link(read):
    assert pairs(read("id\na\nb\nc\n", "here,there\na,b\nb,c\n")) == {"a-b", "b-c"}
    assert read("start,end\na,b\nb,c\n").ids == ["a", "b", "c"]
    assert set(arcs(read("to_reef,from_reef,prob\nb,a,0.5\n", directed=True))) == {("a", "b")}
    assert read("id,x,y,start,end\na,0,0,1,2\n").located


@pytest.mark.parametrize(
    "other", ["étang 1", "ÉTANG 1", "E\u0301tang 1", "Étang  1", "Étang1", "Étang\u200b １"]
)
def test_one_patch_in_two_spellings(read, other):
    links = f"from,to\nÉtang 1,Pool\nPool,Lake\nLake,{other}\n"
    for landscape in (read(links), read("id,area\nÉtang 1,1\nPool,1\nLake,1\n", links)):
        assert landscape.ids == ["Étang 1", "Pool", "Lake"] and len(pairs(landscape)) == 3
        assert ("Matched 1 id" in notes(landscape)) == (other != "E\u0301tang 1")


def test_alike_ids_stay_apart_where_the_file_shows_two(read):
    for landscape in (
        read("from,to\na,A\nA,b\n"),
        read("id\na\nA\nb\n", "from,to\na,b\nA,b\n"),
        build("graph", links=[["a", "b"], ["A", "b"]]),
    ):
        assert landscape.size == 3 and "'a' and 'A' are two patches" in notes(landscape)
    assert read("from,to\n1 12,x\n11 2,x\n").size == 3


def edited(data, old, new):
    """The workbook with a change to its XML, to mimic another program."""
    with (
        zipfile.ZipFile(io.BytesIO(data)) as before,
        zipfile.ZipFile(out := io.BytesIO(), "w") as z,
    ):
        for name in before.namelist():
            z.writestr(name, before.read(name).replace(b"<v></v>", b"<v />").replace(old, new))
    return out.getvalue()


@pytest.mark.parametrize("last", [["=A2&1", "=B2+1", "=C2"], ["b", "=B2+1", 0], ["=A2&1", 1, 0]])
def test_formulas_without_values_are_refused(read, last):
    data = workbook(S=[["id", "x", "y"], ["a", 0, 0], last])
    for saved in (data, edited(data, b"<v />", b"<v>0</v>")):
        with pytest.raises(InputError, match=r"row 3.*no stored values. Open the workbook"):
            read(saved, max_distance=2, drop_missing=True)


def test_formulas_matter_only_where_they_are_unsaved_and_used(read, write):
    data = workbook(S=[["id", "x", "y", "q"], ["a", 0, 0, "=1+1"]])
    with pytest.raises(InputError, match="no stored values"):
        read(data).column("q")
    assert read(edited(data, b"<v />", b"<v>2</v>")).column("q").tolist() == [2]
    assert not notes(read(edited(data, b'r="D2"', b'r="D2" t="str"')))
    with pytest.raises(InputError, match=r"row 3, column 'prey'.*no stored values"):
        read_series(write(workbook(S=[["time", "prey"], [0, 1], [1, "=B2*2"]])))


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("notes,pond,x,y\ndry,Mill,0,0\ndeep,Long,1,0\n", ["Mill", "Long"]),
        ("Field comments,x,y,tarn\n,0,0,Mill\n,1,0,Long\n", ["Mill", "Long"]),
        ("observer,pond,x,y\nAB,7,0,0\nCD,9,1,0\n", ["7", "9"]),
        ("Land owner,pond,x,y\nAB,Mill,0,0\nCD,Long,1,0\n", ["Mill", "Long"]),
        ("seen,pond,x,y\ndry in late May,Mill,0,0\nfull of newts,Long,1,0\n", ["Mill", "Long"]),
        ("key,pond,x,y\nk1,Mill,0,0\nk2,Long,1,0\n", ["k1", "k2"]),
        ("x,y,pond\n0,0,Mill\n1,0,Long\n", ["1", "2"]),
    ],
)
def test_ids_are_not_remarks_and_a_rival_is_named(read, text, ids):
    landscape = read(text, neighbours=1)
    assert landscape.ids == ids
    assert ('id = "pond"' in notes(landscape)) == (ids[0] in ("k1", "1"))


def test_links_show_which_unnamed_column_has_the_ids(read):
    assert read("soil,tarn,area\nclay,a,1\npeat,b,2\n", "from,to\nA,b\n").ids == ["a", "b"]


def test_areas_of_zero_or_less_are_dropped_on_request_and_counted(read):
    text = "id,x,y,area\na,0,0,1.5\nb,1,0,0\nc,2,0,2\ne,4,0,-9999\n"
    with pytest.raises(InputError, match=r"row 3.*the area is 0.*drop_missing = true"):
        read(text, neighbours=1)
    landscape = read(text + "d,3,0,NA\n", "from,to\na,b\na,c\n", drop_missing=True)
    assert (landscape.ids, pairs(landscape)) == (["a", "c"], {"a-c"})
    assert landscape.provenance.dropped_patches == 3
    with pytest.raises(InputError, match="name another column"):
        read("x,y,area\n0,0,0\n", drop_missing=True)
