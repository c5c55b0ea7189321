"""The benchmark's models, written for Refugia and for each peer at its best settings.

Each peer is a function that sets itself up and returns `simulate(t_end, seed)`, which gives
the final totals of prey and predators. It imports its library itself, so that start-up counts.
"""

import functools
import timeit
from collections import Counter
from itertools import product

BIRTH, CAPACITY, DEATH, DISPERSAL = 1.0, 100, 0.5, 0.1
ATTACK, HANDLING, CONVERSION = 0.05, 0.4, 0.5
PREY, PREDATORS, AREA = 30, 20, 100

SIDE, PREY_COLONIZATION, PREDATOR_COLONIZATION, EXTINCTION = 100, 2.0, 3.0, 1.0
PREY_PATCHES, INVADED_PATCHES = 0.4, 0.2


def preset(name):
    from refugia import Scenario

    return Scenario.load(name)


def individuals(rows=1, columns=1, area=1):
    from refugia import Scenario

    return Scenario(
        landscape={"kind": "grid", "rows": rows, "columns": columns, "area": area},
        prey={"initial": PREY, "birth": BIRTH, "capacity": CAPACITY, "dispersal": DISPERSAL},
        predator={"initial": PREDATORS, "death": DEATH, "dispersal": DISPERSAL},
        predation={"attack": ATTACK, "handling": HANDLING, "conversion": CONVERSION},
    )


def web(species, **landscape):
    """Half of them are prey, and each of the rest hunts three of those."""
    from refugia import Scenario

    half = species // 2
    prey = {"initial": 20, "birth": BIRTH, "capacity": 60, "dispersal": DISPERSAL}
    predator = {"initial": 4, "death": 0.3, "dispersal": DISPERSAL}
    link = {"attack": 0.02, "handling": 0.3, "conversion": 0.4}
    return Scenario(
        landscape={"kind": "grid", **landscape},
        species={f"s{i}": prey if i < half else predator for i in range(species)},
        feeding=[
            {"predator": f"s{half + i}", "prey": f"s{(i + j) % half}", **link}
            for i, j in product(range(half), range(3))
        ],
    )


def lattice():
    from refugia import Scenario

    return Scenario(
        model="hastings",
        landscape={"kind": "torus", "rows": SIDE, "columns": SIDE},
        prey={"initial": PREY_PATCHES, "colonization": PREY_COLONIZATION},
        predator={
            "initial": INVADED_PATCHES,
            "colonization": PREDATOR_COLONIZATION,
            "extinction": EXTINCTION,
        },
    )


def reactions(rows, columns, area):
    """(rate, reactants, products): a number is mass action, and text is an expression."""
    crowding = BIRTH / (CAPACITY * area)
    for row, column in product(range(rows), range(columns)):
        h, p = f"H{row}_{column}", f"P{row}_{column}"
        yield BIRTH, [h], [h, h]
        yield crowding, [h, h], [h]
        for chance, young in ((CONVERSION, [p]), (1 - CONVERSION, [])):
            rate = f"{chance * ATTACK} * {p} * {h} / ({area} + {ATTACK * HANDLING} * {h})"
            yield rate, [h], young
        yield DEATH, [p], []
        steps = [(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)]
        neighbours = [(r, c) for r, c in steps if 0 <= r < rows and 0 <= c < columns]
        for (r, c), kind in product(neighbours, "HP"):
            yield DISPERSAL / len(neighbours), [f"{kind}{row}_{column}"], [f"{kind}{r}_{c}"]


def starting_counts(rows, columns, area):
    return {
        f"{kind}{row}_{column}": density * area
        for kind, density in (("H", PREY), ("P", PREDATORS))
        for row in range(rows)
        for column in range(columns)
    }


def final_totals(series, names):
    return tuple(sum(int(series[name][-1]) for name in names if name[0] == kind) for kind in "HP")


def rebop(rows=1, columns=1, area=1):
    import rebop

    system, start = rebop.Gillespie(), starting_counts(rows, columns, area)
    for reaction in reactions(rows, columns, area):
        system.add_reaction(*reaction)

    def simulate(t_end, seed, sparse):
        return final_totals(system.run(start, t_end, 1, rng=seed, sparse=sparse), start)

    def seconds(sparse):
        return min(
            timeit.repeat(
                lambda: simulate(20 if rows == 1 else 0.01, 0, sparse), number=1, repeat=2
            )
        )

    return functools.partial(simulate, sparse=min((False, True), key=seconds))


def gillespy2(rows=1, columns=1, area=1, solver="SSACSolver"):
    import gillespy2

    model, start = gillespy2.Model(), starting_counts(rows, columns, area)
    model.add_species([gillespy2.Species(name, count) for name, count in start.items()])
    for number, (rate, reactants, products) in enumerate(reactions(rows, columns, area)):
        if not isinstance(rate, str):  # constants in the C++ source are its fastest form
            rate = f"{rate} * {reactants[0]}" + f" * ({reactants[0]} - 1)" * (len(reactants) - 1)
        sides = {"reactants": dict(Counter(reactants)), "products": dict(Counter(products))}
        model.add_reaction(gillespy2.Reaction(f"r{number}", propensity_function=rate, **sides))
    model.timespan([0, 1])
    solver = getattr(gillespy2, solver)(model=model)

    def simulate(t_end, seed):
        solver.model.timespan([0, t_end])
        return final_totals(solver.run(t=t_end, seed=seed + 1)[0], start)

    return simulate


def eon():
    import EoN
    import networkx as nx
    import numpy as np

    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE, periodic=True))
    alone, induced = nx.DiGraph(), nx.DiGraph()
    alone.add_edge("invaded", "empty", rate=EXTINCTION)
    induced.add_edge(("prey", "empty"), ("prey", "prey"), rate=PREY_COLONIZATION / 4)
    induced.add_edge(("invaded", "prey"), ("invaded", "invaded"), rate=PREDATOR_COLONIZATION / 4)
    states = ["prey", "invaded", "empty"]
    shares = np.array([PREY_PATCHES, INVADED_PATCHES, 1 - PREY_PATCHES - INVADED_PATCHES])
    placed = np.repeat(states, np.round(shares * len(graph)).astype(int))

    def simulate(t_end, seed):
        rng = np.random.default_rng(seed)
        start = dict(enumerate(rng.permutation(placed).tolist()))
        _, prey, invaded = EoN.fast_simple_contagion(
            graph, alone, induced, start, states[:2], tmax=t_end, rng=rng
        )
        return int(prey[-1]), int(invaded[-1])

    return simulate
