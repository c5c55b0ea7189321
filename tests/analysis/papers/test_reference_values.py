"""Values from an independent calculation (SciPy's LSODA at rtol 1e-9), and closed forms."""

import numpy as np
import pytest
from pytest import approx

from refugia.analysis.papers.jones import K_SETS, STARTS, TYPES, TwoSites
from refugia.analysis.papers.ode import path
from refugia.analysis.papers.sabelis_diekmann import Invasions, critical_escape
from refugia.analysis.papers.scorecard.jones_cases import Case, equilibrium
from refugia.analysis.papers.scorecard.jones_refuges import symbol
from refugia.analysis.papers.scorecard.jones_unequal import type_iii
from refugia.analysis.papers.vandermeer import Habitats
from refugia.analysis.stability import classify_point


def test_vandermeers_two_couplings():
    system = Habitats(1, 2, 1.5, 2)
    assert path(system, (0.1, 0.9), [0, 200])[-1] == approx((0.4, 0.6))
    prey, predators, both = path(system.four_states, (0.3, 0.3, 0.3), [0, 300])[-1]
    assert (predators + both, prey + both) == approx((0.35403, 0.72007), abs=5e-6)


def test_the_local_threshold_is_where_prey_can_first_invade_the_four_states():
    threshold = Habitats(3, 1, 1.2, 2).local_threshold
    for factor, expected in ((0.99, "stable"), (1.01, "unstable")):
        system = Habitats(3, factor * threshold, 1.2, 2)
        alone = (0, system.predators_alone, 0)
        assert classify_point(lambda x, s=system: s.four_states(0, x), alone).stability == expected


@pytest.mark.parametrize(
    ("numeral", "expected"),
    list(zip(TYPES, (2.775, 2.781, 2.477, 3.906, 2.576, 2.788, 2.475, 2.711), strict=True)),
)
def test_jones_final_gpq_and_synchrony(numeral, expected):
    end = Case(numeral, "", 1, "a").diagnostics(100).iloc[-1]
    assert end["GPQ"] == approx(expected, abs=5e-4)
    assert (end["G12"], end["G34"]) == approx((end["GPQ"], end["GPQ"]), abs=1e-4)


@pytest.mark.parametrize(
    ("k", "growth"),
    [
        ((0, 1), 0.014),
        ((0.1, 0.5), 0.004),
        ((0.1, 5), -0.034),
        ((0.5, 1), -0.001),
        ((0.5, 10), -0.078),
        ((0.1, 0.1), 0),
        ((0.9, 0.9), 0),
    ],
)
def test_jones_table_iv(k, growth):
    assert equilibrium(type_iii(*k))[1].growth == approx(growth, abs=5e-4 if growth else 0)


def test_jones_class_a():
    state, verdict = equilibrium(Case("I", "A", 1, "b").system)
    assert state == approx((0.8555, 0.9448, 0.9500, 1.0497), abs=5e-5)
    assert verdict.growth == approx(-0.0024, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("numeral", "expected"),
    [
        ("I", "U S U U U"),
        ("II", "U S U U U"),
        ("III", "U N S* U U"),
        ("IVx", "U S S* U U"),
        ("VI", "N N S* N N"),
        ("VII", "S S S S S"),
    ],
)
def test_jones_table_iii_from_start_r2(numeral, expected):
    assert " ".join(symbol(Case(numeral, "R", k, "r2").fate()) for k in range(1, 6)) == expected


def test_type_v_with_a_refuge_grows_without_bound_but_only_linearly():
    # Far out, x3 = x1/2, so predators balance at x2 = 3/2. The refuge then gains D2(3/2) for ever.
    system = TwoSites.of_class("V", "R", K_SETS[1])
    _, earlier, later = path(system, STARTS["r4"], [0, 2000, 4000])
    gain = 1.5 * (1 - 0.5**1.5)
    assert (later - earlier) / 2000 == approx((gain / 1.5, 0, gain / 3, gain), abs=2e-3)
    assert Case("V", "R", 1, "r4").fate().kind == "unstable"


@pytest.mark.parametrize(
    ("ratio", "e", "period"),
    [(0.5, 0.49586, 6.370), (1, 0.24588, 4.566), (2, 0.12093, 3.315), (4, 0.05855, 2.464)],
)
def test_the_critical_escape(ratio, e, period):
    found = critical_escape(ratio)
    assert found[0] == approx(e, abs=5e-6)
    assert found[1] == approx(period, abs=5e-4)
    assert Invasions(3 * ratio, 1, 3, found[0]).roots()[0] == approx(3 * 2j * np.pi / found[1])


def test_the_delay_system_decays_at_the_leading_root_of_its_characteristic_equation():
    system = Invasions(2, 3, 2, 0.3)
    rest, root = np.array(system.equilibrium), system.roots()[0]
    times, states = system.fixed_period_path(tuple(rest * (1.001, 1)), periods=30, steps=200)
    cycles = 2 * 2 * np.pi / root.imag
    early, late = (np.interp(5 + shift + times[:800], times, states[:, 0]) for shift in (0, cycles))
    assert late - rest[0] == approx((early - rest[0]) * np.exp(root.real * cycles), abs=1e-6)
