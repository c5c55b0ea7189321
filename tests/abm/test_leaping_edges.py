"""Leaping where a leap could step over something: a floor, a minimum or a jump in a rate."""

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import expm_multiply

from refugia import Scenario
from refugia.abm.compiled.engine import LaneRuns
from tests.abm.sampling import Z_LIMIT, z_against
from tests.abm.test_leaping import leap

PAIR = nx.path_graph(2)


def chance_of_falling(birth, death, start, threshold, time, most):
    """That a birth-death process has reached the threshold, by its master equation."""
    n = np.arange(threshold + 1, most, dtype=float)
    up, down = birth(n), death(n)
    up[-1] = 0
    generator = sparse.diags([up[:-1], -up - down, down[1:]], [-1, 0, 1], format="csc")
    return 1 - expm_multiply(generator * time, 1.0 * (n == start)).sum()


def has_fallen(runs):
    return runs.record["extinct_at"][:, 0] < np.inf


def two_forms(start, there, back, death, **more):
    return Scenario(
        species={"a": {"initial": start}, "b": {"initial": 0, "death": death}},
        event=[
            {"rate": f"{there} * a", "change": {"a": -1, "b": 1}},
            {"rate": f"{back} * b", "change": {"a": 1, "b": -1}},
        ],
        **more,
    )


@pytest.mark.parametrize(
    ("start", "more"), [(3, {}), ([2, 1], {"landscape": PAIR})], ids=["1", "2"]
)
def test_animals_that_change_form_last_as_long_as_they_should(start, more):
    immortal = leap(two_forms(start, 5, 15, 1e-12, **more), 50, 10, watch=[0, 1])
    assert (immortal.record["extinct_at"] == np.inf).all()

    def gone_by(times, death):
        rates = np.array([[-5, 5], [15, -15 - death]])
        return np.array([1 - linalg.expm(rates * time)[0].sum() for time in times]) ** 3

    runs, times = leap(two_forms(start, 5, 15, 4, **more), 4000, 4, watch=[0, 1]), [1, 2, 4]
    gone = runs.record["extinct_at"].min(axis=1, keepdims=True) <= times
    assert z_against(gone, gone_by(times, 4)).max() < Z_LIMIT
    assert z_against(gone, gone_by(times, 4.8)).max() > Z_LIMIT


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("animals", [20, 10_000])
def test_the_order_of_the_patches_sways_neither_a_threshold_nor_a_minimum(animals, order):
    """One patch falls as the other grows."""
    prey = {"initial": animals, "death": [1, 0][::order], "birth": [0, 1][::order]}
    scenario, threshold = Scenario(landscape=PAIR, prey=prey), int(1.9 * animals)
    leaped = leap(scenario, 4000, 0.3, threshold=threshold, watch=[0])
    exact = leap(scenario, 4000, 0.3, LaneRuns, threshold=threshold, watch=[0])
    fallen = 1.0 * has_fallen(leaped) - has_fallen(exact)
    assert abs(fallen.mean()) <= Z_LIMIT * fallen.std() / np.sqrt(4000)
    leaped, exact = (
        2 * animals - runs.record["lowest"][:, 0]
        for runs in (leap(scenario, 4000, 0.3), leap(scenario, 4000, 0.3, LaneRuns))
    )
    # The total's path bends within a leap, which may cost the square of the tolerance.
    error = Z_LIMIT * (leaped - exact).std() / np.sqrt(4000) + 0.03**2 * 2 * animals
    assert leaped.mean() == pytest.approx(exact.mean(), abs=error)


@pytest.mark.parametrize("patches", [1, pytest.param(2, marks=pytest.mark.ci)])
def test_a_brief_dip_of_plentiful_animals_is_seen(patches):
    landscape = PAIR if patches > 1 else {}
    share = 1000 / patches
    prey = {"initial": share, "birth": f"{share} / (prey + 1e-9)", "death": 1, "dispersal": 1}
    scenario = Scenario(landscape=landscape, prey=prey)
    right, wrong = (
        chance_of_falling(lambda n, x=x: x + 0 * n, lambda n: n, 1000, 940, 3, 1200)
        for x in (1000, 1005)
    )
    fallen = has_fallen(leap(scenario, 10_000, 3, threshold=940, watch=[0]))
    dipped = leap(scenario, 10_000, 3).record["lowest"][:, 0] <= 940
    for found in (fallen, dipped):
        assert z_against(found, right) < Z_LIMIT < z_against(found, wrong)


def allee(n, rise=0.2):
    return n * np.where(n >= 1000, 1 + rise, 0.8)


@pytest.mark.parametrize(
    "birth",
    [
        "where(prey >= 1000, 1.2, 0.8)",
        "0.8 + 0.4 * min(1, max(0, prey - 999))",
        "0.8 + 0.4 / (1 + exp(20 * (999.5 - prey)))",
    ],
)
def test_no_leap_crosses_a_jump_in_a_rate(birth):
    scenario = Scenario(prey={"initial": 1005, "birth": birth, "death": 1})
    fallen = has_fallen(leap(scenario, 10_000, 1, threshold=900, watch=[0]))
    right, wrong = (
        chance_of_falling(lambda n, x=x: allee(n, x), lambda n: n, 1005, 900, 1, 1600)
        for x in (0.2, 0.25)
    )
    assert z_against(fallen, right) < Z_LIMIT < z_against(fallen, wrong)


def test_a_narrow_window_among_a_billion_animals_is_met_and_costs_few_steps():
    """A pure death process spends 1 / n at each count n, so 100 wasps are expected."""
    scenario = Scenario(
        species={
            "pest": {"initial": 2e9, "death": 1},
            "wasp": {"immigration": "1e10 * (pest > 1e9) * (pest <= 1e9 + 10)"},
        }
    )
    wasps = leap(scenario, 1000, 1).totals[:, 1]
    assert z_against(wasps, 100) < Z_LIMIT < z_against(wasps, 110)


@pytest.mark.parametrize(
    "leaving",
    [
        {"dispersal": "where(prey > 100000, 5, 0)"},
        {"dispersal": 1000, "dispersal_rule": "excess", "dispersal_density": 100_000},
    ],
    ids=["switch", "excess"],
)
def test_dispersal_stops_where_its_rate_does(leaving):
    scenario = Scenario(landscape=PAIR, prey={"initial": [100_100, 0], **leaving})
    assert (leap(scenario, 50, 1).counts()[..., 0] == [100_000, 100]).all()


def test_the_first_arrival_in_an_empty_landscape_moves_at_once():
    prey = {"immigration": [0.05, 0], "dispersal": 2}
    scenario = Scenario(landscape=PAIR, prey=prey, t_end=4, sample_every=4)
    beyond = leap(scenario, 20_000, 4).counts()[:, 1, 0]
    expected = 0.05 / 2 * (4 - (1 - np.exp(-16)) / 4)
    assert z_against(beyond, expected) < Z_LIMIT < z_against(beyond, 1.2 * expected)


def test_a_switch_in_a_python_function_is_not_crossed():
    scenario = Scenario(
        prey={"initial": 100_000},
        predator={"initial": 1000},
        predation={"response": lambda prey: 50.0 * (prey > 90_000), "conversion": 0},
    )
    assert (leap(scenario, 5, 1).totals[:, 0] == 90_000).all()


@pytest.mark.ci
def test_a_replicate_among_jumps_is_the_same_alone_as_in_a_batch():
    prey = {
        "initial": [1000, 990],
        "birth": "where(prey >= 1000, 1.2, 0.8)",
        "death": 1,
        "dispersal": "2 * (prey > 995)",
    }
    scenario = Scenario(landscape=PAIR, prey=prey)
    together, alone = (leap(scenario, runs, 1, threshold=1900) for runs in (20, 3))
    assert (together.counts()[:3] == alone.counts()).all()
    for name in ("lowest", "extinct_at", "events"):
        assert (together.record[name][:3] == alone.record[name]).all()


def test_a_sudden_crash_in_a_quiet_landscape_is_timed_when_it_passes_the_threshold():
    """A plague comes at rate 1, and then kills at rate 20, so it halves them in ln 2 / 20."""
    scenario = Scenario(
        landscape=PAIR,
        species={
            "host": {"initial": [10_000, 0], "death": "20 * min(plague, 1)"},
            "plague": {"immigration": [1, 0]},
        },
    )
    times = leap(scenario, 2000, 30, threshold=5000, watch=[0]).record["extinct_at"][:, 0]
    expected = 1 + np.log(2) / 20
    assert z_against(times, expected) < Z_LIMIT < z_against(times, 1.25 * expected)
