"""The mean field that is derived from the agents' rate laws, against the equations as printed."""

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from refugia.abm.scenario import Scenario
from refugia.analysis.meanfield import mean_field, solve
from refugia.analysis.papers import hastings, jones, oaten_murdoch, sabelis_diekmann, vandermeer
from refugia.analysis.papers.oaten_murdoch import Holling
from refugia.analysis.papers.ode import path
from refugia.analysis.papers.scenarios import scenario_of

rate = st.floats(0.05, 5)
fraction = st.floats(0, 1).map(lambda x: round(x, 6))
density = st.just(0.0) | st.floats(0.01, 6)
third = st.floats(0, 0.33)
some = settings(max_examples=20)


def assert_same(derived, printed):
    np.testing.assert_allclose(derived, printed, rtol=1e-9, atol=1e-11)


def two_site_derivative(scenario, x):
    y = np.array([x[1::2], x[::2]])
    return mean_field(scenario).derivative(0.0, y)[::-1].T.ravel()


def one_patch_derivative(scenario, state):
    """Every patch is put in this state, and the first one's change is returned."""
    field = mean_field(scenario)
    return field.derivative(0.0, np.outer(state, np.ones(field.size)))[:, 0]


@pytest.mark.parametrize("letter", jones.CLASSES)
@pytest.mark.parametrize("numeral", jones.TYPES)
@settings(max_examples=8)
@given(k=st.tuples(*[fraction] * 4), x=st.tuples(*[density] * 4))
def test_every_type_and_class_of_jones(numeral, letter, k, x):
    if letter == "D":  # the derived switch is a narrow ramp
        assume(all(gap == 0 or gap > 0.02 for gap in (abs(x[0] - x[2]), abs(x[1] - x[3]))))
    if 1 in k:  # there the laws round 0^x to 1e-16^x
        assume(numeral not in ("IV", "IVx", "V"))
    rates = {"predator.dispersal": list(k[::2]), "prey.dispersal": list(k[1::2])}
    derived = two_site_derivative(Scenario.load(f"jones-{numeral}{letter}", rates), x)
    assert_same(derived, jones.TwoSites.of_class(numeral, letter, k)(0.0, np.array(x)))


@some
@given(
    st.sampled_from(jones.TYPES),
    st.tuples(*[rate] * 8),
    st.tuples(*[density] * 4),
    st.floats(1, 99),
)
def test_jones_with_any_coefficients_and_area(numeral, rates, x, area):
    a, b = np.reshape(rates, (2, 4)) * [[-1, 1, -1, 1], [1, -1, 1, -1]]
    system = jones.TwoSites(numeral, jones.K_SETS[12], tuple(a.tolist()), tuple(b.tolist()))
    derived = two_site_derivative(scenario_of(system, x, area, 1), x)
    assert_same(derived, system(0.0, np.array(x)))


@pytest.mark.parametrize("start", jones.STARTS)
def test_cases_by_name_have_his_k_sets_and_starts(start):
    for k_set, k in jones.K_SETS.items():
        case = Scenario.load(f"jones-I-k{k_set}-{start}")
        for key, printed in (("dispersal", k), ("initial", jones.STARTS[start])):
            assert case.get(f"predator.{key}") == printed[::2]
            assert case.get(f"prey.{key}") == printed[1::2]


@pytest.mark.parametrize("name", ["jones", *(f"jones-{numeral}" for numeral in jones.TYPES[1:])])
def test_the_solved_trajectory_is_that_of_equations_2(name):
    scenario = Scenario.load(name, {"t_end": 30 if name == "jones" else 8})
    solved = solve(scenario, patches=True)
    system = jones.TwoSites(name[6:] or "I", jones.K_SETS[1])
    densities = solved.patches[:, :, ::-1].reshape(-1, 4) / scenario.landscape.area
    assert np.abs(densities - path(system, jones.STARTS["a"], solved.times)).max() < 1e-6


responses = st.builds(Holling, rate, rate, st.floats(1, 3))
ONE_PATCH = {
    "lotka-volterra": st.builds(hastings.LotkaVolterra, *[rate] * 4),
    "logistic, sprayed": st.builds(hastings.Logistic, *[rate] * 5, fraction),
    "type II": st.builds(hastings.TypeII, *[rate] * 7),
    "interacting": st.builds(hastings.Interacting, *[rate] * 4, fraction, fraction),
    "refuges": st.builds(hastings.Refuge, *[rate] * 4, fraction, fraction),
    "oaten (3)": st.builds(oaten_murdoch.Equations, *[rate] * 3, responses),
    "oaten (3), own function": st.builds(oaten_murdoch.Equations, *[rate] * 3, st.just(np.tanh)),
    "oaten (5)": st.builds(
        oaten_murdoch.Equations, *[rate] * 3, responses, st.builds(Holling, rate, rate)
    ),
}


@pytest.mark.parametrize("name", ONE_PATCH)
@some
@given(data=st.data(), state=st.tuples(density, density), area=st.floats(1, 99))
def test_one_well_mixed_patch(name, data, state, area):
    system = data.draw(ONE_PATCH[name])
    derived = one_patch_derivative(scenario_of(system, state, area, 1), state)
    assert_same(derived, system(0.0, np.array(state)))


@some
@given(st.builds(oaten_murdoch.FixedPredators, rate, rate, responses), density)
def test_fixed_predators(system, H):
    derived = one_patch_derivative(scenario_of(system, [H], 10, 1), (H, system.P))
    assert_same(derived, (*system(0.0, [H]), 0.0))


habitats = st.builds(vandermeer.Habitats, *[rate] * 4)


@some
@given(habitats, fraction, fraction)
def test_vandermeer(system, p, q):
    derived = one_patch_derivative(scenario_of(system, (p, q), 7, 1), (q, p))
    assert_same(derived[::-1], system(0.0, (p, q)))


@some
@given(habitats, st.tuples(third, third, third))
def test_vandermeer_with_local_coupling(system, state):
    scenario = scenario_of(system, (0.5, 0.5), 7, 1).set({"predation.coupling": "local"})
    assert_same(one_patch_derivative(scenario, state), system.four_states(0.0, state))


@pytest.mark.parametrize(
    "systems",
    [st.builds(hastings.Patches, *[rate] * 3), st.builds(sabelis_diekmann.Invasions, *[rate] * 4)],
    ids=["hastings", "sabelis-diekmann"],
)
@some
@given(data=st.data(), state=st.tuples(third, third))
def test_invaded_patches(systems, data, state):
    system = data.draw(systems)
    derived = one_patch_derivative(scenario_of(system, state, 7, 1), state)
    assert_same(derived, system(0.0, state))


@settings(max_examples=3, phases=[Phase.generate])  # shrinking would take a minute
@given(st.floats(0.5, 1.5), st.floats(0.7, 1.5), st.floats(0, 0.4), st.integers(30, 70))
def test_a_fixed_period_gives_system_3(a, d, e, prey_patches):
    system, start = sabelis_diekmann.Invasions(a, 25, d, e), (prey_patches / 1000, 0.05)
    times, printed = system.fixed_period_path(start, periods=4, steps=400)
    scenario = scenario_of(system, start, 1000, times[-1]).set({"predator.period": "fixed"})
    derived = solve(scenario, times[::50]).totals / 1000
    np.testing.assert_allclose(derived, printed[::50], rtol=3e-4)
