import networkx as nx
import pytest

from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.spec import LandscapeSpec
from tests.landscapes.helpers import arcs, pairs
from tests.landscapes.maps import notes, opened

STREAM = {("Étang & co", "pool 2"): 0.5, ("pool 2", "007"): 1e-05}

IGRAPH_GML = """Creator "igraph version 1.0.0"
Version 1
graph
[
  directed 1
  node [ id 0 name "&#201;tang &amp; co" area 1 depth Inf ]
  node [ id 1 name "pool 2" area 2 ]
  node [ id 2 name "007" area 10 ]
  edge [ source 0 target 1 weight 0.5 ]
  edge [ source 1 target 2 weight 1e-05 ]
]"""
GEPHI_GML = """graph [ Creator "Gephi"
  node [ id "a" label "Étang & co" graphics [ x 0.0 y 1.0 w 10.0 h 10.0 fill "#999999" ] ]
  node [ id "b" label "pool 2" graphics [ x 3.0 y 5.0 w 60.0 h 60.0 fill "#999999" ] ]
  node [ id "c" label "007" graphics [ x 9.0 y 9.0 w 10.0 h 10.0 fill "#999999" ] ]
  edge [ id "0" source "a" target "b" value 0.5 directed 1 ]
  edge [ id "1" source "b" target "c" value 1.0E-5 directed 1 ]
]"""
GEPHI_GEXF = """<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz">
<graph defaultedgetype="directed"><nodes>
  <node id="0" label="Étang &amp; co"><viz:size value="10"/><viz:position x="0" y="1"/></node>
  <node id="1" label="pool 2"><viz:size value="60"/><viz:position x="3" y="5"/></node>
  <node id="2" label="007"><viz:size value="10"/><viz:position x="9" y="9"/></node>
</nodes><edges>
  <edge source="0" target="1" weight="0.5"/><edge source="1" target="2" weight="1.0E-5"/>
</edges></graph></gexf>"""
VERTICES = '% mine\n*Vertices 3\n1 "Étang & co" 0 1 0.5 ic Red\n2 "pool 2" 3 5\n3 007 9 9 box\n'
PAJEK = VERTICES + "*Arcs\n1 2 0.5 c Blue\n2 3 1e-05\n*Edges\n"
PAJEK_MATRIX = VERTICES + "*Matrix\n0 0.5 0\n0 0 1e-05\n0 0 0\n*Vector v\n*Vertices 3\n1\n2\n3\n"


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("save", [nx.write_gml, nx.write_gexf, nx.write_pajek, nx.write_graphml])
def test_what_networkx_writes(tmp_path, save, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    for i, name in enumerate(["Étang & co", "pool 2", "007"]):
        graph.add_node(name, area=str(i + 1), x=3.0 * i, y=4.0 * i)
    graph.add_weighted_edges_from((*ends, weight) for ends, weight in STREAM.items())
    save(graph, tmp_path / "graph")
    landscape = opened(tmp_path / "graph")
    back = {} if directed else {ends[::-1]: weight for ends, weight in STREAM.items()}
    assert arcs(landscape) == STREAM | back
    assert landscape.areas.tolist() == [1, 2, 3]
    assert landscape.distances_from(0).tolist() == [0, 5, 10]


def test_igraphs_gml(read):
    landscape = read(IGRAPH_GML)
    assert (arcs(landscape), landscape.areas.tolist()) == (STREAM, [1, 2, 10])


@pytest.mark.parametrize("text", [GEPHI_GML, GEPHI_GEXF, PAJEK, PAJEK_MATRIX], ids=range(4))
def test_a_drawing_gives_no_distances_and_no_areas(read, text):
    landscape = read(text)
    assert (arcs(landscape), landscape.areas.tolist()) == (STREAM, [1, 1, 1])
    assert read(text, x="drawing x", y="drawing y").distances_from(0)[1] == 5
    assert not landscape.located


@pytest.mark.parametrize("text", [IGRAPH_GML, GEPHI_GEXF, PAJEK], ids=range(3))
def test_a_graph_gives_the_links_of_a_table_by_name(read, text):
    assert arcs(read("id,area\n007,1\npool 2,1\nÉtang & co,1\n", links=text)) == STREAM


@pytest.mark.parametrize(
    "text",
    [
        "*vertices 3\n*arcs\n1 2\n*edges\n2 3\n",
        "*Vertices 3\n*Arcslist\n1 2\n*Edgeslist\n3 2\n",
        "graph [ node [id 1] node [id 2] node [id 3] edge [source 1 target 2 directed 1] "
        "edge [source 2 target 3] ]",
        '<graphml><graph><node id="1"/><node id="2"/><node id="3"/><edge source="2" target="3"/>'
        '<edge source="1" target="2" directed="true"/></graph></graphml>',
        '<gexf><graph defaultedgetype="directed"><nodes><node id="1"/><node id="2"/><node id="3"/>'
        '</nodes><edges><edge source="1" target="2"/><edge source="2" target="3" type="mutual"/>'
        "</edges></graph></gexf>",
    ],
    ids=range(5),
)
def test_each_edge_goes_the_way_that_it_says(read, text):
    assert set(arcs(read(text))) == {("1", "2"), ("2", "3"), ("3", "2")}
    assert len(arcs(read(text, directed=False))) == 4


@pytest.mark.parametrize("colour", [{"r": 153, "g": 153, "b": 153}, {"Color": "#99aa99"}])
@pytest.mark.parametrize("form", ["graphml", "gml", "gexf", "table", "graph"])
def test_a_size_beside_a_colour_is_for_drawing(tmp_path, write, form, colour):
    graph = nx.path_graph("ab")
    nx.set_node_attributes(graph, {"a": {"size": 10} | colour, "b": {"size": 60} | colour})
    keys = {"kind": "file", "path": tmp_path / "patches.csv"}
    if form == "table":
        cells = ",".join(map(str, colour.values()))
        write(f"Id,X,Y,size,{','.join(colour)}\na,0,0,10,{cells}\nb,300,0,60,{cells}\n")
    elif form == "graph":
        keys = {"graph": graph}
    else:
        getattr(nx, f"write_{form}")(graph, keys["path"])
    landscape = LandscapeSpec(**keys).build(allow_unlinked=True)
    assert landscape.areas.tolist() == [1, 1]
    assert not landscape.located
    assert LandscapeSpec(**keys, area="size").build(allow_unlinked=True).areas.tolist() == [10, 60]


@pytest.mark.parametrize(
    ("nodes", "edges", "keys"),
    [
        ({"Area": [2, 3, 4]}, {"distance": [10, 1000]}, {"max_distance": 100}),
        ({"x": [0, 5, 10], "y": [0, 0, 0]}, {"Length": [10, 1000]}, {"max_distance": 100}),
        ({"ha": [2, 3, 4]}, {"km": [1, 9]}, {"distance": "km", "max_distance": 5, "area_scale": 2}),
        ({"Lon": [1, 1.01, 2], "Lat": [50, 50, 50]}, {}, {"max_distance": 1000}),
        ({"E": [0, 1, 9], "N": [0, 0, 0]}, {}, {"x": "E", "y": "N", "max_distance": 2}),
        ({"n_prey": [5, 0, 1], "q": ["1", "2", "3"]}, {"Probability": [0.5, 0]}, {}),
        ({"patch size": [2, None, 4]}, {"flow": [2, 3]}, {"weight": "flow", "area": 7}),
        ({"Area": [2, 3, None]}, {"cost": [1, 2]}, {"drop_missing": True, "neighbours": 1}),
    ],
)
def test_a_networkx_graph_is_read_as_its_graphml_is(tmp_path, nodes, edges, keys):
    graph = nx.path_graph("abc")
    for owners, columns in ((graph.nodes, nodes), (graph.edges, edges)):
        for name, values in columns.items():
            for owner, value in zip(owners, values, strict=True):
                owners[owner].update({} if value is None else {name: value})
    nx.write_graphml(graph, tmp_path / "g.graphml")
    saved = opened(tmp_path / "g.graphml", **keys)
    spec = LandscapeSpec(graph=graph, **keys)
    direct = LandscapeSpec(**spec.model_dump(exclude_none=True)).build()
    assert pairs(direct) == ({"a-b", "b-c"} if "flow" in edges else {"a-b"})
    assert arcs(direct) == arcs(saved)
    assert direct.areas.tolist() == saved.areas.tolist()
    assert (
        direct.distances_from(0).tolist() == saved.distances_from(0).tolist() or not saved.located
    )
    assert {k: v.tolist() for k, v in direct.counts.items()} == {
        k: v.tolist() for k, v in saved.counts.items()
    }
    assert notes(direct) == notes(saved)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph [ node [ id 0 ]", "ends before its last"),
        ('graph [\nnode [ id 0 label "a ] ]', "line 2.*out of place"),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "edge 1.*no patch '1'"),
        ("graph [ node [ id 0 ] node [ id 0 ] ]", "also in node 1"),
        ("graph [ ]", "no nodes"),
        ("*Vertices 2\n*Arcs\n0 1\n", "line 3.*1 to 2"),
        ("*Vertices 2\n*Matrix\n0 1 1\n", "line 3"),
        ("*Vertices 9000000000\n", "over the limit"),
        ("*Network a\n*Vertices 1\n*Network b\n*Vertices 1\n", "several networks"),
        ("<gexf><graph><nodes><node><nodes/></node></nodes></graph></gexf>", "one flat graph"),
    ],
)
def test_bad_graph_files_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
