from itertools import product

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.analysis.comparison.pairs import PairField, why_not
from refugia.analysis.ensemble import simulate
from refugia.analysis.meanfield import solve
from tests.analysis.comparison.cases import hastings


def pairs(scenario):
    return solve(PairField(Habitat(scenario)), rtol=1e-8).totals


def test_it_is_exact_on_two_unequal_patches():
    colonize, invade, end = (1.0, 3.0), (2.0, 0.7), (0.5, 0.2)
    start = np.array([[0.3, 0.6, 0.1], [0.3, 0.2, 0.5]])  # empty, prey, invaded
    scenario = hastings(kind="two-site").set(
        {
            "t_end": 3,
            "prey.initial": start[:, 1].tolist(),
            "predator.initial": start[:, 2].tolist(),
            "prey.colonization": colonize,
            "predator.colonization": invade,
            "predator.extinction": end,
        }
    )
    states, generator = list(product(range(3), repeat=2)), np.zeros((9, 9))
    for state, here in product(states, (0, 1)):
        own, other = state[here], state[1 - here]
        rate = [colonize[1 - here] * (other == 1), invade[1 - here] * (other == 2), end[here]][own]
        after = tuple((own + 1) % 3 if patch == here else other for patch in (0, 1))
        generator[states.index(state), states.index(after)] += rate
    generator -= np.diag(generator.sum(axis=1))
    counts = np.array([(state.count(1), state.count(2)) for state in states])
    exact = [np.outer(*start).ravel() @ expm(generator * t) @ counts for t in np.arange(7) / 2]
    assert pairs(scenario) == pytest.approx(np.array(exact), abs=1e-6)


@pytest.mark.parametrize(
    ("landscape", "z"),
    [({"kind": "ring", "patches": 100}, 2), ({"kind": "torus", "rows": 10, "columns": 10}, 4)],
)
def test_the_contact_process_settles_at_the_known_density(landscape, z):
    """Predators alone, in Vandermeer's model, are a contact process."""
    scenario = Scenario(
        model="vandermeer",
        t_end=60,
        landscape=landscape,
        predator={"initial": 0.5, "colonization": 3, "extinction": 1},
    )
    assert pairs(scenario)[-1, 1] / 100 == pytest.approx((3 * (z - 1) - z) / (3 * (z - 1) - 1))


@pytest.mark.parametrize("model", ["hastings", "sabelis-diekmann", "vandermeer"])
def test_one_link_stands_for_all_on_a_torus(model):
    changes = {"model": model, "t_end": 5, "release": {"species": "predator", "time": 4}}
    alike = hastings(kind="torus", rows=4, columns=4).set(changes | {"predator.initial": 0.125})
    unlike = alike.set({"prey.colonization": [1.0] * 15 + [1 + 1e-9]})
    assert PairField(Habitat(alike)).lumped
    assert not PairField(Habitat(unlike)).lumped
    assert pairs(alike) == pytest.approx(pairs(unlike), abs=1e-5)


TREE = [(0, 1), (0, 2), (0, 3), (1, 4), (1, 5)]


def changes_by_hand(model, graph, state):
    """Each (patch, its new state, rate). States are empty, prey, predator and both."""
    for here, own in enumerate(state):
        prey, predator = own & 1, own >> 1
        weights = {there: link["weight"] for there, link in graph[here].items()}
        for there, weight in weights.items():
            share, other = weight / sum(weights.values()), state[there]
            if model == "vandermeer":
                yield there, other | 1, 1.0 * prey * share
                yield there, other | 2, 2.0 * predator * share
            elif other == 1:
                yield there, 2, 2.0 * predator * share
            elif other == 0:
                if model == "sabelis-diekmann":
                    share = weight / sum(w for each, w in weights.items() if state[each] == 0)
                yield there, 1, 1.0 * (prey + 0.3 * predator) * share
        if model == "vandermeer":
            yield here, 2, 0.7 * (own == 3)
        if own == 2:
            yield here, 0, 0.5


@pytest.mark.parametrize("model", ["hastings", "sabelis-diekmann", "vandermeer"])
def test_its_derivative_is_the_master_equations_where_the_closure_is_exact(model):
    """In a Markov field on a tree, neighbours are correlated, but only through their links."""
    rng, graph = np.random.default_rng(1), nx.Graph(TREE).to_directed()
    for a, b in graph.edges:
        graph[a][b]["weight"] = 10 ** rng.uniform(-2, 1)
    local = {"prey.extinction": 0.7, "predation.coupling": "local"}
    changes = local if model == "vandermeer" else {"prey.escape": 0.3}
    field = PairField(Habitat(hastings(graph=graph).set({"model": model} | changes)))

    affinity = rng.exponential(size=(len(TREE), field.states, field.states))
    chances, slopes = np.zeros((2, *[field.states] * len(graph)))
    for state in np.ndindex(chances.shape):
        chances[state] = np.prod([affinity[k, state[a], state[b]] for k, (a, b) in enumerate(TREE)])
    chances /= chances.sum()
    for state, chance in np.ndenumerate(chances):
        for patch, new, rate in changes_by_hand(model, graph, state):
            slopes[state] -= chance * rate
            slopes[(*state[:patch], new, *state[patch + 1 :])] += chance * rate

    def by_link(whole):
        links = zip(field.near.tolist(), field.far.tolist(), strict=True)
        return np.column_stack([np.einsum(whole, range(len(graph)), k).ravel() for k in links])

    assert field.derivative(0.0, by_link(chances)) == pytest.approx(by_link(slopes), abs=1e-6)


# For Sabelis and Diekmann's model the closure is poorer, and leaves about 0.3 of the gap.
@pytest.mark.parametrize("model", ["hastings", "vandermeer"])
def test_it_follows_the_agents_on_a_random_graph_with_few_loops(model):
    graph = nx.gnp_random_graph(300, 5 / 300, seed=1).to_directed()
    for (a, b), weight in zip(
        graph.edges, np.random.default_rng(1).uniform(1, 2, 5000), strict=False
    ):
        graph[a][b]["weight"] = weight
    changes = {"model": model, "t_end": 4, "prey.initial": 0.2}
    changes |= (
        {"prey.extinction": 2, "predation.coupling": "local"} if model == "vandermeer" else {}
    )
    scenario = hastings(graph=graph).set(changes)
    agents = simulate(Habitat(scenario), "compiled", 1, 1500, workers=1).totals_array().mean(axis=0)
    assert abs(pairs(scenario) - agents).max() < 0.2 * abs(solve(scenario).totals - agents).max()


def test_it_says_why_it_is_left_out():
    ring = hastings(kind="ring", patches=50)
    assert why_not(Habitat(ring)) is None
    assert "exponential" in why_not(Habitat(ring.set({"predator.period": "fixed"})))
    assert "would not fit" in why_not(Habitat(hastings(kind="grid", rows=100, columns=100)))
    assert why_not(Habitat(hastings(kind="torus", rows=100, columns=100))) is None
