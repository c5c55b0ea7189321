"""Theory for any species, against closed forms and published values."""

from itertools import combinations

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from refugia.abm.scenario import Scenario
from refugia.analysis.meanfield import mean_field
from refugia.analysis.stability import analyse, coexistence, communities, exponents
from tests.analysis.webs import staged_web

pytestmark = pytest.mark.filterwarnings("error")


def web(species, *links, **tables):
    feeding = [{"predator": eater, "prey": eaten, **keys} for eater, eaten, keys in links]
    return Scenario(species=species, feeding=feeding, **{"landscape": {"area": 1000}} | tables)


def chain(b1, top_death=0.01, **tables):
    """Hastings and Powell (1991)."""
    return web(
        {
            "x": {"initial": 0.8, "birth": 1, "capacity": 1},
            "y": {"initial": 0.2, "death": 0.4},
            "z": {"initial": 9, "death": top_death},
        },
        ("y", "x", {"attack": 5, "handling": b1 / 5}),
        ("z", "y", {"attack": 0.1, "handling": 20}),
        **tables,
    )


def apparent_competition(capacity):
    return web(
        {
            "A": {"initial": 1, "birth": 1, "capacity": capacity},
            "B": {"initial": 1, "birth": 0.5, "capacity": capacity},
            "P": {"initial": 1, "death": 1},
        },
        ("P", "A", {"attack": 1}),
        ("P", "B", {"attack": 1}),
    )


def intraguild(capacity, **tables):
    return web(
        {
            "R": {"initial": 1, "birth": 1, "capacity": capacity, "dispersal": 0.2},
            "N": {"initial": 1, "death": 0.5},
            "P": {"initial": 1, "death": 0.5, "dispersal": 0.1},
        },
        ("N", "R", {"attack": 1}),
        ("P", "R", {"attack": 0.5, "conversion": 0.5}),
        ("P", "N", {"attack": 1, "conversion": 0.5}),
        **tables,
    )


def competitors(pressure, **tables):
    """x_i' = x_i (1 − Σ pressure_ij x_j)."""
    names = [f"s{i}" for i in range(len(pressure))]
    deaths = [" + ".join(f"{a} * {s}" for a, s in zip(row, names, strict=True)) for row in pressure]
    return web(
        {s: {"initial": 0.1, "birth": 1, "death": d} for s, d in zip(names, deaths, strict=True)},
        **tables,
    )


def kinds(scenario, follow=False):
    return {each.kind: each for each in analyse(scenario, follow=follow).equilibria}


def amounts(equilibrium):
    return [*equilibrium.amounts.values()]


def test_the_chain_is_stable_below_its_hopf_point():
    found = analyse(chain(2))
    assert [e.kind for e in found.equilibria] == ["coexistence", "x + y only", "x only", "empty"]
    assert amounts(found.coexistence) == pytest.approx([0.75, 0.125, 13.75])
    assert found.coexistence.verdict.growth == pytest.approx(-0.01669, abs=5e-6)
    assert found.long_run.settled
    assert found.long_run.ranges["z"] == pytest.approx((13.75, 13.75))
    hopf = brentq(lambda b1: coexistence(chain(b1)).verdict.growth, 2, 2.3, xtol=1e-7)
    assert hopf == pytest.approx(2.11379, abs=5e-6)


@pytest.mark.ci
def test_the_chain_s_chaos_has_its_exponent_and_its_range():
    run = analyse(chain(3)).long_run
    assert (run.kind, run.period, run.lost) == ("chaos", None, ())
    assert run.lyapunov.value == pytest.approx(0.0069, abs=0.0005)
    assert run.lyapunov.error < 0.001
    assert run.ranges["z"] == pytest.approx((7.45, 10.46), abs=0.05)


def test_past_the_hopf_point_the_chain_cycles_and_nearby_orbits_do_not_part():
    run = analyse(chain(2.2)).long_run
    assert run.kind == "cycle"
    assert abs(run.lyapunov.value) < run.lyapunov.error < 0.0069


def test_lorenz_s_exponent_lies_within_the_error_of_one_orbit():
    """0.9056, from Sprott (2003). The attractor is moved to where densities are."""

    def changes(states):
        x, y, z = states - 100
        return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])

    growth = exponents.lyapunov(changes, np.array([[101.0], [101], [120]]), 40_000)
    assert growth.is_chaos
    assert abs(growth.rate.value - 0.9056) < growth.rate.error < 0.25


def test_the_shear_between_neutral_cycles_is_not_chaos():
    run = analyse("hastings-lotka-volterra").long_run
    assert run.kind == "neutral"
    assert abs(run.lyapunov.value) < run.lyapunov.error


def test_an_invader_of_a_cycle_meets_its_swings_and_not_its_equilibrium():
    found = kinds(chain(3, top_death=0.016), follow=True)["x + y only"]

    def residents(_, state):
        x, y, _ = state
        eaten = 5 * x / (1 + 3 * x) * y
        return [x * (1 - x) - eaten, eaten - 0.4 * y, 0.1 * y / (1 + 2 * y) - 0.016]

    def passing(_, state):
        return state[0] - 0.5

    passing.direction = 1
    cycle = solve_ivp(residents, (0, 500), [0.5, 0.2, 0], events=passing, rtol=1e-10, atol=1e-30)
    rate = np.diff(cycle.y_events[0][-2:, 2])[0] / np.diff(cycle.t_events[0][-2:])[0]
    y = found.amounts["y"]
    assert found.invasion["z"] == pytest.approx(0.1 * y / (1 + 2 * y) - 0.016)
    assert found.invasion["z"] > 0 > rate
    measured = found.invasion_of_swings["z"]
    assert abs(measured.value - rate) < measured.error < 0.1 * abs(rate)


def test_apparent_competition_excludes_the_slower_prey_in_a_rich_place():
    assert amounts(coexistence(apparent_competition(1.5))) == pytest.approx([5 / 6, 1 / 6, 4 / 9])
    for capacity in (1.9, 2.1):
        found = kinds(apparent_competition(capacity))
        assert found["A + P only"].invasion == {"B": pytest.approx(1 / capacity - 0.5)}
        assert ("coexistence" in found) == (capacity < 2)
    assert analyse(apparent_competition(3)).long_run.lost == ("B",)


@pytest.mark.parametrize(
    ("capacity", "stable"),
    [
        (0.4, "R only"),
        (1.9, "R + N only"),
        (2.1, "coexistence"),
        (7.9, "coexistence"),
        (8.1, "R + P only"),
    ],
)
def test_intraguild_predation_keeps_all_three_only_in_between(capacity, stable):
    found = kinds(intraguild(capacity))
    assert [kind for kind in found if found[kind].verdict.stability == "stable"] == [stable]


@pytest.mark.parametrize("kind", ["single", "ring", "complete"])
def test_intraguild_predation_s_equilibrium(kind):
    landscape = {"kind": kind, "area": 10} | ({} if kind == "single" else {"patches": 6})
    assert amounts(coexistence(intraguild(4, landscape=landscape))) == pytest.approx([1, 0.5, 0.5])


@pytest.mark.parametrize(("steps", "growth"), [(1, 0.206386), (2, 0.167033), (5, 0.143331)])
def test_growth_when_rare_counts_the_stages(steps, growth):
    young = {"duration": 10, "shape": steps, "death": 0.02}
    mite = {"initial": 1, "birth": 1, "death": 0.1, "stages": {"young": young}}
    found = analyse(web({"mite": mite}))
    assert [each.invasion for each in found.equilibria] == [
        {"mite": pytest.approx(growth, abs=1e-6)}
    ]
    assert found.long_run.diverging == (("mite", None),)


def test_growth_when_rare_counts_the_patches():
    prey = {"initial": 1, "birth": [1, 0], "death": [0, 2], "dispersal": 1}
    rate = kinds(Scenario(landscape={"kind": "two-site"}, prey=prey))["empty"].invasion["prey"]
    assert rate == pytest.approx(np.linalg.eigvals([[0, 1], [1, -3]]).max())


def test_every_equilibrium_of_six_competitors_is_found():
    pressure = np.random.default_rng(0).uniform(0.1, 1.1, (6, 6)).round(2)
    np.fill_diagonal(pressure, 1)
    expected = {}
    for members in (list(c) for size in range(7) for c in combinations(range(6), size)):
        x = np.zeros(6)
        x[members] = np.linalg.solve(pressure[members][:, members], np.ones(len(members)))
        if (x[members] > 0).all():
            expected[tuple(x > 0)] = x
    found = analyse(competitors(pressure), follow=False)
    assert (len(found.equilibria), found.unsearched) == (len(expected), 0)
    for each in found.equilibria:
        x = expected[tuple(np.array(amounts(each)) > 0)]
        assert amounts(each) == pytest.approx(x)
        assert [*each.invasion.values()] == pytest.approx((1 - pressure @ x)[x == 0])


@pytest.mark.parametrize(
    "landscape", [{}, {"kind": "ring", "patches": 6, "area": [10, 20, 30] * 2}]
)
def test_past_its_size_it_says_what_is_left_out_and_finds_where_the_start_leads(
    landscape, monkeypatch
):
    monkeypatch.setattr(communities, "MOST_SETS", 16)
    pressure = np.eye(6)
    pressure[3:, :3] = 0.5  # the first three keep the others out
    found = analyse(competitors(pressure, landscape={"area": 10} | landscape), follow=False)
    assert found.unsearched == 64 - 16
    assert any("Of the 64 sets of these 6 species, only 16" in note for note in found.notes)
    (stable,) = (each for each in found.equilibria if each.verdict.stability == "stable")
    assert amounts(stable) == pytest.approx([1, 1, 1, 0, 0, 0])


def test_an_allee_effect_has_a_threshold_between_two_stable_states():
    mite = {"initial": 30, "birth": "mite / (mite + 2)", "death": "0.25 + mite / 12"}
    found = analyse(web({"mite": mite}), follow=False).equilibria
    assert [each.amounts["mite"] for each in found] == pytest.approx([1, 6, 0])
    assert [each.verdict.stability for each in found] == ["unstable", "stable", "stable"]


def test_a_staged_web_s_equilibria_stand_still():
    scenario = staged_web()
    field, found = mean_field(scenario), analyse(scenario, follow=False).equilibria
    assert len(found) >= 4
    for each in found:
        assert (
            np.abs(field.derivative(None, np.broadcast_to(each.state, field.initial.shape))).max()
            < 1e-7
        )
