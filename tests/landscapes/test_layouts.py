import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from refugia.landscapes.files.graphs.networkx_graphs import to_graph
from refugia.landscapes.graph.landscape import Links
from refugia.landscapes.spec import LandscapeSpec
from tests.landscapes.helpers import arcs, build, pairs

RANDOM = {
    "random-geometric": {"max_distance": 1.5},
    "small-world": {},
    "scale-free": {},
    "river": {},
}


@pytest.mark.parametrize(
    ("kind", "keys", "expected"),
    [
        ("single", {}, nx.empty_graph(1)),
        ("two-site", {}, nx.path_graph(2)),
        ("grid", {"rows": 3, "columns": 4}, nx.grid_2d_graph(3, 4)),
        ("torus", {"rows": 3, "columns": 4}, nx.grid_2d_graph(3, 4, periodic=True)),
        ("torus", {"rows": 2, "columns": 3}, nx.grid_2d_graph(2, 3, periodic=True)),
        ("ring", {"patches": 1}, nx.empty_graph(1)),
        ("ring", {"patches": 2}, nx.path_graph(2)),
        ("ring", {"patches": 7}, nx.cycle_graph(7)),
        ("complete", {"patches": 5}, nx.complete_graph(5)),
        ("star", {"patches": 1}, nx.empty_graph(1)),
        ("star", {"patches": 6}, nx.star_graph(5)),
        ("small-world", {"patches": 9, "rewire": 0}, nx.circulant_graph(9, [1, 2])),
        ("river", {"patches": 6, "branching": 0}, nx.path_graph(6)),
        ("river", {"patches": 15, "branching": 1}, nx.balanced_tree(2, 3)),
    ],
)
def test_layouts_are_the_graphs_of_their_names(kind, keys, expected):
    landscape = build(kind, **keys)
    assert nx.is_isomorphic(to_graph(landscape), expected)
    assert landscape.prey_links.count == 2 * expected.number_of_edges()
    assert len(np.unique(landscape.positions.round(6), axis=0)) == len(expected)


def test_huffaker_predators_walk_and_prey_also_drift():
    landscape = build("huffaker", drift=0.3)
    walking, drifting = arcs(landscape, 1, "share"), arcs(landscape, 0, "share")
    bridges = [(a, b) for a, b in walking if int(a) // 40 < int(b) // 40]
    assert (landscape.size, len(bridges), len(walking)) == (120, 6, 2 * (3 * 66 + 6))
    assert len(drifting) == 120 * 119
    assert drifting["0", "119"] == pytest.approx(0.3 / 119)
    assert drifting["0", "1"] == pytest.approx(0.3 / 119 + 0.7 * walking["0", "1"])


def test_the_complete_graph_stores_no_links():
    links = build("complete", patches=100_000).prey_links
    assert (len(links.target), links.count) == (0, 100_000 * 99_999)


def test_links_without_patches_and_pairs():
    assert Links.complete(5).without([1]).degree.tolist() == [3, 0, 3, 3, 3]
    ring = build("ring", patches=5).prey_links
    assert ring.without([0], [(3, 2)]).degree.tolist() == [0, 1, 1, 1, 1]


@pytest.mark.parametrize("kind", RANDOM)
def test_a_seed_fixes_a_random_landscape(kind):
    first, again, other = (build(kind, patches=60, seed=s, **RANDOM[kind]) for s in (1, 1, 2))
    assert pairs(first) == pairs(again) != pairs(other)
    assert np.array_equal(first.positions, again.positions)


def test_random_geometric_degree_matches_the_closed_form():
    patches, radius = 4000, 1.5
    r = radius / np.sqrt(patches)
    expected = (patches - 1) * (np.pi * r**2 - 8 / 3 * r**3 + r**4 / 2)
    links = build("random-geometric", patches=patches, max_distance=radius).prey_links
    assert links.degree.mean() == pytest.approx(expected, rel=0.03)


def test_small_world_moves_its_share_of_links():
    links = build("small-world", patches=2000, rewire=0.2).prey_links
    steps = abs(links.source - links.target)
    assert links.count == 2000 * 4
    assert (np.minimum(steps, 2000 - steps) > 2).mean() == pytest.approx(0.2, abs=0.02)


def test_scale_free_degrees_follow_the_power_law():
    degree = build("scale-free", patches=4000, attachments=2).prey_links.degree
    for k in (3, 6):
        assert (degree >= k).mean() == pytest.approx(2 * 3 / (k * (k + 1)), rel=0.1)


def test_a_river_is_a_tree_that_flows_to_its_mouth():
    river = build("river", patches=50, downstream=0.8)
    assert nx.is_tree(to_graph(river).to_undirected())
    assert all(
        w == pytest.approx(0.8 if int(a) > int(b) else 0.2) for (a, b), w in arcs(river).items()
    )
    assert river.columns["headwaters"][0] == (river.prey_links.degree[1:] == 1).sum()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "gird"}, "Did you mean 'grid'"),
        ({"kind": "grid", "rows": 2}, "needs columns"),
        ({"kind": "ring", "patches": 3, "rows": 2}, "Remove 'rows'"),
        ({"kind": "ring", "patches": True}, "whole number"),
        ({"kind": "ring", "patches": 10**12}, "over the limit"),
        ({"kind": "ring", "patches": 3, "area": [1, 2]}, "has 2 values, but there are 3"),
        ({"kind": "ring", "patches": 3, "area": "Ha"}, "no numeric column 'Ha'"),
        ({"path": "a.csv"}, "set kind to 'file'"),
        ({"kind": "small-world", "patches": 9, "neighbours": 3}, "must be even"),
        ({"kind": "scale-free", "patches": 2}, "attachments: must be less"),
        ({"kind": "scale-free", "patches": 3_000_000}, "limit of 1,000,000 grown links"),
        ({"kind": "random-geometric", "patches": 9}, "Use max_distance = D"),
        ({"kind": "random-geometric", "patches": 9, "kernel": "gaussian"}, "needs a scale"),
        ({"kind": "random-geometric", "patches": 9, "kernel": "gauss"}, "mean 'gaussian'"),
        ({"kind": "random-geometric", "patches": 9, "scale": 1}, "belongs to a kernel"),
        ({"kind": "random-geometric", "patches": 9, "prey": {"links": []}}, "its own links"),
    ],
)
def test_bad_keys_name_the_cause(keys, message):
    with pytest.raises(ValueError, match=message):
        LandscapeSpec(**keys).build()


def test_every_key_is_described_and_belongs_to_a_kind():
    from refugia.landscapes.catalogue import KINDS

    assert all(field.description for field in LandscapeSpec.model_fields.values())
    taken = {key for kind in KINDS for key in LandscapeSpec.keys_of(kind)}
    assert taken == set(LandscapeSpec.model_fields)


def test_a_built_in_layout_imports_no_heavy_library():
    code = (
        "import sys; from refugia.landscapes.spec import LandscapeSpec as S;"
        "S(kind='huffaker').build();"
        "print(*{'pandas', 'scipy', 'networkx', 'openpyxl'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code], text=True).strip()
