"""The two engines against each other. They share the laws, but not the algorithm."""

from functools import cache

import networkx as nx
import numpy as np
import pytest

from refugia import Scenario
from tests.abm.sampling import Z_LIMIT, counts, gap
from tests.analysis.webs import staged_web


def uneven_graph():
    graph = nx.DiGraph()
    graph.add_nodes_from([(0, {"area": 1.0}), (1, {"area": 2.0}), (2, {"area": 0.5})])
    graph.add_edge(0, 1, weight=3, predator_weight=1)
    graph.add_edge(0, 2, weight=1, predator_weight=2)
    graph.add_edge(1, 2, weight=2, predator_weight=1)
    graph.add_edge(2, 0, weight=1, predator_weight=1)
    return graph


UNEVEN = Scenario(
    landscape=uneven_graph(),
    prey={
        "initial": [40, 5, 10],
        "birth": [2, 2.5, 1.5],
        "death": 1,
        "capacity": 15,
        "dispersal": 1.5,
    },
    predator={"initial": [2, 15, 8], "death": [1.2, 1, 1.5], "dispersal": 1.5},
    predation={"attack": 0.25, "handling": 0.5, "conversion": 1.3},
)
TIMES = [0.3, 0.8]


def revealing():
    """Each rate rules some patch, so that no other event's noise hides an error in it: births and
    deaths in 0, crowding in 1, kills in 2, and arrivals in 3."""
    graph = uneven_graph()
    graph.add_weighted_edges_from([(0, 3, 8), (1, 3, 6), (2, 3, 4), (3, 1, 1)])
    graph.nodes[3]["area"] = 3.0
    return Scenario(
        landscape=graph,
        prey={
            "initial": [60, 20, 120, 0],
            "birth": [3, 1, 0.2, 0.2],
            "death": [3, 0.1, 0.1, 0.1],
            "capacity": [100, 4, 200, 50],
            "dispersal": 0.5,
        },
        predator={"initial": [0, 20, 60, 0], "death": [1, 2, 0.2, 0.1], "dispersal": 0.8},
        predation={"attack": [0.01, 0.001, 0.1, 0.01], "handling": 0.15, "conversion": 1.3},
    )


@cache
def revealing_agents():
    return counts(revealing(), "mesa", 1000, [0.3])


@pytest.mark.ci
def test_engines_agree_on_a_weighted_directed_uneven_graph():
    assert gap(revealing_agents(), counts(revealing(), "compiled", 6000, [0.3])) < Z_LIMIT


@pytest.mark.parametrize(
    "key",
    [
        *("prey.birth", "prey.death", "prey.capacity", "prey.dispersal"),
        *("predator.death", "predator.dispersal"),
        *("predation.attack", "predation.handling", "predation.conversion"),
    ],
)
def test_one_rate_ten_percent_off_is_caught(key):
    wrong = revealing().set({key: np.multiply(revealing().get(key), 1.1)})
    assert gap(revealing_agents(), counts(wrong, "compiled", 2000, [0.3])) > Z_LIMIT


def jones(case):
    changes = {"landscape.area": 8, "prey.initial": [3, 0.5], "predator.initial": [0.5, 3]}
    return Scenario.load(f"jones-{case}", changes), ("prey.dispersal", "predator.dispersal")


def individuals(**changes):
    changes = {key.replace("_", ".", 1): value for key, value in changes.items()}
    return UNEVEN.set(changes), ("prey.birth",)


def colonies(model, landscape, **changes):
    prey = {"initial": 0.4, "colonization": 2.0}
    scenario = Scenario(
        model=model,
        landscape=landscape,
        prey=prey | ({"extinction": 2.0} if model == "vandermeer" else {"escape": 0.4}),
        predator={"initial": 0.3, "colonization": 3.0, "extinction": 1.5},
    )
    changes = {key.replace("_", ".", 1): value for key, value in changes.items()}
    return scenario.set(changes), ("predator.extinction",)


def leaky_graph():
    graph = nx.gnp_random_graph(14, 0.3, seed=1, directed=True)
    for a, b in graph.edges:
        graph.edges[a, b].update(weight=1 + (a + b) % 3, survival=1 - 0.3 * (a % 2))
    return graph


def leaky_ring():
    graph = nx.cycle_graph(12)
    nx.set_edge_attributes(graph, 0.4, "survival")
    return graph


COMPLETE = {"kind": "complete", "patches": 14}
LOSS = [{"time": 0.1, "until": 0.6, "patches": [1, 2]}]
CASES = {
    **{
        f"type {t}": lambda t=t: jones(t) for t in ("I", "II", "III", "IV", "IVx", "V", "VI", "VII")
    },
    **{
        f"class {c}": lambda c=c: jones(c) for c in ("IR", "IIS", "VA", "VIIB", "IIIC", "ID", "VID")
    },
    "food and hunger": lambda: individuals(
        food_amount=20,
        food_renewal=1,
        prey_starvation=1,
        predator_starvation=1,
        prey_dispersal_rule="hunger",
        predator_dispersal_rule="hunger",
    ),
    "type III response, refuges, immigration": lambda: individuals(
        predation_exponent=2, prey_refuge=4, prey_refuge_fraction=0.3, predator_immigration=3
    ),
    "predators that interact": lambda: individuals(
        predation_cooperation=0.2, predation_interference=0.3, predator_birth=0.05
    ),
    "own functions": lambda: individuals(
        predation_response=lambda h: 2 * h / (5 + h),
        prey_dispersal_rule=lambda prey, predators: predators / 5,
        predator_dispersal_rule=lambda h, p, h_there, p_there: h_there / (1 + h + h_there),
    ),
    "a changing environment": lambda: individuals(
        season={"event": "prey.birth", "amplitude": 0.8, "period": 1},
        noise={"event": "predation", "sd": 0.5, "every": 0.4},
        loss=[{"time": 0.2, "until": 0.5, "links": [[0, 1]]}],
    ),
    "one patch, with features and seasons": lambda: (
        Scenario(
            prey={"initial": 40, "birth": 2, "refuge": 10},
            predator={"initial": 10, "death": 1, "immigration": 5},
            predation={"attack": 0.1, "interference": 0.05},
            season={"event": "prey.birth", "amplitude": 0.5, "period": 1},
        ),
        ("prey.birth",),
    ),
    "death in transit": lambda: (
        Scenario(landscape=leaky_graph(), prey={"initial": 3, "dispersal": 2}),
        ("prey.dispersal",),
    ),
    "vandermeer": lambda: colonies("vandermeer", COMPLETE),
    "vandermeer, local": lambda: colonies("vandermeer", leaky_graph(), predation_coupling="local"),
    "hastings": lambda: colonies("hastings", {"kind": "grid", "rows": 3, "columns": 5}),
    "vandermeer, local, on a one-way ring": lambda: colonies(
        "vandermeer", nx.cycle_graph(12, nx.DiGraph), predation_coupling="local"
    ),
    "hastings, with death in transit": lambda: colonies("hastings", leaky_ring()),
    "hastings, uneven": lambda: colonies(
        "hastings", leaky_graph(), prey_colonization=np.linspace(0.5, 6, 14)
    ),
    "hastings, gamma": lambda: colonies("hastings", COMPLETE, predator_period=2.5),
    "sabelis": lambda: colonies("sabelis-diekmann", leaky_graph()),
    "sabelis, fixed, with losses": lambda: colonies(
        "sabelis-diekmann", COMPLETE, predator_period="fixed", loss=LOSS
    ),
}


def check_twins(case, runs, error):
    scenario, keys = CASES[case]()
    agents = counts(scenario, "mesa", runs, TIMES)
    assert gap(agents, counts(scenario, "compiled", 3 * runs, TIMES)) < Z_LIMIT
    wrong = scenario.set({key: np.multiply(scenario.get(key), error) for key in keys})
    assert gap(agents, counts(wrong, "compiled", runs, TIMES)) > Z_LIMIT


@pytest.mark.parametrize("case", CASES)
@pytest.mark.ci
def test_engines_agree(case):
    check_twins(case, 250, error=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_engines_agree_closely(case):
    check_twins(case, 7_000, error=0.8)


def stormy_web():
    """Three species, stages and formulas, with all that the world can do to them."""
    graph = uneven_graph()
    for a, _, link in graph.edges(data=True):
        del link["predator_weight"]
        link["survival"] = 0.6 if a == 1 else 1.0
    web = staged_web(
        landscape=graph,
        season=[
            {"event": "mite.birth", "amplitude": 0.8, "period": 1.5},
            {"event": "cannibalism", "amplitude": 1, "period": 1, "peak": 0.3},
        ],
        noise={"event": "predation", "sd": 0.5, "every": 0.4, "correlation": 0.5},
        loss=[{"time": 0.3, "until": 0.6, "patches": [2]}, {"time": 1, "links": [[0, 1]]}],
        catastrophe={"rate": 0.15, "mite.egg": 0.3, "thrips": 0.2, "mite": 0, "hunter": 0},
        release=[
            {"species": "hunter", "time": 0.7, "count": 3, "patches": [2]},
            {"species": "mite.egg", "every": 0.5, "count": 4},
        ],
    )
    return web.set(
        {
            "drivers.heat.times": [0, 0.9],
            "species.mite.initial": [12, 3, 8],
            "species.mite.dispersal": 0.8,
            "species.mite.stages.egg.duration": 1.2,
            "species.hunter.initial": [4, 3, 2],
            "species.hunter.dispersal": 1,
            "species.hunter.dispersal_rule": "escape-pursuit",
        }
    )


@pytest.mark.ci
def test_engines_agree_on_a_staged_web_in_a_changing_world():
    web, times = stormy_web(), [0.5, 1.5]
    agents = counts(web, "mesa", 500, times)
    assert gap(agents, counts(web, "compiled", 3000, times)) < Z_LIMIT
    for change in (
        {"species.mite.stages.egg.duration": 1.32},
        {"species.thrips.birth": 0.6},
        {"drivers.heat.values": [20, 14]},
        {"season.0.peak": 0.2},
        {"noise.0.event": "thrips.birth"},
        {"catastrophe.0.rate": 0.6},
        {"loss.1.time": 0.6},
        {"release.0.count": 4},
    ):
        assert gap(agents, counts(web.set(change), "compiled", 1500, times)) > Z_LIMIT, change
