import networkx as nx
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.distance import cdist

from refugia.landscapes.files.graphs.networkx_graphs import to_graph
from refugia.landscapes.graph.measures import capacity, summarize
from refugia.landscapes.graph.movement import KERNELS
from refugia.landscapes.inputs.errors import InputError
from refugia.landscapes.spec import LandscapeSpec
from tests.landscapes.helpers import arcs, build, pairs

POINTS = np.random.default_rng(1).uniform(0, 10, (60, 2))
DISTANCES = cdist(POINTS, POINTS)
APART = ~np.eye(60, dtype=bool)


def placed(points, axes=("x", "y"), **keys):
    columns = dict(zip(axes, np.transpose(points), strict=True))
    return build("graph", ids=list(range(len(points))), **columns, **keys)


def dense(links, value="weight"):
    matrix = np.zeros((links.size, links.size))
    matrix[links.source, links.target] = getattr(links, value)
    return matrix


def test_a_cut_off_matches_all_pairs():
    assert np.array_equal(
        dense(placed(POINTS, max_distance=2).prey_links), APART & (DISTANCES <= 2)
    )


def test_a_pair_exactly_at_the_cut_off_is_linked():
    assert pairs(placed([(0.1, 0), (0.4, 0)], max_distance=0.3)) == {"0-1"}


@pytest.mark.parametrize(("neighbours", "reach"), [(1, 99), (3, 99), (3, 1), (500, 99)])
def test_nearest_neighbours_match_all_pairs(neighbours, reach):
    near = DISTANCES.argsort().argsort() <= neighbours
    links = placed(POINTS, neighbours=neighbours, max_distance=reach).prey_links
    assert np.array_equal(dense(links), (near | near.T) & APART & (reach >= DISTANCES))


def test_tied_neighbours_are_all_linked():
    grid = build("grid", rows=4, columns=5)
    assert pairs(placed(grid.positions / 10, neighbours=1)) == pairs(grid)
    assert len(pairs(placed([(1, 1)] * 7, neighbours=2))) == 21


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"kernel": "exponential"}, lambda d: np.exp(-d / 2)),
        ({"kernel": "Gaussian"}, lambda d: np.exp(-(d**2) / 8)),
        ({"kernel": "fat-tailed"}, lambda d: 1 / (1 + d**2 / 4) ** 2),
        ({"kernel": "fat-tailed", "shape": 0.5}, lambda d: 1 / np.sqrt(1 + d**2 / 4)),
    ],
)
def test_kernels_and_death_in_transit(keys, law):
    links = placed(POINTS, scale=2, max_distance=20, transit_mortality=0.3, **keys).prey_links
    assert dense(links) == pytest.approx(law(DISTANCES) * APART)
    assert dense(links, "survival") == pytest.approx(np.exp(-0.3 * DISTANCES) * APART)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("shape", [1.5, 2])
def test_the_default_cut_off_holds_99_percent_of_a_kernel(name, shape):
    weight, reach = KERNELS[name]
    inside, total = (
        quad(lambda r: r * weight(r, shape), 0, end)[0] for end in (reach(shape), np.inf)
    )
    assert inside / total == pytest.approx(0.99)


def test_each_species_has_its_own_rule():
    landscape = placed(POINTS, kernel="gaussian", scale=1, predator={"scale": 0.3})
    for links, scale in zip(landscape.links, (1, 0.3), strict=True):
        assert np.array_equal(dense(links) > 0, APART & (3.03485 * scale > DISTANCES))
    assert "end at a distance of 3.035" in landscape.provenance.notes[0]
    alike = placed(POINTS, neighbours=2)
    assert alike.prey_links is alike.predator_links
    assert alike.prey_links.survival is None


def test_great_circles_match_the_haversine_formula_across_the_date_line():
    points = np.random.default_rng(2).uniform((170, 60), (190, 90), (40, 2))
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    lon, lat = np.radians(points).T
    half = np.sin((lat - lat[:, None]) / 2) ** 2
    half += np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    metres = 2 * 6_371_008.8 * np.arcsin(np.sqrt(half))
    landscape = placed(points, ("longitude", "latitude"), max_distance=8e5)
    assert np.array_equal(dense(landscape.prey_links), (metres > 0) & (metres <= 8e5))
    assert landscape.distances_from(3) == pytest.approx(metres[3])


@pytest.mark.parametrize("rule", [{"max_distance": 1e6}, {"neighbours": 5000}])
def test_too_many_links_are_refused_before_they_are_made(rule):
    with pytest.raises(InputError, match="limit of 20,000,000"):
        build("random-geometric", patches=20_000, **rule)


def test_the_summary_matches_networkx():
    landscape = placed(POINTS, max_distance=1.1, predator={"max_distance": 0.7})
    summary, graph = summarize(landscape), to_graph(landscape)
    assert summary.either.links == graph.number_of_edges() > summary.species["predator"].links
    assert summary.either.components == nx.number_connected_components(graph)
    assert summary.either.counts()["isolated"] == nx.number_of_isolates(graph) > 0
    assert summary.either.counts()["largest_component"] == max(
        map(len, nx.connected_components(graph))
    )


@pytest.mark.parametrize("size", [30, 300])
def test_capacity_is_that_of_hanski_and_ovaskainen(size):
    rng = np.random.default_rng(3)
    points, area = rng.uniform(0, 10, (size, 2)), rng.lognormal(size=size)
    matrix = np.exp(-cdist(points, points) / 2) * np.outer(area, area) * (1 - np.eye(size))
    landscape = placed(points, area=area, kernel="exponential", scale=2, max_distance=20)
    assert summarize(landscape).capacity["prey"] == pytest.approx(np.linalg.eigvalsh(matrix)[-1])
    risky = placed(points, area=area, transit_mortality=0.5, max_distance=20)  # the same decay
    assert summarize(risky).capacity["prey"] == pytest.approx(np.linalg.eigvalsh(matrix)[-1])


@pytest.mark.parametrize("size", [5, 250])
def test_capacity_in_closed_form(size):
    def of(landscape):
        return capacity(landscape.prey_links, landscape.areas)

    assert of(build("complete", patches=size, area=2)) == pytest.approx(4 * (size - 1))
    assert of(build("star", patches=size)) == pytest.approx(np.sqrt(size - 1))
    assert of(build("river", patches=size, downstream=1)) == 0
    assert of(LandscapeSpec(graph=nx.cycle_graph(size, nx.DiGraph)).build()) == pytest.approx(1)
    assert summarize(build("complete", patches=size)).either.links == size * (size - 1) // 2


def test_listed_links_are_measured_by_the_coordinates():
    landscape = placed([(0, 0), (3, 4), (0, 1)], links=[[0, 1, 2]], kernel="exponential", scale=5)
    assert arcs(landscape) == pytest.approx({("0", "1"): 2 / np.e, ("1", "0"): 2 / np.e})
