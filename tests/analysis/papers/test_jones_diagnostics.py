import numpy as np
import pandas as pd
import pytest
from pytest import approx

import refugia
from refugia.abm.scenario import Scenario
from refugia.analysis.papers.jones import K_SETS, TYPES, TwoSites
from refugia.analysis.papers.jones_diagnostics import applies, diagnostics, of_equations


def patches_of(scenario, x):
    counts = np.array(x) * scenario.landscape.area
    columns = {"prey": counts[1::2], "predator": counts[::2], "patch": list(scenario.patches.ids)}
    return pd.DataFrame({"time": 0.0, **columns})


def test_each_measure_at_one_state():
    scenario = Scenario.load("jones-IA-k12")
    found = diagnostics(scenario, patches_of(scenario, (1, 2, 3, 4))).iloc[0]
    G12, G34 = 1 + 2 - np.log(2), 3 - np.log(3) + 4 - np.log(4)
    expected = {"time": 0, "P": 3, "Q": 2, "D13": 0.1 - 2.7, "D24": 1.8 - 0.4, "G12": G12}
    expected |= {"G34": G34, "G": G12 + G34, "GPQ": 3 - np.log(3) + 2 - 0.9 * np.log(2)}
    assert found.to_dict() == approx(expected)


@pytest.mark.parametrize("letter", ["", "R", "S", "B", "D"])
@pytest.mark.parametrize("numeral", TYPES)
def test_a_run_is_measured_as_his_equations_are(numeral, letter):
    scenario, x = Scenario.load(f"jones-{numeral}{letter}-k12"), (1.5, 0.4, 2.5, 3.0)
    printed = of_equations(TwoSites.of_class(numeral, letter, K_SETS[12]), [0.0], np.array([x]))
    pd.testing.assert_frame_equal(diagnostics(scenario, patches_of(scenario, x)), printed)


def test_an_empty_site_gives_infinity_and_never_nan():
    scenario = Scenario.load("jones-III", {"t_end": 1})
    run = refugia.run(scenario, seed=1, replicates=2, engine="compiled")
    table = diagnostics(scenario, run.patches)
    assert table[["replicate", "time"]].equals(run.totals[["replicate", "time"]])
    assert table["P"].to_numpy() == approx(run.totals["prey"].to_numpy() / 1000)
    assert table.loc[0, "G12"] == np.inf
    assert not table.isna().any(axis=None)
    assert not diagnostics(scenario, patches_of(scenario, (0, 0, 0, 0))).isna().any(axis=None)


def test_they_apply_only_to_two_lotka_volterra_sites():
    assert applies(Scenario.load("jones-VIR"))
    assert not applies(None)
    assert not applies(Scenario.load("jones", {"prey.capacity": 9}))
    assert not applies(Scenario.load("hastings-lotka-volterra"))
    assert not applies(Scenario.load("vandermeer", {"landscape.patches": 2}))
