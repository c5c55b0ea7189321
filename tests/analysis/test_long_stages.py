"""The steps of a long stage, worked out together, have the rates that they have one by one."""

import numpy as np
import pytest
from scipy import stats

from refugia import Scenario
from refugia.analysis.meanfield import long_stages, mean_field, solve

YOUNG = {"duration": 2, "shape": 9, "death": 0.1, "dispersal": 0.3}
WEB = {
    "landscape": {"kind": "ring", "patches": 3},
    "prey": {
        "birth": 1,
        "capacity": [30, 40, 50],
        "stages": {"egg": YOUNG | {"shape": 2}, "young": YOUNG, "pupa": YOUNG | {"shape": 8}},
    },
    "predator": {"death": 0.3, "dispersal": 0.2, "stages": {"young": YOUNG}},
    "predation": {"attack": 0.05, "handling": 0.4, "conversion": 0.5},
}
VARIANTS = {
    "plain": {},
    "refuge": {"prey.stages.young.refuge": 3},
    "choosy": {
        "prey.stages.young.dispersal_rule": "escape-pursuit",
        "prey.stages.young.selective": True,
    },
    "formula": {"prey.stages.young.death": "0.01 * prey * sqrt(predator.young + 1)"},
    "harvest": {"event": [{"rate": "0.2 * predator", "change": {"prey.young": -1}}]},
    "pairs": {"event": [{"rate": "0.2 * prey.pupa", "change": {"prey.pupa": -2}}]},
    "driven": {
        "drivers.heat": {"times": [0, 30], "values": [1, 6]},
        "prey.stages.young.death": "0.1 * heat^2",
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_rates_and_slopes_are_those_of_the_steps_one_by_one(variant, monkeypatch):
    scenario = Scenario(**WEB).set(VARIANTS[variant])
    together = mean_field(scenario)
    full = np.random.default_rng(1).uniform(1, 8, together.initial.shape)
    prey = together.readout[0, :, np.newaxis]
    states = full, full * prey, full * (1 - prey)

    def found(field):
        return [f(None, y) for y in states for f in (field.derivative, field.dense_jacobian)]

    assert long_stages.groups_with_long_stages(together.habitat.community)
    quick = found(together)
    monkeypatch.setattr(long_stages, "MANY_STEPS", 1000)
    for one, other in zip(quick, found(mean_field(scenario)), strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("patches", [1, 11])
def test_a_cohort_matures_by_the_gamma_law_and_absent_predators_stay_so(patches):
    scenario = Scenario(
        landscape={"kind": "ring", "patches": patches} if patches > 1 else {"kind": "single"},
        prey={"initial": 0, "stages": {"young": {"duration": 5, "shape": 100, "initial": 10}}},
        predator={"initial": 0},
        predation={"attack": 1, "conversion": 1},
    )
    times = np.array([4, 5, 6, 9])
    found = solve(mean_field(scenario), times).frame()
    expected = 10 * patches * stats.gamma(100, scale=0.05).cdf(times)
    assert found["prey.adult"].to_numpy() == pytest.approx(expected, rel=1e-4)
    assert not found["predator"].any()
