"""Exact runs against the equations as printed."""

import numpy as np
import pytest

from refugia.abm.habitat import Habitat
from refugia.abm.scenario.tables import sample_times
from refugia.analysis.ensemble import simulate
from refugia.analysis.papers import hastings, jones, oaten_murdoch, sabelis_diekmann, vandermeer
from refugia.analysis.papers.oaten_murdoch import Holling
from refugia.analysis.papers.ode import path
from refugia.analysis.papers.scenarios import scenario_of
from refugia.analysis.papers.scorecard.evidence import densities

T_END, SMALL, GROWTH = 3, 250, 16
TYPE_3 = Holling(2, 0.8, 2.5)
HABITATS = vandermeer.Habitats(1, 2, 1.5, 2)
INVASIONS = sabelis_diekmann.Invasions(1, 8, 1, 0.2)
SYSTEMS = {
    "vandermeer": (HABITATS, (0.1, 0.9)),
    "vandermeer-local": (HABITATS, (0.1, 0.9)),
    "hastings": (hastings.Patches(1, 4, 1), (0.6, 0.1)),
    "sabelis-diekmann": (INVASIONS, (0.2, 0.1)),
    "sabelis-diekmann-fixed": (INVASIONS, (0.2, 0.1)),
    "logistic": (hastings.Logistic(1, 1, 0.5, 0.6, 4, 0.1), (3, 0.5)),
    "type-ii": (hastings.TypeII(1, 1, 1, 1, 9, 1, 0.3), (3, 1)),
    "interacting": (hastings.Interacting(help=0.3, hindrance=0.1), (2, 1)),
    "refuges": (hastings.Refuge(fraction=0.2, number=0.3), (3, 1)),
    "oaten-murdoch": (oaten_murdoch.Equations(1, 0.5, 1, TYPE_3), (1.5, 2)),
    "numerical-response": (oaten_murdoch.Equations(1, 0.8, 2, TYPE_3, Holling(1, 1)), (1.5, 2)),
    **{
        f"jones-{numeral}{letter}": (
            jones.TwoSites.of_class(numeral, letter, jones.K_SETS[12 if letter == "C" else 1]),
            (1, 0.5, 1.5, 2.5),
        )
        for numeral, letter in zip(
            jones.TYPES, ("D", "A", "C", "B", "S", "R", "", "C"), strict=True
        )
    },
}


def printed(name, times):
    """Prey and predators, as the mean of the patches."""
    system, start = SYSTEMS[name]
    if name == "vandermeer-local":
        (p, q), equations = start, system.four_states
        return path(equations, (q * (1 - p), p * (1 - q), p * q), times) @ [[1, 0], [0, 1], [1, 1]]
    if name == "sabelis-diekmann-fixed":
        steps, states = system.fixed_period_path(start, T_END + 1)
    elif name.endswith("D"):
        states = jones.stepped_path(system, start, T_END + 1, 0.002)
        steps = 0.002 * np.arange(len(states))
    else:
        steps, states = times, path(system, start, times)
    states = np.column_stack([np.interp(times, steps, column) for column in states.T])
    if name.startswith("jones"):
        states = (states[:, :2] + states[:, 2:]) / 2
    return states[:, ::-1] if name.startswith(("jones", "vandermeer")) else states


SLOW = [name for name in SYSTEMS if name.startswith("jones") and name != "jones-IIIC"]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in SYSTEMS]
)
def test_the_gap_shrinks_as_the_root_of_the_size(name):
    changes = {"local": {"predation.coupling": "local"}, "fixed": {"predator.period": "fixed"}}
    scenarios = [
        scenario_of(*SYSTEMS[name], size, T_END, 15).set(changes.get(name.split("-")[-1], {}))
        for size in (SMALL, GROWTH * SMALL)
    ]
    runs, times = [densities(each, 1, 30) for each in scenarios], sample_times(scenarios[0])

    def shrinkage(expected):
        small, large = (np.sqrt(np.mean((each - expected) ** 2)) for each in runs)
        return small / large

    assert 2.8 < shrinkage(printed(name, times)) < 5.7  # √16, within chance
    assert shrinkage(printed(name, 1.2 * times)) < 2.8  # so rates a fifth too high would show


@pytest.mark.parametrize(
    ("engine", "patches"),
    [pytest.param("mesa", 3000, marks=pytest.mark.slow), ("compiled", 30_000)],
)
def test_with_a_fixed_period_agents_cycle_below_the_critical_escape_and_settle_above(
    engine, patches
):
    critical, period = sabelis_diekmann.critical_escape(1.0)

    def shares(e):
        system = sabelis_diekmann.Invasions(1, 12, 1, e)
        scenario = scenario_of(system, (0.16, 0.1), patches, 45, 450)
        habitat = Habitat(scenario.set({"predator.period": "fixed"}))
        return simulate(habitat, engine, 1, 1).totals_array()[0, 250:] / patches

    below, settled = np.log(shares(0.7 * critical)[:, 0]), shares(2 * critical)
    assert below.std() > 0.5
    assert np.log(settled[:, 0]).std() < 0.2
    assert settled.mean(axis=0) == pytest.approx([1 / 12, 1 / 12 / (1 - 2 * critical)], rel=0.05)
    power = np.abs(np.fft.rfft(below - below.mean(), 4000))
    assert 1 / np.fft.rfftfreq(4000, 0.1)[power.argmax()] == pytest.approx(period, rel=0.15)
