"""Colonies on five unequal patches as a Markov chain, written from the manual's words alone."""

from itertools import product

import networkx as nx
import numpy as np
from scipy import sparse

from refugia import Scenario

AREAS = [0.5, 1.0, 1.5, 2.0, 3.0]
LINKS = [(0, 1, 2.0), (1, 2, 1.0), (2, 3, 3.0), (3, 4, 1.0), (0, 2, 0.5), (1, 4, 1.5)]
WEIGHTS = np.zeros((5, 5))
for a, b, weight in LINKS:
    WEIGHTS[a, b] = WEIGHTS[b, a] = weight


class Guild:
    """A weak and a strong plant, and a moth on the weak one. It has every key of the table."""

    SPECIES = ("weak", "strong", "moth")
    LOCAL = ((0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 0, 1))
    RATES = {  # noqa: RUF012
        **{"spread": 2.0, "seeds": 1.2, "rain": 0.5, "wilt": 0.5, "invade": 0.9, "fit": 0.8},
        **{"fall": 1.2, "blown": 0.35, "fly": 2.5, "stray": 1.0, "starve": 0.9},
    }

    @classmethod
    def scenario(cls, rates, **more):
        colonies = {
            "weak": {
                "initial": [1, 0, 1, 0, 1],
                "colonization": "spread * area^0.5",
                "source": "seeds * strong",
                "immigration": "rain",
                "settling": "1 - strong",
                "seeking": True,
                "extinction": "wilt * (1 + moth) / area",
            },
            "strong": {
                "initial": [0, 1, 0, 0, 0],
                "colonization": "invade",
                "immigration": "blown",
                "settling": "fit * (1 - 0.5 * moth)",
                "replaces": "weak",
                "extinction": "fall * (0.5 + overall(strong))",
            },
            "moth": {
                "initial": [1, 0, 0, 0, 1],
                "needs": "weak",
                "colonization": "fly * (1 - overall(strong))",
                "immigration": "stray",
                "extinction": "starve",
            },
        }
        graph = nx.from_numpy_array(WEIGHTS)
        nx.set_node_attributes(graph, dict(enumerate(AREAS)), "area")
        return Scenario(landscape=graph, parameters=rates, colonies=colonies, **more)

    START = ((1, 0, 1), (0, 1, 0), (1, 0, 0), (0, 0, 0), (1, 0, 1))

    @staticmethod
    def jumps(state, r):
        """(patch, its new state, rate)"""
        strong_share = sum(strong for _, strong, _ in state) / 5
        empty = np.array([not any(patch) for patch in state])
        for i, (weak, strong, moth) in enumerate(state):
            arriving = np.array([r["rain"], r["blown"], r["stray"]])
            for j, (w, s, m) in enumerate(state):
                if empty[i] and WEIGHTS[j, i]:
                    sent = w * r["spread"] * AREAS[j] ** 0.5 + s * r["seeds"]
                    arriving[0] += sent * WEIGHTS[j, i] / (WEIGHTS[j] @ empty)
                share = WEIGHTS[j, i] / WEIGHTS[j].sum()
                arriving[1] += share * s * r["invade"]
                arriving[2] += share * m * r["fly"] * (1 - strong_share)
            if empty[i]:
                yield i, (1, 0, 0), arriving[0]
            if strong:
                yield i, (0, 0, 0), r["fall"] * (0.5 + strong_share)
            else:
                yield i, (0, 1, 0), arriving[1] * r["fit"] * (1 - 0.5 * moth)
            if weak:
                yield i, (0, 0, 0), r["wilt"] * (1 + moth) / AREAS[i]
                yield i, (1, 0, 1 - moth), r["starve"] if moth else arriving[2]


def states(system):
    return list(product(system.LOCAL, repeat=5))


def generator(system, rates):
    places = {state: place for place, state in enumerate(states(system))}
    entries = [
        (rate, place, places[(*state[:i], new, *state[i + 1 :])])
        for state, place in places.items()
        for i, new, rate in system.jumps(state, rates)
    ]
    values, *ends = zip(*entries, strict=True)
    between = sparse.csr_array((values, ends), [len(places)] * 2)
    return between - sparse.diags_array(between.sum(axis=1))


def numbers(system, counts):
    """The state's place, from counts by run, patch and species."""
    local = (counts[..., np.newaxis, :] == np.array(system.LOCAL)).all(axis=-1)
    assert local.any(axis=-1).all(), "a patch is in a state that cannot be"
    return local.argmax(axis=-1) @ len(system.LOCAL) ** np.arange(4, -1, -1)
