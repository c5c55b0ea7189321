"""Runs of open models, against another simulator's figures and against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

from refugia import Scenario
from refugia.abm.habitat import Habitat
from refugia.analysis.ensemble import simulate
from tests.abm.sampling import BOTH, SEED


def totals(scenario, engine, replicates):
    return simulate(Habitat(scenario), engine, SEED, replicates, workers=1).totals_array()


def rosenzweig_macarthur(attack):
    """As in SimInf's vignette (Widgren et al.), where a kill and a birth are separate events."""
    kills = f"{attack} * R * F / (1 + 0.0035 * R)"
    return Scenario(
        species={
            "R": {"initial": 1000, "birth": 2, "death": "1 + R / 1000"},
            "F": {"initial": 100, "death": 2},
        },
        event=[{"rate": kills, "change": {"R": -1}}, {"rate": f"2 * {kills}", "change": {"F": 1}}],
    )


@pytest.mark.parametrize(("attack", "agrees"), [(0.007, True), (0.0077, False)])
def test_the_means_of_siminfs_vignette(attack, agrees):
    """It gives 598 and 112 over times 1 to 100 and 1,000 runs, with errors of about 7 and 2."""
    runs = totals(rosenzweig_macarthur(attack), "compiled", 1000 if agrees else 100)
    means = runs[:, 1:].mean(axis=1)
    error = np.hypot(means.std(axis=0, ddof=1) / np.sqrt(len(means)), (7, 2))
    assert (abs(means.mean(axis=0) - (598, 112)) < 3 * error).all() == agrees


@pytest.mark.parametrize("engine", BOTH)
@pytest.mark.parametrize(("steps", "growth"), [(1, 0.206386), (2, 0.167033), (5, 0.143331)])
def test_a_staged_population_grows_at_the_rate_of_euler_and_lotka(engine, steps, growth):
    def offspring(rate):
        return (1 + (rate + 0.02) * 10 / steps) ** -steps / (rate + 0.1) - 1

    assert brentq(offspring, 0, 1) == pytest.approx(growth, abs=1e-6)
    young = {"duration": 10, "shape": steps, "death": 0.02}
    adults = {"initial": 20_000 if engine == "compiled" else 300, "birth": 1, "death": 0.1}
    first = {1: 8, 2: 10, 5: 18}[steps]  # by when the start biases the slope by under 0.2%
    scenario = Scenario(t_end=first + 13, species={"mite": adults | {"stages": {"young": young}}})
    mites = totals(scenario, engine, 1)[0, first:, 0]
    found = np.polyfit(np.arange(len(mites)), np.log(mites), 1)[0]
    assert found == pytest.approx(growth, rel=0.007 if engine == "compiled" else 0.04)
