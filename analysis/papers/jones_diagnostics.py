"""What Jones (1975) recorded of each case, (17) to (23), for his equations or for a run."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import xlogy

from refugia.abm.formulas.program import Program, evaluate
from refugia.abm.habitat import Habitat
from refugia.abm.scenario import Scenario
from refugia.abm.scenario.shorthand import CLASSIC
from refugia.abm.scenario.terms import Meanings, per_patch
from refugia.analysis.papers.jones import TwoSites
from refugia.landscapes.inputs.arrays import Floats

# With any of these a site is not Lotka-Volterra, and G has no meaning.
OTHER_BIOLOGY = (
    "prey.capacity",
    "prey.refuge",
    "prey.refuge_fraction",
    "prey.immigration",
    "predator.immigration",
    "predator.starvation",
    "predator.birth",
    "predator.numerical_response",
    "predation.handling",
    "predation.cooperation",
    "predation.interference",
    "predation.response",
    "food.amount",
)
OTHER_TABLES = ("loss", "season", "noise", "feeding", "event", "drivers")
COEFFICIENTS = (
    "prey.birth",
    "prey.death",
    "prey.pesticide",
    "predator.death",
    "predator.pesticide",
    "predation.attack",
    "predation.conversion",
)


def applies(scenario: Scenario | None) -> bool:
    """Whether the scenario is two Lotka-Volterra sites, whose link and rates do not change."""
    return (
        scenario is not None
        and not scenario.has_colonies
        and scenario.patches.size == 2
        and tuple(scenario.community.compartments) == CLASSIC
        and scenario.predation.exponent == 1
        and not any(scenario.get(key) for key in OTHER_BIOLOGY)
        and not any(getattr(scenario, table) for table in OTHER_TABLES)
        and all(Meanings(scenario).per_patch(key) is not None for key in COEFFICIENTS)
    )


def of_equations(system: TwoSites, times: ArrayLike, states: Floats) -> pd.DataFrame:
    """Time, P, Q, D13, D24, G12, G34, G and GPQ along a solution of system (2)."""
    leaving = np.array([system.dispersal(state) for state in states.tolist()])
    measures = _measures(states.T, leaving.T, np.array(system.a), np.array(system.b))
    return pd.DataFrame({"time": times, **measures})


def diagnostics(scenario: Scenario, patches: pd.DataFrame) -> pd.DataFrame:
    """The same for each replicate and time of a run's `patches` table, or of its mean field's.

    All are in densities. D13 and D24 are the net rates of leaving site 1 that the run's state
    implies, per unit of the sites' mean area. A G is infinite while a species is absent.
    """
    habitat, areas = Habitat(scenario), scenario.patches.areas
    sites = [patches[patches["patch"] == name] for name in scenario.patches.ids]
    counts = np.array([site[[*CLASSIC]].to_numpy(float).T for site in sites])
    densities = counts / areas[:, np.newaxis, np.newaxis]
    leaving, values = np.zeros_like(counts), habitat.values | {"itself": 0.0}
    here = [*counts.transpose(1, 2, 0)]  # for each species, by time and site
    for event in habitat.table.events:
        if move := event.move:
            there = evaluate(move.sees, values, here)
            going = Program([event.rate * move.willingness])
            across = [np.broadcast_to(seen, here[0].shape)[:, ::-1] for seen in there]
            (rate,) = going.on_arrays(here, going.constants(values), across)
            leaving[:, move.species] = (rate * (habitat.links[move.species].degree > 0)).T

    def value(*keys: str) -> Floats:
        return np.asarray(sum(np.full(2, per_patch(scenario, key)) for key in keys))

    def in_his_order(values: ArrayLike) -> Floats:
        """From an array by site and species."""
        return np.asarray(values)[[0, 0, 1, 1], [1, 0, 1, 0]]

    growth = value("prey.birth") - value("prey.death", "prey.pesticide")
    attack, loss = value("predation.attack"), value("predator.death", "predator.pesticide")
    a = in_his_order(np.column_stack([growth, -loss]))
    b = in_his_order(np.column_stack([-attack, attack * value("predation.conversion")]))
    measures = _measures(in_his_order(densities), in_his_order(leaving) / areas.mean(), a, b)
    labels = {name: sites[0][name].to_numpy() for name in ("replicate", "time") if name in patches}
    return pd.DataFrame(labels | measures)


def _measures(x: Floats, D: Floats, a: Floats, b: Floats) -> dict[str, Floats]:
    def G(predators: Floats, prey: Floats, a: Floats, b: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            value = -b[1] * predators - xlogy(a[1], predators) + b[0] * prey + xlogy(a[0], prey)
        return np.where(np.isfinite(value), value, np.inf)

    x = np.maximum(x, 0.0)
    P, Q = (x[1] + x[3]) / 2, (x[0] + x[2]) / 2  # (17)
    G12, G34 = G(x[0], x[1], a[:2], b[:2]), G(x[2], x[3], a[2:], b[2:])  # (20), (21)
    return {
        "P": P,
        "Q": Q,
        "D13": D[0] - D[2],  # (18)
        "D24": D[1] - D[3],
        "G12": G12,
        "G34": G34,
        "G": G12 + G34,  # (22)
        "GPQ": G(Q, P, (a[:2] + a[2:]) / 2, (b[:2] + b[2:]) / 2),  # (23)
    }
