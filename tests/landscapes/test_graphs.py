import pickle
import tomllib
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import tomli_w

from refugia.landscapes.files.graphs.networkx_graphs import to_graph
from refugia.landscapes.spec import LandscapeSpec
from tests.landscapes.helpers import arcs, build, pairs


@pytest.fixture
def graph():
    graph = nx.DiGraph()
    graph.add_node((0, np.int64(1)), pos=np.array([0, 0.1]), area=2, quality=0.5, colour="red")
    graph.add_node("b", x=3, y=4, area=np.float32(1.5))
    graph.add_node(7, pos=(1, 1 / 3), area=1, quality=2)
    graph.add_edge((0, 1), "b", weight=2, survival=0.5)
    graph.add_edge("b", 7, prey_weight=3, predator_weight=0)
    return graph


def test_a_graph_keeps_its_ids_attributes_and_links(graph):
    landscape = LandscapeSpec.model_validate(graph).build()
    assert list(landscape.ids) == ["(0, 1)", "b", "7"]
    assert landscape.positions.tolist() == [[0, 0.1], [3, 4], [1, 1 / 3]]
    assert landscape.areas.tolist() == [2, 1.5, 1]
    np.testing.assert_equal(dict(landscape.columns), {"quality": [0.5, np.nan, 2]})
    assert arcs(landscape, 0) == {("(0, 1)", "b"): 2, ("b", "7"): 3}
    assert arcs(landscape, 1, "survival") == {("(0, 1)", "b"): 0.5}


def test_a_spec_goes_to_toml_and_back_and_does_not_follow_its_graph(graph):
    spec = LandscapeSpec(graph=graph, prey={"transit_mortality": 0.1})
    text = tomli_w.dumps(spec.model_dump(exclude_none=True))
    graph.clear()
    again = LandscapeSpec.model_validate(tomllib.loads(text))
    assert again == spec
    assert hash(again) == hash(spec)
    assert arcs(pickle.loads(pickle.dumps(spec)).build(), 0, "survival")[
        "(0, 1)", "b"
    ] == pytest.approx(0.5 * np.exp(-0.1 * np.hypot(3, 3.9)))


def test_to_graph_and_back(graph):
    first = LandscapeSpec(graph=graph).build()
    second = LandscapeSpec(graph=to_graph(first)).build()
    assert np.array_equal(first.positions, second.positions)
    for species in (0, 1):
        for value in ("weight", "survival"):
            assert arcs(first, species, value) == arcs(second, species, value)


def test_parallel_edges_add_up():
    graph = nx.MultiGraph([(0, 1, {"survival": 0}), (1, 0, {"weight": 3}), (1, 1)])
    landscape = LandscapeSpec.model_validate(
        {"graph": graph, "area": 5, "self_links": "drop"}
    ).build()
    assert arcs(landscape) == {("0", "1"): 4, ("1", "0"): 4}
    assert arcs(landscape, 0, "survival")["0", "1"] == 0.75
    assert landscape.area == 5


@pytest.mark.parametrize("side", [5, 20])
def test_a_graph_without_positions_is_drawn_with_linked_patches_near(side):
    graph = nx.grid_2d_graph(side, side)
    landscape = LandscapeSpec(graph=graph).build()
    links, positions = landscape.prey_links, landscape.positions
    assert not landscape.located
    assert np.hypot(*(positions[links.source] - positions[links.target]).T).max() < 2.5
    assert np.array_equal(positions, LandscapeSpec(graph=graph).build().positions)


@pytest.mark.parametrize("size", [1, 3, 200])
def test_a_graph_without_edges(size):
    landscape = LandscapeSpec(graph=nx.empty_graph(size)).build()
    assert landscape.prey_links.count == 0
    assert len(np.unique(landscape.positions, axis=0)) == size


def test_links_written_by_hand():
    landscape = build("graph", links=[[1, 2], [2, "c", 0.5]], predator={"links": [["c", 1]]})
    assert list(landscape.ids) == ["1", "2", "c"]
    assert (pairs(landscape, 0), pairs(landscape, 1)) == ({"1-2", "2-c"}, {"1-c"})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"graph": nx.Graph()}, "at least one patch"),
        ({"graph": "ring"}, "must be a networkx graph"),
        ({"graph": nx.Graph([(1, "1")])}, "two patches have the id '1'"),
        (
            {"graph": nx.Graph([(0, 1, {"weight": -1})])},
            r"edge \('0', '1'\), column 'weight': '-1' is below 0",
        ),
        ({"graph": nx.Graph([(0, 1, {"survival": "high"})])}, "'high' is not a number"),
        ({"graph": nx.Graph([(0, 1, {"weight": np.nan})])}, "the value is missing"),
        ({"links": [["a"]]}, "link 1 must be"),
        ({"links": [["a", "b", 1, 2]]}, "survival must be at most 1"),
        ({"ids": ["north", "b"], "links": [["nort", "b"]]}, "Did you mean 'north'"),
        ({"links": [["a", "b", 1], ["b", "a", 2]]}, "directed = true"),
        ({"links": [["a", "b"]], "x": [0], "y": [0]}, "x: has 1 values"),
        ({"links": [["a", "b"]], "x": [0, 1]}, "both x and y"),
        ({"links": [["a", "b"]], "max_distance": 1}, "need distances"),
        ({"links": "links.csv"}, "needs kind 'file'"),
        ({}, "needs ids or links"),
    ],
)
def test_bad_graphs_name_the_cause(keys, message):
    with pytest.raises(ValueError, match=message):
        build("graph", **keys)


def test_a_position_on_only_some_nodes_is_refused(graph):
    graph.add_node("lost", area=1)
    with pytest.raises(ValueError, match="node 'lost', column 'x': the value is missing"):
        LandscapeSpec(graph=graph)


def test_files_can_be_listed_and_moved(tmp_path):
    spec = LandscapeSpec(
        kind="file",
        path="p.csv",
        links=tmp_path / "l.csv",
        prey={"links": "x/s.csv", "neighbours": 2},
    )
    assert spec.relative_to(tmp_path / "study").files() == {
        "path": tmp_path / "study/p.csv",
        "links": tmp_path / "l.csv",
        "prey.links": tmp_path / "study/x/s.csv",
    }
    moved = spec.with_files({"prey.links": "s.csv"})
    assert (moved.files()["prey.links"], moved.prey.neighbours) == (Path("s.csv"), 2)
    assert LandscapeSpec(kind="graph", links=[[0, 1]]).files() == {}
