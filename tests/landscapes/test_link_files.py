"""Tables of links, and matrices."""

import numpy as np
import pytest

from refugia.landscapes.inputs.errors import InputError
from tests.landscapes.helpers import arcs, pairs

PATCHES = "id,area\na,1\nb,2\nc,3\n"


def test_a_graphab_pair(read):
    patches = '"Id","Area","Perim","Capacity"\n"1","100.0","40.0","5.0"\n"2","400.0","80.0","6.0"\n'
    links = '"ID1","ID2","Dist","DistM"\n"2","1","30.5","1000.0"\n'
    landscape = read(patches, links)
    assert (landscape.areas.tolist(), pairs(landscape)) == ([100, 400], {"1-2"})
    assert not landscape.located
    with pytest.raises(InputError, match='distance = "Dist" or distance = "DistM"'):
        read(patches, links, max_distance=50)
    assert pairs(read(patches, links, max_distance=50, distance="Dist")) == {"1-2"}
    assert pairs(read(patches, links, max_distance=50, distance="DistM", unlinked=True)) == set()


def test_a_conefor_pair(read):
    nodes = "10\t2.5\n20\t4\n30\t1\n"
    landscape = read(nodes, "10 20 150\n10 30 900\n20 30 400\n", max_distance=500)
    assert (landscape.areas.tolist(), pairs(landscape)) == ([2.5, 4, 1], {"10-20", "20-30"})
    with pytest.raises(InputError, match=r'may hold probabilities. Use weight = "V3"'):
        read(nodes, "10 20 0.5\n10 30 0\n")
    assert arcs(read(nodes, "10 20 0.5\n10 30 0\n", weight="V3", directed=True)) == {
        ("10", "20"): 0.5
    }


@pytest.mark.parametrize(
    "links",
    [
        "from,to\na,b\nb,c\n",
        "a,b\nb,c\n",
        "a b\nb c\n",
        "Corridors\nSource;Target\nA;B\nB;C\n",
        "to,from\nb,a\nc,b\nc,b\nc,c\n",
        "left,right,width\na,b,3\nb,c,4\n",
        '"","from","to"\n"1","a","b"\n"2","b","c"\n',
        "from,to,weight\na,b,1\nb,c,1\na,c,0\n",
    ],
)
def test_spellings_of_one_list_of_links(read, links):
    assert arcs(read(PATCHES, links)) == dict.fromkeys(map(tuple, ["ab", "ba", "bc", "cb"]), 1)


def test_links_alone_imply_their_patches(read):
    assert read("from,to\n007,NA\nNA,7\n").ids == ["007", "NA", "7"]


def test_links_for_each_species(read, write):
    landscape = read(PATCHES, "from,to,prey_weight,predator weight,survival\na,b,2,0,.5\nb,c,1,3,1")
    assert (arcs(landscape, 0)["b", "a"], pairs(landscape, 1)) == (2, {"b-c"})
    assert arcs(landscape, 0, "survival")["a", "b"] == 0.5
    own = {"links": write("from,to\na,c\n", "walks.csv")}
    landscape = read(PATCHES, "from,to\na,b\n", predator=own)
    assert (pairs(landscape, 0), pairs(landscape, 1)) == ({"a-b"}, {"a-c"})


def test_links_choose_between_two_columns_of_ids(read):
    assert read("name,id\nx,1\ny,2\n", "from,to\n1,2\n").ids == ["1", "2"]
    with pytest.raises(InputError, match='id = "patch" or id = "id"'):
        read("patch,id\n2,1\n1,2\n", "from,to\n1,2\n")


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ("from,to\na,b\nb,z\n", "row 3, column 'to': there is no patch 'z'"),
        ("from,to,weight\na,b,1\nb,a,2\n", "row 3: this link is given twice.*directed = true"),
        ("from,to,weight\na,b,1\na,b,2\n", "Keep one"),
        ("from,to,weight\na,b,-1\n", "'-1' is below 0"),
        ("from,to,survival\na,b,50\n", "'50' is above 1"),
        ("from,to\na,b\nc,\n", "row 3, column 'to': the value is missing"),
        ("0,1\n1,0\n", "2 rows, but there are 3 patches"),
        ("0,1,2\n1,0,3\n2,4,0\n", "row 2, column 'V3': is 3, but the way back is 4"),
        ("0,1,NA\n1,0,3\nNA,3,0\n", "the value is missing"),
        ("0,1,0\n1,0,1\n0,1,0\n", 'matrix = "weight"'),
        (",5,9\n5,,7\n9,7,\n", "ids or distances"),
    ],
)
def test_doubtful_links_name_the_place_and_the_remedy(read, links, message):
    with pytest.raises(InputError, match=rf"links\.csv.*{message}"):
        read(PATCHES, links, drop_missing=False)


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("0\t5.5\t9\r5.5\t0\t7\r9\t7\t0", "123"),
        ("Distances\n0 5,5 9\n5,5 0 7\n9 7 0\n", "123"),
        ("Metres between all patches\n0 5.5 9\n5.5 0 7\n9 7 0\n", "123"),
        ("Upper valley, 2021\n0 5.5 9\n5.5 0 7\n9 7 0\n", "123"),
        ("NA,5.5,9\n5.5,NA,7\n9,7,NA\n", "123"),
        ("Inf,5.5,9\n5.5,Inf,7\n9,7,Inf\n", "123"),
        ("0\n5.5,0\n9,7,0\n", "123"),
        ("0,5.5,9\n,0,7\n,,0\n", "123"),
        ('"","V1","V2","V3"\n"1",0,5.5,9\n"2",5.5,0,7\n"3",9,7,0\n', "123"),
        (",0,1,2\n0,0,5.5,9\n1,5.5,0,7\n2,9,7,0\n", "012"),
        (",4,8,9\n4,0,5.5,9\n8,5.5,0,7\n9,9,7,0\n", "489"),
        ("X4 X8 X9\n4 0 5.5 9\n8 5.5 0 7\n9 9 7 0\n", "489"),
        ("id;x;y;z\nx;0;5,5;9\ny;5,5;0;7\nz;9;7;0\n", "xyz"),
        ("a,b,c\n0,5.5,9\n5.5,0,7\n9,7,0\n", "abc"),
        ("a,0,5.5,9\nb,5.5,0,7\nc,9,7,0\n", "abc"),
        (",a,b,c\na\nb,5.5\nc,9,7\n", "abc"),
        (",a,b,c\na,-,5.5,9\nb,,-,7\nc,,,-\n", "abc"),
    ],
)
def test_spellings_of_one_matrix(read, text, ids):
    landscape = read(text, max_distance=8, kernel="exponential", scale=1)
    a, b, c = landscape.ids
    assert a + b + c == ids
    distances = {pair: -np.log(weight) for pair, weight in arcs(landscape).items()}
    assert distances == pytest.approx({(a, b): 5.5, (b, a): 5.5, (b, c): 7, (c, b): 7})


@pytest.mark.parametrize(
    "text", ["5.5\n9,7\n4,3,2\n", ",a,b,c\na,0,5,9\nb,5,0,7\n", ",b,a\na,0,5\nb,5,0\n"]
)
def test_what_is_nearly_a_matrix_is_not_read_as_a_smaller_one(read, text):
    with pytest.raises(InputError):
        read(text, max_distance=8)


def test_a_matrix_is_matched_to_patches_by_label_or_else_by_order(read):
    labelled = ",c,a,b\nc,0,1,9\na,1,0,9\nb,9,9,0\n"
    assert pairs(read(PATCHES, labelled, max_distance=2)) == {"a-c"}
    gappy = "id,area\na,\nb,2\nc,3\n"
    assert pairs(read(gappy, "0,1,9\n1,0,2\n9,2,0\n", max_distance=2, drop_missing=True)) == {"b-c"}


def test_a_directed_matrix_of_weights(read):
    landscape = read(
        "1,2,0\n0,1,3\n0,0,1\n",
        matrix="weight",
        directed=True,
        matrix_rows="source",
        self_links="drop",
    )
    assert arcs(landscape) == {("1", "2"): 2, ("2", "3"): 3}


def test_a_key_with_nothing_to_act_on_is_refused(read):
    with pytest.raises(InputError, match="weight needs a table of links"):
        read("x,y\n0,1\n1,1\n", weight="w", neighbours=1)


def test_a_matrix_is_drawn_to_scale(read):
    landscape = read("0,3,4,5\n3,0,5,4\n4,5,0,3\n5,4,3,0\n", neighbours=1)
    assert not landscape.located
    assert landscape.distances_from(0) == pytest.approx([0, 3, 4, 5])


def test_a_link_of_infinite_length_is_left_out(read):
    landscape = read(PATCHES, "from,to,distance\na,b,5\nb,c,Inf\n", neighbours=2)
    assert pairs(landscape) == {"a-b"}
