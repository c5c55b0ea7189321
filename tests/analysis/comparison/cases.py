"""Scenarios that the comparison's tests share."""

from refugia.abm.scenario import Scenario


def type_ii(area, **changes):
    """A stable focus at 33.3 prey and 22.2 predators, with its Hopf point at capacity 116.67."""
    return Scenario(
        t_end=50,
        landscape={"kind": "single", "area": area},
        prey={"initial": 30, "birth": 1.0, "capacity": 100},
        predator={"initial": 20, "death": 0.5},
        predation={"attack": 0.05, "handling": 0.4, "conversion": 0.5},
    ).set(changes)


def logistic(area, **changes):
    """A stable focus at 1 prey and 0.75 predators."""
    return Scenario(
        t_end=10,
        sample_every=0.25,
        landscape={"kind": "single", "area": area},
        prey={"initial": 2, "birth": 1.0, "capacity": 4},
        predator={"initial": 0.5, "death": 1.0},
        predation={"attack": 1.0},
    ).set(changes)


def hastings(**landscape):
    return Scenario(
        model="hastings",
        t_end=20,
        sample_every=0.5,
        landscape=landscape,
        prey={"initial": 0.5, "colonization": 1.0},
        predator={"initial": 0.1, "colonization": 2.0, "extinction": 0.5},
    )


def chain(area, **changes):
    """Hastings and Powell's (1991) food chain, where its equilibrium is still stable."""
    return Scenario(
        landscape={"area": area},
        parameters={"b1": 2.0},
        species={
            "plant": {"initial": 0.8, "birth": 1, "capacity": 1},
            "grazer": {"initial": 0.15, "death": 0.4},
            "hunter": {"initial": 10, "death": 0.01},
        },
        feeding=[
            {"predator": "grazer", "prey": "plant", "response": "5 * plant / (1 + b1 * plant)"},
            {"predator": "hunter", "prey": "grazer", "attack": 0.1, "handling": 20},
        ],
    ).set(changes)
