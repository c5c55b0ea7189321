"""Round-off neither makes a population nor ends one."""

import numpy as np
import pytest
from scipy.integrate import LSODA

from refugia import Scenario
from refugia.analysis.meanfield import solve
from refugia.analysis.meanfield.positive import PositiveSolver
from refugia.analysis.papers.ode import path
from refugia.analysis.papers.scorecard.jones_cases import Case

DECADES = 10.0 ** np.arange(2, 7)
SLOW_PREY = [22.9, 43.4, 65.1, 86.9, 108.8]


def test_jones_s_slowest_divergence_has_no_predators_in_the_empty_site():
    case = Case("IV", "", 3, "a")
    states = path(case.system, [0, 0, 4, 4], [0, *DECADES])[1:]
    assert states[:, 1] == pytest.approx(SLOW_PREY, abs=0.06)
    assert not states[:, 0].any()
    assert (case.fate().kind, case.fate().diverging) == ("unstable", (1, 2))


def test_so_has_its_mean_field():
    site = solve("jones-IV-k3-a", DECADES, patches=True).patches[:, 0] / 500
    assert site[:, 0] == pytest.approx(SLOW_PREY, abs=0.06)
    assert not site[:, 1].any()


class Leaky(LSODA):
    """What some processors' linear algebra does now and then, at every step."""

    def __init__(self, rhs, time, start, end, **options):
        super().__init__(rhs, time, start + 1e-31, end, **options)


@pytest.mark.parametrize("logs", [True, False])
def test_a_leak_into_an_absent_species_does_not_grow(logs):
    solver = PositiveSolver(lambda _, x: x * (1 - x), 0, [0.1, 0], 200, logs=logs, method=Leaky)
    while solver.status == "running":
        solver.step()
    assert solver.y.tolist() == [pytest.approx(1), 0]


def test_a_species_that_arrives_late_is_let_in():
    states = path(lambda _, x: [1, max(x[0] - 5, 0)], [0, 0], [0, 4, 7])
    assert states[1:, 1].tolist() == [0, pytest.approx(2)]


def test_a_species_recovers_on_time_from_any_trough():
    scenario = Scenario(
        prey={"initial": 1, "birth": 1, "death": 1},
        season={"event": "prey.birth", "amplitude": 1, "period": 1000, "peak": 750},
    )
    times = np.array([500.0, 1000.0])
    prey = solve(scenario, times).totals[:, 0]
    assert np.log(prey) == pytest.approx([-1000 / np.pi, 0], abs=1e-5)


@pytest.mark.parametrize(("loss", "halfway"), [(np.sqrt, 0.5625), (np.ones_like, 0.5)])
def test_a_density_that_reaches_zero_stays_there(loss, halfway):
    states = path(lambda _, x: -loss(x), [1], [0, 0.5, 3, 10])
    assert states[:, 0].tolist() == [1, pytest.approx(halfway), 0, 0]


def test_a_deep_trough_can_be_refilled_all_at_once():
    states = path(lambda t, x: max(t - 100, 0) - x, [1], [0, 99, 110])
    assert states[1:, 0] == pytest.approx([np.exp(-99), 9 + np.exp(-10)], rel=1e-6, abs=0)
