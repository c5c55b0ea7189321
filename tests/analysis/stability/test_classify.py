import math

import numpy as np
import pytest

from refugia.analysis.papers.scorecard.jones_refuges import OwnSite
from refugia.analysis.stability import classify, classify_orbit, classify_point, classify_trajectory


def test_eigenvalues_give_verdict_period_and_damping_time():
    verdict = classify([-0.25 + 2j, -0.25 - 2j, -3])
    assert verdict.stability == "stable"
    assert (verdict.period, verdict.damping_time) == pytest.approx((math.pi, 4))
    saddle = classify([-1, 1e-5])
    assert (saddle.stability, saddle.period, saddle.damping_time) == ("unstable", None, None)
    assert classify([1e-11 + 1j, 1e-11 - 1j]).stability == "neutral"


def test_the_verdict_does_not_depend_on_the_unit_of_time():
    assert classify(1e-12 * np.array([-0.01 + 1j, -0.01 - 1j])).stability == "stable"


def test_only_true_zeros_are_set_aside_as_conserved():
    assert classify([0, -1], conserved=1).stability == "stable"
    assert classify([0, 0, -1], conserved=1).stability == "neutral"
    assert classify([0.1, -1], conserved=1).stability == "unstable"


def rosenzweig(capacity, handling=0.0):
    def rhs(_, x):
        kills = x[0] * x[1] / (1 + handling * x[0])
        return [x[0] * (1 - x[0] / capacity) - kills, kills - 0.5 * x[1]]

    return rhs


def test_a_point_of_plain_equations():
    verdict = classify_point(lambda x: rosenzweig(1.0)(0, x), [0.5, 0.5])
    assert verdict.leading == pytest.approx(complex(-0.25, math.sqrt(0.25 - 0.0625)))


@pytest.mark.parametrize(
    ("rhs", "kind"),
    [
        (rosenzweig(math.inf), "neutral"),
        (rosenzweig(2.0), "stable"),
        (rosenzweig(5000.0), "stable"),  # it loses a tenth of its amplitude in all
        (rosenzweig(5.0, handling=1.0), "cycle"),
        (rosenzweig(math.inf, handling=0.005), "unstable"),
    ],
)
def test_the_fates_of_an_orbit(rhs, kind):
    assert classify_orbit(rhs, [0.8, 1.0], t_end=1000).kind == kind


def test_a_small_neutral_orbit_has_the_period_of_lotka_and_volterra():
    fate = classify_orbit(rosenzweig(math.inf), [0.505, 1.0])
    assert fate.period == pytest.approx(2 * math.pi / math.sqrt(0.5), rel=1e-3)


def test_the_verdict_is_for_the_watched_variables_while_another_diverges():
    def rhs(time, x):
        return [*rosenzweig(2.0)(time, x), x[0] + 0.5 * x[2]]

    fate = classify_orbit(rhs, [2, 2, 0], watch=[0, 1])
    assert (fate.kind, fate.diverging) == ("stable", (2,))
    assert classify_orbit(rhs, [2, 2, 0]).kind == "unstable"


@pytest.mark.parametrize(
    ("envelope", "kind"),
    [
        (lambda t: (1 + t) ** -0.5, "stable"),
        (lambda t: 0.3 + np.exp(-t / 25), "sustained"),
        (lambda t: 0.1 * np.exp(t / 500), "unstable"),
    ],
)
def test_a_trajectory_by_its_envelope(envelope, kind):
    times = np.linspace(0, 400, 4001)
    fate = classify_trajectory(times, 2 + envelope(times) * np.cos(times))
    assert fate.kind == kind
    assert fate.period == pytest.approx(2 * math.pi, rel=1e-2)


@pytest.mark.parametrize(
    ("envelope", "kind"),
    [
        (lambda t: np.exp(-t / 1e5), "stable"),
        (lambda t: 0.5 * np.exp(t / 1e5), "unstable"),
        (lambda t: 0.5 * np.exp(-t / 5000) + np.exp(-t / 30), "stable"),  # after a quick fall
        (lambda t: 0.5 + 0.1 * np.sin(t / 23), "sustained"),
    ],
)
def test_a_slow_trend_is_no_cycle(envelope, kind):
    times = np.linspace(0, 400, 4001)
    assert classify_trajectory(times, 2 + envelope(times) * np.cos(times)).kind == kind


@pytest.mark.parametrize(
    ("rhs", "kind"),
    [
        (rosenzweig(3e5), "stable"),
        (rosenzweig(math.inf, handling=4e-6), "unstable"),
    ],
)
def test_swings_that_change_by_a_thousandth_in_all_are_not_neutral(rhs, kind):
    assert classify_orbit(rhs, [0.8, 1.0], t_end=1000).kind == kind


@pytest.mark.parametrize(
    ("slope", "kind", "final"),
    [
        (lambda x: np.exp(-x), "unstable", None),  # the logarithm of time
        (lambda x: 1 / x, "unstable", None),
        (lambda x: 1e-5 * x, "unstable", None),
        (lambda x: 1e-4 * x * (1 - x / 50), "stable", 50),
        (lambda x: -1e-4 * x, "stable", 0),
        (lambda x: -(x**2), "stable", 0),
    ],
)
def test_a_drift_is_followed_until_it_shows_where_it_goes(slope, kind, final):
    fate = classify_orbit(lambda _, x: slope(x), [1.0], t_end=100)
    assert (fate.kind, fate.period) == (kind, None)
    assert (fate.diverging, fate.vanishing) == ((0,) * (final is None), (0,) * (final == 0))
    assert final is None or fate.final[0] == pytest.approx(final, abs=1e-4)


def test_a_drift_too_slow_to_follow_is_not_called_anything():
    assert classify_orbit(lambda _, x: -1e-7 * x, [1.0], t_end=100).kind == "undecided"


def test_slow_growth_beneath_a_cycle_is_seen():
    def rhs(time, x):
        return [*rosenzweig(5.0, handling=1.0)(time, x), x[0] * np.exp(-x[2])]

    fate = classify_orbit(rhs, [1, 1, 0], t_end=1000)
    assert (fate.kind, fate.diverging) == ("unstable", (2,))


def test_a_species_in_a_deep_trough_is_not_at_rest():
    times = np.linspace(0, 100, 101)
    states = np.column_stack([np.ones(101), np.exp(times - 200)])
    assert classify_trajectory(times, states).kind == "undecided"


def test_negative_densities_get_no_verdict():
    with pytest.raises(ValueError, match="not negative"):
        classify_trajectory([0, 1, 2], [1, 0.5, -1e-3])
    with pytest.raises(ValueError, match="not negative"):
        classify_orbit(rosenzweig(2.0), [1, -1e-31])


def test_two_steady_orbits_that_are_nearly_alike_are_still_two():
    """This is Lotka-Volterra in the end, and the nudge happens to change its swing by 0.7%."""
    system = OwnSite.of_class("VI", "R", (0.5, 0.5, 0.5, 0.5))
    assert classify_orbit(system, [2, 2, 2, 0], watch=[0, 1], t_end=40).kind == "neutral"


@pytest.mark.parametrize("end", [-300, -100, -5, 1])
def test_a_predator_is_not_lost_while_its_prey_is_on_the_way_back(end):
    times = np.linspace(0, 300, 601)
    prey = np.minimum(end - (300 - times), 1)
    prey[0] = 0
    assert classify_trajectory(times, np.exp([prey, -times]).T).vanishing == ()
    assert classify_trajectory(times, np.exp([0 * prey, -times]).T).vanishing == (1,)
